"""A calibration case, and the quantities that one can measure."""

import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceWarning
from circxr.core.types import Array
from circxr.simulation.generate import simulate

BLOCK = 250  # trials that share a seed, and so their resampling indices and sampling times
RESAMPLES = 999  # with which p ≤ 0.05 is an exact 5% test

Design = dict[str, Any]
"""Arguments of `simulate`. ``times`` may be a function that draws them anew for each block."""
Measure = Callable[[xr.Dataset, int], xr.DataArray]
"""From simulated trials and a seed to numbers along ``trial``. Other dimensions are averaged."""
Analysis = Callable[[xr.Dataset, int], xr.Dataset]
Table = Iterable[Sequence[Any]]
"""A header, and then the rows."""


@dataclass(frozen=True)
class Case:
    """One figure of a table: the mean of a measure over trials, and its target."""

    setting: str
    quantity: str
    design: Any
    """A `Design`, or a function like `blocks` for data that `simulate` cannot make."""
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
        measures = [self.measure] if self.over is None else [self.measure, self.over]
        each = [
            [_by_trial(measure(data, seed)) for measure in measures]
            for data, seed in self.blocks(trials or self.trials)
        ]
        values, *others = np.concatenate(each, axis=1)
        mean = values.mean()
        if others:
            mean = mean / others[0].mean()
            values = (values - mean * others[0]) / others[0].mean()
        error = standard_error(values)
        return (np.sqrt(mean), error / (2 * np.sqrt(mean))) if self.root else (mean, error)

    def blocks(self, trials: int) -> Iterator[tuple[xr.Dataset, int]]:
        """The data, with their seeds. Cases with the same design see the same data."""
        if callable(self.design):
            yield from self.design(trials)
            return
        for seed in block_seeds(sorted(self.design.items()), trials):
            design = dict(self.design)
            if callable(design.get("times")):
                design["times"] = design["times"](np.random.default_rng(seed))
            data = simulate(**design, n_trials=BLOCK, rng=seed)
            yield data.compute(scheduler="synchronous"), seed


Row = Callable[..., Case]


def row(setting: str, design: Any, trials: int = Case.trials) -> Row:
    """Makes the cases of one setting, each from a quantity, its measure and any target."""

    def case(quantity: str, measure: Measure, *target: Any, **more: Any) -> Case:
        more.setdefault("trials", trials)
        return Case(setting, quantity, design, measure, *target, **more)

    return case


def seed_of(design: Any) -> int:
    return zlib.crc32(repr(design).encode())


def block_seeds(design: Any, trials: int) -> range:
    first = seed_of(design) * 1000
    return range(first, first + -(-trials // BLOCK))


def standard_error(values: Array) -> float:
    """Of their mean."""
    return values.std(ddof=1) / np.sqrt(len(values))


def markdown(table: Table) -> str:
    header, *rows = [list(map(str, cells)) for cells in table]
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _by_trial(values: xr.DataArray) -> Array:
    return values.astype(float).mean([dim for dim in values.dims if dim != "trial"]).values


def _rejected(pvalue: xr.DataArray) -> xr.DataArray:
    return (pvalue <= 0.05).where(pvalue.notnull())


def rejects(hypothesis: Any, **options: Any) -> Measure:
    """NaN for a trial that has no p-value. Pairwise tests reject if any pair's does."""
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


def remembered(analyse: Callable[[xr.Dataset], xr.Dataset]) -> Analysis:
    """An analysis that several cases share. The seed identifies the block of trials."""
    known: dict[int, xr.Dataset] = {}

    def analysis(data: xr.Dataset, seed: int) -> xr.Dataset:
        if seed not in known:
            known[seed] = analyse(data)
        return known[seed]

    return analysis


def first_harmonic(call: str, **options: Any) -> Analysis:
    def analyse(data: xr.Dataset) -> xr.Dataset:
        return getattr(data.cosinor, call)(**options).isel(harmonic=0).drop_dims("subject")

    return remembered(analyse)


def of(analysis: Callable[[xr.Dataset, int], Any], outcome: Callable[[Any], Any]) -> Measure:
    """An ``outcome`` of what an analysis, or another measure, gives."""
    return lambda data, seed: outcome(analysis(data, seed))


def variable(analysis: Analysis, name: str) -> Measure:
    return of(analysis, lambda result: result[name])


def significant(analysis: Analysis, name: str, **labels: str) -> Measure:
    """Whether the p-value ``name`` is at most 0.05. One that is withheld rejects nothing."""
    return of(analysis, lambda result: result[name].sel(labels) <= 0.05)


def error(analysis: Analysis, name: str, truth: float, power: int = 1, unit: float = 1) -> Measure:
    return of(analysis, lambda result: ((result[name] - truth) / unit) ** power)


def holds(analysis: Analysis, name: str, truth: float) -> Measure:
    """Whether the interval of ``name`` holds the truth."""

    def outcome(result: xr.Dataset) -> xr.DataArray:
        lower, upper = (result[f"{name}_ci"].sel(bound=end) for end in ("lower", "upper"))
        above, below = lower <= truth, truth <= upper
        # A circular interval that spans the wrap has its lower bound above its upper.
        return xr.where(lower <= upper, above & below, above | below)

    return of(analysis, outcome)


def coverage_of(name: str) -> str:
    """The heading of a column."""
    return f"coverage, {name.replace('_', ' ')}"


def with_age(measure: Measure, effect: float = 1.0) -> Measure:
    """Add an age that is 1 SD higher in the second cohort, and a sex that changes nothing.

    One SD of age raises the midline by 0.5 and the amplitude by 0.15, times ``effect``.
    """

    def aged(data: xr.Dataset, seed: int) -> xr.DataArray:
        rng, size = np.random.default_rng(seed), data.sizes["subject"]
        age = xr.DataArray(rng.normal(size=size) + (np.arange(size) >= size // 2), dims="subject")
        phase = data.true_subject_phase.isel(harmonic=0, drop=True)
        wave = np.cos(2 * np.pi * data.time / 24 + phase)
        value = data.value + effect * age * (0.5 + 0.15 * wave)
        sex = xr.DataArray(rng.choice(["f", "m"], size), dims="subject")
        return measure(data.assign(value=value).assign_coords(age=age, sex=sex), seed)

    return aged
