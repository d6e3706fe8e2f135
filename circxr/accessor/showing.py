"""Tables, figures and the explorer."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from circxr._docs import documented
from circxr.analysis.calls.side_by_side import SideBySide
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Selection, Study
from circxr.core.settings import DAY, seed_from

if TYPE_CHECKING:
    from circxr.plot import Plotter
    from circxr.text.display import Summary
    from circxr.widgets.explorer import Explorer

from circxr.accessor.base import Accessor, Labels, Names


class Showing(Accessor):
    @documented
    def summary(
        self,
        var: Hashable | None = None,
        *,
        K: int = 1,
        period: Any = 24,
        variance: str = "paper",
        confidence_level: float = 0.95,
        noise: str = "independent",
        pooling: str = "none",
        trend: int = 0,
        debias: bool = False,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        inference: str = "bootstrap",
        n_resamples: int = 1000,
        rng: Any = None,
        progress: Progress = True,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
        origin: Any = None,
    ) -> Summary:
        """Tables to read: of a result as it is, or of measurements by STS and RTS with the tests.

        It computes what it shows, which is at most ten features. On a result it takes no arguments.
        ``inference`` and ``covariates`` apply to the comparisons, not to the tests of each cohort.
        Under pooling, the default ``inference`` stands for the F test. Where the residuals
        contradict ``noise``, a rhythm test that holds in any noise is shown instead.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        Summary
            Prints as text and shows as HTML. It has ``tables``, ``notes`` and ``advice``.
        """
        from circxr.text import summary  # it loads all the words

        if "circxr_result" in self._data.attrs:
            given = locals()
            defaults = {"var": None, **(Showing.summary.__kwdefaults__ or {})}
            if changed := [
                name for name, value in defaults.items() if _differs(given[name], value)
            ]:
                raise ValueError(
                    f"A result keeps its own settings: leave out {', '.join(changed)}."
                )
            return summary.of_result(self._data)
        selection = Selection(var, subject, time, cohort, origin, cohorts, covariates)
        study, model = self._prepare(
            selection,
            period,
            K=K,
            variance=variance,
            noise=noise,
            pooling=pooling,
            trend=trend,
            debias=debias,
            confidence_level=confidence_level,
        )
        analysis = SideBySide(
            study, model, paired, inference, n_resamples, seed_from(rng), progress
        )
        every_cohort = cohorts is None and "cohort" not in _scalars(study)
        return summary.of_study(analysis, every_cohort=every_cohort)

    @property
    def plot(self) -> Plotter:
        """Figures of measurements and of results, in matplotlib."""
        from circxr.plot import Plotter

        return Plotter(self._data)

    @documented
    def explore(
        self,
        var: Hashable | None = None,
        *,
        K: int = 1,
        period: Any = DAY,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
    ) -> Explorer:
        """Open the interactive explorer in a notebook, starting from these settings.

        Of chunked data it loads only the feature on show.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        Explorer
            It shows itself as the last line of a cell. Its ``fits``, ``differences``, ``tests``,
            ``figure`` and ``code`` follow the controls.
        """
        from circxr.widgets import explore

        return explore(
            self._data, var, K=K, period=period, subject=subject, time=time, cohort=cohort
        )


def _differs(given: Any, default: Any) -> bool:
    return given is not default and not (np.isscalar(given) and given == default)


def _scalars(study: Study) -> set[Hashable]:
    return {name for name, coord in study.array.coords.items() if coord.ndim == 0}
