"""Analysis on a log scale, and its effects as ratios."""

from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.analysis.study.layout import Data
from circxr.analysis.study.wording import with_units
from circxr.core.settings import one_of
from circxr.core.types import Array

# For each transform: its function, the value that it needs to exceed, and what it is called.
TRANSFORMS = {"log": (np.log, 0, "log {}"), "log1p": (np.log1p, -1, "log(1 + {})")}


def transformed(data: Data, array: xr.DataArray, transform: str) -> Data:
    """``data`` with its measurements, ``array``, transformed.

    In chunked data a value that has no logarithm becomes −∞, which excludes its subject by name.
    """
    function: Any
    function, floor, words = TRANSFORMS[one_of("transform", transform, TRANSFORMS)]
    name = "value" if array.name is None else array.name
    if array.chunks is None and (count := int((array <= floor).sum())):
        fixes = [Fix("If they are codes for a missing value, blank them")]
        if float(array.min()) >= 0:
            fixes.append(Fix("If they are true zeros, add 1 first", {"transform": "log1p"}))
        raise AdviceError(
            f"{count} values of {name!r} are {floor} or less, down to {float(array.min()):g}, and "
            "have no logarithm.",
            [*fixes, Fix("Or analyse the values as they are", {"transform": None})],
        )
    result = function(array.where(~(array <= floor))).where(~(array <= floor), -np.inf)
    label, units = str(array.attrs.get("long_name", name)), array.attrs.get("units")
    long_name = words.format(label if with_units(label, units) == label else f"{label} in {units}")
    result.attrs = array.attrs | {"long_name": long_name, "units": ""}
    return result if isinstance(data, xr.DataArray) else data.assign({name: result})


def of_values(values: Array, transform: str) -> Array:
    """The same for values in memory that `transformed` has let pass."""
    function, floor, _ = TRANSFORMS[transform]
    with np.errstate(divide="ignore"):
        return function(np.maximum(values, floor, dtype=float))


def with_ratios(result: xr.Dataset) -> xr.Dataset:
    """Add what the estimates on a natural log scale mean on the scale of the measurements."""
    ratios = {
        "geometric_midline": ("midline", 1, "geometric mean over the cycle"),
        "peak_trough_ratio": ("amplitude", 2, "a harmonic's peak over its trough"),
        "midline_ratio": ("midline_difference", 1, "ratio of the geometric means"),
        "swing_ratio": ("amplitude_difference", 2, "ratio of the peak-to-trough ratios"),
    }
    added = {}
    for name, (source, factor, words) in ratios.items():
        for suffix, lead in (("", ""), ("_ci", "confidence interval of ")):
            if source in result:
                logs = result[source + suffix]
                # An interval of two subjects can be too wide for a float.
                ratio = np.exp((factor * logs).clip(max=700))
                added[name + suffix] = (logs.dims, ratio.data, {"long_name": lead + words})
    return result.assign(added)
