"""A test of a shared peak time that needs no subject to be fitted alone.

It is the score test of the harmonics in a model whose subjects differ only in their midlines. Its
variance has two parts. Within a subject it is exact under shuffling of that subject's values, so
it holds for any noise that is independent, of any size. Between subjects, where those who were
sampled at other hours have other means, it is the sum of the squared scores. That part is
taken net of the subjects' covariates.
"""

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import chi2_tail
from circxr.core.population.covariates import NO_SPREAD
from circxr.core.subjects.pooling.partial import PartialPooling
from circxr.core.types import Array

# A subject's weight rests on their own variance, and on the cohort's as if from this many more
# samples: enough to steady two or three samples, and yet let a noisy subject count less.
PRIOR_DF = 4


def shared_peak_pvalue(fits: PartialPooling, cohort: int) -> Array:
    """By feature."""
    members = fits.roster.members(cohort)
    sums = fits.sums.at(members, slice(None))
    count = np.maximum(sums.count, 1)
    waves = sums.gram[0, 1:] / count
    free = count - 1
    pooled = sums.squares.sum(axis=0) / np.maximum(free.sum(axis=0), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        weight = np.where(pooled > 0, (free + PRIOR_DF) / (sums.squares + PRIOR_DF * pooled), 0.0)
        score = (sums.products[1:] * weight).sum(axis=1)
        scatter = sums.gram[1:, 1:] - linalg.outer(waves) * count
        variance = (scatter * (weight**2 * sums.squares / np.maximum(free, 1))).sum(axis=2)

        noise = fits.mixed.noise_variance[cohort] / count
        precision = (sums.count > 0) / (fits.mixed.midline_variance[cohort] + noise)
        share = precision / precision.sum(axis=0)
        # Gram-Schmidt with these weights: the midline first, and then each covariate.
        ones = np.ones((1, len(members)))
        rows = [*np.concatenate([ones, fits.roster.covariates[:, members]])[..., None]]
        n_fixed, rows = len(rows), [*rows, *waves, sums.mean]
        for i in range(n_fixed):
            length = (share * rows[i] ** 2).sum(axis=0)
            weights = share * rows[i] / np.where(length > NO_SPREAD, length, np.inf)
            rows[i + 1 :] = [row - rows[i] * (row * weights).sum(axis=0) for row in rows[i + 1 :]]
        between = np.array(rows[n_fixed:-1]) * (precision * rows[-1])
    score += between.sum(axis=1)
    variance += np.einsum("isf,jsf->ijf", between, between)
    return chi2_tail(linalg.quadratic_form(variance, score), len(score))
