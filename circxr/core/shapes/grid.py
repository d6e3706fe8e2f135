"""Sums of harmonics on an even grid round the cycle, with their tops and crossings.

A curve is Re Σ c_k e^(ikθ). Its harmonics, or its grid points, are on the last axis.
"""

from functools import cache

import numpy as np

from circxr.core.harmonics import TAU
from circxr.core.types import Array, blank_where, ratio

JUMP = 0.2  # of the range; a `jump` is about 0.1 in a surge with a corner, and up to 1 in a square


def waves(angles: Array, K: int) -> Array:
    """e^(−ikθ) for k = 1 to K, on a new last axis. Its real view is the design of g."""
    powers = np.empty((*angles.shape, K), complex)
    first = powers[..., 0] = np.exp(-1j * angles)
    for k in range(1, K):
        np.multiply(powers[..., k - 1], first, out=powers[..., k])
    return powers


@cache
def grid_design(points: int, K: int) -> Array:
    """(point, 2K), at even angles from 0."""
    return waves(np.arange(points) * TAU / points, K).view(float)


def on_grid(coef: Array, points: int) -> Array:
    """The curves of complex ``coef`` (..., harmonic), as (..., point)."""
    flat = np.ascontiguousarray(coef).view(float).reshape(-1, 2 * coef.shape[-1])
    return (flat @ grid_design(points, coef.shape[-1]).T).reshape(*coef.shape[:-1], points)


def jump(coef: Array) -> Array:
    """The height of a step that is too abrupt for the curve, about which it rings; 0 if none.

    Harmonic k of a square wave of height J has the mean amplitude J / πk. Those of a smooth shape
    fall far faster.
    """
    K = coef.shape[-1]
    if K < 12:  # lower harmonics make the shape itself
        return np.zeros(len(coef))
    height = np.pi * (np.abs(coef) * np.arange(1, K + 1))[:, -4:].mean(axis=1)
    size = np.ptp(on_grid(coef, 4 * K), axis=1)
    return np.minimum(height, size) * (height > JUMP * size)


def at_points(curves: Array, at: Array) -> Array:
    """Each curve's value at its own grid point."""
    return curves.take(at + np.arange(0, curves.size, curves.shape[-1]).reshape(at.shape))


def vertex(curves: Array, at: Array) -> tuple[Array, Array]:
    """The angle and height of the top of a parabola through grid point ``at`` and its neighbours.

    Beside a NaN, the angle is NaN and the height is that of the point.
    """
    points = curves.shape[-1]
    before, here, after = (at_points(curves, (at + step) % points) for step in (-1, 0, 1))
    offset = np.clip(ratio(after - before, 4 * here - 2 * (before + after)), -0.5, 0.5)
    return (at + offset) * TAU / points, np.fmax(here + offset * (after - before) / 4, here)


def highest(curves: Array) -> Array:
    """The grid point of each curve's maximum."""
    return np.where(np.isnan(curves), -np.inf, curves).argmax(axis=-1)


def rolled_to(curves: Array, at: Array) -> Array:
    """The curves from grid point ``at``, once round the cycle."""
    points = curves.shape[-1]
    twice = np.concatenate([curves, curves], axis=-1).reshape(-1, 2 * points)
    windows = np.lib.stride_tricks.sliding_window_view(twice, points, axis=-1)
    return windows[np.arange(len(twice)), at.ravel()].reshape(curves.shape)


def angle_to_fall(path: Array, level: Array, direction: int) -> Array:
    """The signed angle from the start of a `rolled_to` path to its first fall below ``level``.

    It is NaN if the path never does, or first meets a NaN.
    """
    points = path.shape[-1]
    below = ~(path >= level[..., None])
    step = below.argmax(axis=-1) if direction > 0 else below[..., ::-1].argmax(axis=-1) + 1
    step = np.where(below[..., 0], 0, step)
    above, under = (at_points(path, direction * end % points) for end in (step - 1, step))
    distance = step - ratio(level - under, above - under)
    return blank_where(under >= level, direction * distance * TAU / points)


def crossings(path: Array, level: Array) -> Array:
    """(2, ...): the angles from a peak back to the rise through ``level``, and on to the fall."""
    return blank_where(
        path[..., 0] < level, np.array([angle_to_fall(path, level, way) for way in (-1, 1)])
    )
