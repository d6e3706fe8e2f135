"""The first stage: each series' period, amplitude, peak time and fading, if it has a rhythm."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from circxr.core.distributions import LEAST_P
from circxr.core.free_run import model, noise
from circxr.core.free_run.model import FIRST, OMEGA, RATE, Fit
from circxr.core.free_run.records import Record, batches, binned, moving_stretch, starts_steeply
from circxr.core.free_run.search import Band
from circxr.core.harmonics import TAU
from circxr.core.samples import Samples
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Array, Named

ESTIMATES = ("free_period", "amplitude", "peak_time", "damping_rate")
LEAST_CYCLES = 1.9  # two, less a step or so
LEAST_BINS = 12  # for seven parameters, and the noise
LEAST_PER_CYCLE = 2.5  # samples, in a typical cycle
ALPHA = 0.05
FIRST_ALONE = 0.7  # the share of ALPHA spent on the first harmonic; the rest is for two together
SAFETY = 2.0  # real noise has bursts and humps that no fitted spectrum has: see docs/validation
# A rhythm with under this share of a series' variance is tested at STRICT_ALPHA. Beside so large a
# baseline, all depends on just how steeply the baseline's spectrum falls. So is one outside the
# band, for which the search has not allowed.
FAINT, STRICT_ALPHA = 0.01, 0.001
UNSEEN = 9.2  # a harmonic whose χ² is below this, the 1% point, may be absent
MOST_CUTS = 2  # of half a cycle each, for a transient


class Verdict(IntEnum):
    """Results show the name, in lower case and with spaces."""

    NONE = 0
    NO_DATA = Exclusion.NO_DATA.value
    RHYTHMIC = 2
    NOT_RHYTHMIC = 3
    PERIOD_OUT_OF_RANGE = 4


class Cut(IntEnum):
    """Why the start or the end of a record is not used."""

    NONE = 0
    NO_DATA = Exclusion.NO_DATA.value
    STILL = 2
    TRANSIENT = 3


@dataclass(frozen=True)
class Settings:
    band: Band
    at: float
    """The time of the amplitude, after which the first peak is timed."""
    follows_start: bool = True
    """Whether ``at`` moves on by whole cycles of the band for a record that starts later."""


class Usable(NamedTuple):
    """What is left of a record to fit, and why."""

    record: Record
    exclusion: int
    start_cut: Cut = Cut.NONE
    end_cut: Cut = Cut.NONE


def of_subjects(samples: Samples, settings: Settings) -> Named:
    """Arrays of (subject, feature)."""
    band, shape = settings.band, samples.values.shape[1::-1]
    estimates = [*ESTIMATES, *(f"{name}_se" for name in ESTIMATES), "equal_bouts"]
    numbers = [*estimates, "df", "rhythm_pvalue", "start", "end"]
    named = {name: np.full(shape[0] * shape[1], np.nan) for name in numbers}
    infinite = np.isinf(samples.values).any(axis=2).T.ravel()
    named["exclusion"] = np.where(infinite, Exclusion.INFINITE_VALUE, Exclusion.NO_DATA)
    for name in ("verdict", "start_cut", "end_cut"):
        named[name] = np.where(infinite, Verdict.NONE, Verdict.NO_DATA)

    records, reference_times = binned(samples, band.bin_width), np.full(len(infinite), settings.at)
    parts = usable(records, band)
    for place, part in parts.items():
        named["start"][place], named["end"][place] = part.record.times[[0, -1]]
        named["verdict"][place] = Verdict.NONE
        for name in ("exclusion", "start_cut", "end_cut"):
            named[name][place] = getattr(part, name)
        late = (records[place].times[0] - settings.at) / band.cycle
        if settings.follows_start and late >= 1:
            reference_times[place] += round(late) * band.cycle
    for places, batch in batches(to_fit(parts)):
        fit = model.fit(batch, band)
        found = _estimates(batch, fit, reference_times[places]) | rhythm_test(batch, fit, band)
        found["peak_time"] += settings.at
        for name, array in found.items():
            named[name][places] = array
    for name in estimates:
        named[name][named["verdict"] != Verdict.RHYTHMIC] = np.nan
    return {name: array.reshape(shape) for name, array in named.items()}


def usable(records: dict[int, Record], band: Band) -> dict[int, Usable]:
    """Cut still ends, and then half cycles of a transient while enough is left to fit."""
    parts = {}
    for places, batch in batches(records):
        n, reasons = batch.times.shape[1], _exclusions(batch, band).tolist()
        ends = moving_stretch(batch, band.cycle) if n >= LEAST_BINS else np.zeros((2, len(places)))
        for place, reason, first, stop in zip(places, reasons, *ends, strict=True):
            parts[place] = Usable(records[place], reason)
            if not reason and stop - first < n:
                record = records[place][first:stop]
                cuts = (Cut.STILL if is_cut else Cut.NONE for is_cut in (first > 0, stop < n))
                parts[place] = Usable(record, int(_exclusions(record, band)), *cuts)
    suspects = to_fit(parts)
    for _ in range(MOST_CUTS):
        shorter = {}
        for places, batch in batches(suspects):
            for place in np.compress(starts_steeply(batch, band.cycle), places).tolist():
                times = suspects[place].times
                record = suspects[place][times - times[0] >= band.cycle / 2 - band.bin_width / 2]
                if not _exclusions(record, band):
                    shorter[place] = record
                    parts[place] = parts[place]._replace(record=record, start_cut=Cut.TRANSIENT)
        suspects = shorter
    return parts


def to_fit(parts: dict[int, Usable]) -> dict[int, Record]:
    return {place: part.record for place, part in parts.items() if not part.exclusion}


def _exclusions(record: Record, band: Band) -> Array:
    """Of one record or of a batch."""
    few = record.times.shape[-1] < LEAST_BINS or record.step * LEAST_PER_CYCLE > band.cycle
    flat = np.ptp(record.values, axis=-1) <= 1e-12 * np.abs(record.values).max(axis=-1)
    reasons = [Exclusion.RECORD_TOO_SHORT, Exclusion.TOO_FEW_SAMPLES, Exclusion.CONSTANT_SERIES]
    return np.select([record.span < LEAST_CYCLES * band.cycle, few, flat], reasons)


def _estimates(batch: Record, fit: Fit, reference_times: Array) -> Named:
    """With standard errors by the delta method. The peak time counts from ``reference_times``."""
    (a, b), omega, since = fit.coef[:, FIRST].T, fit.omega, reference_times - batch.middle
    period, square = TAU / omega, a**2 + b**2
    # Averaging within a bin has flattened the cosine a little.
    exponent = omega**2 * batch.blur.mean(axis=1) / 2 - fit.rate * since
    exponent = np.minimum(exponent, 2 * model.MOST_EXPONENT)
    amplitude = np.sqrt(square) * np.exp(exponent) * batch.values.std(axis=1)
    wait = (np.arctan2(b, a) / omega - since) % period
    zero, one = np.zeros_like(a), np.ones_like(a)
    gradients = {  # by a, b, ω and the rate
        "free_period": [zero, zero, -period / omega, zero],
        "amplitude": amplitude * np.array([a / square, b / square, zero, -since]),
        "peak_time": np.array([-b / square, a / square, -(since + wait), zero]) / omega,
        "damping_rate": [zero, zero, zero, one],
    }
    columns = [FIRST.start, FIRST.start + 1, OMEGA, RATE]
    covariance = fit.covariance[:, columns][:, :, columns]
    named = dict(zip(ESTIMATES, (period, amplitude, wait, fit.rate), strict=True))
    for name, gradient in gradients.items():
        named[f"{name}_se"] = np.sqrt(np.einsum("is,sij,js->s", gradient, covariance, gradient))
    return named


def rhythm_test(batch: Record, fit: Fit, band: Band) -> Named:
    """The test of no rhythm, from the first harmonic alone or the first two together."""
    widths = batch.span * (1 / band.shortest - 1 / band.longest)
    coefficient = 2 * batch.times.shape[1] * batch.step * fit.omega / TAU
    posterior = noise.Posterior(fit.residuals, fit.leverage, near=coefficient)
    alone, both = posterior.tails(fit.chi2, coefficient)
    pvalue = np.minimum(
        _after_search(alone, widths) / FIRST_ALONE,
        _after_search(both, 1.6 * widths) / (1 - FIRST_ALONE),  # 1.6 is the RMS of 1 and 2
    )
    period, (least, most) = TAU / fit.omega, model.rate_limits(fit.omega, batch.span)
    lasts = (least < fit.rate) & (fit.rate < most)
    pvalue = np.where(lasts, np.minimum(pvalue, 1.0), 1.0)
    longest = np.minimum(band.longest, batch.span / 1.5)
    inside = (band.shortest <= period) & (period <= longest)
    verdict = np.where(inside, Verdict.RHYTHMIC, Verdict.PERIOD_OUT_OF_RANGE)
    envelope = np.exp(-2 * fit.rate[:, None] * (batch.times - batch.middle[:, None])).mean(axis=1)
    share = np.sum(np.abs(model.phasors(fit.coef)) ** 2, axis=1) * envelope / 2
    alpha = np.where((share < FAINT) | ~inside, STRICT_ALPHA, ALPHA)
    return {
        "rhythm_pvalue": pvalue,
        "verdict": np.where(pvalue <= alpha, verdict, Verdict.NOT_RHYTHMIC),
        "equal_bouts": (fit.chi2[:, ::2].max(axis=1) < UNSEEN) & (fit.chi2[:, 1] > UNSEEN),
        "df": posterior.df(coefficient),
    }


def _after_search(pvalue: Array, widths: Array) -> Array:
    """Rice's bound for the best of a band so many peaks wide (Davies 1987; Baluev 2008).

    The next factor is the same bound for the search over damping rates.
    """
    height = np.sqrt(-np.log(np.maximum(pvalue, LEAST_P)))
    return pvalue * (1 + widths * height) * (1 + height) * SAFETY
