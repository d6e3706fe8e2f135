"""Intervals for the period at which a curve of explained variance is highest.

Curves have the period on their first axis, and intervals their two bounds.
"""

import numpy as np

from circxr.core.distributions import critical_value
from circxr.core.types import Array, ratio

# A peak is period / cycles wide. With fewer steps across it, a parabola no longer finds its top.
STEPS_IN_PEAK = 4


def at(curve: Array, index: Array) -> Array:
    """The curve's value at one period for each position of its other axes."""
    index = np.broadcast_to(np.clip(index, 0, len(curve) - 1), curve.shape[1:])
    return np.take_along_axis(curve, index[None], axis=0)[0]


def _slope_and_bend(curve: Array, best: Array) -> tuple[Array, Array]:
    """Per step of the grid. The bend is positive at a peak."""
    centre = np.clip(best, 1, len(curve) - 2)
    before, middle, after = (at(curve, centre + step) for step in (-1, 0, 1))
    bend = 2 * middle - before - after
    return (after - before) / 2 - bend * (best - centre), bend


def _top(curve: Array) -> tuple[Array, Array]:
    """The position of the maximum, in steps of the grid, and its height."""
    best = curve.argmax(axis=0)
    slope, bend = _slope_and_bend(curve, best)
    shift = np.where((best > 0) & (best < len(curve) - 1), ratio(slope, bend), 0.0)
    return best + shift, at(curve, best) + slope * shift / 2


def _within(curve: Array, drop: Array) -> Array:
    """The first and last positions at which the curve is within ``drop`` of its top."""
    position, height = _top(curve)
    # Near a peak the root of the fall is linear in the period, so it can be interpolated.
    fall, limit = np.sqrt(np.maximum(height - curve, 0.0)), np.sqrt(drop)
    grid = np.arange(len(curve)).reshape(-1, *[1] * position.ndim)
    bounds = []
    for sign in (-1, 1):
        last = sign * np.maximum(
            np.where(fall <= limit, sign * grid, -np.inf).max(axis=0), sign * position
        )
        beyond = sign * (np.floor(sign * last) + 1)
        inner = np.where(last == position, 0.0, at(fall, last.astype(int)))
        share = np.minimum(ratio(limit - inner, at(fall, beyond.astype(int)) - inner), 1.0)
        bounds.append(last + (beyond - last) * share)
    return np.array(bounds)


def period_interval(
    periods: Array,
    shares: Array,
    weights: Array,
    noise: Array,
    df: Array,
    cycles: Array,
    confidence_level: float,
) -> Array:
    """For the peak of the weighted mean of subjects' ``shares``, (period, subject, ...).

    ``noise`` is the share that one column of noise explains, on ``df`` degrees of freedom; like
    ``weights`` and the ``cycles`` recorded, they are (subject, ...). The interval holds every
    period that the noise cannot tell from the best, and widens if the subjects disagree.
    """
    curve = (shares * weights).sum(axis=1)
    best, last = curve.argmax(axis=0), len(periods) - 1
    own, used = at(shares, best), weights > 0
    # The slope's variance over the bend: for one strong rhythm, the likelihood ratio's scale.
    signal = (weights * (own - 2 * noise)).sum(axis=0)
    spread = weights**2 * own * noise
    pooled_df = ratio(spread.sum(axis=0) ** 2, (spread**2 / df).sum(axis=0))
    t = critical_value(confidence_level, np.maximum(np.round(pooled_df, 1), 1))
    lower, upper = _within(curve, np.where(signal > 0, t**2 * ratio(spread.sum(0), signal), 1.0))

    count = used.sum(axis=0)
    slopes, bends = _slope_and_bend(shares, best)
    bend = (weights * bends).sum(axis=0)
    scatter = ((weights * (slopes - (weights * slopes).sum(axis=0))) ** 2).sum(axis=0)
    se = np.where(bend > 0, ratio(np.sqrt(ratio(scatter * count, count - 1.0)), bend), last)
    margin = (count > 1) * critical_value(confidence_level, np.maximum(count - 1.0, 1)) * se
    position, _ = _top(curve)

    step = periods[1] - periods[0]
    coarse = step * STEPS_IN_PEAK * (cycles * used).max(axis=0, initial=0) > periods[best]
    lower = np.min([lower, position - margin, best - coarse], axis=0)
    upper = np.max([upper, position + margin, best + coarse], axis=0)
    return np.interp([lower, upper], np.arange(len(periods)), periods)
