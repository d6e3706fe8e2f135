"""The methods of an analysis, written from its settings, for a paper.

A sentence cites a work by its key in ``references.toml``, which puts it in the list.
"""

from __future__ import annotations

import tomllib
from collections.abc import Iterator, Mapping
from importlib import resources

import xarray as xr

from circxr.analysis.findings.claims import was_given
from circxr.report import sharing
from circxr.report.analysis import Analysis
from circxr.report.methods import descriptions, estimation, inference
from circxr.report.parts import PageTable
from circxr.text.findings import CHOICES, choices
from circxr.text.phrases import joined

WORKS = tomllib.loads(resources.files(__name__).joinpath("references.toml").read_text("utf-8"))
# How the table of choices words a value.
_VALUES = {
    "sts": "STS",
    "rts": "RTS",
    "ar1": "AR(1)",
    "binned_ar1": "AR(1), of means",
    "rhythmic": "any rhythm",
    "common_peak": "common peak",
    "f": "F test",
    "chi2": "χ² test",
    "True": "paired",
    "False": "unpaired",
}
_CHOSEN = {
    "pooling": "the pooling of subjects",
    "method": "the summary of cohorts",
    "noise": "the noise model",
    "rhythm_test": "the test for a rhythm",
    "paired": "the pairing",
    "inference": "the test for a difference",
}


def paragraphs(named: Mapping[str, Analysis], across: bool) -> list[str]:
    """For all variables: on the estimates, the tests, the descriptions, and the choices.

    ``across`` says whether there are q-values across the variables.
    """
    texts = [
        sharing.paragraph({name: list(topic(analysis)) for name, analysis in named.items()})
        for topic in (estimation.sentences, inference.sentences, descriptions.sentences, _chosen)
    ]
    if across:
        texts[1] += (
            " Q-values control the false discovery rate across the variables (Benjamini and "
            "Hochberg 1995), separately for each question."
        )
    return [text.strip() for text in texts if text]


def references(texts: list[str]) -> list[str]:
    """Of the works that they cite."""
    return [WORKS[key] for key in sorted(WORKS) if any(key in text for text in texts)]


def choices_table(named: Mapping[str, Analysis]) -> PageTable | None:
    """None if no cosinor is the answer."""
    fixed = {name: _reasons(one) for name, one in named.items() if one.has_cosinor}
    rows = [
        [heading, used, f"{names}: {why}" if names else why]
        for (heading, used, why), names in sharing.merged(fixed)
    ]
    caption, columns = "Why these methods were used.", ["Choice", "Used", "Reason"]
    return PageTable.plain(caption, columns, rows, n_text_columns=3, folded=True) if rows else None


def _reasons(analysis: Analysis) -> Iterator[tuple[str, str, str]]:
    found = analysis.found
    words = _VALUES | ({"sts": "single cosinor"} if found.attrs["pooling"] == "complete" else {})
    for heading, value, why in choices(found, "Set by the analyst."):
        searched = heading == CHOICES["K"] and _search(analysis, "order", "findings") is not None
        yield heading, words.get(str(value), str(value)), "From the data." if searched else why


def _search(analysis: Analysis, *kinds: str) -> xr.Dataset | None:
    return next((one for one in analysis.searches if one.attrs["circxr_result"] in kinds), None)


def _chosen(analysis: Analysis) -> Iterator[str]:
    """Which choices were made from the data, and which by the analyst."""
    found = analysis.found
    if not analysis.has_cosinor:
        return
    applies = [name for name in _CHOSEN if was_given(found, name) or _was_open(found, name)]
    if ruled := [_CHOSEN[name] for name in applies if not was_given(found, name)]:
        yield (
            f"A fixed rule in circxr chose {joined(ruled)} from the data, by the design and the "
            "residuals."
        )
    if given := [_CHOSEN[name] for name in applies if was_given(found, name)]:
        yield f"The analyst set {joined(given)}."
    order = _search(analysis, "order", "findings")
    if order is not None or analysis.given.get("K") == "auto":
        how = "as many as the rhythm's shape needed, by testing each after those below it"
        if order is not None and order.attrs["circxr_result"] == "order":
            how = "by adding each while it was significant (Gorczyca et al. 2025)"
        yield (
            f"The number of harmonics was chosen from {_searched(order, found)}, {how}; p-values "
            "and intervals do not allow for that choice."
        )
    if (scan := _search(analysis, "period_scan")) is not None:
        yield (
            f"The period was chosen from {_searched(scan, found)}, after a scan of periods from "
            f"{scan.attrs['min_period']:g} to {scan.attrs['max_period']:g}, which makes the "
            "p-values of a rhythm too small."
        )


def _was_open(found: xr.Dataset, choice: str) -> bool:
    """Whether the design left anything to choose."""
    repeated, several = (bool(found[n].max() > 1) for n in ("subject_n_samples", "n_subjects"))
    return {
        "noise": repeated,
        "paired": bool(found.attrs["paired"]),
        "inference": "pair" in found.dims,
    }.get(choice, repeated and several)


def _searched(search: xr.Dataset | None, found: xr.Dataset) -> str:
    name = (found if search is None else search).attrs["variable_long_name"]
    return "the data" if name == found.attrs["variable_long_name"] else f"the data of {name}"
