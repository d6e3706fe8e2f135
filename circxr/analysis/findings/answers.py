"""Run the chosen fit and tests on one first stage, and gather them in one Dataset."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError
from circxr.analysis.calls import fit, testing
from circxr.analysis.checks import check
from circxr.analysis.findings.choices import GIVEN, Choices, Request, choose
from circxr.analysis.findings.features import with_qvalues
from circxr.analysis.findings.outline import Outline, outline, some_features
from circxr.analysis.findings.questions import Questions, as_code, questions, rhythm_test
from circxr.analysis.results.labelling import COHORT, Field, Result, model_attrs, text_field
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.running.runner import Progress
from circxr.analysis.study import transforms
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.core.failures import Failure
from circxr.core.inference import pvalues
from circxr.core.population import parameters
from circxr.core.population.differences import differences
from circxr.core.settings import Model
from circxr.core.types import Array, Call, Named, Runner

# K="auto" stops here. Higher harmonics describe a day's routine rather than its rhythm.
MOST_HARMONICS = 4
# It adds a harmonic that at least this share of the features has.
COMMON_HARMONIC = 0.25

_PAIR = ("pair",)
_TEST_FIELDS = {
    "overall": ("difference_pvalue", Field((), "p-value of equal rhythms in all cohorts")),
    "pairs": ("pair_difference_pvalue", Field(_PAIR, "p-value of equal rhythms in the pair")),
    "coherence": ("coherence_difference_pvalue", Field(_PAIR, "p-value of equal scatter of peaks")),
}


def findings(data: Data, selection: Selection, request: Request, progress: Progress) -> xr.Dataset:
    study = measured = resolve(data, selection)
    if request.transform is not None:
        study = resolve(transforms.transformed(data, study.array, request.transform), selection)
    K = 1 if request.K == "auto" else request.K
    if isinstance(K, str):
        raise ValueError(f"K must be a whole number or 'auto'; got {K!r}.")
    period, level = study.clock.period(request.period), request.confidence_level
    model = Model(K, period, trend=request.trend, confidence_level=level)
    study.clock.check(model.period)

    choices = _choose(some_features(study), model, request)
    asked = questions(study, choices, request)
    problems = check(some_features(measured), model.period, choices.model.K)
    attrs = _attrs(study, choices, asked) | {
        "transform": request.transform or "",
        "calls": as_code(asked, data, study, selection, request.transform),
        "checks": json.dumps([asdict(problem) for problem in problems], default=str),
        "n_features_checked": math.prod(some_features(measured).feature_shape),
    }
    result = _run(study, choices.paired, asked, attrs, progress)
    if request.transform is not None:
        result = transforms.with_ratios(result)
    if study.feature_dims:
        result = with_qvalues(result, study.feature_dims, 1 - model.confidence_level)
    return result


def _choose(study: Study, model: Model, request: Request) -> Choices:
    n_covariates = len(study.covariates.names)
    seen = outline(study, model)
    choices = choose(seen, model, request, n_covariates)
    reason = "One cosine is the plainest curve." if model.K == 1 else GIVEN
    if request.K == "auto":
        reason = "Harmonics were added while the rhythm test found each new one."
        if "part cycle" in choices.limits:
            reason = "Samples from part of the cycle cannot support more harmonics."
        most = _most_harmonics(seen, choices)
        rhythmic = "part cycle" not in choices.limits and _has_harmonic(study, choices)
        while rhythmic and most > choices.model.K:
            wider = replace(model, K=choices.model.K + 1)
            tried = choose(outline(study, wider), wider, request, n_covariates)
            if rhythmic := tried.model.pooling == choices.model.pooling and _has_harmonic(
                study, tried
            ):
                choices = tried
    return replace(choices, reasons={"K": reason} | choices.reasons)


def _most_harmonics(seen: Outline, choices: Choices) -> int:
    """Tests between subjects need more subjects than quantities."""
    sizes = seen.cohort_sizes[seen.cohort_sizes > 1]
    if not len(sizes) or seen.n_samples.max() <= 1:
        return MOST_HARMONICS
    # With under two subjects a quantity, the test of a common peak would lose the rhythm again.
    most = sizes.min() // 4 if choices.rhythm_test == "common_peak" else (sizes.min() - 2) // 2
    return int(min(most, MOST_HARMONICS))


def _has_harmonic(study: Study, choices: Choices) -> bool:
    """Whether some cohort shows the model's highest harmonic, and all could be tested for it."""
    try:
        test = rhythm_test(choices, choices.model.K)
        found = testing.test(study, test, False, quiet=True)["pvalue"].values
    except AdviceError:
        return False
    found = found.reshape(-1, study.roster.n_cohorts)[:, choices.compared]
    least = found.min(axis=1, initial=1.0) * len(choices.compared)
    return bool(np.mean(least <= 1 - choices.model.confidence_level) >= COMMON_HARMONIC)


