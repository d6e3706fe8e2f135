"""What a variable of times holds: numbers in a unit, or dates on a wall clock."""

import contextlib
import datetime
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.core.types import Array

HOUR = np.timedelta64(1, "h")
HOURS_IN = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600, "ms": 1 / 3_600_000, "d": 24.0}
UNIT_SYMBOLS = {
    spelling: symbol
    for symbol, spellings in {
        "h": "h hr hrs hour hours",
        "min": "min mins minute minutes",
        "s": "s sec secs second seconds",
        "ms": "ms msec millisecond milliseconds",
        "d": "d day days",
    }.items()
    for spelling in spellings.split()
}
OWN_ZONES = "local"
"""Stands for a zone where dates come from several, and each keeps its own wall clock."""
_CLOCK_TEXT = re.compile(r"(\d{1,2})(?::([0-5]\d))?(?::([0-5]\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?")


@dataclass(frozen=True)
class TimeValues:
    values: Array
    """Floats, or datetime64 as read on the wall clock of `zone`."""
    unit: str | None = None
    """Of floats; None for bare numbers."""
    zone: str = ""
    """Empty if the dates name none."""
    since: str = ""
    """What floats count from, by units such as "days since 2024-01-01"."""

    @property
    def dated(self) -> bool:
        return self.values.dtype.kind == "M"


def read_times(time: xr.Variable, name: str, zone: str = "") -> TimeValues:
    """Dates that name a time zone are converted to ``zone``, if one is given."""
    if isinstance(time.dtype, pd.DatetimeTZDtype):
        # The variable's values would be in UTC, with the zone lost.
        flat = pd.Series(time.to_index())
    elif time.dtype.kind == "M" and not time.ndim and zone not in ("", OWN_ZONES):
        warnings.warn(
            f"{name!r} is taken to be in UTC, as xarray leaves one date that it selects from dates "
            "with a time zone. To be sure, pass a pandas.Timestamp.",
            stacklevel=2,
        )
        flat = pd.Series(time.values.reshape(1)).dt.tz_localize("UTC")
    elif time.dtype == object:
        flat = _from_objects(time.values.ravel(), zone)
    else:
        return _from_array(time.values, name, str(time.attrs.get("units", "")))
    found = flat.attrs.get("zone", "")
    if isinstance(flat.dtype, pd.DatetimeTZDtype):
        flat = flat if zone in ("", OWN_ZONES) else flat.dt.tz_convert(zone)
        flat, found = flat.dt.tz_localize(None), _zone_name(flat.dt.tz)
    values = flat.to_numpy().reshape(time.shape)
    if values.dtype.kind == "M":
        return TimeValues(values, zone=found)
    return _from_array(values, name, str(time.attrs.get("units", "")))


def read_timestamp(value: Any, zone: str = "") -> TimeValues:
    """One date and time, in any form that pandas knows."""
    single = value.variable if isinstance(value, xr.DataArray) else one_date(value)
    found = read_times(single, "origin", zone)
    return TimeValues(found.values.ravel()[0], zone=found.zone)


def one_date(value: Any) -> xr.Variable:
    """Held as an object, which keeps its time zone, or that it has none."""
    return xr.Variable((), np.array(pd.Timestamp(value), object), fastpath=True)


def clock_hours(value: Any) -> float | None:
    """Hours from midnight of a `datetime.time`, or of text such as "22:30" or "7 pm"."""
    if isinstance(value, datetime.time):
        return value.hour + value.minute / 60 + (value.second + value.microsecond / 1e6) / 3600
    match = _CLOCK_TEXT.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if match is None or not (match[2] or match[4]):
        return None
    hour = int(match[1])
    if match[4]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match[4] == "p" else 0)
    return hour + int(match[2] or 0) / 60 + float(match[3] or 0) / 3600


def in_unit(values: Any, unit: str | None, wanted: str | None, name: str) -> Array:
    """Bare numbers, and numbers for a scale of bare numbers, stay as they are."""
    if unit is None or wanted is None or unit == wanted:
        return values
    if unit not in HOURS_IN or wanted not in HOURS_IN:
        raise ValueError(
            f"{name!r} is in {unit!r}, which cannot be converted to {wanted!r}. Pass plain numbers "
            "in the unit of the period, or name the unit of the data's times, as in "
            "ds.time.attrs['units'] = 'h'."
        )
    return values * HOURS_IN[unit] / HOURS_IN[wanted]


def zone_error(name: str, other: str) -> ValueError:
    return ValueError(
        f"{name} has a time zone, but {other} have none, so it cannot be converted. Give it on "
        "their local clock and with no zone, as .tz_convert(ZONE).tz_localize(None) does."
    )


def _from_array(values: Array, name: str, units: str) -> TimeValues:
    kind = values.dtype.kind
    if kind == "M":
        return TimeValues(values)
    if kind == "m":
        return TimeValues(np.asarray(values / HOUR), "h")
    if kind not in "iuf":
        raise TypeError(
            f"{name!r} must hold numbers, timedeltas or datetimes, but holds values such as "
            f"{values.ravel()[:1].tolist()}. circxr.from_dataframe reads times written as text."
        )
    word, _, since = (part.strip() for part in units.partition(" since "))
    unit = UNIT_SYMBOLS.get(word.lower(), word if since else None)
    return TimeValues(values.astype(float, copy=False), unit, since=since)


def _from_objects(cells: Array, zone: str) -> pd.Series:
    """Python objects as one dtype. Dates of several zones get ``attrs["zone"]``."""
    flat = pd.Series(cells, dtype=object)
    known = flat.dropna()
    kind = pd.api.types.infer_dtype(known)
    if kind == "time":
        return pd.to_timedelta(flat.map(clock_hours).astype(float), unit="h")
    if kind in ("timedelta", "timedelta64"):
        return pd.to_timedelta(flat.where(flat.notna(), None))
    if kind not in ("datetime", "datetime64", "date"):
        return flat.infer_objects()
    zones = {getattr(stamp, "tzinfo", None) for stamp in known}
    if zones == {None}:
        return pd.to_datetime(flat)
    if None not in zones and (len(set(map(str, zones))) == 1 or zone not in ("", OWN_ZONES)):
        return pd.to_datetime(flat, utc=True).dt.tz_convert(zones.pop())
    local = pd.to_datetime(flat.map(lambda stamp: pd.Timestamp(stamp).tz_localize(None)))
    local.attrs["zone"] = OWN_ZONES
    return local


def _zone_name(zone: datetime.tzinfo) -> str:
    """A name by which pandas finds the zone again, after storage."""
    if (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    name = str(zone).removeprefix("tzfile('").removesuffix("')").rpartition("zoneinfo/")[2]
    with contextlib.suppress(KeyError, ValueError):
        pd.Timestamp(0, tz=name)
        return name
    return OWN_ZONES
