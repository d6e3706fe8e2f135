"""Whether a cohort's residuals hold more slow noise than the noise model allows.

Slow noise is what makes a test find rhythms that are not there. Each model supplies a statistic
for it, with its cumulants (`FittedNoise.excess`); here they are added up over subjects.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from circxr.core.distributions import chi2_tail
from circxr.core.samples import Roster, Samples
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import Excess, SubjectFits
from circxr.core.subjects.ordinary import columns_for, tile_excess
from circxr.core.subjects.tiles import each_tile
from circxr.core.types import Array, Call, ratio

CLEAR = 1e-3  # the p-value, and so the most that clean data can draw warnings
# With a fifth more noise than it assumes, a 5% test of twelve subjects rejects about 15%.
MATERIAL = 0.2
NOISELESS = 1e-16  # residuals with a smaller share of the variance are rounding error


def _sums(excess: Excess, unexplained: Array, groups: Array) -> Array:
    """Of each part over ``groups``, which counts (group, subject): (part, group, feature)."""
    used = unexplained > NOISELESS
    return np.array([groups.astype(float) @ np.where(used, part, 0.0) for part in excess])


def _totals(fits: SubjectFits, groups: Array) -> Array:
    """The `_sums` of finished fits."""
    excess = fits.noise.excess(fits)
    if excess is None:
        return np.zeros((len(Excess._fields), len(groups), fits.count.shape[1]))
    return _sums(excess, (1 - fits.r_squared) * fits.included, groups)


def _total(fits: SubjectFits, members: Array) -> Excess:
    group = np.bincount(members, minlength=len(fits.count))
    return Excess(*_totals(fits, group[None])[:, 0])


def _pvalue(total: Excess) -> Array:
    """The tail is that of a shifted χ² with the same three cumulants."""
    score, variance, skew, _ = total
    testable = (variance > 1e-6) & (skew > 0)
    df = np.where(testable, ratio(8 * variance**3, skew**2), 1.0)
    statistic = df + score * np.sqrt(ratio(2 * df, variance))
    return np.where(testable, chi2_tail(np.maximum(statistic, 0.0), df), 1.0)


def contradicted(fits: SubjectFits, members: Array) -> Array:
    """For each feature, the one-sided p-value of the noise model; 1 where nothing can be said."""
    return _pvalue(_total(fits, members))


def misleading(total: Excess) -> Array:
    """Whether a group's excess is both large enough to mislead and beyond doubt."""
    found = total.score > MATERIAL * total.per_unit
    found[found] = _pvalue(Excess(*(part[found] for part in total))) < CLEAR
    return found


def misfit(fits: SubjectFits, members: Array) -> Array:
    """For each feature, whether the members' excess is `misleading`."""
    return misleading(_total(fits, members))


def cohort_excesses(call: Call, blocks: Sequence[Any], roster: Roster, curve: Curve) -> list[Any]:
    """Arrays that add up to each cohort's `Excess` about ``curve``: (part, cohort, feature)."""
    if curve.noise == "independent" and not (curve.trend or len(roster.sample_scales)):
        of_block = partial(_white_excess, roster=roster, curve=curve)
        return [call(of_block, block) for block in blocks]
    if curve.noise == "spectral":
        return []  # it leaves slow noise free
    return [call(partial(_fitted_excess, roster=roster), first_stage(call, blocks, roster, curve))]


def _cohorts(roster: Roster) -> Array:
    return (roster.cohort == np.arange(roster.n_cohorts)[:, None]) & ~roster.lacks_covariate


def _fitted_excess(fits: SubjectFits, roster: Roster) -> Array:
    return _totals(fits, _cohorts(roster))


def _white_excess(samples: Samples, roster: Roster, curve: Curve) -> Array:
    """As `_fitted_excess`, in half the time: tiles are summed while they are in the cache."""
    groups = _cohorts(roster)[:, samples.subjects]
    totals = np.zeros((len(Excess._fields), len(groups), len(samples.values)))
    columns = columns_for(samples, curve)
    for (subjects, features), tile in each_tile(samples):
        totals[..., features] += _sums(*tile_excess(tile, columns(tile)), groups[:, subjects])
    return totals
