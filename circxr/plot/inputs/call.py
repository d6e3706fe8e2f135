"""A call of a figure: what it is called on, and the fits that it is given or has to make."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import events
from circxr.analysis.study import likelihood
from circxr.analysis.study.clock import NO_ORIGIN
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.analysis.study.sequencing import as_recorded
from circxr.analysis.study.transforms import TRANSFORMS
from circxr.core.settings import Model, one_of, positive
from circxr.plot.drawing.style import Colors, cohort_colors
from circxr.plot.inputs.results import Results, choose, cohorts_of, listed
from circxr.plot.inputs.series import cohort_labels

_METHODS = {"sts": ["sts"], "rts": ["rts"], "both": ["sts", "rts"]}


@dataclass(frozen=True)
class Call:
    """With the arguments that figures share. None is the default of each."""

    figure: str
    data: Data
    """Measurements, or a result."""
    selection: Selection
    fit: Results = None
    K: int | None = None
    period: Any = None
    method: str | None = None
    pooling: str | None = None
    colors: Colors | None = None

    @property
    def on_result(self) -> bool:
        return "circxr_result" in self.data.attrs

    @property
    def measurements(self) -> Data:
        if self.on_result:
            fit = "" if self.figure in ("rose", "actogram") else "fit=fit"
            raise ValueError(
                "This figure shows measurements, which a result does not hold. Call it on the "
                f"data: ds.cosinor.plot.{self.figure}({fit})."
            )
        return self.data

    @property
    def results(self) -> list[Any]:
        """Those to draw. With none, the figure makes its own."""
        results = [self.data] * self.on_result + listed(self.fit)
        if results:
            var = self.selection.var if self.on_result else None
            refuse_settings(
                var=var, K=self.K, period=self.period, method=self.method, pooling=self.pooling
            )
        return results

    @property
    def result(self) -> Any:
        """The same for a figure that draws only one; or None."""
        if len(results := self.results) > 1:
            raise ValueError(f"plot.{self.figure}() draws one result: call it on that alone.")
        return results[0] if results else None

    def period_of(self, study: Study) -> float:
        period = positive("period", study.clock.period(24 if self.period is None else self.period))
        study.clock.check(period)
        return period

    def models(self, study: Study) -> list[Model]:
        """Of the figure's own fits: one for each method, with RTS last."""
        K, period = 1 if self.K is None else self.K, self.period_of(study)
        pooling = _default_pooling(study) if self.pooling is None else self.pooling
        method = one_of("method", "both" if self.method is None else self.method, _METHODS)
        if pooling == "complete":
            if method == "rts":
                raise ValueError(
                    "Complete pooling, as for one series or one sample a subject, gives one curve "
                    "and no subjects' amplitudes for RTS to average. Leave out method."
                )
            method = "sts"
        models = [Model(K, period, each, pooling=pooling) for each in _METHODS[method]]
        return [likelihood.settled(study, model) for model in models]

    def chosen(self, result: xr.Dataset) -> xr.Dataset:
        """Along the cohorts that were asked for."""
        if self.selection.cohorts is None:
            return result
        return result.sel(cohort=choose(cohorts_of(result), self.selection.cohorts, "cohort"))

    def every_cohort(self, result: xr.Dataset, study: Study | None = None) -> list[Any]:
        """Also those that were not asked for, so that each keeps its colour."""
        if study is None:
            return cohorts_of(result)
        whole = resolve(self.data, replace(self.selection, var=study.array.name, cohorts=None))
        return [*cohort_labels(whole), *cohorts_of(result)]

    def colors_of(self, result: xr.Dataset, study: Study | None = None) -> Colors:
        return cohort_colors(self.every_cohort(result, study), self.colors)


def refuse_settings(**settings: Any) -> None:
    if given := [name for name, value in settings.items() if value is not None]:
        raise ValueError(f"A result keeps its own settings: leave out {', '.join(given)}.")


def _default_pooling(study: Study) -> str:
    """The paper's, unless the study has no subjects to fit and average, or has limits."""
    seen = np.broadcast_to(np.isfinite(study.times), study.values.shape[-2:])
    if not study.lazy:
        # A cube of cohorts, subjects and times is mostly empty in just these designs.
        seen = seen & ~np.isnan(study.values).all(axis=tuple(range(len(study.feature_shape))))
    n_samples = seen.sum(axis=1)
    n_subjects = np.bincount(study.roster.cohort[n_samples > 0])
    if min(n_samples.max(initial=0), n_subjects.max(initial=0)) == 1:
        return "complete"
    return "none" if likelihood.marks(study) is None else "partial"


def model_of(fit: xr.Dataset) -> Model:
    """The settings that a fit was made with."""
    stored = {f.name: fit.attrs[f.name] for f in fields(Model) if f.name in fit.attrs}
    stored["debias"] = bool(stored["debias"])
    return Model(**stored)


def study_of(data: Data, selection: Selection, fits: Sequence[xr.Dataset]) -> Study:
    """The measurements, on the clock and the scale of their fits if there are any."""
    if not fits:
        return resolve(data, selection)
    attrs = fits[0].attrs
    if selection.var is None and isinstance(data, xr.Dataset) and attrs["variable"] in data:
        selection = replace(selection, var=attrs["variable"])
    origin = None if attrs["origin"] == NO_ORIGIN else attrs["origin"]
    study = resolve(data, replace(selection, origin=origin, cohorts=None))
    if study.array.attrs.get(likelihood.EVENTS):
        counts = events.event_counts(study, attrs["period"], selection.time or "time")
        study = resolve(counts, replace(selection, var=None, cohorts=None))
    if attrs.get("exposure"):
        study = likelihood.with_exposure(study, data, attrs["exposure"], model_of(fits[0]))
    ours = {"variable": str(study.array.name or "value")}
    theirs = {"variable": attrs["variable"]}
    for name, coord in study.array.coords.items():
        if name in fits[0].coords and not coord.ndim and not fits[0][name].ndim:
            ours[str(name)], theirs[str(name)] = str(coord.values), str(fits[0][name].values)
    for name in ours:
        if ours[name] != theirs[name]:
            raise ValueError(
                f"The fit is of the {name} {theirs[name]!r}, but these data are of {ours[name]!r}."
            )
    study = as_recorded(study, attrs)
    if transform := attrs.get("transform"):
        with np.errstate(divide="ignore", invalid="ignore"):
            return replace(study, values=TRANSFORMS[transform][0](study.values))
    return study
