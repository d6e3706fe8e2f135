"""How much the reader takes on, so that it refuses before memory or patience runs out."""

import contextlib
import os

from circxr._advice import AdviceError, Blank, Fix

MAX_SIZE = "2 GB"
# A month of minutes is 44,640 columns, and the largest public matrices have about 20,000 samples.
MAX_COLUMNS = 50_000
# Room for that many cells of 200 characters.
MAX_LINE = 200 * MAX_COLUMNS
HARMLESS_GRID = 1_000_000  # cells, for which there is room even if nearly all are empty
# While a file is read, the peak of memory is up to this many times its unpacked size.
_GROWTH = 5

BYTES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
RAISE_LIMIT = Fix("If that is expected, raise the limit", {"max_size": Blank("SIZE")})
_BREAK_LINES = Fix("Check that its rows end in line breaks, or save it with a row for each sample")
READ_LESS = Fix("Split the file, or save fewer rows or columns")


def size_text(size: float) -> str:
    """A number of bytes, in the unit that suits it."""
    for prefix in "tgmk":
        if size >= BYTES[prefix]:
            return f"{size / BYTES[prefix]:.3g} {prefix.upper()}B"
    return f"{size:.0f} bytes"


def check_columns(count: int, place: str) -> None:
    if count > MAX_COLUMNS:
        cause = f"It has {count:,} columns, and the limit is {MAX_COLUMNS:,}."
        raise AdviceError(cause, [_BREAK_LINES], place)


def check_line(length: int, place: str) -> None:
    if length > MAX_LINE:
        cause = (
            f"It has a line of over {size_text(MAX_LINE)}, the limit for {MAX_COLUMNS:,} columns."
        )
        raise AdviceError(cause, [_BREAK_LINES], place)


def check_padding(rows: int, columns: int, size: int, place: str) -> None:
    """Refuse one long row that would make all the others as long, in ``size`` bytes of text."""
    if rows * columns > HARMLESS_GRID + 10 * size:
        cause = f"It has {columns:,} cells, far more than the other rows."
        raise AdviceError(cause, [Fix("Delete the cells that do not belong")], place)


def check_unpacked(size: float, cells: float, max_size: float, origin: str) -> None:
    """Refuse a packed file past a limit: in bytes, or in cells as numbers of eight bytes."""
    if max(size, 8 * cells) > max_size:
        what = "than" if size > max_size else "cells than fit in"
        cause = f"It unpacks to more {what} the limit of {size_text(max_size)}."
        raise AdviceError(cause, [RAISE_LIMIT], origin)
    check_memory(max(size, 4 * cells), origin)


def check_memory(size: float, origin: str) -> None:
    """Refuse ``size`` bytes of a file that this process has no room to read."""
    if _GROWTH * size > (memory := _memory()):
        raise AdviceError(
            f"It is too large to read in {size_text(memory)} of memory, which has room for a "
            f"file of about {size_text(memory / _GROWTH)}.",
            [READ_LESS],
            origin,
        )


def _memory() -> float:
    """The machine's memory, or a lower cap on this process. Windows tells neither."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        return min([machine, *(cap for cap in caps if cap > 0)])
    return float("inf")
