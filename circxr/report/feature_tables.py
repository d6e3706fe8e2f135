"""The top features of many, as tables."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings.tally import flattened
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.wording import counted
from circxr.report.analysis import Analysis
from circxr.report.cells import (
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
    value_unit,
    with_powers,
)
from circxr.report.parts import Group, PageTable
from circxr.text import ranking

MOST_RANKED = 25  # a printed page
N_TOP = 12  # features with full estimates and a curve: a grid of three by four
MOST_COHORTS_ACROSS = 2  # of the ranked table, in which each takes three columns
LONGEST_LABEL = 14  # characters of a cohort's name that a table of features has room for
TABLE_ENDING = "_features.csv"
# With all the p- and q-values.
_TABLED = (
    *("midline", "amplitude", "peak_time", "peak_trough_ratio", "failure", "rhythm_class"),
    *("midline_difference", "amplitude_difference", "peak_time_difference", "midline_ratio"),
)


def full_tables(named: Mapping[str, Analysis]) -> pd.DataFrame | None:
    """Of the variables that have many features, one after another. Days are no such features."""
    frames = {
        name: _full_table(analysis.found)
        for name, analysis in named.items()
        if analysis.has_features and not analysis.is_by_cycle
    }
    if len(frames) < 2:
        return next(iter(frames.values()), None)
    return pd.concat(frames, names=["variable"]).reset_index(0)


def _full_table(found: xr.Dataset) -> pd.DataFrame:
    """A row for every feature, in the order of their rank, with columns for cohorts and pairs."""
    dims, columns = feature_dims(found), {}
    names = [str(name) for name, own in found.data_vars.items() if _is_tabled(name, own, dims)]
    names.sort(key=lambda name: (name != "rhythm_class", not name.endswith("_qvalue")))
    for lead in (None, "cohort", "pair"):
        for name in names:
            if ({"cohort", "pair"} & set(found[name].dims)) != {lead} - {None}:
                continue
            more = [dim for dim in (lead, "bound") if dim is not None and dim in found[name].dims]
            values = flattened(found, name, *more)
            for at in np.ndindex(values.shape[1:]):
                labels = [str(found[dim].values[i]) for dim, i in zip(more, at, strict=True)]
                columns[" ".join([name, *labels])] = values[:, *at]
    labels_of = found["failure"].isel(cohort=0, missing_dims="ignore", drop=True).transpose(*dims)
    rows = labels_of.to_dataframe().drop(columns="failure").reset_index()
    return pd.concat([rows, pd.DataFrame(columns)], axis=1).iloc[ranking.rank(found)]


def _is_tabled(name: Hashable, variable: xr.DataArray, dims: list[Hashable]) -> bool:
    fits = set(dims) <= set(variable.dims) <= {*dims, "cohort", "pair", "harmonic", "bound"}
    stem = str(name).removesuffix("_ci")
    return (
        fits and (stem in _TABLED or stem.endswith(("_pvalue", "_qvalue"))) and "phase" not in stem
    )


def tables(analysis: Analysis) -> list[PageTable]:
    return [_ranked(analysis), _top_estimates(analysis)]


def _with_short_labels(found: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The findings, with cohorts numbered if their names are long, and then a note with the key."""
    labels = found["cohort"].values.tolist() if "cohort" in found.dims else []
    if all(len(str(label)) <= LONGEST_LABEL for label in labels):
        return found, []
    short = {label: f"C{number}" for number, label in enumerate(labels, 1)}
    found = found.assign_coords(cohort=list(short.values()))
    if "pair" in found.dims:
        pairs = zip(found["compared"].values, found["reference"].values, strict=True)
        found = found.assign_coords(pair=[f"{short[a]} against {short[b]}" for a, b in pairs])
    return found, ["; ".join(f"{key} is {label}" for label, key in short.items()) + "."]


def _ranked(analysis: Analysis) -> PageTable:
    found, notes = _with_short_labels(analysis.found)
    frame = ranking.ranked_table(found, MOST_RANKED)
    labels = [f"{label} " for label in found["cohort"].values] if "cohort" in found.dims else [""]
    size = ranking.size_column(found)[1]
    by_cohort = [label + name for label in labels for name in ("q", size, "peak")]
    n_names = list(frame).index(by_cohort[0])
    if len(labels) > MOST_COHORTS_ACROSS and "pair" in found.dims:
        frame = frame.drop(columns=by_cohort)
    else:
        notes.append(
            f"Amplitudes and peak times ({method_label(found)}) are given only where a cohort's q "
            f"for a rhythm is at most {analysis.alpha:.3g}."
        )
        notes += ["Fold is the curve's peak over its trough."] * (size == "fold")
    order = "by their strongest evidence of a rhythm"
    if "pair" in found.dims:
        order = f"with those that differ between cohorts first, and the others {order}"
    caption = f"{counted(analysis.n_features, 'feature')}, ranked {order}."
    if len(frame) < analysis.n_features:
        caption = f"The first {len(frame)} of {caption}"
    notes.append("q is the p-value adjusted for the false discovery rate.")
    if not analysis.is_by_cycle:
        notes.append(f"Every feature is in the file beside this one that ends in {TABLE_ENDING}.")
    if "change" in frame and not frame["change"].any():
        frame = frame.drop(columns="change")
    rows = [[*row[:n_names], *map(with_powers, row[n_names:])] for row in frame.to_numpy()]
    return PageTable(caption, list(frame), [Group("", rows)], notes, n_names)


def _top_estimates(analysis: Analysis) -> PageTable:
    (found, key), dims = _with_short_labels(analysis.found), feature_dims(analysis.found)
    frame, groups = ranking.ranked_table(found, N_TOP), []
    names = frame[[name for name in frame if name in found.coords]]
    for position, name in zip(frame.index, names.to_numpy(), strict=True):
        index = np.unravel_index(position, [found.sizes[dim] for dim in dims])
        place, rows = {str(dim): i for dim, i in zip(dims, index, strict=True)}, []
        for c, label in enumerate(with_cohorts(found)["cohort"].values):
            each = each_method(analysis, **place, cohort=c, harmonic=0)
            doubt = "" if each[0]["rhythm_qvalue"] <= analysis.alpha else DOUBT
            row = [str(label), p_cell(each[0], "rhythm_qvalue") + doubt]
            row += [interval_cell(own, "amplitude") for own in each]
            rows.append(row + [peak_cell(own, 1) for own in each])
        lead = "Cycle " if analysis.is_by_cycle else ""
        groups.append(Group(lead + ", ".join(filter(None, name)), rows))
    methods = [method_label(result) for result in analysis.side_by_side]
    columns = ["Cohort", "q"]
    columns += [row_name(f"{method} amplitude", value_unit(found)) for method in methods]
    columns += [row_name(f"{method} peak time", moment_unit(found)) for method in methods]
    which = " of the first harmonic" if found.attrs["K"] > 1 else ""
    caption = (
        f"Amplitude and peak time{which} in the first {counted(len(groups), 'feature')}, with "
        f"{analysis.level} confidence intervals that are not adjusted for their selection."
    )
    notes = doubt_note(groups, "No clear evidence of a rhythm: this row may describe noise.")
    return PageTable(caption, columns, groups, [*key, *method_notes(analysis), *notes])
