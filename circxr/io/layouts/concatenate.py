"""The samples of several tables as one."""

import dataclasses

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.layouts.samples import SampleRows
from circxr.io.notes import Notes, quoted
from circxr.io.tables.names import unit_in_name
from circxr.io.tables.table import Column, Places, as_series


def concatenate(parts: list[SampleRows], notes: Notes) -> SampleRows:
    first = parts[0]
    for part in parts[1:]:
        _check_alike(first, part)
    sizes = [len(part.places.rows) for part in parts]
    source = np.repeat(np.arange(len(parts), dtype=np.int32), sizes)
    origins = tuple(part.table.origin for part in parts)
    places = Places(np.concatenate([part.places.rows for part in parts]), origins, source)

    def by_name(groups: list[list[Column]]) -> list[Column]:
        keyed = [{column.name.casefold(): column for column in group} for group in groups]
        for origin, group, found in zip(origins, groups, keyed, strict=True):
            if len(found) < len(group):
                raise AdviceError("It has two columns of one name.", [Fix("Rename one")], origin)
        result = []
        for key in dict.fromkeys(key for found in keyed for key in found):
            result.append(_joined([found.get(key) for found in keyed], sizes, places, first))
            lacking = [o for o, found in zip(origins, keyed, strict=True) if key not in found]
            if lacking and not first.features_are_variables:
                notes.warn(f"Column {result[-1].name!r} is absent from {'; '.join(lacking[:3])}.")
        return result

    return dataclasses.replace(
        first,
        roles={r: _joined([p.roles[r] for p in parts], sizes, places, first) for r in first.roles},
        values=by_name([part.values for part in parts]),
        others=by_name([part.others for part in parts]),
    )


def _joined(
    pieces: list[Column | None], sizes: list[int], places: Places, first: SampleRows
) -> Column:
    found = [piece for piece in pieces if piece is not None]
    if len(units := {piece.unit for piece in found} - {""}) > 1:
        if not first.features_are_variables:
            cause = f"Column {found[0].name!r} is in {quoted(sorted(units))} in different tables."
            raise AdviceError(cause, [Fix("Convert it to one unit")])
        found[0] = dataclasses.replace(found[0], unit="")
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


def _check_alike(first: SampleRows, part: SampleRows) -> None:
    one, other = first.table.origin, part.table.origin
    fixes = [Fix("Give them the same columns, or read them one by one")]
    if first.table.sheet != part.table.sheet:
        sheets = Blank("NAME", choices=(first.table.sheet, part.table.sheet))
        fixes.append(Fix("Read one sheet", {"sheet": sheets}))
    if odd := sorted(first.roles.keys() ^ part.roles.keys()):
        raise AdviceError(f"Only one of {one} and {other} has a {odd[0]} column.", fixes)
    a, b = ({c.name.casefold() for c in (*p.values, *p.others)} for p in (first, part))
    if a != b and (a.isdisjoint(b) or (a - b and b - a)) and not first.features_are_variables:
        if "feature" not in first.roles:
            fixes.append(Fix("They hold different variables", {"tables": "variable"}))
        cause = (
            f"{one} has {quoted(sorted(a - b), 5)} where {other} has {quoted(sorted(b - a), 5)}."
        )
        raise AdviceError(cause, fixes)
    if "time" in first.roles:
        units = {unit_in_name(p.roles["time"].name) or "h" for p in (first, part)}
        if len(units) > 1:
            raise AdviceError(f"{one} and {other} give their times in different units.", fixes)
