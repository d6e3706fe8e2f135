"""Reduce each series to the few numbers that the checks of the data judge.

A profile needs one subject's samples only, so blocks of subjects are profiled apart and joined.
"""

from dataclasses import dataclass

import numpy as np

from circxr.core.harmonics import within_cycle
from circxr.core.samples import Samples
from circxr.core.subjects.curve import Curve
from circxr.core.types import Array, Named

# What surveys, statistics packages and 16-bit loggers write for "no value".
_EITHER_SIGN: list[float] = [9, 77, 88, 99, 777, 888, 997, 998, 999, 7777, 8888, 9998, 9999, 99999]
_EITHER_SIGN += [999999, 9999999, 99999999, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 32767]
_CODES = np.array([*_EITHER_SIGN, *np.negative(_EITHER_SIGN), -1, -7, -8, -9.99, -32768, 65535])
CODES = np.union1d(_CODES, _CODES.astype(np.float32))
# These are sought inside the range of the data too, against the values within HEAP_WIDTH of them.
HEAPED_CODES = (999, 9999)
HEAP_WIDTH = 5
# In periods. A recorder that was put away is still knocked now and then: zeros for 30 minutes on
# both sides of at most 10 minutes of counts are one run.
STILL, KNOCK = 1 / 48, 1 / 144


@dataclass(frozen=True)
class _Packed:
    """Finite measurements end to end: series after series, each in order of time."""

    values: Array
    times: Array
    series: Array
    """The position of each measurement's series in the flattened `shape`."""
    shape: tuple[int, ...]
    """(feature, subject)."""

    def total(self, where: Array | slice, weights: Array | None = None) -> Array:
        """By series, the number of measurements ``where``, or the sum of their ``weights``."""
        size = self.shape[0] * self.shape[1]
        return np.bincount(self.series[where], weights, size).reshape(self.shape)

    def reduce(self, function: np.ufunc, where: Array, of: Array) -> Array:
        """By series, ``function`` over ``of[where]``; NaN where there is nothing."""
        counts = self.total(where).ravel()
        reduced = np.full(len(counts), np.nan)
        starts = np.cumsum(counts) - counts
        reduced[counts > 0] = function.reduceat(of[where], starts[counts > 0])
        return reduced.reshape(self.shape)


def of_values(samples: Samples, period: float) -> Named:
    """Arrays of (feature, subject)."""
    finite = np.isfinite(samples.values)
    count = finite.sum(axis=2)
    packed = _Packed(
        samples.values[finite],
        np.broadcast_to(samples.times, finite.shape)[finite],
        np.repeat(np.arange(count.size), count.ravel()),
        count.shape,
    )
    follows = np.flatnonzero(packed.series[1:] == packed.series[:-1]) + 1
    step = packed.times[follows] - packed.times[follows - 1]
    wave = np.cos(samples.times + 1)  # any weights that differ from time to time would do
    return {
        "count": count,
        "infinite": np.isinf(samples.values).sum(axis=2),
        "fingerprint": (np.where(finite, samples.values, 0.0) * wave).sum(axis=2),
        **_codes_and_zeros(packed),
        **_ties(packed, follows[step == 0]),
        # Nothing says that a value stood still through a gap of over half a cycle.
        **_runs(packed, follows[(step > 0) & (step <= period / 2)], period),
    }


def _codes_and_zeros(packed: _Packed) -> Named:
    """Possible codes, zeros, and the "plain" values that are neither."""
    values = packed.values
    coded = CODES[np.searchsorted(CODES[:-1], values)] == values
    zero = values == 0
    plain = ~(coded | zero)
    named = {
        "zeros": packed.total(zero),
        "first_zero": packed.reduce(np.minimum, zero, packed.times),
        "plain": packed.total(plain),
        "fractional": packed.total(values != np.rint(values)),
        "low": packed.reduce(np.minimum, plain, values),
        "high": packed.reduce(np.maximum, plain, values),
        "sum": packed.total(plain, values[plain]),
        "squares": packed.total(plain, values[plain] ** 2),
    }
    at = np.flatnonzero(coded)
    for end, function in (("top", np.maximum), ("bottom", np.minimum)):
        code = named[f"{end}_code"] = packed.reduce(function, at, values)
        own = at[values[at] == code.ravel()[packed.series[at]]]
        named[f"{end}_count"] = packed.total(own)
        named[f"{end}_time"] = packed.reduce(np.minimum, own, packed.times)
    for heaped in HEAPED_CODES:
        near = (values >= heaped - HEAP_WIDTH) & (values <= heaped + HEAP_WIDTH)
        named[f"near_{heaped}"] = packed.total(near & plain)
    return named


