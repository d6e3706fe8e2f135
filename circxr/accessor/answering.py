"""One call for the answers: as a Dataset, as a page to hand on, as tables, or in the explorer."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from circxr._arguments import Cluster, Labels, Names, picked
from circxr._docs import documented
from circxr.accessor.base import Accessor
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Selection
from circxr.core.settings import DAY, seed_from

if TYPE_CHECKING:
    from circxr.report import Report
    from circxr.text.display import Summary
    from circxr.widgets.explorer import Explorer


class Answering(Accessor):
    @documented
    def findings(
        self,
        var: Hashable | None = None,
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
    ) -> xr.Dataset:
        """Is there a rhythm, how large is it, when does it peak, and do the cohorts differ?

        It chooses methods that are valid for the design and the residuals, and says why. Any of
        ``paired`` and ``pooling`` to ``inference`` that you give replaces its choice. ``K`` may be
        ``"auto"``. It chooses from a sample of 64 features, and reads chunked data once to draw it.
        If it resamples, the seed is 0 unless you give ``rng``.

        Parameters
        ----------
        {parameters}
        period : float, timedelta or "free"
            In the unit of the times. If you give none and the data contradict 24 h, or with
            ``"free"``, the answer is each subject's own period, as `free_run` gives it.
        censored : bool
            With False, values past a detection limit are taken to equal it.
        shape : bool, optional
            Whether to fit the rhythm's shape and give its landmarks, as `waveform` does. By default
            it does if the shape is no cosine.
        normalize : bool, optional
            Whether to correct sequencing counts for depth, as `normalize` does. By default it does
            if there are 100 or more features of whole numbers.
        moderate : bool, optional
            Whether features share what they know of their variances, by empirical Bayes. By default
            they do if there are 50 or more.
        least_amplitude : float, optional
            With features, also test that an amplitude exceeds this, and class only such rhythms.
            For sequencing counts it is in log2: 0.5 is a peak of twice the trough.

        Returns
        -------
        xarray.Dataset
            It shows as a few sentences. It holds the variables of a fit and of `differences`,
            ``rhythm_pvalue`` by cohort, and ``difference_pvalue`` for equal rhythms in all cohorts;
            with features, q-values too. P-values and intervals of pairs are adjusted for their
            number. ``attrs`` hold each choice, its reason (``pooling_reason`` and so on), and the
            ``calls`` that give the same numbers. Lazy if the data are chunked.

        Examples
        --------
        >>> found = circxr.datasets.load_example().cosinor.findings()
        >>> found.attrs["pooling"], bool(found.difference_pvalue < 0.001)
        ('partial', True)
        """
        from circxr.analysis.findings import Request, findings
        from circxr.text.findings import Findings

        selection, request = picked(Selection, locals()), picked(Request, locals())
        return Findings.of(findings(self._data, selection, request, progress))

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
        from circxr.report import check_destination, make_report

        if path is not None:
            check_destination(path)  # before the work, not after it
        report = make_report(self._data, var, options, progress=progress)
        if path is not None:
            report.save(path)
        return report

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
        arguments = locals()
        from circxr.analysis.calls.side_by_side import SideBySide
        from circxr.text import summary

        if "circxr_result" in self._data.attrs:
            defaults = {"var": None, **(Answering.summary.__kwdefaults__ or {})}
            if given := ", ".join(n for n in defaults if _differs(arguments[n], defaults[n])):
                raise ValueError(f"A result keeps its own settings: leave out {given}.")
            return summary.of_result(self._data)
        study, model = self._study_and_model(arguments)
        both = SideBySide(study, model, paired, inference, n_resamples, seed_from(rng), progress)
        one_selected = "cohort" in study.array.coords and not study.array["cohort"].ndim
        return summary.of_study(both, every_cohort=cohorts is None and not one_selected)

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
