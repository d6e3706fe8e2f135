"""The first stage under autocorrelated noise.

Two samples a time ``gap`` apart have correlation ``exp(-gap / timescale)``: AR(1) in continuous
time. A cohort shares one timescale, estimated by restricted maximum likelihood (REML) with a
variance for each subject; the subjects are then fitted by generalised least squares.

The likelihood is tabulated on a fixed grid, so that tables of different subjects simply add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from circxr.core import linalg
from circxr.core.samples import Roster, Samples
from circxr.core.subjects import least_squares as ls
from circxr.core.subjects.bins import Bins, elapsed_cycles
from circxr.core.subjects.curve import Curve, record_extent
from circxr.core.subjects.fits import Excess, FittedNoise, SubjectFits
from circxr.core.subjects.masking import without_repeats
from circxr.core.subjects.ordinary import finish_coefficients, finish_drift
from circxr.core.subjects.tiles import TILE, Tile, each_tile
from circxr.core.types import Array, Call, Named, blank_where, ratio

STEP = 1 / 3
GRID = np.arange(-14, 2.5, STEP)  # log(timescale / period): from 0.07 s to 10 days, at 24 h
FORGOTTEN = 36  # timescales after which a correlation is below rounding error
NEWTON_STEPS = 8  # to the minimum of a quartic, from under one step of the grid away
# Sums over this many bins in the shortest harmonic's cycle keep the noise near the harmonics.
BINS_PER_WAVE = 4


class Whitener:
    """Turns AR(1) series into independent ones. Arrays have their samples on the last axis."""

    def __init__(self, times: Array, seen: Array | None = None) -> None:
        position = np.arange(times.shape[-1])
        self.seen = np.ones(position.shape, bool) if seen is None else seen
        latest = np.maximum.accumulate(np.where(self.seen, position, -1), axis=-1)
        previous = np.roll(latest, 1, axis=-1)
        previous[..., 0] = -1
        self.previous = np.maximum(previous, 0)
        self.gap = np.where(self.seen & (previous >= 0), times - self.lag(times), np.inf)

    def lag(self, series: Array) -> Array:
        """The value of the sample before each one."""
        if self.previous.ndim == 1:
            return series[..., self.previous]
        return np.take_along_axis(series, self.previous, axis=-1)

    def weights(self, timescale: Array | float) -> tuple[Array, Array]:
        """Each sample's correlation with the one before, and the SD of what is new in it."""
        with np.errstate(divide="ignore"):
            decay = self.gap / timescale
        return np.exp(-decay), np.sqrt(-np.expm1(-2 * decay))

    def __call__(self, series: Array, timescale: Array | float) -> Array:
        correlation, spread = self.weights(timescale)
        return (series - correlation * self.lag(series)) * (self.seen / spread)


@dataclass(frozen=True)
class Autoregression(FittedNoise):
    timescale: Array
    """The time in which the correlation falls to 1/e."""
    scale_df: Array
    """The degrees of freedom that estimating `timescale` amounts to."""
    whitened_autocorrelation: Array
    slow_share: Array
    """The share of the whitened residuals' squares that lies in their means over bins of time."""
    slow_df: Array
    """The number of dimensions that this share stands for."""
    whitens: ClassVar[bool] = True

    def excess(self, fits: SubjectFits) -> Excess:
        """`slow_share` in units of χ². For white noise it has at most the spread of a beta law."""
        df, slow = fits.left_over, self.slow_df
        rest = np.maximum(1 - slow / df, 0.0)
        variance = 2 * slow * rest * df / (df + 2)
        per_unit = slow * rest / (1 + slow / df)
        return Excess(df * self.slow_share - slow, variance, 4 * variance * rest, per_unit)

    def whiten(self, entry: int, features: Array, times: Array, series: Array) -> Array:
        return Whitener(times[:, None])(series, self.timescale[entry, features, None, None])

    def shared_df(self, entry: int) -> Array:
        return self.scale_df[entry]

    def shared_evidence(self) -> Array:
        return self.whitened_autocorrelation

    def reported(self) -> Named:
        return {
            "noise_timescale": self.timescale,
            "whitened_autocorrelation": self.whitened_autocorrelation,
        }


def refit_blocks(
    call: Call, blocks: Sequence[Any], fits: list[Any], roster: Roster, curve: Curve
) -> list[Any]:
    """Estimate each cohort's timescale from all the blocks, then refit each block."""
    pairs = list(zip(blocks, fits, strict=True))
    table = partial(likelihood_table, roster=roster, curve=curve)
    tables = [call(table, *pair) for pair in pairs]
    estimate = call(partial(estimate_timescale, period=curve.period), tables)
    generalised = partial(refit, roster=roster, curve=curve)
    return [call(generalised, *pair, estimate) for pair in pairs]


