"""The tests of the cosinor, each with its reference."""

from __future__ import annotations

import json
from collections.abc import Iterator

import xarray as xr

from circxr.analysis.findings.classes import SAME_FACTOR, SAME_SHIFT
from circxr.report.analysis import Analysis
from circxr.text.phrases import alpha, joined


def sentences(analysis: Analysis) -> Iterator[str]:
    if not analysis.has_cosinor:
        return
    yield from _rhythm_test(analysis)
    yield from _comparisons(analysis)
    if analysis.has_features:
        yield from _of_features(analysis.found)
    else:
        yield f"The significance level was {alpha(analysis.found.attrs):.3g}."


def _rhythm_test(analysis: Analysis) -> Iterator[str]:
    attrs, lead = analysis.found.attrs, "The presence of a rhythm was tested by the F test"
    if attrs.get("family", "normal") != "normal":
        yield "The presence of a rhythm was tested by a score test (Rao 1948)."
        return
    if attrs.get("censored"):
        yield "To test for a rhythm, censored values took their expectation without one."
    if attrs["pooling"] == "complete":
        yield f"{lead} of zero amplitude (Nelson et al. 1979)."
        return
    if attrs["rhythm_test"] == "common_peak":
        yield (
            f"{lead} that a cohort's mean curve is flat (Bingham et al. 1982), which "
            "detects rhythms whose peak times subjects share."
        )
        return
    yield (
        "The null hypothesis that no subject has a rhythm was tested by combining, with Fisher's "
        "method (Fisher 1932), a test for a shared peak time and one for scattered peak times."
    )
    can_stand_alone = analysis.found["subject_n_samples"] > 2 * attrs["K"] + 1
    if attrs["pooling"] == "partial" and (can_stand_alone.sum("subject") < 2).any():
        yield "Where fewer than two subjects could be fitted alone, only the former was used."


def _test_name(found: xr.Dataset) -> str:
    attrs = found.attrs
    classical = found["n_subjects"].max() <= 1 or found["subject_n_samples"].max() <= 1
    if attrs["inference"] == "chi2":
        return "a Wald χ² test (Wald 1943)"
    if attrs["inference"] != "f":
        resamples = f"{attrs['n_resamples']:,} resamples, seed {attrs['rng']}"
        bootstrap = attrs["inference"] == "bootstrap"
        work = "Gorczyca et al. 2025" if bootstrap else "Phipson and Smyth 2010"
        return f"a {attrs['inference']} test ({resamples}; {work})"
    if attrs.get("cluster") or (attrs["paired"] and "term" in found.dims):
        return "a cluster-robust F test (Bell and McCaffrey 2002)"
    if attrs["paired"]:
        return "the paired T² test (Hotelling 1931)"
    if attrs["pooling"] == "none":
        return "the F test of the population-mean cosinor (Bingham et al. 1982)"
    if attrs["pooling"] == "complete" and classical:
        if json.loads(attrs["covariates"]):
            return "the F test of the regression (Bingham et al. 1982)"
        return "an F test with a residual variance for each cohort (Welch 1947)"
    return "an F test that allows for unequal variances (Krishnamoorthy and Yu 2004; Zhang 2012)"


def _comparisons(analysis: Analysis) -> Iterator[str]:
    found, attrs = analysis.found, analysis.found.attrs
    if "pair" not in found.dims:
        return
    if "term" in found.dims:
        yield (
            f"The cohorts were the cells of {joined(json.loads(attrs['factors']))}. Main effects "
            "and interactions were tested on unweighted contrasts of the cells, by F tests that "
            f"allow for unequal variances (Johansen 1980; Zhang 2012), for the rhythm as "
            "a whole and for midline, amplitude and peak time. Peak times were contrasted on the "
            "circle. These tests, and the contrasts' intervals, were not adjusted for their "
            "number."
        )
    names = {method: _test_name(result) for method, result in analysis.results.items()}
    test = names[attrs["method"]]
    if len(set(names.values())) > 1:
        test = joined([f"{name} for {method.upper()}" for method, name in names.items()])
    linear = attrs["method"] == "sts" and attrs["pooling"] != "none" and attrs["inference"] == "f"
    what = "sine and cosine coefficients" if linear else "amplitudes and peak times together"
    yield f"The cohorts' rhythms ({what}) were compared by {test}."
    if attrs["paired"] and "term" in found.dims:
        yield "A subject who was measured in several cells counted as one cluster."
    elif attrs["paired"]:
        yield (
            "Comparisons were paired within subjects, and left out those who lacked one of the "
            "conditions compared."
        )
    yield (
        "Differences in midline, amplitude and peak time were also tested one by one, by "
        f"{'paired t tests' if attrs['paired'] else 't tests'} with standard errors from the delta "
        f"method (Bingham et al. 1982)."
    )
    if any("coherence_difference_pvalue" in result for result in analysis.side_by_side):
        yield (
            "The scatter of peak times was compared by an F test of their mean resultant length "
            "(Mardia and Jupp 2000)."
        )
    if (n_pairs := found.sizes["pair"]) > 1 and "term" not in found.dims:
        yield (
            f"P-values and confidence intervals of pairs were Bonferroni-adjusted for the "
            f"{n_pairs} pairs of cohorts (Dunn 1961)."
        )


def _of_features(found: xr.Dataset) -> Iterator[str]:
    attrs = found.attrs
    if attrs.get("moderate"):
        which = "In the tests for a rhythm and of mean curves, each"
        yield (
            f"{which if attrs['pooling'] == 'partial' else 'Each'} cohort's variances were "
            f"moderated across features by empirical Bayes (Smyth 2004), with a trend."
        )
    yield (
        f"P-values were adjusted across features to control the false discovery rate at "
        f"{100 * alpha(attrs):.3g}% (Benjamini and Hochberg 1995)."
    )
    if attrs.get("normalize"):
        yield "That adjustment allowed for the estimated share of true nulls (Storey et al. 2004)."
    if "least_amplitude" in attrs:
        yield f"Amplitudes were also tested against a least value of {attrs['least_amplitude']:g}."
    if "rhythm_class" in found:
        yield (
            "A rhythm was classed as absent from one cohort, changed in amplitude or shifted only "
            "by direct comparison, and as the same if two one-sided tests (Schuirmann 1987) put "
            f"the amplitudes within a factor of {SAME_FACTOR:g} and the peaks within "
            f"1/{1 / SAME_SHIFT:.0f} of the cycle."
        )
