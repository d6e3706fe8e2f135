"""Partial and complete pooling under a `Family`, as the second stage takes them.

Sums of squares cannot describe these likelihoods, so the samples themselves are kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import permutations
from typing import Any, ClassVar, Self

import numpy as np

from circxr.core.estimates import Estimates
from circxr.core.families import mixed
from circxr.core.families.influence import FamilyPosteriors
from circxr.core.families.likelihoods import FAMILIES, Censored, Family
from circxr.core.families.observations import CENSORED, Observations, in_one_block
from circxr.core.families.regression import Regression
from circxr.core.samples import Roster, Samples, linked_cohorts
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import Exclusion
from circxr.core.subjects.pooling import reduction
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.subjects.pooling.mixed_model import Likelihood, Pattern, Reduced
from circxr.core.subjects.pooling.partial import MixedFits, PartialPooling
from circxr.core.subjects.pooling.posteriors import Posteriors
from circxr.core.subjects.pooling.sums import Sums
from circxr.core.types import Array, Call, Named, blank_where, call_now, spans

TILE = 25_000  # samples that are fitted at once: their many temporaries then stay in the cache
REPORTS = ("dispersion", "separation", "n_censored")


@dataclass(frozen=True)
class OfFamily(Pooled):
    """`curve`, `sums` and `alone` are those of least squares, which describe the design."""

    curve: Curve
    sums: Sums
    family: Family = field(kw_only=True)
    samples: Samples = field(kw_only=True)

    @classmethod
    def first_stage(cls, call: Call, blocks: Sequence[Any], roster: Roster, curve: Curve) -> Any:
        return call(partial(cls.of, roster=roster, curve=curve), call(in_one_block, blocks))

    @classmethod
    def of(cls, samples: Samples, roster: Roster, curve: Curve) -> Self:
        family, plain = FAMILIES[curve.likelihood], Curve(curve.K, curve.period)
        samples = family.checked(samples)
        sums = Sums.of(samples, roster, plain)
        alone = first_stage(call_now, [samples], roster, plain)
        return cls(
            roster, sums.exclusion, sums.count, alone, plain, sums, family=family, samples=samples
        )

    def paired(self, cohorts: Sequence[int]) -> Self:
        if not (lone := self.unpaired(cohorts)).any():
            return self
        others = ~np.isin(self.roster.cohort, cohorts)[:, None]
        sums = self.sums.without(lone | others, Exclusion.UNPAIRED)
        return replace(self, exclusion=sums.exclusion, sums=sums)

    def tiles(self) -> Iterator[tuple[int, Array, slice, Observations]]:
        """Each cohort, its entries that have data, some features, and their samples."""
        for cohort in range(self.roster.n_cohorts):
            entries = self.roster.members(cohort)
            entries = entries[self.included[entries].any(axis=1)]
            if len(entries) < self.fewest_subjects:
                continue
            most = TILE / (len(entries) * self.samples.times.shape[1])
            for span in spans(self.count.shape[1], most):
                used = self.included[entries, span]
                data = Observations.of(self.samples, self.curve, entries, span, used)
                yield cohort, entries, span, data

    @property
    def residuals_known(self) -> Array:
        """Only the test of a censored rhythm trusts a model of the noise."""
        return super().residuals_known & self.family.continuous

    def subject_quality(self) -> Named:
        """Residuals are on the scale of the data."""
        squares, coef = np.full(self.count.shape, np.nan), self.subject_curves().coef
        for _, entries, span, data in self.tiles():
            fitted = data.exposure * self.family.expected(
                data.design.curves(coef[:, entries, span])
            )
            left = data.values - fitted
            squares[entries, span] = (left**2 * data.seen * (left * data.censored >= 0)).sum(axis=1)
        return {
            "residual_sd": np.sqrt(squares / np.maximum(self.count, 1)),
            "r_squared": self.sums.r_squared(squares),
            "autocorrelation": blank_where(~self.residuals_known, self.alone.autocorrelation),
            "time_clustering": self.sums.time_clustering(),
        }

    def _reports(self) -> Named:
        """Before any fit."""
        shape = self.roster.n_cohorts, self.count.shape[1]
        marks = self.samples.extras.get(CENSORED, 0)
        past = ((marks != 0) & ~np.isnan(self.samples.values)).sum(axis=2).T * self.included
        return {
            "dispersion": np.full(shape, np.nan),
            "separation": np.zeros(shape, bool),
            "n_censored": self.roster.totals(past),
        }

    @cached_property
    def null_residuals(self) -> Samples:
        """About flat curves. The regression of these on the harmonics is the score test."""
        residuals = np.full(self.samples.values.shape, np.nan)
        for _, entries, span, data in self.tiles():
            with np.errstate(all="ignore"):
                if isinstance(self.family, Censored):
                    own = _imputed_flat(self.family, data, self.separates_subjects)
                else:
                    own = _pearson_residuals(data, scaled=self.family.dispersed)
            residuals[span, entries] = np.moveaxis(blank_where(~data.seen, own), -1, 0)
        return Samples(residuals, self.samples.times)

    @cached_property
    def mean_of_residuals(self) -> Pooled:
        """Only least squares takes covariates, and only `FamilyCurves` a long series' stretches."""
        if len(self.roster.covariates):
            samples = [self.null_residuals]
            return CompletePooling.first_stage(call_now, samples, self.roster, self.curve)
        return FamilyCurves.of(
            self.null_residuals, self.roster, replace(self.curve, likelihood="censored")
        )

    @cached_property
    def subjects_of_residuals(self) -> PartialPooling:
        return PartialPooling.first_stage(call_now, [self.null_residuals], self.roster, self.curve)


