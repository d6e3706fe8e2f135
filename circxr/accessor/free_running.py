"""Each subject's own period."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr

from circxr._docs import documented
from circxr.accessor.base import Accessor, Cluster, Labels, Names
from circxr.analysis.calls import free_run
from circxr.analysis.study.layout import Selection, resolve


class FreeRunning(Accessor):
    @documented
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
        paired : bool, optional
            Whether a label in several cohorts is one subject. By default it is, if the cohorts
            share most of their labels; ``n_paired`` shows it.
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
        selection = Selection(var, subject, time, cohort, origin, cohorts, covariates, cluster)
        study = resolve(self._data, selection)
        settings = free_run.checked_settings(study, min_period, max_period, at)
        result = free_run.free_run(study, settings, paired, confidence_level)
        free_run.warn_of_steps(study, settings)
        return result
