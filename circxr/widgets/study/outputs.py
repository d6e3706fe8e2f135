"""The explorer's tables and report. Each records whom the user excluded."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from circxr._files import check_writable, replacing
from circxr.analysis.study.layout import EXCLUDED, Data
from circxr.core.settings import one_of
from circxr.report import check_destination, make_report
from circxr.report.build import MOST_UNNAMED_VARIABLES, analyse_each
from circxr.report.figure_files import of_analyses, zip_figures
from circxr.report.script import READ_CALL
from circxr.text.export import to_frame
from circxr.text.writing import write_frames
from circxr.widgets.study import code_listing
from circxr.widgets.study.state import State
from circxr.widgets.study.workbench import Workbench

TABLES = (
    *("estimates", "terms", "contrasts", "differences", "tests"),
    *("subjects", "findings", "covariates", "ranking"),
)
_LEVELS = {
    "subjects": "subject",
    "covariates": "covariate",
    "terms": "term",
    "contrasts": "contrast",
}
_MISSING = {
    "differences": "There are no differences: choose two cohorts, and say if they are paired.",
    "tests": "There is no test of the current settings. Run one under Tests.",
    "covariates": "There are no covariates. Choose some under More options.",
    "terms": "There are no main effects or interactions, which need crossed factors.",
    "contrasts": "There are no contrasts, which need crossed factors.",
    "ranking": "There is no ranking, which needs data with several features.",
}


def exclusions_in_words(state: State) -> str:
    record = state.settings.edits.record(state.catalogue, state.settings.var)
    return "; ".join(f"{label}, {why}" if why else label for label, why in record.items())


def _results(bench: Workbench, table: str) -> list[xr.Dataset]:
    state = bench.settled()
    if state.description is not None and table in ("estimates", "differences", "subjects"):
        return [one.result for one in state.description.descriptions.values()]
    match table:
        case "terms" | "contrasts":
            return [result for result in state.differences.values() if "term" in result.dims]
        case "differences":
            return list(state.differences.values())
        case "tests":
            answers = bench.hypotheses.holding(state)
            return [test for answer in answers for test in answer.tests.values()]
        case "subjects":  # Their own estimates are the same for both methods.
            return list(state.fits.values())[-1:]
        case "findings":
            return [bench.analysis(bench.findings).found]
        case "ranking":
            ranking = bench.ranking if state.settings.feature else None
            return [bench.analysis(ranking).found] if ranking else []
        case "covariates":
            return [fit for fit in state.fits.values() if "covariate" in fit.dims]
    return [
        fit.drop_dims(["pair", "term", "contrast"], errors="ignore") for fit in state.fits.values()
    ]


def save_table(bench: Workbench, table: str, path: str | os.PathLike[str]) -> None:
    level = _LEVELS.get(one_of("table", table, TABLES), "population")
    if not (results := _results(bench, table)):
        raise ValueError(_MISSING[table])
    if results[0].attrs["circxr_result"] == "findings" and table == "differences":
        level = "pair"
    frame = pd.concat([to_frame(result, level=level) for result in results], ignore_index=True)
    if excluded := exclusions_in_words(bench.state):
        frame[EXCLUDED] = excluded
    write_frames({table: frame}, path)


def _material(
    bench: Workbench, all_features: bool, all_variables: bool
) -> tuple[Data, str, dict[str, Any]]:
    """A report's measurements, the Python that makes them as ``ds``, and the report's options."""
    state, preamble = bench.state, bench.preamble
    catalogue = state.catalogue
    data: Data = state.prepared.measured
    lines = [*code_listing.choosing(state, preamble), "ds = chosen"]
    if all_variables and len(catalogue.outlines) > 1:
        beside = state.settings.edits.beside
        analysed = [var for var in catalogue.outlines if var not in beside]
        edits = {var: bench.controls.edits_of(var, beside) for var in analysed}
        data, lines = code_listing.all_variables(state, preamble, edits)
        if len(edits) > MOST_UNNAMED_VARIABLES:  # They are better ranked, as features.
            record = state.settings.edits.record(catalogue, state.settings.var)
            data = data.to_dataarray(name="value")
            data = data.assign_attrs({EXCLUDED: json.dumps(record)} if record else {})
            lines.append("ds = ds.to_dataarray(name='value')")
    elif all_features and state.settings.feature:
        data, lines = state.all_features()[0], [*code_listing.every(state, preamble), "ds = every"]
    whole = catalogue.data.attrs  # which say how the file was read
    opening = f"# First load the data as {preamble.name}, as was done for this report."
    if READ_CALL in whole:
        opening = f"{preamble.name} = {whole[READ_CALL]}\n# Repeat any later change here."
    of_features = bool(state.settings.feature) and (all_features or all_variables)
    options = state.settings.findings_call(of_features).keywords
    options |= {} if of_features or "variable" in data.dims else bench.figures.asked()
    return data.assign_attrs(whole | data.attrs), "\n".join([opening, *lines]), options


def save_report(bench: Workbench, path: str | os.PathLike[str], *scope: bool) -> None:
    target = check_destination(path)
    data, loading, options = _material(bench, *scope)
    how: dict[str, Any] = {"word": bench.controls.worded, "searches": bench.searches()}
    make_report(data, options=options, loading=loading, **how).save(target)


def save_figures(bench: Workbench, path: str | os.PathLike[str], *scope: bool) -> None:
    """Those for a paper with their numbers, and the report's own."""
    if (target := Path(path).expanduser()).suffix.lower() != ".zip":
        raise ValueError(f"The name {os.fspath(path)!r} must end in .zip.")
    check_writable(target)
    data, _, options = _material(bench, *scope)
    named, _ = analyse_each(data, None, options)
    packed = zip_figures(data, **of_analyses(named.values()), **bench.figures.style())
    with replacing(target) as file:
        file.write(packed)
