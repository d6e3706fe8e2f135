"""Moderation where subjects repeat: of their noise, for the test that no subject has a rhythm.

A subject with six samples has three degrees of freedom for their noise, which costs the exact test
much of its power. Here a feature has one noise variance a cohort, which is moderated. As in that
test, the subjects' rhythms are split into a shared part and a scattered part. Each gets an F test,
and Fisher's method combines them. Subjects who are not equally noisy cost degrees of freedom, by
Box's (1954) factor ε, which is estimated from all the features.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import f_tail
from circxr.core.genes.prior import Prior
from circxr.core.inference.hypotheses import Test
from circxr.core.inference.rhythm_tests import Answer, combined, either, no_rhythm
from circxr.core.subjects.pooling.complete import CompletePooling
from circxr.core.subjects.pooling.partial import PartialPooling
from circxr.core.subjects.pooling.reduction import NEW_DIRECTION
from circxr.core.subjects.pooling.sums import Sums
from circxr.core.types import Array, blank_where

# With more residual degrees of freedom a subject, their own noise is known well enough.
MOST_OWN_DF = 12
# Of the subjects must have residuals. Otherwise much of the evidence lies between subjects.
LEAST_WITH_RESIDUALS = 0.75


class WithinSubjects(NamedTuple):
    """The analysis of variance within one cohort's subjects, by feature."""

    noise: Array
    """The residual variance. NaN where the design does not suit moderation."""
    noise_df: Array
    level: Array
    unevenness: Array
    """The subjects' mean squared variance over their squared mean variance: 1 / ε."""
    shared: Array
    """The sum of squares of one rhythm for all."""
    scattered: Array
    """What each subject's own rhythm adds to that."""
    scattered_df: Array

    @classmethod
    def of(cls, sums: Sums, members: Array, harmonics: tuple[int, ...] = (1,)) -> WithinSubjects:
        sums = sums.at(members, slice(None))
        tested = [j for k in harmonics for j in (2 * k - 1, 2 * k)]
        order = [*(j for j in range(len(sums.products)) if j not in tested), *tested]
        gram, last = sums.gram[np.ix_(order, order)], slice(-len(tested), None)
        lower, informative = linalg.semidefinite_cholesky(gram, NEW_DIRECTION * gram[0, 0])
        # Each subject's values along orthonormal directions of their design, the tested ones last.
        effects = linalg.solve_lower(
            linalg.with_diagonal(lower, ~informative), sums.products[order]
        )
        effects *= informative
        own_df = sums.count - informative.sum(axis=0)
        own = np.maximum(sums.squares - linalg.inner(effects, effects), 0.0) * (own_df > 0)
        squares, df, n = own.sum(axis=0), own_df.sum(axis=0), (sums.count > 0).sum(axis=0)
        suits = ((own_df > 0).sum(axis=0) >= LEAST_WITH_RESIDUALS * n) & (df <= MOST_OWN_DF * n)
        lower, effects = lower[last, last], effects[last]
        with np.errstate(divide="ignore", invalid="ignore"):
            shared = linalg.quadratic_form(
                np.einsum("iksf,jksf->ijf", lower, lower), np.einsum("iksf,ksf->if", lower, effects)
            )
            return cls(
                noise=blank_where(~suits | (squares == 0), squares / df),
                noise_df=df * 1.0,
                level=sums.grand_mean(),
                unevenness=(own**2 / (own_df + 2)).sum(axis=0) * (df + 2) / squares**2,
                shared=shared,
                scattered=np.maximum((effects**2).sum(axis=(0, 1)) - shared, 0.0),
                scattered_df=informative[last].sum(axis=(0, 1)) - np.full(n.shape, len(tested)),
            )


@dataclass(frozen=True)
class NoisePrior:
    prior: Prior
    epsilon: float

    @classmethod
    def of(cls, noise: Array, df: Array, level: Array, unevenness: Array) -> NoisePrior:
        """Of one cohort, from those fields of `WithinSubjects`."""
        known = unevenness[np.isfinite(noise)]
        epsilon = 1 / max(float(known.mean()), 1.0) if len(known) else 1.0
        return cls(Prior.of(noise, epsilon * df, level), epsilon)


@dataclass(frozen=True)
class ModeratedSubjects(PartialPooling):
    """It differs in the test of no rhythm alone."""

    priors: tuple[NoisePrior, ...]


@no_rhythm.register
def _moderated_rhythm(fits: ModeratedSubjects, test: Test, cohort: int) -> Answer:
    seen = WithinSubjects.of(fits.sums, fits.roster.members(cohort), test.harmonics)
    prior, epsilon = fits.priors[cohort].prior, fits.priors[cohort].epsilon
    q, df = 2 * len(test.harmonics), prior.df + epsilon * seen.noise_df
    squares = prior.df * prior.scale(seen.level) + epsilon * seen.noise_df * seen.noise
    scatter, scatter_df = epsilon * seen.scattered, epsilon * seen.scattered_df
    with np.errstate(divide="ignore", invalid="ignore"):
        scattered = f_tail(scatter / scatter_df / (squares / df), scatter_df, df)
        # With the scatter in this denominator, the two tests are independent under the null.
        squares, df = squares + scatter, df + scatter_df
        shared = f_tail(seen.shared / q / (squares / df), q, df)
    answer = combined([shared, scattered], 4.0)
    if (known := np.isfinite(answer["statistic"])).all():
        return answer
    return either(known, answer, no_rhythm.dispatch(PartialPooling)(fits, test, cohort))


def about_own_midlines(fits: PartialPooling | CompletePooling) -> CompletePooling:
    """The cohorts' mean curves, by least squares with a midline for each subject."""
    gram = fits.sums.gram.copy()
    gram[1:, 1:] -= linalg.outer(gram[0, 1:]) / np.maximum(gram[0, 0], 1)
    gram[0, 1:] = gram[1:, 0] = 0.0
    sums = replace(fits.sums, gram=gram, mean=np.zeros(fits.count.shape))
    return CompletePooling(fits.roster, fits.exclusion, fits.count, fits.alone, fits.curve, sums)
