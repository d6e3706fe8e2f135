"""Label the core's arrays as a Dataset that survives NetCDF and Zarr."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from circxr import __version__
from circxr.analysis.results import provenance
from circxr.analysis.study import likelihood
from circxr.analysis.study.clock import NO_ORIGIN, repeats_daily
from circxr.analysis.study.layout import EXCLUDED, Study, listing
from circxr.analysis.study.wear import DROPPED, dropped_counts
from circxr.core.population.outcomes import Failure
from circxr.core.samples import Roster
from circxr.core.settings import Model
from circxr.core.subjects.fits import Exclusion
from circxr.core.types import Array

FORMAT = 1
CURVES = ("fit", "findings")
"""The kinds of result that hold fitted curves."""
DESCRIPTIONS = ("rest_activity", "waveform", "windows", "free_run", "events")
"""The kinds that describe each subject, and then average the descriptions."""
COHORT = ("cohort",)
SUBJECT = ("cohort", "subject")
# Zarr 3 has no stable format for fixed-width text, and xarray cannot save again what it read from
# Zarr 2 as Python objects. So all text is stored as variable-width, where xarray can.
_RECENT = tuple(map(int, xr.__version__.split(".")[:2])) >= (2026, 9)
TEXT_ENCODING = {"dtype": "T"} if _RECENT and hasattr(np.dtypes, "StringDType") else None


@dataclass(frozen=True)
class Field:
    dims: tuple[str, ...]
    long_name: str
    units: str | None = "1"
    """May hold ``{value}`` and ``{time}``, for the units of the measurements and of time."""
    dtype: Any = np.float64
    words: type[IntEnum] | None = None
    """The codes that this text variable spells out."""


def text_field(dims: tuple[str, ...], long_name: str, words: type[IntEnum]) -> Field:
    return Field(dims, long_name, None, np.dtype(f"U{max(len(w.name) for w in words)}"), words)


def with_uncertainty(
    name: str, dims: tuple[str, ...], long_name: str, units: str
) -> dict[str, Field]:
    return {
        name: Field(dims, long_name, units),
        f"{name}_se": Field(dims, f"standard error of {long_name}", units),
        f"{name}_ci": Field((*dims, "bound"), f"confidence interval of {long_name}", units),
    }


def bookkeeping(dims: tuple[str, ...]) -> dict[str, Field]:
    """What every result says of its subjects, and of its gaps along ``dims``."""
    return {
        "n_subjects": Field(("cohort",), "number of subjects included", dtype=np.int64),
        "failure": text_field(dims, "why the result is NaN; empty if it is not", Failure),
        "subject_exclusion": text_field(
            SUBJECT, "why the subject is left out; empty if not", Exclusion
        ),
    }


def model_attrs(model: Model) -> dict[str, Any]:
    return {name: int(v) if isinstance(v, bool) else v for name, v in vars(model).items()}


def labels(values: Any) -> Array:
    return np.array(list(values), object)


@dataclass(frozen=True)
class Result:
    """The description of a result, before its numbers exist."""

    kind: str
    fields: Mapping[str, Field]
    coords: dict[Hashable, Any]
    attrs: dict[str, Any]
    roster: Roster
    grouped: bool
    feature_dims: tuple[Hashable, ...]
    feature_coords: dict[Hashable, Any] = field(repr=False)
    counts: dict[str, xr.Variable] = field(default_factory=dict, repr=False)
    """Variables that come from the data as they are."""

    def __getstate__(self) -> dict[str, Any]:
        # Tasks need no feature labels or counts, which can be long, or lazy themselves.
        return vars(self) | {"feature_coords": {}, "counts": {}}

    @classmethod
    def of(
        cls,
        kind: str,
        study: Study,
        fields: Mapping[str, Field],
        coords: Mapping[str, Any],
        settings: Mapping[str, Any],
        period: float,
    ) -> Result:
        roster, array = study.roster, study.array
        used = {dim for spec in fields.values() for dim in spec.dims}
        own: dict[Hashable, Any] = {"cohort": roster.cohort_labels} if study.grouped else {}
        own.update(subject=roster.subject_labels, **coords)
        if "bound" in used:
            own["bound"] = labels(["lower", "upper"])
        if clash := [dim for dim in study.feature_dims if dim in own or dim in fields]:
            raise ValueError(
                f"The result needs the name {listing(clash)}: rename that dimension of the data."
            )
        carried = {
            name: variable
            for name, variable in array.coords.variables.items()
            if set(variable.dims) <= set(study.feature_dims)
            and name not in own
            and name not in fields
            and name not in DROPPED
        }
        attrs = {
            "circxr_result": kind,
            "circxr_format": FORMAT,
            "circxr_version": __version__,
            "variable": str(array.name if array.name is not None else "value"),
            "variable_long_name": str(array.attrs.get("long_name", array.name or "value")),
            "variable_units": str(array.attrs.get("units", "")),
            "time_units": study.clock.unit_label(period),
            "origin": study.clock.origin or NO_ORIGIN,
            "time_zone": study.clock.zone,
            "time_scale": study.clock.scale,
            **settings,
        }
        attrs |= likelihood.result_attrs(study, attrs)
        if EXCLUDED in array.attrs:
            attrs[EXCLUDED] = str(array.attrs[EXCLUDED])
        if kind in CURVES and study.zeros is not None:
            own["subject_origin"] = _subject_origins(study, study.zeros)
        elif (
            kind in CURVES and study.clock.origin and (study.clock.zone or not repeats_daily(attrs))
        ):
            attrs["circxr_n_curves"] = math.prod(study.feature_shape) * roster.n_cohorts
        along = [name for name, variable in carried.items() if variable.dims not in ((), (name,))]
        counts = dropped_counts(study) if kind in (*CURVES, *DESCRIPTIONS) else {}
        # Zarr forgets the order of variables, which is that of a table's columns.
        attrs["circxr_order"] = json.dumps(
            [*own, *map(str, along), *fields, *counts], separators=(",", ":")
        )
        return cls(
            kind,
            fields,
            own,
            attrs,
            roster,
            study.grouped,
            study.feature_dims,
            _storable(array, carried),
            counts,
        )

    def _dims(self, spec: Field) -> tuple[str, ...]:
        return tuple(dim for dim in spec.dims if self.grouped or dim != "cohort")

    def shapes(self) -> dict[str, tuple[tuple[int, ...], Any]]:
        """Each variable's shape without the features, and its dtype."""
        return {
            name: (tuple(len(self.coords[dim]) for dim in self._dims(spec)), spec.dtype)
            for name, spec in self.fields.items()
        }

    def arrange(
        self, named: Mapping[str, Array], feature_shape: tuple[int, ...]
    ) -> dict[str, Array]:
        """Put features first, subjects under their cohorts, and codes into words."""
        roster = self.roster
        cells = roster.cohort * len(roster.subject_labels) + roster.subject
        n_cells = roster.n_cohorts * len(roster.subject_labels)
        in_place = np.array_equal(cells, np.arange(n_cells))
        arranged = {}
        for name, (shape, dtype) in self.shapes().items():
            spec, array = self.fields[name], named[name]
            if spec.dims[:2] == SUBJECT and not in_place:
                code = Exclusion.NO_DATA if spec.words else 0
                fill = np.nan if array.dtype.kind == "f" else code
                array, entries = np.full((n_cells, *array.shape[1:]), fill, array.dtype), array
                array[cells] = entries
            last = array.ndim - 1
            array = array.transpose(last, *range(last)).reshape(feature_shape + shape)
            # Spelt last, text lies in C order. Zarr scrambles it in Fortran order.
            array = array.astype(dtype, copy=False) if spec.words is None else _spell(array, spec)
            arranged[name] = array if array.flags.writeable else array.copy()
        return arranged

    def dataset(self, arrays: Mapping[str, Any]) -> xr.Dataset:
        units = {"value": self.attrs["variable_units"], "time": self.attrs["time_units"]}
        variables = {}
        for name, spec in self.fields.items():
            attrs = {"long_name": spec.long_name}
            if spec.units and (unit := spec.units.format(**units)):
                attrs["units"] = unit
            dims = (*self.feature_dims, *self._dims(spec))
            encoding = TEXT_ENCODING if spec.words else None
            variables[name] = xr.Variable(dims, arrays[name], attrs, encoding, fastpath=True)
        holds_times = any("{time}" in (spec.units or "") for spec in self.fields.values())
        record = provenance.record(self.attrs, holds_times)
        like = variables.get("failure", next(iter(variables.values())))
        settings = variables[self.kind + provenance.SUFFIX] = provenance.record_variable(
            record, like
        )
        settings.encoding = TEXT_ENCODING or {}
        variables |= {name: counts.copy(deep=False) for name, counts in self.counts.items()}
        coords, indexes = _indexed(self.feature_coords | self.coords)
        return _assembled(variables, coords, indexes, self.attrs | {provenance.OWN_RECORD: record})


