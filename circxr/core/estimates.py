"""Cohorts' estimates of some quantity, with their covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circxr.core.linalg import diagonal
from circxr.core.types import Array


@dataclass(frozen=True)
class Effects:
    """The change in a quantity for one unit of each covariate."""

    slope: Array
    """(covariate, q, feature)."""
    covariance: Array
    """(covariate, q, q, feature)."""
    df: Array


@dataclass(frozen=True)
class Estimates:
    """A quantity of length q in each of some cohorts. Arrays end in (..., feature)."""

    value: list[Array]
    """For each cohort, (q, ...)."""
    covariance: dict[tuple[int, int], Array]
    """Between the values of two cohorts, (q, q, ...); absent where they are independent."""
    df: list[Array]
    effects: Effects | None = None
    shared_df: Array | bool = False
    """Whether all covariances rest on the same ``df``, as in a crossover. Otherwise they add up."""
    one_variance: Array | bool = False
    """Whether each cohort's covariance is known but for one factor, as in ordinary regression."""
    midline_df: list[Array] | None = None
    """In place of ``df`` for the midline, if its noise is estimated apart from the harmonics'."""
    linked: Array | None = None
    """With clusters, whether two cohorts share any, and so their df: (cohort, cohort, feature)."""

    def links(self) -> Array:
        """`linked`, also for cohorts that are independent or have `shared_df`."""
        n, trailing = len(self.value), self.value[0].shape[1:]
        own = np.eye(n, dtype=bool).reshape(n, n, *[1] * len(trailing))
        links = (own if self.linked is None else self.linked) | self.shared_df
        return np.broadcast_to(links, (n, n, *trailing))

    def dense(self) -> Array:
        """All of the covariance: (cohort, cohort, q, q, ...)."""
        n, shape = len(self.value), self.value[0].shape
        matrix = np.zeros((n, n, shape[0], *shape))
        for pair, block in self.covariance.items():
            matrix[pair] = block
        return matrix

    def df_by_row(self, cohort: int) -> Array:
        """Shape (q, ...), for a quantity that starts with the midline."""
        df = np.array(np.broadcast_to(self.df[cohort], self.value[cohort].shape), float)
        if self.midline_df is not None:
            df[0] = self.midline_df[cohort]
        return df

    def between(self, a: int, b: int) -> Array | float:
        return self.covariance.get((a, b), 0.0)

    def contrast_covariance(self, a: int, b: int, base: int) -> Array:
        """Of cohorts ``a`` and ``b``, each less cohort ``base``."""
        shared = self.between(a, b) - self.between(a, base) - self.between(base, b)
        return shared + self.covariance[base, base]

    def with_midline(self, other: Estimates) -> Estimates:
        """With the first row replaced by ``other``, which keeps its correlations with the rest."""
        covariance = {
            pair: _with_corner(matrix, other.covariance[pair])
            for pair, matrix in self.covariance.items()
        }
        effects = self.effects
        if effects is not None and other.effects is not None:
            both = zip(effects.covariance, other.effects.covariance, strict=True)
            effects = Effects(
                np.concatenate([other.effects.slope, effects.slope[:, 1:]], axis=1),
                np.array([_with_corner(*matrices) for matrices in both]),
                np.concatenate([other.effects.df, effects.df[:, 1:]], axis=1),
            )
        value = [np.concatenate([a, b[1:]]) for a, b in zip(other.value, self.value, strict=True)]
        return replace(
            self, value=value, covariance=covariance, effects=effects, midline_df=other.df
        )

    def of_cohorts(self, cohorts: Sequence[int]) -> Estimates:
        linked = None if self.linked is None else self.linked[np.ix_(cohorts, cohorts)]
        return replace(
            self,
            value=[self.value[c] for c in cohorts],
            covariance={
                (i, j): self.covariance[a, b]
                for i, a in enumerate(cohorts)
                for j, b in enumerate(cohorts)
                if (a, b) in self.covariance
            },
            df=[self.df[c] for c in cohorts],
            shared_df=self.shared_df
            if linked is None
            else np.logical_or(self.shared_df, linked.all(axis=(0, 1))),
            midline_df=self.midline_df and [self.midline_df[c] for c in cohorts],
            linked=linked,
        )

    def of_rows(self, rows: list[int]) -> Estimates:
        """Some of the quantity, without `effects`."""
        return replace(
            self,
            value=[value[rows] for value in self.value],
            covariance={pair: m[rows][:, rows] for pair, m in self.covariance.items()},
            df=self.midline_df if rows == [0] and self.midline_df else self.df,
            effects=None,
            midline_df=self.midline_df if rows[0] == 0 else None,
        )

    def of_features(self, features: Array) -> Estimates:
        """A copy for some features, without `effects`."""
        n_features = self.value[0].shape[-1]

        def take(array: Array | bool) -> Array:
            return np.broadcast_to(array, (*np.shape(array)[:-1], n_features))[..., features]

        return Estimates(
            list(map(take, self.value)),
            {pair: take(matrix) for pair, matrix in self.covariance.items()},
            list(map(take, self.df)),
            None,
            take(self.shared_df),
            take(self.one_variance),
            self.midline_df and list(map(take, self.midline_df)),
            None if self.linked is None else take(self.linked),
        )


