"""What follows from a fit: curves, their confidence bands, residuals and other conventions."""

import datetime
import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.calls.fit import drift_fields
from circxr.analysis.results import provenance
from circxr.analysis.results.labelling import CURVES, feature_dims, kind_of_joined, labels
from circxr.analysis.results.matching import match_features, match_subjects
from circxr.analysis.study.clock import on_result_clock, repeats_daily
from circxr.analysis.study.layout import Data, Selection, resolve
from circxr.analysis.study.likelihood import exposure_of
from circxr.analysis.study.roles import variables_of
from circxr.analysis.study.sequencing import as_recorded
from circxr.analysis.study.time_values import one_date, read_times
from circxr.analysis.study.transforms import transformed
from circxr.core.distributions import critical_value
from circxr.core.families.likelihoods import FAMILIES
from circxr.core.harmonics import TAU, wrap
from circxr.core.settings import one_of
from circxr.core.types import Array

STEPS = 240  # in one cycle of the default times, for each ten harmonics: 6 minutes of a day
_SUBJECT_TERMS = ["subject_midline", "subject_amplitude", "subject_phase"]


def _labelled_times(fit: xr.Dataset, time: Any) -> xr.DataArray:
    """The times to evaluate at, labelled as the user gave them."""
    found, _ = provenance.parts(fit)
    if time is None:
        if {"period", "time_units"} & set(provenance.differing(found)):
            raise ValueError("The joined fits differ in period, and so in cycle. Pass the times.")
        steps = STEPS * math.ceil(max(attrs["K"] for attrs in found) / 10)
        time = np.linspace(0, float(found[0]["period"]), steps + 1)
    if isinstance(time, xr.DataArray):
        return time
    if isinstance(time, datetime.date | np.datetime64):
        dated = xr.DataArray(one_date(time), {}, name="time", indexes={}, fastpath=True)
        return dated.assign_coords(time=pd.Timestamp(time).tz_localize(None))
    if isinstance(time, pd.Series | list | tuple | range):
        time = pd.Index(time) if len(time) else np.empty(0)
    if np.ndim(time) > 1:
        raise ValueError("Times with several dimensions must be a DataArray, which names them.")
    label = xr.Dataset(coords={"time": ("time", time) if np.ndim(time) else time})["time"]
    if label.dtype.kind not in "iuf":
        return label
    numbers = xr.DataArray(label.values, label.coords, label.dims)
    if "time_units" not in provenance.differing(found):
        numbers["time"].attrs = {"long_name": "time", "units": found[0]["time_units"]}
    return numbers


def _cycles(fit: xr.Dataset, time: xr.DataArray, level: str) -> xr.DataArray:
    """Times as numbers of periods from the fit's time 0."""
    readings = read_times(time.variable, "time")
    if readings.dated:
        _warn_if_joined(fit, bool(readings.zone))
    if not (readings.dated and level == "subject" and "subject_origin" in fit.coords):
        numbers = on_result_clock(time.variable, "time", fit.attrs)
        return xr.DataArray(numbers, time.coords) / fit.attrs["period"]
    time, zeros = xr.align(time, fit["subject_origin"].reset_coords(drop=True))
    numbers = on_result_clock(time.variable, "time", fit.attrs, zeros.variable.compute())
    coords = {name: coord.variable for name, coord in (*zeros.coords.items(), *time.coords.items())}
    return xr.DataArray(numbers, coords) / fit.attrs["period"]


def _warn_if_joined(fit: xr.Dataset, zoned: bool) -> None:
    """The first day and the time zone are in the attrs alone, which a join takes from one fit."""
    n_curves = math.prod(fit.sizes.get(dim, 1) for dim in (*feature_dims(fit), "cohort"))
    joined = n_curves > fit.attrs.get("circxr_n_curves", math.inf)
    if joined and (zoned or not repeats_daily(fit.attrs)):
        warnings.warn(
            f"These joined fits are all read with the origin and time zone of the first, "
            f"{fit.attrs['origin']} {fit.attrs['time_zone']}. If theirs differ, use them apart.",
            stacklevel=2,
        )


