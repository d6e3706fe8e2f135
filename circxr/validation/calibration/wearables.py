"""Calibration rows for long recordings: spectral noise, drift, the noise check and the period."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from circxr.core.distributions import critical_value
from circxr.core.harmonics import TAU
from circxr.core.inference.rhythmic import rhythmic
from circxr.core.samples import Samples
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.noise_check import contradicted, misfit
from circxr.core.types import Array
from circxr.validation.calibration import measures as m
from circxr.validation.calibration.measures import Case, Design, Measure, row
from circxr.validation.calibration.real_noise import fit_cohort, lost_in_blocks

Noise = Callable[[Array, np.random.Generator], Array]
"""From hourly white noise, with time last, to noise of another kind."""


def autoregressive(white: Array, rho: float) -> Array:
    """Stationary, with variance 1."""
    from scipy.signal import lfilter

    innovations = white * np.sqrt(1 - rho**2)
    innovations[..., 0] = white[..., 0]
    return lfilter([1], [1, -rho], innovations)


def _plus(first: float, second: float) -> Noise:
    """The sum of two AR(1) series."""
    return lambda white, rng: (
        autoregressive(white, first) + autoregressive(rng.standard_normal(white.shape), second)
    )


NOISES: dict[str, Noise] = {
    "white": lambda white, _: white,
    "AR(1) 0.8 plus white": _plus(0.8, 0.0),
    "AR(1) 0.5 plus AR(1) 0.95": _plus(0.5, 0.95),
    "random walk": lambda white, _: white.cumsum(axis=-1) / 3,
}
STEEP = ("AR(1) 0.5 plus AR(1) 0.95", "random walk")


def hourly(cycles: float, **changes: Any) -> Design:
    """Twelve subjects with white noise and no rhythm, but for ``changes``."""
    return {"n_subjects": 12, "times": list(range(round(24 * cycles))), "amplitude": 0.0} | changes


def under(
    noise: str, measure: Measure, amplitude: float = 0, lost: float = 0, period: float = 24
) -> Measure:
    """Make one of `NOISES` from white data, add a cosine, and lose some time in blocks."""

    def changed(data: xr.Dataset, seed: int) -> xr.DataArray:
        white, rng = data.value.transpose(..., "time"), np.random.default_rng(seed + 1)
        rhythm = amplitude * np.cos(TAU * data.time.values / period)
        values = NOISES[noise](white.values, rng) + rhythm
        values[lost_in_blocks(values.shape, lost, rng)] = np.nan
        return measure(data.assign(value=white.copy(data=values)), seed)

    return changed


def _of_fits(outcome: Callable[[SubjectFits], Array], noise: str, K: int) -> Measure:
    def measure(data: xr.Dataset, seed: int) -> xr.DataArray:
        values = data.value.transpose("trial", "subject", ...).values
        samples = Samples.of(values, np.atleast_2d(data.time.values)[:1].astype(float))
        fits = fit_cohort([samples], Curve(K, 24.0, noise))
        return xr.DataArray(outcome(fits), dims="trial")

    return measure


def one_rejects(noise: str = "spectral", K: int = 1) -> Measure:
    """The share of subjects in whom the rhythm test finds one, when it sees them alone."""

    def outcome(fits: SubjectFits) -> Array:
        alone, harmonics = np.arange(len(fits.count))[:, None], tuple(range(1, K + 1))
        return np.mean([rhythmic(fits, one, harmonics)[1] <= 0.05 for one in alone], axis=0)

    return _of_fits(outcome, noise, K)


def one_covers(parameter: str, amplitude: float) -> Measure:
    """The share of subjects' own t intervals that hold a parameter of the cosine of `under`."""

    def outcome(fits: SubjectFits) -> Array:
        rhythms, df = fits.rhythms(), fits.residual_df
        (sine, cosine), length = rhythms.radial(1), rhythms.amplitude(1)
        error, spread, df = {
            "midline": (fits.coef[0], fits.unit_covariance[0, 0], fits.midline_df),
            "amplitude": (length - amplitude, rhythms.spread_along(1, sine, cosine), df),
            "peak time": (
                length * np.arctan2(sine, cosine),
                rhythms.spread_along(1, cosine, -sine),
                df,
            ),
        }[parameter]
        margin = critical_value(0.95, df) * np.sqrt(spread * fits.variance)
        return (np.abs(error) <= margin).mean(axis=0)

    return _of_fits(outcome, "spectral", 1)


