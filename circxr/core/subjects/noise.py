"""The table of noise models. Each refines the ordinary least-squares fits in its own file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from circxr.core.samples import Roster
from circxr.core.subjects import ar1, spectral
from circxr.core.subjects.curve import Curve
from circxr.core.types import Call


@dataclass(frozen=True)
class NoiseModel:
    refit: Callable[[Call, Sequence[Any], list[Any], Roster, Curve], list[Any]]
    """From blocks of `Samples` and their ordinary `SubjectFits` to the fits under this noise."""
    averages_ties: bool = False
    """Whether samples that share a time are replaced by their mean."""
    reports: tuple[str, ...] = ()
    """The variables that a fit gains: the keys of `FittedNoise.reported`."""


def _as_fitted(
    call: Call, blocks: Sequence[Any], fits: list[Any], roster: Roster, curve: Curve
) -> list[Any]:
    return fits


NOISE_MODELS = {
    "independent": NoiseModel(_as_fitted),
    "ar1": NoiseModel(ar1.refit_blocks, True, ("noise_timescale", "whitened_autocorrelation")),
    "spectral": NoiseModel(spectral.refit_blocks),
}
