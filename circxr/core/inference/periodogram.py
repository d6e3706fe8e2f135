"""A scan over periods, with p-values that allow for the search.

At each period a subject's statistic is the share of its variance that one cosine explains. A
cohort's is the mean of those shares, weighted by degrees of freedom, so subjects need not share a
phase. The largest value over all periods is compared with the largest after shuffling each
subject's samples in time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from circxr.core.harmonics import TAU
from circxr.core.inference import streams
from circxr.core.inference.resampling import BUDGET, Job, count_extreme
from circxr.core.population import outcomes
from circxr.core.samples import Roster, Samples
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.ordinary import ratio
from circxr.core.types import Array, Runner, run_serially, spans


@dataclass(frozen=True)
class Scan:
    samples: Samples
    fits: SubjectFits
    """Of a constant alone: the model of no rhythm."""
    roster: Roster
    periods: Array
    n_resamples: int
    seed: int

    def _explained(self, entry: int, features: Array, resamples: slice | None) -> Array:
        """Shape (resample, period, feature); the data themselves if ``resamples`` is None."""
        count = 1 if resamples is None else resamples.stop - resamples.start
        explained = np.zeros((count, len(self.periods), len(features)))
        for rows, times, values in self.samples.series(entry, features):
            values -= self.fits.coef[0, entry, features[rows], None]
            whiten = partial(self.fits.noise.whiten, entry, features[rows], times)
            constant, values = whiten(np.ones_like(times)[:, None]), _unit(whiten(values[:, None]))
            if resamples is not None:
                order = streams.shuffles(
                    self.seed, self.roster.key_of(entry), resamples, times.shape[1]
                )
                values = values[:, 0].take(order, axis=1)
            constant = _unit(constant)
            for part in spans(len(self.periods), BUDGET / 4 / constant.size):
                turns = TAU * (times - times[:, :1])[:, None] / self.periods[part, None]
                basis = [constant]
                for wave in (np.sin(turns), np.cos(turns)):
                    wave = whiten(wave)
                    for earlier in basis:
                        wave = wave - earlier * (wave * earlier).sum(axis=-1, keepdims=True)
                    # At a period that the sampling aliases, a wave adds nothing.
                    basis.append(_unit(wave, least=1e-7 * np.sqrt(wave.shape[-1])))
                    explained[:, part, rows] += np.moveaxis(
                        (values @ basis[-1].swapaxes(1, 2)) ** 2, 0, -1
                    )
        return explained

    def _cohort(
        self, job: Job, weights: Array, resamples: slice | None
    ) -> Iterator[tuple[int, Array, Array]]:
        """Yield each subject, where among the job's features it is included, and its shares."""
        for entry in job.groups[0]:
            used = np.flatnonzero(weights[entry, job.features])
            if len(used):
                yield entry, used, self._explained(entry, job.features[used], resamples)

    def run(self, runner: Runner = run_serially) -> dict[str, Array]:
        fits, roster, n_periods = self.fits, self.roster, len(self.periods)
        short = fits.included & (fits.count <= 3)
        exclusion = np.where(short, Exclusion.TOO_FEW_SAMPLES, fits.exclusion).astype(np.int8)
        included, counts = exclusion == Exclusion.NONE, outcomes.count_subjects(exclusion, roster)
        weights = (fits.count - 1.0) * included
        for c in range(roster.n_cohorts):
            members = roster.members(c)
            weights[members] = ratio(weights[members], weights[members].sum(axis=0))

        n_entries, n_features = included.shape
        own = np.zeros((n_entries, n_periods, n_features))
        shared = np.zeros((roster.n_cohorts, n_periods, n_features))
        for job in self._jobs(1):
            for entry, used, explained in self._cohort(job, weights, None):
                at = job.features[used]
                own[entry][:, at] = explained[0]
                shared[job.question][:, at] += explained[0] * weights[entry, at]
        own_best, shared_best = own.max(axis=1), shared.max(axis=1)

        def work(job: Job) -> tuple[Job, Array, Array]:
            total = np.zeros((job.n_resamples, n_periods, len(job.features)))
            each = np.zeros((n_entries, len(job.features)))
            for entry, used, explained in self._cohort(job, weights, job.resamples):
                at = job.features[used]
                each[entry, used] = count_extreme(explained.max(axis=1), own_best[entry, at])
                total[..., used] += explained * weights[entry, at]
            return (
                job,
                each,
                count_extreme(total.max(axis=1), shared_best[job.question, job.features]),
            )

        own_extreme, extreme = np.zeros(included.shape), np.zeros(counts.shape)
        for job, each, together in runner(
            work, self._jobs(self.n_resamples), counts.size * self.n_resamples
        ):
            own_extreme[:, job.features] += each
            extreme[job.question, job.features] += together

        lost, out = np.where(counts > 0, 0.0, np.nan), np.where(included, 0.0, np.nan)
        return {
            "best_period": self.periods[shared.argmax(axis=1)] + lost,
            "statistic": shared_best + lost,
            "pvalue": (extreme + 1) / (self.n_resamples + 1) + lost,
            "n_extreme": extreme + lost,
            "variance_explained": shared + lost[:, None],
            "n_subjects": counts,
            "failure": np.where(counts > 0, 0, outcomes.Failure.NO_SUBJECTS).astype(np.int8),
            "subject_best_period": self.periods[own.argmax(axis=1)] + out,
            "subject_pvalue": (own_extreme + 1) / (self.n_resamples + 1) + out,
            "subject_variance_explained": own + out[:, None],
            "subject_exclusion": exclusion,
        }

    def _jobs(self, n_resamples: int) -> Iterator[Job]:
        n_features, _, n = self.samples.values.shape
        longest = max(n, len(self.periods))
        for c in range(self.roster.n_cohorts):
            group = [self.roster.members(c)]
            for span in spans(n_features, BUDGET / 256 / longest):
                for resamples in spans(n_resamples, BUDGET / longest / (span.stop - span.start)):
                    yield Job(c, (c,), group, np.arange(n_features)[span], resamples)


def _unit(rows: Array, least: float = 0.0) -> Array:
    length = np.sqrt((rows**2).sum(axis=-1, keepdims=True))
    return rows / np.where(length > least, length, np.inf)
