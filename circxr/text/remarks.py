"""The title and the notes of a summary, for in-memory results of one feature."""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from circxr._advice import Advice, Fix
from circxr.analysis.calls.search import scan_doubts
from circxr.analysis.results.labelling import with_cohorts
from circxr.analysis.running.diagnosis import COMMON_PEAK
from circxr.analysis.study.clock import NO_UNIT
from circxr.analysis.study.wording import with_units
from circxr.core.subjects.spectral import LEAST_CYCLES
from circxr.text import pvalues, tables

_NOISES = {"ar1": "AR(1) noise", "binned_ar1": "AR(1) noise in bins", "spectral": "spectral noise"}
_CLOSED_FORMS = {"chi2": "chi-square test", "f": "F test"}
_STAND_INS = {
    pvalues.SPECTRAL: "The test with spectral noise, which holds in any noise, is shown instead.",
    pvalues.SHARED_PEAK: (
        "The records are too short for spectral noise, so the test of a common peak time is shown "
        "instead. It holds in any noise, but misses rhythms whose peaks are scattered."
    ),
    None: f"No test is valid for so short a record: it needs {LEAST_CYCLES:g} or more cycles.",
}


def title(result: xr.Dataset, what: str) -> str:
    attrs = result.attrs
    facts = [f"K = {attrs['K']}"] if "K" in attrs else []
    if "period" in attrs:
        period = f"period {attrs['period']:g} {attrs['time_units']}"
        facts.append(period.removesuffix(f" {NO_UNIT}"))
    if attrs.get("pooling", "none") != "none":
        facts.append(f"{attrs['pooling']} pooling")
    elif attrs.get("variance") == "between":
        facts.append("between-subject variance")
    if attrs.get("noise") in _NOISES:
        facts.append(_NOISES[attrs["noise"]])
    if attrs.get("trend"):
        facts.append(f"drift of degree {attrs['trend']}")
    if covariates := json.loads(attrs.get("covariates", "[]")):
        facts.append(f"adjusted for {', '.join(covariates)}")
    heading = f"{what} of {with_units(attrs['variable_long_name'], attrs['variable_units'])}"
    return f"{heading}: {', '.join(facts)}" if facts else heading


def _how(result: xr.Dataset) -> str:
    attrs = result.attrs
    if "n_resamples" in attrs:
        return f"{attrs.get('inference', 'permutation')} with {attrs['n_resamples']:,} resamples"
    if attrs.get("hypothesis") == "rhythmic":
        return "closed form"
    return _CLOSED_FORMS[attrs["inference"]]


def seeds(results: Sequence[xr.Dataset]) -> list[Advice]:
    used = dict.fromkeys(int(result.attrs["rng"]) for result in results if "rng" in result.attrs)
    return [Advice("Resampling is random.", [Fix("To repeat it", {"rng": seed})]) for seed in used]


def of_tests(tests: Sequence[xr.Dataset]) -> Iterator[Advice]:
    ways: dict[str, dict[str, None]] = {}
    for test in tests:
        ways.setdefault(_how(test), {})[test.attrs["hypothesis"]] = None
    for how, names in ways.items():
        yield Advice(f"{', '.join(names)}: {how}.")
    for test in tests:
        attrs = test.attrs
        if "n_singular" in test and (most := int(np.nan_to_num(test["n_singular"].values).max())):
            total = attrs["n_resamples"]
            yield Advice(
                f"{attrs['hypothesis']}, {attrs['method'].upper()}: {most:,} of {total:,} "
                "resamples were singular and count as extreme, so the p-value cannot fall below "
                f"{(most + 1) / (total + 1):.3f}, however large the effect."
            )
        if attrs["hypothesis"] == "equal_coherence" and attrs.get("pooling", "none") == "none":
            yield Advice(
                "Noise scatters peak times too, so a weaker rhythm can pass for a less synchronous "
                "one.",
                [Fix("To allow for that", {"pooling": "partial", **_undo_debias(test)})],
            )


def _undo_debias(result: xr.Dataset) -> dict[str, None]:
    return {"debias": None} if result.attrs["debias"] else {}


def _contradiction(test: xr.Dataset, cohorts: Sequence[str]) -> str:
    where = f" of {', '.join(cohorts)}" if "cohort" in test.coords else ""
    noise = _NOISES.get(test.attrs["noise"], "independent noise")
    return f"The residuals{where} contradict {noise}, so tests that assume it are not valid."


def of_misfit(test: xr.Dataset) -> list[Advice]:
    """For a test that is shown by itself."""
    cohorts = [label for label, row in tables.rows_of(test) if pvalues.contradicted(row)]
    fixes = [Fix(f"With {LEAST_CYCLES:g} or more cycles, allow any noise", {"noise": "spectral"})]
    if test["n_subjects"].min() > 1:
        fixes.append(Fix("With fewer, test 'zero_amplitudes' for a common peak time", COMMON_PEAK))
    return [Advice(_contradiction(test, cohorts), fixes)] if cohorts else []


def of_stand_ins(test: xr.Dataset, stand_ins: Sequence[xr.Dataset]) -> Iterator[Advice]:
    """Which test is shown in place of ``test``, where that is not valid."""
    cohorts: dict[str | None, list[str]] = {}
    for label, row in tables.rows_of(test):
        if pvalues.contradicted(row):
            cohorts.setdefault(pvalues.stand_in(label, row, stand_ins)[0], []).append(label)
    for name, labels in cohorts.items():
        yield Advice(f"{_contradiction(test, labels)} {_STAND_INS[name]}")
    if cohorts and test.attrs.get("pooling") == "complete":
        yield Advice("The intervals assume that noise too, and are too narrow.")


def of_orders(result: xr.Dataset) -> Iterator[Advice]:
    attrs = result.attrs
    yield Advice(
        f"The common order is K = {int(result['K'])}, at alpha = {attrs['alpha']:g}; "
        f"{_how(result)}."
    )
    if (result["stop_reason"] == "limit of the data").any():
        yield Advice(
            "Selection reached the highest order that the sampling can support; the true order may "
            "be higher."
        )
    if (result["stop_reason"] == "limit requested").any():
        yield Advice(f"Selection reached max_K = {attrs['max_K']}; raise it to go on.")


def of_scan(scan: xr.Dataset) -> Iterator[Advice]:
    yield Advice(f"Null hypothesis: {scan.attrs['null']}; {_how(scan)}.")
    yield from map(Advice, scan_doubts(scan))
    ends = [scan.attrs["min_period"], scan.attrs["max_period"]]
    if "at_edge" not in scan and scan["best_period"].isin(ends).any():  # stored by circxr 0.1
        yield Advice("A best period lies on the edge of the range: widen the range.")


def of_wear(result: xr.Dataset) -> list[Advice]:
    """What `keep_worn` dropped before the analysis. The result may have several features."""
    told = []
    for name, where in (
        ("subject_n_outside_wear", "outside the time of wear"),
        ("subject_n_in_zero_runs", "in long runs of zeros"),
    ):
        if name not in result:
            continue
        counts = with_cohorts(result[[name]])[name].compute()
        counts = counts.max([dim for dim in counts.dims if dim not in ("cohort", "subject")])
        if total := int(counts.sum()):
            n_series = int((counts > 0).sum())
            told.append(Advice(f"Samples dropped {where}: {total:,}, from {n_series:,} series."))
    return told
