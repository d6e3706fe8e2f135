"""The methods of an analysis, written from its settings, for a paper."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from circxr.analysis.study.clock import NO_UNIT
from circxr.analysis.study.wording import counted
from circxr.core.subjects.binned_ar1 import STRETCHES
from circxr.report.analysis import Analysis
from circxr.report.parts import PageTable
from circxr.report.references import References
from circxr.text.findings import choices
from circxr.text.sentences import joined

_TRANSFORMS = {
    "log": "Values were analysed as natural logarithms, and back-transformed to give ratios.",
    "log1p": (
        "Values were analysed as the natural logarithm of the value plus one, so ratios are of the "
        "values plus one."
    ),
}
_NOISE = {
    "independent": "Errors within a subject were taken to be independent.",
    "ar1": (
        "Errors within a subject were modelled as a first-order autoregressive process in "
        "continuous time, whose timescale was estimated by restricted maximum likelihood."
    ),
    "binned_ar1": (
        "Curves were fitted by least squares to means over stretches of 1/{n_stretches} of the "
        "period. Standard errors took the noise of these means to be first-order autoregressive."
    ),
    "spectral": (
        "To allow for autocorrelation, the noise variance at each harmonic was estimated from the "
        "power of each subject's residuals at the frequencies beside it."
    ),
}
# How the table of choices words a value.
_VALUES = {
    "sts": "STS",
    "rts": "RTS",
    "ar1": "AR(1)",
    "binned_ar1": "AR(1), of means",
    "rhythmic": "any rhythm",
    "common_peak": "common peak",
    "f": "F test",
    "chi2": "χ² test",
    "True": "paired",
    "False": "unpaired",
}

Attrs = Mapping[Any, Any]


def paragraphs(analysis: Analysis, cite: References) -> list[str]:
    """One on the estimates, and one on the tests."""
    estimates = [*_curve(analysis.found.attrs, cite), *_fitting(analysis, cite)]
    tests = [_rhythm_test(analysis, cite), *_comparisons(analysis, cite), *_level(analysis, cite)]
    return [" ".join(estimates), " ".join(tests)]


def choices_table(found: xr.Dataset) -> PageTable:
    words = _VALUES | ({"sts": "single cosinor"} if found.attrs["pooling"] == "complete" else {})
    rows = [
        [heading, words.get(str(value), str(value)), why]
        for heading, value, why in choices(found, "Set by the analyst.")
    ]
    return PageTable.plain("Why these methods were used.", ["Choice", "Used", "Reason"], rows, 0)


def _curve(attrs: Attrs, cite: References) -> Iterator[str]:
    unit = "" if attrs["time_units"] == NO_UNIT else f" {attrs['time_units']}"
    yield (
        f"Rhythms were analysed by cosinor regression {cite('Cornelissen 2014')} in circxr "
        f"{attrs['circxr_version']}, with a fixed period of {attrs['period']:g}{unit} and "
        f"{counted(int(attrs['K']), 'harmonic')}."
    )
    if attrs.get("fitted_K", 0) > attrs["K"]:
        yield (
            f"The data supported {attrs['fitted_K']} harmonics, which were all fitted, so that the "
            "rhythm's shape was not counted as noise."
        )
    if attrs["transform"]:
        yield _TRANSFORMS[attrs["transform"]]
    if attrs["time_scale"] not in ("", "clock", "ZT", "CT"):
        yield f"Time was counted from {attrs['time_scale']}."
    if attrs["trend"]:
        yield f"A polynomial drift of degree {attrs['trend']} was fitted with each series' curve."


def _fitting(analysis: Analysis, cite: References) -> Iterator[str]:
    found, attrs = analysis.found, analysis.found.attrs
    if analysis.given.get("K") == "auto":
        yield "The number of harmonics was chosen from the data."
    noise = _NOISE[attrs["noise"]].format(n_stretches=STRETCHES * attrs.get("fitted_K", attrs["K"]))
    if attrs["pooling"] == "complete":
        yield from _one_curve(analysis, noise, cite)
    else:
        yield from _first_stage(found, noise, cite)
        yield from _second_stage(analysis, cite)
    if covariates := json.loads(attrs["covariates"]):
        yield (
            f"Estimates and comparisons were adjusted for {joined(covariates)} by analysis of "
            "covariance, with slopes common to all cohorts, and are given at the covariates' "
            "overall mean."
        )


def _one_curve(analysis: Analysis, noise: str, cite: References) -> Iterator[str]:
    if analysis.is_one_series:
        each = "each" if analysis.found.attrs["n_cohorts"] > 1 else "the"
        yield f"One curve was fitted to {each} series (the single cosinor). {noise}"
        yield "The results describe the recorded series, not a population."
    else:
        yield "One least-squares curve was fitted to each cohort's samples (the single cosinor)."
        if analysis.found["subject_n_samples"].max() <= 1 and not analysis.found.attrs["paired"]:
            yield "Each subject gave one sample, so samples were taken to be independent."
        else:
            yield (
                "Standard errors came from the jackknife over subjects, which allows for any "
                "dependence within a subject."
            )
        yield (
            "The amplitude is that of the mean curve, which is smaller than a typical subject's if "
            "subjects peak at different times."
        )
    yield (
        "Confidence intervals used the t distribution; those of peak times came from the tangents "
        f"to the confidence ellipse {cite('Bingham et al. 1982')}."
    )


def _first_stage(found: xr.Dataset, noise: str, cite: References) -> Iterator[str]:
    attrs, alone = found.attrs, f"A curve was fitted to each subject alone. {noise}"
    if attrs["pooling"] == "none":
        yield alone
        return
    model = (
        f"a linear mixed model {cite('Laird and Ware 1982')} for each cohort, with a random "
        "midline and random cosine and sine coefficients for each subject, fitted by restricted "
        f"maximum likelihood {cite('Patterson and Thompson 1971')}"
    )
    if attrs["noise"] == "independent" and not attrs["trend"]:
        yield f"All samples entered {model}. {noise}"
    else:
        yield f"{alone} These estimates were pooled by {model}."
    if (found["random_effects"] == "by harmonic").any():
        yield (
            "Where subjects were too few for an unstructured covariance, the random effects of the "
            "midline and of each harmonic were taken to be independent of one another."
        )
    else:
        yield "The covariance of the random effects was unstructured."


def _second_stage(analysis: Analysis, cite: References) -> Iterator[str]:
    attrs = analysis.found.attrs
    pooled = attrs["pooling"] == "partial"
    averaged = "posterior expected amplitudes and phase directions"
    averaged = averaged if pooled else "amplitudes and phases"
    described = {
        "rts": (
            f"the refined two-stage method, RTS {cite('Gorczyca et al. 2025')}, which averages the "
            f"subjects' {averaged} separately, so that scattered peak times do not shrink the "
            "amplitude"
        ),
        "sts": "the standard two-stage method, STS, which describes the subjects' mean curve",
    }
    first, *others = analysis.results
    yield f"Cohorts were summarised by {described[first]}."
    for method in others:
        yield f"Estimates by {described[method]}, are given for comparison."
    if any(result.attrs["debias"] for result in analysis.side_by_side):
        yield "RTS amplitudes were corrected for the upward bias that noise gives them."
    if pooled:
        yield (
            "Standard errors were sandwich estimates over subjects, and confidence intervals used "
            "the t distribution."
        )
    elif attrs["variance"] == "between":
        yield (
            "Confidence intervals came from the variance between subjects, the delta method and "
            "the t distribution."
        )
    else:
        yield (
            "Confidence intervals came from the sum of the variances between and within subjects, "
            "the delta method and the normal distribution."
        )


def _rhythm_test(analysis: Analysis, cite: References) -> str:
    attrs = analysis.found.attrs
    if attrs["pooling"] == "complete":
        return "The presence of a rhythm was tested by the F test of zero amplitude."
    if attrs["rhythm_test"] == "common_peak":
        return (
            "The presence of a rhythm was tested by the F test that a cohort's mean curve is flat "
            f"{cite('Bingham et al. 1982')}, which detects rhythms whose peak times subjects share."
        )
    text = (
        "The null hypothesis that no subject of a cohort has a rhythm was tested by combining, "
        "with Fisher's method, the evidence for a shared peak time and that for rhythms with "
        "scattered peak times."
    )
    can_stand_alone = analysis.found["subject_n_samples"] > 2 * attrs["K"] + 1
    if attrs["pooling"] == "partial" and (can_stand_alone.sum("subject") < 2).any():
        text += " Where fewer than two subjects could be fitted alone, only the former was used."
    return text


def _test_name(found: xr.Dataset, cite: References) -> str:
    attrs = found.attrs
    classical = found["n_subjects"].max() <= 1 or found["subject_n_samples"].max() <= 1
    if attrs["inference"] == "chi2":
        return "a Wald χ² test"
    if attrs["inference"] != "f":
        resamples = f"{attrs['n_resamples']:,} resamples, seed {attrs['rng']}"
        return f"a {attrs['inference']} test ({resamples})"
    if attrs["paired"]:
        return "a paired F test (Hotelling's T²)"
    if attrs["pooling"] == "none":
        return f"the F test of the population-mean cosinor {cite('Bingham et al. 1982')}"
    if attrs["pooling"] == "complete" and classical:
        if json.loads(attrs["covariates"]):
            return "the F test of the regression"
        return "an F test with a residual variance for each cohort (Welch's approximation)"
    works = cite("Krishnamoorthy and Yu 2004", "Zhang 2012")
    return f"an F test that allows for unequal variances {works}"


def _comparisons(analysis: Analysis, cite: References) -> Iterator[str]:
    found, attrs = analysis.found, analysis.found.attrs
    if "pair" not in found.dims:
        return
    names = {method: _test_name(result, cite) for method, result in analysis.results.items()}
    test = names[attrs["method"]]
    if len(set(names.values())) > 1:
        test = joined([f"{name} for {method.upper()}" for method, name in names.items()])
    yield f"The cohorts' rhythms (amplitudes and peak times together) were compared by {test}."
    if attrs["paired"]:
        yield (
            "Comparisons were paired within subjects, and left out those who lacked one of the "
            "conditions compared."
        )
    yield "Differences in midline, amplitude and peak time were also tested one by one."
    if any("coherence_difference_pvalue" in result for result in analysis.side_by_side):
        yield "The scatter of peak times was compared through their mean resultant length."
    if (n_pairs := found.sizes["pair"]) > 1:
        yield (
            f"P-values and confidence intervals of pairs were Bonferroni-adjusted for the "
            f"{n_pairs} pairs of cohorts."
        )


def _level(analysis: Analysis, cite: References) -> Iterator[str]:
    if analysis.has_features:
        yield (
            "P-values were adjusted across features to control the false discovery rate "
            f"{cite('Benjamini and Hochberg 1995')} at {100 * analysis.alpha:.3g}%."
        )
    else:
        yield f"The significance level was {analysis.alpha:.3g}."
