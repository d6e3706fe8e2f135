"""The explorer's tabs. Each is drawn only while it is in view."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.plot import clock, curves, evidence, forest, residuals
from circxr.plot.inputs import by_method, one_feature
from circxr.plot.style import Colors
from circxr.report import tables
from circxr.widgets import display
from circxr.widgets.sheet import WIDTH, Sheet
from circxr.widgets.source import Entry
from circxr.widgets.state import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAIRING = (
    "Some subject labels have data in more than one cohort. To compare the cohorts, say above "
    "whether they are the same people (a crossover study) or different people."
)


class Tab:
    """Controls of its own, a figure, and text beneath."""

    title: str

    def __init__(self, colors: Colors, redraw: Callable[[], None]) -> None:
        w = display.ipywidgets()
        self.colors, self.redraw, self.sheet = colors, redraw, Sheet()
        self.message, self.picture, self.text = w.HTML(), display.Picture(), w.HTML()
        self.output = w.VBox([self.picture.widget, self.text])
        self.widget = w.VBox(self.arrange(w)).add_class(f"circxr-tab-{self.title.lower()}")

    def arrange(self, w: Any) -> list[Any]:
        return [self.message, self.output]

    def watch(self, *controls: Any) -> None:
        for control in controls:
            control.observe(lambda _: self.redraw(), "value")

    def draw(self, state: State) -> None:
        raise NotImplementedError

    def show(self, figure: Figure | None = None, text: str = "", message: str = "") -> None:
        """With no arguments, it empties the tab."""
        self.picture.show(figure)
        self.text.value, self.message.value = text, message


class Curves(Tab):
    title = "Curves"

    def arrange(self, w: Any) -> list[Any]:
        self.boxes = {
            name: w.Checkbox(name != "overlay", description=words, indent=False)
            for name, words in (
                ("data", "data"),
                ("subjects", "subjects' curves"),
                ("band", "confidence band"),
                ("overlay", "cohorts in one panel"),
            )
        }
        for box in self.boxes.values():
            box.layout.width, box.layout.margin = "auto", "0 18px 0 2px"
        self.watch(*self.boxes.values())
        return [self.message, self.output, display.row(*self.boxes.values())]

    def draw(self, state: State) -> None:
        scene, overlay = state.scene, self.boxes["overlay"].value
        display.show_if(len(scene.cohorts) > 1, self.boxes["overlay"])
        figure, axes = self.sheet.grid(1 if overlay else len(scene.cohorts), 340)
        layers = [name for name in curves.LAYERS if self.boxes[name].value]
        curves.curves(scene, self.colors, layers, 0, overlay, axes)
        display.fit_margins(figure)
        self.show(figure)


class OfOneHarmonic(Tab):
    def arrange(self, w: Any) -> list[Any]:
        self.harmonic = w.BoundedIntText(
            1, min=1, description="Harmonic", layout={"width": "150px"}
        )
        self._resizing = False
        self.harmonic.observe(lambda _: self._resizing or self.redraw(), "value")
        return [self.message, self.harmonic, self.output]

    def chosen(self, state: State) -> int:
        self._resizing = True
        self.harmonic.max = state.settings.K
        self._resizing = False
        display.show_if(state.settings.K > 1, self.harmonic)
        return int(self.harmonic.value)


class Clock(OfOneHarmonic):
    title = "Clock"

    def draw(self, state: State) -> None:
        figure, axes = self.sheet.grid(len(state.scene.fits), 400, polar=True)
        clock.clock(state.scene, self.colors, self.chosen(state), axes)
        display.fit_margins(figure, bottom=66, gap=90, right=48)
        words = (
            "Each dot is a subject, and each hand a cohort. Where the dots fan out, the STS hand "
            "is shorter than a typical subject's amplitude."
        )
        self.show(figure, display.caption(words))


class Estimates(OfOneHarmonic):
    title = "Estimates"

    def draw(self, state: State) -> None:
        fits, changes = state.scene.fits, []
        message = display.notice(PAIRING, "warning") if state.needs_pairing else ""
        try:
            changes = list(state.differences.values())
        except ValueError as error:
            message = display.notice(f"The cohorts were not compared. {error}", "warning")
        results = [one_feature(result, "forest", "differences") for result in changes]
        compared = by_method(results) if results else {}
        heights = forest.row_heights(fits, compared)
        height = int(0.8 * display.DPI * sum(heights)) + 72 * len(heights) + 24
        figure, axes = self.sheet.rows(3 * len(heights), heights, height)
        k = self.chosen(state)
        forest.forest(fits, compared, self.colors, k, axes)
        display.fit_margins(figure, gap=30)
        frame = tables.estimates([fit.isel(harmonic=[k - 1]) for fit in fits.values()])
        text = display.table(frame, "Estimates, with 95% intervals", grouped=True)
        if changes:
            frame = tables.changes(
                [c.isel(harmonic=[k - 1]) for c in changes], "pair", "_difference"
            )
            text += display.table(frame, "Differences, with 95% intervals", grouped=True)
        self.show(figure, text, message)


class Subjects(Tab):
    title = "Subjects"
    exclude: Callable[[Entry, bool], None]

    def arrange(self, w: Any) -> list[Any]:
        self.list = w.Select(rows=15, layout={"width": "200px"})
        self.box = w.Checkbox(description="Exclude this subject", indent=False)
        self.box.layout.width = "200px"
        self._filling = False
        self.list.observe(lambda _: self._filling or self.redraw(), "value")
        self.box.observe(self._toggled, "value")
        side = w.VBox([self.list, self.box], layout={"flex": "0 0 212px"})
        return [w.HBox([side, w.VBox([self.message, self.output], layout={"flex": "1"})])]

    def _toggled(self, _: Any) -> None:
        if not self._filling and self.list.value is not None:
            self.exclude(self.list.value, self.box.value)

    def draw(self, state: State) -> None:
        settings = state.settings
        found = [s for s in state.feature.series if s.cohort in settings.cohorts]
        series = {(s.cohort, s.subject): s for s in found}
        options = tuple(
            (curves.series_name(s) + " (excluded)" * (entry in settings.excluded), entry)
            for entry, s in series.items()
        )
        entry = self.list.value if self.list.value in series else next(iter(series), None)
        self._filling = True
        self.list.options = options
        self.list.value, self.box.value = entry, entry in settings.excluded
        self._filling = False
        scene = state.scene
        assert entry is not None
        own = state.with_everyone.scene if self.box.value else scene
        figure, axes = self.sheet.grid(1, 300, WIDTH - 220)
        curves.subjects(scene, [series[entry]], self.colors, 0, None, axes, own=own)
        display.fit_margins(figure)
        facts = _subject_facts(own.fit.sel(cohort=entry[0], subject=entry[1]), own.cycle.format)
        self.show(figure, display.table(facts))


def _subject_facts(fit: xr.Dataset, clock_time: Callable[[float], str]) -> pd.DataFrame:
    first, number = fit.isel(harmonic=0), " 1" * (fit.attrs["K"] > 1)
    cells = {"samples": f"{fit['subject_n_samples'].item():,}"}
    if not fit["subject_exclusion"].item():
        cells |= {
            "midline": f"{fit['subject_midline'].item():.4g}",
            "amplitude" + number: f"{first['subject_amplitude'].item():.4g}",
            "peak time" + number: clock_time(first["subject_peak_time"].item()),
            "residual SD": f"{fit['subject_residual_sd'].item():.3g}",
            "R²": f"{fit['subject_r_squared'].item():.2f}",
        }
    return pd.DataFrame([cells])


class Diagnostics(Tab):
    title = "Diagnostics"
    order: Callable[[], xr.Dataset | None]

    def arrange(self, w: Any) -> list[Any]:
        self.steps = display.Picture()
        return [self.message, self.output, self.steps.widget]

    def show(self, figure: Figure | None = None, text: str = "", message: str = "") -> None:
        super().show(figure, text, message)
        self.steps.show(None)

    def draw(self, state: State) -> None:
        figure, axes = self.sheet.grid(3, 310)
        residuals.residuals(state.scene, self.colors, 0, axes)
        display.fit_margins(figure, gap=72)
        words = (
            "A wave in the mean calls for a higher K, and points far off the QQ line for a "
            "transformation or a look at Subjects. Positive autocorrelation calls for ar1 noise, "
            "which allows for it but does not remove it here. With few samples it is "
            "normally negative."
        )
        self.show(figure, display.caption(words) + _left_out(state))
        if (order := self.order()) is not None:
            figure = display.blank_figure(WIDTH - 160, 280)
            evidence.order(one_feature(order, "order", "order"), self.colors, figure.add_subplot())
            self.steps.show(figure)


def _left_out(state: State) -> str:
    frame = tables.excluded(list(state.fits.values()), False)
    return display.table(frame, "Subjects that could not be fitted") if len(frame) else ""


class Code(Tab):
    title = "Code"
    code: Callable[[], str]

    def draw(self, state: State) -> None:
        box = "margin:4px 0;padding:10px;background:#8881;white-space:pre-wrap;user-select:all"
        words = "Click the code to select it, and paste it into a cell to repeat this analysis."
        code = f'<pre style="{box}">{display.escape(self.code())}</pre>'
        self.show(None, display.caption(words) + code)


def failures(results: Sequence[xr.Dataset]) -> list[str]:
    """Sentences on the cohorts and subjects that a fit leaves out."""
    fit, sentences = results[-1], []
    for cohort, failure in zip(fit["cohort"].values, fit["failure"].values, strict=True):
        sentences += [f"{cohort} could not be fitted: {failure}."] if failure else []
    if n := int((~np.isin(fit["subject_exclusion"].values, ("", "no data"))).sum()):
        sentences.append(f"{n} subject{'s' * (n > 1)} could not be fitted: see Diagnostics.")
    return sentences
