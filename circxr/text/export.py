"""Results as tidy tables."""

import json
import math
from collections.abc import Hashable
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.results import provenance
from circxr.analysis.results.labelling import DESCRIPTIONS, kind_of_joined, own_dims
from circxr.analysis.study.wording import listing
from circxr.text.writing import check_destination, write_frames

LEVELS = ("population", "subject", "covariate", "pair", "term", "contrast")
_KINDS = ("fit", "test", "differences", "order", "period_scan", "findings", *DESCRIPTIONS)
# Matrices and curves, which would multiply the rows.
_NOT_ROWS = frozenset(["parameter", "parameter_other", "resample", "period", "cycle_time", "day"])
_LEADING = ("variable", "hypothesis", "method")
_TRAILING = (
    *("null", "K", "period", "min_period", "max_period", "time_units", "time_scale"),
    *("variable_units", "variance", "noise", "pooling", "trend", "debias", "confidence_level"),
    *("covariates", "paired", "harmonics", "inference", "alpha", "n_resamples", "rng"),
    *("bin_width", "reference_time", "transform", "exposure", "curve_scale", "censored_values"),
)
Sizes = dict[Hashable, int]


def to_frame(result: xr.Dataset, *, level: str = "population") -> pd.DataFrame:
    """A result as a table with a column for each label, each number and each setting.

    Parameters
    ----------
    result : xarray.Dataset
        Any result of an analysis, a selection of one, or several joined by ``xr.concat``.
        A lazy result is computed.
    level : {"population", "subject", "covariate", "pair", "term", "contrast"}
        A row for each cohort (or comparison), subject, covariate or pair of cohorts; or for each
        term or contrast of crossed factors.

    Returns
    -------
    pandas.DataFrame
        Rows also run over features and harmonics; a number that belongs to no harmonic, such as
        the midline, is repeated. Intervals are ``NAME_ci_lower`` and ``NAME_ci_upper``. Where a
        result has numbers for both cohorts and pairs, the rows of the pairs follow the cohorts';
        those of rest-activity measures are only at ``level="pair"``.
    """
    kind = kind_of_joined(result, "to_frame()", *_KINDS)
    if level not in LEVELS:
        raise ValueError(f"level must be one of {listing(LEVELS)}, not {level!r}.")
    variables = _variables(result, level)
    if not variables:
        hint = "Fit with covariates= to get them." if level == "covariate" else "Choose another."
        raise ValueError(f"This {kind} result has no numbers at level={level!r}. {hint}")
    if any(variable.chunks for variable in variables.values()):
        variables = dict(xr.Dataset(variables).compute().variables)  # type: ignore[arg-type]
    groups = _groups(variables) if {"pair", "window_pair"} & own_dims(result) else [variables]
    frames = [_rows(result, group, level) for group in groups]
    frame = pd.concat(frames, ignore_index=True)
    if len(frames) > 1:
        numbers = [*variables, *(name for name in frames[0] if name in _TRAILING)]
        frame = frame[[*(name for name in frame if name not in numbers), *dict.fromkeys(numbers)]]
    return frame


def _groups(variables: dict[str, xr.Variable]) -> list[dict[str, xr.Variable]]:
    """Numbers by cohort and by pair cannot share rows, nor can those by window and by pair of
    windows. Those that run over neither go with both.
    """
    groups, dims = [variables], {dim for variable in variables.values() for dim in variable.dims}
    for apart in (("pair", "cohort"), ("window_pair", "window")):
        if set(apart) <= dims:
            groups = [
                {name: variable for name, variable in group.items() if other not in variable.dims}
                for group in groups
                for other in apart
            ]
    return groups


def _flat(variable: xr.Variable, sizes: Sizes) -> np.ndarray:
    order = [variable.dims.index(dim) for dim in sizes if dim in variable.dims]
    aligned = variable.values.transpose(order).reshape([variable.sizes.get(d, 1) for d in sizes])
    cells = np.broadcast_to(aligned, list(sizes.values())).flatten()
    return cells.astype(object) if cells.dtype.kind in "UST" else cells


