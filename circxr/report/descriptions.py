"""What a report holds beside the cosinor: waveform, free run, windows, rest-activity and events.

Each has its own summary, whose words and tables serve here too.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from circxr._advice import Advice
from circxr.analysis.findings.parts import part
from circxr.analysis.results.labelling import with_cohorts
from circxr.report.analysis import Analysis, Description
from circxr.report.cells import BLANK, with_powers
from circxr.report.parts import Group, PageTable
from circxr.report.record import whole_study
from circxr.text.findings import summarise

ASKED = ("level", "windows")
"""The options of a report that are no arguments of ``findings()``."""
MOST_ACROSS = 4  # cohorts that each get a column
MOST_UNFOLDED = 21  # rows of differences: those of three pairs
LEAST_CYCLES = 3  # of a long record
LEAST_SAMPLES = 12  # in each of its cycles; fewer leave an actogram more gaps than bars
# Relative amplitudes of activity are above 0.5, those of heart rate or temperature under 0.2.
LEAST_ACTIVE = 0.3
_SHARED = ("cohorts", "paired", "covariates", "cluster", "confidence_level", "origin")
_BOOKKEEPING = ("n_subjects", "failure", "subject_exclusion")
_TITLES = {
    "free_run": "Free-running rhythms",
    "waveform": "Waveform",
    "windows": "Windows",
    "events": "Events",
    "rest_activity": "Rest-activity measures",
}
_LABELS = {
    "cohort",
    "pair",
    "subject",
    "measure",
    "window",
    "windows",
    "term",
    "contrast",
    "parameter",
}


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


def is_long_record(analysis: Analysis) -> bool:
    """Whether a usual subject has several well-filled cycles."""
    if analysis.found.attrs.get("events"):
        return False
    counts = analysis.found["subject_n_samples"].values
    if np.median(counts[counts > 0]) < LEAST_CYCLES * LEAST_SAMPLES:
        return False
    times = whole_study(analysis).times
    cycles = (np.nanmax(times) - np.nanmin(times)) / analysis.found.attrs["period"]
    return bool(round(cycles) >= LEAST_CYCLES)


def sentences(analysis: Analysis) -> Iterator[str]:
    """Of those that the findings have not already put in words."""
    for one in analysis.descriptions.values():
        if one.is_further:
            yield from one.summary.lead


def tables(
    analysis: Analysis, word: Callable[[Advice], str], kinds: Iterable[str] | None = None
) -> Iterator[PageTable]:
    """Of these ``kinds``, or all. ``word`` puts the notes in the terms of the front end."""
    for kind in analysis.descriptions if kinds is None else kinds:
        one = analysis.descriptions[kind]
        summary = one.summary.worded(word)
        notes = [*summary.notes, *(summary.advice if one.options is not None else [])]
        notes = [note for note in notes if ".cosinor." not in note]  # the report's code has those
        notes = _once(notes, with_cohorts(one.result)["cohort"].values)
        for heading, frame in summary.tables.items():
            title, own = _TITLES[kind], heading.removeprefix("Cohorts: ")
            caption = own if title.lower() in own.lower() else f"{title}: {own[0].lower()}{own[1:]}"
            frame = frame[frame["p"] != BLANK] if "p" in frame else frame
            long = "pair" in frame and len(frame) > MOST_UNFOLDED
            folded = one.folded or long or heading.startswith("Subjects")
            yield replace(page_table(f"{caption}.", frame), notes=notes, folded=folded)
            notes = []
    if analysis.shows_days:
        days = summarise(analysis.found, brief=True).tables["Day by day"]
        yield page_table("Each day by itself: the mean amplitude and peak time.", days)


def _once(notes: list[str], cohorts: Iterable[Any]) -> list[str]:
    """A note that several cohorts have, each after its own name, stands once."""
    whose: dict[str, list[str]] = {}
    for note in notes:
        owner = next((str(label) for label in cohorts if note.startswith(f"{label}: ")), "")
        whose.setdefault(note.removeprefix(f"{owner}: "), []).append(owner)
    return [f"{'; '.join(names)}: {note}" if any(names) else note for note, names in whose.items()]


def page_table(caption: str, frame: pd.DataFrame) -> PageTable:
    """A summary's table, in the report's notation. Rows of one cohort or pair share a heading."""
    if (
        len(frame.columns) == 3
        and list(frame)[:2] == ["cohort", "measure"]
        and frame["cohort"].nunique() <= MOST_ACROSS
    ):
        caption = f"{caption.removesuffix('.')}, as {frame.columns[2]}."
        by_cohort = {
            label: own.iloc[:, 2].tolist() for label, own in frame.groupby("cohort", sort=False)
        }
        frame = pd.DataFrame({"measure": frame["measure"].unique()} | by_cohort)
    columns = [
        _in_parentheses(name.capitalize() if name in _LABELS else name) for name in map(str, frame)
    ]
    n_labels = max(sum(name in _LABELS for name in frame), 1)
    groups: dict[str, list[list[str]]] = {}
    grouped = int(n_labels > 1 and frame.iloc[:, 0].duplicated().any())
    for row in frame.astype(str).to_numpy().tolist():
        cells = [*row[:n_labels], *map(_notation, row[n_labels:])]
        groups.setdefault(cells[0] if grouped else "", []).append(cells[grouped:])
    return PageTable(
        _in_parentheses(caption),
        columns[grouped:],
        [Group(*group) for group in groups.items()],
        n_text_columns=n_labels - grouped,
    )


def _in_parentheses(text: str) -> str:
    return re.sub(r"\[([\d.]+% CI)\]", r"(\1)", text)


def _notation(cell: str) -> str:
    cell = re.sub(r"\[([^\]]*)\]", lambda bounds: f"({bounds[1].replace(', ', ' to ')})", cell)
    return re.sub(r"(?<![\w])-(?=\d)", "−", with_powers(cell))
