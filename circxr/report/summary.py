"""Summaries of a study, and of single results."""

import json
import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis import fit, testing
from circxr.analysis.advice import advise
from circxr.analysis.layout import Study
from circxr.analysis.results import feature_dims, kind_of
from circxr.analysis.runner import Progress
from circxr.core.inference.hypotheses import Test
from circxr.core.population.outcomes import PairingError
from circxr.core.settings import Model, one_of, seed_from
from circxr.report import findings, rest_activity, tables
from circxr.report.display import Summary

MOST_FEATURES = 10
_OWN_SUMMARIES: dict[str, Callable[[xr.Dataset], Summary]] = {
    "findings": findings.summarise,
    "rest_activity": rest_activity.summarise,
}


def _title(result: xr.Dataset, what: str) -> str:
    attrs = result.attrs
    name = attrs["variable_long_name"] + (
        f" ({attrs['variable_units']})" if attrs["variable_units"] else ""
    )
    facts = [f"K = {attrs['K']}"] if "K" in attrs else []
    if "period" in attrs:
        facts.append(
            f"period {attrs['period']:g} {attrs['time_units']}".removesuffix(" unit of period")
        )
    facts += [
        f'{k}="{attrs[k]}"' for k in ("variance", "noise") if attrs.get(k) in ("between", "ar1")
    ]
    if covariates := json.loads(attrs.get("covariates", "[]")):
        facts.append(f"adjusted for {', '.join(covariates)}")
    return f"{what} of {name}" + (f": {', '.join(facts)}" if facts else "")


def _interval_heading(what: str, result: xr.Dataset) -> str:
    return f"{what}, with {100 * result.attrs['confidence_level']:g}% intervals"


def _how(test: xr.Dataset) -> str:
    attrs = test.attrs
    if "n_resamples" not in attrs:
        return (
            "closed form"
            if attrs.get("hypothesis") == "rhythmic"
            else f'inference="{attrs["inference"]}"'
        )
    kind = attrs.get("inference", "permutation")
    return f"{kind} with {attrs['n_resamples']:,} resamples, rng={attrs['rng']}"


def _compose(
    title: str, fits: Sequence[xr.Dataset], others: Sequence[xr.Dataset], every_cohort: bool
) -> Summary:
    """For results of one feature."""
    by_kind: dict[str, list[xr.Dataset]] = {}
    for result in others:
        by_kind.setdefault(result.attrs["circxr_result"], []).append(result)
    shown, notes = {}, []
    if fits:
        shown[_interval_heading("Estimates", fits[0])] = tables.estimates(fits)
        if "covariate" in fits[0].coords:
            heading = (
                f"Effect of one unit of each covariate (peak time in {fits[0].attrs['time_units']})"
            )
            shown[heading] = tables.changes(fits, "covariate", "_effect")
    if found := by_kind.get("differences"):
        shown[_interval_heading("Differences", found[0])] = tables.changes(
            found, "pair", "_difference"
        )
    if found := by_kind.get("test"):
        shown["Tests"] = tables.pvalues(found) if fits else tables.one_test(found[0])
        if not fits:
            notes.append(f"Null hypothesis: {found[0].attrs['null']}.")
        ways: dict[str, dict[str, None]] = {}
        for test in found:
            ways.setdefault(_how(test), {})[test.attrs["hypothesis"]] = None
        notes += [f"{', '.join(names)}: {how}." for how, names in ways.items()]
    for result in by_kind.get("order", []):
        shown["Selected orders"] = tables.orders(result)
        notes.append(
            f"The common order is K = {int(result['K'])}, at alpha = {result.attrs['alpha']:g}; "
            f"{_how(result)}."
        )
        if (result["stop_reason"] == "limit of the data").any():
            notes.append(
                "Selection reached the highest order that the sampling can support; the true "
                "order may be higher."
            )
        if (result["stop_reason"] == "limit requested").any():
            notes.append(f"Selection reached max_K = {result.attrs['max_K']}; raise it to go on.")
    for result in by_kind.get("period_scan", []):
        shown["Best periods"] = tables.periods(result)
        notes.append(f"Null hypothesis: {result.attrs['null']}; {_how(result)}.")
        if (
            result["best_period"]
            .isin([result.attrs["min_period"], result.attrs["max_period"]])
            .any()
        ):
            notes.append("A best period lies on the edge of the range: widen the range.")
    if any(result.attrs.get("paired") for result in others):
        notes.append(
            "Comparisons are paired, and leave out subjects that lack one of the conditions."
        )
    left_out = pd.concat([tables.excluded(fits, every_cohort), tables.excluded(others, False)])
    if len(left_out):
        shown["Excluded subjects"] = left_out.drop_duplicates().reset_index(drop=True)
    else:
        notes.append("No subject was excluded.")
    return Summary(title, shown, notes, advise(fits[-1]) if fits else [])


