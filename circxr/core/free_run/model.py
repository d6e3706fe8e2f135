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
# The deviance by which a fit must be better, to take a line for the next higher harmonic. Noise
# alone seldom gains so much, and so seldom doubles a period of 17 h.
HIGHER_ORDER = 10.0
PLAIN_CYCLE = 30.0  # the χ² of a first harmonic that is beyond doubt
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

    @property
    def deviance(self) -> Array:
        """−2 × the Whittle log-likelihood, but for a constant, and 4 for each further harmonic."""
        return np.log(self.spectrum).sum(axis=1) + 4 * (phasors(self.coef)[:, 1:] != 0).sum(axis=1)

    @property
    def strongest(self) -> Array:
        """The order of the harmonic with the largest amplitude."""
        return 1 + np.abs(phasors(self.coef)).argmax(axis=1)

    def __getitem__(self, rows: Array) -> Fit:
        return Fit(*(array[rows] for array in vars(self).values()))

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
        coef, _ = _solve(columns @ columns.swapaxes(1, 2), _product(columns, data), np.ones((1, 4)))
        return noise.restore(data - _product(columns.swapaxes(1, 2), coef))


def fit(batch: Record, band: Band) -> Fit:
    """The best fit from several starts, of which most series need only the first.

    That is the periodogram's peak. The second is its peak beside the noise that the first fit
    leaves. The others take the strongest harmonic for another harmonic of another period.
    """
    problem = Problem.of(batch, band)
    n = problem.data.shape[1]
    cycles = np.arange(1, n + 1) / (2 * problem.span[:, None]) * band.longest
    usual = 1 + cycles**-4  # a smooth baseline, in white noise
    usual *= np.mean(problem.data**2 / usual, axis=1, keepdims=True)
    frequency, rate = highest_peak(batch, problem.whitened(usual), band, problem.nyquist)
    found = _iterate(problem, TAU * frequency, rate, usual, band)

    def attempt(tried: Array, omega: Array, rate: Array, handicap: Array) -> None:
        if (rows := np.flatnonzero(tried)).size:
            other = _iterate(problem[rows], omega[rows], rate[rows], usual[rows], band)
            better = other.deviance + handicap[rows] < found[rows].deviance
            # A shorter period can fit as well by reaching finer detail, yet miss a plain cycle.
            better |= (handicap[rows] > 0) & (other.chi2[:, 0] > PLAIN_CYCLE)
            found[rows[better]] = other[better]

    frequency, rate = highest_peak(batch, problem.whitened(found.spectrum), band, problem.nyquist)
    apart = np.abs(TAU * frequency - found.omega) > np.pi / problem.span + np.abs(found.rate)
    attempt(apart, TAU * frequency, rate, np.zeros(len(rate)))
    line = found.strongest * found.omega
    for order in range(1, HARMONICS):
        period, strongest = order * TAU / line, found.strongest
        possible = (band.shortest / MARGIN < period) & (period < band.longest * MARGIN)
        # A rhythm that is plainly its own first harmonic can only be one of two bouts.
        possible &= (order != strongest) & (
            (strongest > 1) | (order == 2) & (period < band.longest)
        )
        attempt(possible, line / order, found.rate, HIGHER_ORDER * (order - strongest))
    return found


def _iterate(problem: Problem, omega: Array, rate: Array, spectrum: Array, band: Band) -> Fit:
    """Each series takes the steps that it needs, whatever others are in the batch."""
    first = _step(problem, omega, rate, spectrum, band, first=True)
    omega, rate, spectrum = first.omega, first.rate, first.spectrum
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


def waves(times: Array, omega: Array, rate: Array) -> Array:
    """exp(−rate t + i k ω t), as (series, harmonic, bin)."""
    turn = np.exp(1j * omega[:, None] * times)
    found = np.empty((len(times), HARMONICS, times.shape[1]), complex)
    found[:, 0] = turn * np.exp(-rate[:, None] * times)
    for k in range(1, HARMONICS):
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
    # Samples from part of the cycle, as by day alone, cannot tell many harmonics apart.
    bunching = np.abs(np.mean(own[:, 0] / np.abs(own[:, 0]), axis=1))
    seen &= order * bunching[:, None] <= 1
    seen = (seen & (2 * order + 4 <= data.shape[1] / 2)) | (order == 1)
    used = np.ones((len(data), len(KEPT) + 1), bool)  # by pair of columns
    used[:, 1], used[:, 2:-1] = data.shape[1] >= LEAST_FOR_DECAY, seen
    gram, scores = linear @ linear.swapaxes(1, 2), _product(linear, data)
    coef, covariance = _solve(gram, scores, used[:, :-1].repeat(2, axis=1))
    chi2 = _pair_statistics(coef, covariance)
    clear = used[:, :-1] & (chi2 > KEPT)
    if not first:  # at first the noise holds all that is not yet modelled, and would mask it
        used[:, :-1] = clear
        used[:, 0] |= spectrum[:, 0] > STEEP * spectrum[:, -1]

    kept = phasors(coef) * clear[:, 2:]
    slopes = (np.stack([1j * order * kept, -kept], axis=1) @ own).real * problem.times[:, None]
    columns[:, OMEGA:] = noise.transform(slopes) * weights[:, None]
    gram, scores = columns @ columns.swapaxes(1, 2), _product(columns, data)
    coef, covariance = _solve(gram, scores, used.repeat(2, axis=1))
    residuals = (data - _product(columns.swapaxes(1, 2), coef)) / weights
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


def _product(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _solve(gram: Array, scores: Array, used: Array) -> tuple[Array, Array]:
    """Least squares on the ``used`` columns: coefficients and their covariance, 0 for the others.

    A slight ridge gives columns that the times cannot tell apart a vast variance, not an error.
    """
    scale = used / np.sqrt(np.einsum("scc->sc", gram) + np.finfo(float).tiny)
    scales = scale[:, :, None] * scale[:, None]
    ridge = np.eye(gram.shape[1]) * np.where(used, 1e-11, 1.0)[:, None]
    covariance = np.linalg.inv(gram * scales + ridge) * scales
    return _product(covariance, scores), covariance


def _pair_statistics(coef: Array, covariance: Array) -> Array:
    """Wald's χ² of each pair of columns, (series, pair)."""
    a, b = coef[:, ::2], coef[:, 1::2]
    variance = np.einsum("scc->sc", covariance)
    aa, bb, ab = variance[:, ::2], variance[:, 1::2], covariance.diagonal(1, 1, 2)[:, ::2]
    determinant = aa * bb - ab**2
    return (a**2 * bb - 2 * a * b * ab + b**2 * aa) / np.where(determinant > 0, determinant, np.inf)
