"""Whose each row is, and the rows that lack a label or a time."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.io.dataset.facts import per_group
from circxr.io.layouts.samples import SampleRows
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import Labels, check_lookalikes, is_missing, parse_numbers, to_labels
from circxr.io.tables.table import Column


@dataclass(frozen=True)
class SeriesIndex:
    """The recordings: one for each subject in each of its cohorts.

    ``labels`` are those of each dimension, and ``index`` each recording's position along them.
    """

    of_row: np.ndarray
    labels: dict[str, np.ndarray]
    index: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, labels: dict[str, Labels]) -> "SeriesIndex":
        subject = labels["subject"]
        if "cohort" not in labels:
            return cls(subject.codes, {"subject": subject.names}, (np.arange(len(subject.names)),))
        cohort = labels["cohort"]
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


def read_labels(samples: SampleRows, notes: Notes) -> dict[str, Labels]:
    found = {}
    for role in ("cohort", "subject", "feature"):
        if column := samples.roles.get(role):
            found[role] = labels = to_labels(column)
            if role != "feature":  # genes that differ only in case are different genes
                check_lookalikes(column, labels.names, notes)
            if "NA" in labels.names:
                cause = f"'NA' in column {column.name!r} is kept as a label, not taken as missing."
                notes.warn(cause, [Fix("It is missing", {"replace": {column.name: {"NA": ""}}})])
    return found


def runs(samples: SampleRows, labels: dict[str, Labels]) -> np.ndarray:
    """A number for each row, equal among rows whose times may be expected to rise."""
    keys = [found.codes for found in labels.values()]
    keys += [c.distinct[0] for c in samples.others if names.role_key(c.name) in names.REPLICATES]
    if samples.places.parts is not None:
        keys.append(samples.places.parts)
    result = np.zeros(len(keys[0]), np.int64)
    for codes in keys:
        result = result * (int(codes.max()) + 2) + codes
    return result


def with_cohorts_filled(samples: SampleRows) -> SampleRows:
    """Where each subject's cohort is given in only some of its rows, give it to them all."""
    if "cohort" not in samples.roles:
        return samples
    cohort = samples.roles["cohort"]
    if "" not in cohort.texts[:-1] and (cohort.distinct[0] >= 0).all():
        return samples
    filled = _spread(cohort, to_labels(samples.roles["subject"]).codes) or cohort
    return dataclasses.replace(samples, roles=samples.roles | {"cohort": filled})


def _spread(column: Column, subjects: np.ndarray) -> Column | None:
    """The column with each subject's one cell in all its rows; None if a subject has several."""
    codes, given = column.distinct[0], ~column.rows_where(is_missing) & (subjects >= 0)
    if per_group(np.where(given, codes, np.nan), subjects + 1, subjects.max() + 2) is None:
        return None
    source = np.full(subjects.max() + 2, -1)
    source[subjects[given] + 1] = np.flatnonzero(given)
    rows = source[subjects + 1]
    return column.take(np.where(rows < 0, np.arange(len(rows)), rows), column.places)


def complete_rows(
    samples: SampleRows, absent: dict[str, np.ndarray], options: Options, notes: Notes
) -> SampleRows | None:
    """The samples without the rows that lack a label or a time; None if there are no such rows.

    Those rows may hold facts about their subject, which are kept, but no measurement.
    """
    lacking = np.logical_or.reduce(list(absent.values()))
    if not lacking.any():
        return None
    subjects = to_labels(samples.roles["subject"]).codes
    sampled = np.isin(subjects, subjects[~lacking])
    measured = lacking & (samples.matrix is not None or lacking.all())
    others, steady = [], []
    for column in samples.others:
        spread = _spread(column, subjects)
        others.append(spread or column)
        if spread is not None:
            steady.append(column)
        elif not samples.values and not names.is_bookkeeping(column.name):
            numbers = _numbers_in(column, options)
            if numbers[~lacking].any():
                measured |= lacking & numbers
            elif numbers.any():
                cause = (
                    f"Column {column.name!r} has values only in rows with no time, and is left out."
                )
                notes.warn(cause, [options.ignoring("That is right", column.name)])
                others.pop()
    for column in samples.values:
        measured |= lacking & _numbers_in(column, options)
    for column in () if samples.values else steady:
        # An age beside an empty sample is no loss, unless it is all that the table measures.
        only = len(steady) == len(samples.others) and ~sampled
        measured |= lacking & _numbers_in(column, options) & ((subjects < 0) | only)
    if measured.any():
        raise _incomplete(samples, absent, measured, options)
    notes.add(f"Rows with no value, and no time or label, are left out ({lacking.sum():,} in all).")
    return dataclasses.replace(samples, others=others).take(np.flatnonzero(~lacking))


def _numbers_in(column: Column, options: Options) -> np.ndarray:
    numbers = parse_numbers(column, options)
    filled = ~np.isnan(numbers.values)
    filled[numbers.bad] = True
    return filled & numbers.plausible


def _incomplete(
    samples: SampleRows, absent: dict[str, np.ndarray], measured: np.ndarray, options: Options
) -> AdviceError:
    row = int(measured.argmax())
    role = next(role for role, mask in reversed(absent.items()) if mask[row])
    role = "subject" if absent["subject"][row] else role
    parts = ("time", "day", "minute", "second", "half") if role == "time" else (role,)
    columns = [samples.roles[part] for part in parts if part in samples.roles]
    column = next((c for c in columns if c.rows_where(is_missing)[row]), columns[0])
    fixes = [Fix("Fill it in or delete the row")]
    # Gaps under the last label alone are not a habit of the table, but rows such as a mean.
    empty = column.rows_where(is_missing)
    habit = not empty[row:].all() or len(column.texts) <= 2 or samples.layout != "wide"
    if habit and not empty[:row].all() and column.name in samples.recorded.values():
        filled = [*options.fill_down, column.name]
        fixes.append(Fix("An empty cell means the same as the one above", {"fill_down": filled}))
    if role == "cohort" and absent[role].all():
        fixes = [Fix("There are no cohorts", {"cohort": False})]
    cause = f"It is empty, so this sample has no {role} ({measured.sum():,} in all)."
    return AdviceError(cause, fixes, column.describe(row))
