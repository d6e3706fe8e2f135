"""The readers' settings, validated once."""

import re
import zoneinfo
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.study.clock import UNIT_SYMBOLS, canonical_scale
from circxr.io.limits import BYTES
from circxr.io.notes import quoted

Name = str | Literal[False] | None

LAYOUTS = ("long", "wide", "subject_columns", "matrix", "stacked", "subjects")
SOLE_ROLES = ("subject", "time", "day", "feature", "cluster")  # each has its own keyword too
ROLES = (*SOLE_ROLES, "factor", "variable", "value", "covariate", "replicate", "ignored")
EACH = "each"
"""As the subject: every sample is from an animal of its own."""
MOST_FACTORS = 3
TABLE_ROLES = ("cohort", "subject", "variable", "day", "same")
SECONDS_PER_UNIT = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
UNIT_WORDS = dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), "ms") | UNIT_SYMBOLS
TIME_UNITS = (*SECONDS_PER_UNIT, "hhmm", "12h_am", "12h_pm", "excel", "unix", "unix_ms")


@dataclass(frozen=True)
class Options:
    """What the caller said about a table. See `read_table` for the fields. Spans are in hours."""

    subject: Name = None
    time: str | None = None
    cohort: tuple[str, ...] | Literal[False] | None = None
    values: tuple[str, ...] | None = None
    day: Name = None
    feature: Name = None
    cluster: Name = None
    roles: Mapping[str, str] = field(default_factory=dict)
    events: bool = False
    limit: Mapping[str, float] = field(default_factory=dict)  # by column or cell; "" for any
    layout: str | None = None
    tables: str | None = None
    pattern: re.Pattern[str] | None = None
    time_unit: str | None = None
    time_scale: str | None = None
    dayfirst: bool | None = None
    rollover: bool | None = None
    timezone: str | None = None
    elapsed: bool = False
    start: Any = None
    epoch: float | None = None
    bin_width: float | None = None
    where: Mapping[Any, Any] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    fill_down: tuple[str, ...] = ()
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
        keys = (self.subject, self.time, self.day, self.feature, self.cluster, *(self.cohort or ()))
        others = [name for name, role in self.roles.items() if role != "value"]
        return [name for name in (*keys, *others) if isinstance(name, str)]

    @property
    def fields(self) -> list[str]:
        """The names of the pattern's fields."""
        return list(self.pattern.groupindex) if self.pattern else []

    def ignoring(self, words: str, *names: str) -> Fix:
        """The fix that leaves out these too."""
        return Fix(words, {"ignore": [*self.ignore, *names]})


class _Unfit(Exception):
    """A value does not suit its keyword. Holds what would, and the choices if they are few."""


def make_options(given: Mapping[str, Any]) -> Options:
    """Check the keywords of a reader and bring each to one form."""
    found = {name: value for name, value in given.items() if value is not None}
    for name in found.keys() & _CONVERTERS.keys():
        try:
            found[name] = _CONVERTERS[name](found[name])
        except _Unfit as unfit:
            wanted, *choices = unfit.args
            raise AdviceError(
                f"The {name.replace('_', ' ')} option must be {wanted}, not {found[name]!r}.",
                [Fix("Give another", {name: Blank("VALUE", choices=tuple(choices))})],
            ) from None
    for name, role in found.get("roles", {}).items():
        if role == "ignored":
            found["ignore"] = (*found.get("ignore", ()), name)
        elif role in SOLE_ROLES and found.setdefault(role, name) != name:
            fix = Fix(f"It is {name!r}", {role: None})
            raise AdviceError(f"Both {found[role]!r} and {name!r} are given as the {role}.", [fix])
    return Options(**found)


def listed(value: Any) -> tuple[Any, ...]:
    """One item or several, as a tuple."""
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _one_of(allowed: tuple[Any, ...], value: Any) -> Any:
    if value not in allowed:
        raise _Unfit(f"one of {quoted(allowed)}", *allowed)
    return value


def _column(name: Any) -> Name:
    if name is True or isinstance(name, list | tuple):
        raise _Unfit("the name of one column")
    return False if name is False else str(name)


def _factors(names: Any) -> tuple[str, ...] | Literal[False]:
    if names is True or not 0 < len(found := _names(names)) <= MOST_FACTORS:
        raise _Unfit(f"the name of a column, or of up to {MOST_FACTORS} that cross")
    return False if names is False else found


