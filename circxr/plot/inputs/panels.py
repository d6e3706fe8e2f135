"""The variables or features of a figure for a paper, each with its measurements and its fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls.curves import predict
from circxr.analysis.findings import Request, findings
from circxr.analysis.findings.claims import free_run_in
from circxr.analysis.results.labelling import feature_dims
from circxr.analysis.study.layout import Study, listing
from circxr.analysis.study.variables import each_variable
from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.plot.drawing import labels
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs import significance
from circxr.plot.inputs.call import Call, study_of
from circxr.plot.inputs.features import N_TOP, gather_features
from circxr.plot.inputs.results import cohorts_of, on_data_scale, one_feature
from circxr.plot.inputs.series import Series, in_memory, series_of

MOST_PANELS = 24  # which fill a journal's page


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    """Of the variable, or of the feature."""
    study: Study
    """Of this feature alone, in memory, on the scale of the fit."""
    fit: xr.Dataset
    """Along the cohorts that are drawn."""
    every_cohort: list[Any]
    """Also those that are not, so that colours and markers stay the same."""
    is_feature: bool = False

    @property
    def cohorts(self) -> list[Any]:
        return cohorts_of(self.fit)

    @property
    def cycle(self) -> Cycle:
        return Cycle.of(self.fit)

    @property
    def transform(self) -> str:
        return str(self.fit.attrs.get("transform", ""))

    @property
    def label(self) -> str:
        """Of the values that are drawn, which a transform's inverse has brought back."""
        return (
            labels.array_label(self.study.array) if self.transform else labels.data_label(self.fit)
        )

    @property
    def time_label(self) -> str:
        return self.cycle.elapsed_label if self.runs_free else self.cycle.label

    @cached_property
    def series(self) -> list[Series]:
        return [s for s in series_of(self.study) if s.cohort in self.cohorts and len(s.samples[0])]

    @cached_property
    def evident(self) -> Array:
        """By cohort, whether there is evidence of a rhythm. A plain fit makes no such claim."""
        alpha = 1 - self.fit.attrs["confidence_level"]
        tests = [name for name in ("rhythm_qvalue", "rhythm_pvalue") if name in self.fit]
        if not tests:
            return np.ones(len(self.cohorts), bool)
        return (self.fit[tests[0]].values <= alpha) | self._ultradian

    @property
    def _ultradian(self) -> Array:
        """By cohort, whether its rhythm is a harmonic beyond those that the fit reports."""
        if "ultradian_period" not in self.fit:
            return np.zeros(len(self.cohorts), bool)
        harmonic = self.cycle.period / self.fit["ultradian_period"].values
        test = "ultradian_qvalue" if "ultradian_qvalue" in self.fit else "ultradian_pvalue"
        return (harmonic > self.fit.attrs["K"] + 0.5) & (
            self.fit[test].values <= significance.ALPHA
        )

    @cached_property
    def runs_free(self) -> bool:
        """Whether subjects keep periods of their own, so that no cycle is common to them."""
        return "free_period" in self.fit and free_run_in(self.fit) is not None

    @property
    def has_waveform(self) -> bool:
        """Findings of many features may hold one for only some of them."""
        if self.fit.attrs.get("family", "normal") != "normal":
            return False  # it would be on another scale than the cosine
        return "waveform" in self.fit and bool(self.fit["waveform"].notnull().any())

    def curves(self, times: Array) -> Array:
        """The fitted rhythm, by (cohort, time): the waveform, if the fit holds an evident one."""
        fit, period = self.fit, self.cycle.period
        curves = np.array(predict(fit, times, "population").transpose("cohort", "time"))
        for c in np.flatnonzero(self._ultradian).tolist():
            own = fit.isel(cohort=c)
            turns = (times - own["ultradian_peak_time"].item()) / own["ultradian_period"].item()
            curves[c] += own["ultradian_amplitude"].item() * np.cos(TAU * turns)
        if self.has_waveform:
            for c, shape in enumerate(fit["waveform"].transpose("cohort", "cycle_time").values):
                # Its gaps, where nothing was sampled, stay gaps.
                if self.evident[c] and np.isfinite(shape).any():
                    curves[c] = np.interp(times, fit["cycle_time"].values, shape, period=period)
        return on_data_scale(fit, curves)


def gather_panels(call: Call, features: Any = None) -> list[Panel]:
    """One for each variable or chosen feature. Without a fit, each gets its ``findings()``."""
    data, selection, fits = call.measurements, call.selection, call.results
    if isinstance(selection.var, list | tuple):
        names = list(dict.fromkeys(selection.var))
    elif selection.var is None and fits and isinstance(data, xr.Dataset):
        names = [result.attrs.get("variable") for result in fits]
    else:
        names = [study.array.name for study in each_variable(data, selection)]
    _check_count(names, "var")
    panels = []
    for name in names:
        own = replace(selection, var=name)
        result = _fit_of(name, fits) if fits else findings(data, own, Request(), True)
        several = features is not None or any(result.sizes[dim] > 1 for dim in feature_dims(result))
        one = replace(call, selection=own, fit=result)
        panels += _of_features(one, features) if several else [_of_variable(one)]
    _check_count([panel.name for panel in panels], "features")
    if not any(panel.series for panel in panels):
        raise ValueError("There is nothing to draw: the fit's cohorts have no measurements here.")
    return panels


def _check_count(names: Sequence[Any], argument: str) -> None:
    if not 0 < len(names) <= MOST_PANELS:
        raise ValueError(
            f"A figure holds 1 to {MOST_PANELS} panels, but there are {len(names):,} to draw: "
            f"{listing(names)}. Choose some with {argument}=."
        )


def _fit_of(name: Any, fits: Sequence[xr.Dataset]) -> xr.Dataset:
    own = [fit for fit in fits if fit.attrs.get("variable") == str(name or "value")]
    if len(own) != 1:
        fitted = listing(fit.attrs.get("variable") for fit in fits)
        raise ValueError(f"{name!r} needs one fit, but those given are of {fitted}. Pass one each.")
    return own[0]


def _of_variable(call: Call) -> Panel:
    data, result = call.data, one_feature(call.result, call.figure, "fit")
    study = in_memory(study_of(data, call.selection, [result]))
    fit, every = call.chosen(result), call.every_cohort(result, study)
    # A feature that was selected from many leaves its labels behind, as coordinates of one value.
    left = [c for n, c in study.array.coords.items() if c.size == 1 and n in fit.coords]
    names = [str(c.item()) for c in left if not fit[c.name].ndim and isinstance(c.item(), str)]
    if names and (isinstance(data, xr.DataArray) or len(data.data_vars) == 1):
        return Panel(", ".join(dict.fromkeys(names)), study, fit, every, is_feature=True)
    return Panel(str(study.array.name or "value"), study, fit, every)


def _of_features(call: Call, wanted: Any) -> list[Panel]:
    """Those ``wanted``; or all in their order if they are few, or else the most rhythmic."""
    found = gather_features(call)
    if wanted is not None:
        positions = found.positions(wanted)
    else:
        positions = list(range(found.size)) if found.size <= N_TOP else found.strongest()
    _check_count([found.names[i] for i in positions], "features")
    study = found.study
    assert study is not None
    every = call.every_cohort(found.fit, study)
    return [
        Panel(
            found.names[i],
            replace(study, values=values, array=study.array.isel({found.dim: i}), feature_dims=()),
            found.fit.isel({found.dim: i}),
            every,
            is_feature=True,
        )
        for i, values in zip(positions, np.asarray(study.values[positions]), strict=True)
    ]
