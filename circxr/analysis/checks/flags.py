"""What the checks share: their context, what they see, and how that is put into words."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from circxr.analysis.checks.problems import Problem
from circxr.analysis.study.layout import Study
from circxr.core.samples import Roster
from circxr.core.types import Array

# The chance of a false alarm that one rule may spend on a study: ten rules stay under 2% in all.
ALARM = 0.001
# Among more features than this, any pattern turns up in a few by chance. A subject is then named
# for a pattern only if it shows in COMMON of them.
MANY_FEATURES = 20
COMMON = 0.1
MOST_NAMED = 5


@dataclass(frozen=True)
class Kind:
    name: str
    heading: str
    advice: str
    pattern: bool = True
    """False where one feature is evidence enough, however many there are."""


@dataclass(frozen=True)
class Context:
    roster: Roster
    K: int
    period: float
    unit: str
    """Of time; empty if unknown."""
    looks: int
    """The number of features, in all the variables that are checked."""
    time_zero: pd.Timestamp | None = None
    """Where the times are dates."""

    @property
    def alarm(self) -> float:
        """The chance of a false alarm that a rule may spend on one feature."""
        return ALARM / min(self.looks, MANY_FEATURES)

    def duration(self, time: float) -> str:
        if self.unit == "h" and time >= 72:
            return f"{time / 24:.3g} days" if time < 2400 else f"{time / 24:,.0f} days"
        return f"{time:.4g} {self.unit}".strip()

    def moment(self, time: float) -> str:
        """As the data hold it."""
        if self.time_zero is None:
            return self.in_cycle(time)
        return f"{(self.time_zero + pd.Timedelta(hours=time)).round('min'):%Y-%m-%d %H:%M}"

    def in_cycle(self, time: float) -> str:
        return f"{round(time, 2) + 0.0:g} {self.unit}" if self.unit else f"time {time:g}"


@dataclass(frozen=True)
class Flag:
    """One kind of problem, in one entry of the roster."""

    kind: Kind
    entry: int
    detail: str
    feature: int | None = None
    """The flat position of the feature that `detail` describes; None if it holds for all."""
    n_features: int = 1


def flag_where(kind: Kind, flagged: Array, detail: Callable[[int, int], str]) -> list[Flag]:
    """A flag for each entry ``flagged`` (feature, entry), described by its first feature."""
    flags = []
    for entry in np.flatnonzero(flagged.any(axis=0)).tolist():
        features = np.flatnonzero(flagged[:, entry]).tolist()
        flags.append(Flag(kind, entry, detail(features[0], entry), features[0], len(features)))
    return flags


def entry_name(roster: Roster, entry: int) -> str:
    """The subject's label, with the cohort's if there are several."""
    name = f"subject {roster.subject_labels[roster.subject[entry]]}"
    if roster.n_cohorts == 1:
        return name
    return f"{name} of cohort {roster.cohort_labels[roster.cohort[entry]]}"


def _feature_name(study: Study, feature: int) -> str:
    index = np.unravel_index(feature, study.feature_shape)
    return ", ".join(
        f"{dim} {study.array[dim].values[i]}"
        for dim, i in zip(study.feature_dims, index, strict=True)
    )


def tally(flags: Iterable[Flag], n_features: int) -> dict[Kind, list[Flag]]:
    """One flag for each kind and entry, without those that chance explains."""
    merged: dict[tuple[Kind, int], Flag] = {}
    for new in sorted(flags, key=lambda flag: flag.feature or 0):
        old = merged.setdefault((new.kind, new.entry), new)
        if old is not new:
            total = min(old.n_features + new.n_features, n_features)
            merged[new.kind, new.entry] = Flag(old.kind, old.entry, old.detail, old.feature, total)
    least = COMMON * n_features if n_features > MANY_FEATURES else 0
    kept: dict[Kind, list[Flag]] = {}
    for one in sorted(merged.values(), key=lambda flag: flag.entry):
        if one.feature is None or not one.kind.pattern or one.n_features >= least:
            kept.setdefault(one.kind, []).append(one)
    return kept


def describe(kind: Kind, flags: list[Flag], study: Study) -> Problem:
    roster, n_features = study.roster, math.prod(study.feature_shape)
    parts = []
    for one in flags[:MOST_NAMED]:
        who = entry_name(roster, one.entry) if len(roster.subject) > 1 else "the series"
        text = f"{who} {one.detail}"
        if one.feature is not None and study.feature_dims:
            text += f" ({_feature_name(study, one.feature)}"
            text += f"; {one.n_features:,} of {n_features:,} features in all)"
        parts.append(text)
    if len(flags) > MOST_NAMED:
        parts.append(f"and {len(flags) - MOST_NAMED:,} more")
    labels = roster.subject_labels[roster.subject[[one.entry for one in flags]]]
    message = f"{kind.heading}: {'; '.join(parts)}."
    return Problem(kind.name, message, kind.advice, tuple(dict.fromkeys(labels.tolist())))
