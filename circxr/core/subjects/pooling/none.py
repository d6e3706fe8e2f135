"""No pooling, as in the paper: each subject is fitted alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from circxr.core.samples import Roster
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.rhythms import Rhythms
from circxr.core.types import Array, Call, Named


@dataclass(frozen=True)
class NoPooling(Pooled):
    borrows: ClassVar[bool] = False

    @classmethod
    def first_stage(cls, call: Call, blocks: Sequence[Any], roster: Roster, curve: Curve) -> Any:
        alone = first_stage(call, blocks, roster, curve, with_excess=False)
        return call(partial(cls.of, roster=roster), alone)

    @classmethod
    def of(cls, fits: SubjectFits, roster: Roster) -> Self:
        return cls(roster, fits.exclusion, fits.count, fits)

    def subject_curves(self) -> Rhythms:
        return self.alone.rhythms()

    def subject_quality(self) -> Named:
        return {
            "residual_sd": np.sqrt(self.alone.variance),
            "r_squared": self.alone.r_squared,
            "autocorrelation": self.alone.autocorrelation,
            "time_clustering": self.alone.clustering,
        }

    def contributions(self, entries: Array | slice, features: Array | None = None) -> Rhythms:
        fits = self.alone
        if features is None:
            return fits.rhythms(entries)
        designs = features if fits.unit_covariance.shape[-1] > 1 else 0
        return Rhythms(
            fits.coef[:, entries, features],
            fits.variance[entries, features],
            fits.unit_covariance[:, :, entries, designs],
            fits.balanced,
        )
