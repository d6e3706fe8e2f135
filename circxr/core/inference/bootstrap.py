"""The paper's two bootstraps: random subjects, with residuals resampled within each subject.

Place ``i`` of a resample takes the coefficients of a drawn subject, and the times and resampled
residuals of subject ``i``. The null hypothesis enters through the coefficients on offer.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from operator import add

import numpy as np

from circxr.core.inference import wald
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.replicates import LEAST_BATCH, NormalRefits, Refits, Residuals, select
from circxr.core.inference.resampling import BUDGET, TILE, Job, lineups, relabel
from circxr.core.population.methods import METHODS
from circxr.core.population.moments import Moments
from circxr.core.samples import Roster, Samples
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array, cut, spans

DRAWS = 400_000_000  # residuals drawn in one job: a second or two, which bounds an interrupt's wait
# The rest were found by timing; none changes a result.
WIDEST = 2048  # features in one matrix product: BLAS is at full speed, and jobs remain for threads
LEAST_ROOM = 128  # resamples that a gathering job leaves room for, to repay its residuals' set-up
JOB_RESAMPLES = (32, 4096)  # fewer do not repay a job's set-up, and more leave threads idle
SHARE_SAMPLES = 768  # of all the subjects in a share, so that their residuals stay in the cache
# Fewer make merging moments the main cost, and more leave few resamples a step.
SHARE_SUBJECTS = (4, 32)
SCATTER_ROOM = 8  # resamples' weights that must fit the budget, for scattering to beat gathering


def statistic(
    test: Test, moments: Sequence[Moments], n_cohorts: int, observed: Moments | None = None
) -> Array:
    """The Wald statistic of the data, or of resamples of data with the ``observed`` moments."""
    estimator = test.estimator()
    if test.hypothesis.compares:
        return wald.heterogeneity(estimator.estimate(moments, n_cohorts))
    if estimator.g is not None and observed is not None:
        # No data can be built to satisfy any g, so resamples are measured from the estimate.
        beta, _ = METHODS[test.model.method].read(observed.mean, estimator.parameters)
        estimates = estimator.estimate(moments, 1, near=beta)
        centre = estimator.estimate([observed], 1).value[0]
        return wald.distance(estimates, estimates.value[0] - centre[:, None])
    estimates = estimator.estimate(moments, 1)
    value = estimates.value[0]
    # A debiased amplitude below zero is no evidence of a rhythm.
    clip = test.model.debias and estimator.g is None
    return wald.distance(estimates, np.maximum(value, 0.0) if clip else value)


@dataclass(frozen=True)
class Bootstrap:
    """Resamples the places whose measurements are in ``samples``, drawing from all of ``fits``."""

    samples: Samples
    fits: SubjectFits
    roster: Roster
    test: Test

    @cached_property
    def _full_count(self) -> Array:
        """How many samples of each local subject have a value for some feature."""
        return (~np.isnan(self.samples.values)).any(axis=0).sum(axis=1)

    @cached_property
    def _source(self) -> Residuals:
        return Residuals(self.samples, self.fits, self.roster, self.test.model, self.test.seed)

    def _local(self, group: Array) -> Array:
        return (group >= self.samples.subjects.start) & (group < self.samples.subjects.stop)

    def jobs(
        self, question: int, cohorts: tuple[int, ...], wanted: Array, resamples: slice
    ) -> Iterator[Job]:
        test, size = self.test, self.test.model.curve.n_columns + 1
        for groups, features in lineups(self.fits, self.roster, cohorts, bool(test.paired), wanted):
            pool = np.concatenate(groups)
            local = pool[self._local(pool)]
            if not len(local):
                continue
            counts = self.fits.count[local[:, None], features]
            longest = counts.max()
            regular = np.zeros(len(features), bool)
            noise = self.fits.noise
            if noise.by_harmonic:
                longest = size  # no residuals are read
            elif len(features) > size and not noise.whitens:
                regular = (counts == self._full_count[local - self.samples.first, None]).all(axis=0)
                regular &= (
                    regular.sum() > size and len(local) * longest * size * SCATTER_ROOM < BUDGET
                )
            for same_gaps, chosen in ((True, features[regular]), (False, features[~regular])):
                if same_gaps:
                    width = min(WIDEST, BUDGET / (len(local) * longest))
                else:
                    width = BUDGET / size / max(len(local) * LEAST_ROOM, longest * LEAST_BATCH)
                for span in spans(len(chosen), width):
                    n = span.stop - span.start
                    most = BUDGET / max(
                        len(local) * size * (longest if same_gaps else n), len(pool)
                    )
                    most = min(most, np.clip(DRAWS / (len(local) * longest * n), *JOB_RESAMPLES))
                    for part in cut(resamples, most):
                        yield Job(question, cohorts, groups, chosen[span], part, same_gaps)

    def null(self, job: Job) -> Array:
        """The statistic for each of the job's resamples and features."""
        null = np.empty((job.n_resamples, len(job.features)))
        for resamples, features, moments in self.moments(job):
            observed = self.observed(job.groups[0], job.features[features])
            null[resamples, features] = statistic(self.test, moments, len(job.groups), observed)
        return null

    def observed(self, group: Array, features: Array) -> Moments | None:
        """The moments of the data, if resamples are to be measured from them."""
        if self.test.hypothesis.g is None or self.test.hypothesis.compares:
            return None
        terms = self.test.estimator().terms(self._rhythms(group, features))
        return Moments.of(terms, None)

    def _rhythms(self, entries: Array, features: Array) -> Rhythms:
        fits = self.fits
        return Rhythms(
            fits.coef[:, entries[:, None], features],
            fits.variance[entries[:, None], features],
            select(fits.unit_covariance, entries, features),
            fits.balanced,
        )

    def offered(self, pool: Array, features: Array) -> Array:
        """The coefficients to draw from: (coefficient, subject, feature)."""
        rhythms = self._rhythms(pool, features)
        if self.test.hypothesis.name != "zero_amplitudes":
            return rhythms.coef
        # Take the method's own amplitude from each subject's, keeping the sign and the phase.
        estimator = replace(self.test.estimator(), model=replace(self.test.model, debias=False))
        means = np.mean(estimator.terms(rhythms), axis=1)
        amplitudes, _ = METHODS[self.test.model.method].read(means, estimator.parameters)
        coef = rhythms.coef.copy()
        for k, amplitude in zip(self.test.harmonics, amplitudes, strict=True):
            coef[2 * k - 1 : 2 * k + 1] -= amplitude * np.array(rhythms.radial(k))
        return coef

    def moments(self, job: Job) -> Iterator[tuple[slice, slice, list[Moments]]]:
        """For each block of the job, the moments of the local places of each cohort."""
        test, pool = self.test, np.concatenate(job.groups)
        estimator, local = test.estimator(), self._local(pool)
        offered = self.offered(pool, job.features)
        covariates = self.roster.covariates[: estimator.n_covariates, pool, None]
        drawn = np.concatenate(relabel(job, self.roster, test.seed, bool(test.paired), True))[local]
        kind = NormalRefits if self.fits.noise.by_harmonic else Refits
        refits = kind(self._source, pool[local], job, with_midline=0 in estimator.parameters)

        def summarise(
            places: list[slice], step: slice, features: slice, table: Array
        ) -> list[Moments]:
            terms, noise = [], []
            for own in places:
                rhythms = refits(table, drawn[own, step], own, step, features)
                terms.append([*estimator.terms(rhythms), *covariates[:, drawn[own, step]]])
                noise.append(estimator.noise(rhythms))
            return estimator.moments(terms, noise)

        # Cohorts go in equal shares, whose moments add up. With long series the shares are small,
        # so that a step has many resamples for each residual that it reads.
        longest = self.fits.count[pool[local], job.features[0]].max()
        share = (
            np.clip(SHARE_SAMPLES // longest, *SHARE_SUBJECTS)
            if job.same_gaps
            else SHARE_SUBJECTS[1]
        )
        sizes = np.array([self._local(group).sum() for group in job.groups])
        weight = len(offered) / 3  # the work relative to one harmonic's three coefficients
        n_shares = len(spans(sizes.max(), max(share, TILE / (job.size * weight))))
        cuts = np.cumsum(sizes) - sizes + sizes * np.arange(n_shares + 1)[:, None] // n_shares
        for resamples, features, steps in job.tiles(-(-sizes.max() // n_shares), weight):
            table, shares = np.ascontiguousarray(offered[..., features]), []
            for starts, stops in pairwise(cuts):
                places = list(map(slice, starts, stops))
                parts = [summarise(places, step, features, table) for step in steps]
                shares.append([Moments.join(cohort) for cohort in zip(*parts, strict=True)])
                shares = [[reduce(add, cohort) for cohort in zip(*shares, strict=True)]]
            yield resamples, features, shares[0]
