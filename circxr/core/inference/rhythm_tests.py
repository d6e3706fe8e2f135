"""The closed-form test for a rhythm in one cohort, under each pooling."""

from dataclasses import replace
from functools import singledispatch

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import LEAST_P, chi2_tail, f_tail, fisher_statistic
from circxr.core.families.pooling import FamilyMixed, OfFamily
from circxr.core.inference import welch
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.rhythmic import cohort_squares, normal_scores, rhythmic
from circxr.core.population.covariates import NO_SPREAD
from circxr.core.population.methods import LINEAR
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.noise_check import contradicted
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.subjects.pooling.partial import PartialPooling
from circxr.core.subjects.spectral import LEAST_CYCLES
from circxr.core.types import Array, blank_where, call_now, ratio

# The score test is the more powerful for faint rhythms, but however strong a rhythm is, few samples
# bound its statistic. So the F test gets this share of the level, by Bonferroni's rule.
F_SHARE = 0.1
# A subject's weight rests on their own variance, and on the cohort's as if from this many more
# samples: enough to steady two or three samples, and yet let a noisy subject count less.
PRIOR_DF = 4
# Dependence that is too weak to detect still inflates the evidence of subjects' own rhythms, so
# that gets only this share of the level. Rhythms that scatter widely pass that with ease.
OWN_SHARE = 0.02
INDEPENDENT = 0.1  # the least p-value of no autocorrelation at which noise is taken as independent
# With 12 samples a subject, runs pass that check and give false rhythms 15% of the time.
LEAST_SAMPLES_A_COLUMN = 4
MOST_SAMPLES = 96  # with more, slow noise can matter without showing between neighbours

Answer = dict[str, Array | float]


def as_answer(statistic: Array, df: float, df_denominator: Array) -> Answer:
    """Of an F test, which has no statistic without degrees of freedom."""
    statistic = blank_where(~(df_denominator > 0), statistic)
    pvalue = f_tail(statistic, df, df_denominator)
    return {"statistic": statistic, "df": df, "df_denominator": df_denominator, "pvalue": pvalue}


def combined(pvalues: list[Array], df: Array | float) -> Answer:
    """Fisher's combination of independent tests."""
    statistic = fisher_statistic(pvalues)
    return {
        "statistic": statistic,
        "df": df,
        "pvalue": np.maximum(chi2_tail(statistic, df), LEAST_P),
    }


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
    return either(fits.well_sampled(cohort), answer, adjusted)


def either(condition: Array, first: Answer, second: Answer) -> Answer:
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
    return alone if exact.all() else either(exact, alone, _sparse(fits, test, cohort))


@no_rhythm.register
def _of_a_family(fits: FamilyMixed, test: Test, cohort: int) -> Answer:
    """Score tests, on the residuals about flat curves."""
    whole = len(test.harmonics) == fits.curve.K
    if fits.family.continuous and whole:
        return no_rhythm(fits.subjects_of_residuals, test, cohort)
    pvalue = np.asarray(flat_mean_curve(fits, test, cohort)["pvalue"])
    pvalue = _with_own_rhythms(pvalue, fits, cohort) if whole else pvalue
    pvalue = np.maximum(pvalue, LEAST_P)
    return {"statistic": -2 * np.log(pvalue), "df": 2.0, "pvalue": pvalue}


def _sparse(fits: PartialPooling, test: Test, cohort: int) -> Answer:
    """Fisher's combination of a shared peak time among all, and of scatter among those who can
    be fitted alone. Without two of those, the first stands by itself.
    """
    shared = np.asarray(flat_mean_curve(fits, test, cohort)["pvalue"])
    roster = fits.roster
    if len(test.harmonics) == fits.curve.K and roster.cluster is None:
        score = _shared_peak_pvalue(fits, cohort)
        shared = np.minimum(np.fmin(score / (1 - F_SHARE), shared / F_SHARE), 1.0)
    members = roster.members(cohort)
    _, about, count = cohort_squares(fits.alone, members, test.harmonics, roster.cluster)
    scattered = count > 1
    scatter = np.where(scattered, chi2_tail(about, 2 * len(test.harmonics) * (count - 1.0)), 1.0)
    return combined([shared, scatter], np.where(scattered, 4.0, 2.0))


