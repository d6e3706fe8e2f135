"""The methods of an analysis, written from its settings, for a paper."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from circxr.analysis.findings.claims import was_given
from circxr.analysis.study.clock import NO_UNIT
from circxr.analysis.study.wording import counted
from circxr.core.subjects.binned_ar1 import STRETCHES
from circxr.report import feature_methods, sharing
from circxr.report.analysis import Analysis
from circxr.report.described_methods import described_methods
from circxr.report.parts import PageTable
from circxr.report.references import References
from circxr.report.testing_methods import testing_methods
from circxr.text.findings import CHOICES, choices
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
_CHOSEN = {
    "pooling": "the pooling of subjects",
    "method": "the summary of cohorts",
    "noise": "the noise model",
    "rhythm_test": "the test for a rhythm",
    "paired": "the pairing",
    "inference": "the test for a difference",
}
_OF_PAIRS = ("paired", "inference")

Attrs = Mapping[Any, Any]


def paragraphs(named: Mapping[str, Analysis], across: bool, cite: References) -> list[str]:
    """For all variables: on the estimates, the tests, the descriptions, and the choices.

    ``across`` says whether there are q-values across the variables.
    """
    texts = [
        sharing.paragraph({name: list(topic(analysis, cite)) for name, analysis in named.items()})
        for topic in (_estimates, testing_methods, described_methods, _chosen)
    ]
    if across:
        texts[1] += (
            " The summary's q-values control the false discovery rate across the variables "
            f"{cite('Benjamini and Hochberg 1995')}, separately for each question."
        )
    return [text.strip() for text in texts if text]


def choices_table(named: Mapping[str, Analysis]) -> PageTable | None:
    """None if no cosinor is the answer."""
    fixed = {name: _reasons(one) for name, one in named.items() if one.has_cosinor}
    rows = [
        [heading, used, f"{names}: {why}" if names else why]
        for (heading, used, why), names in sharing.merged(fixed)
    ]
    table = PageTable.plain("Why these methods were used.", ["Choice", "Used", "Reason"], rows, 3)
    return replace(table, folded=True) if rows else None


def _reasons(analysis: Analysis) -> Iterator[tuple[str, str, str]]:
    found = analysis.found
    words = _VALUES | ({"sts": "single cosinor"} if found.attrs["pooling"] == "complete" else {})
    for heading, value, why in choices(found, "Set by the analyst."):
        searched = heading == CHOICES["K"] and _search(analysis, "order", "findings") is not None
        yield heading, words.get(str(value), str(value)), "From the data." if searched else why


def _search(analysis: Analysis, *kinds: str) -> xr.Dataset | None:
    return next((one for one in analysis.searches if one.attrs["circxr_result"] in kinds), None)


def _estimates(analysis: Analysis, cite: References) -> Iterator[str]:
    if analysis.has_cosinor:
        yield from _curve(analysis.found.attrs, cite)
        yield from _fitting(analysis, cite)


def _chosen(analysis: Analysis, cite: References) -> Iterator[str]:
    """Which choices were made from the data, and which by the analyst."""
    found = analysis.found
    if not analysis.has_cosinor:
        if analysis.runs_free and analysis.given.get("period") != "free":
            yield "Periods were estimated because the data contradicted a period of one day."
        return
    applies = [name for name in _CHOSEN if "pair" in found.dims or name not in _OF_PAIRS]
    if ruled := [_CHOSEN[name] for name in applies if not was_given(found, name)]:
        yield (
            "These choices were made from the data, by circxr's fixed rule on the design and the "
            f"residuals: {joined(ruled)}."
        )
    if given := [_CHOSEN[name] for name in applies if was_given(found, name)]:
        yield f"The analyst set {joined(given)}."
    order = _search(analysis, "order", "findings")
    if order is not None or analysis.given.get("K") == "auto":
        how = "as many as the rhythm's shape needed, by testing each after those below it"
        if order is not None and order.attrs["circxr_result"] == "order":
            how = f"by adding each while it was significant {cite('Gorczyca et al. 2025')}"
        yield (
            f"The number of harmonics was chosen from {_searched(order, found)}, {how}; p-values "
            "and intervals do not allow for that choice."
        )
    if (scan := _search(analysis, "period_scan")) is not None:
        yield (
            f"The period was chosen from {_searched(scan, found)}, after a scan of periods from "
            f"{scan.attrs['min_period']:g} to {scan.attrs['max_period']:g}, which makes the "
            "p-values of a rhythm too small."
        )


def _searched(search: xr.Dataset | None, found: xr.Dataset) -> str:
    name = (found if search is None else search).attrs["variable_long_name"]
    return "the data" if name == found.attrs["variable_long_name"] else f"the data of {name}"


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
    yield from feature_methods.of_counts(attrs, cite)
    if attrs["transform"]:
        yield _TRANSFORMS[attrs["transform"]]
    if attrs["time_scale"] not in ("", "clock", "ZT", "CT"):
        yield f"Time was counted from {attrs['time_scale']}."
    if attrs["trend"]:
        yield f"A polynomial drift of degree {attrs['trend']} was fitted with each series' curve."


def _fitting(analysis: Analysis, cite: References) -> Iterator[str]:
    found, attrs = analysis.found, analysis.found.attrs
    noise = _NOISE[attrs["noise"]].format(n_stretches=STRETCHES * attrs.get("fitted_K", attrs["K"]))
    if attrs.get("family", "normal") != "normal" or attrs.get("censored"):
        yield from _likelihood(analysis, cite)
    elif attrs["pooling"] == "complete":
        yield from _one_curve(analysis, noise, cite)
    else:
        yield from _first_stage(found, noise, cite)
        yield from _second_stage(analysis, cite)
    yield from _adjustments(attrs, cite)


def _likelihood(analysis: Analysis, cite: References) -> Iterator[str]:
    """In place of least squares."""
    attrs = analysis.found.attrs
    if attrs.get("events"):
        yield "Each subject's events were counted in 24 bins of the cycle."
    if attrs.get("censored"):
        yield f"Values past a detection limit were treated as censored {cite('Tobin 1958')}."
    elif attrs["family"] == "count":
        offset = f", and the logarithm of {attrs['exposure']} as an offset" * bool(
            attrs["exposure"]
        )
        yield f"Counts were modelled as negative binomial, with a cosinor log rate{offset}."
    else:
        yield "Outcomes were modelled as Bernoulli, with the cosinor on the log odds."
    if attrs["pooling"] == "complete":
        yield "One curve was fitted to each cohort's samples by maximum likelihood."
        return
    yield (
        "A mixed model with a random midline and random cosine and sine coefficients for each "
        "subject was fitted to each cohort, by Gaussian variational approximation "
        f"{cite('Ormerod and Wand 2012')}."
    )
    yield from _second_stage(analysis, cite)


def _adjustments(attrs: Attrs, cite: References) -> Iterator[str]:
    def names(attr: str) -> list[str]:
        """A column of a categorical covariate is named with its level in brackets."""
        return list(dict.fromkeys(n.partition("[")[0] for n in json.loads(attrs.get(attr, "[]"))))

    if covariates := names("covariates"):
        yield (
            f"Estimates and tests were adjusted for {joined(covariates)} by analysis of "
            "covariance, with slopes common to all cohorts, and are given at the covariates' "
            "overall mean."
        )
    if masking := names("sample_covariates"):
        yield f"Each curve was fitted together with a linear effect of {joined(masking)}."
    if cluster := attrs.get("cluster"):
        yield (
            f"Subjects with the same {cluster} were not taken to be independent: standard errors "
            f"and tests were cluster-robust {cite('Bell and McCaffrey 2002')}."
        )


def _one_curve(analysis: Analysis, noise: str, cite: References) -> Iterator[str]:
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
                f"{cite('Efron and Stein 1981')}, which allows for any dependence within a subject."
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
    attrs, alone = found.attrs, ["A curve was fitted to each subject alone.", noise]
    if attrs["pooling"] == "none":
        yield from alone
        return
    model = (
        f"a linear mixed model {cite('Laird and Ware 1982')} for each cohort, with a random "
        "midline and random cosine and sine coefficients for each subject, fitted by restricted "
        f"maximum likelihood {cite('Patterson and Thompson 1971')}"
    )
    if attrs["noise"] == "independent" and not attrs["trend"]:
        yield from (f"All samples entered {model}.", noise)
    else:
        yield from (*alone, f"The subjects' estimates were pooled by {model}.")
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
    if pooled and "rts" in analysis.results:
        yield (
            "The typical amplitude was A = P + (g − 1) max(P − N, 0), where P is the mean of the "
            "subjects' posterior expected amplitudes, N the expected amplitude if their "
            "coefficients were normal, and g = 1.05 / (mean r³ + 0.05) for their reliabilities r."
        )
    if any(result.attrs["debias"] for result in analysis.side_by_side):
        yield "RTS amplitudes were corrected for the upward bias that noise gives them."
    if pooled:
        yield (
            "Standard errors were sandwich estimates over subjects "
            f"{cite('Liang and Zeger 1986')}, and confidence intervals used the t distribution."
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
