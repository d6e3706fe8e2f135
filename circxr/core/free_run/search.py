"""Where to start the fit: the highest peak of a periodogram that counts harmonics too."""

from dataclasses import dataclass

import numpy as np

from circxr.core.free_run.records import Record
from circxr.core.types import Array

OVERSAMPLING = 6  # frequencies in the width of a peak, at least
# Each harmonic counts for less than the one before (Hermes 1988), so that no multiple of a period
# can score as well as the period itself.
HARMONIC_WEIGHTS = (0.84, 0.71)
CHANCE_POWER = 3.0  # a harmonic counts for its power beyond this, which noise passes 5% of the time
FADING = 3.0  # the second envelope that is tried falls by e³ over the record


@dataclass(frozen=True)
class Band:
    """The periods that are searched."""

    shortest: float
    longest: float

    @property
    def cycle(self) -> float:
        """A typical period: 24 for 16 to 36."""
        return float(np.sqrt(self.shortest * self.longest))

    @property
    def bin_width(self) -> float:
        """An hour by default, which keeps the fifth harmonic of the shortest period."""
        return self.shortest / 16


def periodogram(times: Array, values: Array, width: float) -> tuple[Array, Array]:
    """Frequencies, and the power (series, frequency), whose mean is 1 in white noise of SD 1.

    Times are rounded to multiples of ``width``, for the FFT. The series must share `_size`.
    """
    from scipy import fft

    size = int(_size(times[0], width))
    slots = np.round((times - times[:, :1]) / width).astype(int)
    slots += size * np.arange(len(times))[:, None]
    even = np.bincount(slots.ravel(), values.ravel(), size * len(times)).reshape(-1, size)
    waves = fft.rfft(even.astype(np.float32))
    return fft.rfftfreq(size, width), (waves.real**2 + waves.imag**2) / times.shape[1]


def _size(times: Array, width: float) -> Array:
    return 2 ** np.ceil(np.log2(OVERSAMPLING * ((times[..., -1] - times[..., 0]) / width + 1)))


def highest_peak(batch: Record, whitened: Array, band: Band, nyquist: Array) -> tuple[Array, Array]:
    """The frequency and the damping rate at which each ``whitened`` series has most power."""
    sizes = _size(batch.times, band.bin_width)
    found = np.empty((2, len(sizes)))
    for size in np.unique(sizes):
        rows = sizes == size
        found[:, rows] = _highest_peak(batch[rows], whitened[rows], band, nyquist[rows, None])
    return found[0], found[1]


def _highest_peak(batch: Record, whitened: Array, band: Band, nyquist: Array) -> Array:
    scores, rates = [], np.array([0.0, FADING])[:, None] / batch.span
    for rate in rates:
        envelope = np.exp(-rate[:, None] * (batch.times - batch.times[:, :1]))
        envelope /= np.sqrt(np.mean(envelope**2, axis=1, keepdims=True))
        frequencies, power = periodogram(batch.times, whitened * envelope, band.bin_width)
        low, high = np.searchsorted(frequencies, [1 / band.longest, 1 / band.shortest])
        tried = np.arange(low - 1, high + 1)
        power = power[:, : 3 * high + 1] * (frequencies[: 3 * high + 1] < nyquist)
        scores.append(power[:, tried])
        for k, weight in enumerate(HARMONIC_WEIGHTS, 2):
            scores[-1] += weight * np.maximum(power[:, k * tried] - CHANCE_POWER, 0)
    fades, peak = np.divmod(np.hstack(scores).argmax(axis=1), len(tried))
    return np.array([frequencies[tried[peak]], rates[fades, np.arange(len(peak))]])
