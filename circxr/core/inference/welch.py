"""F tests of `Estimates`, with degrees of freedom that allow for unequal variances.

For one cohort or a crossover they are Hotelling's test, and for an ordinary regression its F test.
Between cohorts they are Welch's t test and its extension to vectors (Krishnamoorthy and Yu 2004;
Zhang 2012), which matches the covariance estimate to a Wishart distribution.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Estimates
from circxr.core.harmonics import wrap
from circxr.core.inference import wald
from circxr.core.inference.classical import FTest
from circxr.core.population import amplitudes
from circxr.core.population.estimator import Estimator
from circxr.core.population.methods import COHERENCE
from circxr.core.population.phases import linear_gap
from circxr.core.types import Array


def is_zero(estimates: Estimates) -> FTest:
    """Of one cohort's value."""
    value, df = estimates.value[0], estimates.df[0]
    return _as_f(wald.distance(estimates, value), len(value), df, df, estimates)


def compare(estimates: Estimates, estimator: Estimator) -> FTest:
    """Of two or more cohorts, with each parameter on the scale on which the test holds."""
    if estimator.g is not None:
        return are_equal(estimates)
    if estimator.reading is COHERENCE:
        return are_equal(_with_shrunken_variances(estimates))
    if estimator.typical:
        estimates = amplitudes.on_test_scale(estimates, estimator.amplitude_rows)
    return are_equal(estimates, estimator.phase_rows)


def _with_shrunken_variances(estimates: Estimates) -> Estimates:
    """Shrink a small cohort's between-subject variance towards the pooled variance.

    Coherence is skewed. A small cohort often has no outlying subject, and then overstates its
    coherence and understates its variance.
    """
    shape, cohorts = estimates.value[0].shape, range(len(estimates.value))
    df = np.array([np.broadcast_to(own, shape) for own in estimates.df])
    each = np.array([linalg.diagonal(estimates.covariance[c, c]) for c in cohorts]) * (df + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        pooled = (each * df).sum(axis=0) / df.sum(axis=0)
        added = (pooled - each) * (1 - df / df.max(axis=0)) / (df + 1)
    moved = {(c, c): linalg.with_diagonal(estimates.covariance[c, c], added[c]) for c in cohorts}
    return replace(estimates, covariance=estimates.covariance | moved)


def are_equal(estimates: Estimates, phase_rows: Sequence[int] = ()) -> FTest:
    """Of two or more cohorts' values, of which some rows may be phases."""
    estimates = _with_linear_phases(estimates, phase_rows)
    q, others = len(estimates.value[0]), len(estimates.value) - 1
    if estimates.linked is not None:
        against_first = np.column_stack([-np.ones(others), np.eye(others)])
        gaps = np.array(estimates.value[1:]) - estimates.value[0]
        return of_contrasts(estimates, against_first, gaps)
    statistic = wald.heterogeneity(estimates)
    inverse = linalg.inverse(wald.contrast_covariance(estimates))
    blocks = inverse.reshape(others, q, others, q, *inverse.shape[2:])
    # Each cohort's share of the contrasts' covariance. The first is in all of them.
    weights = [blocks.sum(axis=(0, 2)), *(blocks[c, :, c] for c in range(others))]
    shares = [linalg.product(w, estimates.covariance[c, c]) for c, w in enumerate(weights)]
    traces = np.array([linalg.diagonal(share).sum(axis=0) for share in shares])
    squares = np.array([np.einsum("ij...,ji...->...", share, share) for share in shares])
    df, size = np.array(np.broadcast_arrays(*estimates.df, statistic)[:-1]), q * others
    total = traces.sum(axis=0) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        wishart = total * (size + 1) / size / ((traces**2 + squares) / df).sum(axis=0)
        scalar = total / (traces**2 / df).sum(axis=0)
    wishart, scalar = (np.where(estimates.shared_df, df.min(axis=0), d) for d in (wishart, scalar))
    return _as_f(statistic, size, wishart, scalar, estimates)


def of_contrasts(estimates: Estimates, weights: Array, gaps: Array) -> FTest:
    """Of contrasts with ``weights`` (contrast, cohort), whose values are (contrast, q, ...).

    Cohorts that share subjects or clusters count as one Wishart matrix, and the others add up.
    """
    size, covariance, linked = gaps.shape[0] * gaps.shape[1], estimates.dense(), estimates.links()
    pairs = np.einsum("ga,hb->ghab", weights, weights)
    joint = np.tensordot(pairs, covariance, axes=2).swapaxes(1, 2)
    square = joint.reshape(size, size, *gaps.shape[2:])
    scale = np.tensordot(np.abs(weights), np.abs(estimates.value), axes=1)
    statistic = wald.form(square, *(part.reshape(square.shape[1:]) for part in (gaps, scale)))
    inverse = linalg.inverse(square).reshape(joint.shape).swapaxes(1, 2)
    precision = np.tensordot(pairs, inverse, axes=([0, 1], [0, 1]))

    cohorts = range(len(linked))
    blocks = [np.flatnonzero(row.reshape(len(row), -1).any(axis=1)).tolist() for row in linked]
    covariance = covariance * linked[:, :, None, None]
    shares = {
        (a, c): np.einsum("bij...,bjk...->ik...", precision[a, blocks[c]], covariance[blocks[c], c])
        for a in cohorts
        for c in blocks[a]
    }
    traces = [linalg.diagonal(shares[a, a]).sum(axis=0) for a in cohorts]
    of_traces = of_squares = np.zeros(())
    with np.errstate(divide="ignore", invalid="ignore"):
        for (a, c), share in shares.items():
            weight = linked[a, c] / np.minimum(estimates.df[a], estimates.df[c])
            of_traces = of_traces + weight * traces[a] * traces[c]
            of_squares = of_squares + weight * np.einsum("ij...,ji...->...", share, shares[c, a])
        total = np.sum(traces, axis=0) ** 2
        wishart = total * (size + 1) / size / (of_traces + of_squares)
        return _as_f(statistic, size, wishart, total / of_traces, estimates)


def _as_f(statistic: Array, size: int, wishart: Array, scalar: Array, of: Estimates) -> FTest:
    """A Wald statistic whose covariance is a Wishart matrix, or has one estimated factor."""
    with np.errstate(divide="ignore", invalid="ignore"):
        hotelling = statistic * (wishart - size + 1) / (size * wishart)
    f = np.where(of.one_variance, statistic / size, hotelling)
    return f, size, np.where(of.one_variance, scalar, wishart - size + 1)


def _with_linear_phases(estimates: Estimates, phase_rows: Sequence[int]) -> Estimates:
    """Replace phases by their `linear_gap` from the cohort whose phase is best known."""
    values, cohorts = np.array(estimates.value), range(len(estimates.value))
    for row in phase_rows:
        own = np.array([estimates.covariance[c, c][row, row] for c in cohorts])
        between = np.zeros((len(own), *own.shape))
        for pair, matrix in estimates.covariance.items():
            between[pair] = matrix[row, row]
        best = np.nan_to_num(own, nan=np.inf).argmin(axis=0)[None]
        gap = wrap(values[:, row] - np.take_along_axis(values[:, row], best, axis=0))
        with_best = np.take_along_axis(between, best[None], axis=0)[0]
        of_difference = own - 2 * with_best + np.take_along_axis(own, best, axis=0)
        values[:, row] = linear_gap(gap, own, own.min(axis=0), of_difference)
    return replace(estimates, value=list(values))
