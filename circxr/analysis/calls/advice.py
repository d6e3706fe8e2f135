"""Signs in a fit that the data call for something other than the options that were used."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from circxr._advice import Advice, Fix
from circxr.analysis.results.labelling import with_cohorts
from circxr.analysis.running.diagnosis import COMMON_PEAK
from circxr.core.subjects.pooling.table import pooling_of
from circxr.core.subjects.spectral import LEAST_CYCLES

# Under this many standard errors, noise adds over 5% to the mean subject amplitude.
WEAK = 3.3
# The RTS bootstrap takes the spread of subjects' amplitudes for its null; this is their SD / mean.
VARIED = 0.4
AUTOCORRELATED = 0.15
# White noise on top of AR(1) leaves little autocorrelation, yet ruins the size of rhythm tests.
LEFT_OVER = 0.04
# Cohorts whose numbers of samples differ by this factor have clearly unequal bias from noise.
UNEQUAL = 1.5
# With a quarter of the usual samples, a subject's estimates are at least twice as uncertain.
SHORT_RECORD = 0.25
# The sampling times of about two thirds of a cycle have this mean resultant length.
CLUSTERED = 0.4
# Fewer times than this, drawn from the whole cycle, are often as clustered by chance.
SHOW_CLUSTERING = 8

_PARTIAL = Fix("Let subjects borrow strength from each other", {"pooling": "partial"})
_DEBIAS = Fix("Or take the noise out of each subject's amplitude", {"debias": True})
_RHYTHMIC = Fix("To detect a rhythm, rely on the test 'rhythmic', that no subject has one")
_SPECTRAL = Fix(
    f"With {LEAST_CYCLES:g} or more cycles, estimate the noise from the residuals' spectrum",
    {"noise": "spectral"},
)
_FINDINGS = Fix("The findings make such choices for you")

_Sign = Callable[[xr.Dataset], Advice | None]


def suggestions(fit: xr.Dataset) -> list[Advice]:
    """For an in-memory fit of one feature. The arguments of the fixes are those of `summary`."""
    fit = with_cohorts(fit)
    fit = fit.isel(cohort=(fit["failure"] == "").values)
    if not fit.sizes["cohort"] or "subject" not in fit.dims:
        return []
    signs: list[_Sign] = [_autocorrelated, _drifting, _part_day]
    if _unpooled(fit):
        signs = [_sparse, _weak, _varied, _unequal, _too_many_harmonics, *signs]
    found = [advice for sign in signs if (advice := sign(fit))]
    if found and fit.attrs["circxr_result"] != "findings":
        found[-1] = Advice(found[-1].cause, [*found[-1].fixes, _FINDINGS])
    return found


def _unpooled(fit: xr.Dataset) -> bool:
    return not pooling_of(fit.attrs).borrows


def _partial(fit: xr.Dataset) -> Fix:
    """A pooled amplitude needs no debiasing, and refuses it."""
    undone = {"debias": None} if fit.attrs["debias"] else {}
    return Fix(_PARTIAL.words, {**_PARTIAL.arguments, **undone})


def _where(fit: xr.Dataset, affected: xr.DataArray) -> str:
    names = fit["cohort"].values[affected.values]
    return "" if fit.sizes["cohort"] == 1 else f" in {', '.join(map(str, names))}"


def _first_harmonic(fit: xr.Dataset, name: str) -> xr.DataArray:
    return fit[name].isel(harmonic=0, missing_dims="ignore")


def _sample_counts(fit: xr.Dataset) -> xr.DataArray:
    """Of the included subjects; NaN for the others."""
    return fit["subject_n_samples"].where(fit["subject_exclusion"] == "")


def _sparse(fit: xr.Dataset) -> Advice | None:
    if fit.attrs["noise"] != "independent" or fit.attrs.get("trend"):
        return None  # these need a fit of each subject, under any pooling
    lost = fit["subject_exclusion"].isin(["too few samples", "aliased times"]).any("subject")
    counts = _sample_counts(fit)
    short = counts.min("subject") <= SHORT_RECORD * counts.median("subject")
    if lost.any():
        cause = f"Some subjects{_where(fit, lost)} have too few times to be fitted alone."
    elif short.any():
        cause = (
            f"Some subjects{_where(fit, short)} have far fewer samples than the rest, yet count "
            "as much."
        )
    else:
        return None
    return Advice(cause, [_partial(fit)])


def _weak(fit: xr.Dataset) -> Advice | None:
    amplitude = _first_harmonic(fit, "subject_amplitude").mean("subject")
    weak = amplitude < WEAK * _first_harmonic(fit, "subject_amplitude_se").mean("subject")
    if not weak.any() or fit.attrs["debias"]:
        return None
    return Advice(
        f"The signal is weak against the noise{_where(fit, weak)}, which inflates the RTS "
        "amplitude.",
        [_PARTIAL, _DEBIAS, _RHYTHMIC],
    )


def _varied(fit: xr.Dataset) -> Advice | None:
    amplitudes = _first_harmonic(fit, "subject_amplitude")
    noise = (_first_harmonic(fit, "subject_amplitude_se") ** 2).mean("subject")
    varied = amplitudes.var("subject") - 2 * noise > (VARIED * amplitudes.mean("subject")) ** 2
    if not varied.any():
        return None
    return Advice(
        f"Subjects' amplitudes vary widely{_where(fit, varied)}, so the RTS bootstrap can miss "
        "even a strong rhythm.",
        [_RHYTHMIC],
    )


def _autocorrelated(fit: xr.Dataset) -> Advice | None:
    chance = 3 / np.sqrt(fit["subject_n_samples"].sum("subject"))
    if fit.attrs["noise"] == "independent":
        rho = fit["residual_autocorrelation"]
        high = rho > np.maximum(AUTOCORRELATED, chance)
        cause = "Residuals are autocorrelated{} (lag 1: {:.2f}), so rhythm tests reject too often."
        fixes = [_SPECTRAL, Fix("With fewer, model the correlation", {"noise": "ar1"})]
    elif fit.attrs["noise"] == "ar1":
        rho = fit["whitened_autocorrelation"]
        high = abs(rho) > np.maximum(LEFT_OVER, chance)
        cause = "AR(1) noise leaves autocorrelation{} (lag 1: {:.2f}), so rhythm tests may mislead."
        fixes = [_SPECTRAL, Fix("With fewer, average the data into longer bins")]
        if fit["n_subjects"].min() > 1:
            fixes.append(Fix("Or test 'zero_amplitudes' for a common peak time", COMMON_PEAK))
    else:
        return None
    if not high.any():
        return None
    worst = max(rho.values[high.values], key=abs)
    wider = Fix("If the curve misses the shape, add a harmonic", {"K": int(fit.attrs["K"]) + 1})
    return Advice(cause.format(_where(fit, high), worst), [*fixes, wider])


def _drifting(fit: xr.Dataset) -> Advice | None:
    if "noise_timescale" not in fit:
        return None
    slow = fit["noise_timescale"] > fit.attrs["period"]
    if not slow.any():
        return None
    return Advice(
        f"The noise stays correlated for longer than a cycle{_where(fit, slow)}, like a drift, so "
        "the midline leans on the first and last samples.",
        [
            Fix("Fit the drift", {"trend": int(fit.attrs.get("trend", 0)) + 1}),
            Fix("Or take the midline from an ordinary fit", {"noise": "independent"}),
        ],
    )


def _unequal(fit: xr.Dataset) -> Advice | None:
    counts = _sample_counts(fit).median("subject")
    if counts.max() < UNEQUAL * counts.min() or fit.attrs["debias"]:
        return None
    return Advice(
        f"The cohorts are sampled unequally ({counts.min():.0f} against {counts.max():.0f} samples "
        "a subject), so noise inflates their RTS amplitudes unequally.",
        [_PARTIAL, _DEBIAS],
    )


def _too_many_harmonics(fit: xr.Dataset) -> Advice | None:
    K = int(fit.attrs["K"])
    few = fit["n_subjects"] <= 4 * K
    if K == 1 or not few.any():
        return None
    fewest = int(fit["n_subjects"].min())
    fixes = [Fix("Fit fewer harmonics", {"K": max((fewest - 1) // 4, 1)})]
    if fit.sizes["cohort"] > 1:
        fixes.append(Fix("Or compare cohorts by permutation", {"inference": "permutation"}))
    return Advice(
        f"K = {K} is many harmonics for {fewest} subjects{_where(fit, few)}, so the bootstrap "
        "loses power.",
        fixes,
    )


def _part_day(fit: xr.Dataset) -> Advice | None:
    clustered = fit["subject_time_clustering"].median("subject") > CLUSTERED
    proviso = ""
    if not _unpooled(fit) and fit["n_subjects"].max() > 1:
        clustered &= _sample_counts(fit).median("subject") >= SHOW_CLUSTERING
        proviso = ", unless subjects cover different parts"
    if not clustered.any():
        return None
    fixes = [Fix("Keep to one harmonic", {"K": 1})] if fit.attrs["K"] > 1 else []
    if _unpooled(fit):
        fixes.append(_partial(fit))
    return Advice(
        f"The samples cover only part of the cycle{_where(fit, clustered)}, so midline, amplitude "
        f"and peak time rest on extrapolation{proviso}.",
        fixes,
    )
