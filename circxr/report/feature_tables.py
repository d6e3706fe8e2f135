"""The top features of many, as tables."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings.rows import Estimate, Evidence, rows
from circxr.analysis.findings.tally import flattened
from circxr.analysis.results.labelling import feature_dims
from circxr.analysis.study.wording import counted
from circxr.report import cells
from circxr.report.analysis import Analysis
from circxr.report.parts import Group, PageTable
from circxr.text import ranking
from circxr.text.phrases import alpha, format_pvalue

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
    labelled = labels_of.to_dataframe().drop(columns="failure").reset_index()
    return pd.concat([labelled, pd.DataFrame(columns)], axis=1).iloc[ranking.rank(found)]


def _is_tabled(name: Hashable, variable: xr.DataArray, dims: list[Hashable]) -> bool:
    fits = set(dims) <= set(variable.dims) <= {*dims, "cohort", "pair", "harmonic", "bound"}
    stem = str(name).removesuffix("_ci")
    return (
        fits and (stem in _TABLED or stem.endswith(("_pvalue", "_qvalue"))) and "phase" not in stem
    )


def tables(analysis: Analysis) -> list[PageTable]:
    """The ranking, and folded away the first features' estimates by both methods."""
    found, key = _with_short_labels(analysis.found)
    frame = ranking.ranked_table(found, MOST_RANKED)
    return [
        _ranked(analysis, found, frame, key),
        _top_estimates(analysis, found, frame[:N_TOP], key),
    ]


def _with_short_labels(found: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The findings, with cohorts numbered if their names are long, and then a note with the key."""
    labels = found["cohort"].values.tolist() if "cohort" in found.dims else []
    if all(len(str(label)) <= LONGEST_LABEL for label in labels):
        return found, []
    short = {label: f"C{number}" for number, label in enumerate(labels, 1)}
    found = found.assign_coords(cohort=list(short.values()))
    if "pair" in found.dims:
        a, b = ([short[label] for label in found[n].values] for n in ("compared", "reference"))
        pairs = list(map("{} against {}".format, a, b))
        found = found.assign_coords(pair=pairs, compared=("pair", a), reference=("pair", b))
    return found, ["; ".join(f"{key} is {label}" for label, key in short.items()) + "."]


def _ranked(
    analysis: Analysis, found: xr.Dataset, frame: pd.DataFrame, key: list[str]
) -> PageTable:
    notes = list(key)
    labels = [f"{label} " for label in found["cohort"].values] if "cohort" in found.dims else [""]
    size = ranking.size_column(found)[1]
    by_cohort = [label + name for label in labels for name in ("q", size, "peak")]
    n_names = sum(name in found.coords for name in frame)
    if len(labels) > MOST_COHORTS_ACROSS and "pair" in found.dims:
        frame = frame.drop(columns=by_cohort, errors="ignore")
    else:
        whose = "a typical subject's" if found.attrs["method"] == "rts" else "the mean curve's"
        notes.append(
            f"Amplitudes and peak times are {whose}, and are given only where the q for a rhythm "
            f"is at most {alpha(found.attrs):.3g}."
        )
        notes += ["Fold is the curve's peak over its trough."] * (size == "fold")
    order = "by their strongest evidence of a rhythm"
    if "pair" in found.dims:
        order = f"with those that differ between cohorts first, and the others {order}"
    first = "The first " if len(frame) < analysis.n_features else ""
    caption = f"{first}{counted(len(frame), 'feature')}, ranked {order}."
    notes.append("q is the p-value adjusted for the false discovery rate.")
    if not analysis.is_by_cycle:
        notes.append(f"Every feature is in the file beside this one that ends in {TABLE_ENDING}.")
    if "change" in frame and not frame["change"].any():
        frame = frame.drop(columns="change")
    body = frame.to_numpy().tolist()
    return PageTable.plain(caption, list(frame), body, notes=notes, n_text_columns=n_names)


def _top_estimates(
    analysis: Analysis, found: xr.Dataset, frame: pd.DataFrame, key: list[str]
) -> PageTable:
    dims, groups = feature_dims(found), []
    names = frame[[name for name in frame if name in found.coords]].to_numpy()
    for position, name in zip(frame.index, names, strict=True):
        index = np.unravel_index(position, [found.sizes[dim] for dim in dims])
        place, body = dict(zip(dims, index, strict=True)), []
        by_method = (rows(result.isel(place)) for result in analysis.side_by_side)
        for label, *each in zip(np.ravel(found.get("cohort", "all")), *by_method, strict=True):
            doubt = "" if Evidence.of(each[0], "rhythm").detected else cells.DOUBT
            row = [str(label), format_pvalue(each[0]["rhythm_qvalue"]) + doubt]
            row += [cells.cell(Estimate.of(own, "amplitude")) for own in each]
            body.append(row + [cells.peak_cell(Estimate.of(own, "peak_time"), own) for own in each])
        lead = "Cycle " if analysis.is_by_cycle else ""
        groups.append(Group(lead + ", ".join(filter(None, name)), body))
    units = {
        "amplitude": cells.value_unit(found.attrs),
        "peak time": cells.moment_unit(found.attrs),
    }
    columns = [
        cells.row_name(f"{method} {what}", unit)
        for what, unit in units.items()
        for method in cells.method_labels(analysis)
    ]
    which = " of the first harmonic" if found.attrs["K"] > 1 else ""
    caption = (
        f"Amplitude and peak time{which} in the first {counted(len(groups), 'feature')}, with "
        f"{analysis.level} confidence intervals that are not adjusted for their selection."
    )
    doubts = cells.doubt_note(groups, "No clear evidence of a rhythm: this row may describe noise.")
    notes = [*key, *cells.method_notes(analysis), *doubts]
    return PageTable(caption, ["Cohort", "q", *columns], groups, notes, folded=True)
