"""All that the second stage needs to know of a group of subjects. Groups merge exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circxr.core.linalg import outer
from circxr.core.subjects.rhythms import sum_of_products
from circxr.core.types import Array


@dataclass(frozen=True)
class Moments:
    count: Array
    mean: Array
    """Shape (term, ...)."""
    scatter: Array
    """Sums of products about the mean: (term, term, ...)."""
    noise: Array | None
    """The within-subject covariance summed over subjects, if it is used: (condition, q, q, ...)."""

    @classmethod
    def of(cls, terms: Sequence[Array], noise: Array | None, used: Array | None = None) -> Moments:
        """From terms with subjects on their first axis, counting those that are ``used``."""
        shape = terms[0].shape
        count = np.asarray(shape[0]) if used is None else used.sum(axis=0)
        mean = np.empty((len(terms), *shape[1:]))
        centred = np.empty((len(terms), *shape))
        for i, term in enumerate(terms):
            total = term.sum(axis=0) if used is None else sum_of_products(used, term)
            np.divide(total, np.maximum(count, 1), out=mean[i])
            np.subtract(term, mean[i], out=centred[i])
        if used is not None:
            centred *= used
        scatter = np.empty((len(terms), *mean.shape))
        for i in range(len(terms)):
            np.einsum("m...,jm...->j...", centred[i], centred[i:], out=scatter[i, i:])
            scatter[i + 1 :, i] = scatter[i, i + 1 :]
        return cls(count, mean, scatter, noise)

    @classmethod
    def join(cls, parts: Sequence[Moments]) -> Moments:
        """The same subjects' moments for successive resamples, which are the last axis but one."""
        if len(parts) == 1:
            return parts[0]
        noise = [part.noise for part in parts if part.noise is not None]
        return cls(
            parts[0].count,
            np.concatenate([part.mean for part in parts], axis=-2),
            np.concatenate([part.scatter for part in parts], axis=-2),
            np.concatenate(noise, axis=-2) if noise else None,
        )

    def __add__(self, other: Moments) -> Moments:
        count = self.count + other.count
        share = other.count / np.maximum(count, 1)
        gap = other.mean - self.mean
        return Moments(
            count,
            self.mean + gap * share,
            self.scatter + other.scatter + outer(gap) * (self.count * share),
            None if self.noise is None or other.noise is None else self.noise + other.noise,
        )