def _attrs(study: Study, choices: Choices, asked: Questions) -> dict[str, Any]:
    attrs = model_attrs(choices.model) | fit.design_attrs(study, choices.paired)
    attrs |= {"rhythm_test": choices.rhythm_test, "inference": choices.inference}
    attrs |= {"limits": json.dumps(choices.limits)}
    attrs |= {"n_cohorts": study.roster.n_cohorts, "n_pairs": asked.n_pairs}
    if asked.overall is not None and asked.overall.resampled:
        attrs |= {"n_resamples": asked.overall.n_resamples, "rng": asked.overall.seed}
    return attrs | {f"{name}_reason": reason for name, reason in choices.reasons.items()}


def _run(
    study: Study, paired: bool | None, asked: Questions, attrs: dict[str, Any], progress: Progress
) -> xr.Dataset:
    model = asked.fit
    fields, coords = fit.layout_of(study, model)
    fields |= {"rhythm_pvalue": Field(COHORT, "p-value of no rhythm")}
    tests = {name: test for name in _TEST_FIELDS if (test := getattr(asked, name)) is not None}
    if asked.differences is not None:
        coords |= fit.pair_coords(study)
        fields |= {name: spec for name, spec in fit.DIFFERENCES.items() if "_difference" in name}
        fields["difference_failure"] = text_field(_PAIR, "why a difference is NaN", Failure)
        fields["n_compared"] = Field(COHORT, "number of subjects in comparisons", dtype=np.int64)
        fields |= dict(_TEST_FIELDS[name] for name in (*tests, "pairs"))

    def pipeline(call: Call, blocks: Sequence[Any], runner: Runner) -> Any:
        fits = model.pooled.first_stage(call, blocks, study.roster, model.curve)
        own = partial(parameters.fit, model=model, paired=paired, scales=study.covariates.scales)
        parts = {
            "fit": call(own, fits),
            "rhythm": call(partial(pvalues.observed, test=asked.rhythm), fits),
        }
        if asked.differences is not None:
            parts["differences"] = call(
                partial(differences, model=asked.differences, paired=paired), fits
            )
        for name, test in tests.items():
            parts[name] = testing.steps(call, study, blocks, fits, test, runner)
        return call(partial(_gathered, names=list(parts), n_pairs=asked.n_pairs), *parts.values())

    result = Result.of("findings", study, fields, coords, attrs, model.period)
    whole = any(testing.needs_whole_subjects(study, test) for test in tests.values())
    # The sentences say what has failed.
    return execute(study, Plan(pipeline, result, model.curve, whole, quiet=True), progress)


def _gathered(*found: Named, names: list[str], n_pairs: int) -> Named:
    parts = dict(zip(names, found, strict=True))
    named = parts["fit"] | {"rhythm_pvalue": parts["rhythm"]["pvalue"]}
    if "differences" not in parts:
        return named

    def adjusted(pvalue: Array) -> Array:
        return np.minimum(pvalue * n_pairs, 1.0)

    for name, array in parts["differences"].items():
        if "_difference" in name:
            named[name] = adjusted(array) if name.endswith("_pvalue") else array
    named["difference_failure"] = parts["differences"]["failure"]
    named["n_compared"] = parts["differences"]["n_subjects"]
    named["difference_pvalue"] = parts["overall"]["pvalue"][0]
    named["pair_difference_pvalue"] = adjusted(parts.get("pairs", parts["overall"])["pvalue"])
    if "coherence" in parts:
        named["coherence_difference_pvalue"] = adjusted(parts["coherence"]["pvalue"])
    return named
