"""A look into a workbook before calamine opens it, for what calamine would lose or die of.

It makes room for every cell up to the farthest, and aborts the process if that fails. It gives
error cells and formulas with no result as empty, and tells nothing of a format such as "000".
"""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from xml.etree import ElementTree

import numpy as np

from circxr._advice import Advice, AdviceError, AdviceWarning, Fix
from circxr.io import limits
from circxr.io.notes import quoted
from circxr.io.options import Options

# A workbook's cells take several times their unpacked size while they are read.
_UNPACKED_SHARE = 0.25
_BYTES_PER_CELL = 40  # in calamine's grid and our copy, whether the cell is empty or not
# A few cells beyond so many empty rows or columns belong to no table.
_FEW, _GAP_ROWS, _GAP_COLUMNS = 20, 1000, 50

_FILLED = re.compile(rb'<((?:\w+:)?c) [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>.+?</\1>', re.DOTALL)
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_WHOLE_NUMBER = re.compile(rb'<c (r="\w+") s="(\d+)"(?: t="n")?><v>(\d+)</v>')
_XLS_EXTENT = re.compile(rb"\x00\x02\x0e\x00..\0\0(..[\0\x01]\0).\0(.[\0\x01])\0\0", re.DOTALL)
# The records of an error and of a formula that gave one, with row and column. #N/A is just missing.
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\0(..)(.)\0..[\0\x07\x0f\x17\x1d\x24]\x01"
    rb"|\x06\0..(..)(.)\0..\x02\0[\0\x07\x0f\x17\x1d\x24]\0\0\0\xff\xff",
    re.DOTALL,
)
_DELETE = Fix("If the cell is a slip, delete it and save the workbook again")


