"""The likelihood ``ℓ(η)`` of one sample, given the height ``η`` of the curve at its time.

A fit replaces each likelihood by a normal one, called a site: ``shift·η − weight·η²/2``. Where
``η`` is known, the site is the Taylor series of ``ℓ``, and fitting it is Newton's method. Where
``η`` has a posterior variance, the site allows for that. This removes the bias that the Taylor
series alone (penalised quasi-likelihood) has for rare events and for yes or no.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from circxr._advice import AdviceError, Blank, Fix
from circxr.core import linalg
from circxr.core.families.observations import EXPOSURE, Observations, total
from circxr.core.samples import Samples
from circxr.core.types import Array, blank_where, ratio

# Gauss-Hermite nodes. Five are exact for a polynomial of degree nine.
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
NODE_WEIGHTS /= NODE_WEIGHTS.sum()
# Where no events fall in part of the cycle, or yes and no separate perfectly, the likelihood rises
# for ever with the amplitude. So a penalty sets in at log odds of ±12, which is 6 in a million, or
# at that share of the mean rate. It leaves every other fit as it is.
WALL, WALL_STEEPNESS = 12.0, 0.05
MOST_MOVE = 2.0  # of η in one step: further off, a Taylor series of exp(η) is no guide
LEAST_WEIGHT = 1e-10  # keeps a subject in the model, however little their samples tell


class Sites(NamedTuple):
    """Arrays of (subject, sample, feature)."""

    weight: Array
    shift: Array
    at: Array
    """The ``η`` about which they were made."""

    @classmethod
    def of(cls, slope: Array, weight: Array, at: Array, seen: Array) -> Sites:
        weight = np.maximum(weight, LEAST_WEIGHT) * seen
        return cls(weight, slope * seen + weight * at, at)

    def of_features(self, features: Array) -> Sites:
        return Sites(*(array.take(features, axis=-1) for array in self))

    @property
    def slope(self) -> Array:
        return self.shift - self.weight * self.at


class Heights(NamedTuple):
    """The normal posterior of ``η`` at each sample, and the sites that gave it."""

    mean: Array
    variance: Array | None = None
    """None where ``η`` is known, as under complete pooling."""
    sites: Sites | None = None


class Family(ABC):
    dispersed = True
    """Whether it has a parameter ``φ`` that adds to a sample's variance on the scale of ``η``."""
    continuous = False

    def checked(self, samples: Samples) -> Samples:
        """Refuse values that the likelihood cannot give."""
        return samples

    @abstractmethod
    def standardised(self, data: Observations) -> tuple[Observations, Array, Array]:
        """Data whose curve is near 0, and the centre and scale of ``η``: 0 if nothing varies."""

    @abstractmethod
    def start(self, data: Observations) -> tuple[Array, float]:
        """A first ``η`` for each sample, and a first ``φ``."""

    @abstractmethod
    def sites(self, data: Observations, heights: Heights, dispersion: Array) -> Sites: ...

    def dispersion_scores(self, data: Observations, heights: Heights, dispersion: Array) -> Array:
        """Each sample's derivative of the log likelihood in ``φ``."""
        return np.zeros(data.values.shape)

    def dispersion_information(
        self, data: Observations, heights: Heights, dispersion: Array, scores: Array, weight: Array
    ) -> Array:
        """About ``φ``, if the heights were known; by feature. That of a variance is ``Σw²/2``."""
        return total(weight**2) / 2

    def expected(self, curve: Any) -> Any:
        """The inverse link: from ``η`` to the scale of the data."""
        return curve

    def separated(self, data: Observations, heights: Array) -> Array:
        """Whether the penalty holds back the usual subject's curve, by feature."""
        return np.zeros(heights.shape[-1], bool)


