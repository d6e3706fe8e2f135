"""The spread of peak times in hours, which people know, against the κ that simulations take."""

from typing import Any

import numpy as np

from circxr.core.harmonics import TAU

_MOST_KAPPA = 1e6  # a spread of 14 seconds in a day; any less counts as none


def shrinkage(spread: Any, period: float = 24) -> Any:
    """Corollary 1's factor: the phases' mean resultant length, which defines their circular SD."""
    return np.exp(-0.5 * (spread * TAU / period) ** 2)


def _resultant(kappa: float) -> float:
    from scipy.special import i0e, i1e

    return float(i1e(kappa) / i0e(kappa))


def kappa_of(spread: float, period: float = 24) -> float:
    """The von Mises κ that has this circular SD."""
    from scipy.optimize import brentq

    length = shrinkage(spread, period)
    if length >= _resultant(_MOST_KAPPA):
        return np.inf
    return float(brentq(lambda kappa: _resultant(kappa) - length, 0, _MOST_KAPPA))


def spread_of(kappa: float, period: float = 24) -> float:
    """At most half a period, at which peaks are as good as uniform."""
    if kappa >= _MOST_KAPPA:
        return 0.0
    length = max(_resultant(kappa), shrinkage(period / 2, period))
    return float(np.sqrt(-2 * np.log(length)) * period / TAU)
