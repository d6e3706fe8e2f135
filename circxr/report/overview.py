"""Several variables at a glance, with q-values across them (Benjamini and Hochberg 1995)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.findings.claims import Aspect, Claims, Comparison, Difference, Evidence, Rhythm
from circxr.analysis.findings.effects import Effects
from circxr.analysis.results.labelling import with_cohorts
from circxr.core.inference.multiplicity import benjamini_hochberg
from circxr.report.analysis import Analysis
from circxr.report.cells import (
    BLANK,
    interval_text,
    moment_unit,
    peak_text,
    row_name,
    value_unit,
    with_powers,
)
from circxr.report.parts import Group, PageTable
from circxr.text.sentences import joined, with_evidence
from circxr.text.tables import format_pvalue

# What the compared cohort has, if a difference is negative and if it is positive.
_CHANGES = {
    Aspect.PEAK_TIME: ("an earlier peak", "a later peak"),
    Aspect.AMPLITUDE: ("a smaller amplitude", "a larger amplitude"),
    Aspect.SYNCHRONY: ("less synchrony", "more synchrony"),
}


@dataclass(frozen=True)
class Overview:
    named: dict[str, Analysis]
    claims: list[Claims]
    """Of each analysis, with q-values that decide."""
    terms: dict[str, list[Evidence]]
    """With crossed factors: for each term, the same of its effect on each variable's rhythm."""

    @classmethod
    def of(cls, named: Mapping[str, Analysis]) -> Overview | None:
        """Of those with one feature and a fixed period; None unless there are several."""
        plain = {n: one for n, one in named.items() if one.is_plain}
        if len(plain) < 2:
            return None
        found = [one.found for one in plain.values()]
        return cls(plain, _with_qvalues([Claims.of(own) for own in found]), _terms(found))

    @property
    def _first(self) -> Analysis:
        return next(iter(self.named.values()))

    def _each(self) -> Iterator[tuple[str, Claims]]:
        return zip(self.named, self.claims, strict=True)

    def sentences(self) -> list[str]:
        """The comparison leads, if there is one."""
        n, rate = len(self.claims), f"{100 * self._first.alpha:.3g}%"
        rhythmic: dict[str, list[str]] = defaultdict(list)
        changed: dict[str, list[str]] = defaultdict(list)
        alike, levels = [], []
        for name, claims in self._each():
            rhythmic[_who_has_a_rhythm(claims)].append(name)
            if claims.overall is not None and claims.overall.detected:
                changed[_headline(claims)].append(name)
            elif any(
                one.evidence.detected for pair in claims.comparisons for one in pair.landmarks
            ):
                changed["The rhythm's shape, though not its cosine, differs in"].append(name)
            elif claims.overall is not None and claims.overall.tested:
                alike.append(name)
            if any(
                d.aspect is Aspect.MIDLINE for pair in claims.comparisons for d in pair.detected
            ):
                levels.append(name)
        none = rhythmic.pop("", [])
        found = [f"{words} {joined(names)}." for words, names in rhythmic.items()]
        found += (
            [f"There is no clear evidence of a rhythm in {joined(none, 'or')}."] if none else []
        )
        differ = [f"{words} {joined(names)}." for words, names in changed.items()]
        if alike:
            differ.append(f"No difference in rhythm is detected in {joined(alike, 'or')}.")
        differ = list(self._of_terms()) or differ
        found += [f"The midline differs between cohorts in {joined(levels)}."] if levels else []
        found.append(f"All this is at a false discovery rate of {rate} across the {n} variables.")
        return list(filter(None, [" ".join(differ), " ".join(found)]))

    def _of_terms(self) -> Iterator[str]:
        """Interactions first, and a factor's main effect only where it is in none."""
        explained: dict[str, set[str]] = defaultdict(set)
        undetected = []
        for term in sorted(self.terms, key=lambda term: -term.count(":")):
            first, *others = factors = term.split(":")
            having = [
                n for n, own in zip(self.named, self.terms[term], strict=True) if own.detected
            ]
            names = [name for name in having if not set(factors) <= explained[name]]
            for name in names:
                explained[name].update(factors)
            if names and others:
                yield f"In {joined(names)}, the effect of {first} depends on {joined(others)}."
            elif names:
                yield f"The rhythm differs with {first} in {joined(names)}."
            elif not having:
                undetected.append(
                    f"interaction of {joined(factors)}" if others else f"effect of {first}"
                )
        if undetected:
            yield f"No {joined(undetected[::-1], 'or')} is detected in any variable's rhythm."

    def tables(self) -> list[PageTable]:
        if not self.terms:
            return [self._table()]
        columns = ["Variable", *(f"{term} q" for term in self.terms)]
        rows = [
            [name, *map(_q_cell, own)]
            for name, *own in zip(self.named, *self.terms.values(), strict=True)
        ]
        caption = "Main effects and interactions in the rhythm as a whole."
        return [PageTable.plain(caption, columns, rows), self._table()]

    def cautions(self) -> Iterator[Advice]:
        """Each variable's own words rest on its p-values, so say where the q-values disagree."""
        for i, (name, claims) in enumerate(self._each()):
            tests = {f"rhythm in {own.cohort}": own.evidence for own in claims.rhythms}
            tests = tests if len(tests) > 1 else {"rhythm": claims.rhythms[0].evidence}
            tests |= {f"effect of {term}": own[i] for term, own in self.terms.items()}
            if claims.overall is not None and not self.terms:
                tests["difference"] = claims.overall
            for what, evidence in tests.items():
                if evidence.pvalue <= evidence.alpha and not evidence.detected:
                    yield Advice(
                        f"{name}: The {what} does not hold once the number of variables "
                        f"is allowed for ({with_evidence(evidence)}). Treat it as a lead, unless "
                        "this variable was the question from the start."
                    )

    def _table(self) -> PageTable:
        first = self._first
        grouped = with_cohorts(first.found).sizes["cohort"] > 1
        compared = any(claims.overall for claims in self.claims) and not self.terms
        columns = {
            "Variable": True,
            "Cohort": grouped,
            "Midline": True,
            "Amplitude": True,
            row_name("Peak time", moment_unit(first.found)): True,
            "Rhythm q": True,
            "Difference q": compared,
        }
        groups = [
            Group(
                "", [[c for c, on in zip(row, columns.values(), strict=True) if on] for row in rows]
            )
            for rows in (_rows(name, self.named[name], claims) for name, claims in self._each())
        ]
        notes = [
            "q is the p-value adjusted for the false discovery rate across the variables. "
            "Amplitudes and peak times are the cosine's, and are given only if there is a rhythm."
            + " A difference is in amplitude and peak time together."
            * compared
        ]
        caption = f"All variables, with {first.level} confidence intervals."
        return PageTable(caption, [name for name in columns if columns[name]], groups, notes, 2)


