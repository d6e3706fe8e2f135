"""Calibration rows for the options of subjects who are fitted alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from circxr.validation.calibration import measures as m
from circxr.validation.calibration.measures import Case, Design, Measure, Row, row
from circxr.validation.paper.settings import AMPLITUDE_CV

SIZE = 0.035, 0.065
TWO = ("a", "b")
APART = {"peak_time": {"a": 23.0, "b": 1.0}, "midline": {"a": 0.0, "b": 1.0}}
_CLASSICAL_F = m.rejects("zero_amplitudes", method="sts", inference="f", variance="between")


def study(amplitude: Any = 0.5, **changes: Any) -> Design:
    """Small and weak, but for ``changes``."""
    if isinstance(amplitude, dict):
        spread: Any = {name: [AMPLITUDE_CV * a for a in own] for name, own in amplitude.items()}
    else:
        spread = (AMPLITUDE_CV * np.asarray(amplitude)).tolist()
    design = {"n_subjects": 10, "n_samples": 12, "midline_sd": 1.0, "kappa": 2.0}
    return design | {"amplitude": amplitude, "amplitude_sd": spread} | changes


def debiasing() -> Iterator[Case]:
    plain = m.first_harmonic("fit_rts")
    debiased = m.first_harmonic("fit_rts", debias=True, variance="between")
    bias, squared = (m.error(debiased, "amplitude", 0.5, power) for power in (1, 2))
    case = row("small and weak, κ = 2", study())
    yield case("bias, RTS", m.error(plain, "amplitude", 0.5))
    yield case("RMSE, RTS", m.error(plain, "amplitude", 0.5, 2), root=True)
    for kappa in (0.0, 2.0, 8.0, np.inf):
        case = row(f"small and weak, κ = {kappa:g}", study(kappa=kappa))
        yield case("bias, debiased", bias, -0.05, 0.05)
        yield case("RMSE, debiased", squared, high=0.22, root=True)
    uneven = {"n_samples": None, "times": [0, 1, 2, 3, 5, 7, 9, 11, 13, 15, 17, 20], "missing": 0.1}
    changes: dict[str, Design] = {
        "": {},
        ", amplitude SD 60%": {"amplitude_sd": 0.3},
        ", uneven times and 10% gaps": uneven,
    }
    for words, change in changes.items():
        if change:
            case = row(f"small and weak{words}", study(**change))
            yield case("bias, debiased", bias, -0.05, 0.05)
        case = row(f"M = 100{words}", study(n_subjects=100, **change))
        yield case("bias, debiased", bias, -0.02, 0.02)
        yield case("coverage, debiased", m.holds(debiased, "amplitude", 0.5), 0.93, 0.97)
    case = row("M = 100, no rhythm", study(0.0, n_subjects=100))
    yield case("bias, RTS", m.variable(plain, "amplitude"))
    yield case("bias, debiased", m.variable(debiased, "amplitude"))
    case = row("8 against 48 samples, M = 20", study(n_subjects=20, n_samples={"a": 8, "b": 48}))
    yield case("size of equal rhythms, RTS", m.rejects("equal_rhythms"))
    size = m.rejects("equal_rhythms", debias=True)
    yield case("size of equal rhythms, debiased", size, high=0.07)
    case, size = row("small, no rhythm", study(0.0)), m.rejects("zero_amplitudes", debias=True)
    yield case("size of zero amplitudes, debiased", size, high=0.065)


def detection() -> Iterator[Case]:
    nulls: dict[str, tuple[Design, tuple[float, ...]]] = {
        "": ({}, SIZE),
        ", unequal variances and 15% gaps": ({"noise_sd_spread": 0.7, "missing": 0.15}, SIZE),
        ", t(3) noise": ({"noise_distribution": "t3"}, ()),
        ", skewed noise": ({"noise_distribution": "skewed"}, ()),
    }
    for K in (1, 3):
        for words, (change, target) in nulls.items():
            case = row(f"small, no rhythm, K = {K}{words}", study(0.0, **change), 20_000)
            yield case("size, rhythmic", m.rejects("rhythmic", K=K), *target)
    for kappa, least in ((2.0, 0.62), (8.0, 0.78)):
        case = row(f"small and weak, κ = {kappa:g}", study(kappa=kappa))
        yield case("power, rhythmic", m.rejects("rhythmic"), least, trials=20_000)
        for method in ("rts", "sts"):
            bootstrap = m.rejects("zero_amplitudes", method=method)
            yield case(f"power, {method.upper()} bootstrap", bootstrap)
    case = row("M = 20, amplitude 3 with SD 60%", study(3.0, amplitude_sd=1.8, n_subjects=20))
    yield case("power, RTS bootstrap", m.rejects("zero_amplitudes"))
    yield case("power, rhythmic", m.rejects("rhythmic"))
    case = row("small, no rhythm", study(0.0))
    for variance in ("paper", "between"):
        chi2 = m.rejects("zero_amplitudes", method="sts", inference="chi2", variance=variance)
        yield case(f'size, STS χ², variance="{variance}"', chi2)
    yield case("size, classical F", _CLASSICAL_F, *SIZE)
    case = row("small, amplitude 1.5, κ = ∞", study(1.5, kappa=np.inf))
    own = m.rejects(lambda beta: beta[1] - 1.5, method="sts")
    yield case("size, STS bootstrap of g = amplitude − 1.5", own)


def _in_bins(measure: Measure, samples: int) -> Measure:
    """Average so many neighbouring samples first."""
    return lambda data, seed: measure(data[["value"]].coarsen(time=samples).reduce(np.mean), seed)


def _selects_a_harmonic(data: xr.Dataset, seed: int) -> xr.DataArray:
    found = data.cosinor.select_order(method="rts", max_K=1, noise="ar1", rng=seed, progress=False)
    return found.K > 0


def autocorrelation() -> Iterator[Case]:
    def dense(amplitude: float, words: str, **noise: float) -> Row:
        rhythm = f"amplitude {amplitude:g}" if amplitude else "no rhythm"
        design = study(amplitude, n_subjects=20, n_samples=192, **noise)
        return row(f"{rhythm}, ρ = {words}", design, 2000)

    tests = {
        name.replace("_", " "): m.rejects(name, noise="ar1")
        for name in ("zero_amplitudes", "rhythmic")
    }
    nulls = {rho: dense(0.0, str(rho), rho=rho) for rho in (0.0, 0.5, 0.9)}
    mixed = dense(0.0, "0.9, plus white noise of SD 0.5", rho=0.9, white_sd=0.5)
    unaware = m.rejects("zero_amplitudes")
    for rho in (0.5, 0.9):
        yield nulls[rho]("size, zero amplitudes, independent noise assumed", unaware)
    for case in (*nulls.values(), dense(0.0, "0.9, 30% gaps", rho=0.9, missing=0.3)):
        yield from (case(f"size, {words}", test, high=0.075) for words, test in tests.items())
    yield from (mixed(f"size, {words}", test) for words, test in tests.items())
    rhythms = (0.5, 0.5), (0.5, 0.9), (1.0, 0.9)
    for case in (dense(0.5, "0"), *(dense(size, str(rho), rho=rho) for size, rho in rhythms)):
        yield from (case(f"power, {words}", test) for words, test in tests.items())
    for words, test in tests.items():
        yield mixed(f"size, {words}, in bins of 8 samples", _in_bins(test, 8))
    yield mixed("size, classical F", _CLASSICAL_F, *SIZE)
    yield nulls[0.9]("select_order finds a harmonic", _selects_a_harmonic, high=0.075)


def permutation() -> Iterator[Case]:
    rejects = {K: m.rejects("equal_rhythms", K=K, inference="permutation") for K in (1, 3, 13)}
    for K in (1, 3):
        same = study([0.25] * K, cohorts=TWO)
        yield Case(f"K = {K}, equal spread", "size", same, rejects[K], *SIZE)
        weak = same | {"kappa": {"a": 2.0, "b": 4.0}}
        yield Case(f"K = {K}, κ = 2 against 4", "size", weak, rejects[K])
        strong = study([1.5] * K, kappa={"a": 2.0, "b": 16.0})
        yield Case(f"K = {K}, amplitude 1.5, κ = 2 against 16", "size", strong, rejects[K])
    unequal = study(n_subjects={"a": 6, "b": 25})
    yield Case("K = 1, 6 against 25 subjects", "size", unequal, rejects[1], *SIZE)
    phases = {"a": [np.pi * k / 8 for k in (1, 2, 3)], "b": [np.pi * k / 4 for k in (1, 2, 3)]}
    differing = study({"a": [0.5] * 3, "b": [0.25] * 3}, phase=phases, kappa={"a": 2.0, "b": 4.0})
    case = row("the paper's K = 3, small, weak, high spread", differing)
    yield case("power", rejects[3], 0.22)
    yield case("power, bootstrap", m.rejects("equal_rhythms", K=3))
    setting, fading = "K = 13, n = 48, amplitudes 1/k", [1 / k for k in range(1, 14)]
    yield Case(setting, "size", study(fading, n_samples=48, cohorts=TWO), rejects[13], *SIZE, 2000)
    halved = study({"a": fading, "b": [a / 2 for a in fading]}, n_samples=48)
    yield Case(f"{setting} against half that", "power", halved, rejects[13], trials=2000)


def designs() -> Iterator[Case]:
    three = row("three cohorts", study(1.0, kappa=4.0, n_subjects={"a": 8, "b": 10, "c": 14}))
    crossover = row("crossover", study(1.0, kappa=4.0, cohorts=TWO, paired=True))
    two, covariates = study(1.5, kappa=4.0, cohorts=TWO, n_subjects=20), ["age", "sex"]
    for inference, target in (("bootstrap", (-np.inf, 0.065)), ("permutation", SIZE)):
        overall = m.rejects("equal_rhythms", inference=inference)
        yield three(f"size, equal rhythms, {inference}", overall, *target)
        pairwise = m.rejects("equal_rhythms", pairwise=True, inference=inference)
        yield three(f"any pair by Holm, {inference}", pairwise, high=0.065)
        for name in ("equal_midlines", "equal_rhythms"):
            words = f"size, {name.replace('_', ' ')}, {inference}"
            yield crossover(words, m.rejects(name, paired=True, inference=inference), *target)
            adjusted = m.with_age(m.rejects(name, covariates=covariates, inference=inference))
            yield Case("confounded by age, adjusted", words, two, adjusted, *target)
    unadjusted = m.with_age(m.rejects("equal_midlines"))
    yield Case("confounded by age, unadjusted", "size, equal midlines, bootstrap", two, unadjusted)
    fit = m.first_harmonic("fit_rts", covariates=covariates, variance="between")
    for name in ("midline", "amplitude", "phase"):
        size = m.with_age(m.significant(fit, f"{name}_effect_pvalue", covariate="age"), 0.0)
        yield Case("age without effect", f"size, effect on {name}", two, size, *SIZE)
    apart = study({"a": [1.5], "b": [1.0]}, kappa=4.0, n_subjects=15, **APART)
    for setting, paired in (("cohort differences", False), ("crossover differences", True)):
        found = m.first_harmonic("differences", variance="between", debias=True, paired=paired)
        yield from differences(row(setting, apart | {"paired": paired}), found, 0.93, 0.97)


def differences(case: Row, found: m.Analysis, *target: float) -> Iterator[Case]:
    """The coverage for cohorts that are `APART`, and whose amplitudes are 1.5 and 1."""
    for name, truth in (("midline", 1.0), ("amplitude", -0.5), ("peak_time", 2.0)):
        yield case(m.coverage_of(name), m.holds(found, f"{name}_difference", truth), *target)


def period_scan() -> Iterator[Case]:
    days: Design = {"n_samples": None, "times": list(range(0, 96, 2))}
    case = row("no rhythm", study(0.0, **days))
    yield case("size, cohort", m.scan_rejects(), *SIZE)
    yield case("size, one subject", m.scan_rejects(subject=True), *SIZE)
    case = row("no rhythm, ρ = 0.5", study(0.0, rho=0.5, **days), 2000)
    yield case('size, cohort, noise="ar1"', m.scan_rejects(noise="ar1"), high=0.075)
    case = row("amplitude 0.3, period 25.5 h", study(0.3, period=25.5, **days), 2000)
    yield case("power, cohort", m.scan_rejects())


SECTIONS = {
    "debias": debiasing,
    "detection": detection,
    "ar1": autocorrelation,
    "permutation": permutation,
    "designs": designs,
    "period": period_scan,
}
