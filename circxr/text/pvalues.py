"""The table of all the tests of a study, and what stands in for one that is not valid."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from circxr._advice import Advice, Fix
from circxr.analysis.findings.choices import NEARLY_ALL
from circxr.analysis.running.diagnosis import COMMON_PEAK
from circxr.core.inference.hypotheses import SAME_FOR_BOTH_METHODS
from circxr.core.subjects.spectral import LEAST_CYCLES
from circxr.text.remarks import NOISES
from circxr.text.tables import NOT_VALID, pvalue_cell, rows_of, side_by_side

SPECTRAL, SHARED_PEAK = "spectral noise", "by common peak time"
_STAND_INS = {
    SPECTRAL: "The test with spectral noise, which holds in any noise, is shown instead.",
    SHARED_PEAK: (
        "The records are too short for spectral noise, so the test of a common peak time is shown "
        "instead. It holds in any noise, but misses rhythms whose peaks are scattered."
    ),
    None: f"No test is valid for so short a record: it needs {LEAST_CYCLES:g} or more cycles.",
}


def _contradicted(test: xr.Dataset) -> bool:
    """Whether the residuals contradict the noise model on which some p-value rests."""
    return "noise_misfit" in test and bool((test["noise_misfit"] == 1).any())


def _stand_in(label: str, row: xr.Dataset, tests: Sequence[xr.Dataset]) -> tuple[str | None, str]:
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
            if _contradicted(row) and test is tests[0]:
                name, text = _stand_in(label, row, stand_ins)
                null += f" ({name})" if name else ""
            elif _contradicted(row):
                text = NOT_VALID
            for method in methods if shared else [test.attrs["method"]]:
                cells[method][null, label] = text
    columns = {"p" if one_curve else f"{method.upper()} p": own for method, own in cells.items()}
    return side_by_side(columns, ["null hypothesis", "cohorts"])


def _contradiction(test: xr.Dataset, cohorts: Sequence[str]) -> str:
    where = f" of {', '.join(cohorts)}" if "cohort" in test.coords else ""
    noise = NOISES.get(test.attrs["noise"], "independent noise")
    return f"The residuals{where} contradict {noise}, so tests that assume it are not valid."


def of_misfit(test: xr.Dataset) -> list[Advice]:
    """For a test that is shown by itself."""
    cohorts = [label for label, row in rows_of(test) if _contradicted(row)]
    fixes = [Fix(f"With {LEAST_CYCLES:g} or more cycles, allow any noise", {"noise": "spectral"})]
    if test["n_subjects"].min() > 1:
        fixes.append(Fix("With fewer, test 'zero_amplitudes' for a common peak time", COMMON_PEAK))
    return [Advice(_contradiction(test, cohorts), fixes)] if cohorts else []


def of_stand_ins(test: xr.Dataset, stand_ins: Sequence[xr.Dataset]) -> Iterator[Advice]:
    """Which test is shown in place of ``test``, where that is not valid."""
    cohorts: dict[str | None, list[str]] = {}
    for label, row in rows_of(test):
        if _contradicted(row):
            cohorts.setdefault(_stand_in(label, row, stand_ins)[0], []).append(label)
    for name, labels in cohorts.items():
        yield Advice(f"{_contradiction(test, labels)} {_STAND_INS[name]}")
    if cohorts and test.attrs.get("pooling") == "complete":
        yield Advice("The intervals assume that noise too, and are too narrow.")
