"""One feature's estimates and tests as tables for a paper, with STS beside RTS."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from circxr.analysis.findings.rows import Estimate, Evidence, Row, by_harmonic, rows
from circxr.report.analysis import Analysis
from circxr.report.cells import (
    DOUBT,
    cell,
    doubt_note,
    method_labels,
    method_notes,
    moment_unit,
    page_table,
    peak_cell,
    row_name,
    value_unit,
)
from circxr.report.parts import Group, PageTable
from circxr.text import effects
from circxr.text.phrases import BLANK, alpha, format_pvalue, moment, number, with_p
from circxr.text.tables import each

MOST_PAIRS = 15  # all those of six cohorts, on about two pages
# By family, what the midline and the amplitude are once they are taken back from the log scale.
_RATIOS = {
    "normal": ("geometric mean", "peak-to-trough ratio"),
    "count": ("geometric mean rate", "peak-to-trough rate ratio"),
    "binary": ("geometric mean odds", "peak-to-trough odds ratio"),
}
_UNTIMED = [BLANK + DOUBT, BLANK]
Harmonics = Sequence[Row]
"""Of one cohort, pair or covariate, by one method."""
Cells = Iterator[tuple[str, list[str]]]
"""The name of each row, and one method's cells in it."""


def tables(analysis: Analysis) -> list[PageTable]:
    found = analysis.found
    terms = [page_table(f"{heading}.", own) for heading, own in effects.tables_of(found).items()]
    made = [*terms[:1], _estimates(analysis), *(replace(one, folded=True) for one in terms[1:])]
    if "pair" in found.dims:  # With factors, the terms answer, and the pairs of cells are details.
        made.append(replace(_differences(analysis), folded=bool(terms)))
    if "sample_covariate" in found.dims:
        made.append(_sample_effects(analysis))
    if "covariate" in found.dims:
        made.append(_effects(analysis))
    return made


def _side_by_side(
    analysis: Analysis, dim: str, cells: Callable[[Harmonics], Cells]
) -> Iterator[list[list[str]]]:
    """Along ``dim``, the rows of a group, in the order of the method that has most."""
    for methods in zip(*(by_harmonic(own, dim) for own in analysis.side_by_side), strict=True):
        columns = [dict(cells(harmonics)) for harmonics in methods]
        blanks = {
            name: [BLANK if text else "" for text in own]
            for column in sorted(columns, key=len, reverse=True)
            for name, own in column.items()
        }
        yield [
            [name, *(text for column in columns for text in column.get(name, blank))]
            for name, blank in blanks.items()
        ]


def _cell(row: Row, name: str) -> str:
    return cell(Estimate.of(row, name))


def _parameters(harmonics: Harmonics) -> Cells:
    cohort, unit, K = harmonics[0], value_unit(harmonics[0]), len(harmonics)
    if cohort["failure"]:
        yield "Not fitted", [str(cohort["failure"])]
        return
    doubt = "" if cohort["rhythm_pvalue"] <= alpha(cohort) else DOUBT
    yield row_name("Midline", unit), [_cell(cohort, "midline")]
    mean, swing = _RATIOS[cohort.get("family", "normal")]
    if "geometric_midline" in cohort:
        yield mean.capitalize(), [_cell(cohort, "geometric_midline")]
    for k, own in enumerate(harmonics, 1):
        yield row_name("Amplitude", unit, k, K), [_cell(own, "amplitude") + doubt]
        if "peak_trough_ratio" in own and K == 1:
            yield swing.capitalize(), [_cell(own, "peak_trough_ratio") + doubt]
        peak = peak_cell(Estimate.of(own, "peak_time"), own, own["period"] / k)
        yield row_name("Peak time", moment_unit(own), k, K), [peak + doubt]
        # Only under partial pooling is the spread free of noise.
        if k == 1 and own["pooling"] == "partial" and own["method"] == "rts":
            name = row_name("SD of subjects' peak times", own["time_units"], k, K)
            yield name, [_spread(Estimate.of(own, "peak_time_spread")) + doubt]
    for end in ("peak", "trough") if K > 1 else ():
        height = number(cohort[f"curve_{end}"], 12 * cohort["midline_se"])
        when = moment(cohort[f"curve_{end}_time"], cohort)
        yield row_name(f"Whole curve's {end}", unit), [f"{height} at {when}{doubt}"]


def _spread(spread: Estimate) -> str:
    if spread.value != 0 or np.isinf(spread.high):
        return cell(spread)
    # Noise may hide any smaller scatter.
    return f"up to {number(spread.high, 3 * spread.high)}" if spread.high else "not detected"


def _estimates(analysis: Analysis) -> PageTable:
    found, groups = analysis.found, []
    for cohort, body in zip(
        rows(found), _side_by_side(analysis, "cohort", _parameters), strict=True
    ):
        facts = "one series" if cohort["n_subjects"] == 1 else f"n = {cohort['n_subjects']:,}"
        if Evidence.of(cohort, "rhythm").tested:
            facts += f"; test for a rhythm, {with_p(cohort['rhythm_pvalue'])}"
        heading = f"{cohort['cohort']} ({facts})" if "cohort" in found.coords else facts
        groups.append(Group(heading, body))
    whose = "the curve's" if found.attrs["K"] == 1 else "a harmonic's"
    notes = [
        "The midline is the mean over the cycle (MESOR). An amplitude is half the distance from "
        f"{whose} trough to its peak, and a peak time is an acrophase.",
        *method_notes(analysis),
        *doubt_note(groups, "There is no clear evidence of a rhythm, so this may describe noise."),
    ]
    caption = f"Rhythm parameters, with {analysis.level} confidence intervals."
    return PageTable(caption, ["Parameter", *method_labels(analysis)], groups, notes)


