"""Calibration rows for ``free_run()``, and for noticing that a period is not 24 h."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls.free_run import notice
from circxr.analysis.study.layout import Selection, resolve
from circxr.core.distributions import critical_value
from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.validation.calibration import measures as m
from circxr.validation.calibration.measures import Case, Measure, row
from circxr.validation.calibration.wearables import NOISES, hourly

TRIALS = 1000
PERIODS = np.arange(16, 36.01, 0.02)  # that the periodograms try
SLOW = "AR(1) 0.8 plus white"
_FLAGS = {"contradicts": "Another period", "steps": "A step", "fades": "Fading"}
SHAPES: dict[str, Callable[[Array], Any]] = {
    "cosine": np.cos,
    "square": lambda angle: np.sign(np.cos(angle)),
    "two bouts": lambda angle: sum(
        2 * height * np.exp(8 * (np.cos(angle - at) - 1)) for height, at in ((1, 0), (0.8, 2.9))
    ),
}


@dataclass(frozen=True)
class Rhythm:
    """What is added to noise whose white part has an SD of 1. Times are in hours."""

    days: int = 7
    amplitude: float = 2.0
    period: float = 24.7
    period_sd: float = 0.0
    shape: str = "cosine"
    noise: str = "white"
    half_life: float = np.inf
    baseline: float = 0.0
    """The height of a decay, and of a later hump."""
    wander: float = 0.0
    """The SD by which each cycle is longer or shorter."""
    shift: float = 0.0
    """Of the peak, half way through."""
    peak_sd: float = 24.0

    def added(self, data: xr.Dataset, seed: int) -> xr.DataArray:
        white, rng = data.value.transpose(..., "time"), np.random.default_rng(seed + 1)
        hours, each = data.time.values, (*white.shape[:-1], 1)
        walk = rng.normal(0, self.wander / np.sqrt(24), white.shape).cumsum(axis=-1)
        peak = (
            rng.normal(8, self.peak_sd, each) + walk + self.shift * (hours >= 24 * (self.days // 2))
        )
        wave = SHAPES[self.shape](
            TAU * (hours - peak) / rng.normal(self.period, self.period_sd, each)
        )
        drift = np.exp(-hours / 30) + np.exp(-(((hours / hours[-1] - 0.6) / 0.2) ** 2))
        values = NOISES[self.noise](white.values, rng) + self.baseline * drift
        return white.copy(data=values + self.amplitude * wave * 0.5 ** (hours / self.half_life))


def _once(rhythm: Rhythm, analyse: Callable[[xr.DataArray], xr.Dataset]) -> m.Analysis:
    """As `remembered`, of the data with the rhythm added."""
    known: dict[int, xr.Dataset] = {}
    return lambda data, seed: (
        known.get(seed) or known.setdefault(seed, analyse(rhythm.added(data, seed)))
    )


def _free_run(values: xr.DataArray) -> xr.Dataset:
    return values.cosinor.free_run()


def _with_peers(values: xr.DataArray) -> xr.Dataset:
    """The periods by Lomb and Scargle, and by Sokolove and Bushell's χ², after a quadratic."""
    hours, rows = values.time.values, values.values[:, 0]
    trend = np.linalg.qr(np.vander(hours, 3))[0]
    rows = rows - rows @ trend @ trend.T
    scores = []
    for period in PERIODS:
        angle = TAU * hours / period
        pair = np.linalg.qr(np.column_stack([np.cos(angle), np.sin(angle)]))[0]
        folded = (hours % period).astype(int)[:, None] == np.arange(np.ceil(period))
        chi2 = ((rows @ folded) ** 2 / folded.sum(axis=0).clip(1)).sum(axis=1) / rows.var(axis=1)
        scores.append([((rows @ pair) ** 2).sum(axis=1), chi2 - period])  # χ² less its mean
    lomb, folding = PERIODS[np.argmax(scores, axis=0)]
    return _free_run(values).squeeze().assign(lomb=("trial", lomb), chi2=("trial", folding))


def _squared_error(fit: m.Analysis, name: str, truth: float, unit: float = 1.0) -> Measure:
    """0 where there is no estimate."""
    return m.of(m.error(fit, name, truth, 2, unit), lambda squares: squares.fillna(0))


def _own_interval_holds(fit: xr.Dataset, truth: float) -> xr.DataArray:
    margin = critical_value(0.95, fit.subject_df.values) * fit.subject_free_period_se
    return abs(fit.subject_free_period - truth) <= margin


def accuracy() -> Iterator[Case]:
    rhythms = {
        "Cosine, 4 days, amplitude 1": Rhythm(4, 1, 24),
        "Cosine, 4 days": Rhythm(4, period=24),
        "Cosine, 7 days": Rhythm(),
        "Cosine, 14 days, amplitude 1": Rhythm(14, 1),
        "Square wave": Rhythm(shape="square"),
        "Two bouts": Rhythm(shape="two bouts"),
        "Fading, half-life 36 h, amplitude 5": Rhythm(amplitude=5, half_life=36),
        "Drifting baseline, height 30": Rhythm(baseline=30),
        "Slow noise": Rhythm(noise=SLOW),
        "Period wanders, SD 0.5 h": Rhythm(wander=0.5),
    }
    for setting, rhythm in rhythms.items():
        fit, truth = _once(rhythm, _with_peers), rhythm.period
        case = row(setting, hourly(rhythm.days, n_subjects=1), TRIALS)
        found = m.of(fit, lambda result: result.free_period.notnull())
        yield case("Given a period", found)
        yield case("RMSE", _squared_error(fit, "free_period", truth), root=True, over=found)
        yield case("Lomb–Scargle", _squared_error(fit, "lomb", truth), root=True)
        yield case("χ²", _squared_error(fit, "chi2", truth), root=True)
        yield case("Covers", m.of(fit, partial(_own_interval_holds, truth=truth)), over=found)
        if setting.startswith("Cosine"):
            n = 24 * rhythm.days  # Rife and Boorstyn's (1974) bound, for a real tone
            bound = truth**2 / TAU * np.sqrt(24 / (n * (n**2 - 1))) / rhythm.amplitude
            error = _squared_error(fit, "free_period", truth, bound)
            yield case("RMSE / bound", error, root=True, over=found, high=1.15)


