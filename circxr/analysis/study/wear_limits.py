"""Each subject's start and end of wear, from values, coordinates or a table, as numbers."""

import datetime
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._optional import require
from circxr.analysis.study.labels import as_text
from circxr.analysis.study.layout import Data, Study
from circxr.analysis.study.roles import names_subjects, variables_of
from circxr.analysis.study.time_values import read_timestamp
from circxr.analysis.study.wording import listing
from circxr.core.settings import is_number

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# A comma before three digits may be a separator of thousands, so that is no number here.
_NUMBER = re.compile(r"[-+]?\d+(,\d\d?|\.\d*)?")
DAY = datetime.timedelta(days=1)


def read_limits(
    data: Data, study: Study, limits: Mapping[str, Any], table: Any
) -> list[xr.Variable]:
    """``start``, ``end``, ``before`` and ``length`` as `circxr.core.records.wear` takes them."""
    frame = None if table is None else _read(table)
    if frame is not None:
        limits = _with_columns(limits, frame)
    reader = _Reader(data, study, frame)
    starts, ends, days = (reader.cells(name, limits[name]) for name in ("start", "end", "days"))
    start, end = reader.times("start", starts), reader.times("end", ends)
    length = np.array([reader.length(cell) for cell in days])
    whole_day = np.array([type(cell) is datetime.date for cell in ends])
    before = np.where(whole_day, end + study.clock.period(DAY), np.nan)
    end = np.where(whole_day, np.nan, end)
    if (backward := (end < start) | (before <= start) | (length < 0)).any():
        raise ValueError(
            f"Wear ends before it starts for {listing(np.unique(reader.labels[backward]))}. Check "
            "start, end and days: hours count from the first midnight, so noon of day 2 is 36."
        )
    shape = [data.sizes[dim] for dim in study.entry_dims]
    return [xr.Variable(study.entry_dims, v.reshape(shape)) for v in (start, end, before, length)]


def _read(table: Any) -> pd.DataFrame:
    """Files are read as text, which keeps a label such as 007."""
    if isinstance(table, pd.DataFrame):
        return table
    if not isinstance(table, str | PathLike):
        raise TypeError(f"table must be a DataFrame or a path; got {type(table).__name__}.")
    path = Path(table).expanduser()
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        require("python_calamine", "files")
        return _with_dates(pd.read_excel(path, engine="calamine", dtype=object), path)
    return pd.read_csv(path, sep=None, engine="python", dtype=str, encoding="utf-8-sig")


def _with_dates(sheet: pd.DataFrame, path: Path) -> pd.DataFrame:
    """A workbook stores a date as its midnight, but as an end it stands for the whole day.

    A midnight is a date if no cell of its column has a time of day, or if its format shows none.
    """
    shown_as_dates = set()
    if path.suffix.lower() == ".xlsx":
        cells = require("openpyxl", "files").load_workbook(path, data_only=True).worksheets[0]
        shown_as_dates = {
            (cell.row - 2, cell.column - 1)  # from 0, and below the header
            for row in cells
            for cell in row
            if cell.is_date and "h" not in cell.number_format.lower()
        }
    for column, (_, own) in enumerate(sheet.items()):
        stamps = {row: cell for row, cell in enumerate(own) if isinstance(cell, datetime.datetime)}
        midnights = [row for row, stamp in stamps.items() if stamp.time() == datetime.time()]
        for row in midnights:
            if len(midnights) == len(stamps) or (row, column) in shown_as_dates:
                sheet.iat[row, column] = stamps[row].date()
    return sheet


def _with_columns(limits: Mapping[str, Any], table: pd.DataFrame) -> Mapping[str, Any]:
    if all(given is None for given in limits.values()):
        columns = {str(name).strip().lower(): name for name in table}
        limits = {name: columns.get(name) for name in limits}
    if not any(isinstance(given, str) and given in table for given in limits.values()):
        raise ValueError(
            "No column of the table is used. Name that of the start, the end or the days of wear, "
            f"one of: {listing(table.columns)}."
        )
    return limits


def _parsed(cell: Any) -> Any:
    """A number, NaN, a timedelta, a date or a moment, where the cell is one of these."""
    if isinstance(cell, str):
        cell = cell.strip()
        if _NUMBER.fullmatch(cell):
            return float(cell.replace(",", "."))
        if _DATE.match(cell):
            return pd.Timestamp(cell).date() if _DATE.fullmatch(cell) else pd.Timestamp(cell)
        return cell or np.nan
    if pd.isna(cell):
        return np.nan
    return pd.Timestamp(cell) if isinstance(cell, np.datetime64) else cell


def _as_text(labels: Any) -> pd.Index:
    return pd.Index([as_text(label).strip() for label in labels])


