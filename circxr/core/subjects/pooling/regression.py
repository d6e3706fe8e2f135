"""Least squares through all the samples of each cohort, from the subjects' sums.

Where no subject repeats, or a cohort is one series, the covariance is the classical one. Otherwise
it is the jackknife over subjects, which allows for any dependence within a subject, and which for a
balanced study equals the spread of the subjects' own coefficients. With clusters, the jackknife
leaves out a cluster at a time; technical replicates are averaged, and count as one sample.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Effects, Estimates, effective_count
from circxr.core.samples import Roster, cluster_totals, linked_cohorts
from circxr.core.subjects.masking import NEW_DIRECTION, variance_inflation
from circxr.core.subjects.pooling.sums import Sums
from circxr.core.types import Array, blank_where, spans

TILE = 150_000  # numbers in one stack of subjects' matrices: about what a core's cache holds
# Covariates with a larger variance inflation factor are so tied to the time of the cycle that their
# effects on the rhythm would be extrapolations. They move only the midline, as a batch does.
TIED_TO_TIME = 1.25


@dataclass(frozen=True)
class _Solution:
    """For P unknowns. Arrays end in (feature,) or (subject, feature)."""

    coef: Array
    classical: Array
    """The covariance of ordinary least squares."""
    residual_df: Array
    clustered: Array
    """Whether the jackknife replaces `classical`."""
    deviations: Array
    """(P, subject or cluster, feature); their sums of products are the jackknife's covariance."""

    def covariance(self) -> Array:
        jackknife = np.einsum("isf,jsf->ijf", self.deviations, self.deviations)
        return np.where(self.clustered, jackknife, self.classical)


@dataclass(frozen=True)
class _Regression:
    """The unknowns are each cohort's columns, and then each covariate's slopes on the curve's."""

    sums: Sums
    roster: Roster
    dependent: Array
    """By feature, whether even subjects with one sample each depend on one another."""
    additive: Array
    """By feature, whether the covariates move only the midline."""

    @classmethod
    def of(cls, sums: Sums, roster: Roster, paired: bool = False) -> "_Regression":
        dependent = np.full(sums.count.shape[1], paired)
        if roster.cluster is not None:
            labels = np.concatenate([roster.cohort[None], roster.covariates])
            sums, replicates = sums.replicates_averaged(roster.cluster, labels)
            dependent = ~replicates
        return cls(sums, roster, dependent, np.zeros(len(dependent), bool))

    @property
    def n_coefficients(self) -> int:
        """The columns, without the covariates that vary by sample."""
        return len(self.sums.products) - len(self.roster.sample_scales)

    def entries(self, cohort: int) -> Array:
        members = self.roster.members(cohort)
        return members[(self.sums.exclusion[members] == 0).any(axis=1)]

    def units(self, entries: Array) -> tuple[Array, Array]:
        """What the jackknife leaves out in turn, and each entry's position among those."""
        if self.roster.cluster is None:
            return self.roster.subject[entries], np.arange(len(entries))
        return np.unique(self.roster.cluster[entries], return_inverse=True)

    def counts(self, entries: Array) -> Array:
        """The samples of each of the `units`: (unit, feature)."""
        count = self.sums.count[entries] * (self.sums.exclusion[entries] == 0)
        names, unit = self.units(entries)
        return cluster_totals(count, unit, len(names))

    def linked(self) -> Array | None:
        if (cluster := self.roster.cluster) is None:
            return None
        used, groups = (
            (self.sums.exclusion == 0) * 1,
            map(self.entries, range(self.roster.n_cohorts)),
        )
        sizes = [cluster_totals(used[g], cluster[g], cluster.max() + 1) for g in groups]
        return linked_cohorts(np.array(sizes) > 0)

    def solve(self, groups: list[Array], moved: int = 0) -> _Solution:
        """For cohorts with these entries. The covariates move ``moved`` of the coefficients."""
        entries, size = np.concatenate(groups), len(self.sums.products)
        marks = np.repeat(np.eye(len(groups), dtype=bool), list(map(len, groups)), axis=1)
        covariates = self.roster.covariates[:, entries][: None if moved else 0]
        unknowns = [(c, j) for c in range(len(groups)) for j in range(size)]
        unknowns += [(len(groups) + x, j) for x in range(len(covariates)) for j in range(moved)]
        term, column = np.transpose(unknowns)
        # Covariates may add nothing to the midline. Only between cohorts does that do harm.
        optional = (column >= self.n_coefficients) | ((term >= len(groups)) & (moved == 1))
        unit = None if self.roster.cluster is None else self.units(entries)[1]
        waves = (column > 0) & (column < self.n_coefficients)
        design = _Design(marks, covariates, term, column, waves, optional, unit)
        with np.errstate(divide="ignore", invalid="ignore"):
            parts = [
                _solve_tile(self.sums.at(entries, s), design, self.dependent[s], self.additive[s])
                for s in spans(len(self.dependent), TILE / (max(len(entries), 1) * len(term) ** 2))
            ]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return _Solution(*(np.concatenate(column, axis=-1) for column in columns))