def _changes(harmonics: Harmonics, suffix: str = "_effect", timed: bool = True) -> Cells:
    """Of a covariate's effects or a pair's differences. Peak times only if ``timed``."""
    unit, K = value_unit(harmonics[0]), len(harmonics)

    def cells(row: Row, name: str) -> list[str]:
        return [_cell(row, name + suffix), format_pvalue(row[f"{name}{suffix}_pvalue"])]

    yield row_name("Midline", unit), cells(harmonics[0], "midline")
    for k, own in enumerate(harmonics, 1):
        yield row_name("Amplitude", unit, k, K), cells(own, "amplitude")
        (text, pvalue), shift = cells(own, "peak_time"), Estimate.of(own, f"peak_time{suffix}")
        if suffix == "_difference" and shift.spans(own["period"] / k):
            text = f"{number(shift.value, own['period'])} (any shift)"
        yield row_name("Peak time", own["time_units"], k, K), [text, pvalue] if timed else _UNTIMED


def _whole_rhythm(pvalue: float, n_resamples: int | None, n_tests: int = 1) -> list[str]:
    """A p-value that was adjusted from the least that resampling can give is only a bound."""
    if n_resamples and np.isclose(pvalue, n_tests / (n_resamples + 1)):
        return ["", f"≤ {np.format_float_positional(np.ceil(1000 * pvalue - 1e-9) / 1000)}"]
    return ["", format_pvalue(pvalue)]


def _pair(harmonics: Harmonics) -> Cells:
    pair = harmonics[0]
    if pair["difference_failure"]:
        yield "Not compared", [str(pair["difference_failure"]), ""]
        return
    both = np.isin(pair["cohort"], [pair["compared"], pair["reference"]])
    timed = (pair["rhythm_pvalue"][both] <= alpha(pair)).all()
    yield from _changes(harmonics, "_difference", timed)
    mean, swing = _RATIOS[pair.get("family", "normal")]
    if "midline_ratio" in pair:
        yield f"Ratio of {mean.removesuffix('s')}s", [_cell(pair, "midline_ratio"), ""]
    if "swing_ratio" in pair and len(harmonics) == 1:
        yield f"Ratio of {swing}s", [_cell(pair, "swing_ratio"), ""]
    if timed and (pvalue := pair.get("coherence_difference_pvalue")) is not None:
        yield "Scatter of peak times", ["", format_pvalue(pvalue)]
    whole = _whole_rhythm(pair["pair_difference_pvalue"], pair.get("n_resamples"), pair["n_pairs"])
    yield "Rhythm as a whole", whole


def _with_p_columns(analysis: Analysis) -> list[str]:
    return ["Parameter", *(text for label in method_labels(analysis) for text in (label, "p"))]


def _differences(analysis: Analysis) -> PageTable:
    found, bodies = analysis.found, list(_side_by_side(analysis, "pair", _pair))
    shown = np.sort(np.argsort(found["pair_difference_pvalue"].values, kind="stable")[:MOST_PAIRS])
    groups = [
        Group(f"{found['compared'].values[p]} minus {found['reference'].values[p]}", bodies[p])
        for p in shown
    ]
    notes = [
        "A positive difference in peak time is a later peak. The rhythm as a whole is amplitude "
        "and peak time together, without the midline."
    ]
    if len(bodies) > 1:
        overall = ["Rhythm as a whole"]
        for own in analysis.side_by_side:
            overall += _whole_rhythm(own["difference_pvalue"].item(), own.attrs.get("n_resamples"))
        groups.insert(0, Group("All cohorts", [overall]))
        n_pairs = found.attrs["n_pairs"]
        notes.append(
            f"Intervals and p-values of pairs are Bonferroni-adjusted for {n_pairs} pairs."
        )
    if len(bodies) > MOST_PAIRS:
        notes.append(f"These are the {MOST_PAIRS} that differ most; a workbook of results has all.")
    notes += doubt_note(groups, "Peak times cannot be compared without a rhythm in both cohorts.")
    caption = f"Differences between cohorts, with {analysis.level} confidence intervals."
    return PageTable(caption, _with_p_columns(analysis), groups, notes)


def _effects(analysis: Analysis) -> PageTable:
    names = map(str, analysis.found["covariate"].values)
    groups = list(map(Group, names, _side_by_side(analysis, "covariate", _changes)))
    caption = f"Effect of one unit of each covariate, with {analysis.level} confidence intervals."
    return PageTable(caption, _with_p_columns(analysis), groups)


def _sample_effects(analysis: Analysis) -> PageTable:
    def cells(own: Row) -> list[str]:
        pvalue = format_pvalue(own["sample_effect_pvalue"])
        return [str(own["cohort"]), _cell(own, "sample_effect"), pvalue]

    groups = [
        Group(str(name), list(map(cells, rows(part))))
        for name, part in each(analysis.found, "sample_covariate")
    ]
    caption = (
        f"Effect of one unit of each covariate that varies by sample, with {analysis.level} "
        "confidence intervals. The rhythms are net of these."
    )
    columns = ["Cohort", row_name("Effect", value_unit(analysis.found.attrs)), "p"]
    return PageTable(caption, columns, groups)
