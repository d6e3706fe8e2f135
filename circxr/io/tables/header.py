"""Find the header among title rows, with the rows above and below it that belong to it."""

from collections.abc import Sequence
from functools import cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.notes import ROW
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import is_missing, is_number, readings
from circxr.io.tables.table import Column, Places, Table, name_key, unnamed
from circxr.io.tables.time_text import is_datum

HEAD_ROWS = 200  # the longest preambles of devices have about 150
CELLS_JUDGED = 60  # of a row, which keeps very wide tables quick
_MOST_HEADER_ROWS = 12

Rows = Sequence[Sequence[str]]


class Header(NamedTuple):
    """The rows that describe the columns, and the index of the first row of data.

    ``tags`` are further rows that start with a label, such as "Group". ``banner`` is the row
    above the names, ``upper`` the rows of wider banners above that, and ``title`` a lone cell
    above them all.
    """

    start: int
    names: Sequence[str] = ()
    units: Sequence[str] = ()
    tags: Rows = ()
    banner: Sequence[str] = ()
    title: str = ""
    upper: Rows = ()

    def table(self, cells: Sequence[pd.Series], places: Places, decimal: str | None) -> Table:
        """The columns ``cells`` under this header."""
        labels = [next(filter(None, row)) for row in self.tags]
        described = zip_longest(cells, self.names, self.units, self.banner, *self.tags)
        columns = [
            Column(
                _name(name or "", banner or "") or unnamed(position),
                column,
                places,
                unit or "",
                decimal,
                banner or "",
                {label: tag or "" for label, tag in zip(labels, tags, strict=True)},
                tuple("".join(row[position : position + 1]) for row in self.upper),
            )
            for position, (column, name, unit, banner, *tags) in enumerate(described)
            if column is not None
        ]
        return Table(columns, places, has_header=bool(self.names), title=self.title)


def _name(name: str, banner: str) -> str:
    """A role's name may stand a row higher, over an empty cell or over Prism's "X"."""
    return banner if name in ("", "X") and banner and names.is_role(banner) else name


