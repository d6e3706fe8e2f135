"""Partial pooling: a mixed model for each cohort, in which every subject with a sample counts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any, ClassVar

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Estimates, effective_count
from circxr.core.failures import Failure
from circxr.core.samples import Roster
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.pooling import reduction, reml
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.mixed_model import Likelihood, Pattern, Reduced
from circxr.core.subjects.pooling.posteriors import Posteriors
from circxr.core.subjects.pooling.regression import inflation, net_of_covariates
from circxr.core.subjects.pooling.sums import Sums, poolable
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array, Call, Named, blank_where, spans

# Numbers in one stack of subjects' matrices. Less would spend more time in Python than in NumPy.
TILE = 300_000
# When few subjects vary at all, as with low counts, their spread can be zero in some direction. No
# variance is taken to be under this share of what the noise alone would give.
LEAST_SHARE = 0.25
LEAST_OWN_DF = 3  # with fewer, a subject's own residuals say too little of their noise


class RandomEffects(IntEnum):
    """How subjects' coefficients may covary. Results show the name, in lower case."""

    NONE = 0
    UNSTRUCTURED = 1
    BY_HARMONIC = 2


@dataclass
class PseudoValues(Rhythms):
    """Pseudo-values of subjects' rhythms, whose means are the mixed model's estimates."""

    typical: Array = field(kw_only=True)
    """(harmonic, amplitude or the direction's sine or cosine, subject, ...)."""

    def amplitude(self, k: int) -> Array:
        return self.typical[k - 1, 0]

    def direction(self, k: int) -> tuple[Array, Array]:
        return self.typical[k - 1, 1:], np.ones(())


def _restricted_fit(data: Reduced, features: Array, pattern: Pattern) -> tuple[Posteriors, Array]:
    """Of some features, with whether each converged."""
    part = data.of_features(features)
    variances, converged = reml.maximise(part, pattern)
    return Posteriors(Likelihood(part, pattern, variances)), converged


