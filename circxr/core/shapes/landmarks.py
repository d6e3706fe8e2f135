"""A curve's peak, trough, onset, offset, duration and range, with their gradients.

Times are angles. Each landmark's error is linear in the curve's (the delta method): a peak moves
by δg′ / |g″|, and a crossing by δ(level − g) / g′. The slopes are secants across the landmark's own
uncertainty, as in Fieller's method, so a ripple at that very point cannot make it look precise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circxr.core.harmonics import TAU, wrap
from circxr.core.shapes import grid
from circxr.core.shapes.alignment import Fit
from circxr.core.shapes.grid import angle_to_fall, grid_design, on_grid, rolled_to, vertex, waves
from circxr.core.types import Array, Named, blank_where, ratio

POINTS = 144  # of the curve: every ten minutes of a day
GRID = np.arange(POINTS) * TAU / POINTS
SECANT = 1.5  # standard errors on each side; about the size of the errors that matter
RIPPLE = 2.5  # standard errors by which noise lifts a flat stretch's highest point over its lowest
RINGING = 0.15  # of a step: Gibbs' overshoot of 9%, and the dip that follows it
NEAR_TOP = 0.05  # of the range: a curve that is this near its top is as good as there
FLAT = 1.5  # a top that is this much wider than a cosine's is flat
DEEPEST = 0.42  # of the range; nearer to a half, a top's width says nothing of its sides
PROMINENCE = 0.2  # of the range, by which a second peak stands above the dips on both sides
DISTINCT = 3.0  # standard errors, for a difference of heights that was picked as the largest
# Intervals reach further on the side that smoothing took from. The factors were set by simulation.
ROUNDED = 1.5  # times the first-order bias, which is itself estimated from a smoothed curve
CORNER = 4.0  # the same for the range: a peak with a corner loses far more than a round one
LEAN = 0.15  # of a peak's distance from the middle of its high stretch, toward its steep side
EITHER_SIDE = 0.6  # of Wahba's squared bias; `Landmarks.rounded` allows for the rest on one side
N_EDGES = {"onset": 1, "offset": 1, "duration": 2}


class Landmark(NamedTuple):
    value: Array
    """(feature,)."""
    gradient: Array
    """(feature, parameter)."""


class Extreme(NamedTuple):
    time: Landmark
    height: Landmark
    reach: Array
    """(2, feature): how far the top runs before and after the time, if that is its interval."""
    flat: Array


@dataclass(frozen=True)
class _Curve:
    fit: Fit
    values: Array
    """(feature, point), NaN where the cycle was not sampled."""
    covariance: Array
    """Of the parameters, without their bias."""
    jump: Array

    @property
    def K(self) -> int:
        return self.fit.coef.shape[-1]

    def height_at(self, angle: Array) -> Array:
        """The gradient of the curve's height."""
        return np.insert(waves(angle, self.K).view(float), 0, 1.0, axis=-1)

    def slope_at(self, angle: Array) -> Array:
        slopes = -1j * np.arange(1, self.K + 1) * waves(angle, self.K)
        return np.insert(slopes.view(float), 0, 0.0, axis=-1)

    def se(self, gradient: Array) -> Array:
        return np.sqrt(quadratic(self.covariance, gradient))

    def ripple(self, angle: Array) -> Array:
        """The standard error of the height, less that of the sampled curve's level and size."""
        design, sampled = grid_design(POINTS, self.K), np.isfinite(self.values)
        mean = ratio(sampled @ design, sampled.sum(axis=-1, keepdims=True))
        gradient, coef = waves(angle, self.K).view(float) - mean, self.fit.coef.view(float)
        size = (sampled * (coef @ design.T - (coef * mean).sum(axis=-1, keepdims=True))) @ design
        gradient -= size * ratio((gradient * coef).sum(-1), (size * coef).sum(-1))[:, None]
        return self.se(np.insert(gradient, 0, 0.0, axis=-1))

    def turning(self, at: Array, sign: int = 1) -> Landmark:
        """The time of a peak at grid point ``at``; of a trough if ``sign`` is −1."""
        time = vertex(sign * self.values, at)[0]
        gradient = sign * self.slope_at(np.where(np.isnan(time), GRID[at], time))
        slopes = sign * on_grid(1j * np.arange(1, self.K + 1) * self.fit.coef, POINTS)
        margin = np.maximum(SECANT * self.se(gradient), 1e-6 * slopes.max(axis=-1))
        path = rolled_to(slopes, at)
        width = np.fmin(angle_to_fall(path, -margin, 1) - angle_to_fall(-path, -margin, -1), np.pi)
        return Landmark(time, gradient * ratio(np.abs(width), 2 * margin)[:, None])

    def extreme(self, at: Array, sign: int, allowed: Array | bool = True) -> Extreme:
        """A flat top has the mean height of its ripples, and its time is anywhere on it."""
        values, time = sign * self.values, self.turning(at, sign)
        top, opposite = vertex(values, at)[1], grid.highest(-values)
        size, ripple = top - np.fmin.reduce(values, axis=-1), RIPPLE * self.ripple(GRID[at])
        ripple += RINGING * self.jump
        depth = np.clip(ratio(ripple, size), NEAR_TOP, 0.5)

        def within(depth: Array) -> Array:
            return allowed & (values >= (top - depth)[:, None])

        def reach_of(part: Array) -> Array:
            near = rolled_to(part, opposite)
            first, last = near.argmax(axis=-1), POINTS - 1 - near[:, ::-1].argmax(axis=-1)
            place = (at - opposite) % POINTS
            return np.array([place - first, last - place]) * TAU / POINTS

        level, high = within(ripple), within(size / 2)
        width, se = reach_of(within(depth * size)).sum(axis=0), self.se(time.gradient)
        cosine = 2 * np.arccos(1 - 2 * depth)
        flat = width > FLAT * cosine * np.isfinite(values).mean(axis=-1)
        # Deep ripples leave no top so wide. It is then flat if it has no dip to half of the range,
        # and its sides are twice as steep as a cosine's.
        steep = 1 - ratio(width, reach_of(high).sum(axis=0)) < (1 - cosine / np.pi) / 2
        unbroken = (high & ~np.roll(high, 1, -1)).sum(axis=-1) == 1
        flat = (flat | (steep & unbroken & (depth < DEEPEST))) & (self.K > 1)
        # The delta method fails too if the top bends so little that its interval is wider still,
        # or if another ripple may be as high.
        rises = values > np.roll(values, 1, -1)
        rivals = (level & rises & ~np.roll(rises, -1, -1)).sum(axis=-1) > 1
        broad = flat | (((4 * se > width) | rivals) & (self.K > 1))
        reach = reach_of(within(np.minimum(NEAR_TOP * size + ripple, size / 2)))

        weights = ratio(level, level.sum(axis=-1, keepdims=True))
        averaged = flat & level.any(axis=-1)
        height = np.where(averaged, (weights * np.nan_to_num(values)).sum(axis=-1), top)
        of_height = self.height_at(GRID[at])
        of_height[averaged, 1:] = weights[averaged] @ grid_design(POINTS, self.K)
        # The SD of a time that is uniform over the top.
        total = np.sqrt(se**2 + quadratic(self.fit.unshared, time.gradient))
        wider = np.where(broad, ratio(width / np.sqrt(12), total), 1.0)
        # A top that runs into a hole in the sampling may be higher in there.
        hole = np.isnan(values)
        cut = (level & (np.roll(hole, 1, -1) | np.roll(hole, -1, -1))).any(axis=-1)
        time = Landmark(blank_where(cut, time.value), time.gradient * wider[:, None])
        return Extreme(time, Landmark(sign * height, of_height), blank_where(~broad, reach), flat)

    def crossings(self, at: Array, level: Landmark) -> list[Landmark]:
        """The onset and the offset about the peak at grid point ``at``."""
        path, found = rolled_to(self.values, at), []
        size = np.fmax.reduce(path, axis=-1) - np.fmin.reduce(path, axis=-1)
        for way, angle in zip((-1, 1), grid.crossings(path, level.value), strict=True):
            time = GRID[at] + angle
            gradient = way * (self.height_at(np.nan_to_num(time)) - level.gradient)
            margin = np.maximum(SECANT * self.se(gradient), 1e-6 * size)
            upper = angle_to_fall(path, np.minimum(level.value + margin, path[:, 0]), way)
            lower = angle_to_fall(path, level.value - margin, way)
            width = np.abs(np.where(np.isnan(lower), 2 * (angle - upper), lower - upper))
            found.append(Landmark(time, gradient * ratio(width, 2 * margin)[:, None]))
        return found

    def two_peaks(self, anchor: Array) -> tuple[Array, Array, Array]:
        """The grid points of the main and the second peak, and whether there is a second.

        Of two that are equally high, the main one is that nearer ``anchor``, so that all cohorts
        name the same one.
        """
        first = grid.highest(self.values)
        path = rolled_to(self.values, first)
        back = np.fmin.accumulate(path[:, ::-1], axis=-1)[:, ::-1]
        standing = path - np.maximum(np.fmin.accumulate(path, axis=-1), back)
        step, rows = grid.highest(standing), np.arange(len(first))
        second, prominence = (first + step) % POINTS, standing[rows, step]
        noise = DISTINCT * np.sqrt(2) * self.ripple(GRID[second])
        size = path[:, 0] - back[:, 0]
        # No ringing dips by half of the range.
        ringing = np.minimum(noise + RINGING * self.jump, size / 2)
        two = prominence > np.max([PROMINENCE * size, noise, ringing], axis=0)
        lead = self.se(self.height_at(GRID[first]) - self.height_at(GRID[second]))
        tied = path[:, 0] - path[rows, step] <= DISTINCT * lead + NEAR_TOP * prominence
        swap = two & tied & (np.cos(GRID[second] - anchor) > np.cos(GRID[first] - anchor))
        return np.where(swap, second, first), np.where(swap, first, second), two


