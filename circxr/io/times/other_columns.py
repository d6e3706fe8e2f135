"""The other columns that a time may be spread over: minutes, AM or PM, and the day."""

import dataclasses

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.io.tables.cells import parse_numbers, to_numbers
from circxr.io.tables.table import Column, as_text
from circxr.io.tables.time_text import parse_day, parse_half
from circxr.io.times import dates
from circxr.io.times.bare_numbers import EXCEL_DATES
from circxr.io.times.hours_and_stamps import HOUR, Hours, Stamps, Times
from circxr.io.times.time_column import holds_dates


def add_sixtieths(times: Times, column: Column, per_hour: int, options: Options) -> Times:
    """Add a column of minutes (60 to the hour) or of seconds."""
    counts = to_numbers(column, Options())
    if (counts >= 60).any() or (per_hour == 60 and (times.values % 1 > 0).any()):
        fixes = [
            Fix("It is a measurement", {"values": [*(options.values or ()), column.name]}),
            options.ignoring("It is not needed", column.name),
        ]
        cause = f"Column {column.name!r} is not the rest of a clock time."
        raise AdviceError(cause, fixes, column.places.origins[0])
    return times.later(counts / per_hour)


def add_half(times: Times, column: Column) -> Times:
    """Join times on a 12-hour clock with their column of AM and PM."""
    half = np.array([{"AM": 0, "PM": 12}.get(parse_half(t) or "", np.nan) for t in column.texts])
    if (unknown := np.isnan(half)[column.distinct[0]] & column.rows_where(bool)).any():
        place = column.describe(int(unknown.argmax()))
        raise AdviceError("It is neither AM nor PM.", [Fix("Correct it")], place)
    half, hours = half[column.distinct[0]], times.values % 24
    if (wrong := (hours >= 13) & (half == 0)).any():
        cause = "It says AM, but the time is in the afternoon."
        raise AdviceError(cause, [Fix("Correct one of them")], column.describe(int(wrong.argmax())))
    return times.later(hours % 12 + half - hours)


def add_days(times: Times, day: Column, options: Options, notes: Notes) -> Times | None:
    """Join times of day with their dates or day numbers. None if the times need no day."""
    if isinstance(times, Stamps):
        days = times.midnights[~times.absent]
        if options.day is None and ((days != days[:1]).any() or times.utc is not None):
            return None
        hours = (times.wall - times.midnights) / HOUR
    else:
        hours = times.values
        if options.day is None and (hours > 24).any():
            _note_running_hours(hours, day, options, notes)
            return None
        if not times.known and not (hours > 1).any() and ((hours > 0) & (hours < 1)).any():
            fixes = [
                Fix("They are days", {"time_unit": "d"}),
                Fix("They are hours", {"time_unit": "h"}),
            ]
            raise AdviceError(
                "The times look like fractions of a day.", fixes, day.places.origins[0]
            )
    when = _parse_days(day, options, notes)
    if isinstance(when, Stamps):
        dates.check_not_swapped(when.midnights, day, notes)
        return Stamps(when.midnights).later(hours)
    if isinstance(times, Stamps) and options.day is None:
        return None
    return Hours(24 * (when - np.fmin.reduce(when)) + hours, True)


def _note_running_hours(hours: np.ndarray, day: Column, options: Options, notes: Notes) -> None:
    """Hours past 24 usually count on across the days. They do not if every day has the same."""
    codes = day.distinct[0]
    starts = [np.fmin.reduce(hours[codes == code]) for code in range(min(codes.max() + 1, 3))]
    cause = f"The times pass 24 h, so column {day.name!r} is not added to them."
    if len(starts) > 1 and max(starts) - min(starts) < 1:
        fixes = [Fix("Add it", {"day": day.name}), Fix("That is right", {"day": False})]
        notes.warn(cause, fixes, day.places.origins[0])
    else:
        notes.add(cause)


def _parse_days(column: Column, options: Options, notes: Notes) -> np.ndarray | Stamps:
    if column.cells.dtype.kind == "M":
        return dates.from_datetimes(column.cells)
    if holds_dates(column):
        return dates.from_text(column, options, notes)
    days, words, _ = parse_numbers(column, dataclasses.replace(options, missing=()))
    if words.size:
        spelt = np.array([parse_day(text, column.name) for text in column.texts], float)
        days = np.where(np.isnan(days), spelt[column.distinct[0]], days)
    low = np.fmin.reduce(days)
    if low >= 19e6:
        return dates.from_digits(column, days, 8)
    if low >= EXCEL_DATES[0]:
        return dates.from_excel(days)
    wrong = np.union1d(words[~np.isfinite(days[words])], np.flatnonzero(np.nan_to_num(days) % 1))
    if wrong.size:
        raise AdviceError(
            f"{as_text(column.cells.iloc[wrong[0]])[:60]!r} is not a date or a day number.",
            [Fix("Correct it"), Fix("Do without this column", {"day": False})],
            column.describe(wrong[0]),
        )
    return days
