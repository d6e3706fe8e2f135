"""All the numbers of a test: named arrays, as (question or cohort or entry, ..., feature)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.core.distributions import chi2_tail
from circxr.core.estimates import Estimates
from circxr.core.inference import bootstrap, permutation, wald, welch
from circxr.core.inference.bootstrap import Bootstrap
from circxr.core.inference.classical import f_test
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.multiplicity import holm
from circxr.core.inference.permutation import Permutation
from circxr.core.inference.resampling import BUDGET, Job, count_extreme
from circxr.core.inference.rhythm_tests import Answer, as_answer, flat_mean_curve, no_rhythm
from circxr.core.population import outcomes
from circxr.core.population.comparisons import Comparisons
from circxr.core.samples import Samples
from circxr.core.subjects.fits import Excess
from circxr.core.subjects.noise_check import misleading
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import (
    Array,
    Named,
    Runner,
    blank_where,
    joined,
    run_serially,
    spans,
    stacked_rows,
)

Case = tuple[int, tuple[int, ...], Array]
"""The number of a question, its cohorts, and the features for which those are the cohorts."""


def observed(fits: Pooled, test: Test) -> Named:
    """The statistic of the data, and its p-value if that has a closed form."""
    paired: bool | None = False
    if test.hypothesis.compares:
        fits, paired = fits.settled(test.paired)
    if test.inference == "bootstrap" and len(fits.roster.sample_scales):
        fix = Fix("Take the default", {"inference": None})
        raise AdviceError("The bootstrap cannot refit covariates that vary by sample.", [fix])
    if fits.roster.cluster is not None:
        if test.resampled:
            raise AdviceError(
                f"Clusters, and subjects within factors, cannot be resampled by {test.inference}.",
                [Fix("Take the F test, which counts clusters", {"inference": "f"})],
            )
        test = replace(test, paired=paired, bootstraps=False)
    questions = test.questions(fits.roster.n_cohorts)
    if not test.hypothesis.compares:
        named = stacked_rows([_of_cohort(fits, test, cohort) for (cohort,) in questions])
    elif test.pairwise and _reads_estimates(test):
        named = _of_pairs(Comparisons(fits, test.estimator()), test, questions)
    else:
        named = _of_sets(Comparisons(fits, test.estimator()), test)
    together = named["n_cohorts"][0] if "n_cohorts" in named else len(questions[0])
    exclusion = outcomes.exclusions(fits, paired, together)
    named["n_subjects"] = outcomes.count_subjects(exclusion, fits.roster)
    named["subject_exclusion"] = exclusion
    named["subject_n_samples"] = fits.count
    return named if test.resampled else _adjusted(named, test)


def cases(fits: Pooled, test: Test) -> Iterator[Case]:
    """An overall comparison is among the cohorts that have the feature, if two or more do."""
    features = np.arange(fits.count.shape[1])
    for question, cohorts in enumerate(test.questions(fits.roster.n_cohorts)):
        if len(cohorts) < 3:
            yield question, cohorts, features
            continue
        asked = np.isin(np.arange(fits.roster.n_cohorts), cohorts)[:, None]
        usable = Comparisons(fits, test.estimator()).usable & asked
        for own, chosen in outcomes.cohort_sets(np.where(usable.sum(axis=0) > 1, usable, asked)):
            yield question, own, chosen


def _reads_estimates(test: Test) -> bool:
    return not test.classical and test.inference != "permutation"


def _with_failure(answer: Answer, failure: Array) -> Named:
    blanked = {name: blank_where(failure > 0, value) for name, value in answer.items()}
    return blanked | {"failure": failure}


def _of_cohort(fits: Pooled, test: Test, cohort: int) -> Named:
    answer = _answer(fits, test, (cohort,))
    failure = outcomes.failure(
        outcomes.fewest_subjects(fits, [cohort], False),
        np.isfinite(answer["statistic"]),
        fits.fewest_subjects,
        [fits.why_missing(cohort, test.needs_typical_subject)],
    )
    return _with_failure(answer, failure) | {"covariate_inflation": fits.inflation(cohort)}


def _of_pairs(comparisons: Comparisons, test: Test, pairs: list[tuple[int, ...]]) -> Named:
    parts = []
    for some, both in comparisons.of_pairs(pairs):
        answer = _of_estimates(both, test)
        failure = comparisons.pair_failures(some, np.isfinite(answer["statistic"]))
        parts.append(_with_failure(answer, failure))
    return joined(parts)


def _of_sets(comparisons: Comparisons, test: Test) -> Named:
    fits = comparisons.fits
    named: Named = {}
    shape = len(test.questions(fits.roster.n_cohorts)), fits.count.shape[1]
    for question, cohorts, features in cases(fits, test):
        most = BUDGET / (len(cohorts) * test.length) ** 2 if _reads_estimates(test) else shape[1]
        for chosen in (features[span] for span in spans(len(features), most)):
            if _reads_estimates(test):
                answer = _of_estimates(comparisons.of_set(cohorts, chosen), test)
            else:
                answer = _answer(comparisons.fits_of(cohorts), test, cohorts)
                answer = {k: np.broadcast_to(v, shape[1])[chosen] for k, v in answer.items()}
            failure = comparisons.failure(cohorts, np.isfinite(answer["statistic"]), chosen)
            row = _with_failure(answer, failure) | {"n_cohorts": np.array(len(cohorts))}
            for name, value in row.items():
                named.setdefault(name, np.zeros(shape, value.dtype))[question, chosen] = value
    return named


def with_noise_misfit(named: Named, fits: Pooled, excesses: Sequence[Array]) -> Named:
    """Mark the cohorts whose residuals contradict the noise model, given `cohort_excesses`."""
    groups = [fits.roster.members(c) for c in range(fits.roster.n_cohorts)]
    known = np.array([fits.residuals_known[group].any(axis=0) for group in groups])
    found = misleading(Excess(*np.sum(excesses, axis=0))) if excesses else False
    return named | {"noise_misfit": found & known & (named["failure"] == 0)}


def _answer(fits: Pooled, test: Test, cohorts: tuple[int, ...]) -> Answer:
    name, estimator, size = test.hypothesis.name, test.estimator(), len(cohorts)
    if test.is_rhythmic:
        return no_rhythm(fits, test, cohorts[0])
    if test.classical:
        return as_answer(*f_test(name, estimator.observe(fits, cohorts), size))
    df = test.length * max(size - 1, 1)
    if test.inference == "permutation":
        parts = permutation.estimators(test)
        terms = [permutation.statistic(part.of_data(fits, cohorts), part) for part in parts]
        return {"statistic": np.sum(terms, axis=0), "df": df}
    if test.inference == "f" and name == "zero_amplitudes":
        return flat_mean_curve(fits, test, cohorts[0])
    if test.inference == "f":
        return as_answer(*welch.is_zero(estimator.of_data(fits, cohorts)))
    return _of_wald(bootstrap.statistic(test, estimator.observe(fits, cohorts), size), df, test)


def _of_estimates(found: Estimates, test: Test) -> Answer:
    """The comparison of cohorts that have been estimated."""
    if test.inference == "f":
        return as_answer(*welch.compare(found, test.estimator()))
    return _of_wald(wald.heterogeneity(found), test.length * (len(found.value) - 1), test)


def _of_wald(statistic: Array, df: int, test: Test) -> Answer:
    if test.inference == "chi2":
        return {"statistic": statistic, "df": df, "pvalue": chi2_tail(statistic, df)}
    return {"statistic": statistic, "df": df}


def _adjusted(named: Named, test: Test) -> Named:
    return named | {"pvalue_adjusted": holm(named["pvalue"])} if test.pairwise else named


def resampled(
    samples: Samples | None,
    fits: Pooled,
    observed: Named,
    test: Test,
    runner: Runner = run_serially,
) -> Named:
    """Add the resampled p-value. Only the bootstrap needs the ``samples``."""
    statistic, wanted = observed["statistic"], observed["failure"] == 0
    schemes: dict[tuple[int, ...], Bootstrap | Permutation] = {}
    bootstrapped = None if samples is None else Bootstrap(samples, fits.alone, fits.roster, test)

    def jobs_of(question: int, cohorts: tuple[int, ...], features: Array) -> Iterator[Job]:
        scheme = bootstrapped or Permutation(fits.paired(cohorts) if test.paired else fits, test)
        schemes[cohorts] = scheme
        chosen = only(wanted[question], features)
        return scheme.jobs(question, cohorts, chosen, slice(0, test.n_resamples))

    jobs = chain.from_iterable(jobs_of(*case) for case in cases(fits, test))
    counts = np.zeros((2, *statistic.shape))
    kept = np.full((len(statistic), test.n_resamples * test.keep_null, statistic.shape[1]), np.nan)

    def work(job: Job) -> tuple[Job, Array]:
        null = schemes[job.cohorts].null(job)
        if test.keep_null:
            kept[job.question][job.resamples, job.features] = null
        return job, count(null, statistic[job.question, job.features])

    for job, own in runner(work, jobs, int(wanted.sum()) * test.n_resamples):
        counts[:, job.question, job.features] += own
    return with_counts(observed, counts, kept, test)


def only(wanted: Array, features: Array) -> Array:
    """The mask ``wanted``, for these features alone."""
    return wanted & np.isin(np.arange(len(wanted)), features)


def count(null: Array, statistic: Array) -> Array:
    """How many resamples (the first axis) are extreme, and how many of those have no statistic."""
    return np.array([count_extreme(null, statistic), np.isnan(null).sum(axis=0)])


def with_counts(observed: Named, counts: Array, null: Array, test: Test) -> Named:
    """Add the p-value, from the `count` of all resamples."""
    extreme, singular = blank_where(observed["failure"] != 0, counts)
    pvalue = (extreme + 1) / (test.n_resamples + 1)
    named = observed | {"n_extreme": extreme, "n_singular": singular, "pvalue": pvalue}
    return _adjusted(named | {"null_statistic": null} if test.keep_null else named, test)
