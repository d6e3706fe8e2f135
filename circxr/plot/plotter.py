"""``.cosinor.plot``. It resolves arguments, and leaves the drawing to the other modules."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from circxr._optional import require
from circxr.analysis import fit as fitting
from circxr.analysis.layout import Data, Selection, resolve
from circxr.analysis.results import feature_dims, kind_of, with_cohorts
from circxr.core.settings import is_number, one_of, whole_number
from circxr.plot import actogram, clock, curves, evidence, forest, heatmap, inputs, residuals
from circxr.plot.canvas import Cycle
from circxr.plot.inputs import Results, choose, gather, listed, one_feature
from circxr.plot.parameters import documented
from circxr.plot.style import Colors, cohort_colors

Labels = Hashable | Sequence[Hashable] | None


class Plotter:
    """Figures of measurements and of results.

    On measurements or a fit: `curves`, `clock`, `forest` and `heatmap`. On measurements:
    `subjects`, `residuals` and `actogram`. On their own results: `null`, `order`, `periods` and
    `power`.
    """

    def __init__(self, data: Data) -> None:
        self._data = data

    def __repr__(self) -> str:
        names = ", ".join(f"{name}()" for name in vars(Plotter) if not name.startswith("_"))
        return f"<circxr figures: {names}>"

    def _source(self, needs_measurements: str = "") -> Data:
        require("matplotlib", "plot")
        if needs_measurements and "circxr_result" in self._data.attrs:
            raise ValueError(
                "This figure shows measurements, which a result does not hold. Call it on the "
                f"data: ds.cosinor.plot.{needs_measurements}."
            )
        return self._data

    @documented
    def curves(
        self,
        var: Hashable | None = None,
        *,
        fit: Results = None,
        K: int | None = None,
        period: Any = None,
        method: str | None = None,
        cohorts: Labels = None,
        show: Sequence[str] = curves.LAYERS,
        overlay: bool = False,
        start: float = 0,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """Each cohort's curve with its pointwise confidence band, over the subjects and the data.

        All samples are folded onto one cycle, and dense ones are averaged in 144 bins.
        """
        layers = [show] if isinstance(show, str) else show
        layers = [one_of("Each of show", layer, curves.LAYERS) for layer in layers]
        selection = Selection(var, subject, time, cohort, None, cohorts)
        scene, every = gather(self._source(), "curves", selection, fit, K, period, method)
        return curves.curves(
            scene, cohort_colors(every, colors), layers, _start(start), overlay, ax
        )

    @documented
    def clock(
        self,
        var: Hashable | None = None,
        *,
        fit: Results = None,
        K: int | None = None,
        period: Any = None,
        method: str | None = None,
        cohorts: Labels = None,
        harmonic: int = 1,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """The subjects' peak times and amplitudes on a dial, with a hand for each cohort.

        Around each hand is the joint confidence region of its amplitude and peak time. There is a
        panel for each method; ``ax`` must be polar.
        """
        selection = Selection(var, subject, time, cohort, None, cohorts)
        scene, every = gather(self._source(), "clock", selection, fit, K, period, method)
        return clock.clock(scene, cohort_colors(every, colors), harmonic, ax)

    @documented
    def forest(
        self,
        var: Hashable | None = None,
        *,
        fit: Results = None,
        differences: bool | Results = True,
        K: int | None = None,
        period: Any = None,
        method: str | None = None,
        cohorts: Labels = None,
        paired: bool | None = None,
        harmonic: int = 1,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """Midline, amplitude and peak time with intervals, and the differences between cohorts.

        It has a row of three panels for each. It also draws a result of ``differences()`` alone.
        """
        data, selection = self._source(), Selection(var, subject, time, cohort, None, cohorts)
        changes = [] if isinstance(differences, bool) else listed(differences)
        fits: dict[str, xr.Dataset] = {}
        every: list[Any] = []
        if data.attrs.get("circxr_result") == "differences":
            inputs.refuse_settings(fit=fit, K=K, period=period, method=method, cohorts=cohorts)
            changes = [cast(xr.Dataset, data), *changes]
        else:
            scene, every = gather(data, "forest", selection, fit, K, period, method)
            fits = scene.fits
        if fit is not None or "circxr_result" in data.attrs:
            inputs.refuse_settings(paired=paired)
        elif differences is True and len(scene.cohorts) > 1:
            study = resolve(data, selection)
            models = inputs.models(study, K, period, method)
            changes = [fitting.differences(study, model, paired) for model in models]
        changes = [one_feature(result, "forest", "differences") for result in changes]
        compared = inputs.by_method(changes) if changes else {}
        return forest.forest(fits, compared, cohort_colors(every, colors), harmonic, ax)

    @documented
    def subjects(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        K: int | None = None,
        period: Any = None,
        cohorts: Labels = None,
        subjects: Labels = None,
        columns: int | None = None,
        start: float = 0,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """A panel for each subject, up to 100: the data, their curve, and their cohort's curve."""
        selection = Selection(var, subject, time, cohort, None, cohorts)
        data, method = self._source("subjects(fit=fit)"), "rts" if fit is None else None
        scene, every = gather(data, "subjects", selection, fit, K, period, method)
        known = set(scene.fit["subject"].values.tolist())
        series = [s for s in scene.series if s.cohort in scene.cohorts and s.subject in known]
        columns = None if columns is None else whole_number("columns", columns, curves.MOST_PANELS)
        shades = cohort_colors(every, colors)
        return curves.subjects(scene, _named(series, subjects), shades, _start(start), columns, ax)

    @documented
    def residuals(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        K: int | None = None,
        period: Any = None,
        cohorts: Labels = None,
        start: float = 0,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """The residuals from each subject's curve: against time, as a QQ plot, and by lag.

        A wave against time calls for a higher K, and positive autocorrelation for
        ``noise="ar1"``. With few samples, fitting itself makes the autocorrelation negative.
        """
        selection = Selection(var, subject, time, cohort, None, cohorts)
        data, method = self._source("residuals(fit=fit)"), "rts" if fit is None else None
        scene, every = gather(data, "residuals", selection, fit, K, period, method)
        return residuals.residuals(scene, cohort_colors(every, colors), _start(start), ax)

    @documented
    def actogram(
        self,
        var: Hashable | None = None,
        *,
        subjects: Labels = None,
        cohorts: Labels = None,
        period: Any = None,
        bins: int | None = None,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """A double-plotted actogram of each cohort's mean, or of each of ``subjects``."""
        study = resolve(self._source("actogram()"), Selection(var, subject, time, cohort))
        study, every = inputs.in_memory(study), inputs.cohort_labels(study)
        period = inputs.models(study, None, period, None)[0].period
        shades, chosen = cohort_colors(every, colors), choose(every, cohorts, "cohort")
        series = [s for s in inputs.series_of(study) if s.cohort in chosen and len(s.samples[0])]
        if not series:
            raise ValueError("There are no measurements to draw: every value is missing.")
        groups: list[actogram.Group] = []
        if subjects is None:
            for label in chosen:
                if own := [s for s in series if s.cohort == label]:
                    title = f"{inputs.cohort_name(label)} (mean of {len(own):,})"
                    groups.append((title, shades[label], own))
        else:
            series = _named(series, subjects)
            groups = [(curves.series_name(s), shades[s.cohort], [s]) for s in series]
        bins = actogram.default_bins(series, period) if bins is None else bins
        cycle = Cycle.of(period, study.clock.unit_label(period), study.clock.origin)
        attrs = study.array.attrs
        name = attrs.get("long_name", study.array.name or "value")
        name = f"{name} ({attrs['units']})" if attrs.get("units") else name
        return actogram.actogram(groups, cycle, whole_number("bins", bins, 1440, 2), name, ax)

    @documented
    def heatmap(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        K: int | None = None,
        period: Any = None,
        cohorts: Labels = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """Features as rows, in the order of their peak times in the first cohort.

        On measurements it shows the cohort means, and on a fit the curves. Each row is centred, and
        scaled by its SD over all panels.
        """
        data, selection = self._source(), Selection(var, subject, time, cohort, None, cohorts)
        study, result = None, data if fit is None else fit
        if "circxr_result" in data.attrs:
            inputs.refuse_settings(var=var, fit=fit)
        elif fit is None:
            study = resolve(data, selection)
            heatmap.feature_dim(study.feature_dims)
            result = fitting.fit(study, inputs.models(study, K, period, "rts")[0])
        kind_of(result, "plot.heatmap()", "fit")
        assert isinstance(result, xr.Dataset)
        if study is None:
            inputs.refuse_settings(K=K, period=period)
        if fit is not None:
            dim = heatmap.feature_dim(feature_dims(fit))
            if dim in data.indexes and not data.indexes[dim].equals(fit.indexes.get(dim)):
                data = data.sel({dim: fit[dim].values})
            study = inputs.study_of(data, selection, [fit])
            if study.feature_shape != (fit.sizes[dim],):
                raise ValueError(f"The fit and the data differ along {dim!r}. Select the same.")
        result = with_cohorts(result)
        chosen = choose(result["cohort"].values.tolist(), cohorts, "cohort")
        return heatmap.heatmap(result.sel(cohort=chosen), study, ax)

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


def _start(start: Any) -> float:
    if not (is_number(start) and math.isfinite(start)):
        raise ValueError(f"start must be a number, such as 12 for noon; got {start!r}.")
    return float(start)


def _named(series: list[inputs.Series], subjects: Labels) -> list[inputs.Series]:
    if subjects is None:
        return series
    chosen = choose(list(dict.fromkeys(s.subject for s in series)), subjects, "subject")
    return [s for label in chosen for s in series if s.subject == label]
