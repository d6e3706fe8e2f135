"""The data with a dimension of cycles, which every analysis treats as features."""

import operator
import warnings
from collections.abc import Hashable
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.study.blocks import in_whole_series
from circxr.analysis.study.clock import CYCLE_PERIOD
from circxr.analysis.study.layout import Data, Selection, Study
from circxr.analysis.study.roles import variables_of
from circxr.analysis.study.variables import each_variable, measured
from circxr.core.records import cycles as core
from circxr.core.settings import flag, is_number
from circxr.core.types import Array

# By default. A cosine through less than three quarters of its cycle rests on extrapolation.
MIN_COVERAGE = 0.75
_SLOT = "circxr_slot"


def by_cycle(
    data: Data, selection: Selection, period: Any, start: Any, align: Any, min_coverage: Any
) -> Data:
    studies = each_variable(data, selection)
    study, time_name = studies[0], selection.time or "time"
    period, start = study.clock.checked_period(period), study.clock.period(start)
    _refuse_bad_input(data, studies, start, min_coverage)
    on_calendar = study.clock.origin is not None and selection.origin is None
    times = study.clock.times - start
    if align is None:
        align = on_calendar and times.ndim > 1
        if on_calendar and not align and not study.lazy:
            _warn_of_other_dates(study, period)
    elif align := flag("align", align):
        times = times.where(measured(studies).compute())
    index, within, cycles = _folding(times, study.sample_dim, period, align)
    within = within + start
    within.attrs = _time_attrs(study, data[time_name].attrs, period)
    fold = partial(_folded, index, study.sample_dim)

    arrays, parts = {}, []
    for one in studies:
        values = fold(one.array.variable)
        part = _part_cycles(values, within, period, min_coverage)
        arrays[one.array.name] = xr.Variable(values.dims, values.where(~part).data, one.array.attrs)
        parts.append(part.any(one.feature_dims))
    # What is no measurement, such as each subject's age, is kept as a coordinate.
    coords = {
        name: fold(v.to_base_variable()) if study.sample_dim in v.dims else v
        for name, v in variables_of(data).items()
        if name not in (time_name, study.sample_dim)
        and (name in data.coords or study.sample_dim not in v.dims or v.dtype.kind not in "iufb")
    }
    is_day = study.clock.unit_label(period) == "h" and period == 24
    coords["cycle"] = xr.Variable("cycle", cycles + 1, {"long_name": "day" if is_day else "cycle"})
    coords["part_cycle"] = reduce(operator.or_, parts)
    coords["part_cycle"].attrs = {"long_name": "blanked, as it covers too little of the cycle"}
    folded = xr.Dataset(arrays, coords | {time_name: within}, data.attrs)
    if within.ndim == 1 and (np.diff(within.values) > 0).all():
        folded = folded.swap_dims({_SLOT: time_name})
    else:
        folded = folded.rename_dims({_SLOT: "slot" if "sample" in folded.dims else "sample"})
    return folded if isinstance(data, xr.Dataset) else folded[data.name]


def _refuse_bad_input(data: Data, studies: list[Study], start: Any, min_coverage: Any) -> None:
    study = studies[0]
    if study.sample_dim is None:
        raise ValueError(
            "by_cycle() needs a series of samples from each subject, but there is one sample a "
            "subject. Select each cycle's subjects by their times instead."
        )
    if "cycle" in data.dims or "cycle" in variables_of(data):
        raise ValueError("The data already have a 'cycle'. If it is your own, rename it first.")
    if not (is_number(start) and np.isfinite(start)):
        raise ValueError(f"start must be a number or a timedelta, such as 12; got {start!r}.")
    if not (is_number(min_coverage) and 0 <= min_coverage <= 1):
        raise ValueError(f"min_coverage must lie from 0 to 1; got {min_coverage!r}.")
    untimed = ~np.isfinite(study.times)
    if not study.lazy and any((untimed & ~np.isnan(one.values)).any() for one in studies):
        raise ValueError(
            "Some measurements have no time, and so no cycle. Give them a time, or drop them with "
            "ds.where(ds.time.notnull())."
        )


def _warn_of_other_dates(study: Study, period: float) -> None:
    seen = ~np.isnan(study.values).all(axis=tuple(range(len(study.feature_dims))))
    seen = seen[seen.any(axis=1)]
    firsts = np.where(seen, study.times, np.inf).min(axis=1)
    if len(firsts) and np.ptp(core.cycle_of(firsts, period)[0]) > 0:
        warnings.warn(
            "Subjects start on different dates, and cycles follow the calendar that they share. "
            "Pass align=True to count from each subject's own first cycle, or align=False to keep "
            "the calendar.",
            stacklevel=4,
        )


def _folding(
    times: xr.Variable, sample_dim: Hashable, period: float, align: bool
) -> tuple[xr.Variable, xr.Variable, Array]:
    """The sample at each cycle and slot, the time of each slot, and the cycles' numbers from 0."""
    row_dims = [dim for dim in times.dims if dim != sample_dim]
    row_shape = [times.sizes[dim] for dim in row_dims]
    rows = times.transpose(*row_dims, sample_dim).values.reshape(-1, times.sizes[sample_dim])
    if not np.isfinite(rows).any():
        raise ValueError("There is no measurement with a time, so there are no cycles.")
    folding = core.fold(rows, period, align)
    index = folding.index.reshape(*row_shape, *folding.index.shape[1:])
    if len(folding.times) == 1:
        within = xr.Variable(_SLOT, folding.times[0])
    else:
        within = xr.Variable((*row_dims, _SLOT), folding.times.reshape(*row_shape, -1))
    return xr.Variable((*row_dims, "cycle", _SLOT), index), within, folding.cycles


def _time_attrs(study: Study, own: dict[Any, Any], period: float) -> dict[str, Any]:
    attrs: dict[str, Any] = {"long_name": "time within the cycle", CYCLE_PERIOD: period}
    if unit := study.clock.unit or own.get("units"):
        attrs["units"] = unit
    if study.clock.scale:
        attrs["time_scale"] = study.clock.scale
    return attrs


def _folded(index: xr.Variable, sample_dim: Hashable, variable: xr.Variable) -> xr.Variable:
    taken = xr.apply_ufunc(
        core.gather,
        in_whole_series(variable, sample_dim),
        index,
        input_core_dims=[[sample_dim], ["cycle", _SLOT]],
        output_core_dims=[["cycle", _SLOT]],
        dask="parallelized",
        output_dtypes=[variable.dtype],
    )
    return xr.Variable(taken.dims, taken.where(index >= 0).data, variable.attrs)


def _part_cycles(
    values: xr.Variable, within: xr.Variable, period: float, least: float
) -> xr.Variable:
    return xr.apply_ufunc(
        partial(core.part_cycles, period=period, least=least),
        values.notnull(),
        within,
        input_core_dims=[["cycle", _SLOT], [_SLOT]],
        output_core_dims=[["cycle"]],
        dask="parallelized",
        output_dtypes=[bool],
        keep_attrs=False,
    )
