"""A fading rhythm of any shape and unknown period, on a drifting baseline.

    y(t) = baseline(t) + exp(−rate t) Σₖ (aₖ cos kωt + bₖ sin kωt) + noise,

with t counted from the middle of the record. It is fitted by variable projection (Golub and Pereyra
1973; Kaufman 1975), in generalised least squares with the spectrum of `noise`, which is estimated
again at each step. The baseline is a quadratic, a decay from the start, and the slow part of
that noise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from circxr.core.free_run import noise
from circxr.core.free_run.records import Record
from circxr.core.free_run.search import Band, highest_peak
from circxr.core.harmonics import TAU
from circxr.core.types import Array

HARMONICS = 5
# The columns come in pairs: the linear and the quadratic trend, two decays from the start, each
# harmonic's cosine and sine, and the derivatives by ω and by the rate.
BASELINE, WAVES = slice(0, 4), slice(4, 4 + 2 * HARMONICS)
FIRST, OMEGA, RATE = slice(4, 6), -2, -1
DECAYS = (1 / 12, 1 / 5)  # their time constants, in cycles
# The χ² beyond which a pair is kept: the 1% point for the trend, and else from the 0.1% point up,
# since a false harmonic k pulls on the period k times as hard as the first.
KEPT = np.array([9.2, 13.8, -np.inf, *(10.0 + 2 * k for k in range(2, HARMONICS + 1))])
SUBHARMONIC = 28.0  # the 0.001% point of χ² on 4 degrees of freedom, as it doubles the period
STEEP = 10.0  # the ratio of slow to fast noise beyond which the trend is always kept
LEAST_FOR_DECAY = 30  # bins: a shorter record cannot spare those two columns
MOST_STEPS = 12
SETTLED = 0.1  # standard errors: after such a step, the next would be negligible
MARGIN = 1.1  # the fit may leave the band by this factor, to show that a period lies outside it
FASTEST_FADING, FASTEST_GROWTH = 4.0, 2.0  # factors by which the amplitude may change in a cycle
MOST_EXPONENT = 30.0  # of the envelope, over a whole record


@dataclass(frozen=True)
class Fit:
    """Arrays by series, in units of each series' SD."""

    omega: Array
    rate: Array
    spectrum: Array
    """(series, coefficient): the variance of the noise."""
    coef: Array
    """(series, column)."""
    covariance: Array
    """(series, column, column)."""
    chi2: Array
    """(series, harmonic): the Wald statistic of each harmonic, with ω and the rate held."""
    residuals: Array
    leverage: Array
    """Both (series, coefficient)."""

    def __setitem__(self, rows: Array, other: Fit) -> None:
        for name, array in vars(self).items():
            array[rows] = getattr(other, name)


@dataclass(frozen=True)
class Problem:
    """What stays the same from step to step."""

    times: Array
    """(series, bin), from the middle of each record."""
    data: Array
    """(series, coefficient): the transform of the standardised values."""
    baseline: Array
    """(series, column, coefficient)."""
    span: Array
    nyquist: Array
    """The highest frequency that the sampling shows."""

    @classmethod
    def of(cls, batch: Record, band: Band) -> Problem:
        times = batch.times - batch.middle[:, None]
        data = noise.transform(batch.values) / batch.values.std(axis=1, keepdims=True)
        scaled = times / batch.span[:, None]
        decays = [np.exp((times[:, :1] - times) / (band.cycle * decay)) for decay in DECAYS]
        baseline = noise.transform(np.stack([scaled, scaled**2, *decays], axis=1))
        return cls(times, data, baseline, batch.span, 0.5 / batch.step)

    def __getitem__(self, rows: Array) -> Problem:
        return replace(self, **{name: array[rows] for name, array in vars(self).items()})

    def whitened(self, spectrum: Array) -> Array:
        """The series (series, bin) less their baseline, with noise of this spectrum made white."""
        weights = spectrum**-0.5
        columns, data = self.baseline * weights[:, None], self.data * weights
        coef, _ = _solve(columns @ columns.swapaxes(1, 2), _times(columns, data), np.ones((1, 4)))
        return noise.restore(data - _times(columns.swapaxes(1, 2), coef))


