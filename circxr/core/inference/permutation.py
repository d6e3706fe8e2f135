"""Cohort comparisons by shuffling cohort labels.

The statistic is the sum of each harmonic's own Wald statistic. It needs only 2 × 2 covariances,
so it stays stable with more harmonics than subjects.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from circxr.core.inference import wald
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.resampling import BUDGET, Job, lineups, relabel
from circxr.core.population.estimator import Estimator
from circxr.core.population.moments import Moments
from circxr.core.samples import Roster
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array, spans


def estimators(test: Test) -> list[Estimator]:
    """One for each term of the statistic."""
    if "midline" in test.hypothesis.parts:
        return [test.estimator()]
    return [test.estimator([k]) for k in test.harmonics]


@dataclass(frozen=True)
class Permutation:
    fits: SubjectFits
    roster: Roster
    test: Test

    def jobs(self, question: int, cohorts: tuple[int, ...], wanted: Array) -> Iterator[Job]:
        paired = bool(self.test.paired)
        for groups, features in lineups(self.fits, self.roster, cohorts, paired, wanted):
            n_subjects = sum(map(len, groups))
            for span in spans(len(features), min(512, BUDGET / 16 / n_subjects)):
                most = min(BUDGET / (n_subjects * (span.stop - span.start)), 4096)
                for resamples in spans(self.test.n_resamples, most):
                    yield Job(question, cohorts, groups, features[span], resamples)

    def null(self, job: Job) -> Array:
        """The statistic for each of the job's resamples and features."""
        test, pool = self.test, np.concatenate(job.groups)
        places = relabel(job, self.roster, test.seed, bool(test.paired), replace=False)
        # Each subject stands alone on a new subject axis, so that sums over it keep them apart.
        at = (pool[None, :, None], job.features)
        covariance = self.fits.unit_covariance
        rhythms = Rhythms(
            self.fits.coef[:, *at],
            self.fits.variance[at],
            covariance[:, :, at[0], job.features if covariance.shape[-1] > 1 else 0],
            self.fits.balanced,
        )
        covariates = self.roster.covariates[:, pool, None]
        null = np.zeros((job.n_resamples, len(job.features)))
        for estimator in estimators(test):
            terms = np.concatenate(estimator.terms(rhythms))
            noise = estimator.noise(rhythms)
            for resamples, features, steps in job.tiles(max(map(len, places)), len(terms) / 2):
                own = np.ascontiguousarray(terms[..., features])
                parts = []
                for step in steps:
                    drawn = [place[:, step] for place in places]
                    gathered = [[*own.take(d, axis=1), *covariates[:, d]] for d in drawn]
                    summed = [
                        None if noise is None else _summed(noise[..., features], d) for d in drawn
                    ]
                    parts.append(estimator.moments(gathered, summed))
                moments = [Moments.join(cohort) for cohort in zip(*parts, strict=True)]
                null[resamples, features] += wald.heterogeneity(
                    estimator.estimate(moments, len(places))
                )
        return null


def _summed(noise: Array, drawn: Array) -> Array:
    """Sum (q, q, subject, feature) over the subjects drawn in each resample."""
    chosen = np.zeros((drawn.shape[1], noise.shape[2]))
    chosen[np.arange(drawn.shape[1]), drawn] = 1.0
    return chosen @ noise
