"""What a study's design keeps a result from showing: confounding, empty cells, invalid tests."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from circxr._advice import Advice, Blank, Fix
from circxr.analysis.results.labelling import Result
from circxr.analysis.study.wording import listing
from circxr.core.factors import Factors
from circxr.core.failures import Failure
from circxr.core.inference.caveats import Caveat
from circxr.core.subjects.pooling.table import pooling_of
from circxr.core.types import Array, Named

NOTABLE_INFLATION = 4  # of the variance, which doubles the width of an interval
# A covariate is then correlated with the first harmonic by about 0.5, which chance seldom gives.
BIASING_INFLATION = 1.15

_POOLED_F = Fix(
    "Use the mixed model's F test",
    {"pooling": "partial", "inference": None, "debias": None},
)
CAVEATS = {
    Caveat.FEW_SUBJECTS: Advice(
        "With so few subjects, χ² with the between-subject variance rejects a true null too often "
        "(20% at the 5% level for ten subjects).",
        [_POOLED_F],
    ),
    Caveat.UNEQUAL_SAMPLING: Advice(
        "The cohorts have very different numbers of samples a subject, and this test then rejects "
        "a true null too often (up to 16% at the 5% level).",
        [_POOLED_F],
    ),
    Caveat.UNEQUAL_STRENGTH: Advice(
        "The cohorts' rhythms differ in strength, and noise scatters the peaks of the weaker one "
        "more, so this test rejects a true null too often (up to 41% at the 5% level).",
        [_POOLED_F],
    ),
}
"""`Caveat.ALWAYS_REJECTS` needs no data, and is warned of before any are read."""


def doubts(named: Named, result: Result) -> Iterator[Advice]:
    for caveat, advice in CAVEATS.items():
        if np.any(named.get("caveat") == caveat):
            yield advice
    if "covariate_inflation" in named:
        yield from weak_separation(named["covariate_inflation"], result.attrs)
        if result.kind == "fit":
            yield from _uncorrected(named["covariate_inflation"], result)
    if result.roster.factors is not None and "term" in result.coords:
        yield from empty_cells(result.roster.factors, named["n_subjects"].sum(axis=-1) > 0)


def _covariates(attrs: Mapping[str, Any]) -> str:
    columns = [
        n for key in ("covariates", "sample_covariates") for n in json.loads(attrs.get(key, "[]"))
    ]
    return listing(dict.fromkeys(name.partition("[")[0] for name in columns))


def of_failure(reason: Failure, attrs: Mapping[str, Any]) -> Advice:
    if reason == Failure.ONE_CLUSTER:
        return Advice(
            "all the subjects of a cohort are in one cluster, so nothing shows how clusters vary. "
            "Each cohort needs two or more, and five for tests to hold.",
            [Fix("To describe only these clusters, count their subjects", {"cluster": False})],
        )
    return Advice(
        f"the covariates ({_covariates(attrs)}) are confounded with time: they cannot be told from "
        "the time of the cycle, so their effect cannot be told from a rhythm. Each batch needs "
        "samples from several times, shared with other batches.",
        [Fix("For the rhythm and their effect together", {"covariates": None})],
    )


def repeated_cohorts(exclusion: Array, result: Result) -> Advice | None:
    """If some combination of the subjects' covariates varies between cohorts, but within none."""
    roster, used = result.roster, (exclusion == 0).any(axis=-1)
    if not len(roster.covariates) or not used.any():
        return None
    covariates, cohort = roster.covariates[:, used], roster.cohort[used]
    marks = cohort == np.unique(cohort)[:, None]
    rank = np.linalg.matrix_rank
    if (
        rank(np.vstack([marks, covariates])) - len(marks)
        == rank(np.vstack([marks.sum(0), covariates])) - 1
    ):
        return None
    return Advice(
        f"the covariates ({_covariates(result.attrs)}) are confounded with the cohorts: they "
        "differ between cohorts and not within them, so their effect cannot be told from the "
        "cohorts' difference.",
        [Fix("For the two together", {"covariates": None})],
    )


def weak_separation(inflation: Array, attrs: Mapping[str, Any]) -> Iterator[Advice]:
    """``inflation`` is (cohort, feature)."""
    usual = np.median(np.where(np.isfinite(inflation), inflation, 1.0), axis=-1).max()
    if usual > NOTABLE_INFLATION:
        yield Advice(
            f"The covariates ({_covariates(attrs)}) largely follow the time of the cycle, so the "
            f"data can hardly separate them from a rhythm: its intervals are {np.sqrt(usual):.1f} "
            "times as wide for it, and rest on the curve's shape."
        )


def _uncorrected(inflation: Array, result: Result) -> Iterator[Advice]:
    """The mixed model has no column for subjects' covariates beside the curve."""
    pooled, roster = pooling_of(result.attrs), result.roster
    mixed = pooled.borrows and pooled.separates_subjects and not len(roster.sample_scales)
    if mixed and (np.median(inflation, axis=-1) > BIASING_INFLATION).any():
        yield Advice(
            f"Subjects with other values of the covariates ({_covariates(result.attrs)}) were "
            "sampled at other times, so part of their effect passes into this curve.",
            [Fix("Fit the mean curve net of them, with fit_sts", {"pooling": "complete"})],
        )


def empty_cells(factors: Factors, has_subjects: Array) -> Iterator[Advice]:
    """``has_subjects`` is by cohort."""
    if not (missing := factors.missing_cells(has_subjects)):
        return
    possible = [
        own.label
        for own in factors.contrasts()
        if own.estimable and has_subjects[own.strata.any(axis=0)].all()
    ]
    yield Advice(
        f"No subject is in {listing(missing)}, so the main effects and interactions that need "
        f"{'that cell' if len(missing) == 1 else 'those cells'} are NaN. What can still be asked: "
        f"any pair of the other cells, and the contrasts {listing(possible)}.",
        [Fix("To test terms, choose cells that cross fully", {"cohorts": [Blank("COHORT")]})],
    )
