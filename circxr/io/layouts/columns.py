"""Which column holds the subject, the cohort, the time and the day."""

import dataclasses
import re

import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.notes import Notes, quoted
from circxr.io.options import Name, Options
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, is_missing, is_number, share
from circxr.io.tables.spelling import is_datum, is_day, is_stamp, is_time, parse_half, split_stamp
from circxr.io.tables.table import Column, Table, name_key

_DIAL = re.compile(r"(^|\s)((0?[1-9]|1[0-2])([.:h]\d+)*|0?0:\d\d)$")  # of a 12-hour clock
_QUARTERS = [["15", ""], ["30", ""], ["45", ""]]  # the texts of a column that holds nothing else
_FIVES = {f"{minute:0{width}}" for minute in range(0, 60, 5) for width in (1, 2)}


def _free(table: Table, options: Options) -> list[Column]:
    """The columns to which the caller gave no role."""
    given = (
        *options.named,
        *(options.values or ()),
        *([str(options.start)] if options.start else ()),
    )
    taken = {id(column) for name in given for column in table.search(name)}
    return [column for column in table.columns if id(column) not in taken]


def _named(columns: list[Column], tiers: names.Tiers) -> list[Column]:
    keys = [names.role_key(column.name) for column in columns]
    for tier in tiers:
        if found := [column for column, key in zip(columns, keys, strict=True) if key in tier]:
            return found
    return []


def _only(table: Table, found: list[Column], role: str) -> Column | None:
    if len(found) > 1:
        single = [column.name for column in found if len(table.search(column.name)) == 1]
        fixes = [Fix(f"It is {name!r}", {role: name}) for name in single[:5]]
        fixes += [Fix("Give each its own name")] if len(single) < len(found) else []
        if role not in ("time", "subject"):
            fixes.append(Fix("None of them is", {role: False}))
        cause = f"{quoted(column.name for column in found)} could each be the {role}."
        raise AdviceError(f"{cause} {table.listing}", fixes, table.origin)
    return found[0] if found else None


def _given(table: Table, name: Name, role: str) -> Column | None:
    return table.find(name, role) if isinstance(name, str) else None


def _texts(column: Column) -> list[str]:
    return [text for text in column.sample(20) if not is_missing(text)]


def find_subject(table: Table, options: Options) -> Column | None:
    if options.subject is not None:
        return _given(table, options.subject, "subject")
    found = _named(_free(table, options), names.SUBJECT)
    if len(found) > 1:  # beside a subject column, an ID that never repeats numbers the rows
        found = [c for c in found if name_key(c.name) != "id" or not c.cells.is_unique] or found
    return _only(table, found, "subject")


def find_cohort(table: Table, options: Options) -> Column | None:
    if options.cohort is not None:
        return _given(table, options.cohort, "cohort")
    return _only(table, _named(_free(table, options), names.COHORT), "cohort")


def find_feature(table: Table, options: Options) -> Column | None:
    """In a long table, the column that says what each row measured."""
    if options.feature is not None:
        return _given(table, options.feature, "feature")
    found = _named(_free(table, options), names.FEATURE)
    found = [c for c in found if share(c, is_number) < 0.5 and len(c.distinct[1]) > 2]
    if len(found) > 1 and len({len(column.texts) for column in found}) == 1:
        del found[1:]  # an identifier and a symbol for the same things
    return _only(table, found, "feature")


def _has_clock(column: Column) -> bool:
    """Whether the cells are times of day, or dates with one."""
    if column.is_numeric or share(column, is_time) <= 0.5:
        return False
    texts = [text for text in _texts(column) if not re.fullmatch(r"[hH]\d+", text)]  # subjects
    clocks = {split_stamp(text)[1] if is_stamp(text) else text for text in texts}
    return bool(clocks - {"", "00:00:00", "00:00"})


def find_time(table: Table, options: Options) -> Column | None:
    if options.time is not None:
        return table.find(options.time, "time")
    # Spelt so, they are a heart rate and the threshold cycle of a PCR.
    free = [c for c in _free(table, options) if not re.match(r"HR$|Ct\b", c.name)]
    named = _named(free, names.TIME[:1])
    unsure = [column for column in named if names.role_key(column.name) in ("hr", "ct")]
    found = (
        [column for column in named if column not in unsure]
        or [column for column in unsure if _has_clock(column)]
        or [column for column in free if column not in unsure and _may_be_time(column)]
        or unsure
        or _named(free, names.TIME[1:])
        or [c for c in _named(free, names.DAY[:1]) if c.is_numeric and not _whole_days(c)]
        or _named(
            free, (names.HOURS - {"std", "hh"}, frozenset(["t", "minute", "minutes", "seconds"]))
        )
    )
    if len(found) > 1 and not named and (subject := find_subject(table, options)):
        # A time that each subject has only once, such as that of waking, is a fact about them.
        found = [column for column in found if _varies_within(column, subject)] or found
    return _only(table, found, "time")


def _varies_within(column: Column, subject: Column) -> bool:
    codes, subjects = column.distinct[0], subject.distinct[0]
    pairs = subjects[codes >= 0] * len(column.distinct[1]) + codes[codes >= 0]
    return len(pd.unique(pairs)) > len(pd.unique(subjects[codes >= 0]))


