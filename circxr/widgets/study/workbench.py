"""Connects the study explorer's controls, its state, its findings and its tabs."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import xarray as xr

from circxr._advice import Advice, AdviceError, Fix
from circxr.core.inference.hypotheses import HYPOTHESES
from circxr.core.settings import Model
from circxr.widgets import elements
from circxr.widgets.background import OnProgress, Worker
from circxr.widgets.remedies import AdviceList, Notice
from circxr.widgets.study import code_listing
from circxr.widgets.study.catalogue import Catalogue, Entry, LoadedFeature, Position
from circxr.widgets.study.controls import Controls
from circxr.widgets.study.headlines import FindingsPanel, Headline, RankingPanel
from circxr.widgets.study.state import PAIRING, State
from circxr.widgets.study.tabs.fit_tabs import ClockTab, CurvesTab, EstimatesTab
from circxr.widgets.study.tabs.hypotheses_tab import Answer, HypothesesTab
from circxr.widgets.study.tabs.search_tabs import DiagnosticsTab, PeriodsTab, Search, order_in_words
from circxr.widgets.study.tabs.subjects_tab import SubjectsTab
from circxr.widgets.study.tabs.tab import CodeTab, Tab


class Workbench:
    def __init__(self, catalogue: Catalogue, preamble: code_listing.Preamble, model: Model) -> None:
        w = elements.ipywidgets()
        self._catalogue, self.preamble = catalogue, preamble
        self.lock = threading.RLock()  # The worker's thread draws too.
        self.changed: Callable[[], None] = lambda: None
        self._loaded: tuple[Any, LoadedFeature] | None = None
        self._state: State | None = None
        self._error: Exception | None = None

        self.worker = Worker()
        self.controls = Controls(catalogue, model, self.update)
        self._add_searches()
        self._add_tabs()
        self.findings = FindingsPanel(self.worker, self.lock, self._adopt)
        self.ranking = None
        if catalogue.feature_dims:
            self.ranking = RankingPanel(self.worker, self.lock, self._pick)
        self._headlines: list[Headline] = [*filter(None, [self.ranking]), self.findings]
        self.advice = AdviceList(self.take, self._can_take)
        self._mending = AdviceList(self.take, self._can_take)
        self.worker.failed = lambda error: self._mending.show([(error, "error")])
        self._left_out = w.HTML(layout={"flex": "1"})
        restore = elements.button("Include all", self._include_all)
        self._exclusions = w.HBox([self._left_out, restore], layout={"align_items": "center"})
        self.widgets = [
            self.controls.widget,
            self.worker.widget,
            self._mending.widget,
            self._exclusions,
            *(headline.widget for headline in self._headlines),
            self.book,
            self.advice.widget,
        ]
        self._open(model.K)

    def _add_searches(self) -> None:
        tip = "Add harmonics for as long as they are significant"
        select = self.worker.button("Select K", "Selecting K", self._select_order, tooltip=tip)
        scan = self.worker.button("Scan", "Scanning periods", self._scan_periods)
        elements.beside(self.controls.ordering, select)
        elements.beside(self.controls.options.scanning, scan)

    def _add_tabs(self) -> None:
        how = (self.controls.colors, self._draw)
        run = self.worker.button("Run test", "Testing", self._run_test, button_style="primary")
        self.hypotheses, subjects = HypothesesTab(*how, run), SubjectsTab(*how)
        self._diagnostics, code, self._periods = (
            DiagnosticsTab(*how),
            CodeTab(*how),
            PeriodsTab(*how),
        )
        subjects.exclude, code.code, self._periods.take = self._exclude, self.code, self.take
        self.tabs: list[Tab] = [CurvesTab(*how), ClockTab(*how), EstimatesTab(*how)]
        self.tabs += [self.hypotheses, subjects, self._diagnostics, code]
        self.book = elements.ipywidgets().Tab()
        self._bind_tabs()
        self.book.observe(lambda _: self._draw(), "selected_index")

    def _bind_tabs(self) -> None:
        self.book.children = [tab.widget for tab in self.tabs]
        self.book.titles = [tab.title for tab in self.tabs]

    def _open(self, K: int) -> None:
        """With the paper's method, unless it cannot serve this design and findings' can."""
        self.update()
        found = self._findings_at(K) if self._state and self._falls_short() else None
        if found is not None and (self._error or _n_used(found) > _n_used(self.state.scene.fit)):
            self.controls.adopt(found.attrs)
            self.controls.set({"K": found.attrs["K"]})
            self.update()
            if self._error is None:
                self.findings.accept(self.state, found)
        for headline in self._headlines:
            if self._error is None and (headline is self.findings or headline.is_quick(self.state)):
                headline.refresh()

    def _falls_short(self) -> bool:
        """Whether the fit has failed for a cohort, or for half of the subjects."""
        if self._error is not None:
            return True
        state = self.state
        failed = bool((state.scene.fit["failure"] != "").any())
        return failed or 2 * state.n_unfitted >= len(state.feature.series)

    def _findings_at(self, K: int) -> xr.Dataset | None:
        """With as many of these harmonics as the pooled samples allow; None if it fails too."""
        assert self._state is not None
        state, settings = self._state, self._state.settings
        K = min(K, state.feature.highest_order(settings.cohorts, settings.model.period, True))
        call = replace(settings, model=replace(settings.model, K=K)).findings_call()
        try:
            return call.run(state.prepared.measured, progress=False)
        except ValueError:
            return None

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

    def code(self) -> str:
        state = self.state
        searches = (self._diagnostics.search, self._periods.search)
        more = [search.call for search in searches if search and search.holds(state.settings)]
        ranked = self.ranking is not None and self.ranking.current is not None
        return code_listing.script(
            state, self.preamble, more + self.hypotheses.calls(state), ranked
        )

    def update(self) -> None:
        """Follow a change of settings."""
        with self.lock:
            self.worker.message.value = ""
            self.changed()
            self._show_exclusions()
            notices: list[Notice] = []
            try:
                notices = self._refit()
            except Exception as error:
                self._error = error
            for tab in self.tabs:
                if tab is not self.tab:
                    tab.show()
            self._draw()
            self.advice.show(notices)
            self._mending.show([(self._error, "")] if self._error else [])
            for headline in self._headlines:
                headline.follow(None if self._error else self._state)

    def _refit(self) -> list[Notice]:
        choice = self.controls.choice()
        if self._loaded is None or self._loaded[0] != choice:
            self._loaded = choice, self._catalogue.load(*choice)
        feature = self._loaded[1]
        settings, note = self.controls.settings(feature)
        self._state, self._error = State(self._catalogue, feature, settings, self._state), None
        notices = self._state.notices()
        return [(Advice(note), "warning"), *notices] if note else notices

    def _draw(self) -> None:
        with self.lock:
            tab = self.tab
            try:
                tab.draw(self.state)
            except Exception as error:
                tab.show(message=elements.problem(error))

    def _can_take(self, fix: Fix) -> bool:
        return set(fix.arguments) <= {*self.controls.by_argument, "inference"}

    def take(self, fix: Fix, answers: list[Any]) -> None:
        """Move the controls as a fix says."""
        arguments = dict.fromkeys(fix.arguments) | fix.apply({}, *answers)
        inference = arguments.pop("inference", None)
        with self.lock:
            self.controls.set(arguments)
            self.update()
            if inference and self._error is None:
                self.hypotheses.ask_about(self.state.settings, inference)
                self._turn_to(self.hypotheses)

    def _turn_to(self, tab: Tab) -> None:
        if tab is self.tab:
            self._draw()
        self.book.selected_index = self.tabs.index(tab)

    def _adopt(self, found: xr.Dataset) -> None:
        self.controls.adopt(found.attrs)
        self.update()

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
            state = self.state
            self._mending.show([])
            return state

    def _run_test(self, progress: OnProgress) -> None:
        with self.lock:
            state = self._starting()
            question = self.hypotheses.question(state.settings)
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
            chosen = {"K": "auto", "pooling": settings.model.pooling, "noise": settings.model.noise}
            call = replace(call, keywords=call.keywords | chosen)
            result = call.run(state.prepared.measured, progress=progress)
            K, words = result.attrs["K"], "K = {K}. {K_reason}".format(**result.attrs)
        else:
            call = settings.order_call(
                self.controls.K.max, tests.n_resamples.value, tests.rng.value
            )
            result = call.run(state.prepared.data, progress=progress)
            K, words = max(int(result["K"]), 1), order_in_words(result)
        with self.lock:
            search = Search(settings, ("K",), call, result)
            if not search.holds(self.state.settings):
                raise ValueError("A setting changed while K was being selected. Select it again.")
            self._diagnostics.search = None if settings.model.pooled.borrows else search
            self.controls.set({"K": K})
            self.update()
            self.worker.message.value = elements.notice(words)

    def _scan_periods(self, progress: OnProgress) -> None:
        state, options = self._starting(), self.controls.options
        shortest, longest = options.shortest.value, options.longest.value
        if not 0 < shortest < longest:
            raise ValueError("The periods to scan must be positive, with the shorter one first.")
        call = state.settings.scan_call(shortest, longest, self.hypotheses.rng.value)
        result = call.run(state.prepared.data, progress=progress)
        with self.lock:
            self._periods.search = Search(state.settings, ("K", "period"), call, result)
            if self._periods not in self.tabs:
                self.tabs.append(self._periods)
                self._bind_tabs()
            self._turn_to(self._periods)


def _n_used(fit: xr.Dataset) -> int:
    """The series in the cohorts that could be fitted."""
    return int(fit["n_subjects"].where(fit["failure"] == "").sum())
