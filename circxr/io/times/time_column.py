"""One column of times, in whatever way it is written."""

import dataclasses
import re

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.notes import HOUR, Notes
from circxr.io.options import SECONDS_PER_UNIT, TIME_UNITS, UNIT_WORDS, Options
from circxr.io.tables.cells import is_missing, is_number, parse_numbers
from circxr.io.tables.names import unit_in_name
from circxr.io.tables.table import Column, as_text
from circxr.io.tables.time_text import is_clock, is_stamp, middles_of_spans, parse_hours
from circxr.io.times import dates
from circxr.io.times.bare_numbers import from_numbers
from circxr.io.times.hours_and_stamps import Hours, Times


def holds_dates(column: Column) -> bool:
    if column.is_numeric:
        return False
    texts = [text for text in column.sample() if not is_missing(text)]
    return 2 * sum(is_stamp(text) and not is_number(text) for text in texts) > len(texts)


def parse_times(column: Column, series: np.ndarray, options: Options, notes: Notes) -> Times:
    """``series`` has a number for each row, equal within one recording."""
    if column.cells.dtype.kind == "M":
        return dates.from_datetimes(column.cells)
    if column.cells.dtype.kind == "m":
        return Hours((column.cells / pd.Timedelta(hours=1)).to_numpy(float, na_value=np.nan), True)
    if holds_dates(column):
        return dates.from_text(column, options, notes)
    values, words, _ = parse_numbers(column, dataclasses.replace(options, missing=()))
    unit = options.time_unit or UNIT_WORDS.get(column.unit.lower())
    unit = unit or unit_in_name(column.unit) or unit_in_name(column.name)
    if not words.size:
        return from_numbers(column, values, unit, options, notes)

    _check_not_minutes(column, words[0], unit, options)
    spelt, known = _spelt(column, words, options)
    values = np.where(np.isnan(values), spelt, values)
    if not known.any():
        return from_numbers(column, values, unit, options, notes)
    after = _offsets(column)
    if unit in SECONDS_PER_UNIT:
        values = np.where(known, values, values * SECONDS_PER_UNIT[str(unit)] / 3600)
    elif unit == "hhmm" and (bare := ~known & ~np.isnan(values)).any():
        values[bare] = from_numbers(
            column, np.where(bare, values, np.nan), unit, options, notes
        ).values[bare]
    elif (unclear := ~known & (after | (values > 24) | ((values > 0) & (values <= 1)))).any():
        position = int(unclear.argmax())
        raise AdviceError(
            f"The bare number {values[position]:g} stands among times of day.",
            [
                Fix("Write it like the others"),
                Fix("Give its unit", {"time_unit": Blank("UNIT", choices=TIME_UNITS[:6])}),
            ],
            column.describe(position),
        )
    if after.any():
        values = _after_last_clock(column, values, after, series, notes)
    return Hours(values, True)


def _check_not_minutes(column: Column, position: int, unit: str | None, options: Options) -> None:
    first = as_text(column.cells.iloc[position])
    short = unit in ("min", "s") or re.search(r"(?<!h:)mm:ss", column.name.lower())
    mixed = any(map(is_number, column.texts))  # then the unit is that of the bare numbers
    if (
        short
        and options.time_unit != "h"
        and first.count(":") == 1
        and not (mixed and options.time_unit)
    ):
        fixes = [
            Fix("If so, write it as HH:MM:SS"),
            Fix("It is hours and minutes", {"time_unit": "h"}),
        ]
        raise AdviceError(
            f"{first!r} may be minutes and seconds.", fixes, column.describe(position)
        )


def _spelt(column: Column, words: np.ndarray, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The number that each of the rows ``words`` spells, and whether it is known to be hours."""
    codes = column.distinct[0]
    spelt = np.full((len(column.texts), 2), np.nan)
    for code in pd.unique(codes[words]):
        text = column.texts[code]
        if (parsed := parse_hours(text)) is None:
            raise AdviceError(
                f"{text[:60]!r} is not a time like 8.5, 08:30, 8:30 PM, ZT4 or 2024-03-14 08:30.",
                [
                    *middles_of_spans(column.name, column.texts[:100]),
                    Fix("Give its hour", {"replace": {column.name: {text: HOUR}}}),
                    Fix("Another column holds the times", {"time": Blank("COLUMN")}),
                ],
                column.describe(int(np.argmax(codes == code))),
            )
        spelt[code] = parsed
    return spelt[codes, 0], spelt[codes, 1] == 1


def _offsets(column: Column) -> np.ndarray:
    """The rows like "+30 min" or "30 min" among times of day, which count from one of those."""
    clocks = [text for text in column.texts if ":" in text and is_clock(text)]
    return column.rows_where(lambda text: clocks and re.search(r"^\+|\d\s*min", text.lower()))


def _after_last_clock(
    column: Column, values: np.ndarray, after: np.ndarray, series: np.ndarray, notes: Notes
) -> np.ndarray:
    clocks = pd.Series(np.where(after, np.nan, values)).groupby(series).ffill().to_numpy()
    hours = np.where(after, clocks + values, values)
    # "+30, +30" would count each from the last, and "+30, +60" both from the clock time.
    rising = pd.Series(hours).groupby(series).diff().to_numpy() > 0
    position = int((after & ~rising if (after & ~rising).any() else after).argmax())
    text = as_text(column.cells.iloc[position])
    fix = Fix("Give its time of day", {"replace": {column.name: {text: HOUR}}})
    if not rising[position]:
        cause = f"{text!r} stands among times of day, and it is unclear what it counts from."
        raise AdviceError(cause, [fix], column.describe(position))
    minutes = round(60 * hours[position])
    notes.warn(
        f"Times like {text!r} are counted from the last time of day before them, so this is "
        f"{minutes // 60:02}:{minutes % 60:02}.",
        [fix],
        column.describe(position),
    )
    return hours
