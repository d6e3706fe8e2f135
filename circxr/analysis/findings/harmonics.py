"""Harmonics that are fitted but not reported, and rhythms that have no first harmonic."""

from collections.abc import Mapping

import numpy as np

from circxr.analysis.results.labelling import COHORT, SUBJECT, Field
from circxr.core.harmonics import curve_maximum
from circxr.core.settings import Model
from circxr.core.types import Array, Named, blank_where

# Nobody asked about a faster rhythm, and several were looked for. Its p-value is multiplied by
# this, so that it adds a tenth to the rate of false rhythms at most.
SEARCH = 10
# A harmonic under this share of the largest is held to that same standard, lest chance should give
# a 12 h rhythm a 24 h part one time in twenty.
MINOR = 0.25

_WHOSE = "of a rhythm that repeats within the period"
ULTRADIAN = {
    "ultradian_period": Field(COHORT, f"period {_WHOSE}; NaN if there is none", "{time}"),
    "ultradian_pvalue": Field(COHORT, f"p-value {_WHOSE}, allowing for the search"),
    "ultradian_amplitude": Field(COHORT, f"amplitude {_WHOSE}", "{value}"),
    "ultradian_amplitude_ci": Field((*COHORT, "bound"), "its confidence interval", "{value}"),
    "ultradian_peak_time": Field(COHORT, f"first peak time {_WHOSE}", "{time}"),
    "ultradian_peak_time_ci": Field((*COHORT, "bound"), "its confidence interval", "{time}"),
}


def ultradian(fit: Named, pvalues: Array, model: Model) -> Named:
    """The rhythm of each cohort whose evident harmonics are all multiples of a higher one.

    ``pvalues`` are those of each harmonic by itself: (harmonic, cohort, feature).
    """
    alpha, amplitude = 1 - model.confidence_level, fit["amplitude"].swapaxes(0, 1)
    searched = np.minimum(pvalues * SEARCH * (model.K - 1), 1.0)
    evident = searched <= alpha
    evident[0] |= (pvalues[0] <= alpha) & (amplitude[0] >= MINOR * amplitude.max(axis=0))
    k = np.gcd.reduce(evident * np.arange(1, model.K + 1)[:, None, None], axis=0)
    at, none = np.maximum(k - 1, 0), k < 2

    def pick(array: Array) -> Array:
        """From (cohort, harmonic, ..., feature) to (cohort, ..., feature)."""
        shape = (len(array), *[1] * (array.ndim - 2), -1)
        return blank_where(none.reshape(shape), np.take_along_axis(array, at.reshape(shape), 1))[
            :, 0
        ]

    names = ("amplitude", "amplitude_ci", "peak_time", "peak_time_ci")
    # Features without such a rhythm stay in the family of tests, for the sake of q-values.
    return {f"ultradian_{name}": pick(fit[name]) for name in names} | {
        "ultradian_period": blank_where(none, model.period / (at + 1)),
        "ultradian_pvalue": np.where(none, 1.0, pick(searched.swapaxes(0, 1))),
    }


def first(named: Named, fields: Mapping[str, Field], K: int, period: float) -> Named:
    """The arrays of a wider fit, cut to its first ``K`` harmonics."""
    sizes = {"harmonic": K, "parameter": 2 * K + 1, "parameter_other": 2 * K + 1}
    named = dict(named)
    for name, field in fields.items():
        dims = field.dims[1:] if field.dims[:2] == SUBJECT else field.dims  # one axis of entries
        named[name] = named[name][tuple(slice(sizes.get(dim)) for dim in dims)]
    amplitude, phase = (named[name].swapaxes(0, 1) for name in ("amplitude", "phase"))
    phase = np.where(amplitude == 0, 0.0, phase)
    for end, sign, turn in (("peak", 1, 0.0), ("trough", -1, np.pi)):
        time, height = curve_maximum(amplitude, phase + turn, period)
        named[f"curve_{end}"] = named["midline"] + sign * height
        named[f"curve_{end}_time"] = blank_where(np.isnan(height), time)
    return named
