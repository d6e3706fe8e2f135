"""From one row per sample to a Dataset."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.io.dataset import arrays, facts, splits, unused
from circxr.io.dataset.series import (
    SeriesIndex,
    complete_rows,
    read_labels,
    runs,
    with_cohorts_filled,
)
from circxr.io.dataset.suspect_values import warn_of_values
from circxr.io.layouts.samples import SampleRows, value_name
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.tables.cells import Labels, parse_numbers, require_numbers, to_numbers
from circxr.io.tables.names import suggests_session
from circxr.io.tables.table import Column, Table, as_text, repeated
from circxr.io.times import dates
from circxr.io.times.forms import HOUR, Stamps, Times
from circxr.io.times.read import read_times, time_scale

_MOST_LISTED = 100  # columns or notes in an attribute


def assemble(
    samples: SampleRows, sheet: Table | None, options: Options, notes: Notes
) -> xr.Dataset:
    """Build the Dataset. ``sheet`` has further facts, in a row for each subject."""
    samples = with_cohorts_filled(samples)
    labels = read_labels(samples, notes)
    absent = {role: found.codes < 0 for role, found in labels.items()}
    when, start = None, _start(samples, labels["subject"], sheet, options)
    if "time" in samples.roles:
        when = read_times(samples, runs(samples, labels), start, options, notes)
        absent["time"] = when.absent
    if (complete := complete_rows(samples, absent, options, notes)) is not None:
        return assemble(complete, sheet, options, notes)

    series = SeriesIndex.of(labels)
    measure = when is not None and not samples.values and samples.matrix is None
    found = facts.sort_columns(samples.others, series.of_row, options, notes, measure=measure)
    if when is None:
        if found.ignored:
            raise facts.several_values(found.ignored[0], options)
        dataset = xr.Dataset(coords=series.labels)
    else:
        dataset = _measurements(samples, when, series, labels.get("feature"), found, options, notes)
        if scale := time_scale(samples, when, start, options):
            dataset["time"].attrs["time_scale"] = scale
        if scale in ("clock", "ZT", "CT"):
            dataset["time"].attrs["units"] = "h"
        if not samples.table.is_recording:  # whose zeros and runs are its own
            warn_of_values(dataset, samples.places.parts is not None, options, notes)
    known = [(column, series.coordinate, fact) for column, fact in found.facts]
    if sheet is not None:
        listed = facts.subject_facts(sheet, series.labels["subject"], options, notes)
        known += [(column, _on_subject, fact) for column, fact in listed]
    coords: dict[str, xr.Variable] = {}
    for column, place, fact in known:
        name = arrays.free_name(column, {*dataset.variables, *coords}, notes, coordinate=True)
        if (moments := facts.as_moments(column, fact, options, notes)) is None:
            coords[name] = place(fact, arrays.units(column))
        else:
            coords[name] = _on_the_time_axis(place(moments, {}), dataset)
    dataset = dataset.assign_coords(coords)
    dataset.attrs = _record(samples, dataset, found.ignored, options, notes)
    return dataset


def _on_subject(fact: np.ndarray, attrs: dict[str, str]) -> xr.Variable:
    return xr.Variable("subject", fact, attrs)


def _on_the_time_axis(moments: xr.Variable, dataset: xr.Dataset) -> xr.Variable:
    """Times of day, and stamps in a dated study, as hours that compare with ``time``."""
    if moments.dtype.kind == "M":
        dates_only = (moments.values == moments.values.astype("datetime64[D]")) | np.isnat(
            moments.values
        )
        if dates_only.all() or "start_date" not in dataset.coords:
            return moments
        first = dataset["start_date"].variable
        moments = (moments - first.copy(data=first.values.astype("datetime64[ns]"))) / HOUR
    moments.attrs = {"units": "h"}
    return moments


def _start(
    samples: SampleRows, subjects: Labels, sheet: Table | None, options: Options
) -> Column | None:
    """Each row's start: from a column of the table or of the subjects' sheet, or the one given."""
    if options.start is None or "time" not in samples.roles:
        return None
    text = as_text(options.start)
    if own := samples.table.with_columns(samples.others).search(text):
        return own[0]
    if sheet is None or not sheet.search(text):
        return repeated("start", [text], np.zeros(len(subjects.codes), np.int8), samples.places)
    key, column = facts.key_of(sheet, subjects.names), sheet.find(text, "start")
    starts = dict(zip(map(as_text, key.cells), map(as_text, column.cells), strict=True))
    if lacking := [name for name in subjects.names if not starts.get(name)]:
        cause = f"It has no {column.name!r} for the subjects {quoted(lacking, 5)}."
        raise AdviceError(cause, [Fix("Fill it in")], sheet.origin)
    texts = [starts[name] for name in subjects.names]
    return repeated(column.name, texts, subjects.codes, samples.places)


def _measurements(
    samples: SampleRows,
    when: Times,
    series: SeriesIndex,
    feature: Labels | None,
    found: facts.Sorted,
    options: Options,
    notes: Notes,
) -> xr.Dataset:
    coords: dict[str, Any] = {}
    if isinstance(when, Stamps):
        hours, midnights = dates.to_hours(
            when, series.of_row, samples.roles["time"], options, notes
        )
        coords["start_date"] = series.coordinate(midnights.astype(str).astype(object), {})
        clock = "elapsed time" if options.elapsed else "clock time"
        time_attrs = {"units": "h", "long_name": f"{clock} from the first midnight"}
    else:
        hours, time_attrs = when.values, {"units": "h"} if when.known else {}
    unused.set_aside_times(found, hours, options, notes)
    unused.warn_of_columns(samples, found, options, notes)
    profiles = series.of_row
    if feature is not None:
        samples.features = _annotations(feature, found, options)
        profiles = profiles * len(feature.names) + feature.codes
    # A lone column of numbers is the measurement, however few its values.
    numeric = [column for column, _ in found.values] if len(found.values) > 1 else []
    candidates = [
        c for i, c in enumerate(numeric) if i < facts.MOST_SUSPECTS or suggests_session(c.name)
    ]
    split = splits.check_splits(
        samples, found.ignored + candidates, profiles, hours, options, notes
    )
    if split in candidates:
        found.ignored.append(split)
    measured = [(column, to_numbers(column, options)) for column in samples.values]
    measured += [(c, require_numbers(c, n, options)) for c, n in found.values if c is not split]
    if samples.matrix is not None:
        measured.append(
            (Column(value_name(options), pd.Series(dtype=float), samples.places), samples.matrix)
        )
    if not measured:
        fix = Fix("See what keeps one from being read", {"values": samples.table.any_column})
        cause = f"It has no column of numbers to analyse. {samples.table.listing}"
        raise AdviceError(cause, [fix], samples.table.origin)
    dataset = arrays.lay_out(samples, series, feature, hours, measured, options, notes)
    dataset["time"].attrs = time_attrs
    return dataset.assign_coords(coords)


def _annotations(feature: Labels, found: facts.Sorted, options: Options) -> dict[str, np.ndarray]:
    """The features' labels, and the columns that are constant within each."""
    result = {"feature": feature.names}
    for column in list(found.ignored):
        fact = facts.as_fact(
            column, parse_numbers(column, options), feature.codes, options, Notes()
        )
        if fact is not None and column.name not in result:
            result[column.name] = fact
            found.ignored.remove(column)
    return result


