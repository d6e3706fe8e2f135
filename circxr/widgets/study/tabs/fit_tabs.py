"""The tabs that show the fits."""

from __future__ import annotations

from typing import Any

from circxr._advice import Advice
from circxr.plot import clock, curves, forest
from circxr.plot.inputs import by_method, one_feature
from circxr.text import effects, tables
from circxr.widgets import elements
from circxr.widgets.study.state import PAIRING, State
from circxr.widgets.study.tabs.tab import Tab

_FIXED = "These curves assume one fixed period, which does not hold. Figures has the free run."


class CurvesTab(Tab):
    title = "Curves"

    def arrange(self, w: Any) -> list[Any]:
        self.boxes = {
            name: elements.checkbox(words, name != "overlay")
            for name, words in (
                ("data", "data"),
                ("subjects", "subjects' curves"),
                ("band", "confidence band"),
                ("overlay", "cohorts in one panel"),
            )
        }
        self.watch(*self.boxes.values())
        return [self.message, self.output, elements.row(*self.boxes.values())]

    def draw(self, state: State) -> None:
        scene, overlay = state.scene, self.boxes["overlay"].value
        elements.show_if(len(scene.cohorts) > 1, self.boxes["overlay"])
        elements.show_if(scene.has_own_curves, self.boxes["subjects"])
        figure, axes = self.panels.grid(1 if overlay else len(scene.cohorts), 340)
        layers = [name for name in curves.LAYERS if self.boxes[name].value]
        curves.curves(scene, self.colors, layers, 0, overlay, axes)
        elements.fit_margins(figure)
        free = state.findings and state.analysis and state.analysis.runs_free
        self.show(figure, message=elements.notice(_FIXED, "warning") if free else "")


class OfOneHarmonic(Tab):
    def arrange(self, w: Any) -> list[Any]:
        self.harmonic = w.BoundedIntText(
            1, min=1, description="Harmonic", layout={"width": "150px"}
        )
        self.watch(self.harmonic)
        return [self.message, self.harmonic, self.output]

    def chosen(self, state: State) -> int:
        with self.quietly():
            self.harmonic.max = state.settings.model.K
        elements.show_if(state.settings.model.K > 1, self.harmonic)
        return int(self.harmonic.value)


class ClockTab(OfOneHarmonic):
    title = "Clock"

    def draw(self, state: State) -> None:
        figure, axes = self.panels.grid(len(state.scene.fits), 400, polar=True)
        clock.clock(state.scene, self.colors, self.chosen(state), axes)
        elements.fit_margins(figure, bottom=66, gap=90, right=48)
        words = (
            "Each dot is a subject, and each hand a cohort. Where the dots fan out, the STS hand "
            "is shorter than a typical subject's amplitude."
        )
        self.show(figure, elements.caption(words) if state.scene.has_own_curves else "")


class EstimatesTab(OfOneHarmonic):
    title = "Estimates"

    def draw(self, state: State) -> None:
        fits, changes = state.scene.fits, []
        message = elements.notice(PAIRING, "warning") if state.needs_pairing else ""
        try:
            changes = list(state.differences.values())
        except ValueError as error:
            cause = error.problem if isinstance(error, Advice) else error
            message = elements.notice(f"The cohorts were not compared. {cause}", "warning")
        results = [one_feature(result, "forest", "differences") for result in changes]
        compared = by_method(results) if results else {}
        heights = forest.row_heights(fits, compared)
        height = int(0.8 * elements.DPI * sum(heights)) + 72 * len(heights) + 24
        figure, axes = self.panels.rows(3 * len(heights), heights, height)
        k = self.chosen(state)
        forest.forest(fits, compared, self.colors, k, axes)
        elements.fit_margins(figure, gap=30)
        shown = [fit.isel(harmonic=[k - 1]) for fit in fits.values()]
        text = elements.table(
            tables.estimates(shown), "Estimates, with 95% intervals", grouped=True
        )
        if changes:
            frame = tables.changes(
                [c.isel(harmonic=[k - 1]) for c in changes], "pair", "_difference"
            )
            adjusted = ", adjusted for the number of pairs" * (
                changes[0].attrs.get("n_pairs", 1) > 1
            )
            text += elements.table(
                frame, f"Differences, with 95% intervals{adjusted}", grouped=True
            )
        for heading, frame in effects.tables_of(changes[-1]).items() if changes else ():
            text += elements.table(frame, heading)
        if "covariate" in shown[0].dims:
            frame = tables.changes(shown, "covariate", "_effect")
            text += elements.table(frame, "Effect of one unit of each covariate", grouped=True)
        self.show(figure, text, message)
