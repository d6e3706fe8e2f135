"""Bring one cohort's subjects to the form that the mixed model takes.

Each function also returns the centre and the scale that it took out of the values, by feature.
"""

import numpy as np

from circxr.core import linalg
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.pooling.mixed_model import Reduced
from circxr.core.subjects.pooling.sums import Sums
from circxr.core.types import Array

# Times add a new direction to a subject's design if it holds this much, for each sample.
NEW_DIRECTION = 1e-9


def from_sums(sums: Sums) -> tuple[Reduced, Array, Array]:
    """For independent noise. A subject may have any number of samples."""
    lower, informative = linalg.semidefinite_cholesky(sums.gram, NEW_DIRECTION * sums.gram[0, 0])
    values = linalg.solve_lower(linalg.with_diagonal(lower, ~informative), sums.products)
    values *= informative
    residual_df = np.maximum(sums.count - informative.sum(axis=0), 0)
    squares = np.maximum(sums.squares - linalg.inner(values, values), 0.0) * (residual_df > 0)
    centre = sums.grand_mean()
    values[0] = lower[0, 0] * (sums.mean - centre)
    within = sums.squares.sum(axis=0) / np.maximum((sums.count - (sums.count > 0)).sum(axis=0), 1)
    between = (values[0] ** 2).sum(axis=0) / np.maximum(sums.count.sum(axis=0), 1)
    scale = np.sqrt(np.where(within > 1e-12 * between, within, between))
    return (
        _scaled(linalg.transpose(lower), values, informative, squares, residual_df, scale),
        centre,
        scale,
    )


def from_fits(
    fits: SubjectFits, entries: Array, features: slice, used: Array
) -> tuple[Reduced, Array, Array]:
    """For other noise, or a trend, from subjects that were fitted alone.

    A subject's own estimate of their noise is too uncertain to weigh them by. So all get the
    cohort's mean covariance, scaled by their number of samples, and their own estimate enters as
    evidence about ``σ²``.
    """
    designs = features if fits.unit_covariance.shape[-1] > 1 else slice(None)
    count, n = fits.count[entries, features] * used, np.maximum(used.sum(axis=0), 1)
    own = fits.unit_covariance[:, :, entries, designs] * (fits.variance[entries, features] * count)
    coef = fits.coef[:, entries, features] * used
    centre = coef[0].sum(axis=0) / n
    coef[0] -= centre
    typical = own.sum(axis=2) / n
    power = (coef[1:] ** 2).sum(axis=(0, 1)) / n
    scale = np.sqrt(linalg.diagonal(typical)[1:].mean(axis=0) + power)
    # The floor serves noiseless curves, whose covariance is zero.
    floor = np.broadcast_to(1e-12 * scale**2, typical.shape[1:])
    root = linalg.cholesky(linalg.inverse(linalg.with_diagonal(typical, floor), 0.0), 0.0)
    design = linalg.transpose(root)[:, :, None] * np.sqrt(count)
    relative = linalg.diagonal(own)[1:] / (linalg.diagonal(typical) + floor)[1:, None]
    residual_df = fits.residual_df[entries, features] * used
    informative = np.broadcast_to(used, coef.shape)
    values = linalg.apply(design, coef)
    squares = relative.mean(axis=0) * residual_df
    return Reduced(design * scale, values, informative, squares, residual_df), centre, scale


def _scaled(
    design: Array, values: Array, informative: Array, squares: Array, df: Array, scale: Array
) -> Reduced:
    design = np.broadcast_to(design, (len(design), *values.shape))
    informative = np.broadcast_to(informative, values.shape)
    return Reduced(design, values / scale, informative, squares / scale**2, df)
