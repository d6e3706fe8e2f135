"""Calibration rows for crossed factors, batches, masking, clusters and multiplicative noise."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.validation.calibration import measures as m
from circxr.validation.calibration.measures import Case, row
from circxr.validation.calibration.wearables import autoregressive, doubts

TRIALS = 2000
SIZE = 0.03, 0.07
HOURS = np.arange(0, 24, 2.0)
A, B = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])  # the levels of the four cells


class Drawn(ABC):
    """A design whose trials are all drawn at once."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, trials: int) -> xr.Dataset: ...

    def __call__(self, trials: int) -> Iterator[tuple[xr.Dataset, int]]:
        yield self.draw(np.random.default_rng(m.seed_of(self)), trials), m.seed_of(self)


def _dataset(values: Array, time: Array, **by_subject: Array) -> xr.Dataset:
    """``values`` is (trial, subject, sample)."""
    coords = {name: ("subject", own) for name, own in by_subject.items()}
    times = ("subject", "sample"), np.broadcast_to(time, values.shape[1:])
    return xr.Dataset({"value": (("trial", "subject", "sample"), values)}, coords | {"time": times})


def _wave(hours: Array, pulse: bool = False) -> Array:
    cosine = np.cos(TAU * hours / 24)
    return 2.5 * np.exp(2 * (cosine - 1)) if pulse else cosine


@dataclass(frozen=True)
class TwoByTwo(Drawn):
    """Factor b raises the midline and amplitude. Factor a acts as told, but never interacts."""

    effect_of_a: str
    """"none"; "amplitude", like b's; or "shift", of 3 h."""
    sizes: tuple[int, ...] = (10, 10, 10, 10)
    noise: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    amplitude: float = 2.0
    one_sample: bool = False
    within: bool = False
    pulse: bool = False

    def draw(self, rng: np.random.Generator, trials: int) -> xr.Dataset:
        cell = np.repeat(np.arange(4), self.sizes)
        number = np.concatenate([np.arange(size) for size in self.sizes])
        a, b = A[cell, None], B[cell, None]
        time = 4.0 * (number[:, None] % 6) if self.one_sample else HOURS
        # With a within subjects, those of one number and one level of b are the same.
        subject = 2 * number + B[cell] if self.within else np.arange(len(cell))
        level, size, peak = rng.normal(size=(3, trials, subject.max() + 1, 1))[:, :, subject]
        gain = 1 + 0.4 * b + 0.4 * a * (self.effect_of_a == "amplitude") + 0.15 * size
        peak = 23 + 1.5 * peak + 3 * a * (self.effect_of_a == "shift")
        values = 0.5 * level + b + self.amplitude * gain * _wave(time - peak, self.pulse)
        values += a * (self.effect_of_a != "none")
        values += np.array(self.noise)[cell, None] * rng.normal(size=values.shape)
        return _dataset(values, time, a=A[cell], b=B[cell], mouse=subject)


def terms() -> Iterator[Case]:
    mice: dict[str, Any] = {"one_sample": True, "sizes": (24,) * 4}
    unequal = {"noise": (1.5, 0.7, 1.0, 0.7)}
    settings: dict[str, dict[str, Any]] = {
        "24 mice a cell": mice,
        "12 to 36 mice, unequal noise": mice | unequal | {"sizes": (12, 36, 18, 24)},
        "24 mice, weak": mice | {"amplitude": 0.5},
        "24 mice, a pulse": mice | {"pulse": True},
        "24 mice, a pulse, K = 2": mice | {"pulse": True},
        "10 × 12 a cell": {},
        "6 to 20 subjects, unequal noise": unequal | {"sizes": (6, 20, 10, 14)},
        "10 × 12, a within subjects": {"within": True},
        "10 × 12, weak": {"amplitude": 0.5},
        "10 × 12, a pulse": {"pulse": True},
    }
    nulls = [
        ("a, rhythm", "none", "a", "term"),
        ("a, midline", "none", "a", "midline_term"),
        ("a, amplitude", "none", "a", "amplitude_term"),
        ("a, peak time", "none", "a", "peak_time_term"),
        ("a:b, rhythm", "amplitude", "a:b", "term"),
        ("a:b, amplitude", "amplitude", "a:b", "amplitude_term"),
        ("a:b, peak time", "shift", "a:b", "peak_time_term"),
        ("a:b, rhythm, a shifts", "shift", "a:b", "term"),
    ]
    for setting, design in settings.items():
        one_sample = "one_sample" in design
        pooling, K = "complete" if one_sample else "partial", 2 if "K = 2" in setting else 1
        how = {"pooling": pooling, "paired": "within" in design, "K": K}
        found = m.first_harmonic("differences", cohort=["a", "b"], subject="mouse", **how)
        # In the sines and cosines of mean curves, a shift and a gain do interact.
        for quantity, effect, term, name in nulls[:-1] if one_sample else nulls:
            rejects = m.significant(found, f"{name}_pvalue", term=term)
            yield Case(setting, quantity, TwoByTwo(effect, **design), rejects, *SIZE, TRIALS)


