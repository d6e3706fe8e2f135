"""A matrix of features by samples, described by a sample sheet or by its column names."""

import dataclasses
from collections import Counter

import numpy as np

from circxr.io import layouts, names
from circxr.io.cells import MISSING, parse_numbers, to_labels, to_numbers
from circxr.io.header import is_unnamed, select_rows, tidy
from circxr.io.layouts import Samples
from circxr.io.options import Options, quoted
from circxr.io.table import Column, Notes, Places, Table, as_text, repeated

_ANNOTATIONS = frozenset(
    [
        "id",
        "entrez",
        "entrezid",
        "geneid",
        "length",
        "start",
        "end",
        "chr",
        "chromosome",
        "mz",
        "rt",
    ]
)


def is_matrix(options: Options) -> bool:
    fields = options.pattern.groupindex if options.pattern else {}
    return options.layout == "matrix" or (
        options.layout is None and "time" in fields and "subject" in fields
    )


def read_matrix(table: Table, sheet: Table | None, options: Options, notes: Notes) -> Samples:
    """One row for each sample column, with the features' values beside it."""
    if sheet is None:
        described, cells = _from_pattern(table, options)
    else:
        described, cells = _from_sheet(table, sheet, notes)
    used = set(map(id, cells))
    rest = [column for column in table.columns if id(column) not in used]

    kept = select_rows(described, options, notes)
    if not len(kept):
        raise ValueError(f"No sample is left by where={dict(options.where)!r}.")
    cells = [cells[i] for i in np.flatnonzero(np.isin(described.places.rows, kept.places.rows))]
    search = dataclasses.replace(options, values=None, feature=False)
    samples = layouts.long(kept, search)
    if "subject" not in samples.roles and options.subject is None:
        raise ValueError(
            f"{kept.origin} does not say whose each sample is. Name that column with subject=. "
            f"{kept.listing}"
        )
    samples.layout = "matrix"
    samples.matrix = np.stack([to_numbers(column, options) for column in cells])
    samples.features, label = _features(table, rest, options, notes)
    samples.recorded |= {"feature": label} if label else {}
    return samples


def _from_pattern(table: Table, options: Options) -> tuple[Table, list[Column]]:
    if options.pattern is None:
        raise ValueError(
            "A matrix needs a sample sheet as samples=, or a pattern= for its column names, "
            f"such as '{{subject}}_{{cohort}}_{{time}}'. {table.listing}"
        )
    pairs = [(c, m) for c in table.columns if (m := options.pattern.fullmatch(c.name))]
    if not pairs:
        raise ValueError(f"No column name of {table.origin} fits pattern=. {table.listing}")
    index = np.arange(len(pairs))
    origins = tuple(f"{table.origin}, the name {column.name!r}" for column, _ in pairs)
    places = Places(index + 1, (f"{table.origin}, sample names", *origins), index + 1, False)
    fields = [
        repeated(name, [match[name] or "" for _, match in pairs], index, places)
        for name in options.pattern.groupindex
    ]
    described = Table(fields, places, has_header=False)
    return tidy(described, options, Notes()), [column for column, _ in pairs]


def _from_sheet(table: Table, sheet: Table, notes: Notes) -> tuple[Table, list[Column]]:
    by_name = {column.name: column for column in table.columns}
    texts = [[as_text(cell) for cell in column.cells] for column in sheet.columns]
    key = max(range(len(texts)), key=lambda i: len(by_name.keys() & set(texts[i])))
    labels = texts[key]
    found = [row for row, label in enumerate(labels) if label in by_name]
    if not found:
        raise ValueError(
            f"No column of {sheet.origin} holds the column names of {table.origin} "
            f"({quoted(by_name, 5)}). Add one that does. {sheet.listing}"
        )
    for owner, listed in ((sheet, labels), (table, [column.name for column in table.columns])):
        if twice := [n for n, count in Counter(listed).items() if count > 1 and n in by_name]:
            raise ValueError(f"{owner.origin} has {quoted(twice)} twice. Give each its own name.")
    if lost := [label for label in labels if label not in by_name]:
        notes.warn(f"{table.origin} has no column for the samples {quoted(lost, 5)}.")
    rest = sheet.with_columns([c for i, c in enumerate(sheet.columns) if i != key])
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
        notes.warn(f"{table.origin} has several rows for {quoted(twice, 5)}. All are kept.")
    strays = []
    for column in rest:
        if column is label:
            continue
        known = not _ANNOTATIONS.isdisjoint(
            [names.role_key(column.name), *names.tokens(column.name)]
        )
        if known or not parse_numbers(column, options).plausible:
            found[column.name + "_" * (column.name == "feature")] = _text(column, MISSING)
        elif not is_unnamed(column.name) or column is not table.columns[0]:
            strays.append(column.name)
    if strays:
        notes.warn(
            f"{table.origin}: the columns {quoted(strays, 5)} hold numbers, but neither pattern= "
            "nor samples= describes them. They are left out."
        )
    return found, label.name if label else ""


def _text(column: Column, absent: frozenset[str] = frozenset()) -> np.ndarray:
    codes, labels = to_labels(column, absent)
    return np.append(labels, "")[codes]
