"""A rhythm's shape: its waveform, and its parts."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr

from circxr.analysis.calls import waveform as call
from circxr.analysis.study.layout import Data, Selection, resolve
from circxr.plot import inputs, waveform
from circxr.plot.plotter.base import Figures, checked_start
from circxr.plot.plotter.parameters import documented
from circxr.plot.style import Colors, cohort_colors
from circxr.plot.subject_values import subject_values

_LANDMARKS = ("onset", "peak_time", "offset", "duration", "range")


class OfShapes(Figures):
    @documented
    def waveform(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        start: float | None = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
        origin: Any = None,
    ) -> Any:
        """The typical subject's curve, with its band, onset, peak and offset.

        On measurements, the samples are drawn too, each subject's moved by its shift; ``fit`` may
        then be their ``waveform()``. By default the axis starts opposite the high part.
        """
        data, series = self._source(), []
        if "circxr_result" in data.attrs:
            result = _waveform(data, "waveform")
        else:
            selection = Selection(var, subject, time, cohort, origin)
            if fit is None:
                study = inputs.in_memory(resolve(data, selection))
                fit = call.waveform(study, call.checked(study, "auto", None, 24, None, 0.95))
            result = _waveform(fit, "waveform")
            series = inputs.series_of(inputs.in_memory(inputs.study_of(data, selection, [result])))
        start = None if start is None else checked_start(start)
        return waveform.waveform(result, series, _colors(result, colors), start, ax)

    @documented
    def landmarks(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of ``waveform()``: each subject's own landmarks, beside the typical subject's."""
        result = _waveform(self._source(), "landmarks")
        known = [name for name in _LANDMARKS if result[f"waveform_{name}"].notnull().any()]
        titles = {f"waveform_{name}": name.replace("_", " ") for name in known or _LANDMARKS}
        cycles = {f"waveform_{name}": inputs.cycle_of(result) for name in _LANDMARKS[:3]}
        return subject_values(result, titles, _colors(result, colors), ax, cycles)

    @documented
    def windows(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of ``windows()``: each subject's mean in each window, and the windows' differences."""
        result = inputs.one_feature(self._source(), "windows", "windows")
        flat, titles = result[["n_subjects"]], {}
        for dim, name, words in (
            ("window", "window_mean", "mean in"),
            ("window_pair", "window_contrast", "difference,"),
        ):
            for label in result[dim].values.ravel() if dim in result.coords else ():
                part = result.sel({dim: label}, drop=True) if dim in result.dims else result
                key = f"{words} {label}"
                titles[key] = key
                for pattern in ("{}", "{}_ci", "subject_{}"):
                    flat[pattern.format(key)] = part[pattern.format(name)].variable
        return subject_values(flat, titles, _colors(result, colors), ax)


def _waveform(result: Data, figure: str) -> xr.Dataset:
    """Findings serve too, if they hold a waveform."""
    holds = isinstance(result, xr.Dataset) and "waveform" in result
    if holds and result.attrs.get("circxr_result") == "findings":
        return inputs.one_feature(result, figure, "findings")
    return inputs.one_feature(result, figure, "waveform")


def _colors(result: xr.Dataset, chosen: Colors | None) -> Colors:
    return cohort_colors(result["cohort"].values.tolist(), chosen)
