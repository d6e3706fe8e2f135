"""Place samples on a shared or a ragged time axis. Arrays in, arrays out."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Axis(NamedTuple):
    """Each sample's position along the last dimension. ``times`` is None if that is ragged."""

    position: np.ndarray
    length: int
    times: np.ndarray | None


def rank_within(group: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Number the rows of each group from 0, given an ``order`` that keeps groups together."""
    ordered = group[order]
    starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
    rank = np.empty(len(group), np.intp)
    rank[order] = np.arange(len(group)) - np.repeat(starts, np.diff(starts, append=len(group)))
    return rank


def sample_keys(series: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """One integer for each pair of series and time."""
    codes, times = pd.factorize(hours)
    return series * len(times) + codes


def make_axis(series: np.ndarray, hours: np.ndarray, ragged: bool) -> tuple[Axis, int]:
    """The axis, and the number of repeated times. It is ragged if any repeat or few are shared."""
    longest = int(np.bincount(series).max())
    order, same = None, series[1:] == series[:-1]
    if (series[1:] < series[:-1]).any() or (same & (hours[1:] < hours[:-1])).any():
        order = np.lexsort((hours, series))  # which most files are in already
        same = np.diff(series[order]) == 0
    ordered = hours if order is None else hours[order]
    repeats = int(np.count_nonzero(same & (ordered[1:] == ordered[:-1])))
    # The first series usually have all the times, and a search is quicker than a hash of each.
    for some in () if repeats or ragged else (hours[: 4 * longest], hours):
        times = np.sort(pd.unique(some + 0.0))  # which turns -0.0 into 0.0
        if len(times) > 2 * longest:
            break
        position = np.searchsorted(times, hours)
        if np.array_equal(times.take(position, mode="clip"), hours):
            return Axis(position, len(times), times), 0
    order = np.arange(len(hours)) if order is None else order
    return Axis(rank_within(series, order), longest, None), repeats


def bin_samples(
    series: np.ndarray, hours: np.ndarray, values: dict[str, np.ndarray], width: float
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Average each series within bins that start at time 0.

    Every bin is timed at the mean position that samples have within bins. Its start, or for
    regular samples even its middle, would shift every phase.
    """
    bins = np.floor(hours / width + 1e-9)
    offset = max(float(np.mean(hours - bins * width)), 0.0)
    group, keys = pd.factorize(sample_keys(series, bins))
    row = np.empty(len(keys), np.intp)
    row[group] = np.arange(len(group))
    means = {}
    for name, cells in values.items():
        mean = pd.DataFrame(cells.reshape(len(cells), -1)).groupby(group).mean().to_numpy()
        means[name] = mean.reshape(len(keys), *cells.shape[1:])
    return series[row], np.round(bins[row] * width + offset, 10), means


def spread_features(
    series: np.ndarray, hours: np.ndarray, feature: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For rows that each hold one feature: their sample, and one row of every sample."""
    instant = pd.factorize(sample_keys(series, hours))[0]
    cell = instant * (feature.max() + 1) + feature
    replicate = rank_within(cell, np.argsort(cell, kind="stable"))
    sample, keys = pd.factorize(instant * (replicate.max() + 1) + replicate)
    row = np.empty(len(keys), np.intp)
    row[sample] = np.arange(len(sample))
    return sample, row
