"""The sheets of an xlsx workbook as tables."""

import contextlib
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np

from circxr._optional import require
from circxr.io.cells import decimal_mark
from circxr.io.header import HEAD_ROWS, find_header, unnamed
from circxr.io.options import Options, quoted, size_text
from circxr.io.table import Column, Notes, Places, Table, as_series, as_text

# A workbook's cells take several times their unpacked size while they are read.
UNPACKED_SHARE = 0.25
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MERGED_DOWN = re.compile(rb'<mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')


def read_workbook(data: bytes, origin: str, options: Options, notes: Notes) -> list[Table]:
    """A table for each visible sheet that holds anything, or for each that was asked for."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > UNPACKED_SHARE * options.max_size:
        raise _too_large(origin, unpacked, options)
    openpyxl = require("openpyxl", "files")
    tables = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with _damage_reported(origin):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        with contextlib.closing(book):
            for sheet in _chosen(book.worksheets, origin, options, notes):
                place = f"{origin}, sheet {sheet.title!r}"
                rows = _rows(sheet, place, book.epoch, options)
                if any(rows):
                    tables.append(_table(rows, place, as_text(sheet.title), options))
    if not tables:
        raise ValueError(f"{origin} is empty.")
    return tables


def _too_large(origin: str, size: float, options: Options) -> ValueError:
    return ValueError(
        f"{origin} unpacks to {size_text(size)} or more, and the limit for a workbook is "
        f"{size_text(UNPACKED_SHARE * options.max_size)}, a quarter of max_size. Save the data as "
        "CSV or Parquet, or raise max_size=."
    )


@contextlib.contextmanager
def _damage_reported(origin: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(
            f"{origin} is damaged ({error}). Open it in a spreadsheet and save it again."
        ) from error


def _chosen(sheets: list[Any], origin: str, options: Options, notes: Notes) -> list[Any]:
    if options.sheet is None:
        if hidden := [sheet.title for sheet in sheets if sheet.sheet_state != "visible"]:
            notes.add(f"{origin}: hidden sheets are left out ({quoted(hidden)}).")
        return [sheet for sheet in sheets if sheet.title not in hidden]
    by_name = {as_text(sheet.title).casefold(): sheet for sheet in sheets}
    if unknown := [name for name in options.sheet if as_text(name).casefold() not in by_name]:
        raise ValueError(
            f"{origin} has no sheet {quoted(unknown)}. "
            f"Its sheets are {quoted(sheet.title for sheet in sheets)}."
        )
    return [by_name[as_text(name).casefold()] for name in options.sheet]


def _rows(sheet: Any, place: str, epoch: datetime.datetime, options: Options) -> list[list[Any]]:
    # The streaming reader tells neither of merged cells nor of formulas without a result.
    with _damage_reported(place), sheet._get_source() as source:
        markup = source.read()
    if formula := _UNCALCULATED.search(markup):
        raise ValueError(
            f"{place}, cell {formula[1].decode()} has a formula that was never calculated. "
            "Open the workbook in a spreadsheet and save it again."
        )
    sheet.reset_dimensions()  # writers often state a wrong extent
    rows, width, cells_seen = [], 0, 0
    limit = UNPACKED_SHARE * options.max_size / 8
    with _damage_reported(place):
        for cells in sheet.iter_rows():
            row = [None if cell.value is None else _value(cell, epoch) for cell in cells]
            cells_seen += len(row) + 8
            while row and row[-1] is None:
                row.pop()
            rows.append(row)
            width = max(width, len(row))
            if (extent := max(cells_seen, len(rows) * width if row else 0)) > limit:
                break
    if rows and extent > limit:
        raise _too_large(place, 8 * extent, options)
    while rows and not rows[-1]:
        rows.pop()
    for letters, top, bottom in _MERGED_DOWN.findall(markup):
        position = require("openpyxl.utils", "files").column_index_from_string(letters.decode()) - 1
        block = [row for row in rows[int(top) - 1 : int(bottom)] if len(row) > position]
        for row in block[1:]:
            row[position] = block[0][position]
    return rows


def _value(cell: Any, epoch: datetime.datetime) -> Any:
    value = cell.value
    if isinstance(value, datetime.datetime) and value < epoch + datetime.timedelta(days=60):
        # A time of 24:00 or more, which is stored as a day early in the calendar.
        return as_text(value - max(epoch, datetime.datetime(1899, 12, 31)))
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta | bool):
        return as_text(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value


def _table(rows: list[list[Any]], place: str, sheet: str, options: Options) -> Table:
    head = rows[: HEAD_ROWS + (options.header_row or 0)]
    texts = [[as_text(cell) for cell in row] for row in head]
    if not any(map(any, texts)):
        raise ValueError(f"{place} starts with {len(head)} empty rows. Pass header_row=.")
    header = find_header(texts, place, options)
    body = rows[header.start :]
    places = Places(np.arange(len(body)) + header.start + 1, (place,))
    decimal = decimal_mark(
        as_text(cell) for row in body[:50] for cell in row[:100] if isinstance(cell, str)
    )
    columns = []
    for position in range(max(map(len, body), default=0)):
        cells = np.empty(len(body), dtype=object)
        cells[:] = [row[position] if position < len(row) else None for row in body]
        columns.append(cells)
    named = [
        Column(
            name or unnamed(position),
            as_series(np.full(len(body), np.nan) if cells is None else cells),
            places,
            unit or "",
            decimal,
        )
        for position, (cells, name, unit) in enumerate(
            zip_longest(columns, header.names, header.units)
        )
    ]
    return Table(named, places, sheet=sheet, has_header=header.found, banner=header.banner)