def _shared_peak_pvalue(fits: PartialPooling, cohort: int) -> Array:
    """The score test of the harmonics in a model whose subjects differ only in their midlines.

    No subject need be fitted alone. The variance has two parts. Within a subject it is exact under
    shuffling of that subject's values, so it holds for any independent noise, of any size. Between
    subjects, where those who were sampled at other hours have other means, it is the sum of the
    squared scores, net of the subjects' covariates.
    """
    members = fits.roster.members(cohort)
    sums = fits.sums.at(members, slice(None))
    count = np.maximum(sums.count, 1)
    waves = sums.gram[0, 1:] / count
    free = count - 1
    pooled = sums.squares.sum(axis=0) / np.maximum(free.sum(axis=0), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        weight = np.where(pooled > 0, (free + PRIOR_DF) / (sums.squares + PRIOR_DF * pooled), 0.0)
        score = (sums.products[1:] * weight).sum(axis=1)
        scatter = sums.gram[1:, 1:] - linalg.outer(waves) * count
        variance = (scatter * (weight**2 * sums.squares / np.maximum(free, 1))).sum(axis=2)

        noise = fits.mixed.noise_variance[cohort] / count
        precision = (sums.count > 0) / (fits.mixed.midline_variance[cohort] + noise)
        share = precision / precision.sum(axis=0)
        # Gram-Schmidt with these weights: the midline first, and then each covariate.
        ones = np.ones((1, len(members)))
        rows = [*np.concatenate([ones, fits.roster.covariates[:, members]])[..., None]]
        n_fixed, rows = len(rows), [*rows, *waves, sums.mean]
        for i in range(n_fixed):
            length = (share * rows[i] ** 2).sum(axis=0)
            weights = share * rows[i] / np.where(length > NO_SPREAD, length, np.inf)
            rows[i + 1 :] = [row - rows[i] * (row * weights).sum(axis=0) for row in rows[i + 1 :]]
        between = np.array(rows[n_fixed:-1]) * (precision * rows[-1])
    score += between.sum(axis=1)
    variance += np.einsum("isf,jsf->ijf", between, between)
    return chi2_tail(linalg.quadratic_form(variance, score), len(score))


def _with_own_rhythms(shared: Array, fits: OfFamily, cohort: int) -> Array:
    """Combine the p-value of a ``shared`` peak time with that of subjects' own rhythms.

    A burst or a run looks like a subject's own rhythm. So that evidence counts only where the noise
    at the rhythm's frequency is known: from the frequencies beside it, or as it is independent.
    """
    if fits.roster.cluster is not None:
        return shared
    members, curve = fits.roster.members(cohort), fits.curve

    def alone(**changes: int | str) -> SubjectFits:
        own = replace(curve, **changes)  # type: ignore[arg-type]
        return first_stage(call_now, [fits.null_residuals], fits.roster, own)

    # One more harmonic keeps the rhythm's own shape from passing for autocorrelation.
    wider = alone(K=curve.K + 1)
    usual = ratio(fits.count[members].sum(axis=0), fits.included[members].sum(axis=0))
    independent = (usual >= LEAST_SAMPLES_A_COLUMN * len(wider.coef)) & (usual < MOST_SAMPLES)
    independent &= contradicted(wider, members) > INDEPENDENT
    own = np.where(independent, _all_but_one(alone(), members, curve.K), 1.0)
    if np.ptp(fits.samples.times) > (LEAST_CYCLES - 0.5) * curve.period:
        own = np.where(independent, own, _all_but_one(alone(noise="spectral"), members, curve.K))
    return np.minimum(np.minimum(shared / (1 - OWN_SHARE), own / OWN_SHARE), 1.0)


def _all_but_one(fits: SubjectFits, members: Array, K: int) -> Array:
    """The test `rhythmic` without the most rhythmic subject, since one subject is no cohort."""
    members, harmonics = members[fits.included[members].any(axis=1)], tuple(range(1, K + 1))
    if len(members) < 2:
        return np.ones(fits.count.shape[1])
    squares = (normal_scores(fits, members, harmonics) ** 2).sum(axis=0) * fits.included[members]
    exclusion = fits.exclusion.copy()
    exclusion[members[squares.argmax(axis=0)], np.arange(squares.shape[1])] = Exclusion.NO_DATA
    pvalue = rhythmic(replace(fits, exclusion=exclusion), members, harmonics, None)[1]
    return np.where(fits.included[members].sum(axis=0) > 1, pvalue, 1.0)
