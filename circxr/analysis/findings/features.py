"""What many features add to the findings: q-values, and a word for each change."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls.testing import qvalues
from circxr.analysis.findings.steadiness import is_steady
from circxr.analysis.results.labelling import TEXT_ENCODING
from circxr.core.types import Array

# By the sign of a detected change in amplitude (none, up, down), and then with a shift.
_AMPLITUDE = ("gained amplitude", "lost amplitude")
_CHANGES = np.array(
    ["changed", *_AMPLITUDE, "shifted", *(f"{words}, shifted" for words in _AMPLITUDE), ""]
)


def with_qvalues(result: xr.Dataset, dims: Sequence[Hashable], alpha: float) -> xr.Dataset:
    """Add a q-value for every p-value but the subjects' own, and ``change`` for pairs."""
    tested = [
        str(name).removesuffix("_pvalue")
        for name, pvalue in result.data_vars.items()
        if str(name).endswith("_pvalue") and "subject" not in pvalue.dims
    ]
    cut = alpha if result.attrs.get("normalize") else None
    result = result.assign(
        {f"{name}_qvalue": adjusted(result[f"{name}_pvalue"], dims, cut) for name in tested}
    )
    if "pair" not in result.dims:
        return result
    first = result.isel(harmonic=0, drop=True)
    steady = is_steady(result)
    in_reference, in_compared = of_pairs(result, result["rhythm_qvalue"].variable <= alpha)
    change = in_words(
        _change,
        _CHANGES.dtype,
        "amplitude gained or lost, or peak shifted, by direct comparison",
        first["pair_difference_qvalue"] <= alpha,
        first["amplitude_difference"].where(
            (first["amplitude_difference_qvalue"] <= alpha) & steady, 0.0
        ),
        # Only a rhythm has a peak that could move.
        (first["peak_time_difference_qvalue"] <= alpha) & in_reference & in_compared & steady,
    )
    return result.assign(change=change)


def in_words(word: Callable[..., Array], dtype: Any, long_name: str, *arrays: Any) -> Any:
    """A text variable that holds ``word`` of the arrays, and is lazy if they are."""

    def contiguous(*blocks: Array) -> Array:
        # Zarr scrambles text that lies in Fortran order.
        return np.ascontiguousarray(word(*blocks), dtype)

    text = xr.apply_ufunc(contiguous, *arrays, dask="parallelized", output_dtypes=[dtype])
    text.attrs, text.encoding = {"long_name": long_name}, TEXT_ENCODING or {}
    return text


def adjusted(
    pvalue: xr.DataArray, dims: Sequence[Hashable], cut: float | None = None
) -> xr.Variable:
    """Benjamini-Hochberg q-values or, given a ``cut``, Storey's (Storey et al. 2004).

    Those are smaller by the share of true nulls, which is estimated from the p-values above the
    cut. With the test's level as the cut, the rate holds well among features that are correlated
    (Blanchard and Roquain 2009).
    """
    qvalue, plain = qvalues(pvalue, dims).variable, pvalue.variable
    if cut is None:
        return qvalue
    null_share = ((plain > cut).sum(dims) + 1) / ((1 - cut) * plain.count(dims).clip(min=1))
    smaller = np.maximum(plain, qvalue * null_share.clip(max=1))
    words = qvalue.attrs["long_name"].replace("Benjamini-Hochberg", "Storey's")
    return xr.Variable(plain.dims, smaller.data, qvalue.attrs | {"long_name": words})


def of_pairs(result: xr.Dataset, by_cohort: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """A variable of the cohorts along ``pair``: the reference's values, and the compared's."""
    reference, compared = (
        xr.Variable("pair", result.indexes["cohort"].get_indexer(result[role].values))
        for role in ("reference", "compared")
    )
    return by_cohort.isel(cohort=reference), by_cohort.isel(cohort=compared)


def _change(differs: Array, gain: Array, shifted: Array) -> Array:
    word = (gain > 0) + 2 * (gain < 0) + 3 * shifted
    return _CHANGES[np.where(differs, word, -1)]
