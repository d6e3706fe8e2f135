"""The reader's questions, made answerable with clicks wherever the likely answers are few."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice, Blank, Fix
from circxr.widgets.intake.form import COLUMNS, MOST_COLUMNS
from circxr.widgets.remedies import typed_number

MOST_COHORTS = 12  # A column with more levels is an amount or a label, and gets no button.
_LIMIT = re.compile(r"\s*([<≤>≥])=?\s*(\d*[.,]?\d+)\s*")


def clickable(advice: Exception, columns: Sequence[str]) -> Exception:
    if not isinstance(advice, Advice):
        return advice
    fixes = [ready for fix in advice.fixes for ready in _readied(fix, columns)]
    return Advice(advice.cause, fixes, advice.place)


def _readied(fix: Fix, columns: Sequence[str]) -> Iterator[Fix]:
    if any(blank.kind == "file" for blank in fix.blanks):
        yield Fix(f"{fix.words}: add it with the button Sample sheet, above")
        return
    if fix.arguments == {"layout": "subjects"}:  # Alone, such a table has nothing to explore.
        yield Fix(f"{fix.words}: choose the file of samples, then add this one as Subject sheet")
        return
    for cell, meaning in (fix.arguments.get("replace") or {}).items():
        if isinstance(meaning, Blank) and (limit := _LIMIT.fullmatch(str(cell))):
            yield from _usual_numbers(cell, limit[1], typed_number(limit[2]))
    listed = Blank("COLUMN", choices=tuple(columns[:MOST_COLUMNS]))
    arguments = {n: listed if v == Blank("COLUMN") else v for n, v in fix.arguments.items()}
    yield replace(fix, arguments=arguments)


def _usual_numbers(cell: str, sign: str, limit: float) -> Iterator[Fix]:
    """For a value beyond an assay's limit."""
    numbers = {"half the limit": limit / 2} if sign in "<≤" else {}
    for words, number in (numbers | {"the limit": limit}).items():
        yield Fix(f"Use {words}, {number:g}", {"replace": {cell: number}})


def subject_facts(data: xr.Dataset) -> dict[str, int]:
    """The columns that are constant within each subject, each with its number of levels.

    An empty cell is no level, so that one remark in a column of notes makes no groups.
    """
    return {
        str(coord.attrs.get("long_name", name)): _n_levels(coord)
        for name, coord in data.coords.items()
        if name not in ("subject", "cohort", "time", "start_date")
        and "subject" in coord.dims
        and set(coord.dims) <= {"subject", "cohort"}
    }


def _n_levels(coord: xr.DataArray) -> int:
    return len(set(pd.Series(np.ravel(coord.values)).dropna()) - {""})


def other_cohorts(data: xr.Dataset) -> list[Advice]:
    """An offer of each such column that puts subjects in groups."""
    fixes = [
        Fix(f"Compare by {name}", {"cohort": name})
        for name, levels in subject_facts(data).items()
        if 1 < levels <= MOST_COHORTS and levels < data.sizes["subject"]
    ]
    return (
        [Advice("Whatever is constant within each subject can be the cohort.", fixes)]
        if fixes
        else []
    )


def in_words(fix: Fix, answers: Sequence[Any], given: Mapping[str, Any]) -> str:
    """An answer, for the list of those given. It names the cell or column that it was about."""
    cells = [*(fix.arguments.get("replace") or ()), *(fix.arguments.get("missing") or ())[-1:]]
    about = [
        str(c) for c in cells if not isinstance(c, Blank) and c not in given.get("missing", ())
    ]
    about += [name for name in _columns_named(fix) if name not in fix.words]
    return ": ".join([*about[:1], fix.words, *map(str, answers)])


def _columns_named(fix: Fix) -> list[str]:
    """Those that a fix gives a role. Of a list, the last, which is the one that it adds."""
    named = [fix.arguments.get(role) for role in COLUMNS]
    for argument in ("fill_down", "ignore", "where"):
        value = fix.arguments.get(argument)
        named += list(value)[-1:] if isinstance(value, list | Mapping) else [value]
    return [name for name in named if isinstance(name, str)]
