"""The roles that need no inference: the caller's, then the layout's, then those of usual names."""

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.layouts import time_parts
from circxr.io.layouts.groupings import TIME_ROLES, by_roles, codes, count
from circxr.io.layouts.long_table import Long
from circxr.io.layouts.named_columns import find_day, find_feature, find_subject, find_time
from circxr.io.notes import NotAStudy, Notes
from circxr.io.options import EACH, SOLE_ROLES, Options
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers, share
from circxr.io.tables.table import Column, name_key

_SOLE = (*SOLE_ROLES, "variable")


def by_the_caller(long: Long, options: Options, notes: Notes) -> None:
    """Every name must find its column, so that no argument goes without effect."""
    table = long.table
    said = [(getattr(options, role), role, role) for role in SOLE_ROLES]
    said += [(name, "factor", "cohort") for name in options.cohort or ()]
    said += [(name, role, "roles") for name, role in options.roles.items() if role != "ignored"]
    for name, role, argument in said:
        of_matrix = role == "feature" and long.matrix is not None  # which labels its rows
        if isinstance(name, str) and not of_matrix and (name != EACH or table.search(name)):
            _give(long, table.find(name, argument), role, argument)
    for name in options.values or () if long.layout == "long" else ():
        halves = [c for c in long.columns if c.is_named and name_key(c.whole) == name_key(name)]
        for column in halves or [table.find(name, "values")]:
            _give(long, column, "value", "values")
    for name in options.ignore:
        for column in table.search(name):
            notes.left_out(name)
            _give(long, column, "ignored", "ignore")
    if options.tables:
        _tables_as_given(long, options.tables)


def _give(long: Long, column: Column, role: str, argument: str) -> None:
    if column.role not in ("", role):
        cause = f"Column {column.name!r} cannot be both the {column.role} and the {role}."
    elif role in _SOLE and (other := long.one(role) or column) is not column:
        cause = f"Only one of {other.name!r} and {column.name!r} can be the {role}."
    else:
        column.role = role
        return
    fix = Fix(
        "Name another", {} if argument in ("roles", "tables") else {argument: Blank("COLUMN")}
    )
    raise NotAStudy(cause, [fix], long.table.origin)


def _tables_as_given(long: Long, what: str) -> None:
    """The caller's word is for the innermost level that has several tables."""
    for source in ("table", "sheet", "file"):
        if titles := [column for column in long.having("") if column.source == source]:
            for column in titles:
                _give(
                    long, column, {"cohort": "factor", "same": "ignored"}.get(what, what), "tables"
                )
            return
    if what != "same":
        cause = "There is only one table, so nothing sets tables apart."
        raise AdviceError(cause, [Fix("Do without", {"tables": None})], long.table.origin)


def by_the_layout(long: Long, options: Options) -> None:
    for column in long.having(""):
        role = column.implied
        argument = options.cohort if role == "factor" else getattr(options, role, None)
        if role == "subject" and argument == EACH:
            column.role = "replicate"
        elif role and argument is None and not (role in _SOLE and long.one(role)):
            column.role = role


def by_name(long: Long, options: Options) -> None:
    """The usual names. A column must also do what its name says."""
    table = long.table
    if options.subject is None and not long.one("subject"):
        _take(find_subject(table, options), "subject")
    if long.layout == "subjects":
        return
    time = long.one("time") or _take(find_time(table, options), "time")
    if time is None:
        return
    if not long.one("day"):
        _take(find_day(table, time, options), "day")
    if long.layout != "wide" and time.is_named:
        for part, column in time_parts.find_time_parts(table, time, options).items():
            column.role = part
    if options.feature is None and not (long.matrix or options.events or long.one("feature")):
        _take(find_feature(table, options) or _feature(long), "feature")


def _take(column: Column | None, role: str) -> Column | None:
    if column is not None:
        column.role = role
    return column


def _feature(long: Long) -> Column | None:
    """A column of genes or targets, of which each sample has several."""
    for column in long.having(""):
        if not column.is_named or column.is_numeric or holds_numbers(column):
            continue
        if names.suggests_feature(column.name) or share(column, names.ACCESSION.search) >= 0.5:
            samples = by_roles(long, "subject", *TIME_ROLES)
            if count(samples, codes(column)) > 1.5 * count(samples):
                return column
    return None
