"""Whether a cohort's residuals hold more slow noise than the noise model allows.

Slow noise is what makes a test find rhythms that are not there. Each model supplies a statistic
for it, with its cumulants (`FittedNoise.excess`); here they are added up over subjects.
"""

import numpy as np

from circxr.core.distributions import chi2_tail
from circxr.core.subjects.fits import Excess, SubjectFits
from circxr.core.subjects.ordinary import ratio
from circxr.core.types import Array

CLEAR = 1e-3  # the p-value, and so the most that clean data can draw warnings
# With a fifth more noise than it assumes, a 5% test of twelve subjects rejects about 15%.
MATERIAL = 0.2
NOISELESS = 1e-20  # residuals with a smaller share of the variance are rounding error


def _total(fits: SubjectFits, members: Array) -> Excess:
    """Sums over the members, each of shape (feature,)."""
    excess = fits.noise.excess(fits)
    if excess is None:
        return Excess(*np.zeros((4, fits.count.shape[1])))
    used = (fits.included & (1 - fits.r_squared > NOISELESS))[members]
    return Excess(*(np.where(used, part[members], 0.0).sum(axis=0) for part in excess))


def contradicted(fits: SubjectFits, members: Array) -> Array:
    """For each feature, the one-sided p-value of the noise model; 1 where nothing can be said.

    The tail is that of a shifted χ² with the same three cumulants.
    """
    score, variance, skew, _ = _total(fits, members)
    testable = (variance > 1e-6) & (skew > 0)
    df = np.where(testable, ratio(8 * variance**3, skew**2), 1.0)
    statistic = df + score * np.sqrt(ratio(2 * df, variance))
    return np.where(testable, chi2_tail(np.maximum(statistic, 0.0), df), 1.0)


def misfit(fits: SubjectFits, members: Array) -> Array:
    """For each feature, whether the excess is both beyond doubt and large enough to mislead."""
    total = _total(fits, members)
    return (contradicted(fits, members) < CLEAR) & (total.score > MATERIAL * total.per_unit)
