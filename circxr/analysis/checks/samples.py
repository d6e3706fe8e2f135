"""Checks of whole samples, across their many features: unequal depth, and an odd one out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from circxr.analysis.checks.flags import MOST_NAMED, Context, Flag, Kind, entry_name
from circxr.analysis.checks.problems import Problem
from circxr.analysis.study.layout import Study
from circxr.analysis.study.sequencing import OWN_DIMS, Depths, corrected, looks_like_counts
from circxr.core.types import Array

UNLIKE = Kind(
    "unlike_sample",
    "Samples that are unlike all the others",
    "If one failed, or is of another tissue, leave it out: it adds noise to every feature.",
)
# With less between the deepest sample and the shallowest, depth adds little to biological noise.
UNEQUAL = 1.25
FEWEST_FEATURES = 50  # with fewer, chance alone moves a distance by more than a tenth
SAMPLES = range(8, 1001)  # fewer show no usual distance, and more have too many pairs
MOST_SDS = 3  # one wild value is no reason to doubt a whole sample
# A sample is odd if its nearest neighbour is this many times as far as is usual, and if their
# squared distance is over half of that between samples that have nothing in common, which is 2.
FAR, LEAST_SQUARE = 2, 1


def as_analysed(study: Study, context: Context) -> tuple[Study, list[Problem]]:
    """Sequencing counts are checked as findings sees them, once their depths are told of."""
    if not looks_like_counts(study):
        return study, []
    depths = Depths.of(study)
    values = corrected(study.values, depths.effective, depths.mean, take_logs=True)
    values = np.where(depths.tested[:, None, None], values, np.nan)
    # A total also moves with a few abundant genes, which the effective depth does not.
    reads = np.where(np.isnan(depths.effective), depths.totals, depths.effective)
    return replace(study, values=values), list(_unequal_depth(study, reads, context))


def _unequal_depth(study: Study, reads: Array, context: Context) -> Iterator[Problem]:
    if np.nanmax(reads) <= UNEQUAL * np.nanmin(reads):
        return
    times, roster = np.broadcast_to(study.times, reads.shape), study.roster
    ends = [np.unravel_index(find(reads), reads.shape) for find in (np.nanargmin, np.nanargmax)]
    least, most = (
        f"{reads[at]:,.0f} reads ({entry_name(roster, int(at[0]))}, at {context.moment(times[at])})"
        for at in ends
    )
    yield Problem(
        "depth",
        f"The values look like sequencing counts of unequal depth, from {least} to {most}.",
        "The findings and the report correct for that. Normalise them before any other analysis.",
        tuple(dict.fromkeys(roster.subject_labels[roster.subject[[e for e, _ in ends]]].tolist())),
    )


def unlike_others(study: Study, context: Context) -> list[Flag]:
    dims, shape = study.feature_dims, study.values.shape[-2:]
    if len(dims) != 1 or dims[0] in OWN_DIMS or len(study.values) < FEWEST_FEATURES:
        return []
    if shape[0] * shape[1] not in SAMPLES:
        return []
    nearest = _nearest(study.values.reshape(len(study.values), -1)).reshape(shape)
    if np.isfinite(nearest).sum() not in SAMPLES:
        return []
    usual, times = np.median(nearest[np.isfinite(nearest)]), np.broadcast_to(study.times, shape)
    odd = np.isfinite(nearest) & (nearest > max(FAR**2 * usual, LEAST_SQUARE)) & (usual > 0)
    return [
        Flag(
            UNLIKE,
            entry,
            f"at {', '.join(map(context.moment, times[entry, odd[entry]][:MOST_NAMED]))} is "
            f"{np.sqrt(nearest[entry, odd[entry]].max() / usual):.1f} times as far from its "
            "nearest neighbour as is usual",
        )
        for entry in np.flatnonzero(odd.any(axis=1)).tolist()
    ]


def _nearest(values: Any) -> Array:
    """Each sample's least mean squared distance to another, over standardised (feature, sample)."""
    seen = np.isfinite(values)
    count = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    gaps = np.where(seen, values - np.where(seen, values, 0).sum(axis=1, keepdims=True) / count, 0)
    sd = np.sqrt((gaps**2).sum(axis=1, keepdims=True) / count)
    scores, seen = (
        np.clip(gaps / np.where(sd > 0, sd, 1), -MOST_SDS, MOST_SDS),
        seen * (sd > 0) * 1.0,
    )
    products, squares, shared = np.asarray(
        np.stack([scores.T @ scores, (scores**2).T @ seen, seen.T @ seen])
    )
    distance = (squares + squares.T - 2 * products) / np.maximum(shared, 1)
    distance[(shared < FEWEST_FEATURES) | np.eye(len(shared), dtype=bool)] = np.inf
    return np.asarray(distance.min(axis=1))
