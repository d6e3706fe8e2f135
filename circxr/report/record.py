"""Where the data came from, how much of them was used, and who was left out."""

from __future__ import annotations

import json
import platform
import sys
from collections.abc import Iterator, Sequence
from importlib import metadata

import numpy as np
import xarray as xr

import circxr
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.layout import EXCLUDED, Data, Selection, Study, resolve
from circxr.analysis.study.wear import DROPPED
from circxr.core.types import Array
from circxr.io.dataset.record_roles import HEADINGS, recorded
from circxr.report.analysis import Analysis
from circxr.report.parts import PageTable
from circxr.report.script import READ_CALL
from circxr.text import remarks
from circxr.text.phrases import BLANK, joined
from circxr.text.quantities import subject_rows

_SOURCE = {
    "source": "Source",
    READ_CALL: "Read by",
    "citation": "Citation",
    "license": "Licence",
    "layout": "Layout",
    "timezone": "Time zone",
}
_LAYOUTS = {
    "long": "a row for each sample",
    "wide": "a row for each subject or feature, and a column for each time",
    "subject_columns": "a column for each subject",
    "matrix": "a row for each feature, and a column for each sample",
    "stacked": "times and values, with a new subject wherever time restarts",
}
_PACKAGES = ("numpy", "scipy", "pandas", "xarray", "dask", "matplotlib")


def source(data: Data) -> list[tuple[str, str]]:
    """What the reader or the loader recorded, under headings."""
    attrs = {str(name): str(value) for name, value in data.attrs.items()}
    if attrs.get("layout") in _LAYOUTS:
        attrs["layout"] = _LAYOUTS[attrs["layout"]]
    facts = [(heading, attrs[name]) for name, heading in _SOURCE.items() if attrs.get(name)]
    # A Dataset from an earlier release has no table of roles.
    columns = [n for n in attrs if n.endswith(("_column", "_columns")) and "roles" not in attrs]
    return facts + [(name.replace("_", " ").capitalize(), attrs[name]) for name in columns]


def _as_analysed(analysis: Analysis) -> tuple[list[list[str]], list[str]]:
    """The reader's roles and notes, but for the columns that the analysis made its cohorts of."""
    rows, notes = recorded(analysis.data.attrs)
    factors = np.atleast_1d(analysis.given.get("cohort") or []).tolist()
    rows = [[name, "factor" if name in factors else role, *rest] for name, role, *rest in rows]
    return rows, [note for note in notes if not note.startswith(tuple(map(repr, factors)))]


def reading_notes(analysis: Analysis) -> list[str]:
    return [*_as_analysed(analysis)[1], *map(str, remarks.of_wear(analysis.found))]


def how_read(analysis: Analysis) -> list[PageTable]:
    """Details: the role of each column, and each series' time not worn."""
    rows, caption = _as_analysed(analysis)[0], "The role that each column was given."
    roles = PageTable.plain(caption, HEADINGS, rows, n_text_columns=3, folded=True)
    return [table for table in (roles, _wear(analysis)) if table and table.groups[0].rows]


def versions() -> list[str]:
    """Of the packages that have been used."""
    used = [f"{name} {metadata.version(name)}" for name in _PACKAGES if name in sys.modules]
    return [f"circxr {circxr.__version__}", f"Python {platform.python_version()}", *used]


def _by_subject(found: xr.Dataset, name: str) -> Array:
    """(cohort, subject, feature), with one feature if there are none."""
    array = with_cohorts(found)[name].transpose("cohort", "subject", ...)
    return array.values.reshape(*array.shape[:2], -1)


def samples(analysis: Analysis) -> PageTable | None:
    """Those of events are the bins that they were counted in, which tell a reader nothing."""
    found, rows = analysis.found, []
    if found.attrs.get("events"):
        return None
    included = _by_subject(found, "subject_exclusion") == ""
    counts = np.where(included, _by_subject(found, "subject_n_samples"), 0).max(axis=2)
    for label, own in zip(with_cohorts(found)["cohort"].values, counts, strict=True):
        own, each = own[own > 0], BLANK
        if len(own):
            each = f"{np.median(own):,g}"
        if len(own) and own.min() < own.max():
            each += f" ({own.min():,} to {own.max():,})"
        rows.append([str(label), f"{len(own):,}", f"{own.sum():,}", each])
    caption = "The data that were analysed."
    if analysis.has_features:
        caption += " A subject's samples are those of their most complete feature."
    columns = ["Cohort", "Subjects", "Samples", "Samples a subject, median (range)"]
    return PageTable.plain(caption, columns, rows)


def of_check(analyses: Sequence[Analysis]) -> str:
    if analyses[0].found.attrs.get("events"):
        return ""
    outcome = "found nothing"
    if any(analysis.found.attrs["checks"] != "[]" for analysis in analyses):
        outcome = "changed nothing; what it found is among the cautions"
    words = (
        "The check for missing-value codes, stuck values, duplicates, odd times and overly "
        f"influential values {outcome}."
    )
    return " ".join([words, *remarks.extent_of_check(analyses[0].found)])


