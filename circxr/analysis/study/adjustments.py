"""Covariates and clusters: which variables can serve, and covariates as numeric columns."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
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


@dataclass(frozen=True)
class Covariates:
    names: list[str]
    """A numeric covariate's name, or ``name[level]`` for all levels of any other but the first."""
    columns: Array
    """Standardised, with shape (column, entry)."""
    scales: Array
    missing: Array

    @classmethod
    def of(cls, values: Mapping[str, Array | pd.Categorical], n_entries: int) -> Covariates:
        names: list[str] = []
        columns: list[Array] = []
        missing = np.zeros(n_entries, bool)
        for name, array in values.items():
            # A Categorical's numbers are codes for its levels, not amounts.
            series = pd.Series(array).infer_objects()
            if series.dtype.kind in "iufb":
                numbers = series.to_numpy(float)
                absent, coded = ~np.isfinite(numbers), {name: numbers}
            else:
                absent = series.isna().to_numpy() | (series == "").to_numpy()
                text = np.array([str(level) for level in series.array])
                levels = _levels(series[~absent])
                coded = {f"{name}[{level}]": (text == level) * 1.0 for level in levels[1:]}
            if series[~absent].nunique() < 2:
                raise ValueError(
                    f"The covariate {name!r} is the same for all subjects: leave it out."
                )
            missing |= absent
            names += coded
            columns += coded.values()
        if not names:
            return cls([], np.zeros((0, n_entries)), np.ones(0), missing)
        if missing.all():
            raise ValueError(f"No subject has all of the covariates {list(values)}: choose fewer.")
        known = np.array(columns)[:, ~missing]
        scales = np.where(known.std(axis=1) > 0, known.std(axis=1), 1.0)
        standard = (np.array(columns) - known.mean(axis=1)[:, None]) / scales[:, None]
        return cls(names, np.where(missing, 0.0, standard), scales, missing)


def _levels(known: pd.Series) -> list[str]:
    """In order: 2 before 10 for codes, and by the alphabet for anything else."""
    levels = set(known.array)
    numeric = all(isinstance(level, Real) for level in levels)
    return [str(level) for level in sorted(levels)] if numeric else sorted(set(map(str, levels)))


def by_subject(values: Array) -> Array | None:
    """Each entry's one value, of ``values`` (entry, sample); None if it varies within some."""
    codes, _ = pd.factorize(values.ravel())
    codes = np.where(values.ravel() == "", -1, codes) if values.dtype == object else codes
    codes = codes.reshape(values.shape)
    if ((codes >= 0) & (codes != codes.max(axis=1, keepdims=True))).any():
        return None
    return values[np.arange(len(values)), codes.argmax(axis=1)]