@dataclass(frozen=True)
class _Design:
    """Unknown i belongs to the product of ``term[i]`` with ``column[i]`` of the subjects' sums."""

    marks: Array
    """(cohort, subject): the first terms."""
    covariates: Array
    """(covariate, subject): the other terms."""
    term: Array
    column: Array
    waves: Array
    """Which unknowns are of sines and cosines."""
    optional: Array
    """Which unknowns are left out where they repeat others that are no `waves`."""
    unit: Array | None
    """Each subject's cluster."""


def regress(sums: Sums, roster: Roster, paired: bool, adjusted: bool) -> Estimates:
    """Every cohort's coefficients, and then its slopes on the covariates that vary by sample.

    If ``adjusted``, subjects' covariates move the coefficients, by slopes that the cohorts share.
    """
    cohorts, regression = range(roster.n_cohorts), _Regression.of(sums, roster, paired)
    groups = [regression.entries(c) for c in cohorts]
    if adjusted:
        tied = np.any([inflation(sums, roster, c) > TIED_TO_TIME for c in cohorts], axis=0)
        return _adjusted(replace(regression, additive=tied), groups)
    n_units = [effective_count(regression.counts(group)) for group in groups]
    parts = [regression.solve([group]) for group in groups]
    covariance = {(c, c): part.covariance() for c, part in enumerate(parts)}
    if paired or roster.cluster is not None:
        units = [regression.units(group)[0] for group in groups]
        for a, b in product(cohorts, cohorts):
            _, left, right = np.intersect1d(units[a], units[b], return_indices=True)
            shared = parts[a].deviations[:, left], parts[b].deviations[:, right]
            covariance.setdefault((a, b), np.einsum("isf,jsf->ijf", *shared))
    df = [np.where(p.clustered, n - 1, p.residual_df) for p, n in zip(parts, n_units, strict=True)]
    clustered = np.logical_or.reduce([part.clustered for part in parts])
    values, linked = [part.coef for part in parts], regression.linked()
    return Estimates(values, covariance, df, None, paired & clustered, ~clustered, linked=linked)


def net_of_covariates(sums: Sums, roster: Roster, cohort: int) -> Estimates:
    """One cohort's coefficients, from its own samples, with covariates that move the midline."""
    regression = _Regression.of(sums, roster)
    entries, size = regression.entries(cohort), regression.n_coefficients
    found = regression.solve([entries], moved=1)
    n_slopes = np.isfinite(found.coef[len(sums.products) :]).sum(axis=0)
    between = np.maximum(effective_count(regression.counts(entries)) - 1 - n_slopes, 1.0)
    df = np.where(found.clustered, between, found.residual_df)
    covariance = {(0, 0): found.covariance()[:size, :size]}
    return Estimates([found.coef[:size]], covariance, [df], one_variance=~found.clustered)


