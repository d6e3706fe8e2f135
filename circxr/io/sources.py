"""From paths, open files and DataFrames to tables. The content decides the format."""

import bz2
import dataclasses
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import IO, Any

import numpy as np
import pandas as pd

from circxr._optional import require
from circxr.io.header import unnamed
from circxr.io.names import is_role
from circxr.io.options import Options, size_text
from circxr.io.table import Column, Notes, Places, Table, as_text
from circxr.io.text import read_text
from circxr.io.workbook import read_workbook

File = str | os.PathLike[str] | IO[bytes] | IO[str]
Source = File | Sequence[File]

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|xlsx|xlsm|parquet|pq))(\.(gz|bz2|xz|zip))?$|\.(gz|bz2|xz|zip)$", re.I
)
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def stem(path: str) -> str:
    """A file's name without its folder and its endings."""
    return as_text(_SUFFIXES.sub("", PurePath(path).name))


def read_tables(source: Any, options: Options, notes: Notes) -> list[Table]:
    """Every table in ``source``."""
    if isinstance(source, pd.DataFrame):
        return [from_frame(source, "The DataFrame")]
    files = _files(source)
    tables = []
    for number, file in enumerate(files, start=1):
        path = file if isinstance(file, Path) else getattr(file, "name", "")
        path = str(path) if isinstance(path, str | Path) else ""
        origin = PurePath(path).name or (f"File {number}" if len(files) > 1 else "The file")
        path = path or str(number)
        if len(files) > 1 and isinstance(file, Path) and _share_a_name(files[:2]):
            origin = f"{file.parent.name}/{origin}"
        tables += _read(_content(file), path, origin, options, notes)
    return tables


def _share_a_name(files: list[Any]) -> bool:
    return len({getattr(file, "name", None) for file in files}) == 1


def _files(source: Any) -> list[Any]:
    if hasattr(source, "read"):
        return [source]
    if isinstance(source, bytes | bytearray | memoryview):
        return [io.BytesIO(source)]
    if isinstance(source, str | os.PathLike):
        return list_files(os.fspath(source))
    if not hasattr(source, "__iter__") or hasattr(source, "keys") or hasattr(source, "shape"):
        raise TypeError(
            f"source must be a path, an open file or a list of them, not {type(source).__name__}."
        )
    files = [file for item in source for file in _files(item)]
    if not files:
        raise ValueError("source is an empty list: give at least one file.")
    return files


def list_files(name: str) -> list[Path]:
    """The files that a path, a folder or a glob pattern stands for."""
    if re.match(r"\w\w+://", name):
        raise ValueError(f"{name} is an address. Download the file and give its path.")
    path = Path(name).expanduser()
    if path.is_dir():
        found = [file for file in path.iterdir() if _SUFFIXES.search(file.name)]
    elif path.exists():
        return [path]
    else:
        found = [Path(match) for match in glob.glob(str(path), recursive=True)]
    found = [file for file in found if file.is_file() and not _is_litter(file.name)]
    if not found:
        what = "holds no CSV, xlsx or Parquet file" if path.is_dir() else "does not exist"
        raise FileNotFoundError(f"{name} {what}.")
    return sorted(found, key=lambda file: _natural(str(file)))


def _is_litter(name: str) -> bool:
    return PurePath(name).name.startswith((".", "~$"))


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _content(file: Any) -> bytes | str:
    if isinstance(file, Path):
        return file.read_bytes()
    # An open file is left where it was, so that it can be read again with other arguments.
    start = file.tell() if getattr(file, "seekable", bool)() else None
    try:
        content = file.read()
        if not content and start:  # just written, or read before
            file.seek(0)
            content = file.read()
    except UnicodeDecodeError as error:
        raise ValueError(
            f"The open file is not {error.encoding}. Open it in binary mode, or give its path."
        ) from None
    if start is not None:
        file.seek(start)
    return content


