"""The tabs that show the fits."""

from collections.abc import Callable

import ipywidgets as w
import xarray as xr

from circxr._advice import Advice
from circxr.plot import clock, curves, forest
from circxr.plot.inputs.results import by_method
from circxr.text import effects, tables
from circxr.widgets import elements
from circxr.widgets.pictures import DPI, fit_margins
from circxr.widgets.study.state import PAIRING, State
from circxr.widgets.study.tabs.tab import Tab, description_tables

_LAYERS = {"data": "data", "subjects": "subjects' curves", "band": "confidence band"}
_ALL_PAIRS = "Every pair of cells, with intervals that allow for all the pairs and so are wider"


class CurvesTab(Tab):
    title = "Curves"

    def __init__(self, redraw: Callable[[], None]) -> None:
        super().__init__()
        self.boxes = {name: elements.checkbox(words, True) for name, words in _LAYERS.items()}
        self.boxes["overlay"] = elements.checkbox("cohorts in one panel")
        self.watch(redraw, *self.boxes.values())
        self.widget.children += (elements.row(*self.boxes.values()),)

    def draw(self, state: State) -> None:
        scene, overlay = state.scene, self.boxes["overlay"].value
        elements.show_if(len(scene.cohorts) > 1, self.boxes["overlay"])
        elements.show_if(scene.has_own_curves, self.boxes["subjects"])
        figure, axes = self.panels.grid(1 if overlay else len(scene.cohorts), 340)
        layers = [name for name in _LAYERS if self.boxes[name].value]
        curves.curves(scene, layers, 0, overlay, axes)
        fit_margins(figure)
        self.show(figure)


class OfOneHarmonic(Tab):
    def __init__(self, redraw: Callable[[], None]) -> None:
        super().__init__()
        self.harmonic = w.BoundedIntText(1, min=1, description="Harmonic")
        self.harmonic.layout.width = "150px"
        self.watch(redraw, self.harmonic)
        self.widget.children = [self.message, self.harmonic, self.output]

    def chosen(self, state: State) -> int:
        with self.quietly():
            self.harmonic.max = state.settings.model.K
        elements.show_if(state.settings.model.K > 1, self.harmonic)
        return int(self.harmonic.value)


class ClockTab(OfOneHarmonic):
    title = "Clock"

    def draw(self, state: State) -> None:
        figure, axes = self.panels.grid(len(state.scene.fits), 400, polar=True)
        clock.clock(state.scene, self.chosen(state), axes)
        fit_margins(figure, bottom=66, gap=90, right=48)
        words = (
            "Each dot is a subject, and each hand a cohort. Where the dots fan out, the STS hand "
            "is shorter than a typical subject's amplitude."
        )
        self.show(figure, elements.caption(words) if state.scene.has_own_curves else "")


class EstimatesTab(OfOneHarmonic):
    title = "Estimates"

    def draw(self, state: State) -> None:
        if state.description is not None:
            elements.show_if(False, self.harmonic)
            self.show(text=description_tables(state.description))
            return
        fits, changes = state.scene.fits, []
        message = elements.notice(PAIRING, "warning") if state.needs_pairing else ""
        try:
            changes = list(state.differences.values())
        except ValueError as error:
            cause = error.problem if isinstance(error, Advice) else error
            message = elements.notice(f"The cohorts were not compared. {cause}", "warning")
        # The findings of crossed factors speak of contrasts, whose intervals are narrower.
        pairs = [result for result in changes if "term" not in result.dims]
        compared = by_method(pairs, "forest", "differences")
        heights = forest.row_heights(fits, compared)
        height = int(0.8 * DPI * sum(heights)) + 72 * len(heights) + 24
        figure, axes = self.panels.rows(3 * len(heights), heights, height)
        k = self.chosen(state)
        forest.forest(fits, compared, state.scene.colors, k, axes)
        fit_margins(figure, gap=30)
        self.show(figure, _tables(list(fits.values()), changes, k), message)


def _tables(fits: list[xr.Dataset], changes: list[xr.Dataset], k: int) -> str:
    """Of harmonic ``k``. Each variable that is left in makes the rows slower to read."""
    fits = [fit.drop_dims(["subject", "parameter", "parameter_other"]) for fit in fits]
    fits, pairs = ([one.isel(harmonic=[k - 1]) for one in some] for some in (fits, changes))
    shown, folded = tables.of_fits(fits), ""
    for heading, frame in tables.of_differences(pairs).items() if changes else ():
        if "term" in changes[-1].dims:
            shown |= effects.tables_of(changes[-1])
            folded = elements.folded_text(_ALL_PAIRS, elements.table(frame, grouped=True))
        else:
            adjusted = changes[0].attrs.get("n_pairs", 1) > 1
            shown[heading + ", adjusted for the number of pairs" * adjusted] = frame
    return (
        "".join(elements.table(own, title, grouped=True) for title, own in shown.items()) + folded
    )
