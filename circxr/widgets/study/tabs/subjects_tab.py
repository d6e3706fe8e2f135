"""The tab that shows one subject at a time, and leaves subjects out."""

from collections.abc import Callable

import ipywidgets as w
import pandas as pd

from circxr.plot import curves
from circxr.plot.inputs.scene import Scene
from circxr.plot.inputs.series import Series
from circxr.widgets import elements
from circxr.widgets.pictures import WIDTH, fit_margins
from circxr.widgets.study.catalogue import Entry
from circxr.widgets.study.state import State
from circxr.widgets.study.tabs.tab import Tab

_SIDE = 200  # pixels


class SubjectsTab(Tab):
    title = "Subjects"

    def __init__(
        self, redraw: Callable[[], None], exclude: Callable[[Entry, str | None], None]
    ) -> None:
        """``exclude`` takes the reason, or None to include the subject again."""
        super().__init__()
        self._exclude = exclude
        self.list = w.Select(rows=14)
        self.box = w.Checkbox(description="Exclude this subject", indent=False)
        self.reason = w.Text(placeholder="why, for the record", continuous_update=False)
        for control in (self.list, self.box, self.reason):
            control.layout.width = f"{_SIDE}px"
        self.watch(redraw, self.list)
        self.watch(self._toggled, self.box, self.reason)
        side = w.VBox([self.list, self.box, self.reason], layout={"flex": f"0 0 {_SIDE + 12}px"})
        main = w.VBox([self.message, self.output], layout={"flex": "1", "min_width": "0"})
        self.widget.children = [w.HBox([side, main])]

    def _toggled(self) -> None:
        if self.list.value is not None:
            self._exclude(self.list.value, self.reason.value.strip() if self.box.value else None)

    def draw(self, state: State) -> None:
        settings, left_out = state.settings, state.settings.edits.left_out
        series = _by_entry(state)
        if any(
            cohort in settings.cohorts and (cohort, own) not in series for cohort, own in left_out
        ):
            series = _by_entry(state.with_everyone)  # Rates and corrected counts lack the excluded.
        names = {entry: one.name for entry, one in series.items()}
        names |= {entry: f"{names[entry]} (excluded)" for entry in left_out if entry in names}
        entry = self.list.value if self.list.value in series else next(iter(series))
        with self.quietly():
            self.list.options = [(name, each) for each, name in names.items()]
            self.list.value, self.box.value = entry, entry in left_out
            self.reason.value = left_out.get(entry, "")
        elements.show_if(state.feature.study.subject_dim is not None and len(series) > 1, self.box)
        elements.show_if(self.box.value, self.reason)
        own = state.with_everyone.scene if self.box.value else state.scene
        figure, axes = self.panels.grid(1, 300, WIDTH - _SIDE - 20)
        curves.subjects(state.scene, [series[entry]], 0, None, axes, own)
        fit_margins(figure)
        self.show(figure, elements.table(_facts(own, entry)))


def _by_entry(state: State) -> dict[Entry, Series]:
    return {
        (s.cohort, s.subject): s for s in state.scene.series if s.cohort in state.settings.cohorts
    }


def _facts(scene: Scene, entry: Entry) -> pd.DataFrame:
    fit = scene.fit.sel(cohort=entry[0], subject=entry[1]).isel(harmonic=0)
    number = " 1" if fit.attrs["K"] > 1 else ""
    cells = {"samples": f"{fit['subject_n_samples'].item():,}"}
    if scene.has_own_curves and not fit["subject_exclusion"].item():
        cells |= {
            "midline": f"{fit['subject_midline'].item():.4g}",
            f"amplitude{number}": f"{fit['subject_amplitude'].item():.4g}",
            f"peak time{number}": scene.cycle.format(fit["subject_peak_time"].item()),
            "residual SD": f"{fit['subject_residual_sd'].item():.3g}",
            "R²": f"{fit['subject_r_squared'].item():.2f}",
        }
    return pd.DataFrame([cells]).replace("nan", "–")
