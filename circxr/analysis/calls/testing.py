"""Hypothesis tests, and false discovery rates over their features."""

import json
import math
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls.fit import design_attrs, need_cohorts, pair_coords
from circxr.analysis.results.labelling import (
    Field,
    Result,
    bookkeeping,
    feature_dims,
    kind_of,
    model_attrs,
    text_field,
)
from circxr.analysis.running.execute import CHUNK, Plan, execute
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Study, listing
from circxr.core.inference import caveats, distributed_bootstrap, pvalues
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.multiplicity import benjamini_hochberg
from circxr.core.settings import probability
from circxr.core.subjects.noise_check import cohort_excesses
from circxr.core.types import Array, Call, Runner

MOST_KEPT = 10**8  # values of the null distribution that keep_null may hold
MOST_SHARED = 2**22  # numbers in one block's share of all the resamples' moments
CAVEAT = text_field((), "why the p-value is known to be too small; empty if not", caveats.Caveat)


def _fields(test: Test, dims: tuple[str, ...], n_cohorts: int) -> dict[str, Field]:
    fields = {
        "statistic": Field(dims, "F statistic" if test.inference == "f" else "test statistic"),
        "df": Field(dims, "degrees of freedom"),
    }
    if test.inference == "f":
        fields["df_denominator"] = Field(dims, "denominator degrees of freedom")
    fields["pvalue"] = Field(dims, "p-value")
    if test.pairwise:
        fields["pvalue_adjusted"] = Field(dims, "p-value with Holm's adjustment over the pairs")
    if test.resampled:
        fields["n_extreme"] = Field(dims, "number of resamples at least as extreme as the data")
        fields["n_singular"] = Field(dims, "number of those that have no statistic")
    if test.trusts_noise_model:
        words = "whether the residuals contradict the noise model, so that the p-value is too small"
        fields["noise_misfit"] = Field(dims, words, None, np.bool_)
    if caveats.at_risk(test):
        fields["caveat"] = replace(CAVEAT, dims=dims)
    if not dims and n_cohorts > 2:
        fields["n_cohorts"] = Field(dims, "number of cohorts compared", dtype=np.int64)
    if test.keep_null:
        fields["null_statistic"] = Field((*dims, "resample"), "test statistic of each resample")
    return fields | bookkeeping(dims)


def _null_in_words(test: Test) -> str:
    words = test.hypothesis.null
    if len(test.harmonics) < test.model.K:
        noun = "harmonic" if len(test.harmonics) == 1 else "harmonics"
        words += f" ({noun} {listing(test.harmonics)})"
    return words


def warn_if_invalid(test: Test) -> None:
    if caveats.Caveat.ALWAYS_REJECTS in caveats.at_risk(test):
        warnings.warn(
            "inference='chi2' is invalid for RTS zero amplitudes: fitted amplitudes are always "
            "positive, so it finds rhythms in pure noise. Use the bootstrap, or test('rhythmic').",
            stacklevel=4,
        )


def test(study: Study, test: Test, progress: Progress, quiet: bool = False) -> xr.Dataset:  # noqa: PT028
    roster, model = study.roster, test.model
    if test.hypothesis.compares:
        need_cohorts(study, repr(test.hypothesis.name))
    warn_if_invalid(test)
    n_nulls = (
        math.prod(study.feature_shape) * len(test.questions(roster.n_cohorts)) * test.n_resamples
    )
    if test.keep_null and n_nulls > MOST_KEPT and not study.lazy:
        raise ValueError(
            f"keep_null=True would hold {n_nulls:,} values; the limit is {MOST_KEPT:,}. Select "
            "fewer features, or chunk them."
        )
    dims: tuple[str, ...] = ("cohort",)
    if test.hypothesis.compares:
        dims = ("pair",) if test.pairwise else ()
    coords = pair_coords(study) if test.pairwise else {}
    if test.keep_null:
        coords["resample"] = np.arange(test.n_resamples)
    attrs = model_attrs(model) | design_attrs(study, test.paired)
    attrs |= {
        "hypothesis": test.hypothesis.name,
        "null": _null_in_words(test),
        "inference": test.inference,
        "harmonics": json.dumps(test.harmonics),
        "pairwise": int(test.pairwise),
    }
    if not dims:  # selecting cohorts of the result changes nothing in who was compared
        attrs["cohorts"] = ", ".join(map(str, roster.cohort_labels))
    if test.resampled:
        attrs |= {"n_resamples": test.n_resamples, "rng": test.seed}
    result = Result.of(
        "test", study, _fields(test, dims, roster.n_cohorts), coords, attrs, model.period
    )

    def pipeline(call: Call, blocks: Sequence[Any], runner: Runner) -> Any:
        fits = model.pooled.first_stage(call, blocks, roster, model.curve)
        named = steps(call, study, blocks, fits, test, runner)
        if caveats.at_risk(test):
            named = call(partial(caveats.with_caveats, test=test), named, fits)
        if not test.trusts_noise_model:
            return named
        # A harmonic that the curve lacks also looks like slow noise, but only costs power.
        wider = replace(model.curve, K=model.K + 1)
        excesses = cohort_excesses(call, blocks, roster, wider)
        return call(pvalues.with_noise_misfit, named, fits, excesses)

    plan = Plan(pipeline, result, model.curve, needs_whole_subjects(study, test), quiet)
    return execute(study, plan, progress)


