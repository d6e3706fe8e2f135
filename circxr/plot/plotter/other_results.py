"""Figures of waveforms, windows, tests, searches and power, each from its own result."""

from collections.abc import Hashable
from typing import Any, cast

import xarray as xr

from circxr.analysis.calls import waveform as analysis
from circxr.analysis.study.layout import resolve
from circxr.plot import searches
from circxr.plot.drawing.style import Colors, cohort_colors
from circxr.plot.inputs.call import study_of
from circxr.plot.inputs.results import Results, by_method, cohorts_of, listed, one_feature
from circxr.plot.inputs.series import in_memory, series_of
from circxr.plot.plotter.arguments import Figures, checked_start, documented
from circxr.plot.power import power
from circxr.plot.subject_values import subject_values
from circxr.plot.waveform import waveform

_LANDMARKS = ("onset", "peak_time", "offset", "duration", "range")


class OfOtherResults(Figures):
    def _result(self, figure: str, kind: str, colors: Colors | None) -> tuple[xr.Dataset, Colors]:
        result = one_feature(self._data, figure, kind)
        return result, cohort_colors(cohorts_of(result), colors)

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
        call, series = self._call("waveform", locals()), []
        if (result := call.result) is None:
            study = in_memory(resolve(call.data, call.selection))
            result = analysis.waveform(study, analysis.checked(study, "auto", None, 24, None, 0.95))
        result = one_feature(result, "waveform", "waveform")
        if not call.on_result:
            series = series_of(in_memory(study_of(call.data, call.selection, [result])))
        start = None if start is None else checked_start(start)
        return waveform(result, series, call.colors_of(result), start, ax)

    @documented
    def landmarks(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of ``waveform()``: each subject's own landmarks, beside the typical subject's."""
        result, colors = self._result("landmarks", "waveform", colors)
        known = [name for name in _LANDMARKS if result[f"waveform_{name}"].notnull().any()]
        titles = {f"waveform_{name}": name.replace("_", " ") for name in known or _LANDMARKS}
        times = [f"waveform_{name}" for name in _LANDMARKS[:3]]
        return subject_values(result, titles, colors, ax, times)

    @documented
    def windows(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of ``windows()``: each subject's mean in each window, and the windows' differences."""
        result, colors = self._result("windows", "windows", colors)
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
        return subject_values(flat, titles, colors, ax)

    @documented
    def null(self, other: Results = None, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of a test run with ``keep_null=True``: the resampled statistics, and the observed one."""
        tests = by_method([self._data, *listed(other)], "null", "test")
        cohorts = cohorts_of(next(iter(tests.values())))
        return searches.null(tests, cohort_colors(cohorts, colors), ax)

    @documented
    def order(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of ``select_order()``: the p-value of each harmonic as it was added."""
        return searches.order(*self._result("order", "order", colors), ax)

    @documented
    def periods(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of ``scan_period()``: the variance explained at each period, by cohort and subject."""
        return searches.periods(*self._result("periods", "period_scan", colors), ax)

    @documented
    def power(self, *, ax: Any = None) -> Any:
        """Of a power analysis: the chance that the test rejects, for each design.

        Bands are 95% Monte Carlo intervals. Thin lines give the rate of rejection without the
        effect, which should stay near the significance level.
        """
        return power(cast(xr.Dataset, self._data), ax)
