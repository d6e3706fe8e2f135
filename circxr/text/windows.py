"""Means in windows, in words and tables."""

from __future__ import annotations

import json
from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.results.labelling import with_cohorts
from circxr.text import quantities, tables
from circxr.text.display import Summary
from circxr.text.shapes import Section, by_feature

_NO_LOSS = ("", "no data", "one sample")


def summarise(result: xr.Dataset) -> Summary:
    """How the windows differ in words, and then tables."""
    return by_feature(result, "windows", "Windows", _of_feature)


def _of_feature(result: xr.Dataset) -> Section:
    cohorts = list(tables.each(with_cohorts(result), "cohort"))
    section = Section([])
    for label, cohort in cohorts:
        where = f"In {label}, the" if len(cohorts) > 1 else "The"
        pairs = tables.each(cohort, "window_pair") if "window_pair" in cohort.coords else []
        for name, pair in pairs:
            if np.isfinite(pair["window_contrast"]):
                section.lead.append(f"{where} means of {name} {_compared(pair)}.")
        section.notes += _missing(cohort, str(label) if len(cohorts) > 1 else "")
    parts = [
        (part, {"window_mean": f"{name}: mean", "window_area": f"{name}: area"})
        for name, part in tables.each(result, "window")
    ]
    if "window_pair" in result.coords:
        parts += [
            (part, {"window_contrast": f"{name}: difference", "window_ratio": f"{name}: ratio"})
            for name, part in tables.each(result, "window_pair")
        ]
    means = pd.concat([quantities.means(*part) for part in parts])
    section.tables["Windows"] = _grouped(means)
    if "pair" in result.coords:
        differences = pd.concat([quantities.differences(*part) for part in parts])
        section.tables["Differences between cohorts"] = _grouped(differences)
    limits = [f"{n} is {a} to {b}" for n, (a, b) in json.loads(result.attrs["windows"]).items()]
    words = (
        "Means are weighted by time, and a cohort's ratio is the geometric mean of subjects' own"
    )
    section.notes.append(Advice(f"{words}. Of the windows, {'; '.join(limits)}."))
    return section


def _grouped(table: pd.DataFrame) -> pd.DataFrame:
    """With the rows of each cohort, or pair, together."""
    return table.iloc[pd.factorize(table.iloc[:, 0])[0].argsort(kind="stable")].reset_index(
        drop=True
    )


def _compared(pair: xr.Dataset) -> str:
    def estimate(name: str) -> str:
        text = tables.with_interval(pair[name].item(), pair[f"{name}_ci"].values)
        return text.removesuffix(" [–, –]")

    text = f"differ by {estimate('window_contrast')}"
    if np.isfinite(pair["window_ratio"]):
        text += f", a ratio of {estimate('window_ratio')}"
    pvalue = pair["window_contrast_pvalue"].item()
    return f"{text} ({tables.with_p(pvalue)})" if np.isfinite(pvalue) else text


def _missing(cohort: xr.Dataset, place: str) -> list[Advice]:
    notes = []
    for name, window in tables.each(cohort, "window"):
        reasons = Counter(np.ravel(window["subject_window_limitation"].values).tolist())
        if counts := [f"{n} ({why})" for why, n in reasons.items() if why not in _NO_LOSS]:
            notes.append(
                Advice(f"Subjects without a mean in {name}: {', '.join(counts)}.", (), place)
            )
    if (cohort["subject_window_limitation"] == "one sample").any():
        words = "Subjects with one sample have no mean of their own. A cohort of only such subjects"
        notes.append(Advice(f"{words} has lines through its means at each time.", (), place))
    means, ratios = cohort["subject_window_mean"], cohort.get("subject_window_ratio")
    if ratios is not None and (means <= 0).any() and (ratios > 0).any():
        notes.append(Advice("Ratios leave out subjects with a mean of 0 or less.", (), place))
    return notes
