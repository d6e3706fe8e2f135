"""What many features add to the findings: q-values, a word for each change, and their counts."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls.testing import qvalues
from circxr.analysis.results.labelling import TEXT_ENCODING, feature_dims, with_cohorts
from circxr.core.types import Array

GAINED, LOST, SHIFTED = "gained amplitude", "lost amplitude", "shifted"
GAINED_AND_SHIFTED, LOST_AND_SHIFTED = f"{GAINED}, {SHIFTED}", f"{LOST}, {SHIFTED}"
# By the sign of a detected change in amplitude (none, up, down), and then with a shift.
_CHANGES = np.array(["changed", GAINED, LOST, SHIFTED, GAINED_AND_SHIFTED, LOST_AND_SHIFTED, ""])


def with_qvalues(result: xr.Dataset, dims: Sequence[Hashable], alpha: float) -> xr.Dataset:
    """Add a q-value for every p-value but the subjects' own, and ``change`` for pairs."""
    tested = [
        str(name).removesuffix("_pvalue")
        for name, pvalue in result.data_vars.items()
        if str(name).endswith("_pvalue") and "subject" not in pvalue.dims
    ]
    result = result.assign({f"{n}_qvalue": qvalues(result[f"{n}_pvalue"], dims) for n in tested})
    if "pair" not in result.dims:
        return result
    first = result.isel(harmonic=0, drop=True)
    in_reference, in_compared = of_pairs(result, result["rhythm_qvalue"] <= alpha)
    change = xr.apply_ufunc(
        _change,
        first["pair_difference_qvalue"] <= alpha,
        first["amplitude_difference"].where(first["amplitude_difference_qvalue"] <= alpha, 0.0),
        # Only a rhythm has a peak that could move.
        (first["peak_time_difference_qvalue"] <= alpha) & in_reference & in_compared,
        dask="parallelized",
        output_dtypes=[_CHANGES.dtype],
    )
    change.attrs = {"long_name": "amplitude gained or lost, or peak shifted, by direct comparison"}
    change.encoding = TEXT_ENCODING or {}
    return result.assign(change=change)


def of_pairs(result: xr.Dataset, by_cohort: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """A variable of the cohorts along ``pair``: the reference's values, and the compared's."""
    reference, compared = (
        xr.Variable("pair", result.indexes["cohort"].get_indexer(result[role].values))
        for role in ("reference", "compared")
    )
    return by_cohort.variable.isel(cohort=reference), by_cohort.variable.isel(cohort=compared)


def _change(differs: Array, gain: Array, shifted: Array) -> Array:
    word = (gain > 0) + 2 * (gain < 0) + 3 * shifted
    return _CHANGES[np.where(differs, word, -1)]


def flattened(findings: xr.Dataset, name: str, *dims: str) -> Array:
    """A variable as (feature, *dims), for the first harmonic."""
    array = findings[name].isel(harmonic=0, missing_dims="ignore")
    values = array.transpose(*feature_dims(findings), *dims).values
    return values.reshape(-1, *(array.sizes[dim] for dim in dims))


@dataclass(frozen=True)
class PairTally:
    """How many features change in each way, from one cohort to another."""

    reference: Any
    compared: Any
    gained_amplitude: int
    lost_amplitude: int
    shifted: int
    other_midline: int


@dataclass(frozen=True)
class Tally:
    """The findings of many features, as counts at the false discovery ``rate``."""

    rate: float
    n_features: int
    n_untested: int
    """For a rhythm, in one cohort or more."""
    n_rhythmic: dict[Any, int]
    """By cohort."""
    n_different: int | None
    """In their rhythms, between any of the cohorts. None if there is no comparison."""
    pairs: tuple[PairTally, ...]

    @classmethod
    def of(cls, findings: xr.Dataset) -> Tally:
        findings, rate = with_cohorts(findings), 1 - float(findings.attrs["confidence_level"])
        rhythm = flattened(findings, "rhythm_qvalue", "cohort")
        cohorts, n_rhythmic = findings["cohort"].values.tolist(), (rhythm <= rate).sum(axis=0)
        n_pairs, n_different = findings.sizes.get("pair", 0), None
        if n_pairs:
            n_different = int((flattened(findings, "difference_qvalue") <= rate).sum())
        return cls(
            rate=rate,
            n_features=len(rhythm),
            n_untested=int(np.isnan(rhythm).any(axis=1).sum()),
            n_rhythmic=dict(zip(cohorts, n_rhythmic.tolist(), strict=True)),
            n_different=n_different,
            pairs=tuple(_of_pair(findings, pair, rate) for pair in range(n_pairs)),
        )


def _of_pair(findings: xr.Dataset, pair: int, rate: float) -> PairTally:
    changes = flattened(findings, "change", "pair")[:, pair].astype(object)
    midlines = flattened(findings, "midline_difference_qvalue", "pair")[:, pair]

    def count(*words: str) -> int:
        return sum(int((changes == word).sum()) for word in words)

    return PairTally(
        reference=findings["reference"].values.tolist()[pair],
        compared=findings["compared"].values.tolist()[pair],
        gained_amplitude=count(GAINED, GAINED_AND_SHIFTED),
        lost_amplitude=count(LOST, LOST_AND_SHIFTED),
        shifted=count(SHIFTED, GAINED_AND_SHIFTED, LOST_AND_SHIFTED),
        other_midline=int((midlines <= rate).sum()),
    )
