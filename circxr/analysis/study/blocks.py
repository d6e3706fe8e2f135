"""Cut measurements into blocks that hold whole series, for work done a series at a time."""

import math
from collections.abc import Hashable
from typing import Any

import xarray as xr

from circxr.core.types import Array

# Measurements in a block: 8 MB, so that a dozen temporaries of its size stay small.
BLOCK = 2**20


def block_shape(shape: tuple[int, ...]) -> list[int]:
    """At most `BLOCK` values, or one series; the leading axes are cut first."""
    sizes = list(shape)
    for axis in range(len(sizes) - 1):
        sizes[axis] = max(1, min(sizes[axis], BLOCK // math.prod(sizes[axis + 1 :])))
    return sizes


def whole_series(values: Any) -> Any:
    """A dask array whose chunks are blocks."""
    sizes = block_shape((*values.chunksize[:-1], values.shape[-1]))
    cut = {axis: size for axis, size in enumerate(sizes) if size != values.chunksize[axis]}
    return values.rechunk(cut | {values.ndim - 1: -1})


def in_whole_series(variable: xr.Variable, sample_dim: Hashable) -> xr.Variable:
    """The variable with its samples last and, if it is chunked, in blocks."""
    variable = variable.transpose(..., sample_dim)
    return variable if variable.chunks is None else variable.copy(data=whole_series(variable.data))


def rows_of(array: Array, entries: slice) -> Array:
    """These entries' rows, of an array that has one row for all or one for each."""
    return array if len(array) == 1 else array[entries]
