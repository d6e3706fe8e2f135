"""What a simulated file holds, to compare with a Dataset by plain least squares."""

from dataclasses import dataclass

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Truth:
    """The amplitude and peak of each variable, cohort or feature, and the subjects of each."""

    rhythms: tuple
    n_subjects: int = 3
    period: float = 24

    def matches(self, ds):
        found = rhythms(ds, self.period)
        wanted = [a * np.exp(2j * np.pi * peak / self.period) for a, peak in self.rhythms]
        if [len(waves) for waves in found] != [self.n_subjects] * len(wanted):
            return False
        # Within 8% of the amplitude, which is also 20 minutes of a 24-hour phase.
        means = [np.mean(waves) for waves in found]
        orders = (wanted, wanted[::-1])
        return any(np.allclose(means, order, rtol=0.08, atol=0) for order in orders)


ONE = Truth(((2, 15),))
TWO = Truth(((2, 15), (1, 3)))


def rhythms(ds, period):
    """For each variable, cohort and feature, each subject's rhythm as a complex number."""
    found = []
    for array in ds.values():
        values, times = (
            a.transpose(..., "subject", ds.time.dims[-1]) for a in xr.broadcast(array, ds.time)
        )
        shape = (-1, *values.shape[-2:])
        for group in zip(values.values.reshape(shape), times.values.reshape(shape), strict=True):
            series = [(t[~np.isnan(y)], y[~np.isnan(y)]) for y, t in zip(*group, strict=True)]
            found.append([wave(t, y, period) for t, y in series if len(y)])
    return found


def wave(t, y, period):
    angle = 2 * np.pi * t / period
    design = np.column_stack([np.ones(len(t)), np.cos(angle), np.sin(angle)])
    _, cos, sin = np.linalg.lstsq(design, y, rcond=None)[0]
    return cos + 1j * sin
