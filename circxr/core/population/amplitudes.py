"""Comparisons of pooled amplitudes that hold when rhythms are weak or absent.

What noise blurs evenly is an amplitude's square. Its root has a standard error that swells as the
estimate falls and shrinks as it rises, so a Wald test is too timid between weak rhythms, and too
bold between a noisy cohort and a precise one that both have none. Equality is therefore tested on
the squares, and the interval of a difference is bent to agree.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circxr.core.estimates import Estimates
from circxr.core.types import Array


def squared(estimates: Estimates, rows: Sequence[int]) -> Estimates:
    """With half the square of some rows, and the covariance to match."""
    values, slopes = [], []
    for value in estimates.value:
        value, slope = value.copy(), np.ones_like(value)
        slope[rows] = np.abs(value[rows])
        value[rows] *= slope[rows] / 2
        values.append(value)
        slopes.append(slope)
    covariance = {
        (a, b): slopes[a][:, None] * matrix * slopes[b]
        for (a, b), matrix in estimates.covariance.items()
    }
    return replace(estimates, value=values, covariance=covariance)


def margins(difference: Array, usual: Array, if_equal: Array) -> Array:
    """From a difference to its (lower, upper) bound, given two half-widths.

    Towards zero, the half-width passes from the ``usual`` to that which the test of equality has.
    """
    size = np.abs(difference)
    with np.errstate(divide="ignore", invalid="ignore"):
        inward = np.where(size > if_equal, usual * size / (size + usual - if_equal), if_equal)
    return np.where(difference > 0, [-inward, usual], [-usual, inward])