def cohorts() -> Iterator[Case]:
    usual = partial(Rhythm, days=6, period_sd=0.4, peak_sd=1.5)
    bouts = usual(amplitude=4, shape="two bouts", noise=SLOW)
    fading = usual(amplitude=6, half_life=48, baseline=30, wander=0.3)
    alike = usual(amplitude=4, period_sd=0, peak_sd=0, noise=SLOW)
    for setting, first, second, rhythm in (
        ("8 and 8, cosines", 8, 8, usual()),
        ("4 and 10, two bouts in slow noise", 4, 10, bouts),
        ("6 and 6, fading on a drift, wandering", 6, 6, fading),
        ("One series each, slow noise", 1, 1, alike),
    ):
        case = row(setting, hourly(rhythm.days, n_subjects={"a": first, "b": second}), TRIALS)
        fit = _once(rhythm, lambda values: _free_run(values).isel(cohort=0, pair=0))
        yield case("Period", m.holds(fit, "free_period", rhythm.period), 0.92, 0.98)
        yield case("Difference", m.holds(fit, "free_period_difference", 0), 0.92, 0.98)
        differs = m.significant(fit, "free_period_difference_pvalue")
        yield case("Called different", differs, 0.03, 0.07)
        truths = {"Half-life": ("damping_rate", np.log(2) / rhythm.half_life)}
        if rhythm.shape == "cosine":
            truths |= {"Amplitude": ("amplitude", rhythm.amplitude), "Peak": ("peak_time", 8)}
        if rhythm.period_sd and not rhythm.wander:
            truths["SD of periods"] = ("free_period_sd", rhythm.period_sd)
        for words, (name, truth) in truths.items():
            yield case(words, m.holds(fit, name, truth))


def false_rhythms() -> Iterator[Case]:
    rhythms = {noise: partial(Rhythm, noise=noise) for noise in NOISES}
    rhythms["white, on a drift of height 30"] = partial(Rhythm, baseline=30)
    for setting, rhythm in rhythms.items():
        for days in (3, 5, 10):
            called = m.variable(_once(rhythm(days, 0), _free_run), "n_rhythmic")
            design = hourly(days, n_subjects=1)
            yield Case(setting, f"{days} days", design, called, high=0.075, trials=TRIALS)


def flags(values: xr.DataArray) -> xr.Dataset:
    """By trial, whether each thing is noticed in any cohort."""
    found = notice(resolve(values, Selection()), 24.0)
    return xr.Dataset({name: ("trial", getattr(found, name).any(axis=-1)) for name in _FLAGS})


def noticing() -> Iterator[Case]:
    day, two = partial(Rhythm, days=10, period=24), {"a": 8, "b": 8}
    longer = day(period=24.5, period_sd=0.2, amplitude=1)
    shorter = day(period=23.5, shape="square", noise=SLOW)
    for setting, subjects, rhythm, expected in (
        ("24 h, cosines", 8, day(), ""),
        ("24 h, two cohorts of 8, 3 days, amplitude 1", two, day(days=3, amplitude=1), ""),
        ("24 h, square waves, 4 days", 8, day(days=4, shape="square"), ""),
        ("24 h, two bouts in slow noise", 8, day(shape="two bouts", noise=SLOW), ""),
        ("24 h, one series in slow noise, 5 days", 1, day(days=5, noise=SLOW), ""),
        ("No rhythm, slow noise, 5 days", 8, day(days=5, amplitude=0, noise=SLOW), ""),
        ("No rhythm, one series in slow noise", 1, day(amplitude=0, noise=SLOW), ""),
        ("24.5 h, SD 0.2 h, amplitude 1", 8, longer, "contradicts"),
        ("23.5 h, square waves in slow noise", 8, shorter, "contradicts"),
        ("26 h, one series, 5 days", 1, day(days=5, period=26), "contradicts"),
        ("24 h, the peak steps by 4 h", 8, day(shift=4), "steps"),
        ("24 h, half-life 4 days", 8, day(half_life=96), "fades"),
    ):
        case = row(setting, hourly(rhythm.days, n_subjects=subjects), TRIALS)
        seen = _once(rhythm, flags)
        for name, words in _FLAGS.items():
            target = (0.95, np.inf) if name == expected else (-np.inf, 0.01)
            yield case(words, m.variable(seen, name), *target)


SECTIONS = {
    "free_run_accuracy": accuracy,
    "free_run_cohorts": cohorts,
    "free_run_false_rhythms": false_rhythms,
    "free_run_noticing": noticing,
}
