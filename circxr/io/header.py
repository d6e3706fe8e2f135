"""Find the header among title rows, and clear away the rows that are not data."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from circxr.io import names
from circxr.io.cells import is_missing, is_number, readings, replace_cells
from circxr.io.options import Options, listed, quoted
from circxr.io.spelling import is_datum
from circxr.io.table import Column, Notes, Table, as_text, name_key

HEAD_ROWS = 200
_CELLS_JUDGED = 60


class Header(NamedTuple):
    """Column names and units, and the index of the first row of data."""

    names: list[str]
    units: list[str]
    start: int
    found: bool = True
    banner: tuple[str, ...] = ()  # the row above the names, which may group them


def unnamed(position: int) -> str:
    return f"column {position + 1}"


def is_unnamed(name: str) -> bool:
    return bool(re.fullmatch(r"column \d+|Unnamed: \d+", name))


def find_header(rows: Sequence[Sequence[str]], origin: str, options: Options) -> Header:
    """Find the header in the first rows of a table, given as text."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    if not filled:
        raise ValueError(f"{origin} is empty.")
    if options.header_row is None:
        index, found = _header_index(rows, filled, options)
    elif options.header_row - 1 in filled or options.header_row == 0:
        index, found = (options.header_row - 1, True) if options.header_row else (filled[0], False)
    else:
        raise ValueError(f"{origin}: row {options.header_row}, given as header_row=, is empty.")
    if not found:
        return Header([], [], index, found=False)
    titles = [" ".join(cell.split()) for cell in rows[index]]
    banner = tuple(dict.fromkeys(filter(None, rows[index - 1]))) if index else ()
    below = [later for later in filled if later > index][:2]
    if len(below) == 2 and _is_units(rows[below[0]], rows[below[1]]):
        units = ["" if is_missing(cell) else cell.strip("()[]") for cell in rows[below[0]]]
        return Header(titles, units, below[0] + 1, banner=banner)
    return Header(titles, [], index + 1, banner=banner)


