"""Whether a rhythm keeps to a given period, with one peak time and one amplitude throughout.

A cheap screen picks the cohorts that may not, and only those are given the full fit. A departure
must be clear and also large, since a day's routine moves real peaks a little.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from circxr.core.distributions import f_tail
from circxr.core.free_run import daily
from circxr.core.free_run.search import Band
from circxr.core.free_run.subjects import STRICT_ALPHA, Settings, of_subjects
from circxr.core.samples import Roster, Samples
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Array, Named, blank_where, ratio

LEAST_CYCLES = 2.7  # three, less a step of sparse sampling
REACH = 1.5  # the periods that are tried lie within this factor of the given one
OVERSAMPLING = 8
CLEAR_PEAK = 4.0  # times the noise's power, in the screen
# The level of a cohort's test, shared among the cohorts. It falls in proportion for records under
# LONG cycles, whose noise alone can make a large drift.
COHORT_PVALUE, LONG = 0.02, 10
OWN_PVALUE = 1e-4  # of one series, whose rhythm must also pass STRICT_ALPHA
# How far the peak must drift across the record, in cycles: for a cohort's mean, and for one series.
COHORT_DRIFT, OWN_DRIFT = 2.5 / 24, 4 / 24


@dataclass(frozen=True)
class Noticed:
    """Arrays of (features ..., cohort). Numbers are NaN unless their flag is set."""

    contradicts: Array
    """Whether the cohort's rhythms have another period. It is never set along with `steps`."""
    free_period: Array
    """The mean over the rhythmic subjects."""
    fades: Array
    """Whether the amplitude falls by more than half within the record."""
    half_life: Array
    steps: Array
    """Whether the peak moves from one steady time to another."""
    step_day: Array
    """The last cycle at the old time, where a subject's first is 1."""
    shift: Array
    """Later is positive, within half a cycle."""
    shift_se: Array
    peak_time_before: Array
    peak_time_after: Array
    amplitude_before: Array
    amplitude_after: Array

    @classmethod
    def nothing(cls, shape: tuple[int, ...]) -> Noticed:
        flags = ("contradicts", "fades", "steps")
        return cls(*(np.full(shape, False if f.name in flags else np.nan) for f in fields(cls)))


def notice(samples: Samples, roster: Roster, period: float) -> Noticed:
    """Arrays of (feature, cohort). No feature's answer depends on another's."""
    days = daily.Days.of(samples, period)
    found, lengths = steps(days, roster, period), _lengths(days.grid)
    suspect = np.zeros(lengths.shape, bool)
    drifts, gains = _peaks(days.grid, lengths)
    for c in range(roster.n_cohorts):
        own = roster.members(c)
        doubt = _may_depart(drifts[:, own], gains[:, own], days.phasors[:, own], lengths[:, own])
        suspect[:, own] = (doubt & ~found.steps[:, c])[:, None]
    if (features := np.flatnonzero(suspect.any(axis=1))).size:
        values = blank_where(~suspect[features, :, None], samples.values[features])
        settings = Settings(Band(period / REACH, period * REACH), samples.times.min())
        fits = of_subjects(Samples(values, samples.times), settings)
        n_cohorts = (roster.totals(lengths[features].T) > 0).sum(axis=0)
        for c in range(roster.n_cohorts):
            cohort = {name: array[roster.members(c)].T for name, array in fits.items()}
            for name, array in _departures(cohort, period, COHORT_PVALUE / n_cohorts).items():
                getattr(found, name)[features, c] = array
    return found


def steps(days: daily.Days, roster: Roster, period: float) -> Noticed:
    """The steps alone, which need no fit."""
    found = Noticed.nothing((len(days.phasors), roster.n_cohorts))
    for c in range(roster.n_cohorts):
        phasors = days.phasors[:, roster.members(c)]
        cycles = daily.likely_steps(phasors)
        for feature in np.flatnonzero(cycles).tolist():
            for name, value in daily.step_near(phasors[feature], cycles[feature], period).items():
                getattr(found, name)[feature, c] = value
    return found


def _lengths(grid: Array) -> Array:
    """The cycles up to each series' last that varies; 0 if there are under three of those."""
    used = np.asarray(grid.any(axis=-1))
    return (used.shape[-1] - used[..., ::-1].argmax(axis=-1)) * (used.sum(axis=-1) > 2)


