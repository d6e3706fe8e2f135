"""A dot for each subject, beside the cohort's mean and its interval."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from circxr.analysis.study.wording import with_units
from circxr.core.types import Array
from circxr.plot import forest
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.drawing.cycle import Cycle, mean_time, moved_intervals, nearest
from circxr.plot.inputs.results import as_table, cohorts_of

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
    times: Collection[str] = (),
) -> Any:
    """A panel for each variable in ``titles``, with a row for each cohort.

    ``result`` is of `one_feature`, and holds ``subject_NAME``, ``NAME`` and ``NAME_ci`` with no
    further dimensions. Variables that are named in ``times`` lie within its cycle.
    """
    cohorts = cohorts_of(result)
    names = [
        style.fitted(labels.group_name(c, result), forest.LABEL_ROOM, style.SMALL) for c in cohorts
    ]
    margins = (max(text.width(name, style.SMALL) for name in names), 0)
    size = (max(3.0, 5.6 / len(titles)), 1.3 + 0.62 * len(cohorts))
    what = ", ".join(titles.values())
    axes = canvas.panels(ax, len(titles), what, size, columns=3, margins=margins)
    for i, (panel, (name, title)) in enumerate(zip(axes, titles.items(), strict=True)):
        cycle = Cycle.of(result) if name in times else None
        empty = _draw(panel, result, name, colors, cycle)
        xlabel = title if cycle else with_units(title, result[name].attrs.get("units"))
        forest.dress_rows(panel, names, empty, xlabel, cycle)
        if cycle is None:
            panel.locator_params(axis="x", nbins=5)
        panel.set_ylim(len(cohorts) - 0.4, -0.45)
        panel.tick_params(axis="y", labelleft=style.starts_row(panel) or not i)
    interval = f"mean and {labels.level(result)} interval"
    keys = {"a subject": style.dot(style.MUTED, 4), interval: style.marker("RTS", style.INK)}
    shown = [pattern.format(name) for name in titles for pattern in ("subject_{}", "{}", "{}_ci")]
    return canvas.finish(axes, keys, numbers=partial(as_table, result, shown))


def _draw(
    ax: Axes, result: xr.Dataset, name: str, colors: style.Colors, cycle: Cycle | None
) -> Array:
    """Draw one variable, and return which cohorts have no values of it."""
    cohorts, mean = cohorts_of(result), result[name].values
    own = result[f"subject_{name}"].transpose("cohort", ...).values.reshape(len(cohorts), -1)
    bounds = result[f"{name}_ci"].transpose("cohort", "bound").values
    if cycle is not None:
        centre = mean_time(own, cycle.period)
        own, moved = (nearest(times, centre, cycle.period) for times in (own, mean))
        mean, bounds = moved, moved_intervals(mean, bounds, moved, cycle.period)
    known = np.isfinite(own)
    gap = np.ptp(own[known]) / NEIGHBOURS if known.any() else 0.0
    for row, cohort in enumerate(cohorts):
        values, y = np.sort(own[row, known[row]]), row + MEAN_BELOW
        dots = style.dot(colors[cohort], 4, alpha=0.7, markeredgewidth=0)
        ax.plot(values, row + _swarm(values, gap), gid="subjects", **dots)
        ax.plot(bounds[row], [y, y], color=style.INK, linewidth=1.5, gid="interval")
        ax.plot(mean[row], y, gid="mean", **style.dot(style.INK, 5))
    return ~known.any(axis=1)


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
