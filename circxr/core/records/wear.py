"""Which samples of a recording lie outside the time that the device was worn."""

import numpy as np

from circxr.core.records.rest_activity import typical_step
from circxr.core.types import Array

WORN, OUTSIDE, ZERO_RUN = 0, 1, 2
# Of a step: a time that rounding left this near to a limit lies on it.
ON_THE_LIMIT = 1e-3


def unworn(
    seen: Array,
    zero: Array,
    times: Array,
    start: float,
    end: float,
    before: float,
    length: float,
    longest: float,
) -> Array:
    """`WORN`, `OUTSIDE` or `ZERO_RUN` for each sample of one record. A NaN limit is no limit.

    Wear includes ``start`` and ``end``, stops short of ``before``, and lasts ``length`` from
    ``start`` or the first sample. A run of zeros lasts its number of samples times the typical
    step, so a gap neither breaks nor lengthens it.
    """
    reasons = np.full(len(times), WORN, np.int8)
    samples = np.flatnonzero(seen & np.isfinite(times))
    if not len(samples):
        return reasons
    samples = samples[np.argsort(times[samples], kind="stable")]
    times, step = times[samples], typical_step(times[samples])
    slack = ON_THE_LIMIT * step if np.isfinite(step) else 0.0
    if np.isfinite(step):
        zeros = samples[zero[samples]]
        run = np.cumsum(~zero[samples])[zero[samples]]  # the same for all zeros of one run
        reasons[zeros[np.bincount(run)[run] * step > longest + slack]] = ZERO_RUN
    stop = np.fmin(before, (times[0] if np.isnan(start) else start) + length)
    outside = (times < start - slack) | (times > end + slack) | (times >= stop - slack)
    reasons[samples[outside]] = OUTSIDE
    return reasons
