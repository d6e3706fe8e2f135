"""What many features add to the findings: q-values, and a word for each change."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from circxr.analysis.calls.testing import qvalues
from circxr.analysis.results.labelling import TEXT_ENCODING
from circxr.core.types import Array

_TESTED = (
    "rhythm",
    "difference",
    "pair_difference",
    "midline_difference",
    "amplitude_difference",
    "peak_time_difference",
    "coherence_difference",
)
# By the sign of a detected change in amplitude (none, up, down), and then with a shift.
_AMPLITUDE = ("gained amplitude", "lost amplitude")
_CHANGES = np.array(
    ["changed", *_AMPLITUDE, "shifted", *(f"{words}, shifted" for words in _AMPLITUDE), ""]
)


def with_qvalues(result: xr.Dataset, dims: Sequence[Hashable], alpha: float) -> xr.Dataset:
    tested = [name for name in _TESTED if f"{name}_pvalue" in result]
    result = result.assign({f"{n}_qvalue": qvalues(result[f"{n}_pvalue"], dims) for n in tested})
    if "pair" not in result.dims:
        return result
    first = result.isel(harmonic=0, drop=True)
    rhythmic = (result["rhythm_pvalue"] <= alpha).variable
    a, b = (
        result.indexes["cohort"].get_indexer(result[role].values)
        for role in ("reference", "compared")
    )
    both_rhythmic = rhythmic.isel(cohort=xr.Variable("pair", a)) & rhythmic.isel(
        cohort=xr.Variable("pair", b)
    )
    change = xr.apply_ufunc(
        _change,
        first["pair_difference_qvalue"] <= alpha,
        first["amplitude_difference"].where(first["amplitude_difference_pvalue"] <= alpha, 0.0),
        (first["peak_time_difference_pvalue"] <= alpha) & both_rhythmic,
        dask="parallelized",
        output_dtypes=[_CHANGES.dtype],
    )
    change.attrs = {"long_name": "amplitude gained or lost, or peak shifted, by direct comparison"}
    change.encoding = TEXT_ENCODING or {}
    return result.assign(change=change)


def _change(differs: Array, gain: Array, shifted: Array) -> Array:
    word = (gain > 0) + 2 * (gain < 0) + 3 * shifted
    return _CHANGES[np.where(differs, word, -1)]
