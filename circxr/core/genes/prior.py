"""An empirical Bayes prior for the variances of many features (Smyth 2004).

Each true variance is taken to be ``s₀² d₀ / χ²(d₀)``, whose scale ``s₀²`` follows a smooth trend
in the feature's level (Law et al. 2014). An estimate ``s²`` on ``d`` degrees of freedom then has
the posterior ``(d₀ s₀² + d s²) / (d₀ + d)``, with which t and F tests have ``d₀ + d`` degrees of
freedom. ``d₀`` and the trend are found from the mean and variance of ``log s²``, as in limma.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from circxr.core.types import Array

N_KNOTS = 4  # of the trend, a natural cubic spline: limma's number
FEWEST_FOR_TREND = 30  # features; fewer get one scale, as they cannot place so many knots
# A smaller share of the median variance is raised to it, as its logarithm would sway the fit.
LEAST_VARIANCE = 1e-5


@dataclass(frozen=True)
class Prior:
    df: float
    """``d₀``. It is 0 if nothing is known."""
    knots: Array
    log_scales: Array
    """``log s₀²`` at the levels `knots`."""

    @classmethod
    def of(cls, variance: Array, df: Array, level: Array, most_df: float = np.inf) -> Prior:
        """From arrays by feature, with NaN for the features that say nothing."""
        from scipy.special import digamma, polygamma

        known = np.isfinite(variance + df + level) & (df > 0)
        variance, df, level = variance[known], df[known], level[known]
        if len(variance) < 3 or np.median(variance) <= 0:
            return cls(0.0, np.zeros(1), np.zeros(1))
        variance = np.maximum(variance, LEAST_VARIANCE * np.median(variance))
        unbiased = np.log(variance) - digamma(df / 2) + np.log(df / 2)
        n_knots = N_KNOTS if len(level) >= FEWEST_FOR_TREND else 1
        knots = np.unique(np.quantile(level, np.linspace(0, 1, n_knots)))
        basis = _spline(knots, np.eye(len(knots)), level)
        trend = np.linalg.lstsq(basis, unbiased, rcond=None)[0]
        spread = ((unbiased - basis @ trend) ** 2).sum() / (len(level) - len(knots))
        distinct, counts = np.unique(df, return_counts=True)
        by_chance = np.average(polygamma(1, distinct / 2), weights=counts)
        # Features with one variance cannot know it better than all their residuals do.
        prior_df = _df_of_spread(spread - by_chance, min(most_df, df.sum()))
        return cls(prior_df, knots, trend + digamma(prior_df / 2) - np.log(prior_df / 2))

    def scale(self, level: Array) -> Array:
        """``s₀²``."""
        return np.exp(_spline(self.knots, self.log_scales, level))


def _spline(knots: Array, values: Array, level: Array) -> Array:
    """The natural cubic spline through ``values``, held constant beyond the knots."""
    from scipy.interpolate import CubicSpline

    if len(knots) == 1:
        return np.broadcast_to(values[0], (*level.shape, *values.shape[1:]))
    return CubicSpline(knots, values, bc_type="natural")(level.clip(knots[0], knots[-1]))


def _df_of_spread(spread: float, most: float) -> float:
    """The ``d`` for which ``log χ²(d)`` has the variance ``spread``: trigamma(d / 2) = spread."""
    from scipy.optimize import brentq
    from scipy.special import polygamma

    if spread <= polygamma(1, most / 2):
        return float(most)
    return float(brentq(lambda df: polygamma(1, df / 2) - spread, 1e-6, most))
