"""From one row per sample to a Dataset."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.io import dates, facts, grid, names, times
from circxr.io.cells import Labels, check_lookalikes, parse_numbers, to_labels, to_numbers
from circxr.io.layouts import Samples, value_name
from circxr.io.options import Options, quoted, size_text
from circxr.io.table import Column, Notes, Table

_DIMENSIONS = ("cohort", "subject", "time", "sample", "feature")


@dataclass(frozen=True)
class _Series:
    """The recordings: one for each subject in each of its cohorts."""

    of_row: np.ndarray
    labels: dict[str, np.ndarray]
    index: tuple[np.ndarray, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels.values()))


def assemble(samples: Samples, sheet: Table | None, options: Options, notes: Notes) -> xr.Dataset:
    """Build the Dataset. ``sheet`` has further facts, in a row for each subject."""
    when = _times(samples, options, notes) if "time" in samples.roles else None
    labels: dict[str, Labels] = {
        role: _labels(samples.roles[role], notes)
        for role in ("cohort", "subject", "feature")
        if role in samples.roles
    }
    absent = {role: found.codes < 0 for role, found in labels.items()}
    absent |= {} if when is None else {"time": times.is_absent(when)}
    if (keep := _complete_rows(samples, absent, options, notes)) is not None:
        return assemble(_take(samples, keep), sheet, options, notes)

    series = _series(labels)
    measure = when is not None and not samples.values and samples.matrix is None
    found = facts.sort_columns(samples.others, series.of_row, options, notes, measure=measure)
    found.values[:0] = [(column, to_numbers(column, options)) for column in samples.values]
    dataset = xr.Dataset(coords=series.labels)
    if when is None:
        if found.ignored:
            raise ValueError(
                f"{samples.table.origin} gives one subject several values of "
                f"{found.ignored[0].name!r}. Keep one row for each subject, or pass time=."
            )
    else:
        dataset = _measurements(samples, when, series, labels, found, options, notes)
    coords: dict[str, xr.Variable] = {}
    for column, fact in found.facts:
        name = _free_name(column, dataset, coords, notes, coordinate=True)
        coords[name] = _fact(series, fact, _attrs(column))
    if sheet is not None:
        for column, fact in facts.subject_facts(sheet, series.labels["subject"], options, notes):
            name = _free_name(column, {*dataset.variables, *coords}, (), notes, coordinate=True)
            coords[name] = xr.Variable("subject", fact, _attrs(column))
    dataset = dataset.assign_coords(coords)
    dataset.attrs = _record(samples, dataset, found.ignored, options, notes)
    return dataset


def _times(samples: Samples, options: Options, notes: Notes) -> times.Hours | dates.Stamps:
    when = times.parse_times(samples.roles["time"], options)
    if "minute" in samples.roles and isinstance(when, times.Hours):
        minutes = to_numbers(samples.roles["minute"], Options())
        if (minutes >= 60).any() or (when.values % 1 > 0).any():
            raise ValueError(
                f"{samples.table.origin}: 'hour' and 'minute' are not the two parts of a clock "
                "time. Rename one, or name 'minute' in values= if it is a measurement."
            )
        when = times.Hours(when.values + minutes / 60, True)
    if "day" in samples.roles:
        joined = times.add_days(when, samples.roles["day"], options, notes)
        if joined is None:
            samples.recorded.pop("day", None)
        when = joined or when
    if isinstance(when, times.Hours) and (options.timezone or options.elapsed):
        raise ValueError(
            f"timezone= and elapsed= need dates, and {samples.roles['time'].name!r} has none. "
            "Name the column of dates with day=, or leave them out."
        )
    return when


def _labels(column: Column, notes: Notes) -> Labels:
    labels = to_labels(column)
    check_lookalikes(column, labels.names, notes)
    if "NA" in labels.names:
        notes.warn(f"'NA' in column {column.name!r} is kept as a label, not taken as missing.")
    return labels


def _complete_rows(
    samples: Samples, absent: dict[str, np.ndarray], options: Options, notes: Notes
) -> np.ndarray | None:
    """The rows to keep, if some lack a label or a time. Those must hold no measurement."""
    lacking = np.logical_or.reduce(list(absent.values()))
    if not lacking.any():
        return None
    rows = np.flatnonzero(lacking)
    measured = np.full(len(rows), samples.matrix is not None or lacking.all())
    for column in samples.values or samples.others:
        numbers = parse_numbers(column, options)
        if not numbers.plausible:
            continue
        filled = ~np.isnan(numbers.values)
        filled[numbers.bad] = True
        if filled[rows].any() and not samples.values and "time" in absent:
            codes = to_labels(samples.roles["subject"]).codes + 1
            if facts.per_group(numbers.values, codes, codes.max() + 1) is not None:
                filled &= absent["subject"]  # an age beside an empty sample is no loss
        measured |= filled[rows]
    if measured.any():
        row = rows[measured.argmax()]
        role = next(role for role, mask in absent.items() if mask[row])
        column = samples.roles[role]
        also = (
            f" or {samples.roles['day'].name!r}"
            if role == "time" and "day" in samples.roles
            else ""
        )
        raise ValueError(
            f"{column.describe(row)}{also} is empty, so this sample has no {role} "
            f"({int(measured.sum()):,} in all). Fill it in or delete the row"
            + (", or pass cohort=False for one group." if role == "cohort" else ".")
        )
    notes.add(f"Rows with no value, and no time or label, are left out ({len(rows):,} in all).")
    return np.flatnonzero(~lacking)


def _take(samples: Samples, index: np.ndarray) -> Samples:
    places = samples.places.take(index)
    return Samples(
        samples.table,
        samples.layout,
        {role: column.take(index, places) for role, column in samples.roles.items()},
        [column.take(index, places) for column in samples.values],
        [column.take(index, places) for column in samples.others],
        samples.recorded,
    )


def _series(labels: dict[str, Labels]) -> _Series:
    subject = labels["subject"]
    if "cohort" not in labels:
        return _Series(subject.codes, {"subject": subject.names}, (np.arange(len(subject.names)),))
    cohort = labels["cohort"]
    of_row, pairs = pd.factorize(cohort.codes * len(subject.names) + subject.codes)
    index = np.divmod(pairs, len(subject.names))
    return _Series(of_row, {"cohort": cohort.names, "subject": subject.names}, index)


def _measurements(
    samples: Samples,
    when: times.Hours | dates.Stamps,
    series: _Series,
    labels: dict[str, Labels],
    found: facts.Sorted,
    options: Options,
    notes: Notes,
) -> xr.Dataset:
    coords: dict[str, Any] = dict(series.labels)
    if isinstance(when, dates.Stamps):
        hours, midnights = dates.to_hours(
            when, series.of_row, samples.roles["time"], options, notes
        )
        coords["start_date"] = _fact(series, midnights.astype(str).astype(object), {})
        clock = "elapsed time" if options.elapsed else "clock time"
        time_attrs = {"units": "h", "long_name": f"{clock} from the first midnight"}
    else:
        hours, time_attrs = when.values, {"units": "h"} if when.known else {}

    values, attrs = _variables(samples, found, coords, options, notes)
    features, of_row = samples.features, series.of_row
    if "feature" in labels:
        features = {"feature": labels["feature"].names}
        sample, row = grid.spread_features(of_row, hours, labels["feature"].codes)
        _check_size((len(row), len(features["feature"])), len(values), options)
        for name, cells in values.items():
            values[name] = np.full((len(row), len(features["feature"])), np.nan)
            values[name][sample, labels["feature"].codes] = cells
        of_row, hours = of_row[row], hours[row]
    axis, repeats = None, 0
    doubtful = found.ignored or samples.places.parts is not None
    if not options.bin_width or doubtful or samples.recorded.get("subject") == "":
        axis, repeats = grid.make_axis(of_row, hours)
    if repeats:
        _check_repeats(samples, series, hours, found, repeats, options, notes)
    if options.bin_width or axis is None:
        of_row, hours, values = grid.bin_samples(of_row, hours, values, options.bin_width or 0)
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

    if axis.times is None:
        coords["time"] = (dims, placed(hours), time_attrs)
    else:
        coords["time"] = ("time", axis.times, time_attrs)
    for name, cells in features.items():
        clash = name != "feature" and (name in _DIMENSIONS or name in values)
        coords[_storable(name, True) + "_" * clash] = ("feature", cells)
    dims += ("feature",) * len(extra)
    return xr.Dataset({n: (dims, placed(cells), attrs[n]) for n, cells in values.items()}, coords)


def _variables(
    samples: Samples, found: facts.Sorted, taken: dict[str, Any], options: Options, notes: Notes
) -> tuple[dict[str, np.ndarray], dict[str, dict[str, str]]]:
    if samples.matrix is not None:
        column = Column(value_name(options), pd.Series(dtype=float), samples.places)
        found.values.append((column, samples.matrix))
    if not found.values:
        raise ValueError(
            f"{samples.table.origin} has no column of numbers to analyse. Name one with values= "
            f"to see what keeps it from being read. {samples.table.listing}"
        )
    values: dict[str, np.ndarray] = {}
    attrs = {}
    for column, cells in found.values:
        facts.check_sentinels(column, cells, notes)
        name = _free_name(column, taken, values, notes)
        values[name] = cells
        attrs[name] = _attrs(column) | ({"long_name": column.name} if name != column.name else {})
    return values, attrs


def _check_size(shape: tuple[int, ...], arrays: float, options: Options) -> None:
    size = 8 * math.prod(shape) * arrays
    if size > options.max_size:
        raise ValueError(
            f"The Dataset would take {size_text(size)} (arrays of "
            f"{' × '.join(f'{n:,}' for n in shape)}), and the limit is "
            f"{size_text(options.max_size)}. Check that subject= and cohort= name the right "
            "columns, average with bin_width= (such as '10min'), read fewer values=, or raise "
            "max_size=."
        )


def _check_repeats(
    samples: Samples,
    series: _Series,
    hours: np.ndarray,
    found: facts.Sorted,
    n_repeats: int,
    options: Options,
    notes: Notes,
) -> None:
    """Rows that share a subject and a time are replicates, unless something tells them apart."""
    if "feature" in samples.roles:
        return
    # The hour that comes twice in autumn repeats a few times in any long recording.
    many = 10 * n_repeats > len(hours)
    if many and samples.recorded.get("subject") == "" and options.subject is None:
        raise ValueError(
            f"{samples.table.origin} repeats its times but has no column that is clearly the "
            "subject. Name it with subject=, pass layout='stacked' if a new subject starts "
            f"where time restarts, or subject=False for one subject. {samples.table.listing}"
        )
    notes.add(f"Samples that repeat a time of their subject are kept ({n_repeats:,} in all).")
    if not many:
        return
    suspects = {
        f"column {c.name!r}": c.distinct[0]
        for c in found.ignored
        if names.role_key(c.name) not in names.COUNTERS and 4 * len(c.distinct[1]) < len(hours)
    }
    if samples.places.parts is not None:
        suspects["their file or sheet"] = samples.places.parts
    for suspect, codes in suspects.items():
        moments = pd.factorize(grid.sample_keys(series.of_row, hours))[0]
        distinct = len(pd.unique(moments * (int(codes.max()) + 2) + codes + 1))
        if distinct == len(hours):
            notes.warn(
                f"Samples with the same subject and time differ in {suspect}, but are pooled as "
                "replicates. If they are not, pass that as cohort=, day= or feature=."
            )


def _fact(series: _Series, fact: np.ndarray, attrs: dict[str, str]) -> xr.Variable:
    """A coordinate on subject, or on cohort too if it differs between a subject's cohorts."""
    text = fact.dtype == object
    empty: Any = "" if text else np.nan
    known = fact != "" if text else ~np.isnan(fact)
    subject = series.index[-1][known]
    result = np.full(series.shape[-1], empty, dtype=fact.dtype)
    result[subject] = fact[known]
    if (result[subject] == fact[known]).all():
        return xr.Variable("subject", result, attrs)
    result = np.full(series.shape, empty, dtype=fact.dtype)
    result[series.index] = fact
    return xr.Variable(tuple(series.labels), result, attrs)


