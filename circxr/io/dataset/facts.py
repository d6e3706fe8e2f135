"""Sort a table's other columns into measurements and facts about the subject."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import MISSING, Numbers, check_lookalikes, parse_numbers, to_labels
from circxr.io.tables.spelling import is_clock, is_stamp, parse_hours
from circxr.io.tables.table import Column, Places, Table, as_series, as_text, is_unnamed, unnamed
from circxr.io.times import dates

# "None" is an answer where the question is medication.
_NO_ANSWER = MISSING - {"none"}
MOST_SUSPECTS = 20  # counters and codes come first in a table, before thousands of genes
_FIRST_ROWS = 1000  # most columns show within so many rows that they vary


@dataclass
class Sorted:
    """Measurements by row, facts by series, and the columns that are neither."""

    values: list[tuple[Column, Numbers]] = field(default_factory=list)
    facts: list[tuple[Column, np.ndarray]] = field(default_factory=list)
    ignored: list[Column] = field(default_factory=list)


def per_group(cells: np.ndarray, group: np.ndarray, size: int) -> np.ndarray | None:
    """The one number that each group has, apart from NaN; None if a group has several."""
    for stop in (_FIRST_ROWS, None):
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
            f"{text!r} is not a number, so the whole column is kept as text.",
            [Fix("It stands for no value", {"missing": [*options.missing, text]})],
            column.describe(numbers.bad[0]),
        )
    return np.append(labels, "")[np.nan_to_num(found, nan=-1).astype(int)]


def as_moments(
    column: Column, fact: np.ndarray, options: Options, notes: Notes
) -> np.ndarray | None:
    """A fact's times of day as hours, or its dates as datetimes. None if it is neither."""
    texts = [text for text in fact if text] if fact.dtype == object else []
    if not texts:
        return None
    if all(is_clock(text) or text.upper().startswith(("ZT", "CT")) for text in texts):
        hours = [parse_hours(text) for text in fact]
        schedule = all(
            re.fullmatch(r"\d+:\d+", t) and sum(map(int, t.split(":"))) == 24 for t in texts
        )
        if sum(map(bool, hours)) == len(texts) and not schedule:  # of light and dark, as 12:12
            return np.array([found[0] if found else np.nan for found in hours])
    elif all(map(is_stamp, texts)):
        places = Places(np.arange(len(fact)), column.places.origins[:1], numbered=False)
        try:
            stamps = dates.from_text(Column(column.name, as_series(fact), places), options, notes)
        except AdviceError as error:
            notes.add(f"Column {column.name!r} is kept as text. {error.cause}")
            return None
        return dates.local(stamps, options).astype("datetime64[ns]")
    return None


def sort_columns(
    others: list[Column], series: np.ndarray, options: Options, notes: Notes, *, measure: bool
) -> Sorted:
    """Sort ``others``. Numbers that vary are measurements only if ``measure`` is true."""
    result = Sorted()
    steady = []
    for column in others:
        numbers = parse_numbers(column, options)
        counter = names.is_bookkeeping(column.name) or column.name == unnamed(0)
        if is_unnamed(column.name) and _numbers_rows(numbers.values):
            continue
        if (fact := as_fact(column, numbers, series, options, notes)) is not None:
            result.facts.append((column, fact))
            if numbers.plausible and not counter and not np.isnan(numbers.values).all():
                steady.append((column, numbers))
        elif measure and numbers.plausible and not counter:
            result.values.append((column, numbers))
        else:
            result.ignored.append(column)
            if not numbers.plausible and len(column.distinct[1]) < series.max():
                check_lookalikes(column, to_labels(column, _NO_ANSWER).names, notes)
    if measure and not result.values:  # one sample for each subject, or a constant series
        result.values = steady
        result.facts = [pair for pair in result.facts if pair[0] not in dict(steady)]
    leading = result.values[:MOST_SUSPECTS]
    counting = [column for column, found in leading if _counts_on(found.values, series)]
    if len(counting) < len(result.values):
        result.values = [pair for pair in result.values if pair[0] not in counting]
        result.ignored += counting
    return result


def _numbers_rows(values: np.ndarray) -> bool:
    """Whether these are the row numbers that R and pandas write without a name."""
    steps = np.diff(values)
    return bool(values[0] in (0, 1) and steps.any() and np.isin(steps, (0, 1)).all())


def _counts_on(values: np.ndarray, series: np.ndarray) -> bool:
    """Whether whole numbers rise by one step from row to row, as no measurement does."""
    if (values[:_FIRST_ROWS] % 1 != 0).any():
        return False
    for stop in (_FIRST_ROWS, None):
        steps = pd.Series(values[:stop]).groupby(series[:stop]).diff().dropna()
        # A few steps may be longer, where rows were deleted, or go back, where a new day starts.
        if len(steps) < 5 or (usual := steps.median()) <= 0 or (steps == usual).mean() < 0.8:
            return False
    return True


def key_of(sheet: Table, subjects: np.ndarray) -> Column:
    """The column of a table of subjects that holds their labels."""
    wanted = set(subjects)

    def fitness(column: Column) -> tuple[bool, int]:
        shared = len(wanted.intersection(column.texts))
        return shared > 0 and names.is_named(column.name, names.SUBJECT), shared

    key = max(sheet.columns, key=fitness)
    if wanted.isdisjoint(key.texts):
        cause = f"No column holds the study's subjects ({quoted(subjects, 5)}). {sheet.listing}"
        raise AdviceError(cause, [Fix("Spell them alike in both")], sheet.origin)
    return key


def subject_facts(
    sheet: Table, subjects: np.ndarray, options: Options, notes: Notes
) -> list[tuple[Column, np.ndarray]]:
    """The columns of a table with a row for each subject, in the order of ``subjects``."""
    key = key_of(sheet, subjects)
    codes, labels = to_labels(key)
    if absent := sorted(set(subjects).difference(labels)):
        notes.warn(f"It has no row for the subjects {quoted(absent, 5)}.", place=sheet.origin)
    index = pd.Index(labels).get_indexer(subjects)
    facts = []
    for column in sheet.without([key]).keep(codes >= 0).columns:
        fact = as_fact(column, parse_numbers(column, options), codes[codes >= 0], options, notes)
        if fact is None:
            raise several_values(column, options)
        facts.append((column, np.append(fact, "" if fact.dtype == object else np.nan)[index]))
    return facts


def several_values(column: Column, options: Options) -> AdviceError:
    fixes = [
        Fix("Keep one row for each subject"),
        options.ignoring("It is not needed", column.name),
    ]
    cause = f"It gives one subject several values of {column.name!r}."
    return AdviceError(cause, fixes, column.places.origins[0])
