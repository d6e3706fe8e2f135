"""A subject's amplitude without the upward bias that noise gives it.

A fitted amplitude ``r`` is Rice-distributed: for a true amplitude ``A`` and a coefficient SD ``s``,
its mean exceeds ``A`` by about ``s² / 2A``, and by ``1.25 s`` at ``A = 0``. No estimator is
unbiased at every ``A``, since every expectation is smooth through zero and ``|A|`` is not. We
subtract ``s · f(r / s)``, with

    f(t) = √z / 2 · (1/2 + Σ bⱼ zʲ),    z = 4 / (4 + t²),    j = 1 … 4.

The 1/2 removes the large-amplitude bias exactly. The ``bⱼ`` minimise the integral over
``a = A / s`` from 0 to 8 of ``min(a, 1)² (bias² + 0.003 variance)``, with ``s`` estimated on
9 degrees of freedom; other degrees of freedom change little. The tests derive them again.

Uneven sampling makes the noise elliptical. Then ``t`` is the Mahalanobis length, and ``s`` the
variance across the estimate's direction over the SD along it, which keeps the correction right
for large amplitudes and for none.
"""

import numpy as np

from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array

COEFFICIENTS = (0.5, -0.546, 11.853, -38.781, 32.977)
TINY = 1e-300


def debiased_amplitude(rhythms: Rhythms, k: int) -> Array:
    """One subject's value can be negative; their mean is the estimate."""
    amplitude = rhythms.amplitude(k)
    (ss, sc), (_, cc) = rhythms.unit_covariance[2 * k - 1 : 2 * k + 1, 2 * k - 1 : 2 * k + 1]
    if rhythms.balanced:
        along = squared_scale = ss * rhythms.variance
    else:
        sine, cosine = rhythms.radial(k)
        across = rhythms.spread_along(k, cosine, -sine)
        unit_along = np.maximum(ss * cc - sc**2, 0.0) / (across + TINY)
        along = unit_along * rhythms.variance
        squared_scale = across**2 / (unit_along + TINY) * rhythms.variance
    z = along / (along + 0.25 * amplitude**2 + TINY)
    series = z * (COEFFICIENTS[-1] / 2)
    for coefficient in COEFFICIENTS[-2:0:-1]:
        series += coefficient / 2
        series *= z
    series += COEFFICIENTS[0] / 2
    series *= np.sqrt(squared_scale * z)
    return amplitude - series
