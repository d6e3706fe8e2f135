"""Columns of dates and time stamps, and their conversion to hours."""

import datetime
import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from circxr.io.cells import is_missing
from circxr.io.options import Options
from circxr.io.spelling import Date, parse_clock, parse_date, split_stamp
from circxr.io.table import Column, Notes, as_text

MOMENT = "datetime64[us]"
HOUR = np.timedelta64(1, "h")
_NAIVE_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")


class Stamps(NamedTuple):
    """Moments as the clock on the wall shows them, and in UTC where that is known."""

    wall: np.ndarray
    utc: np.ndarray | None = None


def duration(seconds: np.ndarray) -> np.ndarray:
    """Seconds as timedeltas, with NaT for NaN."""
    known = ~np.isnan(seconds)
    result = np.rint(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("timedelta64[us]")
    result[~known] = np.timedelta64("NaT")
    return result


def from_datetimes(cells: pd.Series) -> Stamps:
    if cells.dt.tz is None:
        return Stamps(cells.to_numpy(MOMENT))
    wall, utc = cells.dt.tz_localize(None), cells.dt.tz_convert(None)
    return Stamps(wall.to_numpy(MOMENT), utc.to_numpy(MOMENT))


def from_excel(serials: np.ndarray) -> Stamps:
    return Stamps(np.datetime64("1899-12-30", "us") + duration(np.round(serials * 86400, 3)))


def from_unix(seconds: np.ndarray) -> Stamps:
    utc = np.datetime64("1970-01-01", "us") + duration(seconds)
    return Stamps(utc, utc)


def from_digits(column: Column, numbers: np.ndarray, digits: int) -> Stamps:
    """Read YYYYMMDD, YYYYMMDDhhmm or YYYYMMDDhhmmss."""
    known = ~np.isnan(numbers)
    full = np.where(known, numbers * 10.0 ** (14 - digits), 19700101e6).astype(np.int64)
    codes, dates = pd.factorize(full // 10**6)
    days = np.array([_day(Date(n // 10**4, n // 100 % 100, n % 100)) for n in dates], MOMENT)
    hour, minute, second = full // 10**4 % 100, full // 100 % 100, full % 100
    seconds = 3600.0 * hour + 60 * minute + second
    wall = days[codes] + duration(np.where(known, seconds, np.nan))
    wrong = known & (np.isnat(wall) | (seconds > 86400) | (minute > 59) | (second > 59))
    if wrong.any():
        raise _not_a_date(column, int(wrong.argmax()))
    return Stamps(wall)


def from_text(column: Column, options: Options) -> Stamps:
    """Read dates in any mix of spellings, each distinct date and clock only once."""
    if (stamps := _from_iso(column)) is not None:
        return stamps
    codes, cells = column.distinct
    heads: dict[str, int] = {}
    tails: dict[str, int] = {}
    head_codes, tail_codes = [], []
    for cell in cells:
        head, tail = split_stamp(as_text(cell))
        head_codes.append(heads.setdefault(head, len(heads)))
        tail_codes.append(tails.setdefault(tail, len(tails)))
    head_of, tail_of = np.array(head_codes)[codes], np.array(tail_codes)[codes]

    dates = [parse_date(head) for head in heads]
    dayfirst = _dayfirst(column, dict(zip(heads, dates, strict=True)), options)
    days = np.array([_day(date, dayfirst) if date else None for date in dates], MOMENT)
    clocks = [parse_clock(tail or "0:00", after_date=True) for tail in tails]
    seconds = np.array([clock.seconds if clock else None for clock in clocks], float)
    offsets = np.array([clock.offset if clock else None for clock in clocks], float)
    wall = days[head_of] + duration(seconds)[tail_of]
    filled = ~np.array([is_missing(head) for head in heads])[head_of]
    if (wrong := filled & np.isnat(wall)).any():
        raise _not_a_date(column, int(wrong.argmax()))
    if np.isnan(offsets).all():
        return Stamps(wall)
    utc = wall - duration(offsets)[tail_of]
    if (wrong := filled & np.isnat(utc)).any():
        raise ValueError(
            f"{column.describe(int(wrong.argmax()))} has no offset from UTC, though other rows "
            "do. Give all of them one, or none."
        )
    return Stamps(wall, utc)


def _from_iso(column: Column) -> Stamps | None:
    """The usual case, which pandas reads fastest."""
    if not all(_NAIVE_ISO.fullmatch(text) for text in column.sample()):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # pandas 2 only warns of mixed offsets
        try:
            parsed = pd.to_datetime(column.cells.to_numpy(object), format="ISO8601", cache=False)
        except (ValueError, TypeError, Warning):
            return None
    return Stamps(parsed.to_numpy(MOMENT)) if parsed.tz is None else None


def _day(date: Date, dayfirst: bool = False) -> datetime.date | None:
    month, day = (date.day, date.month) if dayfirst and not date.settled else date[1:3]
    try:
        return datetime.date(date.year, month, day)
    except ValueError:
        return None


def _dayfirst(column: Column, dates: dict[str, Date | None], options: Options) -> bool:
    """Settle the order of day and month from every date in the column."""
    if options.dayfirst is not None:
        return options.dayfirst
    open_ = {text: date for text, date in dates.items() if date and not date.settled}
    place = f"{', '.join(column.places.origins[:3])}, column {column.name!r}"
    years = {date.year for text, date in open_.items() if not re.search(r"\d{4}", text)}
    if len(years) > len({date[1:3] for date in open_.values()}):
        raise ValueError(
            f"{place}: dates like {next(iter(open_))!r} seem to start with a two-digit year. "
            "Write the year in full, or pass dayfirst= if the year does come last."
        )
    day_first = next((text for text, date in open_.items() if date.month > 12 >= date.day), None)
    day_second = next((text for text, date in open_.items() if date.day > 12 >= date.month), None)
    if day_first and day_second:
        raise ValueError(
            f"{place}: {day_first!r} has the day first but {day_second!r} has the month first. "
            "Write all dates in one order."
        )
    unclear = next((text for text, date in open_.items() if date.day != date.month), None)
    if unclear and not day_first and not day_second:
        raise ValueError(
            f"{place}: no date shows whether the day or the month comes first, as in "
            f"{unclear!r}. Pass dayfirst=True or dayfirst=False."
        )
    return bool(day_first)


def _not_a_date(column: Column, position: int) -> ValueError:
    text = as_text(column.cells.iloc[position])
    return ValueError(
        f"{column.describe(position)}: {text[:60]!r} is not a valid date or time stamp. "
        "Write it like 2024-03-14 08:30, or check dayfirst=."
    )


def to_hours(
    stamps: Stamps, series: np.ndarray, column: Column, options: Options, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Hours from the first local midnight of each series, and the dates of those midnights.

    ``series`` numbers the recordings from 0. No stamp may be missing.
    """
    wall, utc = stamps
    if utc is not None and options.timezone:
        local = pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(options.timezone)
        wall = local.tz_localize(None).to_numpy(MOMENT)
    elif utc is not None and np.array_equal(wall, utc):
        notes.add("The time stamps are marked as UTC and kept so. For local time, pass timezone=.")
    first = _earliest(wall, series)
    midnight = first.astype("datetime64[D]")
    if not options.elapsed:
        return (wall - midnight.astype(MOMENT)[series]) / HOUR, midnight
    if utc is None:
        utc = _to_utc(wall, series, column, options, notes)
    return (utc - (_earliest(utc, series) - (first - midnight))[series]) / HOUR, midnight


def _earliest(moments: np.ndarray, series: np.ndarray) -> np.ndarray:
    first = np.full(series.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(first, series, moments.view(np.int64))
    return first.view(MOMENT)


def _to_utc(
    wall: np.ndarray, series: np.ndarray, column: Column, options: Options, notes: Notes
) -> np.ndarray:
    if not options.timezone:
        raise ValueError(
            f"elapsed=True needs to know when the clocks changed, and column {column.name!r} has "
            "no offsets from UTC. Pass timezone=, such as 'Europe/Berlin'."
        )
    summer, winter = (
        pd.DatetimeIndex(wall)
        .tz_localize(options.timezone, ambiguous=np.full(len(wall), flag), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy(MOMENT)
        for flag in (True, False)
    )
    if (skipped := np.isnat(summer)).any():
        position = int(skipped.argmax())
        raise ValueError(
            f"{column.describe(position)}: the clocks in {options.timezone} skipped "
            f"{pd.Timestamp(wall[position])}. If the recorder did not change its clock, its "
            "times are elapsed times already: leave out elapsed=True."
        )
    utc, later = np.minimum(summer, winter), np.maximum(summer, winter)
    # In the hour that comes twice, the second pass starts where a recording steps back.
    twice = pd.Series(np.flatnonzero(utc != later))
    for _, group in twice.groupby([series[twice], wall[twice].astype("datetime64[D]")]):
        rows = group.to_numpy()
        steps = np.diff(wall[rows]).astype(np.int64)
        back = np.flatnonzero(steps < 0 if (steps < 0).any() else steps == 0)
        if len(back) == 1:
            utc[rows[back[0] + 1 :]] = later[rows[back[0] + 1 :]]
        else:
            notes.warn(
                f"{column.describe(rows[0])}: {pd.Timestamp(wall[rows[0]])} came twice in "
                f"{options.timezone}, and is taken as the first. An offset from UTC would tell."
            )
    return utc
