"""Put the tables and the remarks of a study, or of one result, together as a summary."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.calls.advice import suggestions
from circxr.analysis.calls.side_by_side import SideBySide
from circxr.analysis.checks import check
from circxr.analysis.results.labelling import kind_of
from circxr.analysis.study.wording import with_units
from circxr.text import (
    effects,
    events,
    findings,
    free_run,
    pvalues,
    remarks,
    rest_activity,
    tables,
    waveform,
    windows,
)
from circxr.text.display import Summary
from circxr.text.sections import Position, Section, by_feature, first_features, stacked

_COSINORS = {
    "fit": "Cosinor fit",
    "test": "Test",
    "differences": "Cohort differences",
    "order": "Order selection",
    "period_scan": "Period scan",
}
DESCRIPTIONS: dict[str, tuple[str, Callable[[xr.Dataset], Section]]] = {
    "waveform": ("Waveform", waveform.section),
    "windows": ("Windows", windows.section),
    "free_run": ("Free-running rhythms", free_run.section),
    "events": ("Times", events.section),
    "rest_activity": ("Rest-activity measures", rest_activity.section),
}
"""The results that describe each subject and then average: a title, and one feature's section."""


def of_result(result: xr.Dataset) -> Summary:
    kind, attrs = kind_of(result, "summary()", "findings", *DESCRIPTIONS, *_COSINORS), result.attrs
    if kind == "findings":
        return findings.summarise(result)
    if kind in DESCRIPTIONS:
        what, section = DESCRIPTIONS[kind]
        title = f"{what} of {with_units(attrs['variable_long_name'], attrs['variable_units'])}"
        return by_feature(title, result, section).extended(remarks.of_samples(result))
    by_method = kind == "test" and attrs["hypothesis"] != "rhythmic"
    what = f"{tables.method_name(result)} test" if by_method else _COSINORS[kind]
    return by_feature(remarks.title(result, what), result, _of_cosinor)


def _of_cosinor(result: xr.Dataset) -> Section:
    section, kind = Section(), result.attrs["circxr_result"]
    if kind == "fit":
        return _closed(
            Section([], tables.of_fits([result]), [], [*suggestions(result)]), [result], []
        )
    if kind == "differences":
        section.tables = tables.of_differences([result]) | effects.tables_of(result)
    elif kind == "test":
        section.tables["Tests"] = tables.one_test(result)
        section.notes += [Advice(f"Null hypothesis: {result.attrs['null']}.")]
        section.notes += remarks.of_tests([result])
        section.advice += pvalues.of_misfit(result)
    elif kind == "order":
        section.tables["Selected orders"] = tables.orders(result)
        section.notes += remarks.of_orders(result)
    else:
        section.tables["Best periods"] = tables.periods(result)
        section.notes += remarks.of_scan(result)
    return _closed(section, [], [result])


def of_study(analysis: SideBySide, *, every_cohort: bool, checked: bool = True) -> Summary:
    """Of the first features, which are loaded. ``checked`` adds what a check of them finds."""
    study, model = analysis.study, analysis.model
    cut, notes = first_features(dict(zip(study.feature_dims, study.feature_shape, strict=True)))
    if notes or study.lazy:
        values = np.asarray(study.values[tuple(cut.values())])
        study = replace(study, values=values, array=study.array.isel(cut))
        analysis = replace(analysis, study=study)
    first = analysis.fits[0]
    title = remarks.title(first, "Cosinor analysis")
    summary = stacked(title, first, lambda at: _of_one_study(analysis, at, every_cohort))
    problems = check(study, model.period, model.K) if checked else ()
    found = [Advice(f"{problem.message} {problem.advice}") for problem in problems]
    return summary.extended([*notes, *analysis.gaps], found)


def _of_one_study(analysis: SideBySide, at: Position, every_cohort: bool) -> Section:
    def own(results: Sequence[xr.Dataset]) -> list[xr.Dataset]:
        return [result.isel(at) for result in results]

    fits, differences = own(analysis.fits), own(analysis.differences)
    tests, stand_ins = own([*analysis.rhythm_tests, *analysis.comparisons]), own(analysis.stand_ins)
    section = Section([], tables.of_fits(fits), [], [*suggestions(fits[-1])])
    if differences:
        section.tables |= tables.of_differences(differences) | effects.tables_of(differences[-1])
    if tests:
        methods = [fit.attrs["method"] for fit in fits]
        section.tables["Tests"] = pvalues.of_study(tests, stand_ins, methods)
        section.notes += [*pvalues.of_stand_ins(tests[0], stand_ins), *remarks.of_tests(tests)]
    return _closed(section, fits, [*tests, *differences], every_cohort)


def _closed(
    section: Section, fits: list[xr.Dataset], others: list[xr.Dataset], every_cohort: bool = False
) -> Section:
    """With the seed, and with who and what was left out."""
    section.notes += remarks.seeds(others)
    if any(result.attrs.get("paired") for result in others):
        words = "Comparisons are paired, and leave out subjects that lack one of the conditions."
        section.notes.append(Advice(words))
    section.notes += remarks.of_samples([*fits, *others][0])
    left_out = pd.concat([tables.excluded(fits, every_cohort), tables.excluded(others, False)])
    if len(left_out):
        section.tables["Excluded subjects"] = left_out.drop_duplicates().reset_index(drop=True)
    else:
        section.notes.append(Advice("No subject was excluded."))
    return section