def _peaks(grid: Array, lengths: Array) -> tuple[Array, Array]:
    """From each series' periodogram, of two harmonics: the drift of its peak across the record, in
    cycles, and how far that peak's power passes the given period's, in units of the noise's.

    Both are NaN without a clear peak.
    """
    from scipy import fft

    drifts, gains = np.full((2, *lengths.shape), np.nan)
    sizes = 2 ** np.ceil(np.log2(np.maximum(lengths, 1))).astype(int) * (lengths > 0)
    for size in np.unique(sizes[sizes > 0]):
        rows, given = sizes == size, OVERSAMPLING * size  # the given period's place in the FFT
        series = grid[rows, :size].reshape(rows.sum(), -1)
        series = (series / np.abs(series).max(axis=1, keepdims=True)).astype(np.float32)
        power = np.abs(fft.rfft(series, given * daily.SLOTS)[:, : 4 * given]) ** 2
        tried = np.arange(int(given / REACH) - 1, int(given * REACH) + 2)
        noise = np.median(power[:, tried[0] : 5 * given // 2 : 2], axis=1) / np.log(2)
        scores = ratio(power[:, tried] + power[:, 2 * tried], noise[:, None])
        best = 1 + scores[:, 1:-1].argmax(axis=1)
        low, top, high = (scores[np.arange(len(best)), best + side] for side in (-1, 0, 1))
        vertex = tried[best] + np.clip(ratio(high - low, 2 * (2 * top - low - high)), -1, 1)
        drifts[rows] = blank_where(top < CLEAR_PEAK + 1, (1 - vertex / given) * lengths[rows])
        gains[rows] = blank_where(top < CLEAR_PEAK + 1, top - scores[:, given - tried[0]])
    return drifts, gains


def _may_depart(drifts: Array, gains: Array, phasors: Array, lengths: Array) -> Array:
    """The screen, by feature: looser forms of the tests of `_departures`."""
    n = (lengths > 0).sum(axis=1)
    mean, pvalue = _mean_and_pvalue(drifts)
    together = (np.abs(mean) > 0.7 * COHORT_DRIFT) & (pvalue < 3 * COHORT_PVALUE)
    apart = (np.abs(drifts) > 0.7 * OWN_DRIFT) & (gains > CLEAR_PEAK / 2)
    apart &= (gains > CLEAR_PEAK) | (n < 3)[:, None]
    place, known = (
        (np.arange(phasors.shape[2]) + 0.5) / np.maximum(lengths, 1)[..., None],
        phasors != 0,
    )
    early, late = (
        ratio(np.sum(np.abs(phasors) * part, axis=(1, 2)), np.sum(known & part, axis=(1, 2)))
        for part in (place < 1 / 3, place > 2 / 3)
    )
    clear = (2 * np.isfinite(drifts).sum(axis=1) >= n) & (n > 0)
    return clear & (together | (2 * apart.sum(axis=1) >= n) | (late < 0.7 * early))


def _departures(fits: Named, period: float, alpha: Array) -> Named:
    """From one cohort's fits, (feature, subject). Half of its subjects must be rhythmic."""
    n, span = (fits["exclusion"] == Exclusion.NONE).sum(axis=1), fits["end"] - fits["start"]
    own, rate = fits["free_period"], fits["damping_rate"]
    alpha = alpha * np.minimum(np.nan_to_num(span).max(axis=1) / period / LONG, 1.0)
    enough = 2 * np.isfinite(own).sum(axis=1) >= n

    def departs(size: Array, t: Array, together: float, apart: float) -> Array:
        """The subjects' mean does, or most of them do each."""
        mean, pvalue = _mean_and_pvalue(size)
        each = (np.abs(size) > apart) & (f_tail(t**2, 1, fits["df"]) < OWN_PVALUE)
        each &= fits["rhythm_pvalue"] < STRICT_ALPHA
        return enough & (((np.abs(mean) > together) & (pvalue < alpha)) | (2 * each.sum(1) > n))

    drift, t = span / period - span / own, (own - period) / fits["free_period_se"]
    contradicts = departs(drift, t, COHORT_DRIFT, OWN_DRIFT)
    mean_rate = _mean_and_pvalue(rate)[0]
    fades = departs(rate * span, rate / fits["damping_rate_se"], np.log(2), np.log(2))
    fades &= mean_rate > 0
    return {
        "contradicts": contradicts,
        "free_period": blank_where(~contradicts, _mean_and_pvalue(own)[0]),
        "fades": fades,
        "half_life": np.log(2) / blank_where(~fades, mean_rate),
    }


def _mean_and_pvalue(values: Array) -> tuple[Array, Array]:
    """Along the last axis, without NaN: the mean, and the t test that it is 0, of three or more."""
    known = np.isfinite(values)
    n = known.sum(axis=-1)
    mean = ratio(values.sum(axis=-1, where=known), n)
    squares = np.sum((values - mean[..., None]) ** 2, axis=-1, where=known)
    statistic = mean**2 * n * (n - 1) / np.maximum(squares, 1e-30)
    return mean, np.where(n > 2, f_tail(statistic, 1, np.maximum(n - 1, 1)), 1.0)
