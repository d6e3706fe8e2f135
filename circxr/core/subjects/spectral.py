"""The first stage under any noise: its level at each harmonic, from the frequencies beside it.

The coefficients stay those of least squares. Their errors are the noise's projections on the
design's orthonormal columns. Multiplying a harmonic's columns by a slow wave, of ``j`` cycles a
record, shifts them to the frequencies beside it; the residuals' mean power there estimates the
variance of that projection. The shifted columns have the same gaps as the harmonic's own, and so
let in the same noise from other frequencies.

The slow waves are held constant over short bins, so the cost does not grow with their number.

Noise that follows the time of the cycle (cyclostationary noise), as when days differ in amplitude,
has a peak at each harmonic, which the frequencies beside it understate. Where the size of the
residuals has a rhythm, tests for a rhythm therefore take the larger of that level and a
cluster-robust one, with each cycle as a cluster.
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
from circxr.core.subjects.tiles import Tile, each_tile
from circxr.core.types import Array, Call, ratio

# In a shorter record the slower neighbour is lost in the midline, and the faster alone is too low:
# at 1.5 cycles, a 5% test of twelve subjects with AR(1) noise rejects 11%.
LEAST_CYCLES = 2
SLACK = 0.05  # of a cycle: a record that misses a whole number by a sample or two still counts
# The share that is used of the frequencies between two harmonics. Real spectra have weekly peaks
# and troughs: a band of a half is misled by them, and a wider one overstates steep noise.
REACH = 2 / 3
# On each side. Beyond 32 degrees of freedom, a narrow band is worth more than further ones.
MOST_NEIGHBOURS = 8
# Noise is at its steepest near frequency 0, so the midline has a neighbour for so many cycles.
MIDLINE_CYCLES = 3
# Real noise falls with frequency along a convex curve, so a plain mean over both sides is too
# high. A neighbour's weight is 1 + TILT × its relative distance; 1 would be exact for 1/f noise,
# but too low at the shoulder of an AR(1) spectrum.
TILT = 0.5
# In the cycle of the harmonic after the last. The steps then add only frequencies far above it.
BINS_PER_WAVE = 4
LEAST_DF = 1.5  # of one neighbour's 2: with less, the samples lie in too few cycles
# The 1% point of χ²(2), for a rhythm in the size of the residuals. Neighbouring changes are
# correlated, so white noise passes it 3% of the time.
CYCLIC_SIZE = 9.21


@dataclass(frozen=True)
class Spectrum(FittedNoise):
    """Each column of `SubjectFits.root` is scaled to its `level`."""

    harmonic_df: Array
    """The fewest degrees of freedom of any harmonic's level."""
    midline_df: Array
    level: Array
    """(midline or harmonic, subject, feature): the variance of white noise that is as strong."""
    cyclic_factor: Array
    """(harmonic, subject, feature): see `FittedNoise.for_tests`."""
    cyclic_df: Array
    by_harmonic: ClassVar[bool] = True

    def for_tests(self, members: Array) -> tuple[Array, Array]:
        return self.cyclic_factor[:, members], self.cyclic_df[members]

    def degrees_of_freedom(self, left_over: Array) -> tuple[Array, Array]:
        return self.midline_df, self.harmonic_df

    def levels(self, fits: SubjectFits) -> Array:
        return _by_column(self.level)

    def steadying(self, members: Array, features: Array) -> Array:
        """Factors on the columns of a cohort's roots: (coefficient, member, feature).

        Estimated levels scatter more than true ones, and a bootstrap that took them for true would
        reject too often. The factors shrink their logarithms by constrained empirical Bayes.
        """
        from scipy.special import digamma, polygamma

        at = members[:, None], features
        level = self.level[:, *at]
        half = np.stack([self.midline_df[at], *[self.harmonic_df[at]] * (len(level) - 1)]) / 2
        used = level > 0
        count = used.sum(axis=1, keepdims=True)

        def total(values: Array) -> Array:
            return (values * used).sum(axis=1, keepdims=True)

        estimate = np.log(np.where(used, level, 1.0))
        unbiased = estimate - digamma(half) + np.log(half)
        centre = ratio(total(unbiased), count)
        spread = ratio(total((unbiased - centre) ** 2), count - 1.0)
        error = ratio(total(polygamma(1, half)), count)
        steady = centre + (unbiased - centre) * np.sqrt(
            ratio(np.maximum(spread - error, 0), spread)
        )
        return _by_column(np.exp(np.where(used, steady - estimate, 0.0) / 2))


