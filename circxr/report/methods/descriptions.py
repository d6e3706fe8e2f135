"""How the waveform, the free run and the other descriptions of subjects were found."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from circxr.analysis.findings.claims import was_given
from circxr.report.analysis import Analysis
from circxr.text.phrases import joined
from circxr.text.sentences import covariate_names


def sentences(analysis: Analysis) -> Iterator[str]:
    results = {kind: one.result for kind, one in analysis.descriptions.items() if not one.folded}
    if analysis.runs_free and not was_given(analysis.found, "free_period"):
        yield (
            "Periods were estimated because the data contradicted a period of one day, by t tests "
            "of the drift of subjects' peaks across the record."
        )
    for kind, result in results.items():
        yield from _BY_KIND[kind](result)
    if analysis.shows_days:
        yield "Because the rhythm changed within the record, each cycle was also fitted by itself."
    if results:
        yield from _second_stage(next(iter(results.values())))


def _free_run(run: xr.Dataset) -> Iterator[str]:
    attrs, unit = run.attrs, run["free_period"].attrs.get("units", "")
    yield (
        f"Each subject's period was estimated in circxr {attrs['circxr_version']}, between "
        f"{attrs['min_period']:.4g} and {attrs['max_period']:.4g} {unit}, by fitting an "
        "exponentially damped sum of harmonics on a flexible baseline. The fit used variable "
        f"projection (Golub and Pereyra 1973), weighted by the spectrum of the subject's "
        "own noise."
    )
    if attrs.get("transform"):
        yield "The values were analysed on a log scale."
    yield (
        "A subject was called rhythmic by an F test of the fitted rhythm, adjusted for the search "
        "over periods by Rice's bound (Davies 1987). Any other was counted, and given no period. "
        "A motionless end of a record, or a transient at its start, was cut if one was detected."
    )
    if run.sizes.get("cohort", 1) > 2 and not run["n_paired"].any():
        yield "All cohorts' periods were compared by Welch's analysis of variance (Welch 1951)."
    if "pair" in run.dims and not run["n_paired"].any() and run["n_subjects"].max() > 1:
        yield "The shares rhythmic were compared by the N − 1 χ² test (Campbell 2007)."


def _waveform(shape: xr.Dataset) -> Iterator[str]:
    if shape.attrs.get("waveform_level") is None:
        yield "Because the data showed a shape other than a cosine, its waveform was estimated."
    if shape["n_subjects"].max() <= 1:
        yield "A periodic spline was fitted to each series."
    elif shape["waveform_mean_only"].all():
        yield "A periodic spline was fitted to each cohort's samples, without aligning subjects."
    else:
        yield (
            "Subjects were aligned, by a shift in time for each, to a common periodic spline (the "
            "shape-invariant model of Lawton et al. 1972)."
        )
        if shape["waveform_mean_only"].any():
            yield "Where they could not be aligned, the spline was fitted to their mean."
    if (level := shape.attrs.get("waveform_level")) is None:
        yield "Onset and offset are the times at which the curve crosses half of its range."
    else:
        yield (
            f"Onset and offset are the times at which a subject's values cross {level:g}, "
            "interpolated between samples."
        )


def _windows(windows: xr.Dataset) -> Iterator[str]:
    names = joined([str(name) for name in windows["window"].values])
    yield f"Time-weighted means and areas were taken for each subject in the windows {names}."


def _rest_activity(measures: xr.Dataset) -> Iterator[str]:
    yield (
        "Interdaily stability (IS) and intradaily variability (IV) were computed from hourly "
        "means, and the least active 5 hours (L5), the most active 10 hours (M10) and their "
        "relative amplitude (RA) from each subject's mean day (Witting et al. 1990). "
        "Values were not binarised, and gaps were not filled."
    )


def _events(events: xr.Dataset) -> Iterator[str]:
    yield (
        f"Times of events were summarised in circxr {events.attrs['circxr_version']} by their "
        "circular mean and mean resultant length, and tested by Rayleigh's test "
        f"(Mardia and Jupp 2000). Each subject counted once."
    )


def _second_stage(result: xr.Dataset) -> Iterator[str]:
    """The same for all of them."""
    covariates = covariate_names(result.attrs)
    adjusted = f", adjusted for {joined(covariates)}," if covariates else ""
    of_curve = "waveform_mean_only" in result and result["waveform_mean_only"].all()
    what = "those of the mean curve" if of_curve else "means over subjects"
    text = f"These measures are given as {what}{adjusted} with t intervals"
    if result["n_subjects"].max() <= 1:
        text = "Intervals of these measures are of the recorded series, not of a population"
    if cluster := result.attrs.get("cluster"):
        text += f" that count clusters of {cluster} (Bell and McCaffrey 2002)"
    if "pair" in result.dims:
        paired = result["n_paired"].any()
        test = "paired t tests" if paired else "Welch's t test (Welch 1947)"
        text += f", and cohorts were compared by {test}"
        if (n_pairs := result.sizes["pair"]) > 1:
            text += f", with Bonferroni's adjustment for {n_pairs} pairs (Dunn 1961)"
    yield f"{text}."


_BY_KIND = {
    "free_run": _free_run,
    "waveform": _waveform,
    "windows": _windows,
    "events": _events,
    "rest_activity": _rest_activity,
}
