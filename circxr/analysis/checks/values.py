"""Values that are no measurements: codes, false zeros, flat runs and repeats.

Each rule reads the profiles of `circxr.core.records.profiles.of_values`, arrays of (feature,
entry), and weighs what it sees against the rest of the same feature.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from circxr.analysis.checks.flags import (
    MANY_FEATURES,
    Context,
    Flag,
    Kind,
    entry_name,
    flag_where,
)
from circxr.analysis.study.wording import counted
from circxr.core.records.profiles import HEAPED_CODES
from circxr.core.types import Array, Named

CODE = Kind(
    "code",
    "Values that look like codes for a missing value",
    "If they are codes, mark them as missing: each is now fitted as a measurement.",
    pattern=False,
)
ZEROS = Kind(
    "zeros",
    "Zeros among values that are far from zero",
    "If a zero means that nothing was measured, mark it as missing.",
    pattern=False,
)
INFINITE = Kind(
    "infinite",
    "Infinite values",
    "Mend them (the logarithm of a zero?) or mark them as missing: fits leave these series out.",
    pattern=False,
)
FLAT_RUN = Kind(
    "flat_run",
    "Long runs of one value",
    "If the device was off, stuck or not worn, or gaps were filled in, keep only the time that "
    "was really measured: such runs distort the midline and the amplitude.",
)
REPEATED_ROWS = Kind(
    "repeated_rows",
    "Rows that repeat both the time and the value of another",
    "If they were entered or merged twice, keep one of each: a repeat counts as a new sample, "
    "which makes rhythms look more certain than they are.",
)
REPEATED_SUBJECT = Kind(
    "repeated_subject",
    "Subjects with the very same values",
    "If one record was entered twice, remove the copy, or replace it with the right record.",
)

FEWEST_PLAIN = 5  # values, to say what the range of a feature is
FEWEST_IN_HEAP = 3  # a tail seldom puts so many values on one number, past a gap
WIDE_SCALE = 5  # with a larger SD, whole numbers have no cause to heap on one
SKEWED = 1.5  # counts whose mean is under so many SDs have a long tail
BEYOND_ANY_TAIL = 5  # times the range
# Zero is "far" if the mean is this many SDs from it, and the nearest value FAR_GAP.
FAR_MEAN = 3.5
FAR_GAP = 1.5
# In periods. Sleep, or a hormone under its detection limit, rests at the end of the range for
# much of a cycle; no other value should last long.
LONG_RUN = 0.25
LONG_REST = 0.8


def judge(profile: Named, context: Context) -> Iterator[Flag]:
    far = _far_from_zero(profile, context)
    # False zeros are no part of the range that a code must lie outside.
    yield from _codes(profile | {"zeros": profile["zeros"] * ~far}, context)
    yield from _zeros(profile, far, context)
    infinite = profile["infinite"]
    yield from flag_where(INFINITE, infinite > 0, lambda f, e: f"has {infinite[f, e]:,}")
    yield from _flat_runs(profile, context)
    yield from _repeated_rows(profile, context)
    yield from _repeated_subjects(profile, context)


def _total(array: Array) -> Array:
    """Over the entries of each feature: (feature, 1)."""
    return array.sum(axis=1, keepdims=True)


def _range(profile: Named, with_zeros: bool) -> tuple[Array, Array]:
    low = np.fmin.reduce(profile["low"], axis=1, keepdims=True)
    high = np.fmax.reduce(profile["high"], axis=1, keepdims=True)
    zero = np.where(with_zeros & (_total(profile["zeros"]) > 0), 0.0, np.nan)
    return np.fmin(low, zero), np.fmax(high, zero)


def _mean_and_sd(profile: Named, count: Array) -> tuple[Array, Array]:
    mean = _total(profile["sum"]) / count
    return mean, np.sqrt(np.maximum(_total(profile["squares"]) / count - mean**2, 0))


def _how_often(count: float, first: float, context: Context) -> str:
    if count == 1:
        return f"at {context.moment(first)}"
    return f"in {count:,.0f} samples, the first at {context.moment(first)}"


def _codes(profile: Named, context: Context) -> list[Flag]:
    top, bottom = (_suspect_codes(profile, end, context) for end in ("top", "bottom"))
    low, high = _range(profile, with_zeros=True)

    def detail(f: int, e: int) -> str:
        ends = {profile[f"{end}_code"][f, e]: end for end, at in sides.items() if at[f, e]}
        found = " and ".join(
            f"{code:.8g} "
            + _how_often(profile[f"{end}_count"][f, e], profile[f"{end}_time"][f, e], context)
            for code, end in ends.items()
        )
        return f"has {found}, where the other values run from {low[f, 0]:.4g} to {high[f, 0]:.4g}"

    sides = {"top": top, "bottom": bottom}
    return flag_where(CODE, top | bottom, detail)


def _suspect_codes(profile: Named, end: str, context: Context) -> Array:
    """Where each series' highest or lowest possible code is no ordinary value of its feature."""
    codes = profile[f"{end}_code"]
    low, high = _range(profile, with_zeros=True)
    n = _total(profile["plain"] + profile["zeros"])
    mean, sd = _mean_and_sd(profile, n)
    whole = _total(profile["fractional"]) == 0
    skewed_counts = whole & (low >= 0) & (mean < SKEWED * sd)
    many = context.looks > MANY_FEATURES
    suspect = np.zeros(codes.shape, bool)
    for code in np.unique(codes[np.isfinite(codes)]):
        count = _total(profile[f"{end}_count"] * (codes == code))
        gap = np.maximum(low - code, code - high)
        far = gap >= np.maximum(high - low, 3 * whole)
        # Next to whole numbers, a gap of 1 is just the next value.
        heap = (count >= FEWEST_IN_HEAP) & (gap > np.maximum(sd, whole))
        odd = far | heap
        if code in HEAPED_CODES:
            odd |= count > FEWEST_IN_HEAP + 2 * _total(profile[f"near_{code:.0f}"])
        if code < -1:
            odd |= low >= 0
        if code == -1:  # on a scale of whole numbers it may just be the next value down
            odd |= (low >= 0) & (~whole | ((count >= FEWEST_IN_HEAP) & (sd > WIDE_SCALE)))
        if 0 < code < 100:  # the long tail of counts reaches these by chance
            odd &= ~skewed_counts | (heap & far) | (gap > BEYOND_ANY_TAIL * (high - low))
        if many and -1 <= code < 100:  # some gene's small counts, or their logarithm, will be these
            odd &= far & ~whole
        suspect |= (codes == code) & odd & (gap != 0) & (n >= FEWEST_PLAIN)
    return suspect


