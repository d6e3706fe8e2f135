"""Rhythms that are no cosine, as tables of one cycle."""

from collections.abc import Callable
from typing import Any

import numpy as np

from circxr.core.harmonics import TAU

POINTS = 1440  # a minute of a day, between which a line is as good as the curve


def _bump(angle: np.ndarray, sharpness: float) -> np.ndarray:
    return np.exp(sharpness * (np.cos(angle) - 1))


SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    # In a day: it rises for 5.5 h and falls for 18.5 h, like cortisol.
    "sawtooth": lambda angle: np.arctan2(0.75 * np.sin(angle), 1 - 0.75 * np.cos(angle)),
    # High for 5.3 h, like melatonin.
    "pulse": lambda angle: _bump(angle, 3),
    # High for 14.3 h, like activity.
    "plateau": lambda angle: np.tanh(3 * (np.cos(angle) + 0.3)),
    # A second peak, 70% as high, follows 10 h after the first.
    "two_peaks": lambda angle: _bump(angle, 5) + 0.7 * _bump(angle - TAU * 10 / 24, 5),
}


def shape_table(shape: Any) -> np.ndarray | None:
    """One cycle from its peak, with mean 0 and a range of 2, as a cosine has; None for a cosine."""
    angles = np.arange(POINTS) * TAU / POINTS
    if isinstance(shape, str) and shape in ("cosine", *SHAPES):
        if shape == "cosine":
            return None
        table = SHAPES[shape](angles)
    else:
        given = np.asarray(shape)
        numeric = given.dtype.kind in "iuf" and given.ndim == 1 and given.size > 2
        if not (numeric and np.isfinite(given).all() and np.ptp(given) > 0):
            raise ValueError(
                f"shape must be one of {('cosine', *SHAPES)}, or three or more finite values that "
                f"vary, evenly spaced over one cycle; got {shape!r:.80}."
            )
        table = at_angles(given, angles)
    return np.roll(table - table.mean(), -table.argmax()) * 2 / np.ptp(table)


def at_angles(table: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Linear interpolation in a table of one cycle."""
    return np.interp(angles, np.arange(len(table)) * TAU / len(table), table, period=TAU)
