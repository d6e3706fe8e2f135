"""The settings of a model, validated once."""

import math
import numbers
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circxr._advice import AdviceError, Fix
from circxr.core.families.pooling import FAMILY_POOLINGS
from circxr.core.population.methods import METHODS
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.noise import NOISE_MODELS
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.table import POOLINGS

MAX_ORDER = 100
MAX_TREND = 10  # beyond this a polynomial follows the rhythm of any ordinary record
MAX_RESAMPLES = 10_000_000
MOST_COHORTS = 100  # well above real studies; their pairs grow with the square of this


class Unstated(int):
    """A default that can be told from the same number, given on purpose."""


DAY = Unstated(24)
"""The default period. Findings may find another, but keeps one that was given."""


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")
    return value


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def whole_number(name: str, value: Any, most: int, least: int = 1) -> int:
    if not (is_number(value) and least <= value <= most and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}; got {value!r}.")
    return int(value)


def positive(name: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < math.inf):
        raise ValueError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < 1):
        raise ValueError(f"{name} must lie between 0 and 1, not be a percentage; got {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Results store a flag as 0 or 1, so those are taken too."""
    if not (isinstance(value, numbers.Integral | np.bool_) and value in (0, 1)):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def seed_from(rng: Any) -> int:
    """Turn ``rng`` into an integer that repeats the result when it is passed as ``rng``."""
    if isinstance(rng, int | np.integer) and not isinstance(rng, bool) and 0 <= rng < 2**63:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"rng must be None, a whole number from 0 up or a numpy Generator; got {rng!r}."
        ) from error


@dataclass(frozen=True)
class Model:
    """What is fitted to each subject, and how the subjects are combined."""

    K: int = 1
    period: float = 24.0
    method: str = "rts"
    variance: str = "paper"
    noise: str = "independent"
    debias: bool = False
    confidence_level: float = 0.95
    trend: int = 0
    pooling: str = "none"
    family: str = "normal"
    censored: bool = False
    """Whether values that are marked as past a detection limit are taken as such."""

    def __post_init__(self) -> None:
        checked = {
            "K": whole_number("K", self.K, MAX_ORDER),
            "period": positive("period", self.period),
            "method": one_of("method", self.method, METHODS),
            "variance": one_of("variance", self.variance, ("paper", "between")),
            "noise": one_of("noise", self.noise, NOISE_MODELS),
            "trend": whole_number("trend", self.trend, MAX_TREND, 0),
            "pooling": one_of("pooling", self.pooling, POOLINGS),
            "family": one_of("family", self.family, ("normal", "count", "binary")),
            "censored": flag("censored", self.censored),
            "debias": flag("debias", self.debias),
            "confidence_level": probability("confidence_level", self.confidence_level),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.likelihood != "normal" and not self.suits_likelihoods:
            plain = {"noise": None, "trend": None, "debias": None}
            raise AdviceError(
                "Counts and yes or no are fitted under partial or complete pooling, with no noise "
                "model and no drift. Their standard errors allow for bursts and runs without one.",
                [
                    Fix("If subjects repeat", {"pooling": "partial"} | plain),
                    Fix("For one series, or one sample a subject", {"pooling": "complete"} | plain),
                ],
            )
        if self.pooled.borrows:
            # Counting noise twice is the paper's way with subjects that are fitted alone.
            object.__setattr__(self, "variance", "between")
            if self.debias:
                raise ValueError(
                    "debias=True is for pooling='none'. Leave it out: a pooled amplitude already "
                    "allows for noise."
                )
        if self.debias and self.method != "rts":
            raise ValueError(
                "debias=True corrects the RTS amplitude: use it with method='rts', or leave it out."
            )

    @property
    def n_coefficients(self) -> int:
        return 2 * self.K + 1

    @property
    def curve(self) -> Curve:
        return Curve(self.K, self.period, self.noise, self.trend, self.likelihood)

    @property
    def likelihood(self) -> str:
        return "censored" if self.censored else self.family

    @property
    def suits_likelihoods(self) -> bool:
        """Whether the other settings allow one that is not normal."""
        return self.pooling in FAMILY_POOLINGS and self.noise == "independent" and not self.trend

    @property
    def pooled(self) -> type[Pooled]:
        return (POOLINGS if self.likelihood == "normal" else FAMILY_POOLINGS)[self.pooling]

    def as_estimable(self) -> "Model":
        """With STS for a pooling that has only the mean curve to test or compare."""
        return self if self.pooled.separates_subjects else replace(self, method="sts")
