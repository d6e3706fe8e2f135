"""Cells as numbers and as labels, in the spellings that people use."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io.notes import NUMBER, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables.table import Column, as_text

# "ND" and "BLQ" are absent on purpose: they stand for a low value, not for no value.
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "nat", "null"]
) | {"none", "missing", "(blank)", ".", "-", "--", "---", "–", "—", "?", "\\n"}
_NO_LABEL = frozenset(["", "n/a", "#n/a", "<na>", "nan", "null"])

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        + _EXPONENT,
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_GROUPING = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}
_NEARLY_A_NUMBER = re.compile(
    r"(?:[<>≤≥~≈=]+\s*)?[-+]?\d[\d.,]*\s*(?:[*%]+|[ °][^\d]{1,12})?|[<>≤≥].*|[-+]?inf(?:inity)?",
    re.IGNORECASE,
)


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def readings(text: str) -> tuple[float | None, float | None]:
    """The number that ``text`` spells with a decimal point, and with a decimal comma."""
    if not text.isascii():
        text = re.sub("[−–]", "-", text)
        if not re.search("[²³¹⁰-₉]", text):  # which would turn 10³ into 103
            text = unicodedata.normalize("NFKC", text)
    point, comma = (
        float(text.translate(_GROUPING[mark])) if _SPELLINGS[mark].fullmatch(text) else None
        for mark in ".,"
    )
    return point, comma


def is_number(text: str) -> bool:
    return readings(text) != (None, None)


def share(column: Column, test: Callable[[str], Any]) -> float:
    """The share of a column's filled cells that pass ``test``, judged from a sample."""
    texts = [text for text in column.sample(20) if not is_missing(text)]
    return sum(bool(test(text)) for text in texts) / len(texts) if texts else 0.0


