"""The methods of an analysis, written from its settings, for a paper."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from circxr.analysis.clock import NO_UNIT
from circxr.analysis.findings.choices import GIVEN
from circxr.document.analysis import Analysis
from circxr.document.parts import Table
from circxr.report.findings import choices
from circxr.report.sentences import counted, joined

# By how the text cites each.
_WORKS = {
    "Benjamini and Hochberg 1995": (
        "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
        "powerful approach to multiple testing. Journal of the Royal Statistical Society, Series B "
        "57:289–300."
    ),
    "Bingham et al. 1982": (
        "Bingham C, Arbogast B, Cornelissen Guillaume G, Lee JK, Halberg F (1982). Inferential "
        "statistical methods for estimating and comparing cosinor parameters. Chronobiologia "
        "9:397–439."
    ),
    "Cornelissen 2014": (
        "Cornelissen G (2014). Cosinor-based rhythmometry. Theoretical Biology and Medical "
        "Modelling 11:16. doi:10.1186/1742-4682-11-16"
    ),
    "Gorczyca et al. 2025": (
        "Gorczyca MT, Li JD, Newkirk CM, Srivatsa AS, Milan HFM (2025). Two-stage trigonometric "
        "regression for modeling circadian rhythms. arXiv:2510.08309."
    ),
    "Krishnamoorthy and Yu 2004": (
        "Krishnamoorthy K, Yu J (2004). Modified Nel and Van der Merwe test for the multivariate "
        "Behrens–Fisher problem. Statistics & Probability Letters 66:161–169. "
        "doi:10.1016/j.spl.2003.10.012"
    ),
    "Laird and Ware 1982": (
        "Laird NM, Ware JH (1982). Random-effects models for longitudinal data. Biometrics "
        "38:963–974. doi:10.2307/2529876"
    ),
    "Patterson and Thompson 1971": (
        "Patterson HD, Thompson R (1971). Recovery of inter-block information when block sizes are "
        "unequal. Biometrika 58:545–554. doi:10.1093/biomet/58.3.545"
    ),
    "Zhang 2012": (
        "Zhang JT (2012). An approximate Hotelling T²-test for heteroscedastic one-way MANOVA. "
        "Open Journal of Statistics 2:1–11. doi:10.4236/ojs.2012.21001"
    ),
}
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
        "Samples were averaged over stretches of 1/{n_stretches} of the period, and the errors of "
        "these means were modelled as a first-order autoregressive process in continuous time."
    ),
    "spectral": (
        "To allow for autocorrelation, the noise variance at each harmonic was estimated from the "
        "power of each subject's residuals at the frequencies beside it."
    ),
}
STRETCHES_A_HARMONIC = 24  # of binned AR(1) noise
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


class References:
    """Call it to cite works. It remembers which, for the list."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def __call__(self, *works: str) -> str:
        self._cited.update(works)
        return f"({'; '.join(works)})"

    def cited(self) -> list[str]:
        return [_WORKS[work] for work in sorted(self._cited)]


def paragraphs(analysis: Analysis, cite: References) -> list[str]:
    """One on the estimates, and one on the tests."""
    estimates = [*_curve(analysis.found.attrs, cite), *_fitting(analysis, cite)]
    tests = [_rhythm_test(analysis, cite), *_comparisons(analysis, cite), *_level(analysis, cite)]
    return [" ".join(estimates), " ".join(tests)]


def choices_table(found: xr.Dataset) -> Table:
    rows = [
        [
            heading,
            _VALUES.get(str(value), str(value)),
            "Set by the analyst." if why == GIVEN else why,
        ]
        for heading, value, why in choices(found)
    ]
    return Table.plain("Why these methods were used.", ["Choice", "Used", "Reason"], rows, 3)


def _curve(attrs: Attrs, cite: References) -> Iterator[str]:
    unit = "" if attrs["time_units"] == NO_UNIT else f" {attrs['time_units']}"
    yield (
        f"Rhythms were analysed by cosinor regression {cite('Cornelissen 2014')} in circxr "
        f"{attrs['circxr_version']}, with a fixed period of {attrs['period']:g}{unit} and "
        f"{counted(int(attrs['K']), 'harmonic')}."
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
        yield "Harmonics were added one by one while the test for a rhythm detected each new one."
    noise = _NOISE[attrs["noise"]].format(n_stretches=STRETCHES_A_HARMONIC * attrs["K"])
    if attrs["pooling"] == "complete":
        yield from _one_curve(analysis, noise, cite)
    else:
        yield from _first_stage(found, cite)
        yield noise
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
        yield "One least-squares curve was fitted to all of a cohort's samples (the single cosinor)."
        if analysis.found["subject_n_samples"].max() <= 1:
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


def _first_stage(found: xr.Dataset, cite: References) -> Iterator[str]:
    if found.attrs["pooling"] == "none":
        yield "A curve was fitted to each subject alone."
        return
    yield (
        f"For each cohort, a linear mixed model {cite('Laird and Ware 1982')} with a random "
        "midline and random cosine and sine coefficients for each subject was fitted by restricted "
        f"maximum likelihood {cite('Patterson and Thompson 1971')}."
    )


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
    return (
        "The null hypothesis that no subject of a cohort has a rhythm was tested by combining, "
        "with Fisher's method, the evidence for a shared peak time and that for rhythms with "
        "scattered peak times."
    )


def _test_name(attrs: Attrs, cite: References) -> str:
    if attrs["inference"] == "chi2":
        return "a Wald χ² test"
    if attrs["inference"] != "f":
        resamples = f"{attrs['n_resamples']:,} resamples, seed {attrs['rng']}"
        return f"a {attrs['inference']} test ({resamples})"
    if attrs["paired"]:
        return "Hotelling's T² test"
    if attrs["pooling"] == "none":
        return f"the F test of the population-mean cosinor {cite('Bingham et al. 1982')}"
    works = cite("Krishnamoorthy and Yu 2004", "Zhang 2012")
    return f"an F test that allows for unequal variances {works}"


def _comparisons(analysis: Analysis, cite: References) -> Iterator[str]:
    found, attrs = analysis.found, analysis.found.attrs
    if "pair" not in found.dims:
        return
    names = {method: _test_name(result.attrs, cite) for method, result in analysis.results.items()}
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