def _by_column(bands: Array) -> Array:
    """From the midline and the harmonics to the midline, and a sine and a cosine for each."""
    return np.repeat(bands, 2, axis=0)[1:]


def refit_blocks(
    call: Call, blocks: Sequence[Any], fits: list[Any], roster: Roster, curve: Curve
) -> list[Any]:
    return [call(partial(rescale, curve=curve), *pair) for pair in zip(blocks, fits, strict=True)]


def rescale(samples: Samples, fits: SubjectFits, curve: Curve) -> SubjectFits:
    """Give ordinary fits the covariance that the noise beside each harmonic implies."""
    level, df = np.zeros((2, curve.K + 1, *fits.count.shape))
    cycles, cyclic_df = np.zeros(fits.count.shape), np.full(fits.count.shape, np.inf)
    cyclic_level = np.zeros(level[1:].shape)
    shared = len(samples.times) == 1 and not samples.n_covariates
    slope_variance = np.zeros((samples.n_covariates, *cycles.shape))
    complete = None  # the bands of series with all of the shared times
    for at, whole in each_tile(samples, wanted=fits.included):
        tile = whole.apart()
        if tile.mask is None and tile.times.shape == (1, samples.values.shape[2]) and shared:
            bands = complete = complete or Bands(tile, curve)
        else:
            bands = Bands(tile, curve)
        residuals = bands.residuals(tile)
        levels = bands.by_subject(bands.levels(residuals), tile)
        found = np.broadcast_arrays(ratio(levels, bands.expected), bands.df, bands.cycles)
        shape = (-1, *cycles[at].shape)
        level[:, *at], df[:, *at], (cycles[at], *_) = (part.reshape(shape) for part in found)
        if curve.K:
            between = bands.by_subject(bands.between_cycles(residuals, tile.seen), tile)
            cyclic_level[:, *at], (cyclic_df[at],) = np.split(between.reshape(shape), [-1])
        if samples.n_covariates:
            variances = bands.by_subject(bands.slope_variances(residuals), tile)
            slope_variance[:, *at] = variances.reshape(shape)
    if samples.n_covariates:
        fits = replace(fits, slope_variance=slope_variance)
    harmonic_df = df[1:].min(axis=0)
    short = fits.included & ~(long_enough(cycles, curve.trend) & (harmonic_df >= LEAST_DF))
    kept = fits.included & ~short
    factor = np.sqrt(ratio(level, fits.variance))
    factor = np.where(kept & (factor > 0), factor, 1.0)
    return replace(
        fits,
        coef=np.where(kept, fits.coef, 0.0),
        root=fits.root * _by_column(factor),
        variance=fits.variance * kept,
        exclusion=np.where(short, Exclusion.RECORD_TOO_SHORT, fits.exclusion).astype(np.int8),
        noise=Spectrum(
            np.maximum(harmonic_df, 1),
            np.maximum(df[0], 1),
            level * kept,
            np.maximum(ratio(cyclic_level, level[1:]), 1.0),
            cyclic_df,
        ),
    )


def cycles_needed(trend: int) -> float:
    """Each degree of a drift is like half a wave, and takes the place of frequencies below."""
    return LEAST_CYCLES + trend / 2


def long_enough(cycles: Array, trend: int) -> Array:
    return cycles >= cycles_needed(trend) - SLACK


