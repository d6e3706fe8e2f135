"""Times that are spread over several columns: minutes, seconds, AM or PM, year and month."""

import dataclasses
import re

from circxr._advice import Fix
from circxr.analysis.checks.labels import tokens
from circxr.io.layouts.groupings import varies_within
from circxr.io.layouts.named_columns import find_subject, free_columns, named
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, share
from circxr.io.tables.table import Column, Table
from circxr.io.tables.time_text import parse_half

_DIAL = re.compile(r"(^|\s)((0?[1-9]|1[0-2])([.:h]\d+)*|0?0:\d\d)$")  # of a 12-hour clock
_QUARTERS = [["15", ""], ["30", ""], ["45", ""]]  # the texts of a column that holds nothing else
_FIVES = {f"{minute:0{width}}" for minute in range(0, 60, 5) for width in (1, 2)}


def with_whole_dates(table: Table, options: Options) -> Table:
    """The table with its columns for year, month and day joined, if it has them."""
    free = free_columns(table, options)
    parts = [named(free, tiers) for tiers in (names.YEAR, names.MONTH, names.DAY[1:])]
    if options.day is not None or not all(
        len(found) == 1 and found[0].is_numeric for found in parts
    ):
        return table
    year, month, day = (found[0] for found in parts)
    date = day.with_cells(10_000 * year.cells + 100 * month.cells + day.cells)
    rest = table.without([year, month, day]).columns
    return table.with_columns([*rest, dataclasses.replace(date, name="date")])


def find_time_parts(table: Table, time: Column, options: Options) -> dict[str, Column]:
    """The columns that hold the rest of a time, by their role."""
    free = [column for column in free_columns(table, options) if column is not time]
    halves = [c for c in free if not c.is_numeric and share(c, parse_half) > 0.7]
    # Beside hours on a 24-hour clock, or for a whole subject, AM and PM are conditions.
    if halves and (subject := find_subject(table, options)):
        halves = [column for column in halves if varies_within(column, subject)]
    parts = {"half": halves[0]} if halves and share(time, _DIAL.search) > 0.95 else {}
    if share(time, str.isdecimal) < 1:
        return parts
    previous = time
    for part, words in (("minute", names.MINUTES), ("second", names.SECONDS)):
        for column in [column for column in free if _is_named_as_part(column, words, time)]:
            if _is_sure(column, part, time) or _fits_beside(column, previous, table):
                parts[part] = previous = column
        if part not in parts:
            break
    return parts


def _is_named_as_part(column: Column, words: frozenset[str], time: Column) -> bool:
    """True of "min" beside "hour" and "sample minute" beside "sample hour", not of "n minutes"."""
    own, hours = set(tokens(column.name)), set(tokens(time.name))
    if len(column.name) == 1 and hours.isdisjoint(names.HOURS):
        return False
    return not own.isdisjoint(words) and own - words <= hours


def _is_sure(column: Column, part: str, time: Column) -> bool:
    return names.role_key(column.name) == part and names.role_key(time.name) in names.HOURS


def _fits_beside(column: Column, previous: Column, table: Table) -> bool:
    """Whether "min" or its like is no minimum, and not the one thing that was measured."""
    beside = abs(table.columns.index(column) - table.columns.index(previous)) == 1
    rest = (c for c in table.without([column, previous]).columns if not names.is_role(c.name))
    sixtieths = share(column, lambda text: text.isdecimal() and int(text) < 60) == 1
    return beside and sixtieths and not table.search("max") and any(map(holds_numbers, rest))


def check_minutes(table: Table, notes: Notes) -> None:
    """Warn of minutes that may be a measurement, and of a measurement that may be minutes."""
    roles = {column.role: column for column in table.columns}
    others = [column for column in table.columns if not column.role and column.is_named]
    time, subject = roles["time"], roles.get("subject")
    measured = (other.name for other in others if holds_numbers(other))
    if "minute" in roles:
        column = roles["minute"]
        # Minutes of sleep or exercise come once an hour, and are seldom round.
        hourly = (time.cells.to_numpy()[1:] != time.cells.to_numpy()[:-1]).all()
        if hourly and column.name.lower() == "minutes" and share(column, _FIVES.__contains__) < 1:
            fix = Fix("It is a measurement", {"values": [column.name, *measured]})
            notes.warn(f"Column {column.name!r} is added to {time.name!r}.", [fix], table.origin)
        return
    following = table.columns[table.columns.index(time) + 1 :][:1]
    if len(others) < 2 or not following or (column := following[0]) not in others:
        return
    hours = share(time, lambda text: text.isdecimal() and int(text) <= 24) == 1
    fives = hours and share(column, _FIVES.__contains__) == 1 and share(column, "0".__eq__) < 0.7
    # A dose or an age stays the same within a subject.
    if fives and (subject is None or varies_within(column, subject) or column.texts in _QUARTERS):
        fixes = [Fix("If so, call it 'minute'"), Fix("It does not", {"values": list(measured)})]
        cause = f"Column {column.name!r} may hold the minutes of {time.name!r}, but is not added."
        notes.warn(cause, fixes, table.origin)
