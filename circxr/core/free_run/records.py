"""Series made ready for the fit: averaged in short bins, and without still ends or a transient."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from circxr.core.records.rest_activity import sliding_sums, typical_step
from circxr.core.samples import Samples
from circxr.core.types import Array, spans

BATCH = 2**13  # bins fitted at once, so that a dozen columns of them stay in the cache
# Of the variance in a cycle: a seventh of the SD. The fastest fading that is fitted leaves 1/16.
STILL = 0.02
# A transient's changes have this many times the mean square of any later ones. The fastest fading
# that is fitted gives 4.
TRANSIENT = 5.0


@dataclass(frozen=True)
class Record:
    """One series, (bin), or a batch of equally long ones, (series, bin). Gaps are closed up."""

    times: Array
    values: Array
    blur: Array
    """The variance of the samples' times within each bin."""

    def __getitem__(self, index: slice | Array) -> Record:
        return replace(self, **{name: array[index] for name, array in vars(self).items()})

    @property
    def step(self) -> Array:
        return np.median(np.diff(self.times), axis=-1)

    @property
    def span(self) -> Array:
        """From the first time to the last, and one mean step more."""
        n = self.times.shape[-1]
        return (self.times[..., -1] - self.times[..., 0]) * n / max(n - 1, 1)

    @property
    def middle(self) -> Array:
        return (self.times[..., 0] + self.times[..., -1]) / 2


def binned(samples: Samples, width: float) -> dict[int, Record]:
    """The series that have data and no infinite value, by their place in (subject, feature)."""
    n_features, _, n_samples = samples.values.shape
    values = samples.values.swapaxes(0, 1).reshape(-1, n_samples)
    seen = ~np.isnan(values)
    alike = defaultdict(list)
    for place in np.flatnonzero(seen.any(axis=1) & ~np.isinf(values).any(axis=1)).tolist():
        row = 0 if len(samples.times) == 1 else place // n_features
        alike[row, seen[place].tobytes()].append(place)
    records: dict[int, Record] = {}
    for (row, _), places in alike.items():
        used = seen[places[0]]
        times = samples.times[row, used].astype(float)
        starts = _bin_starts(times, width)
        counts = np.diff(starts, append=len(times))
        centres = np.add.reduceat(times, starts) / counts
        blur = np.add.reduceat((times - centres.repeat(counts)) ** 2, starts) / counts
        means = np.add.reduceat(values[places].compress(used, axis=1), starts, axis=1) / counts
        records |= {p: Record(centres, own, blur) for p, own in zip(places, means, strict=True)}
    return records


def _bin_starts(times: Array, width: float) -> Array:
    """Bins hold a whole number of typical steps, so that even samples fill them equally."""
    step = min(typical_step(times), width)
    per_bin = round(width / step)
    bins = times if per_bin == 1 else np.floor(((times - times[0]) / step + 0.5) / per_bin)
    return np.flatnonzero(np.diff(bins, prepend=-np.inf))


def batches(records: Mapping[int, Record]) -> Iterator[tuple[list[int], Record]]:
    """Records of equal length, stacked, with their keys."""
    by_length = defaultdict(list)
    for key, record in records.items():
        by_length[len(record.times)].append(key)
    for length, keys in by_length.items():
        for part in spans(len(keys), BATCH / length):
            arrays = zip(*(vars(records[key]).values() for key in keys[part]), strict=True)
            yield keys[part], Record(*map(np.array, arrays))


def moving_stretch(batch: Record, cycle: float) -> tuple[Array, Array]:
    """Each series' first bin and the one after its last, without a still start or end."""
    n = batch.values.shape[1]
    first, stop = np.zeros(len(batch.values), int), np.full(len(batch.values), n)
    windows = np.maximum(np.round(cycle / batch.step), 4).astype(int)
    for window in np.unique(windows[windows < n]):
        rows = windows == window
        stop[rows] = _first_still_bin(batch.values[rows], window)
        first[rows] = n - _first_still_bin(batch.values[rows, ::-1], window)
    return np.where(first < stop, first, 0), stop


def _first_still_bin(values: Array, window: int) -> Array:
    """The first bin from which every cycle is flat, or nearly so beside the two before it.

    That is a death, or a recorder taken off. A rhythm that fades is never so abrupt.
    """
    deviations = values - values[:, -1:]
    mean, square = (sliding_sums(deviations**power, window) / window for power in (1, 2))
    variance = square - mean**2  # of the cycle that starts at each bin
    later = np.maximum.accumulate(variance[:, ::-1], axis=1)[:, ::-1]
    earlier = np.pad(variance, [(0, 0), (2 * window, 0)])
    before = np.minimum(earlier[:, : -2 * window], earlier[:, window:-window])
    flat = np.logical_and.accumulate(deviations[:, ::-1] == 0, axis=1)[:, ::-1]
    still = flat[:, : later.shape[1]] | (later < STILL * before)
    return np.where(still.any(axis=1), np.maximum(still.argmax(axis=1), 1), values.shape[1])


def starts_steeply(batch: Record, cycle: float) -> Array:
    """Whether the first quarter cycle is far steeper, or more curved, than any after the second."""
    found = np.zeros(len(batch.values), bool)
    windows = np.maximum(np.round(cycle / 4 / batch.step), 3).astype(int)
    for window in np.unique(windows[6 * windows < batch.values.shape[1]]):
        rows = windows == window
        for order in (1, 2):
            sums = sliding_sums(np.diff(batch.values[rows], order) ** 2, window)
            found[rows] |= sums[:, 0] > TRANSIENT * sums[:, 2 * window :].max(axis=1)
    return found