@dataclass(frozen=True)
class Batches(Drawn):
    """No rhythm. Two batches 2 SD apart, the second mostly sampled late in the day."""

    n_subjects: int
    n_samples: int

    def draw(self, rng: np.random.Generator, trials: int) -> xr.Dataset:
        number = np.arange(self.n_subjects)
        time = 4.0 * (number[:, None] * 6 // self.n_subjects) + 2 * np.arange(self.n_samples)
        batch = (number >= self.n_subjects // 2) ^ (number % 6 == 0)
        values = 2 * batch[:, None] + rng.normal(0, 0.5, (trials, self.n_subjects, 1))
        return _dataset(values + rng.normal(size=(trials, *time.shape)), time, batch=batch)


@dataclass(frozen=True)
class Masked(Drawn):
    """No rhythm but that of a covariate, whose slope differs between subjects."""

    n_subjects: int
    days: int
    rho: float = 0.0

    def draw(self, rng: np.random.Generator, trials: int) -> xr.Dataset:
        time = np.arange(24.0 * self.days)
        activity = _wave(time - 14) + rng.normal(0, 0.7, (self.n_subjects, len(time)))
        noise = autoregressive(rng.normal(size=(trials, *activity.shape)), self.rho)
        slope = rng.normal(2, 0.5 * (self.n_subjects > 1), (trials, self.n_subjects, 1))
        data = _dataset(slope * activity + noise, time)
        return data.assign_coords(activity=(("subject", "sample"), activity))


def covariates() -> Iterator[Case]:
    rows: list[tuple[str, Drawn, str, dict[str, Any]]] = [
        ("batch, 24 mice", Batches(24, 1), "batch", {"pooling": "complete"}),
        ("batch, 36 × 3", Batches(36, 3), "batch", {"pooling": "partial"}),
        ("masking, 12 × 1 day", Masked(12, 1), "activity", {"pooling": "partial"}),
        ("masking, 12 × 1 day, one curve", Masked(12, 1), "activity", {"pooling": "complete"}),
        ("masking, 6 × 3 days, ρ = 0.6", Masked(6, 3, 0.6), "activity", {"noise": "spectral"}),
    ]
    for setting, design, name, options in rows:
        case, adjusted = row(setting, design, TRIALS), options | {"covariates": name}
        yield case("false rhythms", m.rejects("rhythmic", **adjusted), high=0.07)
        yield case("without the covariate", m.rejects("rhythmic", **options))
        if name == "activity":
            covers = m.holds(m.first_harmonic("fit_sts", **adjusted), "sample_effect", 2.0)
            yield case("coverage, slope", covers, 0.92, 0.98)


@dataclass(frozen=True)
class Cages(Drawn):
    """Two equal cohorts. Cages differ as much as their mice do, and share half of the noise."""

    sizes: tuple[int, ...]
    amplitude: float = 2.0
    one_sample: bool = False

    def draw(self, rng: np.random.Generator, trials: int) -> xr.Dataset:
        cage = np.repeat(np.arange(2 * len(self.sizes)), self.sizes * 2)
        time = 4.0 * (np.arange(len(cage))[:, None] % 6) if self.one_sample else HOURS

        def shared(*shape: int) -> Array:
            of_cage = rng.normal(size=(trials, cage.max() + 1, *shape))[:, cage]
            return (of_cage + rng.normal(size=of_cage.shape)) / np.sqrt(2)

        rhythm = self.amplitude * (1 + 0.2 * shared(1)) * _wave(time - 1.5 * shared(1))
        values = shared(1) + rhythm + shared(time.shape[-1])
        return _dataset(values, time, cage=cage, cohort=cage // len(self.sizes))


def clusters() -> Iterator[Case]:
    settings = {
        "5 cages of 4": ((4,) * 5, False),
        "5 cages of 2 to 8": ((2, 3, 4, 6, 8), False),
        "5 cages of 6, one sample a mouse": ((6,) * 5, True),
        "8 cages of 4, one sample a mouse": ((4,) * 8, True),
    }
    for setting, (sizes, one_sample) in settings.items():
        options = {"pooling": "complete" if one_sample else "partial", "cluster": "cage"}
        case, flat = (row(setting, Cages(sizes, a, one_sample), TRIALS) for a in (2.0, 0.0))
        for name in ("equal_midlines", "equal_amplitudes", "equal_phases", "equal_rhythms"):
            yield case(name.replace("_", " "), m.rejects(name, **options), high=0.07)
        in_first = m.of(m.rejects("rhythmic", **options), lambda found: found.isel(cohort=0))
        yield flat("false rhythms", in_first, high=0.07)
        ignored = m.rejects("equal_midlines", pooling=options["pooling"])
        yield case("midlines, without clusters", ignored)


@dataclass(frozen=True)
class Multiplied(Drawn):
    """Independent noise in proportion to the level, a quarter of it, about a pulse or no rhythm."""

    n_subjects: int
    n_samples: int
    peak: float | None

    def level(self, time: Array, shift: Array | float = 0.0) -> Array:
        if self.peak is None:
            return np.ones(np.shape(time - shift))
        return 0.1 + _wave(time - self.peak - shift, pulse=True)

    def draw(self, rng: np.random.Generator, trials: int) -> xr.Dataset:
        time: np.ndarray = np.arange(self.n_samples) * 24 / self.n_samples
        shift = rng.normal(0, 1.5, (trials, self.n_subjects, 1))
        if self.n_samples == 1:
            time, shift = 4.0 * (np.arange(self.n_subjects)[:, None] % 6), 0 * shift
        level = self.level(time, shift)
        return _dataset(level * rng.lognormal(-(0.25**2) / 2, 0.25, level.shape), time)


def multiplicative() -> Iterator[Case]:
    for n_samples, K in ((8, 2), (12, 3), (24, 4)):
        for n_subjects, peak in product((1, 20), (0, 12)):
            setting = f"{n_subjects} × {n_samples}, K = {K}, a pulse at {peak} h"
            case = row(setting, Multiplied(n_subjects, n_samples, peak), TRIALS)
            yield case("size, noise check", doubts("independent", K=K), high=0.07)
    for n_mice in (12, 24):
        case = row(f"{n_mice} mice, no rhythm", Multiplied(n_mice, 1, None), TRIALS)
        yield case("size, F test", m.rejects("rhythmic", pooling="complete"), *SIZE)
        pulse, time = Multiplied(n_mice, 1, 3), np.arange(0, 24, 4.0)
        first = 2 * np.mean(pulse.level(time) * np.exp(1j * TAU * time / 24))
        fit = m.first_harmonic("fit_sts", pooling="complete", K=2)
        case = row(f"{n_mice} mice, a pulse, K = 2", pulse)
        for name, truth in (("amplitude", abs(first)), ("peak_time", np.angle(first) * 24 / TAU)):
            yield case(m.coverage_of(name), m.holds(fit, name, truth), 0.91, 0.98)


SECTIONS = {
    "terms": terms,
    "covariates": covariates,
    "clusters": clusters,
    "multiplicative": multiplicative,
}
