"""Delimited text: its encoding, its delimiter and its decimal mark."""

import codecs
import csv
import io
import re
import warnings
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from circxr.io import names
from circxr.io.cells import decimal_mark, is_missing, readings
from circxr.io.header import HEAD_ROWS, Header, find_header, unnamed
from circxr.io.options import Options
from circxr.io.spelling import is_datum
from circxr.io.table import Column, Notes, Places, Table, as_text, name_key

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949")
# What text from another code page looks like when read as Western European.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|[a-zA-Z][¹³£¥¿¯¾¼][a-zA-Z]|[¤¦¨¬¸ƒˆ˜‡]")
_EMPTY_NUMBERS = ["", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "null", ".", "-"]
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:?\d\d)?")
_CELLS_JUDGED = 5000


def read_text(data: bytes, origin: str, options: Options, notes: Notes) -> Table:
    """Parse the bytes of a CSV file or its like."""
    data = _to_utf8(data, origin, options, notes)
    count = HEAD_ROWS + (options.header_row or 0)
    lines = [line.decode() for line in islice(io.BytesIO(data), count)]
    delimiter = options.delimiter or _delimiter(lines)
    reader = csv.reader(_trimmed(lines, delimiter), delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], [0]
    try:
        for row in reader:
            rows.append([as_text(cell) for cell in row])
            ends.append(reader.line_num)
    except csv.Error as error:
        raise ValueError(f"{origin}, row {len(rows) + 1} cannot be read: {error}.") from None
    if rows and re.fullmatch(r"sep=.?\s*", lines[0]):
        rows[0] = []
    header = find_header(rows, origin, options)
    body = [row for row in rows[header.start :] if any(row)]
    if not body:
        raise ValueError(f"{origin} has no rows of data below its header.")
    header = _allow_row_names(header, body)
    width = max(len(header.names), *map(len, body))
    titles = [name or unnamed(i) for i, name in zip_longest(range(width), header.names)]
    samples = list(zip_longest(*body[: max(5, _CELLS_JUDGED // width)], fillvalue=""))
    samples += [()] * (width - len(samples))
    decimal = options.decimal or _decimal(samples, delimiter)

    stream = io.BytesIO(data)
    stream.seek(sum(len(line.encode()) for line in lines[: ends[header.start]]))
    labels = {name_key(name) for name in (options.subject, options.cohort, options.feature) if name}
    kinds: dict[int, object] = {
        position: "category" if 2 * len(set(sample)) < len(sample) else object
        for position, (title, sample) in enumerate(zip(titles, samples, strict=True))
        if options.exact_text
        or (position == 0 and names.role_key(title) not in names.TIME[0])
        or name_key(title) in labels
        or _is_label_name(title)
        or not _are_plain_numbers(sample, decimal)
    }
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
    frame = _parse(stream, origin, header.start, delimiter, width, decimal, kinds, stamps)
    places = Places(np.arange(len(frame)) + header.start + 1, (origin,))
    columns = [
        Column(title, frame[position], places, unit or "", decimal)
        for position, (title, unit) in enumerate(zip_longest(titles, header.units[:width]))
    ]
    for column in columns[len(header.names) :] if header.found else ():
        codes, cells = column.distinct
        if (extra := np.array([bool(as_text(cell)) for cell in cells])[codes]).any():
            raise _too_many_fields(places.describe(int(extra.argmax())), delimiter)
    return Table(columns, places, has_header=header.found, banner=header.banner)


def _to_utf8(data: bytes, origin: str, options: Options, notes: Notes) -> bytes:
    encoding = options.encoding or next((e for mark, e in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if not encoding and head.count(0) > len(head) / 3:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if min(even, odd) < max(even, odd) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    if not encoding and len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 2:
        raise ValueError(f"{origin} is not a table. Save it as CSV, xlsx or Parquet.")
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise ValueError(
                f"{origin} cannot be read as {encoding} ({error}). Pass another encoding=."
            ) from None
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _from_code_page(data, error.start, origin, notes)
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if re.match(rb"\s*<(\?xml|!doctype|html|table)|\s*(\[\s*)?\{\s*\"", data[:400], re.IGNORECASE):
        raise ValueError(f"{origin} holds HTML, XML or JSON. Save it as CSV, xlsx or Parquet.")
    return data


def _from_code_page(data: bytes, position: int, origin: str, notes: Notes) -> bytes:
    """Read Western European text. For any other, show the readings and ask."""
    row = data.count(b"\n", 0, position) + 1
    as_utf8 = data.decode("utf-8", "replace")
    if 2 * as_utf8.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", as_utf8)) and re.search(
        "[a-zA-Z][À-ž]", as_utf8
    ):
        raise ValueError(
            f"{origin} is UTF-8, but row {row} has a letter in another encoding. Type it again "
            "and save the file as UTF-8."
        )
    partly_utf8 = re.search(rb"[\xc2\xc3][\x80-\xbf]", data)
    try:
        text = data.decode("cp1252")
        if not partly_utf8 and not _NOT_WESTERN.search(text):
            notes.add(f"{origin} is not UTF-8, and is read as cp1252. For another, pass encoding=.")
            return text.encode()
    except UnicodeDecodeError:
        pass
    start = max(data.rfind(mark, 0, position) for mark in (b"\n", b"\r", b",", b";", b"\t")) + 1
    cell = re.split(rb"[\r\n,;\t]", data[start : position + 30])[0]
    choices = "; ".join(
        f"{page!r} gives {reading!r}"
        for page in _CODE_PAGES
        if "\ufffd" not in (reading := cell.decode(page, "replace"))
    )
    raise ValueError(
        f"{origin}, row {row} is not UTF-8, and its encoding is unclear. Save the file as UTF-8, "
        f"or pass encoding=: {choices or 'no usual code page fits'}."
    )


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


def _is_label_name(title: str) -> bool:
    key = names.role_key(title)
    return any(key in tier for tier in (*names.SUBJECT, *names.COHORT, names.FEATURE))


def _are_plain_numbers(sample: tuple[str, ...], decimal: str | None) -> bool:
    """Whether pandas may read the column as numbers. Leading zeros may be part of a label."""
    mark = {",": ",", "?": "?"}.get(decimal or ".", ".")
    plain = re.compile(rf"[-+]?(?!0\d)\d*[{mark}]?\d*(?:[eE][-+]?\d+)?")
    return all(plain.fullmatch(cell) or is_missing(cell) for cell in sample)


def _allow_row_names(header: Header, body: list[list[str]]) -> Header:
    """R writes no name above its row names, so its header is one cell short."""
    short = header.found and all(len(row) == len(header.names) + 1 for row in body)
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
    try:
        with warnings.catch_warnings():
            # A column with text far down comes back mixed, and is then read cell by cell.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                stream,
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                names=range(width),
                dtype=kinds,
                parse_dates=stamps,
                date_format="ISO8601",
                decimal="," if decimal == "," and delimiter != "," else ".",
                keep_default_na=False,
                na_values={i: _EMPTY_NUMBERS for i in range(width) if i not in kinds},
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except pd.errors.ParserError as error:
        if match := re.search(r"in line (\d+), saw", str(error)):
            raise _too_many_fields(f"{origin}, row {int(match[1]) + skipped}", delimiter) from None
        if match := re.search(r"inside string starting at row (\d+)", str(error)):
            raise ValueError(
                f"{origin}, row {int(match[1]) + skipped + 1} opens a quotation mark that is "
                "never closed. Close or remove it."
            ) from None
        raise ValueError(f"{origin} cannot be read: {error}") from None


def _too_many_fields(place: str, delimiter: str) -> ValueError:
    return ValueError(
        f"{place} has more cells than the header has names. Put quotes around a cell that holds "
        f"{delimiter!r}, name the column, or give the right header_row= or delimiter=."
    )
