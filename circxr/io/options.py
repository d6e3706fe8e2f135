"""The readers' settings, validated once."""

import re
import zoneinfo
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from circxr.analysis.clock import UNIT_SYMBOLS

Name = str | Literal[False] | None

LAYOUTS = ("long", "wide", "subject_columns", "matrix", "stacked", "subjects")
MAX_SIZE = "2 GB"

SECONDS_PER_UNIT = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
UNIT_WORDS = dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), "ms") | UNIT_SYMBOLS
_TIME_CODES = ("hhmm", "excel", "unix", "unix_ms")
_BYTES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


@dataclass(frozen=True)
class Options:
    """What the caller said about a table. See `read_table` for the fields."""

    subject: Name = None
    time: str | None = None
    cohort: Name = None
    values: tuple[str, ...] | None = None
    day: Name = None
    feature: Name = None
    layout: str | None = None
    pattern: re.Pattern[str] | None = None
    time_unit: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    elapsed: bool = False
    bin_width: float | None = None
    where: Mapping[Any, Any] = field(default_factory=dict)
    missing: tuple[Any, ...] = ()
    replace: Mapping[Any, Any] = field(default_factory=dict)
    decimal: str | None = None
    max_size: float = 2e9
    sheet: tuple[str, ...] | None = None
    header_row: int | None = None
    delimiter: str | None = None
    encoding: str | None = None
    exact_text: bool = False  # keep every cell as it is written, since any may be a label

    @property
    def named(self) -> list[str]:
        """The columns that the caller gave a role other than value."""
        roles = (self.subject, self.time, self.cohort, self.day, self.feature)
        return [name for name in roles if isinstance(name, str)]


def make_options(given: Mapping[str, Any]) -> Options:
    """Check the keywords of a reader and bring each to one form."""
    found = {name: value for name, value in given.items() if value is not None}
    for role in ("subject", "time", "cohort", "day", "feature"):
        name = found.get(role)
        if name is True or isinstance(name, list | tuple) or (name is False and role == "time"):
            hint = " For separate columns, pass day= and time=." if role == "time" else ""
            raise ValueError(f"{role} must be the name of one column, not {name!r}.{hint}")
        if name is not None and name is not False:
            found[role] = str(name)
    for name in ("values", "sheet"):
        if name in found:
            found[name] = tuple(dict.fromkeys(str(item) for item in listed(found[name])))
            if not found[name]:
                raise ValueError(f"{name} is empty: name at least one, or leave it out.")
    for name in ("where", "replace"):
        if not isinstance(found.get(name, {}), Mapping):
            raise ValueError(f"{name} must be a dict, not {found[name]!r}.")
    for name, allowed in (
        ("layout", LAYOUTS),
        ("decimal", (".", ",")),
        ("dayfirst", (True, False)),
        ("elapsed", (True, False)),
    ):
        if name in found and found[name] not in allowed:
            raise ValueError(f"{name} must be one of {quoted(allowed)}, not {found[name]!r}.")
    converters = {
        "missing": listed,
        "pattern": _pattern,
        "time_unit": _time_unit,
        "timezone": _timezone,
        "bin_width": _bin_width,
        "max_size": _size,
        "header_row": _header_row,
        "delimiter": _delimiter,
    }
    found.update({name: check(found[name]) for name, check in converters.items() if name in found})
    return Options(**found)


def listed(value: Any) -> tuple[Any, ...]:
    """One item or several, as a tuple."""
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def quoted(items: Iterable[Any], limit: int = 20) -> str:
    """A list for a message, cut short if it is long."""
    items = list(items)
    shown = ", ".join(repr(item[:60] if isinstance(item, str) else item) for item in items[:limit])
    return shown + (f" and {len(items) - limit:,} more" if len(items) > limit else "")


def size_text(size: float) -> str:
    """A number of bytes, in the unit that suits it."""
    for prefix in "tgmk":
        if size >= _BYTES[prefix]:
            return f"{size / _BYTES[prefix]:.3g} {prefix.upper()}B"
    return f"{size:.0f} bytes"


def _size(size: Any) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt]?)b?", str(size).strip().lower())
    number = float(match[1]) * _BYTES[match[2]] if match else size
    if not isinstance(number, Real) or not float(number) > 0:
        raise ValueError(f"max_size must be a number of bytes or text like '4 GB', not {size!r}.")
    return float(number)


def _pattern(pattern: Any) -> re.Pattern[str]:
    if isinstance(pattern, re.Pattern):
        return pattern
    expression = str(pattern)
    if "(?P<" not in expression:
        parts = re.split(r"\{(\w*)\}", expression)
        parts[::2] = [re.escape(part) for part in parts[::2]]
        parts[1::2] = [f"(?P<{name}>.+?)" if name else ".+?" for name in parts[1::2]]
        expression = "".join(parts)
    try:
        compiled = re.compile(expression)
    except re.error as error:
        raise ValueError(f"pattern {pattern!r} is not valid: {error}.") from None
    if not compiled.groupindex:
        raise ValueError(
            f"pattern {pattern!r} names no field. Write it like '{{subject}}_{{cohort}}_{{time}}'."
        )
    return compiled


def _time_unit(unit: Any) -> str:
    word = str(unit).strip().lower()
    if word not in UNIT_WORDS and word not in _TIME_CODES:
        allowed = quoted([*SECONDS_PER_UNIT, *_TIME_CODES])
        raise ValueError(f"time_unit must be one of {allowed}, not {unit!r}.")
    return UNIT_WORDS.get(word, word)


def _timezone(zone: Any) -> str:
    try:
        zoneinfo.ZoneInfo(str(zone))
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"timezone must be a name like 'Europe/Berlin' or 'UTC', not {zone!r}."
        ) from None
    return str(zone)


def _bin_width(width: Any) -> float:
    hours = np.nan
    if isinstance(width, timedelta | np.timedelta64):
        hours = pd.Timedelta(width) / pd.Timedelta(hours=1)
    elif match := re.fullmatch(r"(\d*\.?\d+)\s*([a-z]*)", str(width).strip().lower()):
        unit = UNIT_WORDS.get(match[2] or "h", "")
        hours = float(match[1]) * SECONDS_PER_UNIT.get(unit, np.nan) / 3600
    if not hours > 0:
        raise ValueError(
            f"bin_width must be a positive number of hours or text like '10min', not {width!r}."
        )
    return hours


def _header_row(row: Any) -> int:
    if not isinstance(row, int | np.integer) or row < 0:
        raise ValueError(f"header_row must be a row number from 1, or 0 for none, not {row!r}.")
    return int(row)


def _delimiter(delimiter: Any) -> str:
    mark = {"tab": "\t", "\\t": "\t"}.get(delimiter, delimiter)
    if not isinstance(mark, str) or len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
        raise ValueError(f"delimiter must be one character, such as ';', not {delimiter!r}.")
    return mark
