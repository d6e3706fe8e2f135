"""Subjects' influences on a generalised mixed model, for its sandwich variance.

In a linear model an error in the variances hardly moves the mean curve. Here it does: the more
noise there is thought to be, the further past its limit a censored value lies. So the whole fit is
differentiated in each variance, by finite differences, with the sites free to follow. With
``B = ∂μ/∂variances``, a subject's score for the variances gains ``Bᵀ`` times their score for ``μ``
(the efficient score). The observed information turns it into an influence on the variances, and
each estimate's derivatives pass that on.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circxr.core import linalg
from circxr.core.families.mixed import WorkingModel
from circxr.core.linalg import product, transpose
from circxr.core.subjects.pooling.lengths import expected_lengths
from circxr.core.subjects.pooling.posteriors import Posteriors
from circxr.core.types import Array, spans

NUDGE = 1e-3  # standard errors
TURNS = 2  # of new sites after a nudge
MOST_SAMPLES = 200_000  # in the nudged copies that are fitted at once
# With few subjects the observed information can be near zero, or negative, by chance. In any
# direction it is kept within this factor of the working model's expected information.
MOST_SURPRISE = 2.0


class _VariancesKnown(Posteriors):
    @cached_property
    def _variance_influence(self) -> Array:
        n_variances = len(self.model.pattern.pack(self.model.spread)) + 1
        return np.zeros((n_variances, *self.model.pull.shape[1:]))

    def _normal_amplitude(self, pair: slice) -> tuple[Array, Array]:
        """With ``D`` held, a subject acts through ``μ`` and through their own second moments."""
        mean, weight = self.model.mean[pair], self._used / self.model.data.n_subjects
        own = self.covariance[pair, pair] + linalg.outer(self.mean[pair] - mean[:, None])
        mixture = (own * weight).sum(axis=2)
        found = expected_lengths(mean, mixture)
        back = transpose(found.axes)
        of_mean = linalg.inner(linalg.apply(back, found.first)[:, None], self._mean_influence[pair])
        slope = product(back, product(found.second, found.axes)) / 2
        of_moments = np.einsum("ijf,ijsf->sf", slope, own - mixture[:, :, None])
        return found.length, of_mean + of_moments * weight

    def estimates(self) -> Array:
        """``μ``, then each harmonic's typical amplitude and direction."""
        harmonics, n = range(1, len(self.mean) // 2 + 1), self.model.data.n_subjects
        typical = [self.typical_values(k).sum(axis=1) / n for k in harmonics]
        return np.concatenate([self.model.mean, *typical])


@dataclass(frozen=True)
class FamilyPosteriors(_VariancesKnown):
    model: WorkingModel
    identified_by_times: Array

    @cached_property
    def identified(self) -> Array:
        return Posteriors(self.model).identified & self.identified_by_times

    def coefficient_values(self) -> Array:
        return super().coefficient_values() + self._through_variances[: len(self.mean)]

    def typical_values(self, k: int) -> Array:
        first = len(self.mean) + 3 * (k - 1)
        return super().typical_values(k) + self._through_variances[first : first + 3]

    @cached_property
    def _through_variances(self) -> Array:
        """What they add to the pseudo-values of `estimates`."""
        model, expected = self.model, self._information
        of_scores, of_estimates = np.split(_derivatives(model, expected), [len(expected)])
        information = _bounded(-of_scores, expected) + self._held_information() - expected
        inverse = np.where(self.identified, linalg.inverse(information, 0.0), 0.0)
        of_mean = of_estimates[: len(self.mean)]
        scores = model.scores() + np.einsum("ivf,isf->vsf", of_mean, model.pull)
        influence = linalg.apply(product(of_estimates, inverse)[:, :, None], scores)
        return self._pseudo_values(np.zeros(influence[:, 0].shape), influence)


def _derivatives(model: WorkingModel, information: Array) -> Array:
    """Of the variances' scores, and then of the estimates: (quantity, variance, feature)."""
    steps = NUDGE / np.sqrt(linalg.diagonal(information))
    nudges = np.eye(len(steps), len(steps) + 1, 1)[..., None] * steps[:, None]
    # The first copy is the base. All are moved inwards, so that no nudge makes D indefinite.
    inwards = model.pattern.pack(np.eye(len(model.spread)))[:, None, None]
    nudges[:-1] += inwards * steps[:-1].max(axis=0)
    nudges[-1] /= model.weight
    copies = spans(nudges.shape[1], MOST_SAMPLES / model.observations.values.size)
    found = np.concatenate([_nudged(model, nudges[:, some]) for some in copies], axis=1)
    return np.nan_to_num((found[:, 1:] - found[:, :1]) / steps)


def _nudged(model: WorkingModel, nudges: Array) -> Array:
    """From (variance, copy, feature) to (quantity, copy, feature)."""
    features = np.tile(np.arange(nudges.shape[2]), nudges.shape[1])
    family, data, pattern = model.family, model.observations.of_features(features), model.pattern
    sites = model.sites.of_features(features)
    variances = model.variances[:, features] + nudges.reshape(len(nudges), -1)
    for _ in range(TURNS):
        heights = WorkingModel(family, data, pattern, sites, variances).heights
        sites = family.sites(data, heights, variances[-1])
    moved = WorkingModel(family, data, pattern, sites, variances)
    found = np.concatenate([moved.scores().sum(axis=1), _VariancesKnown(moved).estimates()])
    return found.reshape(-1, *nudges.shape[1:])


def _bounded(observed: Array, expected: Array) -> Array:
    lower = linalg.cholesky(expected, 0.0)
    root = linalg.inverse_root(lower)
    relative = product(transpose(root), product(observed + transpose(observed), root)) / 2
    values, vectors = np.linalg.eigh(np.nan_to_num(np.moveaxis(relative, -1, 0)))
    axes = product(lower, np.moveaxis(vectors, 0, -1))
    return product(axes * values.T.clip(1 / MOST_SURPRISE, MOST_SURPRISE), transpose(axes))
