"""Tests of a rhythm in the noise of real wearables."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from circxr.core.harmonics import TAU
from circxr.core.inference.rhythmic import rhythmic
from circxr.core.samples import Samples
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.debias import debiased_amplitude
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.noise_check import misfit
from circxr.core.types import Array
from circxr.validation.calibration import real_noise
from circxr.validation.calibration.measures import Table, standard_error
from circxr.validation.calibration.real_noise import PERIODS, Recordings, fit_cohort

CYCLES = (3, 7)
GROUP = 12
DRAWS = 400  # of groups: enough that their choice adds about a tenth to the jackknife's variance
Figure = tuple[float, float]
"""A mean and its standard error."""


def sources(folder: Path) -> dict[str, Recordings]:
    minutes = real_noise.psykose(folder).less_mean_day()
    return {
        "Psykose, minutes": minutes,
        "Psykose, 10 minutes": minutes.binned(10),
        "Depresjon, hours": real_noise.depresjon(folder).less_mean_day(),
        "Fitabase, hours": real_noise.fitabase(folder).less_mean_day(),
    }


def over_groups(
    outcome: Callable[[Array], Array], n_subjects: int, size: int, rng: np.random.Generator
) -> Figure:
    """The mean outcome of groups of distinct subjects, over all their stretches.

    The error is a jackknife's over subjects, so it allows for their reuse in stretches and groups.
    """
    everyone = np.arange(n_subjects)
    groups = rng.permuted(np.tile(everyone, (DRAWS, 1)), axis=1)[:, :size]
    if size == 1:
        groups = everyone[:, None]
    rates = np.array([np.mean(outcome(group)) for group in groups])
    without = [rates[(groups != subject).all(axis=1)].mean() for subject in everyone]
    return rates.mean(), np.sqrt((n_subjects - 1) * np.var(without))


def false_rhythms(fits: SubjectFits, size: int, rng: np.random.Generator) -> Figure:
    def rejects(group: Array) -> Array:
        return rhythmic(fits, group, tuple(range(1, len(fits.coef) // 2 + 1)))[1] <= 0.05

    return over_groups(rejects, len(fits.count), size, rng)


def caught(fits: SubjectFits, size: int, rng: np.random.Generator) -> Figure:
    return over_groups(lambda group: misfit(fits, group), len(fits.count), size, rng)


def amplitude_bias(
    recordings: Recordings, period: float, cycles: int, count: int, rng: np.random.Generator
) -> tuple[Figure, Figure]:
    """The relative bias, plain and debiased, of an added rhythm of two mean standard errors."""
    blocks = list(recordings.stretches(period * cycles, count, 0.0, rng))
    curve = Curve(1, period, "spectral")
    noise = fit_cohort(blocks, curve)
    amplitude = 2 * np.sqrt(noise.variance * noise.unit_covariance[1, 1])[noise.included].mean()
    for i, block in enumerate(blocks):
        turns = block.times / period + rng.random((count, 1, 1))
        blocks[i] = replace(block, values=block.values + amplitude * np.cos(TAU * turns))
    fits = fit_cohort(blocks, curve)

    def bias(estimates: Array) -> Figure:
        errors = estimates[fits.included.all(axis=1)].mean(axis=1) / amplitude - 1
        return errors.mean(), standard_error(errors)

    return bias(fits.rhythms().amplitude(1)), bias(debiased_amplitude(fits.rhythms(), 1))


def with_days_flipped(block: Samples, rng: np.random.Generator) -> Samples:
    """Give each day a random sign: no rhythm at 24 hours, but noise that follows the day."""
    day = (block.times[0] // 24).astype(int)
    signs = rng.choice([-1, 1], (len(block.values), 1, day[-1] + 1))
    return replace(block, values=block.values * signs[..., day])


def _row(*cells: str | float | Figure) -> list[str | float]:
    return [f"{100 * c[0]:.1f} ± {100 * c[1]:.1f}" if isinstance(c, tuple) else c for c in cells]


def tables(folder: Path, count: int = 100) -> Iterator[Table]:
    """From ``count`` stretches of each subject's record, with figures in percent."""
    recordings, rng = sources(folder), np.random.default_rng(0)
    settings = list(product(recordings, PERIODS, CYCLES))

    def fitted(
        name: str, period: float, cycles: int, noise: str, count: int, lost: float = 0.0
    ) -> SubjectFits:
        blocks = list(recordings[name].stretches(period * cycles, count, lost, rng))
        return fit_cohort(blocks, Curve(1, period, noise))

    def one_and_twelve(both: list[SubjectFits]) -> list[Figure]:
        return [false_rhythms(fits, size, rng) for fits in both for size in (1, GROUP)]

    rows = [_row("Data", "Period", "Cycles", "One", "Twelve", "One, 20% lost", "Twelve, 20% lost")]
    for setting in settings:
        both = [fitted(*setting, "spectral", count, lost) for lost in (0.0, 0.2)]
        rows.append(_row(*setting, *one_and_twelve(both)))
    yield rows

    rows = [_row("Data", "Period", "Cycles", "Bias", "Bias, debiased")]
    for name, period, cycles in settings:
        biases = amplitude_bias(recordings[name], period, cycles, count, rng)
        rows.append(_row(name, period, cycles, *biases))
    yield rows

    outcomes = ("False, one", "Warned, one", "False, twelve", "Warned, twelve")
    rows = [_row("Data", "Noise", "Cycles", *outcomes)]
    for name, noise, cycles in product(recordings, ("independent", "ar1"), CYCLES):
        fits = fitted(name, PERIODS[0], cycles, noise, max(count // 5, 1))
        figures = [rate(fits, size, rng) for size in (1, GROUP) for rate in (false_rhythms, caught)]
        rows.append(_row(name, noise, cycles, *figures))
    yield rows

    rows = [_row("Data", "Days", "One", "Twelve", "One, K = 3", "Twelve, K = 3")]
    for name, days in product(list(recordings)[1:], CYCLES):
        stretches = recordings[name].stretches(24 * days, count, 0.0, rng)
        blocks = [with_days_flipped(block, rng) for block in stretches]
        both = [fit_cohort(blocks, Curve(K, 24, "spectral")) for K in (1, 3)]
        rows.append(_row(name, days, *one_and_twelve(both)))
    yield rows