def find_header(rows: Rows, origin: str, options: Options) -> Header:
    """Find the header in the first rows of a table, given as text."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    if not filled:
        fixes = [Fix("The table starts further down", {"header_row": ROW})]
        raise AdviceError("It is empty.", fixes if len(rows) >= HEAD_ROWS else [], origin)
    if options.header_row == 0:
        return Header(filled[0])
    if options.header_row is None:
        index, found = _header_index(rows, filled, options)
        return header_at(rows, index) if found else Header(index)
    if options.header_row - 1 not in filled:
        cause = f"Row {options.header_row}, given as the header, is empty."
        raise AdviceError(cause, [Fix("Give another", {"header_row": ROW})], origin)
    return header_at(rows, options.header_row - 1)


def header_at(rows: Rows, index: int) -> Header:
    """The header whose names are in row ``index``."""
    titles = [" ".join(cell.split()) for cell in rows[index]]
    below = [later for later in range(index + 1, len(rows)) if any(rows[later])]
    count = _header_rows_below(titles, [rows[later] for later in below[: _MOST_HEADER_ROWS + 5]])
    first = min(map(_first_filled, [titles, *(rows[later] for later in below[:3])]))
    units: list[str] = []
    tags = []
    for row in (rows[later] for later in below[:count]):
        if _starts_units(row[first] if first < len(row) else "", row):
            # A survey's export has a row of codes in braces there.
            given = ["" if is_missing(c) or c[0] == "{" else c.strip("()[]") for c in row]
            units = [new or old for new, old in zip_longest(given, units, fillvalue="")]
        else:
            tags.append(row)
    # Rows above that are labelled like "Group" and as full as the names describe columns too.
    top = index
    while top and _is_tag_row(rows[top - 1], titles, first):
        top -= 1
        tags.append(rows[top])
    if tags and first < len(titles) and names.is_named(titles[first], names.COHORT):
        titles, tags[0] = list(tags[0]), titles  # groups stand above the names proper
    # Banners that start over the second column count even above a spacer or a title.
    for above in reversed(range(max(top - _MOST_HEADER_ROWS, 0), top)):
        if len(_filled(rows[above])) > 1 and _first_filled(rows[above]) > first:
            top = above + 1 if _first_filled(rows[above]) == first + 1 else top
            break
    banner = rows[top - 1] if top else ()
    upper: list[Sequence[str]] = []
    while top > 1 and _spans(rows[top - 2], rows[top - 1], first):
        upper.insert(0, rows[top - 2])
        top -= 1
    lone = list(filter(None, map(title_in, rows[max(top - 2, 0) : top])))
    start = below[count - 1] + 1 if count else index + 1
    return Header(start, titles, units, tags, banner, lone[-1] if lone else "", upper)


def _spans(row: Sequence[str], below: Sequence[str], first: int) -> bool:
    """Whether a row holds banners that each cover several of those below, as WT does two diets."""
    ours, theirs = (
        {i for i, cell in enumerate(own) if cell and i > first and cell != own[i - 1]}
        for own in (row, below)
    )
    return len(ours) > 1 and ours < theirs


def title_in(row: Sequence[str]) -> str:
    """The title that a row holds, alone or as in "Group:", "KO"; else ""."""
    cells = _filled(row)
    keyed = len(cells) == 2 and (cells[0].endswith(":") or names.is_named(cells[0], names.COHORT))
    return cells[-1] if keyed or len(cells) == 1 else ""


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell]


def _first_filled(row: Sequence[str]) -> int:
    return next(position for position, cell in enumerate(row) if cell)


def has_data(row: Sequence[str]) -> bool:
    return any(is_datum(cell) or cell[0] in "<>" for cell in _filled(row)[:CELLS_JUDGED])


def _header_index(rows: Rows, filled: list[int], options: Options) -> tuple[int, bool]:
    """The row of the names, or else the first row of data; and which of the two it is."""
    counts = {index: sum(map(bool, rows[index])) for index in filled}
    width = np.percentile([counts[index] for index in filled[len(filled) // 2 :]], 75)
    full = [
        index
        for index in filled
        if counts[index] > 1
        and (counts[index] + (not rows[index][0]) >= 0.75 * width or _is_spanning(rows, index))
    ]
    if width == 1 or not full:
        full = filled
    asked = {name_key(name) for name in (*options.named, *(options.values or ()))}

    @cache
    def is_role(cell: str) -> bool:
        if not asked and not any(map(str.isalpha, cell)):
            return False
        return names.is_role(cell) or name_key(cell) in asked

    @cache
    def score(index: int) -> int:
        cells = _filled(rows[index])[:CELLS_JUDGED]
        roles = list(map(is_role, cells))
        if not any(roles):
            return 0
        data = sum(map(is_datum, cells))
        if data:  # times or subjects as names, or else a row of data or a "key, value" line
            return int(index == full[0] or (roles[0] and data > 2))
        return 2 + min(sum(roles), 2)

    # A header after the data have begun is that of a second table.
    begun = _data_begin(rows, full, width)
    early = [index for index in full if index <= begun]
    best = max(early, key=score)
    if score(best) > 1 and score(full[0]) == 1 and has_times(rows[full[0]]):
        return full[0], True
    if score(best) or len(full) == 1:
        return best, True
    if spanning := [index for index in early if _is_spanning(rows, index)]:
        return spanning[-1], True
    if (unknown := _unknown_names(rows, early)) is not None:
        return unknown, True
    if score(late := max(full, key=score)) > 2:
        return late, True
    if options.layout in ("wide", "matrix", "subject_columns"):
        return full[0], True
    first, second = (rows[index][:CELLS_JUDGED] for index in full[:2])
    pairs = [pair for pair in zip(first, second, strict=False) if not any(map(is_missing, pair))]
    alike = all((is_datum(a) or a[0] in "<>") == (is_datum(b) or b[0] in "<>") for a, b in pairs)
    alike = alike or (width == 2 and is_datum(first[0]))  # a time, beside a value that is amiss
    return full[0], not (alike and any(map(is_datum, first))) or has_times(first)


def _data_begin(rows: Rows, full: list[int], width: float) -> int:
    """The first of three rows in a run that are as wide as the data and half made of data."""
    run: list[int] = []
    for index in full:
        cells = _filled(rows[index])
        judged = cells[:CELLS_JUDGED]
        is_data = len(cells) >= 0.75 * width and 2 * sum(map(is_datum, judged)) >= len(judged)
        run = [*run, index] if is_data and (len(cells) > 2 or is_datum(cells[0])) else []
        if len(run) == 3:
            return index
    return full[-1]


def _unknown_names(rows: Rows, early: list[int]) -> int | None:
    """The header where no name is a usual one: the last row of times or words above the data."""
    wordy = [index for index in early[:-1] if not has_data(rows[index])]
    if not wordy:
        return None
    index = wordy[-1]
    following = early[early.index(index) + 1]
    cells = _filled(rows[index])
    if has_times(rows[following]) and (len(set(cells)) < len(cells) or not rows[index][0]):
        return following
    # Of several rows of words in a run, the names are the first with no repeats.
    while index - 1 in wordy and len(cells) > 1:
        index -= 1
    return next((i for i in wordy if i >= index and _all_differ(rows[i])), index)


def _all_differ(row: Sequence[str]) -> bool:
    return len(set(_filled(row))) == len(_filled(row))


def _is_spanning(rows: Rows, index: int) -> bool:
    """Whether the row is like ``ZT,WT,,,KO,,`` over data: some columns have no name."""
    row, below = rows[index], rows[index + 1] if index + 1 < len(rows) else ()
    starts = [position for position, cell in enumerate(row) if cell and position]
    if not starts or starts[0] > 2:
        return False
    spaced = len(starts) > 1 and (np.diff(starts) > 1).all()
    if not spaced and not (names.is_named(row[0], names.TIME) and not has_data(row)):
        return False
    cells = _filled(below[starts[0] :])[:CELLS_JUDGED]
    numbers = sum(map(is_number, cells)) > max(len(starts), len(cells) / 2)
    return numbers and not has_times(below) and not names.is_role(below[0])


def has_times(row: Sequence[str]) -> bool:
    """Whether the row is a wide table's header: times, or round numbers that rise."""
    row = row[:CELLS_JUDGED]
    numbers = [number for number, _ in map(readings, row[1:]) if number is not None]
    # Times may start again, under another group's name.
    once = list(dict.fromkeys(numbers))
    rising = len(once) > 2 and bool((np.diff(once) > 0).all())
    return sum(is_datum(cell) and not is_number(cell) for cell in row) > 2 or (
        rising and not any(4 * n % 1 for n in numbers)
    )