def _rows(name: str, analysis: Analysis, claims: Claims) -> list[list[str]]:
    found, rows = with_cohorts(analysis.found), []
    for c, own in enumerate(claims.rhythms):
        midline = interval_text(found["midline"][c].item(), *found["midline_ci"][c].values)
        sizes = [BLANK, BLANK]
        if own.detected:
            sizes = [interval_text(*own.amplitude), _peak(own, analysis)]
        rows.append(["", str(own.cohort), midline, *sizes, _q_cell(own.evidence), ""])
    rows[0][0], rows[0][-1] = row_name(name, value_unit(found)), _q_cell(claims.overall)
    return rows


def _peak(rhythm: Rhythm, analysis: Analysis) -> str:
    text = peak_text(*rhythm.peak_time, rhythm.period, analysis.found)
    return text if rhythm.harmonic == 1 else f"{text}, every {rhythm.period:.4g}"


def _q_cell(evidence: Evidence | None) -> str:
    if evidence is None or evidence.qvalue is None:
        return BLANK
    return with_powers(format_pvalue(evidence.qvalue))


def _who_has_a_rhythm(claims: Claims) -> str:
    """As words that the names of variables complete; empty if no cohort has."""
    labels = [str(own.cohort) for own in claims.rhythms if own.detected]
    if len(labels) == len(claims.rhythms):
        return "Every cohort has a rhythm in" if len(labels) > 1 else "There is a rhythm in"
    labels = [f"({label})" if "," in label else label for label in labels]
    return f"In {joined(labels)}, there is a rhythm in" if labels else ""


def _headline(claims: Claims) -> str:
    """How the cohorts differ, as words that the names of variables complete."""
    if len(claims.rhythms) != 2 or not claims.comparisons:
        return "The cohorts' rhythms differ in"
    pair = claims.comparisons[0]
    if loss := pair.loss:
        if not loss.whole:
            return f"{loss.weak.cohort} has a weaker rhythm, or none, in"
        if loss.weak_is_control:
            return f"{loss.strong.cohort} has gained a rhythm of"
        return f"{loss.weak.cohort} has lost the rhythm of"
    changes = [
        _CHANGES[Aspect(one.aspect)][one.estimate.value > 0]
        for one in pair.detected
        if one.aspect is not Aspect.MIDLINE
    ]
    if not changes:
        return "The cohorts' rhythms differ in"
    return f"{pair.compared.cohort} has {joined(changes)} than {pair.reference.cohort} in"


def _terms(findings: Sequence[xr.Dataset]) -> dict[str, list[Evidence]]:
    effects = [own.of_rhythm for own in map(Effects.of, findings) if own is not None]
    terms = {}
    for term in effects[0] if len(effects) == len(findings) else ():
        qvalues = benjamini_hochberg(np.array([own[term].pvalue for own in effects]))
        terms[term] = [
            replace(own[term], qvalue=float(q)) for own, q in zip(effects, qvalues, strict=True)
        ]
    return terms


def _with_qvalues(each: Sequence[Claims]) -> list[Claims]:
    """The same question, such as a rhythm in one cohort, is one family of tests."""
    # A question that a variable gives no ground to ask still counts, with a p-value of 1.
    pvalues: dict[Hashable, np.ndarray] = defaultdict(lambda: np.ones(len(each)))

    def visit(variable: int, claims: Claims) -> Claims:
        def adjusted(evidence: Evidence, *question: Hashable) -> Evidence:
            pvalues[question][variable] = evidence.pvalue
            return replace(evidence, qvalue=float(benjamini_hochberg(pvalues[question])[variable]))

        def of_cohort(own: Rhythm) -> Rhythm:
            return replace(own, evidence=adjusted(own.evidence, own.cohort))

        def of_pair(pair: Comparison) -> Comparison:
            both = pair.compared.cohort, pair.reference.cohort

            def of_each(found: Sequence[Difference]) -> tuple[Difference, ...]:
                return tuple(
                    replace(one, evidence=adjusted(one.evidence, *both, one.aspect))
                    for one in found
                )

            return replace(
                pair,
                compared=of_cohort(pair.compared),
                reference=of_cohort(pair.reference),
                evidence=adjusted(pair.evidence, *both),
                differences=of_each(pair.differences),
                landmarks=of_each(pair.landmarks),
            )

        return replace(
            claims,
            rhythms=tuple(map(of_cohort, claims.rhythms)),
            overall=claims.overall and adjusted(claims.overall),
            comparisons=tuple(map(of_pair, claims.comparisons)),
        )

    for variable, claims in enumerate(each):  # A first pass gathers every family's p-values.
        visit(variable, claims)
    return [visit(variable, claims) for variable, claims in enumerate(each)]