def quadratic(matrix: Array, gradient: Array) -> Array:
    """The variance along ``gradient`` (feature, parameter)."""
    return np.maximum(((matrix @ gradient[..., None])[..., 0] * gradient).sum(axis=-1), 0.0)


@dataclass(frozen=True)
class Landmarks:
    """Of one cohort."""

    curve: Array
    """(feature, point)."""
    found: dict[str, Landmark]
    extremes: dict[str, Extreme]
    """Under the names of their times."""
    rounded: Named
    """(feature,): how much higher or later each landmark may be in the unsmoothed curve."""
    shared: Named
    """(feature,): the SD of each landmark's error that like cohorts share, on either side."""
    main: Array
    """(feature, point): the part of the cycle that is nearer the main peak than any second one."""


def of_cohort(fit: Fit, anchor: Array, level: float | None) -> Landmarks:
    """Onset and offset are at ``level``, or else halfway between trough and peak."""
    values = fit.midline[:, None] + on_grid(fit.coef, POINTS)
    n = fit.used.sum(axis=-1)[:, None, None]
    covariance = ratio(fit.influences.swapaxes(1, 2) @ fit.influences, n * (n - 1))
    values = blank_where(~fit.records.sampled(GRID[None]), values)
    curve = _Curve(fit, values, covariance, grid.jump(fit.coef))
    at, other, two = curve.two_peaks(anchor)
    main = ~two[:, None] | (np.cos(GRID - GRID[at, None]) > np.cos(GRID - GRID[other, None]))
    peak, trough = curve.extreme(at, 1, main), curve.extreme(grid.highest(-curve.values), -1)
    ends = list(zip(peak.height, trough.height, strict=True))
    half = Landmark(*((top + bottom) / 2 for top, bottom in ends))
    # Half of the range is unknown if the curve is still rising or falling where sampling stops.
    cut = [np.isnan(end.time.value) & ~end.flat for end in (peak, trough)]
    onset, offset = curve.crossings(at, half._replace(value=blank_where(cut[0] | cut[1], half[0])))
    middle = (onset.value + offset.value) / 2
    if level is not None:
        onset, offset = curve.crossings(at, Landmark(np.full(len(at), level), 0 * half.gradient))
    second = curve.turning(other)
    duration = Landmark(offset.value - onset.value, offset.gradient - onset.gradient)
    if curve.K == 1 and level is None:  # half a cycle by assumption, so there is no interval
        duration = Landmark(np.pi + 0 * duration.value, np.nan * duration.gradient)
    found = {
        "peak_time": peak.time,
        "trough_time": trough.time,
        "onset": onset,
        "offset": offset,
        "duration": duration,
        "range": Landmark(*(top - bottom for top, bottom in ends)),
        "second_peak_time": Landmark(blank_where(~two, second.value), second.gradient),
    }
    rounded = {
        name: (CORNER if name == "range" else ROUNDED) * (fit.rounding * gradient).sum(axis=-1)
        for name, (_, gradient) in found.items()
    }
    extremes = {"peak_time": peak, "trough_time": trough}
    for (name, end), centre in zip(extremes.items(), (middle, middle + np.pi), strict=True):
        rounded[name] = LEAN * np.nan_to_num(wrap(end.time.value - centre)) * (curve.K > 1)
    # A jump may lie anywhere between two sampling times, which is a variance of step² / 12.
    of_jump = (curve.jump > 0) * (TAU / fit.records.n_pooled_times) ** 2 / 12
    shared = {}
    for name, (_, gradient) in found.items():
        bias = quadratic(EITHER_SIDE * fit.bias - fit.unshared, gradient)
        shared[name] = np.sqrt(bias + N_EDGES.get(name, 0) * of_jump)
    return Landmarks(curve.values, found, extremes, rounded, shared, main)


def of_subjects(fit: Fit, cohort: Landmarks) -> Named:
    """The landmarks (feature, row) of each subject's own curve, at half of its own range."""
    # Every other point is enough for curves that are this smooth, and halves the work.
    curves, sampled = on_grid(fit.own_coef, POINTS // 2), ~np.isnan(cohort.curve[:, None, ::2])
    at = (curves + np.where(sampled & cohort.main[:, None, ::2], 0, -np.inf)).argmax(axis=-1)
    lowest = (curves + np.where(sampled, 0, np.inf)).argmin(axis=-1)
    curves += blank_where(~sampled, 0.0)
    (peak, top), (trough, depth) = vertex(curves, at), vertex(-curves, lowest)
    onset, offset = GRID[2 * at] + grid.crossings(rolled_to(curves, at), (top - depth) / 2)
    times = {"peak_time": peak, "trough_time": trough, "onset": onset, "offset": offset}
    found = {name: time + fit.shift for name, time in times.items()}
    return found | {"duration": offset - onset, "range": top + depth}
