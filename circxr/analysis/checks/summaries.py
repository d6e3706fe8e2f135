"""Rows such as the mean or the SD that were read as subjects, known by label or by arithmetic."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from circxr.analysis.checks.flags import ALARM, Context, Flag, Kind
from circxr.analysis.checks.labels import summaries_among
from circxr.core.types import Array

SUMMARY_SUBJECT = Kind(
    "summary_subject",
    "Subjects that look like summaries of the others",
    "If they are summary rows or columns of the table, remove them: each now counts as a subject.",
)

MOST_SUMMARIES = 3  # besides the mean: SD, SE and N
FEWEST_TIMES = 4
FEWEST_LEVELS = 3  # a row of flags equals the sum of other such rows by chance
GRADED = 0.5  # the most that one step may differ from the next; among strangers it is 1.7
LOOSEST = 0.1  # of the subjects' scatter: the most that rounding is taken to explain


def judge(probed: Array, context: Context) -> list[Flag]:
    """``probed`` holds a few features at a few times: (feature, entry, probe)."""
    roster = context.roster
    found: dict[int, str] = {}
    present = np.isfinite(probed).sum(axis=(0, 2)) > 0
    groups = [roster.members(cohort) for cohort in range(roster.n_cohorts)]
    groups = [group[present[group]] for group in groups]
    for values in probed:
        uneven = [group for group in groups if not _is_graded(values[group])]
        # One summary may also stand under all cohorts, in which two subjects show no grading.
        if len(groups) > 1 and (uneven or max(map(len, groups)) < 3):
            uneven.append(np.flatnonzero(present))
        for group in uneven:
            for row, statistic in _by_arithmetic(values[group]):
                found.setdefault(int(group[row]), f"equals the {statistic} of the others")
    labels = {
        int(e): str(roster.subject_labels[roster.subject[e]]) for e in np.flatnonzero(present)
    }
    named = summaries_among(labels.values())
    for entry in (entry for entry, label in labels.items() if label in named):
        found.setdefault(entry, "is named like a statistic")
    return [Flag(SUMMARY_SUBJECT, entry, detail) for entry, detail in found.items()]


def _is_graded(values: Array) -> bool:
    """Whether each subject is one like step on from the last, as simulated ones often are."""
    steps = np.diff(values, axis=0)
    bends = np.sqrt(np.nansum(np.diff(steps, axis=0) ** 2, axis=1))
    return bool((bends <= GRADED * np.sqrt(np.nansum(steps[1:] ** 2, axis=1))).all())


def _by_arithmetic(values: Array) -> Iterator[tuple[int, str]]:
    """Summaries spoil each other's arithmetic, so the likeliest are set aside in turn."""
    if len(values) < 3:
        return
    values = values[:, np.isfinite(values).sum(axis=0) >= 3]
    rows = np.flatnonzero(np.isfinite(values).sum(axis=1) >= FEWEST_TIMES)
    if len(rows) < 3:
        return
    level = np.nanmean(values[rows], axis=1)
    outlying = rows[np.argsort(-np.abs(level - np.median(level)), kind="stable")]
    most = min(MOST_SUMMARIES + 1, len(rows) - 2)
    asides = {
        frozenset(order[:count].tolist())
        for order in (outlying, rows[::-1], rows)
        for count in range(most + 1)
    }
    for aside in sorted(asides, key=sorted):
        yield from _matches(values, np.setdiff1d(np.arange(len(values)), list(aside)), list(aside))


def _matches(values: Array, pool: Array, aside: list[int]) -> Iterator[tuple[int, str]]:
    n, mean, sd = _moments(values[pool])
    deviation = values[pool] - mean
    # A subject may lie at the mean level by chance, but not follow the mean's every turn.
    scatter = np.sqrt(np.nansum(_moments(deviation.T)[2] ** 2) / len(pool))

    def equal(rows: Array, target: Array, scale: float) -> Array:
        miss, compared = _distance(values[rows], np.where(sd > 0, target, np.nan))
        # A stranger comes within a share s of the scatter at each of n times with chance near sⁿ.
        share = np.minimum((ALARM / 100 / len(values)) ** (1 / compared), LOOSEST)
        close = (miss < share * scale) & (compared >= FEWEST_TIMES)
        for i in np.flatnonzero(close):  # it must vary, and not merely resemble another subject
            others = _distance(values[pool[pool != rows[i]]], values[rows[i]])[0]
            levels = np.isfinite(np.unique(values[rows[i]])).sum()
            close[i] = levels >= FEWEST_LEVELS and miss[i] < share[i] * np.fmin.reduce(others)
        return rows[close]

    # The mean of the others is also the mean of all.
    means = equal(pool, mean, scatter) if len(pool) > 2 else pool[:0]
    if len(means) == 1:
        yield int(means[0]), "mean"
        n, mean, sd = _moments(values[np.setdiff1d(pool, means)])
    statistics = {
        "mean": mean,
        "sum": mean * n,
        "standard deviation": sd,
        "standard deviation (divisor n)": sd * np.sqrt((n - 1) / n),
        "standard error": sd / np.sqrt(n),
    }
    for name, target in statistics.items() if aside else ():
        scale = min(scatter, np.sqrt(np.nansum(target**2) / len(target)))
        yield from ((int(row), name) for row in equal(np.array(aside), target, scale))


def _distance(rows: Array, target: Array) -> tuple[Array, Array]:
    """The root mean square difference of each row from ``target``, and over how many values."""
    squares = (rows - target) ** 2
    compared = np.isfinite(squares).sum(axis=1)
    return np.sqrt(np.nansum(squares, axis=1) / compared), compared


def _moments(values: Array) -> tuple[Array, Array, Array]:
    """The count, mean and SD of each column; NaN where there are too few values."""
    n = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / n
    return (
        n,
        mean,
        np.sqrt(np.nansum((values - mean) ** 2, axis=0) / np.where(n > 1, n - 1, np.nan)),
    )
