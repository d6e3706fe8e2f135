"""Estimates and differences as points with intervals."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from circxr.analysis.study.wording import with_units
from circxr.core.types import Array
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.drawing.cycle import Cycle, mean_time, moved_intervals, nearest
from circxr.plot.inputs import significance
from circxr.plot.inputs.results import checked_harmonic, cohorts_of

PARAMETERS = ("midline", "amplitude", "peak_time")
LABEL_ROOM = 2.5
"""Inches for the name of a cohort, beside its row."""
ByMethod = dict[str, xr.Dataset]


def _pairs(differences: xr.Dataset) -> list[tuple[Any, Any]]:
    """The compared cohort and the reference of each row."""
    compared, reference = (np.atleast_1d(differences[n].values) for n in ("compared", "reference"))
    return list(zip(compared.tolist(), reference.tolist(), strict=True))


def own_differences(fits: ByMethod) -> list[xr.Dataset]:
    """Those that findings hold, between the cohorts that they still have."""
    found = []
    for fit in fits.values():
        if "midline_difference" in fit:
            cohorts = set(cohorts_of(fit))
            kept = [i for i, pair in enumerate(_pairs(fit)) if cohorts.issuperset(pair)]
            if kept:
                pairs = fit.isel(pair=kept, missing_dims="ignore")
                found.append(pairs.assign_attrs(circxr_result="differences"))
    return found


def _row_names(results: ByMethod, of_pairs: bool) -> list[str]:
    first = next(iter(results.values()))
    rows: list[tuple[Any, ...]]
    if of_pairs:
        rows = [(compared, f"− {reference}") for compared, reference in _pairs(first)]
    else:
        rows = [(cohort,) for cohort in cohorts_of(first)]
    return ["\n".join(style.fitted(part, LABEL_ROOM, style.SMALL) for part in row) for row in rows]


def row_heights(fits: ByMethod, differences: ByMethod) -> list[float]:
    """Of the figure's rows of panels, in inches."""
    heights = []
    for results, of_pairs in ((fits, False), (differences, True)):
        if results:
            names = _row_names(results, of_pairs)
            tallest = max(map(text.n_lines, names)) * style.SMALL * text.LINE_HEIGHT
            heights.append(0.2 + max(0.42, 1.4 * tallest) * len(names))
    return heights


def _faint_rows(fits: ByMethod, differences: ByMethod, k: int) -> dict[str, set[Any]]:
    """By method, the cohorts whose peak time lacks significance. Differences alone cannot tell."""
    faint: dict[str, set[Any]] = {method: set() for method in differences}
    for method, fit in fits.items():
        faint[method] = set(fit["cohort"].values[~significance.evident_peaks(fit, k)].tolist())
    return faint


def forest(
    fits: ByMethod, differences: ByMethod, colors: style.Colors, harmonic: int, ax: Any
) -> Any:
    groups = [(g, suffix) for g, suffix in ((fits, ""), (differences, "_difference")) if g]
    results = [*fits.values(), *differences.values()]
    k = checked_harmonic(harmonic, results)
    if ax is None:
        heights = row_heights(fits, differences)
        names = [name for group, suffix in groups for name in _row_names(group, bool(suffix))]
        widest = max(text.width(name, style.SMALL) for name in names)
        figure = canvas.new_figure((8.3, sum(heights) + 0.65 * len(heights) + 0.55), (widest, 0))
        ax = figure.subplots(len(heights), 3, height_ratios=heights, gridspec_kw={"wspace": 0.08})
    what = "midline, amplitude and peak time" + ", and their differences" * (len(groups) > 1)
    axes = canvas.panels(ax, 3 * len(groups), what, (0, 0))
    faint = _faint_rows(fits, differences, k)
    for row, (group, suffix) in enumerate(groups):
        for column, parameter in enumerate(PARAMETERS):
            panel = axes[3 * row + column]
            _panel(panel, group, parameter, suffix, k, colors, faint)
            if not row:
                number = f" {k}" if results[0].attrs["K"] > 1 and column else ""
                style.set_title(panel, parameter.replace("_", " ") + number)
            style.restyle(panel.yaxis, labelleft=not column)
    interval = labels.interval_words(results[0], "interval")
    keys = {
        f"{labels.method_words(result)}, {interval}": style.marker(method, style.INK)
        for method, result in (differences | fits).items()
    }
    style.legend_above(axes[:3], keys | significance.faint_key(fits.values(), k))
    return canvas.finish(axes).reshape(len(groups), 3).squeeze()


