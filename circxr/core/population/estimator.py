"""The second stage: from subjects' rhythms to cohort estimates and their covariance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Effects, Estimates
from circxr.core.harmonics import angle, wrap
from circxr.core.population.clusters import Members, clustered
from circxr.core.population.covariates import adjust
from circxr.core.population.gradients import chain, sandwich
from circxr.core.population.methods import LINEAR, METHODS, Method
from circxr.core.population.moments import Moments
from circxr.core.population.user_function import linearise
from circxr.core.settings import Model
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.rhythms import Gradient, Rhythms, noise_covariance, parameter_noise
from circxr.core.types import Array


@dataclass(frozen=True)
class Estimator:
    """Estimates some of the population parameters, or a function ``g`` of all of them.

    Parameters are numbered 0 for the midline, then 2k − 1 and 2k for harmonic k's amplitude and
    phase.
    """

    model: Model
    parameters: tuple[int, ...]
    g: Callable[[Array], Any] | None = None
    paired: bool = False
    n_covariates: int = 0
    reading: Method | None = None
    """In place of the model's method."""

    @property
    def method(self) -> Method:
        return self.reading or METHODS[self.model.method]

    @property
    def phase_rows(self) -> list[int]:
        if self.reading is LINEAR:  # it has a cosine's coefficient there, which is no angle
            return []
        return [row for row, j in enumerate(self.parameters) if j > 0 and j % 2 == 0]

    @property
    def amplitude_rows(self) -> list[int]:
        return [row for row, j in enumerate(self.parameters) if j % 2]

    @property
    def typical(self) -> bool:
        """Whether it needs more than the cohort's mean curve."""
        return self.method.typical and self.parameters != (0,)

    def failure(self, fits: Pooled, cohort: int) -> Array | int:
        """Why the pooling cannot give these parameters, by feature; 0 if it can."""
        return fits.why_missing(cohort, self.typical)

    def of_data(self, fits: Pooled, cohorts: Sequence[int]) -> Estimates:
        """The estimates of ``cohorts``. Covariates have one model, of all the cohorts."""
        curves = fits.mean_curves(self.paired, self.n_covariates > 0)
        if curves is not None:
            return self.of_curves(curves.of_cohorts(cohorts))
        modelled = list(range(fits.roster.n_cohorts) if self.n_covariates else cohorts)
        found = self.estimate(self.observe(fits, modelled), len(modelled), resampled=False)
        if fits.roster.cluster is not None:
            found = clustered(found, self._members(fits, modelled, fits.roster.cluster))
        df = [own * fits.df_share(c) for own, c in zip(found.df, modelled, strict=True)]
        found = replace(found, df=df).of_cohorts([modelled.index(c) for c in cohorts])
        found = self._with_least_variances(found, fits, cohorts)
        if len(cohorts) < len(modelled):
            found = self.aligned(found)
        mixed = 0 in self.parameters and len(self.parameters) > 1 and self.g is None
        if mixed and self.n_covariates and fits.borrows:
            # Subjects weigh differently in the midline, so it has a regression of its own.
            return found.with_midline(replace(self, parameters=(0,)).of_data(fits, cohorts))
        return found

    def _members(self, fits: Pooled, cohorts: Sequence[int], cluster: Array) -> list[Members]:
        groups, terms, _, masks = self._subjects(fits, cohorts)
        means = [part.mean for part in self.moments(terms, [None] * len(terms), masks)]
        _, gradients = self._aligned([self.method.read(m, self.parameters) for m in means], None)
        members = []
        for group, own, mask, mean, rows in zip(
            groups, terms, masks, means, gradients, strict=True
        ):
            values = np.array(np.broadcast_arrays(*own))
            used = np.ones(values.shape[1:], bool) if mask is None else mask > 0
            with np.errstate(invalid="ignore"):
                influences = chain(rows, values - mean[:, None])
            covariates = values[len(values) - self.n_covariates :]
            members.append(Members(influences, used, covariates, cluster[group]))
        return members

    def aligned(self, found: Estimates) -> Estimates:
        """With the phases put within π of each other, in place."""
        if self.g is None:
            self._align_phases(found.value, None)
        return found

    def _with_least_variances(
        self, found: Estimates, fits: Pooled, cohorts: Sequence[int]
    ) -> Estimates:
        if self.g is not None or self.reading is not None:
            return found
        covariance = dict(found.covariance)
        for i, cohort in enumerate(cohorts):
            if (least := fits.least_variances(cohort)) is not None:
                lacking = least[list(self.parameters)] - linalg.diagonal(covariance[i, i])
                covariance[i, i] = linalg.with_diagonal(covariance[i, i], np.maximum(lacking, 0.0))
        return replace(found, covariance=covariance)

    def terms(self, rhythms: Rhythms) -> list[Array]:
        return self.method.terms(rhythms, self.parameters, self.model.debias)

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

    def observe(self, fits: Pooled, cohorts: Sequence[int]) -> list[Moments]:
        """The `moments` of the data themselves."""
        return self.moments(*self._subjects(fits, cohorts)[1:])

    def _subjects(
        self, fits: Pooled, cohorts: Sequence[int]
    ) -> tuple[list[Array], list[list[Array]], list[Array | None], list[Array | None]]:
        """By cohort: the entries that take part, and the arguments of `moments` for them."""
        groups = fits.roster.groups(cohorts, self.paired)
        masks = [
            fits.included[group] & (self.failure(fits, cohort) == 0)
            for cohort, group in zip(cohorts, groups, strict=True)
        ]
        if self.paired:
            masks = [np.logical_and.reduce(masks)] * len(masks)
        entries, terms, noise, used = [], [], [], []
        for group, mask in zip(groups, masks, strict=True):
            present = mask.any(axis=1)
            group, mask = group[present], mask[present]
            everyone = not self.paired and len(group) == len(fits.count)
            rhythms = fits.contributions(slice(None) if everyone else group)
            used.append(None if mask.size and mask.all() else mask.astype(float))
            if used[-1] is not None:
                rhythms = replace(rhythms, variance=rhythms.variance * mask)
            covariates = fits.covariates(group, slice(None), self.parameters == (0,))
            terms.append([*self.terms(rhythms), *covariates[: self.n_covariates]])
            entries.append(group)
            noise.append(self.noise(rhythms))
        return entries, terms, noise, used

    def estimate(
        self,
        moments: Sequence[Moments],
        n_cohorts: int,
        near: Array | None = None,
        resampled: bool = True,
    ) -> Estimates:
        """Apply the delta method. Phases are put within π of each other, or of those ``near``."""
        if self.paired:
            width = len(moments[0].mean) // n_cohorts
            places = [(moments[0], c * width, c) for c in range(n_cohorts)]
        else:
            places = [(part, 0, 0) for part in moments]
        readings = [self.method.read(part.mean, self.parameters, at) for part, at, _ in places]
        values, gradients = self._aligned(readings, near)
        with np.errstate(divide="ignore", invalid="ignore"):
            noise = [0.0 if p.noise is None else p.noise[c] / p.count for p, _, c in places]
            if self.n_covariates:
                return adjust(moments, values, gradients, noise, self.n_covariates, resampled)
            covariance = {}
            for a, (part, _, _) in enumerate(places):
                for b in range(n_cohorts) if self.paired else [a]:
                    spread = sandwich(gradients[a], part.scatter, gradients[b]) / (part.count - 1)
                    covariance[a, b] = (spread + noise[a] if a == b else spread) / part.count
        df = [part.count - 1.0 for part, _, _ in places]
        return Estimates(values, covariance, df, shared_df=self.paired)

    def of_curves(self, curves: Estimates) -> Estimates:
        """The delta method, for estimates of the linear coefficients."""
        # Where one curve is a typical subject's, there is one subject, and RTS is STS.
        method, readings = self.reading or METHODS["sts"], []
        for coef in curves.value:
            value, rows = method.read(coef, range(len(coef)))
            readings.append((value[list(self.parameters)], [rows[j] for j in self.parameters]))
        values, gradients = self._aligned(readings, None)
        with np.errstate(invalid="ignore"):
            covariance = {
                (a, b): sandwich(gradients[a], matrix, gradients[b])
                for (a, b), matrix in curves.covariance.items()
            }
            effects = curves.effects and _mean_effects(curves.effects, gradients)
        if self.parameters == (0,) and curves.midline_df is not None:
            curves = replace(curves, df=curves.midline_df)
        return replace(curves, value=values, covariance=covariance, effects=effects)

    def _aligned(
        self, readings: list[tuple[Array, list[Gradient]]], near: Array | None
    ) -> tuple[list[Array], list[list[Gradient]]]:
        """The cohorts' values and gradients, with phases aligned and then ``g`` applied."""
        self._align_phases([value for value, _ in readings], near)
        if self.g is not None:
            readings = [linearise(self.g, *reading) for reading in readings]
        return [value for value, _ in readings], [rows for _, rows in readings]

    def _align_phases(self, values: list[Array], near: Array | None) -> None:
        if near is None and len(values) == 1:
            return
        for row in self.phase_rows:
            if near is not None:
                centre = near[row]
            else:
                phases = np.array([value[row] for value in values])
                known = ~np.isnan(phases)
                centre = np.arctan2(
                    np.sin(phases).sum(0, where=known), np.cos(phases).sum(0, where=known)
                )
            for value in values:
                value[row] = centre + wrap(value[row] - centre)


def _mean_effects(effects: Effects, gradients: list[list[Gradient]]) -> Effects:
    """From effects on the linear coefficients to those on the parameters, averaged over cohorts."""
    mean = [_mean_gradient(rows) for rows in zip(*gradients, strict=True)]
    slopes = np.array([chain(mean, slope) for slope in effects.slope])
    covariance = np.array([sandwich(mean, matrix, mean) for matrix in effects.covariance])
    return Effects(slopes, covariance, np.broadcast_to(effects.df, slopes.shape))


def _mean_gradient(rows: Sequence[Gradient]) -> Gradient:
    """Over the cohorts that have one."""
    n_known = sum(np.isfinite(sum(weight for _, weight in row)) * 1.0 for row in rows)
    return [(i, np.nan_to_num(weight) / n_known) for row in rows for i, weight in row]
