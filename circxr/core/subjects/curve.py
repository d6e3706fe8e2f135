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
    likelihood: str = "normal"
    """Or a key of `circxr.core.families.likelihoods.FAMILIES`."""

    @property
    def n_coefficients(self) -> int:
        """The midline, and a sine and a cosine for each harmonic."""
        return 2 * self.K + 1

    @property
    def n_columns(self) -> int:
        """The coefficients, and the drift's."""
        return self.n_coefficients + self.trend

    def columns(
        self, times: Array, seen: Array | None = None, covariates: Array | None = None
    ) -> Array:
        """The design, (..., column, sample), for ``times`` and ``seen`` of shape (..., sample).

        The nuisance columns come first: ``covariates`` (..., covariate, sample), then the drift.
        The rest of a triangular root of the covariance is then the root for the midline and
        harmonics, with the nuisance allowed for.
        """
        parts = [] if covariates is None else [covariates]
        if self.trend:
            parts.append(drift_columns(times, seen, self.trend))
        waves = design(times, self.K, self.period)
        if not parts:
            return waves
        parts.append(waves)
        series = np.broadcast_shapes(*(part.shape[:-2] for part in parts))
        return np.concatenate([np.broadcast_to(p, series + p.shape[-2:]) for p in parts], axis=-2)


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
