"""What a study tells of its likelihood: detection limits, exposure, and the scale of the curve."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, AdviceWarning, Fix
from circxr.analysis.study.layout import Data, Study, listing
from circxr.analysis.study.roles import variables_of
from circxr.core.families.observations import EXPOSURE
from circxr.core.samples import COVARIATES
from circxr.core.settings import Model
from circxr.core.types import Array

EVENTS = "events"
"""The attribute of a variable that holds a 1 at the time of each event."""
SCALES = {"count": "log rate", "binary": "log odds"}
MODELLED, AT_LIMITS = "modelled", "taken to equal their limits"
"""What a result's ``attrs["censored_values"]`` says was done with them."""


def _mark_variable(array: xr.DataArray) -> xr.Variable | None:
    """Arithmetic can lose the attribute, and ``to_dataarray`` leaves a coordinate a feature."""
    coords = array.coords.variables
    for name in (array.attrs.get("censored"), f"{array.name}_censored"):
        if name in coords and not _labels_with_marks(array):
            return coords[name]
    for dim, own in _labels_with_marks(array).items():
        blank = xr.zeros_like(next(mark for mark in own if mark is not None))
        parts = [blank if mark is None else mark for mark in own]
        return xr.Variable.concat(parts, dim) if dim in array.dims else parts[0]
    return None


def _labels_with_marks(array: xr.DataArray) -> dict[Any, list[xr.Variable | None]]:
    """The marks of each label of a coordinate whose labels were once the names of variables."""
    coords = array.coords.variables
    if not any(str(name).endswith("_censored") for name in coords):
        return {}
    found = {
        name: [coords.get(f"{label}_censored") for label in np.atleast_1d(coord.values)]
        for name, coord in coords.items()
        if coord.dims in ((), (name,)) and coord.dtype.kind in "OUT"
    }
    return {name: own for name, own in found.items() if any(mark is not None for mark in own)}


def marks(study: Study) -> Any:
    """−1 below a limit, +1 above and 0 if measured, shaped as the values; None if none is past."""
    variable = _mark_variable(study.array)
    if variable is None or not set(variable.dims) <= set(study.array.dims):
        return None
    variable = variable.fillna(0) if variable.dtype.kind == "f" else variable
    if variable.chunks is None or not study.lazy:
        variable = variable.compute()
        if variable.dtype.kind not in "iuf" or not np.isin(variable.values, (-1, 0, 1)).all():
            raise ValueError(
                f"The marks of censored values in {study.array.name!r} must be the numbers -1 "
                "(below the limit), 0 (measured) and 1 (above it)."
            )
        if not variable.values.any():
            return None
    order = [*study.feature_dims, *study.entry_dims, *study.sample_dims]
    whole = variable.astype(np.int8).set_dims({dim: study.array.sizes[dim] for dim in order})
    flat = whole.transpose(*order).data.reshape(*study.feature_shape, -1, study.values.shape[-1])
    flat = flat if study.kept is None else flat[..., study.kept, :]
    if not (study.lazy or study.feature_dims):
        _refuse_reversed(study, np.asarray(flat))
    return flat


def _refuse_reversed(study: Study, marked: Array) -> None:
    """Arithmetic such as ``40 - ct`` reverses the values, and leaves their marks as they were."""
    measured = study.values[(marked == 0) & np.isfinite(study.values)]
    for side in (-1, 1):
        limits = side * study.values[(marked == side) & np.isfinite(study.values)]
        if not (limits.size and measured.size):
            continue
        # A limit far outside all the values is no sign of that: it only says nothing.
        beyond = (side * measured).min() - np.ptp(measured) / 2
        if beyond < limits.max() < np.median(side * measured):
            past, where = ("below", "highest") if side < 0 else ("above", "lowest")
            raise AdviceError(
                f"The values of {study.array.name!r} that are marked as {past} a limit are among "
                f"its {where}. Arithmetic may have reversed the values and not their marks.",
                [Fix("Negate the coordinate whose name ends in _censored, or drop it")],
            )


def with_exposure(study: Study, data: Data, name: str | None, model: Model) -> Study:
    if name is None:
        return study
    if model.family != "count":
        raise AdviceError("An exposure is for counts.", [Fix("For counts", {"family": "count"})])
    dims = {*study.entry_dims, study.sample_dim}
    variables = variables_of(data)
    valid = [n for n, v in variables.items() if set(v.dims) <= dims and v.dtype.kind in "iufm"]
    if name not in valid or name == study.array.name:
        raise ValueError(
            f"exposure names a coordinate or variable that holds a number for each sample or "
            f"subject; got {name!r}. Choose from: {listing(valid)}."
        )
    exposure = study.by_sample(exposure_of(variables[name]))
    return replace(study, extras=study.extras | {EXPOSURE: exposure}, exposure=name)


def exposure_of(variable: xr.Variable) -> xr.Variable:
    """Durations become hours."""
    return variable / np.timedelta64(1, "h") if variable.dtype.kind == "m" else variable * 1.0


def settled(study: Study, model: Model) -> Model:
    """The model that uses the study's detection limits, if it can. Refuses what it cannot fit."""
    if study.array.attrs.get(EVENTS):
        raise AdviceError(
            "These are the times of events, which have no values to fit a curve to.",
            [Fix("Call .cosinor.events(), or fit .cosinor.event_counts() as counts")],
        )
    adjusted = bool(study.covariates.names) and not model.pooled.separates_subjects
    unfit = adjusted or COVARIATES in study.extras
    if model.family != "normal" and unfit:
        raise AdviceError(
            "Counts and yes or no are adjusted under partial pooling alone, for covariates that "
            "have one value a subject.",
            [Fix("Leave them out", {"covariates": None})],
        )
    usable = model.family == "normal" and model.suits_likelihoods and not unfit
    return replace(model, censored=usable and marks(study) is not None)


def result_attrs(study: Study, settings: dict[str, Any]) -> dict[str, Any]:
    """Those that say what a result's numbers are of. ``settings`` are its other attrs."""
    attrs = {}
    if scale := SCALES.get(settings.get("family", "")):
        per = f" per unit of {study.exposure}" if study.exposure else ""
        name = settings["variable_long_name"]
        attrs = {"measured_long_name": name, "variable_long_name": f"{scale} of {name}{per}"}
        attrs |= {"variable_units": "", "curve_scale": scale, "exposure": study.exposure or ""}
    if marks(study) is not None:
        attrs["censored_values"] = MODELLED if settings.get("censored") else AT_LIMITS
    return attrs


def unused_limits() -> AdviceWarning:
    return AdviceWarning(
        "Values past a detection limit were taken to equal it, which shrinks the amplitude.",
        [
            Fix(
                "Findings allows for limits. So do fits, tests and differences under partial or "
                "complete pooling, with independent noise and no drift"
            )
        ],
    )
