"""How often ``check()`` speaks of a clean study, and how often it finds a planted fault."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from circxr.core.types import Array
from circxr.validation.calibration.measures import Case, Design, Measure

Change = Callable[[Array, np.random.Generator], Array]
"""Remakes the values of one trial, (subject, time), or makes (gene, subject, time) of them."""

TRIALS = 500
MOST_ALARMS = 0.02


def _design(n_subjects: int, n_samples: int = 12, **changes: Any) -> Design:
    design: Design = {"n_subjects": n_subjects, "midline": 10.0, "midline_sd": 1.0, "kappa": 2.0}
    design |= {"amplitude": 2.0, "amplitude_sd": 0.4}
    return design | ({} if "times" in changes else {"n_samples": n_samples}) | changes


def speaks(*changes: Change, kind: str | None = None) -> Measure:
    """Whether the check finds anything or, given ``kind``, that kind in the first subject."""

    def measure(data: xr.Dataset, seed: int) -> xr.DataArray:
        rng, found = np.random.default_rng([seed, 1]), []
        trials = data["value"].squeeze(drop=True)
        for trial in trials.transpose("trial", "subject", ...):
            values = trial.values.copy()
            for change in changes:
                values = change(values, rng)
            dims = ("gene", *trial.dims)[-values.ndim :]
            problems = xr.DataArray(values, trial.coords, dims).cosinor.check()
            first = trial["subject"].values[0]
            found.append(
                any(kind is None or (p.kind == kind and first in p.subjects) for p in problems)
            )
        return xr.DataArray(found, dims="trial")

    return measure


def _thinned(fewest: int, most: int) -> Change:
    """Keep a random number of each subject's samples, few more often than many."""

    def change(values: Array, rng: np.random.Generator) -> Array:
        kept = np.exp(rng.uniform(np.log(fewest), np.log(most + 1), (len(values), 1))).astype(int)
        return np.where(rng.random(values.shape).argsort(axis=1) < kept, values, np.nan)

    return change


def _scaled(values: Array, rng: np.random.Generator) -> Array:
    """Lognormal amplitudes and noise, about the same midline."""
    level = values.mean(axis=1, keepdims=True)
    return level + (values - level) * rng.lognormal(0, 0.7, level.shape)


def _hormone(values: Array, rng: np.random.Generator) -> Array:
    return np.exp(0.6 * (values - 10))


def _counts(mean: float) -> Change:
    return lambda values, rng: rng.poisson(mean * np.exp(0.5 * (values - 10))).astype(float)


def _rounded(values: Array, rng: np.random.Generator) -> Array:
    return np.rint(values)


def _likert(values: Array, rng: np.random.Generator) -> Array:
    return np.clip(np.rint(0.5 * (values - 10) + 3.5), 1, 5)


def _detection_limit(values: Array, rng: np.random.Generator) -> Array:
    return np.maximum(values, 10.0)


def _steps(values: Array, rng: np.random.Generator) -> Array:
    """Nights of zeros, and bursts by day."""
    return np.rint(np.where(values > 9, rng.lognormal(0.3 * values, 1.0), 0))


def _heavy_tails(values: Array, rng: np.random.Generator) -> Array:
    return values + rng.standard_t(4, values.shape)


def _genes(count: int) -> Change:
    """Negative binomial read counts, from nearly absent genes to abundant ones."""

    def change(values: Array, rng: np.random.Generator) -> Array:
        level = rng.normal(3, 2, (count, 1, 1)) + rng.normal(0, 0.3, (count, len(values), 1))
        mean = np.exp(level + rng.normal(0, 0.1, (count, 1, 1)) * (values - 10))
        return rng.poisson(mean * rng.gamma(5, 1 / 5, mean.shape)).astype(float)

    return change


def _logarithm(values: Array, rng: np.random.Generator) -> Array:
    return np.log2(values + 1)


