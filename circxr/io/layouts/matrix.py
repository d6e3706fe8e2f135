"""A matrix of features by samples, described by a sample sheet or by its column names."""

import dataclasses
from collections import Counter

import numpy as np

from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.checks.labels import tokens
from circxr.io.layouts.columns import holds_times
from circxr.io.layouts.long import read_long
from circxr.io.layouts.samples import SampleRows, nothing_left, pattern_hint, totals
from circxr.io.notes import PATTERN, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import MISSING, parse_numbers, to_labels, to_numbers
from circxr.io.tables.table import Column, Places, Table, as_text, is_unnamed, repeated
from circxr.io.tables.tidy import drop_ignored, select_rows, tidy

_DESCRIBE = [
    Fix(
        "A sample sheet describes the columns", {"samples": Blank("FILE", "file"), "pattern": None}
    ),
    Fix("Their names do, as in '{subject}_{cohort}_{time}'", {"pattern": PATTERN}),
]


def is_matrix(tables: list[Table], options: Options) -> bool:
    if options.layout is not None:
        return options.layout == "matrix"
    if options.pattern:
        return {"time", "subject"}.issubset(options.fields)
    return len(tables) == 1 and bool(_header_rows(tables[0]))


def _header_rows(table: Table) -> dict[str, list[str]]:
    """The rows of a header in which one gives each column's time, and another says more."""
    rest = table.columns[1:]
    if not rest or not rest[-1].tags or any(names.is_role(column.name) for column in rest[:-1]):
        return {}
    rows = {table.columns[0].name: [column.name for column in rest]}
    rows |= {label: [column.tags.get(label, "") for column in rest] for label in rest[-1].tags}
    timed = any(names.is_named(label, names.TIME) for label in rows)
    return rows if timed and not holds_times(table.columns[0]) else {}


def read_matrix(table: Table, sheet: Table | None, options: Options, notes: Notes) -> SampleRows:
    """One row for each sample column, with the features' values beside it."""
    table = drop_ignored(table.keep(~totals(table, notes)), options, notes)
    if sheet is None:
        described, cells = _from_header(table, options)
    else:
        described, cells = _from_sheet(table, sheet, notes)
    rest = table.without(cells).columns
    kept = select_rows(described, options, notes)
    if not len(kept):
        raise nothing_left(options)
    search = dataclasses.replace(options, values=None, feature=False)
    samples = read_long(kept, search, notes)
    if not len(samples.places.rows):
        raise nothing_left(options)
    if "subject" not in samples.roles:
        if options.subject is None:
            fixes = [
                Fix("One column names the subjects", {"subject": kept.any_column}),
                Fix("Each sample is from another animal, or all are from one", {"subject": False}),
            ]
            cause = f"It does not say whose each sample is. {kept.listing}"
            raise AdviceError(cause, fixes, kept.origin)
        samples.roles["subject"] = _one_series(samples)
    cells = [cells[i] for i in np.flatnonzero(np.isin(described.places.rows, samples.places.rows))]
    samples.layout = "matrix"
    samples.matrix = np.stack([to_numbers(column, options) for column in cells])
    samples.features, label = _features(table, rest, options, notes)
    samples.recorded |= {"feature": label} if label else {}
    return samples


def _one_series(samples: SampleRows) -> Column:
    """A subject for each cohort, whose label is its own so that none seems to be in two."""
    if cohort := samples.roles.get("cohort"):
        return dataclasses.replace(cohort, name="subject")
    return repeated("subject", ["1"], np.zeros(len(samples.places.rows), int), samples.places)


def _from_header(table: Table, options: Options) -> tuple[Table, list[Column]]:
    if options.pattern:
        pairs = {
            c: m.groupdict("") for c in table.columns if (m := options.pattern.fullmatch(c.name))
        }
        cells = list(pairs)
        rows = {
            name: [parts[name] for parts in pairs.values()] for name in options.pattern.groupindex
        }
    else:
        rows = _header_rows(table)
        cells = table.columns[1:] if rows else []
    if not cells:
        cause = "No name fits the pattern." if options.pattern else "Nothing describes its columns."
        raise AdviceError(f"{cause} {table.listing}", _DESCRIBE, table.origin)
    index = np.arange(len(cells))
    origins = tuple(f"{table.origin}, the name {column.name!r}" for column in cells)
    places = Places(index + 1, (f"{table.origin}, sample names", *origins), index + 1, False)
    fields = [repeated(name, texts, index, places) for name, texts in rows.items()]
    hint = pattern_hint(options)
    fields = [dataclasses.replace(c, unit=hint) if c.name == "time" else c for c in fields]
    unfilled = dataclasses.replace(options, fill_down=())
    return tidy(Table(fields, places, has_header=False), unfilled, Notes()), cells


def _from_sheet(table: Table, sheet: Table, notes: Notes) -> tuple[Table, list[Column]]:
    by_name = {column.name: column for column in table.columns}
    key = max(sheet.columns, key=lambda column: len(by_name.keys() & set(column.texts)))
    labels = [as_text(cell) for cell in key.cells]
    found = [row for row, label in enumerate(labels) if label in by_name]
    if not found:
        cause = (
            f"No column holds the names in {table.origin} ({quoted(by_name, 5)}). {sheet.listing}"
        )
        raise AdviceError(cause, [Fix("Add one that does")], sheet.origin)
    for owner, listed in ((sheet, labels), (table, [column.name for column in table.columns])):
        if twice := [n for n, count in Counter(listed).items() if count > 1 and n in by_name]:
            raise AdviceError(f"It has {quoted(twice)} twice.", [Fix("Rename one")], owner.origin)
    if lost := [label for label in labels if label not in by_name and label not in notes.ignored]:
        notes.warn(f"It has no column for the samples {quoted(lost, 5)}.", place=table.origin)
    # The names of the samples may be all there is to name their subjects.
    rest = sheet if names.says_who(key.name) else sheet.without([key])
    return rest.take(np.array(found)), [by_name[labels[row]] for row in found]


def _features(
    table: Table, rest: list[Column], options: Options, notes: Notes
) -> tuple[dict[str, np.ndarray], str]:
    """The features' labels and annotations, and the name of the column of labels."""
    label = table.find(options.feature, "feature") if options.feature else None
    if label is None and rest and rest[0] is table.columns[0]:
        label = rest[0]
    found = {"feature": _text(label) if label else table.places.rows.astype(str).astype(object)}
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
            found[column.name + "_" * (column.name == "feature")] = _text(column, MISSING)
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


def _text(column: Column, absent: frozenset[str] = frozenset()) -> np.ndarray:
    codes, labels = to_labels(column, absent)
    return np.append(labels, "")[codes]
