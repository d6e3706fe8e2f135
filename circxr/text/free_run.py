"""A result of ``free_run()`` in words and tables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings.claims import is_control
from circxr.analysis.results.labelling import feature_dims, kind_of, with_cohorts
from circxr.analysis.study.wording import after_number, with_units
from circxr.text import quantities, tables
from circxr.text.display import Summary

MOST_FEATURES = 10
MOST_NAMED = 6  # subjects or cohorts in one sentence
MOST_WORDED = 8  # cohorts that get sentences of their own; the tables have all
_HEADINGS = {
    "free_period": "period",
    "free_period_sd": "SD of periods",
    "amplitude": "amplitude",
    "peak_time": "first peak",
    "half_life": "half-life",
    "share_rhythmic": "share rhythmic",
}
# What is said of a clear difference that is negative, and of one that is positive.
_CONTRASTS = {
    "amplitude": ("Its amplitude is smaller", "Its amplitude is larger"),
    "peak_time": ("Its first peak is earlier", "Its first peak is later"),
    "damping_rate": ("It fades more slowly", "It fades faster"),
    "free_period_sd": ("Its periods scatter less", "Its periods scatter more"),
    "share_rhythmic": ("Fewer of its subjects are rhythmic", "More of its subjects are rhythmic"),
}


def summarise(result: xr.Dataset) -> Summary:
    """A lazy result is computed, as far as it is shown."""
    kind_of(result, "summary()", "free_run")
    dims, attrs = feature_dims(result), result.attrs
    shape = [result.sizes[dim] for dim in dims]
    shown = result.isel(dict.fromkeys(dims, slice(MOST_FEATURES))).compute()
    found, lead, advice = defaultdict(list), [], []
    for index in islice(np.ndindex(*shape), MOST_FEATURES):
        feature = shown.isel(dict(zip(dims, index, strict=True)))
        labels = [str(shown[dim].values[i]) for dim, i in zip(dims, index, strict=True)]
        for heading, table in tables_of(feature).items():
            for place, dim in enumerate(dims):
                table.insert(place, str(dim), labels[place])
            found[heading].append(table)
        prefix = f"{', '.join(labels)}: " if dims else ""
        lead += [prefix + " ".join(answers(feature))] if dims else answers(feature)
        advice += [prefix + sentence for sentence in cautions(feature)]
    remarks = notes(shown)
    if math.prod(shape) > MOST_FEATURES:
        remarks.append(f"Only {MOST_FEATURES} features are shown: .cosinor.to_frame() has all.")
    name = with_units(attrs["variable_long_name"], attrs["variable_units"])
    joined = {heading: pd.concat(parts, ignore_index=True) for heading, parts in found.items()}
    return Summary(f"Free-running rhythms of {name}", joined, remarks, advice, lead)


def tables_of(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """By heading. This and the functions below take a result of one feature, in memory."""
    rows = []
    for label, cohort in tables.each(with_cohorts(result), "cohort"):
        row = {"cohort": str(label), "rhythmic": _counts(cohort)}
        for name, heading in list(_HEADINGS.items())[:-1]:
            units = cohort[name].attrs.get("units") if name != "amplitude" else ""
            row[with_units(heading, units)] = _cell(cohort, name)
        rows.append(row)
    level = f"{100 * result.attrs['confidence_level']:g}% CI"
    found = {f"Cohorts: mean [{level}]": pd.DataFrame(rows)}
    if "free_period_difference" in result:
        names = dict(_HEADINGS)
        if result["n_subjects"].max() < 2:
            del names["share_rhythmic"]
        table = quantities.differences(result, names)
        found["Differences between cohorts"] = table[table.iloc[:, 2] != "–"]
    found["Subjects left out"] = tables.excluded([result], every_cohort=False)
    return {heading: table for heading, table in found.items() if len(table)}


def _counts(cohort: xr.Dataset) -> str:
    return f"{int(cohort['n_rhythmic'])} of {int(cohort['n_subjects'])}"


def _cell(cohort: xr.Dataset, name: str) -> str:
    value, bounds = cohort[name].item(), cohort[f"{name}_ci"].values
    if name == "half_life" and np.isinf(bounds[1]):
        return "grows" if np.isinf(bounds[0]) else f"over {tables.number(bounds[0])}"
    return tables.number(value) if np.isnan(bounds).any() else tables.with_interval(value, bounds)


def answers(result: xr.Dataset) -> list[str]:
    """A paragraph for each cohort, the reference first: its period, and how it differs."""
    cohorts = dict(tables.each(with_cohorts(result), "cohort"))
    cohorts = {label: cohort for label, cohort in cohorts.items() if cohort["n_subjects"] > 0}
    timed = [label for label, cohort in cohorts.items() if cohort["free_period"].notnull()]
    paragraphs = []
    if timed:
        reference = _reference(timed, cohorts, result)
        for label in [reference, *(label for label in timed if label != reference)][:MOST_WORDED]:
            paragraphs.append(_of_cohort(result, cohorts[label], label, reference))
    if len(timed) > MOST_WORDED:
        paragraphs.append(f"The table has the other {len(timed) - MOST_WORDED} cohorts.")
    if none := [label for label, cohort in cohorts.items() if not cohort["n_rhythmic"]]:
        where = "" if none == ["all"] else f" in {_some(none)}"
        paragraphs.append(f"No clear rhythm with a period {_band(result)} was found{where}.")
    return paragraphs


def _reference(labels: list[Any], cohorts: dict[Any, xr.Dataset], result: xr.Dataset) -> Any:
    """The cohort that the others are worded against: a control by name, or the most ordinary."""
    usual = math.sqrt(result.attrs["min_period"] * result.attrs["max_period"])
    named = [label for label in labels if is_control(label)]
    return min(named or labels, key=lambda label: abs(cohorts[label]["free_period"] - usual))


def _of_cohort(result: xr.Dataset, cohort: xr.Dataset, label: Any, reference: Any) -> str:
    unit, alpha = _unit(result), 1 - result.attrs["confidence_level"]
    value, bounds = cohort["free_period"].item(), cohort["free_period_ci"].values
    opening = f"{'The rhythm' if label == 'all' else label} has a period of"
    pair, sign = _pair(result, label, reference)
    gap = np.nan if pair is None else pair["free_period_difference_pvalue"].item()
    if pair is None or np.isnan(gap):
        sentences = [f"{opening} {_estimate(value, bounds, result)}."]
    else:
        change = sign * pair["free_period_difference"].item()
        ends = np.sort(sign * pair["free_period_difference_ci"].values)
        if gap <= alpha:
            size = _estimate(abs(change), np.sort(np.abs(ends)), result, gap)
            size = size.replace(
                " (", f" {'shorter' if change < 0 else 'longer'} than {reference} ("
            )
        else:
            size = f"not detectably different from {reference}: the difference is "
            size += _estimate(change, ends, result, gap)
        sentences = [f"{opening} {_rounded(value, bounds)}{unit}, {size}."]
        lives = result["half_life_ci"].sel(cohort=[label, reference])
        either_fades = (lives < np.inf).all("bound").any()
        for name, words in _CONTRASTS.items():
            pvalue = pair[f"{name}_difference_pvalue"].item()
            if name == "damping_rate" and not either_fades:
                continue
            if pvalue <= alpha:
                change = sign * pair[f"{name}_difference"].item()
                size = f"({tables.with_p(pvalue)})"
                if name in ("amplitude", "peak_time"):
                    ends = np.sort(np.abs(pair[f"{name}_difference_ci"].values))
                    size = f"by {_estimate(abs(change), ends, result, pvalue, name == 'amplitude')}"
                sentences.append(f"{words[change > 0]} {size}.")
            elif name == "amplitude" and np.isfinite(pvalue):
                sentences.append("Its amplitude is not detectably different.")
    if label == reference:
        amplitude = cohort["amplitude"].item(), cohort["amplitude_ci"].values
        sentences.append(
            f"Its amplitude at the start is {_estimate(*amplitude, result, of_values=True)}."
        )
    life, length = cohort["half_life_ci"].values, cohort["subject_end"] - cohort["subject_start"]
    if np.isfinite(life).all() and cohort["half_life"] < length.max():
        sentences.append(
            f"Its amplitude halves in {_estimate(cohort['half_life'].item(), life, result)}."
        )
    if cohort["n_rhythmic"] < cohort["n_subjects"]:
        sentences.append(f"That is from the rhythmic subjects: {_counts(cohort)}.")
    return " ".join(sentences)


def _pair(result: xr.Dataset, label: Any, reference: Any) -> tuple[xr.Dataset | None, int]:
    """The comparison of two cohorts, and the sign that makes it ``label`` less ``reference``."""
    if "free_period_difference" in result:
        for _, pair in tables.each(result, "pair"):
            ends = (pair["compared"].item(), pair["reference"].item())
            if ends in ((label, reference), (reference, label)):
                return pair, 1 if ends[0] == label else -1
    return None, 0


def _unit(result: xr.Dataset) -> str:
    return after_number(result.attrs["time_units"])


def _band(result: xr.Dataset) -> str:
    return (
        f"from {result.attrs['min_period']:.4g} to {result.attrs['max_period']:.4g}{_unit(result)}"
    )


def _rounded(value: float, bounds: np.ndarray) -> str:
    """To the first digit of the margin of error, and to one decimal at least below 100."""
    margin = np.nan_to_num(bounds[1] - bounds[0]) / 2 or abs(value) / 100 or 1.0
    decimals = max(-math.floor(math.log10(2 * margin)), int(abs(value) < 100))
    decimals = min(decimals, 4)
    return f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0


def _estimate(
    value: float,
    bounds: np.ndarray,
    result: xr.Dataset,
    pvalue: float = np.nan,
    of_values: bool = False,
) -> str:
    unit = f" {result.attrs['variable_units']}".rstrip() if of_values else _unit(result)
    text = _rounded(value, bounds) + unit
    if np.isnan(bounds).any():
        return f"{text} (no interval, as only one subject has a period)"
    low, high = (_rounded(end, bounds) for end in bounds)
    if float(low) == 0 < bounds[0]:  # rounding must not make a clear difference touch 0
        low = tables.number(bounds[0], 30 * bounds[0])
    test = "" if np.isnan(pvalue) else f", {tables.with_p(pvalue)}"
    return f"{text} ({100 * result.attrs['confidence_level']:g}% CI {low} to {high}{test})"


def _some(names: list[Any]) -> str:
    shown = [str(name) for name in names[:MOST_NAMED]]
    if len(names) > MOST_NAMED:
        shown.append(f"{len(names) - MOST_NAMED} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _subjects(result: xr.Dataset) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name of each series that has data, and its variables without their prefix."""
    result = with_cohorts(result)
    cohorts, subjects = result["cohort"].values, np.atleast_1d(result["subject"].values)
    own = {
        str(name).removeprefix("subject_"): array.transpose("cohort", ...).values.reshape(
            len(cohorts), -1
        )
        for name, array in result.data_vars.items()
        if str(name).startswith("subject_")
    }
    for c, s in zip(*np.nonzero(own["exclusion"] != "no data"), strict=True):
        if len(subjects) == 1:
            name = "the series" if cohorts[c] == "all" else str(cohorts[c])
        else:
            name = str(subjects[s]) + ("" if cohorts[c] == "all" else f" ({cohorts[c]})")
        yield name, {variable: array[c, s] for variable, array in own.items()}


