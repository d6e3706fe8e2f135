"""The differences between cohorts: named arrays of (pair, ..., feature)."""

from itertools import combinations

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import satterthwaite
from circxr.core.population import intervals, outcomes, phases
from circxr.core.population.estimator import Estimator
from circxr.core.settings import Model
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, Named, blank_where


def differences(fits: Pooled, model: Model, paired: bool | None) -> Named:
    """For each pair of cohorts, the later less the earlier."""
    roster, exclusion = fits.roster, outcomes.exclusions(fits, paired, 2)
    parameters = tuple(range(model.n_coefficients))
    estimator = Estimator(model, parameters, None, bool(paired), len(roster.covariates))
    pairs = [_pair(fits, estimator, pair) for pair in combinations(range(roster.n_cohorts), 2)]
    value, se, half, pvalue = np.stack([numbers for numbers, _ in pairs], axis=2)
    return intervals.changes(value, se, half, pvalue, model.period, "_difference") | {
        "failure": np.array([failure for _, failure in pairs]),
        "n_subjects": outcomes.count_subjects(exclusion, roster),
        "subject_exclusion": exclusion,
    }


def _pair(fits: Pooled, estimator: Estimator, pair: tuple[int, int]) -> tuple[Array, Array]:
    """(difference or standard error or half-width or p-value, parameter, feature), and failures."""
    model, fits = estimator.model, fits.paired(pair) if estimator.paired else fits
    both = estimator.of_data(fits, pair)
    own = [linalg.diagonal(both.covariance[c, c]) for c in (0, 1)]
    variance = linalg.diagonal(both.contrast_covariance(1, 1, 0))
    df = np.where(both.shared_df, np.minimum(*both.df), satterthwaite(own, both.df))
    difference, se = both.value[1] - both.value[0], intervals.standard_error(variance)
    t = intervals.multiplier(model, df)
    half, tested = t * se, difference.copy()
    if fits.borrows:
        rows = estimator.phase_rows
        variances = own[0][rows], own[1][rows], variance[rows]
        half[rows] = phases.half_width(np.broadcast_to(t, se.shape)[rows], *variances)
        tested[rows] = phases.linear_gap(difference[rows], *variances)
    failure = outcomes.failure(
        outcomes.fewest_subjects(fits, pair, estimator.paired),
        np.isfinite(variance[0]),
        fits.fewest_subjects,
        [estimator.failure(fits, c) for c in pair],
    )
    numbers = np.array([difference, se, half, intervals.pvalue(model, tested, se, df)])
    return blank_where(failure > 0, numbers), failure
