"""One feature's estimates and tests as tables for a paper, with STS beside RTS."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from circxr.analysis.results.labelling import with_cohorts
from circxr.report.analysis import Analysis
from circxr.report.cells import (
    BLANK,
    DOUBT,
    doubt_note,
    each_method,
    interval_cell,
    method_label,
    method_notes,
    moment_unit,
    p_cell,
    peak_cell,
    row_name,
    signed,
    value_unit,
    with_powers,
)
from circxr.report.descriptions import page_table
from circxr.report.parts import Group, PageTable
from circxr.text import effects
from circxr.text.tables import each, moment, number, with_p

MOST_PAIRS = 15  # all those of six cohorts, on about two pages
# By family, what the midline and the amplitude are once they are taken back from the log scale.
_RATIOS = {
    "normal": ("geometric mean", "peak-to-trough ratio"),
    "count": ("geometric mean rate", "peak-to-trough rate ratio"),
    "binary": ("geometric mean odds", "peak-to-trough odds ratio"),
}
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
    if "covariate" in analysis.found.dims:
        made.append(_effects(analysis))
    return made


def _whole_rhythm(row: xr.Dataset, name: str, n_tests: int) -> Cells:
    """A p-value that was adjusted from the least that resampling can give is only a bound."""
    text, n_resamples = p_cell(row, name), row.attrs.get("n_resamples")
    if n_resamples and np.isclose(row[name].item(), n_tests / (n_resamples + 1)):
        text = f"≤ {np.format_float_positional(np.ceil(1000 * row[name].item() - 1e-9) / 1000)}"
    yield "Rhythm as a whole", ["", text]


def _merged(rows: Sequence[xr.Dataset], cells: Callable[[xr.Dataset], Cells]) -> list[list[str]]:
    """The methods' cells side by side, in the order of the method that has most rows."""
    columns = [dict(cells(row)) for row in rows]
    blanks = {
        name: [BLANK if cell else "" for cell in own]
        for found in sorted(columns, key=len, reverse=True)
        for name, own in found.items()
    }
    return [
        [name, *(cell for found in columns for cell in found.get(name, blank))]
        for name, blank in blanks.items()
    ]


def _parameters(cohort: xr.Dataset) -> Cells:
    attrs, unit, K = cohort.attrs, value_unit(cohort), cohort.attrs["K"]
    if failure := cohort["failure"].item():
        yield "Not fitted", [failure]
        return
    doubt = "" if cohort["rhythm_pvalue"] <= 1 - attrs["confidence_level"] else DOUBT
    yield row_name("Midline", unit), [interval_cell(cohort, "midline")]
    mean, swing = _RATIOS[attrs.get("family", "normal")]
    if "geometric_midline" in cohort:
        yield mean.capitalize(), [interval_cell(cohort, "geometric_midline")]
    for k in range(1, K + 1):
        part = cohort.sel(harmonic=k)
        yield row_name("Amplitude", unit, k, K), [interval_cell(part, "amplitude") + doubt]
        if "peak_trough_ratio" in cohort and K == 1:
            yield swing.capitalize(), [interval_cell(part, "peak_trough_ratio") + doubt]
        yield row_name("Peak time", moment_unit(cohort), k, K), [peak_cell(part, k) + doubt]
        # Only under partial pooling is the spread free of noise.
        if k == 1 and attrs["pooling"] == "partial" and attrs["method"] == "rts":
            name = row_name("SD of subjects' peak times", attrs["time_units"], k, K)
            yield name, [interval_cell(part, "peak_time_spread") + doubt]
    for end in ("peak", "trough") if K > 1 else ():
        height = signed(number(cohort[f"curve_{end}"].item(), 12 * cohort["midline_se"].item()))
        when = moment(cohort[f"curve_{end}_time"].item(), attrs["period"], cohort)
        yield row_name(f"Whole curve's {end}", unit), [f"{height} at {when}{doubt}"]


def _estimates(analysis: Analysis) -> PageTable:
    found, groups = with_cohorts(analysis.found), []
    for c, label in enumerate(found["cohort"].values):
        n, pvalue = int(found["n_subjects"][c]), found["rhythm_pvalue"][c].item()
        facts = "one series" if n == 1 else f"n = {n:,}"
        facts += (
            f"; test for a rhythm, {with_powers(with_p(pvalue))}" if np.isfinite(pvalue) else ""
        )
        heading = f"{label} ({facts})" if "cohort" in analysis.found.coords else facts
        groups.append(Group(heading, _merged(each_method(analysis, cohort=c), _parameters)))
    whose = "the curve's" if found.attrs["K"] == 1 else "a harmonic's"
    notes = [
        "The midline is the mean over the cycle (MESOR). An amplitude is half the distance from "
        f"{whose} trough to its peak, and a peak time is an acrophase.",
        *method_notes(analysis),
        *doubt_note(groups, "There is no clear evidence of a rhythm, so this may describe noise."),
    ]
    caption = f"Rhythm parameters, with {analysis.level} confidence intervals."
    return PageTable(
        caption, ["Parameter", *map(method_label, analysis.side_by_side)], groups, notes
    )


