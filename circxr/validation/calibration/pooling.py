"""Calibration rows for partial and complete pooling, synchrony, and rare covariates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from circxr.simulation.spread import coherence_of
from circxr.validation.calibration import measures as m
from circxr.validation.calibration.measures import Case, Measure
from circxr.validation.calibration.sampling import DAYTIME, RAGGED, THREE_SAMPLES

Design = dict[str, Any]
TRIALS = 2000
PEAK = 6.0
SIZE: Design = {"low": 0.03, "high": 0.07, "trials": TRIALS}
COVERAGE: Design = {"low": 0.92, "high": 0.975, "trials": TRIALS}
PARTIAL, COMPLETE = {"pooling": "partial"}, {"pooling": "complete"}
EVEN = {"n_subjects": 20, "n_samples": 12}
OUTLIERS = {"noise_distribution": "t4", "noise_sd_spread": 0.5}


def population(amplitude: Any, *parts: Design, **changes: Any) -> Design:
    """Noise of SD 1, amplitudes with an SD of 25%, and κ = 2, but for the changes."""
    if isinstance(amplitude, dict):
        spread: Any = {name: np.divide(own, 4).tolist() for name, own in amplitude.items()}
    else:
        spread = np.divide(amplitude, 4).tolist()
    design = {"amplitude": amplitude, "amplitude_sd": spread, "midline_sd": 1.0}
    design |= {"kappa": 2.0, "peak_time": PEAK}
    for part in (*parts, changes):
        design |= part
    return design


def estimates() -> Iterator[Case]:
    """The limit on the RMSE is 0.02 above that of the prototype that this method was to beat."""
    rows: list[tuple[str, Design, float]] = [
        ("20 × 12, amplitude 0.5", population(0.5, EVEN), 0.11),
        ("20 × 12, amplitude 1.5", population(1.5, EVEN), 0.15),
        ("60 × 1 to 40, amplitude 0.5", population(0.5, RAGGED), 0.10),
        ("60 × 1 to 40, amplitude 1.5", population(1.5, RAGGED), 0.13),
        ("40 × 6 by day, amplitude 0.5", population(0.5, DAYTIME), 0.14),
        ("100 × 3, amplitude 0.5", population(0.5, THREE_SAMPLES), 0.17),
        ("100 × 3, amplitude 1.5", population(1.5, THREE_SAMPLES), 0.17),
        ("6 × 12, amplitude 1.5", population(1.5, EVEN, n_subjects=6), np.inf),
    ]
    for size in (0.5, 1.5):
        for kappa, name in ((8.0, "8"), (np.inf, "∞")):
            rows.append(
                (
                    f"20 × 12, amplitude {size}, κ = {name}",
                    population(size, EVEN, kappa=kappa),
                    np.inf,
                )
            )
    rows += [
        ("20 × 12, amplitudes 1 and 0.5, K = 2", population([1.0, 0.5], EVEN), np.inf),
        ("20 × 12, amplitude 1, unequal noise", population(1.0, EVEN, noise_sd_spread=0.5), np.inf),
        (
            "20 × 12, amplitude 1, t(4) noise",
            population(1.0, EVEN, noise_distribution="t4"),
            np.inf,
        ),
        (
            "60 × 1 to 40, amplitude 1, unequal t(4) noise",
            population(1.0, RAGGED, OUTLIERS),
            np.inf,
        ),
        ("20 × 48, amplitude 0.5", population(0.5, EVEN, n_samples=48), np.inf),
    ]
    for setting, design, most in rows:
        amplitudes = np.atleast_1d(design["amplitude"])
        fit, truth = m.first_harmonic("fit_rts", K=len(amplitudes), **PARTIAL), amplitudes[0]
        yield Case(setting, "bias", design, m.error(fit, "amplitude", truth), trials=TRIALS)
        squared = m.error(fit, "amplitude", truth, 2)
        yield Case(setting, "RMSE", design, squared, high=most, trials=TRIALS, root=True)
        for name, value in (("amplitude", truth), ("peak_time", PEAK)):
            words = f"coverage, {name.replace('_', ' ')}"
            yield Case(setting, words, design, m.holds(fit, name, value), **COVERAGE)
        coherence = m.holds(fit, "phase_coherence", coherence_of(design["kappa"]))
        yield Case(setting, "coverage, coherence", design, coherence, trials=TRIALS)


def rich_data() -> Iterator[Case]:
    for size in (0.5, 1.5):
        pooled, debiased = (
            m.error(m.first_harmonic("fit_rts", **options), "amplitude", 0.0)
            for options in (PARTIAL, {"debias": True})
        )
        design = population(size, EVEN, n_samples=48)
        setting = f"20 × 48, amplitude {size}"
        yield Case(
            setting, "partial over debiased RTS", design, pooled, 0.98, 1.02, TRIALS, over=debiased
        )


_TWO_COHORTS: dict[str, Design] = {
    "20 × 12": EVEN,
    "6 × 12": EVEN | {"n_subjects": 6},
    "8 against 48 samples": {"n_subjects": 20, "n_samples": {"a": 8, "b": 48}},
    "8 against 60 subjects": {"n_subjects": {"a": 8, "b": 60}, "n_samples": 12},
    "60 × 1 to 40": RAGGED,
    "40 × 6 by day": DAYTIME,
    "100 × 3": THREE_SAMPLES,
    "20 × 12, unequal t(4) noise": EVEN | OUTLIERS,
}
_COMPARISONS = ("midlines", "amplitudes", "phases", "rhythms", "coherence")


def _sizes(
    setting: str, design: Design, names: Any = _COMPARISONS, **options: Any
) -> Iterator[Case]:
    for name in names:
        yield Case(setting, f"equal {name}", design, m.rejects(f"equal_{name}", **options), **SIZE)


def _all_sizes(setting: str, design: Design, noise: str = "independent") -> Iterator[Case]:
    """As `_sizes` of two cohorts under partial pooling, but from one fit."""
    names = [f"{part}_difference_pvalue" for part in ("midline", "amplitude", "peak_time")]
    names += ["difference_pvalue", "coherence_difference_pvalue"]
    how = {"noise": noise, "inference": "f"} | PARTIAL
    found = m.remembered(lambda data: data.cosinor.findings(**how)[names])

    def rejects(name: str) -> Measure:
        return lambda data, seed: found(data, seed)[name] <= 0.05

    for comparison, name in zip(_COMPARISONS, names, strict=True):
        yield Case(setting, f"equal {comparison}", design, rejects(name), **SIZE)


def sizes() -> Iterator[Case]:
    two = {"cohorts": ["a", "b"]}
    for setting, sampling in _TWO_COHORTS.items():
        for size in (0.5, 1.5):
            row = f"{setting}, amplitude {size}"
            yield from _all_sizes(row, population(size, sampling, two))
        rhythm = m.mean_over("cohort", m.rejects("rhythmic", **PARTIAL))
        yield Case(
            f"{setting}, no rhythm", "rhythmic", population(0.0, sampling, two), rhythm, **SIZE
        )
    design = population(1.0, EVEN, two, missing=0.4)
    gaps = "20 × 12 with 40% gaps, amplitude 1"
    yield from _sizes(f"{gaps}, crossover", design | {"paired": True}, paired=True, **PARTIAL)
    yield from _sizes(f"{gaps}, three cohorts", design | {"cohorts": ["a", "b", "c"]}, **PARTIAL)
    yield from _sizes(f"{gaps}, permutation", design, inference="permutation", **PARTIAL)
    for name in _COMPARISONS:
        adjusted = m.with_age(m.rejects(f"equal_{name}", covariates=["age", "sex"], **PARTIAL))
        yield Case(f"{gaps}, adjusted for age", f"equal {name}", design, adjusted, **SIZE)
    yield from _sizes("20 × 12, K = 2", population([1.0, 0.5], EVEN, two), K=2, **PARTIAL)
    days = {"n_subjects": 12, "times": list(range(0, 96, 2)), "rho": 0.7}
    for noise in ("binned_ar1", "spectral"):
        setting = f"12 × 4 days, ρ = 0.7, {noise}"
        yield from _all_sizes(setting, population(1.0, days, two), noise)


def differences() -> Iterator[Case]:
    apart = {"peak_time": {"a": 23.0, "b": 1.0}, "midline": {"a": 0.0, "b": 1.0}}
    found = m.first_harmonic("differences", **PARTIAL)
    for setting, sampling in _TWO_COHORTS.items():
        design = population({"a": 1.5, "b": 1.0}, sampling, apart)
        for name, truth in (("midline", 1.0), ("amplitude", -0.5), ("peak_time", 2.0)):
            coverage = m.holds(found, f"{name}_difference", truth)
            yield Case(setting, f"coverage, {name.replace('_', ' ')}", design, coverage, **COVERAGE)


def synchrony() -> Iterator[Case]:
    for kappa in (2.0, 8.0):
        for amplitudes, target in (
            ((1.5, 1.5), SIZE),
            ((0.7, 1.5), {"high": 0.1, "trials": TRIALS}),
        ):
            design = population(dict(zip("ab", amplitudes, strict=True)), EVEN, kappa=kappa)
            setting = f"amplitudes {amplitudes[0]} and {amplitudes[1]}, κ = {kappa:g}"
            yield Case(
                setting, "partial", design, m.rejects("equal_coherence", **PARTIAL), **target
            )
            for inference in ("f", "permutation"):
                unpooled = m.rejects("equal_coherence", inference=inference)
                yield Case(setting, f"none, {inference}", design, unpooled, trials=TRIALS)
    design = population(1.5, EVEN, kappa={"a": 8.0, "b": 1.5})
    power = m.rejects("equal_coherence", **PARTIAL)
    yield Case("power: amplitude 1.5, κ = 8 against 1.5", "partial", design, power, trials=TRIALS)


def binned_noise() -> Iterator[Case]:
    """Without pooling, for a day of ten-minute epochs with slow and white noise."""
    day = {"n_subjects": 12, "times": (np.arange(144) / 6).tolist(), "rho": 0.92, "white_sd": 1.0}
    for hypothesis in ("rhythmic", "zero_amplitudes"):
        for noise in ("ar1", "binned_ar1"):
            size = m.rejects(hypothesis, noise=noise, n_resamples=199)
            yield Case(noise, hypothesis.replace("_", " "), population(0.0, day), size, trials=500)


def complete() -> Iterator[Case]:
    samplings: dict[str, Design] = {
        "one series of 8": {"n_subjects": 1, "n_samples": 8, "midline_sd": 0.0},
        "24 animals, one sample each": {"times": [[4 * (i % 6)] for i in range(24)]},
        "6 × 12": EVEN | {"n_subjects": 6},
        "60 × 1 to 40": RAGGED,
        "10 × 24, ρ = 0.8": {"n_subjects": 10, "n_samples": 24, "rho": 0.8},
    }
    alike = {"kappa": np.inf, "amplitude_sd": 0.0, "cohorts": ["a", "b"]}
    fit = m.first_harmonic("fit_sts", **COMPLETE)
    for setting, sampling in samplings.items():
        rhythm = m.mean_over("cohort", m.rejects("rhythmic", **COMPLETE))
        yield Case(setting, "rhythmic", population(0.0, alike, sampling), rhythm, **SIZE)
        design = population(2.0, alike, sampling)
        yield from _sizes(setting, design, _COMPARISONS[:-1], **COMPLETE)
        for name, value in (("amplitude", 2.0), ("peak_time", PEAK)):
            coverage = m.mean_over("cohort", m.holds(fit, name, value))
            yield Case(setting, f"coverage, {name.replace('_', ' ')}", design, coverage, **COVERAGE)


def _with_smokers(smokers: list[int], measure: Measure) -> Measure:
    def marked(data: xr.Dataset, seed: int) -> xr.DataArray:
        smoker = xr.DataArray(np.isin(np.arange(data.sizes["subject"]), smokers), dims="subject")
        return measure(
            data.assign(value=data.value + 2 * smoker).assign_coords(smoker=smoker), seed
        )

    return marked


def rare_covariate() -> Iterator[Case]:
    for smokers in ([0], [0, 20], [0, 1, 20]):
        setting = f"{len(smokers)} of 40 subjects have the level"
        bootstrap = _with_smokers(smokers, m.rejects("equal_midlines", covariates="smoker"))
        yield Case(setting, "size", population(1.5, EVEN, cohorts=["a", "b"]), bootstrap, **SIZE)
        apart = population(1.5, EVEN, midline={"a": 0.0, "b": 1.0})
        yield Case(setting, "power, midlines 1 SD apart", apart, bootstrap, 0.7, trials=TRIALS)


SECTIONS = {
    "partial-estimates": estimates,
    "partial-rich": rich_data,
    "partial-sizes": sizes,
    "partial-differences": differences,
    "synchrony": synchrony,
    "binned-noise": binned_noise,
    "complete": complete,
    "rare-covariate": rare_covariate,
}
