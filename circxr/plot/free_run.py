"""Free-running records with their fitted curves, and their periodograms."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from circxr.analysis.study.wording import with_units
from circxr.core.free_run.traces import Trace
from circxr.plot import curves
from circxr.plot.drawing import canvas, labels, style
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs.records import Records
from circxr.plot.inputs.series import Series

POINTS_A_CYCLE = 48
N_PERIODS = 241
_BASELINE: style.Look = {"color": style.MUTED, "linewidth": 1, "linestyle": (0, (4, 2))}
_CURVE: style.Look = {"color": style.INK, "linewidth": 1.2}
_CUT = "#E6E6E6"


def traces(records: Records, columns: int | None, ax: Any) -> Any:
    """A panel for each series."""
    n, cycle = len(records.series), records.cycle
    curves.check_count(n, "series", "subjects= or cohorts=")
    columns = columns or min(n, max(2, math.ceil(math.sqrt(n / 2))))
    size = (max(3.2, 6.4 / columns), max(1.5, 3.2 / math.ceil(n / columns)))
    axes = canvas.panels(ax, n, "one for each series", size, columns=columns)
    for panel, (series, trace) in zip(axes, records.traces.items(), strict=True):
        _trace(panel, series, trace, records.colors[series.cohort], cycle)
        style.dress(panel, grid=None)
        style.set_title(panel, records.title(series), style.SMALL, bold=False)
    xlabel, ylabel = cycle.elapsed_label, labels.array_label(records.study.array)
    if ax is None:
        style.label_grid(axes[0].figure, xlabel, ylabel)
    else:
        style.dress(axes[0], xlabel=xlabel, ylabel=ylabel, grid=None)
    keys = {"fitted curve": _CURVE, "baseline": _BASELINE}
    if any(panel.patches for panel in axes):
        keys["cut"] = style.swatch(_CUT)
    return canvas.finish(axes, keys, numbers=partial(_fitted_values, records))


def _fitted_values(records: Records) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {"series": series.name, "time": own.record.times, "value": own.record.values}
        ).assign(baseline=own.baseline, curve=own.curve(own.record.times))
        for series, own in records.traces.items()
        if own is not None
    ]
    return pd.concat(tables) if tables else pd.DataFrame()


def _trace(ax: Axes, series: Series, trace: Trace | None, color: Any, cycle: Cycle) -> None:
    times, values = series.samples
    ax.margins(x=0.01)
    step = cycle.period * math.ceil((np.ptp(times) or 1) / cycle.period / 6)
    if cycle.is_day:
        ax.xaxis.set_major_locator(MultipleLocator(step))
    if trace is None:
        ax.plot(times, values, gid="data", **style.dot(color, 2))
        return
    # The means that were fitted, and outside them the samples that were cut.
    record = trace.record
    start, end = record.times[0] - record.step, record.times[-1] + record.step
    ax.plot(record.times, record.values, gid="data", alpha=0.7, **style.dot(color, 2))
    for cut, edges in ((times < start, (times[0], start)), (times > end, (end, times[-1]))):
        if cut.any():
            ax.axvspan(*edges, color=_CUT, linewidth=0, gid="cut")
            ax.plot(times[cut], values[cut], alpha=style.FAINT, **style.dot(color, 1.5))
    fine = np.arange(record.times[0], record.times[-1], cycle.period / POINTS_A_CYCLE)
    ax.plot(record.times, trace.baseline, gid="baseline", **_BASELINE)
    if np.isfinite(trace.period):
        ax.plot(fine, trace.curve(fine), gid="curve", **_CURVE)


def periodograms(records: Records, ax: Any) -> Any:
    """A panel for each cohort: its subjects' periodograms, and their mean."""
    cohorts: dict[Any, list[Trace]] = {series.cohort: [] for series in records.series}
    for series, trace in records.traces.items():
        cohorts[series.cohort] += [] if trace is None else [trace]
    size = (max(3.0, 5.6 / len(cohorts)), 3.0 if len(cohorts) <= 3 else 2.4)
    axes = canvas.panels(ax, len(cohorts), "one for each cohort", size, columns=3, sharey=True)
    band = records.band
    periods = np.linspace(band.shortest, band.longest, N_PERIODS)
    table = {"period": periods}
    for panel, (cohort, own) in zip(axes, cohorts.items(), strict=True):
        color = records.colors[cohort]
        if own:
            heights = np.array([trace.amplitudes(periods) for trace in own])
            panel.plot(periods, heights.T, color=color, linewidth=0.6, alpha=style.FAINT)
            panel.plot(periods, heights.mean(axis=0), color=color, linewidth=2, gid="mean")
            table[f"{cohort} mean amplitude"] = heights.mean(axis=0)
            found = [trace.period for trace in own]
            marks: style.Look = {"transform": panel.get_xaxis_transform(), "gid": "periods"}
            panel.plot(found, [0.97] * len(found), "|", color=style.INK, markersize=7, **marks)
        else:
            style.remark(panel, "no record can be fitted")
        panel.axvline(band.cycle, **style.REFERENCE)
        panel.set_xlim(band.shortest, band.longest)
        panel.locator_params(axis="x", nbins=6, steps=[1, 2, 4, 5, 10])
        panel.margins(y=0.12)
        panel.update_datalim([(band.cycle, 0)])
        style.set_title(panel, labels.counted_name(cohort, len(own)))
    ylabel = f"amplitude of {labels.array_label(records.study.array)}"
    style.dress_all(axes, with_units("period", records.cycle.unit), ylabel)
    for panel in axes:
        panel.set_ylim(0, panel.get_ylim()[1])
    keys: dict[str, style.Look] = {
        "mean": {"color": style.INK, "linewidth": 2},
        "a subject": {"color": style.MUTED, "linewidth": 0.6},
        "fitted periods": {"color": style.INK, "marker": "|", "linestyle": "none"},
    }
    return canvas.finish(axes, keys, numbers=partial(pd.DataFrame, table))
