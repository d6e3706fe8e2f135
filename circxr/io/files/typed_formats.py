"""Tables that come with typed columns: DataFrames, Parquet, JSON, SPSS, Stata and R."""

import dataclasses
import datetime
import json
import re
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr._optional import require
from circxr.io import limits
from circxr.io.files.workbook import choose_sheets
from circxr.io.notes import GIVE_ZONE, Notes, damaged, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.table import Column, Places, Table, as_text, unnamed
from circxr.io.tables.time_text import is_datum, is_time

_RATING_SCALE = 5  # numbers with so many labelled levels are scores, not groups
# Each family of display formats, with its time 0 (none for a span) and its unit in seconds.
_TIME_FORMATS = {
    r"[DM]?TIME": ("", 1.0),
    r"[AEJS]?DATE|YMDHMS": ("1582-10-14", 1.0),
    r"%-?t[cC]": ("1960-01-01", 0.001),
    r"%-?t?d": ("1960-01-01", 86400.0),
}
# The months that began after a leap second, which Stata's %tC counts and its %tc does not.
_LEAP_SECONDS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)
# R shows a time with no zone on the clock of whoever looks, which the file does not record.
_NO_ZONE = datetime.timezone(datetime.timedelta(), "none")
_R_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def from_frame(frame: pd.DataFrame, origin: str) -> Table:
    """A DataFrame as a table. An index that says anything becomes its first columns.

    Levels of column names are read as rows of a header.
    """
    limits.check_columns(frame.shape[1], origin)
    places = Places(np.arange(len(frame)) + 1, (origin,))
    levels = [as_text(name) for name in frame.columns.names]
    columns = []
    for key, cells in frame.items():
        parts = [as_text(part) for part in key] if len(levels) > 1 else [as_text(key)]
        *above, name = [part for part in parts if part and not part.startswith("Unnamed: ")] or [""]
        tags = {level: part for level, part in zip(levels, parts, strict=True) if level and above}
        banner = " ".join(above) if len(tags) < 2 else ""
        columns.append(Column(name, _native(cells), places, banner=banner, tags=tags))
    taken = {column.name for column in columns}
    # Whole numbers are left over from filtering, unless no column can take their place.
    bare = all(column.is_numeric and not names.is_role(column.name) for column in columns)
    meant = bare and not frame.index.equals(pd.RangeIndex(len(frame)))
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        name = as_text(index.name)
        if name not in taken and (name or meant or index.dtype.kind not in "iu"):
            columns.insert(0, Column(name, _native(index.to_series()), places))
    named = [
        dataclasses.replace(column, name=" ".join(column.name.split()) or unnamed(position))
        for position, column in enumerate(columns)
    ]
    return Table(named, places)


def _native(cells: pd.Series) -> pd.Series:
    cells = cells.reset_index(drop=True)
    if isinstance(cells.dtype, pd.ArrowDtype):
        return cells.array.__arrow_array__().to_pandas()
    if cells.dtype == object and len(cells) and not pd.api.types.is_hashable(cells.iloc[0]):
        return cells.map(str)
    return cells


def _check_size(rows: int, columns: int, origin: str, options: Options) -> None:
    limits.check_columns(columns, origin)
    limits.check_unpacked(0, rows * columns, options.max_size, origin)


def read_parquet(data: bytes, origin: str, options: Options, notes: Notes) -> list[Table]:
    arrow, parquet = require("pyarrow", "files"), require("pyarrow.parquet", "files")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        _check_size(file.metadata.num_rows, file.metadata.num_columns, origin, options)
        return [from_frame(file.read().to_pandas(), origin)]
    except (arrow.ArrowException, OSError) as error:
        raise damaged(origin, error) from None


