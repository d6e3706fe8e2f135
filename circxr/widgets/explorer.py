"""The explorer of a study, as its user sees it from Python."""

from __future__ import annotations

from collections.abc import Hashable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from circxr.analysis.study.layout import Data, Selection
from circxr.core.settings import Model, one_of
from circxr.widgets import elements, saving
from circxr.widgets.study import outputs
from circxr.widgets.study.catalogue import Catalogue
from circxr.widgets.study.code_listing import Preamble
from circxr.widgets.study.workbench import Workbench

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCOPES = ("of all features", "of the one in view")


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
    catalogue = Catalogue(data, Selection(var, subject, time, cohort))
    return Explorer(catalogue, Preamble.of(data), K, period)


class Explorer(elements.Shown):
    """An open explorer. Its attributes follow the controls.

    Where the settings are impossible, they raise the error that is on show.
    """

    def __init__(
        self, catalogue: Catalogue, preamble: Preamble, K: int = 1, period: Any = 24
    ) -> None:
        model = Model(K, catalogue.outlines[catalogue.first].clock.period(period))
        self._bench = Workbench(catalogue, preamble, model)
        self._saver = self._make_saver(catalogue)
        self._bench.changed = lambda: setattr(self._saver.message, "value", "")
        self.widget = elements.page(*self._bench.widgets, self._saver.widget)

    def _make_saver(self, catalogue: Catalogue) -> saving.Saver:
        def report(path: Path, scope: str) -> None:
            self.save_report(path, all_features=scope == _SCOPES[0])

        def table(path: Path, name: str) -> None:
            self.save_table(path, table=name)

        needs = {"covariates": catalogue.covariates, "ranking": catalogue.feature_dims}
        tables = [name for name in outputs.TABLES if needs.get(name, True)]
        scopes = _SCOPES if catalogue.feature_dims else _SCOPES[:1]
        saver = saving.Saver()
        saver.offer("Save report", "report.html", report, scopes, button_style="primary")
        saver.offer("Save table", "{}.csv", table, tables)
        saver.offer("Save figure", "figure.{}", lambda to, _: self.save_figure(to), saving.FORMATS)
        return saver

    def __repr__(self) -> str:
        return "<circxr explorer: run this cell in a notebook to use it>"

    def _still(self) -> bytes:
        return bytes(self._bench.tab.picture.widget.value)

    @property
    def data(self) -> xr.DataArray:
        """The chosen feature in all cohorts, on the chosen scale. Excluded subjects are NaN."""
        return self._bench.state.prepared.data.copy()

    @property
    def findings(self) -> xr.Dataset:
        """The findings of the chosen feature, whose words stand above the tabs."""
        return self._results("findings")[0].copy(deep=True)

    @property
    def fits(self) -> dict[str, xr.Dataset]:
        """The fit by each chosen method, under ``"sts"`` and ``"rts"``."""
        return _copies(self._bench.state.fits)

    @property
    def differences(self) -> dict[str, xr.Dataset]:
        """The differences between the cohorts, by method; empty if they cannot be compared."""
        return _copies(self._bench.state.differences)

    @property
    def tests(self) -> dict[str, xr.Dataset]:
        """The test in view, by method; empty if it has not run with the present settings."""
        answer = self._bench.hypotheses.current(self._bench.state)
        return _copies(answer.tests) if answer else {}

    @property
    def figure(self) -> Figure | None:
        """The figure of the tab in view, unless it has none or it is out of date."""
        figure = self._bench.tab.current_figure(self._bench.state)
        self._bench.tab.panels.release()
        return figure

    @property
    def code(self) -> str:
        """Python that repeats the current analysis."""
        return self._bench.code()

    def _results(self, table: str) -> list[xr.Dataset]:
        bench, state = self._bench, self._bench.state
        match one_of("table", table, outputs.TABLES):
            case "differences":
                return list(state.differences.values())
            case "tests":
                answers = bench.hypotheses.holding(state)
                return [test for answer in answers for test in answer.tests.values()]
            case "subjects":  # Their own estimates are the same for both methods.
                return list(state.fits.values())[-1:]
            case "findings":
                return [bench.findings.result()]
            case "ranking":
                return [bench.ranking.result()] if bench.ranking and state.settings.feature else []
            case "covariates" if not state.settings.covariates:
                return []
        return list(state.fits.values())

    def save_table(self, path: str | PathLike[str], *, table: str = "estimates") -> None:
        """Write a table to a file, whose ending chooses CSV, TSV or xlsx.

        It is one of ``"estimates"``, ``"differences"``, ``"tests"``, ``"subjects"``,
        ``"findings"``, ``"covariates"`` and ``"ranking"``.
        """
        outputs.save_table(self._bench.state, self._results(table), table, path)

    def save_figure(self, path: str | PathLike[str]) -> None:
        """Write the figure in view. The path's ending chooses PNG (300 dpi), PDF or SVG."""
        with self._bench.lock:
            excluded = outputs.exclusions_in_words(self._bench.state)
            saving.save_figure(self.figure, path, f"Excluded: {excluded}." if excluded else "")

    def save_report(self, path: str | PathLike[str], *, all_features: bool = True) -> None:
        """Write the HTML report of the chosen variable, with the settings of the findings."""
        with self._bench.lock:
            state = self._bench.state
            whole = all_features and bool(state.settings.feature)
            outputs.save_report(state, self._bench.preamble, path, whole)


def _copies(results: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    return {method: result.copy(deep=True) for method, result in results.items()}
