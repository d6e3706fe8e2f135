"""Figures of many features, such as genes."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from circxr._arguments import Labels
from circxr.analysis.results.labelling import as_made
from circxr.plot import genes, heatmap
from circxr.plot.drawing.style import Colors
from circxr.plot.features import grid, peak_clock, peak_times
from circxr.plot.inputs.features import gather_features
from circxr.plot.plotter.arguments import Figures, checked_columns, checked_start, documented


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
        return heatmap.heatmap(gather_features(self._call("heatmap", locals())), features, ax)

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
        found = gather_features(self._call("peak_times", locals()))
        return peak_times(found, checked_start(start), ax)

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
        return peak_clock(gather_features(self._call("peak_clock", locals())), ax)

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
        found = gather_features(self._call("features", locals()))
        positions = found.strongest() if features is None else found.positions(features)
        return grid(found, positions, checked_start(start), checked_columns(columns), ax)

    @documented
    def classes(self, *, ax: Any = None) -> Any:
        """Of findings: for each pair of cohorts, the number of features in each class."""
        return genes.classes(self._findings("classes"), ax)

    @documented
    def depths(self, *, colors: Colors | None = None, ax: Any = None) -> Any:
        """Of findings from sequencing counts: each sample's total, against its time of day."""
        return genes.depths(self._findings("depths"), colors, ax)

    def _findings(self, figure: str) -> xr.Dataset:
        found = as_made(self._data)
        if found.attrs.get("circxr_result") != "findings":
            raise ValueError(
                f"Call this on findings: ds.cosinor.findings().cosinor.plot.{figure}()."
            )
        return found.drop_dims("subject", errors="ignore").compute()
