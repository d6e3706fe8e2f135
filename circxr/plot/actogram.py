"""A double-plotted actogram: each row is a cycle followed by the next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from circxr.core.types import Array
from circxr.plot import canvas, style
from circxr.plot.inputs import BINS, Series

MOST_ROWS = 1000
MOST_PANELS = 12
Group = tuple[str, Any, Sequence[Series]]
"""A panel's title and colour, and the series to average in it."""


def default_bins(series: Sequence[Series], period: float) -> int:
    """As many in a cycle as the sampling fills, up to `BINS`."""
    gaps = np.concatenate([np.diff(s.samples[0]) for s in series])
    gaps = gaps[gaps > 0]
    return int(np.clip(round(period / np.median(gaps)), 2, BINS)) if gaps.size else BINS


def _table(group: Sequence[Series], period: float, bins: int, first: int, rows: int) -> Array:
    """The mean of the subjects' means, by cycle and bin."""
    total, subjects = np.zeros(rows * bins), np.zeros(rows * bins)
    for series in group:
        times, values = series.samples
        index = np.floor(times / period * bins + 1e-6).astype(int) - first * bins
        count = np.bincount(index, minlength=rows * bins)
        total += np.bincount(index, values, rows * bins) / np.maximum(count, 1)
        subjects += count > 0
    return (total / np.where(subjects > 0, subjects, np.nan)).reshape(rows, bins)


def actogram(groups: Sequence[Group], cycle: canvas.Cycle, bins: int, label: str, ax: Any) -> Any:
    if len(groups) > MOST_PANELS:
        raise ValueError(f"An actogram has at most {MOST_PANELS} panels; got {len(groups)}.")
    period = cycle.period
    ends = np.array([s.samples[0][[0, -1]] for _, _, group in groups for s in group])
    first, last = (int(np.floor(t / period + 1e-6 / bins)) for t in (ends.min(), ends.max()))
    rows = last - first + 1
    if rows > MOST_ROWS:
        raise ValueError(
            f"The times cover {rows:,} cycles of {period:g}, and an actogram holds {MOST_ROWS:,}. "
            "Check that period is in the unit of the times, or select a shorter stretch."
        )
    size = (max(4.2, 6.4 / len(groups)), float(np.clip(1.4 + 0.24 * rows, 2.8, 9)))
    axes = canvas.panels(ax, len(groups), "one for each record", size=size, columns=3)
    tables = [_table(group, period, bins, first, rows) for _, _, group in groups]
    low, high = np.nanmin(tables), np.nanmax(tables)
    edges = np.linspace(0, 2 * period, 2 * bins + 1)
    for i, (panel, (title, color, _), table) in enumerate(zip(axes, groups, tables, strict=True)):
        doubled = np.hstack([table, np.vstack([table[1:], np.full(bins, np.nan)])])
        for day, row in enumerate(doubled, start=1):
            floor, heights = day + 0.5, 0.92 * np.nan_to_num(row - low) / (high - low or 1)
            steps: dict[str, Any] = {"baseline": floor, "fill": True, "linewidth": 0}
            panel.stairs(floor - np.isnan(row), edges, color="#EFEFEF", **steps)
            panel.stairs(floor - heights, edges, color=color, gid="bars", **steps)
        panel.hlines(np.arange(rows) + 1.5, 0, 2 * period, color=style.MUTED, linewidth=0.4)
        panel.axvline(period, **style.REFERENCE)
        panel.set(xlim=(0, 2 * period), ylim=(rows + 0.5, 0.5))
        panel.locator_params(axis="y", integer=True, min_n_ticks=1)
        cycle.set_ticks(panel.xaxis, 0, 2 * period, canvas.room_for_ticks(panel))
        ylabel = (
            ("day" if cycle.is_clock else "cycle") if style.starts_row(panel) or not i else None
        )
        xlabel = f"{cycle.label}, double-plotted"
        style.dress(panel, title=style.literal(title), xlabel=xlabel, ylabel=ylabel, grid=None)
    keys = {f"{label}: {low:.4g} to {high:.4g}": style.swatch(style.INK)}
    style.legend_above(axes, keys | {"no data": style.swatch("#E6E6E6")})
    return canvas.drawn_on(axes)
