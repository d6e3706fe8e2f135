"""Calibration rows for partial and complete pooling, synchrony, and rare covariates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from circxr.core.types import Array
from circxr.simulation.spread import coherence_of
from circxr.validation.calibration import measures as m
from circxr.validation.calibration import options
from circxr.validation.calibration.measures import Case, Design, Measure, Row, row

TRIALS = 2000
PEAK = 6.0
SIZE, COVERAGE = (0.03, 0.07), (0.92, 0.975)
PARTIAL, COMPLETE = {"pooling": "partial"}, {"pooling": "complete"}


@dataclass(frozen=True)
class RandomTimes:
    """Uniform over the day. Numbers of samples are log-uniform, so that few are commonest."""

    n_subjects: int
    fewest: int
    most: int

    def __call__(self, rng: np.random.Generator) -> list[Array]:
        logs = rng.uniform(np.log(self.fewest), np.log(self.most), self.n_subjects)
        return [np.sort(rng.uniform(0, 24, round(count))) for count in np.exp(logs)]


EVEN = {"n_subjects": 20, "n_samples": 12}
RAGGED = {"times": RandomTimes(60, 1, 40)}
THREE_SAMPLES = {"times": RandomTimes(100, 3, 3)}
DAYTIME = {"n_subjects": 40, "times": [7, 10, 13, 16, 19, 22]}
ANIMALS = {"times": [[4 * (i % 6)] for i in range(24)]}
OUTLIERS = {"noise_distribution": "t4", "noise_sd_spread": 0.5}
ALIKE = {"kappa": np.inf, "amplitude_sd": 0.0}
TWO = {"cohorts": ["a", "b"]}
_SAMPLINGS: dict[str, Design] = {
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


def _estimate(setting: str, design: Design, most_rmse: float = np.inf) -> Iterator[Case]:
    case, amplitudes = row(setting, design, TRIALS), np.atleast_1d(design["amplitude"])
    fit, truth = m.first_harmonic("fit_rts", K=len(amplitudes), **PARTIAL), amplitudes[0]
    yield case("bias", m.error(fit, "amplitude", truth))
    yield case("RMSE", m.error(fit, "amplitude", truth, 2), high=most_rmse, root=True)
    yield from _coverage(case, fit, truth)
    coherence = coherence_of(design["kappa"])
    yield case("coverage, coherence", m.holds(fit, "phase_coherence", coherence))


def _coverage(case: Row, fit: m.Analysis, amplitude: float) -> Iterator[Case]:
    for name, truth in (("amplitude", amplitude), ("peak_time", PEAK)):
        yield case(m.coverage_of(name), m.holds(fit, name, truth), *COVERAGE)


def estimates() -> Iterator[Case]:
    """Each limit on the RMSE is 0.02 above that of a plain EM fit of the same model."""
    for setting, size, most in (
        ("20 × 12", 0.5, 0.11),
        ("20 × 12", 1.5, 0.15),
        ("60 × 1 to 40", 0.5, 0.10),
        ("60 × 1 to 40", 1.5, 0.13),
        ("40 × 6 by day", 0.5, 0.14),
        ("100 × 3", 0.5, 0.17),
        ("100 × 3", 1.5, 0.17),
        ("6 × 12", 1.5, np.inf),
    ):
        design = population(size, _SAMPLINGS[setting])
        yield from _estimate(f"{setting}, amplitude {size}", design, most)
    for size in (0.5, 1.5):
        for kappa, name in ((8.0, "8"), (np.inf, "∞")):
            design = population(size, EVEN, kappa=kappa)
            yield from _estimate(f"20 × 12, amplitude {size}, κ = {name}", design)
    for setting, design in {
        "20 × 12, amplitudes 1 and 0.5, K = 2": population([1.0, 0.5], EVEN),
        "20 × 12, amplitude 1, unequal noise": population(1.0, EVEN, noise_sd_spread=0.5),
        "20 × 12, amplitude 1, t(4) noise": population(1.0, EVEN, noise_distribution="t4"),
        "60 × 1 to 40, amplitude 1, unequal t(4) noise": population(1.0, RAGGED, OUTLIERS),
        "20 × 48, amplitude 0.5": population(0.5, EVEN, n_samples=48),
    }.items():
        yield from _estimate(setting, design)


def rich_data() -> Iterator[Case]:
    pooled = m.variable(m.first_harmonic("fit_rts", **PARTIAL), "amplitude")
    debiased = m.variable(m.first_harmonic("fit_rts", debias=True), "amplitude")
    for size in (0.5, 1.5):
        case = row(f"20 × 48, amplitude {size}", population(size, EVEN, n_samples=48), TRIALS)
        yield case("partial over debiased RTS", pooled, 0.98, 1.02, over=debiased)


def _sizes(case: Row, names: Any = _COMPARISONS, **how: Any) -> Iterator[Case]:
    for name in names:
        yield case(f"equal {name}", m.rejects(f"equal_{name}", **how), *SIZE)


def _all_sizes(case: Row, noise: str = "independent") -> Iterator[Case]:
    """As `_sizes` of two cohorts under partial pooling, but from one fit."""
    names = [f"{part}_difference_pvalue" for part in ("midline", "amplitude", "peak_time")]
    names += ["difference_pvalue", "coherence_difference_pvalue"]
    how = {"noise": noise, "inference": "f"} | PARTIAL
    found = m.remembered(lambda data: data.cosinor.findings(**how)[names])
    for comparison, name in zip(_COMPARISONS, names, strict=True):
        yield case(f"equal {comparison}", m.significant(found, name), *SIZE)


def sizes() -> Iterator[Case]:
    for setting, sampling in _SAMPLINGS.items():
        for size in (0.5, 1.5):
            design = population(size, sampling, TWO)
            yield from _all_sizes(row(f"{setting}, amplitude {size}", design, TRIALS))
        case = row(f"{setting}, no rhythm", population(0.0, sampling, TWO), TRIALS)
        yield case("rhythmic", m.rejects("rhythmic", **PARTIAL), *SIZE)

    def gaps(words: str, **changes: Any) -> Row:
        design = population(1.0, EVEN, TWO, missing=0.4, **changes)
        return row(f"20 × 12 with 40% gaps, amplitude 1, {words}", design, TRIALS)

    yield from _sizes(gaps("crossover", paired=True), paired=True, **PARTIAL)
    yield from _sizes(gaps("three cohorts", cohorts=["a", "b", "c"]), **PARTIAL)
    yield from _sizes(gaps("permutation"), inference="permutation", **PARTIAL)
    for case_of_age in _sizes(gaps("adjusted for age"), covariates=["age", "sex"], **PARTIAL):
        yield replace(case_of_age, measure=m.with_age(case_of_age.measure))
    design = population([1.0, 0.5], EVEN, TWO)
    yield from _sizes(row("20 × 12, K = 2", design, TRIALS), K=2, **PARTIAL)
    days = population(1.0, TWO, n_subjects=12, times=list(range(0, 96, 2)), rho=0.7)
    for noise in ("binned_ar1", "spectral"):
        yield from _all_sizes(row(f"12 × 4 days, ρ = 0.7, {noise}", days, TRIALS), noise)


def differences() -> Iterator[Case]:
    found = m.first_harmonic("differences", **PARTIAL)
    for setting, sampling in _SAMPLINGS.items():
        design = population({"a": 1.5, "b": 1.0}, sampling, options.APART)
        yield from options.differences(row(setting, design, TRIALS), found, *COVERAGE)


def synchrony() -> Iterator[Case]:
    pooled = m.rejects("equal_coherence", **PARTIAL)
    for kappa in (2.0, 8.0):
        for first, target in ((1.5, SIZE), (0.7, (-np.inf, 0.1))):
            design = population({"a": first, "b": 1.5}, EVEN, kappa=kappa)
            case = row(f"amplitudes {first} and 1.5, κ = {kappa:g}", design, TRIALS)
            yield case("partial", pooled, *target)
            for inference in ("f", "permutation"):
                yield case(f"none, {inference}", m.rejects("equal_coherence", inference=inference))
    design = population(1.5, EVEN, kappa={"a": 8.0, "b": 1.5})
    yield Case("power: amplitude 1.5, κ = 8 against 1.5", "partial", design, pooled, trials=TRIALS)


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
        "24 animals, one sample each": ANIMALS,
        "6 × 12": EVEN | {"n_subjects": 6},
        "60 × 1 to 40": RAGGED,
        "10 × 24, ρ = 0.8": {"n_subjects": 10, "n_samples": 24, "rho": 0.8},
    }
    for setting, sampling in samplings.items():
        null, case = (row(setting, population(a, ALIKE, TWO, sampling), TRIALS) for a in (0.0, 2.0))
        yield null("rhythmic", m.rejects("rhythmic", **COMPLETE), *SIZE)
        yield from _sizes(case, _COMPARISONS[:-1], **COMPLETE)
        yield from _coverage(case, m.first_harmonic("fit_sts", **COMPLETE), 2.0)


def _with_smokers(smokers: list[int]) -> Measure:
    rejects = m.rejects("equal_midlines", covariates="smoker")

    def marked(data: xr.Dataset, seed: int) -> xr.DataArray:
        smoker = xr.DataArray(np.isin(np.arange(data.sizes["subject"]), smokers), dims="subject")
        return rejects(data.assign(value=data.value + 2 * smoker, smoker=smoker), seed)

    return marked


def rare_covariate() -> Iterator[Case]:
    same, apart = population(1.5, EVEN, TWO), population(1.5, EVEN, midline={"a": 0.0, "b": 1.0})
    for smokers in ([0], [0, 20], [0, 1, 20]):
        setting, rejects = f"{len(smokers)} of 40 subjects have the level", _with_smokers(smokers)
        yield Case(setting, "size", same, rejects, *SIZE, TRIALS)
        yield Case(setting, "power, midlines 1 SD apart", apart, rejects, 0.7, trials=TRIALS)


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
