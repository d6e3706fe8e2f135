"""The fits of one feature, with its measurements."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import fit as fitting
from circxr.core.families.likelihoods import FAMILIES
from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.plot.drawing import labels
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.drawing.style import Colors
from circxr.plot.inputs.call import Call, study_of
from circxr.plot.inputs.results import by_method, cohorts_of, on_data_scale
from circxr.plot.inputs.series import Series, in_memory, series_of


@dataclass(frozen=True, eq=False)
class Scene:
    """Fits of one feature, and the measurements if they are at hand."""

    fits: dict[str, xr.Dataset]
    """By the name of their method."""
    colors: Colors
    series: Sequence[Series] = ()

    @cached_property
    def fit(self) -> xr.Dataset:
        """For what the methods share: settings, and the subjects' own estimates."""
        return list(self.fits.values())[-1]

    @cached_property
    def cohorts(self) -> list[Any]:
        return cohorts_of(self.fit)

    @cached_property
    def cycle(self) -> Cycle:
        return Cycle.of(self.fit)

    @cached_property
    def terms(self) -> dict[tuple[Any, Any], Array]:
        """For each fitted (cohort, subject): the midline, then amplitude × exp(i phase)."""
        midline, amplitude, phase = (
            self.fit.variables[f"subject_{name}"].transpose("cohort", "subject", ...).values
            for name in ("midline", "amplitude", "phase")
        )
        terms = np.dstack([midline, amplitude * np.exp(1j * np.nan_to_num(phase))])
        subjects = self.fit["subject"].values.tolist()
        cells = zip(*np.nonzero(np.isfinite(midline)), strict=True)
        return {(self.cohorts[c], subjects[s]): terms[c, s] for c, s in cells}

    @property
    def has_own_curves(self) -> bool:
        """Under complete pooling a subject's curve is just the cohort's."""
        return labels.pooling_of(self.fit) != "complete"

    @property
    def is_discrete(self) -> bool:
        """Whether the data are counts, or yes or no."""
        return self.fit.attrs.get("family") in FAMILIES

    def curve(self, cohort: Any, subject: Any, times: Array) -> Array:
        """``predict(times, level="subject")``, `on_data_scale` and quick for a million times."""
        turn = np.exp(1j * TAU / self.cycle.period * times)
        total = np.zeros_like(turn)
        for term in self.terms[cohort, subject][::-1]:
            total *= turn
            total += term
        return on_data_scale(self.fit, total.real)

    def fitted(self, cohort: Any) -> list[Series]:
        return [s for s in self.series if s.cohort == cohort and (cohort, s.subject) in self.terms]

    def name(self, cohort: Any) -> str:
        count = int(self.fit.variables["n_subjects"].values[self.cohorts.index(cohort)])
        return labels.counted_name(cohort, count)


def gather_scene(call: Call, of_samples: bool = False) -> Scene:
    """From measurements, from fits, or from both. A figure ``of_samples`` needs the first, and
    draws only one method.
    """
    fits = by_method(call.results, call.figure, "fit")
    study, series = None, []
    if of_samples or not call.on_result:
        study = in_memory(study_of(call.measurements, call.selection, list(fits.values())))
        series = series_of(study)
        if not fits:
            memo: fitting.Memo = {}
            models = call.models(study)[-1:] if of_samples else call.models(study)
            fits = by_method(
                [fitting.fit(study, m, None, memo) for m in models], call.figure, "fit"
            )
    scene = Scene(fits, call.colors_of(next(iter(fits.values())), study), series)
    if study is not None and not any(map(scene.fitted, scene.cohorts)):
        raise ValueError("The fit has none of these data's subjects. Pass a fit of these data.")
    return replace(scene, fits={method: call.chosen(fit) for method, fit in fits.items()})
