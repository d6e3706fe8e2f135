"""Several tables on one sheet, side by side or one below another."""

import dataclasses
import re
from collections import Counter
from itertools import pairwise

import numpy as np

from circxr.io.tables import names
from circxr.io.tables.cells import is_number
from circxr.io.tables.header import has_data, has_times, header_at, title_in
from circxr.io.tables.table import Column, Places, Table, as_text, is_unnamed, name_key
from circxr.io.tables.tidy import is_empty, rows_equal, without_empty_columns
from circxr.io.tables.time_text import is_datum

_MOST_BLOCKS = 1000  # with more, the header is that of pages, or of files that were joined
_LONGEST_BY_HAND = 100_000  # rows; a longer table was written by a machine, in one piece
_ROWS_OF_HEADER = 8


def split_blocks(table: Table) -> list[Table]:
    """The tables that share a file or a sheet, each with the title that stands above it."""
    if not table.has_header or not len(table):
        return [table]
    blocks = [block for side in _side_by_side(table) for block in _one_below_another(side)]
    if len(blocks) == 1:
        return [dataclasses.replace(table, title="")]
    return [_renamed(block, number) for number, block in enumerate(blocks, start=1)]


def _renamed(block: Table, number: int) -> Table:
    origin = f"{block.origin}, table {repr(block.title) if block.title else number}"
    places = Places(block.places.rows, (origin,))
    columns = [dataclasses.replace(column, places=places) for column in block.columns]
    return dataclasses.replace(block, columns=columns, places=places)


def _side_by_side(table: Table) -> list[Table]:
    """A new table starts where the first name comes again, if that is a subject's or a time's."""
    named = [i for i, column in enumerate(table.columns) if not is_unnamed(column.name)]
    if not named or not names.is_role(lead := table.columns[named[0]].name):
        return _across_gaps(table)
    # pandas and R number a repeated name: "time.1".
    starts = [i for i in named if table.columns[i].name.partition(".")[0] == lead.partition(".")[0]]
    if len(starts) < 2 or (np.diff([*starts, len(table.columns)]) < 2).any():
        return _across_gaps(table)
    return _cut(table, starts)


def _across_gaps(table: Table) -> list[Table]:
    """Tables with empty columns between them, whose names are alike or have times of their own."""
    filled = [not (is_unnamed(column.name) and is_empty(column)) for column in table.columns]
    starts = [i for i, full in enumerate(filled) if full and not (i and filled[i - 1])]
    leads = [table.columns[i].name for i in starts]
    alike = len({"" if is_unnamed(lead) else lead for lead in leads}) == 1
    of_labels = all(not table.columns[i].is_numeric for i in starts) or not is_unnamed(leads[0])
    if len(starts) > 1 and alike and of_labels:
        return _cut(table, starts)
    # A second table, such as one of means, ends well above the first.
    if len(starts) == 2 and len(table) < _LONGEST_BY_HAND and not is_unnamed(leads[1]):
        left, right = (
            _height(table.columns[a:b]) for a, b in pairwise([*starts, len(table.columns)])
        )
        if 1 < right <= left / 2 and len(table.columns) - starts[1] > 1:
            return _cut(table, starts)
    return [table]


def _height(columns: list[Column]) -> int:
    filled = np.flatnonzero(np.any([~rows_equal(column, "") for column in columns[:9]], axis=0))
    return int(filled[-1]) + 1 if filled.size else 0


def _cut(table: Table, starts: list[int]) -> list[Table]:
    blocks = []
    for start, stop in pairwise([*starts, len(table.columns)]):
        columns = table.columns[start:stop]
        banners = {column.banner for column in columns} - {""}
        title = banners.pop() if len(banners) == 1 else ""
        blocks.append(dataclasses.replace(table, columns=columns, title=title))
    return blocks


