"""Covariates that share the design with the rhythm, and so can mask it or pass for it.

How far the data separate the two is the variance inflation factor (VIF): the variance of the first
harmonic's sine and cosine with the covariates in the model, over that without them.
"""

import numpy as np

from circxr.core import linalg
from circxr.core.types import Array, blank_where

# A column is new if it holds this much for each sample, beyond the others. Covariates have SD 1.
NEW_DIRECTION = 1e-9


def _scatter(covariates: Array, seen: Array | None) -> Array:
    """Within each series, for each sample: (..., covariate, covariate)."""
    weights = np.ones(covariates.shape[-1]) if seen is None else seen[..., None, :] * 1.0
    weights = weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1)
    centred = covariates - (covariates * weights).sum(axis=-1, keepdims=True)
    return (centred * weights) @ centred.swapaxes(-1, -2)


def without_repeats(covariates: Array, seen: Array | None) -> Array:
    """Zero the covariates (..., covariate, sample) that add nothing within a series.

    Those are constant there, or a combination of earlier ones, as for a plate that it never met.
    """
    scatter = np.moveaxis(_scatter(covariates, seen), (-2, -1), (0, 1))
    _, new = linalg.semidefinite_cholesky(scatter, NEW_DIRECTION)
    return covariates * np.moveaxis(new, 0, -1)[..., None]


def estimable(covariates: Array, seen: Array | None) -> Array:
    """Whether a series tells each slope from all the others and its midline: (..., covariate)."""
    values, vectors = np.linalg.eigh(_scatter(covariates, seen))
    return (vectors**2 * (values < NEW_DIRECTION)[..., None, :]).sum(axis=-1) < 1e-6


def variance_inflation(gram: Array, n_covariates: int, n_waves: int) -> Array:
    """The VIF for ``gram`` (column, column, ...), with the covariates first and the waves last.

    It is infinite if only the covariates keep the waves from being estimated.
    """
    net = _harmonic_variance(gram, n_waves)
    plain = _harmonic_variance(gram[n_covariates:, n_covariates:], n_waves)
    return np.where(np.isnan(net) & np.isfinite(plain), np.inf, net / plain)


def _harmonic_variance(gram: Array, n_waves: int) -> Array:
    least = NEW_DIRECTION * linalg.diagonal(gram).max(axis=0)
    lower, new = linalg.semidefinite_cholesky(gram, least)
    waves = linalg.with_diagonal(lower, blank_where(~new, 0.0))[-n_waves:, -n_waves:]
    return (linalg.inverse_root(waves)[:2] ** 2).sum(axis=(0, 1))
