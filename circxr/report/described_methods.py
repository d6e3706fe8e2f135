"""The methods of what `descriptions` adds to the cosinor, for a paper."""

from __future__ import annotations

import json
from collections.abc import Iterator

import xarray as xr

from circxr.report.analysis import Analysis
from circxr.report.references import References
from circxr.text.sentences import joined


def described_methods(analysis: Analysis, cite: References) -> Iterator[str]:
    results = {kind: one.result for kind, one in analysis.descriptions.items() if not one.folded}
    for kind, result in results.items():
        yield from _BY_KIND[kind](result, cite)
    if analysis.shows_days:
        yield "Because the rhythm changed within the record, each cycle was also fitted by itself."
    if results:
        yield from _second_stage(next(iter(results.values())), cite)


def _free_run(run: xr.Dataset, cite: References) -> Iterator[str]:
    attrs, unit = run.attrs, run["free_period"].attrs.get("units", "")
    yield (
        f"Each subject's period was estimated in circxr {attrs['circxr_version']}, between "
        f"{attrs['min_period']:.4g} and {attrs['max_period']:.4g} {unit}, by fitting an "
        "exponentially damped sum of harmonics on a flexible baseline. The fit used variable "
        f"projection {cite('Golub and Pereyra 1973')}, weighted by the spectrum of the subject's "
        "own noise."
    )
    if attrs.get("transform"):
        yield "The values were analysed on a log scale."
    yield (
        "A subject was called rhythmic by a test that allows for the search over periods. Others "
        "were counted, and given no period. Motionless ends of records and transients at their "
        "start were detected and cut."
    )
    if "pair" in run.dims and not run["n_paired"].any():
        yield f"The shares rhythmic were compared by the N − 1 χ² test {cite('Campbell 2007')}."


def _waveform(shape: xr.Dataset, cite: References) -> Iterator[str]:
    if shape.attrs.get("waveform_level") is None:
        yield "Because the data showed a shape other than a cosine, its waveform was estimated."
    if not shape["waveform_mean_only"].all():
        yield (
            "Each subject was shifted by one time to a common periodic spline before averaging "
            f"(the shape-invariant model of {cite('Lawton et al. 1972')[1:-1]})."
        )
    if shape["waveform_mean_only"].all():
        yield "A periodic spline was fitted to each cohort's samples, without aligning subjects."
    elif shape["waveform_mean_only"].any():
        yield "Where subjects could not be aligned, a periodic spline was fitted to their mean."
    if (level := shape.attrs.get("waveform_level")) is None:
        yield "Onset and offset are the times at which the curve crosses half of its range."
    else:
        yield (
            f"Onset and offset are the times at which a subject's values cross {level:g}, "
            "interpolated between samples."
        )


def _windows(windows: xr.Dataset, cite: References) -> Iterator[str]:
    names = joined([str(name) for name in windows["window"].values])
    yield f"Time-weighted means and areas were taken for each subject in the windows {names}."


def _rest_activity(measures: xr.Dataset, cite: References) -> Iterator[str]:
    yield (
        "Interdaily stability (IS) and intradaily variability (IV) were computed from hourly "
        "means, and the least active 5 hours (L5), the most active 10 hours (M10) and their "
        f"relative amplitude (RA) from each subject's mean day {cite('Witting et al. 1990')}. "
        "Values were not binarised, and gaps were not filled."
    )


def _events(events: xr.Dataset, cite: References) -> Iterator[str]:
    yield (
        f"Times of events were summarised in circxr {events.attrs['circxr_version']} by their "
        "circular mean and mean resultant length, and tested by Rayleigh's test "
        f"{cite('Mardia and Jupp 2000')}. Each subject counted once."
    )


def _second_stage(result: xr.Dataset, cite: References) -> Iterator[str]:
    """The same for all of them."""
    covariates = json.loads(result.attrs["covariates"])
    adjusted = f", adjusted for {joined(covariates)}," if covariates else ""
    text = f"These measures are given as means{adjusted} with t intervals"
    if cluster := result.attrs.get("cluster"):
        text += f" that count clusters of {cluster} {cite('Bell and McCaffrey 2002')}"
    if "pair" in result.dims:
        paired = result["n_paired"].any()
        test = "paired t tests" if paired else f"Welch's t test {cite('Welch 1947')}"
        text += f", and cohorts were compared by {test}"
        if (n_pairs := result.sizes["pair"]) > 1:
            text += f", with Bonferroni's adjustment for {n_pairs} pairs {cite('Dunn 1961')}"
    yield f"{text}."


_BY_KIND = {
    "free_run": _free_run,
    "waveform": _waveform,
    "windows": _windows,
    "events": _events,
    "rest_activity": _rest_activity,
}
