"""Rows such as the mean or the SD that were read as subjects, known by label or by arithmetic."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from circxr.analysis.checks.sightings import ALARM, Kind, Setting, Sighting
from circxr.core.types import Array

SUMMARY_SUBJECT = Kind(
    "summary_subject",
    "Subjects that look like summaries of the others",
    "If they are summary rows or columns of the table, remove them: each now counts as a subject.",
)

_STATISTIC = re.compile(
    r"\b(means?|averages?|avg|median[ae]?|totals?|sum|stdev|stddev|std|stderr|sem|variance"
    r"|(standard|st) (dev|deviation|err|error)|mittelwert|durchschnitt|standardabweichung|summe"
    r"|moyenne|ecart type|media|promedio|desviacion|desvio|gemiddelde|srednia|среднее)\b"
    r"|平均|標準偏差|标准差"
)
# These may as well be someone's initials or name.
_SHORT_STATISTIC = re.compile(r"s ?d|s ?e|s e m|n|cv|ci|iqr|min|max|count|mw")
MOST_SUMMARIES = 3  # besides the mean: SD, SE and N
FEWEST_TIMES = 4
LOOSEST = 0.1  # of the subjects' scatter: the most that rounding is taken to explain


def judge(probed: Array, setting: Setting) -> list[Sighting]:
    """``probed`` holds a few features at a few times: (feature, entry, probe)."""
    roster = setting.roster
    found: dict[int, str] = {}
    present = np.isfinite(probed).sum(axis=(0, 2)) > 0
    groups = [roster.members(cohort) for cohort in range(roster.n_cohorts)]
    if roster.n_cohorts > 1:
        groups.append(np.arange(len(present)))
    for group in groups:
        group = group[present[group]]
        for values in probed[:, group]:
            for row, statistic in _by_arithmetic(values):
                found.setdefault(int(group[row]), f"equals the {statistic} of the others")
    for entry in _by_label(probed[0], setting, bool(found)):
        found.setdefault(entry, "is named like a statistic")
    return [Sighting(SUMMARY_SUBJECT, entry, detail) for entry, detail in found.items()]


def _words(label: object) -> str:
    letters = unicodedata.normalize("NFKD", str(label).casefold())
    return re.sub(r"[\W_]+", " ", "".join(c for c in letters if not unicodedata.combining(c)))


def _by_label(values: Array, setting: Setting, beside_a_summary: bool) -> list[int]:
    roster = setting.roster
    words = [_words(label).strip() for label in roster.subject_labels]
    plain = np.array([bool(_STATISTIC.search(text)) for text in words])[roster.subject]
    short = np.array([bool(_SHORT_STATISTIC.fullmatch(text)) for text in words])[roster.subject]
    seen = np.isfinite(values)
    present = seen.any(axis=1)
    others = values[seen & ~(plain | short)[:, None]]
    # Where most labels hold such a word, it says what was measured: "mean HR 1", "mean HR 2".
    if not others.size or (plain & present).sum() > 2 * (present & ~plain).sum():
        return []
    if not (beside_a_summary or plain.any()):
        short &= ~((values >= others.min()) & (values <= others.max())).any(axis=1)
    return np.flatnonzero((plain | short) & present).tolist()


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
        for i in np.flatnonzero(close):  # it must not merely resemble another subject
            others = _distance(values[pool[pool != rows[i]]], values[rows[i]])[0]
            close[i] = miss[i] < share[i] * np.fmin.reduce(others)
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
