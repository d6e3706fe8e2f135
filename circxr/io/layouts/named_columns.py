"""The columns that are named as the subject, the time and the like, by the caller or the file."""

import re

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.io.layouts.groupings import varies_within
from circxr.io.notes import quoted
from circxr.io.options import EACH, Name, Options
from circxr.io.tables import names
from circxr.io.tables.cells import is_missing, is_number, share
from circxr.io.tables.table import Column, Table, name_key
from circxr.io.tables.time_text import is_datum, is_stamp, is_time, parse_day, split_stamp

# The names of the columns that the long table makes of headers, titles and parts of names.
_DERIVED = re.compile(rf"{EACH}|header|heading \d|table|sheet|file|file day|folder|.+ part \d+")
_MOST_PLANNED_TIMES = 24  # a column with more numbers than this was measured


def free_columns(table: Table, options: Options) -> list[Column]:
    """The file's own columns to which neither the caller nor the layout gave a role."""
    given = (
        *options.named,
        *options.roles,
        *(options.values or ()),
        *([str(options.start)] if options.start else ()),
    )
    taken = {column for name in given for column in table.search(name)}
    return [c for c in table.columns if c.is_named and not (c in taken or c.role or c.implied)]


def named(columns: list[Column], tiers: names.Tiers) -> list[Column]:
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


def _given(table: Table, name: Name, role: str, options: Options) -> Column | None:
    """None also for a column that the long table may yet gain from a header or a name."""
    if not isinstance(name, str):
        return None
    later = _DERIVED.fullmatch(name) or name in (*options.fields, *table.columns[-1].tags)
    return None if later and not table.search(name) else table.find(name, role)


def distinct_groupings(found: list[Column]) -> list[Column]:
    """Of columns that sort the rows alike, such as a code and a name, the first."""
    kept: list[Column] = []
    for column in found:
        if not any(np.array_equal(column.distinct[0], other.distinct[0]) for other in kept):
            kept.append(column)
    return kept


def _texts(column: Column) -> list[str]:
    return [text for text in column.sample(20) if not is_missing(text)]


def find_subject(table: Table, options: Options) -> Column | None:
    if found := [column for column in table.columns if column.role == "subject"]:
        return found[0]
    if options.subject is not None:
        return _given(table, options.subject, "subject", options)
    found = named(free_columns(table, options), names.SUBJECT)
    if len(found) > 1:  # beside a subject column, an ID that never repeats numbers the rows
        found = [c for c in found if name_key(c.name) != "id" or not c.cells.is_unique] or found
    return _only(table, distinct_groupings(found) if found[1:] else found, "subject")


def find_factors(table: Table, options: Options) -> list[Column]:
    if options.cohort is not None:
        return [column for name in options.cohort or () for column in table.search(name)]
    return named(free_columns(table, options), names.COHORT)


def find_feature(table: Table, options: Options) -> Column | None:
    """In a long table, the column that says what each row measured."""
    if options.feature is not None:
        return _given(table, options.feature, "feature", options)
    found = named(free_columns(table, options), names.FEATURE)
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
        return _given(table, options.time, "time", options)
    # Spelt so, they are a heart rate and the threshold cycle of a PCR.
    free = [c for c in free_columns(table, options) if not re.match(r"HR$|Ct\b", c.name)]
    usual = named(free, names.TIME[:1])
    unsure = [column for column in usual if names.role_key(column.name) in ("hr", "ct")]
    found = (
        [column for column in usual if column not in unsure]
        or [column for column in unsure if _has_clock(column)]
        or [
            column
            for column in free
            if column not in unsure and (names.suggests_time(column.name) or _has_clock(column))
        ]
        or unsure
        or named(free, names.TIME[1:])
        or [
            c
            for c in named(free, names.DAY[:1])
            if c.is_numeric and not all(map(_is_whole_day, _texts(c)))
        ]
        or named(
            free, (names.HOURS - {"std", "hh"}, frozenset(["t", "minute", "minutes", "seconds"]))
        )
    )
    if len(found) > 1 and not usual and (subject := find_subject(table, options)):
        # A time that each subject has only once, such as that of waking, is a fact about them.
        found = [column for column in found if varies_within(column, subject)] or found
    # One time may be given in several units, as in "Time (hr:min)" and "Time (days)".
    alike = len(found) > 1 and len({names.role_key(column.name) for column in found}) == 1
    if alike and all(names.unit_in_name(column.name) for column in found):
        found = [column for column in found if _has_clock(column)] or found
    return _only(table, found, "time")


def has_sure_time(table: Table, options: Options) -> bool:
    """False too of a "CT" or "hr" that is rather a threshold cycle or a pulse."""
    time = find_time(table, options)
    unsure = time and not options.time and names.role_key(time.name) in ("hr", "ct")
    return time is not None and not (unsure and len(set(time.sample())) > _MOST_PLANNED_TIMES)


def _is_whole_day(text: str) -> bool:
    return text.isdigit() and len(text) <= 8


def holds_times(column: Column) -> bool:
    """False of the column of subjects that a wide table heads with the word "time"."""
    return share(column, is_datum) >= 0.5


def find_day(table: Table, time: Column | None, options: Options) -> Column | None:
    if options.day is not None:
        return _given(table, options.day, "day", options)
    free = [column for column in free_columns(table, options) if column is not time]
    usable = [c for c in free if _is_named_day(c)]
    if not usable and time is not None and share(time, is_stamp) < 0.5:
        # Whatever their name, dates that change within a subject are those of the samples.
        usable = [c for c in free if not c.is_numeric and share(c, _is_date) > 0.5]
        if usable and (subject := find_subject(table, options)):
            usable = [c for c in usable if c is not subject and varies_within(c, subject)]
    day = _only(table, named(usable, names.DAY) or usable, "day")
    if day and names.is_named(day.name, names.DAY[1:]) and named(free, names.MONTH):
        fixes = [
            Fix("Join them into one column of dates"),
            Fix(f"{day.name!r} counts the days of the study", {"day": day.name}),
        ]
        raise AdviceError(
            "Its dates are in separate columns for month and day.", fixes, table.origin
        )
    return day


def _is_named_day(column: Column) -> bool:
    """True of days under a name like ``collection date``, but not under ``birth date``."""

    def is_day(text: str) -> bool:
        return is_number(text) or is_stamp(text) or parse_day(text, column.name) is not None

    usual = names.is_named(column.name, names.DAY) or names.suggests_date(column.name)
    return usual and share(column, is_day) > 0.5


def _is_date(text: str) -> bool:
    return is_stamp(text) and not is_number(text) and split_stamp(text)[1] in ("", "00:00:00")