def _imputed_flat(family: Censored, data: Observations, by_subject: bool) -> Array:
    """Censored values at their expectations without a rhythm, so that limits cannot make one.

    ``by_subject``, all the values past a subject's least sensitive limit also take their mean.
    Otherwise two limits that follow the clock would give that subject a noiseless rhythm.
    """
    data, _, scale = family.standardised(data.flat())
    if not data.censored.any():
        return data.values
    flat = Regression.of(family, data, scale > 0)
    values = family.imputed(data, flat.heights, flat.dispersion)
    for side in (-1, 1) if by_subject else ():
        outward = side * data.values
        limit = outward.min(axis=1, keepdims=True, where=data.censored == side, initial=np.inf)
        past = data.seen & (outward >= limit)
        mean = (values * past).sum(axis=1, keepdims=True) / past.sum(axis=1, keepdims=True)
        values = np.where(past, mean, values)
    return values


def _pearson_residuals(data: Observations, scaled: bool) -> Array:
    """About each subject's own level, which one sample's worth of the cohort's steadies.

    Counts are ``scaled`` by their Poisson SD, so that a busy subject does not drown the others.
    """
    events, exposure = (a.sum(axis=1, keepdims=True) for a in (data.values, data.exposure))
    usual_events, usual_exposure = data.mean(data.values), data.mean(data.exposure)
    level = (events + usual_events) / (exposure + usual_exposure)
    residuals = data.values - data.exposure * level
    if not scaled:
        return residuals
    # The level of a few samples follows their noise, and dividing by it would bias them.
    enough = data.seen.sum(axis=1, keepdims=True) > data.design.size
    return residuals / np.sqrt(
        data.exposure * np.where(enough, level, usual_events / usual_exposure)
    )


