"""A waveform in words and tables. The result is of one feature, in memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from circxr._advice import Advice, Blank, Fix
from circxr.analysis.findings.rows import Estimate, Row, rows
from circxr.analysis.study.wording import with_units
from circxr.text import quantities
from circxr.text.phrases import Phrases, moment
from circxr.text.sections import Section, attributed

HEADINGS = {
    "waveform_onset": "onset",
    "waveform_peak_time": "peak",
    "waveform_second_peak_time": "second peak",
    "waveform_offset": "offset",
    "waveform_trough_time": "trough",
    "waveform_duration": "duration",
    "waveform_range": "range",
}
TIMES = tuple(HEADINGS)[:5]


def landmarks(cohort: Row) -> str:
    """As in "rises at 22:10, peaks at 03:05, and stays high for 7.4 h", with no subject or stop."""
    say, level = Phrases(cohort), cohort.get("waveform_level")
    own = {heading: Estimate.of(cohort, name) for name, heading in HEADINGS.items()}
    through = "" if level is None else f" through {level:g}"

    def known(name: str) -> bool:
        crossing = level is not None and name in ("onset", "offset")  # which needs no rhythm
        return np.isfinite(own[name].value) and (crossing or not own[name].spans(cohort["period"]))

    clauses = []
    if known("onset"):
        clauses.append(f"rises{through} at {say.time(own['onset'])}")
    if known("peak") and cohort["waveform_flat_peak"]:
        first, last = (moment(end, cohort) for end in own["peak"][1:])
        clauses.append(f"has a flat top with its peak anywhere from {first} to {last}")
    elif known("peak"):
        clauses.append(f"peaks at {say.time(own['peak'])}")
    if known("second peak"):
        clauses.append(f"has a second peak at {say.time(own['second peak'])}")
    # A cosine is high for half of the cycle, whatever the data say.
    measured = cohort["waveform_K"] > 1 or level is not None
    if measured and known("onset") and known("duration"):
        high = "high" if level is None else "above that level"
        high += " about the main peak" if known("second peak") else ""
        clauses.append(f"stays {high} for {say.estimate(own['duration'], say.hours)}")
    elif known("offset"):
        clauses.append(f"falls{through} at {say.time(own['offset'])}")
    if level is not None and not (known("onset") or known("offset")):
        clauses.append(f"does not cross {level:g}")
    if not clauses:
        evident = cohort["waveform_evident"]
        return "varies, but at no time that can be told" if evident else "shows no clear rhythm"
    if len(clauses) < 3:
        return " and ".join(clauses)
    return f"{', '.join(clauses[:-1])}, and {clauses[-1]}"


def section(result: xr.Dataset) -> Section:
    cohorts, series = rows(result), list(quantities.subject_rows(result))
    shown = {name: words for name, words in HEADINGS.items() if result[name].notnull().any()}
    units = {name: result[name].attrs.get("units") for name in shown if name not in TIMES}
    headings = {name: with_units(words, units.get(name)) for name, words in shown.items()}
    tables = {"Landmarks": quantities.means(_without_noise(result), headings, TIMES)}
    if "pair" in result.coords:
        tables["Differences between cohorts"] = quantities.differences(result, shown, TIMES)
    lead, limits = [], []
    for cohort in cohorts:
        subjects = [own for own in series if own["cohort"] == cohort["cohort"]]
        lead.append(_sentence(cohort, subjects, named=len(cohorts) > 1))
        limits.append((str(cohort["cohort"]), list(_limits(cohort, subjects))))
    notes = [*_notes(result), *attributed(limits), *quantities.comparison_notes(result)]
    return Section(lead, tables | quantities.left_out(result), notes)


def _without_noise(result: xr.Dataset) -> xr.Dataset:
    """A curve that may be flat has no times, unless they are those of crossing a given level."""
    if "waveform_level" in result.attrs:
        return result
    names = [*TIMES, "waveform_duration"]
    return result.assign({name: result[name].where(result["waveform_evident"]) for name in names})


def _notes(result: xr.Dataset) -> Iterator[Advice]:
    level = result.attrs.get("waveform_level")
    where = "half of its range" if level is None else f"{level:g}"
    yield Advice(f"Onset and offset are where the rhythm crosses {where}.")
    is_cosine = result["waveform_K"] == 1 and result.attrs["waveform_order"] == "auto"
    if is_cosine and result["waveform"].notnull().all():
        yield Advice(
            "The data show no other shape than a cosine, so the curve is one, and the intervals "
            "assume it. Few or noisy samples can hide a lopsided peak: K=12 allows for one."
        )
    if "pair" in result.coords:
        yield Advice("The p-values of differences do not allow for the number of landmarks.")
    if "pair" in result.coords and len(np.unique(result["waveform_mean_only"])) > 1:
        yield Advice(
            "Some cohorts are aligned and some are not. A mean curve is flatter and wider than its "
            "subjects' own, so part of a difference in range or duration may come from that."
        )


def _sentence(cohort: Row, subjects: list[Row], named: bool) -> str:
    where, n = f"In {cohort['cohort']}, the" if named else "The", int(cohort["n_subjects"])
    if cohort["failure"]:
        return f"{where} curve is unknown: {cohort['failure']}."
    n_crossing = 0
    if "waveform_level" in cohort:
        n_crossing = sum(np.isfinite(own["waveform_onset"]) for own in subjects)
    who = "series" if n == 1 else "typical subject"
    who = "mean curve" if cohort["waveform_mean_only"] and not n_crossing else who
    if 0 < n_crossing < n:
        who += f", of the {n_crossing} in {n} seen to rise,"
    text = f"{where} {who} {landmarks(cohort)}."
    say, spread = Phrases(cohort), Estimate.of(cohort, "waveform_shift_spread")
    if spread.value == 0:
        text += " Subjects' timing differs by no more than noise would make it."
    elif np.isfinite(spread.value):
        text += f" Subjects' timing has an SD of {say.estimate(spread, say.hours)}."
    return text


def _limits(cohort: Row, subjects: list[Row]) -> Iterator[Advice]:
    """What one cohort's data could not show."""
    if cohort["waveform_mean_only"]:
        yield Advice(
            "Subjects have too few samples, or too faint or unlike a rhythm, to be aligned. So the "
            "curve is their mean, which is flatter and wider than their own if they peak apart."
        )
    if 0 < np.isnan(cohort["waveform"]).mean() < 1:
        level = Blank("LEVEL", "number")
        fix = Fix("For the time at which a fixed level is crossed", {"level": level})
        yield Advice(
            "Part of the cycle was not sampled. Landmarks that depend on it are missing, and the "
            "range is that of the part that was.",
            [] if "waveform_level" in cohort else [fix],
        )
    reasons = Counter(own.get("waveform_crossing") for own in subjects)
    if counts := [f"{n} {why}" for why, n in reasons.items() if why and why != "no data"]:
        words = "Subjects who lack a crossing are left out of its mean, which can bias it"
        yield Advice(f"{words}: {', '.join(counts)}.")
