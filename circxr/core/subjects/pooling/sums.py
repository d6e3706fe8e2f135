"""Each subject's sums of squares and products: all that a pooled model needs of the samples.

Unlike a fit, they exist for a subject with a single sample.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from circxr.core import linalg
from circxr.core.samples import Roster, Samples, cluster_totals
from circxr.core.subjects import least_squares as ls
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.fits import Exclusion, join_matrices
from circxr.core.subjects.tiles import Tile, tiles
from circxr.core.types import Array, ratio

SAME = 1e-9  # a smaller variance of a column with an SD near 1 is rounding error


@dataclass(frozen=True)
class Sums:
    """Arrays that end in (subject, feature), for a design ``W`` and values ``y``."""

    gram: Array
    """``WᵀW``. Its last axis has length 1 if all features share it."""
    products: Array
    """``Wᵀ(y − mean)``."""
    squares: Array
    """Of ``y − mean``."""
    mean: Array
    count: Array
    exclusion: Array

    @classmethod
    def of(
        cls, samples: Samples, roster: Roster, curve: Curve, with_covariates: bool = False
    ) -> Sums:
        """The design has no drift. ``with_covariates``, those that vary by sample come last."""
        plain, rows = Curve(curve.K, curve.period), []
        for subjects, feature_slices in tiles(samples):
            parts = [
                _of_tile(Tile.of(samples, subjects, f), plain, with_covariates)
                for f in feature_slices
            ]
            rows.append(cls.join(parts, axis=-1))
        sums = cls.join(rows)
        return sums.without(roster.lacks_covariate[samples.subjects, None], Exclusion.NO_COVARIATE)

    @classmethod
    def join(cls, parts: Sequence[Sums], axis: int = -2) -> Sums:
        """Concatenate along subjects (-2) or features (-1)."""
        if len(parts) == 1:
            return parts[0]
        names = [f.name for f in fields(cls) if f.name != "gram"]
        joined = {name: np.concatenate([getattr(p, name) for p in parts], axis) for name in names}
        gram = join_matrices([p.gram for p in parts], [p.count for p in parts], axis)
        return cls(gram=gram, **joined)

    def without(self, left_out: Array, reason: Exclusion) -> Sums:
        newly = left_out & (self.exclusion == Exclusion.NONE)
        return replace(self, exclusion=np.where(newly, reason, self.exclusion).astype(np.int8))

    def at(self, entries: Array, features: slice) -> Sums:
        """A part of these sums, with zeros for the subjects that are left out."""
        used = self.exclusion[entries, features] == Exclusion.NONE
        designs = features if self.gram.shape[-1] > 1 else slice(None)
        arrays = [self.gram[:, :, entries, designs], self.products[:, entries, features]]
        arrays += [own[entries, features] for own in (self.squares, self.mean, self.count)]
        if not used.all():
            arrays = [array * used for array in arrays]
        gram, products, squares, mean, count = arrays
        return Sums(gram, products, squares, mean, count, self.exclusion[entries, features])

    def replicates_averaged(self, cluster: Array, labels: Array) -> tuple[Sums, Array]:
        """Make each cluster one sample, in the features where all are technical replicates.

        Replicates share their row of the design and their ``labels`` (label, subject). Each gets
        the cluster's mean, and its share of one sample. Also returns which features those are.
        """
        own = self.at(np.arange(len(cluster)), slice(None))
        totals = partial(cluster_totals, cluster=cluster, n_clusters=cluster.max() + 1)
        count, labels = totals(own.count * 1.0), labels[..., None]
        spreads = [
            totals(squares) - ratio(totals(sums) ** 2, count)
            for sums, squares in (
                (own.gram[0], linalg.diagonal(own.gram)),
                (labels * own.count, labels**2 * own.count),
            )
        ]
        alike = np.asarray((np.concatenate(spreads) <= SAME * count).all(axis=(0, 1)))
        if not alike.any():
            return self, alike
        share = np.where(alike, ratio(np.ones(()), count[cluster]), 1.0)
        mean = np.where(alike, ratio(totals(own.mean * own.count), count)[cluster], own.mean)
        products, squares = own.products * ~alike, own.squares * ~alike
        return Sums(
            own.gram * share, products, squares, mean, own.count * share, own.exclusion
        ), alike

    def grand_mean(self) -> Array:
        """Of all the samples, by feature."""
        return (self.mean * self.count).sum(axis=0) / np.maximum(self.count.sum(axis=0), 1)

    def residual_squares(self, coef: Array) -> Array:
        """About curves with the coefficients ``coef``: (coefficient, subject, feature)."""
        centred = np.concatenate([coef[:1] - self.mean, coef[1:]])
        fitted = linalg.inner(centred, linalg.apply(self.gram, centred) - 2 * self.products)
        return np.maximum(self.squares + fitted, 0.0)

    def r_squared(self, residual_squares: Array) -> Array:
        """NaN for a subject whose values do not vary."""
        return 1 - residual_squares / np.where(self.squares > 0, self.squares, np.nan)

    def time_clustering(self) -> Array:
        return np.hypot(self.gram[0, 1], self.gram[0, 2]) / np.maximum(self.count, 1)


def poolable(curve: Curve) -> bool:
    """Whether the sums describe this curve. Otherwise each subject must first be fitted alone."""
    return curve == Curve(curve.K, curve.period)


def _of_tile(tile: Tile, curve: Curve, with_covariates: bool) -> Sums:
    columns = curve.columns(tile.times, None, tile.covariates if with_covariates else None)
    columns = np.roll(columns, curve.n_columns, axis=1)
    squares, gram = tile.total_squares(), ls.gram_matrix(columns, tile.mask)
    count = np.broadcast_to(tile.count, squares.shape)
    exclusion = np.zeros(squares.shape, np.int8)
    exclusion[count == 0] = Exclusion.NO_DATA
    exclusion[np.broadcast_to(tile.infinite, squares.shape)] = Exclusion.INFINITE_VALUE
    gram = np.broadcast_to(gram, (*gram.shape[:2], len(squares), gram.shape[3]))
    products = (columns @ tile.values).swapaxes(0, 1)
    return Sums(gram, products, np.maximum(squares, 0.0), tile.mean, count, exclusion)