@dataclass(frozen=True)
class FamilyMixed(OfFamily, PartialPooling):
    """A generalised linear mixed model for each cohort."""

    reports: ClassVar[tuple[str, ...]] = (*PartialPooling.reports, *REPORTS)
    mixed: MixedFits = field(init=False)
    _reported: Named = field(init=False)

    def __post_init__(self) -> None:
        fits = MixedFits(self.curve.n_coefficients, self.roster.n_cohorts, *self.count.shape)
        object.__setattr__(self, "mixed", fits)
        object.__setattr__(self, "_reported", self._reports())
        for cohort, entries, span, data in self.tiles():
            features = np.arange(span.start, span.stop)
            # A step too far, or a feature with nothing to fit, shows as NaN and is dealt with.
            with np.errstate(all="ignore"):
                design = reduction.from_sums(self.sums.at(entries, span))[0]
                data, centre, scale = self.family.standardised(data)
                solve = partial(self._solve, data, scale, cohort, features)
                fits.fit(cohort, entries, features, design, centre, scale, solve)

    def _solve(
        self,
        data: Observations,
        scale: Array,
        cohort: int,
        features: Array,
        design: Reduced,
        chosen: Array,
        pattern: Pattern,
    ) -> tuple[Posteriors, Array]:
        data, at = data.of_features(chosen), (cohort, features[chosen])
        model, converged = mixed.maximise(self.family, data, pattern)
        if self.family.dispersed:
            dispersion = model.dispersion * scale[chosen] ** 2
            self._reported["dispersion"][at] = blank_where(~converged, dispersion)
        self._reported["separation"][at] = self.family.separated(data, model.heights.mean)
        # Sites of unequal weight can seem to tell variances apart where the times cannot.
        ones = np.append(pattern.pack(np.eye(data.design.size)), 1.0)[:, None] * np.ones(
            len(chosen)
        )
        linear = Posteriors(Likelihood(design.of_features(chosen), pattern, ones))
        return FamilyPosteriors(model, linear.identified), converged

    def reported(self) -> Named:
        return super().reported() | self._reported


@dataclass(frozen=True)
class FamilyCurves(OfFamily, CompletePooling):
    """A generalised linear model for each cohort."""

    reports: ClassVar[tuple[str, ...]] = REPORTS

    @cached_property
    def _fits(self) -> list[tuple[int, Array, slice, Regression, Array, Array]]:
        """For each of the `tiles`, with the centre and the scale of its data."""
        fits = []
        for cohort, entries, span, data in self.tiles():
            with np.errstate(all="ignore"):
                data, centre, scale = self.family.standardised(data)
                found = Regression.of(self.family, data, scale > 0)
            fits.append((cohort, entries, span, found, centre, scale))
        return fits

    def _regression(self, paired: bool, adjusted: bool) -> Estimates:
        if (paired, adjusted) not in self._known:
            with np.errstate(all="ignore"):
                self._known[paired, adjusted] = self._estimates(paired)
        return self._known[paired, adjusted]

    def _estimates(self, paired: bool) -> Estimates:
        roster, size, n = self.roster, self.curve.n_coefficients, self.count.shape[1]
        cohorts, dependent = range(roster.n_cohorts), paired or roster.cluster is not None
        unit = roster.subject if roster.cluster is None else roster.cluster
        coef, df = np.full((len(cohorts), size, n), np.nan), np.full((len(cohorts), n), np.nan)
        covariance = {(c, c): np.full((size, size, n), np.nan) for c in cohorts}
        deviations = np.zeros((len(cohorts), size, (unit.max() + 1) * dependent, n))
        robust = np.zeros(n, bool)
        for c, entries, span, found, centre, scale in self._fits:
            units, own = np.unique(unit[entries], return_inverse=True)
            times = self.samples.times_of(entries)
            error = found.sampling_error(times, self.curve.period, own, dependent)
            coef[c, :, span] = blank_where(np.isnan(error.df), found.coef * scale)
            coef[c, 0, span] += centre
            covariance[c, c][..., span], df[c, span] = error.covariance * scale**2, error.df
            robust[span] |= error.robust
            if dependent:
                deviations[c][:, units, span] = error.deviations * scale
        for a, b in permutations(cohorts, 2) if dependent else ():
            covariance[a, b] = np.einsum("iuf,juf->ijf", deviations[a], deviations[b])
        linked = (
            None if roster.cluster is None else linked_cohorts((deviations != 0).sum(axis=1) > 0)
        )
        shared_df = paired & robust
        return Estimates(list(coef), covariance, list(df), None, shared_df, ~robust, linked=linked)

    def reported(self) -> Named:
        named = self._reports()
        for cohort, _, span, found, _, scale in self._fits:
            if self.family.dispersed:
                named["dispersion"][cohort, span] = found.dispersion * scale**2
            named["separation"][cohort, span] = self.family.separated(
                found.data, found.heights.mean
            )
        return named


FAMILY_POOLINGS: dict[str, type[Pooled]] = {"partial": FamilyMixed, "complete": FamilyCurves}
