"""One curve through all of a cohort's samples, by maximum likelihood: a generalised linear model.

The covariance is the jackknife over subjects where they repeat, or over stretches of time in one
long series. So it allows for bursts and runs. Otherwise it is the inverse of the information.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import effective_count
from circxr.core.families.likelihoods import MOST_MOVE, Family, Heights, Sites
from circxr.core.families.observations import Observations, total
from circxr.core.samples import cluster_totals
from circxr.core.subjects.pooling.partial import LEAST_SHARE
from circxr.core.subjects.pooling.reml import LEAST_NOISE
from circxr.core.types import Array, blank_where

MOST_STEPS = 500  # about ten are usual, and a hundred if nine values in ten are censored
CONVERGED = 1e-8  # of the curve, whose standardised values are near 1
LONG_SERIES = 24  # distinct times; fewer leave too few in a stretch to show a run
MOST_STRETCHES = 30  # more would add little to the degrees of freedom


@dataclass(frozen=True)
class Regression:
    """Of standardised data. Arrays end in (feature,), and are NaN where there is no maximum."""

    family: Family
    data: Observations
    coef: Array
    dispersion: Array

    @classmethod
    def of(cls, family: Family, data: Observations, wanted: Array) -> Regression:
        """Newton's method, in curve and dispersion by turns, for the ``wanted`` features."""
        heights, start = family.start(data)
        dispersion = np.full(heights.shape[-1], start)
        coef = _weighted_fit(data, family.sites(data, Heights(heights), dispersion))
        coef, going = blank_where(~wanted, coef), np.flatnonzero(wanted)
        part = data.of_features(going)
        for _ in range(MOST_STEPS):
            if not len(going):
                break
            here = cls(family, part, coef[:, going], dispersion[going])
            change, dispersion[going] = here._dispersion_step()
            sites = family.sites(part, here.heights, dispersion[going])
            step = _weighted_fit(part, sites) - here.coef
            move = np.abs(part.design.curves(step[:, None]) * part.seen).max(axis=(0, 1))
            coef[:, going] += step * MOST_MOVE / np.maximum(move, MOST_MOVE)
            if not (moving := move + change > CONVERGED).all():
                going, part = going[moving], part.of_features(np.flatnonzero(moving))
        coef[:, going] = np.nan
        return cls(family, data, coef, blank_where(np.isnan(coef[0]), dispersion))

    @property
    def heights(self) -> Heights:
        curve = self.data.design.curves(self.coef[:, None])
        return Heights(np.broadcast_to(curve, self.data.values.shape))

    def _dispersion_step(self) -> tuple[Array | float, Array]:
        """Its size, as a share of a sample's variance, and where it leads."""
        if not self.family.dispersed:
            return 0.0, self.dispersion
        at = self.data, self.heights, self.dispersion
        scores, weight = self.family.dispersion_scores(*at), self.family.sites(*at).weight
        step = total(scores) / self.family.dispersion_information(*at, scores, weight)
        new = np.maximum(self.dispersion + step, np.maximum(self.dispersion / 10, LEAST_NOISE))
        return np.abs(new - self.dispersion) * self.data.mean(weight) / 100, new

    def sampling_error(
        self, times: Array, period: float, unit: Array, dependent: bool
    ) -> SamplingError:
        """``times`` is (subject or 1, sample), and ``unit`` numbers each subject's cluster.

        If ``dependent`` on those of other cohorts, units need the jackknife even for one sample.
        """
        data, design = self.data, self.data.design
        sites = self.family.sites(data, self.heights, self.dispersion)
        gram, count = design.gram(sites.weight), data.seen.sum(axis=1)
        inverse, through, scores = self._with_dispersion(sites, gram.sum(axis=2))
        n = count.sum(axis=0)
        df = blank_where(n <= design.size, n - design.size)
        covariance = inverse
        if self.family.dispersed:  # with no censoring, this is the covariance of least squares
            pearson = total(sites.slope**2) / total(sites.weight)
            covariance = inverse * np.maximum(pearson, 1.0) * n / df
        least = LEAST_SHARE * linalg.diagonal(covariance)

        def by_subject(members: Array | float) -> tuple[Array, Array]:
            """Each subject's information and efficient score, from some of their samples."""
            own = design.sums(sites.slope * members)
            own -= through[:, None] * (scores * members).sum(axis=1)
            return design.gram(sites.weight * members), own

        grams, sums, sizes = (
            cluster_totals(own, unit, unit.max() + 1) for own in (*by_subject(1.0), count)
        )
        several = (sizes > 0).sum(axis=0) > 1
        clustered = several & (dependent | (sizes > 1).any(axis=0))
        by_unit = np.where(clustered, _jackknife(grams, sums, sizes, inverse), 0.0)
        spread = linalg.outer(by_unit).sum(axis=2)
        df = np.where(clustered, effective_count(grams[0, 0]) - 1, df)
        fresh = np.diff(times, prepend=-np.inf)[..., None] > 0
        if (long := ~several & (total(data.seen & fresh) >= LONG_SERIES)).any():
            stretch = _stretches(times, period, design.size)[..., None]
            members = [(stretch == i) & data.seen for i in range(stretch.max() + 1)]
            parts = zip(*map(by_subject, members), strict=True)
            grams, sums = (np.stack([own.sum(axis=-2) for own in part], -2) for part in parts)
            sizes = np.array([total(own) for own in members])
            by_stretch = _jackknife(grams, sums, sizes, inverse)
            spread = np.where(long, linalg.outer(by_stretch).sum(axis=2), spread)
            df = np.where(long, effective_count(sizes) - 1, df)
        # Subjects or days that agree exactly, as in sleep by the clock, are not exact evidence.
        spread = linalg.with_diagonal(spread, np.maximum(least - linalg.diagonal(spread), 0.0))
        robust = clustered | long
        return SamplingError(np.where(robust, spread, covariance), df, by_unit, robust)

    def _with_dispersion(self, sites: Sites, gram: Array) -> tuple[Array, Array, Array]:
        """The inverse information of the curve when the dispersion is estimated too, the
        regression of the curve's score on the dispersion's, and each sample's share of that.
        """
        data, at = self.data, (self.data, self.heights)
        step = 1e-5 / data.mean(sites.weight)
        scores = self.family.dispersion_scores(*at, self.dispersion)
        bend = total(scores - self.family.dispersion_scores(*at, self.dispersion + step)) / step
        moved = self.family.sites(*at, self.dispersion + step)
        cross = data.design.sums(sites.slope - moved.slope).sum(axis=1) / step
        inverse = linalg.inverse(gram - linalg.outer(cross) / bend)
        free = (bend > 0) & (self.dispersion > 100 * LEAST_NOISE) & np.isfinite(inverse[0, 0])
        return (
            np.where(free, inverse, linalg.inverse(gram)),
            np.where(free, cross / bend, 0),
            scores,
        )