def doubts(noise: str, warning: bool = False, K: int = 1) -> Measure:
    """Whether the noise check rejects at 5%; or whether it would warn."""

    def outcome(fits: SubjectFits) -> Array:
        everyone = np.arange(len(fits.count))
        return misfit(fits, everyone) if warning else contradicted(fits, everyone) <= 0.05

    return _of_fits(outcome, noise, K)


def period_covered(truth: float, subject: bool = False, **options: Any) -> Measure:
    def scan(data: xr.Dataset, seed: int) -> xr.Dataset:
        return data.cosinor.scan_period(n_resamples=1, rng=seed, progress=False, **options)

    return m.holds(scan, "subject_best_period" if subject else "best_period", truth)


def with_own_periods(measure: Measure, spread: float) -> Measure:
    """Add a cosine of amplitude 1 whose period is 24.5 h, give or take an SD of ``spread``."""

    def changed(data: xr.Dataset, seed: int) -> xr.DataArray:
        like = data.value.isel(time=0, drop=True)
        periods = like.copy(data=np.random.default_rng(seed + 1).normal(24.5, spread, like.shape))
        return measure(data.assign(value=data.value + np.cos(TAU * data.time / periods)), seed)

    return changed


def with_drift(measure: Measure) -> Measure:
    """Add a parabola that falls by ten SDs of the noise."""

    def changed(data: xr.Dataset, seed: int) -> xr.DataArray:
        drift = 10 * (1 - data.time / data.time.max()) ** 2
        return measure(data.assign(value=data.value + drift), seed)

    return changed


def spectral_size() -> Iterator[Case]:
    for noise in NOISES:
        size: Design = {"high": 0.065, "low": -np.inf if noise in STEEP else 0.03}
        for cycles, lost, K in ((2, 0, 1), (3, 0, 1), (7, 0, 1), (3.4, 0.2, 3)):
            setting = f"{noise}, {cycles} cycles" + (", 20% lost, K = 3" if lost else "")
            twelve = m.rejects("rhythmic", noise="spectral", K=K)
            for words, measure in (("one subject", one_rejects(K=K)), ("twelve", twelve)):
                measure = under(noise, measure, lost=lost)
                yield Case(setting, f"size, {words}", hourly(cycles), measure, **size)


def spectral_power() -> Iterator[Case]:
    # Each amplitude gives noise="ar1" a power near 0.8.
    for rho, alone, together in ((0.5, 0.56, 0.215), (0.8, 0.66, 0.26)):
        setting = f"AR(1) {rho}, 7 cycles"
        one = row(setting, hourly(7, rho=rho, amplitude=alone), 500)
        twelve = row(setting, hourly(7, rho=rho, amplitude=together, kappa=2.0), 1000)
        for noise, least in (("ar1", -np.inf), ("spectral", 0.6)):
            yield one(f'power, noise="{noise}", one subject', one_rejects(noise), least)
            yield twelve(
                f'power, noise="{noise}", twelve', m.rejects("rhythmic", noise=noise), least
            )


def spectral_intervals() -> Iterator[Case]:
    for noise in NOISES:
        for cycles in (3, 7):
            for parameter in ("amplitude", "peak time", "midline"):
                if (noise, parameter) != ("random walk", "midline"):  # which has none
                    measure = under(noise, one_covers(parameter, 2.0), 2.0)
                    setting, quantity = f"{noise}, {cycles} cycles", f"coverage, {parameter}"
                    yield Case(setting, quantity, hourly(cycles), measure, 0.92, 0.98, 1000)


