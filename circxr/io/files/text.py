"""Delimited text: its delimiter, its decimal mark, and which columns pandas may read as numbers.

The delimiter is found here because ``csv.Sniffer`` takes titles and decimal commas for one.
"""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.io import limits
from circxr.io.notes import ROW
from circxr.io.options import Options
from circxr.io.tables import names
from circxr.io.tables.cells import decimal_mark, is_missing, readings
from circxr.io.tables.header import HEAD_ROWS, Header, find_header
from circxr.io.tables.table import Places, Table, as_text, name_key
from circxr.io.tables.time_text import ISO_STAMP, is_datum

_EMPTY_NUMBERS = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "null", ".", "-"]
_ISO = re.compile(ISO_STAMP.pattern + r"(Z|[-+]\d\d:?\d\d)?")
_WORDED = re.compile(r"^(?!true$|false$|[-+]?inf|nan$).*[^\d\s.,eE+-]", re.IGNORECASE)
_OTHER_DELIMITER = Fix("Another mark parts the cells", {"delimiter": Blank("MARK")})
_SAMPLE_CELLS = 5000  # enough to show the decimal mark and the kind of each column
_HEAD_BYTES = 2_000_000  # of very long lines, fewer than HEAD_ROWS are enough
_FEWEST_HEAD_ROWS = 20
_NARROW = 50  # columns, with which no row can be far longer than the others
_WIDE = 1000  # columns from which pandas is quicker in one piece than in chunks of rows


