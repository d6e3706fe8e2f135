"""Lay the measurements out as the variables of a Dataset."""

import math
import re
from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, Blank, Fix
from circxr.io import limits
from circxr.io.dataset import time_axis
from circxr.io.layouts.groupings import NO_ANSWER, a_row_of_each, at_times, joint, occurrence
from circxr.io.layouts.long_table import value_name
from circxr.io.notes import NotAStudy, Notes
from circxr.io.options import Options
from circxr.io.roles.assign import Samples
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, to_labels, to_numbers
from circxr.io.tables.measurements import to_measurements
from circxr.io.tables.table import Column

_DIMENSIONS = ("cohort", "subject", "time", "sample", "feature")
_PADDING = {"f": np.nan, "i": 0, "O": ""}  # by the kind of dtype


class _Variable(NamedTuple):
    """``values`` and the ``sides`` of censored ones have the axes (row) or (row, feature)."""

    name: str
    unit: str
    values: np.ndarray
    sides: np.ndarray | None = None


def lay_out(samples: Samples, options: Options, notes: Notes) -> xr.Dataset:
    long, series = samples.long, samples.series
    variables, of_row, hours = _variables(samples, options), series.of_row, samples.hours
    varying = [
        c for c in long.having("covariate") if c not in samples.facts and c.source != "listed"
    ]
    by_sample = {column: _covariate(column, options) for column in varying}
    if "feature" in samples.labels:
        variables, row = _spread(samples, variables, options, notes)
        of_row, hours = of_row[row], hours[row]
        by_sample = {column: cells[row] for column, cells in by_sample.items()}
    arrays, attrs = _named(variables, long.table.origin, notes)
    data_vars = list(attrs)
    for column, cells in by_sample.items():
        name = free_name(column.name, arrays, notes, coordinate=True)
        arrays[name], attrs[name] = cells, units(column)
    if options.bin_width:
        if options.events or any(array.dtype.kind != "f" for array in arrays.values()):
            cause = "Events, labels and values past a limit cannot be averaged in bins."
            raise NotAStudy(cause, [Fix("Keep the samples as they are", {"bin_width": None})])
        notes.add(f"Samples are averaged in bins of {options.bin_width * 60:g} min.")
        of_row, hours, arrays = time_axis.bin_samples(of_row, hours, arrays, options.bin_width)
    axis, repeats = time_axis.make_axis(
        of_row, hours, ragged=long.one_animal_each or options.events
    )
    if repeats and not options.events:
        notes.add(f"Samples that repeat a time of their subject are kept ({repeats:,} in all).")

    dims = (*series.labels, "sample" if axis.times is None else "time")
    shape = (*series.shape, axis.length)
    extra = arrays[data_vars[0]].shape[1:]
    _check_size((*shape, *extra), len(data_vars) + (axis.times is None) / math.prod(extra), options)
    flat = np.ravel_multi_index(series.index, series.shape)[of_row] * axis.length + axis.position

    def placed(cells: np.ndarray, own: dict[str, Any] | None) -> xr.Variable:
        block = np.full(
            (math.prod(shape), *cells.shape[1:]), _PADDING[cells.dtype.kind], cells.dtype
        )
        block[flat] = cells
        return xr.Variable(
            (*dims, "feature")[: len(dims) + cells.ndim - 1],
            block.reshape(*shape, *cells.shape[1:]),
            own,
        )

    coords: dict[str, Any] = dict(series.labels)
    coords["time"] = placed(hours, None) if axis.times is None else axis.times
    for name, cells in long.features.items() if extra else ():
        clash = name != "feature" and (name in _DIMENSIONS or name in arrays)
        coords[_storable(name, True) + ("_" if clash else "")] = ("feature", cells)
    coords |= {name: placed(cells, attrs.get(name)) for name, cells in arrays.items()}
    dataset = xr.Dataset({name: coords.pop(name) for name in data_vars}, coords)
    dataset["time"].attrs = samples.time_attrs
    if options.events:
        dataset["events"].attrs["events"] = 1
    elif long.one_animal_each and axis.length == 1:
        dataset = dataset.isel(sample=0).transpose(..., "subject")
    return dataset


def _variables(samples: Samples, options: Options) -> list[_Variable]:
    long = samples.long
    if options.events:
        return [_Variable("events", "", np.ones(len(long)))]
    if long.matrix is not None:
        return [_Variable(value_name(options), "", *to_measurements(long.matrix, options))]
    # The order in which the caller named them, and else the table's.
    asked = [column for name in options.values or () for column in long.table.search(name)]
    found = []
    for column in dict.fromkeys([*(c for c in asked if c.role == "value"), *long.having("value")]):
        values, sides = to_measurements([column], options)
        found.append(
            _Variable(column.name, column.unit, values[0], sides if sides is None else sides[0])
        )
    return found


