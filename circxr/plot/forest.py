"""Estimates and differences as points with intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from circxr.analysis.study.wording import with_units
from circxr.core.harmonics import TAU
from circxr.core.settings import whole_number
from circxr.core.types import Array
from circxr.plot import canvas, style, support, text
from circxr.plot.inputs import cycle_of, interval_words, method_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
            cohorts = set(fit["cohort"].values.tolist())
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
        rows = [(cohort,) for cohort in first["cohort"].values.tolist()]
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
    """By method, the cohorts whose peak time lacks support. Differences alone cannot tell."""
    faint: dict[str, set[Any]] = {method: set() for method in differences}
    for method, fit in fits.items():
        faint[method] = set(fit["cohort"].values[~support.evident_peaks(fit, k)].tolist())
    return faint


def forest(
    fits: ByMethod, differences: ByMethod, colors: style.Colors, harmonic: int, ax: Any
) -> Any:
    groups = [(g, suffix) for g, suffix in ((fits, ""), (differences, "_difference")) if g]
    results = [*fits.values(), *differences.values()]
    K = min(int(result.attrs["K"]) for result in results)
    k = whole_number(f"With K = {K}, harmonic", harmonic, K)
    if ax is None:
        heights = row_heights(fits, differences)
        names = [name for group, suffix in groups for name in _row_names(group, bool(suffix))]
        widest = max(text.width(name, style.SMALL) for name in names)
        figure = canvas.new_figure((8.3, sum(heights) + 0.65 * len(heights) + 0.55), (widest, 0))
        ax = figure.subplots(len(heights), 3, height_ratios=heights, gridspec_kw={"wspace": 0.08})
    what = "midline, amplitude and peak time" + ", and their differences" * (len(groups) > 1)
    axes = canvas.panels(ax, 3 * len(groups), what, size=(0, 0))
    faint = _faint_rows(fits, differences, k)
    for row, (group, suffix) in enumerate(groups):
        for column, parameter in enumerate(PARAMETERS):
            panel = axes[3 * row + column]
            _panel(panel, group, parameter, suffix, k, colors, faint)
            if not row:
                number = f" {k}" if K > 1 and column else ""
                style.dress(panel, title=parameter.replace("_", " ") + number, grid=None)
            panel.tick_params(axis="y", length=0, labelleft=not column)
    interval = interval_words(results[0], "interval")
    keys = {
        f"{method_words(result)}, {interval}": style.marker(method, style.INK)
        for method, result in (differences | fits).items()
    }
    if any(support.any_faint(fit, k) for fit in fits.values()):
        keys |= support.faint_key(results[0])
    style.legend_above(axes[:3], keys)
    return canvas.drawn_on(axes).reshape(len(groups), 3).squeeze()


def around(value: Array, bounds: Array, moved: Array, cycle: float) -> Array:
    """The intervals of peak times, unbroken, about where those have ``moved``. Bounds are last."""
    margins = np.stack([value - bounds[..., 0], bounds[..., 1] - value], axis=-1)
    margins = (margins + 1e-9 * cycle) % cycle
    margins[np.isclose(bounds[..., 1] - bounds[..., 0], cycle)] = cycle / 2
    return moved[..., None] + margins * [-1, 1]


def _unwrapped(value: Array, bounds: Array, cycle: float) -> tuple[Array, Array]:
    """Peak times laid out around their circular mean, so that no interval is cut at midnight."""
    centre = np.angle(np.nansum(np.exp(1j * TAU * value / cycle))) * cycle / TAU % cycle
    moved = centre + (value - centre + cycle / 2) % cycle - cycle / 2
    return moved, around(value, bounds, moved, cycle)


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
    labels = np.atleast_1d(first["pair" if suffix else "cohort"].values).tolist()
    cycle, name = cycle_of(first), parameter + suffix

    def read(variable: str, *more: int) -> Array:
        own = [r.variables[variable] for r in results.values()]
        own = [v.isel({"harmonic": k - 1}, missing_dims="ignore") for v in own]
        return np.array([v.values.reshape(len(labels), *more) for v in own])

    value, bounds = read(name), read(f"{name}_ci", 2)
    if name == "peak_time":
        value, bounds = _unwrapped(value, bounds, cycle.period / k)
    cohorts = _pairs(first) if suffix else [(label,) for label in labels]
    for m, method in enumerate(results):
        for i, label in enumerate(labels):
            y = i + 0.3 * (m - (len(results) - 1) / 2)
            color = style.INK if suffix else colors[label]
            weak = parameter == "peak_time" and faint[method].intersection(cohorts[i])
            alpha = style.FAINT if weak else 1.0
            line: style.Look = {"color": color, "linestyle": style.LINES[method], "linewidth": 1.5}
            ax.plot(bounds[m, i], [y, y], gid="interval", alpha=alpha, **line)
            point: style.Look = style.marker(method, color) | {"alpha": alpha}
            ax.plot(value[m, i], y, label=text.literal(f"{label}, {method}"), **point)
    for i in np.flatnonzero(np.isnan(value).all(axis=0)).tolist():
        where: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "ha": "center"}
        ax.text(0.5, i, "no estimate", va="center", size=style.SMALL, color=style.MUTED, **where)
    if suffix:
        ax.axvline(0, **style.REFERENCE)
    ax.set_yticks(range(len(labels)), _row_names(results, bool(suffix)))
    ax.set_ylim(len(labels) - 0.45, -0.55)
    units = first.attrs["time_units" if parameter == "peak_time" else "variable_units"]
    if suffix:
        xlabel = with_units("shift" if parameter == "peak_time" else "difference", units)
    elif parameter == "peak_time":
        xlabel = cycle.label
    else:
        xlabel = units if units not in ("", "1") else first.attrs["variable_long_name"]
    if parameter == "peak_time" and k > 1:
        xlabel += f"\nthis harmonic peaks every {cycle.duration(cycle.period / k)}"
    style.dress(ax, xlabel=xlabel, grid="x")
    ax.spines["left"].set_visible(False)
    if name == "peak_time":
        low, high = ax.get_xlim()
        cycle.set_ticks(ax.xaxis, low, high, canvas.room_for_ticks(ax, 0.5))
    else:
        ax.locator_params(axis="x", nbins=4)