def _rows(result: xr.Dataset, variables: dict[str, xr.Variable], level: str) -> pd.DataFrame:
    kind = result.attrs["circxr_result"]
    widest_first = sorted(variables.values(), key=lambda variable: -variable.ndim)
    sizes = {dim: size for variable in widest_first for dim, size in variable.sizes.items()}
    names = [name for name in _label_names(result, sizes, level) if name not in variables]
    columns: dict[Hashable, Any] = {name: _flat(result[name].variable, sizes) for name in names}
    if "cohorts" in result.attrs:
        columns.pop("cohort", None)
        columns["cohorts"] = result.attrs["cohorts"]
    elif kind == "test" and "cohort" in result.dims and not {"cohort", "pair"} & set(columns):
        columns["cohorts"] = ", ".join(map(str, result["cohort"].values))  # stored by circxr 0.1
    columns |= {name: _flat(variable, sizes) for name, variable in variables.items()}

    parts, part = _part_of_each_row(result, sizes)

    def settings(names: tuple[str, ...]) -> dict[Hashable, Any]:
        known = [n for n in names if n not in columns and any(n in attrs for attrs in parts)]
        if len(parts) == 1:
            return {n: _setting(n, parts[0]) for n in known}
        return {n: pd.Series([_setting(n, attrs) for attrs in parts]).array[part] for n in known}

    frame = pd.DataFrame(settings(_LEADING) | columns | settings(_TRAILING))
    kept = part >= 0  # elsewhere, a join has left a gap
    if "harmonic" in columns and "harmonic" in own_dims(result):
        kept &= columns["harmonic"] <= np.array([attrs.get("K", np.inf) for attrs in parts])[part]
    if kind == "order" and {"pvalue", "harmonic"} <= columns.keys():  # steps that were never taken
        kept &= pd.notna(columns["pvalue"]) | (columns["harmonic"] == 1)
    if "exclusion" in variables and {"cohort", "subject"} <= sizes.keys():
        reasons = variables["exclusion"]
        seen = (reasons != "no data") & reasons.notnull()  # elsewhere, it is not in the cohort
        seen = seen.any([dim for dim in seen.dims if dim not in ("cohort", "subject")])
        kept &= _flat(seen | ~seen.any("cohort"), sizes)
    return frame if kept.all() else frame[kept]


def _part_of_each_row(result: xr.Dataset, sizes: Sizes) -> tuple[list[Any], np.ndarray]:
    parts, codes = provenance.parts(result)
    if len(parts) == 1:
        return parts, np.zeros(math.prod(sizes.values()), int)
    if hidden := [dim for dim in provenance.varying_dims(codes) if dim not in sizes]:
        raise ValueError(
            f"The joined results differ in {listing(provenance.differing(parts))} along "
            f"{listing(hidden)}, which these rows do not run over. Select one."
        )
    return parts, _flat(codes.max([dim for dim in codes.dims if dim not in sizes]), sizes)


def _levels_of(name: str, variable: xr.Variable, kind: str) -> tuple[str, ...]:
    if name.startswith("subject_"):
        return ("subject",)
    if of_terms := {"term", "contrast"} & set(variable.dims):
        return tuple(map(str, of_terms))
    if "_effect" in name:
        return ("covariate",)
    if "pair" not in variable.dims and not name.endswith("_overall_pvalue"):
        return ("population",)
    # The released table of rest-activity measures has a row for each cohort, and no others.
    return ("pair",) if kind == "rest_activity" else ("population", "pair")


def _in_first_order(result: xr.Dataset, names: Any) -> list[Any]:
    """As the result was made, then any others by name. Results of circxr 0.1 record no order."""
    if "circxr_order" not in result.attrs:
        return list(names)
    place = {name: i for i, name in enumerate(json.loads(result.attrs["circxr_order"]))}
    return sorted(names, key=lambda name: (place.get(name, len(place)), str(name)))


def _variables(result: xr.Dataset, level: str) -> dict[str, xr.Variable]:
    """The variables of one level under their column names, with the intervals split."""
    kind, own = result.attrs["circxr_result"], own_dims(result)
    # A comparison has no row for a cohort, and so no place for its number of subjects.
    compares = kind == "differences" or (
        kind == "test" and "pvalue" in result and "cohort" not in result["pvalue"].dims
    )
    found = {}
    for name in map(str, _in_first_order(result, result.data_vars)):
        variable = result.variables[name]
        if level not in _levels_of(name, variable, kind) or name.endswith(provenance.SUFFIX):
            continue
        if _NOT_ROWS & own & set(variable.dims):
            continue
        by_cohort = "cohort" in variable.dims or "pair" in result.coords
        if name == "n_subjects" and compares and by_cohort:
            continue
        name = name.removeprefix("subject_")
        if name.endswith("_ci") and "bound" in result.coords:
            for position, bound in enumerate(np.atleast_1d(result["bound"].values)):
                found[f"{name}_{bound}"] = variable.isel(bound=position, missing_dims="ignore")
        else:
            found[name] = variable
    return found


def _label_names(result: xr.Dataset, sizes: Sizes, level: str) -> list[Hashable]:
    """What was selected, then each dimension followed by the coordinates along it."""
    foreign = {"bound", "parameter", "parameter_other", "resample"} & own_dims(result)
    if level != "subject":
        foreign |= {"subject", "subject_origin"}
    foreign |= (
        {"cohort"}
        if level == "covariate" and "cohort" not in sizes
        else {"covariate"} & own_dims(result)
    )
    coords = {
        name: result.variables[name].dims
        for name in _in_first_order(result, result.coords)
        if name not in foreign
    }
    names = [name for name, dims in coords.items() if not dims]
    for dim in sizes:
        along = [n for n, dims in coords.items() if dim in dims and set(dims) <= sizes.keys()]
        names += [dim, *(name for name in along if coords[name][-1] == dim)]
    return list(dict.fromkeys(names))


def _setting(name: str, attrs: dict[Hashable, Any]) -> object:
    if (value := attrs.get(name)) is None:
        return None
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
