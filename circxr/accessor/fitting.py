"""Cosinors: fits, tests, differences, and searches over the order and the period."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import xarray as xr

from circxr._arguments import Cluster, Labels, Names
from circxr._docs import documented
from circxr.accessor.base import Accessor
from circxr.analysis.calls import fit
from circxr.analysis.running.runner import Progress
from circxr.core.inference.hypotheses import Test


class Fitting(Accessor):
    @documented
    def fit_sts(
        self,
        var: Hashable | None = None,
        *,
        K: int = 1,
        period: Any = 24,
        pooling: str = "none",
        family: str = "normal",
        exposure: str | None = None,
        variance: str = "paper",
        confidence_level: float = 0.95,
        noise: str = "independent",
        trend: int = 0,
        cohorts: Labels = None,
        covariates: Names = None,
        cluster: Cluster = None,
        paired: bool | None = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """Fit the standard two-stage cosinor: average the subjects' sine and cosine coefficients.

        The result is the mean of the subjects' curves. Where their peak times differ, its
        amplitude is smaller than a typical subject's; `fit_rts` estimates that instead.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        {fit}

        Examples
        --------
        >>> fit = circxr.datasets.load_example().cosinor.fit_sts()
        >>> fit.amplitude.dims
        ('cohort', 'harmonic')
        """
        study, model = self._study_and_model(locals(), method="sts")
        return fit.fit(study, model, paired)

    @documented
    def fit_rts(
        self,
        var: Hashable | None = None,
        *,
        K: int = 1,
        period: Any = 24,
        pooling: str = "none",
        family: str = "normal",
        exposure: str | None = None,
        variance: str = "paper",
        confidence_level: float = 0.95,
        noise: str = "independent",
        trend: int = 0,
        debias: bool = False,
        cohorts: Labels = None,
        covariates: Names = None,
        cluster: Cluster = None,
        paired: bool | None = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """Fit the refined two-stage cosinor: average the subjects' amplitudes and phases apart.

        The amplitude is the mean of the subjects' amplitudes, and the phase their circular mean.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        {fit}

        References
        ----------
        Gorczyca, Li, Newkirk, Srivatsa and Milan, "Two-Stage Trigonometric Regression for
        Modeling Circadian Rhythms".

        Examples
        --------
        >>> ds = circxr.datasets.load_example()
        >>> bool((ds.cosinor.fit_rts().amplitude >= ds.cosinor.fit_sts().amplitude).all())
        True
        """
        study, model = self._study_and_model(locals(), method="rts")
        return fit.fit(study, model, paired)

    @documented
    def test(
        self,
        hypothesis: str | Callable[[Any], Any] = "zero_amplitudes",
        var: Hashable | None = None,
        *,
        K: int = 1,
        period: Any = 24,
        method: str = "rts",
        inference: str | None = None,
        n_resamples: int = 1000,
        harmonics: int | Iterable[int] | None = None,
        cohorts: Labels = None,
        paired: bool | None = None,
        pairwise: bool = False,
        compare: bool = False,
        covariates: Names = None,
        cluster: Cluster = None,
        rng: Any = None,
        pooling: str = "none",
        family: str = "normal",
        exposure: str | None = None,
        variance: str = "paper",
        confidence_level: float = 0.95,
        noise: str = "independent",
        trend: int = 0,
        debias: bool = False,
        keep_null: bool = False,
        progress: Progress = True,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """Test for a rhythm in each cohort, or for a difference between cohorts.

        By default subjects are taken to be independent, and so are the samples of each.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        xarray.Dataset
            ``statistic``, ``df`` and ``pvalue``: along ``cohort`` for a test of each cohort, along
            ``pair`` (with ``pvalue_adjusted``) if pairwise. After resampling, ``pvalue`` is
            ``(n_extreme + 1) / (n_resamples + 1)``. ``attrs["null"]`` states the null in words.
            Where this test is known to reject too often, ``caveat`` says why, with a warning.

        Examples
        --------
        >>> ds = circxr.datasets.load_example()
        >>> ds.cosinor.test("equal_rhythms", rng=0).attrs["null"]
        'the cohorts have the same amplitudes and peak times'
        >>> ds.cosinor.test(lambda beta: beta[1] / beta[0] - 0.5, inference="chi2").pvalue.dims
        ('cohort',)
        """
        from circxr.analysis.calls import testing

        study, model = self._study_and_model(locals())
        settings = Test.of(
            hypothesis,
            model,
            inference=inference,
            harmonics=harmonics,
            n_resamples=n_resamples,
            rng=rng,
            compare=compare,
            paired=paired,
            pairwise=pairwise,
            keep_null=keep_null,
            n_covariates=len(study.covariates.names),
            roster=study.roster,
        )
        return testing.test(study, settings, progress)

    @documented
    def differences(
        self,
        var: Hashable | None = None,
        *,
        K: int = 1,
        period: Any = 24,
        method: str = "rts",
        pooling: str = "none",
        family: str = "normal",
        exposure: str | None = None,
        variance: str = "paper",
        confidence_level: float = 0.95,
        noise: str = "independent",
        trend: int = 0,
        debias: bool = False,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        cluster: Cluster = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """Estimate how much each cohort differs from each earlier one, with intervals.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        xarray.Dataset
            ``midline_difference``, ``amplitude_difference``, ``phase_difference`` (radians) and
            ``peak_time_difference`` (positive if later, the shorter way round), each with ``_se``
            and ``_ci``, along ``pair``. Intervals are not adjusted for the number of pairs.
            With crossed factors, also ``term_pvalue`` along ``term``, and each term's effects and
            the simple effects along ``contrast``, as ``amplitude_contrast`` and so on.

        Examples
        --------
        >>> circxr.datasets.load_example().cosinor.differences().pair.item()
        'shift_work - day_work'
        """
        study, model = self._study_and_model(locals())
        return fit.differences(study, model, paired)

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
        from circxr.analysis.calls import search

        study, model = self._study_and_model(locals(), method="rts")  # the search sets each method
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
        from circxr.analysis.calls import search

        return search.scan_period(
            self._study(locals()),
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