def _ties(packed: _Packed, tied: Array) -> Named:
    """How many samples share the time before them, and how many repeat a value at that time."""
    opens = np.ones(len(packed.values), bool)
    opens[tied] = False
    involved = np.union1d(tied, tied - 1)
    group = np.cumsum(opens[involved])
    values = packed.values[involved]
    values = values[np.lexsort((values, group))]
    copied = (values[1:] == values[:-1]) & (group[1:] == group[:-1])
    return {"ties": packed.total(tied), "copies": packed.total(involved[1:][copied])}


def _runs(packed: _Packed, follows: Array, period: float) -> Named:
    """How often a value repeats the one before it, and each series' longest run of one value."""
    same = follows[packed.values[follows] == packed.values[follows - 1]]
    firsts = same[np.diff(same, prepend=-2) > 1] - 1
    lasts = same[np.diff(same, append=len(packed.values) + 2) > 1]
    firsts, lasts, steps = _bridged(packed, firsts, lasts, period)
    span = packed.times[lasts] - packed.times[firsts]
    owner = packed.series[firsts]
    order = np.lexsort((span, owner))
    longest = order[np.diff(owner[order], append=-1) != 0]
    named = {"steps": packed.total(follows), "repeats": packed.total(same)}
    for name, of_run in {
        "run_steps": steps,
        "run_samples": lasts - firsts + 1,
        "run_span": span,
        "run_start": packed.times[firsts],
        "run_value": packed.values[firsts],
    }.items():
        named[name] = np.zeros(packed.shape)
        named[name].flat[owner[longest]] = of_run[longest]
    return named


def _bridged(
    packed: _Packed, firsts: Array, lasts: Array, period: float
) -> tuple[Array, Array, Array]:
    """The first and last sample and the repeats of each run, then of zeros joined over knocks."""
    times, steps = packed.times, lasts - firsts
    still = (packed.values[firsts] == 0) & (times[lasts] - times[firsts] >= STILL * period)
    starts, ends = firsts[still], lasts[still]
    apart = times[starts[1:]] - times[ends[:-1]] > KNOCK * period
    apart |= packed.series[starts[1:]] != packed.series[ends[:-1]]
    if apart.all():
        return firsts, lasts, steps
    opens, closes = np.flatnonzero(np.r_[True, apart]), np.flatnonzero(np.r_[apart, True])
    joined = np.add.reduceat(steps[still], opens)
    return np.r_[firsts, starts[opens]], np.r_[lasts, ends[closes]], np.r_[steps, joined]


def of_times(samples: Samples, K: int, period: float) -> Named:
    """Arrays with subjects first, about the times at which any feature has a value."""
    seen = np.asarray(np.isfinite(samples.values).any(axis=0))
    count, rows = seen.sum(axis=1), np.arange(len(seen))
    last = np.maximum(count - 1, 0)
    # Sorting moves the gaps, as NaN, to the end of each row.
    times = np.sort(np.where(seen, samples.times, np.nan), axis=1)
    steps = np.nan_to_num(np.diff(times, axis=1, append=np.nan), nan=-1.0)
    widest = steps.argmax(axis=1)

    phases = np.sort(within_cycle(times, period), axis=1)
    arcs = np.nan_to_num(np.diff(phases, axis=1, append=np.nan))
    arcs[rows, last] = phases[:, 0] + period - phases[rows, last]
    empty = arcs.argmax(axis=1)

    gram = np.empty((len(seen), 2 * K + 1, 2 * K + 1))
    # Rows are taken a few at a time, as a design is 2K + 1 times their size.
    for part in np.array_split(rows, min(len(rows), 2 * K + 1)):
        columns = Curve(K, period).columns(samples.times_of(part)) * seen[part, None]
        gram[part] = columns @ columns.swapaxes(1, 2)
    return {
        "count": count,
        "first": times[:, 0].copy(),  # a view would keep the whole block alive
        "last": times[rows, last],
        "ties": (steps == 0).sum(axis=1),
        "close_steps": ((steps >= 0) & (steps < period)).sum(axis=1),
        "gap": steps[rows, widest],
        "gap_start": times[rows, widest],
        "arc": period - arcs[rows, empty],
        "arc_start": phases[rows, (empty + 1) % np.maximum(count, 1)],
        "gram": gram,
    }


def at_times(samples: Samples, probes: Array) -> Array:
    """The values at these times, or NaN: (feature, subject, probe)."""
    last = samples.times.shape[1] - 1
    at = np.minimum([np.searchsorted(row, probes) for row in samples.times], last)
    found = np.take_along_axis(samples.times, at, axis=1) == probes
    values = np.take_along_axis(samples.values, at[None], axis=2)
    return np.where(found & np.isfinite(values), values, np.nan)
