"""A calibration case, and the quantities that one can measure."""

import warnings
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceWarning
from circxr.simulation.generate import simulate

BLOCK = 250  # trials that share a seed, and so their resampling indices and sampling times
RESAMPLES = 999  # with which p ≤ 0.05 is an exact 5% test

Measure = Callable[[xr.Dataset, int], xr.DataArray]
"""From simulated trials and a seed to one number a trial, whose mean is the figure."""
Analysis = Callable[[xr.Dataset, int], xr.Dataset]


@dataclass(frozen=True)
class Case:
    setting: str
    quantity: str
    design: Mapping[str, Any]
    """Arguments of `simulate`. Cases with the same design see the same data.

    ``times`` may be a function of a generator, to draw them anew for each block.
    """
    measure: Measure
    low: float = -np.inf
    high: float = np.inf
    trials: int = 4000
    root: bool = False
    """Whether the figure is the square root of the mean."""
    over: Measure | None = None
    """If given, the figure is the ratio of the two means."""

    def run(self, trials: int | None = None) -> tuple[float, float]:
        """The figure and its Monte Carlo standard error."""
        values = self._values(self.measure, trials)
        mean = values.mean()
        if self.over is not None:
            others = self._values(self.over, trials)
            mean = mean / others.mean()
            values = (values - mean * others) / others.mean()
        error = values.std(ddof=1) / np.sqrt(len(values))
        return (np.sqrt(mean), error / (2 * np.sqrt(mean))) if self.root else (mean, error)

    def _values(self, measure: Measure, trials: int | None) -> np.ndarray:
        base = zlib.crc32(repr(sorted(self.design.items())).encode())
        parts = []
        for block in range(-(-(trials or self.trials) // BLOCK)):
            seed = base * 1000 + block
            design = dict(self.design)
            if callable(design.get("times")):
                design["times"] = design["times"](np.random.default_rng(seed))
            data = simulate(**design, n_trials=BLOCK, rng=seed).compute(scheduler="synchronous")
            parts.append(measure(data, seed).values.astype(float).reshape(BLOCK))
        return np.concatenate(parts)


@dataclass(frozen=True)
class Drawn(Case):
    """A case whose ``design`` is ``{"draw": function}``, for what `simulate` cannot make."""

    def _values(self, measure: Measure, trials: int | None) -> np.ndarray:
        seed = zlib.crc32(repr(self.design["draw"]).encode())
        data = self.design["draw"](np.random.default_rng(seed), trials or self.trials)
        return measure(data, seed).values.astype(float).ravel()


def _rejected(pvalue: xr.DataArray) -> xr.DataArray:
    return (pvalue <= 0.05).where(pvalue.notnull())


def rejects(hypothesis: Any, **options: Any) -> Measure:
    options = {"n_resamples": RESAMPLES} | options

    def measure(data: xr.Dataset, seed: int) -> xr.DataArray:
        with warnings.catch_warnings():  # these rows measure the very faults that it warns of
            warnings.simplefilter("ignore", AdviceWarning)
            result = data.cosinor.test(hypothesis, rng=seed, progress=False, **options)
        return _rejected(
            result.pvalue_adjusted.min("pair") if "pair" in result.dims else result.pvalue
        )

    return measure


def scan_rejects(subject: bool = False, **options: Any) -> Measure:
    def measure(data: xr.Dataset, seed: int) -> xr.DataArray:
        scan = data.cosinor.scan_period(
            n_periods=17, n_resamples=199, rng=seed, progress=False, **options
        )
        return _rejected(scan.subject_pvalue.isel(subject=0) if subject else scan.pvalue)

    return measure


def binned(measure: Measure, samples: int) -> Measure:
    """Average so many neighbouring samples first."""
    return lambda data, seed: measure(data[["value"]].coarsen(time=samples).reduce(np.mean), seed)


def selects_a_harmonic(**options: Any) -> Measure:
    def measure(data: xr.Dataset, seed: int) -> xr.DataArray:
        return (
            data.cosinor.select_order(method="rts", max_K=1, rng=seed, progress=False, **options).K
            > 0
        )

    return measure


def amplitude_error(truth: float, power: int = 1, **options: Any) -> Measure:
    return lambda data, _: (data.cosinor.fit_rts(**options).amplitude - truth) ** power


def _covers(interval: xr.DataArray, truth: float) -> xr.DataArray:
    lower, upper = interval.sel(bound="lower"), interval.sel(bound="upper")
    # A circular interval that spans the wrap has its lower bound above its upper.
    return xr.where(
        lower <= upper, (lower <= truth) & (truth <= upper), (lower <= truth) | (truth <= upper)
    )


def covers(name: str, truth: float, call: str = "fit_rts", **options: Any) -> Measure:
    return lambda data, _: _covers(getattr(data.cosinor, call)(**options)[f"{name}_ci"], truth)


def remembered(analyse: Callable[[xr.Dataset], xr.Dataset]) -> Analysis:
    """An analysis that several rows share. The seed identifies the block of trials."""
    known: dict[int, xr.Dataset] = {}

    def analysis(data: xr.Dataset, seed: int) -> xr.Dataset:
        if seed not in known:
            known[seed] = analyse(data)
        return known[seed]

    return analysis


def first_harmonic(call: str, **options: Any) -> Analysis:
    def analyse(data: xr.Dataset) -> xr.Dataset:
        result = getattr(data.cosinor, call)(**options).isel(harmonic=0)
        return result.drop_dims("subject")

    return remembered(analyse)


def error(
    analysis: Analysis, name: str, truth: float, power: int = 1, relative: bool = False
) -> Measure:
    scale = truth if relative else 1.0
    return lambda data, seed: ((analysis(data, seed)[name] - truth) / scale) ** power


def holds(analysis: Analysis, name: str, truth: float) -> Measure:
    return lambda data, seed: _covers(analysis(data, seed)[f"{name}_ci"], truth)


def mean_over(dim: str, measure: Measure) -> Measure:
    def averaged(data: xr.Dataset, seed: int) -> xr.DataArray:
        values = measure(data, seed)
        return values.mean(dim) if dim in values.dims else values

    return averaged


def with_age(measure: Measure, effect: float = 1.0) -> Measure:
    """Add an age that is 1 SD higher in the second cohort, and a sex that changes nothing.

    One SD of age raises the midline by 0.5 and the amplitude by 0.15, times ``effect``.
    """

    def aged(data: xr.Dataset, seed: int) -> xr.DataArray:
        rng, size = np.random.default_rng(seed), data.sizes["subject"]
        age = xr.DataArray(rng.normal(size=size) + (np.arange(size) >= size // 2), dims="subject")
        wave = np.cos(
            2 * np.pi * data.time / 24 + data.true_subject_phase.isel(harmonic=0, drop=True)
        )
        value = data.value + effect * age * (0.5 + 0.15 * wave)
        sex = xr.DataArray(rng.choice(["f", "m"], size), dims="subject")
        return measure(data.assign(value=value).assign_coords(age=age, sex=sex), seed)

    return aged


def effect_rejects(name: str, **options: Any) -> Measure:
    def measure(data: xr.Dataset, seed: int) -> xr.DataArray:
        fit = data.cosinor.fit_rts(covariates=["age", "sex"], **options)
        return _rejected(fit[f"{name}_effect_pvalue"].sel(covariate="age"))

    return measure
