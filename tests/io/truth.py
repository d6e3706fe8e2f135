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
    tolerance: float = 0.08  # of the amplitude, which is also 20 minutes of a 24-hour phase

    def matches(self, ds):
        found = rhythms(ds, self.period)
        wanted = [a * np.exp(2j * np.pi * peak / self.period) for a, peak in self.rhythms]
        if [n for n, _ in found] != [self.n_subjects] * len(wanted):
            return False
        means = [mean for _, mean in found]
        return any(
            np.allclose(means, order, rtol=self.tolerance, atol=0)
            for order in (wanted, wanted[::-1])
        )


ONE = Truth(((2, 15),))
TWO = Truth(((2, 15), (1, 3)))


def rhythms(ds, period):
    """For each variable, cohort and feature, its subjects and their rhythm as a complex number."""
    found = []
    for array in ds.values():
        for cohort in dict.fromkeys(ds.cohort.values) if "cohort" in ds.coords else [None]:
            own = array if cohort is None else array.where(array.cohort == cohort, drop=True)
            for position in range(own.sizes.get("feature", 1)):
                one = own.isel(feature=position, missing_dims="ignore")
                y, t = (a.transpose("subject", ...).values for a in xr.broadcast(one, one.time))
                pairs = zip(y.reshape(len(y), -1), t.reshape(len(y), -1), strict=True)
                series = [
                    (t[~np.isnan(y)], y[~np.isnan(y)]) for y, t in pairs if np.isfinite(y).any()
                ]
                once = all(len(set(t)) == 1 for t, _ in series)  # then only all together have one
                fitted = [tuple(map(np.concatenate, zip(*series, strict=True)))] if once else series
                found.append((len(series), np.mean([wave(t, y, period) for t, y in fitted])))
    return found


def wave(t, y, period):
    angle = 2 * np.pi * t / period
    design = np.column_stack([np.ones(len(t)), np.cos(angle), np.sin(angle)])
    _, cos, sin = np.linalg.lstsq(design, y, rcond=None)[0]
    return cos + 1j * sin
