"""The estimates of many sets of cohorts, for which each cohort is estimated only once."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from circxr.core.estimates import Estimates, stacked
from circxr.core.population import outcomes
from circxr.core.population.estimator import Estimator
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, spans

STACK = 100_000  # pairs × features that are compared at once, which bounds the memory

Cohorts = tuple[int, ...]


class Comparisons:
    """Paired sets have subjects of their own, so each of those is estimated anew."""

    def __init__(self, fits: Pooled, estimator: Estimator) -> None:
        self.fits, self.estimator = fits, estimator
        self._paired_outcomes: dict[Cohorts, tuple[Array, list[Array]]] = {}

    @cached_property
    def _everyone(self) -> Estimates:
        return self.estimator.of_data(self.fits, range(self.fits.roster.n_cohorts))

    @cached_property
    def _counts(self) -> Array:
        return self.fits.roster.totals(self.fits.included)

    @cached_property
    def _failures(self) -> Array:
        cohorts = range(self.fits.roster.n_cohorts)
        return np.array(self._first_stage_failures(self.fits, cohorts))

    def _first_stage_failures(self, fits: Pooled, cohorts: Sequence[int]) -> list[Array]:
        n_features = fits.count.shape[1]
        return [np.broadcast_to(self.estimator.failure(fits, c), n_features) for c in cohorts]

    @property
    def usable(self) -> Array:
        """Whether a cohort has an estimate to compare: (cohort, feature)."""
        return (self._counts >= self.fits.fewest_subjects) & (self._failures == 0)

    def fits_of(self, cohorts: Cohorts) -> Pooled:
        """The subjects who enter a comparison of ``cohorts``."""
        if not self.estimator.paired:
            return self.fits
        fits = self.fits.paired(cohorts)
        n_subjects = outcomes.fewest_subjects(fits, cohorts, paired=True)
        self._paired_outcomes[cohorts] = n_subjects, self._first_stage_failures(fits, cohorts)
        return fits

    def _estimates(self, cohorts: Cohorts) -> Estimates:
        # A function g is applied to phases that are aligned within the set.
        if self.estimator.paired or self.estimator.g is not None:
            return self.estimator.of_data(self.fits_of(cohorts), cohorts)
        return self._everyone.of_cohorts(cohorts)

    def of_set(self, cohorts: Cohorts, features: Array) -> Estimates:
        return self.estimator.aligned(self._estimates(cohorts).of_features(features))

    def of_pairs(self, pairs: Sequence[Cohorts]) -> Iterator[tuple[Sequence[Cohorts], Estimates]]:
        """Some of the pairs at a time, with their `stacked` estimates."""
        for span in spans(len(pairs), STACK / self.fits.count.shape[1]):
            both = stacked([self._estimates(pair) for pair in pairs[span]])
            yield pairs[span], self.estimator.aligned(both)

    def failure(
        self, cohorts: Cohorts, finite: Array, features: Array | slice = slice(None)
    ) -> Array:
        """Of a set that has been estimated, given where its result is ``finite``."""
        if self.estimator.paired:
            n_subjects, known = self._paired_outcomes[cohorts]
            n_subjects, known = n_subjects[features], [own[features] for own in known]
        else:
            n_subjects = self._counts[:, features][list(cohorts)].min(axis=0)
            known = [self._failures[c, features] for c in cohorts]
        return outcomes.failure(n_subjects, finite, self.fits.fewest_subjects, known)

    def pair_failures(self, pairs: Sequence[Cohorts], finite: Array) -> Array:
        """The same for pairs: (pair, feature)."""
        if self.estimator.paired:
            return np.array([self.failure(*each) for each in zip(pairs, finite, strict=True)])
        sides = np.transpose(pairs)
        n_subjects, known = self._counts[sides].min(axis=0), list(self._failures[sides])
        return outcomes.failure(n_subjects, finite, self.fits.fewest_subjects, known)
