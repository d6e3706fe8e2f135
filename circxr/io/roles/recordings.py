"""Whose each row is, and the rows that lack a label or a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.io.layouts import groupings
from circxr.io.layouts.long_table import Long
from circxr.io.notes import Evident, Notes
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import Labels, check_lookalikes, is_missing, parse_numbers, to_labels
from circxr.io.tables.table import Column

UNTIMED = "untimed rows"
"""In ``ignore``, the rows that have a value but no time."""
_FEW_UNTIMED = 0.25  # of the rows; with more, an empty time probably means the one above


@dataclass(frozen=True)
class SeriesIndex:
    """The recordings: one for each subject in each of its cohorts.

    ``labels`` are those of each dimension, and ``index`` each recording's position along them.
    If the cohorts are no dimension, ``cohorts`` has each subject's.
    """

    of_row: np.ndarray
    labels: dict[str, np.ndarray]
    index: tuple[np.ndarray, ...]
    cohorts: np.ndarray | None = None

    @classmethod
    def of(cls, labels: dict[str, Labels], compact: bool) -> "SeriesIndex":
        """``compact`` asks for no dimension of cohorts, if no subject is in two."""
        subject, cohort = labels["subject"], labels.get("cohort")
        own = groupings.level_of_each(subject.codes, cohort.codes) if cohort and compact else None
        if cohort is None or own is not None:
            cohorts = None if cohort is None or own is None else cohort.names[own.astype(int)]
            index = (np.arange(len(subject.names)),)
            return cls(subject.codes, {"subject": subject.names}, index, cohorts)
        of_row, pairs = pd.factorize(cohort.codes * len(subject.names) + subject.codes)
        index = np.divmod(pairs, len(subject.names))
        return cls(of_row, {"cohort": cohort.names, "subject": subject.names}, index)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels.values()))

    def coordinate(self, fact: np.ndarray, attrs: dict[str, str]) -> xr.Variable:
        """A fact of each recording: on subject, or on cohort too if a subject's cohorts differ."""
        empties: dict[str, Any] = {"O": "", "M": np.datetime64("NaT", "s")}
        empty = empties.get(fact.dtype.kind, np.nan)
        known = fact != "" if fact.dtype == object else ~np.isnan(fact)
        subject = self.index[-1][known]
        result = np.full(self.shape[-1], empty, dtype=fact.dtype)
        result[subject] = fact[known]
        if (result[subject] == fact[known]).all():
            return xr.Variable("subject", result, attrs)
        result = np.full(self.shape, empty, dtype=fact.dtype)
        result[self.index] = fact
        return xr.Variable(tuple(self.labels), result, attrs)


def read_labels(long: Long, cohort: Column | None, notes: Notes) -> dict[str, Labels]:
    """Those of the cohorts, the subjects, and the features or variables, where there are any."""
    found = {}
    what = long.one("feature") or long.one("variable")
    for role, column in (("cohort", cohort), ("subject", long.one("subject")), ("feature", what)):
        if column is None:
            continue
        # A subject whom the subjects' table lacks keeps its samples, under the cohort "".
        labels = to_labels(column, ()) if column.source == "listed" else to_labels(column)
        found[role] = labels
        if role != "feature":  # genes that differ only in case are different genes
            check_lookalikes(column, labels.names, notes)
        if "NA" in labels.names:
            cause = f"'NA' in column {column.name!r} is kept as a label, not taken as missing."
            notes.warn(cause, [Fix("It is missing", {"replace": {column.name: {"NA": ""}}})])
    return found


def runs(long: Long, labels: dict[str, Labels], options: Options) -> np.ndarray:
    """A number for each row, equal among rows whose times may be expected to rise."""
    by_order = options.rollover or (options.time_unit or "").startswith("12h")
    unused = "subject" if long.one_animal_each and by_order else ""
    keys = [found.codes for role, found in labels.items() if role != unused]
    keys += [column.distinct[0] for column in long.having("replicate")]
    keys += [] if long.table.places.parts is None else [long.table.places.parts]
    result = np.zeros(len(long), np.int64)
    for codes in keys:
        result *= int(codes.max()) + 2
        result += codes
    return result


def fill_factors(long: Long) -> None:
    """Where each subject's group is given in only some of its rows, give it to them all."""
    gapped = [c for c in long.having("factor") if "" in c.texts[:-1] or c.distinct[0].min() < 0]
    if gapped:
        subjects = to_labels(long.having("subject")[0]).codes
        filled = [(c in gapped and _spread(c, subjects)) or c for c in long.columns]
        long.table = long.table.with_columns(filled)


def _spread(column: Column, subjects: np.ndarray) -> Column | None:
    """The column with each subject's one cell in all its rows; None if a subject has several."""
    codes, given = column.distinct[0], ~column.rows_where(is_missing) & (subjects >= 0)
    if not groupings.is_nested(subjects, np.where(given, codes, -1)):
        return None
    source = np.full(subjects.max() + 2, -1)
    source[subjects[given] + 1] = np.flatnonzero(given)
    rows = source[subjects + 1]
    return column.take(np.where(rows < 0, np.arange(len(rows)), rows), column.places)