def cautions(result: xr.Dataset) -> list[str]:
    """What was cut, who has no period, and what the intervals are of."""
    unit, cases = _unit(result), defaultdict(list)
    for name, own in _subjects(result):
        if own["end_cut"] == "still":
            cases["The record falls still, as after a death, and is cut there for {}."].append(
                f"{name} at {own['end']:.4g}{unit}"
            )
        if own["start_cut"]:
            why = "A transient at the start" if own["start_cut"] == "transient" else "A still start"
            cases[f"{why} is cut, up to {own['start']:.3g}{unit}, for {{}}."].append(name)
        if own["verdict"] == "not rhythmic" and result.sizes.get("subject", 1) > 1:
            cases["No clear rhythm was found in {}, and so no period is given."].append(name)
        if own["verdict"] == "period out of range":
            cases[
                f"The rhythm of {{}} has no period {_band(result)} that the record is long enough "
                "to show. It counts as rhythmic but is in no mean. Widen the range to measure it."
            ].append(name)
        if own["equal_bouts"] == 1:
            cases[
                "The two halves of the cycle are alike in {}: either two equal bouts, or a rhythm "
                "of half the period given. The first harmonic's amplitude and peak mean little."
            ].append(name)
    sentences = [words.format(_some(names)) for words, names in cases.items()]
    cohorts = tables.each(with_cohorts(result), "cohort")
    alone = [
        label
        for label, cohort in cohorts
        if (cohort["subject_exclusion"] != "no data").sum() == 1 and cohort["free_period"].notnull()
    ]
    if alone:
        who = (
            "There is one series" if alone == ["all"] else f"There is one series of {_some(alone)}"
        )
        sentences.append(
            f"{who}, so intervals and p-values are of the series at hand. They say nothing of how "
            "another animal or dish would differ."
        )
    return sentences


def notes(result: xr.Dataset) -> list[str]:
    """How to read the tables."""
    moment = f"{result.attrs['reference_time']:.4g}{_unit(result)}"
    found = [
        f"Periods {_band(result)} were searched. Means are of the rhythmic subjects. The amplitude "
        f"is the first harmonic's at {moment}, and the first peak is its next after that.",
        *quantities.comparison_notes(result),
    ]
    if result.attrs["covariates"] != "[]":
        found.append("The share that is rhythmic is not adjusted for covariates.")
    return found
