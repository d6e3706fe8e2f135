"""Many features at a glance: when the rhythmic ones peak, and the curves of a few."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from circxr.analysis.calls.curves import confidence_band
from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.plot import canvas, curves, inputs, style, support, text
from circxr.plot.features import Features
from circxr.text.tables import with_p

N_BARS = 24
"""In the histogram: one an hour on a 24-hour clock."""
N_TOP = 12


def _peak_counts(features: Features, cohort: int, start: float) -> Array:
    """In each of `N_BARS` parts of the cycle, of the features with a rhythm."""
    peaks, period = features.fit["curve_peak_time"].values[cohort], features.fit.attrs["period"]
    rhythmic = (features.qvalues[cohort] < support.ALPHA) & np.isfinite(peaks)
    return np.histogram((peaks[rhythmic] - start) % period, np.linspace(0, period, N_BARS + 1))[0]


def peak_clock(features: Features, colors: style.Colors, ax: Any) -> Any:
    """Rose diagrams. A wedge's area, not its length, is its count, so that none is exaggerated."""
    from matplotlib.ticker import MaxNLocator

    from circxr.plot.fonts import avoid_type3

    n, cycle = len(features.cohorts), inputs.cycle_of(features.fit)
    axes = canvas.panels(ax, n, "one for each cohort", size=(3.3, 3.6), columns=3, polar=True)
    if ax is None:  # the usual engine misjudges the margins of round axes
        axes[0].figure.figure.set_layout_engine("compressed")
    counts = [_peak_counts(features, c, 0) for c in range(n)]
    most = MaxNLocator(6, integer=True).tick_values(0, max(np.max(counts), 4))[-1]
    rings = np.array([most // 4, most])  # halfway out, and at the rim
    starts, marks = TAU * np.arange(N_BARS) / N_BARS, np.arange(4) / 4
    panel: Any
    for panel, cohort, own in zip(axes, features.cohorts, counts, strict=True):
        avoid_type3(panel)
        panel.set(theta_zero_location="N", theta_direction=-1, axisbelow=True)
        look = {"color": colors[cohort], "alpha": 0.7, "edgecolor": "white", "linewidth": 0.5}
        panel.bar(starts, np.sqrt(own), TAU / N_BARS, align="edge", **look)
        panel.set_xticks(TAU * marks, [cycle.tick(mark * cycle.period) for mark in marks])
        panel.set_yticks(np.sqrt(rings), [f"{ring:,.0f}" for ring in rings])
        panel.set_rlabel_position(
            np.degrees(starts[np.sum(counts, axis=0).argmin()]) + 180 / N_BARS
        )
        panel.tick_params(labelsize=style.SMALL, labelcolor=style.INK, pad=6)
        panel.tick_params(axis="y", labelsize=style.SMALL - 1)
        panel.grid(color=style.GRID, linewidth=0.7)
        panel.spines["polar"].set_color(style.MUTED)
        name = f"{inputs.cohort_name(cohort)}: {own.sum():,} of {features.n_tested:,}"
        words = style.fitted(f"{name}\n{cycle.peak_label()}", style.inches(panel)[0] + 0.6)
        panel.set_xlabel(words, fontsize=style.LABEL, color=style.INK)
    return canvas.drawn_on(axes)


def peak_times(features: Features, colors: style.Colors, start: float, ax: Any) -> Any:
    n, cycle = len(features.cohorts), inputs.cycle_of(features.fit)
    apart = canvas.spread(ax, n)
    if apart:
        size = (max(3.3, 7 / n), 3.0)
        axes = canvas.panels(ax, n, "one for each cohort", size=size, columns=3, sharey=True)
    else:
        axes = [canvas.one_axes(ax, (6.4, 3.4))]
    edges = start + np.linspace(0, cycle.period, N_BARS + 1)
    keys, tallest = {}, 1
    for c, cohort in enumerate(features.cohorts):
        panel, color = axes[c if apart else 0], colors[cohort]
        counts = _peak_counts(features, c, start)
        tallest = max(tallest, counts.max())
        panel.stairs(counts, edges, fill=True, color=color, alpha=0.35, gid="counts")
        panel.stairs(counts, edges, color=color, linewidth=1.3)
        name = f"{inputs.cohort_name(cohort)}: {counts.sum():,} of {features.n_tested:,}"
        if apart or n == 1:
            style.set_title(panel, name)
            if not counts.any():
                style.remark(panel, f"none has {support.EVIDENCE}")
        else:
            keys[name] = style.swatch(color)
    for i, panel in enumerate(axes):
        ylabel = "number of features" if style.starts_row(panel) or not i else None
        style.dress(panel, xlabel=cycle.peak_label(), ylabel=ylabel)
        canvas.time_axis(panel, cycle, start)
        panel.set_ylim(0, 1.05 * tallest)
        panel.locator_params(axis="y", integer=True, nbins=5)
    keys[f"only those with {support.EVIDENCE}"] = style.swatch(style.INK, 0.35)
    style.legend_above(axes, keys)
    return canvas.drawn_on(axes)


def grid(
    features: Features,
    positions: list[int],
    colors: style.Colors,
    start: float,
    columns: int | None,
    ax: Any,
) -> Any:
    n = len(positions)
    if not 0 < n <= curves.MOST_PANELS:
        raise ValueError(
            f"A grid holds 1 to {curves.MOST_PANELS} features, but there are {n:,} to draw. Choose "
            "some with features=, or see the fit's `failure`."
        )
    columns = min(n, columns or (4 if n <= 24 else 6))
    size = (max(2.3, 6 / columns), 1.9 if n > columns else 3.3)
    axes = canvas.panels(ax, n, "one for each feature", size=size, columns=columns)
    fit = features.fit.isel({features.dim: positions})
    cycle, method = inputs.cycle_of(fit), inputs.method_of(fit)
    times = curves.cycle_grid(fit, start)
    bands = confidence_band(fit, times).transpose(features.dim, "cohort", "bound", "time").values
    evident = features.qvalues[:, positions] < support.ALPHA
    study = features.study
    if study is not None:
        study = replace(study, values=np.asarray(study.values[positions]))
    for i, (panel, position) in enumerate(zip(axes, positions, strict=True)):
        series = [] if study is None else inputs.series_of(replace(study, values=study.values[i]))
        for c, cohort in enumerate(features.cohorts):
            color = colors[cohort]
            if own := [s for s in series if s.cohort == cohort]:
                x, y = curves.points_of(own, cycle.period, curves.is_dense(own))
                curves.draw_points(panel, x, y, cycle.period, start, color)
            opacity = 1.0 if evident[c, i] else style.FAINT
            panel.fill_between(times, *bands[i, c], color=color, alpha=0.2 * opacity, linewidth=0)
            line: style.Look = {"linestyle": style.LINES[method], "linewidth": 1.8, "gid": "curve"}
            panel.plot(times, bands[i, c].mean(axis=0), color=color, alpha=opacity, **line)
        best = np.fmin.reduce(features.qvalues[:, position])
        evidence = with_p(best, letter="rhythm q") if np.isfinite(best) else "not fitted"
        style.dress(panel, xlabel=None if ax is None else cycle.label)
        name = features.names[position]
        # A long ID fills its line, and a comma after it would start the next.
        fills = text.width(text.printable(f"{name}, "), style.SMALL, True) > style.inches(panel)[0]
        style.set_title(panel, name + ("\n" if fills else ", ") + evidence, style.SMALL)
        canvas.time_axis(panel, cycle, start)
        panel.locator_params(axis="y", nbins=4)
    if ax is None:
        style.label_grid(axes[0].figure, cycle.label, inputs.value_label(fit))
    else:
        style.dress(axes[0], ylabel=inputs.value_label(fit))
    keys = {inputs.cohort_name(c): style.swatch(colors[c]) for c in features.cohorts}
    keys[inputs.method_words(fit)] = {"color": style.INK, "linestyle": style.LINES[method]}
    keys[inputs.interval_words(fit, "band")] = style.swatch(style.INK, 0.2)
    if not evident.all():
        keys["faint: no evident rhythm"] = {"color": style.INK, "alpha": style.FAINT}
    style.legend_above(axes, keys)
    return canvas.drawn_on(axes)
