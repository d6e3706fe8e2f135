"""A sample of the features, from which findings chooses its methods.

Features are drawn by a hash of their contents (bottom-k sampling). So the sample is the same
whatever the order of rows, subjects and features, however they are chunked, and however many empty
features lie among them.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.study.blocks import BLOCK
from circxr.analysis.study.layout import Study
from circxr.core.types import Array, spans

# Enough features to show what they have in common, and few enough to cost nothing beside the rest.
MOST_FEATURES = 64
# Any large odd number spreads a value's bits when it multiplies them. This is SplitMix64's.
_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_HALF_WORD = np.uint64(32)


def feature_sample(study: Study) -> Study:
    """Up to `MOST_FEATURES` of those that vary, in memory and along one dimension.

    Chunked data are read once to draw them, a chunk at a time.
    """
    if not study.feature_dims:
        return replace(study, values=np.asarray(study.values))
    digest, varies = _digests(study)
    drawn = np.flatnonzero(varies) if varies.any() else np.arange(1)
    drawn = drawn[np.argsort(digest[drawn], kind="stable")[:MOST_FEATURES]]
    index = np.unravel_index(drawn, study.feature_shape)
    if study.lazy and len(index) > 1:
        values = study.values.vindex[(*index, slice(None), slice(None))]
    else:
        values = study.values[index]
    dim = study.feature_dims[0]
    labels = zip(
        *(study.array[d].values[i] for d, i in zip(study.feature_dims, index, strict=True)),
        strict=True,
    )
    names = [", ".join(map(str, label)) for label in labels]
    one = study.array.isel(dict.fromkeys(study.feature_dims, 0), drop=True)
    # Only its labels and attrs are used.
    array: xr.DataArray = one.expand_dims({dim: np.array(names, object)})
    return replace(study, values=np.asarray(values), array=array, feature_dims=(dim,))


def _digests(study: Study) -> tuple[Array, Array]:
    """For the flattened features: a hash of each one's samples, and whether its values vary."""
    # With its time and cohort, so that features that hold the same values in another order differ.
    cohorts = [study.roster.key([c]) for c in range(study.roster.n_cohorts)]
    places = _mixed(np.nan_to_num(study.times).astype(float).view(np.uint64))
    places = places + np.array(cohorts, np.uint64)[study.roster.cohort, None]
    if not study.lazy:
        blocks = spans(len(study.values), BLOCK / math.prod(study.values.shape[1:]))
        parts = [_summary(study.values[block], places) for block in blocks]
        digest, low, high = (np.concatenate(part) for part in zip(*parts, strict=True))
    else:
        import dask
        import dask.array as da

        values = da.asarray(study.values)
        chunked = da.from_array(places, values.chunks[-2:])
        digest, low, high = dask.compute(*_summary(values, chunked))
    return digest.ravel(), (high > low).ravel()


def _summary(values: Any, places: Any) -> tuple[Any, Any, Any]:
    """Sums of whole numbers wrap round exactly, so their order cannot matter."""
    seen = np.isfinite(values)
    bits = (np.where(seen, values, 0.0).astype(float) + 0.0).view(np.uint64)  # −0 becomes 0
    digest = (_mixed(bits + places) * seen).sum(axis=(-2, -1), dtype=np.uint64)
    low = np.where(seen, values, np.inf).min(axis=(-2, -1))
    return digest, low, np.where(seen, values, -np.inf).max(axis=(-2, -1))


def _mixed(bits: Any) -> Any:
    bits = (bits ^ (bits >> _HALF_WORD)) * _MIXER
    return bits ^ (bits >> _HALF_WORD)
