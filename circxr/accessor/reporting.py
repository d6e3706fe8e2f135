"""One call for a page to hand on."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from circxr.accessor.base import Accessor, Cluster, Labels, Names
from circxr.analysis.running.runner import Progress
from circxr.core.settings import DAY

if TYPE_CHECKING:
    from circxr.report import Report


class Reporting(Accessor):
    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        var: Hashable | Sequence[Hashable] | None = None,
        *,
        K: int | str = 1,
        period: Any = DAY,
        transform: str | None = None,
        shape: bool | None = None,
        family: str = "normal",
        exposure: str | None = None,
        censored: bool = True,
        normalize: bool | None = None,
        moderate: bool | None = None,
        least_amplitude: float | None = None,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        cluster: Cluster = None,
        trend: int = 0,
        confidence_level: float = 0.95,
        windows: Mapping[str, Any] | None = None,
        level: float | None = None,
        pooling: str | None = None,
        method: str | None = None,
        noise: str | None = None,
        variance: str | None = None,
        debias: bool | None = None,
        rhythm_test: str | None = None,
        inference: str | None = None,
        n_resamples: int = 1000,
        rng: Any = None,
        progress: Progress = True,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> Report:
        """The findings as one HTML page, which prints well and loads nothing from outside.

        It holds the findings in words, figures, tables with STS beside RTS, how the data were read
        and checked, who was left out, methods with references, and code that repeats its numbers.
        The figures need the extra ``plot``; without it the page has none.

        Parameters
        ----------
        path : str or path, optional
            An ``.html`` file to write, or to replace. Without it, a notebook shows the page.
        var : str or list of str, optional
            The variables, each of which gets a chapter. By default all, if there are at most 12.
        K, period, transform, shape, cohorts, paired, covariates, cluster, trend, confidence_level
            What to analyse. See `findings`.
        windows, level
            Parts of the cycle to tabulate, as for `windows`; a level to cross, as for `waveform`.
        pooling, method, noise, variance, debias, rhythm_test, inference, n_resamples, rng
            Methods, in place of those that it would choose. See `findings`.
        family, exposure, censored
            For counts, yes or no, and detection limits. See `findings`.
        normalize, moderate, least_amplitude
            For many features, such as genes. See `findings`.
        progress, subject, time, cohort, origin
            See `findings`.

        Returns
        -------
        Report
            It has the page as ``html``, its Python as ``code``, and ``save(path)``.

        Examples
        --------
        >>> report = circxr.datasets.load_example().cosinor.report()
        >>> "Both cohorts have a 24 h rhythm" in report.html
        True
        """
        options = dict(locals())
        for name in ("self", "path", "var", "progress"):
            del options[name]
        from circxr.report import check_destination, make_report  # it loads jinja2

        if path is not None:
            check_destination(path)  # before the work, not after it
        report = make_report(self._data, var, options, progress=progress)
        if path is not None:
            report.save(path)
        return report