def _roles(roles: Any) -> dict[str, str]:
    if not set(_mapping(roles).values()) <= set(ROLES):
        raise _Unfit(f"a dict that gives columns one of {quoted(ROLES)}")
    return {str(name): role for name, role in roles.items()}


def _limits(limit: Any) -> dict[str, float]:
    pairs = limit.items() if isinstance(limit, Mapping) else [("", limit)]
    found = {
        str(name): float(pd.to_numeric(str(number), errors="coerce")) for name, number in pairs
    }
    if not np.isfinite(list(found.values())).all():
        raise _Unfit("a number, or a dict of numbers by column or by cell")
    return found


def _time_column(name: Any) -> str:
    if isinstance(name, bool | list | tuple):
        raise _Unfit("the name of one column (a column of dates is named apart, as the day)")
    return str(name)


def _names(names: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, listed(names))))


def _some_names(names: Any) -> tuple[str, ...]:
    if not (found := _names(names)):
        raise _Unfit("at least one name")
    return found


def _mapping(value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise _Unfit("a dict")
    return value


def _size(size: Any) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt]?)b?", str(size).strip().lower())
    number = float(match[1]) * BYTES[match[2]] if match else size
    if not isinstance(number, Real) or not float(number) > 0:
        raise _Unfit("a number of bytes or text like '4 GB'")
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
        raise _Unfit(f"valid ({error})") from None
    if not compiled.groupindex:
        raise _Unfit("text with fields, like '{subject}_{cohort}_{time}'")
    return compiled


def _time_unit(unit: Any) -> str:
    word = str(unit).strip().lower()
    return _one_of(TIME_UNITS, UNIT_WORDS.get(word, word))


def _time_scale(scale: Any) -> str:
    if not isinstance(scale, str) or not scale.strip():
        raise _Unfit("'clock', 'ZT', 'CT', or words for time 0 such as 'wake time'")
    return canonical_scale(scale)


def _timezone(zone: Any) -> str:
    try:
        zoneinfo.ZoneInfo(str(zone))
    except (KeyError, ValueError, OSError):
        raise _Unfit("a name like 'Europe/Berlin' or 'UTC'") from None
    return str(zone)


def _span(span: Any) -> float:
    hours = np.nan
    if isinstance(span, timedelta | np.timedelta64):
        hours = pd.Timedelta(span) / pd.Timedelta(hours=1)
    elif match := re.fullmatch(r"(\d*\.?\d+)\s*([a-z]*)", str(span).strip().lower()):
        unit = UNIT_WORDS.get(match[2] or "h", "")
        hours = float(match[1]) * SECONDS_PER_UNIT.get(unit, np.nan) / 3600
    if not hours > 0:
        raise _Unfit("a positive number of hours or text like '10min'")
    return hours


def _header_row(row: Any) -> int:
    if not isinstance(row, int | np.integer) or row < 0:
        raise _Unfit("a row number from 1, or 0 for none")
    return int(row)


def _delimiter(delimiter: Any) -> str:
    mark = {"tab": "\t", "\\t": "\t"}.get(delimiter, delimiter)
    if not isinstance(mark, str) or len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
        raise _Unfit("one character, such as ';'")
    return mark


_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("subject", "day", "feature", "cluster"), _column),
    **dict.fromkeys(("values", "sheet"), _some_names),
    **dict.fromkeys(("ignore", "fill_down"), _names),
    **dict.fromkeys(("where", "replace"), _mapping),
    **dict.fromkeys(("dayfirst", "elapsed", "rollover", "events"), partial(_one_of, (True, False))),
    **dict.fromkeys(("bin_width", "epoch"), _span),
    "time": _time_column,
    "cohort": _factors,
    "roles": _roles,
    "limit": _limits,
    "layout": partial(_one_of, LAYOUTS),
    "tables": partial(_one_of, TABLE_ROLES),
    "decimal": partial(_one_of, (".", ",")),
    "missing": listed,
    "pattern": _pattern,
    "time_unit": _time_unit,
    "time_scale": _time_scale,
    "timezone": _timezone,
    "max_size": _size,
    "header_row": _header_row,
    "delimiter": _delimiter,
}
