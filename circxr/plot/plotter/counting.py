"""Figures of events."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr

from circxr.analysis.calls import events
from circxr.analysis.results.labelling import Result, with_cohorts
from circxr.analysis.study.layout import Selection, resolve
from circxr.plot import inputs, rose
from circxr.plot.plotter.base import Figures, Labels
from circxr.plot.plotter.parameters import documented
from circxr.plot.style import Colors, cohort_colors


class OfEvents(Figures):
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
        data, selection = (
            self._source("rose()"),
            Selection(var, subject, time, cohort, None, cohorts),
        )
        study = inputs.in_memory(resolve(data, selection))
        period = events.checked_period(study, 24 if period is None else period)
        if events.is_one_series(study):
            attrs = Result.of("events", study, {}, {}, {"period": period}, period).attrs
            result = xr.Dataset(coords={"cohort": inputs.cohort_labels(study)}, attrs=attrs)
        else:
            result = with_cohorts(events.events(study, period, False, 0.95, quiet=True))
        shades = cohort_colors(inputs.every_cohort(data, selection, study), colors)
        return rose.rose(
            inputs.series_of(events.on_one_calendar(study, period)), result, shades, ax
        )
