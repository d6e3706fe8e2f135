"""``.cosinor`` on Dataset and DataArray. It keeps no state: it resolves arguments and delegates."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import xarray as xr

from circxr._docs import documented
from circxr.analysis import curves, fit, search, testing
from circxr.analysis.layout import Selection, Study, resolve
from circxr.analysis.runner import Progress
from circxr.core.hypotheses import Test
from circxr.core.settings import Model
from circxr.report import summary

if TYPE_CHECKING:
    import pandas as pd

    from circxr.plot import Plotter
    from circxr.report.display import Summary
    from circxr.widgets.explorer import Explorer

Labels = Hashable | Sequence[Hashable] | None
Names = str | Sequence[str] | None


@xr.register_dataset_accessor("cosinor")
@xr.register_dataarray_accessor("cosinor")
class CosinorAccessor:
    """Two-stage cosinor analysis.

    On measurements: `fit_sts`, `fit_rts`, `test`, `differences`, `select_order`, `scan_period`,
    `residuals` and `explore`. On results: `predict`, `confidence_band`, `acrophase`, `fdr`,
    `to_frame` and `write`. On both: `summary` and `plot`.
    """

    def __init__(self, data: Any) -> None:
        self._data = data

    def _prepare(self, selection: Selection, period: Any, **settings: Any) -> tuple[Study, Model]:
        study = resolve(self._data, selection)
        model = Model(period=study.clock.period(period), **settings)
        study.clock.check(model.period)
        return study, model

    @documented
    def fit_sts(
        self,
        var: Hashable | None = None,
        *,
        K: int = 1,
        period: Any = 24,
        variance: str = "paper",
        confidence_level: float = 0.95,
        noise: str = "independent",
        cohorts: Labels = None,
        covariates: Names = None,
        paired: bool | None = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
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
        selection = Selection(var, subject, time, cohort, origin, cohorts, covariates)
        study, model = self._prepare(
            selection,
            period,
            K=K,
            method="sts",
            variance=variance,
            noise=noise,
            confidence_level=confidence_level,
        )
        return fit.fit(study, model, paired)

    @documented
    def fit_rts(
        self,
        var: Hashable | None = None,
        *,
        K: int = 1,
        period: Any = 24,
        variance: str = "paper",
        confidence_level: float = 0.95,
        noise: str = "independent",
        debias: bool = False,
        cohorts: Labels = None,
        covariates: Names = None,
        paired: bool | None = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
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
        selection = Selection(var, subject, time, cohort, origin, cohorts, covariates)
        study, model = self._prepare(
            selection,
            period,
            K=K,
            variance=variance,
            noise=noise,
            debias=debias,
            confidence_level=confidence_level,
        )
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
        rng: Any = None,
        variance: str = "paper",
        confidence_level: float = 0.95,
        noise: str = "independent",
        debias: bool = False,
        keep_null: bool = False,
        progress: Progress = True,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """Test for a rhythm in each cohort, or for a difference between cohorts.

        Subjects are taken to be independent, and so are a subject's samples unless ``noise="ar1"``.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        xarray.Dataset
            ``statistic``, ``df`` and ``pvalue``: along ``cohort`` for a test of each cohort, along
            ``pair`` (with ``pvalue_adjusted``) if pairwise. After resampling, ``pvalue`` is
            ``(n_extreme + 1) / (n_resamples + 1)``. ``attrs["null"]`` states the null in words.

        Examples
        --------
        >>> ds = circxr.datasets.load_example()
        >>> ds.cosinor.test("equal_rhythms", rng=0).attrs["null"]
        'the cohorts have the same amplitudes and peak times'
        >>> ds.cosinor.test(lambda beta: beta[1] / beta[0] - 0.5, inference="chi2").pvalue.dims
        ('cohort',)
        """
        selection = Selection(var, subject, time, cohort, origin, cohorts, covariates)
        study, model = self._prepare(
            selection,
            period,
            K=K,
            method=method,
            variance=variance,
            noise=noise,
            debias=debias,
            confidence_level=confidence_level,
        )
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
        variance: str = "paper",
        confidence_level: float = 0.95,
        noise: str = "independent",
        debias: bool = False,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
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

        Examples
        --------
        >>> circxr.datasets.load_example().cosinor.differences().pair.item()
        'shift_work - day_work'
        """
        selection = Selection(var, subject, time, cohort, origin, cohorts, covariates)
        study, model = self._prepare(
            selection,
            period,
            K=K,
            method=method,
            variance=variance,
            noise=noise,
            debias=debias,
            confidence_level=confidence_level,
        )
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

        Parameters
        ----------
        {parameters}

        Returns
        -------
        Summary
            Prints as text and shows as HTML. It has ``tables``, ``notes`` and ``advice``.
        """
        if "circxr_result" in self._data.attrs:
            given = locals()
            defaults = {"var": None, **(CosinorAccessor.summary.__kwdefaults__ or {})}
            if changed := [name for name, value in defaults.items() if given[name] is not value]:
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
            debias=debias,
            confidence_level=confidence_level,
        )
        return summary.of_study(
            study,
            model,
            every_cohort=cohorts is None and "cohort" not in _scalars(study),
            paired=paired,
            inference=inference,
            n_resamples=n_resamples,
            rng=rng,
            progress=progress,
        )

    @documented
    def residuals(
        self,
        fit: xr.Dataset,
        var: Hashable | None = None,
        *,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
    ) -> xr.DataArray:
        """The measurements less each subject's own curve, in their layout; NaN if excluded.

        Parameters
        ----------
        {parameters}
        """
        return curves.residuals(self._data, fit, Selection(var, subject, time, cohort))

    def predict(self, time: Any = None, *, level: str = "population") -> xr.DataArray:
        """A fit's curves at ``time`` (numbers, timedeltas or datetimes; by default one cycle).

        ``level`` is ``"population"`` or ``"subject"``.
        """
        return curves.predict(self._data, time, level)

    def confidence_band(self, time: Any = None) -> xr.DataArray:
        """Pointwise intervals of a fit's population curve, along ``bound``, by the delta method.

        Under RTS, a phase's standard error counts as at most 1 radian: beyond that, the linear
        approximation would move a harmonic further than it can go.
        """
        return curves.confidence_band(self._data, time)

    def acrophase(self, convention: str = "cosinor2", *, level: str = "population") -> xr.DataArray:
        """A fit's phase, in radians, as another tool reports it.

        ``"cosinor2"`` and ``"cosinorpy"`` use ``cos(ωt + acrophase)`` in (−2π, 0];
        ``"glmmcosinor"`` uses ``cos(ωt − acrophase)`` in (−π, π].
        """
        return curves.acrophase(self._data, convention, level)

    def fdr(self, dim: Labels = None, *, alpha: float = 0.05) -> xr.Dataset:
        """A test with Benjamini-Hochberg ``qvalue`` added, along ``dim`` (by default the features).

        NaN p-values are not counted. It warns if ``n_resamples`` is too small for a lone feature to
        reach ``alpha``.
        """
        return testing.fdr(self._data, dim, alpha)

    def to_frame(self, *, level: str = "population") -> pd.DataFrame:
        """A result as a tidy table; ``level`` may also be ``"subject"`` or ``"covariate"``."""
        from circxr.io.export import to_frame

        return to_frame(self._data, level=level)

    def write(self, path: str | PathLike[str], *, level: str = "population") -> None:
        """Write `to_frame` as CSV, TSV or xlsx. A failed write leaves an existing file whole."""
        from circxr.io.export import write_table

        write_table(self._data, path, level=level)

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
        period: Any = 24,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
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


def _scalars(study: Study) -> set[Hashable]:
    return {name for name, coord in study.array.coords.items() if coord.ndim == 0}