def _with_harmonics(fit: xr.Dataset, call: str, whole: bool) -> xr.Dataset:
    """The fit along a labelled ``harmonic``, in order, without what a join padded it with."""
    K = int(fit.attrs["K"])
    if "harmonic" not in fit.coords:
        if fit.sizes.get("harmonic", 1) > 1 or K > 1:
            raise ValueError(f"{call} needs the labels of the harmonics: do not drop them.")
        fit = fit.assign_coords(harmonic=[1] if "harmonic" in fit.dims else 1)
    if "harmonic" not in fit.dims:
        terms = [
            n for n in fit.data_vars if str(n).removeprefix("subject_") in ("amplitude", "phase")
        ]
        along = {name: fit[name].expand_dims("harmonic") for name in terms}
        fit = fit.drop_vars("harmonic").assign(along)
    present = fit.indexes["harmonic"]
    wanted = [k for k in range(1, K + 1) if k in present]
    if not present.is_unique or (whole and len(wanted) < K):
        raise ValueError(f"{call} needs the fit with all of its harmonics, each once.")
    return fit if list(present) == wanted else fit.sel(harmonic=wanted)


def _curve(
    midline: xr.DataArray, amplitude: xr.DataArray, phase: xr.DataArray, cycles: xr.DataArray
) -> xr.DataArray:
    harmonics = amplitude["harmonic"].values

    def summed(curve: Array, amplitude: Array, phase: Array, cycles: Array) -> Array:
        phase = np.where(amplitude != 0, phase, 0.0)
        for i, k in enumerate(harmonics):
            curve = curve + amplitude[..., i] * np.cos(phase[..., i] + TAU * k * cycles)
        return curve

    arrays, core_dims = (midline, amplitude, phase, cycles), [[], ["harmonic"], ["harmonic"], []]
    return xr.apply_ufunc(summed, *arrays, input_core_dims=core_dims, join="inner", dask="allowed")


def _subject_terms(fit: xr.Dataset) -> list[str]:
    return [*_SUBJECT_TERMS, *drift_fields(int(fit.attrs.get("trend", 0)))]


def _subject_curve(fit: xr.Dataset, cycles: xr.DataArray) -> xr.DataArray:
    """With the drift, if one was fitted."""
    midline, amplitude, phase, *drift = (fit[name] for name in _subject_terms(fit))
    curve = _curve(midline, amplitude, phase, cycles)
    for degree, term in enumerate(drift[1:], start=1):
        curve = curve + term * (cycles * fit.attrs["period"] - drift[0]) ** degree
    return curve


def _described(curve: xr.DataArray, fit: xr.Dataset, what: str) -> xr.DataArray:
    curve = curve.rename(fit.attrs["variable"])
    curve.attrs = {"long_name": f"{what} {fit.attrs['variable_long_name']}"}
    if fit.attrs["variable_units"]:
        curve.attrs["units"] = fit.attrs["variable_units"]
    return curve


def predict(fit: xr.Dataset, time: Any, level: str) -> xr.DataArray:
    kind_of_joined(fit, "predict()", *CURVES)
    one_of("level", level, ("population", "subject"))
    return provenance.by_part(fit, partial(_predict, time=_labelled_times(fit, time), level=level))


def _predict(fit: xr.Dataset, time: xr.DataArray, level: str) -> xr.DataArray:
    fit = _with_harmonics(fit, "predict()", whole=False)
    cycles = _cycles(fit, time, level)
    if level == "subject":
        return _described(_subject_curve(fit, cycles), fit, "fitted")
    return _described(_curve(fit["midline"], fit["amplitude"], fit["phase"], cycles), fit, "fitted")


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
    kind_of_joined(fit, "confidence_band()", *CURVES)
    return provenance.by_part(fit, partial(_band, time=_labelled_times(fit, time)))


def _covariance(fit: xr.Dataset) -> xr.DataArray:
    """In the order midline, amplitude 1, phase 1, and so on."""
    harmonics = fit["harmonic"].values
    names = ["midline", *(f"{part}_{k}" for k in harmonics for part in ("amplitude", "phase"))]
    dims = ("parameter", "parameter_other")
    if not all(dim in fit.indexes and set(names) <= set(fit.indexes[dim]) for dim in dims):
        raise ValueError("confidence_band() needs the fit with all of its parameters.")
    return fit["covariance"].isel({dim: fit.indexes[dim].get_indexer(names) for dim in dims})


