"""Figures of tests, searches and power analyses, each from its own result."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import xarray as xr

from circxr.plot import (
    evidence,
    inputs,
)
from circxr.plot.inputs import Results, listed, one_feature
from circxr.plot.plotter.base import Figures
from circxr.plot.plotter.parameters import documented
from circxr.plot.style import Colors, cohort_colors


class OfSearches(Figures):
    @documented
    def null(self, other: Results = None, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of a test run with ``keep_null=True``: the resampled statistics, and the observed one."""
        tests = [one_feature(test, "null", "test") for test in [self._source(), *listed(other)]]
        if len({(test.attrs["null"], test.attrs["pairwise"]) for test in tests}) > 1:
            raise ValueError("Tests drawn together must be of the same hypothesis.")
        return evidence.null(inputs.by_method(tests), _colors(tests[0], colors), ax)

    @documented
    def order(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of ``select_order()``: the p-value of each harmonic as it was added."""
        result = one_feature(self._source(), "order", "order")
        return evidence.order(result, _colors(result, colors), ax)

    @documented
    def periods(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of ``scan_period()``: the variance explained at each period, by cohort and subject."""
        result = one_feature(self._source(), "periods", "period_scan")
        return evidence.periods(result, _colors(result, colors), ax)

    @documented
    def power(self, *, ax: Any = None) -> Any:
        """Of a power analysis: the chance that the test rejects, for each design."""
        from circxr.plot.power import power

        return power(cast(xr.Dataset, self._source()), ax=ax)


def _colors(result: xr.Dataset, chosen: Colors | None) -> Colors:
    return cohort_colors(np.atleast_1d(result["cohort"].values).tolist(), chosen)
