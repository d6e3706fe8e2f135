"""Place samples on a shared or a ragged time axis. Arrays in, arrays out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from circxr.io.layouts.groupings import a_row_of_each, at_times, occurrence


class Axis(NamedTuple):
    """Each sample's position along the last dimension. ``times`` is None if that is ragged."""

    position: np.ndarray
    length: int
    times: np.ndarray | None


def make_axis(series: np.ndarray, hours: np.ndarray, ragged: bool) -> tuple[Axis, int]:
    """The axis, and the number of repeated times. It is ragged if any repeat or few are shared."""
    longest = int(np.bincount(series).max())
    order: np.ndarray | slice = slice(None)
    same = series[1:] == series[:-1]
    if (series[1:] < series[:-1]).any() or (same & (hours[1:] < hours[:-1])).any():
        order = np.lexsort((hours, series))  # which most files are in already
        same = np.diff(series[order]) == 0
    ordered = hours[order]
    repeats = int(np.count_nonzero(same & (ordered[1:] == ordered[:-1])))
    # The first series usually have all the times, and a search is quicker than a hash of each.
    for some in () if repeats or ragged else (hours[: 4 * longest], hours):
        times = np.sort(pd.unique(some + 0.0))  # which turns -0.0 into 0.0
        if len(times) > 2 * longest:
            break
        position = np.searchsorted(times, hours)
        if np.array_equal(times.take(position, mode="clip"), hours):
            return Axis(position, len(times), times), 0
    position = np.empty(len(hours), np.intp)
    position[order] = occurrence(series[order])
    return Axis(position, longest, None), repeats


def bin_samples(
    series: np.ndarray, hours: np.ndarray, values: dict[str, np.ndarray], width: float
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Average each series within bins that start at time 0.

    Every bin is timed at the mean position that samples have within bins. Its start, or for
    regular samples even its middle, would shift every phase.
    """
    bins = np.floor(hours / width + 1e-9)
    offset = max(float(np.mean(hours - bins * width)), 0.0)
    group = at_times(series, bins)
    row = a_row_of_each(group)
    means = {}
    for name, cells in values.items():
        mean = pd.DataFrame(cells.reshape(len(cells), -1)).groupby(group).mean().to_numpy()
        means[name] = mean.reshape(len(row), *cells.shape[1:])
    return series[row], np.round(bins[row] * width + offset, 10), means
