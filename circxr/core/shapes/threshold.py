"""When a subject's own samples cross a stated level, as for dim-light melatonin onset.

No curve is fitted, so part of a cycle is enough. The high stretch is the run of samples in which
those above the level most outnumber those below, so one stray sample neither starts nor ends it.
Its ends are interpolated linearly, and never across a hole in the sampling.
"""

from enum import IntEnum

import numpy as np

from circxr.core.harmonics import TAU
from circxr.core.shapes.records import ROUNDING, Records, are_holes
from circxr.core.types import Array, Named

LEAST_TIMES = 3  # with fewer for the usual subject, the level is read off the cohort's curve
BINS = 96  # in a cycle; samples of several days that share one are averaged
DIP = 1.1  # a low sample outweighs a high one a little, so that ties go to the shorter run
MEDIAN_TO_SD = 1.4826  # of absolute normal deviations


class Crossing(IntEnum):
    """Why a subject has no onset or no offset at the stated level."""

    NONE = 0
    NO_DATA = 1
    ALWAYS_BELOW = 2
    ALWAYS_ABOVE = 3
    RISE_NOT_SAMPLED = 4
    FALL_NOT_SAMPLED = 5


def own_crossings(records: Records, level: float) -> Named:
    """Arrays of (feature, row): angles, their variances, and the `Crossing`."""
    shape = records.values.shape[:2]
    found, reason = np.full((4, *shape), np.nan), np.full(shape, Crossing.NO_DATA, np.int8)
    seen, angles = records.by_feature(records.seen), records.by_feature(records.angles)
    for at in zip(*np.nonzero(seen.any(axis=-1)), strict=True):
        places, heights = _folded(angles[at][seen[at]], records.values[at][seen[at]] - level)
        found[:, at[0], at[1]], reason[at] = _of_series(places, heights)
    onset, offset, of_onset, of_offset = found
    return {
        "onset": onset,
        "offset": offset,
        "duration": (offset - onset) % TAU,
        "onset_variance": of_onset,
        "offset_variance": of_offset,
        "duration_variance": of_onset + of_offset,
        "crossing": reason,
    }


def _folded(angles: Array, values: Array) -> tuple[Array, Array]:
    """The mean cycle, in order, with a NaN in each hole."""
    places = (angles + ROUNDING) % TAU
    width = TAU / BINS if np.ptp(angles) > TAU else ROUNDING
    _, slot, count = np.unique(places // width, return_inverse=True, return_counts=True)
    places, values = np.bincount(slot, places) / count - ROUNDING, np.bincount(slot, values) / count
    holes = np.flatnonzero(are_holes(np.diff(places, append=places[0] + TAU))) + 1
    return np.insert(places, holes, np.nan), np.insert(values, holes, np.nan)


def _of_series(places: Array, heights: Array) -> tuple[Array, Crossing]:
    """The onset, the offset and their variances. ``heights`` are above the level."""
    high, n = heights >= 0, len(heights)
    if not high.any() or not (heights < 0).any():
        return np.full(4, np.nan), Crossing.ALWAYS_ABOVE if high.any() else Crossing.ALWAYS_BELOW
    # Of runs that are equally long, the higher wins.
    higher = (DIP - 1) / n * heights / np.nanmax(np.abs(heights))
    votes = np.select([high, np.isnan(heights)], [1 + higher, -2.0 * n], -DIP)
    running = np.concatenate([[0.0], votes, votes]).cumsum()
    starts = np.arange(n)[:, None]
    totals = running[starts + np.arange(1, n)] - running[starts]
    first, extra = np.unravel_index(totals.argmax(), totals.shape)
    before = np.array([first - 1, first + extra]) % n
    after = (before + 1) % n
    step = (places[after] - places[before]) % TAU
    slope = (heights[after] - heights[before]) / step
    times = places[before] - heights[before] / slope
    # Second differences have six times the noise's variance, and their median ignores the rise.
    bends = np.abs(np.diff(heights, 2))
    noise = MEDIAN_TO_SD * np.nanmedian(bends) / np.sqrt(6) if np.isfinite(bends).any() else np.nan
    reasons = [Crossing.RISE_NOT_SAMPLED, Crossing.FALL_NOT_SAMPLED]
    reason = Crossing(int(np.select(list(np.isnan(times)), reasons, Crossing.NONE)))
    # The curve is no line, so the crossing may also be anywhere between its two samples.
    return np.concatenate([times, (noise / slope) ** 2 + step**2 / 12]), reason
