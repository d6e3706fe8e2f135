"""The parameters of `simulate` that a pilot fit suggests.

A pilot's subject estimates contain measurement noise, which inflates their amplitudes and every
spread. Simulating from them as they stand would add the noise a second time and overstate power,
so its share is removed here, by the method of moments.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.analysis.results.labelling import feature_dims, kind_of, with_cohorts
from circxr.analysis.study.layout import listing
from circxr.simulation.spread import concentration

NOTABLE_AUTOCORRELATION = 0.3
_QUANTILES = 1000
_LEAST_SPREAD = 1e-3


def pilot_parameters(pilot: xr.Dataset, cohorts: Sequence[str] | None) -> dict[str, Any]:
    """By name; each is a dict by cohort if the pilot has several."""
    if not isinstance(pilot, xr.Dataset) or pilot.attrs.get("circxr_result") != "fit":
        raise ValueError("pilot must be a fit, such as ds.cosinor.fit_rts().")
    kind_of(pilot, "pilot", "fit")
    if pilot.attrs.get("pooling", "none") != "none":
        raise AdviceError(
            "A pooled fit cannot be a pilot: its subjects' estimates are drawn towards their "
            "cohort's, so planning from them would overstate power.",
            [
                Fix("Fit the pilot's subjects alone, as fit_rts does by default"),
                Fix("If they have too few samples for that, type in amplitude, kappa and noise_sd"),
            ],
        )
    if features := feature_dims(pilot):
        raise ValueError(
            f"The pilot must be of one variable: select one along {listing(features)}."
        )
    if "harmonic" not in pilot.dims:
        raise ValueError("The pilot must be a whole fit, with its harmonic dimension.")
    pilot = with_cohorts(pilot.compute())
    fits = {str(label): pilot.isel(cohort=i) for i, label in enumerate(pilot["cohort"].values)}
    if cohorts is not None and len(fits) > 1:
        if unknown := [label for label in cohorts if label not in fits]:
            raise ValueError(f"The pilot has no cohort {listing(unknown)}, only {listing(fits)}.")
        fits = {label: fits[label] for label in cohorts}
    found = {label: _of_cohort(fit, label) for label, fit in fits.items()}
    values = next(iter(found.values()))
    if len(found) > 1:
        values = {name: {label: own[name] for label, own in found.items()} for name in values}
    return values | {"period": pilot.attrs["period"]}


def _of_cohort(fit: xr.Dataset, label: str) -> dict[str, Any]:
    from scipy.special import polygamma

    fit = fit.isel(subject=fit["subject_exclusion"].values == "").transpose("subject", ...)
    if (M := fit.sizes["subject"]) < 3:
        raise ValueError(f"A pilot needs 3 or more subjects a cohort, but {label!r} has {M}.")
    amplitude, noise_sd = fit["subject_amplitude"].values, fit["subject_residual_sd"].values
    vectors = amplitude * np.exp(1j * np.nan_to_num(fit["subject_phase"].values))
    error = np.mean(fit["subject_amplitude_se"].values ** 2, axis=0)  # of one coefficient

    mean_square = np.maximum(np.mean(amplitude**2, axis=0) - 2 * error, 0)
    moments = zip(mean_square, amplitude.var(axis=0, ddof=1), error, strict=True)
    cv = np.array([_relative_spread(*own) for own in moments])
    mean = np.sqrt(mean_square / (1 + cv**2))
    centre = vectors.mean(axis=0)
    shared = np.sqrt(np.maximum(abs(centre) ** 2 - vectors.var(axis=0, ddof=1) / M, 0))
    coherence = np.divide(shared, mean, out=np.ones_like(mean), where=mean > 0)

    # A midline has half the error variance of a harmonic's coefficient, at even times.
    midline = fit["subject_midline"].values
    df = fit["subject_n_samples"].values - 2 * amplitude.shape[1] - 1 - fit.attrs.get("trend", 0)
    spread = 0.0
    if (noise_sd > 0).all():
        spread = np.log(noise_sd).var(ddof=1) - np.mean(polygamma(1, df / 2)) / 4
    values = {
        "midline": float(midline.mean()),
        "midline_sd": float(np.sqrt(max(midline.var(ddof=1) - error[0] / 2, 0))),
        "amplitude": mean.tolist(),
        "amplitude_sd": (cv * mean).tolist(),
        "phase": np.angle(centre).tolist(),
        "kappa": [concentration(length) for length in coherence],
        "noise_sd": float(np.sqrt(np.mean(noise_sd**2))),
        "noise_sd_spread": float(np.sqrt(max(spread, 0))),
    }
    if "noise_timescale" in fit:
        values["noise_timescale"] = float(fit["noise_timescale"])
    elif (lag := float(fit["residual_autocorrelation"])) > NOTABLE_AUTOCORRELATION:
        warnings.warn(
            f"The pilot's residuals are autocorrelated ({lag:.2f} in {label!r}), so planning from "
            "it would overstate power. Fit the pilot with noise='ar1'.",
            stacklevel=7,
        )
    return values


def _relative_spread(mean_square: float, seen: float, error: float) -> float:
    """SD over mean, from 0 to 1, of gamma amplitudes whose estimates have variance ``seen``.

    An estimate is Rice-distributed about its amplitude, and varies less the smaller that is.
    """
    from scipy.optimize import brentq
    from scipy.special import gammaincinv, i0e, i1e

    if mean_square == 0:
        return 0.0
    error = max(error, 1e-12 * mean_square)
    quantiles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES

    def excess(cv: float) -> float:
        squares = gammaincinv(cv**-2, quantiles) ** 2
        x = squares * (mean_square / squares.mean()) / (4 * error)
        rice_mean = np.sqrt(np.pi * error / 2) * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))
        return mean_square + 2 * error - rice_mean.mean() ** 2 - seen

    if excess(_LEAST_SPREAD) >= 0:
        return 0.0
    return 1.0 if excess(1) <= 0 else float(brentq(excess, _LEAST_SPREAD, 1))