def drop_incomplete(
    long: Long, absent: dict[str, np.ndarray], options: Options, notes: Notes
) -> bool:
    """Drop the rows that lack a label or a time, and say whether there were any.

    Those rows may hold facts about their subject, which are kept. If they hold measurements, a
    few that lack only their time are left out with a warning, and any others are an error.
    """
    lacking = np.logical_or.reduce(list(absent.values()))
    if not lacking.any():
        return False
    subjects = to_labels(long.having("subject")[0]).codes
    measured = lacking & (long.matrix is not None or options.events or lacking.all())
    values, others = long.having("value"), long.having("", "covariate", "cluster")
    spread = {column: own for column in others if (own := _spread(column, subjects))}
    for column in values:
        measured |= lacking & _numbers_in(column, options)
    for column in () if values else others:
        numbers = _numbers_in(column, options)
        if column in spread:
            # An age beside an empty sample is no loss, unless it is all that the table measures.
            only = len(spread) == len(others) and ~np.isin(subjects, subjects[~lacking])
            measured |= lacking & numbers & ((subjects < 0) | only)
        elif numbers.any() and not names.is_bookkeeping(column.name):
            if numbers[~lacking].any():
                measured |= lacking & numbers
            else:
                cause = (
                    f"Column {column.name!r} has values only in rows with no time, and is left out."
                )
                notes.warn(cause, [options.ignoring("That is right", column.name)])
                column.role = "ignored"
    if measured.any():
        _tell_of_lost_samples(long, absent, measured, options, notes)
    if n_empty := np.count_nonzero(lacking & ~measured):
        notes.add(f"Rows with no value, and no time or label, are left out ({n_empty:,} in all).")
    long.table = long.table.with_columns([spread.get(column, column) for column in long.columns])
    long.keep(~lacking)
    return True


def _numbers_in(column: Column, options: Options) -> np.ndarray:
    numbers = parse_numbers(column, options)
    filled = ~np.isnan(numbers.values)
    filled[numbers.bad] = True
    return filled & numbers.plausible


def _heads_even_blocks(column: Column, empty: np.ndarray) -> bool:
    """Whether labels stand at the top of blocks of about one length, and empty cells below."""
    rows = np.diff(column.places.rows, prepend=-1) != 0  # one for each row of the file
    empty, codes = empty[rows], column.distinct[0][rows]
    tops = np.flatnonzero(~empty & (np.diff(codes, prepend=-2) != 0))
    blocks = np.diff(tops, append=len(empty))
    if empty[0] or len(tops) < 2 or empty.mean() < 0.5:
        return False
    return bool(empty[tops + blocks - 1].all() and 2 < blocks.min() >= blocks.max() / 1.5)


def _tell_of_lost_samples(
    long: Long, absent: dict[str, np.ndarray], measured: np.ndarray, options: Options, notes: Notes
) -> None:
    # Where the time is a part of a name, a name without one lacks the other parts too.
    first = "time" if any(time.source == "part" for time in long.having("time")) else "subject"
    order = (first, "subject", "cohort", "feature", "time")
    role = next(role for role in order if (absent.get(role, False) & measured).any())
    lost = measured & absent[role]
    row, n_lost = int(lost.argmax()), np.count_nonzero(lost)
    roles = {
        "time": groupings.TIME_ROLES,
        "cohort": ("factor",),
        "feature": ("feature", "variable"),
    }
    columns = long.having(*roles.get(role, (role,)))
    column = next((c for c in columns if c.rows_where(is_missing)[row]), columns[0])
    fixes = [Fix("Fill it in or delete the row")]
    # Gaps under the last label alone are not a habit of the table, but rows such as a mean.
    empty = column.rows_where(is_missing)
    habit = not empty[row:].all() or len(column.texts) <= 2 or long.layout != "wide"
    if habit and not empty[:row].all() and column.source == "column":
        filled = [*options.fill_down, column.name]
        fixes.insert(0, Fix("An empty cell means the same as the one above", {"fill_down": filled}))
        # Within one subject's rows, a time that is not typed may as well lie between the others.
        subjects = long.having("subject")[0].distinct[0]
        sure = column.role != "time" or subjects[0] != subjects[1]
        if sure and column.name not in options.fill_down and _heads_even_blocks(column, empty):
            cause = "It is filled in only at the top of each block of rows."
            raise Evident(cause, fixes, f"{long.table.origin}, column {column.name!r}")
    if role == "cohort" and absent[role].all():
        fixes = [Fix("There are no cohorts", {"cohort": False})]
    if role == "time" and (lost == measured).all() and not absent[role].all():
        fixes.append(options.ignoring("Those rows are to be left out", UNTIMED))
        cause = f"Rows with a value but no time are left out ({n_lost:,} in all)."
        if UNTIMED in options.ignore:
            notes.ignored[UNTIMED] = ""
            return notes.add(cause)
        if n_lost <= _FEW_UNTIMED * len(long):
            return notes.warn(cause, fixes[::-1], column.describe(row))
    cause = f"It is empty, so this sample has no {role} ({n_lost:,} in all)."
    raise AdviceError(cause, fixes, column.describe(row))
