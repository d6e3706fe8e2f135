"""Calibration rows for ``waveform()``."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from circxr.core.harmonics import TAU, wrap
from circxr.simulation.shapes import POINTS, at_angles, shape_table
from circxr.simulation.spread import kappa_of
from circxr.validation.calibration import measures as m
from circxr.validation.calibration.measures import Case, Design, row

TRIALS, PEAK, HOUR = 500, 7.0, TAU / 24
_HOURS = np.arange(96) / 4
SHAPES: dict[str, Any] = {
    **{name: name for name in ("cosine", "sawtooth", "pulse", "plateau", "two_peaks")},
    "corners": np.interp(_HOURS, [0, 7, 24], [0, 1, 0]).tolist(),
    "surge": ((_HOURS / 2) ** 2 * np.exp(-_HOURS / 2)).round(6).tolist(),
    # These two played no part in the design of the method.
    "ramp": ((_HOURS / 24) ** 3 * (1 - _HOURS / 24) ** 1.5).round(6).tolist(),
    "shoulder": (
        np.exp(-(((_HOURS - 9) / 3) ** 2)) + 0.4 * np.exp(-(((_HOURS - 15) / 4) ** 2))
    ).tolist(),
}
NOISES: dict[str, Design] = {
    "even": {"noise_sd": 0.2},
    "multiplicative": {"noise_sd": 0.0, "noise_cv": 0.2},
}
ANIMALS = {"times": [[2 * (i % 12)] for i in range(48)]}
# Each with its SD of peak times, in hours, and its noise.
DESIGNS: dict[str, tuple[Design, float, str]] = {
    "20 × 24, 3 h, even": ({"n_subjects": 20, "n_samples": 24}, 3.0, "even"),
    "20 × 24, 0.5 h, multiplicative": ({"n_subjects": 20, "n_samples": 24}, 0.5, "multiplicative"),
    "20 × 12, 1.5 h, multiplicative": ({"n_subjects": 20, "n_samples": 12}, 1.5, "multiplicative"),
    "20 × 8, 1.5 h, even": ({"n_subjects": 20, "n_samples": 8}, 1.5, "even"),
    "48 animals, 0.5 h, multiplicative": (ANIMALS, 0.5, "multiplicative"),
}


def _study(shape: str, sampling: Design, spread: float, noise: str) -> Design:
    rhythm = {"shape": SHAPES[shape], "midline": 1.3, "amplitude_sd": 0.15, "peak_time": PEAK}
    return rhythm | sampling | NOISES[noise] | {"kappa": kappa_of(spread), "cohorts": ["a", "b"]}


def _centred(data: xr.Dataset) -> xr.Dataset:
    """The result, with the mean peak time and amplitude of the subjects who were drawn."""
    own = data.isel(harmonic=0)
    turns = xr.apply_ufunc(np.exp, -1j * own["true_subject_phase"]).sum("subject")
    drawn = {
        "peak": xr.apply_ufunc(np.angle, turns).variable / HOUR,
        "size": own["true_subject_amplitude"].mean("subject").variable,
    }
    return data.cosinor.waveform().assign(drawn)


def true_curve(shape: str, spread: float = 0.0) -> np.ndarray:
    """One cycle from `PEAK`. With a ``spread``, it is the mean curve of subjects who scatter."""
    angles, table = np.arange(POINTS) * TAU / POINTS, shape_table(SHAPES[shape])
    table = np.cos(angles) if table is None else table
    if not spread:
        return table
    density = np.exp(kappa_of(spread) * (np.cos(angles) - 1))
    return np.fft.irfft(np.fft.rfft(table) * np.fft.rfft(density / density.sum()))


def true_landmarks(curve: np.ndarray) -> dict[str, float]:
    step, top = 24 / POINTS, int(curve.argmax())
    low = np.roll(curve, -top) < (curve.max() + curve.min()) / 2
    before, after = (low[::-1].argmax() + 0.5) * step, (low.argmax() - 0.5) * step
    peak = PEAK + top * step
    times = {"onset": peak - before, "peak_time": peak, "offset": peak + after}
    return {name: time % 24 for name, time in times.items()} | {
        "duration": before + after,
        "range": float(np.ptp(curve)),
    }


def _curve_error(found: xr.Dataset, curve: np.ndarray) -> xr.DataArray:
    """Squared, as a share of the curve's variance."""
    angles = (found["cycle_time"] - found["peak"]) * HOUR
    truth = 1.3 + found["size"] * angles.copy(data=at_angles(curve, angles.values))
    return (found["waveform"] - truth) ** 2 / curve.var()


