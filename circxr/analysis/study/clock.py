"""Times as numbers in the unit of the period."""

from __future__ import annotations

import datetime
import numbers
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.analysis.study import markers
from circxr.analysis.study.roles import Roles, Variables
from circxr.analysis.study.time_values import (
    HOUR,
    HOURS_IN,
    UNIT_SYMBOLS,
    TimeValues,
    clock_hours,
    in_unit,
    read_times,
    read_timestamp,
    zone_error,
)
from circxr.analysis.study.wording import NO_UNIT, listing
from circxr.core.settings import positive
from circxr.core.types import Array

__all__ = ["NO_UNIT", "UNIT_SYMBOLS", "Clock", "format_moment", "format_time", "scale_label"]

NO_ORIGIN = "time 0"
"""A result's ``origin`` if its times were plain numbers."""
CYCLE_PERIOD = "cycle_period"
"""The attribute of folded times that holds the period they were folded by."""
_IN_HOURS = Fix(
    "If they are hours, set their attribute 'units' to 'h', or say so when the file is read",
    {"time_unit": "h"},
)
_NAMED_SCALES = {"ZT": "zeitgeber time", "CT": "circadian time"}
_DATE_TEXT = re.compile(r"\d{1,4}-\d\d?-\d\d?")


@dataclass(frozen=True)
class Clock:
    times: xr.Variable
    unit: str | None
    """None for bare numbers."""
    origin: str | None
    """The moment that is time 0, for dates; or the name of the subjects' own marker."""
    scale: str = ""
    """One of "clock", "ZT", "CT", other words for time 0, or empty if that is unknown."""
    zone: str = ""
    """The time zone whose wall clock the dates follow; empty if they name none."""
    zeros: xr.Variable | None = None
    """With a marker: each subject's time 0, as dates or as numbers like the data's own times."""
    assumes_hours: bool = False
    """Whether bare numbers were taken for hours, to subtract a marker from them."""
    folded_by: float | None = None
    """The period of the cycles that `by_cycle` has cut the times into."""

    @classmethod
    def of(cls, time: xr.Variable, name: str, origin: Any = None) -> Clock:
        """``origin`` is one moment for all subjects."""
        found = read_times(time, name)
        scale = canonical_scale(str(time.attrs.get("time_scale", "")))
        reference = _reference(found, time)
        first: Any
        if found.dated:
            zone, known = found.zone, found.values[~np.isnat(found.values)]
            first = known.min() if known.size else np.datetime64("1970-01-01")
        elif reference is not None:
            zone, first = reference.zone, reference.values
        elif origin is None:
            times, folded_by = xr.Variable(time.dims, found.values), time.attrs.get(CYCLE_PERIOD)
            return cls(times, found.unit, None, scale or found.since, folded_by=folded_by)
        else:
            raise ValueError(
                f"origin is for datetimes, or names a coordinate with each subject's time 0, but "
                f"{name!r} holds numbers and there is no coordinate {origin!r}. Check the name, or "
                "subtract an offset from the times."
            )
        midnight = first.astype("M8[D]")
        if origin is not None:
            start = _origin_timestamp(origin, midnight, zone)
        else:
            start = midnight if found.dated else first
        if found.dated:
            values, unit = (found.values - start) / HOUR, "h"
        else:
            unit = str(found.unit)
            values = found.values + in_unit((first - start) / HOUR, "h", unit, name)
        stamp = pd.Timestamp(start)
        if scale in ("", "clock"):
            scale = "clock" if stamp == stamp.normalize() else f"{stamp:%H:%M}"
        return cls(xr.Variable(time.dims, values), unit, stamp.isoformat(), scale, zone)

    @classmethod
    def from_marker(cls, variables: Variables, roles: Roles, name: str) -> Clock:
        """Count each subject's times from its own value of the variable ``name``."""
        time, marker = variables[roles.time_name], variables[name]
        if not set(marker.dims) <= set(roles.entry_dims):
            raise ValueError(
                f"An origin needs one value for each subject, but {name!r} has the dimensions "
                f"{listing(marker.dims)}. Select along the others."
            )
        found = read_times(time, roles.time_name)
        times = xr.Variable(time.dims, found.values)
        scale = str(marker.attrs.get("long_name") or name)
        if found.dated:
            zeros = markers.dated_zeros(times, found.zone, marker, name, roles.sample_dims)
            return cls((times - zeros) / HOUR, "h", name, scale, found.zone, zeros)
        starts = None
        if (reference := _reference(found, time)) is not None:
            found, starts = replace(found, zone=reference.zone), xr.Variable((), reference.values)
        elif "start_date" in variables:  # read_table counts hours from each subject's first day
            days = variables["start_date"]
            dates = pd.to_datetime(np.ravel(days.values).astype(object), errors="coerce")
            starts = xr.Variable(days.dims, dates.to_numpy().reshape(days.shape))
        own_scale = cls.of(time, roles.time_name).scale
        zeros, assumed = markers.numeric_zeros(found, own_scale, marker, name, starts)
        folded_by = time.attrs.get(CYCLE_PERIOD)
        return cls(times - zeros, found.unit, name, scale, found.zone, zeros, assumed, folded_by)

    def period(self, period: Any) -> Any:
        """A timedelta in the unit of the times; anything else as it is."""
        if isinstance(period, datetime.timedelta | np.timedelta64):
            hours = pd.Timedelta(period) / pd.Timedelta(hours=1)
            return in_unit(hours, "h", self.unit, "period")
        return period

    def checked_period(self, period: Any) -> float:
        period = positive("period", self.period(period))
        self.check(period)
        return period

    def unit_label(self, period: float) -> str:
        """Bare numbers count as hours where the period is plausible as hours."""
        return self.unit or ("h" if 8 <= period <= 48 else NO_UNIT)

    def check(self, period: float) -> None:
        """Refuse times that are unlikely to be in the unit of the period."""
        if self.folded_by is not None and not np.isclose(period, self.folded_by):
            raise AdviceError(
                f"The data were cut into cycles of {self.folded_by:g}, so they cannot serve a "
                f"period of {period:g}.",
                [
                    Fix("Fit the period of the cycles", {"period": float(self.folded_by)}),
                    Fix("Or cut the data by the period that you want to fit"),
                ],
            )
        if self.assumes_hours and self.unit_label(period) != "h":
            cause = f"The origin {self.origin!r} cannot be subtracted from times of unknown unit."
            raise AdviceError(cause, [_IN_HOURS])
        if period != 24:
            return
        if self.unit in HOURS_IN and self.unit != "h":
            day = float(f"{24 / HOURS_IN[self.unit]:.10g}")
            raise AdviceError(
                f"The times are in {self.unit!r}, but a period of 24 suggests hours.",
                [
                    Fix("For a day", {"period": int(day) if day.is_integer() else day}),
                    Fix("Or convert the times to hours"),
                ],
            )
        times = self.times.values
        low = np.fmin.reduce(times, None, initial=np.inf)
        high = np.fmax.reduce(times, None, initial=-np.inf)
        if not np.isfinite(low) or not np.isfinite(high) or high == low:
            return
        if high - low <= 3 and self.unit is None:
            raise AdviceError(
                f"The times run only from {low:g} to {high:g}, against a period of 24.",
                [Fix("If they are fractions of a day", {"period": 1}), _IN_HOURS],
            )
        if self.unit is None and too_wide_for_hours(times, high - low):
            raise AdviceError(
                f"The times run from {low:g} to {high:g}, against a period of 24: they look like "
                "seconds or minutes.",
                [
                    Fix("For seconds", {"period": 86400}),
                    Fix("For minutes", {"period": 1440}),
                    _IN_HOURS,
                ],
            )