def _spans_the_cycle(pair: xr.Dataset) -> bool:
    """Whether the interval of one harmonic's shift excludes nothing."""
    low, high = pair["peak_time_difference_ci"].values
    cycle = pair.attrs["period"] / pair["harmonic"].item()
    return bool(high - low >= cycle or np.isclose(high - low, cycle))


def _changes(row: xr.Dataset, suffix: str, doubt: str = "") -> Cells:
    """Of a pair's differences or a covariate's effects. ``doubt`` marks the peak times."""
    unit, K = value_unit(row), row.attrs["K"]

    def cells(part: xr.Dataset, name: str, mark: str = "") -> list[str]:
        text = interval_cell(part, name + suffix)
        if name + suffix == "peak_time_difference" and _spans_the_cycle(part):
            text = f"{signed(number(part[name + suffix].item(), part.attrs['period']))} (any shift)"
        return [text + mark, p_cell(part, f"{name}{suffix}_pvalue")]

    yield row_name("Midline", unit), cells(row, "midline")
    for k in range(1, K + 1):
        part = row.sel(harmonic=k)
        yield row_name("Amplitude", unit, k, K), cells(part, "amplitude")
        yield row_name("Peak time", row.attrs["time_units"], k, K), cells(part, "peak_time", doubt)


def _pair(pair: xr.Dataset) -> Cells:
    if failure := pair["difference_failure"].item():
        yield "Not compared", [failure, ""]
        return
    both = pair["rhythm_pvalue"].sel(cohort=[pair["compared"].item(), pair["reference"].item()])
    rhythmic = (both <= 1 - pair.attrs["confidence_level"]).all()
    yield from _changes(pair, "_difference", "" if rhythmic else DOUBT)
    mean, swing = _RATIOS[pair.attrs.get("family", "normal")]
    if "midline_ratio" in pair:
        yield f"Ratio of {mean.removesuffix('s')}s", [interval_cell(pair, "midline_ratio"), ""]
    if "swing_ratio" in pair and pair.attrs["K"] == 1:
        ratio = interval_cell(pair.sel(harmonic=1), "swing_ratio")
        yield f"Ratio of {swing}s", [ratio, ""]
    if "coherence_difference_pvalue" in pair:
        mark = "" if rhythmic else DOUBT
        yield "Scatter of peak times", ["", p_cell(pair, "coherence_difference_pvalue") + mark]
    yield from _whole_rhythm(pair, "pair_difference_pvalue", pair.attrs["n_pairs"])


def _overall(result: xr.Dataset) -> Cells:
    return _whole_rhythm(result, "difference_pvalue", 1)


def _with_p_columns(analysis: Analysis) -> list[str]:
    return ["Parameter", *(c for r in analysis.side_by_side for c in (method_label(r), "p"))]


def _differences(analysis: Analysis) -> PageTable:
    found, groups = analysis.found, []
    n_pairs = found.sizes["pair"]
    if n_pairs > 1:
        groups.append(Group("All cohorts", _merged(analysis.side_by_side, _overall)))
    shown = np.sort(np.argsort(found["pair_difference_pvalue"].values, kind="stable")[:MOST_PAIRS])
    for p in shown:
        heading = f"{found['compared'].values[p]} minus {found['reference'].values[p]}"
        groups.append(Group(heading, _merged(each_method(analysis, pair=p), _pair)))
    notes = [
        "A positive difference in peak time is a later peak. The rhythm as a whole is amplitude "
        "and peak time together, without the midline."
    ]
    if n_pairs > 1:
        notes.append(
            "Intervals and p-values of pairs are Bonferroni-adjusted for "
            f"{found.attrs['n_pairs']} pairs."
        )
    if n_pairs > MOST_PAIRS:
        notes.append(f"These are the {MOST_PAIRS} that differ most; a workbook of results has all.")
    notes += doubt_note(groups, "Peak times cannot be compared without a rhythm in both cohorts.")
    caption = f"Differences between cohorts, with {analysis.level} confidence intervals."
    return PageTable(caption, _with_p_columns(analysis), groups, notes)


def _effects(analysis: Analysis) -> PageTable:
    groups = [
        Group(
            str(name), _merged(each_method(analysis, covariate=i), lambda r: _changes(r, "_effect"))
        )
        for i, name in enumerate(analysis.found["covariate"].values)
    ]
    caption = f"Effect of one unit of each covariate, with {analysis.level} confidence intervals."
    return PageTable(caption, _with_p_columns(analysis), groups)


def _sample_effects(analysis: Analysis) -> PageTable:
    def cells(label: object, own: xr.Dataset) -> list[str]:
        return [
            str(label),
            interval_cell(own, "sample_effect"),
            p_cell(own, "sample_effect_pvalue"),
        ]

    groups = [
        Group(str(name), [cells(*cohort) for cohort in each(part, "cohort")])
        for name, part in each(with_cohorts(analysis.found), "sample_covariate")
    ]
    caption = (
        f"Effect of one unit of each covariate that varies by sample, with {analysis.level} "
        "confidence intervals. The rhythms are net of these."
    )
    return PageTable(
        caption, ["Cohort", row_name("Effect", value_unit(analysis.found)), "p"], groups
    )
