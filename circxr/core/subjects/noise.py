"""The table of noise models. Each refines the ordinary least-squares fits in its own file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from circxr.core.samples import Roster, Samples
from circxr.core.subjects import ar1, binned_ar1, spectral
from circxr.core.subjects.curve import Curve
from circxr.core.types import Call


@dataclass(frozen=True)
class NoiseModel:
    refit: Callable[[Call, Sequence[Any], list[Any], Roster, Curve], list[Any]]
    """From blocks of `Samples` and their ordinary `SubjectFits` to the fits under this noise."""
    prepare: Callable[[Samples, Curve], Samples] = lambda samples, curve: samples
    """Replaces the measurements by the means that the model is fitted to."""
    reports: tuple[str, ...] = ()
    """The variables that a fit gains: the keys of `FittedNoise.reported`."""


def _as_fitted(
    call: Call, blocks: Sequence[Any], fits: list[Any], roster: Roster, curve: Curve
) -> list[Any]:
    return fits


def _ties_averaged(samples: Samples, curve: Curve) -> Samples:
    return samples.averaged()


_AR1_REPORTS = ("noise_timescale", "whitened_autocorrelation")
NOISE_MODELS = {
    "independent": NoiseModel(_as_fitted),
    "ar1": NoiseModel(ar1.refit_blocks, _ties_averaged, _AR1_REPORTS),
    "binned_ar1": NoiseModel(binned_ar1.refit_blocks, binned_ar1.binned, _AR1_REPORTS),
    "spectral": NoiseModel(spectral.refit_blocks),
}