class _Smooth(Family):
    """Its sites have the posterior means of ``ℓ′`` and ``ℓ″``.

    That is the Gaussian variational approximation of Ormerod and Wand (2012).
    """

    @abstractmethod
    def _derivatives(self, data: Observations, power: Array, dispersion: Array) -> Array:
        """``ℓ′`` and ``−ℓ″``, at ``exp(η)``."""

    def sites(self, data: Observations, heights: Heights, dispersion: Array) -> Sites:
        at = heights.mean
        if heights.sites is not None:
            at = np.clip(at, heights.sites.at - MOST_MOVE, heights.sites.at + MOST_MOVE)
        slope, weight = derivatives = np.zeros((2, *at.shape))
        for share, power in _powers(at, heights.variance):
            derivatives += share * self._derivatives(data, power, dispersion)
        if (beyond := np.abs(at) - WALL).max(initial=0) > 0:
            beyond = np.maximum(beyond, 0.0)
            slope -= WALL_STEEPNESS * np.sign(at) * beyond**2
            weight += 2 * WALL_STEEPNESS * beyond
        return Sites.of(slope, weight, at, data.seen)

    def separated(self, data: Observations, heights: Array) -> Array:
        reached = ((np.abs(heights) > WALL) & data.seen).any(axis=1)
        return reached.sum(axis=0) > data.seen.any(axis=1).sum(axis=0) / 4


def _finite(samples: Samples, marked: Array) -> Array:
    return samples.values[marked & np.isfinite(samples.values)]


def _powers(mean: Array, variance: Array | None) -> list[tuple[float, Array]]:
    """The weight of each quadrature node, and ``exp(η)`` there."""
    mean = np.clip(mean, -5 * WALL, 5 * WALL)
    if variance is None:
        return [(1.0, np.exp(mean))]
    sd = np.minimum(np.sqrt(variance), WALL)
    return [(w, np.exp(mean + z * sd)) for z, w in zip(NODES, NODE_WEIGHTS, strict=True)]


class Binary(_Smooth):
    """Yes (1) or no (0), with log odds ``η``."""

    dispersed = False

    def checked(self, samples: Samples) -> Samples:
        if (others := _finite(samples, (samples.values != 0) & (samples.values != 1))).size:
            raise AdviceError(
                f"Yes or no must be 1 or 0, but {others.size:,} values are neither, such as "
                f"{others[0]:g}.",
                [Fix("Recode them"), Fix("If they are counts", {"family": "count"})],
            )
        return samples

    def standardised(self, data: Observations) -> tuple[Observations, Array, Array]:
        share = data.mean(data.values)
        return data, np.zeros(share.shape), ((share > 0) & (share < 1)) * 1.0

    def start(self, data: Observations) -> tuple[Array, float]:
        return np.zeros(data.values.shape), 0.0

    def _derivatives(self, data: Observations, power: Array, dispersion: Array) -> Array:
        no = 1 / (1 + power)
        yes = power * no
        return np.array([data.values - yes, yes * no])

    def expected(self, curve: Any) -> Any:
        return (1 + np.tanh(curve / 2)) / 2


class Count(_Smooth):
    """Negative binomial, with mean ``m = exposure·exp(η)`` and variance ``m + φm²``."""

    def checked(self, samples: Samples) -> Samples:
        """No events in no time is no sample."""
        values, exposure = samples.values, samples.extras.get(EXPOSURE, np.ones(1))
        if (others := _finite(samples, (values < 0) | (values != np.round(values)))).size:
            raise AdviceError(
                f"Counts are whole numbers from 0 up, but {others.size:,} values are not, such as "
                f"{others[0]:g}.",
                [
                    Fix(
                        "If they are rates, give the counts and their exposure",
                        {"exposure": Blank("NAME")},
                    ),
                    Fix("Or analyse them as measurements", {"family": None}),
                ],
            )
        unobserved = (exposure == 0) & (values == 0)
        if (lacking := _finite(samples, ~((exposure > 0) & (exposure < np.inf) | unobserved))).size:
            raise AdviceError(
                f"{lacking.size:,} counts have an exposure that is missing, or not above 0.",
                [Fix("Fill it in, or blank those counts")],
            )
        return replace(samples, values=blank_where(unobserved, values))

    def standardised(self, data: Observations) -> tuple[Observations, Array, Array]:
        rate = ratio(total(data.values), total(data.exposure))
        return replace(data, exposure=data.exposure * rate), np.log(rate), (rate > 0) * 1.0

    def start(self, data: Observations) -> tuple[Array, float]:
        events, usual = (a.sum(axis=1, keepdims=True) for a in (data.values, data.exposure))
        level = (events + 1) / (usual + 1)
        return np.log((data.values + level) / (data.exposure + 1)), 0.1

    def _derivatives(self, data: Observations, power: Array, dispersion: Array) -> Array:
        mean = data.exposure * power
        share = 1 / (1 + dispersion * mean)
        slope = (data.values - mean) * share
        return np.array([slope, mean * share * (1 + dispersion * slope)])

    def dispersion_scores(self, data: Observations, heights: Heights, dispersion: Array) -> Array:
        """``Σₖ k/(1 + φk) − m(y + 1/φ)/(1 + φm) + log(1 + φm)/φ²``, for k below the count y."""
        from scipy.special import digamma

        y, size = data.values, 1 / dispersion
        # Near the Poisson the closed form of the sum cancels, and its series takes over.
        scores = np.where(
            dispersion * y < 1e-3,
            y * (y - 1) * (0.5 - dispersion * (2 * y - 1) / 6),
            size * (y - size * (digamma(y + size) - digamma(size))),
        )
        for share, power in _powers(heights.mean, heights.variance):
            excess = dispersion * data.exposure * power
            scores += share * size * (size * np.log1p(excess) - (y + size) * excess / (1 + excess))
        return scores

    def dispersion_information(
        self, data: Observations, heights: Heights, dispersion: Array, scores: Array, weight: Array
    ) -> Array:
        """Observed, and on the scale of a sample's log variance, where it is seldom negative."""
        variance = total(data.seen) / total(weight)
        step = 1e-4 * variance
        bend = total(scores - self.dispersion_scores(data, heights, dispersion + step)) / step
        return np.maximum(bend - total(scores) / variance, total(weight**2) / 50)

    def expected(self, curve: Any) -> Any:
        return np.exp(np.minimum(curve, 700))


