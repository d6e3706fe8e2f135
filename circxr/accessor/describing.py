"""Measures other than a cosinor's. Each describes the subjects, and then averages them."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from circxr._arguments import Cluster, Labels, Names, picked
from circxr._docs import documented_with
from circxr.accessor.base import Accessor
from circxr.analysis.study.layout import Selection

_documented = documented_with(
    paired="""bool, optional
    Whether a label in several cohorts is one subject. By default it is, if the cohorts share most
    of their labels; ``n_paired`` shows it."""
)


class Describing(Accessor):
    @_documented
    def waveform(
        self,
        var: Hashable | None = None,
        K: int | str = "auto",
        level: float | None = None,
        *,
        period: Any = 24,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        cluster: Cluster = None,
        confidence_level: float = 0.95,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """The typical subject's curve, whatever its shape, and when it rises, peaks and falls.

        Each subject is shifted by one time to a common shape before they are averaged, as
        ``y = midline + scale * g(t − shift)``: the shape-invariant model of Lawton, Sylvestre and
        Maggio (1972), with a periodic spline as ``g``. Where subjects have too few samples or too
        faint a rhythm to be aligned, the curve is their mean, and ``waveform_mean_only`` is True.

        Parameters
        ----------
        K : int or "auto"
            The most harmonics in the curve, of which weak ones are shrunk. By default it is a
            cosine unless the data show another shape, and then has up to 12.
        level : float, optional
            Onset and offset are where the values cross this level, by default half of the range.
            They are interpolated between each subject's own samples, so one evening is enough.
        {parameters}

        Returns
        -------
        xarray.Dataset
            By cohort, ``waveform`` along ``cycle_time`` with its band ``waveform_ci``, and
            ``waveform_peak_time``, ``_trough_time``, ``_onset``, ``_offset``, ``_duration``,
            ``_range`` and ``_second_peak_time``, each with ``_se`` and ``_ci``. By pair, their
            ``_difference`` with ``_ci`` and ``_pvalue``. ``subject_shift`` and the subjects' own
            landmarks, as ``subject_waveform_onset`` and so on. ``waveform_shift_spread`` is the SD
            of the shifts, net of noise, and ``waveform_K`` is above 1 if the shape is no cosine.
            What falls in a part of the cycle that was not sampled is NaN. Lazy if the data are
            chunked.

        Examples
        --------
        >>> ds = circxr.simulate(shape="pulse", peak_time=3, n_samples=24, noise_sd=0.2, rng=0)
        >>> round(ds.cosinor.waveform().waveform_peak_time.item())
        3
        """
        from circxr.analysis.calls import waveform

        study = self._study(locals())
        settings = waveform.checked(study, K, level, period, paired, confidence_level)
        return waveform.waveform(study, settings)

    @_documented
    def windows(
        self,
        windows: Mapping[str, Sequence[Any]],
        var: Hashable | None = None,
        *,
        period: Any = 24,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        cluster: Cluster = None,
        confidence_level: float = 0.95,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """Time-weighted means and areas in named parts of the cycle, and how they differ.

        Each subject's samples are joined by lines (the trapezoid rule), but not across gaps, and
        their cycles are averaged. A window that holds no sample, or is under half covered, is NaN.
        With one sample an animal, the lines join the cohort's means at each time.

        Parameters
        ----------
        windows : dict
            A start and an end by name, as in ``{"light": (0, 12), "dark": (12, 24)}``. A limit is
            a number, a clock time (``"22:00"``), or a coordinate with each subject's own time,
            with any offset (``"wake"``, ``"wake + 1"``). A window may wrap past the cycle's end.
        {parameters}

        Returns
        -------
        xarray.Dataset
            Along ``window``, ``window_mean`` and ``window_area``. Along ``window_pair``, the
            second less the first as ``window_contrast``, with ``_pvalue``, and over the first as
            ``window_ratio``, a geometric mean. Each is by cohort, with ``_se`` and ``_ci``; by
            pair of cohorts, as ``_difference`` with ``_ci`` and ``_pvalue``; and by subject, as
            ``subject_window_mean`` and so on. ``subject_window_limitation`` is the reason for a
            NaN. Lazy if the data are chunked.

        Examples
        --------
        >>> ds = circxr.simulate(midline=5, peak_time=18, n_samples=24, rng=0)
        >>> ds.cosinor.windows({"light": (0, 12), "dark": (12, 24)}).window_ratio.item() > 1
        True
        """
        from circxr.analysis.calls.windows import windows as window_means

        selection = picked(Selection, locals())
        return window_means(self._data, selection, windows, period, paired, confidence_level)

    @_documented
    def free_run(
        self,
        var: Hashable | None = None,
        *,
        min_period: Any = None,
        max_period: Any = None,
        at: Any = None,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        cluster: Cluster = None,
        confidence_level: float = 0.95,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """Each subject's own period, amplitude, peak time and fading, and each cohort's means.

        A subject's record, of two cycles or more, is fitted with
        ``baseline(t) + exp(−rate t) Σₖ Aₖ cos(2πkt / period + φₖ)`` in noise that may be slow. The
        baseline and the harmonics are as rich as the record needs. A still end, as after a death,
        and a transient at the start are cut. A subject that is not rhythmic gets no estimates, and
        is counted. A cohort of one series has the intervals of that series.

        Parameters
        ----------
        min_period : float or timedelta, optional
            The shortest period, in the unit of the times. By default 16 h.
        max_period : float or timedelta, optional
            The longest period. By default 36 h.
        at : float or timedelta, optional
            The time of the amplitude, after which the first peak is timed. By default the study's
            first time; for a subject who starts days later, that time on their own first day.
        {parameters}

        Returns
        -------
        xarray.Dataset
            By cohort, with ``_se`` and ``_ci``: ``free_period``, ``free_period_sd``, the first
            harmonic's ``amplitude`` and ``peak_time``, ``half_life`` (infinite if it does not
            fade), ``damping_rate`` (negative if it grows) and ``share_rhythmic``; and
            ``n_rhythmic``. By pair, ``free_period_difference`` and so on, with ``_ci`` and
            ``_pvalue``, adjusted for the number of pairs. By subject, ``subject_free_period`` and
            so on, ``subject_verdict``, and the stretch that was used, from ``subject_start`` to
            ``subject_end``. Lazy if the data are chunked.

        Examples
        --------
        >>> ds = circxr.simulate(n_subjects=6, times=range(168), period=22, amplitude=5, rng=0)
        >>> ds.cosinor.free_run().free_period.round().item()
        22.0
        """
        from circxr.analysis.calls import free_run

        study = self._study(locals())
        settings = free_run.checked_settings(study, min_period, max_period, at)
        result = free_run.free_run(study, settings, paired, confidence_level)
        free_run.warn_of_steps(study, settings)
        return result

    @_documented
    def rest_activity(
        self,
        var: Hashable | None = None,
        *,
        bin_width: Any = 1,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        cluster: Cluster = None,
        confidence_level: float = 0.95,
        subject: str | None = None,
        time: str | None = None,
        cohort: Names = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """The non-parametric measures of actigraphy: IS, IV, RA, L5 and M10, for a 24-hour day.

        IS is the share of the variance of hourly means that the mean day explains, and IV their
        mean squared change from hour to hour over that variance (Witting et al. 1990). L5 and M10
        are the means of the least active 5 and the most active 10 hours of the mean day, and RA is
        (M10 − L5) / (M10 + L5). Values are not binarised. Gaps are never filled: a bin needs half
        its samples, and IV uses only neighbouring bins.

        Parameters
        ----------
        bin_width : float or timedelta
            The bins of IS and IV, in hours. It must divide the day.
        {parameters}

        Returns
        -------
        xarray.Dataset
            ``subject_IS``, ``subject_IV``, ``subject_RA``, ``subject_L5``, ``subject_M10``,
            ``subject_L5_onset`` and ``subject_M10_onset``; ``subject_days`` of valid bins; and
            ``subject_limitation``, the reason for any NaN. By cohort, their means as ``IS`` and so
            on, with ``_sd``, ``_se`` and ``_ci``; onsets are averaged round the clock. By pair,
            ``IS_difference`` and so on, with ``_ci`` and ``_pvalue``, adjusted for the number of
            pairs. Lazy if the data are chunked.

        Examples
        --------
        >>> ds = circxr.simulate(n_subjects=8, times=range(168), midline=9, amplitude=5, rng=0)
        >>> ds.cosinor.rest_activity().subject_IS.sizes["subject"]
        8
        """
        from circxr.analysis.calls import rest_activity

        return rest_activity.rest_activity(
            self._study(locals()), bin_width, paired, confidence_level
        )

    @_documented
    def events(
        self,
        var: Hashable | None = None,
        *,
        period: Any = 24,
        cohorts: Labels = None,
        paired: bool | None = None,
        covariates: Names = None,
        cluster: Cluster = None,
        confidence_level: float = 0.95,
        subject: str | None = None,
        time: str | None = None,
        cohort: str | None = None,
        origin: Any = None,
    ) -> xr.Dataset:
        """The mean time of events, how tightly they gather, and Rayleigh's test of no rhythm.

        The data hold a 1 at the time of each event, as ``read_table(events=True)`` gives them. Each
        subject counts once, however many events they have, and is taken to have been watched all
        round the cycle.

        Parameters
        ----------
        {parameters}

        Returns
        -------
        xarray.Dataset
            By cohort, ``mean_time`` and ``resultant_length`` (0 for times all round the cycle, 1
            for one time), each with ``_se`` and ``_ci``, and ``rayleigh_pvalue``. By pair, their
            ``_difference`` with ``_ci`` and ``_pvalue``. Lazy if the data are chunked.

        Examples
        --------
        >>> onsets = xr.DataArray([1, 1, 1], {"time": ("subject", [23.0, 1, 3])}, "subject")
        >>> round(onsets.cosinor.events().mean_time.item(), 6)
        1.0
        """
        from circxr.analysis.calls import events

        return events.events(self._study(locals()), period, paired, confidence_level)
