"""What a pooling hands to the second stage."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from circxr.core.estimates import Estimates
from circxr.core.failures import Failure
from circxr.core.samples import Roster, cluster_totals
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array, Call, Named, ratio


@dataclass(frozen=True)
class Pooled(ABC):
    """The subjects of a study after the first stage. Arrays are (roster entry, feature).

    The second stage averages the subjects' `contributions`, unless the pooling has already
    estimated the cohorts' `mean_curves`.
    """

    roster: Roster
    exclusion: Array
    count: Array
    alone: SubjectFits
    """Each subject fitted alone, where that can be done. Their residuals show the noise."""

    borrows: ClassVar[bool] = True
    """Whether subjects' estimates borrow strength. If so, noise is allowed for already."""
    separates_subjects: ClassVar[bool] = True
    """Whether subjects have rhythms of their own, as RTS and phase coherence need."""
    fewest_subjects: ClassVar[int] = 2
    reports: ClassVar[tuple[str, ...]] = ()
    """The variables that a fit gains: the keys of `reported`."""

    @classmethod
    @abstractmethod
    def first_stage(cls, call: Call, blocks: Sequence[Any], roster: Roster, curve: Curve) -> Any:
        """An instance for all the `Samples` in ``blocks``, or a placeholder for one."""

    @abstractmethod
    def subject_curves(self) -> Rhythms:
        """The subjects' own curves, as a fit shows them."""

    @abstractmethod
    def subject_quality(self) -> Named:
        """``residual_sd``, ``r_squared``, ``autocorrelation`` and ``time_clustering``."""

    def contributions(self, entries: Array | slice, features: Array | None = None) -> Rhythms:
        """What the second stage averages. The two indices broadcast against each other."""
        raise NotImplementedError

    def covariates(self, entries: Array, features: Array | slice, of_midline: bool) -> Array:
        """What `contributions` are regressed on: (covariate, entry, feature or 1)."""
        return self.roster.covariates[:, entries, None]

    def mean_curves(self, paired: bool, adjusted: bool) -> Estimates | None:
        """Every cohort's linear coefficients, ``adjusted`` for the roster's covariates or not."""
        return None

    def paired(self, cohorts: Sequence[int]) -> Pooled:
        """The pooling of only those subjects that are in all of ``cohorts``."""
        return self

    def failure(self, cohort: int, typical: bool) -> Array | int:
        """Why there is no mean curve, or no ``typical`` subject, by feature; 0 if there is."""
        return 0

    def why_missing(self, cohort: int, typical: bool) -> Array | int:
        """The `failure`, or else one that the study's covariates or clusters cause."""
        failure, roster = self.failure(cohort, typical), self.roster
        if len(roster.covariates) or len(roster.sample_scales):
            failure = np.where(np.isinf(self.inflation(cohort)), Failure.CONFOUNDED, failure)
        if roster.cluster is not None:
            members, n_clusters = roster.members(cohort), roster.cluster.max() + 1
            sizes = cluster_totals(self.included[members] * 1, roster.cluster[members], n_clusters)
            failure = np.where((sizes > 0).sum(axis=0) == 1, Failure.ONE_CLUSTER, failure)
        return failure

    def inflation(self, cohort: int) -> Array:
        """The covariates' variance inflation factor (see `masking`): the subjects' mean."""
        members = self.roster.members(cohort)
        if self.alone.inflation is None:
            return np.ones(self.count.shape[1])
        used = self.included[members]
        return ratio(self.alone.inflation[members].sum(axis=0, where=used), used.sum(axis=0))

    def well_sampled(self, cohort: int) -> Array:
        """Whether the rhythm is known from within each subject, by feature."""
        return np.ones(self.count.shape[1], bool)

    def net_of_covariates(self, cohort: int) -> Estimates | None:
        """The cohort's linear coefficients, if subjects' covariates could pass for a rhythm."""
        return None

    def slopes(self) -> list[Estimates] | None:
        """Of each covariate that varies by sample, unless subjects have slopes of their own."""
        return None

    def settled(self, paired: bool | None) -> tuple[Pooled, bool | None]:
        """See `Roster.settled`."""
        roster, paired = self.roster.settled(paired)
        return self if roster is self.roster else replace(self, roster=roster), paired

    def least_variances(self, cohort: int) -> Array | None:
        """Lower bounds for the variances of the parameters, (parameter, feature), if it has any."""
        return None

    def df_share(self, cohort: int) -> Array | float:
        """The share of the degrees of freedom that is left when subjects weigh unequally."""
        return 1.0

    def reported(self) -> Named:
        """Arrays of (cohort, feature)."""
        return {}

    @cached_property
    def included(self) -> Array:
        return self.exclusion == Exclusion.NONE

    @property
    def residuals_known(self) -> Array:
        """Which of the included subjects were also fitted `alone`."""
        return self.included & self.alone.included

    def unpaired(self, cohorts: Sequence[int]) -> Array:
        """The included entries of ``cohorts`` whose subject is missing from one of them."""
        groups = self.roster.groups(cohorts, paired=True)
        lone = self.included & np.isin(self.roster.cohort, cohorts)[:, None]
        everywhere = np.logical_and.reduce([self.included[group] for group in groups])
        for group in groups:
            lone[group] &= ~everywhere
        return lone
