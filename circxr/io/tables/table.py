"""A table between the file and the Dataset: named columns whose cells know their row."""

import dataclasses
import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.limits import MAX_COLUMNS
from circxr.io.notes import NotAStudy, quoted

_UNNAMED = re.compile(r"column \d+|Unnamed: \d+")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\u200b\u200e\u200f\u2060\ufeff]")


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


@lru_cache(maxsize=MAX_COLUMNS)
def name_key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def unnamed(position: int) -> str:
    return f"column {position + 1}"


def is_unnamed(name: str) -> bool:
    return bool(_UNNAMED.fullmatch(name))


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


@dataclass(eq=False)
class Column:
    """Cells under one name.

    ``decimal`` is the mark that the rest of the table uses. ``banner`` is the cell above the
    name, ``upper`` the cells above that, and ``tags`` the column's cells in further header rows,
    by the label of each row. ``sides`` marks censored values, once the cells are numbers.

    ``source`` says where a column of the long table came from: a "column" of the file, its
    unpivoted "cells", a labelled "header" row, a field of a "pattern", the "name" of each column,
    the title of a "table", "sheet" or "file", a "count" of the reader's, a fact "listed" in the
    subjects' table, or a "part" of the column ``whole``. ``implied`` is the role that the layout
    suggests, and ``role`` the one given.
    """

    name: str
    cells: pd.Series
    places: Places
    unit: str = ""
    decimal: str | None = None
    banner: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)
    upper: tuple[str, ...] = ()
    sides: np.ndarray | None = None
    source: str = "column"
    whole: str = ""
    implied: str = ""
    role: str = ""

    @property
    def is_named(self) -> bool:
        """Whether the name is the file's or the caller's, and not one that the reader made up."""
        return self.source in ("column", "header", "pattern")

    @cached_property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind in "iuf"

    @cached_property
    def distinct(self) -> tuple[np.ndarray, list[Any]]:
        """Codes and the cells they stand for. The last cell is None, which code -1 finds."""
        codes, cells = pd.factorize(self.cells)
        return codes, [*np.asarray(cells, dtype=object), None]

    @cached_property
    def texts(self) -> list[str]:
        """The cells of `distinct`, as text."""
        return [as_text(cell) for cell in self.distinct[1]]

    def rows_where(self, test: Callable[[str], Any]) -> np.ndarray:
        """A mask of the rows whose text passes ``test``."""
        return np.array([bool(test(text)) for text in self.texts])[self.distinct[0]]

    def sample(self, size: int = 60) -> list[str]:
        """Filled cells from all along the column, as text."""
        step = max(1, len(self.cells) // size)
        return [text for text in map(as_text, self.cells.array[::step]) if text]

    def describe(self, position: int) -> str:
        return f"{self.places.describe(position)}, column {self.name!r}"

    def with_cells(self, cells: Any) -> "Column":
        return dataclasses.replace(self, cells=as_series(cells))

    def take(self, index: np.ndarray, places: Places) -> "Column":
        cells = self.cells.iloc[index].reset_index(drop=True)
        sides = None if self.sides is None else self.sides[index]
        return dataclasses.replace(self, cells=cells, places=places, sides=sides)


def as_series(cells: Any) -> pd.Series:
    """Cells as a Series, with no guess at the type of objects."""
    return pd.Series(cells, dtype=getattr(cells, "dtype", object), copy=False)


def repeated(
    name: str, texts: Sequence[str], index: np.ndarray, places: Places, **fields: Any
) -> Column:
    """A column that holds ``texts[index]``, without a string for every row."""
    codes, labels = pd.factorize(np.array(texts, dtype=object))
    cells = as_series(pd.Categorical.from_codes(codes[index], labels))
    return Column(name, cells, places, **fields)


@dataclass(frozen=True, eq=False)
class Table:
    """One file, sheet or block of a sheet.

    ``path``, ``sheet`` and the ``title`` of a block can stand in for a subject or a cohort.
    """

    columns: list[Column]
    places: Places
    path: str = ""
    sheet: str | None = None
    has_header: bool = True
    title: str = ""
    known_layout: str = ""  # of a known format, which needs no guess

    def __len__(self) -> int:
        return len(self.places.rows)

    @property
    def origin(self) -> str:
        return self.places.origins[0]

    @property
    def listing(self) -> str:
        return f"The columns are {quoted(c.name for c in self.columns if c.source != 'count')}."

    @property
    def any_column(self) -> Blank:
        """For a fix in which the user picks a column."""
        titles = (column.name for column in self.columns if column.source != "count")
        return Blank("COLUMN", choices=tuple(dict.fromkeys(titles)))

    def keep(self, mask: np.ndarray) -> "Table":
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def take(self, index: np.ndarray) -> "Table":
        places = self.places.take(index)
        columns = [column.take(index, places) for column in self.columns]
        return dataclasses.replace(self, columns=columns, places=places)

    def with_columns(self, columns: list[Column]) -> "Table":
        return dataclasses.replace(self, columns=columns)

    def without(self, columns: Iterable[Column | None]) -> "Table":
        taken = set(columns)
        return self.with_columns([column for column in self.columns if column not in taken])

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
        """The one column called ``name``, which the caller gave as ``argument``."""
        found = self.search(name)
        if not found:
            by_name = argument not in ("where", "roles")  # which take a dict
            fix = Fix("Name one of them", {argument: self.any_column} if by_name else {})
            raise NotAStudy(f"There is no column {name!r}. {self.listing}", [fix], self.origin)
        if len(found) > 1:
            cause = f"There are {len(found)} columns called {name!r}."
            raise AdviceError(cause, [Fix("Rename all but one")], self.origin)
        return found[0]
