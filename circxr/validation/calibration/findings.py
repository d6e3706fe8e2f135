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
from circxr.analysis.running.diagnosis import COMMON_PEAK
from circxr.analysis.study.layout import Selection, resolve
from circxr.core.settings import Model
from circxr.simulation.shapes import SHAPES
from circxr.simulation.spread import kappa_of
from circxr.validation.calibration import measures as m
from circxr.validation.calibration import pooling
from circxr.validation.calibration.measures import Case, Design, Measure, Row, row
from circxr.validation.calibration.pooling import ALIKE, COMPLETE, EVEN, PARTIAL, PEAK

TRIALS = 1000
SHAPE_TRIALS = 250  # of two cohorts each
_KEPT = ("amplitude", "peak_time", "peak_time_spread")
_KEPT_OF_PAIRS = ("amplitude_difference", "peak_time_difference")

_RHYTHMIC = {"hypothesis": "rhythmic"}
_COMMON_PEAK = {"hypothesis": "zero_amplitudes", **COMMON_PEAK}
_PERMUTATION = {"inference": "permutation", "debias": True, "variance": "between"}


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


_SPECTRAL = {"noise": "spectral"}
KINDS = {
    "6 × 12, strong": StudyKind(EVEN | {"n_subjects": 6}, 2.0, 0.6),
    "6 × 12, weak": StudyKind(EVEN | {"n_subjects": 6}, 0.8, 0.6),
    "20 × 12, strong": StudyKind(EVEN, 1.5, 0.3),
    "20 × 12, weak": StudyKind(EVEN, 0.5, 0.3),
    "daytime saliva, 40 × 6": StudyKind(pooling.DAYTIME, 0.7, 0.35),
    "1 to 40 samples, 60 subjects": StudyKind(pooling.RAGGED, 0.5, 0.22),
    "three samples, 100 subjects": StudyKind(
        pooling.THREE_SAMPLES,
        1.0,
        0.35,
        _RHYTHMIC | COMPLETE,
        PARTIAL | {"inference": "permutation"},
    ),
    "one very short record among 12": StudyKind(
        {"times": [[8, 9, 10, 11], *[list(range(0, 24, 2))] * 11]}, 1.0, 0.45
    ),
    "8 against 48 samples": StudyKind({"n_subjects": 20, "n_samples": {"a": 8, "b": 48}}, 0.7, 0.3),
    "8 against 60 subjects": StudyKind(
        {"n_subjects": {"a": 8, "b": 60}, "n_samples": 12}, 1.0, 0.3
    ),
    "outliers and unequal noise": StudyKind(EVEN | pooling.OUTLIERS, 1.0, 0.2),
    "crossover, 15 × 12": StudyKind(
        EVEN | {"n_subjects": 15, "paired": True},
        1.0,
        0.35,
        _RHYTHMIC,
        _PERMUTATION | {"paired": True},
    ),
    "one sample an animal, 24": StudyKind(
        ALIKE | pooling.ANIMALS, 2.0, 1.0, _RHYTHMIC | COMPLETE, COMPLETE
    ),
    "one wearer, a week": StudyKind(
        ALIKE | _wearers(7, 1), 1.2, 0.55, _RHYTHMIC | COMPLETE | _SPECTRAL, COMPLETE | _SPECTRAL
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
    names = [name + end for name in (*_KEPT, *_KEPT_OF_PAIRS) for end in ("", "_ci")]
    names += ["rhythm_pvalue", "difference_pvalue"]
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


_FINDS = {name: m.significant(_found, f"{name}_pvalue") for name in ("rhythm", "difference")}


def _or_refused(measure: Measure) -> Measure:
    """NaN where the paper's method refuses. Its warnings are ignored, as a user might."""

    def attempt(data: xr.Dataset, seed: int) -> xr.DataArray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return measure(data, seed)
            except ValueError:
                return xr.DataArray(np.full(data.sizes["trial"], np.nan), dims="trial")

    return attempt


def _study(kind: StudyKind, amplitude: Any, **changes: Any) -> Design:
    return pooling.population(amplitude, kind.sampling, pooling.TWO, changes)


def _rows() -> Iterator[tuple[StudyKind, dict[str, Row]]]:
    """Each kind of study, by its rhythms.

    Where they are "shifted", the second cohort's is a quarter weaker and peaks two hours later.
    """
    for setting, kind in KINDS.items():
        weaker = {"a": kind.amplitude, "b": 0.75 * kind.amplitude}
        designs = {
            "none": _study(kind, 0.0),
            "faint": _study(kind, kind.faint),
            "same": _study(kind, kind.amplitude),
            "shifted": _study(kind, weaker, peak_time={"a": PEAK, "b": PEAK + 2}),
        }
        yield kind, {name: row(setting, design, TRIALS) for name, design in designs.items()}


def validity() -> Iterator[Case]:
    for kind, case in _rows():
        yield case["none"]("false rhythm", _FINDS["rhythm"], high=0.07)
        yield case["none"]("false difference, no rhythm", _FINDS["difference"], high=0.07)
        yield case["same"]("false difference", _FINDS["difference"], high=0.07)
        yield case["same"]("rhythm found", _FINDS["rhythm"])
        bias = m.error(_found, "amplitude", kind.amplitude, unit=kind.amplitude)
        yield case["same"]("relative bias", bias, -0.1, 0.1)


def paper_defaults() -> Iterator[Case]:
    fit, rhythm = m.first_harmonic("fit_rts"), m.rejects("zero_amplitudes", n_resamples=199)
    for kind, case in _rows():
        differ = m.rejects("equal_rhythms", n_resamples=199, paired=kind.sampling.get("paired"))
        bias = m.error(fit, "amplitude", kind.amplitude, unit=kind.amplitude)
        yield case["none"]("false rhythm", _or_refused(rhythm))
        yield case["same"]("false difference", _or_refused(differ))
        yield case["same"]("relative bias", _or_refused(bias))


def coverage() -> Iterator[Case]:
    for kind, case in _rows():
        for rhythms, name, truth in (
            ("same", "amplitude", kind.amplitude),
            ("same", "peak_time", PEAK),
            ("shifted", "amplitude_difference", -0.25 * kind.amplitude),
            ("shifted", "peak_time_difference", 2.0),
        ):
            yield case[rhythms](name.replace("_", " "), m.holds(_found, name, truth), 0.92, 0.98)


def power() -> Iterator[Case]:
    for kind, case in _rows():
        comparison = {"hypothesis": "equal_rhythms", "n_resamples": 199} | kind.best_comparison
        for question, own, best in (
            ("rhythm", case["faint"], kind.best_rhythm_test),
            ("difference", case["shifted"], comparison),
        ):
            ours, other = _FINDS[question], _or_refused(m.rejects(**best))
            yield own(question, ours)
            yield own(f"{question}, over the best", ours, 0.8, over=other)


def shapes() -> Iterator[Case]:
    """Independent noise about rhythms that are no cosine, whose peak times have an SD of 1.5 h."""
    spread = 1.5
    study = {"cohorts": ["a", "b"], "n_subjects": 12, "midline": 6.0, "amplitude": 4.0}
    study |= {"amplitude_sd": 0.8, "midline_sd": 0.5, "kappa": kappa_of(spread)}
    noises = {"even": {"noise_sd": 0.8}, "multiplicative": {"noise_sd": 0.0, "noise_cv": 0.2}}
    bias = m.error(_found, "peak_time_spread", spread, unit=spread)
    for shape, (words, noise), n in product(("cosine", *SHAPES), noises.items(), (8, 12, 24)):
        setting = f"{shape.replace('_', ' ')}, {words} noise, {n} samples"
        case = row(setting, study | noise | {"shape": shape, "n_samples": n}, SHAPE_TRIALS)
        yield case("called autocorrelated", m.variable(_found, "slow_noise"), high=0.1)
        yield case("SD of peaks, bias", bias, -0.15, 0.15)
        yield case("its coverage", m.holds(_found, "peak_time_spread", spread), 0.91)


SECTIONS = {
    "findings-shapes": shapes,
    "findings-validity": validity,
    "findings-paper": paper_defaults,
    "findings-coverage": coverage,
    "findings-power": power,
}