def _first_features(sizes: dict[Hashable, int]) -> tuple[dict[Hashable, slice], list[str]]:
    """A leading block of features that is short enough to read, and a note if it is not all."""
    room, cut = MOST_FEATURES, {}
    for dim, size in sizes.items():
        cut[dim] = slice(min(size, room))
        room //= min(size, room)
    shown, total = math.prod(part.stop for part in cut.values()), math.prod(sizes.values())
    note = (
        f"These are the first {shown} of {total:,} features. Choose others with .sel(), or get "
        "all as a table with .cosinor.to_frame() on a fit or a test."
    )
    return cut, [note] if shown < total else []


def _over_features(
    results: Sequence[xr.Dataset], one: Callable[[list[xr.Dataset]], Summary]
) -> Summary:
    """Stack the summaries of each feature under a leading column."""
    dims = feature_dims(results[0])
    if not dims:
        return one(list(results))
    parts: dict[str, list[pd.DataFrame]] = {}
    notes: dict[str, list[str]] = {}
    advice: dict[str, list[str]] = {}
    indices = list(islice(np.ndindex(*(results[0].sizes[dim] for dim in dims)), MOST_FEATURES))
    for index in indices:
        at = dict(zip(dims, index, strict=True))
        label = ", ".join(str(results[0][dim].values[i]) for dim, i in at.items())
        summary = one([result.isel(at) for result in results])
        for heading, table in summary.tables.items():
            table.insert(0, ", ".join(map(str, dims)), label)
            parts.setdefault(heading, []).append(table)
        for sentences, collected in ((summary.notes, notes), (summary.advice, advice)):
            for sentence in sentences:
                collected.setdefault(sentence, []).append(label)

    def attributed(collected: dict[str, list[str]]) -> list[str]:
        return [
            s if len(of) == len(indices) else f"{'; '.join(of)}: {s}" for s, of in collected.items()
        ]

    stacked = {heading: pd.concat(frames, ignore_index=True) for heading, frames in parts.items()}
    return Summary(summary.title, stacked, attributed(notes), attributed(advice))


def of_result(result: xr.Dataset) -> Summary:
    if own := _OWN_SUMMARIES.get(result.attrs["circxr_result"]):
        return own(result)
    kinds = {
        "fit": "Cosinor fit",
        "test": "Test",
        "differences": "Cohort differences",
        "order": "Order selection",
        "period_scan": "Period scan",
    }
    kind = kind_of(result, "summary()", *kinds)
    cut, notes = _first_features({dim: result.sizes[dim] for dim in feature_dims(result)})
    named = kind == "test" and result.attrs["hypothesis"] != "rhythmic"
    title = _title(result, f"{tables.method_name(result)} test" if named else kinds[kind])

    def one(results: list[xr.Dataset]) -> Summary:
        return _compose(title, *((results, []) if kind == "fit" else ([], results)), False)

    summary = _over_features([result.isel(cut).compute()], one)
    return replace(summary, notes=summary.notes + notes)


def of_study(
    study: Study,
    model: Model,
    *,
    every_cohort: bool,
    paired: bool | None,
    inference: str,
    n_resamples: int,
    rng: Any,
    progress: Progress,
) -> Summary:
    """STS beside RTS, with the tests. ``model`` is that of RTS."""
    cut, notes = _first_features(dict(zip(study.feature_dims, study.feature_shape, strict=True)))
    study = replace(
        study, values=np.asarray(study.values[tuple(cut.values())]), array=study.array.isel(cut)
    )
    one_of("inference", inference, ("bootstrap", "permutation", "chi2"))
    models, seed = [replace(model, method="sts", debias=False), model], seed_from(rng)
    n_covariates = len(study.covariates.names)
    memo: fit.Memo = {}

    def test(name: str, model: Model, **how: Any) -> Callable[[], xr.Dataset]:
        settings = Test.of(name, model, n_resamples=n_resamples, rng=seed, **how)
        return lambda: testing.test(study, settings, progress)

    steps = [test("rhythmic", model), *(test("zero_amplitudes", m) for m in models)]
    if study.roster.n_cohorts > 1:
        how = {"inference": inference, "paired": paired, "n_covariates": n_covariates}
        steps += [
            test("equal_midlines", model, **how),
            *(test("equal_rhythms", m, **how) for m in models),
        ]
        steps += [partial(fit.differences, study, m, paired, memo) for m in models]
    others = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some results are NaN")  # the tables say so
        fits = [fit.fit(study, m, paired, memo) for m in models]
        for step in steps:
            try:
                others.append(step())
            except PairingError as error:
                notes.append(f"The cohorts were not compared. {error}")
                break
            except ValueError as error:
                notes.append(f"A test is missing. {error}")

    title = _title(fits[0], "Cosinor analysis")
    summary = _over_features(
        [*fits, *others], lambda r: _compose(title, r[:2], r[2:], every_cohort)
    )
    return replace(summary, notes=summary.notes + list(dict.fromkeys(notes)))
