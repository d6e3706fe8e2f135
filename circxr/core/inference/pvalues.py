"""All the numbers of a test: named arrays, as (question or cohort or entry, ..., feature)."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from circxr.core.distributions import chi2_tail
from circxr.core.inference import bootstrap, permutation, wald, welch
from circxr.core.inference.bootstrap import Bootstrap
from circxr.core.inference.classical import f_test
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.multiplicity import holm
from circxr.core.inference.permutation import Permutation
from circxr.core.inference.resampling import Job, count_extreme
from circxr.core.inference.rhythm_tests import Answer, as_answer, flat_mean_curve, no_rhythm
from circxr.core.population import outcomes
from circxr.core.samples import Samples
from circxr.core.subjects.fits import Excess
from circxr.core.subjects.noise_check import misleading
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, Named, Runner, blank_where, run_serially


def observed(fits: Pooled, test: Test) -> Named:
    """The statistic of the data, and its p-value if that has a closed form."""
    questions = test.questions(fits.roster.n_cohorts)
    paired = test.paired if test.hypothesis.compares else False
    exclusion = outcomes.exclusions(fits, paired, len(questions[0]))
    rows = []
    for cohorts in questions:
        own = fits.paired(cohorts) if paired else fits
        row = _answer(own, test, cohorts)
        failure = outcomes.failure(
            outcomes.fewest_subjects(own, cohorts, bool(paired)),
            np.isfinite(row["statistic"]),
            fits.fewest_subjects,
            [own.failure(c, test.needs_typical_subject) for c in cohorts],
        )
        row = {name: blank_where(failure > 0, value) for name, value in row.items()}
        rows.append(row | {"failure": failure})
    named = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    named["n_subjects"] = outcomes.count_subjects(exclusion, fits.roster)
    named["subject_exclusion"] = exclusion
    named["subject_n_samples"] = fits.count
    return named if test.resampled else _adjusted(named, test)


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
    found = estimator.of_data(fits, cohorts)
    if test.inference == "f" and test.hypothesis.compares:
        return as_answer(*welch.compare(found, estimator))
    if test.inference == "f":
        return as_answer(*welch.is_zero(found))
    if test.hypothesis.compares:
        statistic = wald.heterogeneity(found)
    else:
        statistic = bootstrap.statistic(test, estimator.observe(fits, cohorts), size)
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
    questions = test.questions(fits.roster.n_cohorts)
    schemes: list[Bootstrap] | list[Permutation]
    if samples is None:
        schemes = [Permutation(fits.paired(c) if test.paired else fits, test) for c in questions]
    else:
        schemes = [Bootstrap(samples, fits.alone, fits.roster, test)] * len(questions)
    statistic, wanted = observed["statistic"], observed["failure"] == 0
    every = slice(0, test.n_resamples)
    jobs = chain.from_iterable(
        schemes[q].jobs(q, cohorts, wanted[q], every) for q, cohorts in enumerate(questions)
    )
    counts = np.zeros((2, *statistic.shape))
    kept = np.full((len(statistic), test.n_resamples * test.keep_null, statistic.shape[1]), np.nan)

    def work(job: Job) -> tuple[Job, Array]:
        null = schemes[job.question].null(job)
        if test.keep_null:
            kept[job.question][job.resamples, job.features] = null
        return job, count(null, statistic[job.question, job.features])

    for job, own in runner(work, jobs, int(wanted.sum()) * test.n_resamples):
        counts[:, job.question, job.features] += own
    return with_counts(observed, counts, kept, test)


def count(null: Array, statistic: Array) -> Array:
    """How many resamples (the first axis) are extreme, and how many of those have no statistic."""
    return np.array([count_extreme(null, statistic), np.isnan(null).sum(axis=0)])


def with_counts(observed: Named, counts: Array, null: Array, test: Test) -> Named:
    """Add the p-value, from the `count` of all resamples."""
    extreme, singular = blank_where(observed["failure"] != 0, counts)
    pvalue = (extreme + 1) / (test.n_resamples + 1)
    named = observed | {"n_extreme": extreme, "n_singular": singular, "pvalue": pvalue}
    return _adjusted(named | {"null_statistic": null} if test.keep_null else named, test)
