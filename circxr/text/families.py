"""Counts and yes or no, in words."""

from __future__ import annotations

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from circxr._advice import Advice, Fix
from circxr.analysis.findings.rows import Estimate, Row
from circxr.core.families.likelihoods import FAMILIES
from circxr.text.phrases import Phrases, moment

_CALLS_FOR = {
    "count": ("The values look like counts, with zeros.", "To model them as rates"),
    "binary": ("The values are all 0 or 1.", "To model them as yes or no, with probabilities"),
}


def swing(cohort: Row, ratio: Estimate) -> str:
    """From a cohort's peak to its trough."""
    family, phrase = cohort["family"], Phrases(cohort).estimate
    high, low = (moment(cohort[f"curve_{end}_time"], cohort) for end in ("peak", "trough"))
    ends = np.array([cohort["curve_peak"], cohort["curve_trough"]])
    most, least = FAMILIES[family].expected(ends)
    typical = cohort["method"] == "rts" and cohort["n_subjects"] > 1
    if family == "binary":
        whose = "a typical subject's" if typical else "the"
        text = f"{whose} probability runs from {_percent(least)} at {low}"
        text += f" to {_percent(most)} at {high}"
        return text if cohort["separation"] else f"{text}, an odds ratio of {phrase(ratio)}"
    whose = "a typical subject's events" if typical else "events"
    if cohort["separation"]:
        return f"{whose} are most frequent at {high}, and all but absent at {low}"
    text = f"{whose} are " + phrase(ratio, f" times as frequent at {high} as at {low}")
    if cohort.get("events"):  # how long subjects were watched is unknown
        return text
    per = f"per unit of {cohort['exposure']}" if cohort["exposure"] else "a sample"
    return f"{text}: {_rate(most)} against {_rate(least)} {per}"


def _rate(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def _percent(share: float) -> str:
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"


def cautions(findings: xr.Dataset) -> Iterator[Advice]:
    if family := findings.attrs.get("possible_family"):
        seen, aim = _CALLS_FOR[family]
        yield Advice(
            f"{seen} Least squares suits such values badly.", [Fix(aim, {"family": family})]
        )
    fitted = "separation" in findings and findings.attrs.get("events") != "few"
    if fitted and findings["separation"].any():
        yield Advice(
            "In part of the cycle the outcome never varies. The amplitude there "
            "has no finite estimate, so compare peak times rather than amplitudes."
        )
    discrete = findings.attrs.get("family") in _CALLS_FOR and findings.attrs["method"] == "rts"
    if discrete and "slow noise" in json.loads(findings.attrs["limits"]):
        fix = Fix("For the cohort's mean curve, which they do not inflate", {"pooling": "complete"})
        yield Advice(
            "In a short record, bursts or runs steepen each subject's curve, so the typical "
            "amplitude may be much too large. Tests and peak times still hold.",
            [fix],
        )
    if findings.attrs.get("events_of_one_subject"):
        yield Advice(
            "The events have no dates, so they are taken as independent. Bursts of them would make "
            "the p-value too small.",
            [Fix("Give each event its date, which lets the days be compared")],
        )
    if findings.attrs.get("events"):
        yield Advice("Each subject is taken to have been watched all round the cycle.")
