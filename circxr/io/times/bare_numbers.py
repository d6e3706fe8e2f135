"""Times that are bare numbers: hours, other units, clocks without a colon, or dates."""

import re
from typing import Any

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.checks.labels import tokens
from circxr.analysis.study.clock import too_wide_for_hours
from circxr.io.notes import GIVE_ZONE, HOUR, ZONE, Notes
from circxr.io.options import SECONDS_PER_UNIT, TIME_UNITS, Options
from circxr.io.tables.cells import is_missing
from circxr.io.tables.table import Column
from circxr.io.times import dates
from circxr.io.times.hours_and_stamps import Hours, Times

EXCEL_DATES = (25569, 73051)  # 1970 to 2100
_CODES = (-9999, -999, -99, 88, 99, 888, 999, 9999)
_UNIX_SECONDS, _UNIX_MS = 5e8, 5e11  # 1985
# What decimal hours at every five minutes have after the point, short of 60: 8.25 and 8.33.
# And 8.1 is what pandas and R call a second column 8.
_DECIMAL_FRACTIONS = {0, 8, 10, 16, 17, 25, 33, 41, 42, 50, 58}


def from_numbers(
    column: Column, values: np.ndarray, unit: str | None, options: Options, notes: Notes
) -> Times:
    filled = values[~np.isnan(values)]
    if not filled.size:
        return Hours(values, False)
    low, high = filled.min(), filled.max()
    if not options.time_unit:
        for digits in (8, 12, 14):
            if 19 * 10.0 ** (digits - 2) <= low and high < 21 * 10.0 ** (digits - 2):
                _check_not_rounded(column, filled, digits)
                return dates.from_digits(column, values, digits)
        serials = EXCEL_DATES[0] <= low and high <= EXCEL_DATES[1]
        if serials and not unit and ("date" in column.name.lower() or _on_seconds(filled)):
            unit = "excel"
        elif high < 2401 and _is_padded_clock(column):
            unit = "hhmm"
        elif unit in (None, "h") or low > _UNIX_SECONDS:
            _check_plain_hours(column, filled, unit is not None, notes)
    if unit == "excel" and high >= 367:
        return dates.from_excel(values)
    if unit in ("unix", "unix_ms"):
        if not options.timezone:
            raise AdviceError("Unix times are in UTC, not local time.", [GIVE_ZONE])
        return dates.from_unix(values / (1000 if unit == "unix_ms" else 1))
    if unit == "hhmm":
        return _from_clock_digits(
            column, values * 100 if high <= 24 or (filled % 1).any() else values
        )
    if unit in (None, "h", "12h_am", "12h_pm"):
        return Hours(values, unit is not None)
    seconds = values * SECONDS_PER_UNIT["d" if unit == "excel" else str(unit)]
    return Hours(np.round(seconds, 3 if unit in ("d", "excel") else 9) / 3600, True)


def _from_clock_digits(column: Column, digits: np.ndarray) -> Hours:
    hours, minutes = np.divmod(np.rint(digits), 100)
    if (wrong := (minutes > 59) | (hours < 0)).any():
        position = int(wrong.argmax())
        raise AdviceError(
            f"{column.texts[column.distinct[0][position]]} is not hours and minutes.",
            [Fix("Correct it"), Fix("The times are decimal hours", {"time_unit": "h"})],
            column.describe(position),
        )
    return Hours(hours + minutes / 60, True)


def _on_seconds(days: np.ndarray) -> bool:
    """Whether fractions of a day are whole seconds, as serial dates are, without being round."""
    seconds, hundredths = days * 86400, days * 100
    return bool(
        np.abs(seconds - np.rint(seconds)).max() < 0.01
        and np.abs(hundredths - np.rint(hundredths)).max() > 0.01
    )


def _is_padded_clock(column: Column) -> bool:
    """Whether the column is like 0800, 1230 throughout, which minutes or hours never are."""
    if column.is_numeric:
        return False
    texts = [text for text in column.texts if not is_missing(text)]
    return all(re.fullmatch(r"[0-2]\d[0-5]\d", text) for text in texts) and any(
        "0100" <= text < "1000" for text in texts
    )


