"""The tabs that question the model: its residuals, its order and its period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from circxr._advice import Advice, Fix
from circxr.plot import residuals, searches
from circxr.plot.drawing import labels
from circxr.plot.inputs.results import one_feature
from circxr.text import tables
from circxr.widgets import elements
from circxr.widgets.pictures import WIDTH, Picture, blank_figure, fit_margins
from circxr.widgets.remedies import AdviceList
from circxr.widgets.study.calls import AccessorCall, Settings
from circxr.widgets.study.state import State
from circxr.widgets.study.tabs.tab import Tab

_FROM_DATA = "A period that is taken from these data makes the p-values of a rhythm too small."
_LEVEL = 0.05  # of a period that is worth offering


@dataclass(frozen=True)
class Search:
    """A search over K or the period, which holds for as long as nothing else changes."""

    settings: Settings
    free: tuple[str, ...]
    """The arguments that it does not depend on."""
    call: AccessorCall
    result: xr.Dataset
    offered: Any
    """The values that it found."""

    def holds(self, settings: Settings) -> bool:
        return settings.but_for(*self.free) == self.settings.but_for(*self.free)


class DiagnosticsTab(Tab):
    title = "Diagnostics"
    search: Search | None = None

    def __init__(self) -> None:
        super().__init__()
        self.steps = Picture()
        self.widget.children += (self.steps.widget,)

    def show(self, figure: Figure | None = None, text: str = "", message: str = "") -> None:
        super().show(figure, text, message)
        self.steps.show(None)

    def draw(self, state: State) -> None:
        figure, axes = self.panels.grid(residuals.n_panels(state.scene), 310)
        residuals.residuals(state.scene, 0, axes)
        fit_margins(figure, gap=72)
        text = elements.caption(
            "A wave in the mean calls for a higher K, and points far off the QQ line for a log "
            "Scale or a look at Subjects. Positive autocorrelation calls for another Noise, under "
            "More options, which allows for it but does not remove it here. With few samples it "
            "is normally negative."
        )
        if len(frame := tables.excluded([state.scene.fit], False)):
            text += elements.table(frame, "Subjects that are left out")
        self.show(figure, text)
        if self.search and self.search.holds(state.settings):
            figure = blank_figure(WIDTH - 160, 280)
            order = one_feature(self.search.result, "order", "order")
            searches.order(order, state.catalogue.colors, figure.add_subplot())
            self.steps.show(figure)


def order_in_words(order: xr.Dataset) -> str:
    if not (K := int(order["K"])):
        return "No harmonic was significant, so K is 1. Diagnostics shows the steps."
    found = tables.orders(order).groupby("cohort", sort=False)
    each = "; ".join(f"{c}: {', '.join(rows['method'] + ' ' + rows['order'])}" for c, rows in found)
    text = f"K = {K} is the largest selected order ({each}). Diagnostics shows the steps."
    if order["stop_reason"].isin(["limit of the data", "limit requested"]).any():
        text += " The search reached its limit, so the true order may be higher."
    return text


class PeriodsTab(Tab):
    """It joins the others after the first scan."""

    title = "Periods"
    search: Search | None = None

    def __init__(self, take: Callable[[Fix, list[Any]], None]) -> None:
        super().__init__()
        self._offers = AdviceList(take, lambda _: True)
        self.output.children += (self._offers.widget,)

    def show(self, figure: Figure | None = None, text: str = "", message: str = "") -> None:
        super().show(figure, text, message)
        self._offers.show([])

    def current_figure(self, state: State) -> Figure | None:
        return self.picture.figure if self.search and self.search.holds(state.settings) else None

    def draw(self, state: State) -> None:
        assert self.search is not None
        scan = one_feature(self.search.result, "periods", "period_scan")
        figure = blank_figure(WIDTH, 340 + 20 * scan.sizes["cohort"])
        searches.periods(scan, state.catalogue.colors, figure.add_subplot())
        stale = not self.search.holds(state.settings)
        words = "Out of date: a setting has changed. Press Scan, under More options, to update it."
        message = elements.notice(words, "warning") if stale else ""
        elements.grey_if(stale, self.output)
        self.show(figure, elements.table(tables.periods(scan)), message)
        if not stale and (fixes := _periods_to_offer(scan)):
            self._offers.show([(Advice(_FROM_DATA, fixes), "info")])


def _periods_to_offer(scan: xr.Dataset) -> list[Fix]:
    doubted = np.any([scan[name].values for name in searches.SCAN_DOUBTS if name in scan], axis=0)
    sound = scan.isel(cohort=~doubted & (scan["pvalue"].values < _LEVEL))
    periods = [float(f"{period:.4g}") for period in sound["best_period"].values]
    return [
        Fix(f"Use {period:g}, the best for {labels.cohort_name(cohort)}", {"period": period})
        for cohort, period in zip(sound["cohort"].values, periods, strict=True)
    ]
