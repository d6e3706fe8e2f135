"""The reader's questions, made answerable with clicks wherever the likely answers are few."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice, Blank, Fix
from circxr.widgets.intake.form import COLUMNS, MOST_COLUMNS

_MOST_LEVELS = 12  # A column with more levels is an amount or a label, and gets no button.


def clickable(advice: Exception, columns: Sequence[str]) -> Exception:
    if not isinstance(advice, Advice):
        return advice
    fixes = [_readied(fix, columns) for fix in advice.fixes]
    return Advice(advice.cause, fixes, advice.place)


def _readied(fix: Fix, columns: Sequence[str]) -> Fix:
    if any(blank.kind == "file" for blank in fix.blanks):
        return Fix(f"{fix.words}: add it with the button Sample sheet, above")
    if fix.arguments == {"layout": "subjects"}:  # Alone, such a table has nothing to explore.
        return Fix(f"{fix.words}: choose the file of samples, then add this one as Subject sheet")
    listed = Blank("COLUMN", choices=tuple(columns[:MOST_COLUMNS]))
    arguments = {n: listed if v == Blank("COLUMN") else v for n, v in fix.arguments.items()}
    return replace(fix, arguments=arguments)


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
        if 1 < levels <= _MOST_LEVELS and levels < data.sizes["subject"]
    ]
    cause = "Whatever is constant within each subject can be the cohort."
    return [Advice(cause, fixes)] if fixes else []


def in_words(fix: Fix, answers: Sequence[Any]) -> str:
    """An answer, for the list of those given. It names the column that it was about."""
    words = re.sub(r" \(\d[\d,]* subjects?, .*", "", fix.words)  # without what it leads to
    about = [name for name in _columns_named(fix) if name not in words]
    return ": ".join([*about[:1], words, *map(str, answers)])


def _columns_named(fix: Fix) -> list[str]:
    """Those that a fix gives a role. Of a list, the last, which is the one that it adds."""
    named = [fix.arguments.get(role) for role in COLUMNS]
    for argument in ("fill_down", "ignore", "where"):
        value = fix.arguments.get(argument)
        named += list(value)[-1:] if isinstance(value, list | Mapping) else [value]
    return [name for name in named if isinstance(name, str)]
