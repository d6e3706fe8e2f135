"""The cells, labels and notes that the report's tables share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.results.labelling import with_cohorts
from circxr.analysis.study.clock import NO_UNIT, scale_label
from circxr.analysis.study.likelihood import SCALES
from circxr.report.analysis import Analysis
from circxr.report.parts import Group
from circxr.text.tables import format_pvalue, interval_numbers, moment, number

BLANK = "–"
DOUBT = " †"
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def signed(text: str) -> str:
    """With a true minus sign, which a value that rounds to zero does without."""
    if not text.startswith("-"):
        return text
    return f"−{text[1:]}" if float(text) else text[1:]


def with_powers(text: str) -> str:
    """2.0e-10 as 2.0 × 10⁻¹⁰."""
    return re.sub(r"e-0*(\d+)$", lambda match: f" × 10⁻{match[1].translate(_RAISED)}", text)


def interval_cell(row: xr.Dataset, name: str) -> str:
    value, (low, high) = row[name].item(), row[f"{name}_ci"].values
    if name == "peak_time_spread" and value == 0 < high < np.inf:
        return f"up to {number(high, 3 * high)}"  # noise may hide any smaller scatter
    return interval_text(value, low, high)


def interval_text(value: float, low: float, high: float) -> str:
    if not np.isfinite(value):
        return BLANK
    if np.isinf(high) and low == 0:
        return f"{number(value, 3 * value)} (any value)"
    if np.isinf(high):
        return f"{number(value, 3 * value)} ({number(low, 3 * value)} upwards)"
    return "{} ({} to {})".format(
        *map(signed, interval_numbers((value, low, high), 3 * (high - low)))
    )


def peak_cell(row: xr.Dataset, k: int) -> str:
    low, high = row["peak_time_ci"].values
    return peak_text(row["peak_time"].item(), low, high, row.attrs["period"] / k, row)


def peak_text(value: float, low: float, high: float, cycle: float, result: xr.Dataset) -> str:
    if not np.isfinite(value):
        return BLANK
    if low == 0 and np.isclose(high, cycle):
        return f"{moment(value, cycle, result)} (any time)"
    return "{} ({} to {})".format(*(moment(x, cycle, result) for x in (value, low, high)))


def p_cell(row: xr.Dataset, name: str) -> str:
    return with_powers(format_pvalue(row[name].item()))


def row_name(name: str, unit: str, k: int = 1, K: int = 1) -> str:
    name += f", harmonic {k}" if K > 1 else ""
    return f"{name} ({unit})" if unit and unit != NO_UNIT else name


def value_unit(result: xr.Dataset) -> str:
    if scale := SCALES.get(result.attrs.get("family", "")):
        return scale
    if result.attrs.get("normalize") and not result.attrs["transform"]:
        return "log2 units"
    return "log units" if result.attrs["transform"] else str(result.attrs["variable_units"])


def moment_unit(result: xr.Dataset) -> str:
    """Nothing where a time shows its own scale, as 08:00 and ZT8.0 do."""
    unit, scale = result.attrs["time_units"], result.attrs["time_scale"]
    if scale in ("", "clock", "ZT", "CT"):
        return "" if unit == "h" else str(unit)
    return scale_label(unit, scale)


def each_method(analysis: Analysis, **place: Any) -> list[xr.Dataset]:
    return [with_cohorts(result).isel(place) for result in analysis.side_by_side]


def method_notes(analysis: Analysis) -> list[str]:
    if analysis.no_other_method:
        return [analysis.no_other_method]
    return [
        "STS (standard two-stage) describes a cohort's mean curve, which is flatter if subjects "
        "peak at different times. RTS (refined two-stage) describes a typical subject. The "
        f"findings in words are those of {analysis.found.attrs['method'].upper()}."
    ]


def doubt_note(groups: Sequence[Group], words: str) -> list[str]:
    marked = any(cell.endswith(DOUBT) for group in groups for row in group.rows for cell in row)
    return [f"† {words}"] if marked else []


def method_label(result: xr.Dataset) -> str:
    if result.attrs["pooling"] == "complete":
        return "Single cosinor"
    name = str(result.attrs["method"]).upper()
    return f"{name}, debiased" if result.attrs["debias"] else name
