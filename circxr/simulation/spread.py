"""The spread of peak times in hours, which people know, against the κ that simulations take."""

from typing import Any

import numpy as np

from circxr.core.harmonics import TAU

_MOST_KAPPA = 1e6  # a spread of 14 seconds in a day; any less counts as none


def shrinkage(spread: Any, period: float = 24) -> Any:
    """Corollary 1's factor: the phases' mean resultant length, which defines their circular SD."""
    return np.exp(-0.5 * (spread * TAU / period) ** 2)


def coherence_of(kappa: float) -> float:
    """The mean resultant length of a von Mises distribution."""
    from scipy.special import i0e, i1e

    return 1.0 if np.isinf(kappa) else float(i1e(kappa) / i0e(kappa))


def concentration(coherence: float) -> float:
    """The von Mises κ that has this mean resultant length."""
    from scipy.optimize import brentq

    if coherence >= coherence_of(_MOST_KAPPA):
        return np.inf
    return float(brentq(lambda kappa: coherence_of(kappa) - coherence, 0, _MOST_KAPPA))


def kappa_of(spread: float, period: float = 24) -> float:
    """The von Mises κ that has this circular SD."""
    return concentration(shrinkage(spread, period))


def spread_of(kappa: float, period: float = 24) -> float:
    """At most half a period, at which peaks are as good as uniform."""
    if kappa >= _MOST_KAPPA:
        return 0.0
    length = max(coherence_of(kappa), shrinkage(period / 2, period))
    return float(np.sqrt(-2 * np.log(length)) * period / TAU)
