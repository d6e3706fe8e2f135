"""Ordinary least squares for each subject and feature."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from circxr.core import linalg
from circxr.core.samples import Samples
from circxr.core.subjects import least_squares as ls
from circxr.core.subjects import masking
from circxr.core.subjects.curve import Curve, record_extent
from circxr.core.subjects.fits import Excess, Exclusion, FittedNoise, SubjectFits
from circxr.core.subjects.tiles import Tile, tiles
from circxr.core.types import Array, blank_where, ratio

# A lag-1 autocorrelation r multiplies the power of slow noise by about 1 + 2r if the memory is one
# sample long. In a dense record it is longer: we take it to be this share of the samples.
MEMORY = 1 / 200
# The fitted curve's square at a record's ends, over its mean square, from which `WhiteNoise` pairs
# the ends. Below it, noise in proportion to the level moves the statistic by too little to matter.
LOUD_ENDS = 1.25


@dataclass(frozen=True)
class WhiteNoise(FittedNoise):
    """What a test of independence needs to hold also where the noise varies in size.

    The variance of the lag-1 autocorrelation is raised to its sandwich estimate, where that is the
    larger. Its mean rises if the noise is loudest at the record's ends, unless the last sample is
    paired with the first, which makes all samples of a cycle alike. That pair also hides a drift,
    so it counts only where noise that grows with the level would be loud there.
    """

    lagged_leverage: Array
    """See `Neighbours.leverage`; with the closing pair."""
    closing: Array
    """The closing pair's weighted product, over the sum of squares."""
    concentration: Array
    """The sum of the neighbours' squared products, over the sum of squares squared."""

    @classmethod
    def of(cls, fit: _Fitted) -> WhiteNoise:
        neighbours, residuals, rss = fit.neighbours, fit.residuals, fit.rss
        leverage, closing = neighbours.leverage(fit.columns, fit.root), np.zeros(rss.shape)
        squares = ls.sum_of_squares(residuals[:, 1:] * residuals[:, :-1])
        if (weight := _closing_weight(fit)).any():
            first, last = neighbours.ends(residuals)
            closing = weight * first * last
            back = linalg.transpose(fit.root)
            rows = (linalg.apply(back, row) for row in neighbours.end_rows(fit.columns))
            leverage = leverage + weight * linalg.inner(*rows)
            squares, closing = squares + closing**2, ratio(closing, rss)
        return cls(np.broadcast_to(leverage, rss.shape), closing, ratio(ratio(squares, rss), rss))

    def excess(self, fits: SubjectFits) -> Excess:
        return self.excess_of(fits.autocorrelation, fits.count, fits.left_over)

    def excess_of(self, autocorrelation: Array, count: Array, df: Array) -> Excess:
        """The autocorrelation times its df, less Durbin and Watson's exact mean."""
        taken = self.lagged_leverage
        # A bound on the squared eigenvalues of the lag operator, within the residuals' space.
        squares = (count - 1) / 2 - taken**2 / np.maximum(count - df, 1)
        variance = np.maximum(2 * (df * squares - taken**2) / (df + 2), 0.0)
        variance = variance * np.maximum(self.concentration * count * (df + 2) / df, 1.0)
        parts = (
            df * (autocorrelation + self.closing) + taken,
            variance,
            variance / np.sqrt(df),
            df / (2 * np.maximum(MEMORY * count, 1)),
        )
        return Excess(*(part * (df > 1) for part in parts))


class _Fitted:
    """Least squares of one tile. The first ``n_covariates`` of the ``columns`` may be idle."""

    def __init__(self, tile: Tile, columns: Array, n_covariates: int = 0) -> None:
        self.tile, self.columns = tile, columns
        self.gram = gram = ls.gram_matrix(columns, tile.mask)
        idle = ls.idle_columns(gram, n_covariates).sum(axis=0) if n_covariates else 0
        self.n_fitted = columns.shape[1] - idle
        enough = tile.count > self.n_fitted
        self.root, full_rank, refine = ls.covariance_root(
            columns, tile.mask, gram, enough[: gram.shape[2]], n_covariates
        )
        self.coef, self.residuals = ls.solve(columns, tile.values, tile.mask, self.root, refine)
        self.rss, self.total = ls.sum_of_squares(self.residuals), tile.total_squares()
        self.df = np.maximum(tile.count - self.n_fitted, 1)
        self.exclusion = _exclusions(tile, self.total, full_rank, enough)
        self.neighbours = ls.Neighbours(tile.mask)
        self.autocorrelation = ratio(self.neighbours.products(self.residuals), self.rss)


def _closing_weight(fit: _Fitted) -> Array:
    """From 0 to 1: how loud noise that grows with the level would be at the record's ends."""
    tile = fit.tile
    ends = zip(fit.neighbours.ends(tile.values), fit.neighbours.ends(fit.residuals), strict=True)
    first, last = (value - residual + tile.mean for value, residual in ends)
    mean_square = tile.mean**2 + (fit.total - fit.rss) / np.maximum(tile.count, 1)
    weight = np.clip(ratio((first**2 + last**2) / 2, mean_square) - LOUD_ENDS, 0.0, 1.0)
    if weight.any():  # only amounts have such noise, and other noise takes them little below zero
        weight *= tile.values.min(axis=1) + tile.mean >= -tile.mean
    return weight


