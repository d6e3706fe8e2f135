"""Several long tables as one."""

import dataclasses

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.layouts.long_table import Long
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.table import Column, Places, as_series

_KEYS = {"subject": names.SUBJECT, "time": names.TIME, "day": names.DAY, "factor": names.COHORT}


def concatenate(parts: list[Long], options: Options, notes: Notes) -> Long:
    first = parts[0]
    if len(parts) == 1:
        return first
    keyed = [_keyed(part) for part in parts]
    of_variables = options.tables == "variable"
    for part, own in zip(parts[1:], keyed[1:], strict=True):
        _check_alike(first, part, keyed[0], own, options)
    sizes = list(map(len, parts))
    origins = tuple(part.table.origin for part in parts)
    rows = np.concatenate([part.table.places.rows for part in parts])
    places = Places(rows, origins, np.repeat(np.arange(len(parts), dtype=np.int32), sizes))
    columns = []
    for key in dict.fromkeys(key for own in keyed for key in own):
        columns.append(_joined([own.get(key) for own in keyed], sizes, places, of_variables))
        lacking = [origin for origin, own in zip(origins, keyed, strict=True) if key not in own]
        if lacking and not of_variables and columns[-1].source == "column":
            notes.warn(f"Column {columns[-1].name!r} is absent from {'; '.join(lacking[:3])}.")
    return dataclasses.replace(
        first,
        table=dataclasses.replace(first.table, columns=columns, places=places),
        matrix=first.matrix and [column for part in parts for column in part.matrix or ()],
        units={name: unit for part in parts for name, unit in part.units.items()},
    )


def _keyed(part: Long) -> dict[str, Column]:
    """Columns match by name. "ID" also matches "subject", if each is alone in its table."""

    def kind(column: Column) -> str:
        usual = (role for role, tiers in _KEYS.items() if names.is_named(column.name, tiers))
        return column.implied or next(usual, "")

    kinds = list(map(kind, part.columns))
    keyed = {
        f"\0{own}" if own in _KEYS and kinds.count(own) == 1 else column.name.casefold(): column
        for column, own in zip(part.columns, kinds, strict=True)
    }
    if len(keyed) < len(kinds):
        raise AdviceError("It has two columns of one name.", [Fix("Rename one")], part.table.origin)
    return keyed


def _joined(
    pieces: list[Column | None], sizes: list[int], places: Places, of_variables: bool
) -> Column:
    found = [piece for piece in pieces if piece is not None]
    if len(units := {piece.unit for piece in found} - {""}) > 1 and not of_variables:
        cause = f"Column {found[0].name!r} is in {quoted(sorted(units))} in different tables."
        raise AdviceError(cause, [Fix("Convert it to one unit")])
    cells, sides = [], []
    for piece, size in zip(pieces, sizes, strict=True):
        cells.append(as_series(np.full(size, np.nan)) if piece is None else piece.cells)
        sides.append(np.zeros(size, np.int8) if not piece or piece.sides is None else piece.sides)
    if len({str(c.dtype) for c in cells}) > 1 and any(c.dtype.kind not in "iuf" for c in cells):
        cells = [c.astype(object) for c in cells]
    marks = {piece.decimal for piece in found} - {None}
    return dataclasses.replace(
        found[0],
        cells=pd.concat(cells, ignore_index=True),
        places=places,
        unit=found[0].unit if len(units) < 2 else "",
        decimal="?" if len(marks) > 1 else next(iter(marks), None),
        sides=np.concatenate(sides) if any(map(np.any, sides)) else None,
    )


def _check_alike(
    first: Long, part: Long, a: dict[str, Column], b: dict[str, Column], options: Options
) -> None:
    one, other = first.table.origin, part.table.origin
    fixes = [Fix("Give them the same columns, or read them one by one")]
    if first.table.sheet != part.table.sheet:
        sheets = Blank("NAME", choices=(first.table.sheet, part.table.sheet))
        fixes.append(Fix("Read one sheet", {"sheet": sheets}))
    if not np.array_equal(first.features.get("feature", []), part.features.get("feature", [])):
        raise AdviceError(f"{one} and {other} do not list the same features.", fixes[1:] or fixes)
    ours, theirs = (
        [c.name for key, c in own.items() if key not in rest and c.source in ("column", "cells")]
        for own, rest in ((a, b), (b, a))
    )
    if ours and theirs and options.tables != "variable":
        fixes.insert(0, Fix("They hold different variables", {"tables": "variable"}))
        if len(ours) > 2 or "subject_columns" in (first.layout, part.layout):
            fixes.insert(0, Fix("Each column is a subject", {"layout": "subject_columns"}))
        cause = f"{one} has {quoted(ours, 5)} where {other} has {quoted(theirs, 5)}."
        raise AdviceError(cause, fixes)
    times = [own["\0time"].name for own in (a, b) if "\0time" in own]
    if len({names.unit_in_name(name) or "h" for name in times}) > 1:
        raise AdviceError(f"{one} and {other} give their times in different units.", fixes)