def _seen(tile: Tile) -> Array | None:
    """Shape (subject, feature or 1, sample)."""
    return None if tile.mask is None else tile.mask.swapaxes(1, 2) > 0


def design_and_values(tile: Tile, curve: Curve) -> tuple[Whitener, Array]:
    """The design with the values as its last row: (subject, feature, row, sample)."""
    values, seen = tile.values.swapaxes(1, 2), _seen(tile)
    covariates = tile.covariates
    if covariates is not None:
        covariates = without_repeats(covariates[:, None], seen)
    columns = curve.columns(tile.times[:, None], seen, covariates)
    series = np.empty((*values.shape[:2], columns.shape[2] + 1, values.shape[2]))
    series[:, :, :-1] = columns
    series[:, :, -1] = values
    return Whitener(tile.times[:, None, None], None if seen is None else seen[:, :, None]), series


def likelihood_table(samples: Samples, fits: SubjectFits, roster: Roster, curve: Curve) -> Array:
    """Sums over each cohort's subjects, of shape (3, grid, cohort, feature).

    They are −2 log REML likelihood, the log variance of a harmonic coefficient, and 1.
    """
    table = np.zeros((3, len(GRID), roster.n_cohorts, len(samples.values)))
    membership = roster.cohort[samples.subjects] == np.arange(roster.n_cohorts)[:, None]
    size, left_over = curve.n_columns + samples.n_covariates, fits.left_over
    for (subjects, features), tile in each_tile(samples, TILE / (size + 1), fits.included):
        usable = fits.included[subjects, features]
        whitener, series = design_and_values(tile, curve)
        lagged = whitener.lag(series)
        timescales = curve.period * np.exp(GRID)
        # Far below the smallest gap, every timescale means independence.
        start = max(np.searchsorted(timescales, whitener.gap.min() / FORGOTTEN) - 1, 0)
        grams, log_spread = [], []
        white = np.empty_like(series)
        for timescale in timescales[start:]:
            correlation, spread = whitener.weights(timescale)
            np.subtract(series, np.multiply(correlation, lagged, out=white), out=white)
            white *= whitener.seen / spread
            grams.append(white @ white.swapaxes(2, 3))
            log_spread.append(np.log(spread).sum(axis=(2, 3)))
        gram = np.ascontiguousarray(np.moveaxis(np.array(grams), (3, 4), (0, 1)))
        linalg.diagonal(gram)[...] += ls.idle_columns(gram, samples.n_covariates)
        pivots = 2 * np.log(linalg.diagonal(linalg.cholesky(gram, 1e-14)))
        log_rss = pivots[-1]
        terms = np.ones((3, *log_rss.shape))
        df = left_over[subjects, features]
        terms[0] = df * log_rss + pivots[:-1].sum(0) + 2 * np.array(log_spread)
        terms[1] = log_rss - pivots[size - 2 * curve.K : -1].sum(axis=0) / max(2 * curve.K, 1)
        terms = np.where(usable & np.isfinite(terms).all(axis=(0, 1)), terms, 0.0)
        sums = membership[:, subjects] @ terms
        table[:, start:, :, features] += sums
        table[:, :start, :, features] += sums[:, :1]
    return table


def estimate_timescale(tables: Sequence[Array], period: float) -> tuple[Array, Array]:
    """The REML timescale of each cohort and feature, and its effective degrees of freedom.

    An error in the timescale scales the variances of all subjects' coefficients alike. The degrees
    of freedom are those of a χ² variance estimate that is as uncertain.
    """
    deviance, log_variance, count = np.sum(tables, axis=0)
    best = deviance.argmin(axis=0)
    centre = np.clip(best, 2, len(GRID) - 3)
    offsets = np.arange(-2, 3)
    to_quartic = np.linalg.inv(np.vander(offsets, increasing=True))
    poly = np.polynomial.polynomial

    def quartic(table: Array) -> Array:
        near = np.take_along_axis(table, centre + offsets[:, None, None], axis=0)
        return np.tensordot(to_quartic, near - near[2], axes=1)

    def derivative(coefficients: Array, at: Array, order: int) -> Array:
        return poly.polyval(at, poly.polyder(coefficients, order), tensor=False)

    curve, at = quartic(deviance), (best - centre).astype(float)
    interior = best == centre
    for _ in range(NEWTON_STEPS):
        step = ratio(derivative(curve, at, 1), derivative(curve, at, 2))
        at = np.where(interior, np.clip(at - step, -1, 1), at)
    correlated = deviance.min(axis=0) < deviance[0] - 1e-6
    timescale = np.where(correlated, period * np.exp(GRID[centre] + STEP * at), 0.0)
    slope = ratio(derivative(quartic(log_variance), at, 1), count[0])
    with np.errstate(divide="ignore"):
        return timescale, 1 / (ratio(slope**2, derivative(curve, at, 2)) * correlated * interior)