def _check_not_rounded(column: Column, filled: np.ndarray, digits: int) -> None:
    if digits > 8 and not (filled % 10.0 ** (digits - 6)).any():
        cause = f"{filled[0]:.5E} is a time stamp that a spreadsheet has rounded."
        raise AdviceError(cause, [Fix("Export the column again as text")], column.describe(0))


def _may_be_minutes(column: Column, few: np.ndarray) -> bool:
    """Whether all fractions could be minutes, and are not those that decimal hours often have."""
    if not {"zt", "ct", "decimal"}.isdisjoint(tokens(f"{column.name} {column.unit}")):
        return False
    fractions = set(np.round(few % 1 * 100, 6))
    minutes = all(fraction < 60 and fraction % 1 == 0 for fraction in fractions)
    return minutes and len(few) > 2 and few[0] >= 0 and bool(fractions - _DECIMAL_FRACTIONS)


def _check_plain_hours(column: Column, filled: np.ndarray, named: bool, notes: Notes) -> None:
    """Refuse numbers that would fit without complaint as hours, but probably are not."""
    low, high = filled.min(), filled.max()
    few = np.unique(pd.unique(filled)[:2000])
    whole = not (few % 1).any()
    counting = whole and high <= 12 and len(few) == high - low + 1 > 2
    place = f"{column.places.origins[0]}, column {column.name!r}"
    times = f"The times ({low:.10g} to {high:.10g})"
    hours = Fix("They are hours", {"time_unit": "h"})
    how: dict[str, Any]
    if low > _UNIX_SECONDS:
        look, how = (
            "Unix times",
            {"time_unit": "unix_ms" if low > _UNIX_MS else "unix", "timezone": ZONE},
        )
    elif EXCEL_DATES[0] <= low and high <= EXCEL_DATES[1] and high - low < 3660:
        look, how = "Excel dates", {"time_unit": "excel"}
    elif whole and low >= 0 and 600 <= high <= 2400 and (few % 100 < 60).all():
        look, how = "clock times without a colon", {"time_unit": "hhmm"}
    elif high > 1 and _may_be_minutes(column, few) and (high < 25 or len(few) > 12):
        look, how = "hours and minutes (8.30 for 08:30)", {"time_unit": "hhmm"}
        hours = Fix("They are decimal hours (8.30 for 08:18)", hours.arguments)
    elif counting and not named and low in (0, 1):
        cells = dict.fromkeys(filter(None, column.texts), HOUR)
        look, how = "the numbers of the samples", {"replace": {column.name: cells}}
    else:
        for code, rest in ((low, few[1:]), (high, few[:-1])):
            far = len(rest) > 2 and np.abs(rest - code).min() > np.ptp(rest)
            if far and code in _CODES:
                fix = Fix("Give its hour", {"replace": {column.name: {f"{code:g}": HOUR}}})
                cause = f"The time {code:g} looks like a code for no time, but is kept."
                notes.warn(cause, [fix, Fix("Or delete its rows"), hours], place)
        if not named and too_wide_for_hours(few, high - low):
            fixes = [
                Fix("They are seconds", {"time_unit": "s"}),
                Fix("They are minutes", {"time_unit": "min"}),
            ]
            cause = f"{times} look like seconds or minutes, but are kept as they are."
            notes.warn(cause, [*fixes, hours], place)
        if not whole and high < 25 and (few % 1 < 0.6).all():
            notes.add(f"{times} are read as decimal hours, in which 8.5 is 08:30 and not 08:50.")
        if low >= 0 and high <= 1 and len(few) > 2 and not named:
            fixes = [Fix("They are days", {"time_unit": "d"}), hours]
            notes.warn(
                f"{times} may be fractions of a day, but are kept as they are.", fixes, place
            )
        return
    other = Fix("They have another unit", {"time_unit": Blank("UNIT", choices=TIME_UNITS[:5])})
    raise AdviceError(
        f"{times} look like {look}.", [Fix(f"They are {look}", how), hours, other], place
    )