def fit(batch: Record, band: Band) -> Fit:
    """Search with slow noise assumed, and again with the noise that the first answer leaves."""
    problem = Problem.of(batch, band)
    n = problem.data.shape[1]
    cycles = np.arange(1, n + 1) / (2 * problem.span[:, None]) * band.cycle
    spectrum = 1 + cycles**-4
    spectrum *= np.mean(problem.data**2 / spectrum, axis=1, keepdims=True)
    frequency, rate = highest_peak(batch, problem.whitened(spectrum), band, problem.nyquist)
    first = _step(problem, TAU * frequency, rate, spectrum, band, first=True)
    whitened = problem.whitened(first.spectrum)
    frequency, rate = highest_peak(batch, whitened, band, problem.nyquist)
    same = np.abs(TAU * frequency - first.omega) < np.pi / problem.span + np.abs(first.rate)
    omega, rate = np.where(same, [first.omega, first.rate], [TAU * frequency, rate])
    found = _settle(problem, omega, rate, first.spectrum, band)
    if (rows := np.flatnonzero(_is_half(problem, found, band))).size:
        start = found.omega[rows] / 2, found.rate[rows], found.spectrum[rows]
        found[rows] = _settle(problem[rows], *start, band)
    return found


def _is_half(problem: Problem, found: Fit, band: Band) -> Array:
    """Whether alternate cycles differ, so that the fit has taken two bouts for two cycles."""
    rows = 2 * TAU / found.omega <= band.longest
    if rows.any():
        odd = waves(problem.times[rows], found.omega[rows] / 2, found.rate[rows], 3)[:, ::2]
        weights = found.spectrum[rows] ** -0.5
        columns = noise.transform(_columns(odd)) * weights[:, None]
        scores = _times(columns, found.residuals[rows] * weights)
        coef, _ = _solve(columns @ columns.swapaxes(1, 2), scores, np.ones((1, 4)))
        rows[rows] = np.sum(coef * scores, axis=1) > SUBHARMONIC
    return rows


def _settle(problem: Problem, omega: Array, rate: Array, spectrum: Array, band: Band) -> Fit:
    """Each series takes the steps that it needs, whatever others are in the batch."""
    found = last = _step(problem, omega, rate, spectrum, band)
    rows = np.arange(len(omega))
    for _ in range(MOST_STEPS):
        errors = np.sqrt(last.covariance[:, [OMEGA, RATE], [OMEGA, RATE]]).T
        moved = np.abs([last.omega - omega, last.rate - rate]) > SETTLED * errors
        # The standard errors are those of the spectrum before the step, so it must settle too.
        change = np.abs(np.log(last.spectrum / spectrum)).max(axis=1)
        going = moved.any(axis=0) | (change > np.log(1.5))
        if not going.any():
            break
        rows, omega, rate = rows[going], last.omega[going], last.rate[going]
        spectrum = last.spectrum[going]
        found[rows] = last = _step(problem[rows], omega, rate, spectrum, band)
    return found


def waves(times: Array, omega: Array, rate: Array, harmonics: int = HARMONICS) -> Array:
    """exp(−rate t + i k ω t), as (series, harmonic, bin)."""
    turn = np.exp(1j * omega[:, None] * times)
    found = np.empty((len(times), harmonics, times.shape[1]), complex)
    found[:, 0] = turn * np.exp(-rate[:, None] * times)
    for k in range(1, harmonics):
        np.multiply(found[:, k - 1], turn, out=found[:, k])
    return found


def _columns(own: Array) -> Array:
    """The cosine and the sine of each of `waves`, in turn."""
    return np.stack([own.real, own.imag], axis=2).reshape(len(own), -1, own.shape[2])


def phasors(coef: Array) -> Array:
    """aₖ − i bₖ (series, harmonic): the rhythm is the real part of their sum with `waves`."""
    return coef[:, WAVES][:, ::2] - 1j * coef[:, WAVES][:, 1::2]


