"""A test of a shared peak time that needs no subject to be fitted alone.

It is the score test of the harmonics in a model whose subjects differ only in their midlines. Its
variance has two parts. Within a subject it is exact under shuffling of that subject's values, so
it holds for any noise that is independent, of any size. Between subjects, where those who were
sampled at other hours have other means, it is the sum of the squared scores.
"""

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import chi2_tail
from circxr.core.subjects.pooling.partial import PartialPooling
from circxr.core.types import Array

# A subject's weight rests on their own variance, and on the cohort's as if from this many more
# samples: enough to steady two or three samples, and yet let a noisy subject count less.
PRIOR_DF = 4


def shared_peak_pvalue(fits: PartialPooling, cohort: int) -> Array:
    """By feature."""
    sums = fits.sums.at(fits.roster.members(cohort), slice(None))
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
        waves = waves - (waves * share).sum(axis=1, keepdims=True)
        between = waves * (precision * (sums.mean - (sums.mean * share).sum(axis=0)))
    score += between.sum(axis=1)
    variance += np.einsum("isf,jsf->ijf", between, between)
    return chi2_tail(linalg.quadratic_form(variance, score), len(score))
