"""Complete pooling: the classical single cosinor, through all of a cohort's samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.core.estimates import Estimates
from circxr.core.failures import Failure
from circxr.core.samples import Roster, Samples
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.ordinary import WhiteNoise
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.regression import inflation, net_of_covariates, regress
from circxr.core.subjects.pooling.sums import Sums, poolable
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array, Call, Named, blank_where, call_now


@dataclass(frozen=True)
class CompletePooling(Pooled):
    """Only a cohort that is one series has a subject in `alone`: no other needs its noise known."""

    curve: Curve
    sums: Sums
    separates_subjects: ClassVar[bool] = False
    fewest_subjects: ClassVar[int] = 1

    @classmethod
    def first_stage(cls, call: Call, blocks: Sequence[Any], roster: Roster, curve: Curve) -> Any:
        of_block = partial(Sums.of, roster=roster, curve=curve, with_covariates=poolable(curve))
        sums = call(Sums.join, [call(of_block, block) for block in blocks])
        if poolable(curve):
            lone = partial(_fit_lone_series, roster=roster, curve=curve)
            alone = call(SubjectFits.join, [call(lone, block, sums) for block in blocks])
        else:
            alone = first_stage(call, blocks, roster, curve)
        return call(partial(cls.pool, roster=roster, curve=curve), sums, alone)

    @classmethod
    def pool(cls, sums: Sums, alone: SubjectFits, roster: Roster, curve: Curve) -> CompletePooling:
        if poolable(curve):
            return cls(roster, sums.exclusion, sums.count, alone, curve, sums)
        if (roster.totals(sums.exclusion == Exclusion.NONE) > 1).any() or len(roster.covariates):
            raise AdviceError(
                "Under complete pooling, a noise model or a drift serves one series a cohort, with "
                "no covariates.",
                [
                    Fix(
                        "With several subjects, standard errors allow for any noise",
                        {"noise": None, "trend": None},
                    ),
                    Fix("Or use the mixed model", {"pooling": "partial"}),
                ],
            )
        return cls(roster, alone.exclusion, sums.count, alone, curve, sums)

    def single(self, cohort: int) -> Array:
        """Whether the cohort is one series, by feature."""
        return self.included[self.roster.members(cohort)].sum(axis=0) == 1

    @property
    def residuals_known(self) -> Array:
        single = self.roster.totals(self.included) == 1
        return super().residuals_known & single[self.roster.cohort]

    @cached_property
    def _known(self) -> dict[Any, Any]:
        """Regressions and inflation factors that have been worked out."""
        return {}

    def _regression(self, paired: bool, adjusted: bool) -> Estimates:
        """The coefficients, and then the slopes of the covariates that vary by sample."""
        key = paired, adjusted
        if key not in self._known:
            plain = poolable(self.curve)
            self._known[key] = regress(self.sums, self.roster, *key) if plain else self._series()
        return self._known[key]

    def mean_curves(self, paired: bool, adjusted: bool) -> Estimates:
        found, size = self._regression(paired, adjusted), self.curve.n_coefficients
        if len(found.value[0]) == size:
            return found
        return replace(found.of_rows(list(range(size))), effects=found.effects)

    def slopes(self) -> list[Estimates] | None:
        found = self._regression(False, len(self.roster.covariates) > 0)
        rows = range(self.curve.n_coefficients, len(found.value[0]))
        return [found.of_rows([row]) for row in rows] or None

    def inflation(self, cohort: int) -> Array:
        if not poolable(self.curve):
            return super().inflation(cohort)
        if cohort not in self._known:
            self._known[cohort] = inflation(self.sums, self.roster, cohort)
        return self._known[cohort]

    def well_sampled(self, cohort: int) -> Array:
        return np.zeros(self.count.shape[1], bool)

    def net_of_covariates(self, cohort: int) -> Estimates | None:
        if not len(self.roster.covariates):
            return None
        return net_of_covariates(self.sums, self.roster, cohort)

    def _series(self) -> Estimates:
        """Each cohort's only subject, as fitted under the noise model."""
        fits, values, covariance = self.alone, [], {}
        df: list[Array] = []
        midline_df: list[Array] = []
        for c in range(self.roster.n_cohorts):
            members = self.roster.members(c)
            used, missing = fits.included[members], ~self.single(c)
            own = fits.unit_covariance[:, :, members] * (fits.variance[members] * used)
            values.append(blank_where(missing, (fits.coef[:, members] * used).sum(axis=1)))
            covariance[c, c] = blank_where(missing, own.sum(axis=2))
            noise_df = fits.noise.shared_df(members[0]) if len(members) else np.inf
            for target, by_entry in ((df, fits.residual_df), (midline_df, fits.midline_df)):
                residual_df = blank_where(missing, (by_entry[members] * used).sum(axis=0))
                target.append(1 / (1 / residual_df + 1 / noise_df))
        return Estimates(values, covariance, df, one_variance=True, midline_df=midline_df)

    def paired(self, cohorts: Sequence[int]) -> CompletePooling:
        others = ~np.isin(self.roster.cohort, cohorts)[:, None]
        sums = self.sums.without(self.unpaired(cohorts) | others, Exclusion.UNPAIRED)
        exclusion = np.where(self.included, sums.exclusion, self.exclusion)
        return CompletePooling(self.roster, exclusion, self.count, self.alone, self.curve, sums)

    def failure(self, cohort: int, typical: bool) -> Array:
        fitted = np.isfinite(self.mean_curves(False, False).value[cohort]).all(axis=0)
        reasons = [~fitted, typical & ~self.single(cohort)]
        return np.select(reasons, [Failure.TOO_FEW_TIMES, Failure.MEAN_CURVE_ONLY])

    def subject_curves(self) -> Rhythms:
        """Every subject has the cohort's curve."""
        curves, cohort = self.mean_curves(False, False), self.roster.cohort
        covariances = [curves.covariance[c, c] for c in range(self.roster.n_cohorts)]
        coef = np.stack(curves.value, axis=1)[:, cohort]
        return Rhythms(coef, np.ones(self.count.shape), np.stack(covariances, axis=2)[:, :, cohort])

    def subject_quality(self) -> Named:
        sums, alone = self.sums, self.alone
        coef = np.stack(self._regression(False, False).value, axis=1)[:, self.roster.cohort]
        coef[self.curve.n_coefficients :] = np.nan_to_num(coef[self.curve.n_coefficients :])
        squares = sums.residual_squares(coef)
        own = self.residuals_known
        return {
            "residual_sd": np.sqrt(
                np.where(own, alone.variance, squares / np.maximum(sums.count, 1))
            ),
            "r_squared": np.where(own, alone.r_squared, sums.r_squared(squares)),
            "autocorrelation": blank_where(~own, alone.autocorrelation),
            "time_clustering": sums.time_clustering(),
        }


def _fit_lone_series(samples: Samples, sums: Sums, roster: Roster, curve: Curve) -> SubjectFits:
    """Fit a block's subjects alone if some cohort is one series, and otherwise spare the work."""
    if (roster.totals(sums.exclusion == Exclusion.NONE) == 1).any():
        return first_stage(call_now, [samples], roster, curve)
    shape, size = samples.values.shape[1::-1], curve.n_coefficients
    zeros = np.broadcast_to(0.0, shape)
    return SubjectFits(
        coef=np.broadcast_to(zeros, (size, *shape)),
        root=np.zeros((size, size, shape[0], 1)),
        variance=zeros,
        count=sums.count[samples.subjects],
        exclusion=np.full(shape, Exclusion.NO_DATA, np.int8),
        r_squared=zeros,
        autocorrelation=zeros,
        clustering=zeros,
        noise=WhiteNoise(zeros, zeros, zeros),
    )
