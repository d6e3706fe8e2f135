"""A class for each feature in each pair of cohorts, from direct tests at a false discovery rate.

Amplitudes and peak times are those of the first harmonic.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.findings.claims import LOST_SHARE
from circxr.analysis.findings.features import adjusted, in_words, of_pairs, with_qvalues
from circxr.analysis.findings.steadiness import is_steady
from circxr.analysis.results.labelling import feature_dims
from circxr.analysis.study.transforms import with_ratios
from circxr.core.distributions import f_tail
from circxr.core.settings import positive
from circxr.core.types import Array

CLASSES = GAINED, LOST, RESIZED, SHIFTED, SAME, FLAT, UNCLEAR = (
    *("gained", "lost", "changed in amplitude", "shifted"),
    *("same", "not rhythmic", "unclear"),
)
# Two rhythms are the same if their amplitudes are shown to be within this factor, and their peaks
# within this share of the cycle: 3 h of 24. With 18 mice a cohort, few could pass less.
SAME_FACTOR, SAME_SHIFT = 2, 1 / 8
TOO_FEW_COUNTS = "too few counts"
"""The ``failure`` of a feature that was set aside."""
_ON_LOG_SCALE = ("midline", "amplitude", "midline_difference", "amplitude_difference")


def of_many_features(result: xr.Dataset, least_amplitude: float | None) -> xr.Dataset:
    """Add q-values and classes, and for sequencing counts fold changes. Lazy results stay lazy."""
    dims = feature_dims(result)
    if least_amplitude is not None:
        if not dims:
            raise ValueError(
                "least_amplitude sorts many features into classes. For one, leave it out and read "
                "the amplitude's confidence interval."
            )
        result = _with_least_amplitude(result, positive("least_amplitude", least_amplitude))
    if not dims:
        return result
    if result.attrs.get("normalize"):
        result = _of_counts(result)
    result = with_qvalues(result, dims, 1 - result.attrs["confidence_level"])
    return with_classes(result) if "pair" in result.dims else result


def _of_counts(result: xr.Dataset) -> xr.Dataset:
    tested = result["n_subjects"].any([dim for dim in ["cohort"] if dim in result.dims])
    own = result["failure"]
    failure = in_words(np.where, own.dtype, own.long_name, tested, own, TOO_FEW_COUNTS)
    result = result.assign(failure=failure)
    if result.attrs["transform"]:
        return result
    names = [n for n in result.data_vars if str(n).removesuffix("_ci") in _ON_LOG_SCALE]
    return result.assign(with_ratios(result[names] * math.log(2)).drop_vars(names).data_vars)


def _upper_tail(t: Any, df: Any) -> xr.Variable:
    """Of Student's t distribution."""
    both = xr.apply_ufunc(f_tail, t**2, 1, df, dask="parallelized", output_dtypes=[float])
    return (both / 2).where(t > 0, 1 - both / 2)


def _first_harmonic(result: xr.Dataset, name: str) -> xr.Variable:
    return result[name].variable.isel(harmonic=0, missing_dims="ignore")


def _with_least_amplitude(result: xr.Dataset, least: float) -> xr.Dataset:
    """Test against a threshold, as limma's ``treat`` does. A cut on estimates has no level."""
    amplitude, se = (_first_harmonic(result, name) for name in ("amplitude", "amplitude_se"))
    # Noise adds about se² to a squared amplitude.
    excess = (amplitude**2 - se**2).clip(min=0) ** 0.5 - least
    pvalue: Any = np.maximum(
        result["rhythm_pvalue"].variable, _upper_tail(excess / se, result["df"].variable)
    )
    attrs = {"long_name": f"p-value of an amplitude of {least:g} or less", "units": "1"}
    result = result.assign(large_rhythm_pvalue=(pvalue.dims, pvalue.data, attrs))
    return result.assign_attrs(least_amplitude=least)


def _equivalence_pvalue(result: xr.Dataset) -> xr.Variable:
    """The largest p-value of two one-sided tests each (Schuirmann 1987), of amplitude and peak."""
    (a, b), (se_a, se_b), df = (
        of_pairs(result, _first_harmonic(result, name))
        for name in ("amplitude", "amplitude_se", "df")
    )
    gap, gap_se, shift, shift_se = (
        _first_harmonic(result, f"{name}_difference{suffix}")
        for name in ("amplitude", "peak_time")
        for suffix in ("", "_se")
    )
    # The ratio is within the factor if |b − a| < share × (a + b). Both sides of that are uncertain.
    share = (SAME_FACTOR - 1) / (SAME_FACTOR + 1)
    cross = 2 * share * np.sign(gap) * (se_b**2 - se_a**2)
    variance = gap_se**2 + share**2 * (se_a + se_b) ** 2 - cross
    of_amplitude = (share * (a + b) - abs(gap)) / variance.where(variance > 0) ** 0.5
    of_peak = (SAME_SHIFT * result.attrs["period"] - abs(shift)) / shift_se
    return _upper_tail(np.minimum(of_amplitude, of_peak), np.minimum(*df))


def _chunked_as(pvalue: xr.DataArray, qvalue: xr.Variable) -> xr.Variable:
    return qvalue.chunk(pvalue.chunksizes) if pvalue.chunks else qvalue


def with_classes(result: xr.Dataset) -> xr.Dataset:
    """Add ``rhythm_class`` and the test of equivalence, to findings with pairs and q-values."""
    alpha = 1 - result.attrs["confidence_level"]

    def detected(name: str) -> xr.Variable:
        return _first_harmonic(result, f"{name}_qvalue") <= alpha

    rhythmic = detected("large_rhythm" if "large_rhythm_qvalue" in result else "rhythm")
    amplitude = _first_harmonic(result, "amplitude")
    # Even a rhythm that would not pass among many features keeps one from being called lost.
    hinted = result["rhythm_pvalue"].variable <= alpha
    (in_a, in_b), (a, b), (hint_a, hint_b) = (
        of_pairs(result, own) for own in (rhythmic, amplitude, hinted)
    )
    words = "p-value of rhythms that are further apart than the margins of equivalence"
    pvalue = xr.DataArray(_equivalence_pvalue(result).where(in_a & in_b))
    result = result.assign(
        equivalence_pvalue=pvalue.assign_attrs(long_name=words, units="1"),
        equivalence_qvalue=_chunked_as(pvalue, adjusted(pvalue, feature_dims(result))),
    )
    differs = detected("pair_difference")
    explained = differs & is_steady(result)  # another period also changes amplitude and peak time
    resized = explained & detected("amplitude_difference") & (in_a | in_b)
    # The first that holds names the class.
    rules: dict[str, Any] = {
        "": result["pair_difference_pvalue"].variable.isnull(),
        SHIFTED: explained & detected("peak_time_difference") & in_a & in_b,
        GAINED: resized & ~hint_a & (a <= LOST_SHARE * b),
        LOST: resized & ~hint_b & (b <= LOST_SHARE * a),
        RESIZED: resized,
        UNCLEAR: differs,
        SAME: detected("equivalence"),
        FLAT: ~in_a & ~in_b,
    }
    names = np.array(list(rules))

    def first(*holds: Array) -> Array:
        return np.select(holds, list(names), UNCLEAR)

    words = "the compared cohort's rhythm, against the reference's"
    return result.assign(rhythm_class=in_words(first, names.dtype, words, *rules.values()))
