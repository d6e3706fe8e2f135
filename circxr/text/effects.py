"""The effects of crossed factors and of covariates, in plain words and in tables."""

from __future__ import annotations

import json
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from circxr.analysis.findings.claims import Estimate, Evidence, named, rows
from circxr.analysis.findings.effects import Effect, Effects
from circxr.analysis.results.labelling import with_cohorts
from circxr.analysis.study.wording import counted
from circxr.text import tables
from circxr.text.comparisons import in_words
from circxr.text.sentences import Words, joined, with_evidence

_LANDMARKS = {
    "waveform_onset": "time of the rise",
    "waveform_peak_time": "time of the waveform's peak",
    "waveform_duration": "time for which it stays high",
}


def headline(words: Words, effects: Effects) -> str:
    """Interactions first, since a main effect means little beside one."""
    terms = sorted(effects.of_rhythm.items(), key=lambda item: -item[0].count(":"))
    told, undetected = [], []
    explained: set[str] = set()
    for term, evidence in terms:
        first, *others = factors = term.split(":")
        facts = with_evidence(evidence)
        if not evidence.tested or set(factors) <= explained:
            continue
        if evidence.detected and others:
            explained |= set(factors)
            told.append(
                f"The effect of {first} on the rhythm of {words.name} depends on "
                f"{joined(others)} (interaction, {facts})."
            )
        elif evidence.detected:
            told.append(f"The rhythm of {words.name} differs with {first} ({facts}).")
        elif others:
            undetected.append(f"interaction of {joined(factors)} ({facts})")
        else:
            undetected.insert(0, f"effect of {first} ({facts})")
    if undetected:
        told.append(f"No {joined(undetected, 'or')} is detected in the rhythm of {words.name}.")
    told += of_quantity(words.found, "midline", "midline")
    if sum(own.has_landmarks for own in words.claims.rhythms) > 1:
        told.append("Its shape is no cosine, so the landmarks were tested too.")
        for name, noun in _LANDMARKS.items():
            told += of_quantity(words.found, name, noun, one_of_several=True)
    if not any(evidence.tested for evidence in effects.of_rhythm.values()):
        told.append("Main effects and interactions cannot be tested, as a cell has no estimates.")
    return " ".join(told)


def paragraphs(words: Words, effects: Effects) -> Iterator[str]:
    """One for each factor."""
    for factor in dict.fromkeys(effect.factor for effect in effects.effects):
        own = (_effect(words, one) for one in effects.effects if one.factor == factor)
        if text := " ".join(filter(None, own)):
            yield text
    if how := words.design():
        yield f"Throughout: {'; '.join(how)}."


def _effect(words: Words, effect: Effect) -> str:
    others = [name for name in json.loads(words.attrs["factors"]) if name != effect.factor]
    compared, reference = (
        named(level, effect.factor) for level in (effect.compared, effect.reference)
    )
    held = zip(effect.within.split(", "), others, strict=False)
    within = (
        ", ".join(named(*level) for level in held)
        if effect.within.count(", ") < len(others)
        else effect.within
    )
    place = f"In {within}" if effect.within else f"Averaged over {joined(others)}"
    pair, facts = f"{compared} and {reference}", with_evidence(effect.evidence)
    changes = [in_words(words, difference) for difference in effect.differences]
    text = ""
    if effect.evidence.detected:
        text = f"{place}, the rhythms of {pair} differ ({facts})."
    elif effect.within:
        text = f"{place}, no difference is detected between the rhythms of {pair} ({facts})."
    if changes:
        lead = "Compared with" if text else f"{place} and compared with"
        text += f" {lead} {reference}, {compared} {joined(changes)}."
    return text.strip()


def of_quantity(
    result: xr.Dataset, name: str, noun: str, one_of_several: bool = False
) -> list[str]:
    """The terms that are detected in one quantity, less main effects within an interaction."""
    told = []
    explained: set[str] = set()
    for row in sorted(rows(result, "term"), key=lambda row: -row["term"].count(":")):
        (first, *others), evidence = row["term"].split(":"), Evidence.of(row, f"{name}_term")
        detected = evidence.stands_out if one_of_several else evidence.detected
        if detected and not {first, *others} <= explained:
            explained |= {first, *others}
            what = f"The {noun} differs with {first}"
            if others:
                what = f"The effect of {first} on the {noun} depends on {joined(others)}"
            told.append(f"{what} ({with_evidence(evidence)}).")
    return told


def of_features(findings: xr.Dataset) -> Iterator[str]:
    if "term_qvalue" not in findings or "term" not in findings.dims:
        return
    detected = findings["term_qvalue"] <= 1 - findings.attrs["confidence_level"]
    parts = []
    for term, own in sorted(tables.each(detected, "term"), key=lambda own: -own[0].count(":")):
        how = f"the interaction of {joined(term.split(':'))}" if ":" in term else term
        parts.append(f"with {how} in {counted(int(own.sum()), 'feature')}")
    yield f"The rhythm differs {joined(parts)}."


def of_sample_covariates(words: Words) -> Iterator[str]:
    if "sample_covariate" not in words.found.dims:
        return
    for name, own in tables.each(with_cohorts(words.found), "sample_covariate"):
        parts = [
            words.estimate(Estimate.of(row, "sample_effect"), words.units)
            + f" in {row['cohort']}" * ("cohort" in words.found.dims)
            for row in rows(own, "cohort")
            if not row["failure"]
        ]
        what = name if "[" in name else f"each unit of {name}"
        yield f"The rhythm is net of {name.partition('[')[0]}: {what} adds {joined(parts)}."


def tables_of(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Of findings or differences, by heading; none without terms."""
    if "term" not in result.dims:
        return {}
    columns = {"": "rhythm", "midline_": "midline", "amplitude_": "amplitude", "peak_time_": "peak"}
    terms = [
        {"term": row["term"]}
        | {
            f"p, {head}": tables.format_pvalue(row[f"{stem}term_pvalue"])
            for stem, head in columns.items()
        }
        for row in rows(result, "term")
    ]
    level = f"{100 * result.attrs['confidence_level']:g}% intervals"
    return {
        "Main effects and interactions": pd.DataFrame(terms),
        f"Contrasts, with {level}, not adjusted": tables.changes([result], "contrast", "_contrast"),
    }
