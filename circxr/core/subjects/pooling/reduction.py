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

    A subject's own estimate of their noise is too uncertain to weigh them by. So each keeps the
    design of their own fit, at the cohort's mean level of noise, and their own level enters as
    evidence about ``σ²``.
    """
    designs = features if fits.root.shape[-1] > 1 else slice(None)
    n, coef = np.maximum(used.sum(axis=0), 1), fits.coef[:, entries, features] * used
    centre = coef[0].sum(axis=0) / n
    coef[0] -= centre
    levels = fits.noise.levels(fits)[:, entries, features] * used
    usual = levels.sum(axis=1, keepdims=True) / n
    scale = np.sqrt(usual[1:, 0].mean(axis=0) + np.abs(coef[1:]).sum(axis=(0, 1)) ** 2 / n**2)
    usual = np.maximum(usual, 1e-12 * scale**2)  # noiseless curves have a level of zero
    to_usual = np.where(levels > 0, fits.variance[entries, features] / levels, 1.0) * usual
    root = fits.root[:, :, entries, designs] * np.sqrt(to_usual)
    identity = np.eye(len(coef))[..., None, None]
    design = np.where(used, linalg.solve_upper(root, identity), 0.0)
    residual_df = fits.residual_df[entries, features] * used
    relative = (levels / usual)[1:].mean(axis=0) + _shared_error(
        fits, entries, features, residual_df
    )
    squares = relative * residual_df
    informative = np.broadcast_to(used, coef.shape)
    values = linalg.apply(design, coef)
    return Reduced(design * scale, values, informative, squares, residual_df), centre, scale


def _shared_error(fits: SubjectFits, entries: Array, features: slice, df: Array) -> Array:
    """Each subject's influence on a parameter that scales all the noise, such as AR(1)'s.

    The parts cancel, so they move no estimate. They let standard errors allow for that error.
    """
    pull = np.broadcast_to(fits.noise.shared_evidence(), fits.count.shape)[entries, features]
    shared_df = np.broadcast_to(fits.noise.shared_df(entries[0]), fits.count.shape[1:])[features]
    total = np.maximum(df.sum(axis=0), 1)
    return (pull - (pull * df).sum(axis=0) / total) * np.sqrt(2 * total / shared_df)


def _scaled(
    design: Array, values: Array, informative: Array, squares: Array, df: Array, scale: Array
) -> Reduced:
    design = np.broadcast_to(design, (len(design), *values.shape))
    informative = np.broadcast_to(informative, values.shape)
    return Reduced(design, values / scale, informative, squares / scale**2, df)
