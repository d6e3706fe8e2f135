"""A double-plotted actogram: each row is a cycle followed by the next."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from circxr.core.free_run.traces import Trace
from circxr.core.types import Array
from circxr.plot.drawing import canvas, journal, labels, style
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs.records import Records
from circxr.plot.inputs.series import BINS, Series

MOST_ROWS = 1000
MOST_PANELS = 12
MOST_COUNTS = 40
"""Rows beside which the number of subjects may be written; with more, it is every few rows."""
SLACK = 0.04  # of a bin, so that a time that a file has rounded, such as 0.33 h, is in its own
LIGHT_BAR = 0.02  # its height, as a share of the rows
# The scale ends at this quantile of the bars above the lowest, if the tallest is SPIKE times it.
USUAL, SPIKE = 0.95, 1.5
_PEAKS: style.Look = {"color": style.INK, "linewidth": 1.2}


def _default_bins(series: Sequence[Series], period: float) -> int:
    """As many in a cycle as the sampling fills, up to `BINS`."""
    gaps = np.concatenate([np.diff(s.samples[0]) for s in series])
    if not gaps.any():  # one sample from each subject
        gaps = np.diff(np.sort(np.concatenate([s.samples[0] for s in series])))
    gaps = gaps[gaps > 0]
    return int(np.clip(round(period / np.median(gaps)), 2, BINS)) if gaps.size else BINS


def _table(
    group: Sequence[Series], period: float, bins: int, first: int, rows: int
) -> tuple[Array, Array]:
    """The mean of the subjects' means, and the number of subjects in it, by (cycle, bin)."""
    total, subjects = np.zeros(rows * bins), np.zeros(rows * bins)
    for series in group:
        times, values = series.samples
        index = np.floor(times / period * bins + SLACK).astype(int) - first * bins
        count = np.bincount(index, minlength=rows * bins)
        total += np.bincount(index, values, rows * bins) / np.maximum(count, 1)
        subjects += count > 0
    mean = total / np.where(subjects > 0, subjects, np.nan)
    return mean.reshape(rows, bins), subjects.reshape(rows, bins)


def _doubled(table: Array) -> Array:
    return np.hstack([table, np.vstack([table[1:], np.full(table.shape[1], np.nan)])])


def _span(counts: Array, between: str) -> str:
    """The range of the numbers of subjects in the bins that have any."""
    low, high = int(counts[counts > 0].min()), int(counts.max())
    return f"{low:,}" if low == high else f"{low:,}{between}{high:,}"


def _write_counts(ax: Axes, counts: Array) -> None:
    """Beside a row, the subjects in its first cycle, if their number has changed."""
    look: style.Look = {"size": style.SMALL - 2, "color": style.MUTED, "va": "center"}
    last = ""
    for row in range(0, len(counts), math.ceil(len(counts) / MOST_COUNTS)):
        if counts[row].any() and (words := f"n = {_span(counts[row], '–')}") != last:
            ax.text(1.01, row + 1, words, transform=ax.get_yaxis_transform(), gid="count", **look)
            last = words


def _scale(means: Array) -> tuple[float, float, bool]:
    """The values of the lowest and the tallest bar, and whether spikes are cut to that."""
    low, high = float(np.nanmin(means)), float(np.nanmax(means))
    usual = float(np.quantile(means[means > low], USUAL)) if high > low else high
    spiky = high - low > SPIKE * (usual - low)
    return low, usual if spiky else high, spiky


