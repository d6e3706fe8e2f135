"""Comparisons of pooled amplitudes that hold when rhythms are weak or absent.

The squared amplitude has nearly normal errors. Its root has a standard error that grows as the
estimate falls, so a Wald test of amplitudes is conservative between weak rhythms, and liberal
between a noisy cohort and a precise one that both have none. Equality is therefore tested on
``√(amplitude² + bend²) − bend``, with ``bend`` = `BEND` standard errors. That is like the square
near zero and like the amplitude far from it. The interval of a difference is adjusted to agree.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Estimates
from circxr.core.types import Array

BEND = 8  # standard errors from zero; with 4, cohorts without rhythm differ 13% of the time


def _bend(estimates: Estimates, rows: Sequence[int]) -> Array:
    variances = [
        linalg.diagonal(estimates.covariance[c, c])[rows] for c in range(len(estimates.value))
    ]
    return BEND * np.sqrt(np.max(variances, axis=0).clip(min=0))


def on_test_scale(estimates: Estimates, rows: Sequence[int]) -> Estimates:
    """With some rows on that scale, and the covariance to match."""
    values, slopes, bend = [], [], _bend(estimates, rows)
    for value in estimates.value:
        value, slope = value.copy(), np.ones_like(value)
        length = np.hypot(value[rows], bend)
        slope[rows] = np.abs(value[rows]) / np.where(length > 0, length, np.inf)
        value[rows] = np.sign(value[rows]) * (length - bend)
        values.append(value)
        slopes.append(slope)
    covariance = {
        (a, b): slopes[a][:, None] * matrix * slopes[b]
        for (a, b), matrix in estimates.covariance.items()
    }
    return replace(estimates, value=values, covariance=covariance)


def scale_factor(both: Estimates, rows: Sequence[int]) -> Array:
    """The difference of two amplitudes, over that of their `on_test_scale` values."""
    first, second = (value[rows] for value in both.value)
    bend = _bend(both, rows)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (np.hypot(first, bend) + np.hypot(second, bend)) / np.abs(first + second)


def margins(difference: Array, usual: Array, if_equal: Array) -> Array:
    """From a difference to its (lower, upper) bound, given two half-widths.

    Towards zero, the half-width passes from the ``usual`` to that which the test of equality has.
    """
    size = np.abs(difference)
    with np.errstate(divide="ignore", invalid="ignore"):
        inward = np.where(size > if_equal, usual * size / (size + usual - if_equal), if_equal)
    return np.where(difference > 0, [-inward, usual], [-usual, inward])
