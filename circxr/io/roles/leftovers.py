"""Columns that were given no role, but could change the answer if they were."""

import re

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.analysis.checks.labels import has_digit, tokens
from circxr.io.layouts.groupings import MOST_SUSPECTS
from circxr.io.layouts.long_table import Long
from circxr.io.notes import NotAStudy, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import parse_numbers, readings, share
from circxr.io.tables.table import Column, as_text, name_key
from circxr.io.tables.time_text import is_clock, parse_hours

# In hours. Nearer times are the same ones rounded, and farther ones are of another event or scale.
_ROUNDED, _ANOTHER_EVENT = 0.1, 2
_FEWEST_NUMBERED = 4  # columns; three may be the axes of an accelerometer
_OTHER_SCALE = 3  # the ratio of typical values from which they look like different things measured
_MOST_MARKS = 3  # yes, no and an empty cell


def set_aside_times(long: Long, hours: np.ndarray, options: Options, notes: Notes) -> None:
    """A second column of times is no measurement. Near the first, it may be the actual times."""
    values, clocks = long.having("value"), {}
    for column in () if options.values else values[:MOST_SUSPECTS]:
        timed = names.mentions_time(column.name) and column.name not in options.roles
        if timed and _is_in_step(numbers := parse_numbers(column, options).values, hours):
            clocks[column] = numbers
    for column in clocks if len(clocks) < len(values) else ():
        column.role = ""
    for column in [c for c in long.having("") if c.is_named] if options.time is None else ():
        if not column.is_numeric and share(column, is_clock) > 0.5:
            spelt = [(parse_hours(text) or [np.nan])[0] for text in column.texts]
            clocks[column] = np.array(spelt)[column.distinct[0]]
        if column not in clocks:
            continue
        apart = np.abs((clocks[column] - hours + 12) % 24 - 12)
        apart = apart[~np.isnan(apart)]
        if apart.size and apart.max() > _ROUNDED and np.quantile(apart, 0.9) <= _ANOTHER_EVENT:
            notes.warn(
                f"Column {column.name!r} has times up to {60 * apart.max():.0f} min from those "
                "that are used, and is left out.",
                [
                    Fix("It has the actual times", {"time": column.name}),
                    options.ignoring("That is right", column.name),
                ],
                column.places.origins[0],
            )


def _is_in_step(values: np.ndarray, hours: np.ndarray) -> bool:
    """Whether the numbers rise in a straight line with the times."""
    both = ~np.isnan(values)
    if both.sum() < 5 or not np.ptp(values[both]) or not np.ptp(hours[both]):
        return False
    return bool(np.corrcoef(values[both], hours[both])[0, 1] > 0.99)


def check_for_events(long: Long, options: Options) -> None:
    """Ask whether the rows are events, if they have no values or their times are named so."""
    table, time, values = long.table, long.having("time")[0], long.having("value")
    if options.events or long.matrix is not None:
        return
    events = Fix("Each row is an event, and has no value", {"events": True})
    if not values:
        fixes = [Fix("See what keeps one from being read", {"values": table.any_column})]
        fixes = fixes if options.ignore or long.layout != "long" else [events, *fixes]
        cause = f"It has no column of numbers to analyse. {table.listing}"
        raise (AdviceError if events in fixes else NotAStudy)(cause, fixes, table.origin)
    of_people = all(names.role_key(column.name) in names.FACTS for column in values)
    named = names.has_word(time.name, names.EVENTS)
    once = len(long.having("subject")[0].texts) > len(long)  # each subject has one row
    told = options.values or "value" in options.roles.values()
    # Animals are collected at a few planned times, whereas events come at any.
    if (
        not told
        and named + of_people + once > 1
        and (named or time.cells.nunique() > len(long) / 2)
    ):
        titles = [column.name for column in values]
        measured = [name for name in titles if names.role_key(name) not in names.FACTS] or titles
        fixes = [Fix("They were measured at those times", {"values": measured})]
        fixes.insert(0 if of_people else 1, events)
        cause = f"Its rows look like events, and {quoted(titles, 4)} may only describe them."
        raise AdviceError(cause, fixes, table.origin)


