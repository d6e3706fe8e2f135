"""Find the subjects, times and cohorts in any accepted layout, and bring them to one form."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.clock import Clock
from circxr.analysis.covariates import Covariates
from circxr.core.samples import Roster
from circxr.core.types import Array

Data = xr.Dataset | xr.DataArray


@dataclass(frozen=True)
class Selection:
    """Which measurements to analyse, and what the user calls their dimensions."""

    var: Hashable | None = None
    subject: str | None = None
    time: str | None = None
    cohort: str | None = None
    origin: Any = None
    cohorts: Any = None
    covariates: str | Sequence[str] | None = None


@dataclass(frozen=True)
class Study:
    values: Any
    """NumPy or dask, with shape (features ..., roster entry, sample)."""
    times: Array
    """Shape (roster entry or 1, sample)."""
    roster: Roster
    clock: Clock
    covariates: Covariates
    array: xr.DataArray
    """The measurements in the user's layout."""
    feature_dims: tuple[Hashable, ...]
    subject_dim: Hashable
    cohort_dim: Hashable | None
    """None unless the layout is a cube."""
    grouped: bool
    """Whether results get a cohort dimension."""

    @property
    def lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def feature_shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape[:-2])


def listing(names: Iterable[Any], most: int = 12) -> str:
    names = [name.item() if isinstance(name, np.generic) else name for name in names]
    rest = f", ... ({len(names)} in all)" if len(names) > most else ""
    return (", ".join(map(repr, names[:most])) or "none") + rest


def resolve(data: Data, selection: Selection) -> Study:
    """Check the layout and flatten it. No measurement is computed or changed."""
    if "circxr_result" in data.attrs:
        raise ValueError("This is a result, not measurements. Call this method on the data.")
    variables: Mapping[Any, xr.Variable] = (
        data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    )
    subject_dim, subject_labels = _subjects(data, variables, selection.subject or "subject")
    cohort_dim, cohort_labels = _cohorts(data, variables, selection.cohort, subject_dim)
    entry_dims = [dim for dim in (cohort_dim, subject_dim) if dim is not None]
    time_name = selection.time or "time"
    sample_dim = _sample_dim(data, variables, time_name, entry_dims)
    clock = Clock.of(variables[time_name], time_name, selection.origin)
    array = _measurements(data, selection.var, [*entry_dims, sample_dim], time_name)

    n_subjects = data.sizes[subject_dim]
    subject, subjects = _factorise(subject_labels, n_subjects, sort=False)
    if cohort_dim is not None:
        code, cohorts = _factorise(cohort_labels, data.sizes[cohort_dim], sort=False)
        cohort, subject = np.repeat(code, n_subjects), np.tile(subject, len(code))
    elif cohort_labels is not None:
        cohort, cohorts = _factorise(cohort_labels, n_subjects, sort=True)
    else:
        cohort, cohorts = np.zeros(n_subjects, int), np.array(["all"], object)
    _refuse_repeats(cohort, subject, cohorts, subjects)
    grouped = cohort_dim is not None or cohort_labels is not None

    def per_entry(variable: xr.Variable, *more: Hashable) -> Array:
        sizes = {dim: data.sizes[dim] for dim in (*entry_dims, *more)}
        values = variable.to_base_variable().set_dims(sizes).transpose(*sizes).values
        return values.reshape(len(cohort), *values.shape[len(entry_dims) :])

    feature_dims = tuple(dim for dim in array.dims if dim not in (*entry_dims, sample_dim))
    values = array.variable.transpose(*feature_dims, *entry_dims, sample_dim).data
    times = (
        clock.times.values[None] if clock.times.ndim == 1 else per_entry(clock.times, sample_dim)
    )
    columns = {
        name: _plain(per_entry(v))
        for name, v in _covariates(variables, selection, entry_dims).items()
    }
    if cohort_dim is not None:
        values = _merge_cohorts(values)
    if selection.cohorts is not None:
        chosen = _choose(cohorts if grouped else [], selection.cohorts)
        position = np.full(len(cohorts), -1)
        position[chosen] = np.arange(len(chosen))
        kept = np.flatnonzero(position[cohort] >= 0)
        if len(kept) < len(cohort):
            values = values[..., kept, :]
            times = times if len(times) == 1 else times[kept]
        columns = {name: column[kept] for name, column in columns.items()}
        cohort, subject, cohorts = position[cohort[kept]], subject[kept], cohorts[chosen]

    covariates = Covariates.of(columns, len(cohort))
    labelled = subject_labels is not None
    roster = Roster(
        cohort, subject, cohorts, subjects, covariates.columns, covariates.missing, labelled
    )
    return Study(
        values,
        times,
        roster,
        clock,
        covariates,
        array,
        feature_dims,
        subject_dim,
        cohort_dim,
        grouped,
    )


