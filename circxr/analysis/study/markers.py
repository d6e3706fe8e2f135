"""Each subject's own time 0, such as wake time or melatonin onset."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.study.time_values import (
    HOUR,
    TimeValues,
    clock_hours,
    in_unit,
    read_times,
    zone_error,
)

# Other orders of day and month could be read in two ways.
_ISO_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d?:\d\d.*")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def read_marker(marker: xr.Variable, name: str, zone: str) -> tuple[TimeValues, bool]:
    """The marker's values, and whether they were written as times of day."""
    of_day = False
    if isinstance(marker.dtype, pd.CategoricalDtype) or marker.dtype.kind in "OUST":
        cells = np.asarray(marker.values, object).ravel()
        cells = np.array([c.decode() if isinstance(c, bytes) else c for c in cells], object)
        of_day = any(clock_hours(cell) is not None for cell in cells)
        parsed = pd.Series([_parsed(cell, name) for cell in cells], dtype=object)
        if parsed.isna().all():
            return TimeValues(np.full(marker.shape, np.nan)), False
        cells = parsed.where(parsed.notna(), np.nan).to_numpy().reshape(marker.shape)
        marker = xr.Variable(marker.dims, cells, marker.attrs, fastpath=True)
    try:
        return read_times(marker, name, zone), of_day
    except TypeError as error:
        raise ValueError(
            f"The origin {name!r} must hold one kind of time for all subjects: hours, clock times "
            "such as '22:30', or dates with times."
        ) from error


def _parsed(cell: Any, name: str) -> Any:
    if (hours := clock_hours(cell)) is not None:
        return pd.Timedelta(hours=hours)
    if not isinstance(cell, str):
        return cell
    text = cell.strip()
    if text.lower() in ("", "nan", "nat", "na", "n/a", "none"):
        return None
    if _NUMBER.fullmatch(text):
        return float(text)
    if _ISO_DATE_AND_TIME.fullmatch(text):
        return pd.Timestamp(text)
    raise ValueError(
        f"The origin {name!r} holds {cell!r}, which is no time. Write hours (22.5), a clock time "
        "(22:30) or a date and time (2024-03-01 22:30)."
    )


def dated_zeros(
    times: xr.Variable,
    zone: str,
    marker: xr.Variable,
    name: str,
    sample_dims: list[Hashable],
) -> xr.Variable:
    """Time 0 as dates. Hours and clock times count from midnight of the subject's first day."""
    found, _ = read_marker(marker, name, zone)
    if found.dated:
        if found.zone and not zone:
            raise zone_error(f"The origin {name!r}", "the times")
        return xr.Variable(marker.dims, found.values)
    hours = in_unit(found.values, found.unit, "h", name)
    offsets = pd.to_timedelta(np.ravel(hours), unit="h").to_numpy().reshape(marker.shape)
    # fmin passes over NaT, which pads ragged records.
    first = times.reduce(np.fmin.reduce, str(sample_dims[0])) if sample_dims else times
    midnights = xr.Variable(first.dims, first.values.astype("M8[D]").astype("M8[ns]"))
    return midnights + xr.Variable(marker.dims, offsets)


def numeric_zeros(
    times: TimeValues, scale: str, marker: xr.Variable, name: str, starts: xr.Variable | None
) -> tuple[xr.Variable, bool]:
    """Time 0 in the unit of the times, and whether that took bare times for hours.

    ``starts`` are the dates that the times count from, if they are known.
    """
    found, of_day = read_marker(marker, name, times.zone)
    zeros, unit = xr.Variable(marker.dims, found.values), found.unit
    if found.dated:
        if found.zone and not times.zone:
            raise zone_error(f"The origin {name!r}", "the times")
        if starts is None:
            raise ValueError(
                f"The origin {name!r} holds dates, but the times are numbers with no date. Give "
                "it as hours on the scale of the times, or give the times as dates."
            )
        zeros, unit = (zeros - starts) / HOUR, "h"
    elif of_day and scale not in ("", "clock"):
        raise ValueError(
            f"The origin {name!r} holds clock times, but the times are on the scale {scale!r}. "
            "Give it as hours on that scale."
        )
    elif unit is None and times.unit not in (None, "h"):
        raise ValueError(
            f"The times are in {times.unit!r}, and the origin {name!r} has no unit. Name it, as "
            f"in ds[{name!r}].attrs['units'] = 'h'."
        )
    values = in_unit(zeros.values, unit, times.unit or "h", name)
    return xr.Variable(zeros.dims, values), unit is not None and times.unit is None
