"""Sort the remaining columns into values, and covariates of the subject or of the sample."""

import re

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.layouts import groupings
from circxr.io.layouts.groupings import MOST_GROUPS, MOST_SUSPECTS, NO_ANSWER, per_group
from circxr.io.layouts.long_table import Long
from circxr.io.notes import NotAStudy, Notes
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import Labels, Numbers, check_lookalikes, parse_numbers, to_labels
from circxr.io.tables.table import Column, as_text, is_unnamed, unnamed
from circxr.io.tables.time_text import is_datum

_FIRST_ROWS = 1000  # most columns show within so many rows that they count nothing


def as_fact(
    column: Column, numbers: Numbers, group: np.ndarray, options: Options, notes: Notes
) -> np.ndarray | None:
    """The column's number or text for each group, if it is constant within each."""
    size = int(group.max()) + 1
    padded = not column.is_numeric and any(re.fullmatch(r"0\d+", t) for t in column.sample())
    if not numbers.bad.size and not padded:
        return per_group(numbers.values, group, size)
    absent = NO_ANSWER | {as_text(cell).casefold() for cell in options.missing}
    codes, labels = to_labels(column, absent)
    found = groupings.level_of_each(group, codes)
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
    return Labels(np.nan_to_num(found, nan=-1).astype(int), labels).spelt()


def sort_columns(
    long: Long, series: np.ndarray, options: Options, notes: Notes
) -> dict[Column, np.ndarray]:
    """Give the values and the subjects' covariates their roles, and return each series' of these.

    Numbers that vary within a subject are values. If none do, those of the subjects are.
    """
    measure = long.layout == "long" and not options.values and not options.events
    facts, steady, varying = {}, [], []
    for column in long.having("", "covariate", "cluster", "replicate"):
        if column.source == "listed" or not (
            column.is_named or column.role in ("covariate", "cluster")
        ):
            continue
        numbers = parse_numbers(column, options)
        if is_unnamed(column.name) and _numbers_rows(numbers.values):
            continue
        counter = names.is_bookkeeping(column.name) or column.name == unnamed(0)
        may_be_value = measure and numbers.plausible and not counter and not column.role
        own_notes = Notes() if may_be_value and len(series) == series.max() + 1 else notes
        if (fact := as_fact(column, numbers, series, options, own_notes)) is not None:
            facts[column] = fact
            if may_be_value and (numbers.bad.size or not np.isnan(numbers.values).all()):
                steady.append((column, numbers.values))
        elif column.role == "cluster" or long.layout == "subjects":
            raise several_values(column, options)
        elif may_be_value:
            varying.append((column, numbers.values))
        elif not numbers.plausible and len(column.distinct[1]) < series.max():
            check_lookalikes(column, to_labels(column, NO_ANSWER).names, notes)
    found = varying or ([] if long.one("value") else steady)
    within = series if varying else np.zeros_like(series)
    counting = [c for c, values in found[:MOST_SUSPECTS] if _counts_on(values, within)]
    for column, _ in found:
        if column not in counting or len(counting) == len(found):
            column.role = "value"
            facts.pop(column, None)
    for column in facts:
        column.role = column.role or "covariate"
    return facts


def annotations(long: Long, feature: Labels, options: Options) -> dict[str, np.ndarray]:
    """The features' labels, and the columns that are constant within each."""
    result = {"feature": feature.names}
    for column in long.having("") if long.one("feature") else ():
        if column.is_named and column.name not in result:
            fact = as_fact(column, parse_numbers(column, options), feature.codes, options, Notes())
            if fact is not None:
                result[column.name], column.role = fact, "annotation"
    return result


def find_sample_covariates(long: Long, hours: np.ndarray, options: Options) -> None:
    """Columns such as posture or plate, which vary within subjects and not just with the hour."""
    for column in () if options.bin_width else groupings.label_columns(long, MOST_GROUPS):
        texts = groupings.levels(column)
        worded = not any(is_datum(text) or names.is_any_day(text) for text in texts)
        remarks = names.is_bookkeeping(column.name) or names.has_word(column.name, names.REMARKS)
        if column.is_named and worded and not remarks:
            own = groupings.codes(column)
            if (own >= 0).mean() > 0.9 and not groupings.is_nested((hours % 24).astype(int), own):
                column.role = "covariate"


def _numbers_rows(values: np.ndarray) -> bool:
    """Whether these are the row numbers that R and pandas write without a name."""
    steps = np.diff(values)
    return bool(values[0] in (0, 1) and steps.any() and np.isin(steps, (0, 1)).all())


def _counts_on(values: np.ndarray, series: np.ndarray) -> bool:
    """Whether the column is a counter: whole numbers that rise by one step from row to row."""
    if (values[:_FIRST_ROWS] % 1 != 0).any():
        return False
    for stop in (_FIRST_ROWS, None):
        steps = pd.Series(values[:stop]).groupby(series[:stop]).diff().dropna()
        # A few steps may be longer, where rows were deleted, or go back, where a new day starts.
        if len(steps) < 5 or (usual := steps.median()) <= 0 or (steps == usual).mean() < 0.8:
            return False
    return True


def several_values(column: Column, options: Options) -> AdviceError:
    fixes = [
        Fix("Keep one row for each subject"),
        options.ignoring("It is not needed", column.name),
    ]
    cause = f"It gives one subject several values of {column.name!r}."
    return NotAStudy(cause, fixes, column.places.origins[0])
