"""Find the subjects, times and cohorts in any accepted layout, and bring them to one form."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.study import adjustments, cells
from circxr.analysis.study.adjustments import Covariates, by_subject
from circxr.analysis.study.clock import Clock
from circxr.analysis.study.labels import choose, factorise, plain
from circxr.analysis.study.roles import Data, Roles, check_features, find_roles, variables_of
from circxr.analysis.study.wording import listing
from circxr.core.samples import COVARIATES, Roster
from circxr.core.settings import MOST_COHORTS
from circxr.core.types import Array, Named

__all__ = ["Data", "Selection", "Study", "listing", "resolve"]

EXCLUDED = "excluded_subjects"
"""The attribute that holds, as JSON, the subjects that the user removed and why."""
ONE_SERIES = "series"
"""The subject label of a series that has none."""


@dataclass(frozen=True)
class Selection:
    """Which measurements to analyse, and what the user calls their dimensions."""

    var: Hashable | None = None
    subject: str | None = None
    time: str | None = None
    cohort: str | Sequence[str] | None = None
    """One name, or those of crossed factors."""
    origin: Any = None
    cohorts: Any = None
    covariates: str | Sequence[str] | None = None
    cluster: str | Literal[False] | None = None
    """By default, the coordinate that the data's attribute ``cluster`` names; False for none."""
    exposure: str | None = None

    def __post_init__(self) -> None:
        if self.cohort is not None and not isinstance(self.cohort, str):
            names = list(self.cohort) if np.iterable(self.cohort) else [self.cohort]
            object.__setattr__(self, "cohort", names[0] if len(names) == 1 else names)

    @property
    def cohort_names(self) -> list[str]:
        return _names(self.cohort) or ["cohort"]

    @property
    def covariate_names(self) -> list[str]:
        return _names(self.covariates)


def _names(given: str | Sequence[str] | None) -> list[str]:
    return [] if given is None else [given] if isinstance(given, str) else list(given)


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
    subject_dim: Hashable | None
    """None for one series, which has one roster entry a cohort."""
    cohort_dim: Hashable | None
    """None unless the layout is a cube."""
    grouped: bool
    """Whether results get a cohort dimension."""
    sample_dim: Hashable | None
    """None for one sample a subject."""
    zeros: Array | None = None
    """Each roster entry's own time 0, if ``origin`` named a marker."""
    kept: Array | None = None
    """With chosen cohorts, each roster entry's position in the flattened `entry_dims`."""
    extras: Named = field(default_factory=dict)
    """Further arrays by sample, for `Samples.extras`: (..., roster entry or 1, sample)."""
    sample_covariates: tuple[str, ...] = ()
    """The names of the covariates in `extras`, which `covariates` does not hold."""
    cluster: str = ""
    """The name of the roster's clusters."""
    exposure: str | None = None
    """The name of the counts' exposure, if it is among the `extras`."""

    def by_sample(self, variable: xr.Variable) -> Array:
        """A variable over any of the cohorts, subjects and samples, as (entry or 1, sample)."""
        if not set(variable.dims) & set(self.entry_dims):
            return _spread(variable, self.array.sizes, [], self.sample_dims)
        values = _spread(variable, self.array.sizes, self.entry_dims, self.sample_dims)
        return values if self.kept is None else values[self.kept]

    def by_entry(self, variable: xr.Variable) -> Array:
        """A variable over any of the cohorts and subjects, as (entry,)."""
        return np.broadcast_to(plain(self.by_sample(variable)[:, 0]), self.roster.cohort.shape)

    @property
    def entry_dims(self) -> list[Hashable]:
        """The dimensions of `array` that the roster's entries run over."""
        return [dim for dim in (self.cohort_dim, self.subject_dim) if dim is not None]

    @property
    def sample_dims(self) -> list[Hashable]:
        return [] if self.sample_dim is None else [self.sample_dim]

    @property
    def lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def feature_shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape[:-2])


