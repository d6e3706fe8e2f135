"""What the calls share that measure each subject, and then average the measures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.analysis.calls.fit import (
    adjustment_attrs,
    checked_pairing,
    pair_coords,
    term_coords,
    with_pvalue,
)
from circxr.analysis.results.labelling import COHORT, Field, Result, bookkeeping, with_uncertainty
from circxr.analysis.running.execute import Pipeline
from circxr.analysis.study.layout import Study, listing
from circxr.core.population.quantities import Scale
from circxr.core.settings import probability
from circxr.core.types import Call, Named, Runner, joined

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
        found |= with_pvalue(f"{name}_difference", dims, difference, measure.units)
        found[f"{name}_overall_pvalue"] = Field(measure.dims, f"p-value of no {difference} at all")
        if study.roster.factors is not None:
            along, effect = ("contrast", *measure.dims), f"no effect of the term on {words}"
            found |= with_pvalue(f"{name}_contrast", along, f"contrast in {words}", measure.units)
            found[f"{name}_term_pvalue"] = Field(("term", *measure.dims), f"p-value of {effect}")
        if measure.scale is Scale.POSITIVE:
            found[f"{name}_ratio"] = Field(dims, f"ratio of {words}")
            found[f"{name}_ratio_ci"] = Field(
                (*dims, "bound"), f"confidence interval of ratio of {words}"
            )
    found["n_paired"] = Field(PAIR, "number of subjects compared with themselves", dtype=np.int64)
    return found


def options(study: Study, paired: bool | None, confidence_level: float) -> dict[str, Any]:
    """The checked keywords of `second_stage`."""
    if study.sample_covariates:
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


def in_two_stages(
    of_subjects: Callable[[Any], Named], of_cohorts: Callable[..., Named]
) -> Pipeline:
    """Blocks of subjects are measured apart, and then joined."""

    def pipeline(call: Call, blocks: Sequence[Any], _: Runner) -> Any:
        return call(of_cohorts, call(joined, [call(of_subjects, block) for block in blocks]))

    return pipeline


def result(
    kind: str,
    study: Study,
    own: Mapping[str, Field],
    settings: Mapping[str, Any],
    confidence_level: float,
    period: float,
    **coords: Any,
) -> Result:
    """With the variables, coordinates and attrs that all such results have, after their own."""
    n_pairs = math.comb(study.roster.n_cohorts, 2)
    attrs = {**settings, "confidence_level": float(confidence_level), **adjustment_attrs(study)}
    coords = pair_coords(study) | term_coords(study) | coords if n_pairs else coords
    own = {**own, **bookkeeping(COHORT)}
    return Result.of(kind, study, own, coords, attrs | {"n_pairs": n_pairs}, period)