def _not_found(data: Data, role: str, name: str) -> ValueError:
    return ValueError(
        f"There is no dimension or coordinate {name!r}. Pass {role}= with one of: "
        f"{listing(dict.fromkeys([*data.dims, *data.coords]))}."
    )


def _subjects(
    data: Data, variables: Mapping[Any, xr.Variable], name: str
) -> tuple[Hashable, xr.Variable | None]:
    if name in data.dims:
        return name, variables.get(name)
    if name not in variables:
        raise _not_found(data, "subject", name)
    if variables[name].ndim != 1:
        raise ValueError(
            f"{name!r} must label one dimension of subjects, but has the dimensions "
            f"{variables[name].dims}. The two-stage methods need at least two subjects."
        )
    return variables[name].dims[0], variables[name]


def _cohorts(
    data: Data, variables: Mapping[Any, xr.Variable], given: str | None, subject_dim: Hashable
) -> tuple[Hashable | None, xr.Variable | None]:
    name = given or "cohort"
    if name in data.dims:
        return name, variables.get(name)
    if name not in variables and given is not None:
        raise _not_found(data, "cohort", name)
    if name not in variables or variables[name].ndim == 0:
        return None, None
    if variables[name].ndim > 1:
        raise ValueError(
            f"{name!r} must be a dimension, or a coordinate on {subject_dim!r} alone; it has the "
            f"dimensions {variables[name].dims}."
        )
    dim = variables[name].dims[0]
    return None if dim == subject_dim else dim, variables[name]


def _sample_dim(
    data: Data, variables: Mapping[Any, xr.Variable], name: str, entry_dims: list[Hashable]
) -> Hashable:
    if name not in variables and name in data.dims:
        raise ValueError(f"{name!r} has no values. Add them: ds.assign_coords({name}=hours).")
    if name not in variables:
        raise _not_found(data, "time", name)
    own = [dim for dim in variables[name].dims if dim not in entry_dims]
    if not own:
        raise ValueError(
            f"There is one {name!r} for each subject, but the method needs repeated measures of "
            "every subject. If this is a table with a row for each sample, reshape it with "
            "circxr.from_dataframe."
        )
    if len(own) > 1:
        raise ValueError(
            f"{name!r} may vary over cohorts, subjects and one dimension of samples, but it also "
            f"varies over {listing(own)}. Select along the extra dimension."
        )
    return own[0]


def _measurements(
    data: Data, var: Hashable | None, dims: list[Hashable], time_name: str
) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        if var is not None and var != data.name:
            raise ValueError(f"This DataArray is {data.name!r}, not {var!r}: leave out var.")
        array = data
    else:
        fitting = [
            n for n in data.data_vars if set(dims) <= set(data.variables[n].dims) and n != time_name
        ]
        numeric = [n for n in fitting if data.variables[n].dtype.kind in "iufb"] or fitting
        if var is None and len(numeric) != 1:
            raise ValueError(
                f"Name the variable to analyse; those with the dimensions {listing(dims)} are: "
                f"{listing(numeric)}. To analyse several at once, use ds.to_dataarray('feature')."
            )
        if var is not None and not (isinstance(var, Hashable) and var in data.data_vars):
            raise ValueError(f"There is no variable {var!r}. Choose one of: {listing(numeric)}.")
        array = data[numeric[0] if var is None else var]
    name = array.name or "the array"
    if not set(dims) <= set(array.dims):
        raise ValueError(
            f"{name!r} needs the dimensions {listing(dims)}; it has {listing(array.dims)}."
        )
    if empty := [dim for dim, size in array.sizes.items() if size == 0]:
        raise ValueError(
            f"{name!r} is empty along {listing(empty)}. Check the selection that made it."
        )
    if not isinstance(array.dtype, np.dtype) or array.dtype.kind not in "iufb":
        raise TypeError(
            f"{name!r} must hold real numbers, but holds {array.dtype} (text, perhaps). Convert it "
            "with .astype(float), or read the table with circxr.read_table, which names bad cells."
        )
    return array


