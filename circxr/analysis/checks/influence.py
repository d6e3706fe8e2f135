"""Subjects who move an estimate alone, and are too unlike their cohort for that to be chance.

In a small study someone nearly always moves an estimate by half its standard error, so the
subject must also be an outlier, beyond what skew and the subject's own sampling times explain.
Arrays are (feature, subject), with NaN for a subject that was not fitted.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from circxr.analysis.checks.flags import Context, Flag, Kind, flag_where
from circxr.core.distributions import critical_value
from circxr.core.harmonics import angle, peak_time, wrap
from circxr.core.samples import Samples
from circxr.core.settings import Model
from circxr.core.subjects.ordinary import fit_subjects
from circxr.core.types import Array, Named

INFLUENCE = Kind(
    "influence",
    "Subjects far from the rest, who alone move an estimate",
    "Look at these records for a wrong value, unit or clock. If they are right, keep them, and "
    "report the results with and without them.",
)

MOVES = 0.5  # standard errors
# An outlier must pass several conditions at once, so each may spend more than a rule's share.
LATITUDE = 5
MAD_TO_SD = 1.4826
MAD_EFFICIENCY = 0.37  # the MAD of n normal values is as precise as the SD of 0.37 n
CLEAR_PHASE = 3  # standard errors of amplitude, under which a subject's peak time means little


def estimates(samples: Samples, K: int, period: float) -> Named:
    """The midline and the first harmonic, and their variances for noise of variance 1."""
    fits = fit_subjects(samples, Model(K=K, period=period).curve)
    unit = fits.unit_covariance
    named = {
        "midline": fits.coef[0],
        "amplitude": np.hypot(fits.coef[1], fits.coef[2]),
        "phase": angle(fits.coef[1], fits.coef[2]),
        "noise": fits.variance,
        "lowest": np.fmin.reduce(samples.values, axis=2).T,
        "midline_factor": unit[0, 0],
        "harmonic_factor": unit[1, 1] + unit[2, 2],
    }
    return {name: np.where(fits.included, array, np.nan).T for name, array in named.items()}


def judge(profile: Named, context: Context) -> list[Flag]:
    shape = profile["midline"].shape
    names = ("midline", "amplitude", "peak time")
    moved, own, usual = np.zeros((3, len(names), *shape))
    fitted = np.isfinite(profile["midline"])
    alarm = LATITUDE * context.alarm / max(int(fitted.any(axis=0).sum()), 1)
    for cohort in range(context.roster.n_cohorts):
        members = context.roster.members(cohort)
        members = members[fitted[:, members].any(axis=0)]
        if len(members) < 3:
            continue
        part = {name: array[:, members] for name, array in profile.items()}
        for i, found in enumerate(_outliers(part, alarm, context.period)):
            moved[i][:, members], own[i][:, members], usual[i][:, members] = found

    def detail(f: int, e: int) -> str:
        i = int(moved[:, f, e].argmax())
        show = context.in_cycle if names[i] == "peak time" else "{:.4g}".format
        return (
            f"has {names[i]} {show(own[i, f, e])}, against a typical {show(usual[i, f, e])}, and "
            f"moves the cohort's estimate by {moved[i, f, e]:.1f} standard errors"
        )

    return flag_where(INFLUENCE, (moved > MOVES).any(axis=0), detail)


def _outliers(part: Named, alarm: float, period: float) -> Iterator[tuple[Array, Array, Array]]:
    """For each parameter: how far an outlier moves it (0 for others), its value, and the usual."""
    # The median ignores a wild record, but is as little as half the variance in short ones.
    noise = 2 * _median(part["noise"])
    lowest = np.fmin.reduce(part["lowest"], axis=1, keepdims=True)
    for values, factor, floor in (
        (part["midline"], part["midline_factor"], lowest),
        (part["amplitude"], part["harmonic_factor"], 0.0),
    ):
        sampling = noise * factor
        far = _far(values, sampling, alarm)
        # What rests on a floor, such as 0 or a detection limit, is often skewed. So an outlier must
        # stand out in the logarithm of its height too, where its own noise counts for little.
        rows = far.any(axis=1)
        shifted = np.maximum(values - floor, 0)[rows] + np.sqrt(_median(sampling[rows])) / 2
        far[rows] &= _far(np.log(shifted), sampling[rows] / shifted**2 / 4, alarm)
        yield np.where(far, _move(values), 0.0), values, _median(values)

    centre = np.angle(np.nansum(np.exp(1j * part["phase"]), axis=1, keepdims=True))
    turn = wrap(part["phase"] - centre)
    sampling = noise * part["harmonic_factor"] / 2 / part["amplitude"] ** 2
    # The chord is nearly normal where the angle is von Mises.
    far = _far(2 * np.sin(turn / 2), sampling, alarm) & (sampling < CLEAR_PHASE**-2)
    # A subject in antiphase leaves the mean peak time alone, and shortens the mean direction.
    move = np.fmax(_move(np.sin(turn)), _move(np.cos(turn)))
    own, usual = (peak_time(phase[None], period)[0] for phase in (part["phase"], centre))
    yield np.where(far, move, 0.0), own, usual


def _count(values: Array) -> Array:
    return np.isfinite(values).sum(axis=1, keepdims=True)


def _median(values: Array) -> Array:
    """Of each row, as a column. NumPy's own is slow with NaN, and warns of empty rows."""
    ranked, n = np.sort(values, axis=1), _count(values)
    middle = np.concatenate([np.maximum(n - 1, 0) // 2, n // 2], axis=1)
    return np.take_along_axis(ranked, middle, axis=1).mean(axis=1, keepdims=True)


def _centred(values: Array) -> tuple[Array, Array, Array]:
    n = _count(values)
    deviation = values - np.nansum(values, axis=1, keepdims=True) / n
    return n, deviation, np.nansum(deviation**2, axis=1, keepdims=True)


def _move(values: Array) -> Array:
    """How far the mean moves without each subject, in its standard errors."""
    n, deviation, squares = _centred(values)
    return np.abs(deviation) / (n - 1) / np.sqrt(squares / (n - 1) / n)


def _far(values: Array, sampling: Array, alarm: float) -> Array:
    """Outliers by the others' mean and SD or, as two outliers hide each other there, by the MAD."""
    n, deviation, squares = _centred(values)
    excess = np.maximum(sampling - _median(sampling), 0)

    def beyond(distance: Array, variance: Array, df: Array) -> Array:
        limit = critical_value(1 - alarm / 2, np.maximum(df, 1.0))
        return (df >= 1) & (distance**2 > limit**2 * np.maximum(variance + excess, sampling / 2))

    of_others = np.maximum(squares - deviation**2 * n / (n - 1), 0) / (n - 2)
    by_sd = beyond(deviation * n / (n - 1), of_others * n / (n - 1), n - 2)
    distance = np.abs(values - _median(values))
    by_mad = beyond(distance, (MAD_TO_SD * _median(distance)) ** 2, MAD_EFFICIENCY * (n - 1))
    # Subjects that differ by rounding error alone are all alike.
    return (by_sd | by_mad) & (distance > 1e-9 * np.maximum(np.abs(values), 1e-3))
