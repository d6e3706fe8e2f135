"""Evidence that subjects' counts, or yes or no, have rhythms that peak at scattered times.

A burst or a run looks like a subject's own rhythm. So this evidence counts only where the noise at
the rhythm's frequency is known: from the frequencies beside it, or because it is independent.
"""

from dataclasses import replace

import numpy as np

from circxr.core.families.pooling import OfFamily
from circxr.core.inference.rhythmic import normal_scores, rhythmic
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import Exclusion, SubjectFits
from circxr.core.subjects.noise_check import contradicted
from circxr.core.subjects.spectral import LEAST_CYCLES
from circxr.core.types import Array, call_now, ratio

# Dependence that is too weak to detect still inflates this evidence, so it gets only this share of
# the level, by Bonferroni's rule. Rhythms that scatter widely pass that with ease.
OWN_SHARE = 0.02
INDEPENDENT = 0.1  # the least p-value of no autocorrelation at which noise is taken as independent
# With 12 samples a subject, runs pass that check and give false rhythms 15% of the time.
LEAST_SAMPLES_A_COLUMN = 4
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
    usual = ratio(fits.count[members].sum(axis=0), fits.included[members].sum(axis=0))
    independent = (usual >= LEAST_SAMPLES_A_COLUMN * len(wider.coef)) & (usual < MOST_SAMPLES)
    independent &= contradicted(wider, members) > INDEPENDENT
    own = np.where(independent, _all_but_one(alone(), members, curve.K), 1.0)
    if np.ptp(fits.samples.times) > (LEAST_CYCLES - 0.5) * curve.period:
        own = np.where(independent, own, _all_but_one(alone(noise="spectral"), members, curve.K))
    return np.minimum(np.minimum(shared / (1 - OWN_SHARE), own / OWN_SHARE), 1.0)


def _all_but_one(fits: SubjectFits, members: Array, K: int) -> Array:
    """The test `rhythmic` without the most rhythmic subject, since one subject is no cohort."""
    members, harmonics = members[fits.included[members].any(axis=1)], tuple(range(1, K + 1))
    if len(members) < 2:
        return np.ones(fits.count.shape[1])
    squares = (normal_scores(fits, members, harmonics) ** 2).sum(axis=0) * fits.included[members]
    exclusion = fits.exclusion.copy()
    exclusion[members[squares.argmax(axis=0)], np.arange(squares.shape[1])] = Exclusion.NO_DATA
    pvalue = rhythmic(replace(fits, exclusion=exclusion), members, harmonics, None)[1]
    return np.where(fits.included[members].sum(axis=0) > 1, pvalue, 1.0)