def _band(fit: xr.Dataset, time: xr.DataArray) -> xr.DataArray:
    fit = _with_harmonics(fit, "confidence_band()", whole=True)
    cycles = _cycles(fit, time, "population")
    se = xr.apply_ufunc(
        partial(_curve_se, capped=fit.attrs["method"] == "rts"),
        fit["amplitude"],
        fit["phase"],
        _covariance(fit),
        cycles,
        join="inner",
        input_core_dims=[["harmonic"], ["harmonic"], ["parameter", "parameter_other"], []],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    df = fit["df"] + (np.inf if fit.attrs["variance"] == "paper" else 0.0)
    quantile = partial(critical_value, float(fit.attrs["confidence_level"]))
    t = xr.apply_ufunc(quantile, df, dask="parallelized", output_dtypes=[float])
    sign = xr.DataArray([-1.0, 1.0], {"bound": labels(["lower", "upper"])}, "bound")
    curve = _curve(fit["midline"], fit["amplitude"], fit["phase"], cycles)
    return _described(curve + t * se * sign, fit, "confidence band of")


def residuals(data: Data, fit: xr.Dataset, selection: Selection) -> xr.DataArray:
    kind_of_joined(fit, "residuals()", *CURVES)
    joined_along = provenance.varying_dims(provenance.parts(fit)[1])
    return provenance.by_part(fit, lambda part: _residuals(data, part, selection, joined_along))


def _residuals(
    data: Data, fit: xr.Dataset, selection: Selection, joined_along: list[Any]
) -> xr.DataArray:
    fitted, named = fit.attrs["variable"], selection.var is not None
    if not named and isinstance(data, xr.Dataset) and fitted in data:
        selection = replace(selection, var=fitted)
    study = as_recorded(resolve(data, selection), fit.attrs)
    if transform := fit.attrs.get("transform"):
        study = resolve(transformed(data, study.array, transform), selection)
    array, time_name = study.array, selection.time or "time"
    if not named and fitted != "value" and str(array.name or fitted) != fitted:
        raise ValueError(
            f"The fit is of {fitted!r}, but these data are of {array.name!r}. If they are the "
            f"same measurements, pass var={array.name!r}."
        )
    scales = {study.clock.scale, fit.attrs.get("time_scale", "")} - {""}
    if len(scales) > 1 and study.clock.origin is None and "subject_origin" not in fit.coords:
        raise ValueError(
            f"The fit's times are on the scale {fit.attrs['time_scale']!r}, but these are on "
            f"{study.clock.scale!r}. Convert them, or fit these data."
        )
    terms = _with_harmonics(fit, "residuals()", whole=True)[_subject_terms(fit)]
    terms = match_features(terms, feature_dims(fit), joined_along, study)
    terms = match_subjects(terms, study, selection.cohort_names[0])
    zeros = terms["subject_origin"].variable.compute() if "subject_origin" in terms else None
    if study.clock.origin is not None:
        _warn_if_joined(fit, bool(study.clock.zone))
    times = on_result_clock(variables_of(data)[time_name], time_name, fit.attrs, zeros)
    terms = terms.drop_vars("subject_origin", errors="ignore")
    if study.lazy:
        terms = terms.chunk({dim: c for dim, c in array.chunksizes.items() if dim in terms.dims})
    cycles = xr.DataArray(times / fit.attrs["period"])
    curve = _subject_curve(terms.assign_attrs(fit.attrs), cycles)
    if (family := fit.attrs.get("family")) in FAMILIES:  # on the scale of the data
        curve = FAMILIES[family].expected(curve)
        if exposure := fit.attrs["exposure"]:
            curve = curve * exposure_of(variables_of(data)[exposure])
        fit = fit.assign_attrs(variable_long_name=fit.attrs["measured_long_name"])
    return _described(array - curve, fit, "residual")


def acrophase(fit: xr.Dataset, convention: str, level: str) -> xr.DataArray:
    kind_of_joined(fit, "acrophase()", *CURVES)
    name = one_of("convention", str(convention).lower(), ("cosinor2", "cosinorpy", "glmmcosinor"))
    subject = one_of("level", level, ("population", "subject")) == "subject"
    phase = fit["subject_phase" if subject else "phase"]
    if name == "glmmcosinor":
        converted = xr.apply_ufunc(wrap, -phase, dask="allowed")
        words = "cos(ωt − acrophase), in (−π, π]"
    else:
        converted = phase.where(phase <= 1e-12, phase - TAU).clip(max=0)
        words = "cos(ωt + acrophase), in (−2π, 0]"
    converted.attrs = {"long_name": f"acrophase of {words}", "units": "rad"}
    return converted.rename("acrophase")
