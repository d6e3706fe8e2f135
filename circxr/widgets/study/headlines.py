"""What stands above the tabs: the findings in words, and the ranking of many features.

Both take longer than a redraw, so they follow it: after a pause if the data are small, and
otherwise at the press of a button.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.results.labelling import feature_dims
from circxr.text import findings as wording
from circxr.text.cautions import cautions as cautions_of
from circxr.text.ranking import ranked_table
from circxr.widgets import elements
from circxr.widgets.background import AfterPause, OnProgress, Worker
from circxr.widgets.study.catalogue import Position
from circxr.widgets.study.state import State

# Numbers of values up to which nobody has to ask. Each keeps the kernel busy for under a second,
# but for the first ranking, which may take two or three.
MOST_FOLLOWED = 200_000
MOST_RANKED_AT_FIRST = 200_000
MOST_RANKED_AGAIN = 20_000
MOST_UNFOLDED = 5  # paragraphs: those of two cohorts
MOST_ROWS = 200  # of the ranking; the search box finds any other feature


class Headline:
    """The findings of some of the data, greyed out while they are behind the controls."""

    def __init__(self, worker: Worker, lock: Any, words: str, label: str, body: Any) -> None:
        w = elements.ipywidgets()
        self._lock, self._pause = lock, AfterPause()
        self._state: State | None = None
        self._key: object = None
        self._outcome: xr.Dataset | Exception | None = None
        self.update = worker.button(words, label, self.refresh, icon="refresh")
        self.body = body
        self.widget = w.VBox([body, w.HBox([self.update])]).add_class("circxr-findings")

    def key_of(self, state: State) -> object:
        """All that the result depends on."""
        raise NotImplementedError

    def data_of(self, state: State) -> xr.DataArray:
        raise NotImplementedError

    def is_quick(self, state: State) -> bool:
        raise NotImplementedError

    def render(self, found: xr.Dataset | Exception) -> None:
        raise NotImplementedError

    def follow(self, state: State | None) -> None:
        """``state`` is None where the settings are impossible."""
        self._state = state
        self._pause.forget()
        elements.show_if(state, self.widget)
        if state is not None:
            behind = self.key_of(state) != self._key
            coming = behind and self.is_quick(state) and self._pause.schedule(self._catch_up)
            self._mark(behind, asks=behind and not coming)

    def _mark(self, behind: bool, asks: bool) -> None:
        elements.grey_if(behind, self.body)
        elements.show_if(asks, self.update)

    def _catch_up(self) -> None:
        with self._lock:
            self.refresh()

    def refresh(self, progress: OnProgress | bool = False) -> None:
        state = self._state
        if state is None or self.key_of(state) == self._key:
            return
        outcome: xr.Dataset | Exception
        try:
            call = state.settings.findings_call()
            outcome = call.run(self.data_of(state), progress=progress).compute()
        except (ValueError, TypeError) as error:
            outcome = error
        if callable(progress):
            progress(1, 1)  # Findings with nothing to resample have had no chance to hear Cancel.
        self.accept(state, outcome)

    def accept(self, state: State, outcome: xr.Dataset | Exception) -> None:
        with self._lock:
            self._key, self._outcome = self.key_of(state), outcome
            self.render(outcome)
            self.follow(self._state)

    @property
    def current(self) -> xr.Dataset | None:
        fresh = self._state is not None and self.key_of(self._state) == self._key
        return self._outcome if fresh and isinstance(self._outcome, xr.Dataset) else None

    def result(self) -> xr.Dataset:
        """Computed now, if need be."""
        self.refresh()
        if isinstance(self._outcome, Exception):
            raise self._outcome
        assert self._outcome is not None
        return self._outcome


class FindingsPanel(Headline):
    """Of the feature in view. ``adopt`` gives the tabs the same methods."""

    def __init__(self, worker: Worker, lock: Any, adopt: Callable[[xr.Dataset], None]) -> None:
        w = elements.ipywidgets()
        self.text, self.cautions = w.HTML(), w.HTML()
        self._methods = w.HTML(layout={"flex": "1 1 300px"})
        self.adopt = elements.button(
            "Use these methods in the tabs",
            lambda: adopt(self.result()),
            tooltip="The tabs follow the controls, so their numbers can differ from the findings",
        )
        foot = elements.row(self._methods, self.adopt)
        foot.layout.align_items = "baseline"
        body = w.VBox([self.text, self.cautions, foot])
        super().__init__(worker, lock, "Update the findings", "Finding", body)

    def key_of(self, state: State) -> object:
        return state.feature, state.settings.edits, state.settings.findings_call()

    def data_of(self, state: State) -> xr.DataArray:
        return state.prepared.measured

    def is_quick(self, state: State) -> bool:
        return state.feature.array.size <= MOST_FOLLOWED

    def follow(self, state: State | None) -> None:
        super().follow(state)
        found, differs = self.current, False
        if state is not None and found is not None:
            model = state.settings.model
            differs = (found.attrs["pooling"], found.attrs["noise"]) != (model.pooling, model.noise)
        elements.show_if(differs, self.adopt)

    def render(self, found: xr.Dataset | Exception) -> None:
        if isinstance(found, Exception):
            self.text.value, self.cautions.value = elements.problem(found), ""
            self._methods.value = ""
            return
        one_of_many = self._state is not None and bool(self._state.settings.feature)
        paragraphs, cautions = wording.in_words(found), [str(one) for one in cautions_of(found)]
        # With features, the figure must stay within sight of the ranking that picks it.
        brief = one_of_many or len(paragraphs) > MOST_UNFOLDED
        self.text.value = _lead(paragraphs, found.attrs["n_cohorts"], brief)
        if one_of_many:
            cautions.append("These p-values do not allow for choosing this feature from many.")
        self.cautions.value = elements.notice(" ".join(cautions), "warning") if cautions else ""
        reasons = [
            f"{heading}: {value}. {why}"
            for heading, value, why in wording.choices(found)
            if heading != wording.CHOICES["K"]  # The control sets it.
        ]
        title = "Found with {pooling} pooling and {noise} noise".format(**found.attrs)
        title = title.replace("none pooling", "no pooling")
        self._methods.value = elements.folded_text(title, _paragraphs(reasons))


class RankingPanel(Headline):
    """Of all features. A click on a row calls ``pick``."""

    def __init__(self, worker: Worker, lock: Any, pick: Callable[[Position], None]) -> None:
        from circxr.widgets.frontend import PickableTable

        w = elements.ipywidgets()
        self.text, self.table = w.HTML(), PickableTable()
        self._rows: list[Position] = []
        self.table.picked = lambda row: pick(self._rows[row])
        body = w.VBox([self.text, self.table])
        super().__init__(worker, lock, "Rank all the features", "Ranking", body)

    def key_of(self, state: State) -> object:
        return state.settings.var, state.settings.edits, state.settings.findings_call()

    def data_of(self, state: State) -> xr.DataArray:
        return state.all_features()[0]

    def is_quick(self, state: State) -> bool:
        array = state.catalogue.array(state.settings.var)
        most = MOST_RANKED_AT_FIRST if self._outcome is None else MOST_RANKED_AGAIN
        return not array.chunks and array.size <= most

    def follow(self, state: State | None) -> None:
        position = state.settings.feature if state else ()
        super().follow(state if position else None)
        self.table.marked = self._rows.index(position) if position in self._rows else -1

    def render(self, found: xr.Dataset | Exception) -> None:
        if isinstance(found, Exception):
            self.text.value, self.table.html, self._rows = elements.problem(found), "", []
            return
        table, dims = ranked_table(found, MOST_ROWS), feature_dims(found)
        places = np.unravel_index(table.index, [found.sizes[dim] for dim in dims])
        self._rows = [tuple(zip(dims, at, strict=True)) for at in np.transpose(places).tolist()]
        words = f"The first {len(table)}, by difference and then by rhythm. Click one to see it."
        self.text.value = elements.paragraph(" ".join(wording.in_words(found)))
        self.text.value += elements.caption(words)
        self.table.html = elements.table(table)


def _lead(paragraphs: list[str], n_cohorts: int, brief: bool) -> str:
    """``brief`` folds all but the two verdicts, which enclose the paragraphs on each cohort."""
    first, rest = f"<b>{elements.paragraph(paragraphs[0])}</b>", paragraphs[1:]
    if not brief:
        return first + _paragraphs(rest)
    verdict = _paragraphs(rest[n_cohorts : n_cohorts + 1])
    details = _paragraphs(rest[:n_cohorts] + rest[n_cohorts + 1 :])
    return first + verdict + elements.folded_text("Amplitudes, peak times and differences", details)


def _paragraphs(sentences: list[str]) -> str:
    return "".join(map(elements.paragraph, sentences))
