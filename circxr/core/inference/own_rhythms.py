"""Evidence that subjects' counts, or yes or no, have rhythms that peak at scattered times.

A burst or a run looks like a subject's own rhythm. So this evidence counts only where the noise at
the rhythm's frequency is known: from the frequencies beside it, or because it is independent.
"""

from dataclasses import replace

import numpy as np

from circxr.core.distributions import chi2_tail
from circxr.core.families.pooling import OfFamily
from circxr.core.inference.rhythmic import normal_scores
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import SubjectFits
from circxr.core.subjects.noise_check import contradicted
from circxr.core.subjects.spectral import LEAST_CYCLES
from circxr.core.types import Array, call_now

# Dependence that is too weak to detect still inflates this evidence, so it gets only this share of
# the level, by Bonferroni's rule. Rhythms that scatter widely pass that with ease.
OWN_SHARE = 0.02
INDEPENDENT = 0.1  # the least p-value of no autocorrelation at which noise is taken as independent
MOST_SAMPLES = 96  # with more, slow noise can matter without showing between neighbours


def with_own_rhythms(shared: Array, fits: OfFamily, cohort: int) -> Array:
    """Combine the p-value of a ``shared`` peak time with that of subjects' own rhythms."""
    if fits.roster.cluster is not None:
        return shared
    members, curve = fits.roster.members(cohort), fits.curve

    def alone(**changes: int | str) -> SubjectFits:
        own = replace(curve, **changes)  # type: ignore[arg-type]
        return first_stage(call_now, [fits.null_residuals], fits.roster, own)

    # One more harmonic keeps the rhythm's own shape from passing for autocorrelation.
    wider = alone(K=curve.K + 1)
    independent = (contradicted(wider, members) > INDEPENDENT) & wider.included[members].any(axis=0)
    independent &= fits.count[members].max(axis=0, initial=0) < MOST_SAMPLES
    own = np.where(independent, _all_but_one(alone(), members, curve.K), 1.0)
    if np.ptp(fits.samples.times) > (LEAST_CYCLES - 0.5) * curve.period:
        own = np.where(independent, own, _all_but_one(alone(noise="spectral"), members, curve.K))
    return np.minimum(np.minimum(shared / (1 - OWN_SHARE), own / OWN_SHARE), 1.0)


def _all_but_one(fits: SubjectFits, members: Array, K: int) -> Array:
    """The χ² test without the most rhythmic subject, since one subject is no cohort."""
    members = members[fits.included[members].any(axis=1)]
    used = fits.included[members]
    squares = (normal_scores(fits, members, tuple(range(1, K + 1))) ** 2).sum(axis=0) * used
    others, rest = used.sum(axis=0) - 1.0, squares.sum(axis=0) - squares.max(axis=0, initial=0)
    return np.where(others > 0, chi2_tail(np.maximum(rest, 0), 2 * K * np.maximum(others, 1)), 1.0)