def spectral_bootstrap() -> Iterator[Case]:
    noise = "AR(1) 0.8 plus white"
    two = hourly(3, n_subjects={"a": 12, "b": 12})
    for method in ("sts", "rts"):
        for hypothesis, design, amplitude in (
            ("zero_amplitudes", hourly(3), 0),
            ("equal_rhythms", two, 1),
            ("equal_midlines", two, 1),
        ):
            rejects = m.rejects(hypothesis, method=method, noise="spectral")
            case, measure = (
                row(f"{noise}, 3 cycles", design, 2000),
                under(noise, rejects, amplitude),
            )
            yield case(f"size, {hypothesis}, {method.upper()}", measure, high=0.065)


def drift() -> Iterator[Case]:
    for noise, rho in (("independent", 0.0), ("ar1", 0.5), ("spectral", 0.5)):
        for hypothesis in ("rhythmic", "zero_amplitudes"):
            measure = with_drift(m.rejects(hypothesis, noise=noise, trend=2))
            quantity = f'size, {hypothesis}, trend=2, noise="{noise}"'
            setting = f"AR(1) {rho}" if rho else "white"
            yield Case(setting, quantity, hourly(3, rho=rho), measure, high=0.065, trials=2000)


def noise_check() -> Iterator[Case]:
    def study(subjects: int, samples: int, **changes: Any) -> m.Row:
        words = "".join(f", {name}={value}" for name, value in changes.items())
        design = {"n_subjects": subjects, "n_samples": samples, "amplitude": 1.0} | changes
        return row(f"{subjects} × {samples} samples{words}", design)

    for noise, case in (
        ("independent", study(200, 5)),
        ("independent", study(200, 8, missing=0.2)),
        ("independent", study(1, 24)),
        ("independent", study(1, 24, noise_distribution="skewed")),
        ("independent", study(10, 24)),
        ("independent", study(1, 10_000)),
        ("ar1", study(1, 96, rho=0.5)),
        ("ar1", study(40, 6, rho=0.3)),
        ("ar1", study(10, 24, rho=0.5)),
    ):
        yield case(f'size, "{noise}"', doubts(noise), high=0.065)
        yield case(f'warnings, "{noise}"', doubts(noise, True), high=0.005)
    for subjects in (5, 10, 20):
        case = study(subjects, 24, rho=0.3)
        yield case('power, "independent"', doubts("independent"))
        yield case('warnings, "independent"', doubts("independent", True))


def period() -> Iterator[Case]:
    for noise in NOISES:
        for words, subject in (("cohort", False), ("one subject", True)):
            measure = under(noise, m.scan_rejects(subject, noise="spectral"))
            quantity = f'size, {words}, noise="spectral"'
            yield Case(noise, quantity, hourly(4, n_subjects=6), measure, high=0.075, trials=1000)
    covers: Design = {"low": 0.92, "trials": 500}
    for noise, model, amplitude in (
        ("white", "independent", 0.5),
        ("white", "independent", 20),
        ("AR(1) 0.8 plus white", "spectral", 2),
        ("random walk", "spectral", 2),
    ):
        for words, subject in (("cohort", False), ("one subject", True)):
            covered = period_covered(24.63, subject, noise=model)
            setting = f"{noise}, amplitude {amplitude}"
            quantity = f'coverage, {words}, noise="{model}"'
            measure = under(noise, covered, amplitude, period=24.63)
            yield Case(setting, quantity, hourly(7), measure, **covers)
    for spread in (0.3, 1.0):
        measure = with_own_periods(period_covered(24.5), spread)
        setting = f"white, periods with SD {spread} h"
        yield Case(setting, "coverage, cohort", hourly(7), measure, **covers)


SECTIONS = {
    "spectral-size": spectral_size,
    "spectral-power": spectral_power,
    "spectral-intervals": spectral_intervals,
    "spectral-bootstrap": spectral_bootstrap,
    "drift": drift,
    "noise-check": noise_check,
    "period-interval": period,
}
