"""Run the chosen fit and tests on one first stage, and gather them in one Dataset."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import fit, testing
from circxr.analysis.findings import harmonics, own_estimates
from circxr.analysis.findings.moderation import Moderation
from circxr.analysis.findings.questions import Questions
from circxr.analysis.results.labelling import COHORT, Field, Result, text_field
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Study
from circxr.core.failures import Failure
from circxr.core.inference import caveats, factorial, pvalues
from circxr.core.inference.hypotheses import Test
from circxr.core.population import parameters
from circxr.core.population.differences import differences
from circxr.core.subjects.noise_check import cohort_excesses
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, Call, Named, Runner

_PAIR = ("pair",)
_TEST_FIELDS = {
    "overall": ("difference_pvalue", Field((), "p-value of equal rhythms in all cohorts")),
    "pairs": ("pair_difference_pvalue", Field(_PAIR, "p-value of equal rhythms in the pair")),
    "coherence": ("coherence_difference_pvalue", Field(_PAIR, "p-value of equal scatter of peaks")),
    "mean_curves": ("mean_curve_difference_pvalue", Field((), "p-value of equal mean curves")),
}


def run(
    study: Study,
    paired: bool | None,
    asked: Questions,
    priors: Moderation,
    attrs: dict[str, Any],
    progress: Progress,
) -> xr.Dataset:
    model, roster = asked.fit, study.roster
    tests = {name: test for name in _TEST_FIELDS if (test := getattr(asked, name)) is not None}
    fields, coords = _layout(study, asked, list(tests))

    def pipeline(call: Call, blocks: Sequence[Any], runner: Runner) -> Any:
        first = model.pooled.first_stage(call, blocks, roster, model.curve)
        fits, compared = call(priors.for_cohorts, first), call(priors.for_comparisons, first)
        estimate = partial(_fit, asked=asked, paired=paired, scales=study.covariates.scales)
        parts = {"fit": call(estimate, fits)}
        if asked.stand_in is not None:
            # A harmonic that the curve lacks would pass for slow noise.
            excesses = cohort_excesses(call, blocks, roster, replace(model.curve, K=model.K + 1))
            parts["fit"] = call(
                partial(_with_stand_in, test=asked.stand_in), parts["fit"], fits, excesses
            )
        if asked.differences is not None:
            parts["differences"] = call(partial(_differences, asked=asked, paired=paired), compared)
        if "term" in coords:
            terms = partial(factorial.terms, model=model, paired=paired, K=asked.K)
            parts["terms"] = call(terms, compared)
        for name, test in tests.items():
            own = compared
            if test.hypothesis.name == "equal_mean_curves" and priors.noise:
                own = call(priors.for_mean_curves, first)
            parts[name] = testing.steps(call, study, blocks, own, test, runner)
        if asked.overall is not None and "caveat" in fields:
            judge = partial(caveats.with_caveats, test=asked.overall)
            parts["overall"] = call(judge, parts["overall"], fits)
        gather = partial(_gathered, names=list(parts), asked=asked, fields=fields)
        return call(gather, *parts.values())

    result = Result.of("findings", study, fields, coords, attrs, model.period)
    whole = any(testing.needs_whole_subjects(study, test) for test in tests.values())
    # The sentences say what has failed.
    return execute(study, Plan(pipeline, result, model.curve, whole, quiet=True), progress)


def _layout(
    study: Study, asked: Questions, tests: list[str]
) -> tuple[dict[str, Field], dict[str, Any]]:
    fields, coords = fit.layout_of(study, replace(asked.fit, K=asked.K))
    fields |= {"rhythm_pvalue": Field(COHORT, "p-value of no rhythm")}
    if asked.harmonics:
        fields |= harmonics.ULTRADIAN
    if asked.stand_in is not None:
        words = "whether the feature has slow noise, so that only a common peak was tested"
        fields["noise_misfit"] = Field(COHORT, words, None, np.bool_)
    if asked.differences is not None:
        coords |= fit.pair_coords(study)
        fields |= {name: spec for name, spec in fit.DIFFERENCES.items() if "_difference" in name}
        fields["difference_failure"] = text_field(_PAIR, "why a difference is NaN", Failure)
        fields["n_compared"] = Field(COHORT, "number of subjects in comparisons", dtype=np.int64)
        fields |= dict(_TEST_FIELDS[name] for name in (*tests, "pairs"))
        if study.roster.factors is not None:
            fields, coords = fields | fit.TERMS, coords | fit.term_coords(study)
    if asked.overall is not None and caveats.at_risk(asked.overall):
        fields["caveat"] = replace(testing.CAVEAT, dims=())
    if asked.coherence is not None:
        fields["coherence_difference"] = Field(_PAIR, "difference in the coherence of peak times")
    return fields, coords


def _fit(fits: Pooled, asked: Questions, paired: bool | None, scales: Array) -> Named:
    named = parameters.fit(fits, asked.fit, paired, scales)
    named |= own_estimates.in_place_of_shrunken(named, fits, asked.fit)
    named["rhythm_pvalue"] = pvalues.observed(fits, asked.rhythm)["pvalue"]
    if asked.harmonics:
        each = np.array([pvalues.observed(fits, test)["pvalue"] for test in asked.harmonics])
        named |= harmonics.ultradian(named, each, asked.fit)
    return named


def _with_stand_in(named: Named, fits: Pooled, excesses: Sequence[Array], test: Test) -> Named:
    misfit = pvalues.with_noise_misfit(named, fits, excesses)["noise_misfit"]
    pvalue = named["rhythm_pvalue"]
    if misfit.any():
        pvalue = np.where(misfit, pvalues.observed(fits, test)["pvalue"], pvalue)
    return named | {"noise_misfit": misfit, "rhythm_pvalue": pvalue}


def _differences(fits: Pooled, asked: Questions, paired: bool | None) -> Named:
    assert asked.differences is not None
    named = differences(fits, asked.differences, paired)
    if asked.coherence is None:
        return named
    # Of the subjects that the test compares, who may be fewer than those of the cohorts' estimates.
    fits, paired = fits.settled(paired)
    estimator, cohorts = (
        replace(asked.coherence.estimator(), paired=bool(paired)),
        range(fits.roster.n_cohorts),
    )
    pairs = list(combinations(cohorts, 2))
    if paired:
        values = [estimator.of_data(fits.paired(pair), pair).value for pair in pairs]
    else:
        each = estimator.of_data(fits, cohorts).value
        values = [[each[a], each[b]] for a, b in pairs]
    return named | {"coherence_difference": np.array([(b - a)[0] for a, b in values])}


def _gathered(*found: Named, names: list[str], asked: Questions, fields: dict[str, Field]) -> Named:
    parts = dict(zip(names, found, strict=True))
    named = parts["fit"] | parts.get("terms", {})

    def adjusted(pvalue: Array) -> Array:
        return np.minimum(pvalue * asked.n_pairs, 1.0)

    if "differences" in parts:
        for name, array in parts["differences"].items():
            if "_difference" in name:
                named[name] = adjusted(array) if name.endswith("_pvalue") else array
        named["difference_failure"] = parts["differences"]["failure"]
        named["n_compared"] = parts["differences"]["n_subjects"]
        named["difference_pvalue"] = parts["overall"]["pvalue"][0]
        named["pair_difference_pvalue"] = adjusted(parts.get("pairs", parts["overall"])["pvalue"])
    if "caveat" in fields:
        named["caveat"] = parts["overall"]["caveat"][0]
    if "mean_curves" in parts:
        named["mean_curve_difference_pvalue"] = parts["mean_curves"]["pvalue"][0]
    if "coherence" in parts:
        named["coherence_difference_pvalue"] = adjusted(parts["coherence"]["pvalue"])
    if asked.K < asked.fit.K:
        named = harmonics.first(named, fields, asked.K, asked.fit.period)
    return named
