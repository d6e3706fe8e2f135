"""What the bootstrap and the permutation test share: jobs, relabelling, and the p-value."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from circxr.core.inference import streams
from circxr.core.samples import Roster
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, cut, spans

# Subjects × resamples × features worked on at once. Fewer make threads queue for the interpreter
# between NumPy calls, and more overflow the cache.
TILE = 200_000
BUDGET = 4_000_000  # numbers that a job may hold in one array


@dataclass(frozen=True)
class Job:
    """Some resamples of some features that have the same subjects."""

    question: int
    cohorts: tuple[int, ...]
    groups: list[Array]
    """The roster entries of each cohort, in the order of their labels."""
    features: Array
    resamples: slice
    same_gaps: bool = False

    @property
    def n_resamples(self) -> int:
        return self.resamples.stop - self.resamples.start

    @property
    def size(self) -> int:
        return len(self.features) * self.n_resamples

    def tiles(
        self, n_subjects: int, weight: float = 1
    ) -> Iterator[tuple[slice, slice, list[slice]]]:
        """Blocks of this job's resamples and features, and steps through each block's resamples.

        A step of ``n_subjects`` fits a core's cache, and so do the moments of a whole block.
        Few, large NumPy calls also keep threads from queueing for the interpreter.
        """
        for features in spans(len(self.features), min(256, TILE / (n_subjects * weight))):
            rows = TILE / (weight * (features.stop - features.start))
            for block in spans(self.n_resamples, max(rows / (2 * weight), rows / n_subjects)):
                yield block, features, cut(block, rows / n_subjects)


def lineups(
    fits: SubjectFits | Pooled,
    roster: Roster,
    cohorts: tuple[int, ...],
    paired: bool,
    wanted: Array,
) -> Iterator[tuple[list[Array], Array]]:
    """Yield each distinct set of included subjects, with the ``wanted`` features that have it."""
    groups = roster.by_label(cohorts, roster.groups(cohorts, paired))
    features = np.flatnonzero(wanted)
    masks = [fits.included[group][:, features] for group in groups]
    if paired:
        masks = [np.logical_and.reduce(masks)] * len(masks)
    patterns: dict[bytes, list[int]] = {}
    for i, pattern in enumerate(np.packbits(np.concatenate(masks), axis=0).T):
        patterns.setdefault(pattern.tobytes(), []).append(i)
    for alike in patterns.values():
        yield [g[mask[:, alike[0]]] for g, mask in zip(groups, masks, strict=True)], features[alike]


def relabel(job: Job, roster: Roster, seed: int, paired: bool, replace: bool) -> list[Array]:
    """Fill each place in each cohort from the pool of all of them: (place, resample) per cohort.

    The numbers are positions in the concatenated groups. Paired conditions are drawn as whole
    subjects, and shuffled within the subject.
    """
    key, sizes = roster.key(job.cohorts), [len(group) for group in job.groups]
    if paired:
        n = sizes[0]
        subject = streams.with_replacement(seed, key, job.resamples, n) if replace else np.arange(n)
        condition = streams.shuffles(seed, key, job.resamples, n, len(sizes))
        return list((condition * n + subject[..., None]).T)
    draw = streams.with_replacement if replace else streams.shuffles
    return np.split(draw(seed, key, job.resamples, sum(sizes)).T, np.cumsum(sizes[:-1]))


def count_extreme(null: Array, observed: Array) -> Array:
    """Count along the first axis. Ties count, and so does a resample with no statistic."""
    return (~(null < observed * (1 - 1e-9))).sum(axis=0)
