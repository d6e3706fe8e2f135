"""Crossed factors: their cells as the cohorts of a study."""

import json
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.study.roles import Data, factor_variables, variables_of
from circxr.core.factors import Factors
from circxr.core.types import Array

FACTORS = "factors"
"""The attribute of a coordinate of cells that lists, as JSON, the coordinates of their factors."""


def along_one_dimension(data: Data, cohort: str | Sequence[str] | None, subject: str) -> Data:
    """If several factors are dimensions, the same data with those stacked into one."""
    if cohort is None or isinstance(cohort, str):
        return data
    labels = variables_of(data).get(subject)
    subject_dims = (subject,) if labels is None else labels.dims
    factors = factor_variables(data, cohort).values()
    dims = dict.fromkeys(dim for own in factors for dim in own.dims if dim not in subject_dims)
    return data.stack({"cell": list(dims)}, create_index=False) if len(dims) > 1 else data


def declared(data: Data, cells: xr.Variable | None, dims: Sequence[Hashable]) -> dict:
    """The factors that a coordinate of cells names, as far as they still vary over ``dims``."""
    names = json.loads(cells.attrs.get(FACTORS, "[]")) if cells is not None else []
    known = variables_of(data)
    return {n: known[n] for n in names if n in known and set(known[n].dims) <= set(dims)}


def crossed(codes: Sequence[Array], levels: Sequence[Array]) -> tuple[Array, Array]:
    """Each entry's cell, and the cells' labels, from each entry's position in each factor."""
    cells, cell = np.unique(codes, axis=1, return_inverse=True)
    named = [own[positions] for own, positions in zip(levels, cells, strict=True)]
    labels = [", ".join(map(str, parts)) for parts in zip(*named, strict=True)]
    return cell.ravel(), np.array(labels, object)


def factors_of(levels: Mapping[str, Array], cohort: Array, n_cohorts: int) -> Factors | None:
    """From each entry's level of each factor. None unless two of them vary among the cohorts."""
    present, first = np.unique(cohort, return_index=True)
    if len(levels) < 2 or len(present) < n_cohorts:
        return None
    found = {name: pd.factorize(own[first].astype(str)) for name, own in levels.items()}
    found = {name: own for name, own in found.items() if len(own[1]) > 1}
    codes = np.array([positions for positions, _ in found.values()])
    if len(found) < 2 or np.unique(codes, axis=1).shape[1] < n_cohorts:
        return None
    return Factors(tuple(found), tuple(tuple(map(str, own)) for _, own in found.values()), codes)
