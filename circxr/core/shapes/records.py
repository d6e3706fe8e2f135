"""A cohort's samples as the waveform's steps need them: on the circle, and without gaps.

Unlike the rest of the core, this room puts features first, as its matrices go to LAPACK.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from circxr.core.harmonics import TAU
from circxr.core.types import Array, ratio

ROUNDING = 1e-6  # radians; times that are closer than this are one time
# A subject's own level, size and shift take three samples, and one more time must check them.
LEAST_TIMES, LEAST_SAMPLES = 4, 5
LEAST_CYCLES = 4  # for the cycles of one series to serve as its replicates
MOST_AUTOCORRELATION = 0.95  # keeps the noise's spectrum finite


@dataclass(frozen=True)
class Records:
    values: Array
    """(feature, row, sample), in order of time, and then padded with 0. A row is a subject."""
    seen: Array
    """(feature or 1, row, sample): False for the padding."""
    angles: Array
    """As `seen`: the times in radians, not wrapped."""

    @classmethod
    def of(cls, values: Array, times: Array, period: float, bins: int) -> Records:
        """From the arrays of `Samples`. Dense records are averaged in ``bins`` bins a cycle.

        A series with an infinite value counts as empty.
        """
        seen = np.isfinite(values) & ~np.isinf(values).any(axis=-1, keepdims=True)
        seen = seen[:1] if (seen == seen[:1]).all() else seen
        angles = np.broadcast_to(times * (TAU / period), seen.shape)
        records = cls(np.where(seen, values, 0.0), seen, angles)
        slots = np.floor((angles[0] + ROUNDING) * (bins / TAU))
        n_times, n_slots = ((np.diff(x) > 0).sum(axis=-1) for x in (angles[0], slots))
        if (n_times > np.maximum(n_slots, bins)).any():
            records = records._binned(slots)
        return records._packed()

    def _binned(self, slots: Array) -> Records:
        opens = np.diff(slots, prepend=-np.inf) > 0
        rows, places = np.nonzero(opens)[0], (opens.cumsum(axis=-1) - 1)[opens]

        def summed(array: Array) -> Array:
            sums = np.zeros((*array.shape[:2], places.max() + 1))
            flat = array.reshape(len(array), -1)
            sums[:, rows, places] = np.add.reduceat(flat, np.flatnonzero(opens), 1, float)
            return sums

        counts = summed(self.seen)
        values, angles = (ratio(summed(x), counts) for x in (self.values, self.angles * self.seen))
        return Records(values, counts > 0, angles)

    def _packed(self) -> Records:
        if self.seen.all():
            return self
        order = np.argsort(~self.seen, axis=-1, kind="stable")[..., : max(self.count.max(), 1)]
        parts = self.values, self.seen, self.angles
        return Records(*(np.take_along_axis(part, order, axis=-1) for part in parts))

    def of_features(self, features: Array) -> Records:
        parts = self.values, self.seen, self.angles
        return Records(*(part if len(part) == 1 else part[features] for part in parts))

    def of_rows(self, rows: Array) -> Records:
        return Records(self.values[:, rows], self.seen[:, rows], self.angles[:, rows])

    def keeping(self, kept: Array) -> Records:
        """With only the rows that are ``kept`` (feature or 1, row); the others become empty."""
        if (kept | (self.count == 0)).all():
            return self
        seen = self.seen & kept[..., None]
        return Records(self.values * seen, seen, np.broadcast_to(self.angles, seen.shape))

    def by_feature(self, array: Array) -> Array:
        """An array whose first axis may have length 1, with a row for each feature."""
        return np.broadcast_to(array, (len(self.values), *array.shape[1:]))

    @cached_property
    def count(self) -> Array:
        """(feature or 1, row)."""
        return self.seen.sum(axis=-1)

    @cached_property
    def steps(self) -> Array:
        """From each sample's place in the cycle to the next one's, by row."""
        return steps_around_cycle(self.angles, self.seen)[1]

    @cached_property
    def n_times(self) -> Array:
        """(feature or 1, row): distinct times of the cycle."""
        return (self.steps > ROUNDING).sum(axis=-1)

    @cached_property
    def well_sampled(self) -> Array:
        """(feature or 1, row): enough samples for a curve of its own, over half of the cycle."""
        spread = self.steps.max(axis=-1) <= np.pi + ROUNDING
        return spread & (self.n_times >= LEAST_TIMES) & (self.count >= LEAST_SAMPLES)

    def usually(self, marked: Array) -> Array:
        """(feature,): whether half or more of the rows with data are ``marked``."""
        return self.by_feature(2 * marked.sum(axis=-1) >= (self.count > 0).sum(axis=-1))

    @cached_property
    def pooled_steps(self) -> tuple[Array, Array]:
        """`steps_around_cycle` of all rows together."""
        return steps_around_cycle(*(x.reshape(len(x), -1) for x in (self.angles, self.seen)))

    @cached_property
    def n_pooled_times(self) -> Array:
        """(feature or 1,): distinct times of the cycle, in all rows together."""
        return (self.pooled_steps[1] > ROUNDING).sum(axis=-1)

    def sampled(self, angles: Array) -> Array:
        """Whether each of ``angles`` (feature or 1, point) is outside every `are_holes` stretch."""
        places, steps = self.pooled_steps
        widest = np.argsort(steps, axis=-1)[:, None, -2:]  # no more than two can be blind
        start, length = (
            np.take_along_axis(x[:, None], widest, -1) for x in (places, steps * are_holes(steps))
        )
        into = (angles[..., None] - start) % TAU
        return ~((into > ROUNDING) & (into < length - ROUNDING)).any(axis=-1)

    def centred(self, values: Array, by_row: bool = True) -> Array:
        """``values``, which are 0 in the padding, less each row's mean or the mean of all."""
        axes = (-1,) if by_row else (-2, -1)
        mean = ratio(values.sum(axes, keepdims=True), self.seen.sum(axes, keepdims=True))
        return values - mean * self.seen

    def is_long(self) -> Array:
        """(feature,): whether a row spans `LEAST_CYCLES`, all but half a cycle."""
        span = ((self.angles - self.angles[..., :1]) * self.seen).max(axis=(1, 2))
        return self.by_feature(span > (LEAST_CYCLES - 0.5) * TAU)

    def in_cycles(self) -> Records:
        """With a row for each cycle of each row, counted from its first sample."""
        cycle = np.floor((self.angles - self.angles[..., :1] + ROUNDING) / TAU) * self.seen
        parts = [
            replace(self, values=self.values * own, seen=own)._packed()
            for own in (self.seen & (cycle == number) for number in np.unique(cycle))
        ]
        width = max(part.values.shape[-1] for part in parts)

        def joined(name: str) -> Array:
            arrays = [getattr(part, name) for part in parts]
            return np.hstack(
                [np.pad(x, [(0, 0), (0, 0), (0, width - x.shape[-1])]) for x in arrays]
            )

        return Records(joined("values"), joined("seen"), joined("angles"))

    def in_samples(self) -> Records:
        """With a row for each sample."""
        parts = self.values, self.seen, self.angles
        return Records(*(part.reshape(len(part), -1, 1) for part in parts))

    def slow_noise(self, residuals: Array, fitted: Array | float, harmonic: Array) -> Array:
        """The noise's power at ``harmonic`` (..., feature) over its variance, if it is AR(1).

        That is (1 − ρ²) / (1 − 2ρ cos ω + ρ²). Fitting lowers the residuals' lag-1
        correlation by about ``fitted``, which is added back. Rows that repeat a time hold
        replicates, which have no order, and are left out.
        """
        steps, pairs = np.diff(self.angles), self.seen[..., 1:]
        pairs = pairs & ~(pairs & (steps < ROUNDING)).any(axis=-1, keepdims=True)
        before, after = residuals[..., :-1] * pairs, residuals[..., 1:] * pairs
        power = (before**2 + after**2).sum(axis=(1, 2)) / 2
        lagged = (before * after).sum(axis=(1, 2)) + fitted * power
        rho = np.clip(ratio(lagged, power), 0, MOST_AUTOCORRELATION)
        step = ratio((np.minimum(steps, np.pi / 2) * pairs).sum((1, 2)), pairs.sum((1, 2)))
        # ρ is only roughly known, so it stops where a higher one would mean less power.
        rho = np.minimum(rho, np.tan(np.pi / 4 - np.minimum(harmonic * step, np.pi / 2) / 2))
        return (1 - rho**2) / (1 - 2 * rho * np.cos(harmonic * step) + rho**2)


def steps_around_cycle(angles: Array, seen: Array) -> tuple[Array, Array]:
    """Places in the cycle, sorted along the last axis, and the step from each to the next."""
    beyond = 3 * TAU  # sorts the padding last, and gives it steps of 0
    places = np.sort(np.where(seen, angles % TAU, beyond), axis=-1)
    following = np.concatenate([places[..., 1:], np.full_like(places[..., :1], beyond)], axis=-1)
    return places, np.maximum(np.minimum(following, places[..., :1] + TAU) - places, 0.0)


def are_holes(steps: Array) -> Array:
    """Which steps are holes in the sampling, across which nothing is inferred.

    They are those over a third of the cycle, and one over a sixth that is half as long again as
    any other.
    """
    second = np.sort(steps, axis=-1)[..., -2:][..., :1]
    return steps > np.clip(1.5 * second, TAU / 6, TAU / 3) + ROUNDING


def features_by_label(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct label of the features, with their positions."""
    for label in np.unique(labels):
        yield int(label), np.flatnonzero(labels == label)
