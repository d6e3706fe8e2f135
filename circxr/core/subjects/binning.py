"""Means of short stretches of time, in place of the samples themselves."""

import numpy as np

from circxr.core.samples import Samples
from circxr.core.subjects.curve import Curve

# To a cycle of the highest harmonic. Averaging over one then lowers its amplitude by only 0.3%.
STRETCHES = 24


def binned(samples: Samples, curve: Curve) -> Samples:
    """Each stretch's mean, at the mean time of the subject's samples in it."""
    width = curve.period / (STRETCHES * max(curve.K, 1))
    seen = np.asarray(~np.isnan(samples.values).all(axis=0))
    times = np.empty(seen.shape)
    for i, own in enumerate(np.broadcast_to(samples.times, seen.shape)):
        _, stretch = np.unique(np.floor(own / width + 1e-9), return_inverse=True)
        # A stretch with no measurement takes the mean of all its times, which keeps them in order.
        weights = np.where(np.bincount(stretch, seen[i])[stretch] > 0, seen[i], 1.0)
        times[i] = (np.bincount(stretch, own * weights) / np.bincount(stretch, weights))[stretch]
    return Samples(samples.values, times, samples.first).averaged()