def _plain(values: Array) -> Array:
    """Zarr returns text in NumPy's variable-width dtype, which pandas does not take."""
    return values.astype(object) if values.dtype.kind == "T" else values


def _factorise(labels: xr.Variable | None, size: int, sort: bool) -> tuple[Array, Array]:
    if labels is None:
        return np.arange(size), np.arange(size)
    categorical = isinstance(labels.dtype, pd.CategoricalDtype)
    values = pd.Categorical(labels.data) if categorical else _plain(labels.values)
    codes, distinct = pd.factorize(
        values.astype(object) if values.dtype.kind == "U" else values, sort=sort
    )
    if (codes < 0).any():
        raise ValueError(
            f"{(codes < 0).sum()} labels along {labels.dims[0]!r} are missing, the first at "
            f"position {(codes < 0).argmax()}. Label those subjects and their cohorts, or drop "
            "them."
        )
    distinct = np.asarray(distinct)
    if distinct.dtype.kind in "iufb":
        return codes, distinct
    return codes, np.array(
        [v.decode() if isinstance(v, bytes) else str(v) for v in distinct], object
    )


def _refuse_repeats(cohort: Array, subject: Array, cohorts: Array, subjects: Array) -> None:
    cells = np.bincount(cohort * len(subjects) + subject)
    if len(cells) and cells.max() > 1:
        c, s = divmod(int(cells.argmax()), len(subjects))
        raise ValueError(
            f"Subject {listing([subjects[s]])} appears twice in cohort {listing([cohorts[c]])}. "
            "Give each subject and cohort its own label, or join that subject's samples into one "
            "series."
        )


def _merge_cohorts(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return values.reshape(*values.shape[:-3], -1, values.shape[-1])
    merged: Any = np.concatenate([values[..., c, :, :] for c in range(values.shape[-3])], axis=-2)
    return merged.rechunk({merged.ndim - 2: -1}) if values.numblocks[-3:-1] == (1, 1) else merged


def _choose(labels: Any, wanted: Any) -> list[int]:
    wanted = [wanted] if np.ndim(wanted) == 0 else np.asarray(wanted, object).tolist()
    known = list(labels)
    unknown = [label for label in wanted if label not in known]
    if unknown or not wanted:
        raise ValueError(
            f"There is no cohort {listing(unknown)}. The cohorts are: {listing(known)}."
        )
    if len(set(wanted)) < len(wanted):
        raise ValueError(f"cohorts names one cohort twice: {listing(wanted)}. List each once.")
    return [known.index(label) for label in wanted]


def _covariates(
    variables: Mapping[Any, xr.Variable], selection: Selection, entry_dims: list[Hashable]
) -> dict[str, xr.Variable]:
    given = selection.covariates
    names = [] if given is None else [given] if isinstance(given, str) else list(given)
    valid = [
        n
        for n, v in variables.items()
        if entry_dims[-1] in v.dims and set(v.dims) <= set(entry_dims)
    ]
    if unknown := [name for name in names if name not in valid]:
        valid = [name for name in valid if name not in entry_dims]
        raise ValueError(
            f"A covariate needs one value for each subject, which {listing(unknown)} does not "
            f"have. Choose from: {listing(valid)}; or add one with ds.assign_coords."
        )
    return {name: variables[name] for name in names}
