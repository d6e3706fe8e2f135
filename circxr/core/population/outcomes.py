"""Why a result is missing, and which subjects stand behind it."""

from collections.abc import Iterator, Sequence

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.core.failures import Failure
from circxr.core.samples import Roster
from circxr.core.subjects.fits import Exclusion
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, Named


def failure(
    n_subjects: Array, finite: Array, fewest: int = 2, known: Sequence[Array | int] = ()
) -> Array:
    """The first reason that applies. ``known`` are the failures of the first stage."""
    conditions = [
        n_subjects == 0,
        n_subjects < fewest,
        *(np.not_equal(k, 0) for k in known),
        ~finite,
    ]
    reasons = [Failure.NO_SUBJECTS, Failure.ONE_SUBJECT, *known, Failure.SINGULAR_COVARIANCE]
    return np.select(np.broadcast_arrays(*conditions), reasons).astype(np.int8)


def count_subjects(exclusion: Array, roster: Roster) -> Array:
    """Shape (cohort, feature)."""
    return roster.totals(exclusion == Exclusion.NONE)


def census(exclusion: Array, roster: Roster) -> Named:
    """What a result says of its subjects, if one is enough for a cohort."""
    n_subjects = count_subjects(exclusion, roster)
    failure = np.where(n_subjects > 0, Failure.NONE, Failure.NO_SUBJECTS)
    return {"subject_exclusion": exclusion, "n_subjects": n_subjects, "failure": failure}


def unusable(empty: Array, infinite: Array, roster: Roster) -> Array:
    """The `Exclusion` of each series (entry, feature) from a measure that needs no fit."""
    reasons = [Exclusion.NO_DATA, Exclusion.INFINITE_VALUE, Exclusion.NO_COVARIATE]
    return np.select([empty, infinite, roster.lacks_covariate[:, None]], reasons)


def fewest_subjects(fits: Pooled, cohorts: Sequence[int], paired: bool) -> Array:
    """In any of ``cohorts``, or, if paired, in all of them; by feature."""
    masks = [fits.included[group] for group in fits.roster.groups(cohorts, paired)]
    if paired:
        return np.logical_and.reduce(masks).sum(axis=0)
    return np.min([mask.sum(axis=0) for mask in masks], axis=0)


def cohort_sets(usable: Array) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Each set of two or more cohorts that is ``usable`` (cohort, feature), with its features."""
    patterns, which = np.unique(usable, axis=1, return_inverse=True)
    for i, pattern in enumerate(patterns.T):
        if pattern.sum() > 1:
            yield tuple(np.flatnonzero(pattern).tolist()), np.flatnonzero(which.ravel() == i)


def exclusions(fits: Pooled, paired: bool | None, together: Array | int) -> Array:
    """The exclusions of an analysis that needs a paired subject in ``together`` cohorts."""
    roster = fits.roster
    if paired is None:
        _refuse_shared_labels(fits)
    if not paired:
        return fits.exclusion
    conditions = np.zeros((len(roster.subject_labels), fits.count.shape[1]), int)
    np.add.at(conditions, roster.subject, fits.included)
    alone = fits.included & (conditions[roster.subject] < together)
    return np.where(alone, Exclusion.UNPAIRED, fits.exclusion).astype(np.int8)


class PairingError(AdviceError):
    """The same label is in several cohorts, and the user has not said what that means."""


def _refuse_shared_labels(fits: Pooled) -> None:
    shared = fits.roster.shared_labels((fits.exclusion != Exclusion.NO_DATA).any(axis=1))
    if len(shared):
        raise PairingError(
            f"{len(shared)} subject labels, such as {str(shared[0])!r}, have data in more than one "
            "cohort.",
            [
                Fix("If they are the same subjects (a crossover study)", {"paired": True}),
                Fix("If the cohorts only reuse the labels", {"paired": False}),
            ],
        )
