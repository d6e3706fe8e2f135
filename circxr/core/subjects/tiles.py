"""Pieces of the measurements that fit a core's cache."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy

import numpy as np

from circxr.core.samples import COVARIATES, Samples
from circxr.core.subjects import least_squares as ls
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.masking import without_repeats
from circxr.core.types import Array, Named, spans

TILE = 120_000  # measurements worked on at once: about what a core's cache holds
ROW = 256  # features that a tile keeps together, so that NumPy's inner loops stay long


class Tile:
    """Some series, centred and with zeros in their gaps, as (subject, sample, feature)."""

    def __init__(self, values: Array, times: Array, extras: Named | None = None) -> None:
        extras = extras or {}
        if any(array.shape[-2] > len(times) for array in extras.values()):
            times = np.broadcast_to(times, values.shape[1:])  # each subject has its own design
        values = np.array(values.transpose(1, 2, 0), order="C")
        seen = np.isfinite(values)
        self.mask: Array | None = None
        self.infinite: Array = np.zeros((), bool)
        self.count = np.full((len(values), 1), values.shape[1])
        if not seen.all():
            used = np.asarray(seen.any(axis=(0, 2)))
            used[0] = True
            infinite = np.isinf(values)
            if infinite.any():
                self.infinite = np.asarray(infinite.any(axis=1))
            if not used.all():
                values, seen, times = values[:, used], seen[:, used], times[:, used]
                extras = {name: array[..., used] for name, array in extras.items()}
            values = np.where(seen, values, 0.0)
            shared = (seen == seen[:, :, :1]).all()
            seen = seen[:, :, :1] if shared else seen
            self.count = seen.sum(axis=1)
            self.mask = None if seen.all() else seen.astype(float)
        self.mean = values.sum(axis=1) / np.maximum(self.count, 1)
        values -= self.mean[:, None]
        if self.mask is not None:
            values *= self.mask
        self.values, self.times = values, times
        self.extras = extras
        """As `Samples.extras`: (..., subject or 1, sample)."""

    @classmethod
    def of(cls, samples: Samples, subjects: slice, features: slice) -> Tile:
        values = samples.values[features, subjects]
        return cls(values, samples.times_of(subjects), samples.extras_of(subjects))

    @property
    def covariates(self) -> Array | None:
        """(subject or 1, covariate, sample)."""
        return self.extras[COVARIATES].swapaxes(0, 1) if COVARIATES in self.extras else None

    def columns(self, curve: Curve) -> Array:
        """The design of each subject fitted alone: (subject or 1, column, sample).

        With a drift or covariates, the features must share their gaps: see `apart`.
        """
        covariates = self.covariates
        if covariates is not None:
            covariates = without_repeats(covariates, self.seen)
        return curve.columns(self.times, self.seen, covariates)

    @property
    def seen(self) -> Array | None:
        """Which samples exist, (subject, sample), where the features share their gaps."""
        return None if self.mask is None else self.mask[:, :, 0] > 0

    def apart(self) -> Tile:
        """If features differ in their gaps, the same with each series as a subject of its own."""
        if self.mask is None or self.mask.shape[2] == 1:
            return self
        n_subjects, n, n_features = self.values.shape
        tile = copy(self)
        tile.values = self.values.swapaxes(1, 2).reshape(-1, n, 1)
        tile.mask = self.mask.swapaxes(1, 2).reshape(-1, n, 1)
        tile.count, tile.mean, tile.infinite = (
            np.broadcast_to(part, (n_subjects, n_features)).reshape(-1, 1)
            for part in (self.count, self.mean, self.infinite)
        )
        if len(self.times) > 1:
            tile.times = np.repeat(self.times, n_features, axis=0)
        tile.extras = {
            name: array if array.shape[-2] == 1 else np.repeat(array, n_features, axis=-2)
            for name, array in self.extras.items()
        }
        return tile

    def total_squares(self) -> Array:
        leftover = self.values.sum(axis=1)  # of rounding in the mean
        return ls.sum_of_squares(self.values) - leftover**2 / np.maximum(self.count, 1)


def tiles(samples: Samples, size: float = TILE) -> Iterator[tuple[slice, list[slice]]]:
    """Slices of subjects, each with the slices of features that keep a tile near ``size``."""
    n_features, n_subjects, n = samples.values.shape
    features = spans(n_features, min(size / n, max(size / (n * n_subjects), ROW)))
    for subjects in spans(n_subjects, size / (n * (features[-1].stop - features[-1].start))):
        yield subjects, features


def each_tile(
    samples: Samples, size: float = TILE, wanted: Array | None = None
) -> Iterator[tuple[tuple[slice, slice], Tile]]:
    """The `tiles` that hold a ``wanted`` series, each with its place in (subject, feature)."""
    for subjects, feature_slices in tiles(samples, size):
        for features in feature_slices:
            if wanted is None or wanted[subjects, features].any():
                yield (subjects, features), Tile.of(samples, subjects, features)