class MixedFits:
    """The mixed models of all cohorts. Arrays end in (entry, feature), or (cohort, feature)."""

    def __init__(self, size: int, n_cohorts: int, n_entries: int, n_features: int) -> None:
        by_entry, by_cohort = (n_entries, n_features), (n_cohorts, n_features)
        self.posterior_mean = np.zeros((size, *by_entry))
        self.posterior_covariance = np.zeros((size, size, *by_entry))
        self.coefficient_values = np.zeros((size, *by_entry))
        self.typical_values = np.zeros((size // 2, 3, *by_entry))
        self.midline_share, self.harmonic_share = np.zeros((2, *by_entry))
        self.noise_variance, self.midline_variance, self.df_share = np.ones((3, *by_cohort))
        self.least_variances = np.zeros((size, *by_cohort))
        self.failure = np.full(by_cohort, Failure.TOO_FEW_TIMES, np.int8)
        self.random_effects = np.zeros(by_cohort, np.int8)

    def fit(
        self,
        cohort: int,
        entries: Array,
        features: Array,
        data: Reduced,
        centre: Array,
        scale: Array,
        solve: Callable[[Reduced, Array, Pattern], tuple[Posteriors, Array]] = _restricted_fit,
    ) -> None:
        """Fit some features of one cohort, whose values had ``centre`` and ``scale`` taken out."""
        size, n_subjects = len(data.values), data.n_subjects
        gram = linalg.product(linalg.transpose(data.design), data.design).sum(axis=2)
        _, informative = linalg.semidefinite_cholesky(gram, _least_pivots(gram))
        n_values = (data.informative.sum(axis=0) + data.residual_df).sum(axis=0)
        possible = informative.all(axis=0) & (n_values > size) & (n_subjects > 1) & (scale > 0)
        # An unstructured D needs at least as many subjects as it has free entries.
        many = n_subjects >= size * (size + 1) // 2
        for kind, pattern, chosen in (
            (RandomEffects.UNSTRUCTURED, Pattern.full(size), possible & many),
            (RandomEffects.BY_HARMONIC, Pattern.by_harmonic(size), possible & ~many),
        ):
            if chosen.any():
                found, converged = solve(data, np.flatnonzero(chosen), pattern)
                part = found.model.data
                at = cohort, features[chosen]
                self._keep(found, (entries[:, None], at[1]), centre[chosen], scale[chosen])
                self.noise_variance[at] = found.model.noise * scale[chosen] ** 2
                self.midline_variance[at] = found.model.spread[0, 0] * scale[chosen] ** 2
                # A subject's weight in D goes with the square of their weight in μ.
                self.df_share[at] = (effective_count(found.leverage**2) - 1) / (part.n_subjects - 1)
                self.random_effects[at] = kind
                self.least_variances[:, *at] = _least_variances(found.model, scale[chosen])
                self.failure[at] = np.select(
                    [~converged, ~found.identified],
                    [Failure.NOT_CONVERGED, Failure.MEAN_CURVE_ONLY],
                )

    def _keep(
        self, found: Posteriors, at: tuple[Array, Array], centre: Array, scale: Array
    ) -> None:
        for target, coef in (
            (self.posterior_mean, found.mean),
            (self.coefficient_values, found.coefficient_values()),
        ):
            coef = coef * scale
            coef[0] += centre
            target[:, *at] = coef
        self.midline_share[at], self.harmonic_share[at] = (
            found.shares[0],
            found.shares[1:].mean(axis=0),
        )
        self.posterior_covariance[:, :, *at] = found.error_covariance() * scale**2
        for k, target in enumerate(self.typical_values, start=1):
            values = found.typical_values(k)
            values[0] *= scale
            target[:, *at] = values


def _least_variances(model: Likelihood, scale: Array) -> Array:
    """A share of what noise alone gives the midline, and each amplitude and phase."""
    weights = (model.data.design**2).sum(axis=(0, 2))
    least = np.zeros(weights.shape)
    of_coefficient = LEAST_SHARE * model.noise / np.maximum(weights[1::2], weights[2::2])
    squared = model.mean[1::2] ** 2 + model.mean[2::2] ** 2
    least[0] = LEAST_SHARE * model.noise / weights[0] * scale**2
    least[1::2], least[2::2] = (
        of_coefficient * scale**2,
        of_coefficient / np.maximum(squared, 1e-300),
    )
    return np.where(model.noise > 10 * reml.LEAST_NOISE, least, 0.0)


def _least_pivots(gram: Array) -> Array:
    return reduction.NEW_DIRECTION * linalg.diagonal(gram).max(axis=0)


def _from_sums(curve: Curve, roster: Roster) -> bool:
    """Otherwise each subject is first fitted alone, with a drift, slopes or noise of their own."""
    return poolable(curve) and not len(roster.sample_scales)


@dataclass(frozen=True)
class PartialPooling(Pooled):
    curve: Curve
    sums: Sums
    mixed: MixedFits
    reports: ClassVar[tuple[str, ...]] = ("random_effects",)

    @classmethod
    def first_stage(cls, call: Call, blocks: Sequence[Any], roster: Roster, curve: Curve) -> Any:
        sums = [call(partial(Sums.of, roster=roster, curve=curve), block) for block in blocks]
        alone = first_stage(call, blocks, roster, curve)
        return call(partial(cls.pool, roster=roster, curve=curve), call(Sums.join, sums), alone)

    @classmethod
    def pool(cls, sums: Sums, alone: SubjectFits, roster: Roster, curve: Curve) -> PartialPooling:
        exclusion = sums.exclusion
        from_sums = _from_sums(curve, roster)
        if not from_sums:
            exclusion = np.where(exclusion == Exclusion.NONE, alone.exclusion, exclusion)
        included, size = exclusion == Exclusion.NONE, curve.n_coefficients
        features = np.arange(included.shape[1])
        mixed = MixedFits(size, roster.n_cohorts, *included.shape)
        for cohort in range(roster.n_cohorts):
            entries = roster.members(cohort)
            entries = entries[included[entries].any(axis=1)]
            if len(entries) < cls.fewest_subjects:
                continue
            for span in spans(len(features), TILE / (len(entries) * size**2)):
                # A step too far, or a feature with nothing to fit, shows as NaN and is dealt with.
                with np.errstate(all="ignore"):
                    if from_sums:
                        data = reduction.from_sums(sums.at(entries, span))
                    else:
                        data = reduction.from_fits(alone, entries, span, included[entries, span])
                    mixed.fit(cohort, entries, features[span], *data)
        return cls(roster, exclusion, sums.count, alone, curve, sums, mixed)

    def paired(self, cohorts: Sequence[int]) -> PartialPooling:
        lone = self.unpaired(cohorts)
        if not lone.any():
            return self
        others = ~np.isin(self.roster.cohort, cohorts)[:, None]
        sums = self.sums.without(lone | others, Exclusion.UNPAIRED)
        return self.pool(sums, self.alone, self.roster, self.curve)

    def contributions(self, entries: Array | slice, features: Array | None = None) -> Rhythms:
        at = entries, slice(None) if features is None else features
        coef, typical = self.mixed.coefficient_values[:, *at], self.mixed.typical_values[:, :, *at]
        return PseudoValues(coef, np.zeros(coef.shape[1:]), np.zeros(()), typical=typical)

    def covariates(self, entries: Array, features: Array | slice, of_midline: bool) -> Array:
        """Pseudo-values of the covariates.

        A subject's pseudo-value carries their weight. Without the same weight on their covariates,
        slopes would be biased wherever the number of samples depends on one of them.
        """
        values = self.roster.covariates[:, entries, None]
        shares = self.mixed.midline_share if of_midline else self.mixed.harmonic_share
        shares = shares[entries][:, features]
        weighted = np.empty((len(values), *shares.shape))
        for cohort in np.unique(self.roster.cohort[entries]):
            own = self.roster.cohort[entries] == cohort
            mean = (values[:, own] * shares[own]).sum(axis=1, keepdims=True)
            weights = shares[own] * self.included[entries[own]][:, features].sum(axis=0)
            weighted[:, own] = mean + weights * (values[:, own] - mean)
        return weighted

    def failure(self, cohort: int, typical: bool) -> Array:
        failure = self.mixed.failure[cohort]
        return failure if typical else np.where(failure == Failure.MEAN_CURVE_ONLY, 0, failure)

    def well_sampled(self, cohort: int) -> Array:
        if not _from_sums(self.curve, self.roster):
            return super().well_sampled(cohort)
        members = self.roster.members(cohort)
        rich = self.alone.included[members] & (self.alone.left_over[members] >= LEAST_OWN_DF)
        return np.asarray((rich == self.included[members]).all(axis=0))

    def inflation(self, cohort: int) -> Array:
        if not len(self.roster.covariates) or (rich := self.well_sampled(cohort)).all():
            return super().inflation(cohort)
        return np.where(rich, 1.0, inflation(self.sums, self.roster, cohort))

    def net_of_covariates(self, cohort: int) -> Estimates | None:
        if not len(self.roster.covariates) or self.well_sampled(cohort).all():
            return None
        return net_of_covariates(self.sums, self.roster, cohort)

    def least_variances(self, cohort: int) -> Array:
        return self.mixed.least_variances[:, cohort]

    def df_share(self, cohort: int) -> Array:
        return self.mixed.df_share[cohort]

    def reported(self) -> Named:
        return {"random_effects": self.mixed.random_effects}

    def subject_curves(self) -> Rhythms:
        unknown = self.mixed.failure[self.roster.cohort] != Failure.NONE
        coef = self.mixed.posterior_mean
        coef = blank_where(unknown, coef) if unknown.any() else coef
        return Rhythms(coef, np.broadcast_to(1.0, unknown.shape), self.mixed.posterior_covariance)

    def subject_quality(self) -> Named:
        squares = self.sums.residual_squares(self.subject_curves().coef)
        return {
            "residual_sd": np.sqrt(squares / np.maximum(self.count, 1)),
            "r_squared": self.sums.r_squared(squares),
            "autocorrelation": blank_where(~self.alone.included, self.alone.autocorrelation),
            "time_clustering": self.sums.time_clustering(),
        }
