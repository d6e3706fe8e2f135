"""The closed-form test for a rhythm in one cohort, under each pooling."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from circxr.core.distributions import chi2_tail, f_tail
from circxr.core.families.pooling import FamilyMixed, OfFamily
from circxr.core.inference import welch
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.own_rhythms import with_own_rhythms
from circxr.core.inference.rhythmic import LEAST_LOG_P, cohort_squares, rhythmic
from circxr.core.inference.sparse_rhythmic import shared_peak_pvalue
from circxr.core.population.methods import LINEAR
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.subjects.pooling.partial import PartialPooling
from circxr.core.types import Array, blank_where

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
    """The F test that the cohort's mean sines and cosines are zero.

    A subject's covariate, such as a batch, passes for a rhythm only if subjects were sampled at
    different times. The curve is then that of least squares with the covariates in the model.
    """
    if isinstance(fits, OfFamily) and len(test.harmonics) == fits.curve.K:
        fits = fits.mean_of_residuals  # a Wald test would fail for rare events and for separation
    parameters = tuple(j for k in test.harmonics for j in (2 * k - 1, 2 * k))
    estimator = replace(test.estimator(), parameters=parameters, reading=LINEAR)
    statistic, df, df_denominator = welch.is_zero(estimator.of_data(fits, [cohort]))
    members = fits.roster.members(cohort)
    if not fits.separates_subjects and (cyclic := fits.alone.noise.for_tests(members)):
        # The cohort is one series, which is measured against its own noise.
        used, factors = fits.included[members], cyclic[0][np.array(test.harmonics) - 1]
        statistic = statistic / factors.mean(axis=0).max(axis=0, where=used, initial=1.0)
        df_denominator = np.minimum(
            df_denominator, cyclic[1].min(axis=0, where=used, initial=np.inf)
        )
    answer = as_answer(statistic, df, df_denominator)
    if (net := fits.net_of_covariates(cohort)) is None:
        return answer
    adjusted = as_answer(*welch.is_zero(estimator.of_curves(net)))
    return _either(fits.well_sampled(cohort), answer, adjusted)


def _either(condition: Array, first: Answer, second: Answer) -> Answer:
    return {name: np.where(condition, first[name], second[name]) for name in first}


@singledispatch
def no_rhythm(fits: Pooled, test: Test, cohort: int) -> Answer:
    """The test that no subject has a rhythm."""
    roster = fits.roster
    statistic, pvalue = rhythmic(fits.alone, roster.members(cohort), test.harmonics, roster.cluster)
    return {"statistic": statistic, "df": 4.0, "pvalue": pvalue}


no_rhythm.register(CompletePooling, flat_mean_curve)


@no_rhythm.register
def _partially_pooled(fits: PartialPooling, test: Test, cohort: int) -> Answer:
    """The exact test of subjects fitted alone, where all of them have samples enough."""
    alone = no_rhythm.dispatch(Pooled)(fits, test, cohort)
    exact = fits.well_sampled(cohort)
    return alone if exact.all() else _either(exact, alone, _sparse(fits, test, cohort))


@no_rhythm.register
def _of_a_family(fits: FamilyMixed, test: Test, cohort: int) -> Answer:
    """Score tests, on the residuals about flat curves."""
    whole = len(test.harmonics) == fits.curve.K
    if fits.family.continuous and whole:
        return no_rhythm(fits.subjects_of_residuals, test, cohort)
    pvalue = np.asarray(flat_mean_curve(fits, test, cohort)["pvalue"])
    pvalue = with_own_rhythms(pvalue, fits, cohort) if whole else pvalue
    pvalue = np.maximum(pvalue, np.finfo(float).tiny)
    return {"statistic": -2 * np.log(pvalue), "df": 2.0, "pvalue": pvalue}


def _sparse(fits: PartialPooling, test: Test, cohort: int) -> Answer:
    """Fisher's combination of a shared peak time among all, and of scatter among those who can
    be fitted alone. Without two of those, the first stands by itself.
    """
    shared = np.asarray(flat_mean_curve(fits, test, cohort)["pvalue"])
    roster = fits.roster
    if len(test.harmonics) == fits.curve.K and roster.cluster is None:
        score = shared_peak_pvalue(fits, cohort)
        shared = np.minimum(np.fmin(score / (1 - F_SHARE), shared / F_SHARE), 1.0)
    members = roster.members(cohort)
    _, about, count = cohort_squares(fits.alone, members, test.harmonics, roster.cluster)
    scattered = count > 1
    scatter = np.where(scattered, chi2_tail(about, 2 * len(test.harmonics) * (count - 1.0)), 1.0)
    with np.errstate(divide="ignore"):
        statistic = -2 * np.maximum(np.log([shared, scatter]), LEAST_LOG_P).sum(axis=0)
    df = np.where(scattered, 4.0, 2.0)
    pvalue = np.maximum(chi2_tail(statistic, df), np.finfo(float).tiny)
    return {"statistic": statistic, "df": df, "pvalue": pvalue}
