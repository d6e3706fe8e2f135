"""Which settings made each part of a result.

``xr.concat`` keeps the attrs of the first result alone. So each result also holds its settings as
JSON in a text variable, which is joined and selected with its numbers. A coordinate would follow
every array taken from the result, and make those of STS and RTS conflict.
"""

import json
import sys
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.study.clock import NO_ORIGIN
from circxr.analysis.study.time_values import HOURS_IN
from circxr.analysis.study.wording import listing

SUFFIX = "_settings"
OWN_RECORD = "circxr_settings"
"""The attribute that holds the record which the other attrs agree with."""
LABELS = ("variable", "variable_long_name", "measured_long_name", "variable_units", "rng")
"""Settings that change nothing in how a number is read, so that parts may differ in them."""

# Left out of a record, which is repeated for every feature. Stored results rely on these values.
_USUAL = {
    "K": 1,
    "period": 24.0,
    "time_units": "h",
    "variance": "paper",
    "noise": "independent",
    "pooling": "none",
    "family": "normal",
    "censored": 0,
    "trend": 0,
    "debias": 0,
    "confidence_level": 0.95,
    "covariates": "[]",
    "paired": 0,
    "pairwise": 0,
    "harmonics": "[1]",
    "variable_units": "",
}
# Attrs that are no settings: those that describe the data, and those behind findings' advice.
_UNRECORDED = ("excluded_subjects", "time_zone", "cohorts", "depths", "feature_dims", "parts")
_OF_ADVICE = (
    *("calls", "checks", "n_features_checked", "given", "fitted_K", "possible_transform"),
    *("skewed", "groupings", "few_counts", "possible_family", "empty_cells"),
)
_UNKNOWN_REASON = "The reason was lost when these findings were joined to others."
_DAY_IN_ANY_UNIT = [round(24 / hours) for hours in HOURS_IN.values()]


def record(attrs: Mapping[str, Any], holds_times: bool) -> str:
    """The settings as JSON. It is the same however the data wrote their times."""
    skipped = {*_UNRECORDED, *_OF_ADVICE, *(name for name in attrs if name.endswith("_reason"))}
    if attrs["time_scale"] in ("", "clock"):
        skipped |= {"time_scale", "origin"}
    is_day = attrs.get("period") in _DAY_IN_ANY_UNIT and attrs["time_units"] not in ("h", "d")
    if is_day and not holds_times:
        skipped |= {"period", "time_units"}
    kept = {
        name: value
        for name, value in attrs.items()
        if name not in skipped
        and not name.startswith("circxr_")
        and not (name in _USUAL and value == _USUAL[name])
    }
    return json.dumps(kept, separators=(",", ":"), default=lambda value: value.tolist())


def record_variable(text: str, like: xr.Variable) -> xr.Variable:
    """One copy of ``text``, seen at every position of ``like``; lazy if that is."""
    cells: Any = np.broadcast_to(np.array(text), like.shape)
    if not isinstance(like.data, np.ndarray):
        import dask.array as da

        cells = da.broadcast_to(da.from_array(np.array(text)), like.shape, like.chunks)
    attrs = {"long_name": "settings of the analysis, as JSON; the usual ones are left out"}
    return xr.Variable(like.dims, cells, attrs, fastpath=True)


def variable_name(result: xr.Dataset) -> str:
    return f"{result.attrs.get('circxr_result')}{SUFFIX}"


def parts(result: xr.Dataset) -> tuple[list[dict[Hashable, Any]], xr.Variable]:
    """The attrs of each part of a result, and the position in them of each cell (-1 for gaps)."""
    name, own = variable_name(result), result.attrs.get(OWN_RECORD, "")
    if name not in result.variables:
        return [result.attrs], xr.Variable((), 0)
    variable = result.variables[name]
    cells = _loaded(variable)
    if (cells == own).all():
        return [result.attrs], xr.Variable((), 0)
    cells = np.where(pd.isna(cells), "", cells.astype(object))
    if _has_unrecorded_parts(result, xr.Variable(variable.dims, cells == "")):
        warnings.warn(
            "Some parts of this joined result record no settings, as those of circxr 0.1 do not. "
            "They are taken to have those in its attrs.",
            stacklevel=2,
        )
        cells = np.where(cells == "", own or "?", cells)
    codes, texts = pd.factorize(np.where(cells == "", None, cells).ravel())  # type: ignore[call-overload]
    found = [result.attrs if t in (own, "?") else _restored(t, result.attrs) for t in texts]
    if len(found) < 2:
        return found or [result.attrs], xr.Variable((), 0)
    return found, xr.Variable(variable.dims, codes.reshape(cells.shape))


