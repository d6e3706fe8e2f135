"""The spectrum of everything but the rhythm: a drifting baseline, slow noise and white noise.

The discrete cosine transform makes such noise nearly independent (Ahmed, Natarajan and Rao 1974).
Its coefficient j, which has j / 2 cycles in the record, is given the variance

    S(j) = σ² (1 + (crossover² / (j² + knee²))^(power / 2)).

Power 2 is AR(1) noise or a random walk, and powers 4 and 6 are the priors of smoothing splines. So
weighting by 1 / S fits a baseline that is as flexible as each series needs. A grid of these spectra
is weighted by their restricted Whittle likelihood, so that tests allow for not knowing which holds.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from circxr.core.types import Array

POWERS = (1, 2, 4, 6)
WHITE_PRIOR = 0.1
BAND = 1.06  # coefficients within this ratio share a variance, which keeps the cost linear
REACH = 3.0  # beyond this multiple of a frequency, a local likelihood weighs coefficients less
SHORT = 200  # up to this length, a matrix is quicker than an FFT of an awkward size
FLOOR = 1e-10  # of a series' variance: less noise than this is rounding error


def transform(series: Array) -> Array:
    """The orthonormal cosine transform along the last axis, without the mean."""
    from scipy import fft

    if (n := series.shape[-1]) > SHORT:
        return fft.dct(series, norm="ortho")[..., 1:]
    return (series.reshape(-1, n) @ _cosines(n)).reshape(*series.shape[:-1], n - 1)


@lru_cache(maxsize=16)
def _cosines(n: int) -> Array:
    return np.sqrt(2 / n) * np.cos(np.pi / n * np.outer(np.arange(n) + 0.5, np.arange(1, n)))


def restore(coefficients: Array) -> Array:
    """The series (series, bin), of mean 0, that have this `transform`."""
    from scipy import fft

    return fft.idct(np.pad(coefficients, [(0, 0), (1, 0)]), norm="ortho")


class _Grid(NamedTuple):
    starts: Array
    """The first coefficient of each band."""
    band: Array
    """The band of each coefficient."""
    log_shape: Array
    """(spectrum, band): log S, for σ = 1."""
    precision: Array
    """1 / S, likewise."""
    log_prior: Array


@lru_cache(maxsize=64)
def _grid(n: int) -> _Grid:
    index = np.arange(1, n + 1)
    _, starts, band = np.unique(
        np.floor(np.log(index) / np.log(BAND)), return_index=True, return_inverse=True
    )
    centres = np.bincount(band, index) / np.bincount(band)
    shapes = [np.zeros((1, len(starts)))]
    for power in POWERS:
        for knee in 2.0 ** np.arange(np.log2(n) - 1):
            # From one spectrum to the next, the slow part doubles.
            crossovers = 2.0 ** np.arange(np.log2(knee), np.log2(2 * n), 1 / power)
            shapes.append(np.log1p((crossovers[:, None] / np.hypot(centres, knee)) ** power))
    log_shape = np.concatenate(shapes)
    prior = np.full(len(log_shape), (1 - WHITE_PRIOR) / (len(log_shape) - 1))
    prior[0] = WHITE_PRIOR
    return _Grid(starts, band, log_shape, np.exp(-log_shape), np.log(prior))


class Posterior:
    """The probability of each spectrum of the grid, given residuals of (series, coefficient).

    A residual counts as ``1 − leverage`` observations, as in REML's estimating equations. With
    ``near``, a coefficient for each series, it is a local likelihood (Fan and Kreutzberger 1998):
    the many fast coefficients then cannot vouch for a shape that is wrong at the rhythm's own.
    """

    def __init__(self, residuals: Array, leverage: Array, near: Array | None = None) -> None:
        grid = self.grid = _grid(residuals.shape[1])
        squares = np.add.reduceat(residuals**2 + FLOOR, grid.starts, axis=1)
        counts = np.add.reduceat(1 - leverage, grid.starts, axis=1)
        if near is not None:
            relevance = np.minimum(REACH * near[:, None] / (grid.starts + 1), 1.0)
            squares, counts = squares * relevance, counts * relevance
        self.count = counts.sum(axis=1, keepdims=True)
        self.log_scale = np.log(squares @ grid.precision.T / self.count)  # (series, spectrum)
        logs = grid.log_prior - (counts @ grid.log_shape.T + self.count * self.log_scale) / 2
        # The bound keeps clear of subnormal numbers, which are slow.
        weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
        self.weights = weights / weights.sum(axis=1, keepdims=True)

    def spectrum(self) -> Array:
        """The geometric mean of S, (series, coefficient)."""
        scale = np.sum(self.weights * self.log_scale, axis=1, keepdims=True)
        return np.exp(self.weights @ self.grid.log_shape + scale)[:, self.grid.band]

    def _errors(self, at: Array) -> Array:
        """(series, spectrum): log S at each series' coefficient ``at``, less its mean."""
        band = self.grid.band[np.clip(np.round(at).astype(int) - 1, 0, len(self.grid.band) - 1)]
        levels = self.grid.log_shape.T[band] + self.log_scale
        return levels - np.sum(self.weights * levels, axis=1, keepdims=True)

    def df(self, at: Array) -> Array:
        """The logarithm of a variance on df degrees of freedom has a variance of about 2 / df."""
        return 2 / (np.sum(self.weights * self._errors(at) ** 2, axis=1) + 2 / self.count[:, 0])

    def tails(self, chi2: Array, at: Array) -> tuple[Array, Array]:
        """The p-values of the first harmonic, and of the first two: F tests, averaged over spectra.

        ``chi2`` (series, harmonic) are Wald statistics under the mean `spectrum`.
        """
        first, second = (chi2[:, k - 1, None] * np.exp(-self._errors(k * at)) for k in (1, 2))
        half, left = self.count / 2, self.count / (self.count + first + second)
        alone = (1 + first / self.count) ** -half  # the tails of F on 2 and 4 degrees of freedom
        both = left**half * (1 + half * (1 - left))
        return np.sum(self.weights * alone, axis=1), np.sum(self.weights * both, axis=1)
