"""How a conclusion was reached: the resampled null, the steps to an order, the period scan."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from circxr.analysis.study.wording import after_number, with_units
from circxr.core.types import Array
from circxr.plot.curves import MOST_CURVES, draw_subjects
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.inputs.results import cohorts_of
from circxr.text.phrases import with_p

SCAN_DOUBTS = {
    "record_too_short": "the records are too short to show a period",
    "at_edge": "at the edge of the periods tried",
    "noise_misfit": "too confident, since the noise model does not fit",
}
_LOG_TICKS = ((2, (1.0, 2.0, 5.0)), (3.2, (1.0, 3.0)), (np.inf, (1.0,)))
"""For an axis of up to so many decades, the ticks in each: three to seven in all."""


def _plain_log(axis: Axis, low: float, high: float) -> None:
    """Ticks as plain numbers, between the powers of ten too where the range holds few of those."""
    decades = np.log10(high / low)
    between = next(subs for most, subs in _LOG_TICKS if decades <= most)
    axis.set_major_locator(LogLocator(subs=between, numticks=6 if len(between) == 1 else 12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def questions(test: xr.Dataset) -> list[Any]:
    """What each p-value of a test is about."""
    if "pair" in test.coords:
        return list(np.atleast_1d(test["pair"].values).tolist())
    cohorts = cohorts_of(test)
    return cohorts if "cohort" in test["pvalue"].dims else [" v ".join(map(str, cohorts))]


def null(tests: dict[str, xr.Dataset], colors: style.Colors, ax: Any) -> Any:
    if any("null_statistic" not in test for test in tests.values()):
        raise ValueError(
            "This test did not keep its resamples. Run it with keep_null=True, and with "
            "inference='bootstrap' or 'permutation'."
        )
    if len({(test.attrs["null"], test.attrs["pairwise"]) for test in tests.values()}) > 1:
        raise ValueError("Tests drawn together must be of the same hypothesis.")
    asked = questions(next(iter(tests.values())))
    n, names = len(asked), ("null_statistic", "statistic", "pvalue")
    axes = canvas.panels(ax, n, "one for each p-value", (max(3.3, 6 / n), 3.4), columns=3)
    for i, (panel, label) in enumerate(zip(axes, asked, strict=True)):
        rows = {m: [test[v].values.reshape(n, -1)[i] for v in names] for m, test in tests.items()}
        _histograms(panel, rows, colors.get(label, style.INK))
        style.set_title(panel, labels.cohort_name(label))
    style.dress_all(axes, "test statistic", "resamples")
    keys = {"resampled under the null": style.swatch(style.INK, 0.25)}
    return canvas.finish(axes, keys | {"observed": style.dot(style.INK, 6, marker="v")})


def _histograms(ax: Axes, rows: dict[str, list[Array]], color: Any) -> None:
    rows = {name: row for name, row in rows.items() if np.isfinite(row[2][0])}
    if not rows:
        style.remark(ax, "no result")
        return
    resampled = np.concatenate([row[0] for row in rows.values()])
    observed = np.concatenate([row[1] for row in rows.values()])
    pooled = np.concatenate([resampled, observed])
    pooled = pooled[np.isfinite(pooled) & (pooled > 0)]
    pooled = pooled if pooled.size else np.ones(1)
    # The statistics span decades. The two end bins also hold whatever lies beyond them.
    low, high = np.quantile(pooled, [0.01, 0.999])
    marked = observed.clip(pooled.min(), pooled.max())
    edges = np.geomspace(min(low, marked.min()) / 1.5, max(high, marked.max(), 10 * low) * 1.5, 41)
    ax.set_xscale("log")
    _plain_log(ax.xaxis, edges[0], edges[-1])
    counts = [np.histogram(row[0].clip(edges[0], edges[-1]), edges)[0] for row in rows.values()]
    top = max(1, np.max(counts))
    keys = {}
    for (name, row), count, at in zip(rows.items(), counts, marked, strict=True):
        line = style.line(name, color)
        ax.stairs(count, edges, fill=True, color=color, alpha=0.16, gid="null")
        ax.stairs(count, edges, linewidth=0.9, **line)
        pin: style.Look = {"marker": "v", "markevery": [1], "linewidth": 1.9, "gid": "observed"}
        ax.plot([at, at], [0, 1.07 * top], **line, **pin)
        keys[f"{name}: {with_p(row[2][0])}"] = line
    ax.set_ylim(0, top * (1.2 + 0.13 * len(rows)))
    key = style.legend(ax, keys, loc="upper left", borderaxespad=0.2)
    ax.add_artist(key)  # so that the figure's legend does not replace it
    ax.legend_ = None


def order(result: xr.Dataset, colors: style.Colors, ax: Axes | None) -> Any:
    ax = canvas.one_axes(ax, (6.4, 4))
    cohorts, alpha = cohorts_of(result), result.attrs["alpha"]
    methods = np.atleast_1d(result["estimator"].values).tolist()
    names = [style.method_key(method, result.attrs["debias"]) for method in methods]
    shape = (len(cohorts), len(methods), -1)
    pvalues = result["pvalue"].transpose("cohort", ..., "harmonic").values.reshape(shape)
    orders = result["order"].transpose("cohort", ...).values.reshape(shape[:2])
    harmonics = result["harmonic"].values
    shifts = np.arange(orders.size).reshape(orders.shape) - (orders.size - 1) / 2
    keys = {}
    for c, cohort in enumerate(cohorts):
        for m, name in enumerate(names):
            x = harmonics + shifts[c, m] * min(0.06, 0.4 / orders.size)
            look = style.marker(name, colors[cohort], linewidth=1.3)
            label = text.literal(f"{cohort}, {name}")
            ax.plot(x, pvalues[c, m].clip(1e-300), label=label, **look)
        found = (f"{m.upper()} {k:.0f}" for m, k in zip(methods, orders[c], strict=True))
        words = f"{labels.cohort_name(cohort)}: {', '.join(found).replace('nan', '–')}"
        keys[words] = style.swatch(colors[cohort])
    keys |= {name: style.marker(name, style.INK) for name in names}
    last = int(harmonics[np.isfinite(pvalues).any(axis=(0, 1))].max(initial=1))
    ax.set_yscale("log")
    floor = min(np.fmin.reduce(pvalues, None, initial=1), alpha / 10)
    ax.set(xlim=(0.5, last + 0.5), ylim=(max(floor, 1e-300) / 2, 1.5), xticks=range(1, last + 1))
    _plain_log(ax.yaxis, *ax.get_ylim())
    ax.axhspan(ax.get_ylim()[0], alpha, color=style.GRID, alpha=0.45, linewidth=0)
    ax.axhline(alpha, **style.REFERENCE)
    keys[f"kept: p < {alpha:g}"] = style.swatch(style.GRID)
    title = f"common order: K = {int(result['K'].values.flat[0])}"
    style.dress(ax, title=title, xlabel="harmonic added", ylabel="p-value of its amplitude")
    style.legend(ax, keys, loc="upper left", bbox_to_anchor=(1, 1))
    return canvas.finish([ax])


def _best_period(ax: Axes, scan: xr.Dataset, color: Any) -> str:
    """Mark one cohort's, with its interval, and return it in words with any doubts."""
    best, height = scan["best_period"].item(), 100 * scan["statistic"].item()
    # Scans that were stored in format 1 have neither doubts nor an interval.
    doubts = [words for name, words in SCAN_DOUBTS.items() if scan.get(name, False)]
    dot = style.dot(color, 7, markerfacecolor="white" if doubts else color)
    ax.plot(best, height, gid="best", clip_on=False, zorder=3, **dot)
    if scan.get("record_too_short", False):
        return doubts[0]
    words = f"best {best:.2f}" + after_number(scan.attrs["time_units"])
    if "best_period_ci" in scan and np.isfinite(bounds := scan["best_period_ci"].values).all():
        ax.axvspan(*bounds, color=color, alpha=0.12, linewidth=0, gid="interval")
        words += f" ({labels.level(scan)}: {bounds[0]:.2f} to {bounds[1]:.2f})"
    return "; ".join([f"{words}, {with_p(scan['pvalue'].item())}", *doubts])


