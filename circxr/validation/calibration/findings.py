"""Calibration rows for ``findings()`` with no arguments, beside the paper's defaults."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.findings.choices import Request, choose
from circxr.analysis.findings.outline import outline
from circxr.analysis.study.layout import Selection, resolve
from circxr.core.settings import Model
from circxr.simulation.spread import kappa_of
from circxr.validation.calibration import measures as m
from circxr.validation.calibration.measures import Case, Measure
from circxr.validation.calibration.pooling import EVEN, OUTLIERS, PEAK, Design, population
from circxr.validation.calibration.sampling import DAYTIME, RAGGED, THREE_SAMPLES

TRIALS = 1000
SHAPE_TRIALS = 250  # of two cohorts each
SHAPES = ("cosine", "sawtooth", "pulse", "plateau", "two_peaks")
MOST_FALSE: Design = {"high": 0.07, "trials": TRIALS}
COVERAGE: Design = {"low": 0.92, "high": 0.98, "trials": TRIALS}
_KEPT = (
    "amplitude",
    "peak_time",
    "peak_time_spread",
    "amplitude_difference",
    "peak_time_difference",
)

_RHYTHMIC = {"hypothesis": "rhythmic"}
_COMMON_PEAK = {
    "hypothesis": "zero_amplitudes",
    "method": "sts",
    "variance": "between",
    "inference": "f",
}
_PERMUTATION = {"inference": "permutation", "debias": True, "variance": "between"}
_COMPLETE, _PARTIAL = {"pooling": "complete"}, {"pooling": "partial"}


@dataclass(frozen=True)
class StudyKind:
    """A kind of study, with two cohorts."""

    sampling: Design
    amplitude: float
    """One that is found nearly always."""
    faint: float
    """One that is found about half the time, at which power is compared."""
    best_rhythm_test: Design = field(default_factory=_RHYTHMIC.copy)
    best_comparison: Design = field(default_factory=_PERMUTATION.copy)


def _wearers(days: int, n_subjects: int) -> Design:
    """Ten-minute epochs, with slow noise (two hours to fall to 1/e) and as much white noise."""
    times = (np.arange(144 * days) / 6).tolist()
    return {"n_subjects": n_subjects, "times": times, "rho": 0.92, "white_sd": 1.0}


_ALIKE = {"kappa": np.inf, "amplitude_sd": 0.0}
_SPECTRAL = {"noise": "spectral"}
KINDS = {
    "6 × 12, strong": StudyKind(EVEN | {"n_subjects": 6}, 2.0, 0.6),
    "6 × 12, weak": StudyKind(EVEN | {"n_subjects": 6}, 0.8, 0.6),
    "20 × 12, strong": StudyKind(EVEN, 1.5, 0.3),
    "20 × 12, weak": StudyKind(EVEN, 0.5, 0.3),
    "daytime saliva, 40 × 6": StudyKind(DAYTIME, 0.7, 0.35),
    "1 to 40 samples, 60 subjects": StudyKind(RAGGED, 0.5, 0.22),
    "three samples, 100 subjects": StudyKind(
        THREE_SAMPLES, 1.0, 0.35, _RHYTHMIC | _COMPLETE, _PARTIAL | {"inference": "permutation"}
    ),
    "one very short record among 12": StudyKind(
        {"times": [[8, 9, 10, 11], *[list(range(0, 24, 2))] * 11]}, 1.0, 0.45
    ),
    "8 against 48 samples": StudyKind({"n_subjects": 20, "n_samples": {"a": 8, "b": 48}}, 0.7, 0.3),
    "8 against 60 subjects": StudyKind(
        {"n_subjects": {"a": 8, "b": 60}, "n_samples": 12}, 1.0, 0.3
    ),
    "outliers and unequal noise": StudyKind(EVEN | OUTLIERS, 1.0, 0.2),
    "crossover, 15 × 12": StudyKind(
        EVEN | {"n_subjects": 15, "paired": True},
        1.0,
        0.35,
        _RHYTHMIC,
        _PERMUTATION | {"paired": True},
    ),
    "one sample an animal, 24": StudyKind(
        _ALIKE | {"times": [[4 * (i % 6)] for i in range(24)]},
        2.0,
        1.0,
        _RHYTHMIC | _COMPLETE,
        _COMPLETE,
    ),
    "one wearer, a week": StudyKind(
        _ALIKE | _wearers(7, 1), 1.2, 0.55, _RHYTHMIC | _COMPLETE | _SPECTRAL, _COMPLETE | _SPECTRAL
    ),
    "12 wearers, five days": StudyKind(
        _wearers(5, 12), 0.7, 0.25, _RHYTHMIC | _SPECTRAL, _PERMUTATION | _SPECTRAL
    ),
    "12 wearers, one day": StudyKind(_wearers(1, 12), 1.5, 0.6, _COMMON_PEAK),
    "12 × 24 hourly, ρ = 0.6": StudyKind(
        {"n_subjects": 12, "n_samples": 24, "rho": 0.6}, 1.5, 0.6, _COMMON_PEAK
    ),
}


def each_trial(data: xr.Dataset) -> xr.Dataset:
    """What ``findings()`` gives for each trial on its own.

    Given all trials as features, it would choose once for all. So each trial gets its own choices,
    and those with the same are run together.
    """
    seen = outline(resolve(data, Selection()), Model())
    by_trial = {name: value for name, value in vars(seen).items() if np.ndim(value)}
    groups: dict[tuple[Any, ...], list[int]] = {}
    for trial in range(data.sizes["trial"]):
        own = replace(seen, **{name: values[[trial]] for name, values in by_trial.items()})
        chosen = choose(own, Model(), Request(), 0)
        model = chosen.model
        key = model.pooling, model.noise, chosen.paired, chosen.rhythm_test, chosen.inference
        groups.setdefault((*key, model.K), []).append(trial)
    names = [*_KEPT, *(f"{name}_ci" for name in _KEPT), "rhythm_pvalue", "difference_pvalue"]
    parts = []
    for (*options, K), trials in groups.items():
        given = dict(
            zip(("pooling", "noise", "paired", "rhythm_test", "inference"), options, strict=True)
        )
        found = data.isel(trial=trials).cosinor.findings(
            **given, period=24, shape=K > 1, moderate=False, progress=False
        )
        slow = xr.full_like(found["difference_pvalue"], given["noise"] != "independent")
        parts.append(found[names].assign(slow_noise=slow).reset_coords(drop=True))
    order = np.argsort(np.concatenate(list(groups.values())))
    return xr.concat(parts, "trial").isel(trial=order, harmonic=0, pair=0)


_found = m.remembered(each_trial)


def _claims(name: str) -> Measure:
    return m.mean_over("cohort", lambda data, seed: _found(data, seed)[name] <= 0.05)


def _or_refused(measure: Measure) -> Measure:
    """NaN where the paper's method refuses. Its warnings are ignored, as a user might."""

    def attempt(data: xr.Dataset, seed: int) -> xr.DataArray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return m.mean_over("cohort", measure)(data, seed)
            except ValueError:
                return xr.DataArray(np.full(data.sizes["trial"], np.nan))

    return attempt


