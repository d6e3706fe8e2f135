"""Fits, and the differences between cohorts."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.results.labelling import (
    COHORT,
    SUBJECT,
    Field,
    Result,
    bookkeeping,
    labels,
    model_attrs,
    text_field,
    with_uncertainty,
)
from circxr.analysis.running.execute import Plan, execute
from circxr.analysis.study.layout import Study, listing
from circxr.core.inference.factorial import terms
from circxr.core.inference.hypotheses import check_design
from circxr.core.population import parameters
from circxr.core.population.differences import differences as pair_differences
from circxr.core.settings import Model, flag
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.noise import NOISE_MODELS
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.partial import RandomEffects
from circxr.core.types import Call, Named, Runner

Memo = dict[tuple[Curve, str], Any]
"""First stages of one in-memory study, which STS and RTS can share."""

_PARAMETERS = (
    ("midline", (), "midline (MESOR)", "{value}"),
    ("amplitude", ("harmonic",), "amplitude", "{value}"),
    ("phase", ("harmonic",), "phase", "rad"),
    ("peak_time", ("harmonic",), "peak time", "{time}"),
)


def _parameters(lead: str, suffix: str = "", phrase: str = "{}") -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for name, dims, words, units in _PARAMETERS:
        fields |= with_uncertainty(name + suffix, (lead, *dims), phrase.format(words), units)
    return fields


FIT = {
    **_parameters("cohort"),
    "curve_peak": Field(COHORT, "height of the whole curve's peak", "{value}"),
    "curve_peak_time": Field(COHORT, "time of the whole curve's peak", "{time}"),
    "curve_trough": Field(COHORT, "height of the whole curve's trough", "{value}"),
    "curve_trough_time": Field(COHORT, "time of the whole curve's trough", "{time}"),
    "covariance": Field(
        ("cohort", "parameter", "parameter_other"), "covariance of the parameters", None
    ),
    "df": Field(COHORT, "between-subject degrees of freedom"),
    **with_uncertainty(
        "phase_coherence", ("cohort", "harmonic"), "mean resultant length of subject phases", "1"
    ),
    "peak_time_spread": Field(
        ("cohort", "harmonic"), "circular SD of subjects' peak times", "{time}"
    ),
    "peak_time_spread_ci": Field(
        ("cohort", "harmonic", "bound"), "confidence interval of the SD of peak times", "{time}"
    ),
    "residual_autocorrelation": Field(COHORT, "mean lag-1 autocorrelation of residuals"),
    **bookkeeping(COHORT),
    **{
        f"subject_{name}": Field((*SUBJECT, *dims), f"subject's {words}", units)
        for name, dims, words, units in _PARAMETERS
    },
    "subject_amplitude_se": Field(
        (*SUBJECT, "harmonic"), "standard error of subject's amplitude", "{value}"
    ),
    "subject_n_samples": Field(SUBJECT, "subject's number of samples", dtype=np.int64),
    "subject_residual_sd": Field(SUBJECT, "subject's residual standard deviation", "{value}"),
    "subject_r_squared": Field(SUBJECT, "share of subject's variance explained"),
    "subject_autocorrelation": Field(SUBJECT, "lag-1 autocorrelation of subject's residuals"),
    "subject_time_clustering": Field(SUBJECT, "mean resultant length of subject's sampling times"),
}
REPORTED = {
    "random_effects": text_field(COHORT, "how subjects' coefficients may covary", RandomEffects),
    "dispersion": Field(
        COHORT, "counts' overdispersion, or the variance of censored values' noise", None
    ),
    "separation": Field(COHORT, "whether the amplitude is only a lower bound", None, np.bool_),
    "n_censored": Field(COHORT, "number of values past a detection limit", dtype=np.int64),
    "noise_timescale": Field(
        COHORT, "time in which the noise's correlation falls to 1/e", "{time}"
    ),
    "whitened_autocorrelation": Field(COHORT, "mean lag-1 autocorrelation left by the AR(1) model"),
}


def drift_fields(trend: int) -> dict[str, Field]:
    """The middle of each subject's record, then the terms of the drift about it by degree."""
    terms = {
        f"subject_drift_{j}": Field(SUBJECT, f"coefficient of (time - record middle)^{j}", None)
        for j in range(1, trend + 1)
    }
    middle = Field(SUBJECT, "time halfway through subject's record", "{time}")
    return {"subject_record_middle": middle, **terms} if trend else {}


def with_pvalue(name: str, dims: tuple[str, ...], words: str, units: str) -> dict[str, Field]:
    pvalue = Field(dims, f"p-value of no {words}")
    return with_uncertainty(name, dims, words, units) | {f"{name}_pvalue": pvalue}


def _changes(lead: str, suffix: str, phrase: str) -> dict[str, Field]:
    return _parameters(lead, suffix, phrase) | {
        f"{name}{suffix}_pvalue": Field((lead, *dims), f"p-value of no {phrase.format(words)}")
        for name, dims, words, _ in _PARAMETERS
    }


EFFECTS = _changes("covariate", "_effect", "change in {} per unit of covariate")
DIFFERENCES = _changes("pair", "_difference", "difference in {}") | bookkeeping(("pair",))
TERMS = {
    "term_pvalue": Field(("term",), "p-value of no effect of the term on the rhythm"),
    **{
        f"{name}_term_pvalue": Field(
            ("term", *dims), f"p-value of no effect of the term on {words}"
        )
        for name, dims, words, _ in _PARAMETERS
        if name != "phase"
    },
    "contrast_pvalue": Field(("contrast",), "p-value of no contrast in the rhythm"),
    **_changes("contrast", "_contrast", "contrast in {}"),
}
SAMPLE_EFFECTS = with_pvalue(
    "sample_effect", ("cohort", "sample_covariate"), "change per unit of covariate", "{value}"
)
INFLATION = Field(COHORT, "factor by which covariates raise the first harmonic's variance")


