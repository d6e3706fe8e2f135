"""Amplitude and peak time from one cycle to the next."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import fit as fitting
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.cycles import MIN_COVERAGE, by_cycle
from circxr.analysis.study.layout import Data, Selection, resolve
from circxr.analysis.study.wording import with_units
from circxr.core.settings import whole_number
from circxr.core.types import Array
from circxr.plot import canvas, inputs, style, support, text
from circxr.plot.forest import around


def gather_cycles(
    data: Data, selection: Selection, fit: xr.Dataset | None, settings: inputs.FitOptions
) -> tuple[xr.Dataset, list[Any]]:
    """The fit to draw, from measurements or from a result, and all the cohorts there are."""
    if "circxr_result" in data.attrs:
        inputs.refuse_settings(var=selection.var, fit=fit)
    if fit is not None or "circxr_result" in data.attrs:
        inputs.refuse_settings(**vars(settings))
        fit = _with_cycles(data if fit is None else fit)
        every = fit["cohort"].values.tolist()
        return fit.sel(cohort=inputs.choose(every, selection.cohorts, "cohort")), every
    study = resolve(data, selection)
    every = inputs.every_cohort(data, selection, study)
    if "cycle" not in study.feature_dims:
        period, whole = inputs.period_of(study, settings.period), replace(selection, cohorts=None)
        folded = by_cycle(data, replace(whole, var=study.array.name), period, 0, None, MIN_COVERAGE)
        study = resolve(folded, selection)
    inputs.refuse_features(study.array, [dim for dim in study.feature_dims if dim != "cycle"])
    return _with_cycles(fitting.fit(study, settings.models(study)[-1])), every


def _with_cycles(result: Data) -> xr.Dataset:
    """A fit in memory, with the axes (cohort, cycle, ...)."""
    fit = inputs.as_kind(result, "cycles", "fit")
    dims = feature_dims(fit)
    if "cycle" not in dims:
        raise ValueError(
            "plot.cycles() needs a fit of each cycle, as from ds.cosinor.by_cycle().cosinor."
            "fit_rts(). Or call it on the data: ds.cosinor.plot.cycles()."
        )
    others = [dim for dim in dims if dim != "cycle"]
    inputs.refuse_features(fit, others)
    return with_cohorts(fit.squeeze(others).compute()).transpose("cohort", "cycle", ...)


def unwrap_peaks(peaks: Array, evident: Array, length: float, near: float) -> Array:
    """Move each peak time by whole cycles, to lie nearest the last evident one.

    So a drift through midnight is one line, and a day without a rhythm cannot throw those after it
    a cycle off. The first lies nearest ``near``.
    """
    moved = np.empty_like(peaks)
    if evident.any():
        near += (peaks[evident][0] - near + length / 2) % length - length / 2
    for i, peak in enumerate(peaks):
        moved[i] = near + (peak - near + length / 2) % length - length / 2
        if evident[i]:
            near = moved[i]
    return moved


def cycles(fit: xr.Dataset, colors: style.Colors, harmonic: int, ax: Any) -> Any:
    K = int(fit.attrs["K"])
    k = whole_number(f"With K = {K}, harmonic", harmonic, K)
    above, below = axes = canvas.panels(ax, 2, "amplitude and peak time", size=(7, 2.6), columns=1)
    cycle, method, own = inputs.cycle_of(fit), inputs.method_of(fit), fit.isel(harmonic=k - 1)
    length, cohorts = cycle.period / k, fit["cohort"].values.tolist()
    peaks, numbers = own["peak_time"].values, fit["cycle"].values
    evident = support.evident_peaks(fit, k) & np.isfinite(peaks)
    # Cohorts that start on either side of midnight are drawn side by side.
    near = peaks[evident][0] if evident.any() else length / 2
    keys: dict[str, style.Look] = {}
    for c, cohort in enumerate(cohorts):
        x = numbers + (c - (len(cohorts) - 1) / 2) * min(0.15, 0.6 / len(cohorts))
        look: style.Look = style.marker(method, colors[cohort]) | {
            "markersize": 4.5,
            "linewidth": 1.2,
        }
        label = text.literal(f"{cohort}, {method}")
        amplitudes, bounds = own["amplitude"].values[c], own["amplitude_ci"].values[c]
        above.plot(x, amplitudes, label=label, **look)
        above.vlines(x, *bounds.T, color=look["color"], linewidth=1.2, gid="interval")
        moved = unwrap_peaks(peaks[c], evident[c], length, near)
        bounds = around(peaks[c], own["peak_time_ci"].values[c], moved, length)
        below.plot(x, np.where(evident[c], moved, np.nan), label=label, **look)
        faint: style.Look = look | {"linestyle": "none", "alpha": style.FAINT, "gid": "faint"}
        below.plot(x[~evident[c]], moved[~evident[c]], **faint)
        opacity: Any = np.where(evident[c], 1.0, style.FAINT)
        below.vlines(x, *bounds.T, color=look["color"], alpha=opacity, lw=1.2, gid="interval")
        keys[_name(cohort, own["n_subjects"].values[c, np.isfinite(amplitudes)])] = style.swatch(
            look["color"]
        )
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
    words = f"{inputs.method_words(fit)}, {inputs.interval_words(fit, 'interval')}"
    keys[words] = style.marker(method, style.INK)
    if support.any_faint(fit, k):
        keys |= support.faint_key(fit)
    style.legend_above(axes, keys)
    return canvas.drawn_on(axes)


def _name(cohort: Any, counts: Array) -> str:
    """With the range of the number of subjects, who often leave before the last cycle."""
    if not counts.size or counts.min() == counts.max():
        return inputs.counted_name(cohort, int(counts.max(initial=0)))
    return f"{inputs.cohort_name(cohort)} (n = {counts.min():,} to {counts.max():,})"
