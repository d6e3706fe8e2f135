"""The title and the notes of a summary, for in-memory results of one feature."""

import json
import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from circxr._advice import Advice, Fix
from circxr.analysis.calls.search import scan_doubts
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.study.likelihood import AT_LIMITS, MODELLED, unused_limits
from circxr.analysis.study.wording import after_number, counted, with_units

NOISES = {"ar1": "AR(1) noise", "binned_ar1": "AR(1) noise in bins", "spectral": "spectral noise"}
_CLOSED_FORMS = {"chi2": "chi-square test", "f": "F test"}


def title(result: xr.Dataset, what: str) -> str:
    attrs = result.attrs
    facts = [f"K = {attrs['K']}"] if "K" in attrs else []
    if "period" in attrs:
        facts.append(f"period {attrs['period']:g}{after_number(attrs['time_units'])}")
    if attrs.get("pooling", "none") != "none":
        facts.append(f"{attrs['pooling']} pooling")
    elif attrs.get("variance") == "between":
        facts.append("between-subject variance")
    if attrs.get("noise") in NOISES:
        facts.append(NOISES[attrs["noise"]])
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
            undone = {"debias": None} if attrs["debias"] else {}
            yield Advice(
                "Noise scatters peak times too, so a weaker rhythm can pass for a less synchronous "
                "one.",
                [Fix("To allow for that", {"pooling": "partial", **undone})],
            )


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


def extent_of_check(findings: xr.Dataset) -> list[str]:
    """A sentence, unless it saw every feature."""
    n_checked = findings.attrs["n_features_checked"]
    n_features = math.prod(findings.sizes[dim] for dim in feature_dims(findings))
    words = f"The check of the data looked at {n_checked} of the {n_features:,} features."
    return [words] if n_checked < n_features else []


def of_samples(result: xr.Dataset) -> list[Advice]:
    """Those that were dropped, and those past a detection limit."""
    return [*of_wear(result), *of_limits(result)]


def of_limits(result: xr.Dataset) -> list[Advice]:
    """What was done with the values past a detection limit."""
    done = result.attrs.get("censored_values")
    if done == AT_LIMITS:
        return [Advice((unused := unused_limits()).cause, unused.fixes)]
    if done != MODELLED:
        return []
    n = counted(int(result["n_censored"].sum()), "value") if "n_censored" in result else "values"
    told = f"The fit allows for {n} past a detection limit, as censored (Tobit regression)."
    if "waveform" in result or "free_period" in result:
        told += " The waveform and the free run take them to equal their limits."
    return [Advice(told)]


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
