"""How the cosinor was fitted."""

from __future__ import annotations

import json
from collections.abc import Iterator

import xarray as xr

from circxr.analysis.study.sequencing import LEAST_COUNT
from circxr.analysis.study.wording import after_number, counted
from circxr.core.genes.depth import PRIOR_COUNT
from circxr.core.subjects.binned_ar1 import STRETCHES
from circxr.report.analysis import Analysis
from circxr.text import remarks
from circxr.text.phrases import PLAIN_SCALES, Attrs, joined
from circxr.text.sentences import covariate_names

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
        "Samples were first averaged in bins of 1/{n_stretches} of the period, and standard errors "
        "took the noise of these means to be first-order autoregressive."
    ),
    "spectral": (
        "To allow for autocorrelation, the noise variance at each harmonic was estimated from the "
        "power of each subject's residuals at the frequencies beside it."
    ),
}
_NOISE_NOT_MODELLED = (
    "Errors within a subject were autocorrelated, which that model does not allow for, so "
    "inference rested on the variation between subjects."
)


def sentences(analysis: Analysis) -> Iterator[str]:
    found, attrs = analysis.found, analysis.found.attrs
    if remarks.of_wear(found):
        yield "Time when the device was not worn was left out."
    if not analysis.has_cosinor:
        return
    yield from _curve(attrs)
    noise = _NOISE[attrs["noise"]].format(n_stretches=STRETCHES * attrs["fitted_K"])
    if attrs.get("family", "normal") != "normal" or attrs.get("censored"):
        yield from _likelihood(analysis)
    elif attrs["pooling"] == "complete":
        yield from _one_curve(analysis, noise)
    else:
        yield from _first_stage(found, noise)
        yield from _second_stage(analysis)
    yield from _adjustments(attrs)


def _curve(attrs: Attrs) -> Iterator[str]:
    yield (
        "Rhythms were analysed by cosinor regression (Cornelissen 2014) in circxr "
        f"{attrs['circxr_version']}, with a fixed period of {attrs['period']:g}"
        f"{after_number(attrs['time_units'])}."
    )
    yield f"The curve had {counted(attrs['fitted_K'], 'harmonic')}."
    if attrs["fitted_K"] > attrs["K"]:
        reported = "first" if attrs["K"] == 1 else f"first {attrs['K']}"
        yield (
            f"Amplitudes and peak times are those of the {reported}; the rest were fitted because "
            "the data supported them, so that the rhythm's shape was not counted as noise."
        )
    if attrs.get("normalize"):
        yield (
            f"Features were kept if they had {LEAST_COUNT} or more counts, at the median depth, in "
            "at least a third as many samples as the smallest cohort had. Counts were normalised "
            "by the trimmed mean of M-values (Robinson and Oshlack 2010)."
        )
    if attrs.get("normalize") and not attrs["transform"]:
        yield f"They were analysed as log2 counts per million, with a prior count of {PRIOR_COUNT}."
    if attrs["transform"]:
        yield _TRANSFORMS[attrs["transform"]]
    if attrs["time_scale"] not in PLAIN_SCALES:
        yield f"Time was counted from {attrs['time_scale']}."
    if attrs["trend"]:
        yield f"A polynomial drift of degree {attrs['trend']} was fitted with each series' curve."


def _likelihood(analysis: Analysis) -> Iterator[str]:
    """In place of least squares."""
    attrs = analysis.found.attrs
    if attrs.get("events"):
        yield "Each subject's events were counted in 24 bins of the cycle."
    if attrs.get("censored"):
        yield "Values past a detection limit were treated as censored (Tobin 1958)."
    elif attrs["family"] == "count":
        exposure = attrs["exposure"]
        offset = f", and the logarithm of {exposure} as an offset" if exposure else ""
        yield f"Counts were modelled as negative binomial, with a cosinor log rate{offset}."
    else:
        yield "Outcomes were modelled as Bernoulli, with the cosinor on the log odds."
    if attrs["pooling"] == "complete":
        yield "One curve was fitted to each cohort's samples by maximum likelihood."
        return
    yield (
        "A mixed model with a random midline and random cosine and sine coefficients for each "
        "subject was fitted to each cohort, by Gaussian variational approximation "
        "(Ormerod and Wand 2012)."
    )
    yield from _second_stage(analysis)


