"""The table of roles, as a Dataset's attributes keep it and as the front ends show it."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from circxr.io.layouts.long_table import Long
from circxr.io.notes import Notes
from circxr.io.tables.table import Column, as_text

HEADINGS = ["Column", "Role", "Cells"]
MADE = "(made)"
"""Ends the name of a column that the reader made, which can be given no other role."""
_MOST_ALIKE = 12  # columns of one role that get a row each; a table may have thousands of genes
_N_EXAMPLES, _WIDTH, _ROWS_SEEN = 4, 48, 1000
_SHOWN_AS = dict.fromkeys(("minute", "second", "half"), "time") | {"annotation": "covariate"}

Rows = list[list[str]]


def rows(long: Long, listed: list[Column], notes: Notes) -> Rows:
    """A name, a role and some cells for each column. ``listed`` are the subjects' table's."""
    found: Rows = []
    seen: Counter[str] = Counter()
    split = {column.whole for column in long.columns if column.role != "ignored"}
    shown = [
        c for c in long.columns if c.source != "part" or c.whole in split or c.name == "folder"
    ]
    for column in (*shown, *listed):
        role = column.role or "covariate"
        seen[role] += 1
        if seen[role] <= _MOST_ALIKE:
            name = f"{column.name} {MADE}" if column.source in ("count", "cells") else column.name
            along = column.cells.iloc[:: max(1, len(column.cells) // _ROWS_SEEN)]
            some = pd.concat([column.cells.iloc[:_ROWS_SEEN], along]).dropna().unique()
            found.append([name, _SHOWN_AS.get(role, role), _examples(some)])
    if long.matrix is not None:
        found.append(
            [long.feature_column or f"row {MADE}", "feature", _examples(long.features["feature"])]
        )
    more = {role: n - _MOST_ALIKE for role, n in seen.items() if n > _MOST_ALIKE}
    found += [[f"{n:,} more {MADE}", _SHOWN_AS.get(role, role), ""] for role, n in more.items()]
    dropped = [name for name, kind in notes.ignored.items() if kind == "column"]
    return found + [[name, "ignored", ""] for name in dropped[:_MOST_ALIKE]]


def _examples(cells: Any) -> str:
    some = [
        f"{c:.5g}" if isinstance(c, float) and not c.is_integer() else c
        for c in cells[: _N_EXAMPLES + 1]
    ]
    texts = [" ".join(as_text(cell).split()) for cell in some]
    fitting = [text[:_WIDTH] for text in texts[:_N_EXAMPLES]]
    while len(", ".join(fitting)) > _WIDTH:
        fitting.pop()
    return ", ".join(filter(None, fitting)) + (", ..." if fitting != texts else "")


def as_lines(table: Rows) -> list[str]:
    widths = [max(map(len, cells)) for cells in zip(HEADINGS, *table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (HEADINGS, *table)]


def recorded(attrs: Mapping[Any, Any]) -> tuple[Rows, list[str]]:
    """The table of roles in a Dataset's attributes, and the notes that follow it there."""
    lines = str(attrs.get("notes", "")).splitlines()
    table = json.loads(attrs["roles"]) if str(attrs.get("roles")).startswith("[[") else []
    shown = as_lines(table) if table else []
    return table, [line for line in lines if line not in shown]
