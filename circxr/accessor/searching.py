"""Searches over the order and the period."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from circxr._docs import documented
from circxr.accessor.base import Accessor, Labels, Names
from circxr.analysis.calls import search
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Selection, resolve


class Searching(Accessor):
    @documented
    def select_order(
        self,
        var: Hashable | None = None,
        *,
        period: Any = 24,
        method: str | Sequence[str] = ("sts", "rts"),
        max_K: int = 20,
        alpha: float = 0.05,
        inference: str = "bootstrap",
        n_resamples: int = 1000,
        rng: Any = None,
        variance: str = "paper",
        noise: str = "independent",
        trend: int = 0,
        debias: bool = False,
        cohorts: Labels = None,
        progress: Progress = True,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """Choose K by forward selection: add harmonic k while its amplitude differs from zero.

        Selection also stops where fewer than half of a cohort's subjects could still be fitted.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        xarray.Dataset
            ``order`` and ``stop_reason`` by ``cohort`` and ``estimator``, each step's ``pvalue``,
            and the common ``K``: the largest order, which is 0 if no rhythm was found.

        Examples
        --------
        >>> circxr.datasets.load_example().cosinor.select_order(rng=0).order.dims
        ('cohort', 'estimator')
        """
        selection = Selection(var, subject, time, cohort, origin, cohorts)
        study, model = self._prepare(
            selection, period, variance=variance, noise=noise, trend=trend, debias=debias
        )
        return search.select_order(
            study,
            model,
            method=method,
            max_K=max_K,
            alpha=alpha,
            inference=inference,
            n_resamples=n_resamples,
            rng=rng,
            progress=progress,
        )

    @documented
    def scan_period(
        self,
        var: Hashable | None = None,
        *,
        min_period: Any = 20,
        max_period: Any = 28,
        n_periods: int | None = None,
        noise: str = "independent",
        trend: int = 0,
        confidence_level: float = 0.95,
        n_resamples: int = 1000,
        rng: Any = None,
        cohorts: Labels = None,
        progress: Progress = True,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
    ) -> xr.Dataset:
        """Find the period at which one cosine explains most variance, by subject and cohort.

        The p-values, from shuffling each subject's samples, allow for the search over periods.
        For wearables and other dense recordings, use ``noise="spectral"``.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        xarray.Dataset
            ``best_period`` with its ``_ci``, ``pvalue`` and, along ``period``,
            ``variance_explained``; the flags ``record_too_short`` and ``at_edge``; and the same for
            each subject, as ``subject_best_period`` and so on. ``noise_misfit`` says that the
            residuals contradict ``noise``. With one feature in memory, a cohort's flag also warns.
            An interval that reaches the end of the range may go on beyond it.
        """
        study = resolve(self._data, Selection(var, subject, time, cohort, None, cohorts))
        return search.scan_period(
            study,
            min_period=min_period,
            max_period=max_period,
            n_periods=n_periods,
            noise=noise,
            trend=trend,
            confidence_level=confidence_level,
            n_resamples=n_resamples,
            rng=rng,
            progress=progress,
        )