def stacked(pairs: Sequence[Estimates]) -> Estimates:
    """Estimates of two cohorts each, as one whose arrays end in (pair, feature)."""
    q, n_features = pairs[0].value[0].shape

    def stack(parts: list[Any], *shape: int) -> Array:
        whole = np.empty((*shape, len(pairs), n_features))
        for i, part in enumerate(parts):
            whole[..., i, :] = part
        return whole

    def both(name: str, *shape: int) -> list[Array]:
        return [stack([getattr(pair, name)[c] for pair in pairs], *shape) for c in (0, 1)]

    blocks = {block for pair in pairs for block in pair.covariance}
    return Estimates(
        both("value", q),
        {block: stack([pair.between(*block) for pair in pairs], q, q) for block in blocks},
        both("df"),
        shared_df=stack([pair.shared_df for pair in pairs]) > 0,
        one_variance=stack([pair.one_variance for pair in pairs]) > 0,
        midline_df=pairs[0].midline_df and both("midline_df"),
    )


def _with_corner(matrix: Array, corner: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = np.where(matrix[0, 0] == 0, 1.0, np.sqrt(np.abs(corner[0, 0] / matrix[0, 0])))
    matrix = matrix.copy()
    matrix[0] *= scale
    matrix[:, 0] *= scale
    matrix[0, 0] = corner[0, 0]
    return matrix


def contrast(both: Estimates) -> tuple[Array, Array, Array]:
    """The second cohort's value less the first's, its standard error and degrees of freedom."""
    own = [diagonal(both.covariance[c, c]) for c in (0, 1)]
    se = np.sqrt(np.maximum(diagonal(both.contrast_covariance(1, 1, 0)), 0.0))
    own_df = [both.df_by_row(c) for c in (0, 1)]
    df = np.where(both.shared_df, np.minimum(*own_df), satterthwaite(own, own_df))
    return both.value[1] - both.value[0], se, df


def satterthwaite(variances: Sequence[Array], df: Sequence[Array]) -> Array:
    """The degrees of freedom of a sum of independent variance estimates."""
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = sum(v**2 / d for v, d in zip(variances, df, strict=True))
        return np.where(spread == 0, sum(df), np.sum(variances, axis=0) ** 2 / spread)


def effective_count(weights: Array) -> Array:
    """How many subjects of equal weight would make a variance as certain as these do.

    Subjects are on the first axis. It is at least 2, which leaves one degree of freedom.
    """
    squares = (weights**2).sum(axis=0)
    return np.maximum(weights.sum(axis=0) ** 2 / np.where(squares > 0, squares, 1.0), 2.0)
