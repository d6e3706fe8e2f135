"""A waveform in words and tables."""

from __future__ import annotations

from collections import Counter

import numpy as np
import xarray as xr

from circxr._advice import Advice, Blank, Fix
from circxr.analysis.results.labelling import with_cohorts
from circxr.analysis.study.wording import NO_UNIT
from circxr.text import quantities, tables
from circxr.text.display import Summary
from circxr.text.shapes import Section, by_feature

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


def landmarks(cohort: xr.Dataset, intervals: bool = True) -> str:
    """As in "rises at 22:10, peaks at 03:05, and stays high for 7.4 h", with no subject or stop.

    ``cohort`` is one cohort and one feature of a result that holds the waveform's variables.
    """
    period, level = cohort.attrs["period"], cohort.attrs.get("waveform_level")

    def anywhere(name: str) -> bool:
        return np.array_equal(cohort[f"waveform_{name}_ci"].values, [0, period])

    def known(name: str) -> bool:
        seen = level is not None and name in ("onset", "offset")  # a crossing needs no rhythm
        return bool(np.isfinite(cohort[f"waveform_{name}"])) and (seen or not anywhere(name))

    def time(name: str) -> str:
        text = tables.moment(cohort[f"waveform_{name}"].item(), period, cohort)
        bounds = cohort[f"waveform_{name}_ci"].values
        if not intervals or np.isnan(bounds).any():
            return text
        return f"{text} ({'very uncertain' if anywhere(name) else _between(bounds, cohort)})"

    clauses = []
    if known("onset"):
        clauses.append(f"rises{'' if level is None else f' through {level:g}'} at {time('onset')}")
    if known("peak_time") and cohort["waveform_flat_peak"]:
        top = _between(cohort["waveform_peak_time_ci"].values, cohort)
        clauses.append(f"has a flat top with its peak anywhere from {top}")
    elif known("peak_time"):
        clauses.append(f"peaks at {time('peak_time')}")
    if known("second_peak_time"):
        clauses.append(f"has a second peak at {time('second_peak_time')}")
    # A cosine is high for half of the cycle, whatever the data say.
    measured = cohort["waveform_K"] > 1 or level is not None
    if measured and known("onset") and known("duration"):
        high = "high" if level is None else "above that level"
        high += " about the main peak" if known("second_peak_time") else ""
        clauses.append(f"stays {high} for {_length(cohort, 'waveform_duration', intervals)}")
    elif known("offset"):
        clauses.append(f"falls{'' if level is None else f' through {level:g}'} at {time('offset')}")
    if level is not None and not (known("onset") or known("offset")):
        clauses.append(f"does not cross {level:g}")
    if not clauses:
        evident = cohort["waveform_evident"]
        return "varies, but at no time that can be told" if evident else "shows no clear rhythm"
    if len(clauses) < 3:
        return " and ".join(clauses)
    return f"{', '.join(clauses[:-1])}, and {clauses[-1]}"


def _between(bounds: np.ndarray, cohort: xr.Dataset) -> str:
    return " to ".join(tables.moment(end, cohort.attrs["period"], cohort) for end in bounds)


def _length(cohort: xr.Dataset, name: str, interval: bool = True) -> str:
    unit, bounds = cohort.attrs["time_units"], cohort[f"{name}_ci"].values
    value, lower, upper = (
        f"{x:.1f}" if unit == "h" else f"{x:.3g}" for x in (cohort[name].item(), *bounds)
    )
    text = f"{value} {unit}".removesuffix(f" {NO_UNIT}")
    return f"{text} ({lower} to {upper})" if interval and np.isfinite(bounds).all() else text


def summarise(result: xr.Dataset) -> Summary:
    """The landmarks in words, and then in tables."""
    return by_feature(result, "waveform", "Waveform", _of_feature)


def _of_feature(result: xr.Dataset) -> Section:
    cohorts = list(tables.each(with_cohorts(result), "cohort"))
    shown = {name: words for name, words in HEADINGS.items() if result[name].notnull().any()}
    section = Section([_sentence(cohort, label, len(cohorts) > 1) for label, cohort in cohorts])
    section.tables["Landmarks"] = quantities.means(result, shown, TIMES)
    if "pair" in result.coords:
        section.tables["Differences between cohorts"] = quantities.differences(result, shown)
    level, K = result.attrs.get("waveform_level"), int(result["waveform_K"])
    where = "half of its range" if level is None else f"{level:g}"
    notes = [f"Onset and offset are where the rhythm crosses {where}."]
    if K == 1 and result.attrs["waveform_order"] == "auto" and result["waveform"].notnull().all():
        notes.append(
            "The data show no other shape than a cosine, so the curve is one, and the intervals "
            "assume it. Few or noisy samples can hide a lopsided peak: K=12 allows for one."
        )
    if "pair" in result.coords and len(np.unique(result["waveform_mean_only"])) > 1:
        notes.append(
            "Some cohorts are aligned and some are not. A mean curve is flatter and wider than its "
            "subjects' own, so part of a difference in range or duration may come from that."
        )
    section.notes += map(Advice, notes)
    for label, cohort in cohorts:
        place = str(label) if len(cohorts) > 1 else ""
        section.notes += [Advice(n.cause, n.fixes, place) for n in _limits(cohort)]
    return section


def _sentence(cohort: xr.Dataset, label: object, named: bool) -> str:
    where = f"In {label}, the" if named else "The"
    if failure := cohort["failure"].item():
        return f"{where} curve is unknown: {failure}."
    own_crossings = "waveform_level" in cohort.attrs and cohort["subject_waveform_onset"].count()
    who = "series" if cohort["n_subjects"] == 1 else "typical subject"
    who = "mean curve" if cohort["waveform_mean_only"] and not own_crossings else who
    if own_crossings and own_crossings < cohort["n_subjects"]:
        who += f", of the {int(own_crossings)} in {int(cohort['n_subjects'])} seen to rise,"
    text = f"{where} {who} {landmarks(cohort)}."
    if cohort["waveform_shift_spread"] == 0:
        text += " Subjects' timing differs by no more than noise would make it."
    elif np.isfinite(cohort["waveform_shift_spread"]):
        text += f" Subjects' timing has an SD of {_length(cohort, 'waveform_shift_spread')}."
    return text


def _limits(cohort: xr.Dataset) -> list[Advice]:
    """What one cohort's data could not show."""
    found = []
    if cohort["waveform_mean_only"]:
        words = (
            "Subjects have too few samples, or too faint or unlike a rhythm, to be aligned. So the "
            "curve is their mean, which is flatter and wider than their own if they peak apart."
        )
        found.append(Advice(words))
    if 0 < cohort["waveform"].count() < cohort["waveform"].size:
        words = (
            "Part of the cycle was not sampled. Landmarks that depend on it are missing, and the "
            "range is that of the part that was."
        )
        fix = Fix(
            "For the time at which a fixed level is crossed", {"level": Blank("LEVEL", "number")}
        )
        found.append(Advice(words, [] if "waveform_level" in cohort.attrs else [fix]))
    if "subject_waveform_crossing" in cohort:
        reasons = Counter(np.atleast_1d(cohort["subject_waveform_crossing"].values).tolist())
        counts = [f"{n} {why}" for why, n in reasons.items() if why and why != "no data"]
        if counts:
            words = "Subjects who lack a crossing are left out of its mean, which can bias it"
            found.append(Advice(f"{words}: {', '.join(counts)}."))
    return found
