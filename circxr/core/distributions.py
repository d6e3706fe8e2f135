"""Tail probabilities and quantiles. SciPy loads on first use, to keep the import quick."""

from typing import Any

import numpy as np

from circxr.core.types import Array

LEAST_LOG_P = -700.0  # about the logarithm of the smallest float
LEAST_P = np.finfo(float).tiny


def _special() -> Any:
    from scipy import special

    return special


def chi2_tail(statistic: Array, df: Array | float) -> Array:
    return _special().chdtrc(df, statistic)


def chi2_quantile(tail: Array | float, df: Array | float) -> Array:
    """The value that has this upper tail."""
    return _special().chdtri(df, tail)


def fisher_statistic(pvalues: Array | list[Array]) -> Array:
    """``−2 Σ log p`` along the first axis: χ² on two degrees of freedom for each p-value."""
    with np.errstate(divide="ignore"):
        return -2 * np.maximum(np.log(pvalues), LEAST_LOG_P).sum(axis=0)


def f_tail(statistic: Array, df: Array | float, df_denominator: Array | float) -> Array:
    """Infinite denominator degrees of freedom give the χ² limit."""
    finite = np.isfinite(df_denominator)
    if not finite.any():
        return chi2_tail(statistic * df, df)
    exact = _special().fdtrc(df, np.where(finite, df_denominator, 1.0), statistic)
    return exact if finite.all() else np.where(finite, exact, chi2_tail(statistic * df, df))


def critical_value(level: float, df: Array | float) -> Array:
    """Of a two-sided t interval; of a normal one where ``df`` is infinite."""
    if np.isinf(df).all():
        return np.full(np.shape(df), _special().ndtri((1 + level) / 2))
    distinct, where = np.unique(df, return_inverse=True)
    finite = _special().stdtrit(np.where(np.isinf(distinct), 1.0, distinct), (1 + level) / 2)
    values = np.where(np.isinf(distinct), _special().ndtri((1 + level) / 2), finite)
    return values[where].reshape(np.shape(df))


def rayleigh_tail(n: Array, length: Array) -> Array:
    """The chance that ``n`` uniform directions have so long a mean, by Zar's (1999) formula."""
    return np.exp(np.sqrt(np.maximum(1 + 4 * n + 4 * n**2 * (1 - length**2), 0.0)) - (1 + 2 * n))