def _read(
    data: bytes | str, path: str, origin: str, options: Options, notes: Notes, depth: int = 0
) -> list[Table]:
    if isinstance(data, str):
        data, options = data.encode(), dataclasses.replace(options, encoding="utf-8")
    if depth > 2:
        raise ValueError(f"{origin} is an archive within archives. Unpack it first.")
    for mark, module in _COMPRESSED.items():
        if re.match(mark, data):
            data = _unpack(lambda: module.open(io.BytesIO(data)), origin, options)  # noqa: B023
            return _read(data, path, origin, options, notes, depth + 1)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            f"{origin} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV."
        )
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        members = _members(data, origin)
        if "[Content_Types].xml" not in members:
            return _read_archive(data, origin, options, notes, depth)
        tables = read_workbook(data, origin, options, notes)
    elif data.startswith(b"PAR1") and b"\0" in data:
        tables = [_read_parquet(data, origin, options)]
    else:
        tables = [read_text(data, origin, options, notes)]
    if options.sheet and tables[0].sheet is None:
        raise ValueError(f"{origin} is not a workbook, so it has no sheets. Leave out sheet=.")
    return [dataclasses.replace(table, path=path) for table in tables]


def _members(data: bytes, origin: str) -> dict[str, int]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {member.filename: member.file_size for member in archive.infolist()}
    except _DAMAGE as error:
        raise ValueError(f"{origin} is damaged or cut short ({error}). Save it again.") from None


def _read_archive(
    data: bytes, origin: str, options: Options, notes: Notes, depth: int
) -> list[Table]:
    sizes = _members(data, origin)
    files = [name for name in sizes if not name.endswith("/") and not _is_litter(name)]
    files = files if len(files) == 1 else [name for name in files if _SUFFIXES.search(name)]
    if not files:
        raise ValueError(f"{origin} holds no table that can be read. Save it as CSV or xlsx.")
    if sum(sizes[name] for name in files) > options.max_size:
        raise _unpacks_too_far(origin, options)
    tables = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in sorted(files, key=_natural):
            content = _unpack(lambda: archive.open(name), origin, options)  # noqa: B023
            tables += _read(content, name, f"{origin}/{name}", options, notes, depth + 1)
    return tables


def _unpack(opener: Any, origin: str, options: Options) -> bytes:
    blocks, size = [], 0
    try:
        with opener() as stream:
            while block := stream.read(1 << 22):
                blocks.append(block)
                size += len(block)
                if size > options.max_size:
                    raise _unpacks_too_far(origin, options)
    except _DAMAGE as error:
        raise ValueError(f"{origin} cannot be unpacked ({error}). Save it again.") from None
    return b"".join(blocks)


def _unpacks_too_far(origin: str, options: Options) -> ValueError:
    return ValueError(
        f"{origin} unpacks to more than the limit of {size_text(options.max_size)}. "
        "If that is expected, raise max_size=."
    )


def _read_parquet(data: bytes, origin: str, options: Options) -> Table:
    arrow, parquet = require("pyarrow", "files"), require("pyarrow.parquet", "files")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        size = 8 * file.metadata.num_rows * file.metadata.num_columns
        frame = None if size > options.max_size else file.read().to_pandas()
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"{origin} is damaged or cut short ({error}). Save it again.") from None
    if frame is None:
        raise _unpacks_too_far(origin, options)
    return from_frame(frame, origin)


def from_frame(frame: pd.DataFrame, origin: str) -> Table:
    """A DataFrame as a table. An index that says anything becomes its first columns."""
    if frame.columns.nlevels > 1:
        raise ValueError(
            f"{origin} has {frame.columns.nlevels} levels of column names. Join them into one, "
            "or move the extra levels into rows with DataFrame.stack."
        )
    pairs = [(as_text(name), cells.reset_index(drop=True)) for name, cells in frame.items()]
    taken = {name for name, _ in pairs}
    # Whole numbers are left over from filtering, unless no column can take their place.
    bare = all(cells.dtype.kind in "iuf" and not is_role(name) for name, cells in pairs)
    meant = bare and not frame.index.equals(pd.RangeIndex(len(frame)))
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        name = as_text(index.name)
        if name not in taken and (name or meant or index.dtype.kind not in "iu"):
            pairs.insert(0, (name, index.to_series().reset_index(drop=True)))
    places = Places(np.arange(len(frame)) + 1, (origin,))
    columns = [
        Column(" ".join(name.split()) or unnamed(position), _native(cells), places)
        for position, (name, cells) in enumerate(pairs)
    ]
    return Table(columns, places)


def _native(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.ArrowDtype):
        return cells.array.__arrow_array__().to_pandas()
    if cells.dtype == object and len(cells) and not pd.api.types.is_hashable(cells.iloc[0]):
        return cells.map(str)
    return cells