def _record(
    samples: SampleRows, dataset: xr.Dataset, ignored: list[Column], options: Options, notes: Notes
) -> dict[str, str]:
    if ignored and not options.values:
        listing = quoted(column.name for column in ignored)
        notes.add(f"Left out, as neither measurements nor constant within a subject: {listing}.")
    if unknown := [name for name in options.ignore if name not in notes.ignored]:
        fix = Fix(
            "Do without", {"ignore": [n for n in options.ignore if n in notes.ignored] or None}
        )
        raise AdviceError(f"No column, subject, sheet or file is called {quoted(unknown)}.", [fix])
    attrs = {"layout": samples.layout}
    attrs |= {f"{role}_column": name for role, name in samples.recorded.items() if name}
    if samples.layout == "long":
        titles = [dataset.variables[n].attrs.get("long_name", n) for n in dataset.data_vars]
        more = ["..."] if len(titles) > _MOST_LISTED else []
        attrs["value_columns"] = ", ".join([*titles[:_MOST_LISTED], *more])
    excluded = {name: "left out on reading" for name, subject in notes.ignored.items() if subject}
    optional = {
        "ignored_columns": ", ".join(column.name for column in ignored[:_MOST_LISTED]),
        "excluded_subjects": json.dumps(excluded) if excluded else "",
        "timezone": options.timezone,
        "notes": "\n".join(notes.lines[:_MOST_LISTED]),
    }
    return attrs | {name: text for name, text in optional.items() if text}
