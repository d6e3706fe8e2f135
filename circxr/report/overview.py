"""Several variables at a glance, with q-values across them (Benjamini and Hochberg 1995)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.findings.claims import Aspect, Claims, is_control
from circxr.analysis.findings.effects import Effects, worth_telling
from circxr.analysis.findings.rows import Estimate, Evidence, rows
from circxr.core.inference.multiplicity import benjamini_hochberg
from circxr.report.analysis import Analysis
from circxr.report.cells import cell, moment_unit, peak_cell, row_name, value_unit
from circxr.report.parts import Group, PageTable
from circxr.text.effects import of_term, term_name
from circxr.text.headlines import what_differs
from circxr.text.phrases import BLANK, alpha, format_pvalue, joined, with_evidence

MOST_LISTED = 3  # where something holds of every variable


@dataclass(frozen=True)
class Overview:
    named: dict[str, Analysis]
    claims: list[Claims]
    """Of each analysis, with q-values that decide."""
    terms: list[dict[str, Evidence]]
    """With crossed factors: for each analysis, the same of each term's effect on the rhythm."""

    @classmethod
    def of(cls, named: Mapping[str, Analysis]) -> Overview | None:
        """Of those with one feature and a fixed period; None unless there are several."""
        plain = {
            name: one for name, one in named.items() if one.has_cosinor and not one.has_features
        }
        if len(plain) < 2:
            return None
        each = _with_qvalues([one.found for one in plain.values()])
        terms = [own.of_rhythm for own in map(Effects.of, each) if own is not None]
        return cls(plain, list(map(Claims.of, each)), terms if len(terms) == len(each) else [])

    @property
    def _first(self) -> Analysis:
        return next(iter(self.named.values()))

    def _each(self) -> Iterator[tuple[str, Claims]]:
        return zip(self.named, self.claims, strict=True)

    def _listed(self, names: list[str], word: str = "and") -> str:
        if len(names) == len(self.named) > MOST_LISTED:
            return f"{'any' if word == 'or' else 'each'} of the {len(names)} variables"
        return joined(names, word)

    def sentences(self) -> list[str]:
        """The comparison leads, if there is one."""
        rhythmic, levels = defaultdict(list), []
        for name, claims in self._each():
            rhythmic[_who_has_a_rhythm(claims)].append(name)
            if any(d.aspect is Aspect.MIDLINE for p in claims.comparisons for d in p.detected):
                levels.append(name)
        none = rhythmic.pop("", [])
        told = [f"{words} {self._listed(names)}." for words, names in sorted(rhythmic.items())]
        if none:
            told.append(f"There is no clear evidence of a rhythm in {self._listed(none, 'or')}.")
        if levels:
            told.append(f"The midline differs between cohorts in {self._listed(levels)}.")
        rate, n = 100 * alpha(self._first.found.attrs), len(self.named)
        told.append(f"That is at a false discovery rate of {rate:.3g}% across {n} variables.")
        compared = self._of_terms() if self.terms else self._of_cohorts()
        return list(filter(None, [" ".join(compared), " ".join(told)]))

    def _of_cohorts(self) -> Iterator[str]:
        changed, alike = defaultdict(list), []
        for name, claims in self._each():
            if claims.differ:
                changed[_how_they_differ(claims)].append(name)
            elif claims.overall is not None and claims.overall.tested:
                alike.append(name)
        for (before, after), names in changed.items():
            yield f"{before} {self._listed(names)}{after}."
        if alike:
            yield f"No difference in rhythm is detected in {self._listed(alike, 'or')}."

    def _of_terms(self) -> Iterator[str]:
        undetected, telling = [], list(map(worth_telling, self.terms))
        for term in sorted(self.terms[0], key=lambda term: -term.count(":")):
            tests = {name: own.get(term) for name, own in zip(self.named, telling, strict=True)}
            if names := [name for name, test in tests.items() if test and test.detected]:
                yield f"{of_term(term, f'rhythm of {self._listed(names)}')}."
            elif all(tests.values()):
                undetected.append(term_name(term))
        if undetected:
            yield f"No {joined(undetected[::-1], 'or')} is detected in any variable's rhythm."

    def cautions(self) -> Iterator[Advice]:
        """Each variable's own words rest on its p-values, so say where the q-values disagree."""
        for i, (name, claims) in enumerate(self._each()):
            tests = {f"rhythm in {own.cohort}": own.evidence for own in claims.rhythms}
            tests = tests if len(tests) > 1 else {"rhythm": claims.rhythms[0].evidence}
            if self.terms:
                tests |= {term_name(term): test for term, test in self.terms[i].items()}
            elif claims.overall is not None:
                tests["difference"] = claims.overall
            for pair in claims.comparisons if not self.terms else ():
                both = f"{pair.reference.name} and {pair.compared.name}"
                for one in (one for one in pair.differences if one.aspect is Aspect.MIDLINE):
                    tests[f"difference in midline between {both}"] = one.evidence
            for what, evidence in tests.items():
                if evidence.pvalue <= evidence.alpha and not evidence.detected:
                    yield Advice(
                        f"{name}: The {what} does not hold once the number of variables "
                        f"is allowed for ({with_evidence(evidence)}). Treat it as a lead, unless "
                        "this variable was the question from the start."
                    )

    def tables(self) -> list[PageTable]:
        if not self.terms:
            return [self._table()]
        columns = ["Variable", *(f"{term} q" for term in self.terms[0])]
        body = [
            [name, *map(_q_cell, own.values())]
            for name, own in zip(self.named, self.terms, strict=True)
        ]
        caption = "Main effects and interactions in the rhythm as a whole."
        return [PageTable.plain(caption, columns, body), self._table()]

    def _table(self) -> PageTable:
        grouped = len(self.claims[0].rhythms) > 1
        compared = any(claims.overall for claims in self.claims) and not self.terms
        peak = row_name("Peak time", moment_unit(self._first.found.attrs))
        columns = ["Variable", "Cohort", "Midline", "Amplitude", peak, "Rhythm q", "Difference q"]
        kept = [0, *[1] * grouped, 2, 3, 4, 5, *[6] * compared]
        groups = [
            Group(
                "", [[row[i] for i in kept] for row in _rows(name, self.named[name].found, claims)]
            )
            for name, claims in self._each()
        ]
        note = (
            "q is the p-value adjusted for the false discovery rate across the variables. "
            "Amplitudes and peak times are the cosine's, and are given only if there is a rhythm."
        )
        note += " A difference is in amplitude and peak time together." if compared else ""
        caption = f"All variables, with {self._first.level} confidence intervals."
        return PageTable(caption, [columns[i] for i in kept], groups, [note], 1 + grouped)