def too_wide_for_hours(times: Array, span: float) -> bool:
    """Whether the times span a day of minutes or, as hours, over a year or a day a step."""
    if span > 9000 or 1380 <= span <= 1440:
        return True
    return bool(span > 500 and np.median(np.diff(np.unique(times[np.isfinite(times)]))) > 24)


def canonical_scale(scale: str) -> str:
    """A value of ``time_scale``, with "ZT", "CT" and "clock" in their standard spelling."""
    scale = scale.strip()
    return {"zt": "ZT", "ct": "CT", "clock": "clock"}.get(scale.lower(), scale)


def _reference(found: TimeValues, time: xr.Variable) -> TimeValues | None:
    """The date in units such as "days since 2024-01-01", where numbers can be counted from it."""
    ordinary = time.attrs.get("calendar", "standard").endswith(("standard", "gregorian"))
    if not (ordinary and found.unit in HOURS_IN and _DATE_TEXT.match(found.since)):
        return None
    return read_timestamp(found.since)


def _origin_timestamp(origin: Any, midnight: Array, zone: str) -> Array:
    """``origin`` on the wall clock of ``zone``. A time of day counts from ``midnight``."""
    if (hours := clock_hours(origin)) is not None:
        return midnight + pd.Timedelta(hours=hours).to_timedelta64()
    try:
        found = read_timestamp(origin, zone)
        single = np.size(origin) == 1 and not isinstance(origin, numbers.Number)
        if not (single and found.dated) or np.isnat(found.values):
            raise ValueError(origin)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"origin must be a date and time, or the name of a coordinate with each subject's "
            f"time 0; {origin!r:.80} is neither."
        ) from error
    if found.zone and not zone:
        raise zone_error("origin", "the times")
    return found.values


