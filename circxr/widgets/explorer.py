"""The explorer of a study, as its user sees it from Python."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as w
import xarray as xr
from matplotlib.figure import Figure

from circxr.analysis.study.layout import Data, Selection
from circxr.core.settings import DAY
from circxr.widgets import elements, saving
from circxr.widgets.study import outputs
from circxr.widgets.study.catalogue import Catalogue
from circxr.widgets.study.code_listing import Preamble
from circxr.widgets.study.workbench import Workbench

_VARIABLES, _FEATURES, _IN_VIEW = "of all variables", "of all features", "of the one in view"


def explore(
    data: Data,
    var: Hashable | None = None,
    *,
    K: int = 1,
    period: Any = DAY,
    subject: str | None = None,
    time: str | None = None,
    cohort: str | Sequence[str] | None = None,
) -> Explorer:
    """Open the interactive explorer on ``data``, as ``data.cosinor.explore()`` does.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        The measurements. If they are chunked, only the feature on show is loaded.
    var, K, period : optional
        The settings to start from.
    subject, time, cohort : str, optional
        Your names for these dimensions or coordinates. A list as ``cohort`` crosses factors.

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

    _name = "explorer"

    def __init__(
        self, catalogue: Catalogue, preamble: Preamble, K: int = 1, period: Any = DAY
    ) -> None:
        self._saver = self._make_saver(catalogue)
        self._holder = w.VBox()
        self.widget = elements.page(self._holder, self._saver.widget)
        self._open(Workbench(catalogue, preamble, K, period))

    def _open(self, bench: Workbench) -> None:
        self._bench = bench
        bench.changed = lambda: setattr(self._saver.message, "value", "")
        bench.regroup = lambda other: self._open(Workbench(other, bench.preamble, 1, DAY, bench))
        self._holder.children = bench.widgets

    def _make_saver(self, catalogue: Catalogue) -> saving.Saver:
        def report(path: Path, scope: str) -> None:
            self.save_report(path, **_scope(scope))

        def figures(path: Path, scope: str) -> None:
            self.save_figures(path, **_scope(scope))

        needs: dict[str, Any] = {
            "covariates": catalogue.covariates,
            "ranking": catalogue.feature_dims,
        }
        could_cross = len(catalogue.factors) + len(catalogue.further_factors) > 1
        needs |= dict.fromkeys(("terms", "contrasts"), could_cross)
        tables = [name for name in outputs.TABLES if needs.get(name, True)]
        scopes = [_FEATURES] if catalogue.feature_dims else []
        scopes += [_VARIABLES] if len(catalogue.outlines) > 1 else []
        scopes.append(_IN_VIEW)
        saver = saving.Saver()
        saver.offer("Save report", "report.html", report, scopes, button_style="primary")
        saver.offer("Save for a paper", "figures.zip", figures, scopes)
        saver.offer_tables(self.save_table, tables)
        saver.offer_figure(self.save_figure, "figure")
        return saver

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, Any]:
        self.picture = self._bench.tab.picture
        return super()._repr_mimebundle_(include, exclude)

    @property
    def data(self) -> xr.DataArray:
        """The chosen feature in all cohorts, on the chosen scale. Excluded subjects are NaN."""
        return self._bench.state.prepared.data.copy()

    @property
    def findings(self) -> xr.Dataset:
        """The findings of the chosen feature, whose words stand above the tabs."""
        return self._bench.analysis(self._bench.findings).found.copy(deep=True)

    @property
    def fits(self) -> dict[str, xr.Dataset]:
        """The fit by each chosen method, under ``"sts"`` and ``"rts"``: findings, or plain fits."""
        return _copies(self._bench.settled().fits)

    @property
    def differences(self) -> dict[str, xr.Dataset]:
        """The differences between the cohorts, by method; empty if they cannot be compared."""
        return _copies(self._bench.settled().differences)

    @property
    def tests(self) -> dict[str, xr.Dataset]:
        """The test in view, by method; empty if it has not run with the present settings."""
        answer = self._bench.hypotheses.current(self._bench.state)
        return _copies(answer.tests) if answer else {}

    @property
    def figure(self) -> Figure | None:
        """The figure of the tab in view, unless it has none or it is out of date."""
        figure = self._bench.tab.current_figure(self._bench.settled())
        self._bench.tab.panels.release()
        return figure

    @property
    def code(self) -> str:
        """Python that repeats the current analysis."""
        return self._bench.code()

    def save_table(self, path: str | PathLike[str], *, table: str = "estimates") -> None:
        """Write a table to a file, whose ending chooses CSV, TSV or xlsx.

        It is one of ``"estimates"``, ``"differences"``, ``"tests"``, ``"subjects"``,
        ``"findings"``, ``"terms"``, ``"contrasts"``, ``"covariates"`` and ``"ranking"``.
        """
        outputs.save_table(self._bench, table, path)

    def save_figure(self, path: str | PathLike[str]) -> None:
        """Write the figure in view. The path's ending chooses PNG (300 dpi), PDF or SVG."""
        with self._bench.lock:
            excluded = outputs.exclusions_in_words(self._bench.state)
            saving.save_figure(self.figure, path, f"Excluded: {excluded}." if excluded else "")

    def save_report(
        self, path: str | PathLike[str], *, all_features: bool = True, all_variables: bool = False
    ) -> None:
        """Write the HTML report of the chosen variable, or of all, with the findings' settings."""
        with self._bench.lock:
            outputs.save_report(self._bench, path, all_features, all_variables)

    def save_figures(
        self, path: str | PathLike[str], *, all_features: bool = True, all_variables: bool = False
    ) -> None:
        """Write a zip archive of the figures for a paper, with their numbers as CSV."""
        with self._bench.lock:
            outputs.save_figures(self._bench, path, all_features, all_variables)


def _scope(words: str) -> dict[str, bool]:
    return {"all_features": words != _IN_VIEW, "all_variables": words == _VARIABLES}


def _copies(results: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    return {method: result.copy(deep=True) for method, result in results.items()}
