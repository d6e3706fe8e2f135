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
from circxr.analysis.findings.feature_sample import feature_sample
from circxr.analysis.findings.features import with_qvalues
from circxr.analysis.findings.outline import outline
from circxr.analysis.findings.own_estimates import with_aligned_scatter
from circxr.analysis.findings.parts import with_part
from circxr.analysis.findings.questions import Questions, as_code, questions
from circxr.analysis.findings.skew import better_transform
from circxr.analysis.findings.steadiness import OTHER_PERIOD, STEP
from circxr.analysis.results.labelling import model_attrs
from circxr.analysis.running.design_doubts import empty_cells
from circxr.analysis.running.runner import Progress
from circxr.analysis.study import likelihood, transforms
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.core.free_run.noticing import REACH
from circxr.core.settings import Model, flag


def findings(data: Data, selection: Selection, request: Request, progress: Progress) -> xr.Dataset:
    study = resolve(data, selection)
    if study.array.attrs.get(likelihood.EVENTS):
        return family.of_events(partial(findings, progress=progress), data, selection, request)
    model = _asked_model(study, request)
    sample = measured = feature_sample(study)
    if request.transform is not None:
        study = resolve(transforms.transformed(data, study.array, request.transform), selection)
        sample = replace(measured, values=transforms.of_values(measured.values, request.transform))

    noticed = free_run.notice(sample, model.period)
    departures = steadiness.departures(noticed)
    may_switch = not (request.states_period or study.sample_covariates)
    is_free = request.frees_period or (OTHER_PERIOD in departures and may_switch)
    # Folding a rhythm on the wrong period, or over a drift, makes a shape that is not there.
    foldable = not (is_free or model.trend or {OTHER_PERIOD, STEP} & set(departures))
    # So do covariates that follow the time, as a batch of single samples can.
    foldable &= not (
        study.sample_covariates or (study.covariates.names and study.values.shape[-1] == 1)
    )
    seen = outline(sample, model, with_shapes=foldable and request.shape is not False)
    choices = choose(seen, model, request, len(study.covariates.names))
    choices = replace(choices, limits=(*choices.limits, *departures))
    choices = family.adapted(choices, study, request)
    study = likelihood.with_exposure(study, data, selection.exposure, choices.model)
    asked = questions(study, choices, request)
    attrs = _attrs(study, choices, asked) | _inspection(measured, choices, request)
    attrs["groupings"] = json.dumps(left_out.groupings(data, selection, sample, choices))
    if (factors := study.roster.factors) is not None:
        attrs["factor_levels"] = json.dumps(dict(zip(factors.names, factors.levels, strict=True)))
        attrs["empty_cells"] = " ".join(
            a.cause for a in empty_cells(factors, seen.cohort_sizes > 0)
        )
    attrs["calls"] = as_code(asked, data, study, selection, request.transform)
    result = pipeline.run(study, choices.paired, asked, attrs, progress)

    if not study.feature_dims and departures:
        result = steadiness.with_departures(result, noticed, sample)
    level = model.confidence_level
    if is_free:
        ends = model.period / REACH, model.period * REACH
        run = free_run.free_run(
            study, free_run.checked_settings(study, *ends), choices.paired, level
        )
        result = with_part(result, run)
    elif request.shape or (common_order(seen) > 1 and not family.hides_shape(study, choices)):
        settings = waveform.checked(study, "auto", None, model.period, choices.paired, level)
        result = with_part(result, waveform.waveform(study, settings, quiet=True))
        result = with_aligned_scatter(result)
    if request.transform is not None or request.family != "normal":
        result = transforms.with_ratios(result)
    if study.feature_dims:
        result = with_qvalues(result, study.feature_dims, 1 - model.confidence_level)
    return result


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
    attrs |= {"n_cohorts": study.roster.n_cohorts, "n_pairs": asked.n_pairs}
    if asked.overall is not None and asked.overall.resampled:
        attrs |= {"n_resamples": asked.overall.n_resamples, "rng": asked.overall.seed}
    return attrs | {f"{name}_reason": reason for name, reason in choices.reasons.items()}


def _inspection(measured: Study, choices: Choices, request: Request) -> dict[str, Any]:
    """What looks wrong in a sample of the features, and whether their scale suits the model."""
    model = choices.model
    problems = check(measured, model.period, choices.K)
    allowed, skewed, plain = "", False, request.transform is None and request.family == "normal"
    called_for = family.suggested(measured) if plain else ""
    if plain and not called_for:
        allowed, skewed = better_transform(measured, replace(model.curve, noise="independent"))
    return {
        "transform": request.transform or "",
        "possible_transform": allowed,
        "possible_family": called_for,
        "skewed": int(skewed),
        "checks": json.dumps([asdict(problem) for problem in problems], default=str),
        "n_features_checked": math.prod(measured.feature_shape),
    }
