"""The times of a set of samples, and the scale that they are on."""

import dataclasses
import re

import numpy as np

from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.checks.labels import tokens
from circxr.io.layouts.long_table import Long
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.io.tables.cells import is_missing
from circxr.io.tables.table import Column
from circxr.io.tables.time_text import is_clock, is_time
from circxr.io.times import other_columns
from circxr.io.times.hours_and_stamps import Hours, Stamps, Times
from circxr.io.times.row_order import follow_order
from circxr.io.times.time_column import holds_dates, parse_times

_SINCE = re.compile(r"\b(?:since|after|post|from|seit|nach|depuis|après|desde|tras) (.+)")
_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+−])", re.IGNORECASE)  # and no offset from it
_CLOCK_WORDS = re.compile(r"\b(clock|clocktime|uhrzeit|tod|timeofday|of day|local|hh mm|hhmm)\b")


def read_times(
    long: Long, series: np.ndarray, start: Column | None, options: Options, notes: Notes
) -> Times:
    """``series`` numbers the runs of rows that should be in order. ``start`` is their time 0."""
    roles = {column.role: column for column in long.columns}
    column = roles["time"]
    # Beside its minutes or its AM and PM, a whole number is an hour.
    split = roles.keys() & {"minute", "half"} and not options.time_unit and column.is_numeric
    whole = split and not (column.cells % 1).any() and column.cells.max() <= 24
    when = parse_times(
        column, series, dataclasses.replace(options, time_unit="h") if whole else options, notes
    )
    if _unit_applies(column, options.time_unit):
        notes.used.add("time_unit")
    if long.table.known_layout:  # whose header has a date
        notes.used.add("dayfirst")
    for part, per_hour in (("minute", 60), ("second", 3600)):
        if part in roles:
            when = other_columns.add_sixtieths(when, roles[part], per_hour, options)
    if "half" in roles:
        when = other_columns.add_half(when, roles["half"])
    dated = isinstance(when, Stamps)
    if "day" in roles:
        joined = other_columns.add_days(when, roles["day"], options, notes)
        if joined is None:
            roles["day"].role = "ignored"
        else:
            when, dated = joined, True
    if (
        isinstance(when, Stamps)
        and when.utc is None
        and _UTC.search(f"{column.name} {column.unit}")
    ):
        when = Stamps(when.wall, when.wall)
    if long.matrix is None:  # whose columns may come in any order
        sure = dataclasses.replace(options, time_unit="h") if "half" in roles else options
        when = follow_order(when, dated, series, column, sure, notes)
    if start is not None:
        when = _from_start(when, start, series, options, notes)
    if isinstance(when, Hours) and (options.timezone or options.elapsed):
        fixes = [
            Fix("One column holds the dates", {"day": Blank("COLUMN")}),
            Fix("Do without", {"timezone": None, "elapsed": None}),
        ]
        cause = f"Time zones and elapsed time need dates, and {column.name!r} has none."
        raise AdviceError(cause, fixes, long.table.origin)
    return when


def _unit_applies(column: Column, unit: str | None) -> bool:
    """Times that spell their own unit take none, though they may be confirmed as hours."""
    if unit is None or column.is_numeric or unit.startswith("12h"):
        return True
    if column.cells.dtype.kind == "M" or holds_dates(column):
        return False
    return unit == "h" or not all(is_time(text) or is_missing(text) for text in column.texts)


def _from_start(
    when: Times, start: Column, series: np.ndarray, options: Options, notes: Notes
) -> Times:
    if isinstance(when, Stamps):
        cause = "The times have their own dates, so they need no start."
        raise AdviceError(cause, [Fix("Use those", {"start": None})], start.places.origins[0])
    try:
        zero = parse_times(start, series, Options(dayfirst=options.dayfirst, time_unit="h"), notes)
    except AdviceError as error:
        fix = Fix(
            "Give a time, a stamp, or the name of a column of them", {"start": Blank("START")}
        )
        fixes = [f for f in error.fixes if "dayfirst" in f.arguments] or [fix]
        raise AdviceError(f"The start is unclear. {error.cause}", fixes) from None
    return zero.later(when.values)


def time_scale(long: Long, when: Times, start: Column | None, options: Options) -> str:
    """One of "clock", "ZT", "CT", other words for time 0, or "" if nothing tells."""
    if options.time_scale or isinstance(when, Stamps):
        return options.time_scale or "clock"
    column = start or long.having("time")[0]
    cells = column.sample(200)
    heading = " ".join(tokens(f"{column.name} {column.unit}"))
    for scale, word in (("ZT", "zeitgeber"), ("CT", "circadian")):
        in_cells = any(cell.upper().startswith(scale) for cell in cells)
        if in_cells or re.search(rf"\b({scale.lower()}|{word})", heading):
            return scale
    if start:
        return "clock"
    if since := _SINCE.search(" ".join(tokens(re.sub(r"[(\[].*", "", column.name)))):
        event = re.sub(r" (h|hr|hrs|hours|min|s)$", "", since[1])
        return "clock" if event == "midnight" else event
    if "awake" in heading:
        return "waking"
    if options.epoch or "elapsed" in heading:
        return "the start"
    spelt = column.cells.dtype.kind != "m" and any(map(is_clock, cells))
    coded = (options.time_unit or "").startswith(("hhmm", "12h")) or long.having("half", "minute")
    padded = any(re.fullmatch(r"0\d{3}", cell) for cell in cells)
    return "clock" if spelt or coded or padded or _CLOCK_WORDS.search(heading) else ""
