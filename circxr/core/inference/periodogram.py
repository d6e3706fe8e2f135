"""A scan over periods, with p-values that allow for the search.

At each period a subject's statistic is the share of its variance that one cosine explains. A
cohort's is the mean of those shares, weighted by degrees of freedom, so subjects need not share a
phase. The largest value over all periods is compared with the largest after shuffling each
subject's samples in time.

Shuffled samples are white. Under spectral noise the p-values therefore rest on each period's power
over that of its neighbours, whose law is the same for any smooth spectrum.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from circxr.core.inference import peaks, streams, waves
from circxr.core.inference.resampling import BUDGET, Job, count_extreme
from circxr.core.population import outcomes
from circxr.core.samples import Roster, Samples
from circxr.core.subjects import spectral
from circxr.core.subjects.bins import elapsed_cycles
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.noise_check import misfit
from circxr.core.types import (
    Array,
    Named,
    Runner,
    blank_where,
    call_now,
    ratio,
    spans,
    stacked_rows,
)

# A period shows only in a repeat. This is two cycles, less enough that two days count at 28 h.
CYCLES_FOR_A_PERIOD = 1.7
LEAST_ROOM = 256  # shuffles that a job leaves room for, to repay computing its waves
LIVE_ARRAYS = 4  # of the size of a block of waves, while they are made orthonormal


@dataclass(frozen=True)
class Scan:
    samples: Samples
    roster: Roster
    periods: Array
    noise: str
    trend: int
    confidence_level: float
    n_resamples: int
    seed: int

    @property
    def _local(self) -> bool:
        return self.noise == "spectral"

    @cached_property
    def fits(self) -> SubjectFits:
        """The model of no rhythm, without the subjects that cannot be scanned."""
        middle = (self.periods[0] + self.periods[-1]) / 2
        curve = Curve(0, middle, "independent" if self._local else self.noise, self.trend)
        fits = first_stage(call_now, [self.samples], self.roster, curve)
        few = fits.included & (fits.left_over <= 2)
        exclusion = np.where(few, Exclusion.TOO_FEW_SAMPLES, fits.exclusion)
        if self._local:
            usable = exclusion == Exclusion.NONE
            cycles = self._cycles(usable, np.full(usable.shape, self.periods[-1]))
            short = usable & ~spectral.long_enough(cycles, self.trend)
            exclusion[short] = Exclusion.RECORD_TOO_SHORT
        return replace(fits, exclusion=exclusion.astype(np.int8))

    @cached_property
    def _weights(self) -> Array:
        """Each entry's part in its cohort's curve: (entry, feature)."""
        weights = self.fits.left_over * self.fits.included.astype(float)
        for members in map(self.roster.members, range(self.roster.n_cohorts)):
            weights[members] = ratio(weights[members], weights[members].sum(axis=0))
        return weights

    def _cycles(self, wanted: Array, period: Array) -> Array:
        """How many cycles each series holds of a period of its own; all are (entry, feature)."""
        cycles = np.zeros(wanted.shape)
        for entry in np.flatnonzero(wanted.any(axis=1)).tolist():
            features = np.flatnonzero(wanted[entry])
            for rows, times, values in self.samples.series(entry, features):
                at = entry, features[rows]
                times = np.broadcast_to(times, values.shape)
                cycles[at] = elapsed_cycles(times, None, period[at][:, None])[1]
        return cycles

    def _shuffled(self, entry: int, values: Array, resamples: slice | None) -> Array:
        """From (feature, sample) to (feature, resample, sample); for None, the data themselves."""
        if resamples is None:
            return values[:, None]
        order = streams.shuffles(self.seed, self.roster.key_of(entry), resamples, values.shape[1])
        return values.take(order, axis=1)

    def _explained(self, entry: int, features: Array, resamples: slice | None) -> Array:
        """The shares of variance: (resample, period, feature)."""
        explained = np.zeros((_count(resamples), len(self.periods), len(features)))
        for rows, times, values in self.samples.series(entry, features):
            values -= self.fits.coef[0, entry, features[rows], None]
            whiten = partial(self.fits.noise.whiten, entry, features[rows], times)
            fixed = waves.orthonormal([], list(map(whiten, waves.baseline(times, self.trend))))
            values = waves.normalised(waves.net_of(whiten(values[:, None]), fixed))
            values = self._shuffled(entry, values[:, 0], resamples)
            if self.trend:  # a shuffle has a drift of its own
                values = waves.normalised(waves.net_of(values, fixed))
            for part in spans(len(self.periods), BUDGET / LIVE_ARRAYS / fixed[0].size):
                pair = list(map(whiten, waves.wave_pair(times, self.periods[part])))
                for wave in waves.orthonormal(fixed, pair)[-2:]:
                    explained[:, part, rows] += np.moveaxis(
                        (values @ wave.swapaxes(1, 2)) ** 2, 0, -1
                    )
        return explained

    def _ratios(self, entry: int, features: Array, resamples: slice | None) -> tuple[Array, Array]:
        """The `local_ratios`, (resample, period, feature), and their df, (period, feature)."""
        ratios = np.zeros((_count(resamples), len(self.periods), len(features)))
        df = np.ones(ratios.shape[1:])
        for rows, times, values in self.samples.series(entry, features):
            for own_times, own in zip(
                times, np.split(np.arange(len(rows)), len(times)), strict=True
            ):
                at, means = waves.bin_means(own_times, values[own], self.periods[0])
                fixed = waves.orthonormal([], waves.baseline(at[None], self.trend))
                series = self._shuffled(entry, waves.net_of(means[None], fixed)[0], resamples)
                found, own_df = waves.local_ratios(
                    at, series.reshape(-1, len(at)), self.periods, self.trend
                )
                ratios[..., rows[own]] = np.moveaxis(found.reshape(*series.shape[:2], -1), 0, -1)
                df[:, rows[own]] = own_df[:, None]
        return ratios, df

    def _evidence(self, entry: int, features: Array, resamples: slice) -> Array:
        if self._local:
            return _minus_log_p(*self._ratios(entry, features, resamples))
        return self._explained(entry, features, resamples)

    def _members(self, job: Job) -> Iterator[tuple[int, Array, Array]]:
        """Yield each subject, where among the job's features it is included, and those features."""
        for entry in job.groups[0]:
            used = np.flatnonzero(self.fits.included[entry, job.features])
            if len(used):
                yield entry, used, job.features[used]

    def _observe(self) -> tuple[Array, Array, Array, Array]:
        """The shares, the evidence, the noise's share for one column, and its df.

        Each is (period, entry, feature).
        """
        shape = (len(self.periods), *self.fits.count.shape)
        shares, ratios, df = np.zeros(shape), np.zeros(shape), np.ones(shape)
        for job in self._jobs(1):
            for entry, _, features in self._members(job):
                shares[:, entry, features] = self._explained(entry, features, None)[0]
                if self._local:
                    found, df[:, entry, features] = self._ratios(entry, features, None)
                    ratios[:, entry, features] = found[0]
        if self._local:
            return shares, _minus_log_p(ratios, df), ratio(shares, 2 * ratios), df
        df = np.broadcast_to(np.maximum(self.fits.left_over - 3.0, 1), shape)  # a wave, a period
        return shares, shares, np.maximum(1 - shares, 0) / df, df

    def _by_cohort(self, curves: Array) -> Array:
        """The weighted mean, from (period, entry, feature) to (period, cohort, feature)."""
        cohorts = map(self.roster.members, range(self.roster.n_cohorts))
        return np.stack([(curves[:, m] * self._weights[m]).sum(axis=1) for m in cohorts], axis=1)

    def _extremes(self, evidence: Array, runner: Runner) -> tuple[Array, Array]:
        """How many shuffles reach the evidence of each entry, and of each cohort."""
        weights = self._weights
        own_best, shared_best = evidence.max(axis=0), self._by_cohort(evidence).max(axis=0)

        def work(job: Job) -> tuple[Job, Array, Array]:
            total = np.zeros((job.n_resamples, len(self.periods), len(job.features)))
            each = np.zeros((len(weights), len(job.features)))
            for entry, used, features in self._members(job):
                null = self._evidence(entry, features, job.resamples)
                each[entry, used] = count_extreme(null.max(axis=1), own_best[entry, features])
                total[..., used] += null * weights[entry, features]
            observed = shared_best[job.question, job.features]
            return job, each, count_extreme(total.max(axis=1), observed)

        own, shared = np.zeros(own_best.shape), np.zeros(shared_best.shape)
        jobs = self._jobs(self.n_resamples)
        for job, each, together in runner(work, jobs, shared.size * self.n_resamples):
            own[:, job.features] += each
            shared[job.question, job.features] += together
        return own, shared

    def _peak(self, shares: Array, weights: Array, noise: Array, df: Array, cycles: Array) -> Named:
        """Of groups of subjects: the arguments have the axes of `peaks.period_interval`."""
        curve = (shares * weights).sum(axis=1)
        best, empty = curve.argmax(axis=0), weights.sum(axis=0) == 0
        noise, df = peaks.at(noise, best), peaks.at(df, best)
        lower, upper = peaks.period_interval(
            self.periods, shares, weights, noise, df, cycles, self.confidence_level
        )
        short = (weights * (cycles < CYCLES_FOR_A_PERIOD)).sum(axis=0) > 0.5
        bounds = np.where(short, self.periods[0], lower), np.where(short, self.periods[-1], upper)
        return {
            "best_period": blank_where(empty, self.periods[best]),
            "best_period_ci": np.moveaxis(blank_where(empty, np.array(bounds)), 0, -2),
            "variance_explained": np.moveaxis(blank_where(empty, curve), 0, -2),
            "record_too_short": short,
            "at_edge": ~empty & np.isin(best, (0, len(self.periods) - 1)),
        }

    def _misfit(self, best_period: Array) -> Array:
        """Whether the residuals at the best period contradict the noise: (cohort, feature)."""
        found = np.zeros(best_period.shape, bool)
        for period in [] if self._local else np.intersect1d(best_period, self.periods):
            cohorts, features = np.nonzero(best_period == period)
            part = replace(self.samples, values=self.samples.values[features])
            curve = Curve(1, period, self.noise, self.trend)
            fits = first_stage(call_now, [part], self.roster, curve)
            for c in np.unique(cohorts):
                own = cohorts == c
                found[c, features[own]] = misfit(fits, self.roster.members(c))[own]
        return found

    def run(self, runner: Runner) -> Named:
        roster, included = self.roster, self.fits.included
        census = outcomes.census(self.fits.exclusion, roster)
        empty = census["n_subjects"] == 0
        shares, evidence, noise, df = self._observe()
        own_extreme, extreme = self._extremes(evidence, runner)

        cycles = self._cycles(included, self.periods[shares.argmax(axis=0)])
        alone = included[None].astype(float)
        own = self._peak(shares[:, None], alone, noise[:, None], df[:, None], cycles[None])
        own["pvalue"] = blank_where(~included, (own_extreme + 1) / (self.n_resamples + 1))

        curves = self._by_cohort(shares)
        cycles = self._cycles(included, self.periods[curves.argmax(axis=0)][roster.cohort])
        rows = [
            self._peak(shares[:, m], self._weights[m], noise[:, m], df[:, m], cycles[m])
            for m in map(roster.members, range(roster.n_cohorts))
        ]
        named = stacked_rows(rows) | census
        extreme = blank_where(empty, extreme)
        return named | {
            "statistic": blank_where(empty, curves.max(axis=0)),
            "pvalue": (extreme + 1) / (self.n_resamples + 1),
            "n_extreme": extreme,
            "misfit_at_best": self._misfit(named["best_period"]),
            **{f"subject_{name}": values for name, values in own.items()},
        }

    def _jobs(self, n_resamples: int) -> Iterator[Job]:
        n_features, _, n = self.samples.values.shape
        longest = max(n, len(self.periods))
        for c in range(self.roster.n_cohorts):
            group = [self.roster.members(c)]
            for span in spans(n_features, BUDGET / LEAST_ROOM / longest):
                for resamples in spans(n_resamples, BUDGET / longest / (span.stop - span.start)):
                    yield Job(c, (c,), group, np.arange(n_features)[span], resamples)


def _count(resamples: slice | None) -> int:
    return 1 if resamples is None else resamples.stop - resamples.start


def _minus_log_p(ratios: Array, df: Array) -> Array:
    """Of F ratios on 2 and ``df`` degrees of freedom."""
    return df / 2 * np.log1p(2 * ratios / df)
