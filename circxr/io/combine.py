"""Join the files or sheets of one study. Their names stand in for a missing label."""

import dataclasses
from collections import Counter
from pathlib import PurePath

import numpy as np
import pandas as pd

from circxr.io import columns, layouts
from circxr.io.cells import is_number
from circxr.io.header import select_rows, tidy
from circxr.io.layouts import Samples
from circxr.io.names import unit_in_name
from circxr.io.options import Options, quoted
from circxr.io.sources import stem
from circxr.io.table import Column, NotAStudy, Notes, Places, Table, as_series, repeated


def gather(tables: list[Table], options: Options, notes: Notes) -> Samples:
    """All tables as one set of samples."""
    several_files = len({table.path for table in tables}) > 1
    # With several files, a pattern without a time describes their names.
    file_pattern = None
    if several_files and options.pattern and "time" not in options.pattern.groupindex:
        file_pattern, options = options.pattern, dataclasses.replace(options, pattern=None)
    parts = _arranged(tables, options, notes)
    sheets = Counter(part.table.path for part in parts)
    for part, label in zip(parts, _file_labels([part.table for part in parts]), strict=True):
        fields = {}
        if file_pattern:
            if not (match := file_pattern.fullmatch(label)):
                raise ValueError(f"The name of {part.table.origin} does not fit pattern=.")
            fields = match.groupdict("")
        if part.table.sheet is not None and sheets[part.table.path] > 1:
            whose = "cohort" if "subject" in part.roles or several_files else "subject"
            fields.setdefault(whose, part.table.sheet)
            if whose not in part.roles and getattr(options, whose) is not False:
                notes.add(f"Each sheet is a {whose}.")
        if "subject" not in part.roles and "subject" not in fields and len(parts) == 1:
            part.recorded["subject"] = ""
            notes.add("There is no subject column, so all rows are taken as one subject.")
        fields.setdefault("subject", label)
        _label(part, fields, options)
    return parts[0] if len(parts) == 1 else _concatenate(parts, notes)


def _arranged(tables: list[Table], options: Options, notes: Notes) -> list[Samples]:
    parts, skipped = [], []
    for table in tables:
        try:
            if len(tables) > 1 and (not len(table) or len(table.columns) < 2):
                raise NotAStudy(f"{table.origin} has no table of data.")
            table = select_rows(tidy(table, options, notes), options, notes)
            if len(table):
                parts.append(layouts.arrange(table, options, notes, alone=len(tables) == 1))
        except NotAStudy as error:
            if table.sheet is None or options.sheet:
                raise ValueError(str(error)) from None
            skipped.append((table, error))
    if any(part.layout != "subjects" for part in parts):
        skipped += [(part.table, NotAStudy()) for part in parts if part.layout == "subjects"]
        parts = [part for part in parts if part.layout != "subjects"]
    if not parts and skipped:
        raise ValueError(str(max(skipped, key=lambda pair: len(pair[0]))[1]))
    if not parts:
        raise ValueError(f"No row is left by where={dict(options.where)!r}.")
    for table, _ in skipped:
        numbers = len(table) > 2 and any(columns.share(c, is_number) > 0.5 for c in table.columns)
        (notes.warn if numbers else notes.add)(
            f"{table.origin} is left out, as no samples were found in it. To choose, pass sheet=."
        )
    return parts


def _file_labels(tables: list[Table]) -> list[str]:
    """Each file's name, with as much of its folder as it takes to tell the files apart."""
    paths = [table.path for table in tables]
    stems = [stem(path) for path in paths]
    folders = [PurePath(path).parent.name for path in paths]
    both = [f"{folder}/{name}" for folder, name in zip(folders, stems, strict=True)]
    return next((x for x in (stems, folders, both) if len(set(x)) == len(set(paths))), paths)


def _label(part: Samples, fields: dict[str, str], options: Options) -> None:
    index = np.zeros(len(part.places.rows), np.int8)
    for name, text in fields.items():
        if name in part.roles or (name == "cohort" and options.cohort is False):
            continue
        column = repeated(name, [text], index, part.places)
        if name in ("subject", "cohort"):
            part.roles[name] = column
        else:
            part.others.append(column)


def _concatenate(parts: list[Samples], notes: Notes) -> Samples:
    first = parts[0]
    sizes = [len(part.places.rows) for part in parts]
    source = np.repeat(np.arange(len(parts), dtype=np.int32), sizes)
    origins = tuple(part.table.origin for part in parts)
    places = Places(np.concatenate([part.places.rows for part in parts]), origins, source)

    def joined(pieces: list[Column | None]) -> Column:
        found = [piece for piece in pieces if piece is not None]
        if len({piece.unit for piece in found} - {""}) > 1:
            raise ValueError(
                f"Column {found[0].name!r} is in {quoted({piece.unit for piece in found})} in "
                "different tables. Convert it to one unit."
            )
        cells = [
            as_series(np.full(size, np.nan)) if piece is None else piece.cells
            for piece, size in zip(pieces, sizes, strict=True)
        ]
        if len({str(c.dtype) for c in cells}) > 1 and any(c.dtype.kind not in "iuf" for c in cells):
            cells = [c.astype(object) for c in cells]
        marks = {piece.decimal for piece in found} - {None}
        return dataclasses.replace(
            found[0],
            cells=pd.concat(cells, ignore_index=True),
            places=places,
            decimal="?" if len(marks) > 1 else next(iter(marks), None),
        )

    def by_name(groups: list[list[Column]]) -> list[Column]:
        keyed = [{column.name.casefold(): column for column in group} for group in groups]
        for origin, group, found in zip(origins, groups, keyed, strict=True):
            if len(found) < len(group):
                raise ValueError(f"{origin} has two columns of one name. Rename one.")
        result = []
        for key in dict.fromkeys(key for found in keyed for key in found):
            result.append(joined([found.get(key) for found in keyed]))
            if lacking := [o for o, found in zip(origins, keyed, strict=True) if key not in found]:
                notes.warn(f"Column {result[-1].name!r} is absent from {'; '.join(lacking[:3])}.")
        return result

    for part in parts[1:]:
        _check_alike(first, part)
    roles = {role: joined([part.roles[role] for part in parts]) for role in first.roles}
    values = by_name([part.values for part in parts])
    others = by_name([part.others for part in parts])
    return Samples(first.table, first.layout, roles, values, others, first.recorded)


def _check_alike(first: Samples, part: Samples) -> None:
    one, other = first.table.origin, part.table.origin
    way_out = "Give them the same columns, or read them one by one (with sheet= in a workbook)."
    if odd := sorted(first.roles.keys() ^ part.roles.keys()):
        raise ValueError(f"Only one of {one} and {other} has a {odd[0]} column. {way_out}")
    a, b = ({c.name.casefold() for c in (*p.values, *p.others)} for p in (first, part))
    if a.isdisjoint(b) or (a - b and b - a):
        raise ValueError(
            f"{one} has {quoted(sorted(a - b), 5)} where {other} has {quoted(sorted(b - a), 5)}. "
            f"{way_out}"
        )
    if "time" in first.roles:
        units = {unit_in_name(p.roles["time"].name) or "h" for p in (first, part)}
        if len(units) > 1:
            raise ValueError(f"{one} and {other} give their times in different units. {way_out}")
