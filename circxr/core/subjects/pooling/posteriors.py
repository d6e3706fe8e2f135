"""What a fitted mixed model says of each subject, and what each subject does to the model.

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
from circxr.core.subjects.pooling.lengths import expected_lengths
from circxr.core.subjects.pooling.mixed_model import Likelihood
from circxr.core.types import Array

# The variances count as told apart if none is determined by the others to within this share.
IDENTIFIED = 1e-7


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
        """How far a subject's posterior mean follows the cohort's mean."""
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
    def leverage(self) -> Array:
        """Each subject's share in the estimate of ``μ``; they add up to 1."""
        model = self.model
        return np.einsum("ijsf,ijf->sf", model.precision, model.mean_covariance) / len(model.mean)

    @cached_property
    def _inverse_information(self) -> Array:
        return linalg.inverse(self.model.information(), IDENTIFIED)

    @property
    def identified(self) -> Array:
        """Whether the design tells subjects' differences from noise, by feature."""
        return np.isfinite(self._inverse_information[0, 0])

    @cached_property
    def _mean_influence(self) -> Array:
        return apply(self.model.mean_covariance[:, :, None], self.model.pull)

    @cached_property
    def _variance_influence(self) -> Array:
        return apply(np.nan_to_num(self._inverse_information)[:, :, None], self.model.scores())

    def _pseudo_values(self, estimate: Array, influence: Array) -> Array:
        n = self.model.data.n_subjects
        # A subject that weighs more than others also pulls the fit nearer, and hides its error.
        deviation = n * influence * np.sqrt((1 - 1 / n) / np.maximum(1 - self.leverage, 1 / n**2))
        deviation -= (deviation * self._used).sum(axis=-2, keepdims=True) / n
        return (estimate[:, None] + deviation) * self._used

    def coefficient_values(self) -> Array:
        """Pseudo-values of ``μ``: (coefficient, subject, feature)."""
        return self._pseudo_values(self.model.mean, self._mean_influence)

    def typical_values(self, k: int) -> Array:
        """Pseudo-values of harmonic ``k``'s amplitude and of its direction's sine and cosine."""
        model, pair = self.model, slice(2 * k - 1, 2 * k + 1)
        found = expected_lengths(self.mean[pair], self.covariance[pair, pair])
        back = transpose(found.axes)
        weight = self._used / model.data.n_subjects
        # The three quantities, and their derivatives in the posterior's mean and covariance.
        own = np.concatenate([found.length[None], apply(back, found.first)])
        by_mean = np.concatenate([found.first[None], product(back, found.second)]) * weight
        third = np.einsum("qa...,abc...->qbc...", back, found.third)
        by_covariance = np.concatenate([found.second[None], third]) * (weight / 2)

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
        return self._pseudo_values(estimate, influence)