def side_waves(elapsed: Array, cycles: Array) -> tuple[Array, Array]:
    """The slow waves (series, neighbour, time), and their frequencies in cycles a period.

    ``elapsed`` is (series or 1, time). The last neighbour counts in part, so that the estimate
    does not jump with the record's length; any beyond it are zero.
    """
    count = np.clip(REACH * (cycles - 1), 1, MOST_NEIGHBOURS)[:, None]
    j = np.arange(1, np.ceil(count.max()) + 1)
    offsets = j / np.maximum(cycles, 1)[:, None]
    above = np.exp(1j * TAU * offsets[:, :, None] * elapsed[:, None])
    above *= np.sqrt(np.clip(count + 1 - j, 0, 1))[:, :, None]
    return np.concatenate([above, above.conj()], axis=1), np.hstack([offsets, -offsets])


def tilted(waves: Array, offsets: Array, k: int) -> Array:
    """`side_waves` with the weights that they have beside harmonic ``k``."""
    return waves * np.sqrt(np.maximum(1 + TILT * offsets / k, 0))[:, :, None]


def _midline_waves(elapsed: Array, cycles: Array, trend: int) -> Array:
    """Half-waves, which come nearest to frequency 0. A drift takes the place of the first few."""
    count = np.clip((cycles + SLACK) // MIDLINE_CYCLES, 2, 2 * MOST_NEIGHBOURS)[:, None] + trend
    j = np.arange(1, count.max() + 1)
    offsets = j / (2 * np.maximum(cycles, 1)[:, None])
    return np.cos(TAU * offsets[:, :, None] * elapsed[:, None]) * (j <= count)[:, :, None]


class Bands:
    """The frequencies beside the midline and each harmonic, for one tile's times and gaps.

    The tile's features must share their gaps. It has one design, or one for each subject.
    """

    def __init__(self, tile: Tile, curve: Curve) -> None:
        columns = tile.columns(curve)
        n_covariates = columns.shape[1] - curve.n_columns
        gram = ls.gram_matrix(columns, tile.mask)
        enough = tile.count[: gram.shape[2]] > curve.n_columns
        root, _, _ = ls.covariance_root(columns, tile.mask, gram, enough, n_covariates)
        self.basis = ls.orthonormal(columns, tile.mask, root)  # (column, design, sample)
        self.slope_roots = root[:n_covariates, :, :, 0]
        self.first = n_covariates + curve.trend  # the midline's column
        elapsed, cycles = elapsed_cycles(tile.times, tile.seen, curve.period)
        per_cycle = BINS_PER_WAVE * (curve.K + 1)
        self.bins, self.by_cycle = Bins(elapsed, per_cycle), Bins(elapsed, 1)
        centres = self.bins.starts[None] + 0.5 / per_cycle
        waves, offsets = side_waves(centres, cycles)
        self.waves = [_midline_waves(centres, cycles, curve.trend)]
        self.waves += [tilted(waves, offsets, k) for k in range(1, curve.K + 1)]
        moments = [self._moments(k) for k in range(curve.K + 1)]
        self.expected, self.df = np.array(moments).swapaxes(0, 1)[..., None]  # (band, design, 1)
        self.cycles = cycles[:, None]

    def _sums(self, k: int, rows: Array) -> Array:
        """Each bin's sum of ``z × row``, as (row, design, bin).

        ``z`` is the midline's orthonormal column, or cosine + i sine of harmonic ``k``'s.
        """
        cosine = self.bins.sums(self.basis[self.first + 2 * k] * rows)
        if not k:
            return cosine
        return cosine + 1j * self.bins.sums(self.basis[self.first + 2 * k - 1] * rows)

    def _moments(self, k: int) -> tuple[Array, Array]:
        """The `power_moments` of unit white noise's residuals, along ``waves × z``."""
        waves, sums = self.waves[k], self._sums(k, self.basis)
        cosine, sine = sums[self.first + 2 * k], sums[self.first + 2 * k - 1] if k else 0.0
        modulus, square = (cosine - 1j * sine).real, cosine + 1j * sine  # of |z|² and z²
        fitted = waves @ sums.transpose(1, 2, 0)  # what the fit takes out of each wave
        covariance = (waves * modulus[:, None]) @ waves.conj().swapaxes(1, 2)
        relation = (waves * square[:, None]) @ waves.swapaxes(1, 2)
        return power_moments(
            covariance - fitted @ fitted.conj().swapaxes(1, 2),
            relation - fitted @ fitted.swapaxes(1, 2),
        )

    def residuals(self, tile: Tile) -> Array:
        """(series of each design, design, sample). The methods that take them end in those two."""
        basis = self.basis.swapaxes(0, 1)
        residuals = tile.values - basis.swapaxes(1, 2) @ (basis @ tile.values)
        return residuals.transpose(2, 0, 1).reshape(-1, len(basis), residuals.shape[1])

    @staticmethod
    def by_subject(values: Array, tile: Tile) -> Array:
        """From (row, series, design) to (row, subject, feature)."""
        return values.reshape(len(values), tile.values.shape[2], -1).swapaxes(1, 2)

    def levels(self, residuals: Array) -> Array:
        """The power in each band. Over `expected`, it is unbiased for white noise's variance."""
        return np.array(
            [
                squared_length(waves @ self._sums(k, residuals).transpose(1, 2, 0), axis=1).T
                for k, waves in enumerate(self.waves)
            ]
        )

    def between_cycles(self, residuals: Array, seen: Array | None) -> Array:
        """Each harmonic's level from how the cycles differ, and in a last row its df.

        They are 0 and infinite for a series whose noise does not follow the cycle.
        """
        waves = self.basis[self.first + 1 :]
        cyclic = _size_rhythm(residuals, waves[:2], seen) > CYCLIC_SIZE
        found = np.zeros((len(waves) // 2 + 1, *cyclic.shape))
        found[-1] = np.inf
        if not cyclic.any():
            return found
        shares = self.by_cycle.sums((waves[:2] ** 2).mean(axis=0))
        taken = np.maximum((shares**2).sum(axis=-1), 1e-12)  # 1 / C, for C whole cycles
        squares = np.array([(self.by_cycle.sums(w * residuals) ** 2).sum(axis=-1) for w in waves])
        found[:-1] = ratio((squares[::2] + squares[1::2]) / 2, 1 - taken) * cyclic
        found[-1] = np.where(cyclic, np.maximum(2 / taken - 2, 1.0), np.inf)
        return found

    def slope_variances(self, residuals: Array) -> Array:
        """Of the covariates' slopes, by a sandwich with each cycle as a cluster."""
        weights = np.einsum("pcd,cdn->pdn", self.slope_roots, self.basis)
        scores = self.by_cycle.sums(weights[:, None] * residuals)
        return ratio((scores**2).sum(axis=-1), 1 - 1 / np.maximum(self.cycles[:, 0], 1))


def _size_rhythm(residuals: Array, waves: Array, seen: Array | None) -> Array:
    """Glejser's (1969) χ² for a rhythm in the noise's size, along two orthonormal ``waves``.

    The size is the root of the change between neighbouring samples, which neither slow noise nor
    a single spike can dominate.
    """
    size = np.sqrt(np.abs(np.diff(residuals, axis=-1)))
    both = np.ones(size.shape[-1], bool) if seen is None else seen[:, 1:] & seen[:, :-1]
    count = both.sum(axis=-1) * 1.0
    size -= ratio(size.sum(axis=-1, where=both), count)[..., None]
    size *= both
    along = np.einsum("wdn,sdn->wsd", waves[..., 1:], size)
    return ratio((along**2).sum(axis=0) * count, np.einsum("sdn,sdn->sd", size, size))


def power_moments(covariance: Array, relation: Array) -> tuple[Array, Array]:
    """The mean of ``|y|²`` and Satterthwaite's df, given ``E[y yᴴ]`` and ``E[y yᵀ]``."""
    expected = np.trace(covariance, axis1=-2, axis2=-1).real
    spread = squared_length(covariance, (-2, -1)) + squared_length(relation, (-2, -1))
    # The columns have length 1, so a smaller mean is rounding: the fit has left nothing.
    return expected, np.where(expected > 1e-6, ratio(2 * expected**2, spread), 0.0)


def squared_length(values: Array, axis: int | tuple[int, ...]) -> Array:
    return (values.real**2 + values.imag**2).sum(axis=axis)
