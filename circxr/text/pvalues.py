"""The table of all the tests of a study, for in-memory results of one feature."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from circxr.analysis.findings.choices import NEARLY_ALL
from circxr.core.inference.hypotheses import SAME_FOR_BOTH_METHODS
from circxr.text.tables import NOT_VALID, pvalue_cell, rows_of, side_by_side

SPECTRAL, SHARED_PEAK = "spectral noise", "by common peak time"


def contradicted(test: xr.Dataset) -> bool:
    """Whether the residuals contradict the noise model on which some p-value rests."""
    return "noise_misfit" in test and bool((test["noise_misfit"] == 1).any())


def stand_in(label: str, row: xr.Dataset, tests: Sequence[xr.Dataset]) -> tuple[str | None, str]:
    """The name and the p-value of the first of ``tests`` that can take the place of ``row``."""
    for test in tests:
        own = dict(rows_of(test))[label]
        if not own["failure"].item() and own["n_subjects"] >= NEARLY_ALL * row["n_subjects"]:
            return SPECTRAL if test.attrs["noise"] == "spectral" else SHARED_PEAK, pvalue_cell(own)
    return None, NOT_VALID


def of_study(
    tests: Sequence[xr.Dataset], stand_ins: Sequence[xr.Dataset], methods: Sequence[str]
) -> pd.DataFrame:
    """A column for each method. A test that is the same for both fills both.

    No p-value of a contradicted noise model is shown. Those of the first test give way to a
    stand-in.
    """
    one_curve = tests[0].attrs.get("pooling") == "complete"
    cells: dict[str, dict[Any, str]] = {method: {} for method in methods}
    for test in tests:
        shared = test.attrs["hypothesis"] in SAME_FOR_BOTH_METHODS
        for label, row in rows_of(test):
            null, text = test.attrs["null"], pvalue_cell(row)
            if contradicted(row) and test is tests[0]:
                name, text = stand_in(label, row, stand_ins)
                null += f" ({name})" if name else ""
            elif contradicted(row):
                text = NOT_VALID
            for method in methods if shared else [test.attrs["method"]]:
                cells[method][null, label] = text
    columns = {"p" if one_curve else f"{method.upper()} p": own for method, own in cells.items()}
    return side_by_side(columns, ["null hypothesis", "cohorts"])