def _adjustments(attrs: Attrs) -> Iterator[str]:
    if covariates := covariate_names(attrs):
        yield (
            f"Estimates and tests were adjusted for {joined(covariates)} by analysis of "
            "covariance, with slopes common to all cohorts, and are given at the covariates' "
            "overall mean."
        )
    if masking := covariate_names(attrs, "sample_covariates"):
        yield f"Each curve was fitted together with a linear effect of {joined(masking)}."
    if cluster := attrs.get("cluster"):
        yield (
            f"Subjects with the same {cluster} were not taken to be independent: standard errors "
            f"and tests were cluster-robust (Bell and McCaffrey 2002)."
        )


def _one_curve(analysis: Analysis, noise: str) -> Iterator[str]:
    if analysis.is_one_series:
        each = "each" if analysis.found.attrs["n_cohorts"] > 1 else "the"
        yield f"One curve was fitted to {each} series (the single cosinor)."
        yield noise
        yield "The results describe the recorded series, not a population."
    else:
        yield "One least-squares curve was fitted to each cohort's samples (the single cosinor)."
        if analysis.found["subject_n_samples"].max() <= 1 and not analysis.found.attrs["paired"]:
            yield "Each subject gave one sample, so samples were taken to be independent."
        else:
            yield (
                "Standard errors came from the jackknife over subjects "
                "(Efron and Stein 1981), which allows for any dependence within a subject."
            )
        yield (
            "The amplitude is that of the mean curve, which is smaller than a typical subject's if "
            "subjects peak at different times."
        )
    yield (
        "Confidence intervals used the t distribution; those of peak times came from the tangents "
        "to the confidence ellipse (Bingham et al. 1982)."
    )


def _first_stage(found: xr.Dataset, noise: str) -> Iterator[str]:
    attrs, alone = found.attrs, ["A curve was fitted to each subject alone.", noise]
    if attrs["pooling"] == "none":
        yield from alone
        return
    each = " for each cohort" if attrs["n_cohorts"] > 1 else ""
    model = (
        f"a linear mixed model (Laird and Ware 1982){each}, with a random "
        "midline and random cosine and sine coefficients for each subject, fitted by restricted "
        f"maximum likelihood (Patterson and Thompson 1971)"
    )
    if attrs["noise"] == "independent" and not attrs["trend"]:
        yield f"All samples entered {model}."
        slow = "slow noise" in json.loads(attrs["limits"])
        yield _NOISE_NOT_MODELLED if slow else noise
    else:
        yield from (*alone, f"The subjects' estimates were pooled by {model}.")
    if (found["random_effects"] == "by harmonic").any():
        yield (
            "Where subjects were too few for an unstructured covariance, the random effects of the "
            "midline and of each harmonic were taken to be independent of one another."
        )
    else:
        yield "The covariance of the random effects was unstructured."


def _second_stage(analysis: Analysis) -> Iterator[str]:
    attrs = analysis.found.attrs
    pooled = attrs["pooling"] == "partial"
    averaged = "posterior expected amplitudes and phase directions"
    averaged = averaged if pooled else "amplitudes and phases"
    described = {
        "rts": (
            f"the refined two-stage method, RTS (Gorczyca et al. 2025), which averages the "
            f"subjects' {averaged} separately, so that scattered peak times do not shrink the "
            "amplitude"
        ),
        "sts": "the standard two-stage method, STS, which describes the subjects' mean curve",
    }
    first, *others = analysis.results
    yield f"Subjects were summarised by {described[first]}."
    for method in others:
        yield f"Estimates by {described[method]}, are given for comparison."
    if pooled and "rts" in analysis.results:
        yield (
            "The RTS amplitude was corrected for the shrinkage that the mixed model gives it "
            "where peak times scatter."
        )
    if any(result.attrs["debias"] for result in analysis.side_by_side):
        yield "RTS amplitudes were corrected for the upward bias that noise gives them."
    if pooled:
        yield (
            "Standard errors were sandwich estimates over subjects "
            "(Liang and Zeger 1986), and confidence intervals used the t distribution."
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
