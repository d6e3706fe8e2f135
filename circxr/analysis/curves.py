"""What follows from a fit: curves, their confidence bands, residuals and other conventions."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.clock import Clock
from circxr.analysis.layout import Data, Selection, listing, resolve
from circxr.analysis.results import kind_of, labels
from circxr.core.distributions import critical_value
from circxr.core.harmonics import TAU, wrap
from circxr.core.settings import one_of
from circxr.core.types import Array


def _stored_origin(fit: xr.Dataset) -> str | None:
    return None if fit.attrs["origin"] == "time 0" else str(fit.attrs["origin"])


def _times(fit: xr.Dataset, time: Any) -> xr.DataArray:
    """Times as numbers on the fit's clock, labelled as the user gave them."""
    period = float(fit.attrs["period"])
    if time is None:
        time = np.linspace(0, period, 240 * -(-int(fit.attrs["K"]) // 10) + 1)
    if not isinstance(time, xr.DataArray):
        dims = ("time",) if np.ndim(time) else ()
        time = xr.Dataset(
            coords={"time": (dims, time) if isinstance(time, list | tuple) else time}
        )["time"]
        if time.dtype.kind in "iuf":
            time["time"].attrs = {"long_name": "time", "units": fit.attrs["time_units"]}
    clock = Clock.of(time.variable, "time")
    if clock.origin is not None:
        if _stored_origin(fit) is None and (24 / period) % 1:
            raise ValueError(
                f"The fit was made on numeric times, and with period={period:g} a date has no "
                "place on their cycle. Pass numbers."
            )
        clock = Clock.of(time.variable, "time", _stored_origin(fit))
    return xr.DataArray(clock.times, time.coords)


def _curve(
    midline: xr.DataArray, amplitude: xr.DataArray, phase: xr.DataArray, cycles: xr.DataArray
) -> xr.DataArray:
    if "harmonic" not in amplitude.dims:
        amplitude, phase = amplitude.expand_dims("harmonic"), phase.expand_dims("harmonic")
    phase = phase.where(amplitude != 0, 0.0)
    for k in amplitude["harmonic"].values:
        own = {"harmonic": k}
        midline = midline + amplitude.sel(own, drop=True) * np.cos(
            phase.sel(own, drop=True) + TAU * k * cycles
        )
    return midline


def _described(curve: xr.DataArray, fit: xr.Dataset, what: str) -> xr.DataArray:
    curve = curve.rename(fit.attrs["variable"])
    curve.attrs = {"long_name": f"{what} {fit.attrs['variable_long_name']}"}
    if fit.attrs["variable_units"]:
        curve.attrs["units"] = fit.attrs["variable_units"]
    return curve


def predict(fit: xr.Dataset, time: Any, level: str) -> xr.DataArray:
    kind_of(fit, "predict()", "fit")
    prefix = "subject_" if one_of("level", level, ("population", "subject")) == "subject" else ""
    midline, amplitude, phase = (fit[prefix + name] for name in ("midline", "amplitude", "phase"))
    return _described(
        _curve(midline, amplitude, phase, _times(fit, time) / fit.attrs["period"]), fit, "fitted"
    )


def _curve_se(
    amplitude: Array, phase: Array, covariance: Array, cycles: Array, capped: bool
) -> Array:
    turned = phase + TAU * np.arange(1, phase.shape[-1] + 1) * cycles[..., None]
    gradient = np.ones((*turned.shape[:-1], covariance.shape[-1]))
    gradient[..., 1::2], gradient[..., 2::2] = np.cos(turned), -amplitude * np.sin(turned)
    if capped:
        # No phase error moves a harmonic by over two amplitudes, as two SEs of 1 radian would.
        phase_variance = np.einsum("...ii->...i", covariance)[..., 2::2]
        gradient[..., 2::2] /= np.sqrt(np.maximum(phase_variance, 1.0))
    return np.sqrt(np.maximum(np.einsum("...i,...ij,...j->...", gradient, covariance, gradient), 0))


def confidence_band(fit: xr.Dataset, time: Any) -> xr.DataArray:
    kind_of(fit, "confidence_band()", "fit")
    if fit.sizes.get("harmonic") != fit.attrs["K"]:
        raise ValueError("confidence_band() needs the fit with all of its harmonics.")
    se = xr.apply_ufunc(
        partial(_curve_se, capped=fit.attrs["method"] == "rts"),
        fit["amplitude"],
        fit["phase"],
        fit["covariance"],
        _times(fit, time) / fit.attrs["period"],
        input_core_dims=[["harmonic"], ["harmonic"], ["parameter", "parameter_other"], []],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    df = fit["df"] + (np.inf if fit.attrs["variance"] == "paper" else 0.0)
    quantile = partial(critical_value, float(fit.attrs["confidence_level"]))
    t = xr.apply_ufunc(quantile, df, dask="parallelized", output_dtypes=[float])
    sign = xr.DataArray([-1.0, 1.0], {"bound": labels(["lower", "upper"])}, "bound")
    return _described(predict(fit, time, "population") + t * se * sign, fit, "confidence band of")


def residuals(data: Data, fit: xr.Dataset, selection: Selection) -> xr.DataArray:
    kind_of(fit, "residuals()", "fit")
    if selection.var is None and isinstance(data, xr.Dataset) and fit.attrs["variable"] in data:
        selection = replace(selection, var=fit.attrs["variable"])
    study = resolve(data, replace(selection, origin=_stored_origin(fit)))
    roster, array = study.roster, study.array
    dims = study.entry_dims
    shape = [array.sizes[dim] for dim in dims]
    wanted = {"subject": roster.subject_labels[roster.subject]}
    if study.grouped or "cohort" in fit.dims:
        cohort = selection.cohort or "cohort"
        own = (
            roster.cohort_labels
            if study.grouped
            else np.atleast_1d(array.coords.get(cohort, "all"))
        )
        wanted["cohort"] = own[roster.cohort]
    fit = fit[["subject_midline", "subject_amplitude", "subject_phase"]]
    for name, values in wanted.items():
        known = np.atleast_1d(fit.coords.get(name, []))
        if lacking := sorted(set(values.tolist()) - set(known.tolist())):
            raise ValueError(
                f"The fit has no {name} {listing(lacking)}. Select the same {name}s of the data."
            )
    positions = {
        name: xr.Variable(dims, fit.indexes[name].get_indexer(values).reshape(shape))
        for name, values in wanted.items()
        if name in fit.dims
    }
    own_fit = fit.isel(positions).drop_vars(["cohort", "subject"], errors="ignore")
    own_fit, _ = xr.align(own_fit, array, join="right", exclude=dims)
    cycles = xr.DataArray(study.clock.times / fit.attrs["period"])
    if study.lazy:
        own_fit = own_fit.chunk(
            {dim: c for dim, c in array.chunksizes.items() if dim in own_fit.dims}
        )
    curve = _curve(
        own_fit["subject_midline"], own_fit["subject_amplitude"], own_fit["subject_phase"], cycles
    )
    return _described(array - curve, fit, "residual")


def acrophase(fit: xr.Dataset, convention: str, level: str) -> xr.DataArray:
    kind_of(fit, "acrophase()", "fit")
    name = one_of("convention", str(convention).lower(), ("cosinor2", "cosinorpy", "glmmcosinor"))
    subject = one_of("level", level, ("population", "subject")) == "subject"
    phase = fit["subject_phase" if subject else "phase"]
    if name == "glmmcosinor":
        converted, words = (
            xr.apply_ufunc(wrap, -phase, dask="allowed"),
            "cos(ωt − acrophase), in (−π, π]",
        )
    else:
        converted, words = (
            phase.where(phase <= 1e-12, phase - TAU).clip(max=0),
            "cos(ωt + acrophase), in (−2π, 0]",
        )
    converted.attrs = {"long_name": f"acrophase of {words}", "units": "rad"}
    return converted.rename("acrophase")
