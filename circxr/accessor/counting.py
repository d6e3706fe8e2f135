"""Events, which have a time and no value."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr

from circxr._docs import documented
from circxr.accessor.base import Accessor, Cluster, Labels, Names
from circxr.analysis.calls import events
from circxr.analysis.study.layout import Selection, resolve


class Counting(Accessor):
    @documented
    def events(
        self,
        var: Hashable | None = None,
        *,
        period: Any = 24,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        cluster: Cluster = None,
        confidence_level: float = 0.95,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """The mean time of events, how tightly they gather, and Rayleigh's test of no rhythm.

        The data hold a 1 at the time of each event, as ``read_table(events=True)`` gives them. Each
        subject counts once, however many events they have, and is taken to have been watched all
        round the cycle.

        Parameters
        ----------
        paired : bool, optional
            Whether a label in several cohorts is one subject. By default it is, if the cohorts
            share most of their labels.
        {parameters}

        Returns
        -------
        xarray.Dataset
            By cohort, ``mean_time`` and ``resultant_length`` (0 for times all round the cycle, 1
            for one time), each with ``_se`` and ``_ci``, and ``rayleigh_pvalue``. By pair, their
            ``_difference`` with ``_ci`` and ``_pvalue``. Lazy if the data are chunked.

        Examples
        --------
        >>> onsets = xr.DataArray([1, 1, 1], {"time": ("subject", [23.0, 1, 3])}, "subject")
        >>> round(onsets.cosinor.events().mean_time.item(), 6)
        1.0
        """
        selection = Selection(var, subject, time, cohort, origin, cohorts, covariates, cluster)
        return events.events(resolve(self._data, selection), period, paired, confidence_level)

    @documented
    def event_counts(
        self,
        var: Hashable | None = None,
        *,
        period: Any = 24,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
        origin: Any = None,
    ) -> xr.DataArray:
        """Each subject's events in 24 bins of the cycle, to be fitted with ``family="count"``.

        A lone subject's cycles stay apart. Chunked data are loaded.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        xarray.DataArray
            Counts by subject and time.
        """
        study = resolve(self._data, Selection(var, subject, time, cohort, origin))
        counts = events.event_counts(study, period, time or "time")
        return counts.assign_attrs(events.study_attrs(self._data))
