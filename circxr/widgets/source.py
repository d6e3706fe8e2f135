"""What there is to choose from in the user's data, and the loading of one choice."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.layout import Data, Selection, Study, resolve
from circxr.core.settings import MAX_ORDER
from circxr.plot.inputs import Series, cohort_labels, in_memory, series_of

Entry = tuple[Any, Any]
"""A cohort's label and a subject's."""


def _outline(data: Data, selection: Selection) -> Study:
    """The layout of one variable, found without reading its values from disk."""
    array = data[selection.var] if isinstance(data, xr.Dataset) else data
    blank = np.broadcast_to(np.zeros((), array.dtype), array.shape)
    return resolve(array.copy(deep=False, data=blank), replace(selection, var=None))


class Source:
    """Measurements with any number of variables and features, none of them loaded."""

    def __init__(self, data: Data, selection: Selection) -> None:
        if "circxr_result" in data.attrs:
            raise ValueError("This is a result, not measurements. Call explore() on the data.")
        roles = {role: getattr(selection, role) for role in ("subject", "time", "cohort")}
        self.names = {role: name for role, name in roles.items() if name is not None}
        self.promoted: list[str] = []
        """Data variables that serve as coordinates."""
        if isinstance(data, xr.Dataset):
            self.promoted = [
                n or role for role, n in roles.items() if (n or role) in data.data_vars
            ]
            data = data.set_coords(self.promoted)
        self.data, self.selection = data, replace(selection, var=None)
        self.outlines: dict[Hashable, Study] = {}
        if isinstance(data, xr.DataArray):
            self.outlines[None] = _outline(data, selection)
        else:
            self._find_variables(data)
        wanted, own_name = selection.var, data.name if isinstance(data, xr.DataArray) else None
        if not self.outlines or wanted not in (None, *self.outlines, own_name):
            resolve(data, selection)  # It says what is wrong.
        self.first = wanted if wanted in self.outlines else next(iter(self.outlines))

    def _find_variables(self, data: xr.Dataset) -> None:
        by_dims: dict[tuple[Hashable, ...], Study | None] = {}
        for name in data.data_vars:
            variable = data.variables[name]
            if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind not in "iufb":
                continue
            if variable.dims not in by_dims:
                try:
                    by_dims[variable.dims] = _outline(data, replace(self.selection, var=name))
                except ValueError:
                    by_dims[variable.dims] = None
            if (outline := by_dims[variable.dims]) is not None:
                self.outlines[name] = outline

    @property
    def feature_dims(self) -> list[Hashable]:
        return list(dict.fromkeys(d for o in self.outlines.values() for d in o.feature_dims))

    def labels(self, dim: Hashable) -> list[str]:
        """Each feature's label, followed by its other names, such as a gene's symbol."""
        names = [c for n, c in self.data.coords.items() if n != dim and c.dims == (dim,)]
        columns = [self.data[dim], *(c for c in names if c.dtype.kind in "OUT")][:3]
        rows = zip(*(column.values.tolist() for column in columns), strict=True)
        return [" · ".join(str(cell) for cell in row if cell != "") for row in rows]

    def array(self, var: Hashable) -> xr.DataArray:
        return self.data if isinstance(self.data, xr.DataArray) else self.data[var]

    def load(self, var: Hashable, feature: tuple[tuple[Hashable, int], ...]) -> Feature:
        array = self.array(var).isel(dict(feature)).compute()
        return Feature(array, in_memory(resolve(array, self.selection)), self.selection)


@dataclass(frozen=True, eq=False)
class Feature:
    """The measurements of one feature, in memory."""

    array: xr.DataArray
    study: Study
    selection: Selection

    @cached_property
    def series(self) -> list[Series]:
        return series_of(self.study)

    @cached_property
    def cohorts(self) -> list[Any]:
        return cohort_labels(self.study)

    @cached_property
    def shares_labels(self) -> bool:
        """Whether a subject label has data in several cohorts, as in a crossover study."""
        return len({s.subject for s in self.series}) < len(self.series)

    @cached_property
    def _orders(self) -> dict[float, list[int]]:
        return {}

    def highest_order(self, cohorts: tuple[Any, ...], period: float) -> int:
        """The largest K for which half of each cohort, and two subjects, have enough samples."""
        if period not in self._orders:
            self._orders[period] = [_highest_order(s, period) for s in self.series]
        limits = []
        for cohort in cohorts:
            pairs = zip(self.series, self._orders[period], strict=True)
            own = sorted((k for s, k in pairs if s.cohort == cohort and k), reverse=True)
            limits += own[max(1, (len(own) - 1) // 2) :][:1]
        return min(limits, default=1)

    def conditions(self, entry: Entry) -> list[tuple[str, Any, bool]]:
        """What picks out a series: a coordinate, its label, and whether that is matched as text."""
        wanted = [(self.selection.cohort or "cohort", entry[0])] if self.study.grouped else []
        wanted.append((self.selection.subject or "subject", entry[1]))
        return [(n, x, x not in self.array[n].values.tolist()) for n, x in wanted]

    def without(self, excluded: tuple[Entry, ...]) -> xr.DataArray:
        array = self.array
        for entry in excluded:
            keep: Any = False
            for name, label, as_text in self.conditions(entry):
                keep = keep | ((array[name].astype(str) if as_text else array[name]) != label)
            array = array.where(keep)
        return array


def _highest_order(series: Series, period: float) -> int:
    times = series.samples[0]
    distinct = 0
    for some in (times[:: len(times) // 2000 + 1], times):  # A few usually settle it.
        if distinct <= 2 * MAX_ORDER:
            distinct = len(np.unique(np.rint(some / period * 1e6) % 1e6))
    return max(0, min((len(times) - 2) // 2, (distinct - 1) // 2, MAX_ORDER))
