"""The findings of many features: a few sentences, and a ranked table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings import classes
from circxr.analysis.findings.steadiness import is_steady
from circxr.analysis.findings.tally import PairTally, Tally, flattened
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.wording import after_number, counted
from circxr.core.types import Array
from circxr.text.effects import term_name
from circxr.text.phrases import alpha, format_pvalue, joined, moment, number
from circxr.text.sequencing import what_was_done

# "Gained" and "lost" would mislead where the knockout is the reference, so cohorts are named.
_CLAUSES = {
    classes.GAINED: "{reference} lacks a rhythm that {compared} has",
    classes.LOST: "{compared} lacks a rhythm that {reference} has",
    classes.RESIZED: "the amplitude changes",
    classes.SHIFTED: "the peak is shifted",
}
_CELLS = {
    classes.GAINED: "only in {compared}",
    classes.LOST: "only in {reference}",
    classes.RESIZED: classes.RESIZED,
    classes.SHIFTED: classes.SHIFTED,
}
MOST_PAIRS_IN_FULL = 3  # beyond this, the words give only what changes

Columns = Iterator[tuple[str, list[str]]]


def is_by_cycle(findings: xr.Dataset) -> bool:
    return feature_dims(findings) == ["cycle"]


def heading(findings: xr.Dataset) -> str:
    if is_by_cycle(findings):
        return "The first cycles"
    order = "by difference and then by rhythm" if "pair" in findings.dims else "by rhythm"
    return f"The first features, {order}"


def rank(findings: xr.Dataset) -> Array:
    """Positions among the flattened features: those that differ first, then the most rhythmic.

    Rhythm is ranked by the best of the cohorts, so that none is favoured.
    """
    if is_by_cycle(findings):
        return np.arange(findings.sizes["cycle"])
    findings = with_cohorts(findings)
    rhythm = np.nan_to_num(flattened(findings, "rhythm_pvalue", "cohort"), nan=2.0).min(axis=1)
    if "difference_qvalue" not in findings:
        return np.argsort(rhythm, kind="stable")
    keys = [rhythm]  # the last decides first
    for name in ("mean_curve_difference", "difference", "free_period_overall"):
        if f"{name}_qvalue" in findings:
            differs = flattened(findings, f"{name}_qvalue") <= alpha(findings.attrs)
            keys.append(np.where(differs, flattened(findings, f"{name}_pvalue"), 2.0))
    return np.lexsort(keys)


def size_column(findings: xr.Dataset) -> tuple[str, str]:
    """The variable that tells a rhythm's size, and its heading: for counts, a fold change."""
    if findings.attrs.get("normalize"):
        return "peak_trough_ratio", "fold"
    return "amplitude", "amplitude"


def ranked_table(findings: xr.Dataset, most: int) -> pd.DataFrame:
    """The first features by `rank`, as text. The index holds their positions."""
    grouped, dims = "cohort" in findings.dims, feature_dims(findings)
    findings, top = with_cohorts(findings), rank(findings)[:most]
    positions = np.unravel_index(top, [findings.sizes[dim] for dim in dims])
    columns: dict[str, list[str]] = {}
    for dim, at in zip(dims, positions, strict=True):
        along = [name for name, coord in findings.coords.items() if coord.dims == (dim,)]
        text = [name for name in along if name != dim and findings[name].dtype.kind in "OUT"]
        for name in [dim, *text[:1]]:
            columns[str(name)] = [str(label) for label in findings[name].values[at]]
    if "free_period" in findings:
        return pd.DataFrame(columns | dict(_period_columns(findings, top, grouped)), index=top)
    columns |= _cohort_columns(findings, top, grouped)
    return pd.DataFrame(columns | dict(_difference_columns(findings, top)), index=top)


def _qvalues(findings: xr.Dataset, name: str, top: Array) -> list[str]:
    return list(map(format_pvalue, flattened(findings, f"{name}_qvalue")[top]))


