"""Estimates and differences as points with intervals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from circxr.core.harmonics import TAU
from circxr.core.settings import whole_number
from circxr.core.types import Array
from circxr.plot import canvas, style
from circxr.plot.inputs import cycle_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PARAMETERS = ("midline", "amplitude", "peak_time")
ByMethod = dict[str, xr.Dataset]


def row_heights(fits: ByMethod, differences: ByMethod) -> list[float]:
    """Of the figure's rows of panels, in inches."""
    groups = ((fits, "cohort"), (differences, "pair"))
    return [0.2 + 0.42 * next(iter(g.values()))[dim].size for g, dim in groups if g]


def forest(
    fits: ByMethod, differences: ByMethod, colors: style.Colors, harmonic: int, ax: Any
) -> Any:
    groups = [(g, suffix) for g, suffix in ((fits, ""), (differences, "_difference")) if g]
    results = [*fits.values(), *differences.values()]
    K = min(int(result.attrs["K"]) for result in results)
    k = whole_number(f"With K = {K}, harmonic", harmonic, K)
    if ax is None:
        heights = row_heights(fits, differences)
        figure = canvas.new_figure((9, sum(heights) + 0.65 * len(heights) + 0.55))
        ax = figure.subplots(len(heights), 3, height_ratios=heights, gridspec_kw={"wspace": 0.08})
    what = "midline, amplitude and peak time" + ", and their differences" * (len(groups) > 1)
    axes = canvas.panels(ax, 3 * len(groups), what, size=(0, 0))
    for row, (group, suffix) in enumerate(groups):
        for column, parameter in enumerate(PARAMETERS):
            panel = axes[3 * row + column]
            _panel(panel, group, parameter, suffix, k, colors)
            if not row:
                number = f" {k}" if K > 1 and column else ""
                style.dress(panel, title=parameter.replace("_", " ") + number, grid=None)
            panel.tick_params(axis="y", length=0, labelleft=not column)
    level = f"{100 * results[0].attrs['confidence_level']:g}% interval"
    keys = {f"{name}, {level}": style.marker(name, style.INK) for name in fits | differences}
    style.legend_above(axes[:3], keys)
    return np.array(axes, object).reshape(len(groups), 3).squeeze()


def _unwrapped(value: Array, bounds: Array, cycle: float) -> tuple[Array, Array]:
    """Peak times laid out around their circular mean, so that no interval is cut at midnight."""
    centre = np.angle(np.nansum(np.exp(1j * TAU * value / cycle))) * cycle / TAU % cycle
    moved = centre + (value - centre + cycle / 2) % cycle - cycle / 2
    margins = np.stack([value - bounds[..., 0], bounds[..., 1] - value], axis=-1)
    margins = (margins + 1e-9 * cycle) % cycle
    margins[np.isclose(bounds[..., 1] - bounds[..., 0], cycle)] = cycle / 2
    return moved, moved[..., None] + margins * [-1, 1]


def _panel(
    ax: Axes, results: ByMethod, parameter: str, suffix: str, k: int, colors: style.Colors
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
    for m, method in enumerate(results):
        for i, label in enumerate(labels):
            y = i + 0.3 * (m - (len(results) - 1) / 2)
            color = style.INK if suffix else colors[label]
            line: style.Look = {"color": color, "linestyle": style.LINES[method], "linewidth": 1.5}
            ax.plot(bounds[m, i], [y, y], gid="interval", **line)
            text = style.literal(f"{label}, {method}")
            ax.plot(value[m, i], y, label=text, **style.marker(method, color))
    for i in np.flatnonzero(np.isnan(value).all(axis=0)).tolist():
        where: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "ha": "center"}
        ax.text(0.5, i, "no estimate", va="center", size=style.SMALL, color=style.MUTED, **where)
    if suffix:
        ax.axvline(0, **style.REFERENCE)
        pairs = zip(
            *(np.atleast_1d(first[n].values) for n in ("compared", "reference")), strict=True
        )
        labels = [f"{b}\n− {a}" for b, a in pairs]
    ax.set_yticks(range(len(labels)), [style.literal(label) for label in labels])
    ax.set_ylim(len(labels) - 0.45, -0.55)
    units = first.attrs["time_units" if parameter == "peak_time" else "variable_units"]
    if suffix:
        xlabel = style.with_units("shift" if parameter == "peak_time" else "difference", units)
    elif parameter == "peak_time":
        xlabel = cycle.label
    else:
        xlabel = style.literal(units or first.attrs["variable_long_name"])
    style.dress(ax, xlabel=xlabel, grid="x")
    ax.spines["left"].set_visible(False)
    if name == "peak_time":
        low, high = ax.get_xlim()
        cycle.set_ticks(ax.xaxis, low, high, canvas.room_for_ticks(ax, 0.45), cycle.period / k)
    else:
        ax.locator_params(axis="x", nbins=4)
