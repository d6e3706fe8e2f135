"""The variables that `second_stage` gives to any result of per-subject quantities."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.analysis.calls.fit import adjustment_attrs, checked_pairing, pair_coords, term_coords
from circxr.analysis.results.labelling import COHORT, Field, with_uncertainty
from circxr.analysis.study.layout import Study, listing
from circxr.core.population.quantities import Scale
from circxr.core.settings import probability

PAIR = ("pair",)


@dataclass(frozen=True)
class Measure:
    """How a quantity is labelled."""

    words: str
    units: str
    """As in `Field`."""
    scale: Scale = Scale.LINEAR
    dims: tuple[str, ...] = ()
    """Those that follow the cohort or the pair, if the result has several of this quantity."""


def fields(measures: Mapping[str, Measure], study: Study) -> dict[str, Field]:
    """By cohort, then by pair if there are several cohorts."""
    found: dict[str, Field] = {}
    for name, measure in measures.items():
        found |= with_uncertainty(name, (*COHORT, *measure.dims), measure.words, measure.units)
    if study.roster.n_cohorts < 2:
        return found
    for name, measure in measures.items():
        words, dims = measure.words, (*PAIR, *measure.dims)
        difference = f"difference in {words}"
        found |= with_uncertainty(f"{name}_difference", dims, difference, measure.units)
        found[f"{name}_difference_pvalue"] = Field(dims, f"p-value of no {difference}")
        found[f"{name}_overall_pvalue"] = Field(measure.dims, f"p-value of no {difference} at all")
        if study.roster.factors is not None:
            found |= _of_terms(name, measure)
        if measure.scale is Scale.POSITIVE:
            found[f"{name}_ratio"] = Field(dims, f"ratio of {words}")
            found[f"{name}_ratio_ci"] = Field(
                (*dims, "bound"), f"confidence interval of ratio of {words}"
            )
    found["n_paired"] = Field(PAIR, "number of subjects compared with themselves", dtype=np.int64)
    return found


def _of_terms(name: str, measure: Measure) -> dict[str, Field]:
    words, dims = f"contrast in {measure.words}", ("contrast", *measure.dims)
    of_term = f"p-value of no effect of the term on {measure.words}"
    return with_uncertainty(f"{name}_contrast", dims, words, measure.units) | {
        f"{name}_contrast_pvalue": Field(dims, f"p-value of no {words}"),
        f"{name}_term_pvalue": Field(("term", *measure.dims), of_term),
    }


def coords(study: Study) -> dict[str, Any]:
    return pair_coords(study) | term_coords(study) if study.roster.n_cohorts > 1 else {}


def options(
    study: Study, paired: bool | None, confidence_level: float, net_of_covariates: bool = False
) -> dict[str, Any]:
    """The checked keywords of `second_stage`.

    Covariates that vary by sample are refused, unless the quantities are ``net_of_covariates``.
    """
    if study.sample_covariates and not net_of_covariates:
        raise AdviceError(
            f"The covariates {listing(study.sample_covariates)} vary within subjects. Fits, tests "
            "and differences can allow for that, but these measures need one value a subject.",
            [Fix("Measure the values as they are", {"covariates": None})],
        )
    return {
        "roster": study.roster,
        "paired": checked_pairing(study, paired),
        "level": probability("confidence_level", confidence_level),
    }


def attrs(study: Study, confidence_level: float) -> dict[str, Any]:
    return {
        "confidence_level": float(confidence_level),
        **adjustment_attrs(study),
        "n_pairs": math.comb(study.roster.n_cohorts, 2),
    }
