"""The trigonometric model: its design matrix, its angles and its curves.

Linear coefficients run midline, sine 1, cosine 1, sine 2, ...; parameters run midline,
amplitude 1, phase 1, amplitude 2, ..., for the curve ``amplitude * cos(2πkt / period + phase)``.
"""

import numpy as np

from circxr.core.types import Array

TAU = 2 * np.pi


def design(time: Array, K: int, period: float) -> Array:
    """The design matrix, transposed: shape ``(..., 2K + 1, n)`` for times of shape ``(..., n)``."""
    columns = np.empty((*time.shape[:-1], 2 * K + 1, time.shape[-1]))
    columns[..., 0, :] = 1.0
    if K:
        cycles = time / period
        first = np.exp(1j * TAU * (cycles - np.rint(cycles)))
        turn = first
        for k in range(1, K + 1):
            if k > 1:
                turn = turn * first
            columns[..., 2 * k - 1, :] = turn.imag
            columns[..., 2 * k, :] = turn.real
    return columns


def angle(sine: Array, cosine: Array) -> Array:
    """The phase of ``sine * sin + cosine * cos``, in (−π, π]."""
    phase = np.arctan2(0.0 - sine, cosine)
    return np.where(phase == -np.pi, np.pi, phase)


def wrap(phase: Array) -> Array:
    """The same angle in (−π, π]."""
    return phase - TAU * np.ceil(phase / TAU - 0.5)


def within_cycle(time: Array, cycle: Array | float) -> Array:
    """The same time in ``[0, cycle)``; a rounding error short of a whole cycle counts as 0."""
    turns = time / cycle
    turns = turns - np.floor(turns)
    return np.where(turns > 1 - 1e-12, 0.0, turns * cycle)


def cycles(K: int, period: float, ndim: int) -> Array:
    """The period of each harmonic, along the first of ``ndim`` axes."""
    return (period / np.arange(1, K + 1)).reshape((K,) + (1,) * (ndim - 1))


def peak_time(phase: Array, period: float) -> Array:
    """The first peak of each harmonic, for phases with harmonics on the first axis."""
    cycle = cycles(len(phase), period, phase.ndim)
    return within_cycle(phase * (-cycle / TAU), cycle)


def curve_maximum(amplitude: Array, phase: Array, period: float) -> tuple[Array, Array]:
    """The time and height of the highest point of a sum of harmonics (on the first axis)."""
    K = len(amplitude)
    if K == 1:
        return peak_time(phase, period)[0], np.broadcast_to(amplitude, phase.shape)[0]
    points = 32 * K
    order = np.arange(1, K + 1)
    waves = np.moveaxis(amplitude * np.exp(1j * phase), 0, -1)
    grid = (waves @ np.exp(1j * TAU / points * np.outer(order, np.arange(points)))).real
    # Local maxima are ranked by the top of a parabola, as the grid can misorder near ties.
    before, after = np.roll(grid, 1, axis=-1), np.roll(grid, -1, axis=-1)
    bend = 2 * grid - before - after
    top = grid + (after - before) ** 2 / (8 * np.where(bend > 0, bend, np.inf))
    at = np.where((grid >= before) & (grid >= after), top, -np.inf).argmax(axis=-1) * TAU / points
    for _ in range(4):
        turned = waves * np.exp(1j * order * at[..., None])
        slope, bend = -turned.imag @ order, turned.real @ order**2
        at = at + np.clip(slope / np.where(bend > 0, bend, np.inf), -TAU / points, TAU / points)
    height = (waves * np.exp(1j * order * at[..., None])).real.sum(axis=-1)
    return within_cycle(at * period / TAU, period), height
