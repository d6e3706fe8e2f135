"""All the numbers of a test: named arrays, as (question or cohort or entry, ..., feature)."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from operator import add

import numpy as np

from circxr.core.distributions import chi2_tail, f_tail
from circxr.core.inference import bootstrap, permutation, wald
from circxr.core.inference.bootstrap import Bootstrap
from circxr.core.inference.classical import f_test
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.multiplicity import holm
from circxr.core.inference.permutation import Permutation
from circxr.core.inference.resampling import Job, count_extreme
from circxr.core.inference.rhythmic import rhythmic
from circxr.core.population import outcomes
from circxr.core.population.moments import Moments
from circxr.core.samples import Roster, Samples
from circxr.core.subjects.fits import SubjectFits
from circxr.core.types import Array, Named, Runner, run_serially, shifted


def observe(fits: SubjectFits, roster: Roster, test: Test) -> Named:
    """The statistic of the data, and its p-value if that has a closed form."""
    questions = test.questions(roster.n_cohorts)
    paired = test.paired if test.hypothesis.compares else False
    exclusion = outcomes.exclusions(fits, roster, paired, len(questions[0]))
    counts = outcomes.count_subjects(exclusion, roster)
    rows = []
    for cohorts in questions:
        row = _answer(fits, roster, test, cohorts)
        fewest = counts[list(cohorts)].min(axis=0)
        if paired:
            groups = roster.groups(cohorts, paired=True)
            fewest = np.logical_and.reduce([fits.included[g] for g in groups]).sum(axis=0)
        failure = outcomes.failure(fewest, np.isfinite(row["statistic"]))
        blank = np.where(failure > 0, np.nan, 0.0)
        rows.append({**{name: value + blank for name, value in row.items()}, "failure": failure})
    named = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    named |= {"n_subjects": counts, "subject_exclusion": exclusion}
    return named if test.resampled else _adjusted(named, test)


def _answer(
    fits: SubjectFits, roster: Roster, test: Test, cohorts: tuple[int, ...]
) -> dict[str, Array | float]:
    if test.hypothesis.name == "rhythmic":
        statistic, pvalue = rhythmic(fits, roster.members(cohorts[0]), test.harmonics)
        return {"statistic": statistic, "df": 4.0, "pvalue": pvalue}
    size = len(cohorts)
    df: float = test.length * max(size - 1, 1)
    if test.inference == "permutation":
        parts = [
            e.estimate(e.observe(fits, roster, cohorts), size) for e in permutation.estimators(test)
        ]
        return {"statistic": sum(map(wald.heterogeneity, parts)), "df": df}
    moments = test.estimator().observe(fits, roster, cohorts)
    if test.inference == "f":
        statistic, df, other = f_test(test.hypothesis.name, moments, size)
        statistic = np.where(other > 0, statistic, np.nan)
        pvalue = f_tail(statistic, df, other)
        return {"statistic": statistic, "df": df, "df_denominator": other, "pvalue": pvalue}
    statistic = bootstrap.statistic(test, moments, size)
    if test.inference == "chi2":
        return {"statistic": statistic, "df": df, "pvalue": chi2_tail(statistic, df)}
    return {"statistic": statistic, "df": df}


def _adjusted(named: Named, test: Test) -> Named:
    return named | {"pvalue_adjusted": holm(named["pvalue"])} if test.pairwise else named


def resample(
    samples: Samples | None,
    fits: SubjectFits,
    observed: Named,
    roster: Roster,
    test: Test,
    runner: Runner = run_serially,
) -> Named:
    """Add the resampled p-value. Only the bootstrap needs the ``samples``."""
    scheme = (
        Permutation(fits, roster, test)
        if samples is None
        else Bootstrap(samples, fits, roster, test)
    )
    statistic, wanted = observed["statistic"], observed["failure"] == 0
    questions = enumerate(test.questions(roster.n_cohorts))
    jobs = chain.from_iterable(scheme.jobs(q, cohorts, wanted[q]) for q, cohorts in questions)
    extreme = np.zeros(statistic.shape)
    kept = np.full((len(statistic), test.n_resamples * test.keep_null, statistic.shape[1]), np.nan)

    def work(job: Job) -> tuple[Job, Array]:
        null = scheme.null(job)
        if test.keep_null:
            kept[job.question][job.resamples, job.features] = null
        return job, count_extreme(null, statistic[job.question, job.features])

    for job, count in runner(work, jobs, int(wanted.sum()) * test.n_resamples):
        extreme[job.question, job.features] += count
    return _finish(observed, extreme, kept, test)


def _finish(observed: Named, extreme: Array, null: Array, test: Test) -> Named:
    extreme = np.where(observed["failure"] == 0, extreme, np.nan)
    named = observed | {"n_extreme": extreme, "pvalue": (extreme + 1) / (test.n_resamples + 1)}
    return _adjusted(named | {"null_statistic": null} if test.keep_null else named, test)


def partial_moments(
    samples: Samples, fits: SubjectFits, observed: Named, roster: Roster, test: Test
) -> list[list[Moments]]:
    """One block of subjects' share of every resample's moments, by question and cohort."""
    scheme = Bootstrap(samples, fits, roster, test)
    batch = (test.n_resamples, fits.count.shape[1])
    shares = []
    for q, cohorts in enumerate(test.questions(roster.n_cohorts)):
        share = [_blank(like, batch) for like in test.estimator().observe(fits, roster, cohorts)]
        for job in scheme.jobs(q, cohorts, observed["failure"][q] == 0):
            for resamples, features, moments in scheme.moments(job):
                rows, columns = shifted(resamples, job.resamples.start), job.features[features]
                for whole, part in zip(share, moments, strict=True):
                    whole.count[columns] = part.count
                    whole.mean[..., rows, columns] = part.mean
                    whole.scatter[..., rows, columns] = part.scatter
                    if whole.noise is not None:
                        whole.noise[..., rows, columns] = part.noise
        shares.append(share)
    return shares


def _blank(like: Moments, batch: tuple[int, int]) -> Moments:
    return Moments(
        np.zeros(batch[1], int),
        np.zeros(like.mean.shape[:-1] + batch),
        np.zeros(like.scatter.shape[:-1] + batch),
        None if like.noise is None else np.zeros(like.noise.shape[:-1] + batch),
    )


def merge_moments(shares: Sequence[list[list[Moments]]]) -> list[list[Moments]]:
    return [
        [reduce(add, cohort) for cohort in zip(*question, strict=True)]
        for question in zip(*shares, strict=True)
    ]


def finish_moments(
    merged: list[list[Moments]], fits: SubjectFits, observed: Named, roster: Roster, test: Test
) -> Named:
    """What `resample` gives, from the sum of all blocks' `partial_moments`."""
    nulls = []
    for cohorts, moments in zip(test.questions(roster.n_cohorts), merged, strict=True):
        centre = test.estimator().observe(fits, roster, cohorts)[0]
        nulls.append(bootstrap.statistic(test, moments, len(cohorts), centre))
    null = np.where(observed["failure"][:, None] == 0, nulls, np.nan)
    return _finish(observed, count_extreme(null.swapaxes(0, 1), observed["statistic"]), null, test)
