"""The tests of an analysis, each with its reference, for the methods of a paper."""

from __future__ import annotations

import json
from collections.abc import Iterator

import xarray as xr

from circxr.report import feature_methods
from circxr.report.analysis import Analysis
from circxr.report.references import References
from circxr.text.sentences import joined


def testing_methods(analysis: Analysis, cite: References) -> Iterator[str]:
    if analysis.has_cosinor:
        yield from _rhythm_test(analysis, cite)
        yield from _comparisons(analysis, cite)
        yield from _level(analysis, cite)


def _rhythm_test(analysis: Analysis, cite: References) -> Iterator[str]:
    attrs, lead = analysis.found.attrs, "The presence of a rhythm was tested by the F test"
    if attrs.get("family", "normal") != "normal":
        yield f"The presence of a rhythm was tested by a score test {cite('Rao 1948')}."
        return
    if attrs.get("censored"):
        yield "To test for a rhythm, censored values took their expectation without one."
    if attrs["pooling"] == "complete":
        yield f"{lead} of zero amplitude {cite('Nelson et al. 1979')}."
        return
    if attrs["rhythm_test"] == "common_peak":
        yield (
            f"{lead} that a cohort's mean curve is flat {cite('Bingham et al. 1982')}, which "
            "detects rhythms whose peak times subjects share."
        )
        return
    yield (
        "The null hypothesis that no subject of a cohort has a rhythm was tested by combining, "
        f"with Fisher's method {cite('Fisher 1932')}, the evidence for a shared peak time and that "
        "for rhythms with scattered peak times."
    )
    can_stand_alone = analysis.found["subject_n_samples"] > 2 * attrs["K"] + 1
    if attrs["pooling"] == "partial" and (can_stand_alone.sum("subject") < 2).any():
        yield "Where fewer than two subjects could be fitted alone, only the former was used."


def _test_name(found: xr.Dataset, cite: References) -> str:
    attrs = found.attrs
    classical = found["n_subjects"].max() <= 1 or found["subject_n_samples"].max() <= 1
    if attrs["inference"] == "chi2":
        return f"a Wald χ² test {cite('Wald 1943')}"
    if attrs["inference"] != "f":
        resamples = f"{attrs['n_resamples']:,} resamples, seed {attrs['rng']}"
        work = (
            "Gorczyca et al. 2025"
            if attrs["inference"] == "bootstrap"
            else "Phipson and Smyth 2010"
        )
        return f"a {attrs['inference']} test ({resamples}; {cite(work)[1:]}"
    if attrs.get("cluster") or (attrs["paired"] and "term" in found.dims):
        return f"a cluster-robust F test {cite('Bell and McCaffrey 2002')}"
    if attrs["paired"]:
        return f"the paired T² test {cite('Hotelling 1931')}"
    if attrs["pooling"] == "none":
        return f"the F test of the population-mean cosinor {cite('Bingham et al. 1982')}"
    if attrs["pooling"] == "complete" and classical:
        if json.loads(attrs["covariates"]):
            return f"the F test of the regression {cite('Bingham et al. 1982')}"
        return f"an F test with a residual variance for each cohort {cite('Welch 1947')}"
    works = cite("Krishnamoorthy and Yu 2004", "Zhang 2012")
    return f"an F test that allows for unequal variances {works}"


def _comparisons(analysis: Analysis, cite: References) -> Iterator[str]:
    found, attrs = analysis.found, analysis.found.attrs
    if "pair" not in found.dims:
        return
    if "term" in found.dims:
        yield (
            f"The cohorts were the cells of {joined(json.loads(attrs['factors']))}. Main effects "
            "and interactions were tested on unweighted contrasts of the cells, by F tests that "
            f"allow for unequal variances {cite('Johansen 1980', 'Zhang 2012')}, for the rhythm as "
            "a whole and for midline, amplitude and peak time. Peak times were contrasted on the "
            "circle. These tests were not adjusted for their number."
        )
    names = {method: _test_name(result, cite) for method, result in analysis.results.items()}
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
        f"method {cite('Bingham et al. 1982')}."
    )
    if any("coherence_difference_pvalue" in result for result in analysis.side_by_side):
        yield (
            "The scatter of peak times was compared by an F test of their mean resultant length "
            f"{cite('Mardia and Jupp 2000')}."
        )
    if (n_pairs := found.sizes["pair"]) > 1:
        yield (
            f"P-values and confidence intervals of pairs were Bonferroni-adjusted for the "
            f"{n_pairs} pairs of cohorts {cite('Dunn 1961')}."
        )


def _level(analysis: Analysis, cite: References) -> Iterator[str]:
    if analysis.has_features:
        yield from feature_methods.of_features(analysis.found, cite)
    else:
        yield f"The significance level was {analysis.alpha:.3g}."
