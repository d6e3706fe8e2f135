"""One reading of the uploaded files, and the code that repeats it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from circxr.io.read import preview, read_table


@dataclass(frozen=True)
class Reading:
    data: xr.Dataset
    code: str
    """It leaves the data in ``ds``."""
    doubts: list[UserWarning]


def read(paths: Sequence[Path], given: Mapping[str, Any]) -> Reading:
    """``given`` holds arguments of read_table, but its cohort may be in the subject sheet."""
    names = [path.as_posix() for path in paths]
    source, arguments, cohort = (
        names[0] if len(names) == 1 else names,
        dict(given),
        given.get("cohort"),
    )
    from_sheet = cohort and "subjects" in given and cohort in preview(given["subjects"]).columns
    if from_sheet:
        arguments["cohort"] = False
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        data = read_table(source, **arguments)
    keywords = "".join(f", {name}={value!r}" for name, value in arguments.items())
    code = f"ds = circxr.read_table({source!r}{keywords})"
    if from_sheet:
        titles = {coord.attrs.get("long_name", name): name for name, coord in data.coords.items()}
        name = titles.get(cohort, cohort)
        data = data.rename({name: "cohort"})
        code += f"\nds = ds.rename({{{name!r}: 'cohort'}})"
    doubts = [each.message for each in caught if isinstance(each.message, UserWarning)]
    return Reading(data, code, doubts)
