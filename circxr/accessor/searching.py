"""Searches over the order and the period."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from circxr._docs import documented
from circxr.analysis import search
from circxr.analysis.layout import Selection, resolve
from circxr.analysis.runner import Progress

if TYPE_CHECKING:
    pass

from circxr.accessor.base import Accessor, Labels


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
        debias: bool = False,
        cohorts: Labels = None,
        progress: Progress = True,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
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
            selection, period, variance=variance, noise=noise, debias=debias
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
        n_resamples: int = 1000,
        rng: Any = None,
        cohorts: Labels = None,
        progress: Progress = True,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> xr.Dataset:
        """Find the period at which one cosine explains most variance, by subject and cohort.

        The p-values, from shuffling each subject's samples, allow for the search over periods.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        xarray.Dataset
            ``best_period``, ``pvalue`` and, along ``period``, ``variance_explained``; and the same
            for each subject, as ``subject_best_period`` and so on.
        """
        study = resolve(self._data, Selection(var, subject, time, cohort, None, cohorts))
        return search.scan_period(
            study,
            min_period=min_period,
            max_period=max_period,
            n_periods=n_periods,
            noise=noise,
            n_resamples=n_resamples,
            rng=rng,
            progress=progress,
        )
