"""The measurements of some subjects, and who those subjects are."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from circxr.core.factors import Factors
from circxr.core.types import Array, Named

COVARIATES = "covariates"
"""The key in `Samples.extras` of the covariates that vary by sample, which join the design."""


@dataclass(frozen=True)
class Samples:
    """Measurements in order of time, with NaN where there is none."""

    values: Array
    """Shape (feature, subject, sample)."""
    times: Array
    """Shape (subject, sample), or (1, sample) when all subjects share them."""
    first: int = 0
    """The position of the first of these subjects in the `Roster`."""
    extras: Named = field(default_factory=dict)
    """Further arrays by sample, such as weights, offsets or limits: (..., subject or 1, sample).

    All features share them.
    """

    @classmethod
    def of(
        cls, values: Array, times: Array, first: int = 0, extras: Mapping[str, Array] | None = None
    ) -> Samples:
        """Flatten the feature axes, and put each subject's samples in order of time."""
        extras = dict(extras or {})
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
            extras = {
                name: np.take_along_axis(array, order[(None,) * (array.ndim - 2)], axis=-1)
                for name, array in extras.items()
            }
        return cls(values, times, first, extras)

    def __sizeof__(self) -> int:
        """By this, dask decides which blocks to keep in memory, and to leave where they are."""
        return sum(array.nbytes for array in (self.values, self.times, *self.extras.values()))

    @property
    def subjects(self) -> slice:
        """Where these subjects stand in the `Roster`."""
        return slice(self.first, self.first + self.values.shape[1])

    def times_of(self, subjects: slice | Array) -> Array:
        return of_subjects(self.times, subjects)

    def extras_of(self, subjects: slice | Array) -> Named:
        return {name: of_subjects(array, subjects) for name, array in self.extras.items()}

    @property
    def n_covariates(self) -> int:
        return len(self.extras.get(COVARIATES, ()))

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

    def averaged(self, width: float = 0.0) -> Samples:
        """Replace a subject's samples at one time, or in one bin of ``width``, by their mean.

        Each mean stands at the mean time and `extras` of its own samples. So features with
        different gaps have their means in different columns, and never affect each other.
        """
        bins = np.floor(self.times / width + 1e-9) if width else self.times
        if not (bins[:, 1:] == bins[:, :-1]).any():
            return self
        n_features, n_subjects, n = self.values.shape
        arrays = [self.times, *self.extras.values()]
        rows = [np.broadcast_to(a, (*a.shape[:-2], n_subjects, n)) for a in arrays]
        rows = [row.reshape(-1, n_subjects, n) for row in rows]
        stacked = np.concatenate(rows)
        parts = [
            _bin_means(self.values[:, i], stacked[:, i], own)
            for i, own in enumerate(np.broadcast_to(bins, (n_subjects, n)))
        ]
        longest = max(means.shape[1] for means, _ in parts)
        values = np.full((n_features, n_subjects, longest), np.nan)
        stacked = np.empty((len(stacked), n_subjects, longest))
        for i, (means, centres) in enumerate(parts):
            values[:, i, : means.shape[1]] = means
            stacked[:, i] = centres[:, np.minimum(np.arange(longest), means.shape[1] - 1)]
        if (stacked == stacked[:, :1]).all():
            stacked = stacked[:, :1]
        split = np.split(stacked, np.cumsum([len(row) for row in rows[:-1]], dtype=int))
        times, *extras = (
            part.reshape(*array.shape[:-2], -1, longest)
            for part, array in zip(split, arrays, strict=True)
        )
        return Samples(values, times, self.first, dict(zip(self.extras, extras, strict=True)))


def of_subjects(array: Array, subjects: slice | Array) -> Array:
    """Some subjects' part of an array of (..., subject or 1, sample)."""
    return array if array.shape[-2] == 1 else array[..., subjects, :]


