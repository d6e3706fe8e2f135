"""The summary of rest-activity measures."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.results.labelling import feature_dims, kind_of, with_cohorts
from circxr.analysis.study.clock import format_moment
from circxr.analysis.study.wording import with_units
from circxr.core.records.rest_activity import ONSETS
from circxr.text import quantities
from circxr.text.display import Summary

MOST_FEATURES = 10
MOST_SUBJECTS = 40
_COLUMNS = ("IS", "IV", "RA", "L5", "L5_onset", "M10", "M10_onset")
_HEADINGS = {name: name.replace("_", " ") for name in _COLUMNS}


def summarise(result: xr.Dataset) -> Summary:
    """A table of cohorts and one of subjects. A lazy result is computed, as far as it is shown."""
    kind_of(result, "summary()", "rest_activity")
    dims = feature_dims(result)
    shape = [result.sizes[dim] for dim in dims]
    shown = with_cohorts(result.isel(dict.fromkeys(dims, slice(MOST_FEATURES))).compute())
    if "subject" not in shown.dims:
        own = [name for name in shown.data_vars if str(name).startswith("subject_")]
        shown = shown.assign(shown[own].expand_dims("subject"))
    labelled = [*dims, "cohort"] if "cohort" in result.coords else dims
    cohorts, subjects, compared = [], [], []
    for index in islice(np.ndindex(*shape), MOST_FEATURES):
        if "IS_difference" in shown:
            feature = shown.isel(dict(zip(dims, index, strict=True)))
            compared.append(quantities.differences(feature, _HEADINGS))
            for place, dim in enumerate(dims):
                compared[-1].insert(place, str(dim), str(feature[dim].values))
        for c in range(shown.sizes["cohort"]):
            part = shown.isel(dict(zip([*dims, "cohort"], (*index, c), strict=True)))
            keys = {str(dim): str(part[dim].values) for dim in labelled}
            cohorts.append(keys | _cohort_row(part))
            present = np.flatnonzero(part["subject_exclusion"].values != "no data")
            subjects += [(keys, part, s) for s in present]
    rows = [keys | _subject_row(part.isel(subject=s)) for keys, part, s in subjects[:MOST_SUBJECTS]]

    attrs = result.attrs
    notes = [
        f"IS and IV use bins of {60 * attrs['bin_width']:g} min. L5 and M10 are means of a sample, "
        "in the least active 5 and the most active 10 hours of a subject's mean day."
    ]
    if len(subjects) > MOST_SUBJECTS or math.prod(shape) > MOST_FEATURES:
        notes.append('Only the first rows are shown: .cosinor.to_frame(level="subject") has all.')
    by_subject = pd.DataFrame(rows)
    if rows and not by_subject["limitation"].any():
        by_subject = by_subject.drop(columns="limitation")
    name = with_units(attrs["variable_long_name"], attrs["variable_units"])
    tables = {"Cohorts: mean (SD)": pd.DataFrame(cohorts), "Subjects": by_subject}
    if compared:
        tables["Differences between cohorts"] = pd.concat(compared, ignore_index=True)
        notes += quantities.comparison_notes(shown)
    return Summary(f"Rest-activity measures of {name}", tables, notes)


def _cell(part: xr.Dataset, variable: str) -> str:
    value, name = part[variable].item(), variable.removeprefix("subject_")
    if not np.isfinite(value):
        return "–"
    if name in ONSETS:
        # Rounding to the minute first keeps 23:59.7 from showing as 24:00.
        return format_moment(round(value * 60) % 1440 / 60, "h", part.attrs.get("time_scale", ""))
    if name.startswith(("L5", "M10")):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:.3f}"


def _cohort_row(part: xr.Dataset) -> dict[str, str]:
    row = {"n": str(part["n_subjects"].item())}
    for name in _COLUMNS:
        spread = name not in ONSETS and np.isfinite(part[f"{name}_sd"].item())
        row[name.replace("_", " ")] = _cell(part, name) + (
            f" ({_cell(part, f'{name}_sd')})" if spread else ""
        )
    return row


def _subject_row(part: xr.Dataset) -> dict[str, str]:
    days = part["subject_days"].item()
    return {
        "subject": str(part["subject"].values),
        "days": f"{days:.1f}" if np.isfinite(days) else "–",
        **{name.replace("_", " "): _cell(part, f"subject_{name}") for name in _COLUMNS},
        "limitation": str(part["subject_limitation"].item()),
    }