def _cohort_columns(findings: xr.Dataset, top: Array, grouped: bool) -> Columns:
    size, size_heading = size_column(findings)
    own = [flattened(findings, n, "cohort")[top].T for n in ("rhythm_qvalue", size, "peak_time")]
    for label, qvalues, sizes, peaks in zip(findings["cohort"].values, *own, strict=True):
        lead = f"{label} " if grouped else ""
        evident = (qvalues <= alpha(findings.attrs)) & is_steady(findings)
        sizes, peaks = np.where(evident, [sizes, peaks], np.nan)
        if "term" not in findings.dims:  # with many cells, a dash must stand for no rhythm
            yield f"{lead}q", list(map(format_pvalue, qvalues))
        yield lead + size_heading, [number(x, x / 3) for x in sizes]
        yield f"{lead}peak", [moment(time, findings.attrs) for time in peaks]


def _difference_columns(findings: xr.Dataset, top: Array) -> Columns:
    if "term" in findings.dims:
        of_terms = flattened(findings, "term_qvalue", "term")[top].T
        for term, qvalues in zip(findings["term"].values, of_terms, strict=True):
            yield f"{term} q", list(map(format_pvalue, qvalues))
    elif "pair" in findings.dims:
        yield "difference q", _qvalues(findings, "difference", top)
        if "mean_curve_difference_qvalue" in findings:
            yield "mean curves q", _qvalues(findings, "mean_curve_difference", top)
        pairs = list(
            zip(*(findings[n].values for n in ("pair", "compared", "reference")), strict=True)
        )
        cells = []
        for names in flattened(findings, "rhythm_class", "pair")[top]:
            told = [
                (f"{pair}: " if len(pairs) > 1 else "")
                + _CELLS[name].format(compared=a, reference=b)
                for (pair, a, b), name in zip(pairs, names, strict=True)
                if name in _CELLS
            ]
            cells.append("; ".join(told))
        yield "change", cells


def _period_columns(findings: xr.Dataset, top: Array, grouped: bool) -> Columns:
    for name, heading in (("free_period", "period"), ("free_amplitude", "amplitude")):
        values = flattened(findings, name, "cohort")[top].T
        for label, own in zip(findings["cohort"].values, values, strict=True):
            yield f"{label} " * grouped + heading, [number(x, x / 3) for x in own]
    if "free_period_overall_qvalue" in findings:
        yield "periods differ, q", _qvalues(findings, "free_period_overall", top)


def sentences(findings: xr.Dataset) -> list[str]:
    """The comparison leads, as counts of rhythms by cohort are easily taken for one."""
    tally, noun = Tally.of(findings), "cycle" if is_by_cycle(findings) else "feature"
    compared, details = "", []
    if "term" in findings.dims and is_steady(findings):
        compared = _of_terms(findings)
    elif tally.n_different is not None and is_steady(findings):
        compared = f"Compared directly, no {noun}'s rhythm is detectably different between cohorts."
        if tally.n_different:
            which = counted(tally.n_different, noun)
            compared = f"Compared directly, the rhythm differs between cohorts in {which}."
        details = list(_of_pairs(tally, noun, findings))
    if tally.n_untested:
        where = " in every cohort" if "cohort" in findings.dims else ""
        details.append(f"{counted(tally.n_untested, noun)} could not be tested{where}.")
    return [
        *_of_periods(findings),
        f"{compared} {_of_rhythms(tally, noun, findings)}".strip(),
        *details,
        *what_was_done(findings, tally.n_set_aside),
    ]


def _n_detected(findings: xr.Dataset, name: str, **place: Any) -> str:
    qvalues = findings[f"{name}_qvalue"].sel(place)
    return counted(int((qvalues <= alpha(findings.attrs)).sum()), "feature")


