"""One reading of the uploaded files, and the code that repeats it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from circxr.io.read import read_table


@dataclass(frozen=True)
class Reading:
    data: xr.Dataset
    code: str
    """It leaves the data in ``ds``."""
    warnings: list[UserWarning]


def read(paths: Sequence[Path], given: Mapping[str, Any]) -> Reading:
    """``given`` holds arguments of read_table."""
    names = [path.as_posix() for path in paths]
    source = names[0] if len(names) == 1 else names
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        data = read_table(source, **given)
    keywords = "".join(f", {name}={value!r}" for name, value in given.items())
    code = f"ds = circxr.read_table({source!r}{keywords})"
    issued = [each.message for each in caught if isinstance(each.message, UserWarning)]
    return Reading(data, code, issued)
