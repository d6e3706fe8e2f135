"""One cohort's samples, in the form that an iterative fit reads again and again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from circxr.core.samples import Samples, of_subjects
from circxr.core.subjects.curve import Curve
from circxr.core.types import Array

EXPOSURE = "exposure"
"""The key in `Samples.extras` of how long, or how much, was observed for each count."""
CENSORED = "censored"
"""That of `Observations.censored`, as (feature, subject, sample)."""


def in_one_block(blocks: Sequence[Samples]) -> Samples:
    """All the subjects in one block."""
    if len(blocks) == 1:
        return blocks[0]

    def join(arrays: list[Array]) -> Array:
        shapes = [(*a.shape[:-2], *b.values.shape[1:]) for a, b in zip(arrays, blocks, strict=True)]
        return np.concatenate(list(map(np.broadcast_to, arrays, shapes)), axis=-2)

    extras = {name: join([block.extras[name] for block in blocks]) for name in blocks[0].extras}
    return Samples(join([b.values for b in blocks]), join([b.times for b in blocks]), 0, extras)


class Design:
    """The columns ``x`` of a curve, (subject or 1, coefficient, sample), and sums with them."""

    def __init__(self, columns: Array) -> None:
        self.columns = columns
        self.size = columns.shape[1]
        self._upper = rows, others = np.triu_indices(self.size)
        self._pairs = columns[:, rows] * columns[:, others]
        self._pair_of = np.empty((self.size, self.size), int)
        self._pair_of[rows, others] = self._pair_of[others, rows] = np.arange(len(rows))

    def sums(self, values: Array) -> Array:
        """``Σ x·value``, as (coefficient, subject, feature)."""
        return (self.columns @ values).swapaxes(0, 1)

    def gram(self, weights: Array) -> Array:
        """``Σ x xᵀ·weight``, as (coefficient, coefficient, subject, feature)."""
        return (self._pairs @ weights).swapaxes(0, 1)[self._pair_of]

    def curves(self, coef: Array) -> Array:
        """``xᵀ coef`` at each sample, from (coefficient, subject or 1, feature)."""
        return self.columns.swapaxes(1, 2) @ coef.swapaxes(0, 1)

    def variances(self, covariance: Array) -> Array:
        """``xᵀ covariance x`` at each sample."""
        rows, others = self._upper
        packed = covariance[rows, others] * np.where(rows == others, 1.0, 2.0)[:, None, None]
        return np.maximum(self._pairs.swapaxes(1, 2) @ packed.swapaxes(0, 1), 0.0)


@dataclass(frozen=True)
class Observations:
    """Arrays of (subject, sample, feature), which hold 0 where there is no sample."""

    design: Design
    values: Array
    seen: Array
    censored: Array
    """−1 where the value is a limit that the truth lies below, +1 above, and 0 if measured."""
    exposure: Array

    @classmethod
    def of(
        cls, samples: Samples, curve: Curve, entries: Array, features: slice, used: Array
    ) -> Observations:
        """Of the subjects that are ``used``: (entry, feature)."""
        values = np.moveaxis(samples.values[features, entries], 0, -1)
        seen = np.ascontiguousarray(~np.isnan(values) & used[:, None])
        censored, exposure = np.zeros(1, np.int8), np.ones(1)
        if CENSORED in samples.extras:
            censored = np.moveaxis(samples.extras[CENSORED][features, entries], 0, -1)
        if EXPOSURE in samples.extras:
            exposure = of_subjects(samples.extras[EXPOSURE], entries)[..., None]
        values, censored, exposure = (
            np.ascontiguousarray(np.where(seen, array, 0)) for array in (values, censored, exposure)
        )
        return cls(
            Design(curve.columns(samples.times_of(entries))), values, seen, censored, exposure
        )

    def of_features(self, features: Array) -> Observations:
        arrays = (self.values, self.seen, self.censored, self.exposure)
        return Observations(self.design, *(array.take(features, axis=-1) for array in arrays))

    def flat(self) -> Observations:
        """With a design of the midline alone."""
        return replace(self, design=Design(self.design.columns[:, :1]))

    def mean(self, values: Array) -> Array:
        """Over all the samples, by feature."""
        return total(values * self.seen) / np.maximum(total(self.seen), 1)


def total(values: Array) -> Array:
    """Over subjects and samples, by feature."""
    return values.sum(axis=(0, 1))
