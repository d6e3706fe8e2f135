"""Analysis of covariance on each subject's linearised contribution to its cohort's estimate.

Slopes are common to all cohorts, each cohort keeps its own residual covariance, and estimates are
moved to the covariates' overall mean. The covariates are the last terms of the `Moments`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Effects, Estimates, satterthwaite
from circxr.core.linalg import apply, diagonal, product, transpose
from circxr.core.population.gradients import chain, sandwich
from circxr.core.population.moments import Moments
from circxr.core.subjects.rhythms import Gradient
from circxr.core.types import Array, blank_where

# Covariates arrive with an SD near 1, so a smaller sum of squares or shift is rounding error.
NO_SPREAD = 1e-9
NO_SHIFT = 1e-6


def adjust(
    moments: Sequence[Moments],
    values: list[Array],
    gradients: list[list[Gradient]],
    noise: list[Any],
    n_covariates: int,
    resampled: bool,
) -> Estimates:
    """A cohort of fewer than two subjects is NaN, and leaves the others as they would be."""
    own = slice(-n_covariates, None)
    fitted = [part.count > 1 for part in moments]
    xx = [part.scatter[own, own] for part in moments]
    xy = [
        np.where(enough, transpose(chain(rows, part.scatter[:, own])), 0.0)
        for rows, part, enough in zip(gradients, moments, fitted, strict=True)
    ]
    counts = [part.count * enough for part, enough in zip(moments, fitted, strict=True)]
    centre = sum(p.mean[own] * n for p, n in zip(moments, counts, strict=True)) / sum(counts)
    shifts = [(p.mean[own] - centre) * enough for p, enough in zip(moments, fitted, strict=True)]
    inverse, varies = _inverse(np.sum(xx, axis=0), shifts, resampled)
    slopes = product(inverse, np.sum(xy, axis=0))

    spread, leverage, df = [], [], []
    for c, part in enumerate(moments):
        cross = product(transpose(slopes), xy[c])
        residual = sandwich(gradients[c], part.scatter, gradients[c]) - cross - transpose(cross)
        residual += product(transpose(slopes), product(xx[c], slopes))
        share = product(inverse, xx[c])
        free = part.count - 1 - diagonal(share).sum(axis=0)
        df.append(blank_where(~(free > 1e-8), free))
        spread.append(residual / df[c] + noise[c])
        leverage.append(product(share, inverse))
    known = [np.where(enough, matrix, 0.0) for matrix, enough in zip(spread, fitted, strict=True)]

    covariance: dict[tuple[int, int], Any] = {}
    for a, left in enumerate(shifts):
        for b, right in enumerate(shifts):
            covariance[a, b] = sum(
                linalg.inner(left, apply(weights, right)) * matrix
                for weights, matrix in zip(leverage, known, strict=True)
            )
        covariance[a, a] = covariance[a, a] + spread[a] / moments[a].count
    adjusted = [v - apply(transpose(slopes), s) for v, s in zip(values, shifts, strict=True)]
    if resampled:
        return Estimates(adjusted, covariance, df)
    shares = [
        diagonal(w)[:, None, None] * matrix for w, matrix in zip(leverage, known, strict=True)
    ]
    effect_df = satterthwaite(
        [np.einsum("cii...->ci...", share) for share in shares],
        [np.where(enough, own_df, 1.0) for own_df, enough in zip(df, fitted, strict=True)],
    )
    effects = Effects(blank_where(~varies[:, None], slopes), np.sum(shares, axis=0), effect_df)
    return Estimates(adjusted, covariance, df, effects)


def scatter_inverse(scatter: Array) -> tuple[Array, Array]:
    """A generalised inverse of the covariates' scatter, and which covariates it takes in."""
    lower, varies = linalg.semidefinite_cholesky(scatter, NO_SPREAD)
    root = linalg.inverse_root(linalg.with_diagonal(lower, ~varies)) * varies
    return product(root, transpose(root)), varies


def _inverse(scatter: Array, shifts: list[Array], resampled: bool) -> tuple[Array, Array]:
    """The `scatter_inverse`, where it can be used.

    A resample that lacks a rare level is simply not adjusted for it. The inverse is NaN if what is
    left out differs between cohorts, or if the data themselves have one covariate repeat another.
    """
    inverse, varies = scatter_inverse(scatter)
    unexplained = sum(np.abs(apply(scatter, apply(inverse, s)) - s).sum(axis=0) for s in shifts)
    unusable = np.asarray(unexplained > NO_SHIFT)
    if not resampled:
        unusable |= (~varies & (diagonal(scatter) > NO_SPREAD)).any(axis=0)
    return blank_where(unusable, inverse), varies