def read_json(text: bytes, origin: str) -> Table:
    """A list of records, which may be the one list in an object, as wearables export it."""
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise damaged(origin, f"as JSON: {error}") from None
    lists = [v for v in (found.values() if isinstance(found, dict) else [found]) if _are_records(v)]
    if len(lists) != 1:
        raise AdviceError(
            "It is JSON, but not one list of records.", [Fix("Save it as CSV")], origin
        )
    limits.check_padding(len(lists[0]), len(set().union(*lists[0])), len(text), origin)
    return from_frame(pd.json_normalize(lists[0]), origin)


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def read_labelled(
    ending: str, data: bytes, origin: str, options: Options, notes: Notes
) -> list[Table]:
    """An SPSS ("sav") or Stata ("dta") file, with labels in place of codes."""
    pyreadstat = require("pyreadstat", "files")
    read = getattr(pyreadstat, f"read_{ending}")
    with tempfile.TemporaryDirectory() as folder:  # before 1.3, pyreadstat takes only paths
        path = Path(folder, f"table.{ending}")
        path.write_bytes(data)
        try:
            _, about = read(str(path), metadataonly=True, encoding=options.encoding)
            _check_size(about.number_rows or 0, about.number_columns, origin, options)
            frame, about = read(
                str(path), encoding=options.encoding, disable_datetime_conversion=True
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise damaged(origin, error) from None
    for name, form in about.original_variable_types.items():
        frame[name] = _as_times(frame[name], form or "")
    for name, labels in about.variable_value_labels.items():
        frame[name] = _labelled(frame[name], labels, origin, options, notes)
    # The names cort1, cort2 say nothing of the times, which their labels may: "Cortisol 08:00".
    titles = {name: as_text(label) for name, label in about.column_names_to_labels.items()}
    timed = {name: title for name, title in titles.items() if is_time(title.rpartition(" ")[2])}
    asked = options.pattern or options.time or not timed.keys().isdisjoint(options.values or ())
    if len(timed) > 2 and not asked and not any(names.is_named(n, names.TIME) for n in titles):
        notes.add(f"{origin}: the columns {quoted(timed, 3)} go by their labels, which have times.")
        frame = frame.rename(columns=timed)
    return [from_frame(frame, origin)]


def _as_times(cells: pd.Series, form: str) -> pd.Series:
    """Dates and times from their numbers, if the display format ``form`` is one of those.

    pyreadstat knows only a list of exact formats, and wraps a time at 24 hours.
    """
    found = (clock for pattern, clock in _TIME_FORMATS.items() if re.match(pattern, form))
    if (clock := next(found, None)) is None or cells.dtype.kind not in "iuf":
        return cells
    zero, unit = clock
    seconds = cells.to_numpy(float) * unit
    if "%tC" in form.replace("-", ""):
        leaps = np.array(_LEAP_SECONDS.split(), "datetime64[M]") - np.datetime64(zero, "s")
        seconds -= np.searchsorted(leaps.astype(float) + np.arange(len(leaps)), seconds)
    spans = pd.Series(np.round(seconds * 1000).astype("timedelta64[ms]"), cells.index)
    # Stata has no spans of time: it stores 08:00 as that hour of 1 January 1960.
    if not zero or (unit < 1 and not (np.abs(seconds) > 366 * 86400).any()):
        return spans.astype(object).map(as_text)
    return spans + np.datetime64(zero, "ms")


def _labelled(
    cells: pd.Series, labels: Mapping[Any, str], origin: str, options: Options, notes: Notes
) -> pd.Series:
    """The labels of groups and times, and the numbers of measurements."""
    name = str(cells.name)
    present = set(cells.dropna().unique())
    used = {code: label for code, label in labels.items() if code in present}
    if name == options.time or names.is_named(name, names.TIME) or names.suggests_time(name):
        return (
            cells.map(used)
            if len(used) == len(present) and all(map(is_datum, used.values()))
            else cells
        )
    grouping = name in options.named or names.is_role(name) or names.suggests_session(name)
    scored = name in (options.values or ()) or len(labels) >= _RATING_SCALE
    if grouping or (len(used) == len(present) and not scored):
        return cells.map(lambda code: used.get(code, code)).astype(object)
    # A label on a value far outside the others marks a code, as in 999 = "not collected".
    rest = [code for code in present if code not in used and not isinstance(code, str)]
    given = {as_text(cell) for cell in options.missing}
    for code in used if len(rest) > 1 else ():
        span = max(rest) - min(rest)
        if not min(rest) - span <= code <= max(rest) + span and as_text(code) not in given:
            notes.warn(
                f"The value {code:g} has the label {used[code]!r}, and is kept as a number.",
                [Fix("It stands for no value", {"missing": [*options.missing, code]})],
                f"{origin}, column {name!r}",
            )
    return cells


def read_r(data: bytes, origin: str, options: Options, notes: Notes) -> list[Table]:
    """The data frames and matrices of an .rds or .rda file. Several are read as sheets are."""
    rdata = require("rdata", "files")
    classes = {"Date": _r_dates, "POSIXct": _r_stamps, "difftime": _r_spans}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes such as tbl_df, whose base class serves
            parsed = rdata.parser.parse_data(
                data, extension=".rda" if data.startswith(b"RD") else ".rds"
            )
            constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, **classes}
            found = rdata.conversion.convert(
                parsed, constructors, default_encoding=options.encoding
            )
    except MemoryError:
        raise
    except Exception as error:  # rdata lets through whatever its parser meets
        raise damaged(origin, error) from error
    objects = {str(k): v for k, v in found.items()} if isinstance(found, dict) else {"": found}
    frames = {
        name: value
        if isinstance(value, pd.DataFrame)
        else value.to_pandas().rename_axis(index=None, columns=None)
        for name, value in objects.items()
        if isinstance(value, pd.DataFrame | xr.DataArray) and value.ndim == 2
    }
    if not frames:
        raise AdviceError("It holds no data frame.", [Fix("Save one with saveRDS")], origin)
    if others := objects.keys() - frames.keys():
        notes.add(f"{origin}: {quoted(sorted(others), 5)} are no tables, and are left out.")
    tables = []
    for name in choose_sheets(list(frames), [], origin, options, notes):
        table = from_frame(frames[name], f"{origin}, {name!r}" if name else origin)
        _check_zones(table, options)
        tables.append(dataclasses.replace(table, sheet=name or None))
    return tables


def _check_zones(table: Table, options: Options) -> None:
    for column in () if options.timezone or options.exact_text else table.columns:
        zone = getattr(column.cells.dtype, "tz", None)
        if str(zone) == str(_NO_ZONE) and column.name not in options.ignore:
            raise AdviceError(
                "It has no time zone, so R shows it on the clock of the computer that opens it.",
                [GIVE_ZONE, options.ignoring("It is not needed", column.name)],
                f"{table.origin}, column {column.name!r}",
            )


def _r_numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, float), np.nan)


def _r_dates(values: Any, attrs: Mapping[str, Any]) -> Any:
    return pd.to_datetime(_r_numbers(values), unit="D").array


def _r_stamps(values: Any, attrs: Mapping[str, Any]) -> Any:
    zone = str(np.ravel(attrs.get("tzone", ""))[0]) or _NO_ZONE
    return pd.to_datetime(_r_numbers(values), unit="s", utc=True).tz_convert(zone).array


def _r_spans(values: Any, attrs: Mapping[str, Any]) -> Any:
    seconds = _r_numbers(values) * _R_SECONDS[str(np.ravel(attrs["units"])[0])]
    return pd.to_timedelta(seconds, unit="s").array
