"""Put the tables and the remarks of a study, or of one result, together as a summary."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.calls.advice import suggestions
from circxr.analysis.calls.side_by_side import SideBySide
from circxr.analysis.checks import check
from circxr.analysis.results.labelling import feature_dims, kind_of
from circxr.analysis.study.layout import Study
from circxr.text import (
    effects,
    findings,
    free_run,
    pvalues,
    rates,
    remarks,
    rest_activity,
    tables,
    waveform,
    windows,
)
from circxr.text.display import Summary

MOST_FEATURES = 10
_OWN_SUMMARIES: dict[str, Callable[[xr.Dataset], Summary]] = {
    "findings": findings.summarise,
    "waveform": waveform.summarise,
    "windows": windows.summarise,
    "free_run": free_run.summarise,
    "events": rates.summarise_events,
    "rest_activity": rest_activity.summarise,
}
_TITLES = {
    "fit": "Cosinor fit",
    "test": "Test",
    "differences": "Cohort differences",
    "order": "Order selection",
    "period_scan": "Period scan",
}


@dataclass
class _Draft:
    """The summary of one feature, as it grows."""

    shown: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Advice] = field(default_factory=list)
    advice: list[Advice] = field(default_factory=list)

    def add_fits(self, fits: Sequence[xr.Dataset]) -> None:
        self.shown[_interval_heading("Estimates", fits[0])] = tables.estimates(fits)
        if "covariate" in fits[0].coords:
            unit = fits[0].attrs["time_units"]
            heading = f"Effect of one unit of each covariate (peak time in {unit})"
            self.shown[heading] = tables.changes(fits, "covariate", "_effect")
        self.advice += suggestions(fits[-1])

    def add_differences(self, found: Sequence[xr.Dataset]) -> None:
        heading = _interval_heading("Differences", found[0])
        self.shown[heading] = tables.changes(found, "pair", "_difference")
        self.shown |= effects.tables_of(found[-1])

    def close(
        self, fits: Sequence[xr.Dataset], others: Sequence[xr.Dataset], every_cohort: bool
    ) -> None:
        """Add the seed, and say who and what was left out."""
        self.notes += remarks.seeds(others)
        if any(result.attrs.get("paired") for result in others):
            words = (
                "Comparisons are paired, and leave out subjects that lack one of the conditions."
            )
            self.notes.append(Advice(words))
        self.notes += remarks.of_wear(fits[0]) if fits else []
        self.notes += rates.of_limits([*fits, *others][0])
        left_out = pd.concat([tables.excluded(fits, every_cohort), tables.excluded(others, False)])
        if len(left_out):
            self.shown["Excluded subjects"] = left_out.drop_duplicates().reset_index(drop=True)
        else:
            self.notes.append(Advice("No subject was excluded."))


def _interval_heading(what: str, result: xr.Dataset) -> str:
    return f"{what}, with {100 * result.attrs['confidence_level']:g}% intervals"


def of_result(result: xr.Dataset) -> Summary:
    if own := _OWN_SUMMARIES.get(result.attrs["circxr_result"]):
        return own(result).extended(notes=[*remarks.of_wear(result), *rates.of_limits(result)])
    kind = kind_of(result, "summary()", *_TITLES)
    cut, notes = _first_features({dim: result.sizes[dim] for dim in feature_dims(result)})
    named = kind == "test" and result.attrs["hypothesis"] != "rhythmic"
    title = remarks.title(result, f"{tables.method_name(result)} test" if named else _TITLES[kind])
    shown = result.isel(cut).compute()
    return _over_features(title, shown, lambda at: _of_one_result(shown.isel(at))).extended(notes)


def _of_one_result(result: xr.Dataset) -> _Draft:
    draft, kind = _Draft(), result.attrs["circxr_result"]
    if kind == "fit":
        draft.add_fits([result])
        draft.close([result], [], False)
        return draft
    if kind == "differences":
        draft.add_differences([result])
    elif kind == "test":
        draft.shown["Tests"] = tables.one_test(result)
        draft.notes += [Advice(f"Null hypothesis: {result.attrs['null']}.")]
        draft.notes += remarks.of_tests([result])
        draft.advice += remarks.of_misfit(result)
    elif kind == "order":
        draft.shown["Selected orders"] = tables.orders(result)
        draft.notes += remarks.of_orders(result)
    else:
        draft.shown["Best periods"] = tables.periods(result)
        draft.notes += remarks.of_scan(result)
    draft.close([], [result], False)
    return draft


def of_study(analysis: SideBySide, *, every_cohort: bool, checked: bool = True) -> Summary:
    """Of the first features, which are loaded. ``checked`` adds what a check of them finds."""
    study, model = analysis.study, analysis.model
    cut, notes = _first_features(dict(zip(study.feature_dims, study.feature_shape, strict=True)))
    if notes or study.lazy:
        analysis = replace(analysis, study=_loaded(study, cut))
    first = analysis.fits[0]
    title = remarks.title(first, "Cosinor analysis")
    summary = _over_features(title, first, lambda at: _of_one_study(analysis, at, every_cohort))
    problems = check(analysis.study, model.period, model.K) if checked else ()
    found = [Advice(f"{problem.message} {problem.advice}") for problem in problems]
    return summary.extended([*notes, *analysis.gaps], found)


def _loaded(study: Study, cut: dict[Hashable, slice]) -> Study:
    values = np.asarray(study.values[tuple(cut.values())])
    return replace(study, values=values, array=study.array.isel(cut))


def _of_one_study(analysis: SideBySide, at: dict[Hashable, int], every_cohort: bool) -> _Draft:
    def own(results: Sequence[xr.Dataset]) -> list[xr.Dataset]:
        return [result.isel(at) for result in results]

    draft, fits, differences = _Draft(), own(analysis.fits), own(analysis.differences)
    tests, stand_ins = own([*analysis.rhythm_tests, *analysis.comparisons]), own(analysis.stand_ins)
    draft.add_fits(fits)
    if differences:
        draft.add_differences(differences)
    if tests:
        methods = [fit.attrs["method"] for fit in fits]
        draft.shown["Tests"] = pvalues.of_study(tests, stand_ins, methods)
        draft.notes += [*remarks.of_stand_ins(tests[0], stand_ins), *remarks.of_tests(tests)]
    draft.close(fits, [*tests, *differences], every_cohort)
    return draft


def _first_features(sizes: dict[Hashable, int]) -> tuple[dict[Hashable, slice], list[Advice]]:
    """A leading block of features that is short enough to read, and a note if it is not all."""
    room, cut = MOST_FEATURES, {}
    for dim, size in sizes.items():
        cut[dim] = slice(min(size, room))
        room //= min(size, room)
    shown, total = math.prod(part.stop for part in cut.values()), math.prod(sizes.values())
    note = (
        f"These are the first {shown} of {total:,} features. Choose others with .sel(), rank all "
        "with .cosinor.findings(), or get a table with .cosinor.to_frame() on a fit or a test."
    )
    return cut, [Advice(note)] if shown < total else []


def _over_features(
    title: str, result: xr.Dataset, one: Callable[[dict[Hashable, int]], _Draft]
) -> Summary:
    """Stack the drafts of each of ``result``'s features under a leading column."""
    dims = feature_dims(result)
    parts: dict[str, list[pd.DataFrame]] = {}
    notes: list[tuple[str, Advice]] = []
    advice: list[tuple[str, Advice]] = []
    indices: list[Any] = list(np.ndindex(*(result.sizes[dim] for dim in dims)))
    for index in indices:
        at = dict(zip(dims, index, strict=True))
        label, draft = ", ".join(str(result[dim].values[i]) for dim, i in at.items()), one(at)
        for heading, table in draft.shown.items():
            if dims:
                table.insert(0, ", ".join(map(str, dims)), label)
            parts.setdefault(heading, []).append(table)
        notes += [(label, remark) for remark in draft.notes]
        advice += [(label, remark) for remark in draft.advice]
    stacked = {heading: pd.concat(frames, ignore_index=True) for heading, frames in parts.items()}
    return Summary(title, stacked).extended(
        _attributed(notes, len(indices)), _attributed(advice, len(indices))
    )


def _attributed(remarked: list[tuple[str, Advice]], n_features: int) -> list[Advice]:
    """Each remark once, after the features that it is true of, unless that is all of them."""
    labels: dict[str, list[str]] = {}
    for label, remark in remarked:
        labels.setdefault(str(remark), []).append(label)
    distinct = {str(remark): remark for _, remark in remarked}
    return [
        Advice(remark.cause, remark.fixes, "; ".join(labels[text]))
        if len(labels[text]) < n_features
        else remark
        for text, remark in distinct.items()
    ]