def _one_below_another(whole: Table) -> list[Table]:
    table = without_empty_columns(whole)
    starts = _header_rows(table) if len(table.columns) > 1 else []
    if not starts:
        return _sections(table) or [whole]
    headers, ends = [], []
    for position in starts:
        top = position  # of the titles, banners and empty rows above the header
        while top > max(position - _ROWS_OF_HEADER, 0) and _is_heading(_row(table, top - 1)):
            top -= 1
        rows = [_row(table, i) for i in range(top, min(position + _ROWS_OF_HEADER, len(table)))]
        header = header_at(rows, position - top)
        headers.append(header._replace(start=top + header.start))
        ends.append(top)
    blocks = [table.take(np.arange(ends[0]))]
    for header, end in zip(headers, [*ends[1:], len(table)], strict=True):
        block = table.take(np.arange(header.start, end))
        found = header.table(
            [c.cells for c in block.columns], block.places, block.columns[0].decimal
        )
        blocks.append(dataclasses.replace(block, columns=found.columns, title=found.title))
    corners = [block.columns[0].name for block in blocks]
    if len(set(corners)) == len(blocks) and not any(map(names.is_role, corners)):
        return [dataclasses.replace(block, title=block.columns[0].name) for block in blocks]
    return blocks


def _is_heading(row: list[str]) -> bool:
    """Whether the row is empty or a title. A last subject with one number is neither."""
    title = title_in(row)
    return not any(row) or (bool(title) and not is_number(title))


def _sections(table: Table) -> list[Table]:
    """Under one header, runs of rows that each start with a row holding only a title."""
    if len(table.columns) < 3 or len(table) > _LONGEST_BY_HAND:
        return []
    lead = table.columns[0]
    bare = np.flatnonzero(
        rows_equal(table.columns[-1], "") & rows_equal(table.columns[1], "")
    ).tolist()
    if not 1 < len(bare) < _MOST_BLOCKS or lead.is_numeric:
        return []
    titles = {
        row: cells[0] for row in bare if (cells := _row(table, row))[0] and not any(cells[1:])
    }
    # A subject with no values has a label like the others', or further rows.
    stems = Counter(re.sub(r"\d+", "1", as_text(cell)) for cell in lead.cells)
    own = Counter(re.sub(r"\d+", "1", title) for title in titles.values())
    starts = list(titles)
    if len(starts) < 2 or any(stems[stem] > count for stem, count in own.items()):
        return []
    if lead.rows_where(bool)[: starts[0]].any() or (np.diff([*starts, len(table)]) < 2).any():
        return []
    return [
        dataclasses.replace(table.take(np.arange(start + 1, stop)), title=titles[start])
        for start, stop in pairwise([*starts, len(table)])
    ]


def _names(table: Table) -> list[str]:
    return ["" if is_unnamed(column.name) else column.name for column in table.columns]


def _row(table: Table, position: int) -> list[str]:
    return [as_text(column.cells.iloc[position]) for column in table.columns]


def _header_rows(table: Table) -> list[int]:
    """The rows that start as the header does, or with the name of a subject or time column."""
    lead, second = table.columns[:2]
    if is_unnamed(lead.name):
        mask = rows_equal(lead, "") & ~rows_equal(second, "")
        mask &= rows_equal(second, second.name) | np.roll(rows_equal(second, ""), 1)
        mask[0] = False
    elif lead.cells.dtype.kind in "iufmM":
        return []
    else:
        key = name_key(lead.name)
        roles = (names.SUBJECT[0], names.TIME[0])
        # Data are told by their first digit, which spares a lookup for each of a million stamps.
        mask = lead.rows_where(
            lambda t: t[:1].isalpha() and (name_key(t) == key or names.is_named(t, roles))
        )
        if not names.is_role(lead.name) and is_datum(second.name):  # a title in the corner
            mask |= rows_equal(second, second.name)
    rows = np.flatnonzero(mask).tolist()
    return [row for row in rows if _is_header(table, row)] if len(rows) < _MOST_BLOCKS else []


def _is_header(table: Table, position: int) -> bool:
    """Whether the row heads a new table. The same header with nothing above heads a new page."""
    cells, titles = _row(table, position), _names(table)
    apart = position > 0 and _is_heading(_row(table, position - 1))
    if cells == titles or not any(cells[1:]):
        return apart and cells == titles
    if cells[1:] == titles[1:] and len(cells) > 3:
        return True
    if not has_data(cells):
        return apart or name_key(cells[0]) == name_key(titles[0])
    named_alike = bool(cells[0]) and name_key(cells[0]) == name_key(titles[0])
    return has_data(titles) and (named_alike or (apart and has_times(cells)))
