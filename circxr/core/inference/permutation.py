"""Cohort comparisons by shuffling cohort labels.

The statistic is the sum of each harmonic's own Wald statistic. It needs only 2 × 2 covariances,
so it stays stable with more harmonics than subjects.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from circxr.core.distributions import LEAST_P, f_tail
from circxr.core.estimates import Estimates
from circxr.core.inference import wald, welch
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.resampling import BUDGET, Job, lineups, relabel
from circxr.core.population.estimator import Estimator
from circxr.core.population.methods import COHERENCE
from circxr.core.population.moments import Moments
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, cut, spans


def estimators(test: Test) -> list[Estimator]:
    """One for each term of the statistic."""
    if "midline" in test.hypothesis.parts:
        return [test.estimator()]
    return [test.estimator([k]) for k in test.harmonics]


def statistic(estimates: Estimates, estimator: Estimator) -> Array:
    """One term. Under pooling it is −2 log of the F test's p-value.

    Shuffling the subjects' pseudo-values does not repeat the pooling, so it cannot show the bias of
    a weak amplitude, or the few degrees of freedom of a ragged cohort. The F test allows for both.
    """
    if not estimator.model.pooled.borrows:
        return wald.heterogeneity(estimates)
    pvalue = f_tail(*welch.compare(estimates, estimator))
    return -2 * np.log(np.maximum(pvalue, LEAST_P))


@dataclass(frozen=True)
class Permutation:
    fits: Pooled
    test: Test

    def jobs(
        self, question: int, cohorts: tuple[int, ...], wanted: Array, resamples: slice
    ) -> Iterator[Job]:
        paired = bool(self.test.paired)
        for groups, features in lineups(self.fits, self.fits.roster, cohorts, paired, wanted):
            n_subjects = sum(map(len, groups))
            for span in spans(len(features), min(512, BUDGET / 16 / n_subjects)):
                most = min(BUDGET / (n_subjects * (span.stop - span.start)), 4096)
                for part in cut(resamples, most):
                    yield Job(question, cohorts, groups, features[span], part)

    def null(self, job: Job) -> Array:
        """The statistic for each of the job's resamples and features."""
        test, pool = self.test, np.concatenate(job.groups)
        places = relabel(job, self.fits.roster, test.seed, bool(test.paired), replace=False)
        # Each subject stands alone on a new subject axis, so that sums over it keep them apart.
        rhythms = self.fits.contributions(pool[None, :, None], job.features)
        null = np.zeros((job.n_resamples, len(job.features)))
        for estimator in estimators(test):
            terms = np.concatenate(estimator.terms(rhythms))
            if test.hypothesis.reading is COHERENCE:
                terms = _turned_together(terms, job.groups)
            noise = estimator.noise(rhythms)
            covariates = self.fits.covariates(pool, job.features, estimator.parameters == (0,))
            for resamples, features, steps in job.tiles(max(map(len, places)), len(terms) / 2):
                own = np.ascontiguousarray(terms[..., features])
                shown = covariates[..., features] if covariates.shape[-1] > 1 else covariates
                parts = []
                for step in steps:
                    drawn = [place[:, step] for place in places]
                    gathered = [[*own.take(d, axis=1), *shown[:, d]] for d in drawn]
                    summed = [
                        None if noise is None else _summed(noise[..., features], d) for d in drawn
                    ]
                    parts.append(estimator.moments(gathered, summed))
                moments = [Moments.join(cohort) for cohort in zip(*parts, strict=True)]
                null[resamples, features] += statistic(
                    estimator.estimate(moments, len(places)), estimator
                )
        return null


def _turned_together(directions: Array, groups: list[Array]) -> Array:
    """Centre each cohort on its mean direction, so that a shift does not count as scatter.

    ``directions`` is (sine or cosine, subject, feature), with the subjects of ``groups`` in turn.
    """
    cohorts = np.split(directions[1] + 1j * directions[0], np.cumsum(list(map(len, groups)))[:-1])
    turned = np.concatenate([own * np.exp(-1j * np.angle(own.sum(axis=0))) for own in cohorts])
    return np.array([turned.imag, turned.real])


def _summed(noise: Array, drawn: Array) -> Array:
    """Sum (q, q, subject, feature) over the subjects drawn in each resample."""
    chosen = np.zeros((drawn.shape[1], noise.shape[2]))
    chosen[np.arange(drawn.shape[1]), drawn] = 1.0
    return chosen @ noise
