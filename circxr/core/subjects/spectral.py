"""The first stage under any noise: its level at each harmonic, from the frequencies beside it.

The coefficients stay those of least squares. Their errors are the noise's projections on the
design's orthonormal columns. Multiplying a harmonic's columns by a slow wave, of ``j`` cycles a
record, shifts them to the frequencies beside it; the residuals' mean power there estimates the
variance of that projection. The shifted columns have the same gaps as the harmonic's own, and so
let in the same noise from other frequencies.

The slow waves are held constant over short bins, so the cost does not grow with their number.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from circxr.core.harmonics import TAU
from circxr.core.samples import Roster, Samples
from circxr.core.subjects import least_squares as ls
from circxr.core.subjects.bins import Bins, elapsed_cycles
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.fits import Exclusion, FittedNoise, SubjectFits
from circxr.core.subjects.ordinary import ratio, solve_tile
from circxr.core.subjects.tiles import TILE, Tile, tiles
from circxr.core.types import Array, Call

# In a shorter record, no frequency lies beside a harmonic without being nearer to the next one.
LEAST_CYCLES = 2
SLACK = 0.05  # of a cycle: a record that misses a whole number by a sample or two still counts
# On each side. Beyond 48 degrees of freedom, a narrow band is worth more than further ones.
MOST_NEIGHBOURS = 12
# Real noise falls with frequency along a convex curve, so a plain mean over both sides is too
# high. A neighbour's weight is 1 + TILT × its relative distance; 1 would be exact for 1/f noise,
# but too low at the shoulder of an AR(1) spectrum.
TILT = 0.5
LEAST_DF = 1.5  # of one neighbour's 2: with less, the samples lie in too few cycles


@dataclass(frozen=True)
class Spectrum(FittedNoise):
    """The levels themselves are in `SubjectFits.root`, as a factor on each column."""

    harmonic_df: Array
    """The fewest degrees of freedom of any harmonic's level."""
    midline_df: Array
    by_harmonic: ClassVar[bool] = True

    def degrees_of_freedom(self, left_over: Array) -> tuple[Array, Array]:
        return self.midline_df, self.harmonic_df


def refit_blocks(
    call: Call, blocks: Sequence[Any], fits: list[Any], roster: Roster, curve: Curve
) -> list[Any]:
    return [call(partial(rescale, curve=curve), *pair) for pair in zip(blocks, fits, strict=True)]


def rescale(samples: Samples, fits: SubjectFits, curve: Curve) -> SubjectFits:
    """Give ordinary fits the covariance that the noise beside each harmonic implies."""
    level, df = np.zeros((2, curve.K + 1, *fits.count.shape))
    cycles = np.zeros(fits.count.shape)
    for subjects, feature_slices in tiles(samples, TILE):
        for features in feature_slices:
            at = (subjects, features)
            if fits.included[at].any():
                tile = Tile(samples.values[features, subjects], samples.times_of(subjects))
                shape = cycles[at].shape
                level[:, *at], df[:, *at], cycles[at] = (
                    part.reshape(*part.shape[:-2], *shape) for part in _levels(tile.apart(), curve)
                )
    harmonic_df = df[1:].min(axis=0)
    short = fits.included & ~(long_enough(cycles) & (harmonic_df >= LEAST_DF))
    kept = fits.included & ~short
    factor = np.sqrt(ratio(level, fits.variance))
    factor = np.where(kept & (factor > 0), factor, 1.0)
    return replace(
        fits,
        coef=np.where(kept, fits.coef, 0.0),
        root=fits.root * np.repeat(factor, 2, axis=0)[1:],
        variance=fits.variance * kept,
        exclusion=np.where(short, Exclusion.RECORD_TOO_SHORT, fits.exclusion).astype(np.int8),
        noise=Spectrum(np.maximum(harmonic_df, 1), np.maximum(df[0], 1)),
    )


def long_enough(cycles: Array) -> Array:
    return cycles >= LEAST_CYCLES - SLACK


