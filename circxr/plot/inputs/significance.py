"""Which peak times the data support, and which of many features have a rhythm.

A fit gives a peak time for pure noise too. Figures draw those faintly, or leave them out.
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from circxr.core.distributions import chi2_tail, f_tail, rayleigh_tail
from circxr.core.inference.multiplicity import benjamini_hochberg
from circxr.core.inference.rhythmic import split_squares
from circxr.core.subjects.pooling.table import pooling_of
from circxr.core.types import Array
from circxr.plot.drawing import style

ALPHA = 0.05
EVIDENCE = f"evidence of a rhythm (q < {ALPHA:g})"
FEWEST_FOR_RAYLEIGH = 5
"""Subjects. Fewer must agree almost exactly for their peak times alone to be evidence."""


def _values(fit: xr.Dataset, name: str, k: int) -> Array:
    """Of harmonic ``k``, with the axes of the fit's midline, and then the subjects if any."""
    variable = fit.variables[name].isel({"harmonic": k - 1}, missing_dims="ignore")
    return np.asarray(variable.transpose(*fit.variables["midline"].dims, ...).values)


def _subject_pvalues(fit: xr.Dataset, k: int) -> tuple[Array, Array]:
    """Against no rhythm: from the subjects' mean direction, and from their scatter about it.

    These are the two parts of the "rhythmic" test, as nearly as a fit's estimates give them.
    """
    df = _values(fit, "subject_n_samples", k) - 2 * fit.attrs["K"] - 1
    ratio = _values(fit, "subject_amplitude", k) / _values(fit, "subject_amplitude_se", k)
    # The length that a standard normal vector has at the tail probability of the subject's F.
    lengths = np.sqrt(df * np.log1p(np.minimum(ratio, 1e8) ** 2 / df))
    scores = np.moveaxis(lengths * np.exp(1j * _values(fit, "subject_phase", k)), -1, 0)
    parts = np.nan_to_num([scores.real, scores.imag])
    along, about, n = split_squares(parts, np.isfinite(scores) * 1.0)
    return chi2_tail(along, 2), chi2_tail(about, 2 * (n - 1))


def _peak_pvalues(fit: xr.Dataset, k: int) -> Array:
    """Against no common peak time of harmonic ``k``."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if pooling_of(fit.attrs).borrows:
            # Pooled subjects are not independent. 1 / se² is about the Wald χ² of sine and cosine.
            df = _values(fit, "df", k)
            return f_tail(0.5 / _values(fit, "phase_se", k) ** 2, 2, np.where(df > 0, df, np.inf))
        # Rayleigh's test, by Zar's approximation, holds whatever the noise within subjects.
        n = _values(fit, "n_subjects", k)
        rayleigh = rayleigh_tail(n, _values(fit, "phase_coherence", k))
        return np.where(n >= FEWEST_FOR_RAYLEIGH, rayleigh, _subject_pvalues(fit, k)[0])


def evident_peaks(fit: xr.Dataset, k: int) -> Array:
    """Whether the peak time of harmonic ``k`` has support, with the axes of the fit's midline."""
    own = _peak_pvalues(fit, k) < ALPHA
    for name in ("rhythm_qvalue", "rhythm_pvalue"):
        if name in fit:
            rhythm = _values(fit, name, k) < ALPHA
            # A rhythm in the whole curve says nothing of a higher harmonic.
            return rhythm if k == 1 else rhythm & own
    return own


def faint_key(fits: Iterable[xr.Dataset], k: int) -> dict[str, style.Look]:
    """For a legend, if any of these fits has a peak time that is not evident."""
    for fit in fits:
        if (np.isfinite(fit.variables["midline"].values) & ~evident_peaks(fit, k)).any():
            words = f"faint: no evident {'rhythm' if 'rhythm_pvalue' in fit else 'peak time'}"
            return {words: {"color": style.INK, "alpha": style.FAINT, "lw": 2}}
    return {}


def rhythm_pvalues(fit: xr.Dataset) -> Array:
    """With the axes of the midline: the fit's own, or else those of its first harmonic."""
    if "rhythm_pvalue" in fit:
        return _values(fit, "rhythm_pvalue", 1)
    if pooling_of(fit.attrs).borrows:
        return _peak_pvalues(fit, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return chi2_tail(-2 * np.log(_subject_pvalues(fit, 1)).clip(-700).sum(axis=0), 4)


def rhythm_qvalues(fit: xr.Dataset) -> Array:
    """Likewise. Cohorts are adjusted together, since any of them can admit a row."""
    if "rhythm_qvalue" in fit:
        return _values(fit, "rhythm_qvalue", 1)
    pvalues = rhythm_pvalues(fit)
    return benjamini_hochberg(pvalues.ravel()).reshape(pvalues.shape)
