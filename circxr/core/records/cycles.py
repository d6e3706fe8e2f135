"""Fold times onto one cycle, and measure how much of each cycle a record covers."""

from dataclasses import dataclass

import numpy as np

from circxr.core.types import Array

# Times of the cycle are whole numbers of ticks, so that rounding errors do not split them. The
# count divides by 86,400, which keeps whole seconds of a day exact.
TICKS = 86_400 * 10**5
# If the period is no whole number of steps, every cycle has times of its own, and the folded data
# grow with the square of the record. Past this many, times are rounded to as many: 10 s of a day.
COARSE_TICKS = 8640


@dataclass(frozen=True)
class Folding:
    cycles: Array
    """The number of each cycle that holds a time; 0 is the one that begins at time 0."""
    times: Array
    """(row or 1, slot): the time of the cycle, from 0 to the period, or NaN as padding."""
    index: Array
    """(row, cycle, slot): the position of the sample there, or -1."""


def cycle_of(times: Array, period: float, ticks: int = TICKS) -> tuple[Array, Array]:
    """The cycle of each time, and its tick in that cycle."""
    whole = np.floor(times / period)
    tick = np.rint((times / period - whole) * ticks)
    return whole + tick // ticks, tick % ticks


def fold(times: Array, period: float, align: bool) -> Folding:
    """For ``times`` of (row, sample), NaN where unused. ``align`` starts each row at cycle 0."""
    row, sample = np.nonzero(np.isfinite(times))
    known = times[row, sample]
    cycle, tick = cycle_of(known, period)
    groups = np.unique(row + len(times) * cycle, return_counts=True)[1]
    own_times = len(np.unique(tick + TICKS * row.astype(float))) / len(times)
    if own_times > max(COARSE_TICKS, 2 * groups.max()):
        cycle, tick = cycle_of(known, period, COARSE_TICKS)
        tick *= TICKS // COARSE_TICKS
    if align:
        firsts = np.full(len(times), np.inf)
        np.minimum.at(firsts, row, cycle)
        cycle -= firsts[row]
    cycles, cycle = np.unique(cycle, return_inverse=True)

    # Samples that share a time take one slot each.
    rank = _ranks(row, cycle, tick)
    n_ranks = rank.max() + 1
    keys, slot = np.unique(tick.astype(np.int64) * n_ranks + rank, return_inverse=True)
    key_times = keys // n_ranks * period / TICKS
    used, place = np.unique(row * len(keys) + slot, return_inverse=True)
    owner = used // len(keys)
    own_slot = np.arange(len(used)) - np.searchsorted(owner, owner)
    # Shared times are simpler to use, and worth up to as much padding as there are data.
    if len(keys) <= 2 * (own_slot.max() + 1):
        folded = key_times[None]
    else:
        folded, slot = np.full((len(times), own_slot.max() + 1), np.nan), own_slot[place]
        folded[owner, own_slot] = key_times[used % len(keys)]
    index = np.full((len(times), len(cycles), folded.shape[1]), -1)
    index[row, cycle, slot] = sample
    return Folding(cycles.astype(int), folded, index)


def _ranks(*keys: Array) -> Array:
    """How many items before each have the same keys."""
    order = np.lexsort(keys)
    opens = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
    position = np.arange(len(order))
    ranks = np.empty_like(order)
    ranks[order] = position - np.maximum.accumulate(position * opens)
    return ranks


def gather(values: Array, index: Array) -> Array:
    """From (..., sample) and (..., cycle, slot) to (..., cycle, slot); -1 takes the last sample."""
    flat = index.reshape(*index.shape[:-2], -1)
    ndim = max(values.ndim, flat.ndim)
    values, flat = (a.reshape((1,) * (ndim - a.ndim) + a.shape) for a in (values, flat))
    taken = np.take_along_axis(values, flat, axis=-1)
    return taken.reshape(*taken.shape[:-1], *index.shape[-2:])


def part_cycles(seen: Array, times: Array, period: float, least: float) -> Array:
    """The cycles that have samples, but cover under ``least`` of what the best covered does.

    ``seen`` is (..., cycle, slot), and ``times`` (..., slot) is in order. A cycle's cover is the
    period less the longest gap round the circle.
    """
    times = np.where(seen, times[..., None, :], np.nan)
    latest = np.fmax.accumulate(times, axis=-1)
    inner = np.fmax.reduce(np.diff(latest, axis=-1), axis=-1, initial=0.0)
    span = latest[..., -1] - np.fmin.reduce(times, axis=-1)
    cover = np.minimum(span, period - inner)
    return cover < least * np.fmax.reduce(cover, axis=-1, keepdims=True)