def adjustment_attrs(study: Study) -> dict[str, Any]:
    """The covariates, and the factors and clusters if there are any."""
    attrs = {"covariates": json.dumps(study.covariates.names)}
    if study.sample_covariates:
        attrs["sample_covariates"] = json.dumps(study.sample_covariates)
    if study.roster.factors is not None:
        attrs["factors"] = json.dumps(study.roster.factors.names)
    return attrs | ({"cluster": study.cluster} if study.cluster else {})


def design_attrs(study: Study, paired: bool | None) -> dict[str, Any]:
    return {"paired": int(bool(paired))} | adjustment_attrs(study)


def term_coords(study: Study) -> dict[str, Any]:
    """Empty unless the study has crossed factors."""
    if (factors := study.roster.factors) is None:
        return {}
    contrasts = factors.contrasts()
    return {
        "term": labels(factors.terms),
        "contrast": labels(own.label for own in contrasts),
        "contrast_term": ("contrast", labels(own.term for own in contrasts)),
        "contrast_within": ("contrast", labels(own.within for own in contrasts)),
    }


def need_cohorts(study: Study, what: str) -> None:
    if study.roster.n_cohorts < 2:
        found = listing(study.roster.cohort_labels) if study.grouped else "no cohorts"
        raise AdviceError(
            f"{what} compares two or more cohorts, but the data have only {found}.",
            [Fix("If the cohorts go by another name", {"cohort": Blank("NAME")})],
        )


def pair_coords(study: Study) -> dict[str, Any]:
    pairs = list(combinations(study.roster.cohort_labels.tolist(), 2))
    dtype = study.roster.cohort_labels.dtype
    return {
        "pair": labels(f"{b} - {a}" for a, b in pairs),
        "reference": ("pair", np.array([a for a, _ in pairs], dtype)),
        "compared": ("pair", np.array([b for _, b in pairs], dtype)),
    }


def _plan(
    study: Study, model: Model, result: Result, finish: Callable[..., Any], memo: Memo | None
) -> Plan:
    stages = {} if memo is None or study.lazy else memo

    def pipeline(call: Call, blocks: Sequence[Any], runner: Runner) -> Any:
        key = model.curve, model.pooling
        if study.lazy or key not in stages:
            stages[key] = model.pooled.first_stage(call, blocks, study.roster, model.curve)
        return call(finish, stages[key])

    return Plan(pipeline, result, model.curve)


def checked_pairing(study: Study, paired: bool | None) -> bool | None:
    paired = None if paired is None else flag("paired", paired)
    check_design(paired, len(study.covariates.names), study.roster)
    return paired


def _for_clusters(model: Model, study: Study, paired: bool | None) -> Model:
    """Clusters are few, so their intervals need t."""
    clustered = study.roster.settled(paired)[0].cluster is not None
    return replace(model, variance="between") if clustered else model


def layout_of(study: Study, model: Model) -> tuple[dict[str, Field], dict[str, Any]]:
    """The variables of a fit, and their coordinates."""
    harmonics = np.arange(1, model.K + 1)
    names = labels(
        ["midline", *(f"{part}_{k}" for k in harmonics for part in ("amplitude", "phase"))]
    )
    reported = (*NOISE_MODELS[model.noise].reports, *model.pooled.reports)
    fields = FIT | {name: REPORTED[name] for name in reported} | drift_fields(model.trend)
    coords = {"harmonic": harmonics, "parameter": names, "parameter_other": names}
    if study.covariates.names:
        fields, coords = fields | EFFECTS, coords | {"covariate": labels(study.covariates.names)}
    if study.sample_covariates:
        fields |= SAMPLE_EFFECTS
        coords["sample_covariate"] = labels(study.sample_covariates)
    if study.covariates.names or study.sample_covariates:
        fields["covariate_inflation"] = INFLATION
    return fields, coords


def fit(
    study: Study, model: Model, paired: bool | None = None, memo: Memo | None = None
) -> xr.Dataset:
    paired, (fields, coords) = checked_pairing(study, paired), layout_of(study, model)
    model = _for_clusters(model, study, paired and bool(study.covariates.names))
    attrs = model_attrs(model) | adjustment_attrs(study)
    result = Result.of("fit", study, fields, coords, attrs, model.period)
    scales = study.covariates.scales
    finish = partial(parameters.fit, model=model, paired=paired, scales=scales)
    return execute(study, _plan(study, model, result, finish, memo))


def differences(
    study: Study, model: Model, paired: bool | None, memo: Memo | None = None
) -> xr.Dataset:
    need_cohorts(study, "differences()")
    paired = checked_pairing(study, paired)
    model = _for_clusters(model.as_estimable(), study, paired)
    coords = {"harmonic": np.arange(1, model.K + 1)} | pair_coords(study) | term_coords(study)
    attrs = model_attrs(model) | design_attrs(study, paired)
    fields = DIFFERENCES if study.roster.factors is None else DIFFERENCES | TERMS
    result = Result.of("differences", study, fields, coords, attrs, model.period)
    finish = partial(_differences, model=model, paired=paired)
    return execute(study, _plan(study, model, result, finish, memo))


def _differences(fits: Pooled, model: Model, paired: bool | None) -> Named:
    named = pair_differences(fits, model, paired)
    return named if fits.roster.factors is None else named | terms(fits, model, paired)
