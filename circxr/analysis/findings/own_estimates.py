"""Subjects' own estimates, in place of those that a mixed model has shrunk toward their cohort.

Shrinkage serves subjects with few samples. In a short record, slow noise can account for every
difference between subjects, and the model then gives them all one curve and a scatter of 0.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from circxr.core.population import parameters
from circxr.core.settings import Model
from circxr.core.subjects.pooling.base import Pooled
from circxr.core.subjects.pooling.none import NoPooling
from circxr.core.types import Named

# A subject whose sampling times cluster more than this, as those of 70% of the cycle do, has too
# wild a curve of their own.
PART_CYCLE = 0.35
WEAK_SHARE = 0.5  # of a waveform's range; a pulse's first harmonic has more, two peaks' less
_OWN = ("midline", "amplitude", "amplitude_se", "phase", "peak_time", "residual_sd", "r_squared")


def in_place_of_shrunken(pooled: Named, fits: Pooled, model: Model) -> Named:
    """The arrays of the fit ``pooled`` that change."""
    if not (fits.borrows and fits.separates_subjects) or model.likelihood != "normal":
        return {}
    roster = replace(fits.roster, covariates=fits.roster.covariates[:0])
    alone, model = NoPooling.of(fits.alone, roster), replace(model, pooling="none")
    own = parameters.of_subjects(alone, model)
    well_sampled = fits.residuals_known & (fits.alone.clustering <= PART_CYCLE)
    named = {}
    for name in (f"subject_{name}" for name in _OWN):
        marked = well_sampled if own[name].ndim == 2 else well_sampled[:, None]
        named[name] = np.where(marked, own[name], pooled[name])
    if model.noise == "independent":
        return named
    own = parameters.of_coherence(alone, model)
    # The scatter is then somewhere from nothing up to that of the subjects' own peaks.
    hidden = (pooled["peak_time_spread_ci"][:, :, 0] == 0) & np.isfinite(own["peak_time_spread"])
    for name, far, further in (("peak_time_spread", 1, np.fmax), ("phase_coherence", 0, np.fmin)):
        named[name] = np.where(hidden, own[name], pooled[name])
        bounds = named[f"{name}_ci"] = pooled[f"{name}_ci"].copy()
        widest = further(bounds[:, :, far], own[f"{name}_ci"][:, :, far])
        bounds[:, :, far] = np.where(hidden, widest, bounds[:, :, far])
    return named


def with_aligned_scatter(findings: xr.Dataset) -> xr.Dataset:
    """The SD of peak times from the waveform's shifts, where the first harmonic is too weak a
    part of the shape to time a subject, as with two peaks a day, or cannot show their scatter.
    """
    if findings.attrs["noise"] != "independent" or findings.attrs["method"] != "rts":
        return findings
    weak = 2 * findings["amplitude"] < WEAK_SHARE * findings["waveform_range"]
    weak |= findings["peak_time_spread_ci"].sel(bound="lower", drop=True) == 0
    kept = ~(weak & (findings["harmonic"] == 1) & findings["waveform_shift_spread"].notnull())
    return findings.assign(
        {
            name: findings[name].where(kept, findings[name.replace("peak_time", "waveform_shift")])
            for name in ("peak_time_spread", "peak_time_spread_ci")
        }
    )