def _assembled(variables: dict, coords: dict, indexes: dict, attrs: dict[str, Any]) -> xr.Dataset:
    """The public constructor copies and aligns every variable, which is a third of a small fit."""
    direct = getattr(xr.Dataset, "_construct_direct", None)
    if direct is None:
        return xr.Dataset(variables, xr.Coordinates(coords, indexes), attrs)
    return direct(variables | coords, set(coords), attrs=attrs, indexes=indexes)


def _subject_origins(study: Study, zeros: Array) -> xr.Variable:
    roster = study.roster
    missing = np.datetime64("NaT", "ns") if zeros.dtype.kind == "M" else np.nan
    cells = np.full((roster.n_cohorts, len(roster.subject_labels)), missing)
    cells[roster.cohort, roster.subject] = zeros
    origins = xr.Variable(SUBJECT, cells, {"long_name": f"subject's {study.clock.scale}"})
    return origins if study.grouped else origins[0]


def _indexed(coords: Mapping[Hashable, Any]) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Variables and their indexes. xarray's own type inference would outlast a small fit."""
    variables: dict[Any, Any] = {}
    indexes: dict[Any, Any] = {}
    for name, coord in coords.items():
        if isinstance(coord, np.ndarray):
            coord = xr.Variable((name,), coord, fastpath=True)
        elif isinstance(coord, tuple):
            coord = xr.Variable(*coord)
        if coord.dims == (name,):
            own = pd.Index(coord.values, object if coord.dtype.kind in "OT" else None, name=name)
            index = indexes[name] = PandasIndex(own, name)
            variables |= index.create_variables({name: coord})
        else:
            variables[name] = coord.copy(deep=False)
        if _is_text(coord):
            variables[name].encoding = TEXT_ENCODING or {}
    return variables, indexes


