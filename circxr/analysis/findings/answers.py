"""The steps of findings: look at the data, choose the methods, run them, and add what they need."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import fit
from circxr.analysis.checks import check
from circxr.analysis.findings import pipeline
from circxr.analysis.findings.choices import Choices, Request, choose
from circxr.analysis.findings.feature_sample import feature_sample
from circxr.analysis.findings.features import with_qvalues
from circxr.analysis.findings.outline import outline
from circxr.analysis.findings.questions import Questions, as_code, questions
from circxr.analysis.findings.skew import better_transform
from circxr.analysis.results.labelling import model_attrs
from circxr.analysis.running.runner import Progress
from circxr.analysis.study import transforms
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.core.settings import Model


def findings(data: Data, selection: Selection, request: Request, progress: Progress) -> xr.Dataset:
    study = resolve(data, selection)
    model = _asked_model(study, request)
    sample = measured = feature_sample(study)
    if request.transform is not None:
        study = resolve(transforms.transformed(data, study.array, request.transform), selection)
        sample = replace(measured, values=transforms.of_values(measured.values, request.transform))

    orders = np.ones(math.prod(sample.feature_shape), int)
    choices = choose(outline(sample, model, orders), model, request, len(study.covariates.names))
    asked = questions(study, choices, request)
    attrs = _attrs(study, choices, asked) | _inspection(measured, choices, request)
    attrs["calls"] = as_code(asked, data, study, selection, request.transform)
    result = pipeline.run(study, choices.paired, asked, attrs, progress)
    if request.transform is not None:
        result = transforms.with_ratios(result)
    if study.feature_dims:
        result = with_qvalues(result, study.feature_dims, 1 - model.confidence_level)
    return result


def _asked_model(study: Study, request: Request) -> Model:
    K = 1 if request.K == "auto" else request.K
    if isinstance(K, str):
        raise ValueError(f"K must be a whole number or 'auto'; got {K!r}.")
    period, level = study.clock.period(request.period), request.confidence_level
    model = Model(K, period, trend=request.trend, confidence_level=level)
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
    allowed, skewed = "", False
    if request.transform is None:
        allowed, skewed = better_transform(measured, replace(model.curve, noise="independent"))
    return {
        "transform": request.transform or "",
        "possible_transform": allowed,
        "skewed": int(skewed),
        "checks": json.dumps([asdict(problem) for problem in problems], default=str),
        "n_features_checked": math.prod(measured.feature_shape),
    }