def _join_peaks(ax: Axes, trace: Trace, period: float, first: int, rows: int, alpha: float) -> None:
    """Lines from each fitted peak to the next, a row lower, within the stretch that was fitted."""
    if np.isnan(trace.period):
        return
    row = np.linspace(-0.5, rows - 0.5, 8 * rows + 1)
    across = trace.peak + row * trace.period - (first + row) * period
    lines = np.arange(-across.max() // trace.period, (2 * period - across.min()) / trace.period)
    x = across[:, None] + lines * trace.period  # (row, line)
    times, (start, end) = x + (first + row[:, None]) * period, trace.record.times[[0, -1]]
    x[(times < start) | (times > end) | (x < 0) | (x > 2 * period)] = np.nan
    ax.plot(x, row + 1, alpha=alpha, gid="peaks", **_PEAKS)


def actogram(
    records: Records, by_subject: bool, period: float, bins: int | None, dark: journal.Dark, ax: Any
) -> Any:
    """A panel for each series, or else for the mean of each cohort."""
    groups: dict[Any, list[Series]] = {}
    for series in records.series:
        groups.setdefault(series if by_subject else series.cohort, []).append(series)
    if len(groups) > MOST_PANELS:
        raise ValueError(f"An actogram has at most {MOST_PANELS} panels; got {len(groups)}.")
    bins = _default_bins(records.series, period) if bins is None else bins
    cycle = Cycle.on(records.study.clock, period)
    traces = {} if records.fit is None else records.traces
    ends = np.array([series.samples[0][[0, -1]] for series in records.series])
    first, last = (int(np.floor(t / period + SLACK / bins)) for t in (ends.min(), ends.max()))
    rows = last - first + 1
    if rows > MOST_ROWS:
        raise ValueError(
            f"The times cover {rows:,} cycles of {period:g}, and an actogram holds {MOST_ROWS:,}. "
            "Check that period is in the unit of the times, or select a shorter stretch."
        )
    size = (max(4.2, 6.4 / len(groups)), float(np.clip(1.4 + 0.24 * rows, 2.8, 9)))
    axes = canvas.panels(ax, len(groups), "one for each record", size, columns=3)
    tables = [_table(group, period, bins, first, rows) for group in groups.values()]
    # A mean of the few subjects who remain is noisier, and must not set the scale for the rest.
    thin = [(counts > 0) & (counts < counts.max() / 2) for _, counts in tables]
    firm = [mean[~few] for (mean, _), few in zip(tables, thin, strict=True)]
    low, high, spiky = _scale(np.concatenate(firm))
    nights = journal.dark_spans(dark, cycle, 0, 2 * period, runs_free=bool(traces))
    edges = np.linspace(0, 2 * period, 2 * bins + 1)
    table = {"bin start": (first + np.arange(rows * bins) / bins) * period}
    for i, (panel, group) in enumerate(zip(axes, groups.values(), strict=True)):
        color, title = records.colors[group[0].cohort], labels.cohort_name(group[0].cohort)
        if len(group) == 1:
            title = records.title(group[0]) if traces else group[0].name
        (mean, counts), pale = tables[i], _doubled(thin[i]) == 1
        for day, row in enumerate(_doubled(mean)):
            heights = 0.92 * np.nan_to_num((row - low) / (high - low or 1)).clip(0, 1)
            floor = day + 1.5
            steps: style.Look = {"baseline": floor, "fill": True, "linewidth": 0, "edges": edges}
            panel.stairs(floor - np.isnan(row), color="#EFEFEF", **steps)
            panel.stairs(floor - heights * ~pale[day], color=color, gid="bars", **steps)
            if pale[day].any():
                steps |= {"alpha": style.FAINT, "gid": "few"}
                panel.stairs(floor - heights * pale[day], color=color, **steps)
        if counts.max() > 1:
            title += f" (mean of {_span(counts, ' to ')})"
        if counts[counts > 0].min() < counts.max():
            _write_counts(panel, counts)
        fitted = [trace for series in group if (trace := traces.get(series)) is not None]
        for trace in fitted:
            _join_peaks(panel, trace, period, first, rows, alpha=len(fitted) ** -0.5)
        panel.hlines(np.arange(rows) + 1.5, 0, 2 * period, color=style.MUTED, linewidth=0.4)
        panel.axvline(period, **style.REFERENCE)
        top = 0.5 - 1.5 * LIGHT_BAR * rows if nights else 0.5
        panel.set(xlim=(0, 2 * period), ylim=(rows + 0.5, top))
        journal.light_bars(panel, nights, (0, 2 * period), (1 - LIGHT_BAR, 1))
        panel.locator_params(axis="y", integer=True, min_n_ticks=1)
        cycle.set_ticks(panel.xaxis, 0, 2 * period, canvas.room_for_ticks(panel))
        style.set_title(panel, title)
        table[title] = mean.ravel()
    ylabel = "day" if cycle.is_day else "cycle"
    style.dress_all(axes, f"{cycle.label}, double-plotted", ylabel, grid=None)
    label, cut = labels.array_label(records.study.array), "; taller ones are cut" * spiky
    keys = {f"bars: {label} from {low:.4g} to {high:.4g}{cut}": style.swatch(style.MUTED)}
    if any(trace is not None and np.isfinite(trace.period) for trace in traces.values()):
        keys["fitted peaks"] = _PEAKS
    if np.any(thin):
        keys["pale: under half as many subjects"] = style.swatch(style.MUTED, style.FAINT)
    keys["no data"] = style.swatch("#E6E6E6")
    return canvas.finish(axes, keys, numbers=partial(pd.DataFrame, table))
