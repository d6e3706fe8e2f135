"""Tables that have a row for each sample, or for each subject, already."""

import dataclasses

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.layouts import summaries
from circxr.io.layouts.long_table import Long, value_name
from circxr.io.layouts.named_columns import find_factors, find_feature, find_subject, find_time
from circxr.io.notes import PATTERN, NotAStudy, Notes
from circxr.io.options import Options
from circxr.io.tables.cells import holds_numbers, to_numbers
from circxr.io.tables.measurements import split_pressure
from circxr.io.tables.table import Column, Table, as_series, is_unnamed, repeated
from circxr.io.tables.time_text import middles_of_spans

_ROWS_JUDGED = 100_000
SAMPLE_SHEET = Fix("A sample sheet describes the columns", {"samples": Blank("FILE", "file")})
BY_PATTERN = Fix(
    "The names hold the times, as in '{subject}_{cohort}_{time}'", {"pattern": PATTERN}
)


def read_long(table: Table, options: Options, notes: Notes) -> Long:
    subject, time = (
        find_subject(table, options),
        find_time(table, options),
    )
    table = table.keep(summaries.data_rows(table, subject, time, options, notes))
    return Long(
        table.with_columns([c for own in table.columns for c in split_pressure(own)]), "long"
    )


def no_time(table: Table) -> NotAStudy:
    likely = [column for column in table.columns[:20] if _is_schedule(column)]
    fixes = [
        *(Fix(f"{column.name!r} holds the times", {"time": column.name}) for column in likely[:3]),
        *middles_of_spans("time", [column.name for column in table.columns]),
        Fix("One column holds the times", {"time": table.any_column}),
        SAMPLE_SHEET,
        BY_PATTERN,
        Fix(
            "The rows are equal steps, such as 1min, from a start such as 08:30",
            {"epoch": Blank("LENGTH"), "start": Blank("START")},
        ),
        Fix("It holds facts about subjects", {"layout": "subjects"}),
    ]
    return NotAStudy(f"No column is clearly the time. {table.listing}", fixes, table.origin)


def _is_schedule(column: Column) -> bool:
    """Whether a column repeats a few numbers that start on the first day and span half of one."""
    numbers = pd.to_numeric(column.cells.iloc[:_ROWS_JUDGED].astype(object), errors="coerce")
    if not 3 < numbers.nunique() <= len(numbers) / 2:
        return False
    return bool(0 <= numbers.min() <= min(24, numbers.max() - 12))


def read_stacked(table: Table, options: Options, notes: Notes) -> Long:
    """Times and values with no subject column: a new subject starts where time steps back."""
    if len(table.columns) != 2:
        cause = f"The stacked layout needs two columns, time and value. {table.listing}"
        raise NotAStudy(cause, [Fix("Have the layout recognised", {"layout": None})], table.origin)
    table = table.keep(~summaries.totals(table, notes))
    time, value = table.columns
    name = value.name if table.has_header and not options.values else value_name(options)
    own = [
        dataclasses.replace(time, implied="time", source="cells"),
        dataclasses.replace(value, implied="value", source="cells", name=name),
    ]
    if options.subject is None and not options.rollover:
        number = np.concatenate([[0], np.cumsum(np.diff(_sort_keys(time, options)) < 0)])
        if number[-1]:
            prefix = f"{table.sheet}_" if table.sheet else ""
            labels = [f"{prefix}{n + 1}" for n in range(number[-1] + 1)]
            own.append(
                repeated("run", labels, number, table.places, source="count", implied="subject")
            )
    return Long(table.with_columns(own), "stacked")


def _sort_keys(time: Column, options: Options) -> np.ndarray:
    """Numbers that step back where the times start again."""
    if holds_numbers(time):
        return to_numbers(time, dataclasses.replace(options, missing=()))
    # Clocks step back at midnight too, so only a return to the very first time counts.
    return np.where(time.distinct[0] == time.distinct[0][0], 0, 1)


def read_subjects(table: Table, options: Options, notes: Notes) -> Long:
    """Facts about subjects, with no times."""
    table = table.keep(~summaries.totals(table, notes))
    (find_subject(table, options) or table.columns[0]).implied = "subject"
    return Long(table, "subjects")


def with_epochs(table: Table, first_row: int, options: Options) -> Table:
    """The table with a column of times, for rows that are ``options.epoch`` apart."""
    if not table.has_header:
        numbered = len(table.columns) > 1
        renamed = [
            dataclasses.replace(column, name=f"value {number}" if numbered else "value")
            if is_unnamed(column.name) and column.name not in options.named
            else column
            for number, column in enumerate(table.columns, start=1)
        ]
        table = dataclasses.replace(table, columns=renamed, has_header=True)
    if (time := find_time(table, options)) is not None:
        fixes = [Fix("Use it", {"epoch": None}), options.ignoring("Do without it", time.name)]
        raise AdviceError(f"It has a time column, {time.name!r}, and epochs.", fixes, table.origin)
    labels = (
        find_subject(table, options),
        find_feature(table, options),
    )
    keys = [c.distinct[0] for c in (*labels, *find_factors(table, options)) if c]
    # With no labels, an empty line is an epoch with no value.
    steps = table.places.rows - first_row
    if keys:
        steps = pd.Series(steps).groupby(keys).cumcount().to_numpy()
    spans = np.rint(steps * (options.epoch or 0) * 3600e6).astype("timedelta64[us]")
    return table.with_columns([Column("time", as_series(spans), table.places), *table.columns])
