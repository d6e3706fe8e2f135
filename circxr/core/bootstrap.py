"""The paper's two bootstraps: random subjects, with residuals resampled within each subject.

Place ``i`` of a resample takes the coefficients of a drawn subject, and the times and resampled
residuals of subject ``i``. The null hypothesis enters through the coefficients on offer.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from circxr.core import least_squares as ls
from circxr.core import linalg, wald
from circxr.core.hypotheses import Test
from circxr.core.methods import METHODS
from circxr.core.moments import Moments
from circxr.core.replicates import Gathered, Residuals, Scattered
from circxr.core.resampling import BUDGET, Job, lineups, relabel
from circxr.core.rhythms import Rhythms
from circxr.core.samples import Roster, Samples
from circxr.core.subjects import SubjectFits
from circxr.core.types import Array, spans

DRAWS = 400_000_000  # residuals drawn in one job: a second or two, which bounds an interrupt's wait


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

    def _local(self, group: Array) -> Array:
        return (group >= self.samples.subjects.start) & (group < self.samples.subjects.stop)

    def jobs(self, question: int, cohorts: tuple[int, ...], wanted: Array) -> Iterator[Job]:
        test, size = self.test, self.test.model.n_coefficients + 1
        for groups, features in lineups(self.fits, self.roster, cohorts, bool(test.paired), wanted):
            pool = np.concatenate(groups)
            local = pool[self._local(pool)]
            if not len(local):
                continue
            counts = self.fits.count[local[:, None], features]
            longest = counts.max()
            regular = np.zeros(len(features), bool)
            if len(features) > size and test.model.noise == "independent":
                regular = (counts == self._full_count[local - self.samples.first, None]).all(axis=0)
                regular &= regular.sum() > size and len(local) * longest * size * 8 < BUDGET
            for same_gaps, chosen in ((True, features[regular]), (False, features[~regular])):
                if same_gaps:
                    width = min(2048, BUDGET / (len(local) * longest))
                else:
                    width = min(BUDGET / (len(local) * size * 128), BUDGET / (longest * 16 * size))
                for span in spans(len(chosen), width):
                    n = span.stop - span.start
                    most = BUDGET / max(
                        len(local) * size * (longest if same_gaps else n), len(pool)
                    )
                    most = min(most, 4096, max(DRAWS / (len(local) * longest * n), 32))
                    for resamples in spans(test.n_resamples, most):
                        yield Job(question, cohorts, groups, chosen[span], resamples, same_gaps)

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
            _select(fits.unit_covariance, entries, features),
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
        """For each tile of the job, the moments of the local places of each cohort."""
        test, fits, pool = self.test, self.fits, np.concatenate(job.groups)
        estimator = test.estimator()
        offered = self.offered(pool, job.features)
        covariates = self.roster.covariates[:, pool, None]
        draws = relabel(job, self.roster, test.seed, bool(test.paired), replace=True)
        drawn = np.concatenate(draws)[self._local(pool)]
        entries = pool[self._local(pool)]
        edges = np.cumsum([0] + [self._local(group).sum() for group in job.groups])

        source = Residuals(self.samples, fits, self.roster, test.model, test.seed)
        kind = Scattered if job.same_gaps else Gathered
        resampled = kind(source, entries, job.features, job.resamples)
        designs = job.features[:1] if job.same_gaps else job.features
        root = _select(fits.root, entries, designs)
        covariance = _select(fits.unit_covariance, entries, designs)[:, :, :, None]
        scale = 1 / (fits.count[entries[:, None], designs][:, None] - len(root))

        # The root is upper triangular, so harmonics can be moved without the midline.
        rows = slice(0 if 0 in estimator.parameters else 1, None)
        root = root[rows, rows]

        for resamples, features in job.tiles(len(entries), weight=len(offered) / 3):
            projections, variance = resampled(resamples, features)
            variance -= np.einsum("mi...,mi...->m...", projections, projections)
            variance *= _columns(scale, features)
            np.abs(variance, out=variance)  # a perfect fit can round to below zero
            coef = np.empty((len(offered), *variance.shape))
            table = np.ascontiguousarray(offered[rows, :, features])
            table.take(drawn[:, resamples], axis=1, out=coef[rows], mode="clip")
            shift = projections[:, rows]
            if fits.balanced:
                shift *= linalg.diagonal(_columns(root, features)).swapaxes(0, 1)[:, :, None]
            else:
                shift = ls.multiply(_columns(root, features), shift)
            coef[rows] += shift.swapaxes(0, 1)
            terms, noise = [], []
            for cohort in map(slice, edges, edges[1:]):
                own = _columns(covariance, features)[:, :, cohort]
                rhythms = Rhythms(coef[:, cohort], variance[cohort], own, fits.balanced)
                terms.append([*estimator.terms(rhythms), *covariates[:, drawn[cohort, resamples]]])
                noise.append(estimator.noise(rhythms))
            yield resamples, features, estimator.moments(terms, noise)


def _select(matrices: Array, entries: Array, features: Array) -> Array:
    chosen = matrices[:, :, entries[:, None], features if matrices.shape[-1] > 1 else [0]]
    return np.ascontiguousarray(chosen)


def _columns(array: Array, features: slice) -> Array:
    return array[..., features] if array.shape[-1] > 1 else array
