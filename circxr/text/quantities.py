"""What the summaries of per-subject quantities share, for in-memory results of one feature."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.findings.rows import Estimate, Row, rows
from circxr.text import tables
from circxr.text.phrases import format_pvalue, interval_cell, level, rounded, time_cell


def subject_rows(result: xr.Dataset) -> Iterator[Row]:
    """Each series that has data: its labels, and its variables without their prefix."""
    labels = {
        dim: np.atleast_1d(result[dim].values if dim in result.coords else default)
        for dim, default in (("cohort", "all"), ("subject", "series"))
    }
    own = {}
    for name, variable in result.data_vars.variables.items():
        if str(name).startswith("subject_"):
            dims = list(dict.fromkeys([*labels, *variable.dims]))
            own[str(name).removeprefix("subject_")] = variable.set_dims(dims).values
    for c, s in zip(*np.nonzero(own["exclusion"] != "no data"), strict=True):
        place = {"cohort": labels["cohort"][c], "subject": labels["subject"][s]}
        yield place | {name: array[c, s] for name, array in own.items()}


def means(
    result: xr.Dataset, names: Mapping[str, str], times: tuple[str, ...] = ()
) -> pd.DataFrame:
    """A row for each cohort and each of ``names``, which maps variables to their headings.

    Those in ``times`` are times within the cycle.
    """
    body = []
    for cohort in rows(result):
        for name, heading in names.items():
            mean = Estimate.of(cohort, name)
            text = time_cell(mean, cohort) if name in times else interval_cell(mean)
            body.append([f"{cohort['cohort']} (n = {cohort['n_subjects']:.0f})", heading, text])
    return pd.DataFrame(body, columns=["cohort", "measure", f"estimate [{level(result.attrs)} CI]"])


def differences(
    result: xr.Dataset, names: Mapping[str, str], times: tuple[str, ...] = ()
) -> pd.DataFrame:
    """As `means`, for each pair of cohorts."""
    body, unit = [], result.attrs["time_units"]
    for pair in rows(result, "pair"):
        for name, heading in names.items():
            change = Estimate.of(pair, f"{name}_difference")
            text = interval_cell(change)
            if name in times and change.spans(pair["period"]):
                text = f"{rounded(change)[0]} [any shift]"
            if result[f"{name}_difference"].attrs.get("units") == unit:
                text = text.replace(" [", f" {unit} [")
            pvalue = format_pvalue(pair[f"{name}_difference_pvalue"])
            body.append([str(pair["pair"]), heading, text, pvalue])
    columns = ["pair", "measure", f"difference [{level(result.attrs)} CI]", "p"]
    return pd.DataFrame(body, columns=columns)


def left_out(result: xr.Dataset, heading: str = "Excluded subjects") -> dict[str, pd.DataFrame]:
    table = tables.excluded([result], every_cohort=False)
    return {heading: table} if len(table) else {}


def comparison_notes(result: xr.Dataset) -> Iterator[Advice]:
    """How the cohorts were compared."""
    if "n_paired" not in result:
        return
    if np.any(result["n_paired"] > 0):
        yield Advice(
            "Subjects with the same label in several cohorts are compared with themselves, and "
            "those who lack a partner are left out of that comparison."
        )
    if (n_pairs := result.attrs.get("n_pairs", 1)) > 1:
        yield Advice(f"Intervals and p-values of pairs are adjusted for the {n_pairs} comparisons.")
