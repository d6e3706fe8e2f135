"""Main effects, interactions and simple effects, from the `Estimates` of a design's cells.

A contrast is the difference of two sides: the weighted sums of the cells with positive and with
negative weights. So its interval and test are those of any pair of cohorts. A term's test is
Welch's, of all its contrasts (Johansen 1980; Zhang 2012). Peak times are contrasted on the circle:
an interaction is the difference of two shifts, taken the shorter way round.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from circxr.core import linalg
from circxr.core.distributions import f_tail
from circxr.core.estimates import Estimates, contrast
from circxr.core.factors import Contrast, Factors
from circxr.core.harmonics import wrap
from circxr.core.inference import welch
from circxr.core.population import amplitudes, differences, intervals, phases
from circxr.core.population.comparisons import Comparisons
from circxr.core.population.estimator import Estimator
from circxr.core.population.methods import LINEAR
from circxr.core.settings import Model
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.types import Array, Named, blank_where

RHYTHM_LEVEL = 0.05  # of the test that a cell has a peak time at all


def sides(cells: Estimates, contrasts: Sequence[Contrast], phase_rows: Sequence[int]) -> Estimates:
    """The negative and the positive side of each contrast, as two cohorts: (q, contrast, feature).

    A contrast is NaN in the rows in which one of its cells is.
    """
    weights = np.array([own.weights for own in contrasts])
    value, covariance = np.array(cells.value), cells.dense()
    df = np.array([cells.df_by_row(c) for c in range(len(value))])
    unknown = ~np.isfinite(value + np.einsum("aaii...->ai...", covariance) + df)
    lacking = np.einsum("ka,aif->ikf", weights != 0, unknown)
    lacking |= ~np.array([own.estimable for own in contrasts])[:, None]
    value, covariance = np.nan_to_num(value), np.nan_to_num(covariance, posinf=0.0, neginf=0.0)

    parts = np.maximum([-weights, weights], 0.0)
    totals = np.einsum("ska,aif->sikf", parts, value)
    for row in phase_rows:
        totals[1, row] = totals[0, row] + [_turn(own.strata @ value[:, row]) for own in contrasts]
    between = np.einsum("ska,tkb,abijf->stijkf", parts, parts, covariance, optimize=True)

    # Satterthwaite's approximation, in which linked cells count as one variance.
    linked = cells.links()[:, :, None]
    variances = np.einsum("abii...->abi...", covariance) * linked
    shares = np.einsum("ka,kb,abif->aikf", weights, weights, variances, optimize=True)
    df = np.where(unknown, np.inf, df)
    spread = np.einsum("aikf,bikf,abif->ikf", shares, shares, linked / np.minimum(df[:, None], df))
    with np.errstate(divide="ignore", invalid="ignore"):
        df = shares.sum(axis=0) ** 2 / spread
    covariances = {(s, t): between[s, t] for s, t in np.ndindex(2, 2)}
    for s in (0, 1):
        linalg.diagonal(covariances[s, s])[lacking] = np.nan
    return Estimates(list(blank_where(lacking, totals)), covariances, [df, df], shared_df=True)


def _turn(shifts: Array) -> Array:
    """The mean of angles (stratum, feature), each taken within π of their mean direction."""
    centre = np.angle(np.exp(1j * shifts).sum(axis=0))
    return wrap(centre + wrap(shifts - centre).mean(axis=0))


def joint_pvalue(
    cells: Estimates,
    contrasts: Sequence[Contrast],
    phase_rows: Sequence[int] = (),
    amplitude_rows: Sequence[int] = (),
    for_weak_rhythms: bool = True,
) -> Array:
    """Of the null that all ``contrasts`` are zero in every row.

    ``for_weak_rhythms`` is as in `differences.of_two`.
    """
    if not all(own.estimable for own in contrasts):
        return np.full(cells.value[0].shape[1:], np.nan)
    needed = np.flatnonzero(np.any([own.strata.any(axis=0) for own in contrasts], axis=0))
    cells = cells.of_cohorts(needed.tolist())
    contrasts = [replace(own, strata=own.strata[:, needed]) for own in contrasts]
    weights = np.array([own.weights for own in contrasts])
    with np.errstate(divide="ignore", invalid="ignore"):
        if phase_rows or amplitude_rows:
            both = sides(cells, contrasts, phase_rows)
            rows = (list(phase_rows), list(amplitude_rows)) if for_weak_rhythms else ([], [])
            gaps = _tested_gaps(both, *rows).swapaxes(0, 1)
        else:
            gaps = np.tensordot(weights, cells.value, axes=1)
        return f_tail(*welch.of_contrasts(cells, weights, gaps))


def _tested_gaps(both: Estimates, phase_rows: list[int], amplitude_rows: list[int]) -> Array:
    """The differences whose Wald tests are those of `phases` and `amplitudes`."""
    gap, se, _ = contrast(both)
    first, second = (linalg.diagonal(both.covariance[s, s])[phase_rows] for s in (0, 1))
    gap[phase_rows] = phases.linear_gap(gap[phase_rows], first, second, se[phase_rows] ** 2)
    if amplitude_rows:
        straight, error, _ = contrast(amplitudes.on_test_scale(both, amplitude_rows))
        gap[amplitude_rows] = (straight / error * se)[amplitude_rows]
    return gap


def without_vague_phases(cells: Estimates, phase_rows: Sequence[int]) -> Estimates:
    """With NaN for the phases of cells that show no peak time.

    One over a phase's variance is the Wald statistic of the mean vector whose angle it is.
    """
    values = [value.copy() for value in cells.value]
    for c, value in enumerate(values):
        for row in phase_rows:
            with np.errstate(divide="ignore", invalid="ignore"):
                pvalue = f_tail(0.5 / cells.covariance[c, c][row, row], 2, cells.df[c])
            value[row] = blank_where(~(pvalue < RHYTHM_LEVEL), value[row])
    return replace(cells, value=values)


def term_contrasts(factors: Factors) -> list[list[Contrast]]:
    """What each term tests. The order of the levels plays no part in it."""
    return [factors.of_term(term, by_alphabet=True) for term in factors.terms]


def terms(fits: Pooled, model: Model, paired: bool | None, K: int | None = None) -> Named:
    """The tests of every term, and every contrast, for the first ``K`` harmonics or for all.

    Arrays are (term or contrast, ..., feature). Nothing is adjusted for their number.
    """
    fits, _ = fits.settled(paired)
    roster, model = fits.roster, replace(model.as_estimable(), variance="between")
    assert roster.factors is not None
    parameters = tuple(range(2 * (K or model.K) + 1))
    estimator = Estimator(model, parameters, n_covariates=len(roster.covariates))
    cells = without_vague_phases(_cells(fits, estimator), estimator.phase_rows)
    contrasts, tested = roster.factors.contrasts(), term_contrasts(roster.factors)

    both = sides(cells, contrasts, estimator.phase_rows)
    with np.errstate(divide="ignore", invalid="ignore"):
        value, se, pvalue, *margins = differences.of_two(both, estimator, for_weak_rhythms=True)
    named = intervals.changes(value, se, np.array(margins), pvalue, model.period, "_contrast")

    def of_row(row: int) -> Array:
        phase = [0] if row in estimator.phase_rows else []
        amplitude = [0] if row % 2 and estimator.typical else []
        place = {own.label: i for i, own in enumerate(contrasts)}
        return np.array(
            [
                pvalue[row, place[term[0].label]]
                if len(term) == 1 and term[0].label in place
                else joint_pvalue(cells.of_rows([row]), term, phase, amplitude)
                for term in tested
            ]
        )

    by_row = np.stack([of_row(row) for row in parameters], axis=1)
    rhythm = _rhythm_test(fits, estimator, cells)
    return named | {
        "term_pvalue": np.array([rhythm(term) for term in tested]),
        "contrast_pvalue": np.array([rhythm([own]) for own in contrasts]),
        "midline_term_pvalue": by_row[:, 0],
        "amplitude_term_pvalue": by_row[:, 1::2],
        "peak_time_term_pvalue": by_row[:, 2::2],
    }


def _cells(fits: Pooled, estimator: Estimator) -> Estimates:
    """NaN for a cell that has failed."""
    comparisons, cohorts = Comparisons(fits, estimator), range(fits.roster.n_cohorts)
    found = estimator.of_data(fits, cohorts)
    values = zip(comparisons.usable, found.value, strict=True)
    return replace(found, value=[blank_where(~usable, value) for usable, value in values])


def _rhythm_test(
    fits: Pooled, estimator: Estimator, cells: Estimates
) -> Callable[[Sequence[Contrast]], Array]:
    """The test that contrasts leave the whole rhythm as it is, whatever the midline does.

    Mean curves are tested by their sines and cosines, as least squares does. A typical subject is
    tested by amplitudes and peak times, unless a cell has no peak time. Two effects that add up on
    one of those scales need not on the other, so an interaction must then show on both.
    """
    harmonics = estimator.parameters[1:]
    polar, waves = cells.of_rows(list(harmonics)), replace(estimator, parameters=harmonics)
    curves = cache(lambda: _cells(fits, replace(waves, reading=LINEAR)))
    known: dict[bytes, Array] = {}

    def pvalue(contrasts: Sequence[Contrast]) -> Array:
        if not estimator.typical:
            return joint_pvalue(curves(), contrasts)
        if contrasts[0].is_interaction:  # two tests must agree, which is caution enough
            found = joint_pvalue(polar, contrasts, waves.phase_rows, for_weak_rhythms=False)
            found = np.maximum(found, joint_pvalue(_as_vectors(polar), contrasts))
        else:
            found = joint_pvalue(polar, contrasts, waves.phase_rows, waves.amplitude_rows)
        if np.isnan(found).any():
            found = np.where(np.isnan(found), joint_pvalue(curves(), contrasts), found)
        return found

    def remembered(contrasts: Sequence[Contrast]) -> Array:
        key = np.array([own.weights for own in contrasts]).tobytes()
        if key not in known:
            known[key] = pvalue(contrasts)
        return known[key]

    return remembered


def _as_vectors(polar: Estimates) -> Estimates:
    """From amplitudes and phases to the coordinates of their vectors, by the delta method."""
    values, jacobians = [], []
    for value in polar.value:
        vector, jacobian = np.empty_like(value), np.zeros((len(value), *value.shape))
        for row in range(0, len(value), 2):
            length, cosine, sine = value[row], np.cos(value[row + 1]), np.sin(value[row + 1])
            pair = slice(row, row + 2)
            vector[pair] = length * cosine, length * sine
            jacobian[pair, pair] = [[cosine, -length * sine], [sine, length * cosine]]
        values.append(vector)
        jacobians.append(jacobian)
    covariance = {
        (a, b): linalg.product(linalg.product(jacobians[a], matrix), linalg.transpose(jacobians[b]))
        for (a, b), matrix in polar.covariance.items()
    }
    return replace(polar, value=values, covariance=covariance)
