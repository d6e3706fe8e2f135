"""Which files a path, a folder, a pattern or an archive stands for, and their bytes."""

import glob
import io
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple

from circxr._advice import AdviceError, Fix
from circxr.io.limits import check_memory
from circxr.io.notes import Notes, quoted
from circxr.io.options import Options
from circxr.io.tables.table import as_text

File = str | os.PathLike[str] | IO[bytes] | IO[str]
Source = File | Sequence[File]

_TABLES = "csv|tsv|tab|txt|dat|awd|xls[xmb]?|ods|parquet|pq|z?sav|dta|rds|rda|rdata"
_PACKED = "gz|bz2|xz|zip"
_SUFFIXES = re.compile(rf"\.({_TABLES})(\.({_PACKED}))?$|\.({_PACKED})$", re.IGNORECASE)
# What lies beside data and holds none.
_PAPERS = re.compile(
    r"(^|/)(readme|licen[cs]e|notes)[^/]*$|\.(md|pdf|docx?|pptx?|png|jpe?g|svg|py|r|ipynb|ini|db)$",
    re.IGNORECASE,
)


class Content(NamedTuple):
    """A file's bytes or text, its path, and what messages call it."""

    data: bytes | str
    path: str
    origin: str


def stem(path: str) -> str:
    """A file's name without its folder and its endings."""
    return as_text(_SUFFIXES.sub("", PurePath(path).name))


def rereadable(source: Any) -> Any:
    """The source with each pipe read into memory, and each iterator into a list."""
    if isinstance(source, list | tuple | Iterator) and not hasattr(source, "read"):
        return [rereadable(item) for item in source]
    if isinstance(source, str | os.PathLike) and os.path.exists(source) and Path(source).is_fifo():
        content: bytes | str = Path(source).read_bytes()
    elif hasattr(source, "read") and not getattr(source, "seekable", bool)():
        content = _content(source, "The file")
    else:
        return source
    copy: Any = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
    copy.name = getattr(source, "name", source if isinstance(source, str) else "")
    return copy


def contents(source: Any, options: Options, notes: Notes) -> Iterator[Content]:
    """The files of ``source``, one at a time."""
    files = _without_locks(_files(source, options, notes), notes)
    same_names = len({getattr(file, "name", None) for file in files}) < len(files)
    for number, file in enumerate(files, start=1):
        path = file if isinstance(file, Path) else getattr(file, "name", "")
        path = str(path) if isinstance(path, str | Path) else ""
        origin = PurePath(path).name or (f"File {number}" if len(files) > 1 else "The file")
        if same_names and isinstance(file, Path):
            origin = f"{file.parent.name}/{origin}"
        yield Content(_content(file, origin), path or str(number), origin)


def _without_locks(files: list[Any], notes: Notes) -> list[Any]:
    """While a workbook is open, Excel keeps a lock file beside it, which ``*.xlsx`` finds too."""
    locks = [file for file in files if isinstance(file, Path) and file.name.startswith("~$")]
    if len(locks) == len(files):
        fix = Fix(f"Read the workbook itself, {locks[0].name[2:]}")
        raise AdviceError("It is Excel's lock file, and holds no data.", [fix], locks[0].name)
    for lock in locks:
        notes.add(f"{lock.name} is Excel's lock file, and is left out.")
    return [file for file in files if file not in locks]


def _files(source: Any, options: Options, notes: Notes) -> list[Any]:
    if hasattr(source, "read"):
        return [source]
    if isinstance(source, bytes | bytearray | memoryview):
        return [io.BytesIO(source)]
    if isinstance(source, str | os.PathLike):
        return list_files(os.fspath(source), options, notes)
    if not hasattr(source, "__iter__") or hasattr(source, "keys") or hasattr(source, "shape"):
        raise TypeError(
            f"source must be a path, an open file or a list of them, not {type(source).__name__}."
        )
    files = [file for item in source for file in _files(item, options, notes)]
    if not files:
        raise AdviceError("The list of files is empty.", [Fix("Give at least one")])
    return files


def list_files(name: str, options: Options, notes: Notes) -> list[Path]:
    """The files that a path, a folder or a glob pattern stands for."""
    if re.match(r"\w\w+://", name):
        raise AdviceError(f"{name} is an address.", [Fix("Download the file and give its path")])
    path = Path(name).expanduser()
    if path.is_dir():
        found = _in_folder(path, options, notes)
    elif path.exists():
        return [path]
    else:
        matches = [m for m in glob.glob(str(path), recursive=True) if os.path.isfile(m)]
        matches = [m for m in matches if not _is_litter(PurePath(m).name)]
        found = [Path(m) for m in sorted(_wanted(matches, options, notes), key=_natural)]
    if not found:
        what = "holds no table that can be read" if path.is_dir() else "does not exist"
        raise FileNotFoundError(f"{name} {what}.")
    return found


def _in_folder(folder: Path, options: Options, notes: Notes) -> list[Path]:
    """A folder's own tables, or if it has none, those of the folders in it."""
    inside = [file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()]
    members = choose_members(inside, str(folder), options, notes)
    own = [member for member in members if "/" not in member]
    if own and (deeper := sorted({m.partition("/")[0] for m in members if "/" in m})):
        notes.warn(
            f"The tables in its folders {quoted(deeper, 5)} are left out.",
            [Fix("To read them too, name them all"), options.ignoring("That is right", *deeper)],
            str(folder),
        )
    return [folder / member for member in own or members]


def choose_members(members: list[str], origin: str, options: Options, notes: Notes) -> list[str]:
    """Of the files in a folder or an archive, the tables. The others are accounted for."""
    members = _wanted([name for name in members if not _is_litter(name)], options, notes)
    papers = [name for name in members if _PAPERS.search(name)]
    tables = [name for name in members if _SUFFIXES.search(name) and name not in papers]
    if papers:
        notes.add(f"{origin}: {quoted(papers, 5)} are no tables, and are left out.")
    if unknown := sorted(set(members) - {*papers, *tables}):
        notes.warn(
            f"The files {quoted(unknown, 5)} are left out, as they do not end like tables.",
            [Fix("To read them, list them"), options.ignoring("They hold no samples", *unknown)],
            origin,
        )
    return sorted(tables, key=_natural)


def _wanted(paths: list[str], options: Options, notes: Notes) -> list[str]:
    """The paths of which ``ignore`` names neither the file nor a folder."""
    kept = []
    for path in paths:
        if named := {path, stem(path), *PurePath(path).parts}.intersection(options.ignore):
            notes.left_out(named.pop())
        else:
            kept.append(path)
    return kept


def _is_litter(path: str) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in PurePath(path).parts)


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _content(file: Any, origin: str) -> bytes | str:
    if isinstance(file, Path):
        check_memory(file.stat().st_size, origin)
        return file.read_bytes()
    # An open file is left where it was, so that it can be read again with other arguments.
    start = file.tell() if getattr(file, "seekable", bool)() else None
    try:
        content = file.read()
        if not content and start:  # just written, or read before
            file.seek(0)
            content = file.read()
    except UnicodeDecodeError as error:
        fix = Fix("Open it in binary mode, or give its path")
        raise AdviceError(f"The open file is not {error.encoding}.", [fix]) from None
    if start is not None:
        file.seek(start)
    return content
