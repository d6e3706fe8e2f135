"""Sentences that say when the data call for something other than the paper's defaults."""

import numpy as np
import xarray as xr

from circxr.analysis.results import with_cohorts

# Under this many standard errors, noise adds over 5% to the mean subject amplitude.
WEAK = 3.3
# The RTS bootstrap takes the spread of subjects' amplitudes for its null; this is their SD / mean.
VARIED = 0.4
AUTOCORRELATED = 0.15
# White noise on top of AR(1) leaves little autocorrelation, yet ruins the size of rhythm tests.
LEFT_OVER = 0.04
UNEQUAL = 1.5
# The sampling times of about two thirds of a cycle have this mean resultant length.
CLUSTERED = 0.4


def advise(fit: xr.Dataset) -> list[str]:
    """For an in-memory fit of one feature."""
    fit = with_cohorts(fit)
    fit = fit.isel(cohort=(fit["failure"] == "").values)
    if not fit.sizes["cohort"] or "subject" not in fit.dims:
        return []
    checks = (_weak, _varied, _autocorrelated, _drifting, _unequal, _too_many_harmonics, _part_day)
    return [sentence for check in checks if (sentence := check(fit))]


def _where(fit: xr.Dataset, affected: xr.DataArray) -> str:
    names = fit["cohort"].values[affected.values]
    return "" if fit.sizes["cohort"] == 1 else f" in {', '.join(map(str, names))}"


def _weak(fit: xr.Dataset) -> str | None:
    first = fit.isel(harmonic=0, missing_dims="ignore")
    weak = first["subject_amplitude"].mean("subject") < WEAK * first["subject_amplitude_se"].mean(
        "subject"
    )
    if not weak.any() or fit.attrs["debias"]:
        return None
    return (
        f"The signal is weak against the noise{_where(fit, weak)}, which inflates the RTS "
        'amplitude: use debias=True to estimate it, and test("rhythmic") to detect a rhythm.'
    )


def _varied(fit: xr.Dataset) -> str | None:
    amplitudes = fit["subject_amplitude"].isel(harmonic=0, missing_dims="ignore")
    noise = (fit["subject_amplitude_se"].isel(harmonic=0, missing_dims="ignore") ** 2).mean(
        "subject"
    )
    varied = amplitudes.var("subject") - 2 * noise > (VARIED * amplitudes.mean("subject")) ** 2
    if not varied.any():
        return None
    return (
        f"Subjects' amplitudes vary widely{_where(fit, varied)}, so the RTS bootstrap can miss "
        'even a strong rhythm: use test("rhythmic") to detect one.'
    )


def _autocorrelated(fit: xr.Dataset) -> str | None:
    ar1 = fit.attrs["noise"] == "ar1"
    rho = fit["whitened_autocorrelation" if ar1 else "residual_autocorrelation"]
    chance = 3 / np.sqrt(fit["subject_n_samples"].sum("subject"))
    high = (abs(rho) if ar1 else rho) > np.maximum(LEFT_OVER if ar1 else AUTOCORRELATED, chance)
    if not high.any():
        return None
    worst = rho.values[np.abs(rho.values * high.values).argmax()]
    if ar1:
        return (
            f"AR(1) noise leaves autocorrelation{_where(fit, high)} (lag 1: {worst:.2f}), so "
            "rhythm tests may still mislead: average the data into longer bins, raise K, or use "
            'the classical test, inference="f".'
        )
    return (
        f"Residuals are autocorrelated{_where(fit, high)} (lag 1: {worst:.2f}), so rhythm tests "
        'reject too often: use noise="ar1", or raise K if the curve misses the shape.'
    )


def _drifting(fit: xr.Dataset) -> str | None:
    if (
        "noise_timescale" not in fit
        or not (slow := fit["noise_timescale"] > fit.attrs["period"]).any()
    ):
        return None
    return (
        f"The noise stays correlated for longer than a cycle{_where(fit, slow)}, like a drift, so "
        "the midline leans on the first and last samples: remove the trend, or take the midline "
        'from noise="independent".'
    )


def _unequal(fit: xr.Dataset) -> str | None:
    counts = fit["subject_n_samples"].where(fit["subject_exclusion"] == "").median("subject")
    if counts.max() < UNEQUAL * counts.min() or fit.attrs["debias"]:
        return None
    return (
        f"The cohorts are sampled unequally ({counts.min():.0f} against {counts.max():.0f} samples "
        "a subject), so noise inflates their RTS amplitudes unequally: compare them with "
        "debias=True."
    )


def _too_many_harmonics(fit: xr.Dataset) -> str | None:
    K = int(fit.attrs["K"])
    few = fit["n_subjects"] <= 4 * K
    if K == 1 or not few.any():
        return None
    compare = ', or compare cohorts with inference="permutation"' * (fit.sizes["cohort"] > 1)
    return (
        f"K = {K} is many harmonics for {int(fit['n_subjects'].min())} subjects{_where(fit, few)}, "
        f"so the bootstrap loses power: lower K (see select_order()){compare}."
    )


def _part_day(fit: xr.Dataset) -> str | None:
    clustered = fit["subject_time_clustering"].median("subject") > CLUSTERED
    if not clustered.any():
        return None
    return (
        f"The samples cover only part of the cycle{_where(fit, clustered)}, so midline, amplitude "
        "and peak time rest on extrapolation: keep K=1, and use debias=True for the RTS amplitude."
    )