def on_result_clock(
    time: xr.Variable, name: str, attrs: Mapping[Any, Any], zeros: xr.Variable | None = None
) -> xr.Variable:
    """Any times as numbers in the unit of a result's period, counted from its time 0.

    ``zeros`` is what to subtract for each subject, if the result was made with a marker.
    """
    unit, zone = str(attrs["time_units"]), str(attrs.get("time_zone", ""))
    found = read_times(time, name, zone)
    reference = _reference(found, time)
    dated_zeros = zeros is not None and zeros.dtype.kind == "M"
    if reference is not None and (dated_zeros or origin_date(attrs) is not None):
        reference = read_timestamp(found.since, zone)
        hours = np.ravel(in_unit(found.values, found.unit, "h", name))
        elapsed = pd.to_timedelta(hours, unit="h").to_numpy().reshape(time.shape)
        found = TimeValues(np.asarray(reference.values + elapsed), zone=reference.zone)
    if zeros is not None and found.dated != dated_zeros:
        raise ValueError(
            f"The fit counts time from {attrs['origin']!r} and was made on "
            f"{'dates' if dated_zeros else 'numbers'}, but {name!r} holds none. Pass such times."
        )
    if not found.dated:
        times = xr.Variable(time.dims, in_unit(found.values, found.unit, unit, name))
        return times if zeros is None else times - zeros

    if found.zone and not zone:
        if "time_zone" in attrs:
            raise zone_error(repr(name), "the times of the fit")
        warnings.warn(
            f"This stored fit records no time zone, so {name!r} is read on its own wall clock. "
            "Convert it to the zone of the study first, if it is in another.",
            stacklevel=2,
        )
    start = xr.Variable((), _start_of_dates(attrs)) if zeros is None else zeros
    hours_after = (xr.Variable(time.dims, found.values) - start) / HOUR
    return xr.Variable(hours_after.dims, in_unit(hours_after.values, "h", unit, name))


def origin_date(attrs: Mapping[Any, Any]) -> pd.Timestamp | None:
    """The date that a result counts from, unless its times were numbers or had a marker."""
    origin = str(attrs["origin"])
    return pd.Timestamp(origin) if re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+", origin) else None


def repeats_daily(attrs: Mapping[Any, Any]) -> bool:
    """Whether a result's curve is the same on every day, so that any midnight can be time 0."""
    hours = float(attrs.get("period", np.nan)) * HOURS_IN.get(attrs["time_units"], np.nan)
    return bool(np.isclose(24 / hours, np.round(24 / hours), rtol=1e-12, atol=0))


def _start_of_dates(attrs: Mapping[Any, Any]) -> np.datetime64:
    if (date := origin_date(attrs)) is not None:
        return date.to_datetime64()
    scale = attrs.get("time_scale", "")
    if attrs["origin"] != NO_ORIGIN:
        raise ValueError(
            f"The fit counts time from each subject's own {attrs['origin']!r}, so a date has no "
            "place on the population's curve. Pass numbers, or level='subject' if the data had "
            "dates."
        )
    if scale not in ("", "clock") or not repeats_daily(attrs):
        why = f"period={attrs['period']:g}" if scale in ("", "clock") else f"the scale {scale!r}"
        raise ValueError(
            f"The fit was made on numeric times, and with {why} a date has no place on their "
            "cycle. Pass numbers."
        )
    return np.datetime64("2000-01-01", "ns")


def format_time(value: float, unit: str) -> str:
    """HH:MM for hours, and a plain number for any other unit."""
    if not np.isfinite(value):
        return "–"
    if unit != "h":
        return f"{value:.4g}"
    minutes = round(abs(value) * 60)
    return f"{'-' if value < 0 and minutes else ''}{minutes // 60:02d}:{minutes % 60:02d}"


def format_moment(value: float, unit: str, scale: str = "") -> str:
    """A time of the cycle on its scale: "08:00", "ZT8.0", or "8.0 h" after any other time 0.

    Hours on an unknown scale read as HH:MM too.
    """
    if not np.isfinite(value) or unit != "h" or scale in ("", "clock"):
        return format_time(value, unit)
    hours = f"{round(value, 1) + 0.0:.1f}"  # adding 0.0 turns -0.0 into 0.0
    return f"{scale}{hours}" if scale in _NAMED_SCALES else f"{hours} h"


def scale_label(unit: str, scale: str = "") -> str:
    """An axis label: "clock time", "zeitgeber time (h)", "h after wake time" or "time (h)"."""
    if scale == "clock" and unit == "h":
        return "clock time"
    if scale in _NAMED_SCALES:
        return f"{_NAMED_SCALES[scale]} ({unit})"
    if scale in ("", "clock"):
        return f"time ({unit})"
    return f"{unit if unit in HOURS_IN else 'time'} after {scale}"