def left_out(analysis: Analysis) -> PageTable | None:
    """Everyone, however many. Those with the same cohort and reason share a row."""
    rows: dict[tuple[str, str], list[str]] = {}
    causes = (_by_the_user, _by_the_analysis, _from_descriptions)
    for cohort, reason, subject in (one for cause in causes for one in cause(analysis)):
        rows.setdefault((cohort, reason), []).append(subject)
    if not rows:
        return None
    body = [[cohort, ", ".join(subjects), reason] for (cohort, reason), subjects in rows.items()]
    columns = ["Cohort", "Subjects", "Reason"]
    return PageTable.plain("Who was left out, and why.", columns, body, n_text_columns=3)


def _removed(analysis: Analysis) -> dict[str, str]:
    holders = (analysis.data, analysis.measurements, analysis.found)
    return {
        label: reason
        for holder in holders
        for label, reason in json.loads(holder.attrs.get(EXCLUDED, "{}")).items()
    }


def whole_study(analysis: Analysis) -> Study:
    """With the cohorts that were not chosen."""
    return resolve(analysis.data, Selection(analysis.var, **analysis.roles))


def _by_the_user(analysis: Analysis) -> Iterator[tuple[str, str, str]]:
    for label, reason in _removed(analysis).items():
        yield BLANK, f"removed by the analyst: {reason}".removesuffix(": "), label
    if analysis.given.get("cohorts") is not None:
        chosen = analysis.found["cohort"].values.tolist()
        for label in whole_study(analysis).roster.cohort_labels.tolist():
            if label not in chosen:
                yield str(label), "the analyst did not choose this cohort", "all"


def _by_the_analysis(analysis: Analysis) -> Iterator[tuple[str, str, str]]:
    found, removed = with_cohorts(analysis.found), _removed(analysis)
    cohorts, subjects = ([str(x) for x in found[dim].values] for dim in ("cohort", "subject"))
    reasons = _by_subject(found, "subject_exclusion")
    # The findings count the features that nobody has, such as genes with too few reads.
    reasons = reasons[..., (reasons != "no data").any(axis=(0, 1))]
    has_data, used = (reasons != "no data").any(axis=2), (reasons == "").any(axis=2)
    for c, s in zip(*np.nonzero(has_data & (reasons != "").any(axis=2)), strict=True):
        own = reasons[c, s]
        for reason, count in zip(*np.unique(own[own != ""], return_counts=True), strict=True):
            extent = f", in {count:,} of {len(own):,} features" if feature_dims(found) else ""
            yield cohorts[c], f"{reason}{extent}", subjects[s]
    # In a cube, the subjects of a cohort that was not chosen have no data either.
    one_of_several = "cohort" in analysis.found.coords and "cohort" not in analysis.found.dims
    if analysis.given.get("cohorts") is None and not one_of_several:
        for s in np.flatnonzero(~has_data.any(axis=0)):
            if subjects[s] not in removed:
                yield BLANK, "no data", subjects[s]
    if found.attrs["paired"] and "pair" in found.dims:
        for s in np.flatnonzero(used.any(axis=0)):
            if lacks := [cohorts[c] for c in np.flatnonzero(~used[:, s] & used.any(axis=1))]:
                reason = (
                    f"left out of comparisons with {joined(lacks)}, having no usable data there"
                )
                yield joined([cohorts[c] for c in np.flatnonzero(used[:, s])]), reason, subjects[s]


def _from_descriptions(analysis: Analysis) -> Iterator[tuple[str, str, str]]:
    """Those whom the cosinor could use."""
    if not analysis.descriptions:
        return
    used = {(s["cohort"], s["subject"]) for s in subject_rows(analysis.found) if not s["exclusion"]}
    for kind, one in analysis.descriptions.items():
        for own in subject_rows(one.result):
            if own["exclusion"] and (own["cohort"], own["subject"]) in used:
                reason = f"{own['exclusion']}, for the {kind.replace('_', ' ')} only"
                yield str(own["cohort"]), reason, str(own["subject"])


def _wear(analysis: Analysis) -> PageTable | None:
    """The samples that ``keep_worn`` dropped, for each series that lost some."""
    array = analysis.measurements
    if not all(name in array.coords for name in DROPPED):
        return None
    counts = xr.Dataset({name: array[name].reset_coords(drop=True) for name in DROPPED})
    labels = [str(dim) for dim in counts.dims]
    frame = (counts if labels else counts.expand_dims("series")).to_dataframe().reset_index()
    frame = frame[frame[list(DROPPED)].any(axis=1)]
    rows = [
        [*(str(row[name]) for name in labels), *(f"{int(row[name]):,}" for name in DROPPED)]
        for row in frame.to_dict("records")
    ]
    columns = [*map(str.capitalize, labels), "Outside the time of wear", "In long runs of zeros"]
    caption = "Samples that were dropped as time when the device was not worn."
    return PageTable.plain(caption, columns, rows, n_text_columns=len(labels), folded=True)
