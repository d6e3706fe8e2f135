"""The generalised linear mixed model of one cohort.

Subject ``i`` has coefficients ``γᵢ ~ N(μ, D)``, and a sample has the likelihood of its `Family`.
With sites in place of the likelihoods, that is the linear mixed model of partial pooling, for
samples of unequal variance. The fit takes turns: new sites from the subjects' posteriors, then one
step of Fisher scoring in ``D`` and the dispersion ``φ``. Each feature stops on its own.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from circxr.core import linalg
from circxr.core.families.likelihoods import Family, Heights, Sites
from circxr.core.families.observations import Observations, total
from circxr.core.linalg import product, transpose
from circxr.core.subjects.pooling import reml
from circxr.core.subjects.pooling.mixed_model import Likelihood, Pattern, Reduced
from circxr.core.subjects.pooling.posteriors import Posteriors
from circxr.core.subjects.pooling.reduction import NEW_DIRECTION
from circxr.core.types import Array

MOST_STEPS = 200  # most studies take about ten
CONVERGED = 4e-4  # a step in squared standard errors, so this leaves about 1/50 of one
LEAST_SHARE = 0.1  # of a step, where successive steps reverse
MOST_GROWTH = 1.18  # of that share in a turn; at 2, a fifth of the sparsest studies go in circles


class WorkingModel(Likelihood):
    """The linear mixed model of the sites, at ``variances``: ``pack(D)`` and then ``φ``.

    The sites' own variances hold the noise, so ``σ²`` is 1. In `scores` and `information` its
    place is taken by ``φ``, times the usual `weight` of a site.
    """

    def __init__(
        self, family: Family, data: Observations, pattern: Pattern, sites: Sites, variances: Array
    ) -> None:
        self.gram = data.design.gram(sites.weight)
        lower, used = linalg.semidefinite_cholesky(self.gram, NEW_DIRECTION * self.gram[0, 0])
        sums = data.design.sums(sites.shift)
        values = linalg.solve_lower(linalg.with_diagonal(lower, ~used), sums) * used
        none = np.zeros(values.shape[1:])
        reduced = Reduced(transpose(lower), values, used, none, none)
        super().__init__(reduced, pattern, np.vstack([variances[:-1], np.ones(len(variances[-1]))]))
        self.family, self.observations, self.sites, self.variances = family, data, sites, variances
        self.dispersion = variances[-1]

    @cached_property
    def heights(self) -> Heights:
        design, own = self.observations.design, Posteriors(self)
        return Heights(design.curves(own.mean), design.variances(own.covariance), self.sites)

    @cached_property
    def weight(self) -> Array:
        return total(self.sites.weight**2) / total(self.sites.weight)

    @cached_property
    def _of_dispersion(self) -> tuple[Array, Array]:
        """Each subject's score, and a row of the information.

        With ``V`` the covariance of a subject's sites, ``∂V/∂φ`` is taken as the identity. The
        score is the family's own, scaled to agree with that.
        """
        family, data, weight = self.family, self.observations, self.sites.weight
        row = np.zeros(self.variances.shape)
        if not family.dispersed:
            row[-1] = 1.0
            return np.zeros(self.pull.shape[1:]), row
        scores = family.dispersion_scores(data, self.heights, self.dispersion)
        known = family.dispersion_information(data, self.heights, self.dispersion, scores, weight)
        squares, covariance = data.design.gram(weight**2), Posteriors(self).covariance
        left = np.eye(len(squares))[..., None, None] - product(self.gram, covariance)
        cross = product(left, product(squares, transpose(left)))  # XᵀV⁻²X
        spent = product(covariance, squares)
        trace = total(weight**2 * (1 - 2 * weight * self.heights.variance))  # of V⁻²
        trace += np.einsum("ijsf,jisf->f", spent, spent)
        restricted = np.einsum("ijsf,ijf->sf", cross, self.mean_covariance) / 2
        own = scores.sum(axis=1) * total(weight**2) / (2 * known) + restricted
        row[:-1] = self.pattern.pack(cross.sum(axis=2)) * (1 - 1 / self.data.n_subjects)
        row[-1] = trace / self.weight
        return own / self.weight, row / (2 * self.weight)

    def scores(self) -> Array:
        scores = super().scores()
        scores[-1] = self._of_dispersion[0]
        return scores

    def information(self) -> Array:
        matrix = super().information()
        matrix[-1] = matrix[:, -1] = self._of_dispersion[1]
        return matrix


@dataclass
class _State:
    """Where each feature stands. The feature is the last axis of every array."""

    sites: Array
    """The arrays of `Sites`, stacked."""
    variances: Array
    heights: Array
    move: Array
    """The last change in `heights`."""
    step: Array
    """The last step in `variances`, before it was shortened."""
    share_of_move: Array
    """By subject."""
    share_of_step: Array

    def take(self, features: Array) -> _State:
        return _State(*(getattr(self, f.name).take(features, axis=-1) for f in fields(self)))


def maximise(family: Family, data: Observations, pattern: Pattern) -> tuple[WorkingModel, Array]:
    """The model at its maximum, and whether each feature reached it."""
    state = _start(family, data, pattern)
    sites, variances = state.sites.copy(), state.variances.copy()
    converged = np.zeros(variances.shape[1], bool)
    part, going = data, np.arange(len(converged))
    for _ in range(MOST_STEPS):
        length = _advance(family, part, pattern, state)
        if (moving := length > CONVERGED).all():
            continue
        sites[..., going], variances[:, going] = state.sites, state.variances
        converged[going] = length <= CONVERGED
        if not moving.any():
            break
        kept = np.flatnonzero(moving)
        part, going, state = part.of_features(kept), going[kept], state.take(kept)
    return WorkingModel(family, data, pattern, Sites(*sites), variances), converged


def _start(family: Family, data: Observations, pattern: Pattern) -> _State:
    """Subjects who differ by about as much as the data vary."""
    heights, dispersion = family.start(data)
    ones = np.ones(heights.shape[-1])
    spread = np.eye(data.design.size)[..., None] * ones / 4
    variances = np.vstack([pattern.pack(spread), dispersion * ones])
    sites = np.array(family.sites(data, Heights(heights), variances[-1]))
    shares = np.ones(heights[:, 0].shape), ones
    return _State(sites, variances, heights, 0 * heights, 0 * variances, *shares)


def _advance(family: Family, data: Observations, pattern: Pattern, state: _State) -> Array:
    """Take one turn. Return the squared length of what was left to do; NaN if it broke down."""
    model = WorkingModel(family, data, pattern, Sites(*state.sites), state.variances)
    units = np.ones(state.variances.shape)
    units[-1] = model.weight
    point = reml.Point.of(model, state.variances * units)
    step = reml.scoring_step(point, pattern, np.ones(len(units[-1])))
    step[-1] = np.maximum(step[-1], reml.LEAST_NOISE * units[-1] - point.variances[-1])
    last = state.step * units
    along = linalg.inner(step, linalg.apply(point.information, last))
    state.share_of_step = _relaxed(state.share_of_step, along, point.length(last))
    state.step = step / units
    state.variances = state.variances + state.share_of_step * state.step

    move, weight = model.heights.mean - state.heights, state.sites[0]
    along, before = ((weight * state.move * other).sum(axis=1) for other in (move, state.move))
    state.share_of_move = _relaxed(state.share_of_move, along, before)
    state.heights, state.move = model.heights.mean, move
    sites = np.array(family.sites(data, model.heights, state.variances[-1]))
    sites[:2] += (1 - state.share_of_move[:, None]) * (state.sites[:2] - sites[:2])
    state.sites = sites
    moved = (weight * (move / state.share_of_move[:, None]) ** 2).sum(axis=1).mean(axis=0)
    return point.length(step) + moved


def _relaxed(share: Array, along: Array, before: Array) -> Array:
    """Aitken's relaxation: a smaller share of a step that undoes the last, else a larger one."""
    repeated = along / np.where(before > 0, before, np.inf)
    return np.clip(share / np.maximum(1 - repeated, 1 / MOST_GROWTH), LEAST_SHARE, 1.0)
