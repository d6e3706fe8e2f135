"""What the report says of normalisation, moderation and classes, for its methods."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from circxr.analysis.findings.classes import SAME_FACTOR, SAME_SHIFT
from circxr.analysis.study.sequencing import LEAST_COUNT
from circxr.core.genes.depth import PRIOR_COUNT
from circxr.report.references import References


def of_counts(attrs: Mapping[Any, Any], cite: References) -> Iterator[str]:
    if not attrs.get("normalize"):
        return
    yield (
        f"Features were kept if they had {LEAST_COUNT} or more counts, at the median depth, in at "
        "least a third as many samples as the smallest cohort had. Counts were normalised by the "
        f"trimmed mean of M-values {cite('Robinson and Oshlack 2010')}."
    )
    if not attrs["transform"]:
        yield f"They were analysed as log2 counts per million, with a prior count of {PRIOR_COUNT}."


def of_features(found: xr.Dataset, cite: References) -> Iterator[str]:
    attrs = found.attrs
    if attrs.get("moderate"):
        which = "In the tests for a rhythm and of mean curves, each"
        yield (
            f"{which if attrs['pooling'] == 'partial' else 'Each'} cohort's variances were "
            f"moderated across features by empirical Bayes {cite('Smyth 2004')}, with a trend."
        )
    works = ["Benjamini and Hochberg 1995", *["Storey et al. 2004"] * attrs.get("normalize", 0)]
    adaptive = ", allowing for the estimated share of true nulls," if len(works) > 1 else ""
    yield (
        f"P-values were adjusted across features{adaptive} to control the false discovery rate "
        f"{cite(*works)} at {100 * (1 - attrs['confidence_level']):.3g}%."
    )
    if "least_amplitude" in attrs:
        yield f"Amplitudes were also tested against a least value of {attrs['least_amplitude']:g}."
    if "rhythm_class" in found:
        yield (
            "A rhythm was classed as gained, lost, changed in amplitude or shifted only by direct "
            f"comparison, and as the same if two one-sided tests {cite('Schuirmann 1987')} put the "
            f"amplitudes within a factor of {SAME_FACTOR:g} and the peaks within "
            f"1/{1 / SAME_SHIFT:.0f} of the cycle."
        )
