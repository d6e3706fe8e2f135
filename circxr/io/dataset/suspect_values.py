"""Warn of cells that were read as measurements, but look like something else."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from circxr._advice import Blank, Fix
from circxr.analysis import checks
from circxr.analysis.study.layout import Selection, resolve
from circxr.io.notes import Notes
from circxr.io.options import Options

# The check takes longer than the reading, so larger studies leave it to the analysis.
_MOST_CHECKED = 100_000
_MOST_VARIABLES = 20


def warn_of_values(
    dataset: xr.Dataset, several_tables: bool, options: Options, notes: Notes
) -> None:
    variables = {name: dataset.variables[name].values for name in dataset.data_vars}
    plain = [name for name in variables if not _has_sentinel(name, variables[name], options, notes)]
    if sum(values.size for values in variables.values()) > _MOST_CHECKED:
        return
    arrays = [dataset[name] for name in plain[:_MOST_VARIABLES]]
    studies = [resolve(array, Selection()) for array in arrays if array.notnull().any()]
    for problem in checks.check_variables(studies, 24, 1) if studies else ():
        fixes = {
            "code": Fix(
                "It is a code for no value",
                {"missing": [*options.missing, Blank("CODE", "number")]},
            ),
            "zeros": Fix("Zero means no value", {"missing": [*options.missing, 0]}),
            "repeated_rows": Fix("If they were entered twice, delete the copies"),
            "summary_subject": options.ignoring(
                "They are no subjects", *map(str, problem.subjects)
            ),
        }
        if several_tables:  # a file saved twice; within one table, check() tells of it
            fixes["repeated_subject"] = options.ignoring(
                "It is a copy", *map(str, problem.subjects)
            )
        if problem.kind in fixes:
            notes.warn(problem.message, [fixes[problem.kind]])


def _has_sentinel(name: Hashable, values: np.ndarray, options: Options, notes: Notes) -> bool:
    """Warn of a code such as -999 among values that are nowhere near it, however many or few."""
    low = np.fmin.reduce(values, axis=None)
    if low not in (-99, -999, -9999, -99999) or ((values > low) & (values < low / 2)).any():
        return False
    fix = Fix(f"{low:g} stands for no value", {"missing": [*options.missing, int(low)]})
    notes.warn(f"{name!r} has the value {low:g}, which is kept.", [fix])
    return True
