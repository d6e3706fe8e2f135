"""What findings does for counts, yes or no, detection limits and events."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.analysis.calls import events
from circxr.analysis.findings.choices import Choices, Request
from circxr.analysis.findings.parts import with_part
from circxr.analysis.study import likelihood
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.core.settings import flag

# With up to this many events from the usual subject, no subject shows a rhythm of their own.
FEW_EVENTS = 2
# With more of the values past a limit, the flat stretch that they make would pass for a shape.
MOST_CENSORED_FOR_SHAPE = 0.1
# Least squares serves counts with a higher mean, or with fewer zeros.
RARE_COUNT, SOME_ZEROS = 20, 0.02
# The variance of counts is at least about their mean. That of ratings on a short scale is less.
LEAST_DISPERSION = 0.8


def suggested(study: Study) -> str:
    """The family that values in memory call for, or "" if they are ordinary measurements."""
    values = study.values[np.isfinite(study.values)].astype(float)
    if not values.size or values.min() != 0 or not values.any() or (values % 1).any():
        return ""
    if values.max() == 1:
        return "binary"
    rare = values.mean() < RARE_COUNT and np.mean(values == 0) >= SOME_ZEROS
    return "count" if rare and values.var() >= LEAST_DISPERSION * values.mean() else ""


def hides_shape(study: Study, choices: Choices) -> bool:
    """Whether the shape of the values says nothing of the shape of the fitted curve."""
    if not choices.model.censored:
        return choices.model.family != "normal"
    past = (likelihood.marks(study) != 0).sum() / np.isfinite(study.values).sum()
    return bool(past > MOST_CENSORED_FOR_SHAPE)


def adapted(choices: Choices, study: Study, request: Request) -> Choices:
    """Choices that were made for least squares, changed for the likelihood that the data have."""
    if request.family != "normal" and request.transform is not None:
        cause = "Counts and yes or no are fitted on a log scale already."
        raise AdviceError(cause, [Fix("Leave out the transform", {"transform": None})])
    model = replace(choices.model, family=request.family, noise=request.noise or "independent")
    model = likelihood.settled(study, model)
    if model.likelihood == "normal" or (model.censored and not flag("censored", request.censored)):
        return choices
    changed = replace(choices, model=model)
    reasons = {"inference": "The F test allows for unequal variances, and has no resampling floor."}
    rhythm_test = choices.rhythm_test
    if model.family != "normal" or choices.model.noise != "independent":
        reasons["noise"] = "Standard errors allow for bursts, runs and other slow noise."
    if model.censored and choices.model.noise != "independent":
        rhythm_test = request.rhythm_test or "common_peak"
        reasons["rhythm_test"] = "A peak time that is shared can be tested in any noise."
    if hides_shape(study, changed):
        K = choices.K if request.K != "auto" else 1
        limits = tuple(limit for limit in choices.limits if limit != "missing harmonic")
        changed = replace(changed, model=replace(model, K=K), K=K, limits=limits)
        reasons["K"] = "One cosine is the plainest curve on the scale of this model."
    return replace(
        changed,
        inference=request.inference or "f",
        rhythm_test=rhythm_test,
        reasons=choices.reasons | {n: why for n, why in reasons.items() if n not in choices.given},
    )


def of_events(
    answer: Callable[[Data, Selection, Request], xr.Dataset],
    data: Data,
    selection: Selection,
    request: Request,
) -> xr.Dataset:
    """The ``answer`` for the events as counts by subject, which also holds their mean time.

    ``attrs["events"]`` is "few" if subjects have too few for more than that mean time.
    """
    study = resolve(data, selection)
    period, level = events.checked_period(study, request.period), request.confidence_level
    if (apart := _as_separate_events(study, period)) is not None:
        found = of_events(answer, apart, Selection(), request)
        return found.assign_attrs(events_of_one_subject=1, calls="")
    counts = events.event_counts(
        resolve(data, replace(selection, cohorts=None)), period, selection.time or "time"
    ).assign_attrs(events.study_attrs(data))
    totals = counts.sum(selection.time or "time", min_count=1)
    one_series = events.is_one_series(study)
    few = not one_series and np.nanmedian(totals) <= FEW_EVENTS
    pooled = few and request.pooling is None
    request = replace(request, family="count", period=period)
    request = replace(request, pooling="complete") if pooled else request
    found = answer(counts, replace(selection, var=None, origin=None), request)
    if pooled:
        chosen = [name for name in json.loads(found.attrs["given"]) if name != "pooling"]
        why = "Subjects have too few events to show rhythms of their own."
        found = found.assign_attrs(given=json.dumps(chosen), pooling_reason=why)
    if not one_series:
        part = events.events(study, period, request.paired, level, quiet=True)
        found = with_part(found, part.drop_vars(["n_subjects", "failure", "subject_exclusion"]))
    if few:
        found["rhythm_pvalue"] = found["rayleigh_pvalue"]
        found.attrs |= {"rhythm_test_reason": "For so few events it is Rayleigh's test."}
    given = {
        name: getattr(selection, name) for name in ("var", "subject", "time", "cohort", "origin")
    }
    arguments = [f"{name}={value!r}" for name, value in given.items() if value is not None]
    first = f"ds = ds.cosinor.event_counts({', '.join([*arguments, f'{period=}'])})"
    calls = f"{first}\n{found.attrs['calls']}"
    return found.assign_attrs(events="few" if few else "many", checks="[]", calls=calls)


def _as_separate_events(study: Study, period: float) -> xr.DataArray | None:
    """One subject's events within a single cycle, each as a subject of its own; otherwise None.

    With no days to compare, nothing would tell a sharp rhythm from a burst.
    """
    if study.feature_dims or not events.is_one_series(study):
        return None
    entry, sample = np.nonzero(np.asarray(study.values) > 0)
    times = np.broadcast_to(study.times, study.values.shape)[entry, sample]
    if len(times) <= study.roster.n_cohorts or np.ptp(times) > period:
        return None
    clock, roster = study.clock, study.roster
    scale = {"time_scale": clock.scale} | ({"units": clock.unit} if clock.unit else {})
    coords = {"time": xr.Variable(("subject", "sample"), times[:, None], scale)}
    if study.grouped:
        coords["cohort"] = xr.Variable("subject", roster.cohort_labels[roster.cohort[entry]])
    ones = np.ones((len(times), 1))
    return xr.DataArray(ones, coords, ("subject", "sample"), study.array.name, study.array.attrs)
