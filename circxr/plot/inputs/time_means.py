"""The mean of each cohort at each time of the cycle, with the spread of its subjects.

A subject's samples at one time of the cycle are averaged first, so that n counts subjects however
many days were recorded. One series has no subjects to count, and there n counts its cycles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from circxr.core.distributions import critical_value
from circxr.core.harmonics import TAU
from circxr.core.records.cycles import COARSE_TICKS
from circxr.plot.inputs.series import Series

FEW_TIMES = 12  # in a cycle: so few are a schedule, and are never binned
MOST_TIMES = 48  # in a cycle: more markers would touch in one column of a journal
BIN_COUNTS = (24, 12, 8, 6)  # from 1 to 4 hours of a day
ENOUGH_SUBJECTS = 10  # for a steady mean, however many the cohort has
ON_SCHEDULE = 0.2  # the mean resultant length beyond which samples cluster about round times


@dataclass(frozen=True)
class TimeMeans:
    table: pd.DataFrame
    """A row for each cohort and time that has samples: cohort, time, mean, sd, sem and n."""
    counted: str
    """What n counts: "subjects", or of one series "cycles" or "replicates"."""
    bin_width: float | None
    """None if the times are as sampled."""

    def margins(self, error: str, level: float) -> pd.Series:
        """Half the length of each error bar. A confidence interval is Student's, on n − 1 df."""
        if error != "ci":
            return self.table[error]
        df = np.maximum(self.table["n"].to_numpy() - 1.0, 1.0)
        return self.table["sem"] * critical_value(level, df)


def time_means(series: Sequence[Series], period: float, bins: int | None = None) -> TimeMeans:
    """Of series that have samples. Without ``bins``, times are binned only if they must be."""
    times, values = zip(*(s.samples for s in series), strict=True)
    owner = np.repeat(np.arange(len(series)), [len(own) for own in times])
    codes, cohorts = pd.factorize(pd.Series([s.cohort for s in series], dtype=object))
    samples = pd.DataFrame({"cohort": codes[owner], "unit": owner, "time": np.concatenate(times)})
    samples["value"] = np.concatenate(values)
    bins = bins or _bins_needed(samples, period)

    # Slots are counted on from time 0, so that a bin astride midnight stays in one cycle.
    n_slots = bins or COARSE_TICKS
    slots = _slots(samples["time"], period, bins) if bins else _ticks(samples["time"], period)
    cycle, samples["slot"] = np.divmod(slots, n_slots)
    counted = "subjects"
    if len(series) == len(cohorts):
        repeat = samples.groupby(["cohort", "time"]).cumcount()
        counted = "replicates" if repeat.any() else "cycles"
        samples["unit"] = cycle * (repeat.max() + 1) + repeat
    each = samples.groupby(["cohort", "slot", "unit"])["value"].mean()
    table = each.groupby(["cohort", "slot"]).agg(mean="mean", sd="std", sem="sem", n="size")
    table = table.reset_index()
    # A point stands at the mean time of all the samples in its slot.
    places = (samples["time"] - cycle * period).groupby(samples["slot"]).mean()
    table["time"] = table.pop("slot").map(places.round(9) % period)
    table["cohort"] = cohorts[table["cohort"]]
    return TimeMeans(table, counted, period / bins if bins else None)


def _ticks(times: pd.Series, period: float) -> pd.Series:
    """Times as whole numbers, so that rounding errors do not split them."""
    return (times / period * COARSE_TICKS).round()


def _slots(times: pd.Series, period: float, bins: int) -> pd.Series:
    """Bins start on round times, unless samples scatter about those: then they are centred."""
    in_bins = times / period * bins
    centred = np.cos(TAU * in_bins).mean() > ON_SCHEDULE
    return np.floor(in_bins + 0.5 * centred + 1e-9)


def _bins_needed(samples: pd.DataFrame, period: float) -> int | None:
    """The most bins in which a usual point has enough subjects; None if it has them unbinned."""

    def subjects_a_point(slots: pd.Series) -> float:
        return float(samples["unit"].groupby([samples["cohort"], slots]).nunique().median())

    n_subjects = samples.groupby("cohort")["unit"].nunique().median()
    # With under half of the subjects at each time, means would zigzag with who was sampled.
    wanted = min(math.ceil(n_subjects / 2), ENOUGH_SUBJECTS)
    if samples["unit"].is_unique:  # one sample from each
        wanted = min(n_subjects, 2)
    ticks = _ticks(samples["time"], period) % COARSE_TICKS
    n_times = ticks.groupby(samples["cohort"]).nunique().max()
    if n_times <= FEW_TIMES or (n_times <= MOST_TIMES and subjects_a_point(ticks) >= wanted):
        return None
    for bins in BIN_COUNTS:
        if subjects_a_point(_slots(samples["time"], period, bins) % bins) >= wanted:
            break
    return bins
