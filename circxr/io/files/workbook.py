"""The sheets of an xlsx, xls or ods workbook as tables, read by calamine."""

import contextlib
import dataclasses
import datetime
import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from circxr._advice import Advice, AdviceError, Blank, Fix
from circxr._optional import require
from circxr.io.files import workbook_checks
from circxr.io.notes import Notes, damaged, quoted
from circxr.io.options import Options
from circxr.io.tables.cells import decimal_mark
from circxr.io.tables.header import HEAD_ROWS, find_header
from circxr.io.tables.table import Places, Table, as_series, as_text

# A time of 24:00 or more is stored as a day early in the calendar, which has two origins.
_ORIGINS = {1900: datetime.datetime(1899, 12, 31), 1904: datetime.datetime(1904, 1, 1)}


def read_workbook(data: bytes, origin: str, options: Options, notes: Notes) -> list[Table]:
    """A table for each visible sheet that holds anything, or for each that was asked for."""
    calamine = require("python_calamine", "files")
    with _damage_reported(origin):
        data, remarks = workbook_checks.prepare(data, origin, options)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    hidden = [s.name for s in sheets if s.visible != calamine.SheetVisibleEnum.Visible]
    tables = []
    for name in choose_sheets([s.name for s in sheets], hidden, origin, options, notes):
        for remark in (*remarks.get("", ()), *remarks.get(name, ())):
            if isinstance(remark, AdviceError):
                raise remark
            notes.warn(remark.cause, remark.fixes, remark.place)
        place = f"{origin}, sheet {name!r}"
        with _damage_reported(place):
            sheet = book.get_sheet_by_name(name)
            cells = np.array(sheet.to_python(skip_empty_area=False), dtype=object)
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            cells[top : bottom + 1, left : left + 1] = cells[top : top + 1, left : left + 1]
        if cells.size and any(map(as_text, cells.flat)):
            tables.append(_table(cells, place, as_text(name), options))
    if not tables:
        raise AdviceError("It is empty.", place=origin)
    return tables


@contextlib.contextmanager
def _damage_reported(origin: str) -> Iterator[None]:
    try:
        yield
    except (Advice, MemoryError):
        raise
    except Exception as error:  # of zip, XML or calamine, which also reports passwords so
        raise damaged(origin, f"as an xlsx, xls or ods workbook: {error}") from error


def choose_sheets(
    sheets: Sequence[str], hidden: Sequence[str], origin: str, options: Options, notes: Notes
) -> list[str]:
    if options.sheet is None:
        if hidden:
            notes.add(f"{origin}: hidden sheets are left out ({quoted(hidden)}).")
        for name in set(sheets).intersection(options.ignore):
            notes.left_out(name)
        return [name for name in sheets if name not in (*hidden, *options.ignore)]
    by_key = {as_text(name).casefold(): name for name in sheets}
    if unknown := [name for name in options.sheet if as_text(name).casefold() not in by_key]:
        raise AdviceError(
            f"There is no sheet {quoted(unknown)}. Its sheets are {quoted(sheets)}.",
            [Fix("Name one of them", {"sheet": Blank("NAME", choices=tuple(sheets))})],
            origin,
        )
    return [by_key[as_text(name).casefold()] for name in options.sheet]


def _table(cells: np.ndarray, place: str, sheet: str, options: Options) -> Table:
    """``cells`` has the axes (row, column), and "" where a cell is empty."""
    head = cells[: HEAD_ROWS + (options.header_row or 0)]
    header = find_header([[as_text(_shown(cell)) for cell in row] for row in head], place, options)
    body = cells[header.start :]
    places = Places(np.arange(len(body)) + header.start + 1, (place,))
    decimal = decimal_mark(as_text(cell) for cell in body[:50, :100].flat if isinstance(cell, str))
    table = header.table([_column(column) for column in body.T], places, decimal)
    return dataclasses.replace(table, sheet=sheet)


def _column(cells: np.ndarray) -> pd.Series:
    """Numbers or dates throughout get their own dtype, which is far quicker to work with."""
    filled = cells != ""
    kinds = set(map(type, cells[filled]))
    if kinds <= {float, int}:
        return as_series(np.where(filled, cells, np.nan).astype(float))
    if kinds <= {datetime.date, datetime.datetime}:
        stamps = pd.Series([cell or None for cell in cells], dtype="datetime64[us]")
        if stamps.min().year > max(_ORIGINS):
            return stamps
    if kinds <= {float, int, str}:
        return as_series(cells)
    return as_series(np.frompyfunc(_shown, 1, 1)(cells))


def _shown(cell: Any) -> Any:
    """Dates, times and truth values as text."""
    if isinstance(cell, datetime.date) and cell.year in _ORIGINS and cell.month < 3:
        return as_text(pd.Timestamp(cell) - _ORIGINS[cell.year])
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta | bool):
        return as_text(cell)
    return cell