def _is_text(coord: xr.Variable) -> bool:
    if coord.dtype.kind not in "OT" or not isinstance(cells := coord.data, np.ndarray):
        return False
    return (
        cells.dtype.kind == "T" or pd.api.types.infer_dtype(cells.ravel(), skipna=False) == "string"
    )


def _spell(codes: Array, spec: Field) -> Array:
    text = np.zeros(codes.shape, spec.dtype)
    for word in spec.words or ():
        if word.name != "NONE":
            text[codes == word.value] = word.name.lower().replace("_", " ")
    return text


def _storable(array: xr.DataArray, coords: dict[Hashable, xr.Variable]) -> dict[Hashable, Any]:
    """Without what NetCDF and Zarr refuse: categories become text, a MultiIndex its levels."""
    storable: dict[Hashable, Any] = {}
    for name, variable in coords.items():
        if isinstance(variable.dtype, pd.CategoricalDtype):
            storable[name] = xr.Variable(variable.dims, labels(map(str, variable.values)))
        elif variable.dtype.kind == "U" and variable.chunks is None:
            storable[name] = xr.Variable(
                variable.dims, variable.values.astype(object), variable.attrs
            )
        elif name in array.xindexes and isinstance(array.indexes[name], pd.MultiIndex):
            if name not in array.dims:
                storable[name] = xr.Variable(variable.dims, variable.values)
        else:
            storable[name] = variable
    return storable