def _far_from_zero(profile: Named, context: Context) -> Array:
    low, high = _range(profile, with_zeros=False)
    n = _total(profile["plain"])
    mean, sd = _mean_and_sd(profile, n)
    nearest = np.maximum(low, -high)
    # The lowest of many features' values lies further out.
    caution = 1 + np.log10(context.looks) / 2
    far = (np.abs(mean) > FAR_MEAN * caution * sd) & (nearest > FAR_GAP * caution * sd)
    # On a scale of whole numbers, 0 is near to 1 and 2, however little the values vary.
    # So it is in the logarithms of small counts, which some of many genes will be.
    fine_scale = (_total(profile["fractional"]) > 0) & (context.looks <= MANY_FEATURES)
    far &= (nearest > 2 * caution) | fine_scale
    far &= high > low  # with one other value, zero is a flag's "off"
    # Where most values are zero, the others are the exception.
    return far & (n >= FEWEST_PLAIN) & (n >= _total(profile["zeros"]))


def _zeros(profile: Named, far: Array, context: Context) -> list[Flag]:
    low, high = _range(profile, with_zeros=False)

    def detail(f: int, e: int) -> str:
        often = _how_often(profile["zeros"][f, e], profile["first_zero"][f, e], context)
        return f"has 0 {often}, where the other values run from {low[f, 0]:.4g} to {high[f, 0]:.4g}"

    return flag_where(ZEROS, far & (profile["zeros"] > 0), detail)


