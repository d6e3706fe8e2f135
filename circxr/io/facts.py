"""Sort a table's other columns into measurements and facts about the subject."""

import re
from dataclasses import dataclass, field

import numpy as np

from circxr.io import names
from circxr.io.cells import (
    MISSING,
    Numbers,
    check_lookalikes,
    parse_numbers,
    require_numbers,
    to_labels,
)
from circxr.io.header import is_unnamed, unnamed
from circxr.io.options import Options, quoted
from circxr.io.table import Column, Notes, Table, as_text

# "None" is an answer where the question is medication.
_NO_ANSWER = MISSING - {"none"}


@dataclass
class Sorted:
    """Measurements by row, facts by series, and the columns that are neither."""

    values: list[tuple[Column, np.ndarray]] = field(default_factory=list)
    facts: list[tuple[Column, np.ndarray]] = field(default_factory=list)
    ignored: list[Column] = field(default_factory=list)


def per_group(cells: np.ndarray, group: np.ndarray, size: int) -> np.ndarray | None:
    """The one number that each group has, apart from NaN; None if a group has several."""
    for stop in (1000, None):  # most columns show within a few rows that they vary
        known = ~np.isnan(cells[:stop])
        values, groups = cells[:stop][known], group[:stop][known]
        result = np.full(size, np.nan)
        result[groups] = values
        if (result[groups] != values).any():
            return None
    return result


def as_fact(
    column: Column, numbers: Numbers, group: np.ndarray, options: Options, notes: Notes
) -> np.ndarray | None:
    """The column's number or text for each group, if it is constant within each."""
    size = int(group.max()) + 1
    padded = not column.is_numeric and any(re.fullmatch(r"0\d+", t) for t in column.sample())
    if not numbers.bad.size and not padded:
        return per_group(numbers.values, group, size)
    absent = _NO_ANSWER | {as_text(cell).casefold() for cell in options.missing}
    codes, labels = to_labels(column, absent)
    found = per_group(np.where(codes < 0, np.nan, codes), group, size)
    if found is None:
        return None
    check_lookalikes(column, labels, notes)
    if numbers.bad.size and 2 * numbers.bad.size < np.count_nonzero(codes >= 0):
        text = as_text(column.cells.iloc[numbers.bad[0]])
        notes.warn(
            f"{column.describe(numbers.bad[0])}: {text!r} is not a number, so the whole column "
            f"is kept as text. For numbers, pass replace= or missing=[{text!r}]."
        )
    return np.append(labels, "")[np.nan_to_num(found, nan=-1).astype(int)]


def sort_columns(
    others: list[Column], series: np.ndarray, options: Options, notes: Notes, *, measure: bool
) -> Sorted:
    """Sort ``others``. Numbers that vary are measurements only if ``measure`` is true."""
    result = Sorted()
    steady = []
    for column in others:
        numbers = parse_numbers(column, options)
        counter = names.role_key(column.name) in names.COUNTERS or column.name == unnamed(0)
        if is_unnamed(column.name) and _numbers_rows(numbers.values):
            continue
        if (fact := as_fact(column, numbers, series, options, notes)) is not None:
            result.facts.append((column, fact))
            if numbers.plausible and not counter and not np.isnan(numbers.values).all():
                steady.append((column, numbers))
        elif measure and numbers.plausible and not counter:
            result.values.append((column, require_numbers(column, numbers)))
        else:
            result.ignored.append(column)
            if not numbers.plausible and 2 * len(column.distinct[1]) < 2 * series.max():
                check_lookalikes(column, to_labels(column, _NO_ANSWER).names, notes)
    if measure and not result.values:  # one sample for each subject, or a constant series
        result.values = [(column, require_numbers(column, found)) for column, found in steady]
        taken = {id(column) for column, _ in steady}
        result.facts = [pair for pair in result.facts if id(pair[0]) not in taken]
    return result


def _numbers_rows(values: np.ndarray) -> bool:
    """Whether these are the row numbers that R and pandas write without a name."""
    steps = np.diff(values)
    return bool(values[0] in (0, 1) and steps.any() and np.isin(steps, (0, 1)).all())


def check_sentinels(column: Column, values: np.ndarray, notes: Notes) -> None:
    """Warn of a code such as -999 among values that are nowhere near it."""
    low = np.fmin.reduce(values, axis=None)
    if low in (-99, -999, -9999, -99999) and not ((values > low) & (values < low / 2)).any():
        notes.warn(
            f"{column.name!r} has the value {low:g}, which is kept. If it stands for no value, "
            f"pass missing=[{low:g}]."
        )


def subject_facts(
    sheet: Table, subjects: np.ndarray, options: Options, notes: Notes
) -> list[tuple[Column, np.ndarray]]:
    """The columns of a table with a row for each subject, in the order of ``subjects``."""
    wanted = set(subjects)
    key = max(
        sheet.columns,
        key=lambda column: (
            (shared := len(wanted.intersection(to_labels(column).names))) > 0
            and any(names.role_key(column.name) in tier for tier in names.SUBJECT),
            shared,
        ),
    )
    codes, labels = to_labels(key)
    if wanted.isdisjoint(labels):
        raise ValueError(
            f"No column of {sheet.origin}, given as subjects=, holds the study's subjects "
            f"({quoted(subjects, 5)}). Spell them alike in both. {sheet.listing}"
        )
    if absent := sorted(wanted.difference(labels)):
        notes.warn(f"{sheet.origin} has no row for the subjects {quoted(absent, 5)}.")
    row = {label: code for code, label in enumerate(labels)}
    index = np.array([row.get(subject, -1) for subject in subjects])
    facts = []
    sheet, group = sheet.take(np.flatnonzero(codes >= 0)), codes[codes >= 0]
    for column in sheet.columns:
        if column.name == key.name:
            continue
        fact = as_fact(column, parse_numbers(column, options), group, options, notes)
        if fact is None:
            raise ValueError(
                f"{sheet.origin} gives one subject several values of {column.name!r}. "
                "Keep one row for each subject."
            )
        facts.append((column, np.append(fact, "" if fact.dtype == object else np.nan)[index]))
    return facts
