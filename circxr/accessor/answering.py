"""One call for the answers."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr

from circxr._docs import documented
from circxr.accessor.base import Accessor, Cluster, Labels, Names
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Selection
from circxr.core.settings import DAY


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
        # These are a third of the import, so they load on first use.
        from circxr.analysis.findings import Request, findings
        from circxr.text.findings import Findings

        selection = Selection(
            var, subject, time, cohort, origin, cohorts, covariates, cluster, exposure
        )
        request = Request(
            K=K,
            period=period,
            transform=transform,
            shape=shape,
            family=family,
            censored=censored,
            normalize=normalize,
            moderate=moderate,
            least_amplitude=least_amplitude,
            trend=trend,
            confidence_level=confidence_level,
            paired=paired,
            pooling=pooling,
            method=method,
            noise=noise,
            variance=variance,
            debias=debias,
            rhythm_test=rhythm_test,
            inference=inference,
            n_resamples=n_resamples,
            rng=rng,
        )
        return Findings.of(findings(self._data, selection, request, progress))