def _repeat_rate(profile: Named) -> Array:
    """The chance that a value equals the one before it, outside the longest runs; never 0."""
    steps, repeats = (_total(profile[n] - profile["run_steps"]) for n in ("steps", "repeats"))
    return (repeats + 1) / (steps + 2)


def _by_chance(rate: Array, count: Array, tries: Array) -> Array:
    """A generous chance of ``count`` repeats: as they come in streaks, only half are counted."""
    return tries * rate ** (count / 2)


def _flat_runs(profile: Named, context: Context) -> list[Flag]:
    steps, span, value = (profile[f"run_{name}"] for name in ("steps", "span", "value"))
    low, high = _range(profile, with_zeros=True)
    resting = (value <= low) | (value >= high)
    long = span >= context.period * np.where(resting, LONG_REST, LONG_RUN)
    # The other subjects' longest runs count toward the rate: in a short record they are most of it.
    others = (_total(profile["repeats"]) - steps + 1) / (_total(profile["steps"]) - steps + 2)
    own = (profile["repeats"] - steps + others) / (profile["steps"] - steps + 1)
    rare = _by_chance(np.maximum(own, others), steps, _total(profile["steps"])) < context.alarm

    def detail(f: int, e: int) -> str:
        samples = profile["run_samples"][f, e]
        nearly = ", but for brief breaks," if samples > steps[f, e] + 1 else ""
        return (
            f"stays at {value[f, e]:.6g}{nearly} for {context.duration(span[f, e])} from "
            f"{context.moment(profile['run_start'][f, e])} ({samples:,.0f} samples)"
        )

    return flag_where(FLAT_RUN, long & rare, detail)


def _repeated_rows(profile: Named, context: Context) -> list[Flag]:
    """True replicates share a time too, and sometimes a value."""
    ties, copies, count = profile["ties"], profile["copies"], profile["count"]
    suspect = (copies > 0) & ((copies == ties) | (2 * copies >= count))
    replicates, agreeing = _total(ties * ~suspect), _total(copies * ~suspect)
    rate = _total(profile["repeats"]) / np.maximum(_total(profile["steps"]), 1)
    # With no true replicate in the study, a shared time is odd already, so less evidence will do.
    only_copies = (replicates == 0) & (rate ** _total(copies) < 50 * context.alarm)
    rate = np.maximum(rate, (agreeing + 1) / (replicates + 2))
    rare = _by_chance(rate, copies, _total(ties > 0)) < context.alarm
    return flag_where(
        REPEATED_ROWS,
        suspect & (only_copies | rare),
        lambda f, e: f"has {counted(copies[f, e], 'repeat')} in {count[f, e]:,} rows",
    )


def _repeated_subjects(profile: Named, context: Context) -> list[Flag]:
    count = profile["count"]
    marks = np.where(count > 0, profile["fingerprint"], np.nan)
    order = np.argsort(marks, axis=1, kind="stable")
    alike = np.ones((len(marks), marks.shape[1] - 1), bool)
    for array in (marks, count, profile["sum"], profile["squares"]):
        ranked = np.take_along_axis(array, order, axis=1)
        alike &= ranked[:, 1:] == ranked[:, :-1]
    twin = np.full(marks.shape, -1)
    np.put_along_axis(twin, order[:, 1:], np.where(alike, order[:, :-1], -1), axis=1)
    # Subjects agree at one time more often than neighbouring times do, so the rate has a floor.
    rate = np.maximum(_repeat_rate(profile), 0.1)
    pairs = _total(count > 0) ** 2 / 2
    rare = pairs * rate ** (count - profile["repeats"]) < context.alarm
    # What all subjects share, such as the light level, is part of the design.
    shared = (_total(twin >= 0) == _total(count > 0) - 1) & (_total(count > 0) > 2)
    return flag_where(
        REPEATED_SUBJECT,
        (twin >= 0) & rare & ~shared,
        lambda f, e: f"has all {count[f, e]:,} values of {entry_name(context.roster, twin[f, e])}",
    )
