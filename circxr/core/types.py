"""Types shared by the array code.

Small axes (coefficients, parameters) come first and large ones (subjects, resamples, features)
last, so that every NumPy call runs along long rows.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Named: TypeAlias = dict[str, Array]

Runner: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any], int], Iterator[Any]]
"""Maps a function over jobs, in order. Each job has a ``size``; the last argument is their sum."""

Call: TypeAlias = Callable[..., Any]
"""Calls a function now, or returns a placeholder for its result that later calls accept."""


def run_serially(work: Callable[[Any], Any], jobs: Iterable[Any], total: int) -> Iterator[Any]:
    """The plain `Runner`."""
    return map(work, jobs)


def spans(length: int, most: float) -> list[slice]:
    """Cut ``range(length)`` into near-equal slices of at most ``most`` items, or of one."""
    count = -(-length // max(1, int(most)))
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


def cut(span: slice, most: float) -> list[slice]:
    """The `spans` of a slice that need not start at 0."""
    return [shifted(part, span.start) for part in spans(span.stop - span.start, most)]


def shifted(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)


def call_now(function: Callable[..., Any], *arguments: Any) -> Any:
    """The plain `Call`."""
    return function(*arguments)


def joined(parts: Sequence[Named], axis: int = 0) -> Named:
    """Each array of the parts, end to end along ``axis``."""
    return {name: np.concatenate([part[name] for part in parts], axis) for name in parts[0]}


def stacked_rows(rows: Sequence[Named]) -> Named:
    """Each array of the rows, along a new first axis."""
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def blank_where(condition: Array | np.bool_, values: Array | float) -> Array:
    """``values``, with NaN where ``condition`` holds."""
    return np.where(condition, np.nan, values)


def ratio(top: Array, bottom: Array) -> Array:
    """``top / bottom``, and 0 where ``bottom`` is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)