def _n_neighbours(cycles: Array) -> Array:
    """On each side: all that are no nearer to another harmonic."""
    return np.clip((cycles + SLACK) // 2, 1, MOST_NEIGHBOURS)


def side_waves(elapsed: Array, cycles: Array) -> tuple[Array, Array]:
    """The slow waves (series, neighbour, time), and their frequencies in cycles a period.

    ``elapsed`` is (series or 1, time). A wave is zero where a series has fewer neighbours.
    """
    count = _n_neighbours(cycles)[:, None]
    j = np.arange(1, count.max() + 1)
    offsets = j / np.maximum(cycles, 1)[:, None]
    above = np.exp(1j * TAU * offsets[:, :, None] * elapsed[:, None]) * (j <= count)[:, :, None]
    return np.concatenate([above, above.conj()], axis=1), np.hstack([offsets, -offsets])


def tilted(waves: Array, offsets: Array, k: int) -> Array:
    """`side_waves` with the weights that they have beside harmonic ``k``."""
    return waves * np.sqrt(np.maximum(1 + TILT * offsets / k, 0))[:, :, None]


def _midline_waves(elapsed: Array, cycles: Array, trend: int) -> Array:
    """Half-waves, which come nearest to frequency 0. A drift takes the place of the first few."""
    count = np.maximum(_n_neighbours(cycles), 2)[:, None] + trend
    j = np.arange(1, count.max() + 1)
    offsets = j / (2 * np.maximum(cycles, 1)[:, None])
    return np.cos(TAU * offsets[:, :, None] * elapsed[:, None]) * (j <= count)[:, :, None]


def _levels(tile: Tile, curve: Curve) -> tuple[Array, Array, Array]:
    """The noise level at the midline and each harmonic, its degrees of freedom, and the cycles.

    All end in (subject, feature). The features of ``tile`` must share their gaps.
    """
    solved = solve_tile(tile, curve.columns(tile.times, tile.seen))
    basis = ls.orthonormal(solved.columns, tile.mask, solved.root)  # (column, design, sample)
    n_designs, n = basis.shape[1:]
    residuals = solved.residuals.transpose(2, 0, 1).reshape(-1, n_designs, n)
    elapsed, cycles = elapsed_cycles(tile.times, tile.seen, curve.period)
    # Steps this short add frequencies only far above the harmonics, where the noise is weak.
    bins = Bins(elapsed, 4 * (curve.K + 1))
    centres = bins.starts[None] + 1 / (8 * (curve.K + 1))

    def sums_with(row: int) -> tuple[Array, Array]:
        return bins.sums(basis[row] * basis), bins.sums(basis[row] * residuals)

    with_basis, with_residuals = sums_with(curve.trend)
    own = with_basis[curve.trend]
    waves = _midline_waves(centres, cycles, curve.trend)
    bands = [_band_level(waves, own, own, with_basis, with_residuals)]
    waves, offsets = side_waves(centres, cycles)
    for k in range(1, curve.K + 1):
        sine, cosine = curve.trend + 2 * k - 1, curve.trend + 2 * k
        with_basis, with_residuals = (
            c + 1j * s for c, s in zip(sums_with(cosine), sums_with(sine), strict=True)
        )
        modulus = (with_basis[cosine] - 1j * with_basis[sine]).real
        square = with_basis[cosine] + 1j * with_basis[sine]
        weighted = tilted(waves, offsets, k)
        bands.append(_band_level(weighted, modulus, square, with_basis, with_residuals))
    n_subjects, _, n_features = tile.values.shape
    level = np.array([level for level, _ in bands]).reshape(-1, n_features, n_subjects)
    df = np.array([df for _, df in bands])[:, :, None]
    level = level.swapaxes(1, 2)
    return level, np.broadcast_to(df, level.shape), np.broadcast_to(cycles[:, None], level[0].shape)


def _band_level(
    waves: Array, modulus: Array, square: Array, with_basis: Array, with_residuals: Array
) -> tuple[Array, Array]:
    """The residuals' power along ``waves × z``, scaled to be unbiased for white noise, and its df.

    ``z`` is cosine + i sine of a harmonic's orthonormal columns. The arguments are each bin's sums
    of ``|z|²`` and ``z²``, (design, bin), and of ``z`` times each column and each series of
    residuals, (column or series, design, bin). The level is (series, design).
    """
    fitted = waves @ with_basis.transpose(1, 2, 0)  # what the fit has taken out of each wave
    covariance = (waves * modulus[:, None]) @ waves.conj().swapaxes(1, 2)
    covariance = covariance - fitted @ fitted.conj().swapaxes(1, 2)
    relation = (waves * square[:, None]) @ waves.swapaxes(1, 2) - fitted @ fitted.swapaxes(1, 2)
    expected, df = power_moments(covariance, relation)
    power = squared_length(waves @ with_residuals.transpose(1, 2, 0), axis=1)
    return ratio(power.T, expected), df


def power_moments(covariance: Array, relation: Array) -> tuple[Array, Array]:
    """The mean of ``|y|²`` and Satterthwaite's df, given ``E[y yᴴ]`` and ``E[y yᵀ]``."""
    expected = np.trace(covariance, axis1=-2, axis2=-1).real
    spread = squared_length(covariance, (-2, -1)) + squared_length(relation, (-2, -1))
    # The columns have length 1, so a smaller mean is rounding: the fit has left nothing.
    return expected, np.where(expected > 1e-6, ratio(2 * expected**2, spread), 0.0)


def squared_length(values: Array, axis: int | tuple[int, ...]) -> Array:
    return (values.real**2 + values.imag**2).sum(axis=axis)
