"""The cost of spectral noise on long, dense recordings."""

import numpy as np
import xarray as xr

from benchmarks.measure import at_most, medians


def recording(days, uneven=False):
    """32 subjects by the minute. If ``uneven``, records differ in length and have gaps."""
    rng, hours = np.random.default_rng(0), np.arange(days * 1440) / 60
    values = rng.standard_normal((32, len(hours))) + np.cos(2 * np.pi * hours / 24)
    if uneven:
        values[hours > rng.uniform(0.6, 1, (32, 1)) * hours[-1]] = np.nan
        values[(hours + rng.uniform(0, 50, (32, 1))) % 50 < 3] = np.nan
    return xr.DataArray(values, {"time": hours}, ("subject", "time"), "activity")


def run(quick=False):
    days, rows = 3 if quick else 14, []
    for uneven, words in ((False, ""), (True, ", with gaps and unequal lengths")):
        short, long = recording(days, uneven), recording(10 * days, uneven)
        ordinary, spectral, longer = medians(
            short.cosinor.fit_rts,
            lambda data=short: data.cosinor.fit_rts(noise="spectral"),
            lambda data=long: data.cosinor.fit_rts(noise="spectral"),
        )
        work = f"Spectral fit, 32 subjects × {days} days of minutes{words}"
        rows += [
            at_most(work, "the ordinary fit", spectral, ordinary, 5),
            at_most("The same, ten times as long", f"{days} days", longer, spectral, 15),
        ]
    return rows