def _step(
    problem: Problem, omega: Array, rate: Array, spectrum: Array, band: Band, first: bool = False
) -> Fit:
    """Solve for the coefficients, choose the harmonics, and take a Gauss–Newton step."""
    weights, order = spectrum**-0.5, np.arange(1, HARMONICS + 1)
    data, own = problem.data * weights, waves(problem.times, omega, rate)
    columns = np.empty((len(data), WAVES.stop + 2, data.shape[1]))
    columns[:, BASELINE], columns[:, WAVES] = problem.baseline, noise.transform(_columns(own))
    linear = columns[:, :OMEGA]
    linear *= weights[:, None]

    # A harmonic must be clear of its alias, and half of the data are left for the noise.
    seen = order * omega[:, None] / TAU < (problem.nyquist - 1 / problem.span)[:, None]
    seen = (seen & (2 * order + 4 <= data.shape[1] / 2)) | (order == 1)
    used = np.ones((len(data), len(KEPT) + 1), bool)  # by pair of columns
    used[:, 1], used[:, 2:-1] = data.shape[1] >= LEAST_FOR_DECAY, seen
    gram, scores = linear @ linear.swapaxes(1, 2), _times(linear, data)
    coef, covariance = _solve(gram, scores, used[:, :-1].repeat(2, axis=1))
    chi2 = _pair_statistics(coef, covariance)
    # In the first step the noise still holds all that is not modelled, and would mask the baseline.
    used[:, :-1] &= (chi2 > KEPT) | (first & (np.arange(len(KEPT)) < 2))
    used[:, 0] |= spectrum[:, 0] > STEEP * spectrum[:, -1]

    kept = phasors(coef) * used[:, 2:-1]
    slopes = (np.stack([1j * order * kept, -kept], axis=1) @ own).real * problem.times[:, None]
    columns[:, OMEGA:] = noise.transform(slopes) * weights[:, None]
    gram, scores = columns @ columns.swapaxes(1, 2), _times(columns, data)
    coef, covariance = _solve(gram, scores, used.repeat(2, axis=1))
    residuals = (data - _times(columns.swapaxes(1, 2), coef)) / weights
    leverage = np.einsum("scn,scn->sn", covariance @ columns, columns)
    spectrum = noise.Posterior(residuals, leverage).spectrum()

    reach = 2 / problem.span + np.abs(rate) / 2  # within which the model is nearly linear
    omega = omega + np.clip(coef[:, OMEGA], -reach, reach)
    omega = np.clip(omega, TAU / band.longest / MARGIN, TAU / band.shortest * MARGIN)
    rate = np.clip(rate + np.clip(coef[:, RATE], -reach, reach), *rate_limits(omega, problem.span))
    return Fit(omega, rate, spectrum, coef, covariance, chi2[:, 2:], residuals, leverage)


def rate_limits(omega: Array, span: Array) -> tuple[Array, Array]:
    """Beyond these, a single bump at one end of the record would pass for a rhythm."""
    growth, fading = (
        np.minimum(np.log(factor) * omega / TAU, MOST_EXPONENT / span)
        for factor in (FASTEST_GROWTH, FASTEST_FADING)
    )
    return -growth, fading


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _solve(gram: Array, scores: Array, used: Array) -> tuple[Array, Array]:
    """Least squares on the ``used`` columns: coefficients and their covariance, 0 for the others.

    A slight ridge gives columns that the times cannot tell apart a vast variance, not an error.
    """
    scale = used / np.sqrt(np.einsum("scc->sc", gram) + np.finfo(float).tiny)
    scales = scale[:, :, None] * scale[:, None]
    ridge = np.eye(gram.shape[1]) * np.where(used, 1e-11, 1.0)[:, None]
    covariance = np.linalg.inv(gram * scales + ridge) * scales
    return _times(covariance, scores), covariance


def _pair_statistics(coef: Array, covariance: Array) -> Array:
    """Wald's χ² of each pair of columns, (series, pair)."""
    a, b = coef[:, ::2], coef[:, 1::2]
    variance = np.einsum("scc->sc", covariance)
    aa, bb, ab = variance[:, ::2], variance[:, 1::2], covariance.diagonal(1, 1, 2)[:, ::2]
    determinant = aa * bb - ab**2
    return (a**2 * bb - 2 * a * b * ab + b**2 * aa) / np.where(determinant > 0, determinant, np.inf)
