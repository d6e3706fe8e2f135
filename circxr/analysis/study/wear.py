"""Keep the time that each subject wore the device, and count what goes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.study.blocks import in_whole_series
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.analysis.study.variables import each_variable, measured
from circxr.analysis.study.wear_limits import read_limits
from circxr.core.records import wear as core
from circxr.core.settings import positive

DROPPED = {
    "n_outside_wear": (core.OUTSIDE, "samples dropped before the start or after the end of wear"),
    "n_in_zero_runs": (core.ZERO_RUN, "samples dropped in long runs of zeros"),
}
"""The coordinates that count what was dropped, by subject."""


def keep_worn(
    data: Data, selection: Selection, limits: Mapping[str, Any], table: Any, max_zero_run: Any
) -> Data:
    """``limits`` holds ``start``, ``end`` and ``days``, as the user gave them."""
    studies = each_variable(data, replace(selection, var=None))
    study = studies[0]
    if study.sample_dim is None:
        raise ValueError("Wear time needs a series of samples, but there is one sample a subject.")
    if table is None and max_zero_run is None and all(v is None for v in limits.values()):
        raise ValueError("Say what to keep: pass start=, end=, days=, table= or max_zero_run=.")
    bounds = read_limits(data, study, limits, table)

    seen = measured(studies)
    longest, zero = np.nan, xr.zeros_like(seen)
    if max_zero_run is not None:
        longest = positive("max_zero_run", study.clock.period(max_zero_run))
        zero = _zeros(resolve(data, selection))
    series = [in_whole_series(v, study.sample_dim) for v in (seen, zero)]
    reasons = xr.apply_ufunc(
        core.unworn,
        *series,
        study.clock.times,
        *bounds,
        longest,
        input_core_dims=[[study.sample_dim]] * 3 + [[]] * (len(bounds) + 1),
        output_core_dims=[[study.sample_dim]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[np.int8],
        keep_attrs=False,
    )
    counts = {}
    for name, (reason, words) in DROPPED.items():
        count = (reasons == reason).sum(study.sample_dim)
        if name in data.coords:
            count = count + data[name].variable
        counts[name] = xr.Variable(count.dims, count.data, {"long_name": words})
    kept = {s.array.name: _blanked(s.array.variable, reasons) for s in studies}
    if isinstance(data, xr.Dataset):
        return data.assign(kept).assign_coords(counts)
    return data.copy(deep=False, data=kept[data.name].data).assign_coords(counts)


def dropped_counts(study: Study) -> dict[str, xr.Variable]:
    """The counts of `keep_worn`, if the data have them, along a result's cohorts and subjects."""
    roster, coords = study.roster, study.array.coords
    if not DROPPED.keys() & coords.keys():
        return {}
    position = np.full((roster.n_cohorts, len(roster.subject_labels)), -1)
    entries = np.arange(len(roster.cohort)) if study.kept is None else study.kept
    position[roster.cohort, roster.subject] = entries
    cells = xr.Variable(("cohort", "subject"), position)
    cells = cells if study.grouped else cells[0]
    shape = [study.array.sizes[dim] for dim in study.entry_dims]
    along = np.unravel_index(cells.values.clip(0), [1, *shape])[1:]  # one series has no such dim
    at = {dim: cells.copy(data=i) for dim, i in zip(study.entry_dims, along, strict=True)}
    counts = {}
    for name, (_, words) in DROPPED.items():
        if name in coords:
            count = coords[name].variable.isel(at, missing_dims="ignore") * (cells >= 0)
            counts[f"subject_{name}"] = xr.Variable(count.dims, count.data, {"long_name": words})
    return counts


def _blanked(variable: xr.Variable, reasons: xr.Variable) -> xr.Variable:
    values = variable.where(reasons == core.WORN).transpose(*variable.dims)
    return xr.Variable(variable.dims, values.data, variable.attrs)


def _zeros(study: Study) -> xr.Variable:
    """Where there is a value, and it is 0 in every feature that has one."""
    values = study.array.variable
    moving = ((values != 0) & values.notnull()).any(study.feature_dims)
    return (values == 0).any(study.feature_dims) & ~moving
