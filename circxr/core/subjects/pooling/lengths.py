"""The expected length and direction of a normal vector in the plane, and their derivatives.

For ``x ~ N(m, C)`` let ``F = E‖x‖``. Its gradient in ``m`` is the expected direction ``E x/‖x‖``,
and any derivative in ``C`` is half of two more in ``m``. Since ``1/‖x‖`` is an integral over ``t``
of ``exp(−t‖x‖²) / √(πt)``, whose expectation is known, each is one integral of a smooth function.
That stays so where ``C`` is singular or tiny, as it is for a subject with many samples.
"""

from dataclasses import dataclass

import numpy as np

from circxr.core.types import Array

# Gauss-Legendre nodes and weights. Twenty give length and direction to about 1e-4 at worst.
NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)
# The data arrive with a variance near 1, so a shorter vector is rounding error. Its derivatives,
# which grow as it shrinks, would swamp every estimate.
NO_LENGTH = 1e-7


@dataclass(frozen=True)
class Lengths:
    """In the axes of ``C``. The derivatives in ``m`` lead with one axis of length 2 for each."""

    axes: Array
    """(axis of C, sine or cosine, ...)."""
    length: Array
    first: Array
    second: Array
    third: Array


def expected_lengths(mean: Array, covariance: Array) -> Lengths:
    """For ``mean`` of shape (2, ...) and ``covariance`` of shape (2, 2, ...)."""
    (ss, sc), (_, cc) = covariance
    turn, half_gap = np.arctan2(2 * sc, ss - cc) / 2, np.hypot((ss - cc) / 2, sc)
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    variances = np.maximum([(ss + cc) / 2 + half_gap, (ss + cc) / 2 - half_gap], 0.0)
    mean = np.einsum("ij...,j...->i...", axes, mean)
    # In units of the root mean square length. A vector that is surely zero has no direction.
    squared = (mean**2 + variances).sum(axis=0)
    unit = np.sqrt(np.where(squared <= NO_LENGTH**2, np.inf, squared))
    mean, variances = mean / unit, variances / unit**2

    # Sums of the kernel times products of p = 1 / (1 + 2t·variance) along the two axes.
    p0, p1, p00, p01, p11, p000, p001, p011, p111 = sums = np.zeros((9, *unit.shape))
    squares = mean**2
    for node, weight in zip(NODES, WEIGHTS, strict=True):
        root_t = 1.5 * (1 + node) / (1 - node)  # puts half of the nodes below t = 2.25
        t, width = root_t**2, weight * 3 / (1 - node) ** 2
        a, b = 1 / (1 + 2 * t * variances)
        kernel = np.sqrt(a * b) * np.exp(-t * (squares[0] * a + squares[1] * b))
        ka, kb = kernel * a * width, kernel * b * width
        a, b = 2 * t * a, 2 * t * b
        kaa, kab, kbb = ka * a, ka * b, kb * b
        terms = (ka, kb, kaa, kab, kbb, kaa * a, kaa * b, kab * b, kbb * b)
        for total, term in zip(sums, terms, strict=True):
            total += term
    sums *= 2 / np.sqrt(np.pi)

    (x, y), (xx, yy) = mean, squares
    first = np.array([x * p0, y * p1])
    second = np.array([[p0 - xx * p00, -x * y * p01], [-x * y * p01, p1 - yy * p11]])
    xxy, xyy = y * (xx * p001 - p01), x * (yy * p011 - p01)
    xxx, yyy = x * (xx * p000 - 3 * p00), y * (yy * p111 - 3 * p11)
    third = np.array([[[xxx, xxy], [xxy, xyy]], [[xxy, xyy], [xyy, yyy]]])
    # Stein's identity gives the length from its own derivatives.
    length = (mean * first).sum(axis=0) + variances[0] * second[0, 0] + variances[1] * second[1, 1]
    return Lengths(axes, length * np.sqrt(squared), first, second / unit, third / unit**2)
