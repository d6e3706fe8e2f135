"""Figures of many features, such as genes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr

from circxr.analysis.results.labelling import as_made
from circxr.analysis.study.layout import Selection
from circxr.plot import genes, heatmap, overview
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
    def peak_clock(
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
        """As `peak_times`, but round the clock. The area of a wedge is its number of features."""
        selection = Selection(var, subject, time, cohort, None, cohorts)
        settings = FitOptions(None, None, None, None)
        found = gather_features(self._source(), "peak_clock", selection, fit, settings)
        return overview.peak_clock(found, cohort_colors(found.every_cohort, colors), ax)

    @documented
    def classes(self, *, ax: Any = None) -> Any:
        """Of findings: for each pair of cohorts, the number of features in each class."""
        return genes.classes(self._findings("classes"), ax)

    @documented
    def depths(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of findings from sequencing counts: each sample's total, against its time of day."""
        return genes.depths(self._findings("depths"), colors, ax)

    def _findings(self, figure: str) -> xr.Dataset:
        found = as_made(self._source())
        if found.attrs.get("circxr_result") != "findings":
            raise ValueError(
                f"Call this on findings: ds.cosinor.findings().cosinor.plot.{figure}()."
            )
        return found.drop_dims("subject", errors="ignore").compute()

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
