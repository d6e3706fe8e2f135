"""The findings of many features as counts, which every front end then words or draws."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.findings.classes import CLASSES, TOO_FEW_COUNTS, with_classes
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.core.types import Array


def flattened(findings: xr.Dataset, name: str, *dims: str) -> Array:
    """A variable as (feature, *dims), for the first harmonic."""
    if name == "rhythm_class" and name not in findings:  # as in findings stored by 0.2
        findings = with_classes(findings)
    array = findings[name].isel(harmonic=0, missing_dims="ignore")
    values = array.transpose(*feature_dims(findings), *dims).values
    return values.reshape(-1, *(array.sizes[dim] for dim in dims))


@dataclass(frozen=True)
class PairTally:
    reference: Any
    compared: Any
    classes: dict[str, int]
    n_other_midline: int


@dataclass(frozen=True)
class Tally:
    """Numbers of features, at the false discovery ``rate``. None where there was no such test."""

    rate: float
    n_features: int
    """Without those that were set aside."""
    n_set_aside: int
    """For too few counts."""
    n_untested: int
    """For a rhythm, in one cohort or more."""
    n_rhythmic: dict[Any, int]
    """By cohort."""
    n_large: dict[Any, int] | None
    """By cohort, with more than the least amplitude."""
    n_different: int | None
    """In their rhythms, between any of the cohorts."""
    n_different_means: int | None
    """In their mean curves, where `n_different` is of typical subjects."""
    pairs: tuple[PairTally, ...]

    @classmethod
    def of(cls, findings: xr.Dataset) -> Tally:
        findings, rate = with_cohorts(findings), 1 - float(findings.attrs["confidence_level"])

        def count(name: str, *dims: str) -> Any:
            if f"{name}_qvalue" not in findings:
                return None
            counts = (flattened(findings, f"{name}_qvalue", *dims) <= rate).sum(axis=0).tolist()
            if dims != ("cohort",):
                return counts
            return dict(zip(findings["cohort"].values.tolist(), counts, strict=True))

        kept = flattened(findings, "failure", "cohort")[:, 0].astype(object) != TOO_FEW_COUNTS
        untested = np.isnan(flattened(findings, "rhythm_qvalue", "cohort")).any(axis=1)
        pairs = []
        if "pair" in findings.dims:
            references, compared = (findings[n].values.tolist() for n in ("reference", "compared"))
            each = flattened(findings, "rhythm_class", "pair").astype(object).T
            classes = [{name: int((own == name).sum()) for name in CLASSES} for own in each]
            midlines = count("midline_difference", "pair")
            pairs = list(map(PairTally, references, compared, classes, midlines))
        return cls(
            rate=rate,
            n_features=int(kept.sum()),
            n_set_aside=int((~kept).sum()),
            n_untested=int((untested & kept).sum()),
            n_rhythmic=count("rhythm", "cohort"),
            n_large=count("large_rhythm", "cohort"),
            n_different=count("difference") if pairs else None,
            n_different_means=count("mean_curve_difference") if pairs else None,
            pairs=tuple(pairs),
        )
