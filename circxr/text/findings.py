"""How findings show themselves: sentences first, then the numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings.choices import GIVEN
from circxr.analysis.findings.claims import Evidence, free_run_in, rows, was_given
from circxr.analysis.findings.effects import Effects
from circxr.analysis.findings.parts import part
from circxr.analysis.results.labelling import as_made, feature_dims, kind_of, with_cohorts
from circxr.analysis.study.wording import after_number, counted
from circxr.text import effects, free_run, ranking, rates, remarks, tables, waveform
from circxr.text.cautions import cautions
from circxr.text.comparisons import comparisons
from circxr.text.display import Summary
from circxr.text.sentences import Words, in_hours, joined, with_evidence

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
            return summarise(as_made(self), brief=True).extended(
                notes=[*remarks.of_wear(self), *rates.of_limits(self)]
            )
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
        return [
            *_free_features(findings),
            *ranking.sentences(findings),
        ]
    if (run := free_run_in(findings)) is not None:
        return _of_free_run(findings, run)
    if findings.attrs.get("events") == "few":
        return rates.event_sentences(findings)
    words = Words.of(findings)
    cohorts = [*map(words.cohort, words.claims.rhythms), *effects.of_sample_covariates(words)]
    if (terms := Effects.of(words.found)) is None:
        return [words.headline(), *cohorts, *comparisons(words)]
    shown_to_differ = any(evidence.detected for evidence in terms.of_rhythm.values())
    lead = f"{effects.headline(words, terms)} {words.who_has_a_rhythm(shown_to_differ)}"
    return [lead.strip(), *effects.paragraphs(words, terms), *cohorts]


def _of_free_run(findings: xr.Dataset, run: xr.Dataset) -> list[str]:
    words, told = Words.of(findings), []
    if not was_given(findings, "free_period"):
        told.append(
            f"The rhythm of {words.name} does not keep to {words.attrs['period']:g}{words.hours}, "
            "so each subject's own period was estimated."
        )
    if "free_period_term_pvalue" in run:
        told += effects.of_quantity(run, "free_period", "period")
    elif "free_period_overall_pvalue" in run:
        evidence = Evidence.of(rows(run, "cohort")[0], "free_period_overall")
        if evidence.detected:
            told.append(f"The period differs between the cohorts ({with_evidence(evidence)}).")
    how = [f"Throughout: {'; '.join(words.design())}."] * bool(words.design())
    return list(filter(None, [" ".join(told), *free_run.answers(run), *how]))


def _free_features(findings: xr.Dataset) -> list[str]:
    if (run := part(findings, "free_run")) is None:
        return []
    periods = with_cohorts(run)["free_period"].transpose("cohort", ...)
    unit = after_number(run.attrs["time_units"])
    medians = [
        f"{np.nanmedian(own):.3g}{unit}"
        + (f" in {own['cohort'].item()}" if "cohort" in run.dims else "")
        for own in periods
        if own.notnull().any()
    ]
    differ = ""
    if "free_period_overall_qvalue" in findings:
        n = int((findings["free_period_overall_qvalue"] <= 1 - run.attrs["confidence_level"]).sum())
        differ = f"The period differs between the cohorts in {counted(n, 'feature')}. "
    return [
        f"{differ}Each subject's own period was estimated (free_period), and its median over the "
        f"features is {joined(medians)}. The counts that follow are for a period of "
        f"{findings.attrs['period']:g}{unit}."
    ] * bool(medians)


def _tables(findings: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Of one feature."""
    if (run := free_run_in(findings)) is not None:
        return free_run.tables_of(run)
    if findings.attrs.get("events") == "few":
        return rates.event_tables(findings)
    shown: dict[str, pd.DataFrame] = {}
    level = f"{100 * findings.attrs['confidence_level']:g}% intervals"
    shown[f"Estimates, with {level}"] = tables.estimates([findings])
    if (shape := part(findings, "waveform")) is not None:
        shown |= waveform.summarise(shape).tables
    shown |= effects.tables_of(findings)
    if "pair" in findings.dims and "term" not in findings.dims:
        shown[f"Differences, with {level}"] = tables.changes([findings], "pair", "_difference")
    if "covariate" in findings.dims:
        shown["Effect of one unit of each covariate"] = tables.changes(
            [findings], "covariate", "_effect"
        )
    return shown


def _days(findings: xr.Dataset) -> pd.DataFrame:
    columns = {"day": [str(day) for day in findings["day"].values]}
    for label, cohort in tables.each(with_cohorts(findings), "cohort"):
        lead, sizes = f"{label} " * ("cohort" in findings.dims), cohort["daily_amplitude"].values
        columns[f"{lead}amplitude"] = [tables.number(size, np.nanmax(sizes)) for size in sizes]
        columns[f"{lead}peak"] = [
            tables.moment(time, findings.attrs["period"], findings)
            for time in cohort["daily_peak_time"].values
        ]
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
    lead, shown = in_words(findings), {}
    if feature_dims(findings):
        shown[ranking.heading(findings)] = ranking.ranked_table(findings, MOST_RANKED)
    elif not brief:
        shown = _tables(findings)
    if "daily_amplitude" in findings and free_run_in(findings) is None:
        shown["Day by day"] = _days(in_hours(findings))
    notes = (
        [] if brief else [f"{heading}: {value}. {why}" for heading, value, why in choices(findings)]
    )
    return Summary("", shown, notes, lead=lead).extended(advice=cautions(findings))
