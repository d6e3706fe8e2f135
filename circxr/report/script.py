"""The Python that repeats a report's numbers."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.findings import DAY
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
        lines += [_findings(n, analysis, m) for n, m in zip(names, analysis.results, strict=True)]
        for kind, one in analysis.descriptions.items():
            if one.options is not None:
                names.append(kind + suffix)
                lines.append(_call(names[-1], analysis, kind, one.options))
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


def _findings(target: str, analysis: Analysis, method: str) -> str:
    attrs, options = analysis.results[method].attrs, dict(analysis.options[method])
    if options.get("period", DAY) is DAY:
        options.pop("period", None)
    elif not isinstance(options["period"], str):
        options["period"] = float(attrs["period"])  # it may have been a timedelta
    return _call(target, analysis, "findings", options | {"rng": attrs.get("rng")})


def _call(target: str, analysis: Analysis, function: str, options: dict[str, Any]) -> str:
    if options.get("origin") is not None:
        options = options | {"origin": str(options["origin"])}
    defaults = inspect.signature(getattr(analysis.data.cosinor, function)).parameters
    arguments = [] if analysis.var is None else [f"var={_plain(analysis.var)!r}"]
    arguments += [
        f"{name}={_plain(value)!r}"
        for name, value in options.items()
        # Findings keep a period that is given, even if it is the default.
        if _plain(value) != defaults[name].default or name == "period"
    ]
    opening = f"{target} = ds.cosinor.{function}("
    if len(line := f"{opening}{', '.join(arguments)})") <= LINE:
        return line
    return "\n".join([opening, *(f"    {argument}," for argument in arguments), ")"])


def _plain(value: Any) -> Any:
    """In Python's own types, whose repr needs no import."""
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "dtype") else value