def _study(kind: StudyKind, amplitude: Any, **changes: Any) -> Design:
    return population(amplitude, kind.sampling, cohorts=["a", "b"], **changes)


def _shifted(kind: StudyKind) -> Design:
    """The second cohort's rhythm is a quarter weaker, and peaks two hours later."""
    amplitudes = {"a": kind.amplitude, "b": 0.75 * kind.amplitude}
    return _study(kind, amplitudes, peak_time={"a": PEAK, "b": PEAK + 2})


def validity() -> Iterator[Case]:
    for setting, kind in KINDS.items():
        null, same = _study(kind, 0.0), _study(kind, kind.amplitude)
        yield Case(setting, "false rhythm", null, _claims("rhythm_pvalue"), **MOST_FALSE)
        yield Case(
            setting, "false difference, no rhythm", null, _claims("difference_pvalue"), **MOST_FALSE
        )
        yield Case(setting, "false difference", same, _claims("difference_pvalue"), **MOST_FALSE)
        yield Case(setting, "rhythm found", same, _claims("rhythm_pvalue"), trials=TRIALS)
        bias = m.mean_over("cohort", m.error(_found, "amplitude", kind.amplitude, relative=True))
        yield Case(setting, "relative bias", same, bias, -0.1, 0.1, TRIALS)


