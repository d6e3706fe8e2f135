"""Means, intervals and comparisons of cohorts, for any quantities that each subject has.

Two cohorts are compared by Welch's t test, or by the paired t test, and more by their extensions
in `welch`. Intervals and p-values of pairs take Bonferroni's adjustment, so that they agree.
Crossed factors also get the terms and contrasts of `factorial`, which are not adjusted.
"""

from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np

from circxr.core.distributions import critical_value, f_tail
from circxr.core.estimates import Estimates, contrast, stacked
from circxr.core.factors import Factors
from circxr.core.harmonics import within_cycle, wrap
from circxr.core.inference import factorial, welch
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
    pairing = paired_features(roster, present, paired)
    pairs = list(combinations(range(roster.n_cohorts), 2))
    named: Named = {}
    for name, quantity in quantities.items():
        own = _of_cohorts(quantity, roster, level)
        if pairs:
            own |= _by_pairing(quantity, pairing, roster, level)
        named |= {name + suffix: array for suffix, array in own.items()}
    if pairs:
        shape = (roster.n_cohorts, len(roster.subject_labels), present.shape[1])
        cube = np.zeros(shape)
        cube[roster.cohort, roster.subject] = present * pairing
        named["n_paired"] = np.einsum("asf,bsf->abf", cube, cube)[*np.transpose(pairs)].astype(int)
    return named


def paired_features(roster: Roster, present: Array, paired: bool | None) -> Array:
    return roster.pairs_up(present) if paired is None else np.full(present.shape[1], paired)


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


def _compared(quantity: Quantity, roster: Roster, pairing: bool, level: float) -> Named:
    roster, paired = roster.settled(pairing)
    pairs = list(combinations(range(roster.n_cohorts), 2))
    everyone = estimates(quantity, roster, range(roster.n_cohorts))

    def estimates_of(cohorts: tuple[int, ...]) -> Estimates:
        """Paired cohorts keep only the subjects that they share, so are estimated anew."""
        return (
            estimates(quantity, roster, cohorts, True) if paired else everyone.of_cohorts(cohorts)
        )

    with np.errstate(divide="ignore", invalid="ignore"):
        both = stacked([estimates_of(pair) for pair in pairs])
        named = _pairs(quantity, both, 1 - (1 - level) / len(pairs))
        pvalues = named["_difference_pvalue"]
        overall = pvalues[0] if len(pairs) == 1 else _overall(quantity, everyone, estimates_of)
        if roster.factors is not None:
            named |= _terms(quantity, everyone, roster.factors, level)
    adjusted = np.minimum(pvalues * len(pairs), 1.0)
    return named | {"_difference_pvalue": adjusted, "_overall_pvalue": overall}


def _terms(quantity: Quantity, cells: Estimates, factors: Factors, level: float) -> Named:
    phase_rows = [0] if quantity.circular else []
    cells = factorial.without_vague_phases(cells, phase_rows)
    found = _pairs(quantity, factorial.sides(cells, factors.contrasts(), phase_rows), level)
    named = {f"_contrast{end}": found[f"_difference{end}"] for end in ("", "_se", "_ci", "_pvalue")}
    tested = factorial.term_contrasts(factors)
    pvalues = [factorial.joint_pvalue(cells, term, phase_rows) for term in tested]
    return named | {"_term_pvalue": np.array(pvalues)}


def _pairs(quantity: Quantity, both: Estimates, level: float) -> Named:
    """The second cohort against the first, for `stacked` pairs."""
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
        "_difference_ci": np.stack([gap - margin, gap + margin], axis=1) * quantity.unit,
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
    bounds = np.stack([np.maximum(c / root, 0.0), np.where(a <= 0, np.inf, root / a)], axis=1)
    return {"_ratio": top / bottom, "_ratio_ci": bounds}


def _overall(
    quantity: Quantity, alone: Estimates, estimates_of: Callable[[tuple[int, ...]], Estimates]
) -> Array:
    """The test that the quantity is the same in all the cohorts that have it."""
    usable = np.array([np.isfinite(alone.covariance[c, c][0, 0]) for c in range(len(alone.value))])
    pvalue = np.full(usable.shape[1], np.nan)
    for cohorts, features in cohort_sets(usable):
        found = estimates_of(cohorts).of_features(features)
        pvalue[features] = f_tail(*welch.are_equal(found, [0] if quantity.circular else []))
    return pvalue
