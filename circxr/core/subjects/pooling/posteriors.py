"""The subjects' posteriors under a fitted mixed model, and their influence functions.

The typical subject's amplitude is the mean of the subjects' posterior expected amplitudes, and
likewise for the direction that gives the phase. (The amplitude of a posterior mean would shrink.)

Each estimate is handed on as pseudo-values, one a subject, whose mean is the estimate and whose
spread gives its standard error: the subject's own term, plus its influence through ``μ``, ``D`` and
``σ²``. That is a sandwich estimate, so it holds when subjects or noise are not normal or alike,
and the second stage can pair, adjust and permute subjects just as if they were fitted alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circxr.core import linalg
from circxr.core.linalg import apply, product, transpose
from circxr.core.subjects.pooling.lengths import Lengths, expected_lengths
from circxr.core.subjects.pooling.mixed_model import Likelihood
from circxr.core.types import Array

# The variances count as told apart if none is determined by the others to within this share.
IDENTIFIED = 1e-7
# Where posteriors keep a smaller share of the third moments, correcting for it adds mostly noise.
LEAST_SEEN = 0.05
EMPTY = 1e-10  # a smaller share of the variance in some direction of D is rounding error
# A normal estimate that is clipped at its own mean keeps a third of its variance: 1 / (1 + HOLD).
HOLD = 2


@dataclass(frozen=True)
class Posteriors:
    """Arrays end in (subject, feature)."""

    model: Likelihood

    @cached_property
    def _used(self) -> Array:
        return np.asarray(self.model.data.informative.any(axis=0))

    @cached_property
    def _spread(self) -> Array:
        return self.model.spread[:, :, None]

    @cached_property
    def _borrowed(self) -> Array:
        """The shrinkage matrix: the weight of ``μ`` in a subject's posterior mean."""
        identity = np.eye(len(self._spread))[..., None, None]
        return identity - product(self._spread, self.model.precision)

    @cached_property
    def mean(self) -> Array:
        return self.model.mean[:, None] + apply(self._spread, self.model.pull)

    @cached_property
    def covariance(self) -> Array:
        """Given ``μ``."""
        return product(self._borrowed, self._spread)

    def error_covariance(self) -> Array:
        """Of `mean` about the subject's true coefficients, allowing for the error in ``μ``."""
        of_mean = product(self._borrowed, self.model.mean_covariance[:, :, None])
        return self.covariance + product(of_mean, transpose(self._borrowed))

    @cached_property
    def shares(self) -> Array:
        """Each subject's share in each coefficient of ``μ``; they add up to 1."""
        return np.einsum("ijsf,ijf->isf", self.model.precision, self.model.mean_covariance)

    @cached_property
    def leverage(self) -> Array:
        return self.shares.mean(axis=0)

    @cached_property
    def _information(self) -> Array:
        return self.model.information()

    @cached_property
    def identified(self) -> Array:
        """Whether the design tells subjects' differences from noise, by feature."""
        return np.isfinite(linalg.cholesky(self._information, IDENTIFIED)[-1, -1])

    def _held_information(self) -> Array:
        """The information, raised where ``D`` is on its boundary and so can move only one way."""
        model, information = self.model, self._information.copy()
        values, vectors = np.linalg.eigh(np.nan_to_num(np.moveaxis(model.spread, -1, 0)))
        empty = values < EMPTY * (values[:, -1] + model.noise)[:, None]
        projector = np.moveaxis((vectors * empty[:, None]) @ vectors.swapaxes(1, 2), 0, -1)
        onto = model.pattern.congruence(projector[:, :, None])
        information[:-1, :-1] += HOLD * product(onto, product(information[:-1, :-1], onto))
        return information

    @cached_property
    def _mean_influence(self) -> Array:
        return apply(self.model.mean_covariance[:, :, None], self.model.pull)

    @cached_property
    def _variance_influence(self) -> Array:
        inverse = np.where(self.identified, linalg.inverse(self._held_information(), 0.0), 0.0)
        return apply(inverse[:, :, None], self.model.scores())

    def _pseudo_values(self, estimate: Array, influence: Array) -> Array:
        n = self.model.data.n_subjects
        # The jackknife's (HC3) correction for leverage, which is none in a balanced study.
        deviation = n * influence * (1 - 1 / n) / np.maximum(1 - self.leverage, 1 / (2 * n))
        deviation -= (deviation * self._used).sum(axis=-2, keepdims=True) / n
        return (estimate[:, None] + deviation) * self._used

    def coefficient_values(self) -> Array:
        """Pseudo-values of ``μ``: (coefficient, subject, feature)."""
        return self._pseudo_values(self.model.mean, self._mean_influence)

    def typical_values(self, k: int) -> Array:
        """Pseudo-values of harmonic ``k``'s amplitude and of its direction's sine and cosine.

        The mixed model takes subjects' coefficients to be normal. Where peaks scatter they lie
        along an arc instead, and shrinkage towards the normal law leaves the amplitude low. So

            A = P + (g − 1) max(P − N, 0),    g = (1 + ε) / (mean(rᵢ³) + ε),

        where P is the mean posterior expected amplitude, N the expected amplitude of a normal
        vector with the posteriors' overall mean and covariance, ε = `LEAST_SEEN`, and rᵢ subject
        i's reliability, 1 − tr(posterior covariance) / tr(D). P − N reflects third moments, of
        which posteriors keep the share rᵢ³. A negative P − N is not magnified: unequal noise
        gives that too.
        """
        pair = slice(2 * k - 1, 2 * k + 1)
        estimate, influence = self._of_posteriors(pair)
        normal, normal_influence = self._normal_amplitude(pair)
        gain = (1 + LEAST_SEEN) / (self._shape_seen(pair) + LEAST_SEEN)
        further = np.where(estimate[0] > normal, gain - 1, 0.0)
        estimate[0] += further * (estimate[0] - normal)
        influence[0] += further * (influence[0] - normal_influence)
        return self._pseudo_values(estimate, influence)

    def _shape_seen(self, pair: slice) -> Array:
        """The share of a third moment that posteriors keep: the cube of subjects' reliability."""
        prior = linalg.diagonal(self.model.spread)[pair].sum(axis=0)
        left = linalg.diagonal(self.covariance)[pair].sum(axis=0)
        reliability = np.where(prior > 0, 1 - left / prior, 0.0).clip(0, 1)
        return (reliability**3 * self._used).sum(axis=0) / self.model.data.n_subjects

    def _normal_amplitude(self, pair: slice) -> tuple[Array, Array]:
        """The amplitude if subjects were normal, and each subject's influence on it.

        That normal law has the mean and covariance of the posteriors' mixture: about μ and D.
        """
        model, weight = self.model, self._used / self.model.data.n_subjects
        gaps = linalg.outer(self.mean[pair] - model.mean[pair, None])
        spread = ((self.covariance[pair, pair] + gaps) * weight).sum(axis=2)
        found = expected_lengths(model.mean[pair], spread)
        back = transpose(found.axes)
        of_spread = np.zeros(model.spread.shape)
        of_spread[pair, pair] = product(back, product(found.second, found.axes)) / 2
        influence = linalg.inner(apply(back, found.first)[:, None], self._mean_influence[pair])
        of_variances = model.pattern.pack(of_spread)[:, None]
        return found.length, influence + linalg.inner(of_variances, self._variance_influence[:-1])

    def _of_posteriors(self, pair: slice) -> tuple[Array, Array]:
        """The mean of the subjects' expectations, and each subject's influence on it."""
        model = self.model
        found = expected_lengths(self.mean[pair], self.covariance[pair, pair])
        weight = self._used / model.data.n_subjects
        own, by_mean, by_covariance = _quantities(found)
        by_mean, by_covariance = by_mean * weight, by_covariance * weight

        # The chain rule, from the posterior to μ, D and σ².
        borrowed = product(found.axes, self._borrowed[pair])
        gain = product(product(found.axes, self._spread[pair]), transpose(model.weighted_design))
        through_mean = product(by_mean, borrowed)
        of_spread = np.einsum("qisf,jsf->ijqf", through_mean, model.pull)
        of_spread = (of_spread + transpose(of_spread)) / 2
        half = np.einsum("qabsf,bjsf->qajsf", by_covariance, borrowed)
        of_spread += np.einsum("aisf,qajsf->ijqf", borrowed, half)
        of_noise = np.einsum("qabsf,absf->qf", by_covariance, product(gain, transpose(gain)))
        of_noise -= np.einsum("qasf,asf->qf", by_mean, apply(gain, model.weighted_residuals))
        of_variances = np.concatenate([model.pattern.pack(of_spread), of_noise[None]])

        estimate = (own * weight).sum(axis=1)
        influence = (own - estimate[:, None]) * weight
        influence += np.einsum("qif,isf->qsf", through_mean.sum(axis=2), self._mean_influence)
        influence += np.einsum("vqf,vsf->qsf", of_variances, self._variance_influence)
        return estimate, influence


def _quantities(found: Lengths) -> tuple[Array, Array, Array]:
    """Amplitude, sine and cosine; and their derivatives in the mean and in the covariance.

    The derivatives are along ``found.axes``.
    """
    back = transpose(found.axes)
    third = np.einsum("qa...,abc...->qbc...", back, found.third)
    return (
        np.concatenate([found.length[None], apply(back, found.first)]),
        np.concatenate([found.first[None], product(back, found.second)]),
        np.concatenate([found.second[None], third]) / 2,
    )