def paper_defaults() -> Iterator[Case]:
    fit = m.first_harmonic("fit_rts")
    for setting, kind in KINDS.items():
        null, same = _study(kind, 0.0), _study(kind, kind.amplitude)
        paired = kind.sampling.get("paired")
        for quantity, design, measure in (
            ("false rhythm", null, m.rejects("zero_amplitudes", n_resamples=199)),
            ("false difference", same, m.rejects("equal_rhythms", n_resamples=199, paired=paired)),
            ("relative bias", same, m.error(fit, "amplitude", kind.amplitude, relative=True)),
        ):
            yield Case(setting, quantity, design, _or_refused(measure), trials=TRIALS)


def coverage() -> Iterator[Case]:
    for setting, kind in KINDS.items():
        same = _study(kind, kind.amplitude)
        for name, design, truth in (
            ("amplitude", same, kind.amplitude),
            ("peak_time", same, PEAK),
            ("amplitude_difference", _shifted(kind), -0.25 * kind.amplitude),
            ("peak_time_difference", _shifted(kind), 2.0),
        ):
            measure = m.mean_over("cohort", m.holds(_found, name, truth))
            yield Case(setting, name.replace("_", " "), design, measure, **COVERAGE)


def power() -> Iterator[Case]:
    for setting, kind in KINDS.items():
        comparison = {"hypothesis": "equal_rhythms", "n_resamples": 199} | kind.best_comparison
        for question, design, best in (
            ("rhythm", _study(kind, kind.faint), kind.best_rhythm_test),
            ("difference", _shifted(kind), comparison),
        ):
            ours, other = _claims(f"{question}_pvalue"), _or_refused(m.rejects(**best))
            yield Case(setting, question, design, ours, trials=TRIALS)
            yield Case(
                setting, f"{question}, over the best", design, ours, 0.8, trials=TRIALS, over=other
            )


def shapes() -> Iterator[Case]:
    """Independent noise about rhythms that are no cosine, whose peak times have an SD of 1.5 h."""
    spread = 1.5
    study = {"cohorts": ["a", "b"], "n_subjects": 12, "midline": 6.0, "amplitude": 4.0}
    study |= {"amplitude_sd": 0.8, "midline_sd": 0.5, "kappa": kappa_of(spread)}
    noises = {"even": {"noise_sd": 0.8}, "multiplicative": {"noise_sd": 0.0, "noise_cv": 0.2}}
    slow = m.mean_over("cohort", lambda data, seed: _found(data, seed)["slow_noise"])
    bias = m.mean_over("cohort", m.error(_found, "peak_time_spread", spread, relative=True))
    covers = m.mean_over("cohort", m.holds(_found, "peak_time_spread", spread))
    for shape, (words, noise), n in product(SHAPES, noises.items(), (8, 12, 24)):
        setting = f"{shape.replace('_', ' ')}, {words} noise, {n} samples"
        design = study | noise | {"shape": shape, "n_samples": n}
        yield Case(setting, "called autocorrelated", design, slow, high=0.1, trials=SHAPE_TRIALS)
        yield Case(setting, "SD of peaks, bias", design, bias, -0.15, 0.15, SHAPE_TRIALS)
        yield Case(setting, "its coverage", design, covers, 0.91, trials=SHAPE_TRIALS)


SECTIONS = {
    "findings-shapes": shapes,
    "findings-validity": validity,
    "findings-paper": paper_defaults,
    "findings-coverage": coverage,
    "findings-power": power,
}
