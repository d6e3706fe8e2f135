"""Write tables so that labels stay text and a failure harms no file."""

import contextlib
import io
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import pandas as pd

from circxr._files import check_writable, replacing
from circxr._optional import require

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SHEET_ROWS = 1_048_576


def check_destination(path: str | os.PathLike[str]) -> Path:
    """The file that ``path`` stands for, if a table can be written there."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in (*_DELIMITERS, ".xlsx"):
        raise ValueError(f"The name {os.fspath(path)!r} must end in .csv, .tsv or .xlsx.")
    if target.suffix.lower() == ".xlsx":
        require("openpyxl", "files")
    check_writable(target)
    return target


def write_frames(frames: Mapping[str, pd.DataFrame], path: str | os.PathLike[str]) -> None:
    """Write a sheet for each frame, or the only frame as text."""
    named = check_destination(path)
    with replacing(named) as file:
        if named.suffix.lower() == ".xlsx":
            _write_workbook(frames, file)
        else:
            (frame,) = frames.values()
            _write_text(frame, file, _DELIMITERS[named.suffix.lower()])


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _write_text(frame: pd.DataFrame, file: IO[bytes], delimiter: str) -> None:
    safe = frame.rename(columns=_defused)
    plain = all(str(name).isascii() for name in safe)
    for name in safe:
        if safe[name].dtype.kind == "O":
            labels = safe[name].unique()
            plain = plain and all(str(label).isascii() for label in labels)
            if any(_defused(label) is not label for label in labels):
                safe[name] = safe[name].map(_defused)
    # Excel needs the byte-order mark to show accents. Other programs do better without it.
    text = io.TextIOWrapper(file, "utf-8" if plain else "utf-8-sig", newline="")
    try:
        safe.to_csv(text, sep=delimiter, index=False, lineterminator="\r\n")
    finally:
        text.detach()


def _write_workbook(frames: Mapping[str, pd.DataFrame], file: IO[bytes]) -> None:
    if (longest := max(map(len, frames.values()))) >= _SHEET_ROWS:
        raise ValueError(
            f"The table has {longest:,} rows, and a sheet holds {_SHEET_ROWS - 1:,}. Write a .csv."
        )
    openpyxl = require("openpyxl", "files")
    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if pd.isna(value):
            return None
        if isinstance(value, bool | int) or (isinstance(value, float) and math.isfinite(value)):
            return value
        if not (text := _NOT_IN_XML.sub("\ufffd", str(value))):
            return None
        made = openpyxl.cell.WriteOnlyCell(sheet, text)
        made.data_type = "s"
        if _FORMULA.match(text):
            made.quotePrefix = True  # so that it stays text when the cell is edited
        return made

    packed = io.BytesIO()
    try:
        for title, frame in frames.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for position, name in enumerate(frame, start=1):
                widest = max(len(str(name)), *(len(str(v)[:14]) for v in [0, *frame[name][:50]]))
                letter = openpyxl.utils.get_column_letter(position)
                sheet.column_dimensions[letter].width = widest + 2
            sheet.append([cell(sheet, str(name)) for name in frame])
            for row in frame.itertuples(index=False, name=None):
                sheet.append([cell(sheet, value) for value in row])
            sheet.close()
        book.save(packed)
    except Exception as error:
        # Each sheet streams to a temporary file. One that is left open fails again at exit.
        for sheet in book.worksheets:
            for close in (sheet.close, lambda sheet=sheet: sheet._writer.close()):
                with contextlib.suppress(Exception):
                    close()
        if type(error).__module__.startswith("lxml"):  # which is how it reports a full disk
            raise OSError(f"a temporary file failed ({error})") from error
        raise
    file.write(packed.getbuffer())
