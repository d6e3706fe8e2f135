"""The explorer of a study: it connects the controls, the state and the tabs."""

from __future__ import annotations

import threading
from collections.abc import Hashable
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import xarray as xr

from circxr.analysis.advice import advise
from circxr.analysis.layout import Data, Selection
from circxr.core.settings import Model
from circxr.report import tables
from circxr.widgets import display, saving, script, tabs
from circxr.widgets.controls import Controls
from circxr.widgets.job import Job
from circxr.widgets.source import Entry, Feature, Source
from circxr.widgets.state import Call, Progress, Settings, State
from circxr.widgets.testing import Answer, Tests

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def explore(
    data: Data,
    var: Hashable | None = None,
    *,
    K: int = 1,
    period: Any = 24,
    subject: str | None = None,
    time: str | None = None,
    cohort: str | None = None,
) -> Explorer:
    """Open the interactive explorer on ``data``, as ``data.cosinor.explore()`` does.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        The measurements. If they are chunked, only the feature on show is loaded.
    var, K, period : optional
        The settings to start from.
    subject, time, cohort : str, optional
        Your names for these dimensions or coordinates.

    Returns
    -------
    Explorer
        It shows itself as the last line of a notebook cell.
    """
    name = script.name_in_notebook(data)
    opening = "" if name else "# ds holds the measurements that explore() was called on."
    source = Source(data, Selection(var, subject, time, cohort))
    return Explorer(source, K, period, opening, name or "ds")


