"""Sampling times that are drawn anew for each block of trials."""

from dataclasses import dataclass

import numpy as np

from circxr.core.types import Array


@dataclass(frozen=True)
class RandomTimes:
    """Uniform over the day. Numbers of samples are log-uniform, so that few are commonest."""

    n_subjects: int
    fewest: int
    most: int

    def __call__(self, rng: np.random.Generator) -> list[Array]:
        logs = rng.uniform(np.log(self.fewest), np.log(self.most), self.n_subjects)
        return [np.sort(rng.uniform(0, 24, round(count))) for count in np.exp(logs)]


RAGGED = {"times": RandomTimes(60, 1, 40)}
THREE_SAMPLES = {"times": RandomTimes(100, 3, 3)}
DAYTIME = {"n_subjects": 40, "times": [7, 10, 13, 16, 19, 22]}
