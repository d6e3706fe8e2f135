"""Columns that were given no role, but could change the answer if they were."""

import numpy as np

from circxr._advice import Fix
from circxr.analysis.checks.labels import tokens
from circxr.io.dataset import facts
from circxr.io.layouts.samples import SampleRows
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import readings, share
from circxr.io.tables.spelling import is_clock, parse_hours
from circxr.io.tables.table import Column, as_text, name_key

# In hours. Nearer times are the same ones rounded, and farther ones are of another event or scale.
_ROUNDED, _ANOTHER_EVENT = 0.1, 2
_MOST_MARKS = 3  # yes, no and an empty cell
_MOST_GROUPS = 6


def set_aside_times(found: facts.Sorted, hours: np.ndarray, options: Options, notes: Notes) -> None:
    """A second column of times is no measurement. Near the first, it may be the actual times."""
    clocks = {}
    for column, numbers in found.values[: facts.MOST_SUSPECTS]:
        if names.mentions_time(column.name) and _is_in_step(numbers.values, hours):
            clocks[column] = numbers.values
    if len(clocks) < len(found.values):
        found.values = [pair for pair in found.values if pair[0] not in clocks]
        found.ignored += clocks
    for column in found.ignored if options.time is None else ():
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


def warn_of_columns(
    samples: SampleRows, found: facts.Sorted, options: Options, notes: Notes
) -> None:
    """Warn of marks on rows, of mixed units, of groups, and of subjects' starts."""
    for column in samples.others:
        key = names.role_key(column.name)
        if key in names.VERDICTS or (key in names.UNITS and "feature" not in samples.roles):
            _warn_of_marks(column, options, notes)
    for column, fact in found.facts:
        levels = [level for level in dict.fromkeys(map(as_text, fact)) if level]
        ungrouped = "cohort" not in samples.roles and options.cohort is None
        if ungrouped and 1 < len(levels) <= min(_MOST_GROUPS, len(fact) / 2):
            _warn_of_groups(column, levels, notes)
        if "start" in tokens(column.name) and len(levels) > 1 and all(map(is_clock, levels)):
            _warn_of_starts(column, samples, options, notes)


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


def _warn_of_groups(column: Column, levels: list[str], notes: Notes) -> None:
    """A fact such as ``diet``, or one with a level such as "sham"."""
    words = {names.role_key(column.name), *(word for level in levels for word in tokens(level))}
    if names.role_key(column.name) in names.GROUPINGS or words & names.GROUP_LABELS:
        notes.warn(
            f"Column {column.name!r} sorts the subjects into {quoted(levels)}, but they are one "
            "group.",
            [
                Fix("They are cohorts", {"cohort": column.name}),
                Fix("That is right", {"cohort": False}),
            ],
            column.places.origins[0],
        )


def _warn_of_starts(column: Column, samples: SampleRows, options: Options, notes: Notes) -> None:
    time = samples.roles["time"]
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
