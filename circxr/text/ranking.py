"""The findings of many features: a few sentences, and a ranked table."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.wording import counted
from circxr.core.types import Array
from circxr.text.sentences import joined
from circxr.text.tables import format_pvalue, moment, number


def _flat(findings: xr.Dataset, name: str, *dims: str) -> Array:
    """(feature, ...), for the first harmonic."""
    array = findings[name].isel(harmonic=0, missing_dims="ignore")
    values = array.transpose(*feature_dims(findings), *dims).values
    return values.reshape(-1, *(array.sizes[dim] for dim in dims))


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
    rhythm = np.nan_to_num(_flat(findings, "rhythm_pvalue", "cohort"), nan=2.0).min(axis=1)
    if "difference_qvalue" not in findings:
        return np.argsort(rhythm, kind="stable")
    differs = _flat(findings, "difference_qvalue") <= _rate(findings)
    return np.lexsort((rhythm, np.where(differs, _flat(findings, "difference_pvalue"), 2.0)))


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
        _flat(findings, name, "cohort")[top] for name in ("rhythm_qvalue", "amplitude", "peak_time")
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
            format_pvalue(q) for q in _flat(findings, "difference_qvalue")[top]
        ]
        pairs = (
            [f"{pair}: " for pair in findings["pair"].values]
            if findings.sizes["pair"] > 1
            else [""]
        )
        columns["change"] = [
            "; ".join(f"{pair}{word}" for pair, word in zip(pairs, row, strict=True) if word)
            for row in _flat(findings, "change", "pair")[top]
        ]
    return pd.DataFrame(columns, index=top)


def sentences(findings: xr.Dataset) -> list[str]:
    grouped, findings = "cohort" in findings.dims, with_cohorts(findings)
    noun = "cycle" if _by_day(findings) else "feature"
    rate, qvalues = _rate(findings), _flat(findings, "rhythm_qvalue", "cohort")
    counts = (qvalues <= rate).sum(axis=0)
    first, *others = [
        (f"{count:,}", f" in {label}" if grouped else "")
        for label, count in zip(findings["cohort"].values, counts, strict=True)
    ]
    verb = "has" if counts[0] == 1 else "have"
    parts = [f"{first[0]} of {counted(len(qvalues), noun)} {verb} a rhythm{first[1]}"]
    parts += [count + place for count, place in others]
    told = [f"At a false discovery rate of {100 * rate:g}%, {joined(parts)}."]
    if untested := int(np.isnan(qvalues).any(axis=1).sum()):
        told.append(
            f"{counted(untested, noun)} could not be tested{' in every cohort' if grouped else ''}."
        )
    if "pair" not in findings.dims:
        return told
    n = int((_flat(findings, "difference_qvalue") <= rate).sum())
    if not n:
        told.append(
            f"Compared directly, no {noun}'s rhythm is detectably different between cohorts."
        )
    else:
        told.append(f"Compared directly, the rhythm differs between cohorts in {counted(n, noun)}.")
    changes, levels = (
        _flat(findings, "change", "pair"),
        _flat(findings, "midline_difference_qvalue", "pair"),
    )
    for p in range(findings.sizes["pair"]):
        kinds = {
            "amplitude is gained": sum(word.startswith("gained") for word in changes[:, p]),
            "amplitude is lost": sum(word.startswith("lost") for word in changes[:, p]),
            "the peak is shifted": sum(word.endswith("shifted") for word in changes[:, p]),
            "the midline differs": (levels[:, p] <= rate).sum(),
        }
        if seen := [f"{words} in {count:,}" for words, count in kinds.items() if count]:
            compared, reference = (findings[role].values[p] for role in ("compared", "reference"))
            told.append(f"In {compared} against {reference}, {joined(seen)}.")
    return [*told, "A rhythm that is found in only one cohort is not thereby a difference."]
