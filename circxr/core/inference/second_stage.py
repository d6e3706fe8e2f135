"""Means, intervals and comparisons of cohorts, for any quantities that each subject has.

Two cohorts are compared by Welch's t test, or by the paired t test, and more by their extensions
in `welch`. Intervals and p-values of pairs take Bonferroni's adjustment, so that they agree.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from circxr.core.distributions import critical_value, f_tail
from circxr.core.estimates import Estimates, contrast
from circxr.core.harmonics import within_cycle, wrap
from circxr.core.inference import welch
from circxr.core.population import phases
from circxr.core.population.outcomes import cohort_sets
from circxr.core.population.quantities import Quantity, Scale, estimates
from circxr.core.samples import Roster
from circxr.core.types import Array, Named, blank_where

MOST_EXPONENT = 300  # keeps exp() from overflowing


def second_stage(
    quantities: Mapping[str, Quantity],
    roster: Roster,
    present: Array,
    paired: bool | None = None,
    level: float = 0.95,
) -> Named:
    """Arrays of (cohort or pair, bound, feature), under the names of `calls.quantities.fields`.

    ``present`` (entry, feature) marks the series that have data. If ``paired`` is None, subjects
    are paired in the features where `Roster.pairs_up` finds a crossover.
    """
    pairing = roster.pairs_up(present) if paired is None else np.full(present.shape[1], paired)
    pairs = list(combinations(range(roster.n_cohorts), 2))
    named: Named = {}
    for name, quantity in quantities.items():
        own = _of_cohorts(quantity, roster, level)
        if pairs:
            own |= _by_pairing(quantity, pairing, roster, level)
        named |= {name + suffix: array for suffix, array in own.items()}
    if pairs:
        groups = (roster.groups(pair, paired=True) for pair in pairs)
        named["n_paired"] = (
            np.array([(present[a] & present[b]).sum(0) for a, b in groups]) * pairing
        )
    return named


def _of_cohorts(quantity: Quantity, roster: Roster, level: float) -> Named:
    found = estimates(quantity, roster, range(roster.n_cohorts))
    value = np.array([own[0] for own in found.value])
    se = np.sqrt([found.covariance[c, c][0, 0] for c in range(roster.n_cohorts)])
    margin = critical_value(level, np.array(found.df)) * se
    bounds = np.array([value - margin, value + margin])
    if quantity.circular:
        value, bounds = _on_the_clock(value, margin, quantity)
    elif quantity.scale is Scale.POSITIVE:
        factor = np.exp(np.minimum(margin / np.where(value > 0, value, np.inf), MOST_EXPONENT))
        bounds = np.where(value > 0, [value / factor, value * factor], bounds)
    return {"": value, "_se": se * quantity.unit, "_ci": bounds.swapaxes(0, 1)}


def _on_the_clock(angle: Array, margin: Array, quantity: Quantity) -> tuple[Array, Array]:
    """An interval runs forward from its first bound; one of the whole cycle is (0, cycle)."""
    half = np.arcsin(np.minimum(margin, 1.0))
    bounds = within_cycle(np.array([angle - half, angle + half]) * quantity.unit, quantity.cycle)
    whole = np.array([0.0, quantity.cycle])[:, None, None]
    return within_cycle(angle * quantity.unit, quantity.cycle), np.where(margin >= 1, whole, bounds)


def _by_pairing(quantity: Quantity, pairing: Array, roster: Roster, level: float) -> Named:
    named: Named = {}
    for paired in np.unique(pairing):
        features = pairing == paired
        found = _compared(quantity.of_features(features), roster, bool(paired), level)
        for name, array in found.items():
            whole = named.setdefault(name, np.full((*array.shape[:-1], len(pairing)), np.nan))
            whole[..., features] = array
    return named


def _compared(quantity: Quantity, roster: Roster, paired: bool, level: float) -> Named:
    pairs = list(combinations(range(roster.n_cohorts), 2))
    level = 1 - (1 - level) / len(pairs)
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = [_pair(quantity, estimates(quantity, roster, pair, paired), level) for pair in pairs]
        named = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        pvalues = named["_difference_pvalue"]
        overall = pvalues[0] if len(pairs) == 1 else _overall(quantity, roster, paired)
    adjusted = np.minimum(pvalues * len(pairs), 1.0)
    return named | {"_difference_pvalue": adjusted, "_overall_pvalue": overall}


def _pair(quantity: Quantity, both: Estimates, level: float) -> Named:
    """The second cohort against the first."""
    gap, se, df = (part[0] for part in contrast(both))
    t = critical_value(level, df)
    margin, tested = t * se, gap
    if quantity.circular:
        gap, (first, second) = wrap(gap), (both.covariance[c, c][0, 0] for c in (0, 1))
        margin = phases.half_width(t, first, second, se**2)
        tested = phases.linear_gap(gap, first, second, se**2)
    named = {
        "_difference": gap * quantity.unit,
        "_difference_se": se * quantity.unit,
        "_difference_ci": np.array([gap - margin, gap + margin]) * quantity.unit,
        # Subjects who all have one value leave no variance to test against.
        "_difference_pvalue": blank_where(se == 0, f_tail((tested / se) ** 2, 1, df)),
    }
    return named | _ratio(both, t) if quantity.scale is Scale.POSITIVE else named


def _ratio(both: Estimates, t: Array) -> Named:
    """Fieller's (1954) interval, which holds 1 just when that of the difference holds 0."""
    bottom, top = (blank_where(value[0] < 0, value[0]) for value in both.value)
    cross = np.broadcast_to(both.between(0, 1), both.covariance[0, 0].shape)[0, 0]
    # The bounds solve a r² − 2 b r + c = 0. If the divisor may be 0, there is no upper one.
    a = bottom**2 - t**2 * both.covariance[0, 0][0, 0]
    b = bottom * top - t**2 * cross
    c = top**2 - t**2 * both.covariance[1, 1][0, 0]
    root = b + np.sqrt(np.maximum(b**2 - a * c, 0.0))
    bounds = np.array([np.maximum(c / root, 0.0), np.where(a <= 0, np.inf, root / a)])
    return {"_ratio": top / bottom, "_ratio_ci": bounds}


def _overall(quantity: Quantity, roster: Roster, paired: bool) -> Array:
    """The test that the quantity is the same in all the cohorts that have it."""
    alone = estimates(quantity, roster, range(roster.n_cohorts))
    usable = np.array([np.isfinite(alone.covariance[c, c][0, 0]) for c in range(roster.n_cohorts)])
    pvalue = np.full(usable.shape[1], np.nan)
    for cohorts, features in cohort_sets(usable):
        found = estimates(quantity.of_features(features), roster, cohorts, paired)
        pvalue[features] = f_tail(*welch.are_equal(found, [0] if quantity.circular else []))
    return pvalue
