"""The rows of the calibration table, by section."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from circxr.validation.calibration import measures as m
from circxr.validation.calibration.measures import Case

Design = dict[str, Any]
SIZE: Design = {"low": 0.035, "high": 0.065}
SPREAD = 0.156  # the SD of subjects' amplitudes over their mean, in the paper's simulations
TWO = ("a", "b")


def study(amplitude: Any = 0.5, **changes: Any) -> Design:
    """Small and weak, but for ``changes``."""
    if isinstance(amplitude, dict):
        spread: Any = {name: [SPREAD * a for a in values] for name, values in amplitude.items()}
    else:
        spread = (SPREAD * np.asarray(amplitude)).tolist()
    design = {"n_subjects": 10, "n_samples": 12, "midline_sd": 1.0, "kappa": 2.0}
    return design | {"amplitude": amplitude, "amplitude_sd": spread} | changes


def debiasing() -> Iterator[Case]:
    bias, squared = (m.amplitude_error(0.5, power, debias=True) for power in (1, 2))
    yield Case("small and weak, κ = 2", "bias, RTS", study(), m.amplitude_error(0.5))
    yield Case("small and weak, κ = 2", "RMSE, RTS", study(), m.amplitude_error(0.5, 2), root=True)
    for kappa in (0.0, 2.0, 8.0, np.inf):
        setting, design = f"small and weak, κ = {kappa:g}", study(kappa=kappa)
        yield Case(setting, "bias, debiased", design, bias, -0.05, 0.05)
        yield Case(setting, "RMSE, debiased", design, squared, high=0.22, root=True)
    uneven = {"n_samples": None, "times": [0, 1, 2, 3, 5, 7, 9, 11, 13, 15, 17, 20], "missing": 0.1}
    coverage = m.covers("amplitude", 0.5, debias=True, variance="between")
    changes: dict[str, Design] = {
        "": {},
        ", amplitude SD 60%": {"amplitude_sd": 0.3},
        ", uneven times and 10% gaps": uneven,
    }
    for words, change in changes.items():
        if change:
            yield Case(
                f"small and weak{words}", "bias, debiased", study(**change), bias, -0.05, 0.05
            )
        design = study(n_subjects=100, **change)
        yield Case(f"M = 100{words}", "bias, debiased", design, bias, -0.02, 0.02)
        yield Case(f"M = 100{words}", "coverage, debiased", design, coverage, 0.93, 0.97)
    yield Case(
        "M = 100, no rhythm", "bias, RTS", study(0.0, n_subjects=100), m.amplitude_error(0.0)
    )
    yield Case(
        "M = 100, no rhythm",
        "bias, debiased",
        study(0.0, n_subjects=100),
        m.amplitude_error(0.0, debias=True),
    )
    setting, design = (
        "8 against 48 samples, M = 20",
        study(n_subjects=20, n_samples={"a": 8, "b": 48}),
    )
    yield Case(setting, "size of equal rhythms, RTS", design, m.rejects("equal_rhythms"))
    yield Case(
        setting,
        "size of equal rhythms, debiased",
        design,
        m.rejects("equal_rhythms", debias=True),
        high=0.07,
    )
    yield Case(
        "small, no rhythm",
        "size of zero amplitudes, debiased",
        study(0.0),
        m.rejects("zero_amplitudes", debias=True),
        high=0.065,
    )


def detection() -> Iterator[Case]:
    nulls: dict[str, tuple[Design, Design]] = {
        "": ({}, SIZE),
        ", unequal variances and 15% gaps": ({"noise_sd_spread": 0.7, "missing": 0.15}, SIZE),
        ", t(3) noise": ({"noise_distribution": "t3"}, {}),
        ", skewed noise": ({"noise_distribution": "skewed"}, {}),
    }
    for K in (1, 3):
        for words, (change, target) in nulls.items():
            yield Case(
                f"small, no rhythm, K = {K}{words}",
                "size, rhythmic",
                study(0.0, **change),
                m.rejects("rhythmic", K=K),
                trials=20_000,
                **target,
            )
    for kappa, least in ((2.0, 0.62), (8.0, 0.78)):
        setting, design = f"small and weak, κ = {kappa:g}", study(kappa=kappa)
        yield Case(setting, "power, rhythmic", design, m.rejects("rhythmic"), least, trials=20_000)
        for method in ("rts", "sts"):
            yield Case(
                setting,
                f"power, {method.upper()} bootstrap",
                design,
                m.rejects("zero_amplitudes", method=method),
            )
    varied = study(3.0, amplitude_sd=1.8, n_subjects=20)
    for words, name in (("RTS bootstrap", "zero_amplitudes"), ("rhythmic", "rhythmic")):
        yield Case("M = 20, amplitude 3 with SD 60%", f"power, {words}", varied, m.rejects(name))
    for variance in ("paper", "between"):
        chi2 = m.rejects("zero_amplitudes", method="sts", inference="chi2", variance=variance)
        yield Case("small, no rhythm", f'size, STS χ², variance="{variance}"', study(0.0), chi2)
    classical = m.rejects("zero_amplitudes", method="sts", inference="f", variance="between")
    yield Case("small, no rhythm", "size, classical F", study(0.0), classical, **SIZE)
    own = m.rejects(lambda beta: beta[1] - 1.5, method="sts")
    yield Case(
        "small, amplitude 1.5, κ = ∞",
        "size, STS bootstrap of g = amplitude − 1.5",
        study(1.5, kappa=np.inf),
        own,
    )


def autocorrelation() -> Iterator[Case]:
    dense: Design = {"n_subjects": 20, "n_samples": 192}
    tests = {"zero amplitudes": "zero_amplitudes", "rhythmic": "rhythmic"}
    for rho in (0.5, 0.9):
        yield Case(
            f"no rhythm, ρ = {rho}",
            "size, zero amplitudes, independent noise assumed",
            study(0.0, rho=rho, **dense),
            m.rejects("zero_amplitudes"),
            trials=2000,
        )
    settings: list[tuple[str, str, Design, Design]] = [
        *(
            (f"no rhythm, ρ = {rho}", "size", study(0.0, rho=rho), {"high": 0.075})
            for rho in (0.0, 0.5, 0.9)
        ),
        ("no rhythm, ρ = 0.9, 30% gaps", "size", study(0.0, rho=0.9, missing=0.3), {"high": 0.075}),
        (
            "no rhythm, ρ = 0.9, plus white noise of SD 0.5",
            "size",
            study(0.0, rho=0.9, white_sd=0.5),
            {},
        ),
        ("amplitude 0.5, ρ = 0", "power", study(), {}),
        ("amplitude 0.5, ρ = 0.5", "power", study(rho=0.5), {}),
        ("amplitude 0.5, ρ = 0.9", "power", study(rho=0.9), {}),
        ("amplitude 1, ρ = 0.9", "power", study(1.0, rho=0.9), {}),
    ]
    for setting, kind, design, target in settings:
        for words, name in tests.items():
            yield Case(
                setting,
                f"{kind}, {words}",
                design | dense,
                m.rejects(name, noise="ar1"),
                trials=2000,
                **target,
            )
    setting, design = (
        "no rhythm, ρ = 0.9, plus white noise of SD 0.5",
        study(0.0, rho=0.9, white_sd=0.5, **dense),
    )
    for words, name in tests.items():
        yield Case(
            setting,
            f"size, {words}, in bins of 8 samples",
            design,
            m.binned(m.rejects(name, noise="ar1"), 8),
            trials=2000,
        )
    classical = m.rejects("zero_amplitudes", method="sts", inference="f", variance="between")
    yield Case(setting, "size, classical F", design, classical, trials=2000, **SIZE)
    yield Case(
        "no rhythm, ρ = 0.9",
        "select_order finds a harmonic",
        study(0.0, rho=0.9, **dense),
        m.selects_a_harmonic(noise="ar1"),
        high=0.075,
        trials=2000,
    )


def permutation() -> Iterator[Case]:
    def rejects(K: int, inference: str = "permutation") -> m.Measure:
        return m.rejects("equal_rhythms", K=K, inference=inference)

    for K in (1, 3):
        same = study([0.25] * K, cohorts=TWO)
        yield Case(f"K = {K}, equal spread", "size", same, rejects(K), **SIZE)
        yield Case(
            f"K = {K}, κ = 2 against 4", "size", same | {"kappa": {"a": 2.0, "b": 4.0}}, rejects(K)
        )
        strong = study([1.5] * K, kappa={"a": 2.0, "b": 16.0})
        yield Case(f"K = {K}, amplitude 1.5, κ = 2 against 16", "size", strong, rejects(K))
    yield Case(
        "K = 1, 6 against 25 subjects",
        "size",
        study(n_subjects={"a": 6, "b": 25}),
        rejects(1),
        **SIZE,
    )
    phases = {"a": [np.pi * k / 8 for k in (1, 2, 3)], "b": [np.pi * k / 4 for k in (1, 2, 3)]}
    differing = study({"a": [0.5] * 3, "b": [0.25] * 3}, phase=phases, kappa={"a": 2.0, "b": 4.0})
    setting = "the paper's K = 3, small, weak, high spread"
    yield Case(setting, "power", differing, rejects(3), 0.22)
    yield Case(setting, "power, bootstrap", differing, rejects(3, "bootstrap"))
    fading = [1 / k for k in range(1, 14)]
    yield Case(
        "K = 13, n = 48, amplitudes 1/k",
        "size",
        study(fading, n_samples=48, cohorts=TWO),
        rejects(13),
        trials=2000,
        **SIZE,
    )
    halved = study({"a": fading, "b": [a / 2 for a in fading]}, n_samples=48)
    yield Case(
        "K = 13, n = 48, amplitudes 1/k against half that",
        "power",
        halved,
        rejects(13),
        trials=2000,
    )


def designs() -> Iterator[Case]:
    three = study(1.0, kappa=4.0, n_subjects={"a": 8, "b": 10, "c": 14})
    crossover = study(1.0, kappa=4.0, cohorts=TWO, paired=True)
    two = study(1.5, kappa=4.0, cohorts=TWO, n_subjects=20)
    for inference in ("bootstrap", "permutation"):
        target: Design = SIZE if inference == "permutation" else {"high": 0.065}
        how: Design = {"inference": inference}
        yield Case(
            "three cohorts",
            f"size, equal rhythms, {inference}",
            three,
            m.rejects("equal_rhythms", **how),
            **target,
        )
        yield Case(
            "three cohorts",
            f"any pair by Holm, {inference}",
            three,
            m.rejects("equal_rhythms", pairwise=True, **how),
            high=0.065,
        )
        for name in ("equal_midlines", "equal_rhythms"):
            words = f"size, {name.replace('_', ' ')}, {inference}"
            yield Case("crossover", words, crossover, m.rejects(name, paired=True, **how), **target)
            adjusted = m.with_age(m.rejects(name, covariates=["age", "sex"], **how))
            yield Case("confounded by age, adjusted", words, two, adjusted, **target)
    yield Case(
        "confounded by age, unadjusted",
        "size, equal midlines, bootstrap",
        two,
        m.with_age(m.rejects("equal_midlines")),
    )
    for name in ("midline", "amplitude", "phase"):
        yield Case(
            "age without effect",
            f"size, effect on {name}",
            two,
            m.with_age(m.effect_rejects(name, variance="between"), 0.0),
            **SIZE,
        )
    apart = study(
        {"a": [1.5], "b": [1.0]},
        kappa=4.0,
        peak_time={"a": 23.0, "b": 1.0},
        midline={"a": 0.0, "b": 1.0},
        n_subjects=15,
    )
    for paired in (False, True):
        for name, truth in (("midline", 1.0), ("amplitude", -0.5), ("peak_time", 2.0)):
            coverage = m.covers(
                f"{name}_difference",
                truth,
                "differences",
                variance="between",
                debias=True,
                paired=paired,
            )
            yield Case(
                "crossover differences" if paired else "cohort differences",
                f"coverage, {name.replace('_', ' ')}",
                apart | {"paired": paired},
                coverage,
                0.93,
                0.97,
            )


def period_scan() -> Iterator[Case]:
    days: Design = {"n_samples": None, "times": list(range(0, 96, 2))}
    null, correlated = study(0.0, **days), study(0.0, rho=0.5, **days)
    yield Case("no rhythm", "size, cohort", null, m.scan_rejects(), **SIZE)
    yield Case("no rhythm", "size, one subject", null, m.scan_rejects(subject=True), **SIZE)
    yield Case(
        "no rhythm, ρ = 0.5",
        'size, cohort, noise="ar1"',
        correlated,
        m.scan_rejects(noise="ar1"),
        high=0.075,
        trials=2000,
    )
    yield Case(
        "amplitude 0.3, period 25.5 h",
        "power, cohort",
        study(0.3, period=25.5, **days),
        m.scan_rejects(),
        trials=2000,
    )


SECTIONS = {
    "debias": debiasing,
    "detection": detection,
    "ar1": autocorrelation,
    "permutation": permutation,
    "designs": designs,
    "period": period_scan,
}