class Censored(Family):
    """Normal, with mean ``η`` and variance ``φ``, but perhaps known only to be past a limit.

    This is Tobin's (1958) model. Its sites are those of expectation propagation (Minka 2001),
    which have a closed form here. A measured value is its own site.
    """

    continuous = True

    def standardised(self, data: Observations) -> tuple[Observations, Array, Array]:
        centre = data.mean(data.values)
        scale = np.sqrt(data.mean((data.values - centre) ** 2))
        # Unless the measured values determine a curve, its amplitude can grow without end.
        measured = data.seen & (data.censored == 0)
        spanned = np.isfinite(linalg.cholesky(data.design.gram(measured * 1.0).sum(axis=2))[-1, -1])
        possible = spanned & (total(measured) > data.design.size) & (scale > 1e-14 * np.abs(centre))
        scale = np.where(possible, scale, 0.0)
        return replace(data, values=ratio(data.values - centre, scale) * data.seen), centre, scale

    def start(self, data: Observations) -> tuple[Array, float]:
        return data.values, 0.5

    def _marginal(
        self, data: Observations, heights: Heights, dispersion: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The mean and variance of ``η`` from the other samples alone (the cavity), and two
        derivatives in that mean of this sample's log probability: ``Z′`` and ``−Z″``.
        """
        from scipy.special import erfcx

        mean, variance = heights.mean, np.zeros(heights.mean.shape)
        if heights.variance is not None and heights.sites is not None:
            variance = heights.variance / (1 - heights.sites.weight * heights.variance)
            mean = mean + variance * (heights.sites.weight * mean - heights.sites.shift)
        bend = 1 / (variance + dispersion)
        slope = (data.values - mean) * bend
        past = data.censored != 0
        side, sd = data.censored[past], bend[past] ** -0.5
        margin = side * (mean - data.values)[past] / sd
        mills = np.sqrt(2 / np.pi) / erfcx(-margin / np.sqrt(2))  # the inverse Mills ratio
        slope[past] = side * mills / sd
        bend[past] *= np.clip(mills * (mills + margin), 0.0, 1.0)
        return mean, variance, slope, bend

    def sites(self, data: Observations, heights: Heights, dispersion: Array) -> Sites:
        mean, variance, slope, bend = self._marginal(data, heights, dispersion)
        return Sites.of(slope, bend / (1 - variance * bend), mean + variance * slope, data.seen)

    def dispersion_scores(self, data: Observations, heights: Heights, dispersion: Array) -> Array:
        _, _, slope, bend = self._marginal(data, heights, dispersion)
        return (slope**2 - bend) / 2 * data.seen

    def imputed(self, data: Observations, heights: Heights, dispersion: Array) -> Array:
        """Each value's expectation, given all that is known."""
        mean, variance, slope, _ = self._marginal(data, heights, dispersion)
        return mean + (variance + dispersion) * slope


FAMILIES: dict[str, Family] = {"count": Count(), "binary": Binary(), "censored": Censored()}