def _bin_means(values: Array, rows: Array, bins: Array) -> tuple[Array, Array]:
    """One subject's means (feature, column), and the means of ``rows`` that go with them.

    ``values`` is (feature, sample), and ``rows`` (row, sample) starts with the times.
    """
    _, starts, sizes = np.unique(bins, return_index=True, return_counts=True)
    seen = ~np.isnan(values)
    if not seen.any():
        return values[:, :1], rows[:, :1]
    with np.errstate(invalid="ignore"):
        totals = np.add.reduceat(np.where(seen, values, 0.0), starts, axis=1)
    patterns = seen[:1] if (seen == seen[0]).all() else seen
    count = np.add.reduceat(patterns, starts, axis=1, dtype=int)
    # Measured from each bin's first sample, the mean of equal times is exactly that time.
    offsets = rows - np.repeat(rows[:, starts], sizes, axis=1)
    shifts = np.add.reduceat(offsets[:, None] * patterns, starts, axis=2) / np.maximum(count, 1)
    centres = (rows[:, None, starts] + shifts)[:, count > 0]
    order = np.lexsort(centres[::-1])
    distinct = np.append(True, np.diff(centres[:, order], axis=1).any(axis=0))
    column = np.full(count.shape, -1)
    column[count > 0] = (np.cumsum(distinct) - 1)[np.argsort(order)]
    column, count = (np.broadcast_to(part, totals.shape) for part in (column, count))
    filled = count > 0
    means = np.full((len(values), distinct.sum()), np.nan)
    means[np.nonzero(filled)[0], column[filled]] = totals[filled] / count[filled]
    return means, centres[:, order[distinct]]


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
    sample_scales: Array = field(default_factory=lambda: np.ones(0))
    """The SD by which each covariate that varies by sample was divided."""
    cluster: Array | None = None
    """The number of each entry's cluster, if subjects are not independent of each other.

    It is −1 for an entry that has no data and no label.
    """
    factors: Factors | None = None
    """If the cohorts are the cells of a factorial design."""

    def settled(self, paired: bool | None) -> tuple[Roster, bool | None]:
        """The roster and the pairing that a comparison goes by.

        In a factorial design a subject may be in only some cells, so pairing makes each subject a
        cluster. Clusters that hold whole subjects allow for pairing already.
        """
        if self.cluster is None and paired and self.factors is not None:
            return replace(self, cluster=self.subject), False
        if self.cluster is not None and (paired or self.subjects_stay_in_clusters):
            return self, False
        return self, paired

    @property
    def subjects_stay_in_clusters(self) -> bool:
        if self.cluster is None:
            return True
        both = np.unique(np.array([self.subject, self.cluster])[:, self.cluster >= 0], axis=1)
        return len(np.unique(both[0])) == both.shape[1]

    @property
    def n_cohorts(self) -> int:
        return len(self.cohort_labels)

    def members(self, cohort: int) -> Array:
        return np.flatnonzero(self.cohort == cohort)

    def of_entries(self, entries: Array) -> Roster:
        """Some of the series, under the same labels."""
        return replace(
            self,
            cohort=self.cohort[entries],
            subject=self.subject[entries],
            covariates=self.covariates[:, entries],
            lacks_covariate=self.lacks_covariate[entries],
            cluster=None if self.cluster is None else self.cluster[entries],
        )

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
        In a factorial design nobody is left out, so any subject in two cells is reason enough.
        """
        if self.factors is not None:
            cells = cluster_totals(present * 1, self.subject, len(self.subject_labels))
            return np.logical_and((cells > 1).any(axis=0), self.labelled)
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


def cluster_totals(values: Array, cluster: Array, n_clusters: int) -> Array:
    """From (..., entry, feature) to (..., cluster, feature). Entries of cluster −1 are left out."""
    order = np.argsort(cluster, kind="stable")[np.count_nonzero(cluster < 0) :]
    present, starts = np.unique(cluster[order], return_index=True)
    totals = np.zeros((*values.shape[:-2], n_clusters, values.shape[-1]), values.dtype)
    if len(order):
        totals[..., present, :] = np.add.reduceat(values[..., order, :], starts, axis=-2)
    return totals


def linked_cohorts(present: Array) -> Array:
    """From (cohort, cluster, feature) to whether two share a cluster: (cohort, cohort, feature)."""
    shared = np.einsum("agf,bgf->abf", present * 1.0, present * 1.0) > 0
    return shared | np.eye(len(present), dtype=bool)[..., None]
