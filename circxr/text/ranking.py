"""The findings of many features: a few sentences, and a ranked table."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings.features import PairTally, Tally, flattened
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.wording import counted
from circxr.core.types import Array
from circxr.text.sentences import joined
from circxr.text.tables import format_pvalue, moment, number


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
    differs = flattened(findings, "difference_qvalue") <= _rate(findings)
    return np.lexsort((rhythm, np.where(differs, flattened(findings, "difference_pvalue"), 2.0)))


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
    period = findings.attrs["period"]
    own = [
        flattened(findings, name, "cohort")[top]
        for name in ("rhythm_qvalue", "amplitude", "peak_time")
    ]
    for c, label in enumerate(findings["cohort"].values):
        lead = f"{label} " if grouped else ""
        qvalue, amplitude, peak = (values[:, c] for values in own)
        evident = qvalue <= _rate(findings)
        columns[f"{lead}q"] = [format_pvalue(q) for q in qvalue]
        columns[f"{lead}amplitude"] = [number(a) for a in np.where(evident, amplitude, np.nan)]
        columns[f"{lead}peak"] = [
            moment(t, period, findings) for t in np.where(evident, peak, np.nan)
        ]
    if "pair" in findings.dims:
        columns["difference q"] = [
            format_pvalue(q) for q in flattened(findings, "difference_qvalue")[top]
        ]
        pairs = (
            [f"{pair}: " for pair in findings["pair"].values]
            if findings.sizes["pair"] > 1
            else [""]
        )
        columns["change"] = [
            "; ".join(f"{pair}{word}" for pair, word in zip(pairs, row, strict=True) if word)
            for row in flattened(findings, "change", "pair")[top]
        ]
    return pd.DataFrame(columns, index=top)


def sentences(findings: xr.Dataset) -> list[str]:
    tally, noun = Tally.of(findings), "cycle" if _by_day(findings) else "feature"
    told = _of_rhythms(tally, noun, grouped="cohort" in findings.dims)
    if tally.n_different is None:
        return told
    outcome = f"no {noun}'s rhythm is detectably different between cohorts"
    if tally.n_different:
        outcome = f"the rhythm differs between cohorts in {counted(tally.n_different, noun)}"
    return [
        *told,
        f"Compared directly, {outcome}.",
        *filter(None, map(_of_pair, tally.pairs)),
        "A rhythm that is found in only one cohort is not thereby a difference.",
    ]


def _of_rhythms(tally: Tally, noun: str, grouped: bool) -> list[str]:
    (count, place), *others = [
        (count, f" in {label}" if grouped else "") for label, count in tally.n_rhythmic.items()
    ]
    verb = "has" if count == 1 else "have"
    parts = [f"{count:,} of {counted(tally.n_features, noun)} {verb} a rhythm{place}"]
    parts += [f"{count:,}{place}" for count, place in others]
    told = [f"At a false discovery rate of {100 * tally.rate:g}%, {joined(parts)}."]
    if tally.n_untested:
        where = " in every cohort" if grouped else ""
        told.append(f"{counted(tally.n_untested, noun)} could not be tested{where}.")
    return told


def _of_pair(pair: PairTally) -> str:
    """Empty if nothing changes."""
    kinds = {
        "amplitude is gained": pair.gained_amplitude,
        "amplitude is lost": pair.lost_amplitude,
        "the peak is shifted": pair.shifted,
        "the midline differs": pair.other_midline,
    }
    seen = [f"{words} in {count:,}" for words, count in kinds.items() if count]
    return f"In {pair.compared} against {pair.reference}, {joined(seen)}." if seen else ""
