"""A quick look at records cycle by cycle, which finds a peak that moves in one step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from circxr.core.distributions import f_tail
from circxr.core.harmonics import TAU
from circxr.core.samples import Samples
from circxr.core.types import Array, ratio

SLOTS = 24  # in a cycle
FILLED = 0.6  # a cycle counts if it has this share of the samples of the series' fullest
LEAST_SPREAD = 0.05  # of a cycle's times, where 1 is even: with less, its cosine is unknown
LEAST_SHIFT = TAU / 12  # two hours a day; people's weekends move their peaks by up to that
STEADY = 2  # cycles, at least, on each side of a step
LONGEST_MOVE = 10  # cycles between them, as a clock can take days to follow the lights
STEP_PVALUE = 1e-4  # small, since the best of many days is tested


class Days(NamedTuple):
    """Arrays that start with (feature, subject). Cycles count from each series' first."""

    grid: Array
    """(..., cycle, slot): the values less each cycle's level and slope; 0 where there are none."""
    phasors: Array
    """(..., cycle): amplitude × exp(i × the angle of the peak); 0 where it is unknown."""

    @classmethod
    def of(cls, samples: Samples, period: float) -> Days:
        values, angles = _in_slots(samples, period)
        count = np.isfinite(values).sum(axis=-1)
        full = (count >= FILLED * count.max(axis=-1, keepdims=True)) & (count > 2)
        seen = np.isfinite(values) & full[..., None]

        def centred(array: Array) -> Array:
            total = array.sum(axis=-1, where=seen, keepdims=True)
            return np.where(seen, array - ratio(total, count[..., None]), 0.0)

        levels = np.where(full, ratio(values.sum(axis=-1, where=seen), count), np.nan)
        slopes = np.nan_to_num(np.gradient(levels, axis=-1)) / TAU
        grid = centred(values - slopes[..., None] * angles)
        cos, sin = centred(np.cos(angles)), centred(np.sin(angles))
        cc, ss, cs, cy, sy = (
            np.einsum("...s,...s", a, b)
            for a, b in ((cos, cos), (sin, sin), (cos, sin), (cos, grid), (sin, grid))
        )
        determinant = cc * ss - cs**2
        determinant *= determinant > LEAST_SPREAD * (count / 2) ** 2
        return cls(grid, ratio(ss * cy - cs * sy + 1j * (cc * sy - cs * cy), determinant))


