"""The mean time of events, in which each subject counts once, however many events they have.

A subject is the mean of the unit vectors at their events' times. A cohort's mean time and mean
resultant length are the direction and length of the mean of its subjects (Fisher 1993, chapter 4).
"""

from typing import Any

import numpy as np

from circxr.core.distributions import LEAST_P, rayleigh_tail
from circxr.core.harmonics import TAU, within_cycle
from circxr.core.inference.second_stage import second_stage
from circxr.core.population import outcomes
from circxr.core.population.quantities import NO_DIRECTION, Quantity, Scale
from circxr.core.samples import Roster, Samples, cluster_totals
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Array, Named, blank_where, ratio


def of_subjects(samples: Samples, period: float) -> Named:
    """The number of events and their mean vector, as (subject, feature)."""
    events = np.nan_to_num(samples.values)
    count = events.sum(axis=2).T
    total = (events * np.exp(1j * TAU / period * samples.times)).sum(axis=2).T
    return {"count": count, "vector": ratio(total, count)}


def rayleigh(vectors: Array, roster: Roster) -> Array:
    """The p-value of uniform directions by cohort, with Zar's (1999) approximation.

    Vectors of unequal length count as the number of equal ones that has their fourth moment. A
    burst of events changes a subject's length and not their direction, so the test still holds.
    The subjects of a cluster add up to one vector.
    """
    unit = roster.subject if roster.cluster is None else roster.cluster
    groups = map(roster.members, range(roster.n_cohorts))
    lengths = np.abs([cluster_totals(vectors[own], unit[own], unit.max() + 1) for own in groups])
    squares = (lengths**2).sum(axis=1)
    n = ratio(squares**2, (lengths**4).sum(axis=1))
    z = ratio(np.abs(roster.totals(vectors)) ** 2, squares)
    pvalue = rayleigh_tail(n, np.sqrt(z / np.maximum(n, 1)))
    return np.clip(pvalue, LEAST_P, 1.0)


def of_cohorts(own: Named, period: float, roster: Roster, **options: Any) -> Named:
    """``options`` are those of `second_stage`."""
    count, vectors = own["count"], own["vector"]
    exclusion = outcomes.unusable(count == 0, np.isinf(count), roster)
    present = exclusion == Exclusion.NONE
    n_subjects, unit = roster.totals(present), period / TAU
    mean = ratio(roster.totals(vectors * present), n_subjects)
    length, direction = blank_where(n_subjects == 0, np.abs(mean)), np.angle(mean)
    turned = vectors * np.exp(-1j * direction[roster.cohort])
    along = blank_where(~present, turned.real - length[roster.cohort])
    across = blank_where(~present, turned.imag / np.maximum(length, NO_DIRECTION)[roster.cohort])
    time = blank_where(~(length > NO_DIRECTION), direction * unit)
    quantities = {
        "mean_time": Quantity(across * unit, Scale.CIRCULAR, period, time),
        "resultant_length": Quantity(along, estimate=length),
    }
    named = second_stage(quantities, roster=roster, present=present, **options)
    failure = outcomes.failure(n_subjects, np.isfinite(length))
    return named | {
        "resultant_length_ci": named["resultant_length_ci"].clip(0, 1),
        "rayleigh_pvalue": blank_where(failure > 0, rayleigh(vectors * present, roster)),
        "n_events": roster.totals(count * present),
        "n_subjects": n_subjects,
        "failure": failure,
        "subject_n_events": count.astype(int),
        "subject_mean_time": blank_where(
            np.abs(vectors) < NO_DIRECTION, within_cycle(np.angle(vectors) * unit, period)
        ),
        "subject_exclusion": exclusion,
    }
