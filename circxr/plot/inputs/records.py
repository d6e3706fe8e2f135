"""Whole records of one feature, and their free-running curves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from circxr._arguments import Labels
from circxr.analysis.calls import free_run
from circxr.analysis.results.labelling import as_made
from circxr.analysis.study.layout import ONE_SERIES, Study
from circxr.core.free_run.search import Band
from circxr.core.free_run.traces import Trace, traces
from circxr.core.samples import Samples
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.drawing.style import Colors, cohort_colors
from circxr.plot.inputs.call import Call, study_of
from circxr.plot.inputs.results import choose, listed
from circxr.plot.inputs.series import Series, cohort_labels, in_memory, of_subjects, series_of


@dataclass(frozen=True)
class Records:
    study: Study
    series: list[Series]
    """Those to draw."""
    colors: Colors
    fit: xr.Dataset | None
    """A result of ``free_run()``."""

    @property
    def band(self) -> Band:
        attrs = {} if self.fit is None else self.fit.attrs
        ends = attrs.get("min_period"), attrs.get("max_period")
        return free_run.checked_settings(self.study, *ends).band

    @cached_property
    def traces(self) -> dict[Series, Trace | None]:
        """Results hold no curves, which would be as large as the data, so they are fitted here."""
        values = np.array([series.row_values for series in self.series])
        times = np.array([series.row_times for series in self.series])
        found = traces(Samples.of(values, times), self.band)
        return {series: found.get(i) for i, series in enumerate(self.series)}

    @property
    def cycle(self) -> Cycle:
        """The usual one, about which periods are searched."""
        return Cycle.on(self.study.clock, self.band.cycle)

    def title(self, series: Series) -> str:
        """Its name, with its period or the reason that it has none."""
        alone = series.subject == ONE_SERIES and series.cohort != "all"
        name = series.cohort if alone else series.name
        if (trace := self.traces[series]) is None:
            return f"{name}: not fitted"
        period = "no period" if np.isnan(trace.period) else self.cycle.duration(trace.period)
        return f"{name}: {period}"


def gather_records(call: Call, subjects: Labels = None) -> Records:
    data, fit = call.measurements, as_made(call.fit)
    if fit is not None and not (isinstance(fit, xr.Dataset) and "subject_free_period" in fit):
        raise ValueError("fit must be a result of free_run() for this figure.")
    study = in_memory(study_of(data, replace(call.selection, cohorts=None), listed(fit)))
    every = cohort_labels(study)
    cohorts = choose(every, call.selection.cohorts, "cohort")
    measured = [s for s in series_of(study) if len(s.samples[0])]
    if not (series := [s for cohort in cohorts for s in measured if s.cohort == cohort]):
        raise ValueError("There are no measurements to draw: every value is missing.")
    return Records(study, of_subjects(series, subjects), cohort_colors(every, call.colors), fit)
