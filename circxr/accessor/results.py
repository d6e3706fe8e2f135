"""What follows from a result."""

from __future__ import annotations

from collections.abc import Hashable
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from circxr._arguments import Labels
from circxr._docs import documented
from circxr.accessor.base import Accessor
from circxr.analysis.calls import curves
from circxr.analysis.results import provenance
from circxr.analysis.study.layout import Selection

if TYPE_CHECKING:
    from circxr.plot import Plotter


class OnResults(Accessor):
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

        ``level`` is ``"population"`` or ``"subject"``. Plain numbers are on the fit's own scale:
        in the unit of its period, and from its origin. Other times are converted to that.
        """
        return curves.predict(self._given, time, level)

    def confidence_band(self, time: Any = None) -> xr.DataArray:
        """Pointwise intervals of a fit's population curve, along ``bound``, by the delta method.

        Under RTS, a phase's standard error counts as at most 1 radian: beyond that, the linear
        approximation would move a harmonic further than it can go.
        """
        return curves.confidence_band(self._given, time)

    def acrophase(self, convention: str = "cosinor2", *, level: str = "population") -> xr.DataArray:
        """A fit's phase, in radians, as another tool reports it.

        ``"cosinor2"`` and ``"cosinorpy"`` use ``cos(ωt + acrophase)`` in (−2π, 0];
        ``"glmmcosinor"`` uses ``cos(ωt − acrophase)`` in (−π, π].
        """
        return curves.acrophase(self._given, convention, level)

    def fdr(self, dim: Labels = None, *, alpha: float = 0.05) -> xr.Dataset:
        """A test with Benjamini-Hochberg ``qvalue`` added, along ``dim`` (by default the features).

        NaN p-values are not counted. It warns if ``n_resamples`` is too small for a lone feature to
        reach ``alpha``. Tests that were joined and differ in settings need ``dim``.
        """
        from circxr.analysis.calls import testing

        result = self._data
        if dim is None or not isinstance(result, xr.Dataset):
            return testing.fdr(result, dim, alpha)
        # The user has named the family of tests, so the parts of a joined result may differ.
        unrecorded = result.drop_vars(provenance.variable_name(result), errors="ignore")
        return result.assign(qvalue=testing.fdr(unrecorded, dim, alpha)["qvalue"])

    def to_frame(self, *, level: str = "population") -> pd.DataFrame:
        """A result as a tidy table; a row is a cohort or a comparison.

        Other levels are ``"subject"``, ``"covariate"``, ``"pair"``, ``"term"`` and ``"contrast"``.
        """
        from circxr.text.export import to_frame

        return to_frame(self._given, level=level)

    def write(self, path: str | PathLike[str], *, level: str = "population") -> None:
        """Write `to_frame` as CSV, TSV or xlsx. A failed write leaves an existing file whole."""
        from circxr.text.export import write_table

        write_table(self._given, path, level=level)

    @property
    def plot(self) -> Plotter:
        """Figures of measurements and of results, in matplotlib."""
        from circxr.plot import Plotter

        return Plotter(self._data)
