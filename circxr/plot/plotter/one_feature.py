"""Figures of one feature: its estimates, and the measurements behind them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, cast

import xarray as xr

from circxr.analysis.calls import fit as fitting
from circxr.analysis.study.layout import Selection, resolve
from circxr.core.settings import one_of
from circxr.plot import (
    clock,
    curves,
    cycles,
    forest,
    inputs,
    residuals,
)
from circxr.plot.inputs import FitOptions, Results, choose, gather, listed, one_feature
from circxr.plot.plotter.base import Figures, Labels, checked_columns, checked_start
from circxr.plot.plotter.parameters import documented
from circxr.plot.style import Colors, cohort_colors


class OfOneFeature(Figures):
    @documented
    def curves(
        self,
        var: Hashable | None = None,
        *,
        fit: Results = None,
        K: int | None = None,
        period: Any = None,
        method: str | None = None,
        pooling: str | None = None,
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
        settings = FitOptions(K, period, method, pooling)
        scene, every = gather(self._source(), "curves", selection, fit, settings)
        return curves.curves(
            scene, cohort_colors(every, colors), layers, checked_start(start), overlay, ax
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
        pooling: str | None = None,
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
        settings = FitOptions(K, period, method, pooling)
        scene, every = gather(self._source(), "clock", selection, fit, settings)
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
        pooling: str | None = None,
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
        Peak times that the data do not support are faint.
        """
        data, selection = self._source(), Selection(var, subject, time, cohort, None, cohorts)
        settings = FitOptions(K, period, method, pooling)
        changes = [] if isinstance(differences, bool) else listed(differences)
        fits: dict[str, xr.Dataset] = {}
        every: list[Any] = []
        if data.attrs.get("circxr_result") == "differences":
            inputs.refuse_settings(fit=fit, cohorts=cohorts, **vars(settings))
            changes = [cast(xr.Dataset, data), *changes]
        else:
            scene, every = gather(data, "forest", selection, fit, settings)
            fits = scene.fits
        if fit is not None or "circxr_result" in data.attrs:
            inputs.refuse_settings(paired=paired)
            if differences is True:
                changes += forest.own_differences(fits)
        elif differences is True and len(scene.cohorts) > 1:
            study = resolve(data, selection)
            changes = [fitting.differences(study, m, paired) for m in settings.models(study)]
        changes = [one_feature(result, "forest", "differences") for result in changes]
        compared = inputs.by_method(changes) if changes else {}
        return forest.forest(fits, compared, cohort_colors(every, colors), harmonic, ax)

    @documented
    def cycles(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        K: int | None = None,
        period: Any = None,
        method: str | None = None,
        pooling: str | None = None,
        cohorts: Labels = None,
        harmonic: int = 1,
        colors: Colors | None = None,
        ax: Any = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> Any:
        """Amplitude and peak time in each cycle, with intervals, to follow a shift over days.

        It draws a fit of ``by_cycle()``, or makes one from measurements. Peak times run on through
        midnight; those that the data do not support are faint, and are not joined.
        """
        selection = Selection(var, subject, time, cohort, None, cohorts)
        settings = FitOptions(K, period, method, pooling)
        result, every = cycles.gather_cycles(self._source(), selection, fit, settings)
        return cycles.cycles(result, cohort_colors(every, colors), harmonic, ax)

    @documented
    def subjects(
        self,
        var: Hashable | None = None,
        *,
        fit: xr.Dataset | None = None,
        K: int | None = None,
        period: Any = None,
        pooling: str | None = None,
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
        data, settings = self._source("subjects(fit=fit)"), FitOptions(K, period, None, pooling)
        scene, every = gather(data, "subjects", selection, fit, settings, one_method=True)
        known = set(scene.fit["subject"].values.tolist())
        series = [s for s in scene.series if s.cohort in scene.cohorts and s.subject in known]
        series, shades = named_series(series, subjects), cohort_colors(every, colors)
        return curves.subjects(
            scene, series, shades, checked_start(start), checked_columns(columns), ax
        )

    @documented
    def residuals(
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
        """The residuals from each subject's curve: against time, as a QQ plot, and by lag.

        A wave against time calls for a higher K, and positive autocorrelation for another
        ``noise``. With few samples, fitting itself makes the autocorrelation negative.
        """
        selection = Selection(var, subject, time, cohort, None, cohorts)
        data, settings = self._source("residuals(fit=fit)"), FitOptions(K, period, None, pooling)
        scene, every = gather(data, "residuals", selection, fit, settings, one_method=True)
        return residuals.residuals(scene, cohort_colors(every, colors), checked_start(start), ax)


def named_series(series: list[inputs.Series], subjects: Labels) -> list[inputs.Series]:
    if subjects is None:
        return series
    chosen = choose(list(dict.fromkeys(s.subject for s in series)), subjects, "subject")
    return [s for label in chosen for s in series if s.subject == label]