def _header_rows_below(titles: Sequence[str], rows: Rows) -> int:
    """How many of the filled ``rows`` under the names still describe the columns."""
    if len(rows) < 2:
        return 0
    first = min(map(_first_filled, rows))
    labels = [row[first] for row in rows]
    # Where times run down the first column, the header ends at the first of them.
    begin = next((i for i, label in enumerate(labels) if is_datum(label)), _MOST_HEADER_ROWS)
    if begin >= min(len(rows), _MOST_HEADER_ROWS) or not all(map(is_datum, labels[begin:][:3])):
        begin = 0
    # Only if the columns are samples or subjects can a row of numbers describe them.
    judged = titles[first + 1 :][:CELLS_JUDGED]
    sideways = not any(names.is_role(title) and judged.count(title) == 1 for title in judged)
    for count, (label, row) in enumerate(zip(labels[:-1], rows, strict=False)):
        if not has_data(row):
            known = _starts_units(label, ()) or names.is_role(label)
            known = known and any(map(has_data, rows[count + 1 :]))
            described = count < begin and not all(map(is_missing, row[first + 1 :]))
            described = described or _explains(row, rows[-1])
        elif sideways and label and [*titles[: first + 1], *labels].count(label) == 1:
            numbers = (readings(cell)[0] or 0 for cell in row[:CELLS_JUDGED])
            known = names.is_role(label) and not any(4 * number % 1 for number in numbers)
            known = known and (count < begin or _describes_samples(label, titles[first:], row))
            described = count < begin and _may_be_fact(label, labels[count:begin])
        else:
            return count
        if not known and not described:
            return count
    return 0


def _explains(row: Sequence[str], data: Sequence[str]) -> bool:
    """Whether the row has phrases over the data, as the questions under a survey's names are."""
    over = [cell for cell, below in zip(row, data[:CELLS_JUDGED], strict=False) if is_datum(below)]
    phrases = sum(" " in cell or cell.startswith("{") for cell in over)
    return len(over) > 1 and 2 * phrases >= len(over) and not any(map(is_missing, over))


def _describes_samples(label: str, titles: Sequence[str], row: Sequence[str]) -> bool:
    """Whether a labelled row of numbers is a second header row, and no subject called "Mouse"."""
    if names.is_named(label, names.TIME):
        return True
    under_groups = not _all_differ(titles) and names.is_role(titles[0])
    return under_groups and (has_times(row) or names.is_named(titles[0], names.TIME))


def _may_be_fact(label: str, rest: Sequence[str]) -> bool:
    """Above the times, a row of numbers may be a fact of each subject, or a "baseline" sample."""
    fact = names.suggests_replicate(label) or names.role_key(label) in names.FACTS
    return fact or any(map(names.is_role, rest))


def _starts_units(label: str, row: Sequence[str]) -> bool:
    """Whether a header row with this first cell holds units, and not a fact of each column."""
    if is_missing(label) or label[0] in "([" or name_key(label) in names.UNITS:
        return True
    return (
        bool(row) and not names.is_role(label) and bool(names.unit_in_name(label) or ":" in label)
    )


def _is_tag_row(row: Sequence[str], titles: Sequence[str], first: int) -> bool:
    labelled = first < len(row) and names.is_role(row[first])
    return labelled and len(_filled(row)) >= max(len(_filled(titles)), 3)
