"""Why a result is missing, and which subjects stand behind it."""

from enum import IntEnum

import numpy as np

from circxr.core.samples import Roster
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.types import Array


class Failure(IntEnum):
    """Why a result is NaN. Results show the name, in lower case and with spaces."""

    NONE = 0
    NO_SUBJECTS = 1
    ONE_SUBJECT = 2
    SINGULAR_COVARIANCE = 3


def failure(fewest_subjects: Array, finite: Array) -> Array:
    reasons = np.array([Failure.NO_SUBJECTS, Failure.ONE_SUBJECT, Failure.SINGULAR_COVARIANCE])
    fewest = np.minimum(fewest_subjects, 2)
    return np.where(finite & (fewest == 2), Failure.NONE, reasons[fewest]).astype(np.int8)


def count_subjects(exclusion: Array, roster: Roster) -> Array:
    """Shape (cohort, feature)."""
    included = exclusion == Exclusion.NONE
    return np.array([included[roster.members(c)].sum(axis=0) for c in range(roster.n_cohorts)])


def exclusions(fits: SubjectFits, roster: Roster, paired: bool | None, together: int) -> Array:
    """The exclusions of an analysis that needs a paired subject in ``together`` cohorts."""
    if paired is None:
        _refuse_shared_labels(fits, roster)
    if not paired:
        return fits.exclusion
    conditions = np.zeros((len(roster.subject_labels), fits.count.shape[1]), int)
    np.add.at(conditions, roster.subject, fits.included)
    alone = fits.included & (conditions[roster.subject] < together)
    return np.where(alone, Exclusion.UNPAIRED, fits.exclusion).astype(np.int8)


class PairingError(ValueError):
    """The same label is in several cohorts, and the user has not said what that means."""


def _refuse_shared_labels(fits: SubjectFits, roster: Roster) -> None:
    shared = roster.shared_labels((fits.exclusion != Exclusion.NO_DATA).any(axis=1))
    if len(shared):
        raise PairingError(
            f"{len(shared)} subject labels, such as {str(shared[0])!r}, have data in more than one "
            "cohort. Pass paired=True if they are the same subjects (a crossover study), or "
            "paired=False if the cohorts only reuse the labels."
        )
