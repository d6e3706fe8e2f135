"""From a source to its tables. The content decides the format."""

import bz2
import dataclasses
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import pandas as pd

from circxr._advice import AdviceError, Fix
from circxr.io import devices, limits
from circxr.io.files import typed_formats
from circxr.io.files.encoding import to_utf8
from circxr.io.files.sources import Content, choose_members, contents
from circxr.io.files.text import read_text
from circxr.io.files.workbook import read_workbook
from circxr.io.notes import Notes, damaged
from circxr.io.options import Options
from circxr.io.tables.table import Table

_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_FRAMES: dict[bytes, Callable[..., list[Table]]] = {
    rb"PAR1.*?\0": typed_formats.read_parquet,
    rb"\$FL[23]@": partial(typed_formats.read_labelled, "sav"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": partial(typed_formats.read_labelled, "dta"),
    rb"RD[XA][23]\n|X\n\0\0\0|A\n[23]\n\d{6}\n": typed_formats.read_r,
}
_JSON = rb'\s*(\[\s*)?\{\s*"'
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_BLOCK = 1 << 22  # bytes unpacked between two looks at the limits
_WORK_OF_TABLE, _WORK_OF_COLUMN = 10_000, 200  # each takes as long to set up as so many cells
_MOST_WRAPPINGS = 2  # a zip archive of gzip files


def read_tables(source: Any, options: Options, notes: Notes) -> list[Table]:
    """Every table in ``source``."""
    if isinstance(source, pd.DataFrame):
        tables = [typed_formats.from_frame(source, "The DataFrame")]
    else:
        files = contents(source, options, notes)
        tables = [table for file in files for table in _read(file, options, notes)]
    notes.work += sum(_WORK_OF_TABLE + (_WORK_OF_COLUMN + len(t)) * len(t.columns) for t in tables)
    return tables


def _read(file: Content, options: Options, notes: Notes, depth: int = 0) -> list[Table]:
    data, origin = file.data, file.origin
    notes.work += len(data) // 8
    if isinstance(data, str):
        data, options = data.encode(), dataclasses.replace(options, encoding="utf-8")
    if depth > _MOST_WRAPPINGS:
        raise AdviceError("It is an archive within archives.", [Fix("Unpack it first")], origin)
    for mark, module in _COMPRESSED.items():
        if re.match(mark, data):
            unpacked = _unpack(partial(module.open, io.BytesIO(data)), origin, options)
            return _read(file._replace(data=unpacked), options, notes, depth + 1)
    zipped = data.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    if zipped and _sizes(data, origin).keys().isdisjoint(["[Content_Types].xml", "content.xml"]):
        return _read_archive(data, origin, options, notes, depth)
    if zipped or data.startswith(b"\xd0\xcf\x11\xe0"):
        tables = read_workbook(data, origin, options, notes)
    elif reader := next((r for mark, r in _FRAMES.items() if re.match(mark, data, re.S)), None):
        tables = reader(data, origin, options, notes)
    elif re.match(_JSON, text := to_utf8(data, origin, options, notes)):
        tables = [typed_formats.read_json(text, origin)]
    else:
        parse = partial(read_text, origin=origin)
        recording = devices.read_device(text, file.path, origin, parse, options, notes)
        tables = [parse(text, options=options) if recording is None else recording]
    if options.sheet and tables[0].sheet is None:
        raise AdviceError(
            "It is not a workbook, so it has no sheets.",
            [Fix("Read it all", {"sheet": None})],
            origin,
        )
    return [dataclasses.replace(table, path=file.path) for table in tables]


def _sizes(data: bytes, origin: str) -> dict[str, int]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {m.filename: m.file_size for m in archive.infolist() if not m.is_dir()}
    except _DAMAGE as error:
        raise damaged(origin, error) from None


def _read_archive(
    data: bytes, origin: str, options: Options, notes: Notes, depth: int
) -> list[Table]:
    sizes = _sizes(data, origin)
    members = list(sizes)
    if sum(not name.startswith("__MACOSX") for name in members) == 1:
        members = [name for name in members if not name.startswith("__MACOSX")]
    elif not (members := choose_members(members, origin, options, notes)):
        raise AdviceError("It holds no table that can be read.", [Fix("Save it as CSV")], origin)
    limits.check_unpacked(sum(sizes[name] for name in members), 0, options.max_size, origin)
    tables = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in members:
            content = _unpack(partial(archive.open, name), origin, options)
            tables += _read(Content(content, name, f"{origin}/{name}"), options, notes, depth + 1)
    return tables


def _unpack(opener: Callable[[], IO[bytes]], origin: str, options: Options) -> bytes:
    """Unpack a stream, and stop as soon as it shows that it is past a limit."""
    unpacked, cells, line = io.BytesIO(), 0, 0
    try:
        with opener() as stream:
            while block := stream.read(_BLOCK):
                if not unpacked.tell():
                    # Text is as dense in cells throughout as at its start. Other formats have NULs.
                    head = block[:100_000]
                    is_text = b"\0" not in head or not head.strip(b"\0")
                    density = sum(map(head.count, b"\n,;\t")) / len(head) if is_text else 0
                unpacked.write(block)
                cells += int(density * len(block))
                line = 0 if b"\n" in block or b"\r" in block else line + len(block)
                limits.check_unpacked(unpacked.tell(), cells, options.max_size, origin)
                limits.check_line(line if is_text else 0, origin)
    except _DAMAGE as error:
        raise AdviceError(
            f"It cannot be unpacked ({error}).", [Fix("Save it again")], origin
        ) from None
    return unpacked.getvalue()
