"""What the findings of crossed factors claim, as values. See `claims`."""

from __future__ import annotations

import json
from dataclasses import dataclass

import xarray as xr

from circxr.analysis.findings.claims import Aspect, Difference, difference
from circxr.analysis.findings.rows import Evidence, Row, rows
from circxr.analysis.findings.steadiness import is_steady


@dataclass(frozen=True)
class Effect:
    """One level of a factor against its first."""

    factor: str
    compared: str
    reference: str
    within: str
    """The levels at which the other factors are held; empty for the mean over them."""
    evidence: Evidence
    """That the rhythm differs."""
    differences: tuple[Difference, ...]
    """Those that are detected. Amplitude and peak time count only if the rhythm differs."""


@dataclass(frozen=True)
class Effects:
    of_rhythm: dict[str, Evidence]
    """By term."""
    effects: tuple[Effect, ...]
    """A factor's simple effects if it interacts with another, and otherwise its main effects."""

    @classmethod
    def of(cls, findings: xr.Dataset) -> Effects | None:
        """None unless the findings hold terms, of rhythms that are steady."""
        if not {"term", "contrast"} <= set(findings.dims) or not is_steady(findings):
            return None
        of_rhythm, of_midline = terms(findings, "term"), terms(findings, "midline_term")
        interacting = {
            factor
            for term in of_rhythm
            if ":" in term and (of_rhythm[term].detected or of_midline[term].detected)
            for factor in term.split(":")
        }
        contrasts, effects = rows(findings, "contrast"), []
        for factor, (first, *others) in json.loads(findings.attrs["factor_levels"]).items():
            own = [row for row in contrasts if row["contrast_term"] == factor]
            main = [row for row in own if not row["contrast_within"]]
            simple = [row for row in own if row["contrast_within"]]
            # An empty cell leaves only simple effects to be told.
            by_level = factor in interacting or not of_midline[factor].tested
            for i, row in enumerate(simple if by_level else main):
                effects.append(_effect(row, factor, others[i % len(others)], first))
        return cls(of_rhythm, tuple(one for one in effects if one.evidence.tested))


def terms(result: xr.Dataset, name: str) -> dict[str, Evidence]:
    """By term, the test that ``name`` is the stem of."""
    return {row["term"]: Evidence.of(row, name) for row in rows(result, "term")}


def worth_telling(tests: dict[str, Evidence]) -> dict[str, Evidence]:
    """Interactions first. A term within a detected interaction means little, and is left out."""
    detected = [set(term.split(":")) for term in tests if tests[term].detected]
    return {
        term: tests[term]
        for term in sorted(tests, key=lambda term: -term.count(":"))
        if tests[term].tested and not any(set(term.split(":")) < other for other in detected)
    }


def _effect(row: Row, factor: str, compared: str, reference: str) -> Effect:
    evidence = Evidence.of(row, "contrast")
    aspects = [Aspect.PEAK_TIME, Aspect.AMPLITUDE] * evidence.detected + [Aspect.MIDLINE]
    found = (difference(row, aspect, "contrast") for aspect in aspects)
    detected = tuple(one for one in found if one.evidence.detected)
    return Effect(factor, compared, reference, str(row["contrast_within"]), evidence, detected)