def resolve(data: Data, selection: Selection) -> Study:
    """Check the layout and flatten it. No measurement is computed or changed."""
    if "circxr_result" in data.attrs:
        raise ValueError("This is a result, not measurements. Call this method on the data.")
    data = cells.along_one_dimension(data, selection.cohort, selection.subject or "subject")
    variables = variables_of(data)
    roles = find_roles(data, selection.subject, selection.time, selection.cohort)
    entry_dims, sample_dims = roles.entry_dims, roles.sample_dims
    if isinstance(selection.origin, str) and selection.origin in variables:
        clock = Clock.from_marker(variables, roles, selection.origin)
    else:
        clock = Clock.of(variables[roles.time_name], roles.time_name, selection.origin)
    given = adjustments.covariates(variables, selection.covariate_names, roles)
    cluster = adjustments.cluster_name(data, selection.cluster, roles)
    labels = [selection.subject or "subject", *selection.cohort_names, cluster]
    not_measured = [roles.time_name, clock.origin, selection.exposure, *labels, *given]
    array = _measurements(data, selection.var, [*entry_dims, *sample_dims], not_measured)
    feature_dims = tuple(dim for dim in array.dims if dim not in (*entry_dims, *sample_dims))
    check_features(data, roles, feature_dims)
    cohort, subject, cohorts, subjects = _entries(data, roles)
    grouped = roles.cohort_dim is not None or roles.cohort_labels is not None
    grouped = grouped or bool(roles.factors)

    def per_entry(variable: xr.Variable, *more: Hashable) -> Array:
        return _spread(variable, data.sizes, entry_dims, more)

    values = _flattened(array, feature_dims, roles)
    shared_times = clock.times.dims == (roles.sample_dim,)
    times = clock.times.values[None] if shared_times else per_entry(clock.times, *sample_dims)
    factors = roles.factors or cells.declared(data, roles.cohort_labels, entry_dims)
    levels = {name: plain(per_entry(variable)[:, 0]) for name, variable in factors.items()}
    zeros = None if clock.zeros is None else per_entry(clock.zeros)[:, 0]
    kept = None
    if selection.cohorts is not None:
        chosen = choose(cohorts if grouped else [], selection.cohorts)
        position = np.full(len(cohorts), -1)
        position[chosen] = np.arange(len(chosen))
        kept = np.flatnonzero(position[cohort] >= 0)
        if len(kept) < len(cohort):
            values = values[..., kept, :]
            times = times if len(times) == 1 else times[kept]
        levels = {name: column[kept] for name, column in levels.items()}
        zeros = None if zeros is None else zeros[kept]
        cohort, subject, cohorts = position[cohort[kept]], subject[kept], cohorts[chosen]

    _refuse_too_many(cohorts, selection.cohort or "cohort")
    labelled = roles.subject_labels is not None and roles.subject_dim is not None
    none = Covariates.of({}, len(cohort))
    roster = Roster(cohort, subject, cohorts, subjects, none.columns, none.missing, labelled)
    study = Study(
        values,
        times,
        replace(roster, factors=cells.factors_of(levels, cohort, len(cohorts))),
        clock,
        none,
        array,
        feature_dims,
        roles.subject_dim,
        roles.cohort_dim,
        grouped,
        roles.sample_dim,
        zeros,
        kept,
    )
    if zeros is not None:
        _refuse_missing(f"The origin {selection.origin!r}", ~np.isfinite(zeros), study)
    if cluster:
        study = _with_clusters(study, cluster, variables[cluster])
    return _with_covariates(study, given) if given else study


def _with_clusters(study: Study, name: str, variable: xr.Variable) -> Study:
    labels = pd.Series(study.by_entry(variable)).replace("", None)
    _refuse_missing(f"The cluster {name!r}", labels.isna().to_numpy(), study)
    roster = replace(study.roster, cluster=pd.factorize(labels)[0])
    return replace(study, roster=roster, cluster=name)