def clean_studies() -> Iterator[Case]:
    daytime: Design = {"times": [9, 11, 13, 15, 17, 19]}
    week: Design = {"times": np.arange(0, 168, 0.25).tolist(), "rho": 0.7, "midline_sd": 0.5}
    rows: list[tuple[str, Design, list[Change]]] = [
        *((f"{n} subjects × 12", _design(n), []) for n in (6, 12, 30, 300)),
        ("10 subjects × 6, no rhythm", _design(10, 6, amplitude=0.0, amplitude_sd=0.0), []),
        ("12 subjects, tight peak times", _design(12, kappa=30.0, noise_sd=0.3), []),
        ("20 subjects, 30% missing", _design(20, missing=0.3), []),
        ("60 subjects, 1 to 40 random times", _design(60, 96), [_thinned(1, 40)]),
        ("12 subjects, 4 to 12 random times", _design(12, 96), [_thinned(4, 12)]),
        ("100 subjects, 3 or 4 random times", _design(100, 96), [_thinned(3, 4)]),
        ("8 subjects, daytime only", _design(8, **daytime), []),
        ("40 subjects, daytime only, 15% missing", _design(40, missing=0.15, **daytime), []),
        ("8 subjects, triplicates, rounded", _design(8, times=[0, 6, 12, 18] * 3), [_rounded]),
        ("6 subjects, skewed amplitudes", _design(6), [_scaled]),
        ("20 subjects, skewed amplitudes", _design(20), [_scaled]),
        ("100 subjects, skewed amplitudes", _design(100), [_scaled]),
        ("8 subjects, lognormal values", _design(8), [_hormone]),
        ("40 subjects, lognormal values", _design(40), [_hormone]),
        ("15 subjects, heavy-tailed noise", _design(15), [_heavy_tails]),
        ("15 subjects, half under a detection limit", _design(15), [_detection_limit]),
        *((f"12 subjects, counts near {m:g}", _design(12), [_counts(m)]) for m in (0.5, 3, 30)),
        ("10 subjects, whole numbers", _design(10), [_rounded]),
        ("6 subjects, Likert, daytime only", _design(6, **daytime), [_likert]),
        ("100 subjects, Likert", _design(100), [_likert]),
        ("10 subjects, a week of steps", _design(10, **week), [_steps]),
        ("10 subjects, a week, whole numbers", _design(10, **week), [_rounded]),
        ("8 subjects × 6, counts of 15 genes", _design(8, 6), [_genes(15)]),
        ("8 subjects × 6, counts of 1,000 genes", _design(8, 6), [_genes(1000)]),
        ("8 subjects × 6, log counts of 1,000 genes", _design(8, 6), [_genes(1000), _logarithm]),
    ]
    for setting, design, changes in rows:
        measure = speaks(*changes)
        yield Case(setting, "false alarms", design, measure, high=MOST_ALARMS, trials=TRIALS)


def _set(where: Any, make: Callable[[Array], Any]) -> Change:
    def change(values: Array, rng: np.random.Generator) -> Array:
        values[where] = make(values)
        return values

    return change


def planted_faults() -> Iterator[Case]:
    faults: list[tuple[str, str, Change]] = [
        ("one −9", "code", _set((0, 3), lambda v: -9)),
        ("one zero, at a midline of 10", "zeros", _set((0, 3), lambda v: 0)),
        ("stuck for 12 h", "flat_run", _set(np.s_[0, 3:10], lambda v: v[0, 3])),
        ("a mean row", "summary_subject", _set(0, lambda v: v[1:].mean(0).round(2))),
        ("an SD row", "summary_subject", _set(0, lambda v: v[1:].std(0, ddof=1).round(2))),
        ("a record of 6 h", "coverage", _set(np.s_[0, 4:], lambda v: np.nan)),
        ("one value × 100", "influence", _set((0, 3), lambda v: 100 * v[0, 3])),
        ("one subject × 3", "influence", _set(0, lambda v: 3 * v[0])),
    ]
    for setting, kind, change in faults:
        for n in (6, 20):
            measure = speaks(change, kind=kind)
            yield Case(f"{n} subjects × 12, {setting}", "found", _design(n), measure, trials=250)


SECTIONS = {"false-alarms": clean_studies, "planted-faults": planted_faults}
