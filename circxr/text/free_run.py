"""A free run in words and tables. The result is of one feature, in memory."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.findings.claims import is_control
from circxr.analysis.findings.rows import Estimate, Evidence, Row, rows
from circxr.analysis.study.wording import with_units
from circxr.text import quantities
from circxr.text.phrases import (
    BLANK,
    Phrases,
    interval_cell,
    joined,
    number,
    rounded,
    with_evidence,
)
from circxr.text.sections import Section

MOST_NAMED = 6  # subjects or cohorts in one sentence
MOST_WORDED = 8  # cohorts that get sentences of their own; the tables have all
_HEADINGS = {
    "free_period": "period",
    "free_period_sd": "SD of periods",
    "amplitude": "amplitude",
    "peak_time": "first peak",
    "half_life": "half-life",
}
# What is said of a clear difference that is negative, and of one that is positive.
_CONTRASTS = {
    "amplitude": ("Its amplitude is smaller", "Its amplitude is larger"),
    "peak_time": ("Its first peak is earlier", "Its first peak is later"),
    "damping_rate": ("It fades more slowly", "It fades faster"),
    "free_period_sd": ("Its periods scatter less", "Its periods scatter more"),
    "share_rhythmic": ("Fewer of its subjects are rhythmic", "More of its subjects are rhythmic"),
}


def section(result: xr.Dataset) -> Section:
    say = Phrases(result.attrs)
    notes = [
        f"Periods {_band(say)} were searched. Means are of the rhythmic subjects. The amplitude is "
        f"the first harmonic's at {say.attrs['reference_time']:.4g}{say.hours}, and the first peak "
        "is its next after that."
    ]
    if result.attrs["covariates"] != "[]":
        notes.append("The share that is rhythmic is not adjusted for covariates.")
    remarks = [*map(Advice, notes), *quantities.comparison_notes(result)]
    lead = [*answers(result), *without_rhythm(result)]
    return Section(lead, _tables(result), remarks, cautions(result))


def _tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    say, cohorts = Phrases(result.attrs), rows(result)
    columns = {
        "cohort": [str(cohort["cohort"]) for cohort in cohorts],
        "rhythmic": list(map(_n_rhythmic, cohorts)),
    }
    for name, heading in _HEADINGS.items():
        units = result[name].attrs.get("units") if name != "amplitude" else ""
        columns[with_units(heading, units)] = [_cell(cohort, name) for cohort in cohorts]
    tables = {f"Cohorts: mean [{say.interval}]": pd.DataFrame(columns)}
    if "free_period_difference" in result:
        shares = {"share_rhythmic": "share rhythmic"} if result["n_subjects"].max() > 1 else {}
        table = quantities.differences(result, _HEADINGS | shares)
        if len(table := table[table.iloc[:, 2] != BLANK]):
            tables["Differences between cohorts"] = table
    return tables | quantities.left_out(result, "Subjects left out")


def _n_rhythmic(cohort: Row) -> str:
    return f"{cohort['n_rhythmic']:.0f} of {cohort['n_subjects']:.0f}"


def _cell(cohort: Row, name: str) -> str:
    estimate = Estimate.of(cohort, name)
    if name == "half_life" and math.isinf(estimate.high):
        return "grows" if math.isinf(estimate.low) else f"over {number(estimate.low, estimate.low)}"
    return interval_cell(estimate)


def with_periods(result: xr.Dataset) -> list[Row]:
    """The cohorts that have one. The first is that which the others are worded against: a
    control by name, or else the most ordinary.
    """
    timed = [cohort for cohort in rows(result) if math.isfinite(cohort["free_period"])]
    usual = math.sqrt(result.attrs["min_period"] * result.attrs["max_period"])
    controls = [cohort for cohort in timed if is_control(cohort["cohort"])]
    first = min(controls or timed, key=lambda own: abs(own["free_period"] - usual), default=None)
    return sorted(timed, key=lambda cohort: cohort is not first)


def answers(result: xr.Dataset) -> list[str]:
    """A paragraph for each cohort: its period, and how it differs from the reference."""
    timed = with_periods(result)
    pairs = rows(result, "pair") if "free_period_difference" in result else []
    length = float((result["subject_end"] - result["subject_start"]).max())
    told = [" ".join(_of_cohort(own, timed[0], pairs, length)) for own in timed[:MOST_WORDED]]
    if len(timed) > MOST_WORDED:
        told.append(f"The table has the other {len(timed) - MOST_WORDED} cohorts.")
    return told


def without_rhythm(result: xr.Dataset) -> Iterator[str]:
    if none := [c["cohort"] for c in rows(result) if c["n_subjects"] and not c["n_rhythmic"]]:
        where = "" if none == ["all"] else f" in {joined(none, 'or', MOST_NAMED)}"
        yield f"No clear rhythm with a period {_band(Phrases(result.attrs))} was found{where}."


def _of_cohort(cohort: Row, reference: Row, pairs: list[Row], length: float) -> Iterator[str]:
    """``length`` is that of the longest record."""
    say, label = Phrases(cohort), cohort["cohort"]
    period, both = Estimate.of(cohort, "free_period"), {label, reference["cohort"]}
    opening = f"{'The rhythm' if label == 'all' else label} has a period of"
    pair = next((own for own in pairs if {own["compared"], own["reference"]} == both), None)
    if pair is not None and Evidence.of(pair, "free_period_difference").tested:
        change, test = _difference(pair, "free_period", label)
        gap = f"not detectably different from {reference['cohort']}: the difference is "
        gap += say.estimate(change, say.hours, test)
        if test.detected:
            than = f" {'shorter' if change.value < 0 else 'longer'} than {reference['cohort']}"
            gap = say.estimate(change.size, say.hours + than, test)
        yield f"{opening} {rounded(period)[0]}{say.hours}, {gap}."
        yield from _contrasts(pair, cohort, reference)
    else:
        alone = " (no interval, as only one subject has a period)" * math.isnan(period.low)
        yield f"{opening} {say.estimate(period, say.hours)}{alone}."
    if cohort is reference:
        amplitude = say.estimate(Estimate.of(cohort, "amplitude"), say.units)
        yield f"Its amplitude at the start is {amplitude}."
    if _fades(cohort) and cohort["half_life"] < length:
        life = say.estimate(Estimate.of(cohort, "half_life"), say.hours)
        yield f"Its amplitude halves in {life}."
    if cohort["n_rhythmic"] < cohort["n_subjects"]:
        yield f"That is from the rhythmic subjects: {_n_rhythmic(cohort)}."


def _contrasts(pair: Row, cohort: Row, reference: Row) -> Iterator[str]:
    say, moot = Phrases(pair), set()
    if Evidence.of(pair, "free_period_difference").detected:
        moot.add("peak_time")  # the gap then grows by the day, and depends on when it is taken
    if not (_fades(cohort) or _fades(reference)):
        moot.add("damping_rate")
    units = {"amplitude": say.units, "peak_time": say.hours}
    for name in (name for name in _CONTRASTS if name not in moot):
        change, test = _difference(pair, name, cohort["cohort"])
        words = _CONTRASTS[name][change.value > 0]
        if test.detected and name in units:
            yield f"{words} by {say.estimate(change.size, units[name], test)}."
        elif test.detected:
            yield f"{words} ({with_evidence(test)})."
        elif test.tested and name == "amplitude":
            yield "Its amplitude is not detectably different."


def _difference(pair: Row, name: str, label: str) -> tuple[Estimate, Evidence]:
    """Of the cohort ``label`` less the other."""
    change = Estimate.of(pair, f"{name}_difference")
    test = Evidence.of(pair, f"{name}_difference")
    return change if pair["compared"] == label else change.negated, test


def _fades(cohort: Row) -> bool:
    return all(map(math.isfinite, cohort["half_life_ci"]))


def _band(say: Phrases) -> str:
    return f"from {say.attrs['min_period']:.4g} to {say.attrs['max_period']:.4g}{say.hours}"


def cautions(result: xr.Dataset) -> list[Advice]:
    """What was cut, who has no period, and what the intervals are of."""
    say, series = Phrases(result.attrs), list(quantities.subject_rows(result))
    several, cases = result.sizes.get("subject", 1) > 1, defaultdict(list)
    for own in series:
        name = "the series" if own["cohort"] == "all" else str(own["cohort"])
        if several:
            name = str(own["subject"]) + ("" if own["cohort"] == "all" else f" ({name})")
        if own["end_cut"] == "still":
            words = "The record falls still, as after a death, and is cut there for {}."
            cases[words].append(f"{name} at {own['end']:.4g}{say.hours}")
        if own["start_cut"]:
            why = "A transient at the start" if own["start_cut"] == "transient" else "A still start"
            cases[f"{why} of {{}} is cut, up to {own['start']:.3g}{say.hours}."].append(name)
        if own["verdict"] == "not rhythmic" and several:
            cases["No clear rhythm was found in {}, and so no period is given."].append(name)
        if own["verdict"] == "period out of range":
            cases[
                f"The rhythm of {{}} has no period {_band(say)} that the record is long enough "
                "to show. It counts as rhythmic but is in no mean. Widen the range to measure it."
            ].append(name)
        if own["equal_bouts"] == 1:
            cases[
                "The two halves of the cycle are alike in {}: either two equal bouts, or a rhythm "
                "of half the period given. The first harmonic's amplitude and peak mean little."
            ].append(name)
    told = [words.format(joined(names, most=MOST_NAMED)) for words, names in cases.items()]
    labels = [own["cohort"] for own in series]
    if alone := [own["cohort"] for own in with_periods(result) if labels.count(own["cohort"]) == 1]:
        of = "" if alone == ["all"] else f" of {joined(alone, most=MOST_NAMED)}"
        told.append(
            f"There is one series{of}, so intervals and p-values are of the series at hand. They "
            "say nothing of how another animal or dish would differ."
        )
    return list(map(Advice, told))