def _with_covariates(study: Study, given: Mapping[str, xr.Variable]) -> Study:
    """One that never varies within a subject is the subject's, whatever its dimensions."""
    n_entries, n_samples = study.values.shape[-2:]
    fixed: dict[str, Any] = {}
    varying: dict[str, Any] = {}
    for name, variable in given.items():
        if study.sample_dim in variable.dims:
            values = np.broadcast_to(plain(study.by_sample(variable)), (n_entries, n_samples))
        else:
            values = plain(study.by_sample(variable)[:, :1])
        own = by_subject(values)
        target, column = (varying, values.ravel()) if own is None else (fixed, own)
        categorical = isinstance(variable.dtype, pd.CategoricalDtype)
        target[name] = pd.Categorical(column, dtype=variable.dtype) if categorical else column
    covariates = Covariates.of(fixed, n_entries)
    roster = replace(
        study.roster, covariates=covariates.columns, lacks_covariate=covariates.missing
    )
    study = replace(study, roster=roster, covariates=covariates)
    if not varying:
        return study
    found = Covariates.of(varying, n_entries * n_samples)
    missing = found.missing.reshape(n_entries, n_samples)
    return replace(
        study,
        values=adjustments.without_samples(study.values, missing, study.times, list(varying)),
        roster=replace(roster, sample_scales=found.scales),
        extras={COVARIATES: found.columns.reshape(-1, n_entries, n_samples)},
        sample_covariates=tuple(found.names),
    )


def _spread(
    variable: xr.Variable,
    sizes: Mapping[Hashable, int],
    rows: Sequence[Hashable],
    columns: Sequence[Hashable],
) -> Array:
    """Broadcast to a matrix whose rows and columns run over these dimensions."""
    shape = {dim: sizes[dim] for dim in (*rows, *columns)}
    bare = xr.Variable(variable.dims, variable.values, fastpath=True)
    values = bare.set_dims(shape).transpose(*shape).values
    return values.reshape(math.prod(sizes[dim] for dim in rows), -1)


def _refuse_too_many(cohorts: Array, name: Any) -> None:
    if len(cohorts) > MOST_COHORTS:
        raise AdviceError(
            f"{name!r} has {len(cohorts):,} different values ({listing(cohorts, 3)}), but a study "
            f"can have at most {MOST_COHORTS} cohorts. It may hold labels of samples, or "
            "measurements.",
            [
                Fix("Name the column that holds the groups", {"cohort": Blank("NAME")}),
                Fix("Or choose some of these", {"cohorts": [Blank("COHORT")]}),
            ],
        )


def _refuse_missing(what: str, missing: Array, study: Study) -> None:
    """Entries without data may lack it. Lazy data show which those are only on computing."""
    lacking, values = np.flatnonzero(missing), study.values
    subjects = study.roster.subject_labels[study.roster.subject]
    if isinstance(values, np.ndarray):
        seen = ~np.isnan(values[..., lacking, :]).all(axis=-1)
        lacking = lacking[np.any(seen, axis=tuple(range(seen.ndim - 1)))]
    elif len(lacking) < len(missing):
        return
    if len(lacking):
        raise AdviceError(
            f"{what} is missing for {listing(dict.fromkeys(subjects[lacking]))}.",
            [Fix("Fill it in, or leave out those subjects")],
        )