def _time_error(found: xr.Dataset, name: str, truth: float) -> xr.DataArray:
    """Squared, in hours."""
    error = (found[f"waveform_{name}"] - truth - found["peak"] + PEAK) * HOUR
    return (xr.apply_ufunc(wrap, error) / HOUR) ** 2


def landmarks() -> Iterator[Case]:
    found = m.remembered(lambda data: _centred(data).drop_dims("subject"))
    for shape, (words, (sampling, spread, noise)) in product(SHAPES, DESIGNS.items()):
        case = row(f"{shape}, {words}", _study(shape, sampling, spread, noise), TRIALS)
        curve = true_curve(shape, spread if sampling is ANIMALS else 0.0)
        truth = true_landmarks(curve)
        if sampling.get("n_samples") == 24:
            error = m.of(found, partial(_curve_error, curve=curve))
            yield case("curve", error, high=0.15, root=True)
            for name in ("onset", "offset") if shape == "plateau" else list(truth)[:3]:
                error = m.of(found, partial(_time_error, name=name, truth=truth[name]))
                yield case(f"{name.split('_')[0]} (h)", error, high=0.35, root=True)
        for name in ("onset", "peak_time", "duration", "range"):
            if (shape, name) != ("cosine", "duration"):
                label, key = name.split("_")[0], f"waveform_{name}"
                yield case(f"covers {label}", m.holds(found, key, truth[name]), 0.91, 0.98)
                rejects = m.significant(found, f"{key}_difference_pvalue")
                yield case(f"rejects {label}", rejects, 0.03, 0.07)
        if spread == 1.5:
            key = "waveform_shift_spread"
            yield case("bias of SD", m.error(found, key, spread, unit=spread), -0.15, 0.15)
            yield case("covers SD", m.holds(found, key, spread), 0.91)


def single() -> Iterator[Case]:
    """Coverage of the onset in one series, and at the level of half of the range."""
    for shape in ("sawtooth", "pulse", "plateau"):
        curve = true_curve(shape)
        onset, half = true_landmarks(curve)["onset"], 1.3 + (curve.max() + curve.min()) / 2
        for noise in NOISES:
            for label, n, hours, level in (
                ("one day", 1, 24, None),
                ("five days", 1, 120, None),
                ("level, one day", 1, 24, half),
                ("level, 12 subjects", 12, 24, half),
            ):
                sampling = {"n_subjects": n, "times": list(range(hours)), "amplitude_sd": 0}
                design = _study(shape, sampling, 1.5 * (n > 1), noise) | {"cohorts": None}
                found = m.remembered(partial(_waveform, level=level))
                holds = m.holds(found, "waveform_onset", onset)
                yield Case(f"{shape}, {noise}", label, design, holds, 0.91, 0.98, 250)


def _waveform(data: xr.Dataset, level: float | None) -> xr.Dataset:
    return data.cosinor.waveform(level=level)


def _shaped(data: xr.Dataset, _: int) -> xr.DataArray:
    return data.cosinor.waveform()["waveform_K"] > 1


def order() -> Iterator[Case]:
    scattered = {"n_subjects": 20, "kappa": kappa_of(3.0), "noise_sd": 0.3}
    slow = {"rho": 0.7, "noise_sd": 0.5}
    designs: dict[str, Design] = {
        "20 × 12, peaks scatter by 3 h": scattered,
        "20 × 12, multiplicative": scattered | {"noise_sd": 0, "noise_cv": 0.3},
        "6 × 24, ρ = 0.7": {"n_subjects": 6, "n_samples": 24} | slow,
        "48 animals, multiplicative": ANIMALS | {"noise_sd": 0, "noise_cv": 0.3},
        "one series of 24": {"n_subjects": 1, "n_samples": 24, "noise_sd": 0.3},
        "one series, 3 days, ρ = 0.7": {"n_subjects": 1, "times": list(range(72))} | slow,
        "one series, 7 days, ρ = 0.7": {"n_subjects": 1, "times": list(range(168))} | slow,
    }
    for setting, design in designs.items():
        for quantity, rhythm, most in (
            ("noise", {"amplitude": 0}, 0.05),
            ("cosine", {}, 0.1),
            ("pulse", {"shape": "pulse"}, np.inf),
            ("12 h", {"amplitude": [0, 1]}, np.inf),
            ("8 h", {"amplitude": [0, 0, 1]}, np.inf),
        ):
            study = design | rhythm | {"midline": 1.3}
            yield Case(setting, quantity, study, _shaped, high=most, trials=TRIALS)


SECTIONS = {
    "waveform-landmarks": landmarks,
    "waveform-single": single,
    "waveform-order": order,
}
