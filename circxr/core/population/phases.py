"""Intervals and tests of phases that hold when a phase is poorly known.

A phase is the direction of a mean vector. Once that vector is within a few standard errors of the
origin, an angle is no longer linear in it, and Wald tests find differences in pure noise. These
use the likelihood ratio for vectors with round errors instead, which tends to Wald's as phases
become precise, and can never be surer of a difference than of the vaguer phase.
"""

import numpy as np

from circxr.core.types import Array


def _independent(first: Array, second: Array, of_difference: Array) -> tuple[Array, Array]:
    """Variances in the given proportion that add up to ``of_difference``, if correlated."""
    scale = of_difference / (first + second)
    return first * scale, second * scale


def half_width(t: Array, first: Array, second: Array, of_difference: Array) -> Array:
    """Of the interval of a difference of phases with these variances; π if it is the circle."""
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b = _independent(first, second, of_difference)
        angle = np.arcsin(t * np.sqrt(a + b - t**2 * a * b))
        angle = np.where(t**2 * np.maximum(a, b) >= 1, np.pi, angle)
    return np.where(of_difference == 0, 0.0, angle)


def linear_gap(gap: Array, first: Array, second: Array, of_difference: Array) -> Array:
    """The difference whose Wald test is the likelihood ratio test of the angle ``gap``."""
    sine = np.sin(np.clip(gap, -np.pi / 2, np.pi / 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b = _independent(first, second, of_difference)
        shrink = np.sqrt(np.maximum(1 - 4 * a * b * (sine / (a + b)) ** 2, 0.0))
    return np.where(gap == 0, 0.0, sine * np.sqrt(2 / (1 + shrink)))
