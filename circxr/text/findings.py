"""How findings show themselves: sentences first, then the numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings.choices import GIVEN
from circxr.analysis.findings.claims import free_run_in, was_given
from circxr.analysis.findings.effects import Effects
from circxr.analysis.findings.parts import part
from circxr.analysis.findings.rows import rows
from circxr.analysis.results.labelling import as_made, feature_dims, kind_of
from circxr.text import effects, events, free_run, headlines, ranking, remarks, tables, waveform
from circxr.text.cautions import cautions
from circxr.text.comparisons import comparisons
from circxr.text.display import Summary
from circxr.text.phrases import moment, number
from circxr.text.sentences import Words, in_hours, of_cohorts

MOST_RANKED = 15
# The choices that a reader should know of, each with its heading.
CHOICES = {
    "normalize": "Normalisation",
    "pooling": "Pooling",
    "method": "Method",
    "noise": "Noise",
    "K": "Harmonics",
    "moderate": "Moderation",
    "rhythm_test": "Test for a rhythm",
    "paired": "Pairing",
    "inference": "Test for a difference",
}


class Findings(xr.Dataset):
    """An ordinary Dataset but for its display, which leads with the findings in words."""

    __slots__ = ()

    @classmethod
    def of(cls, result: xr.Dataset) -> Findings:
        return cls(result.data_vars.variables, result.coords, result.attrs)

    def _lead(self) -> Summary | None:
        """None if a selection or a calculation has left less than the words need."""
        if any(variable.chunks for variable in self.variables.values()):
            return Summary("Findings, not yet computed: .compute() gives them in words.", {})
        try:
            return summarise(as_made(self), brief=True)
        except (KeyError, ValueError, TypeError):
            return None

    def __repr__(self) -> str:
        lead = self._lead()
        if lead is None:
            return super().__repr__()
        return f"{lead!r}\n\n{_MORE}" if lead.lead else f"{lead!r}\n\n{super().__repr__()}"

    def _repr_html_(self) -> str:
        lead = self._lead()
        if lead is None:
            return super()._repr_html_()
        numbers = f"<details><summary>All the numbers</summary>{super()._repr_html_()}</details>"
        return lead._repr_html_() + numbers


_MORE = "This is an xarray Dataset. .cosinor.summary() shows its tables, .data_vars its variables."


def in_words(findings: xr.Dataset) -> list[str]:
    """For findings in memory."""
    sizes = {"cohort": findings.attrs["n_cohorts"], "harmonic": findings.attrs["K"], "bound": 2}
    if any(findings.sizes.get(dim, 1) != size for dim, size in sizes.items()):
        raise ValueError(
            "The words need findings with all their cohorts, harmonics and bounds. For some "
            "cohorts in words, call findings(cohorts=[...]); to_frame() takes any selection."
        )
    if feature_dims(findings):
        return ranking.sentences(findings)
    if findings.attrs.get("events") == "few":
        return events.section(findings).lead
    words = Words.of(findings)
    if (run := free_run_in(findings)) is not None:
        return [headlines.of_free_run(words.name, run), *free_run.answers(run), *words.throughout()]
    cohorts = [*of_cohorts(words), *effects.of_sample_covariates(words)]
    if (terms := Effects.of(words.found)) is None:
        return [headlines.headline(words), *cohorts, *comparisons(words)]
    differ = any(evidence.detected for evidence in terms.of_rhythm.values())
    lead = f"{effects.headline(words, terms)} {headlines.who_has_a_rhythm(words, differ)}"
    return [lead.strip(), *effects.paragraphs(words, terms), *cohorts]


def _cosinor_tables(findings: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Of one feature."""
    shown = tables.of_fits([findings])
    if (shape := part(findings, "waveform")) is not None:
        shown |= waveform.section(shape).tables
    if "term" in findings.dims:
        return shown | effects.tables_of(findings)
    return shown | tables.of_differences([findings]) if "pair" in findings.dims else shown


def day_by_day(findings: xr.Dataset) -> pd.DataFrame:
    columns = {"day": [str(day) for day in findings["day"].values]}
    for cohort in rows(in_hours(findings)):
        lead = f"{cohort['cohort']} " if "cohort" in findings.dims else ""
        sizes = cohort["daily_amplitude"]
        columns[f"{lead}amplitude"] = [number(size, np.nanmax(sizes)) for size in sizes]
        columns[f"{lead}peak"] = [moment(time, cohort) for time in cohort["daily_peak_time"]]
    return pd.DataFrame(columns)


def choices(findings: xr.Dataset, if_given: str = GIVEN) -> list[tuple[str, Any, str]]:
    """The heading, the value and the reason of each choice that applies."""
    attrs = dict(findings.attrs)
    attrs |= {
        name: "on" if attrs[name] else "off" for name in ("normalize", "moderate") if name in attrs
    }
    attrs["paired"] = bool(attrs["paired"])
    skipped = () if "pair" in findings.coords else ("paired", "inference")
    return [
        (
            heading,
            attrs[name],
            if_given if was_given(findings, name) else str(attrs[f"{name}_reason"]),
        )
        for name, heading in CHOICES.items()
        if name in attrs and name not in skipped
    ]


def summarise(findings: xr.Dataset, brief: bool = False) -> Summary:
    """``brief`` leaves out the tables of one feature, and the reasons for the choices."""
    kind_of(findings, "summary()", "findings")
    findings = findings.compute()
    lead, shown, notes = in_words(findings), {}, []
    if feature_dims(findings):
        shown[ranking.heading(findings)] = ranking.ranked_table(findings, MOST_RANKED)
    elif (run := free_run_in(findings)) is not None:
        shown = {} if brief else free_run.section(run).tables
        notes.append(
            "The variables free_period, free_amplitude, free_peak_time and half_life hold these "
            "answers. Those without the prefix assume one fixed period."
        )
    else:
        if not brief:
            few_events = findings.attrs.get("events") == "few"
            shown = events.section(findings).tables if few_events else _cosinor_tables(findings)
        if "daily_amplitude" in findings:
            shown["Day by day"] = day_by_day(findings)
    if not brief:
        notes += [f"{heading}: {value}. {why}" for heading, value, why in choices(findings)]
        notes += remarks.extent_of_check(findings)
    summary = Summary("", shown, notes, lead=lead)
    return summary.extended(remarks.of_samples(findings), cautions(findings))