def inflation(sums: Sums, roster: Roster, cohort: int) -> Array:
    """The variance inflation factor of all the covariates in one cohort, by feature."""
    n_features, n_varying = sums.count.shape[1], len(roster.sample_scales)
    if not n_varying and not len(roster.covariates):
        return np.ones(n_features)
    members = roster.members(cohort)
    members = members[(sums.exclusion[members] == 0).any(axis=1)]
    gram, covariates = sums.at(members, slice(None)).gram, roster.covariates[:, members]
    n_fixed, size = len(covariates), len(gram)
    order = np.roll(np.arange(size), n_varying)
    total = np.empty((n_fixed + size, n_fixed + size, gram.shape[-1]))
    total[:n_fixed, :n_fixed] = linalg.outer(covariates) @ gram[0, 0]
    total[:n_fixed, n_fixed:] = (covariates @ gram[0, order]).swapaxes(0, 1)
    total[n_fixed:, :n_fixed] = total[:n_fixed, n_fixed:].swapaxes(0, 1)
    total[n_fixed:, n_fixed:] = gram.sum(axis=2)[order][:, order]
    found = variance_inflation(total, n_fixed + n_varying, size - n_varying - 1)
    return np.broadcast_to(found, n_features)


def _adjusted(regression: _Regression, groups: list[Array]) -> Estimates:
    """The jackknife has no error for a cohort of one subject, which tells nothing of the slopes."""
    size, moved = len(regression.sums.products), regression.n_coefficients
    found, n_marks = regression.solve(groups, moved), len(groups) * size
    matrix, linked = found.covariance(), regression.linked()
    counts = [regression.counts(group) for group in groups]
    several = np.array([(count > 0).sum(axis=0) > 1 for count in counts])
    n_units = np.array([effective_count(count) for count in counts]) * several
    # The slopes use up degrees of freedom, which the cohorts share out by their size.
    share = n_units / np.maximum(n_units.sum(axis=0), 1)
    free = (n_units - 1 - len(regression.roster.covariates) * share) * several
    df = np.where(found.clustered, blank_where(free <= 0, free), found.residual_df)
    own_df = df if linked is None else df / linked.sum(axis=1)
    effect_df = np.where(found.clustered, own_df.sum(axis=0, where=several), found.residual_df)
    slopes = [slice(start, start + moved) for start in range(n_marks, len(matrix), moved)]
    effects = Effects(
        np.array([found.coef[s] for s in slopes]),
        np.array([matrix[s, s] for s in slopes]),
        effect_df,
    )
    own = [slice(start, start + size) for start in range(0, n_marks, size)]
    covariance = {
        (a, b): blank_where(np.isnan(df[a] + df[b]), matrix[own[a], own[b]])
        for a, b in product(range(len(groups)), repeat=2)
    }
    values, classical = [found.coef[rows] for rows in own], ~found.clustered
    return Estimates(values, covariance, list(df), effects, classical, classical, linked=linked)


def _normal_equations(sums: Sums, design: _Design, gap: Array) -> tuple[Array, Array]:
    """Each subject's part in them, for values that lie ``gap`` above their mean."""
    gram, products = sums.gram, sums.products + sums.gram[0] * gap
    if len(design.term) == len(products):
        return gram, products
    used = (sums.count > 0)[:, : gram.shape[-1]]
    covariates = design.covariates[..., None] * used
    covariates -= covariates.sum(axis=1, keepdims=True) / used.sum(axis=0)
    terms = np.concatenate([design.marks[..., None] * used, covariates])[design.term]
    columns = design.column
    return linalg.outer(terms) * gram[columns[:, None], columns], terms * products[columns]


def _left_out(total: Array, design: _Design, least: Array, additive: Array) -> Array:
    """The unknowns that are not fitted: (unknown, feature or 1)."""
    spare, level = np.zeros(total.shape[1:], bool), ~design.waves
    if design.optional.any():
        _, new = linalg.semidefinite_cholesky(total[level][:, level], least)
        spare[level] = ~new & design.optional[level, None]
    on_rhythm = (design.waves & (design.term >= len(design.marks)))[:, None]
    if not on_rhythm.any():
        return spare
    _, new = linalg.semidefinite_cholesky(total, least)
    additive = additive | (~new & on_rhythm).any(axis=0)
    return spare | on_rhythm & (additive[:1] if (additive == additive[0]).all() else additive)


