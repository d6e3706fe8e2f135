"""How findings show themselves: sentences first, then the numbers."""

from __future__ import annotations

from typing import Any

import xarray as xr

from circxr.analysis.findings.choices import GIVEN
from circxr.analysis.findings.claims import was_given
from circxr.analysis.results.labelling import as_made, feature_dims, kind_of
from circxr.text import ranking, remarks, tables
from circxr.text.cautions import cautions
from circxr.text.display import Summary
from circxr.text.sentences import Words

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
    if feature_dims(findings):
        return ranking.sentences(findings)
    words = Words.of(findings)
    return [words.headline(), *map(words.cohort, words.claims.rhythms), *words.comparisons()]


def choices(findings: xr.Dataset, if_given: str = GIVEN) -> list[tuple[str, Any, str]]:
    """The heading, the value and the reason of each choice that applies."""
    attrs = dict(findings.attrs) | {"paired": bool(findings.attrs["paired"])}
    skipped = () if "pair" in findings.coords else ("paired", "inference")
    return [
        (heading, attrs[name], if_given if was_given(findings, name) else attrs[f"{name}_reason"])
        for name, heading in CHOICES.items()
        if name not in skipped
    ]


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
    return Summary("", shown, notes, lead=lead).extended(advice=cautions(findings))
