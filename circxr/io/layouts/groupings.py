"""What columns do: how they sort the rows, and whether they cross or nest with each other.

A column is judged by its codes: an integer for each row, equal for equal cells, and -1 for none.
"""

import numpy as np
import pandas as pd

from circxr.io.layouts.long_table import Long
from circxr.io.tables.cells import MISSING, to_labels
from circxr.io.tables.table import Column, as_text, repeated

NO_ANSWER = MISSING - {"none"}  # "None" is an answer where the question is medication
MOST_GROUPS = 8  # a column with more levels labels subjects or samples, or is an amount
MOST_SUSPECTS = 20  # counters and codes come first in a table, before thousands of genes
TIME_ROLES = ("time", "day", "minute", "second", "half")
_FIRST_ROWS = 1000  # most columns show within so many rows that they vary


def codes(column: Column) -> np.ndarray:
    if column.cells.dtype.kind in "iufmM":
        return pd.factorize(column.cells)[0]
    return to_labels(column, NO_ANSWER).codes


def levels(column: Column) -> list[str]:
    return [text for text in dict.fromkeys(column.texts) if text.casefold() not in NO_ANSWER]


def joint(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """A code for each combination of codes, numbered in order of appearance."""
    for other in others:
        first = pd.factorize((first.astype(np.int64) + 1) * (int(other.max()) + 2) + other)[0]
    return first


def by_roles(long: Long, *roles: str) -> np.ndarray:
    """The joint codes of the columns with these roles; all 0 if there are none."""
    return joint(np.zeros(len(long), np.int64), *map(codes, long.having(*roles)))


def count(*columns: np.ndarray) -> int:
    """The number of combinations that occur."""
    return len(pd.unique(joint(*columns)))


def count_rows(*columns: Column) -> int:
    """The number of rows that differ in these columns."""
    return count(*(column.distinct[0] for column in columns))


def occurrence(*columns: np.ndarray) -> np.ndarray:
    """Count each combination's rows: 0 at its first, 1 at its second."""
    cell = pd.Series(joint(*columns))
    return cell.groupby(cell).cumcount().to_numpy()


def numbering(*columns: np.ndarray) -> list[str]:
    """The same count as labels, from "1"."""
    return list(map(str, (occurrence(*columns) + 1).tolist()))


def at_times(series: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """A code for each pair of series and time."""
    return joint(series, pd.factorize(hours)[0])


def a_row_of_each(group: np.ndarray) -> np.ndarray:
    """For each code from 0, a row that has it."""
    rows = np.empty(group.max() + 1, np.intp)
    rows[group] = np.arange(len(group))
    return rows


def varies_within(column: Column, subject: Column) -> bool:
    return not is_nested(subject.distinct[0], column.distinct[0])


def per_group(cells: np.ndarray, group: np.ndarray, size: int) -> np.ndarray | None:
    """The one number that each group has, apart from NaN; None if a group has several."""
    for stop in (_FIRST_ROWS, None):
        values, groups = cells[:stop], group[:stop]
        if values.dtype.kind == "f" and (unknown := np.isnan(values)).any():
            values, groups = values[~unknown], groups[~unknown]
        result = np.full(size, np.nan)
        result[groups] = values
        if (result[groups] != values).any():
            return None
    return result


def level_of_each(inner: np.ndarray, outer: np.ndarray) -> np.ndarray | None:
    """The one code of ``outer`` (or NaN) for each of ``inner``; None if one has several."""
    known = (inner >= 0) & (outer >= 0)
    return per_group(outer[known], inner[known], int(inner.max()) + 1)


def is_nested(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether each level of ``inner`` lies within one of ``outer``, as a mouse in its cage."""
    return level_of_each(inner, outer) is not None


def is_crossed(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether each level of one occurs with each of the other."""
    known = (one >= 0) & (other >= 0)
    one, other = one[known], other[known]
    return bool(known.any()) and count(one, other) == count(one) * count(other)


def label_columns(long: Long, most: float, roles: tuple[str, ...] = ("",)) -> list[Column]:
    """The columns, by default of no role yet, with from two to ``most`` words or whole numbers."""
    found = []
    for position, column in enumerate(long.having(*roles)):
        if column.cells.dtype.kind in "mM" or (column.is_numeric and position >= MOST_SUSPECTS):
            continue
        sample = set(column.sample())
        measured = any(
            text.lstrip("-<").replace(",", ".").partition(".")[2].isdecimal() for text in sample
        )
        if not measured and len(sample) <= most + 1 and 1 < len(levels(column)) <= most:
            found.append(column)
    return found


def joined(name: str, columns: list[Column], mark: str, role: str) -> Column:
    """A new column whose labels are those of ``columns``, joined by ``mark``."""
    combined = joint(np.zeros(len(columns[0].cells), np.int64), *map(codes, columns))
    rows = a_row_of_each(combined)
    pieces = zip(*(map(as_text, column.cells.iloc[rows]) for column in columns), strict=True)
    texts = [mark.join(own) if all(own) else "" for own in pieces]
    return repeated(name, texts, combined, columns[0].places, source="count", role=role)
