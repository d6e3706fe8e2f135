"""Tables of per-subject quantities, for in-memory results of one feature."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.results.labelling import with_cohorts
from circxr.text import tables


def means(
    result: xr.Dataset, names: Mapping[str, str], times: tuple[str, ...] = ()
) -> pd.DataFrame:
    """A row for each cohort and each of ``names``, which maps variables to their headings.

    Those in ``times`` are times within the cycle.
    """
    rows = []
    for label, cohort in tables.each(with_cohorts(result), "cohort"):
        for name, heading in names.items():
            value, bounds = cohort[name].item(), cohort[f"{name}_ci"].values
            if name in times:
                text = tables.time_with_interval(value, bounds, result.attrs["period"], result)
            else:
                text = tables.with_interval(value, bounds)
            rows.append([f"{label} (n = {int(cohort['n_subjects'])})", heading, text])
    return pd.DataFrame(rows, columns=["cohort", "measure", _heading("estimate", result)])


def differences(result: xr.Dataset, names: Mapping[str, str]) -> pd.DataFrame:
    """A row for each pair of cohorts and each of ``names``."""
    rows = []
    for label, pair in tables.each(result, "pair"):
        for name, heading in names.items():
            difference = pair[f"{name}_difference"]
            text = tables.with_interval(difference.item(), pair[f"{name}_difference_ci"].values)
            if (unit := difference.attrs.get("units")) == result.attrs["time_units"]:
                text = text.replace(" [", f" {unit} [")
            pvalue = tables.format_pvalue(pair[f"{name}_difference_pvalue"].item())
            rows.append([str(label), heading, text, pvalue])
    return pd.DataFrame(rows, columns=["pair", "measure", _heading("difference", result), "p"])


def comparison_notes(result: xr.Dataset) -> list[str]:
    """How the cohorts were compared."""
    if "n_paired" not in result:
        return []
    notes = []
    if np.any(result["n_paired"] > 0):
        notes.append(
            "Subjects with the same label in several cohorts are compared with themselves, and "
            "those who lack a partner are left out of that comparison."
        )
    if (n_pairs := result.attrs.get("n_pairs", 1)) > 1:
        notes.append(f"Intervals and p-values of pairs are adjusted for the {n_pairs} comparisons.")
    return notes


def _heading(what: str, result: xr.Dataset) -> str:
    return f"{what} [{100 * result.attrs['confidence_level']:g}% CI]"