def _covariate(column: Column, options: Options) -> np.ndarray:
    if holds_numbers(column):
        return to_numbers(column, options)
    return to_labels(column, NO_ANSWER).spelt()


def _spread(
    samples: Samples, variables: list[_Variable], options: Options, notes: Notes
) -> tuple[list[_Variable], np.ndarray]:
    """Bring rows that each hold one feature or variable side by side. Also a row of each sample."""
    long, (codes, titles) = samples.long, samples.labels["feature"]
    instant = at_times(samples.series.of_row, samples.hours)
    sample = joint(instant, occurrence(instant, codes))  # a repeated feature starts a replicate
    row = a_row_of_each(sample)
    _check_size((len(row), len(titles)), len(variables), options)
    sizes = np.bincount(codes)
    if long.layout == "wide" and long.one("feature") and sizes.max() > 1.5 * np.median(sizes):
        cause = "Some features have several rows, which are pooled as replicates."
        notes.warn(cause, [Fix("To fit them apart, give each its own name")], long.table.origin)

    def spread(cells: Any) -> Any:
        if cells is None:
            return None
        block = np.full((len(row), len(titles)), _PADDING[cells.dtype.kind], cells.dtype)
        block[sample, codes] = cells
        return block

    variables = [v._replace(values=spread(v.values), sides=spread(v.sides)) for v in variables]
    if long.one("feature"):
        return variables, row
    # A variable for each title and column. Either name is left out if the other is enough.
    pairs = [
        (i, v) for i in range(len(titles)) for v in variables if not np.isnan(v.values[:, i]).all()
    ]
    form = "{0} {1}"
    if len({v.name for _, v in pairs}) == len(pairs):
        form = "{1}"
    elif len({i for i, _ in pairs}) == len(pairs):
        form = "{0}"
    return [
        _Variable(
            form.format(titles[i], v.name),
            long.units.get(titles[i]) or v.unit or names.bracketed_unit(v.name),
            v.values[:, i],
            None if v.sides is None else v.sides[:, i],
        )
        for i, v in pairs
    ], row


def _named(
    variables: list[_Variable], origin: str, notes: Notes
) -> tuple[dict[str, np.ndarray], dict[str, dict[str, str]]]:
    """The arrays of values and of their sides by name, and the attributes of the first kind."""
    arrays: dict[str, np.ndarray] = {}
    attrs = {}
    for variable in variables:
        title = variable.name
        if _storable(title, False) in arrays:
            fixes = [Fix("Rename one"), Fix("Read only other columns", {"values": Blank("COLUMN")})]
            raise AdviceError(f"It has two columns called {title!r}.", fixes, origin)
        name = free_name(title, {title, *arrays} if title == "start_date" else arrays, notes)
        arrays[name] = variable.values
        attrs[name] = units(variable) | ({"long_name": title} if name != title else {})
        if variable.sides is not None and variable.sides.any():
            attrs[name]["censored"] = marks = _storable(f"{name}_censored", True)
            arrays[marks] = variable.sides
            below, above = (np.count_nonzero(variable.sides == side) for side in (-1, 1))
            notes.add(f"{title!r} has {below:,} values below a limit and {above:,} above one.")
    return arrays, attrs


def _check_size(shape: tuple[int, ...], arrays: float, options: Options) -> None:
    size = 8 * math.prod(shape) * arrays
    if size > options.max_size:
        raise AdviceError(
            f"The Dataset would take {limits.size_text(size)} (arrays of "
            f"{' × '.join(f'{n:,}' for n in shape)}), and the limit is "
            f"{limits.size_text(options.max_size)}.",
            [
                Fix("Check that the subject and the cohort are the right columns"),
                Fix("Average in bins, such as 10min", {"bin_width": Blank("WIDTH")}),
                Fix("Read fewer columns", {"values": Blank("COLUMN")}),
                limits.RAISE_LIMIT,
            ],
        )


def units(column: Column | _Variable) -> dict[str, str]:
    unit = column.unit or names.bracketed_unit(column.name)
    # xarray would read "days" back from a file as a timedelta.
    unit = {"days": "d", "hours": "h", "minutes": "min", "seconds": "s"}.get(unit, unit)
    return {"units": unit} if unit and " since " not in unit else {}


def _storable(name: str, coordinate: bool) -> str:
    """NetCDF and Zarr take a slash for a group, and list coordinates with spaces between."""
    return re.sub(r"[/\\\s]" if coordinate else r"[/\\]", "_", name)


def free_name(title: str, taken: Container[Any], notes: Notes, coordinate: bool = False) -> str:
    """A column's name, changed only if it is taken or a file could not hold it."""
    name = _storable(title, coordinate)
    while name in _DIMENSIONS or name in taken:
        name += "_"
    if name != title:
        notes.add(f"Column {title!r} is called {name!r} here.")
    return name
