"""Power over the numbers of subjects and samples."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from circxr.analysis.results.labelling import kind_of
from circxr.core.inference.hypotheses import SAME_FOR_BOTH_METHODS
from circxr.plot.drawing import canvas, labels, style

USUAL_TARGET = 0.8
_AXES = {"n_subjects": "subjects in a cohort", "n_samples": "samples from a subject"}
_NULL: style.Look = {"linewidth": 0.9, "alpha": 0.55}


def power(result: xr.Dataset, ax: Any) -> Any:
    """Against cohort size, with a colour for each number of samples."""
    kind_of(result, "plot.power()", "power")
    result = result.expand_dims([dim for dim in ("estimator", *_AXES) if dim not in result.dims])
    cohorts = [result]
    if "cohort" in result.dims:
        cohorts = [result.isel(cohort=i) for i in range(result.sizes["cohort"])]
    size = (7.6, 4.0) if len(cohorts) == 1 else (4.8, 3.8)
    axes = canvas.panels(ax, len(cohorts), "one for each cohort", size, sharey=True)
    for own, cohort in zip(axes, cohorts, strict=True):
        keys = _draw(own, cohort)
    style.legend(axes[-1], keys, loc="upper left", bbox_to_anchor=(1, 1))
    return canvas.finish(axes)


def _draw(ax: Axes, result: xr.Dataset) -> style.Look:
    """Fill one panel, and return the keys of its legend."""
    along, by = "n_subjects", "n_samples"
    if result.sizes[along] == 1 < result.sizes[by]:
        along, by = by, along
    x, colors = result[along].values, style.cohort_colors(result[by].values.tolist())
    keys: style.Look = {
        f"{n} {by.removeprefix('n_')}": {"color": c, "linewidth": 3} for n, c in colors.items()
    }
    for name, method in distinct_methods(result).items():
        key = name if name in style.LINES else "RTS"
        look: style.Look = {"linestyle": style.LINES[key], "marker": style.MARKERS[key], "ms": 4}
        keys[name] = {"color": style.INK, **look}
        for level, color in colors.items():
            line = result.sel({"estimator": method, by: level})
            lower, upper = line["power_ci"].transpose("bound", along).values
            if x.size > 1:
                ax.fill_between(x, lower, upper, color=color, alpha=0.14, linewidth=0)
            else:
                ax.vlines(x, lower, upper, color=color)
            label = f"{name}, {level} {by.removeprefix('n_')}"
            ax.plot(x, line["power"].values, color=color, label=label, **look)
            if "false_positive_rate" in line:
                rate = line["false_positive_rate"].values
                marker = "_" if x.size == 1 else None
                ax.plot(x, rate, color=color, linestyle=look["linestyle"], marker=marker, **_NULL)
    if "false_positive_rate" in result:
        keys["without the effect"] = {"color": style.INK, **_NULL}
    alpha = result.attrs["alpha"]
    for level in (alpha, USUAL_TARGET):
        ax.axhline(level, **style.REFERENCE)
    keys[f"{100 * alpha:g}% and {USUAL_TARGET:.0%}"] = style.REFERENCE
    ax.set_ylim(0, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    style.dress(ax, title=_title(result), xlabel=_AXES[along], ylabel="power")
    return keys


def distinct_methods(result: xr.Dataset) -> dict[str, str]:
    """Each estimator by its name. A test that is the same for both stands once."""
    methods = [str(method) for method in result["estimator"].values]
    if len(methods) > 1 and result.attrs["hypothesis"] in SAME_FOR_BOTH_METHODS:
        return {"STS and RTS": methods[0]}
    return {style.method_key(method, result.attrs["debias"]): method for method in methods}


def _title(result: xr.Dataset) -> str:
    hypothesis, inference = result.attrs["hypothesis"], result.attrs["inference"]
    title = hypothesis.replace("_", " ").capitalize() + " test"
    if hypothesis != "rhythmic":
        title += f" ({ {'chi2': 'χ²', 'f': 'F'}.get(inference, inference) })"
    if (pooling := labels.pooling_of(result)) != "none":
        title += f", {pooling} pooling"
    return f"{title}: {result['cohort'].item()}" if "cohort" in result else title