def _of_terms(findings: xr.Dataset) -> str:
    parts = [
        f"with {f'the {term_name(term)}' if ':' in term else term} in "
        + _n_detected(findings, "term", term=term)
        for term in sorted(findings["term"].values, key=lambda term: -term.count(":"))
    ]
    return f"The rhythm differs {joined(parts)}."


def _of_periods(findings: xr.Dataset) -> Iterator[str]:
    if "free_period" not in findings:
        return
    unit, grouped = after_number(findings.attrs["time_units"]), "cohort" in findings.dims
    medians = [
        f"{np.nanmedian(own):.3g}{unit}" + (f" in {own['cohort'].item()}" if grouped else "")
        for own in with_cohorts(findings)["free_period"].transpose("cohort", ...)
        if own.notnull().any()
    ]
    differ = ""
    if "free_period_overall_qvalue" in findings:
        which = _n_detected(findings, "free_period_overall")
        differ = f"The period differs between the cohorts in {which}. "
    if medians:
        yield (
            f"{differ}Each subject's own period was estimated (free_period), and its median over "
            f"the features is {joined(medians)}. The counts that follow are for a period of "
            f"{findings.attrs['period']:g}{unit}."
        )


def _of_rhythms(tally: Tally, noun: str, findings: xr.Dataset) -> str:
    grouped = "cohort" in findings.dims
    places = {label: f" in {label}" if grouped else "" for label in tally.n_rhythmic}
    (first, count), *others = tally.n_rhythmic.items()
    verb = "has" if count == 1 else "have"
    parts = [f"{count:,} of {counted(tally.n_features, noun)} {verb} a rhythm{places[first]}"]
    parts += [f"{count:,}{places[label]}" for label, count in others]
    text = f"At a false discovery rate of {100 * alpha(findings.attrs):g}%, {joined(parts)}."
    if tally.n_large is not None:
        parts = [f"{count:,}{places[label]}" for label, count in tally.n_large.items()]
        least = findings.attrs["least_amplitude"]
        text += f" The amplitude is shown to be over {least:g} for {joined(parts)}."
    return text


def _of_pairs(tally: Tally, noun: str, findings: xr.Dataset) -> Iterator[str]:
    if (n_means := tally.n_different_means or 0) > (tally.n_different or 0):
        yield (
            "That comparison is of a typical subject's rhythm. The cohorts' mean curves differ in "
            f"{counted(n_means, noun)}, which can also come from peak times that scatter more in "
            "one cohort."
        )
    for pair in tally.pairs:
        changes = {
            words.format(compared=pair.compared, reference=pair.reference): pair.classes[name]
            for name, words in _CLAUSES.items()
        }
        changes["the midline differs"] = pair.n_other_midline
        seen = [f"{words} in {count:,}" for words, count in changes.items() if count]
        rest = _the_rest(pair, findings) if len(tally.pairs) <= MOST_PAIRS_IN_FULL else []
        if parts := [joined(clauses) for clauses in (seen, rest) if clauses]:
            yield f"In {pair.compared} against {pair.reference}, {'. Of the rest, '.join(parts)}."
    yield "A rhythm that is detected in only one cohort is not thereby a difference."


def _the_rest(pair: PairTally, findings: xr.Dataset) -> list[str]:
    same, flat, unclear = (pair.classes[n] for n in (classes.SAME, classes.FLAT, classes.UNCLEAR))
    shift = classes.SAME_SHIFT * findings.attrs["period"]
    margins = (
        f"to within a factor of {classes.SAME_FACTOR:g} in amplitude and "
        f"{shift:.3g}{after_number(findings.attrs['time_units'])} in peak time"
    )
    clauses = {
        f"the rhythm is the same in {same:,} ({margins})": same,
        f"neither cohort shows a rhythm in {flat:,}": flat,
        f"the data cannot tell whether it differs in {unclear:,}": unclear,
    }
    return [clause for clause, count in clauses.items() if count] if same + unclear else []