def _attrs(column: Column) -> dict[str, str]:
    unit = column.unit or names.bracketed_unit(column.name)
    # xarray would read "days" back from a file as a timedelta.
    unit = {"days": "d", "hours": "h", "minutes": "min", "seconds": "s"}.get(unit, unit)
    return {"units": unit} if unit and " since " not in unit else {}


def _storable(name: str, coordinate: bool) -> str:
    """NetCDF and Zarr take a slash for a group, and list coordinates with spaces between."""
    return re.sub(r"[/\\\s]" if coordinate else r"[/\\]", "_", name)


def _free_name(
    column: Column, taken: Any, more: Any, notes: Notes, coordinate: bool = False
) -> str:
    """The column's name, changed only if it is a dimension's or a file could not hold it."""
    name = _storable(column.name, coordinate)
    if name in more:
        raise ValueError(
            f"{column.places.origins[0]} has two columns called {column.name!r}. Rename one."
        )
    while name in _DIMENSIONS or name in taken or name in more:
        name += "_"
    if name != column.name:
        notes.add(f"Column {column.name!r} is called {name!r} here.")
    return name


def _record(
    samples: Samples, dataset: xr.Dataset, ignored: list[Column], options: Options, notes: Notes
) -> dict[str, str]:
    if ignored and not options.values:
        listing = quoted(column.name for column in ignored)
        notes.add(f"Left out, as neither measurements nor constant within a subject: {listing}.")
    if options.bin_width:
        notes.add(f"Samples are averaged in bins of {options.bin_width * 60:g} min.")
    attrs = {"layout": samples.layout}
    attrs |= {f"{role}_column": name for role, name in samples.recorded.items() if name}
    if samples.layout == "long":
        titles = [dataset.variables[n].attrs.get("long_name", n) for n in dataset.data_vars]
        attrs["value_columns"] = ", ".join(titles[:100]) + ", ..." * (len(titles) > 100)
    optional = {
        "ignored_columns": ", ".join(column.name for column in ignored[:100]),
        "timezone": options.timezone,
        "notes": "\n".join(notes.lines[:100]),
    }
    return attrs | {name: text for name, text in optional.items() if text}
