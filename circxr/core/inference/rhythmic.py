"""A closed-form test that no subject has a rhythm.

Without a rhythm, a subject's whitened coefficients point in a uniform direction, and their length
has an F distribution. Mapping that length to χ² makes them exactly standard normal, whatever the
subject's variance and sampling. Their sum of squares then splits into two independent parts: along
the cohort's mean, which answers to a shared phase, and about it, which answers to scattered phases.
Fisher's method combines the two p-values. One subject has only the first.
"""

from functools import partial

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import (
    LEAST_LOG_P,
    LEAST_P,
    chi2_quantile,
    chi2_tail,
    f_tail,
    fisher_statistic,
)
from circxr.core.samples import cluster_totals
from circxr.core.subjects.fits import SubjectFits
from circxr.core.types import Array, ratio

EXACT = 1e-20  # residuals with a smaller share of the squares are rounding error
MOST_NEWTON_STEPS = 50  # a few are enough, but for p-values that round to 1


def rhythmic(
    fits: SubjectFits, members: Array, harmonics: tuple[int, ...], cluster: Array | None = None
) -> tuple[Array, Array]:
    """Fisher's statistic, on 4 degrees of freedom, and its p-value."""
    along, about, count = cohort_squares(fits, members, harmonics, cluster)
    members, df = members[fits.included[members].any(axis=1)], 2 * len(harmonics)
    scale_df = fits.noise.shared_df(members[0]) if len(members) else np.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = ((along, df), (about, df * (count - 1.0)))
        pvalues = [f_tail(squares / n, n, scale_df) for squares, n in parts]
    statistic = fisher_statistic(pvalues)
    if (count == 1).any():
        alone = chi2_quantile(np.maximum(pvalues[0], np.exp(LEAST_LOG_P)), 4)
        statistic = np.where(count == 1, alone, statistic)
    return statistic, np.maximum(chi2_tail(statistic, 4), LEAST_P)


def cohort_squares(
    fits: SubjectFits, members: Array, harmonics: tuple[int, ...], cluster: Array | None = None
) -> tuple[Array, Array, Array]:
    """The `split_squares` of the members who were fitted alone.

    A ``cluster`` (by roster entry) counts once, with its subjects' mean score. That has a variance
    of at most 1, however they are correlated.
    """
    members = members[fits.included[members].any(axis=1)]
    used = fits.included[members]
    scores = normal_scores(fits, members, harmonics) * used
    weights = np.sqrt(fits.count[members] * used)
    if (cyclic := fits.noise.for_tests(members)) is not None and len(members) > 2:
        scores = _winsorised(scores, np.isfinite(cyclic[1]) & (used.sum(axis=0) > 2))
    if cluster is not None:
        totals = partial(cluster_totals, cluster=cluster[members], n_clusters=cluster.max() + 1)
        scores, weights = (ratio(totals(part), totals(used * 1.0)) for part in (scores, weights))
    return split_squares(scores, weights)


def _winsorised(scores: Array, doubtful: Array) -> Array:
    """Shorten the longest of the subjects' scores to the next, if it is ``doubtful``.

    A few days that happen to be alike, as when a device lies unworn, are a perfect rhythm. So in
    noise that follows the cycle, no one subject decides a cohort's test.
    """
    lengths = np.linalg.norm(scores, axis=0)
    next_longest = np.partition(lengths, -2, axis=0)[-2]
    return scores * np.where(doubtful, np.minimum(ratio(next_longest, lengths), 1.0), 1.0)