@dataclass(frozen=True)
class SamplingError:
    covariance: Array
    df: Array
    deviations: Array
    """(coefficient, unit, feature); their sums of products are the jackknife's covariance."""
    robust: Array
    """Whether the covariance is a jackknife's."""


def _weighted_fit(data: Observations, sites: Sites) -> Array:
    inverse = linalg.inverse(data.design.gram(sites.weight).sum(axis=2))
    return linalg.apply(inverse, data.design.sums(sites.shift).sum(axis=1))


def _jackknife(gram: Array, scores: Array, count: Array, inverse: Array) -> Array:
    """One Newton step from the fit to that without each unit: (coefficient, unit, feature)."""
    whole, used = gram.sum(axis=2, keepdims=True), count > 0
    steps = linalg.apply(linalg.inverse(whole - gram), scores)
    steps = linalg.apply(linalg.product(inverse[:, :, None], whole), steps)
    n = np.maximum(used.sum(axis=0), 1)
    return (steps - steps.sum(axis=1, keepdims=True) / n) * used * np.sqrt(1 - 1 / n)


def _stretches(times: Array, period: float, size: int) -> Array:
    """The stretch of each sample: whole cycles, or equal parts of one if those are too few."""
    since = (times - times[:, :1]) / period
    cycles = np.maximum(since[:, -1:] * (1 + 1 / (times.shape[1] - 1 or 1)), 1e-9)
    parts = np.ceil((2 * size + 1) / cycles - 1e-6)
    return (since * parts / np.ceil(cycles / MOST_STRETCHES) + 1e-9).astype(int)
