"""Mean curves whose covariances are moderated across features. Each cohort keeps its own.

Ordinary least squares has one residual variance a cohort. Its `Prior` follows the midline. A gene
that is noisy in the other cohorts tends to be so in this one, so a second prior follows their
variance; how far it does is estimated too. With one cohort this is limma-trend.

The jackknife over subjects gives a matrix ``V`` on ``d`` degrees of freedom. Its q × q block of
harmonics becomes ``(d V + ν₀ s₀² U) / (d + ν₀)``, where ``U`` is what the design alone gives and
``ν₀ = d₀ / q`` (after Tai and Speed 2006).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import f_tail
from circxr.core.estimates import Estimates
from circxr.core.genes.prior import Prior
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.types import Array, blank_where

# A variance further into the prior's upper tail than this loses prior degrees of freedom in
# proportion, so that an exceptionally noisy feature is not made to look precise.
OUTLYING = 0.01


class Variances(NamedTuple):
    """Arrays of (cohort, feature)."""

    variance: Array
    df: Array
    level: Array
    """What the prior's scale follows."""
    classical: Array
    """Whether it is the residual variance of ordinary least squares, and not the jackknife's."""
    shared: Array
    """Whether all cohorts have the same estimate, as under covariates."""

    @classmethod
    def of(cls, curves: Estimates, units: Sequence[Array], level: Array | None) -> Variances:
        """The size of each covariance, against the design's ``units``. Levels are midlines."""
        cohorts, q = range(len(units)), len(units[0]) - 1
        sizes = [linalg.diagonal(curves.covariance[c, c])[1:].sum(axis=0) for c in cohorts]
        variance = np.array(sizes) / [linalg.diagonal(unit)[1:].sum(axis=0) for unit in units]
        classical = np.broadcast_to(curves.one_variance, variance.shape)
        shared = classical & curves.shared_df
        if level is None:
            level = np.array([value[0] for value in curves.value])
            level = np.where(shared, level.mean(axis=0), level)
        df = np.array(np.broadcast_arrays(*curves.df, variance[0])[:-1]) * np.where(classical, 1, q)
        return cls(variance, df, level, classical, shared)


def unit_covariances(fits: CompletePooling) -> list[Array]:
    """Of each cohort's coefficients, for independent noise of variance 1 and no covariates."""
    size, groups = fits.curve.n_coefficients, map(fits.roster.members, range(fits.roster.n_cohorts))
    grams = [
        np.einsum("ijsf,sf->ijf", fits.sums.gram[:size, :size, group], fits.included[group] * 1.0)
        for group in groups
    ]
    return [linalg.inverse(gram) for gram in grams]


def each_net_of_covariates(fits: CompletePooling) -> Estimates:
    """The regressions of each cohort by itself on the covariates, from which rhythms are tested."""
    cohorts, rows = range(fits.roster.n_cohorts), list(range(fits.curve.n_coefficients))
    each = [net.of_rows(rows) for net in map(fits.net_of_covariates, cohorts) if net is not None]
    return Estimates(
        [one.value[0] for one in each],
        {(c, c): one.covariance[0, 0] for c, one in enumerate(each)},
        [one.df[0] for one in each],
        one_variance=np.logical_and.reduce([np.asarray(one.one_variance) for one in each]),
    )


@dataclass(frozen=True)
class CurvePriors:
    classical: bool
    """The kind of variance that most features have. Those of the other kind are left alone."""
    by_level: tuple[Prior, ...]
    by_others: tuple[Prior, ...] = ()
    """Of a variance over its scale `by_level`, given the same ratio in the other cohorts."""

    @classmethod
    def of(cls, seen: Variances) -> CurvePriors:
        known = np.isfinite(seen.variance)
        classical = bool(2 * seen.classical[known].sum() > known.sum())
        variance = blank_where(seen.classical != classical, seen.variance)
        priors = cls(classical, tuple(map(Prior.of, variance, seen.df, seen.level)))
        learnt = [prior.df > 0 for prior in priors.by_level]
        if not classical or sum(learnt) < 2 or seen.shared[known].any():
            return priors
        scale, prior_df = priors.predict(seen)
        others, others_df = _of_other_cohorts(variance / scale, seen.df, prior_df)
        # The other cohorts cannot say more of a variance than they know of their own.
        most = prior_df.max(axis=1) + others_df.max(axis=1)
        by_others = map(Prior.of, variance / scale, seen.df, others, most)
        return replace(priors, by_others=tuple(by_others))

    def predict(self, seen: Variances) -> tuple[Array, Array]:
        """The prior's scale and degrees of freedom, by (cohort, feature)."""
        scale, df = _predicted(self.by_level, seen.level)
        df = df * ((seen.classical == self.classical) & np.isfinite(scale))
        if not self.classical:
            return scale, df * _plausibility(seen, scale, df)
        if not self.by_others:
            return scale, df
        others, others_df = _of_other_cohorts(seen.variance / scale, seen.df, df)
        factor, closer_df = _predicted(self.by_others, others)
        trust = _plausibility(seen, scale * factor, closer_df) * (others_df > 0) * (df > 0)
        return scale * factor**trust, df + trust * (closer_df - df)