def refit(
    samples: Samples, fits: SubjectFits, estimate: tuple[Array, Array], roster: Roster, curve: Curve
) -> SubjectFits:
    """Replace ordinary by generalised least squares, at the estimated timescales."""
    timescale, scale_df = (part[roster.cohort[samples.subjects]] for part in estimate)
    n_covariates, trend, shape = samples.n_covariates, curve.trend, fits.count.shape
    size, midline, left_over = curve.n_columns + n_covariates, n_covariates + trend, fits.left_over
    slopes = np.zeros((n_covariates, *shape))
    coef, drift = np.zeros(fits.coef.shape), np.zeros((trend, *shape))
    root = np.zeros((size, size, *shape))
    variance, r_squared, raw_lag, white_lag, slow_share, slow_df = np.zeros((6, *shape))
    for at, tile in each_tile(samples, TILE / (size + 1), fits.included):
        included = fits.included[at]
        whitener, series = design_and_values(tile, curve)
        # Each series now has a design of its own, so it takes the place of a subject.
        white = whitener(series, timescale[at][:, :, None, None]).reshape(-1, *series.shape[2:])
        columns, values = white[:, :-1], white[:, -1, :, None]
        gram = ls.gram_matrix(columns, None)
        roots, _, refine = ls.covariance_root(
            columns, None, gram, included.reshape(-1, 1), n_covariates
        )
        solved, innovations = ls.solve(columns, values, None, roots, refine)
        slow_squares, slow_df[at] = _slow_part(tile, curve, columns, roots, innovations)
        solved = solved.reshape(*included.shape, 1, size)
        residuals = (series[:, :, -1:] - solved @ series[:, :, :-1])[:, :, 0].swapaxes(1, 2)
        if tile.mask is not None:
            residuals *= tile.mask
        solved = solved[:, :, 0].swapaxes(1, 2)
        innovations = innovations.reshape(*included.shape, -1).swapaxes(1, 2)
        total, rss = tile.total_squares(), ls.sum_of_squares(residuals)
        white_rss, neighbours = ls.sum_of_squares(innovations), ls.Neighbours(tile.mask)
        coef[:, *at] = finish_coefficients(solved[:, midline:], tile, total, included)
        slopes[:, *at] = solved[:, :n_covariates].swapaxes(0, 1)
        if trend:
            _, half = record_extent(tile.times[:, None], _seen(tile))
            drift[:, *at] = finish_drift(solved[:, n_covariates:midline], half, included)
        root[:, :, *at] = roots.reshape(size, size, *included.shape)
        variance[at] = white_rss / left_over[at] * included
        r_squared[at] = 1 - ratio(rss, total)
        raw_lag[at] = ratio(neighbours.products(residuals), rss)
        white_lag[at] = ratio(neighbours.products(innovations), white_rss)
        slow_share[at] = ratio(slow_squares, white_rss)
    if fits.slopes is not None:
        fits = replace(
            fits,
            slopes=blank_where(np.isnan(fits.slopes), slopes),
            slope_variance=(root[:n_covariates] ** 2).sum(axis=1) * variance,
        )
    return replace(
        fits,
        coef=coef,
        root=root[midline:, midline:],
        variance=variance,
        r_squared=r_squared,
        autocorrelation=raw_lag,
        noise=Autoregression(timescale, scale_df, white_lag, slow_share, slow_df),
        drift=drift if trend else None,
    )


def _slow_part(
    tile: Tile, curve: Curve, columns: Array, root: Array, innovations: Array
) -> tuple[Array, Array]:
    """The squares in the innovations' bin means, and their mean for unit white noise.

    The arguments have a series in the place of each subject; the results are (subject, feature).
    """
    shape, by_series = tile.mean.shape, tile.values.swapaxes(1, 2).shape
    present = np.ones((), bool) if tile.mask is None else tile.mask.swapaxes(1, 2) > 0
    seen, times = (
        np.broadcast_to(part, by_series).reshape(len(columns), -1)
        for part in (present, tile.times[:, None])
    )
    bins = Bins(elapsed_cycles(times, seen, curve.period)[0], BINS_PER_WAVE * max(curve.K, 1))
    count = bins.sums(seen.astype(float))
    squares = ratio(bins.sums(innovations[:, :, 0]) ** 2, count)
    fitted = ratio((bins.sums(ls.orthonormal(columns, None, root)) ** 2).sum(axis=0), count)
    return squares.sum(axis=1).reshape(shape), ((count > 0) - fitted).sum(axis=1).reshape(shape)