def _exchanged(study: Study, test: Test) -> int:
    return distributed_bootstrap.exchanged(
        test, study.roster.n_cohorts, math.prod(study.feature_shape)
    )


def needs_whole_subjects(study: Study, test: Test) -> bool:
    """Blocks of subjects resample apart, unless paired or with many features to split instead."""
    many = _exchanged(study, test) * test.n_resamples > MOST_SHARED
    several = math.prod(study.feature_shape) > 1
    return test.inference == "bootstrap" and ((many and several) or bool(test.paired))


def steps(
    call: Call, study: Study, blocks: Sequence[Any], fits: Any, test: Test, runner: Runner
) -> Any:
    """The part of a test's pipeline that follows the first stage."""
    observed = call(partial(pvalues.observed, test=test), fits)
    if not test.resampled:
        return observed
    if test.inference == "permutation" or len(blocks) == 1:
        samples = blocks[0] if test.inference == "bootstrap" else None
        return call(partial(pvalues.resampled, test=test, runner=runner), samples, fits, observed)
    small = study.values.size <= CHUNK
    return distributed_bootstrap.resampled(
        call, blocks, fits, observed, test, _exchanged(study, test), small
    )


def _qvalues(values: Array, n_dims: int) -> Array:
    flat = values.reshape(*values.shape[:-n_dims], -1)
    return np.moveaxis(benjamini_hochberg(np.moveaxis(flat, -1, 0)), 0, -1).reshape(values.shape)


def fdr(result: xr.Dataset, dim: Hashable | Sequence[Hashable] | None, alpha: float) -> xr.Dataset:
    kind_of(result, "fdr()", "test", "period_scan")
    alpha, pvalue = probability("alpha", alpha), result["pvalue"]
    if dim is None:
        dims = feature_dims(result)
    else:
        dims = list(dim) if isinstance(dim, list | tuple) else [dim]
    if not dims or not set(dims) <= set(pvalue.dims):
        raise ValueError(
            f"dim must name the dimension to adjust along, one of: {listing(pvalue.dims)}; got "
            f"{dim!r}."
        )
    n_tests = math.prod(pvalue.sizes[name] for name in dims)
    if "n_resamples" in result.attrs:
        needed = math.ceil(n_tests / ((result.attrs["n_resamples"] + 1) * alpha))
        if needed > 1:
            warnings.warn(
                f"With n_resamples={result.attrs['n_resamples']:,}, none of {n_tests:,} tests can "
                f"reach q ≤ {alpha:g} unless {needed:,} or more have small p-values together. A "
                f"lone one needs n_resamples={math.ceil(n_tests / alpha):,}; test('rhythmic') has "
                "no such floor.",
                stacklevel=3,
            )
    return result.assign(qvalue=qvalues(pvalue, dims))


def qvalues(pvalue: xr.DataArray, dims: Sequence[Hashable]) -> xr.DataArray:
    qvalue = xr.apply_ufunc(
        partial(_qvalues, n_dims=len(dims)),
        pvalue.chunk(dict.fromkeys(dims, -1)) if pvalue.chunks else pvalue,
        input_core_dims=[dims],
        output_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[float],
    ).transpose(*pvalue.dims)
    qvalue.attrs = {"long_name": f"Benjamini-Hochberg q-value along {listing(dims)}", "units": "1"}
    return qvalue
