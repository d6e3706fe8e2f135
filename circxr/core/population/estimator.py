"""The second stage: from subjects' rhythms to cohort estimates and their covariance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from circxr.core import linalg
from circxr.core.harmonics import angle, wrap
from circxr.core.population.methods import METHODS
from circxr.core.population.moments import Moments
from circxr.core.population.user_function import linearise
from circxr.core.samples import Roster
from circxr.core.settings import Model
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.rhythms import Gradient, Rhythms, noise_covariance, parameter_noise
from circxr.core.types import Array


@dataclass(frozen=True)
class Estimates:
    """A quantity of length q in each of some cohorts."""

    value: list[Array]
    covariance: dict[tuple[int, int], Array]
    """Between the values of two cohorts; absent where they are independent."""
    df: list[Array]
    effect: Array | None = None
    """Of each covariate: (covariate, q, ...)."""
    effect_variance: Array | None = None
    effect_df: Array | None = None

    def between(self, a: int, b: int) -> Array | float:
        return self.covariance.get((a, b), 0.0)

    def contrast_covariance(self, a: int, b: int, base: int) -> Array:
        """Of cohorts ``a`` and ``b``, each less cohort ``base``."""
        shared = self.between(a, b) - self.between(a, base) - self.between(base, b)
        return shared + self.covariance[base, base]


@dataclass(frozen=True)
class Estimator:
    """Estimates some of the population parameters, or a function ``g`` of all of them."""

    model: Model
    parameters: tuple[int, ...]
    g: Callable[[Array], Any] | None = None
    paired: bool = False
    n_covariates: int = 0

    def terms(self, rhythms: Rhythms) -> list[Array]:
        return METHODS[self.model.method].terms(rhythms, self.parameters, self.model.debias)

    def noise(self, rhythms: Rhythms) -> Array | None:
        """The paper's within-subject term, with the Jacobian at each subject's own coefficients."""
        if self.model.variance != "paper":
            return None
        if self.g is None:
            return parameter_noise(rhythms, self.parameters)
        own = rhythms.coef.copy()
        for k in range(1, self.model.K + 1):
            own[2 * k - 1], own[2 * k] = rhythms.amplitude(k), angle(*rhythms.coef[2 * k - 1 :][:2])
        _, gradients = linearise(self.g, own, [rhythms.gradient(j) for j in self.parameters])
        # An excluded subject's coefficients are zero, where g need not be defined.
        noisy = rhythms.variance > 0
        gradients = [[(i, np.where(noisy, w, 0.0)) for i, w in row] for row in gradients]
        return noise_covariance(rhythms, gradients)

    def moments(
        self,
        terms: Sequence[Sequence[Array]],
        noise: Sequence[Array | None],
        used: Sequence[Array | None] | None = None,
    ) -> list[Moments]:
        """One `Moments` a cohort, or, if paired, one for all conditions side by side."""
        used = used or [None] * len(terms)
        parts = [n[None] for n in noise if n is not None]
        if self.paired:
            joint = [term for condition in terms for term in condition]
            return [Moments.of(joint, np.concatenate(parts) if parts else None, used[0])]
        return [Moments.of(t, parts[c] if parts else None, used[c]) for c, t in enumerate(terms)]

    def observe(self, fits: SubjectFits, roster: Roster, cohorts: Sequence[int]) -> list[Moments]:
        """The `moments` of the data themselves."""
        groups = roster.groups(cohorts, self.paired)
        masks = [fits.included[group] for group in groups]
        if self.paired:
            masks = [np.logical_and.reduce(masks)] * len(masks)
        terms, noise, used = [], [], []
        for group, mask in zip(groups, masks, strict=True):
            present = mask.any(axis=1)
            group, mask = group[present], mask[present]
            rhythms = fits.rhythms(slice(None) if self._is_all(group, fits) else group)
            used.append(None if mask.size and mask.all() else mask.astype(float))
            if used[-1] is not None:
                rhythms = replace(rhythms, variance=rhythms.variance * mask)
            terms.append([*self.terms(rhythms), *roster.covariates[:, group, None]])
            noise.append(self.noise(rhythms))
        return self.moments(terms, noise, used)

    def _is_all(self, group: Array, fits: SubjectFits) -> bool:
        return not self.paired and len(group) == len(fits.count)

    def estimate(
        self, moments: Sequence[Moments], n_cohorts: int, near: Array | None = None
    ) -> Estimates:
        """Apply the delta method. Phases are put within π of each other, or of those ``near``."""
        method = METHODS[self.model.method]
        if self.paired:
            width = len(moments[0].mean) // n_cohorts
            places = [(moments[0], c * width, c) for c in range(n_cohorts)]
        else:
            places = [(part, 0, 0) for part in moments]
        readings = [method.read(part.mean, self.parameters, at) for part, at, _ in places]
        self._align_phases([value for value, _ in readings], near)
        if self.g is not None:
            readings = [linearise(self.g, *reading) for reading in readings]
        values, gradients = [value for value, _ in readings], [rows for _, rows in readings]
        with np.errstate(divide="ignore", invalid="ignore"):
            noise = [0.0 if p.noise is None else p.noise[c] / p.count for p, _, c in places]
            if self.n_covariates:
                return _adjust(moments, values, gradients, noise, self.n_covariates)
            covariance = {}
            for a, (part, _, _) in enumerate(places):
                for b in range(n_cohorts) if self.paired else [a]:
                    spread = _sandwich(gradients[a], part.scatter, gradients[b]) / (part.count - 1)
                    covariance[a, b] = (spread + noise[a] if a == b else spread) / part.count
        return Estimates(values, covariance, [part.count - 1.0 for part, _, _ in places])

    def _align_phases(self, values: list[Array], near: Array | None) -> None:
        if near is None and len(values) == 1:
            return
        for row, j in enumerate(self.parameters):
            if j == 0 or j % 2:
                continue
            if near is not None:
                centre = near[row]
            else:
                phases = np.array([value[row] for value in values])
                centre = np.arctan2(np.sin(phases).sum(axis=0), np.cos(phases).sum(axis=0))
            for value in values:
                value[row] = centre + wrap(value[row] - centre)


def _chain(gradients: list[Gradient], matrix: Array) -> Array:
    """``G @ matrix``."""
    return np.array([reduce(add, [weight * matrix[i] for i, weight in row]) for row in gradients])


def _sandwich(left: list[Gradient], matrix: Array, right: list[Gradient]) -> Array:
    """``left @ matrix @ right.T``."""
    return linalg.transpose(_chain(right, linalg.transpose(_chain(left, matrix))))


def _adjust(
    moments: Sequence[Moments],
    values: list[Array],
    gradients: list[list[Gradient]],
    noise: list[Any],
    m: int,
) -> Estimates:
    """Analysis of covariance on each subject's linearised contribution to its cohort's estimate.

    The last ``m`` terms are the covariates. Slopes are common to the cohorts, each cohort keeps
    its own residual covariance, and estimates are moved to the covariates' overall mean.
    """
    product, transpose = linalg.product, linalg.transpose
    xx = [part.scatter[-m:, -m:] for part in moments]
    xy = [transpose(_chain(g, p.scatter[:, -m:])) for g, p in zip(gradients, moments, strict=True)]
    total = sum(part.count for part in moments)
    centre = sum(part.mean[-m:] * part.count for part in moments) / total
    pooled = np.sum(xx, axis=0)
    # Covariates arrive with an SD near 1, so a scatter this small is rounding error.
    inverse = linalg.inverse(np.where(linalg.diagonal(pooled) > 1e-20, pooled, np.nan))
    slopes = product(inverse, np.sum(xy, axis=0))

    spread, leverage, df = [], [], []
    for c, part in enumerate(moments):
        cross = product(transpose(slopes), xy[c])
        residual = _sandwich(gradients[c], part.scatter, gradients[c]) - cross - transpose(cross)
        residual += product(transpose(slopes), product(xx[c], slopes))
        share = product(inverse, xx[c])
        free = part.count - 1 - linalg.diagonal(share).sum(axis=0)
        df.append(np.where(free > 1e-8, free, np.nan))
        spread.append(residual / df[c] + noise[c])
        leverage.append(product(share, inverse))

    shifts = [part.mean[-m:] - centre for part in moments]
    covariance = {}
    for a, left in enumerate(shifts):
        for b, right in enumerate(shifts):
            covariance[a, b] = (a == b) * spread[a] / moments[a].count + sum(
                (left * linalg.apply(weights, right)).sum(axis=0) * own
                for weights, own in zip(leverage, spread, strict=True)
            )
    shares = [
        linalg.diagonal(weights)[:, None] * linalg.diagonal(own)
        for weights, own in zip(leverage, spread, strict=True)
    ]
    return Estimates(
        [v - linalg.apply(transpose(slopes), s) for v, s in zip(values, shifts, strict=True)],
        covariance,
        df,
        slopes,
        np.sum(shares, axis=0),
        satterthwaite(shares, df),
    )


def satterthwaite(variances: Sequence[Array], df: Sequence[Array]) -> Array:
    """The degrees of freedom of a sum of independent variance estimates."""
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = sum(v**2 / d for v, d in zip(variances, df, strict=True))
        return np.where(spread == 0, sum(df), np.sum(variances, axis=0) ** 2 / spread)
