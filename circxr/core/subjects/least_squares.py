"""Least squares for a tile of series, each with gaps of its own.

Shapes: a design is (subject or 1, coefficient, sample), values are (subject, sample, feature),
and a mask is (subject, sample, feature or 1), or None where nothing is missing.
"""

from functools import cached_property
from typing import Any

import numpy as np

from circxr.core import linalg
from circxr.core.types import Array

# Below this squared condition number, the Cholesky factor of the Gram matrix is as good as QR's.
WELL_CONDITIONED = 1e3
# The smallest ratio of singular values that counts as full rank.
FULL_RANK = 1e-7


def gram_matrix(design: Array, mask: Array | None, other: Array | None = None) -> Array:
    """``WᵀW`` over the samples present: (coefficient, coefficient, subject or 1, feature or 1).

    ``other`` takes the place of the second ``W``.
    """
    size, n = design.shape[1:]
    other = design if other is None else other
    if mask is None:
        return np.moveaxis(design @ other.swapaxes(1, 2), 0, -1)[..., None]
    if mask.shape[2] > size:
        products = (design[:, :, None] * other[:, None]).reshape(len(design), size**2, n)
        return np.moveaxis(products @ mask, 0, 1).reshape(size, size, len(mask), -1)
    masked = design[:, None] * mask.swapaxes(1, 2)[:, :, None]
    return (masked @ other[:, None].swapaxes(2, 3)).transpose(2, 3, 0, 1)


def idle_columns(gram: Array, n_covariates: int) -> Array:
    """Which of the leading covariates are zero throughout a series: (column, ...)."""
    idle = linalg.diagonal(gram) == 0
    idle[n_covariates:] = False
    return idle


def covariance_root(
    design: Array, mask: Array | None, gram: Array, enough: Array, n_covariates: int = 0
) -> tuple[Array, Array, bool]:
    """Invert the triangular factor of each design's QR decomposition.

    Returns that inverse ``U``, for which ``U Uᵀ = (WᵀW)⁻¹`` and which is zero without full rank;
    where there is full rank; and whether any design is ill-conditioned. The `idle_columns` get
    a ridge, and so a coefficient of zero.
    """
    size = len(gram)
    if n_covariates:
        ridge = idle_columns(gram, n_covariates) * gram[n_covariates, n_covariates]
        gram = linalg.with_diagonal(gram, ridge)
    root = linalg.inverse_root(linalg.cholesky(gram))
    condition = linalg.diagonal(gram).sum(axis=0) * np.einsum("ij...,ij...->...", root, root)
    full = condition < WELL_CONDITIONED * size**2
    if full.all():
        return root, full, False
    root[:, :, ~full] = 0.0
    subjects, features = np.nonzero(~full & enough)
    if len(subjects):
        hard = design[subjects if len(design) > 1 else [0] * len(subjects)].swapaxes(1, 2)
        if mask is not None:
            hard = hard * mask[subjects, :, features][:, :, None]
        if n_covariates:
            rows = np.sqrt(ridge[:, subjects, features]).T[:, None] * np.eye(size)
            hard = np.concatenate([hard, rows], axis=1)
        triangle = np.asarray(np.linalg.qr(hard, mode="r"))
        singular = np.linalg.svd(triangle, compute_uv=False)
        kept = singular[:, -1] > FULL_RANK * singular[:, 0]
        subjects, features = subjects[kept], features[kept]
        root[:, :, subjects, features] = np.moveaxis(np.linalg.inv(triangle[kept]), 0, -1)
        full[subjects, features] = True
    return root, full, len(subjects) > 0


def solve(
    design: Array, values: Array, mask: Array | None, root: Array, refine: bool
) -> tuple[Array, Array]:
    """Coefficients (subject, coefficient, feature) and residuals, by the semi-normal equations.

    Steps of refinement bring an ill-conditioned design to the accuracy of a full QR solve.
    """
    coef: Array = np.zeros(())
    residuals = values
    for _ in range(3 if refine else 1):
        coef = coef + multiply(root, multiply(linalg.transpose(root), design @ residuals))
        residuals = residuals_of(design, values, mask, coef)
    return coef, residuals


def residuals_of(design: Array, values: Array, mask: Array | None, coef: Array) -> Array:
    residuals = design.swapaxes(1, 2) @ coef
    np.subtract(values, residuals, out=residuals)
    if mask is not None:
        residuals *= mask
    return residuals


