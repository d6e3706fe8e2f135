"""The linear mixed model of one cohort, and its restricted (REML) likelihood.

Subject ``i`` has coefficients ``γᵢ ~ N(μ, D)``, and noise of variance ``σ²`` about their curve.
A rotation reduces any number of samples to as many values as there are coefficients,
``zᵢ = Rᵢ γᵢ + noise``, and a residual sum of squares. So ``zᵢ`` has the covariance
``Vᵢ = Rᵢ D Rᵢᵀ + σ² I``. Nothing inverts ``D`` or ``Rᵢ``: either may be singular.

Matrices lead with their two coefficient axes; then come (subject, feature), or (feature,) alone.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from circxr.core import linalg
from circxr.core.linalg import apply, diagonal, inner, product, transpose
from circxr.core.types import Array


@dataclass(frozen=True)
class Reduced:
    """Subjects' samples after the rotation. A subject that is left out has only zeros."""

    design: Array
    """``R``."""
    values: Array
    """``z``."""
    informative: Array
    """Which rows of `design` are not zero: a subject with two samples has two."""
    residual_squares: Array
    residual_df: Array

    @cached_property
    def n_subjects(self) -> Array:
        return self.informative.any(axis=0).sum(axis=0)

    @cached_property
    def distinct(self) -> slice:
        """The subjects whose designs must be worked through: one, if all have the same."""
        alike = (self.design == self.design[:, :, :1]).all()
        return slice(1 if alike else None)

    def of_features(self, features: Array) -> Reduced:
        """Unlike indexing, ``take`` keeps features last in memory, which is twice as fast."""
        return Reduced(*(getattr(self, f.name).take(features, axis=-1) for f in fields(self)))


@dataclass(frozen=True)
class Pattern:
    """Which entries of ``D`` are free, and their layout as a vector of the same length (norm)."""

    free: Array
    """Booleans, (coefficient, coefficient)."""

    @classmethod
    def full(cls, size: int) -> Pattern:
        return cls(np.ones((size, size), bool))

    @classmethod
    def by_harmonic(cls, size: int) -> Pattern:
        """The midline and each harmonic vary independently of one another."""
        harmonic = (np.arange(size) + 1) // 2
        return cls(harmonic[:, None] == harmonic)

    @cached_property
    def _entries(self) -> tuple[Array, Array, Array]:
        rows, columns = np.nonzero(np.triu(self.free))
        return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))

    def pack(self, matrix: Array) -> Array:
        rows, columns, weights = self._entries
        return matrix[rows, columns] * weights.reshape(-1, *[1] * (matrix.ndim - 2))

    def unpack(self, vector: Array) -> Array:
        """From (parameter, feature)."""
        rows, columns, weights = self._entries
        matrix = np.zeros((*self.free.shape, *vector.shape[1:]))
        matrix[rows, columns] = matrix[columns, rows] = vector / weights[:, None]
        return matrix

    def congruence(self, matrices: Array) -> Array:
        """The linear map from ``pack(X)`` to ``pack(Σ A X Aᵀ)``, summed over the subject axis."""
        rows, columns, weights = self._entries
        mapped = np.empty((len(rows), len(rows), matrices.shape[-1]))
        for a, (j, k) in enumerate(zip(rows, columns, strict=True)):
            pairs = np.einsum("lsf,msf->lmf", matrices[j], matrices[k])
            mapped[a] = self.pack(pairs + transpose(pairs)) * (weights[a] / 2)
        return mapped


class Likelihood:
    """The model at given ``variances``: ``pack(D)`` and then ``σ²``, as (parameter, feature)."""

    def __init__(self, data: Reduced, pattern: Pattern, variances: Array) -> None:
        self.data, self.pattern = data, pattern
        self.spread = pattern.unpack(variances[:-1])
        """``D``."""
        self.noise = variances[-1]
        # The private matrices are those of the distinct subjects alone.
        design, self._informative = (
            data.design[:, :, data.distinct],
            data.informative[:, data.distinct],
        )
        self._copies = data.design.shape[2] // design.shape[2]
        covariance = product(product(design, self.spread[:, :, None]), transpose(design))
        # An empty row gets the variance 1, which adds nothing to any of the sums below.
        diagonal(covariance)[...] += np.where(self._informative, self.noise, 1.0)
        lower = linalg.cholesky(covariance, 0.0)
        root = linalg.inverse_root(lower)
        self._inverse = product(root, transpose(root))
        self._weighted_design = product(self._inverse, design)
        self._precision = product(transpose(design), self._weighted_design)
        self.weighted_design = np.broadcast_to(self._weighted_design, data.design.shape)
        """``V⁻¹R``."""
        self.precision = np.broadcast_to(self._precision, data.design.shape)
        """``RᵀV⁻¹R``: what each subject tells of ``μ``."""
        self.total_precision = self._precision.sum(axis=2) * self._copies
        total = linalg.cholesky(self.total_precision, 0.0)
        root = linalg.inverse_root(total)
        self.mean_covariance = product(root, transpose(root))
        evidence = apply(transpose(self.weighted_design), data.values).sum(axis=1)
        self.mean = apply(self.mean_covariance, evidence)
        """``μ``, by generalised least squares."""
        residuals = data.values - apply(data.design, self.mean[:, None])
        self.weighted_residuals = apply(self._inverse, residuals)
        self.pull = apply(transpose(data.design), self.weighted_residuals)
        """``RᵀV⁻¹(z − Rμ)``: each subject's score for ``μ``."""
        own = 2 * np.log(diagonal(lower).prod(axis=0)) + inner(residuals, self.weighted_residuals)
        own += data.residual_squares / self.noise + data.residual_df * np.log(self.noise)
        self.deviance = own.sum(axis=0) + 2 * np.log(diagonal(total)).sum(axis=0)
        """−2 log likelihood, but for a constant."""

    @cached_property
    def _design_squares(self) -> Array:
        return product(transpose(self._weighted_design), self._weighted_design)

    def scores(self) -> Array:
        """Each subject's share of the log likelihood's gradient: (parameter, subject, feature)."""
        data, of_mean = self.data, self.mean_covariance[:, :, None]
        expected = self._precision - product(product(self._precision, of_mean), self._precision)
        of_spread = self.pattern.pack(linalg.outer(self.pull) - expected)
        of_noise = (
            inner(self.weighted_residuals, self.weighted_residuals)
            - inner(diagonal(self._inverse), self._informative)
            + np.einsum("ij...,ij...->...", self._design_squares, of_mean)
            + (data.residual_squares / self.noise - data.residual_df) / self.noise
        )
        return np.concatenate([of_spread, of_noise[None]]) / 2

    def information(self) -> Array:
        """The expected information: (parameter, parameter, feature).

        REML's loss of one subject's worth is taken from all alike, which is exact if balanced.
        """
        data, of_spread = self.data, self.pattern.congruence(self._precision)
        matrix = np.empty((len(of_spread) + 1, len(of_spread) + 1, len(self.noise)))
        matrix[:-1, :-1] = of_spread
        matrix[-1, :-1] = matrix[:-1, -1] = self.pattern.pack(self._design_squares.sum(axis=2))
        inverse = self._inverse * self._informative
        matrix[-1, -1] = np.einsum("ijsf,ijsf->f", inverse, inverse)
        matrix *= self._copies * (1 - 1 / data.n_subjects)
        matrix[-1, -1] += data.residual_df.sum(axis=0) / self.noise**2
        return matrix / 2
