"""Sampling times that cannot serve the period, in the study or in one subject.

The rules read `circxr.core.records.profiles.of_times`, whose arrays have entries first.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from circxr.analysis.checks.flags import ALARM, Context, Flag, Kind
from circxr.analysis.checks.problems import Problem
from circxr.analysis.study.clock import Clock
from circxr.analysis.study.wording import counted
from circxr.core.types import Array, Named

COVERAGE = Kind(
    "coverage",
    "Subjects whose times cover little of the cycle",
    "A curve fitted to such a record alone can be wild. Leave these subjects out, or use partial "
    "pooling, which gives them the little weight they deserve.",
)
SESSIONS = Kind(
    "sessions",
    "Sessions far apart under one label",
    "One curve is now fitted through them all. If they are separate visits or conditions, label "
    "them as such; if a date is mistyped, mend it.",
)
UNTIMED = Kind(
    "times",
    "Measurements without a time",
    "Give them their times, or remove them.",
)

LITTLE = 1 / 3  # of the cycle
# The least eigenvalue of the mean of W Wᵀ is 0.5 for even times. For K = 1 it is under the first
# figure when they span a quarter of the cycle, or lie within minutes of two times of day.
BLIND = 0.005
BLIND_TO_HARMONICS = 1e-4
# Two weeks, less the day that the first session takes.
WEEKS_APART = {"d": 13, "h": 13 * 24, "min": 13 * 1440, "s": 13 * 86400}
CYCLES_APART = 13  # where the unit is unknown


def of_study(times: Named, clock: Clock, context: Context) -> list[Problem]:
    """Faults of the times as a whole, the most basic one only."""
    if not times["count"].any():
        return [Problem("times", "There are no measurements.", "Check what was read or selected.")]
    try:
        clock.check(context.period)
    except ValueError:
        low, high = np.nanmin(times["first"]), np.nanmax(times["last"])
        unit = f" {clock.unit}" if clock.unit else ""
        message = (
            f"The times run from {low:g} to {high:g}{unit}, which does not look like hours, yet "
            f"the period is {context.period:g}."
        )
        advice = "State the unit of the times, and give the period in that same unit."
        return [Problem("times", message, advice)]
    return [*_lost_days(times, context)] or [*_blind(times, context)]


def _lost_days(times: Named, context: Context) -> Iterator[Problem]:
    cycles_a_day = 24 / context.period
    if context.unit != "h" or np.isclose(cycles_a_day, round(cycles_a_day)):
        return
    within_a_day = np.nanmin(times["first"]) >= 0 and np.nanmax(times["last"]) <= 24
    if within_a_day and 3 * times["ties"].sum() > times["count"].sum():
        yield Problem(
            "times",
            "The times are all within one day and recur in a subject, as times of day without "
            f"their dates would, yet the period is {context.duration(context.period)}.",
            "If the samples come from several days, add the day to each time: only a period that "
            "divides 24 hours can do without it.",
        )


def _blind(times: Named, context: Context) -> Iterator[Problem]:
    """Cohorts whose times, all subjects' together, cannot tell the curve's terms apart."""
    roster, period = context.roster, context.duration(context.period)
    blind: dict[int, list[str]] = {}  # by the number of harmonics that they cannot show
    for cohort, label in enumerate(roster.cohort_labels):
        gram = times["gram"][roster.members(cohort)].sum(axis=0)
        if not gram[0, 0]:
            continue
        if np.linalg.eigvalsh(gram[:3, :3] / gram[0, 0])[0] < BLIND:
            blind.setdefault(1, []).append(str(label))
        elif np.linalg.eigvalsh(gram / gram[0, 0])[0] < BLIND_TO_HARMONICS:
            blind.setdefault(context.K, []).append(str(label))
    first, last = np.nanmin(times["first"]), np.nanmax(times["last"])
    for K, labels in blind.items():
        where = f" of cohort {', '.join(labels)}" if len(labels) < roster.n_cohorts else ""
        curve, advice = f"{K} harmonics", "Fit fewer harmonics."
        if K == 1:
            curve = "a rhythm"
            advice = (
                "Check the period and the unit of the times. If both are right, these data cannot "
                "answer the question."
            )
        message = (
            f"The times{where} cannot show {curve} of period {period}: that takes {2 * K + 1} well "
            "separated times of the cycle, and these fall on fewer, or in a small part of it (the "
            f"study runs from {context.moment(first)} to {context.moment(last)})."
        )
        yield Problem("times", message, advice)


def of_subjects(times: Named, context: Context) -> Iterator[Flag]:
    for entry in np.flatnonzero(times["untimed"]).tolist():
        yield Flag(UNTIMED, entry, f"has {times['untimed'][entry]:,}")
    for entry in _short(times, context).tolist():
        detail = (
            f"has {counted(times['count'][entry], 'sample')} within "
            f"{context.duration(times['arc'][entry])} of the cycle, from "
            f"{context.in_cycle(times['arc_start'][entry])}"
        )
        yield Flag(COVERAGE, entry, detail)
    apart = max(WEEKS_APART.get(context.unit, CYCLES_APART * context.period), 3 * context.period)
    # Single samples that are all far apart, as in clinical records, are no sessions.
    sessions = (times["gap"] >= apart) & (2 * times["close_steps"] >= times["count"])
    for entry in np.flatnonzero(sessions).tolist():
        detail = (
            f"has a gap of {context.duration(times['gap'][entry])} after "
            f"{context.moment(times['gap_start'][entry])}"
        )
        yield Flag(SESSIONS, entry, detail)


def _short(times: Named, context: Context) -> Array:
    """Entries that a fit would use, whose times are bunched as the study's design does not explain.

    Where every subject has a few scattered samples, some are bunched by chance. That is the
    design, and no fault of those subjects.
    """
    count, arc = times["count"], times["arc"]
    fitted = count > 2 * context.K + 1
    if not fitted.any():
        return np.flatnonzero(fitted)
    short = fitted & (arc <= LITTLE * context.period) & (2 * arc < np.median(arc[fitted]))
    entries, others = np.flatnonzero(short), fitted & ~short
    sizes, subjects = np.unique(count[others], return_counts=True)
    # n random times fall within a share s of their window with chance n sⁿ⁻¹.
    share = arc[entries, None] / arc[fitted].max()
    expected = (subjects * sizes * share ** (sizes - 1)).sum(axis=1)
    return entries[expected < 5 * ALARM]