def prepare(data: bytes, origin: str, options: Options) -> tuple[bytes, dict[str, list[Advice]]]:
    """The workbook as calamine should see it, and remarks on each sheet or, under "", on all."""
    if not data.startswith(b"PK"):
        for rows, columns in _XLS_EXTENT.findall(data):
            # A cell of an xls file takes six bytes or more.
            height, width = (int.from_bytes(field, "little") for field in (rows, columns))
            _check_grid(height, width, len(data) // 6, origin)
        cells = [
            _reference(int.from_bytes(a or c, "little") + 1, ord(b or d) + 1)
            for a, b, c, d in _XLS_ERROR.findall(data)
        ]
        cause = f"It has errors such as #DIV/0!, which are read as empty: {quoted(cells, 5)}."
        fix = Fix("If they should be numbers, mend them and save the workbook again")
        return data, {"": [AdviceWarning(cause, [fix], origin)] if cells else []}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_unpacked(sum(member.file_size for member in archive.infolist()), origin, options)
        if "content.xml" in archive.namelist():
            for sheet in archive.read("content.xml").split(b"<table:table ")[1:]:
                _check_grid(*_ods_extent(sheet), sheet.count(b"office:value-type"), origin)
            return data, {}
        if "xl/workbook.xml" not in archive.namelist():
            return data, {}
        changed, remarks, widths = {}, {}, _padded_styles(archive)
        for name, member in _sheet_members(archive):
            sheet = archive.read(member)
            mended, remarks[name] = _mended(sheet, widths, f"{origin}, sheet {name!r}")
            if mended != sheet:
                changed[member] = mended
        return (_rewritten(archive, changed) if changed else data), remarks


def _check_unpacked(size: int, origin: str, options: Options) -> None:
    if size > _UNPACKED_SHARE * options.max_size:
        raise AdviceError(
            f"It unpacks to {limits.size_text(size)}, and the limit for a workbook is "
            f"{limits.size_text(_UNPACKED_SHARE * options.max_size)}.",
            [Fix("Save the data as CSV or Parquet"), limits.RAISE_LIMIT],
            origin,
        )
    limits.check_memory(size, origin)


def _check_grid(rows: int, columns: int, filled: int, place: str) -> None:
    """Refuse a sheet that is nearly all empty space up to its farthest cell."""
    limits.check_columns(columns, place)
    if rows * columns > limits.HARMLESS_GRID + 10 * filled:
        cause = f"It has cells as far out as {_reference(rows, columns)}, far beyond its table."
        raise AdviceError(cause, [_DELETE], place)
    limits.check_memory(rows * columns * _BYTES_PER_CELL / 2, place)


def _reference(row: int, column: int) -> str:
    letters = ""
    while column:
        column, digit = divmod(column - 1, 26)
        letters = chr(ord("A") + digit) + letters
    return f"{letters}{row}"


def _column_number(letters: bytes) -> int:
    return sum((code - ord("A") + 1) * 26**power for power, code in enumerate(reversed(letters)))


def _ods_extent(sheet: bytes) -> tuple[int, int]:
    """The last row and column that hold a value. Runs of like rows or cells are written once."""

    def count(part: bytes, tag: bytes, axis: bytes) -> int:
        runs = re.findall(rb'number-%s-repeated="(\d+)"' % axis, part)
        return part.count(tag) + sum(int(length) - 1 for length in runs)

    def up_to_last_value(part: bytes) -> bytes:
        last = part.rfind(b"value-type=")
        return part[: part.find(b">", last) + 1] if last >= 0 else b""

    used = up_to_last_value(sheet)
    rows = map(up_to_last_value, used.split(b"<table:table-row"))
    width = max(count(row, b"<table:table-cell", b"columns") for row in rows)
    return count(used, b"<table:table-row", b"rows"), width


def _sheet_members(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = targets.get(next((v for k, v in sheet.items() if k.endswith("}id")), ""), "")
        member = target[1:] if target.startswith("/") else f"xl/{target}"
        if member in archive.namelist():
            yield sheet.attrib["name"], member


def _padded_styles(archive: zipfile.ZipFile) -> dict[int, int]:
    """The styles that show 7 as 007, with their number of digits."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind(".//{*}numFmt")}
    used = [codes.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*")]
    return {index: len(code) for index, code in enumerate(used) if re.fullmatch("00+", code)}


def _mended(sheet: bytes, widths: dict[int, int], place: str) -> tuple[bytes, list[Advice]]:
    remarks: list[Advice] = []
    if b"<f" in sheet and (formula := _UNCALCULATED.search(sheet)):
        fix, cell = (
            Fix("Open the workbook and save it again"),
            f"{place}, cell {formula[1].decode()}",
        )
        remarks.append(AdviceError("It has a formula that was never calculated.", [fix], cell))
    sheet = sheet.replace(b' t="e"', b' t="str"')
    if widths:
        sheet = _WHOLE_NUMBER.sub(partial(_padded, widths), sheet)
    letters = re.findall(rb' r="([A-Z]+)', sheet)
    last_row = re.search(rb' r="[A-Z]*(\d+)', sheet[max(sheet.rfind(b' r="'), 0) :][:40])
    grid = int(last_row[1]) * max(map(_column_number, set(letters))) if letters and last_row else 0
    if grid > 4 * len(letters) + _GAP_ROWS:
        try:
            sheet = _without_strays(sheet, remarks, place)
        except AdviceError as error:  # which matters only if the sheet is read
            remarks.append(error)
    return sheet, remarks


def _padded(widths: dict[int, int], cell: re.Match[bytes]) -> bytes:
    if int(cell[2]) not in widths:
        return cell[0]
    return b'<c %s t="str"><v>%s</v>' % (cell[1], cell[3].zfill(widths[int(cell[2])]))


def _without_strays(sheet: bytes, remarks: list[Advice], place: str) -> bytes:
    cells = list(_FILLED.finditer(sheet))
    if not cells:
        return sheet
    rows = np.array([int(cell[3]) for cell in cells])
    columns = np.array([_column_number(cell[2]) for cell in cells])
    stray = _beyond_gap(rows, _GAP_ROWS) | _beyond_gap(columns, _GAP_COLUMNS)
    _check_grid(int(rows[~stray].max()), int(columns[~stray].max()), len(cells), place)
    if stray.any():
        found = [cells[index] for index in np.flatnonzero(stray)]
        where = quoted(((cell[2] + cell[3]).decode() for cell in found), 5)
        cause = f"Cells far from the table are left out: {where}."
        remarks.append(AdviceWarning(cause, [_DELETE], place))
        for cell in reversed(found):
            sheet = sheet[: cell.start()] + sheet[cell.end() :]
    return sheet


def _beyond_gap(positions: np.ndarray, gap: int) -> np.ndarray:
    """Which of the last few positions lie past a wide gap."""
    last = np.sort(positions)[-min(_FEW, len(positions) // 3) - 1 :]
    edges = last[:-1][np.diff(last) > gap]
    return positions > (edges[0] if edges.size else last[-1])


def _rewritten(archive: zipfile.ZipFile, changed: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for member in dict.fromkeys(archive.namelist()):
            copy.writestr(member, changed.get(member) or archive.read(member))
    return stream.getvalue()
