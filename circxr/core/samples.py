"""The measurements of some subjects, and who those subjects are."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from circxr.core.types import Array


@dataclass(frozen=True)
class Samples:
    """Measurements in order of time, with NaN where there is none."""

    values: Array
    """Shape (feature, subject, sample)."""
    times: Array
    """Shape (subject, sample), or (1, sample) when all subjects share them."""
    first: int = 0
    """The position of the first of these subjects in the `Roster`."""

    @classmethod
    def of(cls, values: Array, times: Array, first: int = 0) -> Samples:
        """Flatten the feature axes, and put each subject's samples in order of time."""
        values = np.asarray(values, dtype=float).reshape(-1, *values.shape[-2:])
        untimed = ~np.isfinite(times)
        if untimed.any():
            if (untimed & ~np.isnan(values)).any():
                raise ValueError(
                    "Some measurements have a missing or infinite time, or their subject lacks "
                    "the marker that origin= names. Fill it in, or drop them as "
                    "ds.where(ds.time.notnull()) does."
                )
            # Padding takes the time before it, which keeps sorted rows sorted.
            times = np.where(untimed, times[~untimed].min(initial=0.0), times)
            times = np.where(untimed, np.maximum.accumulate(times, axis=1), times)
        if (times[:, 1:] < times[:, :-1]).any():
            order = np.argsort(times, axis=1, kind="stable")
            times = np.take_along_axis(times, order, axis=1)
            values = np.take_along_axis(values, order[None], axis=2)
        return cls(values, times, first)

    def __sizeof__(self) -> int:
        """By this, dask decides which blocks to keep in memory, and to leave where they are."""
        return self.values.nbytes + self.times.nbytes

    @property
    def subjects(self) -> slice:
        """Where these subjects stand in the `Roster`."""
        return slice(self.first, self.first + self.values.shape[1])

    def times_of(self, subjects: slice | Array) -> Array:
        return self.times if len(self.times) == 1 else self.times[subjects]

    def series(self, entry: int, features: Array) -> Iterator[tuple[Array, Array, Array]]:
        """One subject's samples without their gaps, for features with equally many of them.

        Yields positions in ``features``, times (one row if shared) and a copy of the values.
        """
        local = entry - self.first
        values, times = self.values[features, local], self.times_of(slice(local, local + 1))
        seen = ~np.isnan(values)
        if seen.all():
            yield np.arange(len(features)), times, values
            return
        counts = seen.sum(axis=1)
        for count in np.unique(counts):
            rows = np.flatnonzero(counts == count)
            own = seen[rows]
            picked = values[rows][own].reshape(-1, count)
            own = own[:1] if (own == own[0]).all() else own
            yield rows, np.broadcast_to(times, own.shape)[own].reshape(-1, count), picked

    def averaged(self) -> Samples:
        """Replace the samples that a subject has at one time by their mean."""
        repeated = self.times[:, 1:] == self.times[:, :-1]
        if not repeated.any():
            return self
        values = np.full_like(self.values, np.nan)
        for i, repeats in enumerate(np.broadcast_to(repeated, values[0, :, 1:].shape)):
            starts = np.flatnonzero(np.concatenate([[True], ~repeats]))
            seen = ~np.isnan(self.values[:, i])
            with np.errstate(invalid="ignore"):
                total = np.add.reduceat(np.where(seen, self.values[:, i], 0.0), starts, axis=1)
                values[:, i, starts] = total / np.add.reduceat(seen, starts, axis=1, dtype=int)
        return Samples(values, self.times, self.first)


@dataclass(frozen=True)
class Roster:
    """One entry for each series: a subject in a cohort."""

    cohort: Array
    """The position of each entry's cohort in `cohort_labels`."""
    subject: Array
    """The position of each entry's subject in `subject_labels`."""
    cohort_labels: Array
    subject_labels: Array
    covariates: Array
    """Shape (covariate, entry); standardised, and 0 where `lacks_covariate`."""
    lacks_covariate: Array
    labelled: bool = True
    """Whether the user named the subjects, so that a shared label could mean a shared person."""

    @property
    def n_cohorts(self) -> int:
        return len(self.cohort_labels)

    def members(self, cohort: int) -> Array:
        return np.flatnonzero(self.cohort == cohort)

    def totals(self, values: Array) -> Array:
        """Sums over each cohort's entries: from (entry, ...) to (cohort, ...)."""
        return np.array([values[self.members(c)].sum(axis=0) for c in range(self.n_cohorts)])

    def groups(self, cohorts: Sequence[int], paired: bool) -> list[Array]:
        """The entries of each cohort; if paired, of the subjects in all of them, aligned."""
        groups = [self.members(cohort) for cohort in cohorts]
        if not paired:
            return groups
        place = np.full((len(groups), len(self.subject_labels)), -1)
        for row, group in zip(place, groups, strict=True):
            row[self.subject[group]] = group
        return list(place[:, (place >= 0).all(axis=0)])

    def pairs_up(self, present: Array) -> Array:
        """Whether the ``present`` entries (entry, feature) make a crossover, by feature.

        Every two cohorts must share three or more labels, and half of the larger one's. Pairing
        is valid even for labels that are only reused, but it leaves out who has no partner.
        """
        sizes = self.totals(present)
        possible = self.labelled and not len(self.covariates)
        crossover = ((sizes > 0).sum(axis=0) > 1) & possible
        for a, b in combinations(range(self.n_cohorts), 2):
            if not crossover.any():
                break
            first, second = self.groups((a, b), paired=True)
            both = (present[first] & present[second]).sum(axis=0)
            enough = (both > 2) & (2 * both >= np.maximum(sizes[a], sizes[b]))
            crossover &= enough | (sizes[a] == 0) | (sizes[b] == 0)
        return crossover

    def by_label(self, cohorts: Sequence[int], groups: list[Array]) -> list[Array]:
        """Sort groups and members by label, so that the layout cannot change the resamples."""
        order = np.argsort(self.cohort_labels[list(cohorts)].astype(str))
        return [groups[c][np.argsort(self._names[self.subject[groups[c]]])] for c in order]

    @cached_property
    def _names(self) -> Array:
        return self.subject_labels.astype(str)

    def key(self, cohorts: Sequence[int], subject: int | None = None) -> int:
        """A number that depends on labels alone, to name a random stream."""
        labels = sorted(str(self.cohort_labels[cohort]) for cohort in cohorts)
        text = repr((labels, None if subject is None else str(self._names[subject])))
        return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")

    def key_of(self, entry: int) -> int:
        return self.key([self.cohort[entry]], self.subject[entry])

    def shared_labels(self, present: Array) -> Array:
        """The subject labels whose ``present`` entries lie in more than one cohort."""
        counts = np.bincount(self.subject[present], minlength=len(self.subject_labels))
        return self.subject_labels[(counts > 1) & self.labelled]
