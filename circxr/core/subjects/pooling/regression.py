"""Least squares through all the samples of each cohort, from the subjects' sums.

Where no subject repeats, or a cohort is one series, the covariance is the classical one. Otherwise
it is the jackknife over subjects, which allows for any dependence within a subject, and which for a
balanced study equals the spread of the subjects' own coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from circxr.core import linalg
from circxr.core.estimates import Effects, Estimates, effective_count
from circxr.core.samples import Roster
from circxr.core.subjects.pooling.sums import Sums
from circxr.core.types import Array, blank_where, spans

TILE = 150_000  # numbers in one stack of subjects' matrices: about what a core's cache holds
# A regressor is new if it holds this share of a sample's worth, beyond the others.
NEW_DIRECTION = 1e-9


@dataclass(frozen=True)
class _Solution:
    """For P = terms × coefficients unknowns. Arrays end in (feature,) or (subject, feature)."""

    coef: Array
    classical: Array
    """The covariance of ordinary least squares."""
    residual_df: Array
    clustered: Array
    """Whether the jackknife replaces `classical`."""
    deviations: Array
    """(P, subject, feature); their sums of products are the jackknife's covariance."""

    def covariance(self) -> Array:
        jackknife = np.einsum("isf,jsf->ijf", self.deviations, self.deviations)
        return np.where(self.clustered, jackknife, self.classical)


def regress(sums: Sums, roster: Roster, paired: bool, adjusted: bool) -> Estimates:
    """Every cohort's coefficients.

    If ``adjusted``, covariates move every coefficient, by slopes that the cohorts share.
    """
    cohorts = range(roster.n_cohorts)
    included = sums.exclusion == 0
    groups = [g[included[g].any(axis=1)] for g in map(roster.members, cohorts)]
    if adjusted:
        return _adjusted(sums, roster, groups)
    n_subjects = [effective_count(sums.count[g] * included[g]) for g in groups]
    parts = [
        _solve(sums, group, np.ones((1, len(group))), [slice(None)], paired) for group in groups
    ]
    covariance = {(c, c): part.covariance() for c, part in enumerate(parts)}
    if paired:
        for a, b in product(cohorts, cohorts):
            subjects = [roster.subject[groups[c]] for c in (a, b)]
            _, left, right = np.intersect1d(*subjects, return_indices=True)
            shared = parts[a].deviations[:, left], parts[b].deviations[:, right]
            covariance.setdefault((a, b), np.einsum("isf,jsf->ijf", *shared))
    df = [
        np.where(p.clustered, n - 1, p.residual_df) for p, n in zip(parts, n_subjects, strict=True)
    ]
    clustered = np.logical_or.reduce([part.clustered for part in parts])
    values = [part.coef for part in parts]
    return Estimates(values, covariance, df, None, paired & clustered, ~clustered)


def _adjusted(sums: Sums, roster: Roster, groups: list[Array]) -> Estimates:
    """The jackknife has no error for a cohort of one subject, which tells nothing of the slopes."""
    size, n_groups, entries = len(sums.products), len(groups), np.concatenate(groups)
    membership = roster.cohort[entries] == np.arange(n_groups)[:, None]
    terms = np.concatenate([membership, roster.covariates[:, entries]])
    found = _solve(sums, entries, terms, list(membership), paired=False)
    coef = found.coef.reshape(len(terms), size, -1)
    blocks = found.covariance().reshape(len(terms), size, len(terms), size, -1)
    counts = [sums.count[group] * (sums.exclusion[group] == 0) for group in groups]
    several = np.array([(count > 0).sum(axis=0) > 1 for count in counts])
    n_subjects = np.array([effective_count(count) for count in counts]) * several
    # The slopes use up degrees of freedom, which the cohorts share out by their size.
    share = n_subjects / np.maximum(n_subjects.sum(axis=0), 1)
    free = (n_subjects - 1 - (len(terms) - n_groups) * share) * several
    df = np.where(found.clustered, blank_where(free <= 0, free), found.residual_df)
    effect_df = np.where(found.clustered, df.sum(axis=0, where=several), found.residual_df)
    slopes = range(n_groups, len(terms))
    effects = Effects(coef[n_groups:], np.array([blocks[j, :, j] for j in slopes]), effect_df)
    covariance = {
        (a, b): blank_where(np.isnan(df[a] + df[b]), blocks[a, :, b])
        for a, b in product(range(n_groups), repeat=2)
    }
    classical = ~found.clustered
    return Estimates(list(coef[:n_groups]), covariance, list(df), effects, classical, classical)


