"""The fitted curves themselves, for figures."""

from typing import NamedTuple

import numpy as np

from circxr.core.free_run import model, subjects
from circxr.core.free_run.records import Record, batches, binned
from circxr.core.free_run.search import Band
from circxr.core.harmonics import TAU
from circxr.core.samples import Samples
from circxr.core.types import Array


class Trace(NamedTuple):
    """One series' fit. Without a rhythm, the period is NaN and the curve is the baseline."""

    record: Record
    """The stretch that was fitted."""
    baseline: Array
    """At the record's times."""
    period: float
    rate: float
    phasors: Array
    """Of each harmonic, at the middle of the record."""

    def curve(self, times: Array) -> Array:
        baseline = np.interp(times, self.record.times, self.baseline)
        if np.isnan(self.period):
            return baseline
        omega, rate = np.array([[TAU / self.period], [self.rate]])
        waves = model.waves(times[None] - self.record.middle, omega, rate)[0]
        return baseline + (self.phasors @ waves).real

    @property
    def peak(self) -> float:
        """The time of one of the first harmonic's peaks."""
        return float(self.record.middle - np.angle(self.phasors[0]) * self.period / TAU)

    def amplitudes(self, periods: Array) -> Array:
        """Schuster's periodogram of the record less its baseline, as the amplitude of a cosine."""
        waves = np.exp(1j * TAU * self.record.times / periods[:, None])
        return 2 * np.abs(waves @ (self.record.values - self.baseline)) / len(self.baseline)


def traces(samples: Samples, band: Band) -> dict[int, Trace]:
    """By subject, of one feature. Those that cannot be fitted are absent."""
    from scipy.interpolate import make_smoothing_spline

    parts, found = subjects.usable(binned(samples, band.bin_width), band), {}
    for places, batch in batches(subjects.to_fit(parts)):
        fit, scale = model.fit(batch, band), batch.values.std(axis=1, keepdims=True)
        timed = subjects.rhythm_test(batch, fit, band)["verdict"] == subjects.Verdict.RHYTHMIC
        phasors = model.phasors(fit.coef) * scale
        waves = model.waves(batch.times - batch.middle[:, None], fit.omega, fit.rate)
        rest = batch.values - (phasors[:, None] @ waves)[:, 0].real * timed[:, None]
        period = np.where(timed, TAU / fit.omega, np.nan)
        for row, place in enumerate(places):
            record = parts[place].record
            # A smoothing spline that passes half of a wave of the longest period.
            stiffness = (band.longest / TAU) ** 4 / record.step
            baseline = make_smoothing_spline(record.times, rest[row], lam=stiffness)(record.times)
            found[place] = Trace(record, baseline, period[row], fit.rate[row], phasors[row])
    return found
