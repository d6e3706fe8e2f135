"""What there is to choose from in the user's data, and the loading of one choice."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.study.layout import EXCLUDED, Data, Selection, Study, resolve
from circxr.analysis.study.transforms import TRANSFORMS
from circxr.core.settings import MAX_ORDER
from circxr.core.types import Array
from circxr.plot.inputs import Series, cohort_labels, in_memory, series_of

Entry = tuple[Any, Any]
"""A cohort's label and a subject's."""
Position = tuple[tuple[Hashable, int], ...]
"""Of a feature, along each dimension of features."""
_ENOUGH_TIMES = 2000  # of a dense record, to show that it has as many distinct ones as any K needs


def _outline(data: Data, selection: Selection) -> Study:
    """The layout of one variable, found without reading its values from disk."""
    array = data[selection.var] if isinstance(data, xr.Dataset) else data
    blank = np.broadcast_to(np.zeros((), array.dtype), array.shape)
    return resolve(array.copy(deep=False, data=blank), replace(selection, var=None))


class Catalogue:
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
        self.covariates = self._find_covariates()
        if isinstance(data, xr.Dataset):
            self.promoted += [name for name in self.covariates if name in data.data_vars]
            self.data = data.set_coords(self.promoted)

    def _find_covariates(self) -> list[str]:
        """Whatever else has one value a subject, and differs between subjects."""
        study, data = self.outlines[self.first], self.data
        roles = [getattr(self.selection, role) or role for role in ("subject", "time", "cohort")]
        variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
        return [
            name
            for name, variable in variables.items()
            if isinstance(name, str)
            and name not in (*roles, *study.entry_dims, *self.outlines)
            and study.subject_dim in variable.dims
            and set(variable.dims) <= set(study.entry_dims)
            and pd.Series(np.ravel(variable.values).astype(object)).nunique() > 1
        ]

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

    def feature_name(self, position: Position, array: xr.DataArray) -> str:
        """As in "Per2", or "Per2 expression" if the values have a name of their own."""
        names = []
        for dim, at in position:
            own = self.data.isel({dim: [at]})
            label = str(own[dim].values[0])
            label = label if own[dim].dtype.kind in "OUT" else f"{dim} {label}"
            others = [c.item() for n, c in own.coords.items() if n != dim and c.dims == (dim,)]
            symbol = next((name for name in others if name and isinstance(name, str)), label)
            names.append(label if symbol == label else f"{symbol} ({label})")
        measured = str(array.attrs.get("long_name", array.name or "value"))
        return ", ".join(names) + ("" if measured == "value" else f" {measured}")

    def heading(self, var: Hashable) -> str:
        """A variable's name, with any slash that the reader had to replace."""
        written = str(self.array(var).attrs.get("long_name", ""))
        return written if written.replace("/", "_") == var else str(var)

    def array(self, var: Hashable) -> xr.DataArray:
        """With all of its features."""
        return self.data if isinstance(self.data, xr.DataArray) else self.data[var]

    def removed_before(self, var: Hashable) -> dict[str, str]:
        """The subjects that the data already record as removed, each with the reason."""
        return dict(json.loads((self.data.attrs | self.array(var).attrs).get(EXCLUDED, "{}")))

    def load(self, var: Hashable, position: Position) -> LoadedFeature:
        array = self.array(var).isel(dict(position)).compute()
        return LoadedFeature(array, in_memory(resolve(array, self.selection)))


@dataclass(frozen=True, eq=False)
class LoadedFeature:
    """The measurements of one feature, in memory."""

    array: xr.DataArray
    study: Study
    _transformed: dict[str, list[Series]] = field(default_factory=dict)
    _orders: dict[tuple[float, bool], list[tuple[Any, int]]] = field(default_factory=dict)

    @cached_property
    def series(self) -> list[Series]:
        return series_of(self.study)

    def series_on(self, transform: str | None) -> list[Series]:
        """For drawing, which passes over a value that has no logarithm."""
        if transform is None:
            return self.series
        if transform not in self._transformed:
            with np.errstate(divide="ignore", invalid="ignore"):
                values = TRANSFORMS[transform][0](self.study.values)
            self._transformed[transform] = series_of(replace(self.study, values=values))
        return self._transformed[transform]

    @cached_property
    def cohorts(self) -> list[Any]:
        return cohort_labels(self.study)

    @cached_property
    def shares_labels(self) -> bool:
        """Whether a subject label has data in several cohorts, as in a crossover study."""
        several = len({s.subject for s in self.series})
        return 1 < several < len(self.series)

    def highest_order(self, cohorts: tuple[Any, ...], period: float, pooled: bool) -> int:
        """The largest K for which there are enough samples in each cohort.

        Unless they are ``pooled``, half of its subjects, and two, need enough of their own.
        """
        if (period, pooled) not in self._orders:
            records = [(s.cohort, s.samples[0]) for s in self.series]
            if pooled:
                records = [
                    (cohort, np.concatenate([times for _, times in own]))
                    for cohort, own in groupby(records, key=itemgetter(0))
                ]
            self._orders[period, pooled] = [(c, _highest_order(t, period)) for c, t in records]
        limits = []
        for cohort in cohorts:
            orders = sorted(k for c, k in self._orders[period, pooled] if c == cohort and k)
            needed = 1 if pooled else max(2, math.ceil(len(orders) / 2))
            if len(orders) >= needed:
                limits.append(orders[-needed])
        return min(limits, default=1)


def _highest_order(times: Array, period: float) -> int:
    distinct = 0
    for some in (times[:: len(times) // _ENOUGH_TIMES + 1], times):
        if distinct <= 2 * MAX_ORDER:
            distinct = len(np.unique(np.rint(some / period * 1e6) % 1e6))
    return max(0, min((len(times) - 2) // 2, (distinct - 1) // 2, MAX_ORDER))