def _solve(
    sums: Sums, entries: Array, terms: Array, cohorts: Sequence[Array | slice], paired: bool
) -> _Solution:
    """Regress on each of ``terms`` (term, subject) times the curve's design.

    The first terms mark the ``cohorts``, and any others are covariates.
    """
    unknowns = len(terms) * len(sums.products)
    with np.errstate(divide="ignore", invalid="ignore"):
        parts = [
            _solve_tile(sums.at(entries, span), terms, cohorts, paired)
            for span in spans(sums.count.shape[1], TILE / (max(len(entries), 1) * unknowns**2))
        ]
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    return _Solution(*(np.concatenate(column, axis=-1) for column in columns))


def _solve_tile(
    sums: Sums, terms: Array, cohorts: Sequence[Array | slice], paired: bool
) -> _Solution:
    size, used, centre = len(sums.products), sums.count > 0, sums.grand_mean()
    n_samples, n_marks = sums.count.sum(axis=0), len(cohorts) * size
    gram, gap = sums.gram, sums.mean - centre
    products = sums.products + gram[0] * gap
    if len(terms) > 1:
        terms = terms[..., None] * used
        covariates = terms[len(cohorts) :]
        covariates -= covariates.sum(axis=1, keepdims=True) / used.sum(axis=0)
        shape = (len(terms) * size, *used.shape)
        gram = linalg.outer(terms)[:, None, :, None] * gram[:, None]
        gram, products = gram.reshape(shape[0], *shape), (terms[:, None] * products).reshape(shape)
    total = gram.sum(axis=2)
    lower, known = linalg.semidefinite_cholesky(total, NEW_DIRECTION * sums.gram[0, 0].sum(axis=0))
    # A cohort with no samples is set aside, so as not to stop the others.
    absent = linalg.diagonal(total) == 0
    absent[n_marks:] = False
    root = linalg.inverse_root(
        linalg.with_diagonal(lower, np.where(known, 0.0, blank_where(~absent, 1.0)))
    )
    inverse = linalg.product(root, linalg.transpose(root))
    coef = linalg.apply(inverse, products.sum(axis=1))
    scores = products - linalg.apply(gram, coef[:, None])

    squares = (sums.squares + sums.count * gap**2).sum(axis=0)
    residual_df = n_samples - known.sum(axis=0)
    constant = squares <= n_samples * (4e-16 * centre) ** 2
    unknown = absent | (residual_df < 1) | constant
    variance = np.maximum(squares - linalg.inner(coef, products.sum(axis=1)), 0.0) / residual_df
    sizes = [used[cohort].sum(axis=0) for cohort in cohorts]
    clustered = (np.max(sizes, axis=0) > 1) & (paired | (sums.count > 1).any(axis=0))
    deviations = np.zeros(scores.shape)
    if clustered.any():
        # Without the only subject who has a covariate's level, its slope is simply left as it is.
        # So is the curve of a cohort of one.
        held = np.ones(coef.shape, bool)
        held[:n_marks] = np.repeat(np.equal(sizes, 1), size, axis=0)
        ridge = np.where(absent, 1.0, held * NEW_DIRECTION * linalg.diagonal(total))
        others = linalg.cholesky(linalg.with_diagonal(total, ridge)[:, :, None] - gram)
        deviations = linalg.solve_upper(
            linalg.transpose(others), linalg.solve_lower(others, scores)
        )
        for cohort, n in zip(cohorts, sizes, strict=True):
            own = deviations[:, cohort]
            own = (own - own.sum(axis=1, keepdims=True) / np.maximum(n, 1)) * used[cohort]
            deviations[:, cohort] = own * np.sqrt(1 - 1 / np.maximum(n, 1))
        deviations = np.where(clustered, deviations, 0.0)
    coef[:n_marks:size] += centre
    df = residual_df.astype(float)
    return _Solution(blank_where(unknown, coef), inverse * variance, df, clustered, deviations)
