"""The explorer's tables and report. Each records whom the user excluded."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from circxr._files import check_writable, replacing
from circxr.analysis.study.layout import EXCLUDED, Data
from circxr.core.settings import one_of
from circxr.report import check_destination, make_report
from circxr.report.build import MOST_UNNAMED_VARIABLES, analyse_each
from circxr.report.figure_files import zip_figures
from circxr.report.figures import further_figures
from circxr.report.script import READ_CALL
from circxr.text.export import to_frame
from circxr.text.writing import write_frames
from circxr.widgets.study import code_listing
from circxr.widgets.study.state import State
from circxr.widgets.study.workbench import Workbench

TABLES = ("estimates", "differences", "tests", "subjects", "findings", "covariates", "ranking")
_LEVELS = {"subjects": "subject", "covariates": "covariate"}
_MISSING = {
    "differences": "There are no differences: choose two cohorts, and say if they are paired.",
    "tests": "There is no test of the current settings. Run one under Tests.",
    "covariates": "There are no covariates. Choose some under More options.",
    "ranking": "There is no ranking, which needs data with several features.",
}


def _exclusions(state: State) -> dict[str, str]:
    record = state.settings.edits.record(state.catalogue, state.settings.var)
    return {EXCLUDED: json.dumps(record)} if record else {}


def exclusions_in_words(state: State) -> str:
    record = state.settings.edits.record(state.catalogue, state.settings.var)
    return "; ".join(f"{label}, {why}" if why else label for label, why in record.items())


def save_table(
    state: State, results: Sequence[xr.Dataset], table: str, path: str | os.PathLike[str]
) -> None:
    level = _LEVELS.get(one_of("table", table, TABLES), "population")
    if not results:
        raise ValueError(_MISSING[table])
    if results[0].attrs["circxr_result"] == "findings" and table == "differences":
        level = "pair"
    elif table == "estimates":  # Findings hold the differences too.
        results = [result.drop_dims("pair", errors="ignore") for result in results]
    frame = pd.concat([to_frame(result, level=level) for result in results], ignore_index=True)
    if excluded := exclusions_in_words(state):
        frame[EXCLUDED] = excluded
    write_frames({table: frame}, path)


@dataclass(frozen=True)
class Material:
    """The measurements of a report or of its figures, and the Python that makes them as ``ds``."""

    data: Data
    loading: str
    options: dict[str, Any]


def material(bench: Workbench, all_features: bool, all_variables: bool) -> Material:
    state, preamble = bench.state, bench.preamble
    catalogue = state.catalogue
    data: Data = state.prepared.measured
    lines = [*code_listing.choosing(state, preamble), "ds = chosen"]
    if all_variables and len(catalogue.outlines) > 1:
        beside = state.settings.edits.beside
        edits = {
            var: replace(bench.controls.edits_of(var), beside=beside)
            for var in catalogue.outlines
            if var not in beside
        }
        data, lines = code_listing.all_variables(state, preamble, edits)
        if len(edits) > MOST_UNNAMED_VARIABLES:  # They are better ranked, as features.
            data = data.to_dataarray(name="value").assign_attrs(_exclusions(state))
            lines.append("ds = ds.to_dataarray(name='value')")
    elif all_features and state.settings.feature:
        data, lines = state.all_features()[0], [*code_listing.every(state, preamble), "ds = every"]
    whole, opening = catalogue.data.attrs, preamble.line  # `whole` says how the file was read
    if not preamble.reads_file:
        opening = f"# First load the data as {preamble.name}, as was done for this report."
        if READ_CALL in whole:
            opening = f"{preamble.name} = {whole[READ_CALL]}\n# Repeat any later change here."
    of_features = bool(state.settings.feature) and (all_features or all_variables)
    options = state.settings.findings_call(of_features).keywords
    options |= {} if of_features or "variable" in data.dims else bench.figures.asked()
    return Material(data.assign_attrs(whole | data.attrs), "\n".join([opening, *lines]), options)


def save_report(bench: Workbench, of: Material, path: str | os.PathLike[str]) -> None:
    target = check_destination(path)
    how: dict[str, Any] = {"word": bench.controls.worded, "searches": bench.searches()}
    make_report(of.data, options=of.options, loading=of.loading, **how).save(target)


def save_figures(of: Material, path: str | os.PathLike[str]) -> None:
    """Those for a paper with their numbers, and the report's own."""
    if (target := Path(path).expanduser()).suffix.lower() != ".zip":
        raise ValueError(f"The name {os.fspath(path)!r} must end in .zip.")
    check_writable(target)
    named, _ = analyse_each(of.data, None, of.options)
    roles = next(iter(named.values())).roles
    found = [analysis.found for analysis in named.values() if analysis.has_cosinor]
    packed = zip_figures(of.data, found, others=further_figures(named), **roles)
    with replacing(target) as file:
        file.write(packed)