def _header_index(
    rows: Sequence[Sequence[str]], filled: list[int], options: Options
) -> tuple[int, bool]:
    counts = {index: sum(map(bool, rows[index])) for index in filled}
    width = np.percentile([counts[index] for index in filled[len(filled) // 2 :]], 75)
    full = [
        index
        for index in filled
        if counts[index] + (not rows[index][0]) >= max(2, 0.75 * width) and counts[index] > 1
    ] or filled
    asked = {name_key(name) for name in (*options.named, *(options.values or ()))}

    @cache
    def is_role(cell: str) -> bool:
        if not asked and not any(map(str.isalpha, cell)):
            return False
        return names.is_role(cell) or name_key(cell) in asked

    def score(index: int) -> int:
        cells = [cell for cell in rows[index] if cell][:_CELLS_JUDGED]
        roles = list(map(is_role, cells))
        if not any(roles):
            return 0
        data = sum(map(is_datum, cells))
        if data:  # times or subjects as names, or else a row of data or a "key, value" line
            return int(index == full[0] or (roles[0] and data > 2))
        return 2 + min(sum(roles), 2)

    best = max(full, key=score)
    first = rows[full[0]][:_CELLS_JUDGED]
    if score(best) > 1 and full[0] < best and score(full[0]) == 1 and _has_times(first):
        return full[0], True
    if score(best) or len(full) == 1 or options.layout in ("wide", "matrix", "subject_columns"):
        return best, True
    second = rows[full[1]][:_CELLS_JUDGED]
    alike = all(is_datum(a) == is_datum(b) for a, b in zip(first, second, strict=False) if a and b)
    return full[0], not (alike and any(map(is_datum, first))) or _has_times(first)


def _has_times(row: Sequence[str]) -> bool:
    """Whether the row is a wide table's header: times, or round numbers that rise."""
    numbers = [number for number, _ in map(readings, row[1:]) if number is not None]
    rising = len(numbers) > 2 and bool((np.diff(numbers) > 0).all())
    return sum(is_datum(cell) and not is_number(cell) for cell in row) > 2 or (
        rising and not any(4 * n % 1 for n in numbers)
    )


def _is_units(row: Sequence[str], following: Sequence[str]) -> bool:
    pairs = list(zip(row, following, strict=False))[:_CELLS_JUDGED]
    if any(is_datum(cell) or cell.startswith(("<", ">")) for cell, _ in pairs):
        return False
    first, below = next(((cell, below) for cell, below in pairs if below), ("", ""))
    unlabelled = is_missing(first) or first[0] in "([" or name_key(first) in ("unit", "units")
    rest = [cell for cell, below in pairs[1:] if is_datum(below)]
    if not unlabelled and is_datum(below):  # the first column may hold times, or subjects
        return not all(map(is_missing, rest))
    return unlabelled and any(is_datum(below) for _, below in pairs)


def tidy(table: Table, options: Options, notes: Notes) -> Table:
    """Drop empty rows and columns, repeated headers and footers; apply replace= and where=."""
    table = table.with_columns(
        [column for column in table.columns if not (is_unnamed(column.name) and _is_empty(column))]
    )
    if table.columns and len(table):
        keep = ~_rows_matching(table, [""] * len(table.columns))
        if table.has_header:
            keep &= ~_rows_matching(table, [column.name for column in table.columns])
        _drop_footer(table, keep, notes)
        table = table if keep.all() else table.take(np.flatnonzero(keep))
    if not table.columns or not len(table):
        raise ValueError(f"{table.origin} has no rows of data.")
    if len(table.banner) > 1:
        notes.add(f"The row above the header ({quoted(table.banner, 5)}) is not used.")
    if units := [column.unit for column in table.columns if column.unit]:
        notes.add(f"The row below the header ({quoted(units, 5)}) is taken as part of it.")
    if options.replace:
        table = table.with_columns(
            [replace_cells(c, replacements(c.name, options)) for c in table.columns]
        )
    return table


def replacements(name: str, options: Options) -> dict[str, object]:
    """The part of replace= that applies to the column ``name``."""
    found = {as_text(k): v for k, v in options.replace.items() if not isinstance(v, Mapping)}
    for key, inner in options.replace.items():
        if isinstance(inner, Mapping) and name_key(as_text(key)) == name_key(name):
            found.update({as_text(old): new for old, new in inner.items()})
    return found


def select_rows(table: Table, options: Options, notes: Notes) -> Table:
    """Keep the rows that where= asks for."""
    for name, wanted in options.where.items():
        column = table.find(str(name), "where")
        codes, cells = column.distinct
        texts = [as_text(cell) for cell in cells]
        chosen = {as_text(cell) for cell in listed(wanted)}
        keep = np.array([text in chosen for text in texts])[codes]
        notes.add(f"Only rows where {column.name!r} is {quoted(sorted(chosen))} are kept.")
        table = table.take(np.flatnonzero(keep))
    return table


def _is_empty(column: Column) -> bool:
    return not column.sample() and not any(map(as_text, column.distinct[1]))


def _rows_matching(table: Table, texts: Sequence[str]) -> np.ndarray:
    """The rows whose cells are ``texts``. Cheap columns go first, and leave few rows to check."""
    rows = None
    pairs = sorted(
        zip(table.columns, texts, strict=True),
        key=lambda pair: (not pair[0].is_numeric, pair[0].cells.dtype != "category"),
    )
    for column, text in pairs:
        cells = column.cells if rows is None else column.cells.iloc[rows]
        if column.is_numeric and not is_number(text):
            match = cells.isna().to_numpy() & (not text)
        else:
            codes, distinct = pd.factorize(cells)
            match = np.array([as_text(cell) == text for cell in [*distinct, None]])[codes]
        rows = np.flatnonzero(match) if rows is None else rows[match]
        if not rows.size:
            break
    mask = np.zeros(len(table), bool)
    mask[rows] = True
    return mask


def _drop_footer(table: Table, keep: np.ndarray, notes: Notes) -> None:
    """Unmark the totals and remarks below the data."""
    for position in np.flatnonzero(keep)[:-21:-1]:
        cells = [as_text(column.cells.iloc[position]) for column in table.columns[:_CELLS_JUDGED]]
        text = next((cell for cell in cells if cell), "")
        if not text:
            return
        rest = (as_text(column.cells.iloc[position]) for column in table.columns[1:])
        summary = name_key(text) in names.SUMMARIES and not _is_label(table, position, text)
        remark = len(cells) > 1 and not is_datum(text) and not any(rest)
        if not summary and not (remark and (" " in text or not text[0].isalnum())):
            return
        keep[position] = False
        line = f"{table.places.describe(position)} ({text[:40]!r}) is not data, and is left out."
        (notes.warn if summary else notes.add)(line)


def _is_label(table: Table, position: int, text: str) -> bool:
    """A subject with the initials SD has other rows, or stands among other initials."""
    for column in table.columns[:_CELLS_JUDGED]:
        if as_text(column.cells.iloc[position]) == text:
            others = [other for other in column.sample() if name_key(other) not in names.SUMMARIES]
            initials = len(text) < 4 and all(o.isalpha() and len(o) < 4 for o in others)
            return (initials and text.isupper()) or int((column.cells == text).sum()) > 1
    return False
