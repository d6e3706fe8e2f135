"""The differences between cohorts: named arrays of (pair, ..., feature)."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Estimates, contrast
from circxr.core.population import amplitudes, intervals, outcomes, phases
from circxr.core.population.comparisons import Comparisons
from circxr.core.population.estimator import Estimator
from circxr.core.settings import Model
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, Named, blank_where

ROUNDING = 1e-14  # estimates that differ by a smaller share of themselves are the same number


def differences(fits: Pooled, model: Model, paired: bool | None) -> Named:
    """For each pair of cohorts, the later less the earlier."""
    fits, paired = fits.settled(paired)
    roster, exclusion = fits.roster, outcomes.exclusions(fits, paired, 2)
    parameters = tuple(range(model.n_coefficients))
    estimator = Estimator(model, parameters, None, bool(paired), len(roster.covariates))
    comparisons, parts, failures = Comparisons(fits, estimator), [], []
    for pairs, both in comparisons.of_pairs(list(combinations(range(roster.n_cohorts), 2))):
        numbers = of_two(both, estimator, for_weak_rhythms=fits.borrows)
        failures.append(comparisons.pair_failures(pairs, np.isfinite(numbers[1, 0])))
        parts.append(blank_where(failures[-1] > 0, numbers))
    value, se, pvalue, *margins = np.concatenate(parts, axis=2)
    return intervals.changes(value, se, np.array(margins), pvalue, model.period, "_difference") | {
        "failure": np.concatenate(failures),
        "n_subjects": outcomes.count_subjects(exclusion, roster),
        "subject_exclusion": exclusion,
        "subject_n_samples": fits.count,
    }


def of_two(both: Estimates, estimator: Estimator, for_weak_rhythms: bool) -> Array:
    """The difference, standard error, p-value and two margins, each (parameter, ..., feature).

    ``for_weak_rhythms`` puts the tests of `phases` and `amplitudes` in the place of Wald's.
    """
    model, both = estimator.model, _without_rounding(both, estimator)
    difference, se, df = contrast(both)
    t = np.broadcast_to(intervals.multiplier(model, df), se.shape)
    margins, pvalue = intervals.even_margins(t * se), intervals.pvalue(model, difference, se, df)
    if for_weak_rhythms:
        rows = estimator.phase_rows
        variances = [*(linalg.diagonal(both.covariance[c, c])[rows] for c in (0, 1)), se[rows] ** 2]
        margins[:, rows] = intervals.even_margins(phases.half_width(t[rows], *variances))
        gap = phases.linear_gap(difference[rows], *variances)
        pvalue[rows] = intervals.pvalue(model, gap, se[rows], df[rows])
    if for_weak_rhythms and estimator.typical:
        rows = estimator.amplitude_rows
        gap, error, own_df = (part[rows] for part in contrast(amplitudes.on_test_scale(both, rows)))
        with np.errstate(invalid="ignore"):  # two amplitudes of exactly zero
            if_equal = (
                intervals.multiplier(model, own_df) * error * amplitudes.scale_factor(both, rows)
            )
        margins[:, rows] = amplitudes.margins(difference[rows], (t * se)[rows], if_equal)
        pvalue[rows] = intervals.pvalue(model, gap, error, own_df)
    return np.array([difference, se, pvalue, *margins])


def _without_rounding(both: Estimates, estimator: Estimator) -> Estimates:
    """Between noiseless curves, even rounding error would be many standard errors."""
    first, second = both.value
    size = np.abs(first)
    size[estimator.phase_rows] = np.pi
    same = np.abs(second - first) <= ROUNDING * size
    return replace(both, value=[first, np.where(same, first, second)])
