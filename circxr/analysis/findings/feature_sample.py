"""A sample of the features and of the subjects, from which findings chooses its methods.

Features are drawn by a hash of their contents (bottom-k sampling). So the sample is the same
whatever the order of rows, subjects and features, however they are chunked, and however many empty
features lie among them. Subjects are drawn only from a very large study, by a hash of their labels.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.study.blocks import BLOCK
from circxr.analysis.study.layout import Study
from circxr.core.samples import of_subjects
from circxr.core.types import Array, spans

# Enough features to show what they have in common, and few enough to cost nothing beside the rest.
MOST_FEATURES = 64
MOST_VALUES = 2**24  # in memory at once: 134 MB, which a small dask worker can hand over
# Of each cohort. No choice depends on how many more than this it has.
FEWEST_SUBJECTS = 30
# Any large odd number spreads a value's bits when it multiplies them. This is SplitMix64's.
_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_HALF_WORD = np.uint64(32)


def feature_sample(study: Study) -> Study:
    """Up to `MOST_FEATURES` of those that vary, along one dimension.

    Chunked data are read once to draw them, a chunk at a time, and stay chunked if still large.
    """
    if not study.feature_dims:
        return _loaded_if_small(study)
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
    return _loaded_if_small(replace(study, values=values, array=array, feature_dims=(dim,)))


def _loaded_if_small(study: Study) -> Study:
    return study if is_large(study) else replace(study, values=np.asarray(study.values))


def is_large(study: Study) -> bool:
    return math.prod(study.values.shape) > MOST_VALUES


def subject_sample(study: Study) -> Study:
    """A `feature_sample` in memory. Of a large one, equally many subjects of each cohort."""
    if not is_large(study):
        return study
    roster, n_entries = study.roster, len(study.roster.cohort)
    present = np.asarray((~np.isnan(study.values)).any(axis=-1)).reshape(-1, n_entries).any(axis=0)
    room = MOST_VALUES * n_entries // math.prod(study.values.shape)
    each = max(room // roster.n_cohorts, FEWEST_SUBJECTS)
    keys = np.array([roster.key([], subject) for subject in roster.subject], np.uint64)
    cohorts = (np.flatnonzero(present & (roster.cohort == c)) for c in range(roster.n_cohorts))
    drawn = np.concatenate([own[np.argsort(keys[own])[:each]] for own in cohorts])
    # A drawn subject comes with all of their conditions.
    entries = np.flatnonzero(present & np.isin(roster.subject, roster.subject[drawn]))
    return replace(
        study,
        values=np.asarray(study.values[..., entries, :]),
        times=of_subjects(study.times, entries),
        roster=roster.of_entries(entries),
        zeros=None if study.zeros is None else study.zeros[entries],
        kept=entries if study.kept is None else study.kept[entries],
        extras={name: of_subjects(array, entries) for name, array in study.extras.items()},
    )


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
