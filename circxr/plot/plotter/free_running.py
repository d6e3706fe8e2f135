"""Figures of whole records, and of each subject's own period."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls import free_run as analysis
from circxr.analysis.results.labelling import as_made
from circxr.analysis.study.clock import scale_label
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.analysis.study.wording import with_units
from circxr.core.free_run.search import Band
from circxr.core.free_run.traces import traces
from circxr.core.samples import Samples
from circxr.core.settings import whole_number
from circxr.plot import actogram, curves, free_run, inputs
from circxr.plot.canvas import Cycle
from circxr.plot.inputs import Series, choose, one_feature
from circxr.plot.plotter.base import Figures, Labels, checked_columns
from circxr.plot.plotter.one_feature import named_series
from circxr.plot.plotter.parameters import documented
from circxr.plot.style import Colors, cohort_colors
from circxr.plot.subject_values import subject_values

_FIT = """xarray.Dataset, optional
    A result of ``free_run()`` on these measurements, whose range of periods and origin are used."""


def _documented(function: Any) -> Any:
    """``fit`` is another kind of result here than in the other figures."""
    text = documented(function).__doc__
    function.__doc__ = re.sub(r"(?<=\nfit : ).*(\n    .*)*", _FIT, text)
    return function


@dataclass(frozen=True)
class _Records:
    """The series to draw, of one feature."""

    study: Study
    series: list[Series]
    colors: Colors
    fit: xr.Dataset | None

    @classmethod
    def of(
        cls,
        data: Data,
        selection: Selection,
        fit: xr.Dataset | None,
        cohorts: Labels,
        subjects: Labels,
        colors: Colors | None,
    ) -> _Records:
        if fit is not None:
            if not isinstance(fit, xr.Dataset) or "subject_free_period" not in fit:
                raise ValueError("fit must be a result of free_run() for this figure.")
            fit = as_made(fit)
        study = inputs.in_memory(inputs.study_of(data, selection, inputs.listed(fit)))
        every = inputs.cohort_labels(study)
        series = [s for s in inputs.series_of(study) if len(s.samples[0])]
        series = [s for c in choose(every, cohorts, "cohort") for s in series if s.cohort == c]
        if not series:
            raise ValueError("There are no measurements to draw: every value is missing.")
        return cls(study, named_series(series, subjects), cohort_colors(every, colors), fit)

    @property
    def band(self) -> Band:
        attrs = {} if self.fit is None else self.fit.attrs
        ends = attrs.get("min_period"), attrs.get("max_period")
        return analysis.checked_settings(self.study, *ends).band

    @property
    def label(self) -> str:
        array = self.study.array
        return with_units(
            array.attrs.get("long_name", array.name or "value"), array.attrs.get("units")
        )

    def cycle(self, period: float) -> Cycle:
        clock = self.study.clock
        return Cycle.of(period, clock.unit_label(period), clock.origin, clock.scale)

    def fitted(self) -> free_run.Fits:
        """Results hold no curves, which would be as large as the data, so they are fitted here."""
        values = np.array([series.row_values for series in self.series])
        times = np.array([series.row_times for series in self.series])
        found = traces(Samples.of(values, times), self.band)
        return {series: found.get(i) for i, series in enumerate(self.series)}


class OfFreeRunning(Figures):
    @_documented
    def actogram(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        subjects: Labels = None,
        cohorts: Labels = None,
        period: Any = None,
        bins: int | None = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """A double-plotted actogram of each cohort's mean, or of each of ``subjects``.

        With ``fit``, a line follows each subject's fitted peaks. Bars far above the rest are cut.
        """
        data, selection = self._source("actogram()"), Selection(var, subject, time, cohort)
        records = _Records.of(data, selection, fit, cohorts, subjects, colors)
        series, fits = records.series, {} if fit is None else records.fitted()
        period = records.band.cycle if fits and period is None else period
        cycle = records.cycle(inputs.period_of(records.study, period))
        panels: dict[Any, list[Series]] = {}
        for one in series:
            panels.setdefault(one.cohort if subjects is None else one, []).append(one)
        groups = []
        for own in panels.values():
            title = inputs.cohort_name(own[0].cohort)
            if len(own) == 1:
                one = own[0]
                title = free_run.titled(one, fits[one], cycle) if fits else curves.series_name(one)
            lines = [trace for one in own if (trace := fits.get(one)) is not None]
            groups.append(actogram.Group(title, records.colors[own[0].cohort], own, lines))
        bins = actogram.default_bins(series, cycle.period) if bins is None else bins
        bins = whole_number("bins", bins, 1440, 2)
        return actogram.actogram(groups, cycle, bins, records.label, ax)

    @_documented
    def traces(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        subjects: Labels = None,
        cohorts: Labels = None,
        columns: int | None = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """A panel for each subject, up to 100: the whole record, with its free-running curve.

        Dense samples are shown as the hourly means that are fitted. What was cut is shaded.
        """
        data, selection = self._source("traces(fit=fit)"), Selection(var, subject, time, cohort)
        records = _Records.of(data, selection, fit, cohorts, subjects, colors)
        cycle = records.cycle(records.band.cycle)
        labels = scale_label(cycle.unit, cycle.scale.replace("clock", "")), records.label
        columns = checked_columns(columns)
        return free_run.traces(records.fitted(), records.colors, cycle, labels, columns, ax)

    @_documented
    def periodograms(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        cohorts: Labels = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """For each cohort, its subjects' amplitudes at each period, once baselines are removed."""
        data = self._source("periodograms(fit=fit)")
        records = _Records.of(
            data, Selection(var, subject, time, cohort), fit, cohorts, None, colors
        )
        band = records.band
        unit = records.cycle(band.cycle).unit
        return free_run.periodograms(
            records.fitted(), records.colors, band, unit, records.label, ax
        )

    @_documented
    def free_periods(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        cohorts: Labels = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """A dot for each subject's own period, with each cohort's mean and its interval.

        It draws a result of ``free_run()``, or makes one from measurements.
        """
        result: Any = self._source() if fit is None else fit
        if "circxr_result" not in result.attrs:
            study = inputs.in_memory(resolve(result, Selection(var, subject, time, cohort)))
            result = analysis.free_run(study, analysis.checked_settings(study))
        embedded = result.attrs["circxr_result"] == "findings" and "free_period" in result
        result = one_feature(result, "free_periods", "findings" if embedded else "free_run")
        every = result["cohort"].values.tolist()
        result = result.sel(cohort=choose(every, cohorts, "cohort"))
        return subject_values(result, {"free_period": "period"}, cohort_colors(every, colors), ax)
