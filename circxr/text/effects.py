"""The effects of crossed factors and of covariates, in plain words and in tables."""

from __future__ import annotations

import json
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from circxr.analysis.findings.claims import named
from circxr.analysis.findings.effects import Effect, Effects, terms, worth_telling
from circxr.analysis.findings.rows import Estimate, rows
from circxr.text import tables
from circxr.text.comparisons import in_words
from circxr.text.phrases import format_pvalue, joined, level, with_evidence
from circxr.text.sentences import Words

_LANDMARKS = {
    "waveform_onset": "time of the rise",
    "waveform_peak_time": "time of the waveform's peak",
    "waveform_duration": "time for which it stays high",
}


def term_name(term: str) -> str:
    return f"interaction of {joined(term.split(':'))}" if ":" in term else f"effect of {term}"


def of_term(term: str, noun: str) -> str:
    """That it changes what ``noun`` names, with no stop."""
    first, *others = term.split(":")
    if others:
        return f"The effect of {first} on the {noun} depends on {joined(others)}"
    return f"The {noun} differs with {first}"


def headline(words: Words, effects: Effects) -> str:
    told, undetected, noun = [], [], f"rhythm of {words.name}"
    for term, evidence in worth_telling(effects.of_rhythm).items():
        facts = with_evidence(evidence)
        if evidence.detected:
            told.append(f"{of_term(term, noun)} ({'interaction, ' * (':' in term)}{facts}).")
        else:
            undetected.append(f"{term_name(term)} ({facts})")
    if undetected:
        told.append(f"No {joined(undetected[::-1], 'or')} is detected in the {noun}.")
    told += of_quantity(words.found, "midline", "midline")
    if sum(own.has_landmarks for own in words.claims.rhythms) > 1:
        told.append("Its shape is not a cosine.")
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
    yield from words.throughout()


def _effect(words: Words, effect: Effect) -> str:
    others = [name for name in json.loads(words.attrs["factors"]) if name != effect.factor]
    compared, reference = (
        named(level, effect.factor) for level in (effect.compared, effect.reference)
    )
    within = effect.within
    if within.count(", ") < len(others):  # or else a label holds a comma itself
        within = ", ".join(map(named, within.split(", "), others))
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
    """The terms that are detected in one quantity."""
    tests = terms(result, f"{name}_term")
    tests = {term: test for term, test in tests.items() if test.stands_out or not one_of_several}
    return [
        f"{of_term(term, noun)} ({with_evidence(test)})."
        for term, test in worth_telling(tests).items()
        if test.detected
    ]


def of_sample_covariates(words: Words) -> Iterator[str]:
    if "sample_covariate" not in words.found.dims:
        return
    for name, own in tables.each(words.found, "sample_covariate"):
        parts = [
            words.estimate(Estimate.of(row, "sample_effect"), words.units)
            + f" in {row['cohort']}" * ("cohort" in words.found.dims)
            for row in rows(own)
            if not row["failure"]
        ]
        what = name if "[" in name else f"each unit of {name}"
        yield f"The rhythm is net of {name.partition('[')[0]}: {what} adds {joined(parts)}."


def tables_of(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Of findings or differences, by heading; none without terms."""
    if "term" not in result.dims:
        return {}
    columns = {"": "rhythm", "midline_": "midline", "amplitude_": "amplitude", "peak_time_": "peak"}
    tests = rows(result, "term")
    pvalues = {
        f"p, {heading}": [format_pvalue(row[f"{stem}term_pvalue"]) for row in tests]
        for stem, heading in columns.items()
    }
    contrasts = tables.changes([result], "contrast", "_contrast")
    return {
        "Main effects and interactions": pd.DataFrame({"term": result["term"].values} | pvalues),
        f"Contrasts, with {level(result.attrs)} intervals, not adjusted": contrasts,
    }
