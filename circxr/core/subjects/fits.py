"""The first stage: one cosinor for each subject and feature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from circxr.core import linalg
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array, Named


class Exclusion(IntEnum):
    """Why a subject is left out. Results show the name, in lower case and with spaces."""

    NONE = 0
    NO_DATA = 1
    INFINITE_VALUE = 2
    TOO_FEW_SAMPLES = 3
    ALIASED_TIMES = 4
    CONSTANT_SERIES = 5
    NO_COVARIATE = 6
    UNPAIRED = 7
    RECORD_TOO_SHORT = 8
    CONFOUNDED = 9
    """Its covariates follow the time of the cycle exactly."""


class Excess(NamedTuple):
    """A statistic that grows with slow noise, as arrays of (subject, feature)."""

    score: Array
    """The statistic less its mean under the noise model."""
    variance: Array
    skew: Array
    """The third cumulant, or a bound on it."""
    per_unit: Array
    """The score to expect if the noise near the harmonics has twice the model's power."""


@dataclass(frozen=True)
class FittedNoise:
    """What a noise model has learnt of each series.

    The fields of a subclass are arrays that end in (subject, feature).
    """

    whitens: ClassVar[bool] = False
    """Whether `whiten` changes anything, so that each feature has a design of its own."""
    by_harmonic: ClassVar[bool] = False
    """Whether each harmonic has a variance estimate of its own, which no residuals can imitate."""

    def degrees_of_freedom(self, left_over: Array) -> tuple[Array, Array]:
        """Of the midline's variance and the harmonics', given the samples less the columns."""
        return left_over, left_over

    def levels(self, fits: SubjectFits) -> Array:
        """The noise behind each column of `SubjectFits.root`: (column, subject, feature)."""
        return np.broadcast_to(fits.variance, fits.coef.shape)

    def excess(self, fits: SubjectFits) -> Excess | None:
        """How far the slow noise exceeds this model; None if the model leaves it free."""
        return None

    def whiten(self, entry: int, features: Array, times: Array, series: Array) -> Array:
        """Make the noise of one subject's ``series`` independent.

        ``times`` is (feature or 1, sample), and ``series`` is (feature or 1, row, sample).
        """
        return series

    def for_tests(self, members: Array) -> tuple[Array, Array] | None:
        """What a test for a rhythm must add, if the noise may follow the time of the cycle.

        A factor on each harmonic's variance (harmonic, member, feature), and its degrees of
        freedom (member, feature), which are infinite for a series that needs neither.
        """
        return None

    def shared_df(self, entry: int) -> Array | float:
        """The degrees of freedom of an error that scales all variances in this entry's cohort."""
        return np.inf

    def shared_evidence(self) -> Array | float:
        """Each series' score for that error, with a variance of about 1 / its df."""
        return 0.0

    def reported(self) -> Named:
        """Arrays of (subject, feature), whose cohort means a fit shows under these names."""
        return {}

    @classmethod
    def join(cls, parts: Sequence[Self], axis: int) -> Self:
        names = [f.name for f in fields(cls)]
        return cls(**{n: np.concatenate([getattr(p, n) for p in parts], axis) for n in names})


@dataclass(frozen=True)
class SubjectFits:
    """Arrays that end in (subject, feature). An excluded subject has zeros, never NaN."""

    coef: Array
    root: Array
    """Upper triangular ``U``, where ``variance × U Uᵀ`` is the covariance of `coef`.

    For independent noise ``U Uᵀ = (WᵀW)⁻¹``. The last axis has length 1 if all features share it.
    """
    variance: Array
    count: Array
    exclusion: Array
    r_squared: Array
    autocorrelation: Array
    clustering: Array
    """The mean resultant length of the sampling times on the cycle."""
    noise: FittedNoise = field(default_factory=FittedNoise)
    drift: Array | None = None
    """With a trend, the coefficients of ``(time − middle) ** degree``, from degree 1 up."""
    middle: Array | None = None
    """With a trend, the time halfway between the first sample and the last."""
    slopes: Array | None = None
    """Of the covariates that vary by sample; NaN where the series does not determine one."""
    slope_variance: Array | None = None
    n_slopes: Array | None = None
    """How many of those covariates were fitted."""
    inflation: Array | None = None
    """The variance inflation factor that they cause: see `circxr.core.subjects.masking`."""

    @property
    def left_over(self) -> Array:
        """The samples less the columns fitted: the degrees of freedom of `variance`."""
        trend = 0 if self.drift is None else len(self.drift)
        slopes = 0 if self.n_slopes is None else self.n_slopes
        return np.maximum(self.count - len(self.coef) - trend - slopes, 1)

    @property
    def residual_df(self) -> Array:
        """The degrees of freedom of t and F for the harmonics."""
        return self.noise.degrees_of_freedom(self.left_over)[1]

    @property
    def midline_df(self) -> Array:
        return self.noise.degrees_of_freedom(self.left_over)[0]

    @cached_property
    def included(self) -> Array:
        return self.exclusion == Exclusion.NONE

    @cached_property
    def unit_covariance(self) -> Array:
        return linalg.product(self.root, linalg.transpose(self.root))

    @cached_property
    def balanced(self) -> bool:
        """Whether sampling is so even that all harmonic coefficients are uncorrelated and alike."""
        scale, identity = self.root[1, 1], np.eye(len(self.root))[..., None, None]
        return all(
            (np.abs(column - unit * scale) <= 1e-13 * np.abs(scale)).all()
            for column, unit in zip(linalg.transpose(self.root)[1:], identity[1:], strict=True)
        )

    @cached_property
    def _everyone(self) -> Rhythms:
        """Kept, since it keeps the amplitudes and directions that several parts of a fit need."""
        return Rhythms(self.coef, self.variance, self.unit_covariance, self.balanced)

    def rhythms(self, subjects: Array | slice = slice(None)) -> Rhythms:
        if isinstance(subjects, slice) and subjects == slice(None):
            return self._everyone
        return Rhythms(
            self.coef[:, subjects],
            self.variance[subjects],
            self.unit_covariance[:, :, subjects],
            self.balanced,
        )

    @classmethod
    def join(cls, parts: Sequence[SubjectFits], axis: int = -2) -> SubjectFits:
        """Concatenate along subjects (-2) or features (-1)."""
        if len(parts) == 1:
            return parts[0]
        columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(cls)}
        roots, noises = columns.pop("root"), columns.pop("noise")
        joined = {k: np.concatenate(v, axis) for k, v in columns.items() if v[0] is not None}
        root = join_matrices(roots, columns["count"], axis)
        return cls(root=root, noise=noises[0].join(noises, axis), **joined)


def join_matrices(matrices: Sequence[Array], counts: Sequence[Array], axis: int) -> Array:
    """Join (row, column, subject, feature or 1), and keep one copy if all features share it.

    ``counts`` have the shapes (subject, feature) of the parts.
    """
    shared = all(matrix.shape[-1] == 1 for matrix in matrices)
    if shared and axis == -1 and all(np.array_equal(matrix, matrices[0]) for matrix in matrices):
        return matrices[0]
    if not shared or axis == -1:
        both = zip(matrices, counts, strict=True)
        matrices = [np.broadcast_to(m, m.shape[:2] + count.shape) for m, count in both]
    return np.concatenate(matrices, axis)
