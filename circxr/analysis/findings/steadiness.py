"""What findings add when a rhythm has another period, a peak that moves, or a fading amplitude."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from circxr.analysis.calls import free_run
from circxr.analysis.results.labelling import Field
from circxr.analysis.study.layout import Study
from circxr.core.free_run.daily import Days
from circxr.core.free_run.noticing import Noticed
from circxr.core.harmonics import TAU, within_cycle, wrap
from circxr.core.samples import COVARIATES, Roster, Samples
from circxr.core.types import Array

# Of many features, this share must show a departure. Chance gives one to 1% of them.
COMMON = 0.25
OTHER_PERIOD, STEP, FADING = "other period", "step", "fading"

_BY_COHORT = {
    "noticed_period": ("free_period", "period that the data show, if it is another", "{time}"),
    "noticed_half_life": ("half_life", "half-life of the amplitude, if it fades", "{time}"),
    "step_day": ("step_day", "last cycle before the peak moves", "1"),
    "step_shift": ("shift", "time by which the peak moves", "{time}"),
    "step_shift_se": ("shift_se", "standard error of that time", "{time}"),
    "peak_time_before": ("peak_time_before", "peak time before it moves", "{time}"),
    "peak_time_after": ("peak_time_after", "peak time after it has moved", "{time}"),
    "amplitude_before": ("amplitude_before", "amplitude before the peak moves", "{value}"),
    "amplitude_after": ("amplitude_after", "amplitude after the peak has moved", "{value}"),
}


def has_single_samples(study: Study) -> bool:
    """Whether no subject repeats, in a study in memory."""
    return bool((~np.isnan(study.values)).sum(axis=-1).max() <= 1)


def notice(study: Study, period: float) -> Noticed:
    """What a study in memory shows against a steady rhythm.

    Where each subject has one sample, a cohort's samples make one series.
    """
    if study.sample_covariates:
        study = replace(study, values=_net_of_covariates(study))
    if not has_single_samples(study):
        return free_run.notice(study, period)
    roster, times = study.roster, np.broadcast_to(study.times, study.values.shape[-2:])
    groups = [roster.members(c) for c in range(roster.n_cohorts)]
    size = max(map(len, groups)) * times.shape[1]
    values = np.full((*study.feature_shape, len(groups), size), np.nan)
    joined = np.full((len(groups), size), np.nan)
    for c, group in enumerate(groups):
        own = slice(times[group].size)
        values[..., c, own] = study.values[..., group, :].reshape(*study.feature_shape, -1)
        joined[c, own] = times[group].ravel()
    cohorts, labels = np.arange(len(groups)), roster.cohort_labels
    series = Roster(cohorts, cohorts, labels, labels, np.zeros((0, len(groups))), cohorts < 0)
    return free_run.notice(replace(study, values=values, times=joined, roster=series), period)


def _net_of_covariates(study: Study) -> Array:
    """The values less their regression on the covariates within each series."""
    seen = ~np.isnan(study.values)
    columns = np.nan_to_num(study.extras[COVARIATES]).transpose(1, 2, 0) * seen[..., None]
    counts = np.maximum(seen.sum(axis=-1), 1)[..., None, None]
    columns = (columns - columns.sum(axis=-2, keepdims=True) / counts) * seen[..., None]
    slopes = np.linalg.pinv(columns) @ np.nan_to_num(study.values, posinf=0, neginf=0)[..., None]
    return study.values - (columns @ slopes)[..., 0]


def departures(noticed: Noticed) -> tuple[str, ...]:
    """Those that a sample of the features has in common, as `Choices.limits` names them."""
    flags = {OTHER_PERIOD: noticed.contradicts, STEP: noticed.steps, FADING: noticed.fades}
    return tuple(name for name, flag in flags.items() if flag.any(axis=-1).mean() >= COMMON)


def moves(limits: Iterable[str]) -> bool:
    """Whether the peak time changes from cycle to cycle, given the `departures`."""
    return not {OTHER_PERIOD, STEP}.isdisjoint(limits)


def is_steady(findings: xr.Dataset) -> bool:
    """Whether one cosine's amplitude and peak time describe the rhythms, and can be compared."""
    return not moves(json.loads(findings.attrs["limits"]))


def with_departures(findings: xr.Dataset, noticed: Noticed, study: Study) -> xr.Dataset:
    """For one feature: what was noticed, each cycle by itself, and no narrow interval of a peak
    that never was.
    """
    period = findings.attrs["period"]
    units = {"value": findings.attrs["variable_units"], "time": findings.attrs["time_units"]}

    def variable(values: Array, field: Field) -> xr.Variable:
        attrs = {"long_name": field.long_name, "units": str(field.units).format(**units)}
        own = xr.Variable(("cohort", *field.dims), values, attrs)
        return own if study.grouped else own[0]

    added = {
        name: variable(values, Field((), words, unit))
        for name, (source, words, unit) in _BY_COHORT.items()
        if np.isfinite(values := getattr(noticed, source)).any()
    }
    if (noticed.steps | noticed.fades).any() and not has_single_samples(study):
        amplitude, peak = _each_cycle(study, period)
        added["daily_amplitude"] = variable(amplitude, Field(("day",), "amplitude", "{value}"))
        added["daily_peak_time"] = variable(peak, Field(("day",), "peak time", "{time}"))
        findings = findings.assign_coords(day=np.arange(1, peak.shape[1] + 1))
    findings = findings.assign(added).compute()
    times, phases = (findings[f"{name}_ci"].values for name in ("peak_time", "phase"))
    for c in np.flatnonzero(noticed.steps | noticed.contradicts):
        at = (c, 0) if study.grouped else 0
        times[at], phases[at] = (0, period), (-np.pi, np.pi)
        if noticed.steps[c]:
            ends = np.array([noticed.peak_time_before[c], noticed.peak_time_after[c]])
            times[at] = within_cycle(ends if noticed.shift[c] > 0 else ends[::-1], period)
            phases[at] = wrap(-times[at][::-1] * TAU / period)
    return findings


def _each_cycle(study: Study, period: float) -> tuple[Array, Array]:
    """(cohort, cycle of the subject's record): the mean amplitude, and the mean peak time."""
    phasors = Days.of(Samples.of(study.values, study.times), period).phasors[0]
    known, lengths = phasors != 0, np.abs(phasors)
    count = study.roster.totals(known)
    count = np.where(count > 0, count, np.nan)
    direction = study.roster.totals(phasors / np.where(known, lengths, 1))
    peak = within_cycle(np.angle(direction) * period / TAU + 0 * count, period)
    n_cycles = np.flatnonzero(known.any(axis=0)).max(initial=0) + 1
    return (study.roster.totals(lengths) / count)[:, :n_cycles], peak[:, :n_cycles]
