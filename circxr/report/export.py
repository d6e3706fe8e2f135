"""Results as tidy tables."""

import json
from collections.abc import Hashable
from os import PathLike

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.results import kind_of
from circxr.analysis.wording import listing
from circxr.report.writing import check_destination, write_frames

LEVELS = ("population", "subject", "covariate")
_KINDS = ("fit", "test", "differences", "order", "period_scan")
# Matrices and curves, which would multiply the rows.
_NOT_ROWS = frozenset(["parameter", "parameter_other", "resample", "period"])
_LEADING = ("variable", "hypothesis", "method")
_TRAILING = (
    *("null", "K", "period", "min_period", "max_period", "time_units", "variable_units"),
    *("variance", "noise", "debias", "confidence_level", "covariates", "paired", "harmonics"),
    *("inference", "alpha", "n_resamples", "rng"),
)


def to_frame(result: xr.Dataset, *, level: str = "population") -> pd.DataFrame:
    """A result as a table with a column for each label, each number and each setting.

    Parameters
    ----------
    result : xarray.Dataset
        A fit, a test, differences, an order selection or a period scan, or a selection of one.
        A lazy result is computed.
    level : {"population", "subject", "covariate"}
        A row for each cohort (or comparison), for each subject, or for each covariate.

    Returns
    -------
    pandas.DataFrame
        Rows also run over features and harmonics; a number that belongs to no harmonic, such as
        the midline, is repeated. Intervals are ``NAME_ci_lower`` and ``NAME_ci_upper``.
    """
    kind = kind_of(result, "to_frame()", *_KINDS)
    if level not in LEVELS:
        raise ValueError(f"level must be one of {listing(LEVELS)}, not {level!r}.")
    variables = _variables(result, kind, level)
    if not variables:
        hint = "Fit with covariates= to get them." if level == "covariate" else "Choose another."
        raise ValueError(f"This {kind} result has no numbers at level={level!r}. {hint}")
    table = xr.Dataset(variables).compute()
    ordered = max(variables.values(), key=lambda variable: variable.ndim).dims
    sizes = {dim: table.sizes[dim] for dim in (*ordered, *table.dims)}

    def flat(variable: xr.Variable) -> np.ndarray:
        cells = variable.set_dims(sizes).transpose(*sizes).values.ravel()
        return cells.astype(object) if cells.dtype.kind in "UST" else cells

    columns: dict[Hashable, object] = {}
    own = [name for name in _label_names(result, sizes, level) if name not in variables]
    for name in own:
        columns[name] = flat(result[name].variable)
    if kind == "test" and "cohort" in result.dims and not {"cohort", "pair"} & set(columns):
        columns["cohorts"] = ", ".join(map(str, result["cohort"].values))
    columns |= {name: flat(variable) for name, variable in table.variables.items()}

    def settings(names: tuple[str, ...]) -> dict[Hashable, object]:
        return {n: _setting(n, result) for n in names if n in result.attrs and n not in columns}

    rows = pd.RangeIndex(int(np.prod(list(sizes.values()))))
    frame = pd.DataFrame(settings(_LEADING) | columns | settings(_TRAILING), index=rows)
    if kind == "order" and {"pvalue", "harmonic"} <= set(frame):  # steps that were never taken
        frame = frame[frame["pvalue"].notna() | (frame["harmonic"] == 1)]
    if "exclusion" in variables and {"cohort", "subject"} <= sizes.keys():
        seen = table["exclusion"] != "no data"  # elsewhere, the subject is not in the cohort
        seen = seen.any([dim for dim in seen.dims if dim not in ("cohort", "subject")])
        frame = frame[flat((seen | ~seen.any("cohort")).variable)]
    return frame.reset_index(drop=True)


def _level_of(name: str) -> str:
    return (
        "subject"
        if name.startswith("subject_")
        else "covariate"
        if "_effect" in name
        else "population"
    )


def _variables(result: xr.Dataset, kind: str, level: str) -> dict[str, xr.Variable]:
    """The variables of one level under their column names, with the intervals split."""
    # A comparison has no row for a cohort, and so no place for its number of subjects.
    compares = kind == "differences" or (
        kind == "test" and "pvalue" in result and "cohort" not in result["pvalue"].dims
    )
    found = {}
    for name in map(str, result.data_vars):
        variable = result.variables[name]
        if _level_of(name) != level or not _NOT_ROWS.isdisjoint(variable.dims):
            continue
        by_cohort = "cohort" in variable.dims or "pair" in result.coords
        if name == "n_subjects" and compares and by_cohort:
            continue
        name = name.removeprefix("subject_")
        if "bound" in variable.dims:
            for position, bound in enumerate(result["bound"].values):
                found[f"{name}_{bound}"] = variable.isel(bound=position)
        else:
            found[name] = variable
    return found


def _label_names(result: xr.Dataset, sizes: dict[Hashable, int], level: str) -> list[Hashable]:
    """What was selected, then each dimension followed by the coordinates along it."""
    foreign = {"bound", *_NOT_ROWS} - {"period"}
    foreign |= {"subject", "covariate"} - {level} | ({"cohort"} if level == "covariate" else set())
    coords = {name: result.variables[name].dims for name in result.coords if name not in foreign}
    names = [name for name, dims in coords.items() if not dims]
    for dim in sizes:
        along = [n for n, dims in coords.items() if dim in dims and set(dims) <= sizes.keys()]
        names += [dim, *along]
    return list(dict.fromkeys(names))


def _setting(name: str, result: xr.Dataset) -> object:
    value = result.attrs[name]
    if name in ("debias", "paired"):
        return bool(value)
    if name in ("covariates", "harmonics"):
        return ", ".join(map(str, json.loads(value)))
    # A spreadsheet keeps 15 digits of a number, and a seed may have more.
    return str(value) if name == "rng" else value


def write_table(
    result: xr.Dataset, path: str | PathLike[str], *, level: str = "population"
) -> None:
    """Write `to_frame` as CSV, TSV or xlsx, by the ending of ``path``.

    Labels that a spreadsheet would run as formulas stay text. The file is replaced only once
    the new one is complete.
    """
    check_destination(path)
    write_frames({level: to_frame(result, level=level)}, path)
