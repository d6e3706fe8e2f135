"""What a report holds beside the cosinor: waveform, free run, windows, rest-activity and events.

Each has its own summary, whose words and tables serve here too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from circxr._advice import Advice
from circxr.analysis.findings.parts import part
from circxr.report.analysis import Analysis, Description
from circxr.report.cells import page_table
from circxr.report.parts import PageTable
from circxr.report.record import whole_study
from circxr.text import remarks
from circxr.text.findings import day_by_day
from circxr.text.phrases import BLANK
from circxr.text.summary import DESCRIPTIONS

ASKED = ("level", "windows")
"""The options of a report that are no arguments of ``findings()``."""
MOST_UNFOLDED = 12  # rows of differences: those of one pair
LEAST_CYCLES = 3  # of a long record; counts of activity need one fewer
LEAST_ZEROS = 0.05  # the share of samples that marks counts of activity
LEAST_SAMPLES = 12  # in each of its cycles; fewer leave an actogram more gaps than bars
# Relative amplitudes of activity are above 0.5, those of heart rate or temperature under 0.2.
LEAST_ACTIVE = 0.3
_SHARED = ("cohorts", "paired", "covariates", "cluster", "confidence_level", "origin")
_BOOKKEEPING = ("n_subjects", "failure", "subject_exclusion")


def described(analysis: Analysis, asked: Mapping[str, Any]) -> Analysis:
    """With the descriptions that its findings hold, that are ``asked`` for, or that suit it."""
    if analysis.has_features:
        if given := [name for name in ASKED if asked.get(name) is not None]:
            raise ValueError(f"A report of many features has no {given[0]}. Select one feature.")
        return analysis
    attrs, found = analysis.found.attrs, {}
    shared = {
        name: analysis.given[name] for name in _SHARED if analysis.given.get(name) is not None
    }
    shared |= {role: name for role, name in analysis.roles.items() if name is not None}
    shared |= {"paired": bool(attrs["paired"])} if "pair" in analysis.found.dims else {}

    def run(kind: str, **own: Any) -> Description:
        result = getattr(analysis.data.cosinor, kind)(var=analysis.var, **own, **shared).compute()
        return Description(result, own | shared)

    kind = "free_run" if analysis.runs_free else "waveform"
    kind = "events" if attrs.get("events") else kind
    if (held := part(analysis.found, kind)) is not None:
        lacking = {name: analysis.found[name] for name in _BOOKKEEPING if name not in held}
        found[kind] = Description(held.assign(lacking))
    if asked.get("level") is not None:
        found["waveform"] = run("waveform", level=asked["level"], period=float(attrs["period"]))
    if asked.get("windows") is not None:
        found["windows"] = run("windows", windows=asked["windows"], period=float(attrs["period"]))
    if is_long_record(analysis) and not analysis.runs_free and analysis.measurements.min() >= 0:
        with suppress(ValueError):  # they need hourly samples, on a clock
            measures = run("rest_activity")
            found["rest_activity"] = replace(
                measures, folded=not (measures.result["RA"] >= LEAST_ACTIVE).any()
            )
    return replace(analysis, descriptions=found)


def is_activity(analysis: Analysis) -> bool:
    """Whether the values are spiky counts, and no smooth signal such as luminescence."""
    values = analysis.measurements
    return bool((values == 0).sum() > LEAST_ZEROS * values.count())


def is_long_record(analysis: Analysis) -> bool:
    """Whether a usual subject has several well-filled cycles."""
    if analysis.found.attrs.get("events"):
        return False
    counts = analysis.found["subject_n_samples"].values
    if np.median(counts[counts > 0]) < LEAST_CYCLES * LEAST_SAMPLES:
        return False
    times = whole_study(analysis).times
    cycles = (np.nanmax(times) - np.nanmin(times)) / analysis.found.attrs["period"]
    return bool(round(cycles) >= LEAST_CYCLES - is_activity(analysis))


def sentences(analysis: Analysis) -> Iterator[str]:
    """Of those that the findings have not already put in words."""
    for kind, one in analysis.descriptions.items():
        if one.is_further:
            yield from DESCRIPTIONS[kind][1](one.result).lead


def tables(
    analysis: Analysis, word: Callable[[Advice], str], kinds: Iterable[str] | None = None
) -> Iterator[PageTable]:
    """Of these ``kinds``, or all. ``word`` puts the notes in the terms of the front end."""
    for kind in analysis.descriptions if kinds is None else kinds:
        one, (title, describe) = analysis.descriptions[kind], DESCRIPTIONS[kind]
        section = describe(one.result)
        if one.options is not None:  # or else these are among the findings' cautions
            section.notes += [*remarks.of_limits(one.result), *section.advice]
        # The report's code has what a note on .cosinor points to.
        notes = [word(note) for note in section.notes if ".cosinor." not in note.cause]
        for heading, frame in section.tables.items():
            if "reason" in frame:  # who was left out is told with the data
                continue
            own = heading.removeprefix("Cohorts: ")
            caption = own if title.lower() in own.lower() else f"{title}: {own[0].lower()}{own[1:]}"
            frame = frame[frame["p"] != BLANK] if "p" in frame else frame
            folded = (
                one.folded or "subject" in frame or ("p" in frame and len(frame) > MOST_UNFOLDED)
            )
            yield replace(page_table(f"{caption}.", frame), notes=notes, folded=folded)
            notes = []
    if analysis.shows_days:
        caption = "Each day by itself: the mean amplitude and peak time."
        yield page_table(caption, day_by_day(analysis.found))
