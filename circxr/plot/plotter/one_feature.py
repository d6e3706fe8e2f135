"""Figures of one feature: its estimates, and the measurements behind them."""

from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from circxr._arguments import Labels
from circxr.analysis.calls import fit as fitting
from circxr.analysis.study.layout import resolve
from circxr.core.settings import one_of
from circxr.plot import clock, curves, cycles, forest, residuals
from circxr.plot.drawing.style import Colors
from circxr.plot.inputs.call import refuse_settings
from circxr.plot.inputs.results import Results, by_method, listed
from circxr.plot.inputs.scene import gather_scene
from circxr.plot.inputs.series import of_subjects
from circxr.plot.plotter.arguments import Figures, checked_columns, checked_start, documented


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
        scene = gather_scene(self._call("curves", locals()))
        return curves.curves(scene, layers, checked_start(start), overlay, ax)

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
        return clock.clock(gather_scene(self._call("clock", locals())), harmonic, ax)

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
        call = self._call("forest", locals())
        changes = [] if isinstance(differences, bool) else listed(differences)
        if call.results:
            refuse_settings(paired=paired)
        if self._data.attrs.get("circxr_result") == "differences":
            refuse_settings(fit=fit, cohorts=cohorts)
            compared = by_method([self._data, *changes], "forest", "differences")
            return forest.forest({}, compared, {}, harmonic, ax)
        scene = gather_scene(call)
        if differences is True and call.results:
            changes = forest.own_differences(scene.fits)
        elif differences is True and len(scene.cohorts) > 1:
            study = resolve(call.data, call.selection)
            changes = [fitting.differences(study, model, paired) for model in call.models(study)]
        compared = by_method(changes, "forest", "differences")
        return forest.forest(scene.fits, compared, scene.colors, harmonic, ax)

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
        return cycles.cycles(*cycles.gather_cycles(self._call("cycles", locals())), harmonic, ax)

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
        scene = gather_scene(self._call("subjects", locals()), of_samples=True)
        known = set(scene.fit["subject"].values.tolist())
        series = [s for s in scene.series if s.cohort in scene.cohorts and s.subject in known]
        series = of_subjects(series, subjects)
        return curves.subjects(scene, series, checked_start(start), checked_columns(columns), ax)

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
        scene = gather_scene(self._call("residuals", locals()), of_samples=True)
        return residuals.residuals(scene, checked_start(start), ax)
