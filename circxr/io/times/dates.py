"""Columns of dates and time stamps, and their conversion to hours."""

import re
import warnings

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.notes import GIVE_ZONE, Notes
from circxr.io.options import Options
from circxr.io.tables.cells import is_missing
from circxr.io.tables.table import Column, as_text
from circxr.io.tables.time_text import ISO_STAMP, Date, parse_clock, parse_date, split_stamp
from circxr.io.times.hours_and_stamps import HOUR, STAMP, Stamps, duration

_ORDERS = [
    Fix("The day is first", {"dayfirst": True}),
    Fix("The month is first", {"dayfirst": False}),
]


def from_datetimes(cells: pd.Series) -> Stamps:
    if cells.dt.tz is None:
        return Stamps(cells.to_numpy(STAMP))
    wall, utc = cells.dt.tz_localize(None), cells.dt.tz_convert(None)
    return Stamps(wall.to_numpy(STAMP), utc.to_numpy(STAMP))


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
    days = np.array([Date(n // 10**4, n // 100 % 100, n % 100).resolved() for n in dates], STAMP)
    hour, minute, second = full // 10**4 % 100, full // 100 % 100, full % 100
    seconds = 3600.0 * hour + 60 * minute + second
    wall = days[codes] + duration(np.where(known, seconds, np.nan))
    wrong = known & (np.isnat(wall) | (seconds > 86400) | (minute > 59) | (second > 59))
    if wrong.any():
        raise _not_a_date(column, int(wrong.argmax()))
    return Stamps(wall)


def from_text(column: Column, options: Options, notes: Notes) -> Stamps:
    """Read dates in any mix of spellings, each distinct date and clock only once."""
    if (stamps := _from_iso(column)) is not None:
        return stamps
    codes = column.distinct[0]
    heads: dict[str, int] = {}
    tails: dict[str, int] = {}
    head_codes, tail_codes = [], []
    for text in column.texts:
        head, tail = split_stamp(text)
        head_codes.append(heads.setdefault(head, len(heads)))
        tail_codes.append(tails.setdefault(tail, len(tails)))
    head_of, tail_of = np.array(head_codes)[codes], np.array(tail_codes)[codes]

    dates = [parse_date(head) for head in heads]
    if any(date and not date.settled for date in dates):
        notes.used.add("dayfirst")
    dayfirst = _dayfirst(column, dict(zip(heads, dates, strict=True)), options)
    dates = _unswapped(dates, dayfirst, column, notes)
    days = _days(dates, dayfirst)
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
        cause, place = "It has no offset from UTC, though other rows do.", int(wrong.argmax())
        raise AdviceError(cause, [Fix("Give all of them one, or none")], column.describe(place))
    return Stamps(wall, utc)


def _from_iso(column: Column) -> Stamps | None:
    """The usual case, which pandas reads fastest."""
    if not all(ISO_STAMP.fullmatch(text) for text in column.sample()):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # pandas 2 only warns of mixed offsets
        try:
            parsed = pd.to_datetime(column.cells.to_numpy(object), format="ISO8601", cache=False)
        except (ValueError, TypeError, Warning):
            return None
    return Stamps(parsed.to_numpy(STAMP)) if parsed.tz is None else None


def _days(dates: list[Date | None], dayfirst: bool) -> np.ndarray:
    return np.array([date.resolved(dayfirst) if date else None for date in dates], STAMP)


def _span_in_days(days: np.ndarray) -> float:
    known = days[~np.isnat(days)]
    return float((known.max() - known.min()) / (24 * HOUR)) if known.size else 0.0


def _swapped(date: Date | None) -> Date | None:
    return Date(date.year, date.day, date.month) if date and date.settled else date


def _unswapped(
    dates: list[Date | None], dayfirst: bool, column: Column, notes: Notes
) -> list[Date | None]:
    """Undo a spreadsheet's reading of 11/03 as 3 November, beside a 13/03 left as text."""
    converted = [date for date in dates if date and date.settled]
    left = [date for date in dates if date and not date.settled]
    if not (
        converted and left and all(d.day <= 12 < max(e[1:3]) for d in converted for e in left[:9])
    ):
        return dates
    mended = list(map(_swapped, dates))
    if _span_in_days(_days(mended, dayfirst)) >= _span_in_days(_days(dates, dayfirst)):
        return dates
    notes.warn(
        "Some dates are text, and a spreadsheet has converted the rest with day and month swapped. "
        f"They are swapped back: {converted[0].resolved()} is read as "
        f"{Date(converted[0].year, converted[0].day, converted[0].month).resolved()}.",
        [Fix("If that is wrong, write all dates like 2024-03-14")],
        f"{column.places.origins[0]}, column {column.name!r}",
    )
    return mended


def check_not_swapped(days: np.ndarray, column: Column, notes: Notes) -> None:
    """Warn of dates that follow one another only if day and month are swapped."""
    few = pd.DatetimeIndex(pd.unique(days[:: max(1, len(days) // 1000)])).dropna().sort_values()
    monthly = len(few) > 2 and few.day.nunique() == 1 and few.day[0] <= 12
    if monthly and (np.diff(few.month) == 1).all():
        notes.warn(
            f"The dates are a month apart ({few[0]:%Y-%m-%d}, {few[1]:%Y-%m-%d}), as when a "
            "spreadsheet has swapped day and month.",
            [Fix("If they are days in a row, correct them")],
            f"{column.places.origins[0]}, column {column.name!r}",
        )


def _dayfirst(column: Column, dates: dict[str, Date | None], options: Options) -> bool:
    """Settle the order of day and month from every date in the column."""
    if options.dayfirst is not None:
        return options.dayfirst
    open_ = {text: date for text, date in dates.items() if date and not date.settled}
    place = f"{', '.join(column.places.origins[:3])}, column {column.name!r}"
    years = {date.year for text, date in open_.items() if not re.search(r"\d{4}", text)}
    if len(years) > len({date[1:3] for date in open_.values()}):
        cause = f"Dates like {next(iter(open_))!r} seem to start with a two-digit year."
        raise AdviceError(cause, [Fix("If so, write the year in full"), *_ORDERS], place)
    day_first = next((text for text, date in open_.items() if date.month > 12 >= date.day), None)
    day_second = next((text for text, date in open_.items() if date.day > 12 >= date.month), None)
    if day_first and day_second:
        cause = f"{day_first!r} has the day first but {day_second!r} has the month first."
        raise AdviceError(cause, [Fix("Write all dates in one order")], place)
    unclear = next((text for text, date in open_.items() if date.day != date.month), None)
    if unclear and not day_first and not day_second:
        cause = f"No date shows whether the day or the month comes first, as in {unclear!r}."
        spans = [_span_in_days(_days(list(open_.values()), first)) for first in (True, False)]
        # Days that follow one another are likelier than days a month apart.
        raise AdviceError(cause, _ORDERS[:: -1 if spans[1] < spans[0] else 1], place)
    return bool(day_first)


def _not_a_date(column: Column, position: int) -> AdviceError:
    text = as_text(column.cells.iloc[position])
    fix = Fix("Write it like 2024-03-14 08:30", {"replace": {column.name: {text: Blank("STAMP")}}})
    cause = f"{text[:60]!r} is not a valid date or time stamp."
    return AdviceError(cause, [fix], column.describe(position))


def local(stamps: Stamps, options: Options) -> np.ndarray:
    """The time stamps on the clock of the study's zone, or as they were written."""
    if stamps.utc is None or not options.timezone:
        return stamps.wall
    instants = pd.DatetimeIndex(stamps.utc).tz_localize("UTC").tz_convert(options.timezone)
    return instants.tz_localize(None).to_numpy(STAMP)


def to_hours(
    stamps: Stamps, series: np.ndarray, column: Column, options: Options, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Hours from the first local midnight of each series, and the dates of those midnights.

    ``series`` numbers the recordings from 0. No stamp may be missing.
    """
    wall, utc = local(stamps, options), stamps.utc
    if utc is not None and not options.timezone and np.array_equal(wall, utc):
        notes.add("The time stamps are marked as UTC, and are not converted to a local zone.")
    first = _earliest(wall, series)
    midnight = first.astype("datetime64[D]")
    if not options.elapsed:
        return (wall - midnight.astype(STAMP)[series]) / HOUR, midnight
    if utc is None:
        utc = _to_utc(wall, series, column, options, notes)
    return (utc - (_earliest(utc, series) - (first - midnight))[series]) / HOUR, midnight


def _earliest(instants: np.ndarray, series: np.ndarray) -> np.ndarray:
    first = np.full(series.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(first, series, instants.view(np.int64))
    return first.view(STAMP)


def _to_utc(
    wall: np.ndarray, series: np.ndarray, column: Column, options: Options, notes: Notes
) -> np.ndarray:
    if not options.timezone:
        cause = "Elapsed time depends on when the clocks changed, and no offset from UTC tells."
        raise AdviceError(cause, [GIVE_ZONE], f"{column.places.origins[0]}, column {column.name!r}")
    summer, winter = (
        pd.DatetimeIndex(wall)
        .tz_localize(options.timezone, ambiguous=np.full(len(wall), flag), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy(STAMP)
        for flag in (True, False)
    )
    if (skipped := np.isnat(summer)).any():
        position = int(skipped.argmax())
        raise AdviceError(
            f"The clocks in {options.timezone} skipped {pd.Timestamp(wall[position])}.",
            [Fix("The recorder did not change its clock", {"elapsed": None})],
            column.describe(position),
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
                f"{pd.Timestamp(wall[rows[0]])} came twice in {options.timezone}, and is taken as "
                "the first.",
                [Fix("An offset from UTC would tell")],
                column.describe(rows[0]),
            )
    return utc
