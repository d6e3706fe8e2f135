"""The mean time of events, in words and tables. The result is of one feature, in memory."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from circxr._advice import Advice
from circxr.analysis.findings.claims import named
from circxr.analysis.findings.rows import Estimate, Evidence, Row, rows
from circxr.analysis.study.wording import counted
from circxr.text import quantities
from circxr.text.phrases import Phrases, with_evidence
from circxr.text.sections import Section

_HEADINGS = {"mean_time": "mean time", "resultant_length": "mean resultant length"}
_TIMES = ("mean_time",)


def section(result: xr.Dataset) -> Section:
    """Of a result of ``events()``, or of findings that hold one. Comparisons lead."""
    cohorts = rows(result)
    lead = []
    tables = {"Times of events": quantities.means(result, _HEADINGS, _TIMES)}
    if "pair" in result.dims:
        gathered = {row["cohort"] for row in cohorts if Evidence.of(row, "rayleigh").detected}
        for pair in rows(result, "pair"):
            if parts := list(_changes(pair, {pair["compared"], pair["reference"]} & gathered)):
                own, other = (named(str(pair[n]), "cohort") for n in ("compared", "reference"))
                lead.append(f"Compared with {other}, the events of {own} {', and '.join(parts)}.")
        tables["Differences between cohorts"] = quantities.differences(result, _HEADINGS, _TIMES)
    lead += [_of_cohort(cohort, "cohort" in result.dims) for cohort in cohorts]
    notes = [Advice("Each subject counts once."), *quantities.comparison_notes(result)]
    return Section(lead, tables, notes)


def _of_cohort(cohort: Row, grouped: bool) -> str:
    say, evidence = Phrases(cohort), Evidence.of(cohort, "rayleigh")
    n_subjects = 1 if cohort.get("events_of_one_subject") else cohort["n_subjects"]
    size = f"{counted(cohort['n_events'], 'event')} of {counted(n_subjects, 'subject')}"
    lead = f"In {named(str(cohort['cohort']), 'cohort')}, the {size}" if grouped else f"The {size}"
    test = f"Rayleigh test, {with_evidence(evidence)}"
    if not evidence.tested:
        return f"{lead} are too few to test."
    if not evidence.detected:
        return f"{lead} show no clear evidence of a preferred time ({test})."
    time, length = (Estimate.of(cohort, name) for name in _HEADINGS)
    return (
        f"{lead} have a preferred time ({test}). Their mean time is {say.time(time)}. The mean "
        f"resultant length, from 0 for no preference to 1 for one time, is {say.estimate(length)}."
    )


def _changes(pair: Row, gathered: set[str]) -> Iterator[str]:
    """``gathered`` holds those of the two cohorts that have a preferred time."""
    say = Phrases(pair)
    shift, gap = (Estimate.of(pair, f"{name}_difference") for name in _HEADINGS)
    shifted, differs = (Evidence.of(pair, f"{name}_difference").detected for name in _HEADINGS)
    if len(gathered) == 2 and shifted:
        way = "later" if shift.value > 0 else "earlier"
        yield f"come {say.estimate(shift.size, say.hours)} {way}"
    elif len(gathered) == 2:
        yield f"do not detectably differ in mean time, by {say.estimate(shift, say.hours)}"
    if gathered:
        how = ("" if differs else "not detectably ") + ("more" if gap.value > 0 else "less")
        yield f"are {how} concentrated, with a difference in length of {say.estimate(gap)}"