@dataclass(frozen=True)
class _Reader:
    """Its lists and arrays have an item for each entry of the roster."""

    data: Data
    study: Study
    table: pd.DataFrame | None

    @property
    def labels(self) -> pd.Index:
        roster = self.study.roster
        return _as_text(roster.subject_labels[roster.subject].tolist())

    def cells(self, argument: str, given: Any) -> list[Any]:
        variables = variables_of(self.data)
        if isinstance(given, Mapping | pd.Series):
            cells = self._by_label(argument, pd.Series(given))
        elif isinstance(given, str) and self.table is not None and given in self.table:
            cells = self._by_label(argument, self._keyed(self.table, given))
        elif isinstance(given, xr.DataArray):
            cells = self._by_entry(argument, given.reindex_like(self.study.array).variable)
        elif isinstance(given, str) and given in variables:
            cells = self._by_entry(argument, variables[given])
        elif np.ndim(given) == 0:
            cells = [given] * len(self.labels)
        else:
            raise _one_each(argument)
        return [_parsed(cell) for cell in cells]

    def _by_entry(self, argument: str, given: xr.Variable) -> list[Any]:
        if not set(given.dims) <= set(self.study.entry_dims):
            raise _one_each(argument)
        # The values of a time-zone-aware variable are in UTC, but its index has the local clock.
        cells = list(given.to_index() if given.ndim == 1 else given.values.ravel())
        places = xr.Variable(given.dims, np.arange(given.size).reshape(given.shape))
        return [cells[i] for i in self.study.by_entry(places)]

    def _keyed(self, table: pd.DataFrame, column: Hashable) -> pd.Series:
        """The column, indexed by the subjects' labels.

        Those are in a column that is named for subjects, or else in the one that names most of
        them. An unnamed column or index may only number the rows, so it comes last.
        """
        keys = {name: _as_text(table[name]) for name in table if name != column}
        keys.setdefault(table.index.name, _as_text(table.index))

        def fitness(name: Hashable) -> tuple[bool, int, bool]:
            shared = int(self.labels.isin(keys[name]).sum())
            titled = name is not None and not str(name).startswith("Unnamed: ")
            for_subjects = titled and (name == self.study.subject_dim or names_subjects(name))
            return for_subjects and shared > 0, shared, titled

        best = max(keys, key=fitness)
        rivals = [name for name in keys if fitness(name) == fitness(best)]
        if fitness(best)[1] and not all(keys[name].equals(keys[best]) for name in rivals):
            raise ValueError(
                f"The columns {listing(rivals)} of the table could each hold the subjects' "
                "labels. Call the right one 'subject', and leave out the others."
            )
        return table[column].set_axis(keys[best])

    def _by_label(self, argument: str, cells: pd.Series) -> list[Any]:
        cells, labels = cells.set_axis(_as_text(cells.index)), self.labels
        cells = cells[cells.index.isin(labels)]
        if len(missing := labels.difference(cells.index)):
            raise ValueError(
                f"{argument} lacks the subjects {listing(missing)}. Add them, with a blank to keep "
                "the whole record, or drop them from the data."
            )
        if cells.index.has_duplicates:
            raise ValueError(
                f"{argument} has several values for the subjects "
                f"{listing(cells.index[cells.index.duplicated()].unique())}. Give each one row; in "
                "a crossover, use a coordinate over cohorts and subjects."
            )
        return cells.loc[labels].tolist()

    def times(self, argument: str, cells: list[Any]) -> Any:
        clock = self.study.clock
        # The reader counts each subject's hours from the midnight of its own start_date.
        own_dates = clock.origin is None and "start_date" in variables_of(self.data)
        zeros = self.cells("start_date", "start_date" if own_dates else clock.origin)
        zone, times = clock.zone or self.data.attrs.get("timezone", ""), []
        for cell, zero in zip(cells, zeros, strict=True):
            if isinstance(cell, datetime.date):
                if not isinstance(zero, datetime.date):
                    raise ValueError(
                        f"{argument} is a date, {cell}, but the times have none. Give it as a "
                        "number in the unit of the times."
                    )
                cell = pd.Timestamp(read_timestamp(cell, zone).values[()]) - pd.Timestamp(zero)
            times.append(self._number(argument, clock.period(cell)))
        return np.array(times)

    def length(self, cell: Any) -> float:
        in_time_unit = self.study.clock.period
        if is_number(cell):
            return cell * in_time_unit(DAY)
        return self._number("days", in_time_unit(cell))

    def _number(self, argument: str, cell: Any) -> float:
        if is_number(cell):
            return float(cell)
        names = [*(() if self.table is None else self.table), *variables_of(self.data)]
        dates = "" if argument == "days" else "a date and time such as '2024-03-14 09:00', "
        raise ValueError(
            f"{argument} cannot be {cell!r}. Give a number, a timedelta, {dates}or one of the "
            f"names {listing(names)}."
        )


def _one_each(argument: str) -> ValueError:
    return ValueError(
        f"{argument} needs one value, or one for each subject: the name of a coordinate on the "
        "subjects, a column of table=, or a dict by subject label."
    )
