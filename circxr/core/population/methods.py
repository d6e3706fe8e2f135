"""STS and RTS: what each averages over subjects, and how it reads parameters off the averages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from circxr.core.harmonics import angle
from circxr.core.subjects.debias import debiased_amplitude
from circxr.core.subjects.rhythms import Gradient, Rhythms
from circxr.core.types import Array

Reading = tuple[Array, Gradient]


def _itself(means: Array, i: int) -> Reading:
    return means[i], [(i, 1.0)]


def _next(means: Array, i: int) -> Reading:
    return _itself(means, i + 1)


def _length(means: Array, i: int) -> Reading:
    length = np.sqrt(means[i] ** 2 + means[i + 1] ** 2)
    return length, [(i, means[i] / length), (i + 1, means[i + 1] / length)]


def _angle(means: Array, i: int) -> Reading:
    sine, cosine = means[i], means[i + 1]
    squared = sine**2 + cosine**2
    phase = np.where(squared > 0, angle(sine, cosine), np.nan)
    return phase, [(i, -cosine / squared), (i + 1, sine / squared)]


def _terms(rhythms: Rhythms, name: str, k: int, debias: bool) -> Sequence[Array]:
    if name == "midline":
        return [rhythms.coef[0]]
    if name == "amplitude":
        return [debiased_amplitude(rhythms, k) if debias else rhythms.amplitude(k)]
    if name == "direction":
        return list(rhythms.direction(k)[0])
    return list(rhythms.coef[2 * k - 1 : 2 * k + 1])


_WIDTH = {"midline": 1, "amplitude": 1, "direction": 2, "coefficients": 2}
Recipe = tuple[str, Callable[[Array, int], Reading]]


@dataclass(frozen=True)
class Method:
    """For amplitude and for phase: the subject term to average, and the function of its mean."""

    amplitude: Recipe
    phase: Recipe
    typical: bool = False
    """Whether it describes a typical subject, rather than the subjects' mean curve."""

    def _recipe(self, parameter: int) -> Recipe:
        if parameter == 0:
            return "midline", _itself
        return self.amplitude if parameter % 2 else self.phase

    def _plan(self, parameters: Sequence[int]) -> tuple[dict[tuple[str, int], int], list]:
        starts: dict[tuple[str, int], int] = {}
        readers, width = [], 0
        for j in parameters:
            name, read = self._recipe(j)
            term = name, (j + 1) // 2
            if term not in starts:
                starts[term], width = width, width + _WIDTH[name]
            readers.append((read, starts[term]))
        return starts, readers

    def terms(self, rhythms: Rhythms, parameters: Sequence[int], debias: bool) -> list[Array]:
        """The subject quantities whose means give ``parameters``."""
        starts, _ = self._plan(parameters)
        return [term for name, k in starts for term in _terms(rhythms, name, k, debias)]

    def read(
        self, means: Array, parameters: Sequence[int], offset: int = 0
    ) -> tuple[Array, list[Gradient]]:
        """The parameters, and their gradients, from the means of `terms` starting at ``offset``."""
        with np.errstate(divide="ignore", invalid="ignore"):
            readings = [read(means, offset + i) for read, i in self._plan(parameters)[1]]
        return np.array([value for value, _ in readings]), [row for _, row in readings]


METHODS = {
    "rts": Method(amplitude=("amplitude", _itself), phase=("direction", _angle), typical=True),
    "sts": Method(amplitude=("coefficients", _length), phase=("coefficients", _angle)),
}
COHERENCE = Method(amplitude=("direction", _length), phase=("direction", _angle), typical=True)
"""Reads the length of the subjects' mean direction in the amplitude's place."""
LINEAR = Method(amplitude=("coefficients", _itself), phase=("coefficients", _next))
"""Reads one cohort's sine and cosine in the places of amplitude and phase."""
