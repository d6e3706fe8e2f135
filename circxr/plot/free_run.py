"""Free-running records with their fitted curves, and their periodograms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from circxr.analysis.study.layout import ONE_SERIES
from circxr.analysis.study.wording import with_units
from circxr.core.free_run.search import Band
from circxr.core.free_run.traces import Trace
from circxr.plot import canvas, curves, style
from circxr.plot.inputs import Series, counted_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS_A_CYCLE = 48
N_PERIODS = 241
Fits = Mapping[Series, Trace | None]
"""None for a series that cannot be fitted."""
_BASELINE: style.Look = {"color": style.MUTED, "linewidth": 1, "linestyle": (0, (4, 2))}
_CURVE: style.Look = {"color": style.INK, "linewidth": 1.2}
_CUT = "#E6E6E6"


def titled(series: Series, trace: Trace | None, cycle: canvas.Cycle) -> str:
    """A series' name, with its period or the reason that it has none."""
    alone = series.subject == ONE_SERIES and series.cohort != "all"
    name = str(series.cohort) if alone else curves.series_name(series)
    if trace is None:
        return f"{name}: not fitted"
    return f"{name}: {'no period' if np.isnan(trace.period) else cycle.duration(trace.period)}"


def traces(
    fits: Fits,
    colors: style.Colors,
    cycle: canvas.Cycle,
    labels: tuple[str, str],
    columns: int | None,
    ax: Any,
) -> Any:
    """A panel for each series. ``labels`` are those of time and of the values."""
    if len(fits) > curves.MOST_PANELS:
        raise ValueError(
            f"There are {len(fits)} series, and this figure holds {curves.MOST_PANELS}. Choose "
            "some with subjects= or cohorts=."
        )
    columns = columns or min(len(fits), max(2, math.ceil(math.sqrt(len(fits) / 2))))
    size = (max(3.2, 6.4 / columns), max(1.5, 3.2 / math.ceil(len(fits) / columns)))
    axes = canvas.panels(ax, len(fits), "one for each series", size=size, columns=columns)
    for panel, (series, trace) in zip(axes, fits.items(), strict=True):
        _trace(panel, series, trace, colors[series.cohort], cycle)
        style.dress(panel, grid=None)
        style.set_title(panel, titled(series, trace, cycle), style.SMALL, bold=False)
    if ax is None:
        style.label_grid(axes[0].figure, *labels)
    else:
        style.dress(axes[0], xlabel=labels[0], ylabel=labels[1], grid=None)
    keys = {"fitted curve": _CURVE, "baseline": _BASELINE}
    if any(panel.patches for panel in axes):
        keys["cut"] = style.swatch(_CUT)
    style.legend_above(axes, keys)
    return canvas.drawn_on(axes)


def _trace(ax: Axes, series: Series, trace: Trace | None, color: Any, cycle: canvas.Cycle) -> None:
    from matplotlib.ticker import MultipleLocator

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


def periodograms(
    fits: Fits, colors: style.Colors, band: Band, unit: str, label: str, ax: Any
) -> Any:
    """A panel for each cohort: its subjects' periodograms, and their mean."""
    cohorts: dict[Any, list[Trace]] = {series.cohort: [] for series in fits}
    for series, trace in fits.items():
        cohorts[series.cohort] += [] if trace is None else [trace]
    size = (max(3.0, 5.6 / len(cohorts)), 3.0 if len(cohorts) <= 3 else 2.4)
    axes = canvas.panels(ax, len(cohorts), "one for each cohort", size=size, columns=3, sharey=True)
    periods = np.linspace(band.shortest, band.longest, N_PERIODS)
    for panel, (cohort, own) in zip(axes, cohorts.items(), strict=True):
        color = colors[cohort]
        if own:
            heights = np.array([trace.amplitudes(periods) for trace in own])
            panel.plot(periods, heights.T, color=color, linewidth=0.6, alpha=style.FAINT)
            panel.plot(periods, heights.mean(axis=0), color=color, linewidth=2, gid="mean")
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
        ylabel = f"amplitude of {label}" if style.starts_row(panel) else None
        title = counted_name(cohort, len(own))
        style.dress(panel, title=title, xlabel=with_units("period", unit), ylabel=ylabel)
    for panel in axes:
        panel.set_ylim(0, panel.get_ylim()[1])
    keys: dict[str, style.Look] = {
        "mean": {"color": style.INK, "linewidth": 2},
        "a subject": {"color": style.MUTED, "linewidth": 0.6},
        "fitted periods": {"color": style.INK, "marker": "|", "linestyle": "none"},
    }
    style.legend_above(axes, keys)
    return canvas.drawn_on(axes)
