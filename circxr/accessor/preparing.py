"""What comes before an analysis: checks of the data, and changes to them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import xarray as xr

from circxr._arguments import Labels, Names, picked
from circxr._docs import documented
from circxr.accessor.base import Accessor
from circxr.analysis.study import cycles, sequencing
from circxr.analysis.study.layout import Selection
from circxr.core.settings import flag

if TYPE_CHECKING:
    from circxr.analysis.checks import Problems


class Preparing(Accessor):
    @documented
    def check(
        self,
        var: Hashable | None = None,
        *,
        K: int = 1,
        period: Any = 24,
        cohorts: Labels = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> Problems:
        """Say what looks wrong in the data, naming subjects and values. Nothing is changed.

        It looks for missing-value codes, false zeros, long flat runs, repeated rows and subjects,
        summary rows, records that cover little of the cycle, outlying subjects who move an
        estimate, sessions weeks apart, and times that cannot serve the period; among many features,
        also for unequal sequencing depth and a sample unlike all others. Without ``var`` it checks
        every variable. Chunked data are read a block at a time.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        Problems
            A sequence that prints as a report, and is false if nothing was found. Each item has
            ``kind``, ``message``, ``advice`` and ``subjects``.

        Examples
        --------
        >>> ds = circxr.datasets.load_example()
        >>> ds.cosinor.check()
        The check found nothing wrong in the data.
        >>> ds.melatonin[0, 2, 5] = -999
        >>> [problem.kind for problem in ds.cosinor.check()]
        ['code']
        """
        from circxr.analysis.checks import check_variables
        from circxr.analysis.study.variables import each_variable

        selection = picked(Selection, locals())
        return check_variables(each_variable(self._data, selection), period, K)

    @documented
    def normalize(
        self,
        var: Hashable | None = None,
        *,
        log: bool = True,
        cohorts: Labels = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """Correct sequencing counts for depth and composition (TMM), as `findings` does by itself.

        Parameters
        ----------
        {parameters}
        log : bool
            Give log2 counts per million. Otherwise, counts at the samples' mean depth.

        Returns
        -------
        xarray.Dataset or xarray.DataArray
            The data in the same shape, with NaN for features that have too few counts to test.
            Chunked data are read to find the depths, and the result is lazy.
        """
        selection = picked(Selection, locals())
        return sequencing.normalised(self._data, selection, True, flag("log", log))[0]

    def keep_worn(
        self,
        var: Hashable | None = None,
        *,
        start: Any = None,
        end: Any = None,
        days: Any = None,
        table: Any = None,
        max_zero_run: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
    ) -> Any:
        """Blank the samples from when each subject was not wearing the device.

        Each of ``start``, ``end`` and ``days`` is one value for all, the name of a coordinate on
        the subjects, the name of a column of ``table``, or a dict or Series by subject label. A
        blank is no limit.

        Parameters
        ----------
        var : str, optional
            The variable in which to look for zeros, if there are several. All are blanked alike.
        start, end : optional
            The first and the last time to keep: numbers in the unit of the times, timedeltas, or
            dates and times such as ``"2024-03-14 09:00"``. A date alone keeps that whole day.
        days : optional
            How many times 24 hours to keep, from ``start`` or else the subject's first sample.
        table : pandas.DataFrame or path, optional
            A CSV file or workbook with a row for each subject, and their labels in some column.
            If no limit is given, its columns ``start``, ``end`` and ``days`` are used.
        max_zero_run : float or timedelta, optional
            Runs of zeros that last longer, in the unit of the times, are blanked. Sleep gives
            zeros too: a short limit removes rest, and so raises the midline.
        subject, time, cohort : str, optional
            Your names for these, as in `fit_rts`.

        Returns
        -------
        xarray.Dataset or xarray.DataArray
            The data in the same shape, with NaN where the device was not worn; lazy if they are
            chunked. The coordinates ``n_outside_wear`` and ``n_in_zero_runs`` count each subject's
            dropped samples.

        Examples
        --------
        >>> worn = circxr.datasets.load_example().cosinor.keep_worn(start=4)
        >>> int(worn.n_outside_wear.max())
        2
        """
        from circxr.analysis.study import wear

        selection, limits = picked(Selection, locals()), {"start": start, "end": end, "days": days}
        return wear.keep_worn(self._data, selection, limits, table, max_zero_run)

    def by_cycle(
        self,
        var: Hashable | None = None,
        *,
        period: Any = 24,
        start: Any = 0,
        align: bool | None = None,
        min_coverage: float = cycles.MIN_COVERAGE,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> Any:
        """Give the data a ``cycle`` dimension, so that any call estimates each day apart.

        Times become times within the cycle, on the clock of the whole record, so peak times can be
        compared with its own. Pass the same ``period`` to the calls that follow.

        Parameters
        ----------
        var : str, optional
            The variable to keep. By default all.
        period : float or timedelta
            The length of a cycle, in the unit of the times; in hours for datetimes.
        start : float or timedelta
            The time at which cycle 1 starts: 12 for days from noon to noon.
        align : bool, optional
            True numbers each subject's cycles from the one of its first measurement, which reads
            chunked data once; False numbers them from time 0. By default, subjects with datetimes
            of their own count from their first, and all other times count from time 0.
        min_coverage : float
            A cycle is blanked where a subject's samples cover less than this share of what they do
            in that subject's best covered cycle. 0 keeps every part cycle.
        subject, time, cohort, origin : optional
            As in `fit_rts`.

        Returns
        -------
        xarray.Dataset or xarray.DataArray
            The measurements along ``cycle``, numbered from 1; lazy if they are chunked. The
            coordinate ``part_cycle`` says which cycles of each subject were blanked.

        Examples
        --------
        >>> ds = circxr.simulate(n_subjects=8, times=range(72), peak_time=15, rng=0)
        >>> ds.cosinor.by_cycle().cosinor.fit_rts().peak_time.cycle.values
        array([1, 2, 3])
        """
        selection = picked(Selection, locals())
        return cycles.by_cycle(self._data, selection, period, start, align, min_coverage)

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
        from circxr.analysis.calls import events

        counts = events.event_counts(self._study(locals()), period, time or "time")
        return counts.assign_attrs(events.study_attrs(self._data))