class Explorer(display.Shown):
    """An open explorer. Its attributes follow the controls.

    Where the settings are impossible, they raise the error that is on show.
    """

    def __init__(self, source: Source, K: int, period: Any, opening: str, name: str) -> None:
        w = display.ipywidgets()
        model = Model(K, source.outlines[source.first].clock.period(period))
        self._source, self._opening, self._name = source, opening, name
        self._lock = threading.RLock()  # A job's thread draws too.
        self._loaded: tuple[Any, Feature] | None = None
        self._state: State | None = None
        self._error: Exception | None = None
        self._order: tuple[Settings, Call, xr.Dataset] | None = None

        self._controls = Controls(source, model.K, model.period, self._update)
        how = (self._controls.colors, self._draw)
        self._tests, self._subjects = Tests(*how), tabs.Subjects(*how)
        diagnostics, code = tabs.Diagnostics(*how), tabs.Code(*how)
        self._subjects.exclude, code.code = self._exclude, lambda: self.code
        diagnostics.order = lambda: order[1] if (order := self._current_order()) else None
        self._tabs = [tabs.Curves(*how), tabs.Clock(*how), tabs.Estimates(*how)]
        self._tabs += [self._tests, self._subjects, diagnostics, code]
        self._book = w.Tab([tab.widget for tab in self._tabs], titles=[t.title for t in self._tabs])
        self._book.observe(lambda _: self._draw(), "selected_index")

        self._job = Job([self._controls.select, self._tests.run])
        self._controls.select.on_click(lambda _: self._job.start("Selecting K", self._select_order))
        self._tests.run.on_click(lambda _: self._job.start("Testing", self._run_test))
        self._left_out, self._advice = w.HTML(layout={"flex": "1"}), w.HTML()
        self._restore = w.Button(description="Include all", layout={"width": "100px"})
        self._restore.on_click(lambda _: self._set_excluded(()))
        self._exclusions = w.HBox([self._left_out, self._restore], layout={"align_items": "center"})
        self._saver = saving.Saver(self)
        self.widget = display.page(
            self._controls.widget,
            self._job.widget,
            self._exclusions,
            self._book,
            self._advice.add_class("circxr-advice"),
            self._saver.widget,
        )
        self._update()

    def __repr__(self) -> str:
        return "<circxr explorer: run this cell in a notebook to use it>"

    def _still(self) -> bytes:
        return bytes(self._tab.picture.widget.value)

    @property
    def _tab(self) -> tabs.Tab:
        return self._tabs[self._book.selected_index or 0]

    def _now(self) -> State:
        if self._error is not None:
            raise self._error
        assert self._state is not None
        return self._state

    @property
    def data(self) -> xr.DataArray:
        """The chosen feature's measurements in all cohorts, with excluded subjects as NaN."""
        return self._now().data.copy()

    @property
    def fits(self) -> dict[str, xr.Dataset]:
        """The fit by each chosen method, under ``"sts"`` and ``"rts"``."""
        return _copies(self._now().fits)

    @property
    def differences(self) -> dict[str, xr.Dataset]:
        """The differences between the cohorts, by method; empty if they cannot be compared."""
        return _copies(self._now().differences)

    @property
    def tests(self) -> dict[str, xr.Dataset]:
        """The last test, by method; empty if a setting has changed since it ran."""
        answer = self._tests.current(self._now())
        return _copies(answer.tests) if answer else {}

    @property
    def figure(self) -> Figure | None:
        """The figure of the tab in view, unless it has none or it is out of date."""
        self._now()
        self._tab.sheet.release()
        return None if self._tab is self._tests and not self.tests else self._tab.picture.figure

    @property
    def code(self) -> str:
        """Python that repeats the current analysis."""
        state, order = self._now(), self._current_order()
        more = [order[0]] if order else []
        if answer := self._tests.current(state):
            more += state.test_calls(answer.question).values()
        return script.script(self._source, state, self._opening, self._name, more)

    def save_table(self, path: str | PathLike[str], *, table: str = "estimates") -> None:
        """Write ``"estimates"``, ``"differences"``, ``"tests"`` or ``"subjects"`` to a file.

        The path's ending chooses CSV, TSV or xlsx.
        """
        saving.save_table(self, path, table)

    def save_figure(self, path: str | PathLike[str]) -> None:
        """Write the figure in view. The path's ending chooses PNG (300 dpi), PDF or SVG."""
        with self._lock:
            saving.save_figure(self.figure, path)

    def _update(self) -> None:
        """Follow a change of settings."""
        with self._lock:
            self._job.message.value = self._saver.message.value = advice = ""
            self._show_exclusions()
            try:
                choice = self._controls.choice()
                if self._loaded is None or self._loaded[0] != choice:
                    self._loaded = choice, self._source.load(*choice)
                settings, note = self._controls.settings(self._loaded[1])
                self._state, self._error = State(self._loaded[1], settings, self._state), None
                fits = list(self._state.scene.fits.values())
                warnings = [*([note] if note else []), *tabs.failures(fits)]
                advice = "".join(display.notice(text, "warning") for text in warnings)
                advice += "".join(display.notice(text) for text in advise(fits[-1]))
            except Exception as error:
                self._error = error
            for tab in self._tabs:
                if tab is not self._tab:
                    tab.show()
            self._draw()
            self._advice.value = advice

    def _draw(self) -> None:
        with self._lock:
            tab = self._tab
            try:
                tab.draw(self._now())
            except Exception as error:
                tab.show(message=display.problem(error))

    def _exclude(self, entry: Entry, out: bool) -> None:
        others = tuple(other for other in self._controls.excluded if other != entry)
        self._set_excluded((*others, entry) if out else others)

    def _set_excluded(self, excluded: tuple[Entry, ...]) -> None:
        self._controls.excluded = excluded
        self._update()

    def _show_exclusions(self) -> None:
        several = len(self._controls.cohorts) > 1
        names = [f"{s} ({c})" if several else str(s) for c, s in self._controls.excluded]
        self._left_out.value = display.notice(f"Excluded by you: {', '.join(names)}.", "warning")
        display.show_if(names, self._exclusions)

    def _run_test(self, progress: Progress) -> None:
        with self._lock:
            state = self._now()
            question = self._tests.question(state.settings)
            self._tests.check(state)
        answer = Answer(state.settings, question, state.test(question, progress))
        with self._lock:
            self._tests.answer = answer
            if self._tab is self._tests:
                self._draw()

    def _current_order(self) -> tuple[Call, xr.Dataset] | None:
        """The last selection of K, if nothing but K has changed since."""
        if self._order and self._order[0] == replace(self._now().settings, K=1):
            return self._order[1:]
        return None

    def _select_order(self, progress: Progress) -> None:
        with self._lock:
            state, tests = self._now(), self._tests
            call = state.order_call(self._controls.K.max, tests.n_resamples.value, tests.rng.value)
        order = call.run(state.data, progress=progress)
        with self._lock:
            self._order = replace(state.settings, K=1), call, order
            if not self._current_order():
                raise ValueError("A setting changed while K was being selected. Select it again.")
            K = int(order["K"])
            with self._controls.quietly():
                self._controls.K.value = max(K, 1)
            self._update()
            self._job.message.value = display.notice(_selected(order, K))


def _selected(order: xr.Dataset, K: int) -> str:
    if not K:
        return "No harmonic was significant, so K is 1. Diagnostics shows the steps."
    found = tables.orders(order).groupby("cohort", sort=False)
    each = [f"{c}: {', '.join(rows['method'] + ' ' + rows['order'])}" for c, rows in found]
    text = (
        f"K = {K} is the largest selected order ({'; '.join(each)}). Diagnostics shows the steps."
    )
    limited = order["stop_reason"].isin(["limit of the data", "limit requested"]).any()
    return text + " The search reached its limit, so the true order may be higher." * bool(limited)


def _copies(results: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    return {method: result.copy(deep=True) for method, result in results.items()}
