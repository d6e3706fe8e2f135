"""Checks, reshaping and measures that need no fit."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from circxr._docs import documented
from circxr.accessor.base import Accessor, Labels
from circxr.analysis.checks import Problems, check_variables
from circxr.analysis.layout import Selection
from circxr.analysis.variables import each_variable


class Inspecting(Accessor):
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
        cohort: str | None = None,
        origin: Any = None,
    ) -> Problems:
        """Say what looks wrong in the data, naming subjects and values. Nothing is changed.

        It looks for missing-value codes, false zeros, long flat runs, repeated rows and subjects,
        summary rows, records that cover little of the cycle, outlying subjects who move an
        estimate, sessions weeks apart, and times that cannot serve the period. Without ``var`` it
        checks every variable. Chunked data are read once, a block at a time.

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
        selection = Selection(var, subject, time, cohort, origin, cohorts)
        return check_variables(each_variable(self._data, selection), period, K)
