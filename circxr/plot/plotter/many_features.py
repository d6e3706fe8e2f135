"""Figures of many features, such as genes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr

from circxr.analysis.study.layout import Selection
from circxr.plot import (
    heatmap,
    overview,
)
from circxr.plot.features import gather_features
from circxr.plot.inputs import FitOptions
from circxr.plot.plotter.base import Figures, Labels, checked_columns, checked_start
from circxr.plot.plotter.parameters import documented
from circxr.plot.style import Colors, cohort_colors


class OfManyFeatures(Figures):
    @documented
    def heatmap(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        K: int | None = None,
        period: Any = None,
        pooling: str | None = None,
        cohorts: Labels = None,
        features: Labels = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """The features with evidence of a rhythm in any cohort, as rows in order of peak time.

        With ``features="all"``, or if none has evidence, the others are drawn too, but not sorted.
        On measurements it shows the cohort means, and on a fit the curves. Colour is the distance
        from the midline, in SDs of that feature's samples.
        """
        selection = Selection(var, subject, time, cohort, None, cohorts)
        settings = FitOptions(K, period, None, pooling)
        found = gather_features(self._source(), "heatmap", selection, fit, settings)
        return heatmap.heatmap(found, features, ax)

    @documented
    def peak_times(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        K: int | None = None,
        period: Any = None,
        pooling: str | None = None,
        cohorts: Labels = None,
        start: float = 0,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """For each cohort, a histogram of the peak times of the features with a rhythm in it."""
        selection = Selection(var, subject, time, cohort, None, cohorts)
        settings = FitOptions(K, period, None, pooling)
        found = gather_features(self._source(), "peak_times", selection, fit, settings)
        shades = cohort_colors(found.every_cohort, colors)
        return overview.peak_times(found, shades, checked_start(start), ax)

    @documented
    def features(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        K: int | None = None,
        period: Any = None,
        pooling: str | None = None,
        cohorts: Labels = None,
        features: Labels = None,
        columns: int | None = None,
        start: float = 0,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """A panel for each of ``features``, with the cohorts' curves and bands over the data.

        By default it draws the 12 with the strongest evidence of a rhythm in any cohort. A title
        gives the least of the cohorts' q-values.
        """
        selection = Selection(var, subject, time, cohort, None, cohorts)
        settings = FitOptions(K, period, None, pooling)
        found = gather_features(self._source(), "features", selection, fit, settings)
        top = found.ranked()[: overview.N_TOP].tolist()
        positions = top if features is None else found.positions(features)
        shades = cohort_colors(found.every_cohort, colors)
        return overview.grid(
            found, positions, shades, checked_start(start), checked_columns(columns), ax
        )
