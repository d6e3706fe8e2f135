"""Line up a fit with measurements, by label."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.study.labels import as_text
from circxr.analysis.study.layout import Study
from circxr.analysis.study.wording import listing

_OWN_NAMES = ("cohort", "subject", "harmonic")


def match_subjects(fit: xr.Dataset, study: Study, cohort_name: str) -> xr.Dataset:
    """The fit's variables along the data's own dimensions of cohorts and subjects."""
    roster, array = study.roster, study.array
    wanted = {"subject": roster.subject_labels[roster.subject]}
    if study.grouped:
        wanted["cohort"] = roster.cohort_labels[roster.cohort]
    elif "cohort" in fit.dims or ("cohort" in fit.coords and cohort_name in array.coords):
        wanted["cohort"] = np.atleast_1d(array.coords.get(cohort_name, "all"))[roster.cohort]
    for name, values in wanted.items():
        known = np.atleast_1d(fit.coords.get(name, []))
        if lacking := sorted(set(values.tolist()) - set(known.tolist())):
            raise ValueError(
                f"The fit has no {name} {listing(lacking)}. Select the same {name}s of the data."
            )
        if name in fit.dims and not fit.indexes[name].is_unique:
            raise ValueError(f"The fit has one {name} twice. Select the part that fits these data.")
    numbered = study.subject_dim is not None and not roster.labelled
    if numbered and fit["subject"].size != len(roster.subject_labels):
        raise ValueError(
            "The subjects have no labels, and the fit has another number of them. Label them "
            "before fitting, as ds.assign_coords(subject=...) does."
        )
    shape = [array.sizes[dim] for dim in study.entry_dims]
    positions = {
        name: xr.Variable(study.entry_dims, fit.indexes[name].get_indexer(values).reshape(shape))
        for name, values in wanted.items()
        if name in fit.dims
    }
    return fit.isel(positions).drop_vars(["cohort", "subject"], errors="ignore")


def match_features(
    fit: xr.Dataset, fit_dims: list[Hashable], joined_along: list[Hashable], study: Study
) -> xr.Dataset:
    """The fit's features in the order of the data's, and NaN for those that it lacks.

    A dimension ``joined_along`` holds several fits of the same data, and is kept.
    """
    array = study.array
    for dim in dict.fromkeys([*fit_dims, *study.feature_dims]):
        names = _label_names(fit, array, dim)
        if dim not in fit.dims:
            if not names and array.sizes[dim] > 1:
                raise ValueError(f"The fit is of one feature, but the data vary over {dim!r}.")
            _require_same(fit, array, names)
        elif names:
            fit = _by_label(fit, array, dim, names)
        elif dim in array.dims:
            if fit.sizes[dim] != array.sizes[dim] or dim in fit.coords or dim in array.coords:
                raise ValueError(
                    f"The fit and the data cannot be matched along {dim!r}. Give both the same "
                    "labels there."
                )
        elif fit.sizes[dim] > 1 and dim not in joined_along:
            raise ValueError(
                f"The fit varies over {dim!r}, and the data do not say which of those they are. "
                "Select the same one of the fit."
            )
    selected = [n for n, c in array.coords.items() if not c.ndim and n in fit.coords]
    _require_same(fit, array, [n for n in selected if not fit[n].ndim and n not in _OWN_NAMES])
    return fit.drop_vars(
        [name for name in fit.coords if name in array.coords and name not in _OWN_NAMES]
    )


def _label_names(fit: xr.Dataset, array: xr.DataArray, dim: Hashable) -> list[Hashable]:
    """The coordinates that tell the features along ``dim`` apart, in both."""
    shared = [
        name
        for name in fit.coords
        if name in array.coords and {*fit[name].dims, *array[name].dims} == {dim}
    ]
    return [dim] if dim in shared else shared


def _labels(data: Any, names: list[Hashable]) -> pd.Index:
    """As text, since a result holds categories as text, and storage may change a dtype."""
    columns = [pd.Index(np.atleast_1d(_plain(data[name].values))).map(as_text) for name in names]
    return columns[0] if len(columns) == 1 else pd.MultiIndex.from_arrays(columns)


def _plain(values: Any) -> Any:
    return values if values.dtype.kind in "Mm" else values.astype(object)


def _require_same(fit: xr.Dataset, array: xr.DataArray, names: list[Hashable]) -> None:
    for name in names:
        ours, theirs = _labels(array, [name]).unique(), _labels(fit, [name])
        if list(ours) != list(theirs):
            raise ValueError(
                f"The fit is of the {name} {listing(theirs)}, but these data are of "
                f"{listing(ours)}. Select the same of both."
            )


def _by_label(
    fit: xr.Dataset, array: xr.DataArray, dim: Hashable, names: list[Hashable]
) -> xr.Dataset:
    known, wanted = _labels(fit, names), _labels(array, names)
    if dim in array.dims and known.equals(wanted):
        return fit
    if not known.is_unique:
        raise ValueError(f"Labels repeat along {dim!r}, so the fit cannot be matched by them.")
    positions = known.get_indexer(wanted)
    if (positions < 0).all():
        raise ValueError(f"The fit has no {dim} {listing(wanted)}. Select the same of both.")
    if dim not in array.dims:
        return fit.isel({dim: positions[0]})
    fit = fit.isel({dim: positions})
    return fit if (positions >= 0).all() else fit.where(xr.DataArray(positions >= 0, dims=[dim]))