def _rows(name: str, found: xr.Dataset, claims: Claims) -> list[list[str]]:
    body = []
    for own, row in zip(claims.rhythms, rows(found), strict=True):
        sizes = [BLANK, BLANK]
        if own.evidence.detected:
            every = "" if own.harmonic == 1 else f", every {own.period:.4g}"
            sizes = [cell(own.amplitude), peak_cell(own.peak_time, row, own.period) + every]
        midline = cell(Estimate.of(row, "midline"))
        body.append(["", str(own.cohort), midline, *sizes, _q_cell(own.evidence), ""])
    body[0][0], body[0][-1] = row_name(name, value_unit(found.attrs)), _q_cell(claims.overall)
    return body


def _q_cell(evidence: Evidence | None) -> str:
    return BLANK if evidence is None or evidence.qvalue is None else format_pvalue(evidence.qvalue)


def _who_has_a_rhythm(claims: Claims) -> str:
    """As words that the names of variables complete; empty if no cohort has."""
    having = [own for own in claims.rhythms if own.detected]
    rhythm = "a rhythm that fades" if all(own.half_life for own in having) else "a rhythm"
    if len(having) == len(claims.rhythms):
        return f"Every cohort has {rhythm} in" if len(having) > 1 else f"There is {rhythm} in"
    who = joined(own.name for own in having) if having else ""
    return who and f"Only {who} {'shows' if len(having) == 1 else 'show'} {rhythm} in"


def _how_they_differ(claims: Claims) -> tuple[str, str]:
    """The words before and after the names of variables."""
    if loss := claims.loss:
        if not loss.whole:
            return f"{loss.weak.name} has a weaker rhythm, or none, in", ""
        if is_control(loss.weak.cohort):
            return f"{loss.strong.name} has gained a rhythm of", ""
        return f"{loss.weak.name} has lost the rhythm of", ""
    changes = what_differs(claims)
    return ("In", f", {changes}") if changes else ("The cohorts' rhythms differ in", "")


def _with_qvalues(each: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """The same question, such as a rhythm in one cohort, is one family of tests."""
    pvalues = [
        {
            str(name).removesuffix("_pvalue"): own
            for name, own in found.variables.items()
            if str(name).endswith("_pvalue") and "subject" not in own.dims
        }
        for found in each
    ]
    # A question that is not asked of a variable still counts, with a p-value of 1.
    families: dict[Any, np.ndarray] = defaultdict(lambda: np.ones(len(each)))
    for i, tests in enumerate(pvalues):
        for name, own in tests.items():
            for at, pvalue in np.ndenumerate(own.values):
                families[name, at][i] = pvalue
    qvalues = {question: benjamini_hochberg(own) for question, own in families.items()}

    def adjusted(i: int, name: Any, own: xr.Variable) -> xr.Variable:
        flat = [qvalues[name, at][i] for at in np.ndindex(own.shape)]
        return own.copy(data=np.reshape(flat, own.shape))

    return [
        found.assign({f"{n}_qvalue": adjusted(i, n, own) for n, own in pvalues[i].items()})
        for i, found in enumerate(each)
    ]