def split_squares(scores: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The sums of squares along the scores' weighted mean and about it, and how many there are.

    ``scores`` is (coefficient, subject, ...), and zero where ``weights`` (subject, ...) is.
    """
    total = np.einsum("im...,m...->i...", scores, weights)
    with np.errstate(divide="ignore", invalid="ignore"):
        along = (total**2).sum(axis=0) / (weights**2).sum(axis=0)
    about = np.maximum(np.einsum("im...,im...->...", scores, scores) - along, 0.0)
    return along, about, (weights > 0).sum(axis=0)


def normal_scores(fits: SubjectFits, members: Array, harmonics: tuple[int, ...]) -> Array:
    """(coefficient, member, feature): independent and standard normal where there is no rhythm."""
    if fits.noise.by_harmonic:
        # Whitening from the last harmonic down undoes the triangular root, which leaves each
        # harmonic with its own variance estimate and no other.
        white = _whitened(fits, members, tuple(sorted(harmonics, reverse=True)))
        groups = np.split(white, len(harmonics))[::-1]
    else:
        groups = [_whitened(fits, members, harmonics)]
    df, scores = fits.residual_df[members], []
    if (cyclic := fits.noise.for_tests(members)) is not None:
        factors, df = cyclic[0][np.array(sorted(harmonics)) - 1], np.minimum(df, cyclic[1])
        groups = [group / np.sqrt(factor) for group, factor in zip(groups, factors, strict=True)]
    for group in groups:
        explained = np.einsum("i...,i...->...", group, group)
        squares = to_chi2(explained, fits.variance[members] * df, len(group) // 2, df)
        # Counts and ratings lie exactly on a cosine by chance. So the p-value is kept above
        # that of a permutation test, 1 / n!.
        if (exact := fits.variance[members] * df < EXACT * explained).any():
            squares = np.where(
                exact, np.minimum(squares, 2 * _log_orders(fits.count[members])), squares
            )
        scores.append(group * np.sqrt(squares / np.where(explained > 0, explained, 1.0)))
    return np.concatenate(scores)


def _log_orders(count: Array) -> Array:
    """The logarithm of ``count`` factorial."""
    return np.concatenate([[0.0], np.cumsum(np.log(np.arange(1, count.max() + 1)))])[count]


def _whitened(fits: SubjectFits, members: Array, harmonics: tuple[int, ...]) -> Array:
    rows = np.array([i for k in harmonics for i in (2 * k - 1, 2 * k)])
    covariance = fits.unit_covariance[rows[:, None], rows][:, :, members]
    coef = fits.coef[rows[:, None], members]
    if fits.balanced:
        return coef / np.sqrt(np.where(covariance[0, 0] > 0, covariance[0, 0], 1.0))
    # Each harmonic is first made round by its symmetric root, which keeps its phase.
    for i in range(0, len(rows), 2):
        pair = slice(i, i + 2)
        root = _inverse_square_root(covariance[pair, pair])
        coef[pair] = linalg.apply(root, coef[pair])
        covariance[pair] = linalg.product(root, covariance[pair])
        covariance[:, pair] = linalg.product(covariance[:, pair], root)
    return np.nan_to_num(linalg.solve_lower(linalg.cholesky(covariance, 0.0), coef))


def _inverse_square_root(matrix: Array) -> Array:
    """Of symmetric 2 × 2 matrices."""
    (a, b), (_, d) = matrix
    with np.errstate(divide="ignore", invalid="ignore"):
        s = np.sqrt(a * d - b**2)
        return np.array([[d + s, -b], [-b, a + s]]) / (s * np.sqrt(a + d + 2 * s))


def to_chi2(explained: Array, residual: Array, K: int, df: Array) -> Array:
    """The χ²(2K) value with the tail probability of an F(2K, df) ratio of two sums of squares.

    With an even first degree of freedom both tails are finite sums, so this needs no special
    function and cannot underflow.
    """
    half = df / 2
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        minus_log_p = half * np.log1p(np.where(explained > 0, explained / residual, 0.0))
        if K == 1:
            return 2 * np.minimum(minus_log_p, -LEAST_LOG_P)
        share = np.nan_to_num(explained / (explained + residual))
        start = minus_log_p * (half + (K - 1) / 2) / half
        series = np.ones_like(share)
        for j in range(K - 1, 0, -1):
            series = 1 + series * share * ((half + j - 1) / j)
        minus_log_p = np.fmin(minus_log_p - np.log(series), -LEAST_LOG_P)
    # Solve x − log Σ xʲ/j! = minus_log_p by Newton's method. The left side is convex and rising;
    # where it is flat to rounding, the start (Bartlett's approximation) stands.
    x = np.minimum(start, 4 * K - LEAST_LOG_P)
    for _ in range(MOST_NEWTON_STEPS):
        last, total = np.ones_like(x), np.ones_like(x)
        for j in range(1, K):
            last *= x / j
            total += last
        solvable = minus_log_p > 1e-8
        step = (x - np.log(total) - minus_log_p) * total / np.where(solvable, last, np.inf)
        x = x - step
        if not (np.abs(step) > 1e-6 * x).any():
            break
    return 2 * x
