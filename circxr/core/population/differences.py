"""The differences between cohorts: named arrays of (pair, ..., feature)."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Estimates, contrast
from circxr.core.population import amplitudes, intervals, outcomes, phases
from circxr.core.population.estimator import Estimator
from circxr.core.settings import Model
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, Named, blank_where

ROUNDING = 1e-14  # estimates that differ by a smaller share of themselves are the same number


def differences(fits: Pooled, model: Model, paired: bool | None) -> Named:
    """For each pair of cohorts, the later less the earlier."""
    roster, exclusion = fits.roster, outcomes.exclusions(fits, paired, 2)
    parameters = tuple(range(model.n_coefficients))
    estimator = Estimator(model, parameters, None, bool(paired), len(roster.covariates))
    pairs = [_pair(fits, estimator, pair) for pair in combinations(range(roster.n_cohorts), 2)]
    value, se, pvalue, *margins = np.stack([numbers for numbers, _ in pairs], axis=2)
    return intervals.changes(value, se, np.array(margins), pvalue, model.period, "_difference") | {
        "failure": np.array([failure for _, failure in pairs]),
        "n_subjects": outcomes.count_subjects(exclusion, roster),
        "subject_exclusion": exclusion,
        "subject_n_samples": fits.count,
    }


def _pair(fits: Pooled, estimator: Estimator, pair: tuple[int, int]) -> tuple[Array, Array]:
    """The difference, standard error, p-value and two margins by parameter; and the failure."""
    model, fits = estimator.model, fits.paired(pair) if estimator.paired else fits
    both = _without_rounding(estimator.of_data(fits, pair), estimator)
    difference, se, df = contrast(both)
    t = np.broadcast_to(intervals.multiplier(model, df), se.shape)
    margins, pvalue = intervals.even_margins(t * se), intervals.pvalue(model, difference, se, df)
    if fits.borrows:
        rows = estimator.phase_rows
        variances = [*(linalg.diagonal(both.covariance[c, c])[rows] for c in (0, 1)), se[rows] ** 2]
        margins[:, rows] = intervals.even_margins(phases.half_width(t[rows], *variances))
        gap = phases.linear_gap(difference[rows], *variances)
        pvalue[rows] = intervals.pvalue(model, gap, se[rows], df[rows])
    if fits.borrows and estimator.typical:
        rows = estimator.amplitude_rows
        gap, error, own_df = (part[rows] for part in contrast(amplitudes.straightened(both, rows)))
        if_equal = intervals.multiplier(model, own_df) * error * amplitudes.stretch(both, rows)
        margins[:, rows] = amplitudes.margins(difference[rows], (t * se)[rows], if_equal)
        pvalue[rows] = intervals.pvalue(model, gap, error, own_df)
    failure = outcomes.failure(
        outcomes.fewest_subjects(fits, pair, estimator.paired),
        np.isfinite(se[0]),
        fits.fewest_subjects,
        [estimator.failure(fits, c) for c in pair],
    )
    return blank_where(failure > 0, np.array([difference, se, pvalue, *margins])), failure


def _without_rounding(both: Estimates, estimator: Estimator) -> Estimates:
    """Between noiseless curves, even rounding error would be many standard errors."""
    first, second = both.value
    size = np.abs(first)
    size[estimator.phase_rows] = np.pi
    same = np.abs(second - first) <= ROUNDING * size
    return replace(both, value=[first, np.where(same, first, second)])