def periods(scan: xr.Dataset, colors: style.Colors, ax: Axes | None) -> Any:
    ax = canvas.one_axes(ax, (6.8, 4.2))
    grid, unit = scan["period"].values, scan.attrs["time_units"]
    keys, shown, total = {}, 0, 0
    for c, cohort in enumerate(cohorts_of(scan)):
        own, color = scan.isel(cohort=c), colors[cohort]
        subjects = 100 * own["subject_variance_explained"].values.reshape(-1, len(grid))
        subjects = subjects[np.isfinite(subjects).any(axis=1)]
        shown, total = shown + min(len(subjects), MOST_CURVES), total + len(subjects)
        draw_subjects(ax, grid, subjects[:MOST_CURVES], color, linewidths=0.6, alpha=0.2)
        mean = 100 * own["variance_explained"].values
        ax.plot(grid, mean, color=color, linewidth=2.2, label=text.literal(cohort))
        words = own["failure"].item() or _best_period(ax, own, color)
        name = labels.cohort_name(cohort)
        keys[f"{name}: {words}"] = {"color": color, "linewidth": 2.2, "marker": "o"}
    keys[labels.some_subjects(shown, total)] = {"color": style.MUTED, "linewidth": 0.6}
    ax.set_xlim(grid[0], grid[-1])
    ax.set_ylim(bottom=0)
    style.dress(ax, xlabel=with_units("period", unit), ylabel="variance explained (%)")
    return canvas.finish([ax], keys)
