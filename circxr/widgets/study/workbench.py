"""Connects the study explorer's controls, its state, its findings and its tabs."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from circxr._advice import Advice, AdviceError, Fix
from circxr.core.inference.hypotheses import HYPOTHESES
from circxr.report.analysis import Analysis
from circxr.widgets import elements
from circxr.widgets.background import OnProgress, Worker
from circxr.widgets.remedies import AdviceList, Notice
from circxr.widgets.study import code_listing
from circxr.widgets.study.catalogue import Catalogue, Entry, LoadedFeature, Position
from circxr.widgets.study.controls import Controls, in_steps
from circxr.widgets.study.headlines import FindingsPanel, Headline, OverviewPanel, RankingPanel
from circxr.widgets.study.state import PAIRING, State
from circxr.widgets.study.tabs.figures_tab import FiguresTab
from circxr.widgets.study.tabs.fit_tabs import ClockTab, CurvesTab, EstimatesTab
from circxr.widgets.study.tabs.hypotheses_tab import Answer, HypothesesTab
from circxr.widgets.study.tabs.search_tabs import DiagnosticsTab, PeriodsTab, Search, order_in_words
from circxr.widgets.study.tabs.subjects_tab import SubjectsTab
from circxr.widgets.study.tabs.tab import CodeTab, Tab

SAME_VALUE = 0.03  # relative: a period that is this near the best of a scan was rounded from it
_PAPERS = (
    "The tabs show the defaults of Gorczyca et al. (2025): each subject is fitted alone, in "
    "independent noise. Their numbers can differ from the findings above."
)
_NO_COSINOR = (
    "Figures and Estimates show these findings. Curves, Clock, Subjects, Diagnostics and the tests "
    "that you run assume a cosine of one fixed period, which does not suit these data."
)
_DRAFT = "The tabs show a first fit with this K, until the findings are updated."


def _what_tabs_show(state: State) -> str:
    """Wherever that is not the analysis of the findings above them."""
    if not state.findings:
        return elements.notice(_PAPERS if state.settings.paper else _DRAFT)
    return "" if state.description is None else elements.notice(_NO_COSINOR, "warning")


class Workbench:
    def __init__(
        self,
        catalogue: Catalogue,
        preamble: code_listing.Preamble,
        K: int,
        period: Any,
        earlier: Workbench | None = None,
    ) -> None:
        self._catalogue, self.preamble = catalogue, preamble
        self.lock = threading.RLock()  # The worker's thread draws too.
        self.changed: Callable[[], None] = lambda: None
        self._loaded: tuple[Any, LoadedFeature] | None = None
        self._state: State | None = None
        self._error: Exception | None = None
        self._searches: dict[str, Search] = {} if earlier is None else earlier._searches
        """The last for "K" and for "period"."""

        self.worker = Worker()
        self.controls = Controls(catalogue, K, period, self.update)
        self.regroup: Callable[[Catalogue], None] = lambda _: None
        """Replaces this workbench by one with other cohorts."""
        for box in self.controls.factors.values():
            box.observe(lambda _: self._cross(), "value")
        self._resumed = earlier is not None
        if earlier is not None:
            self.controls.resume(earlier.controls)
        self._add_searches()
        self._add_tabs()
        self.ranking = None
        if catalogue.feature_dims:
            self.ranking = RankingPanel(self.worker, self.lock, self._pick)
        self.findings = FindingsPanel(self.worker, self.lock, self._advice_list(), self.ranking)
        several = len(catalogue.outlines) > 1 and not catalogue.feature_dims
        above = OverviewPanel(self.worker, self.lock) if several else self.ranking
        self._headlines: list[Headline] = [*filter(None, [above]), self.findings]
        for headline in self._headlines:
            headline.arrived = self._show
        self._about_tabs = w.HTML()
        self.advice = self._advice_list()
        self._errors = self._advice_list()
        self.worker.failed = lambda error: self._errors.show([(error, "error")])
        self._left_out = w.HTML(layout={"flex": "1"})
        restore = elements.button("Include all", self._include_all)
        self._exclusions = w.HBox([self._left_out, restore], layout={"align_items": "center"})
        self.widgets = [
            self.controls.widget,
            self.worker.widget,
            self._errors.widget,
            self._exclusions,
            *(headline.widget for headline in self._headlines),
            self._about_tabs,
            self.book,
            self.advice.widget,
        ]
        self.update()
        found = self._state and self._state.analysis
        if found and (found.shows_days or not found.has_cosinor):  # One cosine would mislead.
            self._turn_to(self.figures)

    def _add_searches(self) -> None:
        tip = "Add harmonics for as long as they are significant"
        select = self.worker.button("Select K", "Selecting K", self._select_order, tooltip=tip)
        scan = self.worker.button("Scan", "Scanning periods", self._scan_periods)
        elements.beside(self.controls.ordering, select)
        elements.beside(self.controls.options.scanning, scan)

    def _add_tabs(self) -> None:
        run = self.worker.button("Run test", "Testing", self._run_test, button_style="primary")
        self.figures = FiguresTab(self._draw, self.controls.worded)
        self.hypotheses = HypothesesTab(self._draw, run, self._advice_list())
        self._diagnostics, self._periods = DiagnosticsTab(), PeriodsTab(self.take)
        self.tabs: list[Tab] = [CurvesTab(self._draw), self.figures, ClockTab(self._draw)]
        self.tabs += [EstimatesTab(self._draw), self.hypotheses]
        self.tabs += [SubjectsTab(self._draw, self._exclude), self._diagnostics, CodeTab(self.code)]
        self.book = w.Tab()
        self._bind_tabs()
        self.book.observe(lambda _: self._draw(), "selected_index")

    def _bind_tabs(self) -> None:
        self.book.children = [tab.widget for tab in self.tabs]
        self.book.titles = [tab.title for tab in self.tabs]

    @property
    def tab(self) -> Tab:
        return self.tabs[self.book.selected_index or 0]

    @property
    def state(self) -> State:
        """Raises the error on show, if there is one."""
        if self._error is not None:
            raise self._error
        assert self._state is not None
        return self._state

    def settled(self) -> State:
        """The state, once the findings have caught up with the controls."""
        with self.lock:
            state = self.state
            if not state.settings.paper and state.analysis is None:
                self.findings.refresh(state)
                self._show()
            return self.state

    def analysis(self, headline: Headline) -> Analysis:
        """Computed now, if need be."""
        with self.lock:
            known = headline.outcome(self.state) is not None
            outcome = headline.refresh(self.state)
            if not known:
                self._show()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def searches(self) -> list[xr.Dataset]:
        """Those that K and the period were taken from."""
        stated = self.state.settings.stated
        return [
            search.result
            for name, search in self._searches.items()
            if isinstance(stated.get(name), int | float)
            and np.isclose(stated[name], search.offered, rtol=SAME_VALUE).any()
        ]

    def code(self) -> str:
        state = self.settled()
        searches = (self._diagnostics.search, self._periods.search)
        more = [search.call for search in searches if search and search.holds(state.settings)]
        more += self.hypotheses.calls(state)
        return code_listing.script(state, self.preamble, more, self.findings.ranked(state))

    def update(self) -> None:
        """Follow a change of settings."""
        with self.lock:
            self.worker.message.value = ""
            self.changed()
            self._show_exclusions()
            self._show()

    def _show(self) -> None:
        with self.lock:
            notices: list[Notice] = []
            try:
                notices = self._refit()
            except Exception as error:
                self._error = error
            state = None if self._error else self._state
            self._about_tabs.value = _what_tabs_show(state) if state else ""
            for tab in self.tabs:
                if tab is not self.tab:
                    tab.show()
            self._draw()
            self.advice.show(notices)
            self._errors.show([(self._error, "")] if self._error else [])
            for headline in self._headlines:
                headline.follow(state)

    def _refit(self) -> list[Notice]:
        before, first = None if self._error else self._state, self._loaded is None
        if first and self.ranking:
            self._rank_first(self.ranking)
        feature = self._feature()
        settings, note = self.controls.settings(feature)
        state = State(self._catalogue, feature, settings, self._state)
        self._state = self._draft(state, before) or self._with_findings(state)
        self._error = None
        self.controls.reflect(self._state.settings)
        notices = self._state.notices()
        return [(Advice(note), "warning"), *notices] if note else notices

    def _feature(self) -> LoadedFeature:
        choice = self.controls.choice()
        if self._loaded is None or self._loaded[0] != choice:
            self._loaded = choice, self._catalogue.load(*choice)
        return self._loaded[1]

    def _rank_first(self, ranking: RankingPanel) -> None:
        """If that is quick, so that the explorer opens on the most telling feature."""
        feature = self._feature()
        state = State(self._catalogue, feature, self.controls.settings(feature)[0])
        if state.settings.feature and ranking.is_quick(state):
            ranking.refresh(state)
            for dim, at in () if self._resumed else ranking.best or ():
                self.controls.features[dim].choose(at)

    def _draft(self, state: State, before: State | None) -> State | None:
        """If only K has moved, a plain fit under the last choices, so that the slider is quick."""
        if before is None or state.settings.paper or self.findings.outcome(state) is not None:
            return None
        last = before.settings
        if replace(last, shown=state.settings.shown).but_for("K") != state.settings.but_for("K"):
            return None
        if last.stated == state.settings.stated and before.analysis is not None:
            return None  # The ranking has arrived.
        settings = replace(state.settings, automatic=last.automatic)
        draft = State(self._catalogue, state.feature, settings, state)
        try:
            return draft if draft.fits else None
        except ValueError:
            return None

    def _with_findings(self, state: State) -> State:
        """Under the paper's defaults, the tabs need not wait for them."""
        paper = state.settings.paper
        outcome = self.findings.outcome(state) if paper else self.findings.refresh(state)
        if isinstance(outcome, Exception) and not paper:
            raise outcome
        return state.with_findings(outcome) if isinstance(outcome, Analysis) else state

    def _draw(self) -> None:
        with self.lock:
            tab = self.tab
            try:
                tab.draw(self.state)
            except Exception as error:
                tab.show(message=elements.problem(error))

    def _advice_list(self) -> AdviceList:
        return AdviceList(self.take, self.controls.can_take, in_steps)

    def take(self, fix: Fix, answers: list[Any]) -> None:
        """Move the controls as a fix says."""
        arguments = dict.fromkeys(fix.arguments) | fix.apply({}, *answers)
        inference = arguments.pop("inference", None)
        if arguments.get("K") == "auto":
            self.worker.start("Selecting K", self._select_order)
            return
        if factors := arguments.get("cohort"):
            self.controls.factors[np.ravel(factors)[-1]].value = True
            return
        if "level" in arguments:
            self.figures.level.value = f"{arguments['level']:g}"
            self._turn_to(self.figures)
            return
        with self.lock:
            self.controls.set(arguments)
            self.update()
            if inference and self._error is None:
                self.hypotheses.ask_about(self.state, inference)
                self._turn_to(self.hypotheses)

    def _cross(self) -> None:
        names = [name for name, box in self.controls.factors.items() if box.value]
        try:
            self.regroup(self._catalogue.crossed_with(names))
        except ValueError as error:
            self._errors.show([(error, "error")])

    def _turn_to(self, tab: Tab) -> None:
        if tab is self.tab:
            self._draw()
        self.book.selected_index = self.tabs.index(tab)

    def _pick(self, position: Position) -> None:
        for dim, at in position:
            self.controls.features[dim].choose(at)
        self.update()

    def _exclude(self, entry: Entry, reason: str | None) -> None:
        if reason is None:
            self.controls.excluded.pop(entry, None)
        else:
            self.controls.excluded[entry] = reason
        self.update()

    def _include_all(self) -> None:
        self.controls.excluded.clear()
        self.update()

    def _show_exclusions(self) -> None:
        several = len(self.controls.cohorts) > 1
        names = [f"{s} ({c})" if several else str(s) for c, s in self.controls.excluded]
        self._left_out.value = elements.notice(f"Excluded by you: {', '.join(names)}.", "warning")
        elements.show_if(names, self._exclusions)

    def _starting(self) -> State:
        with self.lock:
            state = self.settled()
            self._errors.show([])
            return state

    def _run_test(self, progress: OnProgress) -> None:
        with self.lock:
            state = self._starting()
            question = self.hypotheses.question(state)
            pickers = [self.controls.variable] if len(self._catalogue.outlines) > 1 else []
            pickers += [self.controls.features[dim] for dim, _ in state.settings.feature]
            matter = ", ".join(picker.list.label for picker in pickers)
        if HYPOTHESES[question.hypothesis].compares and state.needs_pairing:
            same = Fix("They are the same people", {"paired": True})
            raise AdviceError(PAIRING, [same, Fix("They are different people", {"paired": False})])
        answer = Answer(state.settings, question, state.test(question, progress), matter)
        with self.lock:
            self.hypotheses.add(answer)
            if self.tab is self.hypotheses:
                self._draw()

    def _select_order(self, progress: OnProgress) -> None:
        state, tests = self._starting(), self.hypotheses
        settings = state.settings
        if settings.model.pooled.borrows:  # select_order needs subjects that are fitted alone.
            call = settings.findings_call()
            call = replace(call, keywords=call.keywords | {"K": "auto"})
            result = call.run(state.prepared.measured, progress=progress)
            K, words = result.attrs["K"], "K = {K}. {K_reason}".format(**result.attrs)
        else:
            call = settings.order_call(
                self.controls.K.max, tests.n_resamples.value, tests.rng.value
            )
            result = call.run(state.prepared.data, progress=progress)
            K, words = max(int(result["K"]), 1), order_in_words(result)
        with self.lock:
            search = Search(settings, ("K",), call, result, K)
            if not search.holds(self.state.settings):
                raise ValueError("A setting changed while K was being selected. Select it again.")
            self._diagnostics.search = None if settings.model.pooled.borrows else search
            self._searches["K"] = search
            self.controls.set({"K": K})
            self.update()
            self.settled()
            self.worker.message.value = elements.notice(words)

    def _scan_periods(self, progress: OnProgress) -> None:
        state, options = self._starting(), self.controls.options
        shortest, longest = options.shortest.value, options.longest.value
        if not 0 < shortest < longest:
            raise ValueError("The periods to scan must be positive, with the shorter one first.")
        call = state.settings.scan_call(shortest, longest, self.hypotheses.rng.value)
        result = call.run(state.prepared.data, progress=progress)
        with self.lock:
            search = Search(state.settings, ("K", "period"), call, result, result["best_period"])
            self._periods.search = self._searches["period"] = search
            if self._periods not in self.tabs:
                self.tabs.append(self._periods)
                self._bind_tabs()
            self._turn_to(self._periods)