def _in_slots(samples: Samples, period: float) -> tuple[Array, Array]:
    """The mean value and the mean angle in each slot."""
    seen = np.isfinite(samples.values)
    turns = samples.times / period
    slots = np.floor(turns * SLOTS + 1e-6).astype(int)
    angles = np.broadcast_to(TAU * (turns - slots // SLOTS), seen.shape)[seen]
    slots = np.broadcast_to(slots, seen.shape)
    first = np.take_along_axis(slots, seen.argmax(axis=-1)[..., None], axis=-1)[..., 0] // SLOTS
    counts = seen.sum(axis=-1).ravel()
    cells = slots[seen] - (SLOTS * first.ravel()).repeat(counts)
    shape = (*first.shape, max(cells.max(initial=0) // SLOTS + 1, 2), SLOTS)
    cells += (np.arange(first.size) * shape[2] * SLOTS).repeat(counts)
    number, total, angle = (
        np.bincount(cells, weights, np.prod(shape)).reshape(shape)
        for weights in (None, samples.values[seen], angles)
    )
    return total / np.where(number > 0, number, np.nan), ratio(angle, number)


def likely_steps(phasors: Array) -> Array:
    """By feature, the cycle at which a step fits best, or 0 if it would be small or no better.

    ``phasors`` is (feature, subject, cycle), of one cohort.
    """
    if phasors.shape[2] < 2 * STEADY:
        return np.zeros(len(phasors), int)
    sums, counts = phasors.cumsum(axis=2), (phasors != 0).cumsum(axis=2)
    later, left = sums[..., -1:] - sums, counts[..., -1:] - counts
    explained = (ratio(np.abs(sums) ** 2, counts) + ratio(np.abs(later) ** 2, left)).sum(axis=1)
    last = STEADY - 1 + explained[:, STEADY - 1 : -STEADY].argmax(axis=1)
    features = np.arange(len(phasors))
    shift = np.angle((later * sums.conj()).sum(axis=1)[features, last])
    total = np.sum(np.abs(phasors) ** 2, axis=(1, 2))
    best, steady = explained[features, last], explained[:, -1]
    n = (counts[..., -1] > 0).sum(axis=1)
    df = np.maximum(2 * counts[..., -1].sum(axis=1) - 4 * n, 1)
    gain = ratio((best - steady) * df, 2 * n * np.maximum(total - best, 1e-12 * total))
    clear = f_tail(np.maximum(gain, 0), np.maximum(2 * n, 1), df) < 0.05
    return (last + 1) * (clear & (np.abs(shift) > 0.7 * LEAST_SHIFT))


def step_near(phasors: Array, cycle: int, period: float) -> dict[str, float]:
    """The step of (subject, cycle), if it is clear and fits far better than a steady drift.

    Its numbers have the names of `Noticed`. Amplitudes are the means of subjects' own.
    """
    phasors = phasors[(phasors != 0).any(axis=1)]
    # The course that subjects share, whatever their own amplitudes and peak times.
    course = np.linalg.svd(phasors, full_matrices=False)[2][0]
    cycles = np.flatnonzero((phasors != 0).mean(axis=0) >= 0.5)
    angles, weights = np.unwrap(np.angle(course[cycles])), np.abs(course[cycles])

    ramps = [
        (before, moving)
        for moving in range(min(LONGEST_MOVE, len(cycles) // 2) + 1)
        for before in range(cycle - moving - 1, cycle + 2)
        if len(cycles) >= 2 * STEADY and cycles[STEADY - 1] < before <= cycles[-STEADY] - moving
    ]
    if not ramps:
        return {}
    starts, lengths = np.transpose(ramps)[..., None]
    courses = np.vstack([np.clip((cycles - starts + 1) / (lengths + 1), 0, 1), cycles])
    misfits = _misfits(courses, angles, weights**2)  # the last is a steady drift's
    best = np.argmin(misfits[:-1] * 1.5 ** lengths[:, 0])
    before, moving = ramps[best]
    # The longer the move, the more it is like a drift, and the better it must fit.
    if (2 + moving) * misfits[best] >= misfits[-1]:
        return {}
    wander = misfits[best] / (len(cycles) - 2)
    if moving > 1:  # a slow move ends slowly, so only the later half of what follows is steady
        left = np.sum(cycles >= before + moving)
        moving += int(min(left // 2, left - STEADY))
    sides = [phasors[:, :before], phasors[:, before + moving :]]
    step = _tested(sides, wander, period / TAU)
    return step and step | {"steps": True, "step_day": before}


def _misfits(courses: Array, angles: Array, weights: Array) -> Array:
    """The residual sum of squares of the weighted regression of ``angles`` on each course."""
    x, y = (array - (array @ weights / weights.sum())[..., None] for array in (courses, angles))
    explained = ratio((x @ (weights * y)) ** 2, x**2 @ weights)
    return np.maximum(y**2 @ weights - explained, 0) / weights.mean()


def _tested(sides: list[Array], wander: float, unit: float) -> dict[str, float]:
    """``wander`` is the variance of the shared peak's angle from one cycle to another.

    ``unit`` is the time that a radian takes.
    """
    counts = np.array([(side != 0).sum(axis=1) for side in sides])  # (side, subject)
    both = (counts > 0).all(axis=0)
    sides, counts, n = [side[both] for side in sides], counts[:, both], both.sum()
    if (df := 2 * (counts - 1).sum()) < 1:
        return {}
    means = np.array([side.sum(axis=1) for side in sides]) / counts
    power = np.sum(counts * np.abs(means) ** 2, axis=1)
    total = sum(np.sum(np.abs(side) ** 2) for side in sides)
    noise = max(total - power.sum(), 1e-12 * total) / df
    turns = np.exp(1j * np.angle(means[1] * means[0].conj()))
    shift = np.angle(turns.mean())
    # The largest of what noise, days and subjects each imply.
    variance = max(
        np.sum(noise / power),
        wander * np.sum(1 / counts.mean(axis=1)),
        np.sum(np.sin(np.angle(turns) - shift) ** 2) / np.abs(turns.sum()) ** 2 * n / max(n - 1, 1),
    )
    pvalues = [*f_tail(power / (2 * n * noise), 2 * n, df), f_tail(shift**2 / variance, 1, df)]
    if abs(shift) < LEAST_SHIFT or max(pvalues) > STEP_PVALUE:
        return {}
    peaks = np.angle(np.exp(1j * np.angle(means)).sum(axis=1)) % TAU * unit
    step = {"shift": shift * unit, "shift_se": np.sqrt(variance) * unit}
    for side, peak, size in zip(
        ("before", "after"), peaks, np.abs(means).mean(axis=1), strict=True
    ):
        step |= {f"peak_time_{side}": peak, f"amplitude_{side}": size}
    return step
