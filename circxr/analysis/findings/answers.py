"""The steps of findings: look at the data, choose the methods, run them, and add what they need."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import xarray as xr

from circxr.analysis.calls import fit, free_run, waveform
from circxr.analysis.checks import check
from circxr.analysis.findings import family, left_out, pipeline, steadiness
from circxr.analysis.findings.choices import Choices, Request, choose, common_order
from circxr.analysis.findings.classes import of_many_features
from circxr.analysis.findings.feature_sample import feature_sample, is_large, subject_sample
from circxr.analysis.findings.moderation import moderation
from circxr.analysis.findings.outline import Outline, outline
from circxr.analysis.findings.own_estimates import with_aligned_scatter
from circxr.analysis.findings.parts import with_part
from circxr.analysis.findings.questions import Questions, as_code, questions
from circxr.analysis.findings.skew import better_transform
from circxr.analysis.findings.steadiness import OTHER_PERIOD
from circxr.analysis.results.labelling import model_attrs
from circxr.analysis.running.design_warnings import empty_cells
from circxr.analysis.running.runner import Progress
from circxr.analysis.study import likelihood, transforms
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.analysis.study.sequencing import looks_like_counts, normalised
from circxr.core.free_run.noticing import REACH
from circxr.core.settings import Model, flag

FEWEST_COUNTED = 10  # features of whole numbers; fewer are more likely measurements than genes


def findings(data: Data, selection: Selection, request: Request, progress: Progress) -> xr.Dataset:
    of_counts: dict[str, Any] = {}
    if request.family == "normal":
        data, of_counts = normalised(data, selection, request.normalize, request.transform is None)
    study = resolve(data, selection)
    if study.array.attrs.get(likelihood.EVENTS):
        return family.of_events(partial(findings, progress=progress), data, selection, request)
    model = _asked_model(study, request)
    few_features = measured = feature_sample(study)
    if request.transform is not None:
        study = resolve(transforms.transformed(data, study.array, request.transform), selection)
        logs = transforms.of_values(measured.values, request.transform)
        few_features = replace(measured, values=logs)
    sample = subject_sample(few_features)

    noticed = steadiness.notice(sample, model.period)
    departures = steadiness.departures(noticed)
    seen = outline(sample, model, _may_have_shape(sample, request, departures))
    choices = choose(seen, model, request, len(study.covariates.names))
    choices = family.adapted(replace(choices, limits=choices.limits + departures), study, request)
    study = likelihood.with_exposure(study, data, selection.exposure, choices.model)
    asked, priors = (
        questions(study, choices, request),
        moderation(study, choices.model, request.moderate),
    )

    attrs = _attrs(study, choices, asked) | _factor_attrs(study, seen) | of_counts | priors.attrs
    attrs |= _inspection(measured, sample, choices, request, bool(of_counts.get("normalize")))
    attrs["groupings"] = json.dumps(left_out.groupings(data, selection, few_features, choices))
    attrs["calls"] = as_code(asked, data, study, selection, attrs)
    result = pipeline.run(study, choices.paired, asked, priors, attrs, progress)

    if departures and not study.feature_dims:
        result = steadiness.with_departures(result, noticed, sample)
    may_switch = not (request.states_period or study.sample_covariates)
    may_switch &= not steadiness.has_single_samples(sample)
    # For many features a waveform is slow, and worth it only if their shape could be fitted.
    shaped = common_order(seen) > 1 and not (study.feature_dims and choices.model.K == 1)
    shaped &= not is_large(measured)  # it needs all the subjects in memory at once
    if request.frees_period or (OTHER_PERIOD in departures and may_switch):
        result = _with_free_run(result, study, choices)
    elif request.shape or (shaped and not family.hides_shape(study, choices)):
        result = _with_waveform(result, study, choices)
    if request.transform is not None or request.family != "normal":
        result = transforms.with_ratios(result)
    return of_many_features(result, request.least_amplitude)


def _may_have_shape(study: Study, request: Request, departures: tuple[str, ...]) -> bool:
    """Folding the values onto one cycle makes a false shape of a wrong period, of a drift, and of
    covariates that follow the time, as a batch of single samples can.
    """
    unsteady = request.frees_period or steadiness.moves(departures) or request.trend
    batches = study.covariates.names and steadiness.has_single_samples(study)
    return request.shape is not False and not (unsteady or study.sample_covariates or batches)


def _with_free_run(result: xr.Dataset, study: Study, choices: Choices) -> xr.Dataset:
    period, level = choices.model.period, choices.model.confidence_level
    settings = free_run.checked_settings(study, period / REACH, period * REACH)
    return with_part(result, free_run.free_run(study, settings, choices.paired, level))


def _with_waveform(result: xr.Dataset, study: Study, choices: Choices) -> xr.Dataset:
    period, level = choices.model.period, choices.model.confidence_level
    settings = waveform.checked(study, "auto", None, period, choices.paired, level)
    return with_aligned_scatter(with_part(result, waveform.waveform(study, settings, quiet=True)))


def _asked_model(study: Study, request: Request) -> Model:
    K = 1 if request.K == "auto" else request.K
    if isinstance(K, str):
        raise ValueError(f"K must be a whole number or 'auto'; got {K!r}.")
    if request.shape is not None:
        flag("shape", request.shape)
    if not isinstance(request.period, str):
        period = study.clock.period(request.period)
    elif request.frees_period:
        period = round(free_run.checked_settings(study).band.cycle, 9)  # a day, in the times' unit
    else:
        raise ValueError(f"period must be a number, a timedelta or 'free'; got {request.period!r}.")
    model = Model(K, period, trend=request.trend, confidence_level=request.confidence_level)
    study.clock.check(model.period)
    return model


def _attrs(study: Study, choices: Choices, asked: Questions) -> dict[str, Any]:
    attrs = model_attrs(choices.model) | fit.design_attrs(study, choices.paired)
    attrs |= {"K": choices.K, "fitted_K": choices.model.K}
    attrs |= {"rhythm_test": choices.rhythm_test, "inference": choices.inference}
    attrs |= {"limits": json.dumps(choices.limits), "given": json.dumps(choices.given)}
    attrs["feature_dims"] = json.dumps(list(map(str, study.feature_dims)))
    attrs |= {"n_cohorts": study.roster.n_cohorts, "n_pairs": asked.n_pairs}
    if asked.overall is not None and asked.overall.resampled:
        attrs |= {"n_resamples": asked.overall.n_resamples, "rng": asked.overall.seed}
    return attrs | {f"{name}_reason": reason for name, reason in choices.reasons.items()}


def _factor_attrs(study: Study, seen: Outline) -> dict[str, str]:
    if (factors := study.roster.factors) is None:
        return {}
    empty = empty_cells(factors, seen.cohort_sizes > 0)
    return {
        "factor_levels": json.dumps(dict(zip(factors.names, factors.levels, strict=True))),
        "empty_cells": " ".join(advice.cause for advice in empty),
    }


def _inspection(
    measured: Study, sample: Study, choices: Choices, request: Request, normalised_already: bool
) -> dict[str, Any]:
    """What looks wrong in a sample of the features, and whether their scale suits the model."""
    model = choices.model
    problems = check(measured, model.period, choices.K)
    plain = request.transform is None and request.family == "normal" and not normalised_already
    allowed, skewed = "", False
    called_for = family.suggested(sample) if plain else ""
    if plain and not called_for:
        allowed, skewed = better_transform(sample, replace(model.curve, noise="independent"))
    return {
        "transform": request.transform or "",
        "possible_transform": allowed,
        "few_counts": int(plain and looks_like_counts(sample, FEWEST_COUNTED)),
        "possible_family": called_for,
        "skewed": int(skewed),
        "checks": json.dumps([asdict(problem) for problem in problems], default=str),
        "n_subjects_sampled": len(sample.roster.cohort) * is_large(measured),
        "n_features_checked": math.prod(measured.feature_shape),
    }
