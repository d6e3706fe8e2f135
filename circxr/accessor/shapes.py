"""A rhythm's shape: its waveform, and its parts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from circxr._docs import documented
from circxr.accessor.base import Accessor, Cluster, Labels, Names
from circxr.analysis.calls import waveform
from circxr.analysis.calls.windows import windows as window_means
from circxr.analysis.study.layout import Selection, resolve


class Shapes(Accessor):
    @documented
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
        paired : bool, optional
            Whether a label in several cohorts is one subject. By default it is, if the cohorts
            share most of their labels; ``n_paired`` shows it.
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
        study = resolve(
            self._data, Selection(var, subject, time, cohort, origin, cohorts, covariates, cluster)
        )
        settings = waveform.checked(study, K, level, period, paired, confidence_level)
        return waveform.waveform(study, settings)

    @documented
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
        paired : bool, optional
            As in `waveform`.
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
        selection = Selection(var, subject, time, cohort, origin, cohorts, covariates, cluster)
        return window_means(self._data, selection, windows, period, paired, confidence_level)
