"""Amplitude and peak time from one cycle to the next."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import fit as fitting
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.cycles import MIN_COVERAGE, by_cycle
from circxr.analysis.study.layout import resolve
from circxr.analysis.study.wording import with_units
from circxr.core.types import Array
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.drawing.cycle import Cycle, moved_intervals, nearest
from circxr.plot.inputs import significance
from circxr.plot.inputs.call import Call
from circxr.plot.inputs.results import (
    as_kind,
    as_table,
    checked_harmonic,
    cohorts_of,
    refuse_features,
)


def gather_cycles(call: Call) -> tuple[xr.Dataset, style.Colors]:
    """The fit to draw, in memory and by (cohort, cycle, ...), and the cohorts' colours."""
    study = None
    if (result := call.result) is None:
        study = resolve(call.data, call.selection)
        if "cycle" not in study.feature_dims:
            whole = replace(call.selection, var=study.array.name, cohorts=None)
            days = by_cycle(call.data, whole, call.period_of(study), 0, None, MIN_COVERAGE)
            study = resolve(days, call.selection)
        refuse_features(study.array, [dim for dim in study.feature_dims if dim != "cycle"])
        result = fitting.fit(study, call.models(study)[-1])
    fit = as_kind(result, "cycles", "fit")
    if "cycle" not in feature_dims(fit):
        raise ValueError(
            "plot.cycles() needs a fit of each cycle, as from ds.cosinor.by_cycle().cosinor."
            "fit_rts(). Or call it on the data: ds.cosinor.plot.cycles()."
        )
    refuse_features(fit, others := [dim for dim in feature_dims(fit) if dim != "cycle"])
    fit = with_cohorts(fit.squeeze(others).compute()).transpose("cohort", "cycle", ...)
    return call.chosen(fit), call.colors_of(fit, study)


def unwrap_peaks(peaks: Array, evident: Array, length: float, near: float) -> Array:
    """Move each peak time by whole cycles, to lie nearest the last evident one.

    So a drift through midnight is one line, and a day without a rhythm cannot throw those after it
    a cycle off. The first lies nearest ``near``.
    """
    moved = np.empty_like(peaks)
    if evident.any():
        near = nearest(peaks[evident][0], near, length)
    for i, peak in enumerate(peaks):
        moved[i] = nearest(peak, near, length)
        if evident[i]:
            near = moved[i]
    return moved


def cycles(fit: xr.Dataset, colors: style.Colors, harmonic: int, ax: Any) -> Any:
    k, K = checked_harmonic(harmonic, [fit]), int(fit.attrs["K"])
    above, below = axes = canvas.panels(ax, 2, "amplitude and peak time", (7, 2.6), columns=1)
    cycle, method, own = Cycle.of(fit), labels.method_of(fit), fit.isel(harmonic=k - 1)
    length, cohorts = cycle.period / k, cohorts_of(fit)
    peaks, numbers = own["peak_time"].values, fit["cycle"].values
    evident = significance.evident_peaks(fit, k) & np.isfinite(peaks)
    # Cohorts that start on either side of midnight are drawn side by side.
    near = peaks[evident][0] if evident.any() else length / 2
    keys: dict[str, style.Look] = {}
    for c, cohort in enumerate(cohorts):
        x = numbers + (c - (len(cohorts) - 1) / 2) * min(0.15, 0.6 / len(cohorts))
        look = style.marker(method, colors[cohort], markersize=4.5, linewidth=1.2)
        label = text.literal(f"{cohort}, {method}")
        amplitudes, bounds = own["amplitude"].values[c], own["amplitude_ci"].values[c]
        above.plot(x, amplitudes, label=label, **look)
        above.vlines(x, *bounds.T, color=look["color"], linewidth=1.2, gid="interval")
        moved = unwrap_peaks(peaks[c], evident[c], length, near)
        bounds = moved_intervals(peaks[c], own["peak_time_ci"].values[c], moved, length)
        below.plot(x, np.where(evident[c], moved, np.nan), label=label, **look)
        faint: style.Look = look | {"linestyle": "none", "alpha": style.FAINT, "gid": "faint"}
        below.plot(x[~evident[c]], moved[~evident[c]], **faint)
        opacity: Any = np.where(evident[c], 1.0, style.FAINT)
        below.vlines(x, *bounds.T, color=look["color"], alpha=opacity, lw=1.2, gid="interval")
        counts = own["n_subjects"].values[c, np.isfinite(amplitudes)]
        keys[_name(cohort, counts)] = style.swatch(colors[cohort])
    which = f" {k}" if K > 1 else ""
    amplitude = with_units(f"amplitude{which}", fit.attrs["variable_units"])
    style.dress(above, ylabel=amplitude)
    xlabel = "day" if cycle.is_day else f"cycle of {cycle.duration(cycle.period)}"
    style.dress(below, xlabel=xlabel, ylabel=cycle.peak_label(k, K))
    above.set_ylim(bottom=0)
    # Within minutes, a steady peak time would fill the panel with its noise.
    low, high = below.get_ylim()
    spare = max(length / 8 - (high - low), 0) / 2
    below.set_ylim(low - spare, high + spare)
    cycle.set_ticks(below.yaxis, *below.get_ylim(), most=7)
    fitted = np.isfinite(own["amplitude"].values).any(axis=0)
    shown = numbers[fitted] if fitted.any() else numbers
    for panel in axes:
        panel.set_xlim(shown.min() - 0.6, shown.max() + 0.6)
        panel.locator_params(axis="x", integer=True, min_n_ticks=1)
    words = f"{labels.method_words(fit)}, {labels.interval_words(fit, 'interval')}"
    keys[words] = style.marker(method, style.INK)
    keys |= significance.faint_key([fit], k)
    drawn = ("amplitude", "amplitude_ci", "peak_time", "peak_time_ci")
    return canvas.finish(axes, keys, numbers=partial(as_table, own, drawn))


def _name(cohort: Any, counts: Array) -> str:
    """With the range of the number of subjects, who often leave before the last cycle."""
    if not counts.size or counts.min() == counts.max():
        return labels.counted_name(cohort, int(counts.max(initial=0)))
    return f"{labels.cohort_name(cohort)} (n = {counts.min():,} to {counts.max():,})"