def multiply(matrix: Array, vectors: Array) -> Array:
    """Apply (row, column, subject or 1, feature or 1) to (subject, column, ..., feature)."""
    if matrix.shape[3] > 1:
        matrix = np.ascontiguousarray(matrix).reshape(
            *matrix.shape[:3], *[1] * (vectors.ndim - 3), -1
        )
        product = np.zeros(vectors.shape)
        for i, j in zip(
            *np.nonzero(matrix.reshape(*matrix.shape[:2], -1).any(axis=2)), strict=True
        ):
            product[:, i] += matrix[i, j] * vectors[:, j]
        return product
    stacked = np.ascontiguousarray(np.moveaxis(matrix[..., 0], 2, 0))
    return (stacked @ vectors.reshape(*vectors.shape[:2], -1)).reshape(vectors.shape)


def sum_of_squares(values: Array) -> Array:
    return np.einsum("snf,snf->sf", values, values)


def orthonormal(design: Array, mask: Array | None, root: Array) -> Array:
    """``Q = W U`` as (column, subject or 1, sample), where the features share their gaps."""
    basis = np.ascontiguousarray(root[..., 0].T) @ design
    if mask is not None:
        basis *= mask.swapaxes(1, 2)
    return np.ascontiguousarray(basis.swapaxes(0, 1))


class Neighbours:
    """Pairs each sample with the one before it, stepping over gaps."""

    def __init__(self, mask: Array | None) -> None:
        self.mask = mask
        if mask is None:
            return
        n, n_masks = mask.shape[1:]
        seen = np.ascontiguousarray((mask > 0).swapaxes(1, 2))
        series, sample = np.divmod(np.flatnonzero(seen[..., 1:] != seen[..., :-1]), max(n - 1, 1))
        # A change from seen to unseen opens a gap, which the series' next change closes.
        opens = seen.reshape(-1, n)[series[:-1], sample[:-1]] & (series[1:] == series[:-1])
        self.series, self.before, self.after = (
            series[:-1][opens],
            sample[:-1][opens],
            sample[1:][opens] + 1,
        )
        self.subject, self.feature = np.divmod(self.series, n_masks)

    def products(self, residuals: Array) -> Array:
        """The sum of each residual times the one before it: (subject, feature)."""
        total = np.einsum("snf,snf->sf", residuals[:, 1:], residuals[:, :-1])
        if self.mask is not None:
            features: Any = self.feature if self.mask.shape[2] > 1 else slice(None)
            before, after = (
                residuals[self.subject, sample, features] for sample in (self.before, self.after)
            )
            np.add.at(total, (self.subject, features), before * after)
        return total

    @cached_property
    def _end_positions(self) -> list[Array]:
        if self.mask is None:
            return [np.full((1, 1, 1), end) for end in (0, -1)]
        seen = self.mask > 0
        return [seen.argmax(axis=1)[:, None], -1 - seen[:, ::-1].argmax(axis=1)[:, None]]

    def ends(self, values: Array) -> list[Array]:
        """Each series' first value and its last, each (subject, feature)."""
        if self.mask is None:
            return [values[:, 0], values[:, -1]]
        return [np.take_along_axis(values, at, axis=1)[:, 0] for at in self._end_positions]

    def end_rows(self, design: Array) -> list[Array]:
        """The design at those two samples, each (coefficient, subject or 1, feature or 1)."""
        return [np.take_along_axis(design, at, axis=2).swapaxes(0, 1) for at in self._end_positions]

    def leverage(self, design: Array, root: Array) -> Array:
        """What fitting takes from `products` of unit white noise: the hat matrix at the pairs."""
        inverse = linalg.product(root, linalg.transpose(root))
        adjacent = None if self.mask is None else self.mask[:, 1:] * self.mask[:, :-1]
        lagged = gram_matrix(design[:, :, 1:], adjacent, design[:, :, :-1])
        total = np.einsum("ij...,ij...->...", inverse, lagged)
        if self.mask is None:
            return total
        own = self.subject if len(design) > 1 else 0
        before, after = design[own, :, self.before].T, design[own, :, self.after].T
        across = np.zeros(len(self.series))
        for row, value in zip(inverse.reshape(*root.shape[:2], -1), before, strict=True):
            across += value * np.einsum("ie,ie->e", row.take(self.series, axis=1), after)
        return total + np.bincount(self.series, across, total.size).reshape(total.shape)
