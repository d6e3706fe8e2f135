"""Random subjects and measurements, on NumPy arrays.

Every ingredient has a random stream of its own, filled trial by trial. Changing one parameter
therefore leaves the other draws as they were, and so does asking for more trials.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from circxr.core.harmonics import peak_time, wrap
from circxr.simulation.design import Cohort, step_of
from circxr.simulation.shapes import at_angles

# A stream is known by its place here, so new ones go last.
_STREAMS = (
    *("midline", "amplitude", "phase", "noise_sd", "noise", "white", "missing", "jitter"),
    "noise_cv",
)
_VON_MISES_GRID = 8193


@dataclass(frozen=True)
class Seeds:
    """The random streams of one cohort in one block of trials."""

    entropy: int
    block: int
    cohort: int
    population: int  # Cohorts that are the same people share this number.

    def subjects(self, name: str) -> np.random.Generator:
        return self._stream(self.population, name)

    def samples(self, name: str) -> np.random.Generator:
        return self._stream(self.cohort, name)

    def _stream(self, group: int, name: str) -> np.random.Generator:
        key = (self.block, group, _STREAMS.index(name))
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=key))


def sampling_times(cohort: Cohort, seeds: Seeds) -> np.ndarray:
    """The planned times moved by the jitter: (subject, sample), ascending."""
    if cohort.jitter == 0:
        return cohort.times
    shift = seeds.samples("jitter").uniform(-cohort.jitter, cohort.jitter, cohort.times.shape)
    return np.sort(cohort.times + shift, axis=1)


def midlines(cohort: Cohort, seeds: Seeds, n_trials: int) -> np.ndarray:
    """Normal midlines: (trial, subject)."""
    z = seeds.subjects("midline").standard_normal((n_trials, cohort.n_subjects))
    return cohort.midline + cohort.midline_sd * z


def noise_sds(cohort: Cohort, seeds: Seeds, n_trials: int) -> np.ndarray:
    """Log-normal noise SDs whose mean square is ``noise_sd**2``: (trial, subject)."""
    z = seeds.subjects("noise_sd").standard_normal((n_trials, cohort.n_subjects))
    return cohort.noise_sd * np.exp(cohort.noise_sd_spread * (z - cohort.noise_sd_spread))


def amplitudes(cohort: Cohort, seeds: Seeds, n_trials: int) -> np.ndarray:
    """Gamma amplitudes with the stated mean and SD: (trial, subject, harmonic)."""
    from scipy.special import gammaincinv

    # Drawn by quantile, so that a subject keeps their rank in every arm of a crossover.
    draws = seeds.subjects("amplitude").random((n_trials, cohort.n_subjects, cohort.amplitude.size))
    for k, (mean, sd) in enumerate(zip(cohort.amplitude, cohort.amplitude_sd, strict=True)):
        if mean > 0 and sd > 0:
            shape = (mean / sd) ** 2
            draws[..., k] = gammaincinv(shape, draws[..., k]) * (mean / shape)
        else:
            draws[..., k] = mean
    return draws


def phases(cohort: Cohort, seeds: Seeds, n_trials: int) -> np.ndarray:
    """Von Mises phases, independent across harmonics: (trial, subject, harmonic)."""
    draws = seeds.subjects("phase").random((n_trials, cohort.n_subjects, cohort.phase.size))
    for k, kappa in enumerate(cohort.kappa):
        draws[..., k] = 0 if np.isinf(kappa) else _von_mises_quantile(draws[..., k], kappa)
    return wrap(cohort.phase + draws)


def peak_times(cohort: Cohort, seeds: Seeds, n_trials: int, period: float) -> np.ndarray:
    """Of those `phases`."""
    return peak_time(phases(cohort, seeds, n_trials).T, period).T


def measurements(
    cohort: Cohort, seeds: Seeds, n_trials: int, times: np.ndarray, period: float
) -> np.ndarray:
    """Each subject's curve plus noise, NaN at gaps: (trial, subject, sample)."""
    shape = (n_trials, *times.shape)
    values = _unit_noise(cohort.noise_distribution, seeds.samples("noise"), shape)
    _correlate(values, cohort, times)
    values *= noise_sds(cohort, seeds, n_trials)[..., None]
    if cohort.white_sd > 0:
        values += cohort.white_sd * seeds.samples("white").standard_normal(shape)
    factor: np.ndarray | float = 1.0
    if cohort.noise_cv > 0:  # log-normal, with mean 1
        z = seeds.samples("noise_cv").standard_normal(shape)
        sd = np.log1p(cohort.noise_cv**2) ** 0.5
        _correlate(z, cohort, times)
        factor = np.exp(sd * z - sd**2 / 2)
    for term in _terms(cohort, seeds, n_trials, times, period):
        values += factor * term
    if cohort.missing > 0:
        values[seeds.samples("missing").random(shape) < cohort.missing] = np.nan
    return values


def _terms(
    cohort: Cohort, seeds: Seeds, n_trials: int, times: np.ndarray, period: float
) -> Iterator[np.ndarray]:
    """What adds up to the subjects' curves."""
    amplitude, phase = amplitudes(cohort, seeds, n_trials), phases(cohort, seeds, n_trials)
    yield midlines(cohort, seeds, n_trials)[..., None]
    if cohort.shape is not None:
        yield amplitude * at_angles(cohort.shape, 2 * np.pi * times / period + phase)
        return
    for k in range(amplitude.shape[-1]):
        angle = 2 * np.pi * (k + 1) * times / period
        yield (amplitude[..., k] * np.cos(phase[..., k]))[..., None] * np.cos(angle)
        yield -(amplitude[..., k] * np.sin(phase[..., k]))[..., None] * np.sin(angle)


def _von_mises_quantile(probability: np.ndarray, kappa: float) -> np.ndarray:
    """Invert the distribution function on a grid; SciPy's ``ppf`` solves point by point."""
    reach = min(np.pi, 10 / np.sqrt(kappa)) if kappa > 0 else np.pi
    edges = np.linspace(-reach, reach, _VON_MISES_GRID)
    centres = (edges[1:] + edges[:-1]) / 2
    mass = np.concatenate([[0], np.cumsum(np.exp(-2 * kappa * np.sin(centres / 2) ** 2))])
    return np.interp(probability, mass / mass[-1], edges)


def _unit_noise(distribution: str, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    if distribution in ("t3", "t4"):
        df = int(distribution[1])
        return rng.standard_t(df, shape) / np.sqrt(df / (df - 2))
    if distribution == "skewed":
        return rng.standard_exponential(shape) - 1
    return rng.standard_normal(shape)


def _correlate(noise: np.ndarray, cohort: Cohort, times: np.ndarray) -> None:
    """Turn innovations into AR(1) noise of unit variance, in place."""
    if cohort.rho == 0:
        return
    correlation = cohort.rho ** (np.diff(times, axis=1) / step_of(cohort.times))
    noise[..., 1:] *= np.sqrt(1 - correlation**2)
    for sample in range(correlation.shape[1]):
        noise[..., sample + 1] += correlation[:, sample] * noise[..., sample]
