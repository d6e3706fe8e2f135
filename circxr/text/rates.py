"""Counts, yes or no, detection limits and events, in words."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from circxr._advice import Advice, Fix
from circxr.analysis.findings.claims import Estimate, Row, rows
from circxr.analysis.results.labelling import feature_dims, kind_of, with_cohorts
from circxr.analysis.study.likelihood import AT_LIMITS, MODELLED, unused_limits
from circxr.analysis.study.wording import counted
from circxr.core.families.likelihoods import FAMILIES
from circxr.text import quantities, tables
from circxr.text.display import Summary

_HEADINGS = {"mean_time": "mean time", "resultant_length": "mean resultant length"}
_CALLS_FOR = {
    "count": ("The values look like counts, with zeros.", "To model them as rates"),
    "binary": ("The values are all 0 or 1.", "To model them as yes or no, with probabilities"),
}


def swing(
    found: xr.Dataset, cohort: Row, ratio: Estimate, phrase: Callable[[Estimate, str], str]
) -> str:
    """From a cohort's peak to its trough. ``phrase`` words an estimate and its unit."""
    family, period = cohort["family"], cohort["period"]
    high, low = (
        tables.moment(cohort[f"curve_{n}_time"], period, found) for n in ("peak", "trough")
    )
    most, least = FAMILIES[family].expected(
        np.array([cohort["curve_peak"], cohort["curve_trough"]])
    )
    typical = cohort["method"] == "rts" and cohort["n_subjects"] > 1
    if family == "binary":
        whose = "a typical subject's" if typical else "the"
        text = f"{whose} probability runs from {_percent(least)} at {low}"
        text += f" to {_percent(most)} at {high}"
        return text if cohort["separation"] else f"{text}, an odds ratio of {phrase(ratio, '')}"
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
        yield Advice(
            "In a short record, bursts or runs steepen each subject's curve, so the typical "
            "amplitude may be much too large. Tests and peak times still hold.",
            [
                Fix(
                    "For the cohort's mean curve, which they do not inflate",
                    {"pooling": "complete"},
                )
            ],
        )
    if findings.attrs.get("events_of_one_subject"):
        yield Advice(
            "The events have no dates, so they are taken as independent. Bursts of them would make "
            "the p-value too small.",
            [Fix("Give each event its date, which lets the days be compared")],
        )
    if findings.attrs.get("events"):
        yield Advice("Each subject is taken to have been watched all round the cycle.")


def of_limits(result: xr.Dataset) -> list[Advice]:
    """What was done with the values past a detection limit."""
    done = result.attrs.get("censored_values")
    if done == AT_LIMITS:
        return [Advice((unused := unused_limits()).cause, unused.fixes)]
    if done != MODELLED:
        return []
    n = counted(int(result["n_censored"].sum()), "value") if "n_censored" in result else "values"
    told = f"The fit allows for {n} past a detection limit, as censored (Tobit regression)."
    if "waveform" in result or "free_period" in result:
        told += " The waveform and the free run take them to equal their limits."
    return [Advice(told)]


def event_sentences(result: xr.Dataset) -> list[str]:
    """Of one feature of a result of ``events()``, or of findings that hold one."""
    attrs = result.attrs
    alpha, level = 1 - attrs["confidence_level"], f"{100 * attrs['confidence_level']:g}% CI"
    unit, scale = f" {attrs['time_units']}", attrs["time_scale"]
    after = "" if scale in ("", "clock", "ZT", "CT") else f" after {scale}"

    def at(time: float) -> str:
        return tables.moment(time, attrs["period"], result)

    def sized(estimate: Estimate, unit: str = "") -> str:
        value, low, high = tables.interval_numbers(estimate, 3 * (estimate.high - estimate.low))
        return f"{value}{unit} ({level} {low} to {high})"

    told, gathered = [], set()
    for row in rows(with_cohorts(result), "cohort"):
        n_subjects = 1 if attrs.get("events_of_one_subject") else row["n_subjects"]
        size = f"{counted(row['n_events'], 'event')} of {counted(n_subjects, 'subject')}"
        lead = f"In {row['cohort']}, the {size}" if "cohort" in result.dims else f"The {size}"
        test = f"Rayleigh test, {tables.with_p(row['rayleigh_pvalue'])}"
        time, length = Estimate.of(row, "mean_time"), Estimate.of(row, "resultant_length")
        if np.isnan(row["rayleigh_pvalue"]):
            told.append(f"{lead} are too few to test.")
        elif row["rayleigh_pvalue"] > alpha:
            told.append(f"{lead} show no clear evidence of a preferred time ({test}).")
        else:
            gathered.add(str(row["cohort"]))
            told.append(
                f"{lead} have a preferred time ({test}). Their mean time is "
                f"{at(time.value)}{after} "
                f"({level} {at(time.low)} to {at(time.high)}). The mean resultant length, from 0 "
                f"for no preference to 1 for one time, is {sized(length)}."
            )
    for row in rows(result, "pair") if "pair" in result.dims else []:
        rhythmic = [str(row[role]) in gathered for role in ("compared", "reference")]
        shift, gap = (Estimate.of(row, f"{name}_difference") for name in _HEADINGS)
        parts = []
        if all(rhythmic) and row["mean_time_difference_pvalue"] <= alpha:
            parts.append(
                f"come {sized(shift.size, unit)} {'later' if shift.value > 0 else 'earlier'}"
            )
        elif all(rhythmic):
            parts.append(f"do not detectably differ in mean time, by {sized(shift, unit)}")
        if any(rhythmic):
            how = "more" if gap.value > 0 else "less"
            how = (
                how
                if row["resultant_length_difference_pvalue"] <= alpha
                else f"not detectably {how}"
            )
            parts.append(f"are {how} concentrated, with a difference in length of {sized(gap)}")
        if parts:
            whose = f"Compared with {row['reference']}, the events of {row['compared']}"
            told.append(f"{whose} {', and '.join(parts)}.")
    return told


def event_tables(result: xr.Dataset) -> dict:
    shown = {"Times of events": quantities.means(result, _HEADINGS, ("mean_time",))}
    if "pair" in result.dims:
        shown["Differences between cohorts"] = quantities.differences(result, _HEADINGS)
    return shown


def summarise_events(result: xr.Dataset) -> Summary:
    kind_of(result, "summary()", "events")
    if dims := feature_dims(result):
        raise ValueError(f"Select one along {dims[0]!r} first, or use .cosinor.to_frame().")
    result = result.compute()
    notes = ["Each subject counts once.", *quantities.comparison_notes(result)]
    return Summary("", event_tables(result), notes, lead=event_sentences(result))
