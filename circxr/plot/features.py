"""Many features at a glance: when the rhythmic ones peak, and the curves of a few."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.plot import curves
from circxr.plot.drawing import canvas, labels, style
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs import significance
from circxr.plot.inputs.features import Features
from circxr.plot.inputs.series import series_of
from circxr.text.phrases import with_p

N_BARS = 24
"""In the histogram: one an hour on a 24-hour clock."""


def _peak_counts(features: Features, cohort: int, start: float) -> Array:
    """In each of `N_BARS` parts of the cycle, of the features with a rhythm."""
    peaks, period = features.fit["curve_peak_time"].values[cohort], features.fit.attrs["period"]
    rhythmic = (features.qvalues[cohort] < significance.ALPHA) & np.isfinite(peaks)
    return np.histogram((peaks[rhythmic] - start) % period, np.linspace(0, period, N_BARS + 1))[0]


def _counted(features: Features, cohort: Any, counts: Array) -> str:
    return f"{labels.group_name(cohort, features.fit)}: {counts.sum():,} of {features.n_tested:,}"


def peak_clock(features: Features, ax: Any) -> Any:
    """Rose diagrams. A wedge's area, not its length, is its count, so that none is exaggerated."""
    n, cycle = len(features.cohorts), Cycle.of(features.fit)
    axes = canvas.panels(ax, n, "one for each cohort", (3.3, 3.6), columns=3, polar=True)
    counts = [_peak_counts(features, c, 0) for c in range(n)]
    most = MaxNLocator(6, integer=True).tick_values(0, max(np.max(counts), 4))[-1]
    rings = np.array([most // 4, most])  # halfway out, and at the rim
    starts = TAU * np.arange(N_BARS) / N_BARS
    emptiest = np.degrees(starts[np.sum(counts, axis=0).argmin()]) + 180 / N_BARS
    for panel, cohort, own in zip(axes, features.cohorts, counts, strict=True):
        look: style.Look = {"color": features.colors[cohort], "alpha": 0.7, "edgecolor": "white"}
        panel.bar(starts, np.sqrt(own), TAU / N_BARS, align="edge", linewidth=0.5, **look)
        canvas.dial(panel, cycle, 4)
        panel.set_yticks(np.sqrt(rings), [f"{ring:,.0f}" for ring in rings])
        panel.set(rlabel_position=emptiest)
        style.dress_dial(panel, f"{_counted(features, cohort, own)}\n{cycle.peak_label()}")
    table = {"from": starts / TAU * cycle.period} | dict(zip(features.cohorts, counts, strict=True))
    return canvas.finish(axes, numbers=partial(pd.DataFrame, table))


def peak_times(features: Features, start: float, ax: Any) -> Any:
    n, cycle = len(features.cohorts), Cycle.of(features.fit)
    if canvas.can_separate(ax, n):
        size = (max(3.3, 7 / n), 3.0)
        axes = canvas.panels(ax, n, "one for each cohort", size, columns=3, sharey=True)
    else:
        axes = [canvas.one_axes(ax, (6.4, 3.4))]
    edges = start + np.linspace(0, cycle.period, N_BARS + 1)
    keys, tallest = {}, 1
    for c, cohort in enumerate(features.cohorts):
        panel, color = axes[c % len(axes)], features.colors[cohort]
        counts = _peak_counts(features, c, start)
        tallest = max(tallest, counts.max())
        panel.stairs(counts, edges, fill=True, color=color, alpha=0.35, gid="counts")
        panel.stairs(counts, edges, color=color, linewidth=1.3)
        name = _counted(features, cohort, counts)
        if len(axes) == n:
            style.set_title(panel, name)
            if not counts.any():
                style.remark(panel, f"none has {significance.EVIDENCE}")
        else:
            keys[name] = style.swatch(color)
    style.dress_all(axes, cycle.peak_label(), "number of features")
    for panel in axes:
        canvas.time_axis(panel, cycle, start)
        panel.set_ylim(0, 1.05 * tallest)
        panel.locator_params(axis="y", integer=True, nbins=5)
    keys[f"only those with {significance.EVIDENCE}"] = style.swatch(style.INK, 0.35)
    return canvas.finish(axes, keys)


def grid(
    features: Features, positions: list[int], start: float, columns: int | None, ax: Any
) -> Any:
    n, colors = len(positions), features.colors
    curves.check_count(n, "features", "features=, or see the fit's `failure`")
    columns = min(n, columns or (4 if n <= 24 else 6))
    size = (max(2.3, 6 / columns), 1.9 if n > columns else 3.3)
    axes = canvas.panels(ax, n, "one for each feature", size, columns=columns)
    fit = features.fit.isel({features.dim: positions})
    cycle, method = Cycle.of(fit), labels.method_of(fit)
    times = curves.cycle_grid(fit, start)
    bands = curves.with_band(fit, times)
    evident = features.qvalues[:, positions] < significance.ALPHA
    study = features.study
    if study is not None:
        study = replace(study, values=np.asarray(study.values[positions]))
    for i, (panel, position) in enumerate(zip(axes, positions, strict=True)):
        series = [] if study is None else series_of(replace(study, values=study.values[i]))
        for c, cohort in enumerate(features.cohorts):
            color = colors[cohort]
            if own := [s for s in series if s.cohort == cohort]:
                points = curves.points_of(own, cycle.period, curves.is_dense(own))
                curves.draw_points(panel, points, cycle.period, start, color)
            opacity = 1.0 if evident[c, i] else style.FAINT
            lower, upper, curve = bands[c, i]
            panel.fill_between(times, lower, upper, color=color, alpha=0.2 * opacity, linewidth=0)
            line = style.line(method, color, linewidth=1.8, alpha=opacity)
            panel.plot(times, curve, gid="curve", **line)
        best = np.fmin.reduce(features.qvalues[:, position])
        evidence = with_p(best, letter="rhythm q") if np.isfinite(best) else "not fitted"
        style.dress(panel, xlabel=None if ax is None else cycle.label)
        style.set_title(panel, f"{features.names[position]}\n{evidence}", style.SMALL)
        canvas.time_axis(panel, cycle, start)
        panel.locator_params(axis="y", nbins=4)
    if ax is None:
        style.label_grid(axes[0].figure, cycle.label, labels.data_label(fit))
    else:
        style.dress(axes[0], ylabel=labels.data_label(fit))
    keys = {labels.group_name(c, fit): style.swatch(colors[c]) for c in features.cohorts}
    keys[labels.method_words(fit)] = style.line(method, style.INK)
    keys[labels.interval_words(fit, "band")] = style.swatch(style.INK, 0.2)
    if not evident.all():
        keys["faint: no evident rhythm"] = {"color": style.INK, "alpha": style.FAINT}
    return canvas.finish(axes, keys)