def dress_rows(ax: Axes, names: list[str], empty: Any, xlabel: str, cycle: Cycle | None) -> None:
    """Name the rows, and mark the ``empty`` ones. With a ``cycle``, x holds times within it."""
    where: style.Look = {"transform": ax.get_yaxis_transform(), "ha": "center", "va": "center"}
    for row in np.flatnonzero(empty).tolist():
        ax.text(0.5, row, "no estimate", size=style.SMALL, color=style.MUTED, **where)
    ax.set_yticks(range(len(names)), names)
    style.dress(ax, xlabel=xlabel, grid="x")
    style.restyle(ax.yaxis, left=False, pad=0.5)
    ax.spines["left"].set_visible(False)
    if cycle is None:
        ax.locator_params(axis="x", nbins=4)
    else:
        cycle.set_ticks(ax.xaxis, *ax.get_xlim(), canvas.room_for_ticks(ax, 0.5))


def _panel(
    ax: Axes,
    results: ByMethod,
    parameter: str,
    suffix: str,
    k: int,
    colors: style.Colors,
    faint: dict[str, set[Any]],
) -> None:
    first = next(iter(results.values()))
    rows = np.atleast_1d(first["pair" if suffix else "cohort"].values).tolist()
    cycle, name = Cycle.of(first), parameter + suffix

    def read(variable: str, *more: int) -> Array:
        own = [r.variables[variable] for r in results.values()]
        own = [v.isel({"harmonic": k - 1}, missing_dims="ignore") for v in own]
        return np.array([v.values.reshape(len(rows), *more) for v in own])

    value, bounds = read(name), read(f"{name}_ci", 2)
    if name == "peak_time":
        length = cycle.period / k
        moved = nearest(value, mean_time(value, length), length)
        value, bounds = moved, moved_intervals(value, bounds, moved, length)
    cohorts = _pairs(first) if suffix else [(label,) for label in rows]
    for m, method in enumerate(results):
        for i, label in enumerate(rows):
            y = i + 0.3 * (m - (len(results) - 1) / 2)
            color = style.INK if suffix else colors[label]
            weak = parameter == "peak_time" and faint[method].intersection(cohorts[i])
            alpha = style.FAINT if weak else 1.0
            line = style.line(method, color, linewidth=1.5, alpha=alpha)
            ax.plot(bounds[m, i], [y, y], gid="interval", **line)
            point = style.marker(method, color, alpha=alpha)
            ax.plot(value[m, i], y, label=text.literal(f"{label}, {method}"), **point)
    if suffix:
        ax.axvline(0, **style.REFERENCE)
    units = first.attrs["time_units" if parameter == "peak_time" else "variable_units"]
    if suffix:
        xlabel = with_units("shift" if parameter == "peak_time" else "difference", units)
    elif parameter == "peak_time":
        xlabel = cycle.label
    else:
        xlabel = units if units not in ("", "1") else first.attrs["variable_long_name"]
    if parameter == "peak_time" and k > 1:
        xlabel += f"\nthis harmonic peaks every {cycle.duration(cycle.period / k)}"
    names, empty = _row_names(results, bool(suffix)), np.isnan(value).all(axis=0)
    dress_rows(ax, names, empty, xlabel, cycle if name == "peak_time" else None)
    ax.set_ylim(len(rows) - 0.45, -0.55)