def warn_of_columns(
    long: Long, facts: dict[Column, np.ndarray], options: Options, notes: Notes
) -> None:
    """Warn of marks on rows, of mixed units, and of subjects' starts."""
    for column in long.having("", "value", "covariate"):
        key = names.role_key(column.name)
        marks = key in names.VERDICTS or (
            key in names.UNITS and not long.having("feature", "variable")
        )
        if marks and column.name not in (*options.roles, *(options.values or ())):
            _warn_of_marks(column, options, notes)
        if column in facts and "start" in tokens(column.name):
            starts = set(map(as_text, facts[column])) - {""}
            if len(starts) > 1 and all(map(is_clock, starts)):
                _warn_of_starts(column, long.having("time")[0], options, notes)


def tell_of_alike_values(long: Long, options: Options, notes: Notes) -> None:
    """Columns that are taken as variables may be subjects, replicates or a standard error."""
    values = [column for column in long.having("value") if column.is_named]
    titles = [column.name for column in values]
    if len(titles) < 2 or options.values or options.layout:
        return
    if spare := [
        t for t in titles if names.has_word(t, names.SPREADS) or names.suggests_replicate(t)
    ]:
        notes.add(f"{quoted(spare, 4)} are variables of their own, and are not pooled.")
    if long.one_series and options.subject is None and _may_be_subjects(values, options):
        fixes = [
            Fix("They are of different subjects", {"layout": "subject_columns"}),
            Fix("That is right", {"subject": False}),
        ]
        cause = f"The columns {quoted(titles, 4)} are taken as measurements of one subject."
        notes.warn(cause, fixes, long.table.origin)


def _may_be_subjects(values: list[Column], options: Options) -> bool:
    """True of "Tank 1" to "Tank 4", and of "Anna" and "Ben" if their values are on one scale."""
    titles = [column.name for column in values]
    stems = {re.sub(r"\d+", "", title) for title in titles}
    if sum(map(has_digit, titles)) >= max(_FEWEST_NUMBERED, 2 * len(stems)):
        return True
    if names.share_measured(titles, names.CHANNELS) or max(map(len, stems)) < 3:
        return False
    if len(stems) == 1 and names.is_measurement(*stems):
        return False
    sizes = [pd.Series(parse_numbers(column, options).values).abs().mean() for column in values]
    return bool(
        np.nanmax(sizes) < _OTHER_SCALE * np.nanmedian(sizes) < _OTHER_SCALE**2 * np.nanmin(sizes)
    )


def _warn_of_marks(column: Column, options: Options, notes: Notes) -> None:
    """A column such as ``exclude`` or ``unit`` says that not all rows belong together."""
    counts = column.cells.value_counts(dropna=False)
    marks = list(dict.fromkeys(map(as_text, counts.index[counts > 0])))  # the commonest first
    if names.role_key(column.name) in names.UNITS:
        marks = list(filter(None, marks))
    chosen = name_key(column.name) in {name_key(str(name)) for name in options.where}
    if 1 < len(marks) <= _MOST_MARKS and not chosen:
        fixes = [Fix(f"Use the rows with {m!r}", {"where": {column.name: m}}) for m in marks]
        notes.warn(
            f"Column {column.name!r} marks rows as {quoted(marks)}, but all are used alike.",
            [*fixes, options.ignoring("That is right", column.name)],
            column.places.origins[0],
        )


def _warn_of_starts(column: Column, time: Column, options: Options, notes: Notes) -> None:
    first = as_text(time.cells.iloc[0])
    from_zero = not is_clock(first) and (parse_hours(first) or readings(first))[0] == 0
    if from_zero and options.start is None and not options.time_scale:
        notes.warn(
            f"The subjects differ in {column.name!r}, which is not added to their times.",
            [
                Fix("The times count from it", {"start": column.name}),
                Fix("They are clock times already", {"time_scale": "clock"}),
                Fix("They are to stay hours from the start", {"time_scale": "the start"}),
            ],
            column.places.origins[0],
        )