def tile_excess(tile: Tile, columns: Array) -> tuple[Excess, Array]:
    """What a fit of ``columns`` would give as its excess, and the share of variance it leaves.

    That share is 0 for a series that the fit would exclude.
    """
    fit = _Fitted(tile, columns)
    excess = WhiteNoise.of(fit).excess_of(fit.autocorrelation, tile.count, fit.df)
    return excess, ratio(fit.rss, fit.total) * (fit.exclusion == Exclusion.NONE)


def fit_subjects(samples: Samples, curve: Curve, with_excess: bool = True) -> SubjectFits:
    """Ordinary least squares for every subject and feature.

    Without ``with_excess``, which is slow where there are gaps, they cannot contradict white noise.
    """
    columns, rows = columns_for(samples, curve), []
    for subjects, feature_slices in tiles(samples):
        parts = []
        for features in feature_slices:
            tile = Tile.of(samples, subjects, features)
            if curve.trend or samples.n_covariates:
                parts.append(_fit_with_nuisance(tile, curve, with_excess))
            else:
                parts.append(_fit_tile(tile, columns(tile), curve, with_excess))
        rows.append(SubjectFits.join(parts, axis=-1))
    return SubjectFits.join(rows)


def columns_for(samples: Samples, curve: Curve) -> Callable[[Tile], Array]:
    """Gives a tile's design, with no drift or covariates. A shared one is built once."""
    shared = curve.columns(samples.times) if len(samples.times) == 1 and not curve.trend else None

    def columns(tile: Tile) -> Array:
        if shared is not None and tile.times.shape == samples.times.shape:
            return shared
        return curve.columns(tile.times)

    return columns


def _fit_with_nuisance(whole: Tile, curve: Curve, with_excess: bool) -> SubjectFits:
    """The columns of a drift and of covariates depend on a series' gaps."""
    tile = whole.apart()
    fits = _fit_tile(tile, tile.columns(curve), curve, with_excess)
    return fits if tile is whole else _regrouped(fits, whole.mean.shape)


def _regrouped(record: Any, shape: tuple[int, ...]) -> Any:
    """Undo `Tile.apart` in each array of a `SubjectFits` or a `FittedNoise`."""
    changes = {}
    for name in (field.name for field in fields(record)):
        part = getattr(record, name)
        if isinstance(part, FittedNoise):
            changes[name] = _regrouped(part, shape)
        elif part is not None:
            changes[name] = part.reshape(*part.shape[:-2], *shape)
    return replace(record, **changes)


def _fit_tile(tile: Tile, columns: Array, curve: Curve, with_excess: bool) -> SubjectFits:
    size = columns.shape[1]
    n_covariates, midline = size - curve.n_columns, size - curve.n_coefficients
    fit = _Fitted(tile, columns, n_covariates)
    gram, root, coef, exclusion = fit.gram, fit.root, fit.coef, fit.exclusion
    shape, included = exclusion.shape, exclusion == Exclusion.NONE
    first = np.linalg.norm(gram[midline, midline + 1 : midline + 3], axis=0)
    fits = SubjectFits(
        coef=finish_coefficients(coef[:, midline:], tile, fit.total, included),
        root=np.broadcast_to(root, (size, size, shape[0], root.shape[3]))[midline:, midline:],
        variance=fit.rss / fit.df * included,
        count=np.broadcast_to(tile.count, shape),
        exclusion=exclusion,
        r_squared=1 - ratio(fit.rss, fit.total),
        autocorrelation=fit.autocorrelation,
        clustering=np.broadcast_to(first / np.maximum(tile.count, 1), shape),
        noise=WhiteNoise.of(fit) if with_excess else FittedNoise(),
    )
    if tile.covariates is not None:
        known = included & masking.estimable(tile.covariates, tile.seen).T[..., None]
        inflation = masking.variance_inflation(gram, n_covariates, 2 * curve.K)
        confounded = (exclusion == Exclusion.ALIASED_TIMES) & np.isinf(inflation)
        fits = replace(
            fits,
            exclusion=np.where(confounded, Exclusion.CONFOUNDED, exclusion).astype(np.int8),
            slopes=blank_where(~known, coef[:, :n_covariates].swapaxes(0, 1)),
            slope_variance=(root[:n_covariates] ** 2).sum(axis=1) * fits.variance,
            n_slopes=np.broadcast_to(fit.n_fitted - curve.n_columns, shape),
            inflation=np.broadcast_to(inflation, shape),
        )
    if not curve.trend:
        return fits
    middle, half = (part[:, None] for part in record_extent(tile.times, tile.seen))
    drift = finish_drift(coef[:, n_covariates:midline], half, included)
    return replace(fits, drift=drift, middle=np.broadcast_to(middle, shape))


def _exclusions(tile: Tile, total: Array, full_rank: Array, enough: Array) -> Array:
    exclusion = np.zeros(total.shape, np.int8)
    for reason, applies in (  # of several reasons, the last stands
        (Exclusion.CONSTANT_SERIES, total <= tile.count * (4e-16 * tile.mean) ** 2),
        (Exclusion.ALIASED_TIMES, ~full_rank),
        (Exclusion.TOO_FEW_SAMPLES, ~enough),
        (Exclusion.NO_DATA, tile.count == 0),
        (Exclusion.INFINITE_VALUE, tile.infinite),
    ):
        if applies.any():
            exclusion[np.broadcast_to(applies, total.shape)] = reason
    return exclusion


def finish_drift(coef: Array, half: Array, included: Array) -> Array:
    """From (subject, degree, feature), per ``half`` a record, to `SubjectFits.drift`."""
    degrees = np.arange(1, coef.shape[1] + 1)[:, None, None]
    return np.where(included, coef.swapaxes(0, 1) / half**degrees, 0.0)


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
