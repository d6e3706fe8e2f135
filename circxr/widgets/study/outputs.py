"""The explorer's tables and report. Each records whom the user excluded."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from circxr.analysis.study.layout import EXCLUDED
from circxr.core.settings import one_of
from circxr.report import check_destination, make_report
from circxr.report.script import READ_CALL
from circxr.text.export import to_frame
from circxr.text.writing import write_frames
from circxr.widgets.study import code_listing
from circxr.widgets.study.state import State

TABLES = ("estimates", "differences", "tests", "subjects", "findings", "covariates", "ranking")
_LEVELS = {"subjects": "subject", "covariates": "covariate"}
_MISSING = {
    "differences": "There are no differences: choose two cohorts, and say if they are paired.",
    "tests": "There is no test of the current settings. Run one under Tests.",
    "covariates": "There are no covariates. Choose some under More options.",
    "ranking": "There is no ranking, which needs data with several features.",
}


def exclusions_in_words(state: State) -> str:
    record = state.settings.edits.record(state.catalogue, state.settings.var)
    return "; ".join(f"{label}, {why}" if why else label for label, why in record.items())


def save_table(
    state: State, results: Sequence[xr.Dataset], table: str, path: str | os.PathLike[str]
) -> None:
    level = _LEVELS.get(one_of("table", table, TABLES), "population")
    if not results:
        raise ValueError(_MISSING[table])
    frame = pd.concat([to_frame(result, level=level) for result in results], ignore_index=True)
    if excluded := exclusions_in_words(state):
        frame[EXCLUDED] = excluded
    write_frames({table: frame}, path)


def save_report(
    state: State, preamble: code_listing.Preamble, path: str | os.PathLike[str], every_feature: bool
) -> None:
    target: Path = check_destination(path)
    whole = state.catalogue.data.attrs  # how the file was read
    if every_feature:
        data, lines = state.all_features()[0], [*code_listing.every(state, preamble), "ds = every"]
    else:
        data, lines = (
            state.prepared.measured,
            [*code_listing.choosing(state, preamble), "ds = chosen"],
        )
    opening = preamble.line
    if not preamble.reads_file:
        opening = f"# First load the data as {preamble.name}, as was done for this report."
        if READ_CALL in whole:
            opening = f"{preamble.name} = {whole[READ_CALL]}\n# Repeat any later change here."
    report = make_report(
        data.assign_attrs(whole | data.attrs),
        options=state.settings.findings_call().keywords,
        loading="\n".join([opening, *lines]),
    )
    report.save(target)
