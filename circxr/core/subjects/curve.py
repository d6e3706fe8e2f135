"""What is fitted to each subject."""

from dataclasses import dataclass

import numpy as np

from circxr.core.harmonics import design
from circxr.core.types import Array


@dataclass(frozen=True)
class Curve:
    """Already validated: see `circxr.core.settings.Model`."""

    K: int
    period: float
    noise: str = "independent"
    trend: int = 0
    """The degree of a polynomial drift."""

    @property
    def n_coefficients(self) -> int:
        """The midline, and a sine and a cosine for each harmonic."""
        return 2 * self.K + 1

    @property
    def n_columns(self) -> int:
        """The coefficients, and the drift's."""
        return self.n_coefficients + self.trend

    def columns(self, times: Array, seen: Array | None = None) -> Array:
        """The design, (..., column, sample), for ``times`` and ``seen`` of shape (..., sample).

        The drift comes first. The rest of a triangular root of the covariance is then the root
        for the midline and harmonics, with the drift allowed for.
        """
        waves = design(times, self.K, self.period)
        if not self.trend:
            return waves
        drift = drift_columns(times, seen, self.trend)
        waves = np.broadcast_to(waves, (*drift.shape[:-2], *waves.shape[-2:]))
        return np.concatenate([drift, waves], axis=-2)


def record_extent(times: Array, seen: Array | None) -> tuple[Array, Array]:
    """The middle of each record and half its length, without the last axis, which is sorted."""
    if seen is None:
        first, last = times[..., 0], times[..., -1]
    else:
        first = np.where(seen, times, times[..., -1:]).min(axis=-1)
        last = np.where(seen, times, times[..., :1]).max(axis=-1)
    return (first + last) / 2, np.where(last > first, (last - first) / 2, 1.0)


def drift_columns(times: Array, seen: Array | None, degree: int) -> Array:
    """Powers 1 to ``degree`` of a time that runs from −1 to 1 over each record."""
    middle, half = record_extent(times, seen)
    scaled = np.clip((times - middle[..., None]) / half[..., None], -1, 1)
    return np.cumprod(np.stack([scaled] * degree, axis=-2), axis=-2)
