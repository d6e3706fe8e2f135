"""Pieces of the measurements that fit a core's cache."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from circxr.core.samples import Samples
from circxr.core.subjects import least_squares as ls
from circxr.core.types import Array, spans

TILE = 120_000  # measurements worked on at once: about what a core's cache holds


class Tile:
    """Some series, centred and with zeros in their gaps, as (subject, sample, feature)."""

    def __init__(self, values: Array, times: Array) -> None:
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

    def total_squares(self) -> Array:
        leftover = self.values.sum(axis=1)  # of rounding in the mean
        return ls.sum_of_squares(self.values) - leftover**2 / np.maximum(self.count, 1)


def tiles(samples: Samples, size: float = TILE) -> Iterator[tuple[slice, list[slice]]]:
    """Slices of subjects, each with the slices of features that keep a tile near ``size``."""
    n_features, n_subjects, n = samples.values.shape
    features = spans(n_features, min(size / n, max(size / (n * n_subjects), 256)))
    for subjects in spans(n_subjects, size / (n * (features[-1].stop - features[-1].start))):
        yield subjects, features
