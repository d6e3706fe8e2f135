"""A time column, with its day column if there is one, as hours or as time stamps."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from circxr.io import dates
from circxr.io.cells import is_missing, is_number, parse_numbers
from circxr.io.dates import Stamps
from circxr.io.names import unit_in_name
from circxr.io.options import SECONDS_PER_UNIT, UNIT_WORDS, Options
from circxr.io.spelling import is_stamp, parse_day, parse_hours
from circxr.io.table import Column, Notes, as_text

_EXCEL_DATES = (25569, 73051)  # 1970 to 2100


class Hours(NamedTuple):
    """Times without dates. ``known`` is false for bare numbers, which only may be hours."""

    values: np.ndarray
    known: bool


def is_absent(times: Hours | Stamps) -> np.ndarray:
    return np.isnan(times.values) if isinstance(times, Hours) else np.isnat(times.wall)


def take(times: Hours | Stamps, index: np.ndarray) -> Hours | Stamps:
    if isinstance(times, Hours):
        return Hours(times.values[index], times.known)
    return Stamps(times.wall[index], None if times.utc is None else times.utc[index])


def parse_times(column: Column, options: Options) -> Hours | Stamps:
    """Read a column of times in whatever way it is written."""
    if column.cells.dtype.kind == "M":
        return dates.from_datetimes(column.cells)
    if column.cells.dtype.kind == "m":
        return Hours((column.cells / pd.Timedelta(hours=1)).to_numpy(float, na_value=np.nan), True)
    if _holds_dates(column):
        return dates.from_text(column, options)
    values, words, _ = parse_numbers(column, dataclasses.replace(options, missing=()))
    unit = options.time_unit or UNIT_WORDS.get(column.unit.lower()) or unit_in_name(column.name)
    if not words.size:
        return _from_numbers(column, values, unit, options)

    first = as_text(column.cells.iloc[words[0]])
    short = unit in ("min", "s") or re.search(r"(?<!h:)mm:ss", column.name.lower())
    if short and options.time_unit != "h" and first.count(":") == 1:
        raise ValueError(
            f"{column.describe(words[0])}: {first!r} may be minutes and seconds. Write it as "
            "HH:MM:SS, or pass time_unit='h' if it is hours and minutes."
        )
    codes, cells = column.distinct
    spelt = np.full((len(cells), 2), np.nan)
    for code in pd.unique(codes[words]):
        text = as_text(cells[code])
        if (parsed := parse_hours(text)) is None:
            raise ValueError(
                f"{column.describe(int(np.argmax(codes == code)))}: {text[:60]!r} is not a time. "
                "Write it like 8.5, 08:30, 8:30 PM, ZT4 or 2024-03-14 08:30, give its hour with "
                f"replace={{{text[:60]!r}: HOUR}}, or name another column with time=."
            )
        spelt[code] = parsed
    values, known = np.where(np.isnan(values), spelt[codes, 0], values), spelt[codes, 1] == 1
    if not known.any():
        return _from_numbers(column, values, unit, options, numbered=True)
    if unit in SECONDS_PER_UNIT:
        return Hours(np.where(known, values, values * SECONDS_PER_UNIT[unit] / 3600), True)
    if (unclear := ~known & ((values > 24) | ((values > 0) & (values <= 1)))).any():
        position = int(unclear.argmax())
        raise ValueError(
            f"{column.describe(position)}: the bare number {values[position]:g} stands among "
            "times of day. Write it like the others, or give its unit with time_unit=."
        )
    return Hours(values, True)


def _holds_dates(column: Column) -> bool:
    if column.is_numeric:
        return False
    texts = [text for text in column.sample() if not is_missing(text)]
    return 2 * sum(is_stamp(text) and not is_number(text) for text in texts) > len(texts)


def _from_numbers(
    column: Column, values: np.ndarray, unit: str | None, options: Options, numbered: bool = False
) -> Hours | Stamps:
    filled = values[~np.isnan(values)]
    if not filled.size:
        return Hours(values, False)
    low, high = filled.min(), filled.max()
    if not options.time_unit:
        for digits in (8, 12, 14):
            if 19 * 10.0 ** (digits - 2) <= low and high < 21 * 10.0 ** (digits - 2):
                _check_not_rounded(column, filled, digits)
                return dates.from_digits(column, values, digits)
        serials = _EXCEL_DATES[0] <= low and high <= _EXCEL_DATES[1]
        if serials and not unit and ("date" in column.name.lower() or _on_seconds(filled)):
            unit = "excel"
        elif high < 2401 and _is_padded_clock(column):
            unit = "hhmm"
        elif unit in (None, "h") or low > 5e8:
            _check_plain_hours(column, filled, unit is not None, numbered)
    if unit == "excel" and high >= 367:
        return dates.from_excel(values)
    if unit in ("unix", "unix_ms"):
        if not options.timezone:
            raise ValueError(
                "Unix times are in UTC, not local time. Pass timezone=, such as 'Europe/Berlin' "
                "or 'UTC'."
            )
        return dates.from_unix(values / (1000 if unit == "unix_ms" else 1))
    if unit == "hhmm":
        hours, minutes = np.divmod(np.rint(values * (100 if high <= 24 else 1)), 100)
        if (wrong := (minutes > 59) | (hours < 0)).any():
            position = int(wrong.argmax())
            raise ValueError(
                f"{column.describe(position)}: {values[position]:g} is not hours and minutes. "
                "Correct it, or pass another time_unit=."
            )
        return Hours(hours + minutes / 60, True)
    if unit in (None, "h"):
        return Hours(values, unit == "h")
    seconds = values * SECONDS_PER_UNIT["d" if unit == "excel" else str(unit)]
    return Hours(np.round(seconds, 3 if unit in ("d", "excel") else 9) / 3600, True)


def _on_seconds(days: np.ndarray) -> bool:
    """Whether these fractions of a day fall on whole seconds, and not by being round numbers."""
    seconds, hundredths = days * 86400, days * 100
    return bool(
        np.abs(seconds - np.rint(seconds)).max() < 0.01
        and np.abs(hundredths - np.rint(hundredths)).max() > 0.01
    )


def _is_padded_clock(column: Column) -> bool:
    """Whether the column is like 0800, 1230 throughout, which minutes or hours never are."""
    if column.is_numeric:
        return False
    texts = [text for text in map(as_text, column.distinct[1]) if not is_missing(text)]
    return all(re.fullmatch(r"[0-2]\d[0-5]\d", text) for text in texts) and any(
        "0100" <= text < "1000" for text in texts
    )


def _check_not_rounded(column: Column, filled: np.ndarray, digits: int) -> None:
    if digits > 8 and not (filled % 10.0 ** (digits - 6)).any():
        raise ValueError(
            f"{column.describe(0)}: {filled[0]:.5E} is a time stamp that a spreadsheet has "
            "rounded. Export the column again as text."
        )


def _check_plain_hours(column: Column, filled: np.ndarray, named: bool, numbered: bool) -> None:
    """Refuse numbers that would fit without complaint as hours, but probably are not."""
    low, high = filled.min(), filled.max()
    few = np.unique(pd.unique(filled)[:2000])
    whole = not (few % 1).any()
    minutes = set(np.round(few % 1 * 100, 6))
    counting = whole and high <= 12 and len(few) == high - low + 1 > 2
    look = fix = ""
    if low > 5e8:
        look, fix = "Unix times", f"time_unit='unix{'_ms' if low > 5e11 else ''}' and timezone="
    elif _EXCEL_DATES[0] <= low and high <= _EXCEL_DATES[1] and high - low < 3660:
        look, fix = "Excel dates", "time_unit='excel'"
    elif whole and low >= 0 and 600 <= high <= 2400 and (few % 100 < 60).all():
        look, fix = "clock times without a colon", "time_unit='hhmm'"
    elif not whole and low >= 0 and high <= 24 and minutes <= {0, 15, 30, 45} and len(few) > 2:
        look, fix = "hours and minutes (8.30 for 08:30)", "time_unit='hhmm'"
    elif counting and not named and (low == 1 or (numbered and low == 0)):
        look = "the numbers of the samples, not their times"
        fix = f"their hours, as in replace={{{column.name!r}: {{{column.sample()[0]!r}: 8}}}}"
    if look:
        raise ValueError(
            f"{column.places.origins[0]}: the times in {column.name!r} ({low:.12g} to "
            f"{high:.12g}) look like {look}. If so, pass {fix}. If not, give their unit, "
            "such as time_unit='h'."
        )


def add_days(
    times: Hours | Stamps, day: Column, options: Options, notes: Notes
) -> Hours | Stamps | None:
    """Join times of day with their dates or day numbers. None if the times need no day."""
    if options.day is None:
        if isinstance(times, Stamps):
            days = times.wall[~np.isnat(times.wall)].astype("datetime64[D]")
            if (days != days[:1]).any():
                return None
        elif (times.values > 24).any():
            notes.add(
                f"The times pass 24 h, so column {day.name!r} is not added to them. "
                f"To add it, pass day={day.name!r}."
            )
            return None
    if isinstance(times, Stamps):
        if times.utc is not None and options.day is None:
            return None
        hours = (times.wall - times.wall.astype("datetime64[D]")) / dates.HOUR
    else:
        hours = times.values
        if not times.known and not (hours > 1).any() and ((hours > 0) & (hours < 1)).any():
            raise ValueError(
                f"{day.places.origins[0]}: the times look like fractions of a day. "
                "If so, pass time_unit='d'. If not, pass time_unit='h'."
            )
    when = _parse_days(day, options)
    if isinstance(when, Stamps):
        midnight = when.wall.astype("datetime64[D]").astype(dates.MOMENT)
        return Stamps(midnight + dates.duration(hours * 3600))
    if isinstance(times, Stamps) and options.day is None:
        return None
    return Hours(24 * (when - np.fmin.reduce(when)) + hours, True)


def _parse_days(column: Column, options: Options) -> np.ndarray | Stamps:
    if column.cells.dtype.kind == "M":
        return dates.from_datetimes(column.cells)
    if _holds_dates(column):
        return dates.from_text(column, options)
    days, words, _ = parse_numbers(column, dataclasses.replace(options, missing=()))
    if words.size:
        codes, cells = column.distinct
        spelt = np.array([parse_day(as_text(cell)) for cell in cells], float)
        days = np.where(np.isnan(days), spelt[codes], days)
    low = np.fmin.reduce(days)
    if low >= 19e6:
        return dates.from_digits(column, days, 8)
    if low >= _EXCEL_DATES[0]:
        return dates.from_excel(days)
    wrong = np.union1d(words[~np.isfinite(days[words])], np.flatnonzero(np.nan_to_num(days) % 1))
    if wrong.size:
        raise ValueError(
            f"{column.describe(wrong[0])}: {as_text(column.cells.iloc[wrong[0]])[:60]!r} is not "
            "a date or a day number. Correct it, or pass day=False to do without this column."
        )
    return days
