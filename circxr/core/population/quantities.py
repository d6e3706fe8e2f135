"""Any quantity that each subject has, reduced to cohorts' estimates and their covariance.

A cohort's estimate is, to first order, the truth plus the mean of its subjects' influences
(Hampel 1974). For a mean, the influence is the subject's deviation. For a mean direction it is
``sin(angle − mean) / R``, with R the mean resultant length (Fisher 1993, section 4.4). Any other
estimate brings its own, for instance from the jackknife. Variances are those of the influences.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from circxr.core.estimates import Estimates
from circxr.core.harmonics import TAU
from circxr.core.population.clusters import Members, clustered
from circxr.core.population.covariates import adjust
from circxr.core.population.moments import Moments
from circxr.core.samples import Roster
from circxr.core.subjects.rhythms import Gradient
from circxr.core.types import Array, blank_where

NO_DIRECTION = 1e-9  # a mean resultant length that is rounding error


class Scale(Enum):
    LINEAR = "linear"
    POSITIVE = "positive"
    """Its interval is symmetric on the log scale, and cohorts also have ratios."""
    CIRCULAR = "circular"
    """A time within a cycle."""


@dataclass(frozen=True)
class Quantity:
    values: Array
    """(entry, feature): each subject's own, NaN where there is none. See also `estimate`."""
    scale: Scale = Scale.LINEAR
    cycle: float = np.nan
    """The length of the cycle, on a circular scale."""
    estimate: Array | None = None
    """(cohort, feature), if it is no mean. `values` are then the subjects' influences on it."""
    variance: Array | None = None
    """(entry, feature): the squared standard error of a subject's own value. It serves only a
    cohort of one series, which has no spread. It is NaN just for entries without data."""
    df: Array | float = np.inf
    """Of `variance`."""

    @property
    def circular(self) -> bool:
        return self.scale is Scale.CIRCULAR

    @property
    def unit(self) -> float:
        """What one unit of `estimates` is in the quantity's own: times are radians there."""
        return self.cycle / TAU if self.circular else 1.0

    def of_features(self, features: Array) -> Quantity:
        arrays: dict[str, Any] = {
            name: part[:, features] for name, part in vars(self).items() if np.ndim(part) == 2
        }
        return replace(self, **arrays)


def cohort_mean(values: Array, roster: Roster) -> Array:
    """From (entry, ...) to (cohort, ...), over the subjects that have a value."""
    known = np.isfinite(values)
    count = roster.totals(known)
    return roster.totals(np.where(known, values, 0.0)) / blank_where(count == 0, count)


def cohort_sd(values: Array, roster: Roster) -> Array:
    """As `cohort_mean`; NaN for fewer than two subjects."""
    count = roster.totals(np.isfinite(values))
    squares = cohort_mean((values - cohort_mean(values, roster)[roster.cohort]) ** 2, roster)
    return np.sqrt(squares * count / blank_where(count < 2, count - 1.0))


def estimates(
    quantity: Quantity, roster: Roster, cohorts: Sequence[int], paired: bool = False
) -> Estimates:
    """Each value has shape (1, feature). If ``paired``, of the subjects in all of ``cohorts``.

    Covariates have one model, of all the roster's cohorts.
    """
    n_covariates = len(roster.covariates)
    modelled = list(range(roster.n_cohorts) if n_covariates else cohorts)
    groups = roster.groups(modelled, paired)
    masks = [np.isfinite(quantity.values[g]) & ~roster.lacks_covariate[g, None] for g in groups]
    if paired:
        masks = [np.logical_and.reduce(masks)] * len(masks)
    parts = [linearised(quantity, *own) for own in zip(modelled, groups, masks, strict=True)]
    values, influences = [value[None] for value, _ in parts], [own for _, own in parts]
    with np.errstate(divide="ignore", invalid="ignore"):
        if n_covariates:
            found = _adjusted(values, influences, masks, [roster.covariates[:, g] for g in groups])
        else:
            found = _of_influences(values, influences, masks, paired)
    if roster.cluster is not None:
        members = [
            Members(own[None], used, roster.covariates[:, group, None], roster.cluster[group])
            for own, used, group in zip(influences, masks, groups, strict=True)
        ]
        found = clustered(found, members)
    elif quantity.variance is not None and not (paired or n_covariates):
        found = _with_own_variances(found, quantity, groups, masks)
    return found.of_cohorts([modelled.index(c) for c in cohorts])


def linearised(
    quantity: Quantity, cohort: int, entries: Array | slice, used: Array
) -> tuple[Array, Array]:
    """The estimate from the ``used`` entries (feature), and their influences (entry, feature)."""
    values = np.where(used, quantity.values[entries], 0.0) / quantity.unit
    count = np.where(used.any(axis=0), used.sum(axis=0), np.nan)
    if quantity.circular and quantity.estimate is None:
        resultant = (np.exp(1j * values) * used).sum(axis=0) * (1 / count)
        length = blank_where(np.abs(resultant) < NO_DIRECTION, np.abs(resultant))
        direction = blank_where(np.isnan(length), np.angle(resultant))
        return direction, np.where(used, np.sin(values - direction) / length, 0.0)
    mean = values.sum(axis=0) / count
    influences = np.where(used, values - mean, 0.0)
    if quantity.estimate is None:
        return mean, influences
    return quantity.estimate[cohort] / quantity.unit + mean, influences


def _of_influences(
    values: list[Array], influences: list[Array], masks: list[Array], paired: bool
) -> Estimates:
    counts = [mask.sum(axis=0) for mask in masks]
    df = [blank_where(count < 2, count - 1.0) for count in counts]
    covariance = {
        (a, b): ((influences[a] * influences[b]).sum(axis=0) / (counts[a] * df[a]))[None, None]
        for a in range(len(values))
        for b in (range(len(values)) if paired else [a])
    }
    return Estimates(values, covariance, df, shared_df=paired)


def _adjusted(
    values: list[Array], influences: list[Array], masks: list[Array], covariates: list[Array]
) -> Estimates:
    moments = [
        Moments.of([own, *(np.broadcast_to(x[:, None], own.shape) for x in columns)], None, used)
        for own, used, columns in zip(influences, masks, covariates, strict=True)
    ]
    gradients: list[list[Gradient]] = [[[(0, 1.0)]]] * len(values)  # of the first term's mean
    return adjust(moments, values, gradients, [0.0] * len(values), len(covariates[0]), False)


def _with_own_variances(
    found: Estimates, quantity: Quantity, groups: list[Array], masks: list[Array]
) -> Estimates:
    assert quantity.variance is not None
    covariance, df = dict(found.covariance), list(found.df)
    own_df = np.broadcast_to(quantity.df, quantity.values.shape)
    for c, (group, used) in enumerate(zip(groups, masks, strict=True)):
        # One subject left of several says nothing of how subjects differ.
        single = used.any(axis=0) & (np.isfinite(quantity.variance[group]).sum(axis=0) == 1)
        variance = quantity.variance[group].sum(axis=0, where=used) / quantity.unit**2
        covariance[c, c] = np.where(single, variance, covariance[c, c])
        df[c] = np.where(single, own_df[group].sum(axis=0, where=used), df[c])
    return replace(found, covariance=covariance, df=df)
