"""The Python that repeats a report's numbers."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from circxr.report.analysis import Analysis

READ_CALL = "read_call"
"""The attribute in which a Dataset holds the Python expression that read it."""
LINE = 88  # characters: what fits across a printed page


def script(analyses: Sequence[Analysis], loading: str | None) -> str:
    lines = ["import numpy as np", "import xarray as xr", "", "import circxr", ""]
    lines += [loading.strip() if loading else _loading(analyses[0].data), ""]
    lines.append("# These lines fail unless ds holds the values that the report was made from.")
    for analysis in analyses:
        lines += _same_data(analysis)
    for number, analysis in enumerate(analyses, 1):
        suffix = f"_{number}" if len(analyses) > 1 else ""
        names = [f"found{suffix}", *(f"{method}{suffix}" for method in list(analysis.results)[1:])]
        lines.append("")
        lines += [_call(n, analysis, m) for n, m in zip(names, analysis.results, strict=True)]
        lines += [f"print({name}.cosinor.summary())" for name in names]
    lines += ["", "# Each result holds all its numbers: see .data_vars, or .cosinor.to_frame()."]
    return "\n".join(lines) + "\n"


def _loading(data: Any) -> str:
    repeat = "# Repeat here any change that was made to the data after reading."
    if call := data.attrs.get(READ_CALL):
        return f"ds = {call}\n{repeat}"
    if isinstance(data, xr.Dataset) and (path := data.encoding.get("source")):
        return f"ds = xr.open_dataset({str(path)!r})\n{repeat}"
    return "# First load the data as ds, as was done for this report."


def _same_data(analysis: Analysis) -> list[str]:
    """A count and a mean catch a changed file, and a filter that was not repeated."""
    name = "ds" if analysis.var is None else f"ds[{_plain(analysis.var)!r}]"
    values = analysis.measurements
    lines = [f"assert {name}.count() == {int(values.count())}"]
    with np.errstate(invalid="ignore"):
        mean = float(values.mean())
    if math.isfinite(mean):
        lines.append(f"assert np.isclose({name}.mean(), {mean:.8g})")
    return lines


def _call(target: str, analysis: Analysis, method: str) -> str:
    attrs, options = analysis.results[method].attrs, dict(analysis.options[method])
    if "period" in options:
        options["period"] = float(attrs["period"])  # it may have been a timedelta
    if options.get("origin") is not None:
        options["origin"] = str(options["origin"])
    options["rng"] = attrs.get("rng")
    defaults = inspect.signature(analysis.data.cosinor.findings).parameters
    arguments = [] if analysis.var is None else [repr(_plain(analysis.var))]
    arguments += [
        f"{name}={_plain(value)!r}"
        for name, value in options.items()
        if _plain(value) != defaults[name].default
    ]
    opening = f"{target} = ds.cosinor.findings("
    if len(line := f"{opening}{', '.join(arguments)})") <= LINE:
        return line
    return "\n".join([opening, *(f"    {argument}," for argument in arguments), ")"])


def _plain(value: Any) -> Any:
    """In Python's own types, whose repr needs no import."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "dtype") else value
