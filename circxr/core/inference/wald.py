"""Wald statistics."""

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Estimates
from circxr.core.types import Array


def form(covariance: Array, value: Array, scale: Array) -> Array:
    """``valueᵀ covariance⁻¹ value``, for estimates of about the size ``scale``."""
    # A variance at the level of rounding error is no variance: the subjects are identical.
    real = (linalg.diagonal(covariance) > (1e-14 * scale) ** 2).all(axis=0)
    return np.where(real, linalg.quadratic_form(covariance, value), np.nan)


def distance(estimates: Estimates, value: Array) -> Array:
    """Of one cohort's ``value`` from zero; NaN where the covariance is singular."""
    return form(estimates.covariance[0, 0], value, estimates.value[0])


def contrast_covariance(estimates: Estimates) -> Array:
    """Of all later cohorts' values, each less the first cohort's."""
    others = range(1, len(estimates.value))
    rows = [[estimates.contrast_covariance(a, b, 0) for b in others] for a in others]
    return np.concatenate([np.concatenate(row, axis=1) for row in rows])


def heterogeneity(estimates: Estimates) -> Array:
    """Of two or more cohorts from each other; it does not depend on their order."""
    first, *others = estimates.value
    values = np.concatenate(others)
    return form(
        contrast_covariance(estimates), values - np.concatenate([first] * len(others)), values
    )