def holds_numbers(column: Column) -> bool:
    if column.is_numeric:
        return bool(column.cells.notna().any())
    return share(column, lambda text: is_number(text) or text[0] in "<>≤≥") > 0.5


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that the cells show, if those that can be read in only one way agree."""
    marks = _marks(map(readings, texts))
    return marks.pop() if len(marks) == 1 else None


def _marks(pairs: Iterable[tuple[float | None, float | None]]) -> set[str]:
    return {
        "." if comma is None else ","
        for point, comma in pairs
        if (point is None) != (comma is None)
    }


class Numbers(NamedTuple):
    """A column as floats, the rows that are not numbers, and whether it is meant as numbers."""

    values: np.ndarray
    bad: np.ndarray
    plausible: bool


def parse_numbers(column: Column, options: Options) -> Numbers:
    """Read what can be read as numbers. Cells of ``options.missing`` give NaN."""
    absent = {as_text(cell) for cell in options.missing}
    if column.is_numeric:
        plain = isinstance(cells := column.cells.values, np.ndarray)  # which is far quicker
        values = np.asarray(cells, float) if plain else cells.to_numpy(float, na_value=np.nan)
        wrong, plausible = np.isinf(values), True
    elif column.cells.dtype.kind in "mM":
        values = np.full(len(column.cells), np.nan)
        wrong, plausible = column.cells.notna().to_numpy(), False
    else:
        values, wrong, plausible = _from_text(column, absent, options.decimal)
    if sentinels := [n for n, _ in map(readings, absent) if n is not None]:
        values = np.where(np.isin(values, sentinels), np.nan, values)
    return Numbers(values, np.flatnonzero(wrong), plausible)


def has_missing_code(column: Column, options: Options) -> bool:
    """Whether a cell is one of ``options.missing``. One such as "NA" may be gone already."""
    absent = {as_text(cell).casefold() for cell in options.missing}
    numbers = {readings(text)[0] for text in absent} - {None}
    if column.is_numeric:
        return bool(absent & MISSING or column.cells.isin(numbers).any())
    return any(text.casefold() in absent or numbers & {*readings(text)} for text in column.texts)


def _from_text(
    column: Column, absent: set[str], decimal: str | None
) -> tuple[np.ndarray, np.ndarray, bool]:
    codes, cells = column.distinct
    values = np.full(len(cells), np.nan)
    spelt, words = {}, {}
    for code, cell in enumerate(cells):
        if isinstance(cell, float | int | np.number | Decimal | np.bool_):
            values[code] = cell
        elif not is_missing(text := as_text(cell)) and text not in absent:
            point, comma = readings(text)
            pair = (None if decimal == "," else point, None if decimal == "." else comma)
            if (point, comma) == (None, None):
                words[code] = text
            else:
                spelt[code] = pair
    marks = _marks(spelt.values()) or {column.decimal or "?"}
    if marks == {"?"} and column.decimal is None and not any("," in str(cells[c]) for c in spelt):
        marks = {"."}
    for code, (point, comma) in spelt.items():
        fitting = {number for number in (point, comma) if number is not None}
        if len(fitting) < 2:  # with none, the cell has the other mark than the caller gave
            values[code] = next(iter(fitting), np.inf)
        elif marks in ({"."}, {","}):
            values[code] = point if marks == {"."} else comma
        else:
            raise AdviceError(
                f"{as_text(cells[code])!r} could be {point:g} or {comma:g}.",
                [
                    Fix(f"It is {point:g}", {"decimal": "."}),
                    Fix(f"It is {comma:g}", {"decimal": ","}),
                ],
                column.describe(int(np.argmax(codes == code))),
            )
    is_word = np.zeros(len(cells), bool)
    is_word[list(words)] = True
    numeric = ~np.isnan(values)
    numeric[[code for code, text in words.items() if _NEARLY_A_NUMBER.fullmatch(text)]] = True
    other = is_word & ~numeric
    plausible = numeric.sum() >= other.sum() or numeric[codes].sum() >= other[codes].sum()
    return values[codes], (is_word | np.isinf(values))[codes], bool(plausible)


def require_numbers(column: Column, numbers: Numbers, options: Options) -> np.ndarray:
    """The values, or an error that names the first cell that is not a number."""
    if not numbers.bad.size:
        return numbers.values
    texts = list(dict.fromkeys(map(as_text, column.cells.iloc[numbers.bad[:1000]])))
    more, shown = "", "Each" if texts[1:] else repr(texts[0][:20])
    if numbers.bad.size > 1:
        more = f" ({numbers.bad.size:,} such cells: {quoted(texts, 5)})"
    raise AdviceError(
        f"{texts[0][:60]!r} is not a finite number{more}.",
        [
            Fix(f"{shown} stands for no value", {"missing": [*options.missing, *texts[:5]]}),
            Fix(f"{shown} stands for a number", {"replace": dict.fromkeys(texts[:5], NUMBER)}),
            options.ignoring(f"Column {column.name!r} is not needed", column.name),
        ],
        column.describe(numbers.bad[0]),
    )


def to_numbers(column: Column, options: Options) -> np.ndarray:
    return require_numbers(column, parse_numbers(column, options), options)


class Labels(NamedTuple):
    """Text labels in order of appearance, and each row's code; -1 where it has none."""

    codes: np.ndarray
    names: np.ndarray

    def spelt(self) -> np.ndarray:
        """Each row's label, or ""."""
        return np.append(self.names, "")[self.codes]


def to_labels(column: Column, absent: Iterable[str] = _NO_LABEL) -> Labels:
    """Read a column as text. ``absent`` holds the lower-case spellings of no label."""
    absent = frozenset(absent)
    texts = [None if text.casefold() in absent else text for text in column.texts]
    merged, names = pd.factorize(np.array(texts, dtype=object))
    return Labels(merged[column.distinct[0]], np.asarray(names, dtype=object))


def check_lookalikes(column: Column, names: Iterable[str], notes: Notes) -> None:
    """Warn of labels that are probably one label typed in two ways."""
    seen: dict[str, str] = {}
    for name in names:
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")
        key = re.sub(r"(?<=[^\W\d_])[ _](?=\d)", "", key)  # "K 2" is "K2"
        if seen.setdefault(key, name) != name:
            notes.warn(
                f"Column {column.name!r} has both {seen[key]!r} and {name!r}, kept apart.",
                [Fix("They are the same", {"replace": {name: seen[key]}})],
            )
            return


def replace_cells(column: Column, replacements: dict[str, Any]) -> Column:
    """Swap the cells whose text is a key of ``replacements``."""
    if not replacements or (column.is_numeric and not any(map(is_number, replacements))):
        return column
    codes, cells = column.distinct
    texts = column.texts
    if replacements.keys().isdisjoint(texts):
        return column
    swapped = np.empty(len(cells), dtype=object)
    swapped[:] = [replacements.get(text, cell) for text, cell in zip(texts, cells, strict=True)]
    return column.with_cells(swapped[codes])
