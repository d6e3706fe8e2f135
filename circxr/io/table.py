"""A table between the file and the Dataset: named columns whose cells know their row."""

import dataclasses
import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from circxr.io.options import quoted

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\u200b\u200e\u200f\u2060\ufeff]")


class NotAStudy(ValueError):
    """The table lacks a column that every study has, as a sheet of notes does."""


@dataclass
class Notes:
    """What the reader decided. Doubts are also raised as warnings."""

    lines: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def add(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)

    def warn(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)
            self.doubts.append(line)


def as_text(cell: Any) -> str:
    """A cell as its owner sees it, without stray spaces. An empty cell gives ''."""
    if isinstance(cell, str):
        if cell.isascii() and cell.isprintable():
            return str(cell).strip()
        return unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).strip()
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, bytes):
        return as_text(cell.decode("utf-8", "backslashreplace"))
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(abs(cell.total_seconds()), 6), 60)
        sign = "-" if cell.total_seconds() < 0 else ""
        clock = f"{sign}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        return clock.removesuffix(".000000")
    return str(cell)


def name_key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class Places:
    """Where each row came from: its number, and its file or sheet."""

    rows: np.ndarray
    origins: tuple[str, ...]
    parts: np.ndarray | None = None
    numbered: bool = True

    def take(self, index: np.ndarray) -> "Places":
        parts = None if self.parts is None else self.parts[index]
        return Places(self.rows[index], self.origins, parts, self.numbered)

    def describe(self, position: int) -> str:
        origin = self.origins[0 if self.parts is None else self.parts[position]]
        return f"{origin}, row {self.rows[position]}" if self.numbered else origin


@dataclass(frozen=True, eq=False)
class Column:
    """Cells under one name. ``decimal`` is the mark that the rest of the table uses."""

    name: str
    cells: pd.Series
    places: Places
    unit: str = ""
    decimal: str | None = None

    @property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind in "iuf"

    @cached_property
    def distinct(self) -> tuple[np.ndarray, list[Any]]:
        """Codes and the cells they stand for. The last cell is None, which code -1 finds."""
        codes, cells = pd.factorize(self.cells)
        return codes, [*np.asarray(cells, dtype=object), None]

    def sample(self, size: int = 60) -> list[str]:
        """Filled cells from all along the column, as text."""
        step = max(1, len(self.cells) // size)
        return [text for text in map(as_text, self.cells.iloc[::step]) if text]

    def describe(self, position: int) -> str:
        return f"{self.places.describe(position)}, column {self.name!r}"

    def with_cells(self, cells: Any) -> "Column":
        return dataclasses.replace(self, cells=as_series(cells))

    def take(self, index: np.ndarray, places: Places) -> "Column":
        cells = self.cells.iloc[index].reset_index(drop=True)
        return dataclasses.replace(self, cells=cells, places=places)


def as_series(cells: Any) -> pd.Series:
    """Cells as a Series, with no guess at the type of objects."""
    return pd.Series(cells, dtype=getattr(cells, "dtype", object), copy=False)


def repeated(name: str, texts: Sequence[str], index: np.ndarray, places: Places) -> Column:
    """A column that holds ``texts[index]``, without a string for every row."""
    codes, labels = pd.factorize(np.array(texts, dtype=object))
    return Column(name, as_series(pd.Categorical.from_codes(codes[index], labels)), places)


@dataclass(frozen=True, eq=False)
class Table:
    """One file or sheet. ``path`` and ``sheet`` can stand in for a subject or a cohort."""

    columns: list[Column]
    places: Places
    path: str = ""
    sheet: str | None = None
    has_header: bool = True
    banner: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.places.rows)

    @property
    def origin(self) -> str:
        return self.places.origins[0]

    @property
    def listing(self) -> str:
        return f"The columns are {quoted(column.name for column in self.columns)}."

    def take(self, index: np.ndarray) -> "Table":
        places = self.places.take(index)
        columns = [column.take(index, places) for column in self.columns]
        return dataclasses.replace(self, columns=columns, places=places)

    def with_columns(self, columns: list[Column]) -> "Table":
        return dataclasses.replace(self, columns=columns)

    def search(self, name: str) -> list[Column]:
        """The columns of this name; failing that, those that differ in case or spacing."""
        name = as_text(name)
        alike = self._by_key.get(name_key(name), [])
        return (
            [column for column in alike if column.name == name]
            or [column for column in alike if column.name.casefold() == name.casefold()]
            or alike
        )

    @cached_property
    def _by_key(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(name_key(column.name), []).append(column)
        return found

    def find(self, name: str, argument: str) -> Column:
        found = self.search(name)
        if not found:
            raise NotAStudy(
                f"{self.origin} has no column {name!r}, given as {argument}=. {self.listing}"
            )
        if len(found) > 1:
            raise ValueError(
                f"{self.origin} has {len(found)} columns called {name!r}. Rename all but one."
            )
        return found[0]
