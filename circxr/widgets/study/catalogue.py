"""What there is to choose from in the user's data, and the loading of one choice."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.study.groupings import MOST_LEVELS
from circxr.analysis.study.layout import EXCLUDED, Data, Selection, Study, resolve
from circxr.analysis.study.transforms import TRANSFORMS
from circxr.analysis.study.wear import DROPPED
from circxr.core.settings import MAX_ORDER
from circxr.core.types import Array
from circxr.plot.drawing.style import Colors, cohort_colors
from circxr.plot.inputs.features import symbols_of
from circxr.plot.inputs.series import Series, cohort_labels, in_memory, series_of

Entry = tuple[Any, Any]
"""A cohort's label and a subject's."""
Position = tuple[tuple[Hashable, int], ...]
"""Of a feature, along each dimension of features."""
_DESIGN_ATTRS = ("cohort_column", "cluster")
MOST_MASKING = 8  # measured variables, each of which is offered as a covariate of the others
_ENOUGH_TIMES = 2000  # of a dense record, to show that it has as many distinct ones as any K needs


def _outline(data: Data, selection: Selection) -> Study:
    """The layout of one variable, found without reading its values from disk."""
    array = data[selection.var] if isinstance(data, xr.Dataset) else data
    blank = np.broadcast_to(np.zeros((), array.dtype), array.shape)
    array = array.copy(deep=False, data=blank).assign_attrs(data.attrs)
    return resolve(array, replace(selection, var=None))


class Catalogue:
    """Measurements with any number of variables and features, none of them loaded."""

    def __init__(
        self, data: Data, selection: Selection, uncrossed: Catalogue | None = None
    ) -> None:
        if "circxr_result" in data.attrs:
            raise ValueError("This is a result, not measurements. Call explore() on the data.")
        self.uncrossed = uncrossed or self
        """The catalogue before the user crossed its cohorts with further factors."""
        roles = {role: getattr(selection, role) for role in ("subject", "time", "cohort")}
        self.names = {role: name for role, name in roles.items() if name is not None}
        self._roles = [selection.subject or "subject", selection.time or "time"]
        self._roles += selection.cohort_names
        self.promoted: list[str] = list(uncrossed.promoted) if uncrossed else []
        """Data variables that serve as coordinates."""
        if isinstance(data, xr.Dataset):
            self.promoted += [name for name in self._roles if name in data.data_vars]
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
        self.by_subject = self._varying(by_sample=False)
        """Whatever else has one value a subject, with its number of distinct values."""
        self.by_sample = list(self._varying(by_sample=True))
        """The same for samples, and the measured variables if they are few."""
        if isinstance(data, xr.Dataset):
            self.promoted += [name for name in self.by_subject if name in data.data_vars]
            self.data = data.set_coords(self.promoted)
        # A variable that is taken out of a Dataset leaves these behind.
        designed = self.by_subject or len(selection.cohort_names) > 1
        wanted_attrs = _DESIGN_ATTRS if isinstance(data, xr.Dataset) and designed else ()
        self.design_attrs = {name: data.attrs[name] for name in wanted_attrs if name in data.attrs}

    @cached_property
    def colors(self) -> Colors:
        return cohort_colors(cohort_labels(self.outlines[self.first]))

    @property
    def covariates(self) -> list[str]:
        return [*self.by_subject, *self.by_sample]

    def _varying(self, by_sample: bool) -> dict[str, int]:
        study, data = self.outlines[self.first], self.data
        variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
        dims = [*study.entry_dims, *[study.sample_dim] * by_sample]
        taken = [*self._roles, *self.factors, *dims, *DROPPED]
        few = 1 < len(self.outlines) <= MOST_MASKING
        taken += [] if by_sample and few else list(self.outlines)
        levels = {
            name: 2 if by_sample else pd.Series(np.ravel(variable.values).astype(object)).nunique()
            for name, variable in variables.items()
            if isinstance(name, str)
            and name not in taken
            and not name.endswith("_censored")
            and (study.sample_dim if by_sample else study.subject_dim) in variable.dims
            and set(variable.dims) <= set(dims)
        }
        return {name: count for name, count in levels.items() if count > 1}

    @property
    def factors(self) -> list[str]:
        """Those whose cells are the cohorts."""
        study = self.outlines[self.first]
        if study.roster.factors is not None:
            return list(study.roster.factors.names)
        named = self.selection.cohort or self.data.attrs.get("cohort_column", "cohort")
        return [] if not study.grouped else [named] if isinstance(named, str) else list(named)

    @property
    def further_factors(self) -> list[str]:
        return [name for name, count in self.by_subject.items() if count <= MOST_LEVELS]

    def crossed_with(self, names: Sequence[str]) -> Catalogue:
        first = self.uncrossed
        if not names:
            return first
        selection = replace(first.selection, var=first.first, cohort=[*first.factors, *names])
        return Catalogue(first.data, selection, first)

    def labels_of(self, cohort: Any) -> dict[str, Any]:
        """The coordinates, and their values, that select a cohort."""
        study, names = self.outlines[self.first], self.selection.cohort_names
        if len(names) == 1 or (factors := study.roster.factors) is None:
            return {names[0]: cohort} if study.grouped and len(names) == 1 else {}
        codes = factors.codes[:, study.roster.cohort_labels.tolist().index(cohort)]
        return {
            name if name in self.data.coords else "cohort": levels[code]
            for name, levels, code in zip(factors.names, factors.levels, codes, strict=True)
        }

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
            symbol = symbols_of(own, dim)[0] or label
            names.append(label if symbol == label else f"{symbol} ({label})")
        measured = str(array.attrs.get("long_name", array.name or "value"))
        return ", ".join(names) + ("" if measured == "value" else f" {measured}")

    def heading(self, var: Hashable) -> str:
        """A variable's name, with any slash that the reader had to replace."""
        written = str(self.array(var).attrs.get("long_name", ""))
        return written if written.replace("/", "_") == var else str(var)

    def array(self, var: Hashable) -> xr.DataArray:
        """With all of its features."""
        if isinstance(self.data, xr.DataArray):
            return self.data
        return self.data[var].assign_attrs(self.design_attrs)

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