def differing(found: list[dict[Hashable, Any]]) -> list[Hashable]:
    """The settings in which parts differ."""
    names = dict.fromkeys(name for attrs in found for name in attrs if name != OWN_RECORD)
    return [name for name in names if len({str(attrs.get(name)) for attrs in found}) > 1]


def settled(data: Any) -> Any:
    """A result with the attrs of what it now holds, if its parts agree; anything else as it is."""
    if not isinstance(data, xr.Dataset) or "circxr_result" not in data.attrs:
        return data
    found, _ = parts(data)
    if found[0] is data.attrs and len(found) == 1:
        return data
    varying = differing(found)
    if not set(varying) <= set(LABELS):
        return data
    merged = {n: ", ".join(dict.fromkeys(str(a.get(n, "")) for a in found)) for n in varying}
    return _under(data, found[0] | merged)


def require_one(result: xr.Dataset, call: str) -> None:
    """Refuse a result whose attrs do not hold for all of it."""
    found, codes = parts(result)
    if mixed := [name for name in differing(found) if name not in LABELS]:
        raise ValueError(
            f"{call} needs one analysis, but this joins results that differ in {listing(mixed)}. "
            f"Select one along {listing(varying_dims(codes))}. to_frame() takes them all, and so "
            "does fdr() if it is given dim=."
        )
    if stale := [name for name in differing([found[0], result.attrs]) if name not in LABELS]:
        raise ValueError(
            f"This was selected from joined results, and its attrs hold another one's "
            f"{listing(stale)}. Give {call} the result as it was before xr.concat."
        )


def varying_dims(codes: xr.Variable) -> list[Hashable]:
    """The dimensions along which the parts lie."""
    known = codes.where(codes >= 0)
    spread = {dim: known.fillna(-1).max(dim) - known.fillna(np.inf).min(dim) for dim in codes.dims}
    return [dim for dim, width in spread.items() if (width > 0).any()]


def by_part(result: xr.Dataset, function: Callable[[xr.Dataset], xr.DataArray]) -> xr.DataArray:
    """``function`` of a result, each part of which is read with its own settings."""
    found, codes = parts(result)
    first, *others = (function(_under(result, attrs)) for attrs in found)
    if not others:
        return first
    # Without their cohorts, which the answer may lay out in another way, as residuals do.
    along = varying_dims(codes)
    position = codes.max([dim for dim in codes.dims if dim not in along])
    place = xr.DataArray(position, {dim: result[dim].variable for dim in along if dim in result})
    place = place.reindex_like(first, fill_value=-1)
    if not set(along) <= set(first.dims):
        raise ValueError(
            f"This joins results that differ in {listing(differing(found))}. Select one along "
            f"{listing(along)}."
        )
    joined = first
    for code, other in enumerate(others, start=1):
        joined = joined.where(place.variable != code, other.variable)
    joined.attrs = {
        name: value
        for name, value in first.attrs.items()
        if all(other.attrs.get(name) == value for other in others)
    }
    return joined if all(other.name == first.name for other in others) else joined.rename("value")


def _under(result: xr.Dataset, attrs: dict[Hashable, Any]) -> xr.Dataset:
    if attrs is result.attrs:
        return result
    result = result.copy()
    result.attrs = attrs
    return result


def _restored(text: str, attrs: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    """The attrs of the part whose record is ``text``, from those of another part."""
    others = json.loads(attrs.get(OWN_RECORD, "{}"))
    kept = {name: value for name, value in attrs.items() if name not in others}
    kept |= {name: _UNKNOWN_REASON for name in attrs if str(name).endswith("_reason")}
    kept |= {"calls": ""} if "calls" in attrs else {}
    usual = {name: value for name, value in _USUAL.items() if name in attrs}
    return (
        {"time_scale": "", "origin": NO_ORIGIN}
        | kept
        | usual
        | json.loads(text)
        | {OWN_RECORD: text}
    )


def _has_unrecorded_parts(result: xr.Dataset, gaps: xr.Variable) -> bool:
    """An outer join leaves gaps too, but no subjects in them."""
    counts = result.variables.get("n_subjects")
    if not gaps.any() or counts is None or counts.chunks or not set(gaps.dims) <= set(counts.dims):
        return False
    return bool((gaps & counts.notnull()).any())


def _loaded(variable: xr.Variable) -> np.ndarray:
    """The record depends on no measurement, so reading it starts no analysis."""
    if variable.chunks is None:
        return variable.values
    distributed = sys.modules.get("distributed")
    on_cluster = distributed is not None and distributed.futures_of(variable.data)
    return np.asarray(variable.data.compute(scheduler=None if on_cluster else "synchronous"))