def _solve_tile(sums: Sums, design: _Design, dependent: Array, additive: Array) -> _Solution:
    size, centre = len(sums.products), sums.grand_mean()
    n_samples, n_marks = np.rint(sums.count.sum(axis=0)), len(design.marks) * size
    gap, least = sums.mean - centre, NEW_DIRECTION * sums.gram[0, 0].sum(axis=0)
    gram, products = _normal_equations(sums, design, gap)
    spare = _left_out(gram.sum(axis=2), design, least, additive)
    if spare.any():
        gram, products = gram * linalg.outer(~spare)[:, :, None], products * ~spare[:, None]
    total = gram.sum(axis=2)
    lower, known = linalg.semidefinite_cholesky(total, least)
    # A cohort with no samples is set aside, so as not to stop the others.
    absent = linalg.diagonal(total) == 0
    absent[n_marks:] = False
    absent = absent | spare
    root = linalg.inverse_root(
        linalg.with_diagonal(lower, np.where(known, 0.0, blank_where(~absent, 1.0)))
    )
    inverse = linalg.product(root, linalg.transpose(root))
    coef = linalg.apply(inverse, products.sum(axis=1))

    squares = (sums.squares + sums.count * gap**2).sum(axis=0)
    residual_df = n_samples - known.sum(axis=0)
    constant = squares <= n_samples * (4e-16 * centre) ** 2
    unknown = absent | (residual_df < 1) | constant
    variance = np.maximum(squares - linalg.inner(coef, products.sum(axis=1)), 0.0) / residual_df
    scores = products - linalg.apply(gram, coef[:, None])
    members = design.marks[..., None] & (sums.count > 0)
    if design.unit is not None:
        n_units = design.unit.max(initial=-1) + 1
        gram, scores, members = (
            cluster_totals(part, design.unit, n_units) for part in (gram, scores, members * 1)
        )
        members = members > 0
    sizes = members.sum(axis=1)
    clustered = (sizes.max(axis=0) > 1) & (dependent | (sums.count > 1).any(axis=0))
    deviations = np.zeros(scores.shape)
    if clustered.any():
        # Without the only subject who has a covariate's level, its slope is simply left as it is.
        # So is the curve of a cohort of one.
        held = np.ones(coef.shape, bool)
        held[:n_marks] = np.repeat(sizes == 1, size, axis=0) | design.optional[:n_marks, None]
        ridge = np.where(absent, 1.0, held * NEW_DIRECTION * linalg.diagonal(total))
        others = linalg.cholesky(linalg.with_diagonal(total, ridge)[:, :, None] - gram)
        deviations = np.where(clustered, _jackknife(others, scores, members), 0.0)
    coef[:n_marks:size] += centre
    classical = np.broadcast_to(inverse * variance, (len(coef), *coef.shape))
    return _Solution(blank_where(unknown, coef), classical, residual_df, clustered, deviations)


def _jackknife(others: Array, scores: Array, members: Array) -> Array:
    """What leaving out each unit does to the unknowns, scaled to give their covariance.

    ``others`` is the Cholesky factor without the unit, and ``members`` (cohort, unit, feature).
    A unit that is in several cohorts is centred with the first of them.
    """
    moves = linalg.solve_upper(linalg.transpose(others), linalg.solve_lower(others, scores))
    deviations, earlier = np.zeros(moves.shape), np.zeros(members.shape[1:], bool)
    for own in members:
        n, stratum = np.maximum(own.sum(axis=0), 1), own & ~earlier
        centred = moves - moves.sum(axis=1, keepdims=True, where=stratum) / n
        deviations = np.where(stratum, centred * np.sqrt(1 - 1 / n), deviations)
        earlier |= own
    return deviations
