"""How findings show themselves: sentences first, then the numbers."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.findings.choices import GIVEN
from circxr.analysis.results.labelling import as_made, feature_dims, kind_of
from circxr.analysis.study.wording import counted
from circxr.text import ranking, remarks, sentences, tables
from circxr.text.display import Summary

MOST_RANKED = 15
# The choices that a reader should know of, each with its heading.
CHOICES = {
    "pooling": "Pooling",
    "method": "Method",
    "noise": "Noise",
    "K": "Harmonics",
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
            return summarise(as_made(self), brief=True).extended(notes=remarks.of_wear(self))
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
        raise ValueError("The words need findings with all their cohorts, harmonics and bounds.")
    return (ranking if feature_dims(findings) else sentences).sentences(findings)


def choices(findings: xr.Dataset) -> list[tuple[str, Any, str]]:
    """The heading, the value and the reason of each choice that applies."""
    attrs = dict(findings.attrs) | {"paired": bool(findings.attrs["paired"])}
    skipped = () if "pair" in findings.coords else ("paired", "inference")
    return [
        (heading, attrs[name], str(attrs[f"{name}_reason"]))
        for name, heading in CHOICES.items()
        if name not in skipped
    ]


def cautions(findings: xr.Dataset) -> list[str]:
    """What limits the answers: the design, the subjects left out, and what the check found."""
    attrs, told = findings.attrs, []
    limits = json.loads(attrs["limits"])
    if attrs["pooling"] == "complete" and findings["n_subjects"].max() > 1:
        why = "" if attrs["pooling_reason"] == GIVEN else f"{attrs['pooling_reason']} "
        told.append(f"{why}A typical subject's amplitude is larger if peak times scatter.")
    if "drift" in limits:
        told.append(
            "The level drifts over the recording, which distorts the amplitude and the peak time. "
            "Fit a trend with the rhythm, or raise its degree."
        )
    if "pair" in findings.dims and findings["n_subjects"].max() == 1:
        told.append("Each cohort is one series, so differences are between these series alone.")
    if "part cycle" in limits:
        told.append(
            "The samples cover only part of the cycle, so midline, amplitude and peak time assume "
            "that the curve goes on as a cosine through the rest."
        )
    if "missing harmonic" in limits:
        told.append(
            f"The rhythm's shape needs more than {counted(attrs['K'], 'harmonic')}, so the curve's "
            "own peak may lie at another time. More harmonics would show it."
        )
    if "slow noise" in limits:
        if findings["n_subjects"].max() == 1:
            told.append(
                "One short record can hardly tell a rhythm from slow noise. The p-value holds only "
                "if the noise is as modelled: confirm it with four or more cycles."
            )
        elif attrs["method"] == "rts":
            told.append(
                "The noise is autocorrelated and the records are short, so slow noise may pass for "
                "part of the amplitude and of the scatter of peak times."
            )
    if attrs["paired"] and attrs["paired_reason"] != GIVEN:
        told.append("Subjects with the same label in several cohorts were taken to be the same.")
    if not feature_dims(findings):
        told += _left_out(findings)
    told += [f"{problem['message']} {problem['advice']}" for problem in json.loads(attrs["checks"])]
    n_features = int(np.prod([findings.sizes[dim] for dim in feature_dims(findings)]))
    if attrs["n_features_checked"] < n_features:
        told.append(
            f"The check of the data looked at {attrs['n_features_checked']} of the features."
        )
    return told


def _left_out(findings: xr.Dataset) -> list[str]:
    told = []
    for cohort, reason, subjects in tables.excluded([findings], False).to_numpy():
        place = f" of {cohort}" if cohort != "–" and "cohort" in findings.dims else ""
        told.append(f"Left out{place} ({reason}): {subjects}.")
    if lone := int(
        (findings["n_subjects"] - findings.get("n_compared", findings["n_subjects"])).sum()
    ):
        told.append(f"The comparisons leave out {lone} series with no partner in another cohort.")
    return told


def summarise(findings: xr.Dataset, brief: bool = False) -> Summary:
    """``brief`` leaves out the tables of one feature, and the reasons for the choices."""
    kind_of(findings, "summary()", "findings")
    findings = findings.compute()
    lead, shown = in_words(findings), {}
    level = f"{100 * findings.attrs['confidence_level']:g}% intervals"
    if feature_dims(findings):
        shown[ranking.heading(findings)] = ranking.ranked_table(findings, MOST_RANKED)
    elif not brief:
        shown[f"Estimates, with {level}"] = tables.estimates([findings])
        if "pair" in findings.dims:
            shown[f"Differences, with {level}"] = tables.changes([findings], "pair", "_difference")
        if "covariate" in findings.dims:
            shown["Effect of one unit of each covariate"] = tables.changes(
                [findings], "covariate", "_effect"
            )
    notes = (
        [] if brief else [f"{heading}: {value}. {why}" for heading, value, why in choices(findings)]
    )
    return Summary("", shown, notes, cautions(findings), lead)
