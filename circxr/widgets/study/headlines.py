"""What stands above the tabs: the findings in words, and those of all variables or features.

All take longer than a redraw, so they can follow it: after a pause if the data are small, and
otherwise at the press of a button.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as w
import numpy as np

from circxr._advice import Advice
from circxr.analysis.results.labelling import feature_dims
from circxr.report.analysis import Analysis, analyse
from circxr.report.overview import Overview
from circxr.text import findings as wording
from circxr.text.ranking import ranked_table
from circxr.widgets import elements
from circxr.widgets.background import AfterPause, OnProgress, Worker
from circxr.widgets.frontend import PickableTable
from circxr.widgets.remedies import AdviceList
from circxr.widgets.study.calls import silence_advice
from circxr.widgets.study.catalogue import Position
from circxr.widgets.study.state import State

# Numbers of values up to which nobody has to ask. Each keeps the kernel busy for under a second,
# but for the first ranking, which may take two or three.
MOST_FOLLOWED = 200_000
MOST_RANKED_AT_FIRST = 200_000
MOST_RANKED_AGAIN = 20_000
SINGLE_SAMPLE_GAIN = 15  # With one sample a subject there is no mixed model to fit.
MOST_UNFOLDED = 900  # letters; more would push the figure off the screen
MOST_ROWS = 200  # of the ranking; the search box finds any other feature


class Headline:
    """The findings of some of the data, greyed out while they are behind the controls."""

    def __init__(self, worker: Worker, lock: Any, words: str, label: str, body: Any) -> None:
        self._lock, self._pause = lock, AfterPause()
        self._state: State | None = None
        self._key: object = None
        self._outcome: Any = None
        self.arrived: Callable[[], None] = lambda: None
        """Called when they have caught up by themselves, or by their button."""
        self.update = worker.button(words, label, self._catch_up, icon="refresh")
        self.body = body
        self.widget = w.VBox([body, w.HBox([self.update])]).add_class("circxr-findings")

    def key_of(self, state: State) -> object:
        """All that the result depends on."""
        raise NotImplementedError

    def analysis_of(self, state: State, progress: OnProgress | bool) -> Any:
        raise NotImplementedError

    def is_quick(self, state: State) -> bool:
        raise NotImplementedError

    def render(self, state: State, outcome: Any) -> None:
        raise NotImplementedError

    def follow(self, state: State | None) -> None:
        """``state`` is None where the settings are impossible."""
        self._state = state
        self._pause.forget()
        elements.show_if(state, self.widget)
        if state is not None:
            behind = self.outcome(state) is None
            coming = behind and self.is_quick(state) and self._pause.schedule(self._catch_up)
            elements.grey_if(behind, self.body)
            elements.show_if(behind and not coming, self.update)

    def _catch_up(self, progress: OnProgress | bool = False) -> None:
        if self._state is not None:
            self.refresh(self._state, progress)
            self.arrived()

    def outcome(self, state: State) -> Any:
        """None unless it is known for this state."""
        return self._outcome if self.key_of(state) == self._key else None

    def refresh(self, state: State, progress: OnProgress | bool = False) -> Any:
        """The result of `analysis_of` or its error, computed now if need be."""
        if (outcome := self.outcome(state)) is not None:
            return outcome
        key = self.key_of(state)
        silence_advice()
        try:
            outcome = self.analysis_of(state, progress)
        except (ValueError, TypeError) as error:
            outcome = error
        if callable(progress):
            progress(1, 1)  # Findings with nothing to resample have had no chance to hear Cancel.
        with self._lock:
            self._key, self._outcome = key, outcome
            self.render(state, outcome)
        return outcome


class FindingsPanel(Headline):
    """Of the feature in view. Once all are ranked it is taken from those, with its q-values."""

    def __init__(
        self, worker: Worker, lock: Any, advice: AdviceList, ranking: RankingPanel | None
    ) -> None:
        self.text, self._methods, self.cautions = w.HTML(), w.HTML(), advice
        self._ranking = ranking
        body = w.VBox([self.text, self.cautions.widget, self._methods])
        super().__init__(worker, lock, "Update the findings", "Finding", body)

    def ranked(self, state: State) -> Analysis | None:
        known = self._ranking.outcome(state) if self._ranking and state.settings.feature else None
        return known if isinstance(known, Analysis) else None

    def key_of(self, state: State) -> object:
        call, alone = state.settings.findings_call(True), self.ranked(state) is None
        return state.feature, state.settings.edits, call, alone

    def analysis_of(self, state: State, progress: OnProgress | bool) -> Analysis:
        data = state.prepared.measured
        if (ranked := self.ranked(state)) is None:
            return analyse(data, None, state.settings.findings_call().keywords, progress)
        position = dict(state.settings.feature)
        if ranked.found.attrs.get("normalize"):  # Figures correct the counts as the findings did.
            data = state.prepared.edited
        results = {
            method: result.isel(position).assign_attrs(state.prepared.result_labels)
            for method, result in ranked.results.items()
        }
        return replace(ranked, data=data, results=results)

    def is_quick(self, state: State) -> bool:
        return state.feature.array.size <= MOST_FOLLOWED

    def render(self, state: State, outcome: Analysis | Exception) -> None:
        if isinstance(outcome, Exception):
            self.text.value = self._methods.value = ""
            self.cautions.show([(outcome, "error")])
            return
        found, (first, *rest) = outcome.found, wording.in_words(outcome.found)
        details = elements.paragraph(*rest)
        # With features, the figure must stay within sight of the ranking that picks it.
        if rest and (state.settings.feature or len(" ".join(rest)) > MOST_UNFOLDED):
            details = elements.folded_text("Amplitudes, peak times and differences", details)
        self.text.value = f"<b>{elements.paragraph(first)}</b>{details}"
        if state.settings.feature and self.ranked(state) is None:
            self.text.value += elements.caption(
                "These p-values do not allow for the other features."
            )
        self.cautions.show([(caution, "warning") for caution in outcome.cautions])
        reasons = [f"{heading}: {value}. {why}" for heading, value, why in wording.choices(found)]
        title = "Found with {pooling} pooling and {noise} noise".format(**found.attrs)
        title = title.replace("none pooling", "no pooling")
        folded = elements.folded_text(title, elements.paragraph(*reasons))
        self._methods.value = folded if outcome.has_cosinor else ""


class RankingPanel(Headline):
    """Of all features. A click on a row calls ``pick``."""

    def __init__(self, worker: Worker, lock: Any, pick: Callable[[Position], None]) -> None:
        self.text, self.table = w.HTML(), PickableTable()
        self._rows: list[Position] = []
        self.table.picked = lambda row: pick(self._rows[row])
        body = w.VBox([self.text, self.table])
        super().__init__(worker, lock, "Rank all the features", "Ranking", body)

    def key_of(self, state: State) -> object:
        return state.settings.var, state.settings.edits, state.settings.findings_call(True)

    def analysis_of(self, state: State, progress: OnProgress | bool) -> Analysis:
        keywords = state.settings.findings_call(all_features=True).keywords
        return analyse(state.all_features()[0], None, keywords, progress)

    def is_quick(self, state: State) -> bool:
        array = state.catalogue.array(state.settings.var)
        most = MOST_RANKED_AT_FIRST if self._outcome is None else MOST_RANKED_AGAIN
        if self._outcome is None and state.feature.study.values.shape[-1] == 1:
            most *= SINGLE_SAMPLE_GAIN
        return not array.chunks and array.size <= most

    @property
    def best(self) -> Position | None:
        return self._rows[0] if self._rows else None

    def follow(self, state: State | None) -> None:
        position = state.settings.feature if state else ()
        super().follow(state if position else None)
        self.table.marked = self._rows.index(position) if position in self._rows else -1

    def render(self, state: State, outcome: Analysis | Exception) -> None:
        if isinstance(outcome, Exception):
            self.text.value, self.table.html, self._rows = elements.problem(outcome), "", []
            return
        found = outcome.found
        table, dims = ranked_table(found, MOST_ROWS), feature_dims(found)
        places = np.unravel_index(table.index, [found.sizes[dim] for dim in dims])
        self._rows = [tuple(zip(dims, at, strict=True)) for at in np.transpose(places).tolist()]
        words = f"The first {len(table)}, by difference and then by rhythm. Click one to see it."
        self.text.value = elements.paragraph(" ".join(wording.in_words(found)))
        self.text.value += elements.caption(words)
        self.table.html = elements.table(table)


class OverviewPanel(Headline):
    """Of all variables, with q-values across them. It takes as long as all their findings."""

    def __init__(self, worker: Worker, lock: Any) -> None:
        super().__init__(worker, lock, "Summarise all the variables", "Summarising", w.HTML())

    def key_of(self, state: State) -> object:
        shared = replace(state.settings.edits, long_name="", units="")
        return shared, state.settings.findings_call()

    def analysis_of(self, state: State, progress: OnProgress | bool) -> Overview:
        catalogue, edits = state.catalogue, replace(state.settings.edits, long_name="", units="")
        variables, named = [var for var in catalogue.outlines if var not in edits.beside], {}
        for done, var in enumerate(variables):
            if callable(progress):
                progress(done, len(variables))
            data = edits.apply(catalogue, var, catalogue.array(var))[0]
            options, name = state.settings.findings_call().keywords, catalogue.heading(var)
            try:
                named[name] = analyse(data, None, options, False)
            except ValueError as error:
                cause = error.problem if isinstance(error, Advice) else error
                raise ValueError(
                    f"{name} cannot be analysed with these settings. {cause}"
                ) from error
        if (overview := Overview.of(named)) is None:
            raise ValueError("A summary needs several variables with rhythms of a fixed period.")
        return overview

    def is_quick(self, state: State) -> bool:
        return False

    def render(self, state: State, outcome: Overview | Exception) -> None:
        if isinstance(outcome, Exception):
            self.body.value = elements.problem(outcome)
            return
        self.body.value = elements.paragraph(*outcome.sentences())
        self.body.value += "".join(map(elements.page_table, outcome.tables()))
        self.body.value += "".join(
            elements.notice(c.problem, "warning") for c in outcome.cautions()
        )
