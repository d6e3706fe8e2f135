"""The share of each cohort's subjects that have some trait, with score intervals and tests.

Intervals are Wilson's (1927), and Newcombe's (1998) for differences. Cohorts are compared by the
"N − 1" χ² test (Campbell 2007), or by McNemar's if paired, with Bonferroni's adjustment for pairs.
"""

from itertools import combinations

import numpy as np

from circxr.core.distributions import chi2_tail, critical_value
from circxr.core.samples import Roster
from circxr.core.types import Array, Named, blank_where, ratio, stacked_rows


def shares(trait: Array, known: Array, roster: Roster, pairing: Array, level: float) -> Named:
    """As `second_stage` gives them, by suffix. ``trait`` and ``known`` are (entry, feature)."""
    trait, count = trait & known, roster.totals(known)
    share, bounds = wilson(roster.totals(trait), count, level)
    named = {"": share, "_se": np.sqrt(share * (1 - share) / count), "_ci": bounds.swapaxes(0, 1)}
    pairs = list(combinations(range(roster.n_cohorts), 2))
    if not pairs:
        return named
    level, rows = 1 - (1 - level) / len(pairs), []
    for pair in pairs:
        apart, together = (
            _pair(trait, known, roster.groups(pair, paired), paired, level)
            for paired in (False, True)
        )
        # In a factorial design, some pairs of cells share their subjects and others do not.
        shared = pairing & np.isfinite(together["_difference"])
        rows.append({name: np.where(shared, together[name], apart[name]) for name in apart})
    named |= stacked_rows(rows)
    named["_difference_pvalue"] = np.minimum(named["_difference_pvalue"] * len(pairs), 1.0)
    return named | {"_overall_pvalue": np.fmin.reduce(named["_difference_pvalue"])}


def wilson(hits: Array, count: Array, level: float) -> tuple[Array, Array]:
    """The share, and its bounds along a new first axis."""
    z, count = critical_value(level, np.inf), blank_where(count == 0, count)
    share = hits / count
    margin = z * np.sqrt(hits * (1 - share) + z**2 / 4)
    bounds = (hits + z**2 / 2 + np.array([-margin, margin])) / (count + z**2)
    return share, np.array([np.clip(bounds[0], 0, share), np.clip(bounds[1], share, 1)])


def _pair(trait: Array, known: Array, groups: list[Array], paired: bool, level: float) -> Named:
    """The second cohort against the first."""
    used = [known[groups[0]] & known[groups[1]] if paired else known[group] for group in groups]
    a, b = (trait[group] & mask for group, mask in zip(groups, used, strict=True))
    m, n = (mask.sum(axis=0) for mask in used)
    (p, p_bounds), (q, q_bounds) = wilson(a.sum(0), m, level), wilson(b.sum(0), n, level)
    correlation = np.zeros(len(p))
    if paired:
        excess = (a & b).sum(axis=0) - n * p * q  # a positive one takes Newcombe's correction
        excess = np.where(excess > 0, np.maximum(excess - 0.5, 0), excess)
        correlation = ratio(excess, n * np.sqrt(p * (1 - p) * q * (1 - q)))
        statistic = ratio((n * (q - p)) ** 2, (a ^ b).sum(axis=0))
    else:
        pooled = ratio(m * p + n * q, m + n)
        statistic = ratio((q - p) ** 2 * m * n * (m + n - 1), pooled * (1 - pooled) * (m + n) ** 2)

    def combined(x: Array, y: Array) -> Array:
        return np.sqrt(np.maximum(x**2 + y**2 - 2 * correlation * x * y, 0))

    lower = q - p - combined(q - q_bounds[0], p_bounds[1] - p)
    upper = q - p + combined(q_bounds[1] - q, p - p_bounds[0])
    return {
        "_difference": q - p,
        "_difference_se": combined(np.sqrt(p * (1 - p) / m), np.sqrt(q * (1 - q) / n)),
        "_difference_ci": np.array([lower, upper]),
        "_difference_pvalue": chi2_tail(statistic, 1),
    }
