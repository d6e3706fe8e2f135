"""Lay the measurements out as the variables of a Dataset."""

import math
import re
from collections.abc import Container
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, Blank, Fix
from circxr.io import limits
from circxr.io.dataset import grid, splits
from circxr.io.dataset.series import SeriesIndex
from circxr.io.layouts.samples import SampleRows
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import Labels
from circxr.io.tables.table import Column

_DIMENSIONS = ("cohort", "subject", "time", "sample", "feature")


def lay_out(
    samples: SampleRows,
    series: SeriesIndex,
    feature: Labels | None,
    hours: np.ndarray,
    measured: list[tuple[Column, np.ndarray]],
    options: Options,
    notes: Notes,
) -> xr.Dataset:
    """``hours`` and the arrays of ``measured`` have a row for each of ``samples``."""
    values, attrs = _named(measured, notes)
    of_row = series.of_row
    if feature is not None:
        sample, row = grid.spread_features(of_row, hours, feature.codes)
        _check_size((len(row), len(feature.names)), len(values), options)
        if (
            np.bincount(feature.codes).max() > 1.5 * np.median(np.bincount(feature.codes))
            and samples.layout == "wide"
        ):
            cause = "Some features have several rows, which are pooled as replicates."
            notes.warn(
                cause, [Fix("To fit them apart, give each its own name")], samples.table.origin
            )
        for name, cells in values.items():
            values[name] = np.full((len(row), len(feature.names)), np.nan)
            values[name][sample, feature.codes] = cells
        of_row, hours = of_row[row], hours[row]
    doubtful = samples.places.parts is not None or samples.recorded.get("subject") == ""
    if not options.bin_width or doubtful:
        axis, repeats = grid.make_axis(of_row, hours)
        if repeats and feature is None:
            splits.check_repeats(samples, of_row, hours, repeats, options, notes)
    if options.bin_width:
        notes.add(f"Samples are averaged in bins of {options.bin_width * 60:g} min.")
        of_row, hours, values = grid.bin_samples(of_row, hours, values, options.bin_width)
        axis, _ = grid.make_axis(of_row, hours)

    dims = (*series.labels, "sample" if axis.times is None else "time")
    shape = (*series.shape, axis.length)
    extra = next(iter(values.values())).shape[1:]
    _check_size((*shape, *extra), len(values) + (axis.times is None) / math.prod(extra), options)
    flat = np.ravel_multi_index(series.index, series.shape)[of_row] * axis.length + axis.position

    def placed(cells: np.ndarray) -> np.ndarray:
        block = np.full((math.prod(shape), *cells.shape[1:]), np.nan)
        block[flat] = cells
        return block.reshape(*shape, *cells.shape[1:])

    coords: dict[str, Any] = dict(series.labels)
    coords["time"] = (dims, placed(hours)) if axis.times is None else axis.times
    for name, cells in samples.features.items():
        clash = name != "feature" and (name in _DIMENSIONS or name in values)
        coords[_storable(name, True) + ("_" if clash else "")] = ("feature", cells)
    dims += ("feature",) * len(extra)
    dataset = xr.Dataset(
        {n: (dims, placed(cells), attrs[n]) for n, cells in values.items()}, coords
    )
    return _features_as_variables(dataset) if samples.features_are_variables else dataset


def _features_as_variables(dataset: xr.Dataset) -> xr.Dataset:
    """A variable for each title and column. Either name is left out if the other is enough."""
    arrays = {
        (str(title), str(name)): array
        for title in dataset["feature"].values
        for name in dataset.data_vars
        if (array := dataset[name].sel(feature=title, drop=True)).notnull().any()
    }
    titles, columns = (set(part) for part in zip(*arrays, strict=True))
    form = "{title} {name}"
    if len(columns) == len(arrays):
        form = "{name}"
    elif len(titles) == len(arrays):
        form = "{title}"
    named = {form.format(title=title, name=name): array for (title, name), array in arrays.items()}
    return xr.Dataset({_storable(name, False): array for name, array in named.items()})


def _named(
    measured: list[tuple[Column, np.ndarray]], notes: Notes
) -> tuple[dict[str, np.ndarray], dict[str, dict[str, str]]]:
    values: dict[str, np.ndarray] = {}
    attrs = {}
    for column, cells in measured:
        if _storable(column.name, False) in values:
            fixes = [Fix("Rename one"), Fix("Read only other columns", {"values": Blank("COLUMN")})]
            cause = f"It has two columns called {column.name!r}."
            raise AdviceError(cause, fixes, column.places.origins[0])
        name = free_name(
            column, {"start_date", *values} if column.name == "start_date" else values, notes
        )
        values[name] = cells
        attrs[name] = units(column) | ({"long_name": column.name} if name != column.name else {})
    return values, attrs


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


def units(column: Column) -> dict[str, str]:
    unit = column.unit or names.bracketed_unit(column.name)
    # xarray would read "days" back from a file as a timedelta.
    unit = {"days": "d", "hours": "h", "minutes": "min", "seconds": "s"}.get(unit, unit)
    return {"units": unit} if unit and " since " not in unit else {}


def _storable(name: str, coordinate: bool) -> str:
    """NetCDF and Zarr take a slash for a group, and list coordinates with spaces between."""
    return re.sub(r"[/\\\s]" if coordinate else r"[/\\]", "_", name)


def free_name(column: Column, taken: Container[Any], notes: Notes, coordinate: bool = False) -> str:
    """The column's name, changed only if it is taken or a file could not hold it."""
    name = _storable(column.name, coordinate)
    while name in _DIMENSIONS or name in taken:
        name += "_"
    if name != column.name:
        notes.add(f"Column {column.name!r} is called {name!r} here.")
    return name
