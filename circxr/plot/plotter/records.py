"""Figures of whole records: of each subject's own period, and of events."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import xarray as xr

from circxr._arguments import Labels
from circxr.analysis.calls import events
from circxr.analysis.calls.free_run import checked_settings, free_run
from circxr.analysis.results.labelling import Result, with_cohorts
from circxr.analysis.study.layout import resolve
from circxr.core.settings import whole_number
from circxr.plot.actogram import actogram
from circxr.plot.drawing.journal import Dark
from circxr.plot.drawing.style import Colors
from circxr.plot.free_run import periodograms, traces
from circxr.plot.inputs.records import gather_records
from circxr.plot.inputs.results import one_feature
from circxr.plot.inputs.series import cohort_labels, in_memory, series_of
from circxr.plot.plotter.arguments import Figures, checked_columns, documented, documented_with
from circxr.plot.rose import rose
from circxr.plot.subject_values import subject_values

_documented = documented_with(
    fit="""xarray.Dataset, optional
    A result of ``free_run()`` on these measurements, whose range of periods and origin are used."""
)


class OfRecords(Figures):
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
        dark: Dark = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """A double-plotted actogram of each cohort's mean, or of each of ``subjects``.

        With ``fit``, a line follows each subject's fitted peaks. Bars far above the rest are cut.
        """
        call = self._call("actogram", locals())
        records = gather_records(call, subjects)
        of_fit = fit is not None and period is None
        period = records.band.cycle if of_fit else call.period_of(records.study)
        bins = None if bins is None else whole_number("bins", bins, 1440, 2)
        return actogram(records, subjects is not None, period, bins, dark, ax)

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
        records = gather_records(self._call("traces", locals()), subjects)
        return traces(records, checked_columns(columns), ax)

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
        return periodograms(gather_records(self._call("periodograms", locals())), ax)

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
        call = self._call("free_periods", locals())
        if (result := call.result) is None:
            study = in_memory(resolve(call.data, replace(call.selection, cohorts=None)))
            result = free_run(study, checked_settings(study))
        result = one_feature(result, "free_periods", "free_run")
        titles = {"free_period": "period"}
        return subject_values(call.chosen(result), titles, call.colors_of(result), ax)

    @documented
    def rose(
        self,
        var: Hashable | None = None,
        *,
        period: Any = None,
        cohorts: Labels = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """The times of events round the cycle, with their mean time and its interval.

        A wedge's area is its share of the events, with each subject counting once. The hand is as
        long as the mean resultant length, for which the rim is 1. ``ax`` must be polar.
        """
        call = self._call("rose", locals())
        study = in_memory(resolve(call.measurements, call.selection))
        period = events.checked_period(study, 24 if period is None else period)
        if events.is_one_series(study):
            attrs = Result.of("events", study, {}, {}, {"period": period}, period).attrs
            result = xr.Dataset(coords={"cohort": cohort_labels(study)}, attrs=attrs)
        else:
            result = with_cohorts(events.events(study, period, False, 0.95, quiet=True))
        series = series_of(events.on_one_calendar(study, period))
        return rose(series, result, call.colors_of(result, study), ax)