def _may_be_time(column: Column) -> bool:
    return names.suggests_time(column.name) or _has_clock(column)


def _whole_days(column: Column) -> bool:
    return all(text.isdigit() and len(text) <= 8 for text in _texts(column))


def holds_times(column: Column) -> bool:
    """False of the column of subjects that a wide table heads with the word "time"."""
    return share(column, is_datum) >= 0.5


def find_day(table: Table, time: Column | None, options: Options) -> Column | None:
    if options.day is not None:
        return _given(table, options.day, "day")
    free = [column for column in _free(table, options) if column is not time]
    usable = [c for c in _named_any(free) if share(c, lambda t: is_number(t) or is_day(t)) > 0.5]
    if not usable and time is not None and share(time, is_stamp) < 0.5:
        # Whatever their name, dates that change within a subject are those of the samples.
        usable = [c for c in free if not c.is_numeric and share(c, _is_date) > 0.5]
        if usable and (subject := find_subject(table, options)):
            usable = [c for c in usable if c is not subject and _varies_within(c, subject)]
    day = _only(table, _named(usable, names.DAY) or usable, "day")
    if day and names.is_named(day.name, names.DAY[1:]) and _named(free, names.MONTH):
        fixes = [
            Fix("Join them into one column of dates"),
            Fix(f"{day.name!r} counts the days of the study", {"day": day.name}),
        ]
        raise AdviceError(
            "Its dates are in separate columns for month and day.", fixes, table.origin
        )
    return day


def with_whole_dates(table: Table, options: Options) -> Table:
    """The table with its columns for year, month and day joined, if it has them."""
    free = _free(table, options)
    parts = [_named(free, tiers) for tiers in (names.YEAR, names.MONTH, names.DAY[1:])]
    if options.day is not None or not all(
        len(found) == 1 and found[0].is_numeric for found in parts
    ):
        return table
    year, month, day = (found[0] for found in parts)
    date = day.with_cells(10_000 * year.cells + 100 * month.cells + day.cells)
    rest = table.without([year, month, day]).columns
    return table.with_columns([*rest, dataclasses.replace(date, name="date")])


def _named_any(columns: list[Column]) -> list[Column]:
    """Columns named like a day, among them ``collection date`` but not ``birth date``."""
    return [
        column
        for column in columns
        if names.is_named(column.name, names.DAY) or names.suggests_date(column.name)
    ]


def _is_date(text: str) -> bool:
    return is_stamp(text) and not is_number(text) and split_stamp(text)[1] in ("", "00:00:00")


def find_time_parts(table: Table, time: Column, options: Options) -> dict[str, Column]:
    """The columns that hold the rest of a time: its minutes, seconds, and AM or PM."""
    free = [column for column in _free(table, options) if column is not time]
    halves = [c for c in free if not c.is_numeric and share(c, parse_half) > 0.7]
    # Beside hours on a 24-hour clock, or for a whole subject, AM and PM are conditions.
    if halves and (subject := find_subject(table, options)):
        halves = [column for column in halves if _varies_within(column, subject)]
    parts = {"half": halves[0]} if halves and share(time, _DIAL.search) > 0.95 else {}
    if share(time, str.isdecimal) < 1:
        return parts
    previous = time
    for part, words in (("minute", names.MINUTES), ("second", names.SECONDS)):
        position = table.columns.index(previous)
        for column in free:
            if _is_part(column, words, time):
                beside = abs(table.columns.index(column) - position) == 1
                sure = (
                    names.role_key(column.name) == part and names.role_key(time.name) in names.HOURS
                )
                # "min" may be a minimum or a duration, so it must stand beside and stay under 60.
                if sure or (beside and share(column, _is_sixtieth) == 1):
                    parts[part] = previous = column
        if part not in parts:
            break
    return parts


def _is_part(column: Column, words: frozenset[str], time: Column) -> bool:
    """True of "min" beside "hour" and "sample minute" beside "sample hour", not of "n minutes"."""
    own, hours = set(names.tokens(column.name)), set(names.tokens(time.name))
    if len(column.name) == 1 and hours.isdisjoint(names.HOURS):
        return False
    return not own.isdisjoint(words) and own - words <= hours


def check_no_minutes(
    table: Table, roles: dict[str, Column], others: list[Column], notes: Notes
) -> None:
    """Warn of a column after whole hours that holds what minutes would, under another name."""
    time, subject = roles["time"], roles.get("subject")
    following = table.columns[table.columns.index(time) + 1 :][:1]
    if len(others) < 2 or not following or following[0] not in others:
        return
    column = following[0]
    hourly = share(time, lambda text: text.isdecimal() and int(text) <= 24) == 1
    fives = hourly and share(column, _FIVES.__contains__) == 1 and share(column, "0".__eq__) < 0.7
    # A dose or an age stays the same within a subject.
    if fives and (subject is None or _varies_within(column, subject) or column.texts in _QUARTERS):
        measured = [other.name for other in others if holds_numbers(other)]
        fixes = [Fix("If it is, call it 'minute'"), Fix("It is not", {"values": measured})]
        cause = f"Column {column.name!r} may hold the minutes of {time.name!r}, but is not added."
        notes.warn(cause, fixes, table.origin)


def _is_sixtieth(text: str) -> bool:
    return text.isdecimal() and int(text) < 60
