"""Which variables of the data can serve as covariates and as clusters."""

from __future__ import annotations

import warnings
from typing import Any, Literal

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, AdviceWarning, Fix
from circxr.analysis.study.roles import Data, Roles, Variables, variables_of
from circxr.analysis.study.wording import counted, listing
from circxr.core.types import Array

CLUSTER = "cluster"
"""The attribute of the data that names their clusters."""


def covariates(variables: Variables, names: list[str], roles: Roles) -> dict[str, xr.Variable]:
    dims = [*roles.entry_dims, *roles.sample_dims]
    valid = [
        name
        for name, variable in variables.items()
        if {roles.subject_dim, roles.sample_dim} & set(variable.dims)
        and set(variable.dims) <= set(dims)
    ]
    if unknown := [name for name in names if name not in valid]:
        valid = [name for name in valid if name not in (*dims, roles.time_name)]
        valid.sort(key=lambda name: roles.sample_dim in variables[name].dims)  # subjects' first
        raise AdviceError(
            "A covariate needs one value for each subject, or for each sample, which "
            f"{listing(unknown)} does not have. Choose from: {listing(valid)}.",
            [Fix("Or add it to the data, as a column or a coordinate on the subjects")],
        )
    return {name: variables[name] for name in names}


def cluster_name(data: Data, given: str | Literal[False] | None, roles: Roles) -> str:
    """Empty for no clusters."""
    name, variables = data.attrs.get(CLUSTER) if given is None else given, variables_of(data)
    if not name or (given is None and roles.subject_dim is None):
        return ""
    valid = [
        own
        for own, variable in variables.items()
        if roles.subject_dim in variable.dims and set(variable.dims) <= set(roles.entry_dims)
    ]
    if name not in valid:
        raise AdviceError(
            f"A cluster needs one label for each subject, which {name!r} does not have. Choose "
            f"from: {listing(own for own in valid if own != roles.time_name)}.",
            [Fix("Or take the subjects to be independent", {"cluster": False})],
        )
    return str(name)


def without_samples(values: Any, missing: Array, times: Array, names: list[str]) -> Any:
    """Blank the measurements whose covariates are ``missing`` (entry, sample), and say so."""
    if not missing.any():
        return values
    lazy, lost = not isinstance(values, np.ndarray), missing & np.isfinite(times)
    if not lazy:
        lost &= ~np.isnan(values).all(axis=tuple(range(values.ndim - 2)))
    if lost.any():
        cause = (
            f"The covariates {listing(names)} are missing for {'up to ' * lazy}"
            f"{counted(lost.sum(), 'sample')}, which are left out."
        )
        warnings.warn(AdviceWarning(cause, [Fix("To keep them, fill them in")]), stacklevel=6)
    return np.where(missing, np.nan, values)
