"""Which column holds the subject, the cohort, the time and the day."""

from collections.abc import Callable, Sequence

from circxr.io import names
from circxr.io.cells import is_missing, is_number
from circxr.io.options import Name, Options, quoted
from circxr.io.spelling import is_datum, is_stamp, is_time, parse_day, split_stamp
from circxr.io.table import Column, Table, name_key


def _free(table: Table, options: Options) -> list[Column]:
    """The columns to which the caller gave no role."""
    values = options.values or ()
    taken = {id(column) for name in (*options.named, *values) for column in table.search(name)}
    return [column for column in table.columns if id(column) not in taken]


def _named(columns: list[Column], tiers: Sequence[frozenset[str]]) -> list[Column]:
    keys = [names.role_key(column.name) for column in columns]
    for tier in tiers:
        if found := [column for column, key in zip(columns, keys, strict=True) if key in tier]:
            return found
    return []


def _only(table: Table, found: list[Column], role: str) -> Column | None:
    if len(found) > 1:
        none = "" if role in ("time", "subject") else f", or {role}=False for none"
        raise ValueError(
            f"{table.origin}: {quoted(column.name for column in found)} could each be the {role}. "
            f"Choose one, as in {role}={found[0].name!r}{none}. {table.listing}"
        )
    return found[0] if found else None


def _given(table: Table, name: Name, role: str) -> Column | None:
    return table.find(name, role) if isinstance(name, str) else None


def _texts(column: Column) -> list[str]:
    return [text for text in column.sample(20) if not is_missing(text)]


def share(column: Column, test: Callable[[str], bool]) -> float:
    """The share of a column's filled cells that pass ``test``, judged from a sample."""
    texts = _texts(column)
    return sum(map(test, texts)) / len(texts) if texts else 0.0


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
    found = _named(_free(table, options), [names.FEATURE])
    found = [c for c in found if share(c, is_number) < 0.5 and len(c.distinct[1]) > 2]
    return _only(table, found, "feature")


def _has_clock(column: Column) -> bool:
    """Whether the cells are times of day, or dates with one."""
    if column.is_numeric or share(column, is_time) <= 0.5:
        return False
    texts = _texts(column)
    clocks = {split_stamp(text)[1] if is_stamp(text) else text for text in texts}
    return bool(clocks - {"", "00:00:00", "00:00"})


def find_time(table: Table, options: Options) -> Column | None:
    if options.time is not None:
        return table.find(options.time, "time")
    free = _free(table, options)
    found = _named(free, names.TIME[:1])
    if len(found) > 1:  # HR is heart rate and CT a PCR cycle, if there is another time
        found = [c for c in found if names.role_key(c.name) not in ("hr", "ct")] or found
    elif found and names.role_key(found[0].name) in ("hr", "ct"):
        others = [c for c in free if c is not found[0] and _may_be_time(c)]
        if others or found[0].name == "HR":
            found = others or _named(free, names.TIME[1:])
    found = (
        found
        or sorted(filter(_may_be_time, free), key=lambda c: not names.suggests_time(c.name))
        or _named(free, names.TIME[1:])
        or [c for c in _named(free, names.DAY[:1]) if c.is_numeric and not _whole_days(c)]
        or _named(free, [frozenset(["t", "minute", "minutes", "seconds"])])
    )
    return _only(table, found, "time")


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
    usable = [c for c in _named_any(free) if share(c, _is_day) > 0.5]
    day = _only(table, _named(usable, names.DAY) or usable, "day")
    if day and names.role_key(day.name) == "day" and table.search("month"):
        raise ValueError(
            f"{table.origin} has its dates in separate columns for month and day. Join them "
            "into one date column, or pass day='day' if that counts the days of the study."
        )
    return day


def _named_any(columns: list[Column]) -> list[Column]:
    """Columns named like a day, among them ``collection date`` but not ``birth date``."""
    return [
        column
        for column in columns
        if any(names.role_key(column.name) in tier for tier in names.DAY)
        or names.suggests_date(column.name)
    ]


def _is_day(text: str) -> bool:
    return is_number(text) or is_stamp(text) or parse_day(text) is not None


def find_minute(table: Table, time: Column, options: Options) -> Column | None:
    """The minutes that go with a column of whole hours."""
    if names.role_key(time.name) != "hour":
        return None
    return _only(table, _named(_free(table, options), [frozenset(["minute"])]), "time")
