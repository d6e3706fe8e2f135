"""How closely a cohort's subjects peak together."""

import numpy as np

from circxr.core.distributions import critical_value
from circxr.core.harmonics import TAU, cycles
from circxr.core.settings import Model
from circxr.core.types import Array, Named


def coherence(value: Array, se: Array, df: Array, model: Model) -> Named:
    """Name mean resultant lengths (harmonic, ...), with intervals on the second axis.

    What is missing from 1 is skewed like a variance, so its interval is taken on a log scale. Where
    noise rather than scatter makes the standard error, that logarithm is shifted, to what a
    variance on ``df`` degrees of freedom would have to be for such an error.
    """
    level, period = model.confidence_level, model.period
    base = np.maximum(1 - value, se * np.sqrt(df / 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(se == 0, 0.0, critical_value(level, df) * se / base)
    # Few subjects scatter less about their own mean direction than about the true one, and seldom
    # include a stray one. This is Bonett's (2006) allowance for that in a variance.
    allowance = (df + 1) / np.maximum(df + 1 - critical_value(level, np.inf), 1.0)
    lower = value - base * (allowance * np.exp(reach) - 1)
    # Once noise is allowed for, all the scatter that is seen may be noise, so 1 must be in reach.
    upper = value + base * (reach if model.pooled.borrows else -np.expm1(-reach))
    bounds = np.clip(np.stack([lower, upper], axis=1), 0.0, 1.0)
    value = np.minimum(value, 1.0)  # which rounding can exceed
    return {
        "phase_coherence": value,
        "phase_coherence_se": se,
        "phase_coherence_ci": bounds,
        "peak_time_spread": _spread(value, period),
        "peak_time_spread_ci": _spread(bounds[:, ::-1], period),
    }


def _spread(length: Array, period: float) -> Array:
    """The circular standard deviation, in units of time; infinite for a length of 0."""
    with np.errstate(divide="ignore"):
        radians = np.sqrt(2 * np.abs(np.log(length)))
    return radians * cycles(len(length), period, length.ndim) / TAU
