"""A matrix of features by samples, described by a sample sheet or by its header."""

import dataclasses
import re
from collections import Counter

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.analysis.checks.labels import tokens
from circxr.io.layouts import headings, name_parts, summaries
from circxr.io.layouts.long import BY_PATTERN, SAMPLE_SHEET
from circxr.io.layouts.long_table import Long, header_field, matching
from circxr.io.layouts.named_columns import holds_times
from circxr.io.notes import NotAStudy, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import MISSING, holds_numbers, parse_numbers, replace_cells, to_labels
from circxr.io.tables.table import Column, Places, Table, as_text, is_unnamed
from circxr.io.tables.tidy import replacements


def has_row_of_times(table: Table) -> bool:
    """Whether one of several rows of the header gives each column's time."""
    corner, rest = table.columns[0], table.columns[1:]
    if not rest or not rest[-1].tags or any(names.is_role(column.name) for column in rest[:-1]):
        return False
    timed = any(names.is_named(label, names.TIME) for label in (corner.name, *rest[-1].tags))
    return timed and not holds_times(corner)


def named_samples(table: Table) -> list[Column]:
    """The columns whose names hold a time and some other fact, as ``WT_ZT4_2`` does."""
    rest = [c for c in table.columns if c is not table.columns[0] or holds_numbers(c)]
    for is_sample in (name_parts.has_time, lambda name: re.search(r"_\d", name)):
        own = [column for column in rest if is_sample(column.name)]
        parts, time = name_parts.split(*(column.name for column in own))
        if len(parts) > 1 and time is not None:
            return own
    return []


def read_matrix(table: Table, options: Options, notes: Notes, sheet: Table | None = None) -> Long:
    """A row for each column of samples."""
    table = table.keep(~summaries.totals(table, notes))
    if sheet is None:
        described, data = _from_header(table, options)
    else:
        described, data = _from_sheet(table, sheet, notes)
    features, label = _features(table, table.without(data).columns, options, notes)
    return Long(described, "matrix", data, features, label)


def _from_header(table: Table, options: Options) -> tuple[Table, list[Column]]:
    if options.pattern:
        data, fields = matching(table.columns, options.pattern)
    else:
        labelled = table.known_layout or has_row_of_times(table)
        data = table.columns[1:] if labelled else named_samples(table)
        corner, titles = table.columns[0].name, [column.name for column in data]
        if labelled and names.is_role(corner) and not names.suggests_feature(corner):
            fields = [header_field(corner, titles, "header")]
        else:
            fields = [
                header_field("header", titles, "name"),
                *headings.heading_fields(data, options),
            ]
        for label in data[-1].tags if data else ():
            fields.append(header_field(label, [c.tags.get(label, "") for c in data], "header"))
    if not data:
        cause = "No name fits the pattern." if options.pattern else "Nothing describes its columns."
        fixes = [BY_PATTERN] if options.pattern else [SAMPLE_SHEET, BY_PATTERN]
        raise NotAStudy(f"{cause} {table.listing}", fixes, table.origin)
    index = np.arange(len(data))
    origins = (table.origin, *(f"{table.origin}, the name {column.name!r}" for column in data))
    places = Places(index + 1, origins, index + 1, numbered=False)
    fields = [dataclasses.replace(field, places=places) for field in fields]
    fields = [replace_cells(field, replacements(field.name, options)) for field in fields]
    return dataclasses.replace(table, columns=fields, places=places), data


def _from_sheet(table: Table, sheet: Table, notes: Notes) -> tuple[Table, list[Column]]:
    by_name = {column.name: column for column in table.columns}
    key = max(sheet.columns, key=lambda column: len(by_name.keys() & set(column.texts)))
    labels = [as_text(cell) for cell in key.cells]
    found = [row for row, label in enumerate(labels) if label in by_name]
    if not found:
        cause = (
            f"No column holds the names in {table.origin} ({quoted(by_name, 5)}). {sheet.listing}"
        )
        raise NotAStudy(cause, [Fix("Add one that does")], sheet.origin)
    for owner, listed in ((sheet, labels), (table, [column.name for column in table.columns])):
        if twice := [n for n, count in Counter(listed).items() if count > 1 and n in by_name]:
            raise AdviceError(f"It has {quoted(twice)} twice.", [Fix("Rename one")], owner.origin)
    if lost := [label for label in labels if label not in by_name and label not in notes.ignored]:
        notes.warn(f"It has no column for the samples {quoted(lost, 5)}.", place=table.origin)
    key.source = "column" if names.says_who(key.name) else "name"
    return sheet.take(np.array(found)), [by_name[labels[row]] for row in found]


def _features(
    table: Table, rest: list[Column], options: Options, notes: Notes
) -> tuple[dict[str, np.ndarray], str]:
    """The features' labels and annotations, and the name of the column of labels."""
    label = table.find(options.feature, "feature") if options.feature else None
    if label is None and rest and rest[0] is table.columns[0]:
        label = rest[0]
    label = label or next((column for column in rest if names.suggests_feature(column.name)), None)
    found = {
        "feature": to_labels(label, ()).spelt()
        if label
        else table.places.rows.astype(str).astype(object)
    }
    if twice := [name for name, count in Counter(found["feature"]).items() if count > 1]:
        notes.warn(f"It has several rows for {quoted(twice, 5)}. All are kept.", place=table.origin)
    strays = []
    for column in rest:
        if column is label:
            continue
        known = not names.ANNOTATIONS.isdisjoint(
            [names.role_key(column.name), *tokens(column.name)]
        )
        if known or not parse_numbers(column, options).plausible:
            found[column.name + "_" * (column.name == "feature")] = to_labels(
                column, MISSING
            ).spelt()
        elif not is_unnamed(column.name) or column is not table.columns[0]:
            strays.append(column.name)
    if strays:
        notes.warn(
            f"The columns {quoted(strays, 5)} hold numbers, but nothing describes them as samples. "
            "They are left out.",
            [options.ignoring("That is right", *strays)],
            table.origin,
        )
    return found, label.name if label else ""
