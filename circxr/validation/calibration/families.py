"""Calibration rows for counts, yes or no, detection limits and events."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.validation.calibration import measures as m
from circxr.validation.calibration.measures import Case, Measure, row

TRIALS = 1000
PEAK_TIME = 4.0


@dataclass(frozen=True)
class Design:
    """Peaks scatter with κ = 2, amplitudes by 15%, and midlines with an SD of 0.5."""

    family: str
    n_subjects: int
    n_samples: int
    midline: float
    amplitude: float = 0.0
    censored: float = 0.0
    """The share of normal values that lie below the limit."""
    trouble: str = ""
    """"zeros", "bursts", "runs", "weak runs", "busy", "exposure" or "limits"."""
    n_cohorts: int = 1
    cycles: int = 1

    def data(self, n_trials: int, seed: int) -> xr.DataArray:
        rng, n = np.random.default_rng(seed), self.n_subjects * self.n_cohorts
        times = np.arange(self.n_samples) * 24 * self.cycles / self.n_samples + np.zeros((n, 1))
        if self.n_samples == 1:
            times[:, 0] = np.arange(n) // self.n_cohorts % 6 * 4
        each, angles = (n_trials, n, 1), TAU * (times - PEAK_TIME) / 24
        size = self.amplitude * rng.normal(1, 0.15, each)
        curve = rng.normal(self.midline, 0.5, each) + size * np.cos(
            angles - rng.vonmises(0, 2, each)
        )
        night = np.cos(angles) > 0
        exposure = np.where(night, 4.0, 1.0) if self.trouble == "exposure" else np.ones(times.shape)
        coords: dict[str, Any] = {
            "time": (("subject", "sample"), times),
            "watched": (("subject", "sample"), exposure),
        }
        if self.n_cohorts > 1:
            coords["cohort"] = "subject", np.arange(n) % self.n_cohorts
        dims = ("trial", "subject", "sample")
        if self.family == "count":
            values = self._counts(exposure * np.exp(curve), rng)
        elif self.family == "binary":
            values = 1.0 * (curve + self._logistic_noise(curve.shape, rng) > 0)
        else:
            values = rng.normal(curve, 0.5)
            limit = np.quantile(values, self.censored) + 0.5 * night * (self.trouble == "limits")
            coords["y_censored"] = dims, -(values < limit).astype(np.int8)
            values = np.maximum(values, limit)
        return xr.DataArray(values, coords, dims, "y")

    def _counts(self, mean: Array, rng: np.random.Generator) -> Array:
        if self.trouble == "zeros":
            mean = mean * (rng.random(mean.shape) > 0.4)
        if self.trouble == "busy":
            mean[:, 0] *= 100
        if self.trouble == "bursts":  # one starts in a twentieth of the samples, and lasts three
            starts = rng.random(mean.shape) < 0.05
            mean = mean * (1 + 20 * sum(np.roll(starts, lag, axis=-1) for lag in range(3)))
        return rng.poisson(mean * rng.gamma(1 / 0.3, 0.3, mean.shape)) * 1.0

    def _logistic_noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """In runs, each sample keeps the noise of the last for six hours on average."""
        noise = rng.logistic(size=shape)
        hours = 24 * self.cycles / self.n_samples
        fresh = rng.random(shape) < {"runs": hours / 6, "weak runs": 0.85}.get(self.trouble, 1)
        last = np.maximum.accumulate(fresh * np.arange(shape[-1]), axis=-1)
        return np.take_along_axis(noise, last, axis=-1)

    def options(self, pooling: str = "partial") -> dict[str, Any]:
        exposure = "watched" if self.trouble == "exposure" else None
        return {"family": self.family, "pooling": pooling, "exposure": exposure}

    def __call__(self, trials: int) -> Iterator[tuple[xr.DataArray, int]]:
        return ((self.data(m.BLOCK, seed), seed) for seed in m.block_seeds(self, trials))


def _accuracy() -> Iterator[Case]:
    for setting, design, bias in (
        ("Counts, mean 0.5, 30 × 24", Design("count", 30, 24, np.log(0.5), 1.0), 0.07),
        ("Counts, mean 8, 20 × 12", Design("count", 20, 12, np.log(8), 0.6), 0.07),
        ("Yes or no, 30 × 48", Design("binary", 30, 48, 0.0, 1.5), 0.07),
        ("37% below a limit, 20 × 12", Design("normal", 20, 12, 0.0, 1.5, 0.37), 0.07),
        ("60% below a limit, 20 × 12", Design("normal", 20, 12, 0.0, 1.5, 0.6), 0.1),
        ("Counts, mean 0.15, 30 × 12", Design("count", 30, 12, np.log(0.15), 1.0), np.inf),
        ("Counts in bursts, 30 × 24", Design("count", 30, 24, 0.0, 1.0, 0, "bursts"), np.inf),
        ("Yes or no in runs, 30 × 48", Design("binary", 30, 48, 0.0, 1.5, 0, "runs"), np.inf),
    ):
        case, fit = row(setting, design, TRIALS), m.first_harmonic("fit_rts", **design.options())
        ratio = m.error(fit, "amplitude", 0, unit=design.amplitude)
        known, has_one = m.of(ratio, lambda x: x.fillna(0)), m.of(ratio, np.isfinite)
        yield case("Amplitude ÷ truth", known, 1 - bias, 1 + bias, over=has_one)
        level = (0.92, 0.98) if np.isfinite(bias) else ()
        yield case("Covers the amplitude", m.holds(fit, "amplitude", design.amplitude), *level)
        yield case("Covers the peak time", m.holds(fit, "peak_time", PEAK_TIME), *level)
        yield case("Converges", m.of(fit, lambda result: result.failure == ""))


def _rejects(hypothesis: str, design: Design, pooling: str) -> Measure:
    """A trial that has no p-value rejects nothing."""
    return m.of(m.rejects(hypothesis, **design.options(pooling)), lambda found: found.fillna(0))


def _rayleigh(counts: Any, _: int) -> xr.DataArray:
    """Each count stands for so many events at one time."""
    return counts.assign_attrs(events=1).cosinor.events().rayleigh_pvalue <= 0.05


def _false_alarms() -> Iterator[Case]:
    for setting, design in (
        ("Counts, mean 0.5, 15 × 24", Design("count", 15, 24, np.log(0.5))),
        ("Counts, mean 0.03, 15 × 24", Design("count", 15, 24, np.log(0.03))),
        ("Counts with 40% excess zeros, 15 × 12", Design("count", 15, 12, 2.0, 0, 0, "zeros")),
        ("Counts in bursts, 15 × 24", Design("count", 15, 24, -1.0, 0, 0, "bursts")),
        ("One subject 100 times as busy, 15 × 12", Design("count", 15, 12, 0.0, 0, 0, "busy")),
        ("Four times the exposure by night, 15 × 12", Design("count", 15, 12, 0, 0, 0, "exposure")),
        ("Yes or no in runs, 15 × 24", Design("binary", 15, 24, 0.0, 0, 0, "runs")),
        ("The same in weak runs", Design("binary", 15, 24, 0.0, 0, 0, "weak runs")),
        ("Yes or no in runs, 15 × 12", Design("binary", 15, 12, 0.0, 0, 0, "runs")),
        ("Yes or no in runs, 15 × 4 days", Design("binary", 15, 48, 0.0, 0, 0, "runs", cycles=4)),
        ("50% below a limit, 15 × 12", Design("normal", 15, 12, 0.0, 0, 0.5)),
        ("A higher limit by night, 15 × 12", Design("normal", 15, 12, 0.0, 0, 0.3, "limits")),
        ("Counts with excess zeros, 36 × 1", Design("count", 36, 1, 2.0, 0, 0, "zeros")),
        ("Yes or no, 60 × 1", Design("binary", 60, 1, 0.0)),
        ("50% below a limit, 24 × 1", Design("normal", 24, 1, 0.0, 0, 0.5)),
        ("One series in bursts, 7 days", Design("count", 1, 168, -1.0, 0, 0, "bursts", cycles=7)),
        ("One series in runs, 7 days", Design("binary", 1, 168, 0.0, 0, 0, "runs", cycles=7)),
        ("One series in runs, 2 days", Design("binary", 1, 48, 0.0, 0, 0, "runs", cycles=2)),
    ):
        repeats = min(design.n_subjects, design.n_samples) > 1
        two = replace(design, amplitude=1.0, n_cohorts=2)
        test = _rejects("rhythmic", design, "partial" if repeats else "complete")
        yield Case(setting, "Rhythm", design, test, 0, 0.07, TRIALS)
        for pooling in ["partial"] * repeats + ["complete"] * (design.n_subjects > 1):
            test = _rejects("equal_rhythms", two, pooling)
            yield Case(setting, f"Difference, {pooling}", two, test, 0, 0.07, TRIALS)
        if repeats and design.family == "count" and design.trouble != "exposure":
            yield Case(setting, "Rayleigh", design, _rayleigh, 0, 0.07, TRIALS)


SECTIONS = {"family-accuracy": _accuracy, "family-false-alarms": _false_alarms}