def _entries(data: Data, roles: Roles) -> tuple[Array, Array, Array, Array]:
    """Each entry's cohort and subject as positions, then the labels of cohorts and of subjects."""
    if roles.subject_dim is not None:
        n_subjects, labels = data.sizes[roles.subject_dim], roles.subject_labels
    else:
        label = ONE_SERIES if roles.subject_labels is None else roles.subject_labels.values
        n_subjects, labels = 1, xr.Variable("subject", np.atleast_1d(label))
    subject, subjects = factorise(labels, n_subjects, sort=False)
    if roles.factors:
        codes, levels = zip(*(_levels(name, data, roles) for name in roles.factors), strict=True)
        cohort, cohorts = cells.crossed(codes, levels)
        subject = np.tile(subject, len(cohort) // n_subjects)
    elif roles.cohort_dim is not None:
        code, cohorts = factorise(roles.cohort_labels, data.sizes[roles.cohort_dim], sort=False)
        cohort, subject = np.repeat(code, n_subjects), np.tile(subject, len(code))
    elif roles.cohort_labels is not None:
        cohort, cohorts = factorise(roles.cohort_labels, n_subjects, sort=True)
    else:
        cohort, cohorts = np.zeros(n_subjects, int), np.array(["all"], object)

    places, repeats = np.unique(cohort * len(subjects) + subject, return_counts=True)
    if repeats.max() > 1:
        c, s = divmod(int(places[repeats.argmax()]), len(subjects))
        fix = "Give each subject and cohort its own label, or join that subject's samples."
        if roles.sample_dim is None:
            fix = (
                "If this is a table of repeated measures with a row for each sample, reshape it "
                "with circxr.from_dataframe."
            )
        raise ValueError(
            f"Subject {listing([subjects[s]])} appears twice in cohort {listing([cohorts[c]])}. "
            + fix
        )
    return cohort, subject, cohorts, subjects


def _levels(name: str, data: Data, roles: Roles) -> tuple[Array, Array]:
    """Each entry's position among a factor's levels, which are in the order that cohorts have."""
    factor = roles.factors[name]
    if roles.sample_dim in factor.dims or not set(factor.dims) <= set(roles.entry_dims):
        raise ValueError(
            f"A factor needs one value for each subject or cohort, but {name!r} varies over "
            f"{listing(factor.dims)}. For one that varies by sample, use covariates=."
        )
    flat = factor if factor.ndim == 1 else xr.Variable("cells", factor.values.ravel())
    if n_missing := pd.isna(plain(flat.values)).sum():
        raise ValueError(
            f"The factor {name!r} is missing for {n_missing} of {flat.size}. Fill it in, or drop "
            "those subjects."
        )
    codes, levels = factorise(flat, flat.size, sort=factor.dims != (roles.cohort_dim,))
    positions = xr.Variable(factor.dims, codes.reshape(factor.shape))
    return _spread(positions, data.sizes, roles.entry_dims, [])[:, 0], levels


def _flattened(array: xr.DataArray, feature_dims: tuple[Hashable, ...], roles: Roles) -> Any:
    """The measurements with shape (features ..., entry, sample)."""
    values = array.variable.transpose(*feature_dims, *roles.entry_dims, *roles.sample_dims).data
    if roles.sample_dim is None:
        values = values[..., None]
    if roles.subject_dim is None:
        values = values[..., None, :]
    return values if roles.cohort_dim is None else _merge_cohorts(values)


def _measurements(
    data: Data, var: Hashable | None, dims: list[Hashable], not_measured: list[Any]
) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        if var is not None and var != data.name:
            raise ValueError(f"This DataArray is {data.name!r}, not {var!r}: leave out var.")
        array = data
    else:
        fitting = [
            n
            for n in data.data_vars
            if set(dims) <= set(data.variables[n].dims) and n not in not_measured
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
    if EXCLUDED in data.attrs and EXCLUDED not in array.attrs:
        return array.assign_attrs({EXCLUDED: data.attrs[EXCLUDED]})
    return array


def _merge_cohorts(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return values.reshape(*values.shape[:-3], -1, values.shape[-1])
    merged: Any = np.concatenate([values[..., c, :, :] for c in range(values.shape[-3])], axis=-2)
    return merged.rechunk({merged.ndim - 2: -1}) if values.numblocks[-3:-1] == (1, 1) else merged
