"""Subjects' fitted rhythms, as the second stage sees them."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from circxr.core.types import Array

Gradient: TypeAlias = list[tuple[int, Array | float]]
"""A sparse row of a Jacobian: pairs of a column and its entry."""


@dataclass
class Rhythms:
    """Arrays that end in (subject, ...), for observed data and for resamples alike."""

    coef: Array
    variance: Array
    """Of the noise. Times `unit_covariance`, it is the covariance of `coef`."""
    unit_covariance: Array
    balanced: bool = False
    """Whether `unit_covariance` is diagonal, and the same for all sines and cosines."""
    _amplitudes: dict[int, Array] = field(default_factory=dict)
    _directions: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def amplitude(self, k: int) -> Array:
        if k not in self._amplitudes:
            pair = self.coef[2 * k - 1 : 2 * k + 1]
            squared = np.einsum("i...,i...->...", pair, pair)
            self._amplitudes[k] = np.sqrt(squared, out=squared)
        return self._amplitudes[k]

    def direction(self, k: int) -> tuple[Array, Array]:
        """Harmonic ``k``'s (sine, cosine) at unit length, and the reciprocal of its amplitude.

        Both are zero where the amplitude is: such a subject has no say in the phase.
        """
        if k not in self._directions:
            amplitude = self.amplitude(k)
            inverse = 1 / (amplitude if amplitude.all() else np.where(amplitude, amplitude, np.inf))
            self._directions[k] = self.coef[2 * k - 1 : 2 * k + 1] * inverse, inverse
        return self._directions[k]

    def radial(self, k: int) -> tuple[Array, Array]:
        """As `direction`, but a unit vector also where the amplitude is zero."""
        (sine, cosine), inverse = self.direction(k)
        return sine, cosine if inverse.all() else cosine + (inverse == 0)

    def gradient(self, parameter: int) -> Gradient:
        """Of a subject's midline, amplitude or phase, with respect to the coefficients."""
        if parameter == 0:
            return [(0, 1.0)]
        k = (parameter + 1) // 2
        if parameter % 2:
            sine, cosine = self.radial(k)
            return [(2 * k - 1, sine), (2 * k, cosine)]
        (sine, cosine), inverse = self.direction(k)
        return [(2 * k - 1, -cosine * inverse), (2 * k, sine * inverse)]

    def spread_along(self, k: int, sine: Array, cosine: Array) -> Array:
        """The variance of harmonic ``k`` in a given direction, for noise of variance 1."""
        (ss, sc), (_, cc) = self.unit_covariance[2 * k - 1 : 2 * k + 1, 2 * k - 1 : 2 * k + 1]
        return ss if self.balanced else sine * (ss * sine + 2 * sc * cosine) + cc * cosine**2


def sum_of_products(left: Array | float, right: Any) -> Any:
    """Sum over subjects, the first axis."""
    if isinstance(left, float):
        return left * right.sum(axis=0)
    return np.einsum("m...,m...->...", left, right)


def noise_covariance(rhythms: Rhythms, gradients: list[Gradient]) -> Array:
    """The sum over subjects of ``G Σ Gᵀ``: what noise adds to the covariance of some functions."""
    total = np.empty((len(gradients), len(gradients), *rhythms.variance.shape[1:]))
    for a, left in enumerate(gradients):
        scaled: list[Any] = [(i, weight * rhythms.variance) for i, weight in left]
        for b, right in enumerate(gradients[a:], start=a):
            total[a, b] = total[b, a] = sum(
                sum_of_products(weight, sum(w * rhythms.unit_covariance[i, j] for i, w in scaled))
                for j, weight in right
            )
    return total


def parameter_noise(rhythms: Rhythms, parameters: tuple[int, ...]) -> Array:
    """`noise_covariance` of the subjects' own parameters, which is diagonal if balanced."""
    if not rhythms.balanced:
        return noise_covariance(rhythms, [rhythms.gradient(j) for j in parameters])
    total = np.zeros((len(parameters), len(parameters), *rhythms.variance.shape[1:]))
    for a, j in enumerate(parameters):
        spread = rhythms.unit_covariance[j, j]
        if j and j % 2 == 0:
            spread = spread * rhythms.direction(j // 2)[1] ** 2
        total[a, a] = sum_of_products(spread, rhythms.variance)
    return total
