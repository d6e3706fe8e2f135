"""Adjustments of p-values for multiple testing."""

import numpy as np

from circxr.core.types import Array


def holm(pvalues: Array) -> Array:
    """Holm's adjustment along the first axis, ignoring NaN."""
    order = np.argsort(pvalues, axis=0)
    remaining = np.isfinite(pvalues).sum(axis=0) - _ranks(pvalues) + 1
    stepped = np.maximum.accumulate(np.take_along_axis(pvalues, order, 0) * remaining, axis=0)
    return np.take_along_axis(np.minimum(stepped, 1.0), np.argsort(order, axis=0), 0)


def benjamini_hochberg(pvalues: Array) -> Array:
    """q-values along the first axis, ignoring NaN."""
    order = np.argsort(pvalues, axis=0)
    scaled = np.take_along_axis(pvalues, order, 0) * np.isfinite(pvalues).sum(0) / _ranks(pvalues)
    stepped = np.fmin.accumulate(scaled[::-1], axis=0)[::-1]
    return np.take_along_axis(np.minimum(stepped, 1.0), np.argsort(order, axis=0), 0)


def _ranks(values: Array) -> Array:
    return np.arange(1, len(values) + 1).reshape((-1,) + (1,) * (values.ndim - 1))
