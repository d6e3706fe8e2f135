"""A dot for each subject, beside the cohort's mean and its interval."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from circxr.analysis.study.wording import with_units
from circxr.core.types import Array
from circxr.plot import canvas, forest, style, text
from circxr.plot.inputs import cohort_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SWARM = 0.24
"""Half the height over which a cohort's dots are spread, in rows."""
MEAN_BELOW = 0.36
"""How far below its dots a cohort's mean is drawn, in rows."""
NEIGHBOURS = 40
"""Dots within one part in this many of the axis would overlap."""


def subject_values(
    result: xr.Dataset,
    titles: Mapping[str, str],
    colors: style.Colors,
    ax: Any = None,
    cycles: Mapping[str, canvas.Cycle] | None = None,
) -> Any:
    """A panel for each variable in ``titles``, with a row for each cohort.

    ``result`` is of one feature, as from `inputs.one_feature`, and holds ``subject_NAME``, ``NAME``
    and ``NAME_ci`` with no further dimensions. ``cycles`` names the variables that are times
    within a cycle; the others are plain numbers.
    """
    labels = result["cohort"].values.tolist()
    names = [style.fitted(cohort_name(label), forest.LABEL_ROOM, style.SMALL) for label in labels]
    margins = (max(text.width(name, style.SMALL) for name in names), 0)
    size = (max(3.0, 5.6 / len(titles)), 1.3 + 0.62 * len(labels))
    what = ", ".join(titles.values())
    axes = canvas.panels(ax, len(titles), what, size=size, columns=3, margins=margins)
    for i, (panel, (name, title)) in enumerate(zip(axes, titles.items(), strict=True)):
        _panel(panel, result, name, title, colors, (cycles or {}).get(name))
        panel.set_yticks(range(len(labels)), names)
        panel.tick_params(axis="y", length=0, labelleft=style.starts_row(panel) or not i)
    interval = f"mean and {100 * result.attrs['confidence_level']:g}% interval"
    keys = {"a subject": style.dot(style.MUTED, 4), interval: style.marker("RTS", style.INK)}
    style.legend_above(axes, keys)
    return canvas.drawn_on(axes)


def _panel(
    ax: Axes,
    result: xr.Dataset,
    name: str,
    title: str,
    colors: style.Colors,
    cycle: canvas.Cycle | None,
) -> None:
    labels, mean = result["cohort"].values.tolist(), result[name].values
    own = result[f"subject_{name}"].transpose("cohort", ...).values.reshape(len(labels), -1)
    bounds = result[f"{name}_ci"].transpose("cohort", "bound").values
    if cycle is not None:
        own, mean, bounds = _unwrapped(own, mean, bounds, cycle.period)
    known = np.isfinite(own)
    gap = np.ptp(own[known]) / NEIGHBOURS if known.any() else 0.0
    for row, label in enumerate(labels):
        values, y = np.sort(own[row, known[row]]), row + MEAN_BELOW
        dots: style.Look = style.dot(colors[label], 4) | {"alpha": 0.7, "markeredgewidth": 0}
        ax.plot(values, row + _swarm(values, gap), gid="subjects", **dots)
        ax.plot(bounds[row], [y, y], color=style.INK, linewidth=1.5, gid="interval")
        ax.plot(mean[row], y, gid="mean", **style.dot(style.INK, 5))
        if not len(values):
            where: style.Look = {"transform": ax.get_yaxis_transform(), "ha": "center"}
            ax.text(0.5, row, "no estimate", size=style.SMALL, color=style.MUTED, **where)
    ax.set_ylim(len(labels) - 0.4, -0.45)
    units = result[name].attrs.get("units")
    style.dress(ax, xlabel=with_units(title, units) if cycle is None else title, grid="x")
    ax.spines["left"].set_visible(False)
    if cycle is None:
        ax.locator_params(axis="x", nbins=5)
    else:
        cycle.set_ticks(ax.xaxis, *ax.get_xlim(), canvas.room_for_ticks(ax))


def _unwrapped(own: Array, mean: Array, bounds: Array, period: float) -> tuple[Array, Array, Array]:
    """Times laid out round the circular mean of all subjects, so that midnight splits no cohort."""
    turn = 2 * np.pi / period
    start = np.angle(np.nansum(np.exp(1j * turn * own))) / turn % period - period / 2
    own, moved = (start + (times - start) % period for times in (own, mean))
    return own, moved, forest.around(mean, bounds, moved, period)


def _swarm(values: Array, gap: float) -> Array:
    """Heights for sorted values: those that share a bin of width ``gap`` are stacked."""
    if not len(values):
        return values
    bins = np.floor((values - values[0]) / (gap or 1.0))
    _, first, position, counts = np.unique(
        bins, return_index=True, return_inverse=True, return_counts=True
    )
    rank = np.arange(len(values)) - first[position] - (counts[position] - 1) / 2
    return rank * min(SWARM / 2.5, 2 * SWARM / max(counts.max() - 1, 1))
