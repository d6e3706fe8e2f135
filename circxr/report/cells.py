"""The cells, labels and notes that the report's tables share."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from circxr.analysis.findings.rows import Estimate
from circxr.analysis.study.clock import NO_UNIT, scale_label
from circxr.analysis.study.likelihood import SCALES
from circxr.report.analysis import Analysis
from circxr.report.parts import Group, PageTable
from circxr.text.phrases import PLAIN_SCALES, Attrs, Phrases, interval_cell, time_cell

DOUBT = " †"
MOST_ACROSS = 4  # cohorts that each get a column
# The columns of a summary's tables that hold no numbers.
_LABELS = {"cohort", "pair", "subject", "measure", "term", "contrast", "parameter"}


def _in_parentheses(text: str) -> str:
    """A summary's "[1, 2]" as a paper's "(1 to 2)"."""
    return re.sub(r"\[([^\]]*)\]", lambda bounds: f"({bounds[1].replace(', ', ' to ')})", text)


def cell(estimate: Estimate) -> str:
    return _in_parentheses(interval_cell(estimate))


def peak_cell(peak: Estimate, attrs: Attrs, cycle: float | None = None) -> str:
    return _in_parentheses(time_cell(peak, attrs, cycle))


def page_table(caption: str, frame: pd.DataFrame) -> PageTable:
    """A summary's table, in the report's notation. Rows of one cohort or pair share a heading."""
    if list(frame)[:2] == ["cohort", "measure"] and frame["cohort"].nunique() <= MOST_ACROSS:
        caption = f"{caption.removesuffix('.')}, as {frame.columns[2]}."
        cohorts = frame.groupby("cohort", sort=False)
        columns = {label: own.iloc[:, 2].tolist() for label, own in cohorts}
        frame = pd.DataFrame({"measure": frame["measure"].unique()} | columns)
    if "pair" in frame:
        frame = frame.assign(pair=frame["pair"].str.replace(" - ", " minus "))
    heads = [name.capitalize() if name in _LABELS else _in_parentheses(name) for name in frame]
    n_labels = max(sum(name in _LABELS for name in frame), 1)
    grouped = int(n_labels > 1 and frame.iloc[:, 0].duplicated().any())
    rows: dict[str, list[list[str]]] = {}
    for row in frame.astype(str).to_numpy().tolist():
        cells = [*row[:n_labels], *map(_in_parentheses, row[n_labels:])]
        rows.setdefault(cells[0] if grouped else "", []).append(cells[grouped:])
    groups = [Group(*group) for group in rows.items()]
    return PageTable(_in_parentheses(caption), heads[grouped:], groups, [], n_labels - grouped)


def row_name(name: str, unit: str, k: int = 1, K: int = 1) -> str:
    name += f", harmonic {k}" if K > 1 else ""
    return f"{name} ({unit})" if unit and unit != NO_UNIT else name


def value_unit(attrs: Attrs) -> str:
    return SCALES.get(attrs.get("family", "")) or Phrases(attrs).units.strip()


def moment_unit(attrs: Attrs) -> str:
    """Nothing where a time shows its own scale, as 08:00 and ZT8.0 do."""
    unit, scale = attrs["time_units"], attrs["time_scale"]
    if scale in PLAIN_SCALES:
        return "" if unit == "h" else str(unit)
    return scale_label(unit, scale)


def method_notes(analysis: Analysis) -> list[str]:
    if analysis.no_other_method:
        return [analysis.no_other_method]
    return [
        "STS (standard two-stage) describes a cohort's mean curve, which is flatter if subjects "
        "peak at different times. RTS (refined two-stage) describes a typical subject. The "
        f"findings in words are those of {analysis.found.attrs['method'].upper()}."
    ]


def doubt_note(groups: Sequence[Group], words: str) -> list[str]:
    marked = any(text.endswith(DOUBT) for group in groups for row in group.rows for text in row)
    return [f"† {words}"] if marked else []


def method_labels(analysis: Analysis) -> list[str]:
    if analysis.found.attrs["pooling"] == "complete":
        return ["Single cosinor"]
    return [
        result.attrs["method"].upper() + (", debiased" if result.attrs["debias"] else "")
        for result in analysis.side_by_side
    ]
