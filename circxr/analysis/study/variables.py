"""The measured variables of a Dataset, for the calls that treat them all."""

import operator
from dataclasses import replace
from functools import reduce

import xarray as xr

from circxr.analysis.study.cells import along_one_dimension
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.analysis.study.roles import find_roles


def each_variable(data: Data, selection: Selection) -> list[Study]:
    """The selected variable or, if none is, each numeric one over subjects and samples."""
    if selection.var is not None or isinstance(data, xr.DataArray) or "circxr_result" in data.attrs:
        return [resolve(data, selection)]
    data = along_one_dimension(data, selection.cohort, selection.subject or "subject")
    roles = find_roles(data, selection.subject, selection.time, selection.cohort)
    needed = {*roles.entry_dims, *roles.sample_dims}
    labels = {roles.time_name, selection.subject or "subject", *selection.cohort_names}
    names = [
        name
        for name, array in data.data_vars.items()
        if needed <= set(array.dims) and array.dtype.kind in "iufb" and name not in labels
    ]
    # With none, `resolve` says what is missing.
    return [resolve(data, replace(selection, var=name)) for name in names or [None]]


def measured(studies: list[Study]) -> xr.Variable:
    """Where any variable or feature has a value."""
    return reduce(operator.or_, (s.array.variable.notnull().any(s.feature_dims) for s in studies))
