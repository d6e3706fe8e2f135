"""The labels of subjects and cohorts, as positions in a list of the distinct ones."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.study.wording import listing
from circxr.core.types import Array


def plain(values: Array) -> Array:
    """Zarr returns text in NumPy's variable-width dtype, which pandas does not take."""
    return values.astype(object) if values.dtype.kind == "T" else values


def as_text(label: Any) -> str:
    """To match labels by: 7, 7.0 and "7" are one."""
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return label.decode() if isinstance(label, bytes) else str(label)


def factorise(labels: xr.Variable | None, size: int, sort: bool) -> tuple[Array, Array]:
    if labels is None:
        return np.arange(size), np.arange(size)
    categorical = isinstance(labels.dtype, pd.CategoricalDtype)
    values = pd.Categorical(labels.data) if categorical else plain(labels.values)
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


def choose(labels: Any, wanted: Any) -> list[int]:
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
