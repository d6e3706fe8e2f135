"""The closed-form test for a rhythm in one cohort, under each pooling."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from circxr.core.distributions import chi2_tail, f_tail
from circxr.core.inference import welch
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.rhythmic import LEAST_LOG_P, normal_scores, rhythmic
from circxr.core.inference.sparse_rhythmic import shared_peak_pvalue
from circxr.core.population.methods import LINEAR
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.subjects.pooling.partial import PartialPooling
from circxr.core.subjects.pooling.sums import poolable
from circxr.core.types import Array, blank_where

LEAST_OWN_DF = 3  # with fewer, a subject's own residuals say too little of their noise
# The score test is the more powerful for faint rhythms, but however strong a rhythm is, few samples
# bound its statistic. So the F test gets this share of the level, by Bonferroni's rule.
F_SHARE = 0.1

Answer = dict[str, Array | float]


def as_answer(statistic: Array, df: float, df_denominator: Array) -> Answer:
    """Of an F test, which has no statistic without degrees of freedom."""
    statistic = blank_where(~(df_denominator > 0), statistic)
    pvalue = f_tail(statistic, df, df_denominator)
    return {"statistic": statistic, "df": df, "df_denominator": df_denominator, "pvalue": pvalue}


def flat_mean_curve(fits: Pooled, test: Test, cohort: int) -> Answer:
    """The F test that the cohort's mean sines and cosines are zero."""
    parameters = tuple(j for k in test.harmonics for j in (2 * k - 1, 2 * k))
    estimator = replace(test.estimator(), parameters=parameters, reading=LINEAR)
    return as_answer(*welch.is_zero(estimator.of_data(fits, [cohort])))


@singledispatch
def no_rhythm(fits: Pooled, test: Test, cohort: int) -> Answer:
    """The test that no subject has a rhythm."""
    statistic, pvalue = rhythmic(fits.alone, fits.roster.members(cohort), test.harmonics)
    return {"statistic": statistic, "df": 4.0, "pvalue": pvalue}


no_rhythm.register(CompletePooling, flat_mean_curve)


@no_rhythm.register
def _partially_pooled(fits: PartialPooling, test: Test, cohort: int) -> Answer:
    """The exact test of subjects fitted alone, where all of them can well be."""
    alone = no_rhythm.dispatch(Pooled)(fits, test, cohort)
    members = fits.roster.members(cohort)
    rich = fits.alone.included[members] & (fits.alone.left_over[members] >= LEAST_OWN_DF)
    exact = (rich == fits.included[members]).all(axis=0)
    if not poolable(fits.curve) or exact.all():
        return alone
    sparse = _sparse(fits, test, cohort)
    return {name: np.where(exact, alone[name], sparse[name]) for name in alone}


def _sparse(fits: PartialPooling, test: Test, cohort: int) -> Answer:
    """Fisher's combination of a shared peak time among all, and of scatter among those who can
    be fitted alone. Without two of those, the first stands by itself.
    """
    shared = np.asarray(flat_mean_curve(fits, test, cohort)["pvalue"])
    if len(test.harmonics) == fits.curve.K:
        score = shared_peak_pvalue(fits, cohort)
        shared = np.minimum(np.fmin(score / (1 - F_SHARE), shared / F_SHARE), 1.0)
    members = fits.roster.members(cohort)
    members = members[fits.alone.included[members].any(axis=1)]
    used = fits.alone.included[members]
    scores = normal_scores(fits.alone, members, test.harmonics) * used
    weights = np.sqrt(fits.count[members] * used)
    with np.errstate(divide="ignore", invalid="ignore"):
        along = ((scores * weights).sum(axis=1) ** 2).sum(axis=0) / (weights**2).sum(axis=0)
        about = np.maximum((scores**2).sum(axis=(0, 1)) - along, 0.0)
        scattered = used.sum(axis=0) > 1
        scatter = np.where(scattered, chi2_tail(about, len(scores) * (used.sum(axis=0) - 1.0)), 1.0)
        statistic = -2 * np.maximum(np.log([shared, scatter]), LEAST_LOG_P).sum(axis=0)
    df = np.where(scattered, 4.0, 2.0)
    pvalue = np.maximum(chi2_tail(statistic, df), np.finfo(float).tiny)
    return {"statistic": statistic, "df": df, "pvalue": pvalue}
