"""Sums over stretches of time, for series that each have times and gaps of their own."""

import numpy as np

from circxr.core.types import Array

# A longer gap counts as this many cycles, so that two visits a year apart make one short record.
LONGEST_GAP = 0.5


def elapsed_cycles(times: Array, seen: Array | None, period: Array | float) -> tuple[Array, Array]:
    """The cycles recorded up to each sample, (series, sample), and in all, (series,).

    The last sample stands for one more step, so that 48 hourly samples make two whole days.
    """
    if seen is not None:
        first = np.take_along_axis(
            np.broadcast_to(times, seen.shape), seen.argmax(axis=1)[:, None], axis=1
        )
        times = np.maximum.accumulate(np.where(seen, times, first), axis=1)
    steps = np.diff(times, axis=1, prepend=times[:, :1])
    np.minimum(steps, LONGEST_GAP * period, out=steps)
    n_steps = np.maximum(np.count_nonzero(steps > 0, axis=1), 1)
    elapsed = np.cumsum(steps, axis=1, out=steps)
    elapsed /= period
    return elapsed, elapsed[:, -1] * (1 + 1 / n_steps)


class Bins:
    """Cuts ``elapsed`` cycles, (series, sample), into ``per_cycle`` bins a cycle."""

    def __init__(self, elapsed: Array, per_cycle: int) -> None:
        # Regular samples fall on the edges, where rounding must not choose their bin.
        index = (elapsed * per_cycle + 1e-6).astype(np.intp)
        self.shape = (len(index), int(index[:, -1].max()) + 1)
        self.starts = np.arange(self.shape[1]) / per_cycle
        """The elapsed cycles at which each bin begins."""
        index += self.shape[1] * np.arange(len(index))[:, None]
        flat = index.ravel()
        self._firsts = np.concatenate([[0], np.flatnonzero(flat[1:] != flat[:-1]) + 1])
        self._filled = flat[self._firsts]

    def sums(self, values: Array) -> Array:
        """From (..., series, sample) to (..., series, bin)."""
        lead = values.shape[:-2]
        sums = np.zeros((*lead, self.shape[0] * self.shape[1]))
        sums[..., self._filled] = np.add.reduceat(values.reshape(*lead, -1), self._firsts, axis=-1)
        return sums.reshape(*lead, *self.shape)