def read_text(data: bytes, origin: str, options: Options) -> Table:
    """Parse a CSV file or its like, given as UTF-8."""
    lines = _head(data, origin, options.header_row or 0)
    delimiter = options.delimiter or _delimiter(lines)
    rows, ends = _split(lines, delimiter, origin)
    header = find_header(rows, origin, options)
    body = [row for row in rows[header.start :] if any(row)]
    if not body:
        raise AdviceError("It has no rows of data below its header.", place=origin)
    header = _allow_row_names(header, body)
    width = max(len(header.names), *map(len, body))
    if width > _NARROW:
        longest = f"{origin}, row {1 + max(range(len(rows)), key=lambda i: len(rows[i]))}"
        limits.check_padding(data.count(b"\n"), width, len(data), longest)
    samples = list(zip_longest(*body[: max(5, _SAMPLE_CELLS // width)], fillvalue=""))
    samples += [()] * (width - len(samples))
    decimal = options.decimal or _decimal(samples, delimiter)
    kinds = _text_columns(header.names, samples, decimal, options)
    # pandas 3 reads ISO stamps far faster while parsing, and leaves them as text if one fails.
    # pandas 2 is no faster, and would lend an offset to the stamps that have none.
    stamps = [
        position
        for position in kinds
        if not (options.exact_text or pd.__version__.startswith("2."))
        and any(samples[position])
        and all(_ISO.fullmatch(cell) for cell in samples[position] if cell)
    ]
    kinds = {position: kind for position, kind in kinds.items() if position not in stamps}
    stream = io.BytesIO(data)
    stream.seek(sum(len(line.encode()) for line in lines[: ends[header.start]]))
    frame = _parse(stream, origin, header.start, delimiter, width, decimal, kinds, stamps)
    places = Places(np.arange(len(frame)) + header.start + 1, (origin,))
    table = header.table([cells for _, cells in frame.items()], places, decimal)
    for column in (
        table.columns[max(len(header.names), len(header.banner)) :] if header.names else ()
    ):
        if (extra := column.rows_where(bool)).any():
            raise _too_many_fields(places.describe(int(extra.argmax())), delimiter)
    return table


def _head(data: bytes, origin: str, skipped: int) -> list[str]:
    """The first lines, which tell how to read the rest."""
    stream = io.BytesIO(data)
    lines: list[str] = []
    while len(lines) < skipped + (HEAD_ROWS if stream.tell() < _HEAD_BYTES else _FEWEST_HEAD_ROWS):
        if not (line := stream.readline(limits.MAX_LINE + 1)):
            break
        limits.check_line(len(line), f"{origin}, row {len(lines) + 1}")
        lines.append(line.decode())
    return lines


def _split(lines: list[str], delimiter: str, origin: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and the number of lines before each."""
    reader = csv.reader(_trimmed(lines, delimiter), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    ends = [0]
    try:
        for row in reader:
            limits.check_columns(len(row), f"{origin}, row {len(rows) + 1}")
            rows.append([as_text(cell) for cell in row])
            ends.append(reader.line_num)
    except csv.Error as error:
        fixes = [Fix("Check its quotation marks"), _OTHER_DELIMITER]
        place = f"{origin}, row {len(rows) + 1}"
        raise AdviceError(f"It cannot be read ({error}).", fixes, place) from None
    if rows and re.fullmatch(r"sep=.?\s*", lines[0]):
        rows[0] = []
    return rows, ends


def _text_columns(
    titles: Sequence[str], samples: list[tuple[str, ...]], decimal: str | None, options: Options
) -> dict[int, object]:
    """The dtype of each column whose cells must be kept as they are written."""
    labels = {name_key(name) for name in options.named if name not in (options.time, options.day)}
    mark = decimal if decimal in (",", "?") else "."
    # Leading zeros may be part of a label.
    plain = re.compile(rf"[-+]?(?!0\d)\d*[{mark}]?\d*(?:[eE][-+]?\d+)?")
    kinds: dict[int, object] = {}
    for position, sample in enumerate(samples):
        title = titles[position] if position < len(titles) else ""
        if (
            options.exact_text
            or (position == 0 and not names.is_named(title, names.TIME[:1]))
            or name_key(title) in labels
            or names.is_named(title, (*names.SUBJECT, *names.COHORT, *names.FEATURE))
            or not all(plain.fullmatch(cell) or is_missing(cell) for cell in sample)
        ):
            # pandas turns categories that all look like numbers into numbers: 1.10 into 1.1.
            worded = any(_WORDED.search(cell) for cell in sample)
            kinds[position] = (
                "category" if worded and 2 * len(set(sample)) < len(sample) else object
            )
    return kinds


def _trimmed(lines: list[str], delimiter: str) -> list[str]:
    return [line.strip(" \n") + "\n" for line in lines] if delimiter == " " else lines


def _delimiter(lines: list[str]) -> str:
    """The delimiter that sets most numbers and times free."""
    if lines and (declared := re.fullmatch(r"sep=(.)\r?\n", lines[0])):
        return declared[1]
    lines = [line[:2000] for line in lines if line.strip()][-20:]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=delimiter)) for line in lines]
        rows = [row for row in rows if len(row) > 1]
        return sum(is_datum(cell.strip()) for row in rows for cell in row[:20]), len(rows)

    present = [mark for mark in "\t;,|" if 3 * sum(mark in line for line in lines) > len(lines)]
    if len(present) == 1:
        return present[0]
    if not present and all(is_datum(line.strip()) for line in lines[1:]):
        return "\t"  # one column, though a space may part a date from its time
    return max(present or "\t;,| ", key=score)


def _decimal(samples: list[tuple[str, ...]], delimiter: str) -> str | None:
    """The table's decimal mark: None if nothing shows it, '?' if a point may group thousands."""
    if mark := decimal_mark({cell for sample in samples for cell in sample}):
        return mark
    if delimiter == ";":
        numbers = [[cell for cell in sample if readings(cell)[1] is not None] for sample in samples]
        if any("," in cell for sample in numbers for cell in sample):
            return ","
        if any(len({"." in cell for cell in sample}) == 2 for sample in numbers):
            return "?"
    return None


def _allow_row_names(header: Header, body: list[list[str]]) -> Header:
    """R writes no name above its row names, so its header is one cell short."""
    short = header.names and all(len(row) == len(header.names) + 1 for row in body)
    if short and any(row[-1] for row in body) and len({row[0] for row in body}) == len(body):
        if names.role_key(header.names[0]) in names.TIME[0] and body[0][0] != "1":
            return header
        return header._replace(names=["", *header.names])
    return header


def _parse(
    stream: io.BytesIO,
    origin: str,
    skipped: int,
    delimiter: str,
    width: int,
    decimal: str | None,
    kinds: dict[int, object],
    stamps: list[int],
) -> pd.DataFrame:
    cells: dict[str, Any] = {"dtype": kinds}
    if width < _WIDE or len(kinds) > _NARROW:
        cells["na_values"] = {i: _EMPTY_NUMBERS for i in range(width) if i not in kinds}
    else:  # pandas is slow to prepare a list for each column, and converted cells are spared
        cells = {"na_values": _EMPTY_NUMBERS, "converters": dict.fromkeys(kinds, str)}
    try:
        with warnings.catch_warnings():
            # A column with text far down comes back mixed, and is then read cell by cell.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                stream,
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                names=range(width),
                parse_dates=stamps,
                date_format="ISO8601",
                decimal="," if decimal == "," and delimiter != "," else ".",
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=width < _WIDE,
                **cells,
            )
    except pd.errors.ParserError as error:
        if match := re.search(r"in line (\d+), saw (\d+)", str(error)):
            place = f"{origin}, row {int(match[1]) + skipped}"
            limits.check_columns(int(match[2]), place)
            raise _too_many_fields(place, delimiter) from None
        if match := re.search(r"inside string starting at row (\d+)", str(error)):
            place = f"{origin}, row {int(match[1]) + skipped + 1}"
            cause = "It opens a quotation mark that is never closed."
            raise AdviceError(cause, [Fix("Close or remove it")], place) from None
        if "out of memory" in str(error):
            raise MemoryError from None
        raise AdviceError(f"It cannot be read ({error}).", [_OTHER_DELIMITER], origin) from None


def _too_many_fields(place: str, delimiter: str) -> AdviceError:
    fixes = [
        Fix(f"Put quotes around a cell that holds {delimiter!r}, or name the column"),
        Fix("The header is another row", {"header_row": ROW}),
        _OTHER_DELIMITER,
    ]
    return AdviceError("It has more cells than the header has names.", fixes, place)
