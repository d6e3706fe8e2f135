"""The findings of many features: a few sentences, and a ranked table."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings import classes
from circxr.analysis.findings.steadiness import is_steady
from circxr.analysis.findings.tally import PairTally, Tally, flattened
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.clock import NO_UNIT
from circxr.analysis.study.wording import counted
from circxr.core.types import Array
from circxr.text import effects
from circxr.text.counts import what_was_done
from circxr.text.sentences import joined
from circxr.text.tables import format_pvalue, moment, number

_CHANGES = {
    classes.GAINED: "a rhythm is gained",
    classes.LOST: "a rhythm is lost",
    classes.RESIZED: "the amplitude changes",
    classes.SHIFTED: "the peak is shifted",
}
MOST_PAIRS_IN_FULL = 3  # beyond this, the words give only what changes


def _rate(findings: xr.Dataset) -> float:
    return 1 - float(findings.attrs["confidence_level"])


def _by_day(findings: xr.Dataset) -> bool:
    return feature_dims(findings) == ["cycle"]


def heading(findings: xr.Dataset) -> str:
    if _by_day(findings):
        return "The first cycles"
    order = "by difference and then by rhythm" if "pair" in findings.dims else "by rhythm"
    return f"The first features, {order}"


def rank(findings: xr.Dataset) -> Array:
    """Positions among the flattened features: those that differ first, then the most rhythmic.

    Rhythm is ranked by the best of the cohorts, so that none is favoured.
    """
    if _by_day(findings):
        return np.arange(findings.sizes["cycle"])
    findings = with_cohorts(findings)
    rhythm = np.nan_to_num(flattened(findings, "rhythm_pvalue", "cohort"), nan=2.0).min(axis=1)
    if "difference_qvalue" not in findings:
        return np.argsort(rhythm, kind="stable")
    keys = [rhythm]  # the last decides first
    for name in ("mean_curve_difference", "difference", "free_period_overall"):
        if f"{name}_qvalue" in findings:
            differs = flattened(findings, f"{name}_qvalue") <= _rate(findings)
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
        return pd.DataFrame(columns | _period_columns(findings, top, grouped), index=top)
    period, (size, size_heading) = findings.attrs["period"], size_column(findings)
    own = [
        flattened(findings, name, "cohort")[top] for name in ("rhythm_qvalue", size, "peak_time")
    ]
    for c, label in enumerate(findings["cohort"].values):
        lead = f"{label} " if grouped else ""
        qvalue, amplitude, peak = (values[:, c] for values in own)
        evident = (qvalue <= _rate(findings)) & is_steady(findings)
        if "term" not in findings.dims:  # with many cells, a dash must stand for no rhythm
            columns[f"{lead}q"] = [format_pvalue(q) for q in qvalue]
        columns[lead + size_heading] = [number(a) for a in np.where(evident, amplitude, np.nan)]
        columns[f"{lead}peak"] = [
            moment(t, period, findings) for t in np.where(evident, peak, np.nan)
        ]
    if "term" in findings.dims:
        of_terms = flattened(findings, "term_qvalue", "term")[top].T
        for term, qvalues in zip(findings["term"].values, of_terms, strict=True):
            columns[f"{term} q"] = [format_pvalue(q) for q in qvalues]
    elif "pair" in findings.dims:
        columns["difference q"] = [
            format_pvalue(q) for q in flattened(findings, "difference_qvalue")[top]
        ]
        if "mean_curve_difference_qvalue" in findings:
            qvalues = flattened(findings, "mean_curve_difference_qvalue")[top]
            columns["mean curves q"] = [format_pvalue(q) for q in qvalues]
        pairs = (
            [f"{pair}: " for pair in findings["pair"].values]
            if findings.sizes["pair"] > 1
            else [""]
        )
        columns["change"] = [
            "; ".join(
                pair + word for pair, word in zip(pairs, row, strict=True) if word in _CHANGES
            )
            for row in flattened(findings, "rhythm_class", "pair")[top]
        ]
    return pd.DataFrame(columns, index=top)


def _period_columns(findings: xr.Dataset, top: Array, grouped: bool) -> dict[str, list[str]]:
    columns = {}
    for name, heading in (("free_period", "period"), ("free_amplitude", "amplitude")):
        values = flattened(findings, name, "cohort")[top].T
        for label, own in zip(findings["cohort"].values, values, strict=True):
            columns[f"{label} " * grouped + heading] = [number(x, x / 3) for x in own]
    if "free_period_overall_qvalue" in findings:
        qvalues = flattened(findings, "free_period_overall_qvalue")[top]
        columns["periods differ, q"] = [format_pvalue(q) for q in qvalues]
    return columns


def sentences(findings: xr.Dataset) -> list[str]:
    tally, noun = Tally.of(findings), "cycle" if _by_day(findings) else "feature"
    return [
        *(effects.of_features(findings) if is_steady(findings) else ()),
        *_of_rhythms(tally, noun, findings),
        *_of_comparisons(tally, noun, findings),
        *what_was_done(findings, tally.n_set_aside),
    ]


def _of_comparisons(tally: Tally, noun: str, findings: xr.Dataset) -> list[str]:
    if tally.n_different is None or "term" in findings.dims or not is_steady(findings):
        return []
    outcome = f"no {noun}'s rhythm is detectably different between cohorts"
    if tally.n_different:
        outcome = f"the rhythm differs between cohorts in {counted(tally.n_different, noun)}"
    told = [f"Compared directly, {outcome}."]
    if (tally.n_different_means or 0) > tally.n_different:
        told[-1] += (
            " That is of a typical subject's rhythm. The cohorts' mean curves differ in "
            f"{counted(tally.n_different_means or 0, noun)}, which can also come from peak times "
            "that scatter more in one cohort."
        )
    for pair in tally.pairs:
        rest = _of_the_rest(pair, findings) if len(tally.pairs) <= MOST_PAIRS_IN_FULL else []
        if parts := _of_changes(pair) + rest:
            told.append(f"In {pair.compared} against {pair.reference}, {' '.join(parts)}")
    return [*told, "A rhythm that is found in only one cohort is not thereby a difference."]


def _of_rhythms(tally: Tally, noun: str, findings: xr.Dataset) -> list[str]:
    grouped = "cohort" in findings.dims
    places = {label: f" in {label}" if grouped else "" for label in tally.n_rhythmic}
    (first, count), *others = tally.n_rhythmic.items()
    verb = "has" if count == 1 else "have"
    parts = [f"{count:,} of {counted(tally.n_features, noun)} {verb} a rhythm{places[first]}"]
    parts += [f"{count:,}{places[label]}" for label, count in others]
    told = [f"At a false discovery rate of {100 * tally.rate:g}%, {joined(parts)}."]
    if tally.n_large is not None:
        parts = [f"{count:,}{places[label]}" for label, count in tally.n_large.items()]
        least = findings.attrs["least_amplitude"]
        told[0] += f" The amplitude is shown to be over {least:g} for {joined(parts)}."
    if tally.n_untested:
        where = " in every cohort" if grouped else ""
        told.append(f"{counted(tally.n_untested, noun)} could not be tested{where}.")
    return told


def _of_changes(pair: PairTally) -> list[str]:
    kinds = {words: pair.classes[name] for name, words in _CHANGES.items()}
    kinds["the midline differs"] = pair.n_other_midline
    seen = [f"{words} in {count:,}" for words, count in kinds.items() if count]
    return [f"{joined(seen)}."] if seen else []


def _of_the_rest(pair: PairTally, findings: xr.Dataset) -> list[str]:
    same, flat, unclear = (pair.classes[n] for n in (classes.SAME, classes.FLAT, classes.UNCLEAR))
    if not same + unclear:
        return []
    shift = f"{classes.SAME_SHIFT * findings.attrs['period']:.3g} {findings.attrs['time_units']}"
    margins = (
        f"to within a factor of {classes.SAME_FACTOR:g} in amplitude and "
        f"{shift.removesuffix(f' {NO_UNIT}')} in peak time"
    )
    clauses = {
        f"the rhythm is the same in {same:,} ({margins})": same,
        f"neither cohort shows one in {flat:,}": flat,
        f"it is unclear in {unclear:,}": unclear,
    }
    text = joined([clause for clause, count in clauses.items() if count])
    return [f"Of the rest, {text}." if _of_changes(pair) else f"{text}."]