def _predicted(priors: Sequence[Prior], levels: Array) -> tuple[Array, Array]:
    scales = [prior.scale(level) for prior, level in zip(priors, levels, strict=True)]
    return np.array(scales), np.array([[prior.df] for prior in priors])


def _of_other_cohorts(ratio: Array, df: Array, prior_df: Array) -> tuple[Array, Array]:
    """The log of their pooled and moderated ``ratio`` to the trend, and its residual df."""
    df = np.where(np.isfinite(ratio), df, 0.0)
    squares = np.nan_to_num(ratio) * df
    others_squares, others_df = squares.sum(axis=0) - squares, df.sum(axis=0) - df
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log((prior_df + others_squares) / (prior_df + others_df)), others_df


def _plausibility(seen: Variances, scale: Array, df: Array) -> Array:
    """From 1 for a variance that the prior expects, to 0 for one that is far above it."""
    tail = f_tail(seen.variance / scale, seen.df, df)
    return np.nan_to_num(np.minimum(tail / OUTLYING, 1.0))


def fields_of(fits: Pooled) -> dict[str, Any]:
    """To make an instance of a subclass from ``fits``."""
    return {f.name: getattr(fits, f.name) for f in fields(fits)}


@dataclass(frozen=True, kw_only=True)
class ModeratedCurves(CompletePooling):
    """Every estimate, interval and test that reads `mean_curves` is thereby moderated."""

    plain: CompletePooling
    priors: CurvePriors
    net_priors: CurvePriors | None = None
    """For `net_of_covariates`."""
    level: Array | None = None
    """In place of the midlines, for the priors to follow."""
    compares: bool = False
    """Whether cohorts' degrees of freedom will be added up, so that the prior's must be shared."""

    def paired(self, cohorts: Sequence[int]) -> CompletePooling:
        plain = self.plain.paired(cohorts)
        return replace(self, **fields_of(plain), plain=plain)

    def settled(self, paired: bool | None) -> tuple[Pooled, bool | None]:
        """The priors say nothing of subjects that become clusters under a factor within them."""
        plain, paired = self.plain.settled(paired)
        return self if plain is self.plain else plain, paired

    def _regression(self, paired: bool, adjusted: bool) -> Estimates:
        return self.plain._regression(paired, adjusted)

    def mean_curves(self, paired: bool, adjusted: bool) -> Estimates:
        curves = self.plain.mean_curves(paired, adjusted)
        if adjusted != (len(self.roster.covariates) > 0):  # the priors are of the model in use
            return curves
        if (key := ("moderated", paired)) not in self._known:
            self._known[key] = self._moderate(curves, self.priors)
        return self._known[key]

    def net_of_covariates(self, cohort: int) -> Estimates | None:
        if self.net_priors is None:
            return self.plain.net_of_covariates(cohort)
        if "net" not in self._known:
            self._known["net"] = self._moderate(each_net_of_covariates(self.plain), self.net_priors)
        return self._known["net"].of_cohorts([cohort])

    @np.errstate(divide="ignore", invalid="ignore")
    def _moderate(self, curves: Estimates, priors: CurvePriors) -> Estimates:
        units = unit_covariances(self.plain)
        seen = Variances.of(curves, units, self.level)
        scale, prior_df = priors.predict(seen)
        weight = np.nan_to_num(prior_df / (prior_df + seen.df))  # of the prior
        prior_part = np.nan_to_num(weight * scale)
        if self.compares:
            # What one cohort learnt from another is in that one's own degrees of freedom already.
            prior_df = np.minimum(prior_df, [[prior.df] for prior in priors.by_level])
            prior_df = prior_df / np.where(curves.shared_df, 1, len(units))
        if priors.classical:
            factor = np.where(weight > 0, 1 - weight + prior_part / seen.variance, 1.0)
            return replace(_scaled(curves, factor), df=list(np.array(curves.df) + prior_df))
        covariance, q = {}, len(units[0]) - 1
        for (a, b), matrix in curves.covariance.items():
            covariance[a, b] = matrix * np.sqrt((1 - weight[a]) * (1 - weight[b]))
            covariance[a, b][0, 0] = matrix[0, 0]  # subjects' midlines differ for other reasons
            if a == b:
                covariance[a, a][1:, 1:] += prior_part[a] * units[a][1:, 1:]
        df = list(np.array(curves.df) + prior_df / q)
        return replace(curves, covariance=covariance, df=df, midline_df=curves.df)


def _scaled(curves: Estimates, factor: Array) -> Estimates:
    """With each cohort's variance multiplied by its ``factor`` (cohort, feature)."""
    root = np.sqrt(factor)
    covariance = {(a, b): v * (root[a] * root[b]) for (a, b), v in curves.covariance.items()}
    return replace(curves, covariance=covariance)
