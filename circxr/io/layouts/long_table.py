"""The long table that every layout becomes: a row for each sample, and ordinary columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.io.notes import NotAStudy, quoted
from circxr.io.options import Options
from circxr.io.tables.measurements import split_pressure, to_measurements
from circxr.io.tables.table import Column, Places, Table, as_series, repeated

# What a field of a pattern stands for. Any other field is a column like the table's own.
_FIELD_ROLES = {"cohort": "factor"} | {r: r for r in ("subject", "time", "day", "variable")}


@dataclass(eq=False)
class Long:
    """A table with a row for each sample.

    A matrix is not copied into it: ``matrix`` has each row's column of the file, and
    ``features`` the labels along those columns. ``label`` names the subject if no column does.
    With ``one_animal_each``, every sample is from a subject of its own, and with ``one_series``
    nothing tells subjects apart.
    """

    table: Table
    layout: str
    matrix: list[Column] | None = None
    features: dict[str, np.ndarray] = field(default_factory=dict)
    feature_column: str = ""
    units: dict[str, str] = field(default_factory=dict)  # of the variables that a column names
    label: str = "1"
    one_animal_each: bool = False
    one_series: bool = False

    def __len__(self) -> int:
        return len(self.table)

    @property
    def columns(self) -> list[Column]:
        return self.table.columns

    def having(self, *roles: str) -> list[Column]:
        """The columns with these roles. The role "" finds those that have none yet."""
        return [column for column in self.columns if column.role in roles]

    def one(self, role: str) -> Column | None:
        return next((column for column in self.columns if column.role == role), None)

    def parts_of(self, whole: Column) -> list[Column]:
        return [c for c in self.columns if c.source == "part" and c.whole == whole.name]

    def add(self, *columns: Column) -> None:
        self.table = self.table.with_columns([*self.columns, *columns])

    def add_constant(self, name: str, text: str, **fields: str) -> None:
        self.add(repeated(name, [text], np.zeros(len(self), np.int8), self.table.places, **fields))

    def keep(self, mask: np.ndarray) -> None:
        self.table = self.table.keep(mask)
        if self.matrix is not None:
            self.matrix = [self.matrix[row] for row in np.flatnonzero(mask)]


def header_field(name: str, texts: Sequence[str], source: str, implied: str = "") -> Column:
    """What a header says of some columns, as a column with a row for each of them."""
    index = np.arange(len(texts))
    return repeated(name, texts, index, Places(index, ("",)), source=source, implied=implied)


def pattern_fields(pattern: re.Pattern[str], matches: list[re.Match[str]]) -> list[Column]:
    """A column for each field of the pattern. In "ZT{time}", the time gets the unit "ZT"."""
    fields = [
        header_field(name, [m[name] or "" for m in matches], "pattern", _FIELD_ROLES.get(name, ""))
        for name in pattern.groupindex
    ]
    unit = re.search(r"(?i)(zt|ct|min)\W*_?\(\?P<time>", pattern.pattern)
    for column in fields:
        column.unit = unit[1] if unit and column.name == "time" else ""
    return fields


def matching(columns: list[Column], pattern: re.Pattern[str]) -> tuple[list[Column], list[Column]]:
    """The columns whose names fit the pattern, and its fields."""
    matches = {column: match for column in columns if (match := pattern.fullmatch(column.name))}
    return list(matches), pattern_fields(pattern, list(matches.values()))


def unpivot(
    table: Table, data: list[Column], fields: list[Column], name: str, options: Options
) -> Table:
    """A row for each cell of the columns ``data``, which become the one column ``name``.

    ``fields`` have a row for each of ``data``. The table's other columns are repeated.
    """
    result = table.without(data).take(np.repeat(np.arange(len(table)), len(data)))
    across = np.tile(np.arange(len(data)), len(table))
    pressures = list(map(split_pressure, data))
    variables = {name: data}
    if all(len(pair) == 2 for pair in pressures):
        variables = {pressures[0][i].name: [pair[i] for pair in pressures] for i in (0, 1)}
    columns = [*result.columns, *(column.take(across, result.places) for column in fields)]
    for title, own in variables.items():
        values, sides = to_measurements(own, options)
        units = {column.unit for column in own}
        column = Column(title, as_series(values.T.ravel()), result.places, source="cells")
        column.unit, column.implied = units.pop() if len(units) == 1 else "", "value"
        column.sides = sides if sides is None else sides.T.ravel()
        columns.append(column)
    return result.with_columns(columns)


def value_name(options: Options) -> str:
    """The variable's name in a layout whose cells have no column name of their own."""
    if options.values and len(options.values) > 1:
        cause = f"This layout holds one variable, not {quoted(options.values)}."
        raise AdviceError(cause, [Fix("Give it one name", {"values": options.values[0]})])
    return options.values[0] if options.values else "value"


def nothing_left(options: Options) -> AdviceError:
    given = {name: None for name in ("where", "ignore") if getattr(options, name)}
    return NotAStudy("No row of data is left.", [Fix("Keep them all", given)] if given else [])
