"""The first stage: one cosinor for each subject and feature."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property

import numpy as np

from circxr.core import linalg
from circxr.core.harmonics import design
from circxr.core.samples import Samples
from circxr.core.subjects import least_squares as ls
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array, spans

TILE = 120_000  # measurements worked on at once: about what a core's cache holds


class Exclusion(IntEnum):
    """Why a subject is left out. Results show the name, in lower case and with spaces."""

    NONE = 0
    NO_DATA = 1
    INFINITE_VALUE = 2
    TOO_FEW_SAMPLES = 3
    ALIASED_TIMES = 4
    CONSTANT_SERIES = 5
    NO_COVARIATE = 6
    UNPAIRED = 7


@dataclass(frozen=True)
class SubjectFits:
    """Arrays that end in (subject, feature). An excluded subject has zeros, never NaN."""

    coef: Array
    root: Array
    """``U`` with ``U Uᵀ = (WᵀW)⁻¹``. Its last axis has length 1 if all features share it."""
    variance: Array
    count: Array
    exclusion: Array
    r_squared: Array
    autocorrelation: Array
    clustering: Array
    """The mean resultant length of the sampling times on the cycle."""
    timescale: Array | None = None
    """Under AR(1) noise, the time in which the correlation falls to 1/e."""
    scale_df: Array | None = None
    """Under AR(1) noise, the degrees of freedom that estimating `timescale` amounts to."""
    whitened_autocorrelation: Array | None = None

    @cached_property
    def included(self) -> Array:
        return self.exclusion == Exclusion.NONE

    @cached_property
    def unit_covariance(self) -> Array:
        return linalg.product(self.root, linalg.transpose(self.root))

    @cached_property
    def balanced(self) -> bool:
        """Whether sampling is so even that all harmonic coefficients are uncorrelated and alike."""
        scale, identity = self.root[1, 1], np.eye(len(self.root))[..., None, None]
        return all(
            (np.abs(column - unit * scale) <= 1e-13 * np.abs(scale)).all()
            for column, unit in zip(linalg.transpose(self.root)[1:], identity[1:], strict=True)
        )

    def rhythms(self, subjects: Array | slice = slice(None)) -> Rhythms:
        return Rhythms(
            self.coef[:, subjects],
            self.variance[subjects],
            self.unit_covariance[:, :, subjects],
            self.balanced,
        )

    @classmethod
    def join(cls, parts: Sequence[SubjectFits], axis: int = -2) -> SubjectFits:
        """Concatenate along subjects (-2) or features (-1)."""
        if len(parts) == 1:
            return parts[0]
        columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(cls)}
        roots = columns.pop("root")
        shared = all(root.shape[-1] == 1 for root in roots)
        joined = {k: np.concatenate(v, axis) for k, v in columns.items() if v[0] is not None}
        if shared and axis == -1 and all(np.array_equal(root, roots[0]) for root in roots):
            return cls(root=roots[0], **joined)
        if not shared or axis == -1:
            roots = [np.broadcast_to(p.root, p.root.shape[:2] + p.count.shape) for p in parts]
        return cls(root=np.concatenate(roots, axis), **joined)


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


def fit_subjects(samples: Samples, K: int, period: float) -> SubjectFits:
    """Ordinary least squares for every subject and feature."""
    shared = design(samples.times, K, period) if len(samples.times) == 1 else None
    rows = []
    for subjects, feature_slices in tiles(samples):
        parts = []
        for features in feature_slices:
            tile = Tile(samples.values[features, subjects], samples.times_of(subjects))
            whole = shared is not None and tile.times.shape == samples.times.shape
            columns = shared if shared is not None and whole else design(tile.times, K, period)
            parts.append(_fit_tile(tile, columns))
        rows.append(SubjectFits.join(parts, axis=-1))
    return SubjectFits.join(rows)


def _fit_tile(tile: Tile, columns: Array) -> SubjectFits:
    size = columns.shape[1]
    enough = tile.count > size
    gram = ls.gram_matrix(columns, tile.mask)
    root, full_rank, refine = ls.covariance_root(columns, tile.mask, gram, enough[: gram.shape[2]])
    coef, residuals = ls.solve(columns, tile.values, tile.mask, root, refine)
    total = tile.total_squares()

    shape = total.shape
    exclusion = np.zeros(shape, np.int8)
    for reason, applies in (  # of several reasons, the last stands
        (Exclusion.CONSTANT_SERIES, total <= tile.count * (4e-16 * tile.mean) ** 2),
        (Exclusion.ALIASED_TIMES, ~full_rank),
        (Exclusion.TOO_FEW_SAMPLES, ~enough),
        (Exclusion.NO_DATA, tile.count == 0),
        (Exclusion.INFINITE_VALUE, tile.infinite),
    ):
        if applies.any():
            exclusion[np.broadcast_to(applies, shape)] = reason
    included = exclusion == Exclusion.NONE

    rss = ls.sum_of_squares(residuals)
    first = np.hypot(gram[0, 1], gram[0, 2]) if size > 1 else 0.0
    return SubjectFits(
        coef=finish_coefficients(coef, tile, total, included),
        root=np.broadcast_to(root, (size, size, shape[0], root.shape[3])),
        variance=rss / np.maximum(tile.count - size, 1) * included,
        count=np.broadcast_to(tile.count, shape),
        exclusion=exclusion,
        r_squared=1 - ratio(rss, total),
        autocorrelation=ratio(ls.lagged_products(residuals, tile.mask), rss),
        clustering=np.broadcast_to(first / np.maximum(tile.count, 1), shape),
    )


def finish_coefficients(coef: Array, tile: Tile, total: Array, included: Array) -> Array:
    """Put the mean back, and zero a harmonic that is only rounding error, as it has no phase."""
    coef = np.ascontiguousarray(coef.swapaxes(0, 1))
    rounding = coef[1::2] ** 2 + coef[2::2] ** 2 < 1e-26 * total / np.maximum(tile.count, 1)
    if rounding.any():
        coef[1:][np.repeat(rounding, 2, axis=0)] = 0.0
    coef[0] += tile.mean
    if not included.all():
        coef[:, ~included] = 0.0
    return coef


def ratio(top: Array, bottom: Array) -> Array:
    """``top / bottom``, and 0 where ``bottom`` is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)
