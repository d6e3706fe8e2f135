"""The SD of subjects' shifts, net of the noise in each one's estimate."""

import numpy as np

from circxr.core.distributions import chi2_quantile
from circxr.core.types import Array, ratio

STEPS = 12  # of Newton's method on 1 / Q, which is nearly linear in the variance


def net_spread(shifts: Array, variances: Array, used: Array, level: float) -> Array:
    """(3, feature): the SD and the bounds of its interval, from arrays of (feature, subject).

    With weights w = 1 / (τ² + v), Q(τ²) = Σ w (s − their weighted mean)² is χ² on n − 1 degrees
    of freedom. The estimate makes it n − 1 (Paule and Mandel 1982), and the bounds make it the
    quantiles (the Q-profile of Viechtbauer 2007). Shifts can agree better than their noise allows,
    by chance, which would leave no interval. So an estimate of 0 has the upper bound that it would
    have if Q(0) were n − 1.
    """
    df = used.sum(axis=-1) - 1.0
    target = np.array([df, *(chi2_quantile((1 + side * level) / 2, df) for side in (-1, 1))])
    between = np.zeros(target.shape)
    for _ in range(STEPS):
        weights = used / (between[..., None] + np.maximum(variances, 1e-12))
        centre = ratio((weights * shifts).sum(axis=-1), weights.sum(axis=-1))
        squares = weights * (shifts - centre[..., None]) ** 2
        q = squares.sum(axis=-1)
        step = ratio(q * (q / target - 1), (weights * squares).sum(axis=-1))
        between = np.maximum(between + step, 0.0)
    usual = (df + 1) / weights[0].sum(axis=-1)  # the harmonic mean of v, where τ is 0
    least = usual * (df / target[2] - 1) * (between[0] == 0)
    between[2] = np.maximum(between[2], least)
    return np.sqrt(between)