def kind_of_joined(result: xr.Dataset | xr.DataArray, call: str, *kinds: str) -> str:
    """The kind of a result, which must be one of ``kinds``. Its parts may differ in settings."""
    kind = result.attrs.get("circxr_result")
    if kind not in kinds or not isinstance(result, xr.Dataset):
        found = f"a {kind} result" if kind else "not a whole circxr result"
        raise ValueError(f"{call} needs a result of kind {listing(kinds)}, but this is {found}.")
    if result.attrs.get("circxr_format", FORMAT) > FORMAT:
        raise ValueError("This result was stored by a newer circxr. Upgrade circxr to use it.")
    return str(kind)


def kind_of(result: xr.Dataset | xr.DataArray, call: str, *kinds: str) -> str:
    """The same for a result that is to be read by its attrs, and its own dimensions by position."""
    kind = kind_of_joined(result, call, *kinds)
    assert isinstance(result, xr.Dataset)
    provenance.require_one(result, call)
    if moved := list(_first_order(result)):
        raise ValueError(f"{call} needs {listing(moved)} in order. Restore that with .sortby().")
    return kind


def as_made(data: Any) -> Any:
    """A result as `kind_of` wants it, after selecting, reordering or joining; data as they are."""
    if not isinstance(data, xr.Dataset) or "circxr_result" not in data.attrs:
        return data
    result = provenance.settled(data)
    if "K" in result.attrs and "harmonic" in result.indexes and "harmonic" in own_dims(result):
        padding = result.indexes["harmonic"] > result.attrs["K"]  # from a join with a higher K
        result = result.isel(harmonic=~padding) if padding.any() else result
    order = _first_order(result)
    return result.isel(order) if order else result


def _first_order(result: xr.Dataset) -> dict[Hashable, Array]:
    """The positions that would sort the dimensions whose order carries meaning."""
    dims = {"harmonic", "bound", "period"} & own_dims(result) & set(result.indexes)
    indexes = {dim: result.indexes[dim] for dim in dims}
    return {dim: at.argsort() for dim, at in indexes.items() if not at.is_monotonic_increasing}


# A result's own dimensions, each with the variables that show it to be in use. Where it is not, the
# data may give that name to their features.
_IN_USE = {
    "harmonic": {"amplitude", "subject_amplitude", "amplitude_difference", "order"},
    "parameter": {"covariance"},
    "parameter_other": {"covariance"},
    "covariate": {"midline_effect"},
    "pair": {"reference", "compared", "midline_difference"},
    "term": {"contrast_term"},
    "contrast": {"contrast_term"},
    "sample_covariate": {"sample_effect"},
    "resample": {"null_statistic"},
    "estimator": {"order"},
    "period": {"variance_explained", "subject_variance_explained"},
    "cycle_time": {"waveform"},
    "day": {"daily_amplitude"},
    "window": {"window_mean", "subject_window_mean"},
    "window_pair": {"window_contrast", "subject_window_contrast"},
}


def own_dims(result: xr.Dataset) -> set[Hashable]:
    """The names of the dimensions that are no features, even if a selection has removed them."""
    own: set[Hashable] = {dim for dim, signs in _IN_USE.items() if signs & result.variables.keys()}
    if any(str(name).endswith("_ci") for name in result.variables):
        own.add("bound")
    return own | set(SUBJECT)


def feature_dims(result: xr.Dataset) -> list[Hashable]:
    """The dimensions that a result carries through from the data."""
    names = ["failure"] if "failure" in result else list(result.data_vars)
    dims = dict.fromkeys(dim for name in names for dim in result.variables[name].dims)
    own = own_dims(result)
    return [dim for dim in dims if dim not in own]


_NOT_BY_COHORT = {"covariate", "pair", "term", "contrast"}


def with_cohorts(result: xr.Dataset) -> xr.Dataset:
    """Give a result for one group, or one selected cohort, a cohort dimension of length 1."""
    if "cohort" in result.dims:
        return result
    label = result["cohort"].item() if "cohort" in result.coords else "all"
    result = result.drop_vars("cohort", errors="ignore")
    own = {name: result.variables[name] for name in result.data_vars}
    along = {
        name: variable.set_dims(("cohort", *variable.dims))
        for name, variable in own.items()
        if not _NOT_BY_COHORT & set(variable.dims)
    }
    return result.assign(along).assign_coords(cohort=labels([label]))
