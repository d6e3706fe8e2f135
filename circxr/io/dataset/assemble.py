"""From the long table and its roles to a Dataset."""

import json
import re

import numpy as np
import xarray as xr

from circxr._advice import AdviceError
from circxr.io.dataset import arrays, record_roles
from circxr.io.dataset.suspect_values import warn_of_values
from circxr.io.dataset.unused_arguments import check_all_used
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.io.roles import factors
from circxr.io.roles.assign import Samples
from circxr.io.tables.cells import to_labels
from circxr.io.tables.names import DAY, is_named
from circxr.io.tables.table import Column, Places, as_series, is_unnamed
from circxr.io.tables.time_text import is_clock, is_stamp, parse_hours
from circxr.io.times import dates
from circxr.io.times.hours_and_stamps import HOUR

_MOST_LISTED = 100  # columns or notes in an attribute


def assemble(samples: Samples, options: Options, notes: Notes) -> xr.Dataset:
    long, series, listed = samples.long, samples.series, samples.listed
    if long.layout == "subjects":
        dataset = xr.Dataset(coords=series.labels)
    else:
        dataset = arrays.lay_out(samples, options, notes)
    if long.one_series:  # which tells the analysis that rows sharing a time may be replicates
        dataset["subject"].attrs["unnamed"] = 1
    if series.cohorts is not None:
        dataset.coords["cohort"] = "subject", series.cohorts
    if samples.midnights is not None:
        dataset.coords["start_date"] = series.coordinate(
            samples.midnights.astype(str).astype(object), {}
        )
    if dataset.data_vars and long.table.known_layout != "long" and not options.events:
        # A recorder's zeros and runs are its own.
        warn_of_values(dataset, long.table.places.parts is not None, options, notes)
    coords: dict[str, xr.Variable] = {}
    name_of = {}
    for column, fact in (samples.facts | listed).items():
        name = name_of[column.name] = arrays.free_name(
            column.name, {*dataset.variables, *coords}, notes, coordinate=True
        )
        times = _as_times(column, fact, options, notes)
        cells, attrs = (fact, arrays.units(column)) if times is None else (times, {})
        coords[name] = (
            xr.Variable("subject", cells, attrs)
            if column in listed
            else series.coordinate(cells, attrs)
        )
        if times is not None:
            coords[name] = _on_the_time_axis(coords[name], dataset)
    dataset = _with_factors(dataset.assign_coords(coords), samples, options, notes)
    check_all_used(dataset, options, notes)
    dataset.attrs = _attributes(samples, dataset, options, notes)
    if cluster := long.one("cluster"):
        dataset.attrs["cluster"] = name_of[cluster.name]
    return dataset


def _with_factors(
    dataset: xr.Dataset, samples: Samples, options: Options, notes: Notes
) -> xr.Dataset:
    """With several factors, each is a coordinate beside the cohorts, which name them."""
    crossed = factors.in_order(samples.long, options)
    if len(crossed) < 2:
        return dataset
    cells = samples.labels["cohort"]
    along = dataset["cohort"].variable
    row_of = dict(zip(cells.names, np.unique(cells.codes, return_index=True)[1], strict=True))
    rows, titles = [row_of[label] for label in along.values], []
    for column in crossed:
        titles.append(arrays.free_name(column.name, dataset.variables, notes, coordinate=True))
        codes, levels = to_labels(column)
        dataset.coords[titles[-1]] = along.dims, levels[codes[rows]]
    dataset["cohort"].attrs["factors"] = json.dumps(titles)
    return dataset


def _as_times(
    column: Column, fact: np.ndarray, options: Options, notes: Notes
) -> np.ndarray | None:
    """A covariate's times of day as hours, or its dates as datetimes. None if it is neither."""
    texts = [text for text in fact if text] if fact.dtype == object else []
    if not texts:
        return None
    if all(is_clock(text) or text.upper().startswith(("ZT", "CT")) for text in texts):
        hours = [parse_hours(text) for text in fact]
        schedule = all(
            re.fullmatch(r"\d+:\d+", t) and sum(map(int, t.split(":"))) == 24 for t in texts
        )
        if sum(map(bool, hours)) == len(texts) and not schedule:  # of light and dark, as 12:12
            return np.array([found[0] if found else np.nan for found in hours])
    elif all(map(is_stamp, texts)):
        places = Places(np.arange(len(fact)), column.places.origins[:1], numbered=False)
        try:
            stamps = dates.from_text(Column(column.name, as_series(fact), places), options, notes)
        except AdviceError as error:
            notes.add(f"Column {column.name!r} is kept as text. {error.cause}")
            return None
        return dates.local(stamps, options).astype("datetime64[ns]")
    return None


def _on_the_time_axis(times: xr.Variable, dataset: xr.Dataset) -> xr.Variable:
    """Times of day, and stamps in a dated study, as hours that compare with ``time``."""
    if times.dtype.kind == "M":
        dates_only = (times.values == times.values.astype("datetime64[D]")) | np.isnat(times.values)
        if dates_only.all() or "start_date" not in dataset.coords:
            return times
        first = dataset["start_date"].variable
        times = (times - first.copy(data=first.values.astype("datetime64[ns]"))) / HOUR
    times.attrs = {"units": "h"}
    return times


def _attributes(
    samples: Samples, dataset: xr.Dataset, options: Options, notes: Notes
) -> dict[str, str]:
    long = samples.long
    attrs = {"layout": long.layout}
    own = [c for c in long.columns if c.source == "column" or (c.is_named and long.matrix)]
    for role in ("subject", "factor", "time", "day", "feature", "half", "minute", "second"):
        if titles := [column.name for column in own if column.role == role]:
            attrs[f"{'cohort' if role == 'factor' else role}_column"] = ", ".join(titles)
    if len(titles := [column.name for column in long.having("factor")]) == 1:
        attrs.setdefault("cohort_column", titles[0])  # by which advice can name it to the reader
    if long.layout == "long":
        titles = [dataset.variables[n].attrs.get("long_name", n) for n in dataset.data_vars]
        more = ["..."] if len(titles) > _MOST_LISTED else []
        attrs["value_columns"] = ", ".join([*titles[:_MOST_LISTED], *more])
    excluded = {n: "left out on reading" for n, kind in notes.ignored.items() if kind == "subject"}
    unused = [c.name for c in own if c.role in ("ignored", "replicate") and c not in samples.facts]
    ignored = [name for name in unused if not is_unnamed(name) and not is_named(name, DAY)]
    roles = record_roles.rows(
        long, [c for c in samples.listed if not long.table.search(c.name)], notes
    )
    optional = {
        "feature_column": long.feature_column,
        "ignored_columns": ", ".join(ignored[:_MOST_LISTED]),
        "excluded_subjects": json.dumps(excluded) if excluded else "",
        "timezone": options.timezone,
        "roles": json.dumps(roles, ensure_ascii=False),
        "notes": "\n".join([*record_roles.as_lines(roles), *notes.lines[:_MOST_LISTED]]),
    }
    return attrs | {name: text for name, text in optional.items() if text}
