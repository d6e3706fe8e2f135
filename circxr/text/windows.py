"""Means in windows, in words and tables. The result is of one feature, in memory."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.findings.rows import Estimate, Evidence, Row, rows
from circxr.analysis.results.labelling import with_cohorts
from circxr.text import quantities
from circxr.text.phrases import Phrases
from circxr.text.sections import Section, attributed
from circxr.text.tables import each

_NO_LOSS = ("", "no data", "one sample")


def section(result: xr.Dataset) -> Section:
    cohorts, lead = list(each(with_cohorts(result), "cohort")), []
    parts = [
        (part, {"window_mean": f"{name}: mean", "window_area": f"{name}: area"})
        for name, part in each(result, "window")
    ]
    for name, part in each(result, "window_pair") if "window_pair" in result.coords else ():
        headings = {"window_contrast": f"{name}: difference", "window_ratio": f"{name}: ratio"}
        parts.append((part, headings))
        known = [row for row in rows(part) if np.isfinite(row["window_contrast"])]
        lead += [_compared(row, len(cohorts) > 1) for row in known]
    tables = {"Windows": _grouped([quantities.means(*part) for part in parts])}
    if "pair" in result.coords:
        differences = [quantities.differences(*part) for part in parts]
        tables["Differences between cohorts"] = _grouped(differences)
    limits = [f"{n} is {a} to {b}" for n, (a, b) in json.loads(result.attrs["windows"]).items()]
    notes = [
        *attributed([(str(label), list(_missing(cohort))) for label, cohort in cohorts]),
        Advice(
            "Means are weighted by time, and a cohort's ratio is the geometric mean of subjects' "
            f"own. Of the windows, {'; '.join(limits)}."
        ),
        *quantities.comparison_notes(result),
    ]
    return Section(lead, tables | quantities.left_out(result), notes)


def _grouped(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """With the rows of each cohort, or pair, together."""
    table = pd.concat(parts)
    order = pd.factorize(table.iloc[:, 0])[0].argsort(kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _compared(row: Row, named: bool) -> str:
    say, test = Phrases(row), Evidence.of(row, "window_contrast")
    gap, ratio = Estimate.of(row, "window_contrast"), Estimate.of(row, "window_ratio")
    where = f"In {row['cohort']}, the" if named else "The"
    text = f"{where} means of {row['window_pair']} differ by "
    text += say.estimate(gap, say.units, test if test.tested else None)
    return f"{text}, a ratio of {say.estimate(ratio)}." if np.isfinite(ratio.value) else f"{text}."


def _missing(cohort: xr.Dataset) -> Iterator[Advice]:
    for name, window in each(cohort, "window"):
        reasons = Counter(np.ravel(window["subject_window_limitation"].values).tolist())
        if counts := [f"{n} ({why})" for why, n in reasons.items() if why not in _NO_LOSS]:
            yield Advice(f"Subjects without a mean in {name}: {', '.join(counts)}.")
    if (cohort["subject_window_limitation"] == "one sample").any():
        yield Advice(
            "Subjects with one sample have no mean of their own. A cohort of only such subjects "
            "has lines through its means at each time."
        )
    means, ratios = cohort["subject_window_mean"], cohort.get("subject_window_ratio")
    if ratios is not None and (means <= 0).any() and (ratios > 0).any():
        yield Advice("Ratios leave out subjects with a mean of 0 or less.")
