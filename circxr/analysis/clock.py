"""Times as numbers in the unit of the period."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.core.types import Array

HOUR = np.timedelta64(1, "h")
UNIT_SYMBOLS = {
    spelling: symbol
    for symbol, spellings in {
        "h": "h hr hrs hour hours",
        "min": "min mins minute minutes",
        "s": "s sec secs second seconds",
        "d": "d day days",
    }.items()
    for spelling in spellings.split()
}
_NAMED_SCALES = {"ZT": "zeitgeber time", "CT": "circadian time"}
_HOURS_IN = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600, "d": 24.0}


@dataclass(frozen=True)
class Clock:
    times: xr.Variable
    unit: str | None
    """None for bare numbers."""
    origin: str | None
    """The moment that is time 0, for datetimes."""
    scale: str = ""
    """One of "clock", "ZT", "CT", other words for time 0, or empty if that is unknown."""

    @classmethod
    def of(cls, time: xr.Variable, name: str, origin: Any = None) -> "Clock":
        # The values of a time-zone-aware coordinate are in UTC, but its index has the local clock.
        aware = isinstance(time.dtype, pd.DatetimeTZDtype)
        values = time.to_index().tz_localize(None).to_numpy() if aware else time.values
        if values.dtype == object:
            values = _from_objects(values)
        kind, scale = values.dtype.kind, str(time.attrs.get("time_scale", ""))
        if origin is not None and kind != "M":
            raise ValueError(
                f"origin is for datetimes, but {name!r} holds {values.dtype}. Leave it out, and "
                "subtract an offset from the times if you need one."
            )
        if kind == "M":
            known = values[~np.isnat(values)]
            if origin is None:
                origin = known.min().astype("M8[D]") if known.size else "1970-01-01"
            start = pd.Timestamp(origin).tz_localize(None)
            hours = (values - start.to_datetime64()) / HOUR
            return cls(xr.Variable(time.dims, hours), "h", start.isoformat(), scale or "clock")
        if kind == "m":
            return cls(xr.Variable(time.dims, values / HOUR), "h", None, scale)
        if kind not in "iuf":
            raise TypeError(
                f"{name!r} must hold numbers, timedeltas or datetimes, but holds values such as "
                f"{values.ravel()[:1].tolist()}. circxr.from_dataframe reads times written as text."
            )
        unit = UNIT_SYMBOLS.get(str(time.attrs.get("units", "")).lower())
        return cls(xr.Variable(time.dims, values.astype(float, copy=False)), unit, None, scale)

    def period(self, period: Any) -> Any:
        """A timedelta in the unit of the times; anything else as it is."""
        if isinstance(period, datetime.timedelta | np.timedelta64):
            return pd.Timedelta(period) / pd.Timedelta(hours=1) / _HOURS_IN[self.unit or "h"]
        return period

    def unit_label(self, period: float) -> str:
        """Bare numbers count as hours where the period is plausible as hours."""
        return self.unit or ("h" if 8 <= period <= 48 else "unit of period")

    def check(self, period: float) -> None:
        """Refuse times that are unlikely to be in the unit of a 24-hour period."""
        if period != 24:
            return
        if self.unit not in (None, "h"):
            raise ValueError(
                f"The times are in {self.unit!r}, but period=24 suggests hours. Pass "
                f"period={24 / _HOURS_IN[self.unit]:g}, or convert the times to hours."
            )
        times = self.times.values
        low, high = (
            np.fmin.reduce(times, None, initial=np.inf),
            np.fmax.reduce(times, None, initial=-np.inf),
        )
        if not np.isfinite(low) or not np.isfinite(high) or high == low:
            return
        if high - low <= 3 and self.unit is None:
            raise ValueError(
                f"The times run only from {low:g} to {high:g}, against period=24. If they are "
                "fractions of a day, multiply them by 24 or pass period=1. If they are hours, "
                "say so with ds.time.attrs['units'] = 'h'."
            )
        if self.unit is None and high - low > 500 and _too_wide(times, high - low):
            raise ValueError(
                f"The times run from {low:g} to {high:g}, against period=24: they look like "
                "seconds or minutes. Divide them by 3600 or 60, or pass period=86400 or "
                "period=1440. If they are hours, say so with ds.time.attrs['units'] = 'h'."
            )


def _too_wide(times: Array, span: float) -> bool:
    """Whether the times span a day of minutes or, as hours, over a year or a day a step."""
    if span > 9000 or 1380 <= span <= 1440:
        return True
    return bool(np.median(np.diff(np.unique(times[np.isfinite(times)]))) > 24)


def _from_objects(values: Array) -> Array:
    flat = pd.Series(values.ravel())
    kind = pd.api.types.infer_dtype(flat)
    if kind == "datetime":
        local = [None if pd.isna(stamp) else stamp.replace(tzinfo=None) for stamp in flat]
        return pd.to_datetime(local).to_numpy().reshape(values.shape)
    if kind == "time":
        return pd.to_timedelta(flat.astype(str)).to_numpy().reshape(values.shape)
    return flat.infer_objects().to_numpy().reshape(values.shape)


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
    return f"{unit if unit in _HOURS_IN else 'time'} after {scale}"
