"""Ordinary least squares for each subject and feature."""

from __future__ import annotations

import numpy as np

from circxr.core.harmonics import design
from circxr.core.samples import Samples
from circxr.core.subjects import least_squares as ls
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.tiles import Tile, tiles
from circxr.core.types import Array


def fit_subjects(samples: Samples, curve: Curve) -> SubjectFits:
    """Ordinary least squares for every subject and feature."""
    K, period = curve.K, curve.period
    shared = design(samples.times, K, period) if len(samples.times) == 1 else None
    rows = []
    for subjects, feature_slices in tiles(samples):
        parts = []
        for features in feature_slices:
            tile = Tile(samples.values[features, subjects], samples.times_of(subjects))
            whole = shared is not None and tile.times.shape == samples.times.shape
            columns = shared if shared is not None and whole else design(tile.times, K, period)
            parts.append(_fit_tile(tile, columns))
        rows.append(SubjectFits.join(parts, axis=-1))
    return SubjectFits.join(rows)


def _fit_tile(tile: Tile, columns: Array) -> SubjectFits:
    size = columns.shape[1]
    enough = tile.count > size
    gram = ls.gram_matrix(columns, tile.mask)
    root, full_rank, refine = ls.covariance_root(columns, tile.mask, gram, enough[: gram.shape[2]])
    coef, residuals = ls.solve(columns, tile.values, tile.mask, root, refine)
    total = tile.total_squares()

    shape = total.shape
    exclusion = np.zeros(shape, np.int8)
    for reason, applies in (  # of several reasons, the last stands
        (Exclusion.CONSTANT_SERIES, total <= tile.count * (4e-16 * tile.mean) ** 2),
        (Exclusion.ALIASED_TIMES, ~full_rank),
        (Exclusion.TOO_FEW_SAMPLES, ~enough),
        (Exclusion.NO_DATA, tile.count == 0),
        (Exclusion.INFINITE_VALUE, tile.infinite),
    ):
        if applies.any():
            exclusion[np.broadcast_to(applies, shape)] = reason
    included = exclusion == Exclusion.NONE

    rss = ls.sum_of_squares(residuals)
    first = np.hypot(gram[0, 1], gram[0, 2]) if size > 1 else 0.0
    return SubjectFits(
        coef=finish_coefficients(coef, tile, total, included),
        root=np.broadcast_to(root, (size, size, shape[0], root.shape[3])),
        variance=rss / np.maximum(tile.count - size, 1) * included,
        count=np.broadcast_to(tile.count, shape),
        exclusion=exclusion,
        r_squared=1 - ratio(rss, total),
        autocorrelation=ratio(ls.lagged_products(residuals, tile.mask), rss),
        clustering=np.broadcast_to(first / np.maximum(tile.count, 1), shape),
    )


def finish_coefficients(coef: Array, tile: Tile, total: Array, included: Array) -> Array:
    """Put the mean back, and zero a harmonic that is only rounding error, as it has no phase."""
    coef = np.ascontiguousarray(coef.swapaxes(0, 1))
    rounding = coef[1::2] ** 2 + coef[2::2] ** 2 < 1e-26 * total / np.maximum(tile.count, 1)
    if rounding.any():
        coef[1:][np.repeat(rounding, 2, axis=0)] = 0.0
    coef[0] += tile.mean
    if not included.all():
        coef[:, ~included] = 0.0
    return coef


def ratio(top: Array, bottom: Array) -> Array:
    """``top / bottom``, and 0 where ``bottom`` is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)
