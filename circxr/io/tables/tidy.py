"""Clear away the rows and columns that are not data, and apply the caller's edits."""

from collections.abc import Mapping, Sequence

import numpy as np

from circxr._advice import AdviceError
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options, listed
from circxr.io.tables.cells import has_missing_code, is_number, replace_cells
from circxr.io.tables.header import CELLS_JUDGED
from circxr.io.tables.table import Column, Table, as_text, is_unnamed, name_key
from circxr.io.tables.time_text import is_datum

_LONGEST_FOOTER = 20


def tidy(table: Table, options: Options, notes: Notes) -> Table:
    """Drop empty rows and columns, repeated headers and remarks; swap and fill cells."""
    table = without_empty_columns(table)
    if table.columns and len(table):
        keep = ~_rows_matching(table, [""] * len(table.columns))
        if table.has_header:
            keep &= ~_rows_matching(table, [column.name for column in table.columns])
        _drop_remarks(table, keep, notes)
        table = table.keep(keep)
    if not table.columns or not len(table):
        raise AdviceError("It has no rows of data.", place=table.origin)
    if units := [column.unit for column in table.columns if column.unit]:
        notes.add(f"The row below the header ({quoted(units, 5)}) is taken as part of it.")
    if (tags := table.columns[-1].tags) and not table.known_layout:
        notes.add(f"The rows that start with {quoted(tags, 5)} are taken as part of the header.")
    if options.replace:
        table = _replaced(table, options, notes)
    if options.missing and any(has_missing_code(column, options) for column in table.columns):
        notes.used.add("missing")
    filled = {table.find(name, "fill_down") for name in options.fill_down}
    return table.with_columns([_filled_down(c) if c in filled else c for c in table.columns])


def _replaced(table: Table, options: Options, notes: Notes) -> Table:
    """The table with its cells swapped. What the header spells is swapped once it is a column."""
    swapped = [replace_cells(c, replacements(c.name, options)) for c in table.columns]
    header = "\n".join(text for c in table.columns for text in (c.name, *c.tags.values()))
    groups = (new if isinstance(new, Mapping) else [old] for old, new in options.replace.items())
    if swapped != table.columns or any(as_text(old) in header for own in groups for old in own):
        notes.used.add("replace")
    return table.with_columns(swapped)


def without_empty_columns(table: Table) -> Table:
    return table.without(c for c in table.columns if is_unnamed(c.name) and is_empty(c))


def is_empty(column: Column) -> bool:
    return not column.sample() and not any(column.texts)


def replacements(name: str, options: Options) -> dict[str, object]:
    """The part of ``replace`` that applies to the column ``name``."""
    found = {as_text(k): v for k, v in options.replace.items() if not isinstance(v, Mapping)}
    for key, inner in options.replace.items():
        if isinstance(inner, Mapping) and name_key(as_text(key)) == name_key(name):
            found.update({as_text(old): new for old, new in inner.items()})
    return found


def rows_wanted(table: Table, options: Options, notes: Notes) -> np.ndarray:
    """A mask of the rows that ``where`` asks for, by those of its columns that the table has."""
    keep = np.ones(len(table), bool)
    for name, wanted in options.where.items():
        if table.search(str(name)):
            column = table.find(str(name), "where")
            chosen = {as_text(cell) for cell in listed(wanted)}
            notes.add(f"Only rows where {column.name!r} is {quoted(sorted(chosen))} are kept.")
            notes.filtered.add(name)
            keep &= column.rows_where(chosen.__contains__)
    return keep


def drop_ignored(table: Table, options: Options, notes: Notes) -> Table:
    """Leave out the columns that ``ignore`` names."""
    for name in options.ignore:
        if found := table.search(name):
            notes.left_out(name, "column")
            table = table.without(found)
    return table


def _filled_down(column: Column) -> Column:
    rows = np.where(column.rows_where(bool), np.arange(len(column.cells)), 0)
    return column.take(np.maximum.accumulate(rows), column.places)


def rows_equal(column: Column, text: str) -> np.ndarray:
    if column.is_numeric and not is_number(text):
        return column.cells.isna().to_numpy() & (not text)
    return column.rows_where(text.__eq__)


def _cost(column: Column) -> int:
    return 0 if column.is_numeric else 1 if column.cells.dtype == "category" else 2


def _rows_matching(table: Table, texts: Sequence[str]) -> np.ndarray:
    """The rows whose cells are ``texts``. Cheap columns go first, and leave few rows to check."""
    rows = None
    pairs = sorted(zip(table.columns, texts, strict=True), key=lambda pair: _cost(pair[0]))
    for column, text in pairs:
        own = column if rows is None else column.with_cells(column.cells.iloc[rows].array)
        match = rows_equal(own, text)
        rows = np.flatnonzero(match) if rows is None else rows[match]
        if not rows.size:
            break
    mask = np.zeros(len(table), bool)
    mask[rows] = True
    return mask


def _drop_remarks(table: Table, keep: np.ndarray, notes: Notes) -> None:
    """Clear ``keep`` at the footnotes: last rows with only a phrase, or "End time:" and one."""
    for position in np.flatnonzero(keep)[::-1][:_LONGEST_FOOTER]:
        cells = [as_text(column.cells.iloc[position]) for column in table.columns[:CELLS_JUDGED]]
        text = cells[0]
        rest = (as_text(column.cells.iloc[position]) for column in table.columns[1:])
        wordy = text and (" " in text or not text[0].isalnum()) and not is_datum(text)
        if len(cells) < 2 or not wordy or sum(map(bool, rest)) > text.endswith(":"):
            return
        keep[position] = False
        notes.add(
            f"{table.places.describe(position)} ({text[:40]!r}) is a remark, and is left out."
        )
