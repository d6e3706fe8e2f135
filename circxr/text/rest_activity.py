"""Rest-activity measures as tables. The result is of one feature, in memory."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.findings.rows import Evidence, rows
from circxr.analysis.study.clock import format_moment
from circxr.core.records.rest_activity import ONSETS
from circxr.text import quantities
from circxr.text.phrases import BLANK, joined, with_evidence
from circxr.text.sections import Section

MOST_SUBJECTS = 40
_MEASURES = ("IS", "IV", "RA", "L5", "L5_onset", "M10", "M10_onset")
_HEADINGS = {name: name.replace("_", " ") for name in _MEASURES}


def section(result: xr.Dataset) -> Section:
    """A table of cohorts, one of subjects, and one of differences."""
    scale, series = result.attrs.get("time_scale", ""), list(quantities.subject_rows(result))
    cohorts, subjects = [], []
    for cohort in rows(result):
        cells = {"cohort": str(cohort["cohort"]), "n": str(cohort["n_subjects"])}
        for name, heading in _HEADINGS.items():
            cells[heading] = _cell(name, cohort[name], scale)
            if name not in ONSETS and np.isfinite(cohort[f"{name}_sd"]):
                cells[heading] += f" ({_cell(name, cohort[f'{name}_sd'], scale)})"
        cohorts.append(cells)
    for own in series[:MOST_SUBJECTS]:
        cells = {dim: str(own[dim]) for dim in ("cohort", "subject")}
        cells["days"] = f"{own['days']:.1f}" if np.isfinite(own["days"]) else BLANK
        cells |= {heading: _cell(name, own[name], scale) for name, heading in _HEADINGS.items()}
        subjects.append(cells | {"limitation": str(own["limitation"])})
    unused = [] if "cohort" in result.coords else ["cohort"]
    unused += [] if any(own["limitation"] for own in subjects) else ["limitation"]
    tables = {
        heading: pd.DataFrame(body).drop(columns=unused, errors="ignore")
        for heading, body in (("Cohorts: mean (SD)", cohorts), ("Subjects", subjects))
    }
    if "IS_difference" in result:
        tables["Differences between cohorts"] = quantities.differences(result, _HEADINGS)
    notes = [
        "IS is interdaily stability and IV intradaily variability, in bins of "
        f"{60 * result.attrs['bin_width']:g} min. L5 and M10 are means of a sample, in the least "
        "active 5 and the most active 10 hours of a subject's mean day, and RA is their relative "
        "amplitude."
    ]
    if len(series) > MOST_SUBJECTS:
        notes.append('Only the first rows are shown: .cosinor.to_frame(level="subject") has all.')
    return Section(
        list(_differences(result)),
        tables,
        [*map(Advice, notes), *quantities.comparison_notes(result)],
    )


def _differences(result: xr.Dataset) -> Iterator[str]:
    """Those that stand out, as seven measures are tested."""
    for pair in rows(result, "pair") if "IS_difference" in result else ():
        changes = []
        for name, heading in _HEADINGS.items():
            if (test := Evidence.of(pair, f"{name}_difference")).stands_out:
                ways = ("an earlier", "a later") if name in ONSETS else ("a lower", "a higher")
                way = ways[int(pair[f"{name}_difference"] > 0)]
                changes.append(f"{way} {heading} ({with_evidence(test)})")
        if changes:
            has = f"{pair['compared']} has {joined(changes)} than {pair['reference']}"
            yield f"Of the rest-activity measures, {has}."


def _cell(name: str, value: float, scale: str) -> str:
    if not np.isfinite(value):
        return BLANK
    if name in ONSETS:
        # Rounding to the minute first keeps 23:59.7 from showing as 24:00.
        return format_moment(round(value * 60) % 1440 / 60, "h", scale)
    if name in ("L5", "M10"):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:.3f}"
