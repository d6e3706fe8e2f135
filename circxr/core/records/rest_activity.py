"""The non-parametric measures of actigraphy (Witting et al. 1990; Van Someren et al. 1999).

Times are in hours. docs/methods/rest-activity.md gives the definitions.
"""

from enum import IntEnum

import numpy as np

from circxr.core.inference.second_stage import second_stage
from circxr.core.population.outcomes import census, unusable
from circxr.core.population.quantities import Quantity, Scale, cohort_sd
from circxr.core.samples import Roster, Samples
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Array, Named, blank_where

DAY = 24
MEASURES = ("IS", "IV", "RA", "L5", "M10")
ONSETS = ("L5_onset", "M10_onset")
SCALES = {
    **dict.fromkeys(("IS", "IV", "RA"), Scale.LINEAR),
    **dict.fromkeys(("L5", "M10"), Scale.POSITIVE),
    **dict.fromkeys(ONSETS, Scale.CIRCULAR),
}
# The steps of the mean day, in minutes. Each divides an hour, and so 5 and 10 hours too.
_DAY_STEPS = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60])
# In hours, about 0.4 s: a time stamp that rounding left just short of a boundary lies on it.
ROUNDING = 1e-4
SLOW_CLOCK = 1.05  # a logger's steps may be this much longer than it says


class Limitation(IntEnum):
    """Why some of a subject's measures are NaN."""

    NONE = 0
    NO_DATA = Exclusion.NO_DATA.value
    INFINITE_VALUE = Exclusion.INFINITE_VALUE.value
    SAMPLED_TOO_SELDOM = 3
    PART_OF_THE_DAY_UNSEEN = 4
    UNDER_TWO_DAYS = 5
    CONSTANT_SERIES = 6
    NEGATIVE_VALUES = 7


def of_subjects(samples: Samples, bin_width: float) -> Named:
    """Arrays of (subject, feature)."""
    shape = samples.values.shape[1::-1]
    named = {name: np.full(shape, np.nan) for name in (*MEASURES, *ONSETS, "days")}
    named["limitation"] = np.zeros(shape, np.int8)
    for subject, feature in np.ndindex(*shape):
        values = samples.values[feature, subject]
        seen = ~np.isnan(values)
        times = samples.times_of(slice(subject, subject + 1))[0]
        for name, value in _of_series(times[seen], values[seen], bin_width).items():
            named[name][subject, feature] = value
    return named


def typical_step(times: Array) -> float:
    """The median step between distinct sorted times; infinite if there is none."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else np.inf


def _of_series(times: Array, values: Array, bin_width: float) -> dict[str, float]:
    if not len(values):
        return {"limitation": Limitation.NO_DATA}
    if np.isinf(values).any():
        return {"limitation": Limitation.INFINITE_VALUE}
    epoch = typical_step(times)
    if epoch > min(bin_width, 1) * SLOW_CLOCK:
        return {"limitation": Limitation.SAMPLED_TOO_SELDOM}

    bins, position = np.unique(_slot(times, bin_width), return_inverse=True)
    counts = np.bincount(position)
    valid = 2 * counts >= round(bin_width / epoch)
    bins, means = bins[valid], (np.bincount(position, values) / counts)[valid]
    per_day = round(DAY / bin_width)
    found = {"days": len(bins) / per_day}
    limitation = Limitation.NONE
    varies = len(bins) > 1 and np.ptp(means) > 1e-12 * np.abs(means).max()
    jumps = np.diff(means)[np.diff(bins) == 1]
    if varies and len(jumps):
        found["IV"] = np.mean(jumps**2) / means.var()
    repeats = np.bincount(bins % per_day, minlength=per_day)
    if not repeats.all():
        return found | {"limitation": Limitation.PART_OF_THE_DAY_UNSEEN}

    found |= _windows(times, values, epoch)
    if values.min() < 0:  # RA is a ratio, which needs a true zero
        limitation = Limitation.NEGATIVE_VALUES
    elif found["M10"] > 0:
        found["RA"] = (found["M10"] - found["L5"]) / (found["M10"] + found["L5"])
    if not varies:
        return found | dict.fromkeys(ONSETS, np.nan) | {"limitation": Limitation.CONSTANT_SERIES}
    if len(bins) < 2 * per_day:  # one day is its own mean day, so IS would be 1
        return found | {"limitation": Limitation.UNDER_TWO_DAYS}
    mean_day = np.bincount(bins % per_day, means) / repeats
    found["IS"] = np.mean((mean_day - means.mean()) ** 2) / means.var()
    return found | {"limitation": limitation}


def _slot(times: Array, width: float) -> Array:
    return np.floor((times + ROUNDING) / width).astype(int)


def _windows(times: Array, values: Array, epoch: float) -> dict[str, float]:
    """L5 and M10 of the mean day, which wraps round midnight. Of tied windows, the first counts."""
    minutes = _DAY_STEPS[np.searchsorted(_DAY_STEPS[:-1], 60 * epoch / SLOW_CLOCK)]
    step, size = minutes / 60, DAY * 60 // minutes
    slots = _slot(times, step)
    # Hourly samples at half past give onsets at half past.
    offset = max(np.min(times - slots * step), 0.0)
    counts = np.bincount(slots % size, minlength=size)
    mean_day = np.bincount(slots % size, values, size) / np.maximum(counts, 1)
    found = {}
    for name, hours, sign in (("L5", 5, -1), ("M10", 10, 1)):
        width = hours * 60 // minutes
        around = np.arange(size + width - 1) % size
        seen, sums = sliding_sums(np.array([counts > 0, mean_day])[:, around], width)
        means = sums / blank_where(seen == 0, seen)
        tie = 1e-10 * np.abs(mean_day).max()
        first = np.argmax(sign * means >= np.nanmax(sign * means) - tie)
        found[name], found[f"{name}_onset"] = means[first], first * step + offset
    return found


def sliding_sums(values: Array, window: int) -> Array:
    """Of each ``window`` neighbours along the last axis."""
    running = np.insert(values.cumsum(axis=-1), 0, 0, axis=-1)
    return running[..., window:] - running[..., :-window]


def of_cohorts(own: Named, roster: Roster, paired: bool | None, level: float) -> Named:
    """The subjects' measures, with the cohorts' means, SDs and differences."""
    empty, infinite = (
        own["limitation"] == Limitation[why] for why in ("NO_DATA", "INFINITE_VALUE")
    )
    exclusion = unusable(empty, infinite, roster)
    named = census(exclusion, roster) | {f"subject_{name}": array for name, array in own.items()}
    for name in MEASURES:
        named[f"{name}_sd"] = cohort_sd(blank_where(exclusion > 0, own[name]), roster)
    quantities = {name: Quantity(own[name], scale, DAY) for name, scale in SCALES.items()}
    return named | second_stage(quantities, roster, ~(empty | infinite), paired, level)
