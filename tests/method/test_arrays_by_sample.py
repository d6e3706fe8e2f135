"""Arrays that travel with the samples, and means over bins of time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import circxr  # noqa: F401  (registers the accessor)
from circxr.core.samples import Samples


@pytest.mark.parametrize("width", [0.0, 3.0])
def test_means_stand_at_the_mean_time_and_extras_of_their_own_samples(width):
    rng = np.random.default_rng(0)
    times, dose = rng.integers(12, size=(4, 30)) * 1.0, rng.normal(size=(1, 30))
    values = np.where(rng.random((3, 4, 30)) < 0.4, np.nan, rng.normal(size=(3, 4, 30)))
    found = Samples.of(values, times, extras={"dose": dose}).averaged(width)
    for feature, subject in np.ndindex(3, 4):
        table = pd.DataFrame({"t": times[subject], "dose": dose[0], "y": values[feature, subject]})
        table = table.dropna()
        expected = table.groupby(table.t // (width or 1)).mean()
        own = [found.times[subject], found.extras["dose"][subject], found.values[feature, subject]]
        np.testing.assert_allclose(pd.DataFrame(np.transpose(own)).dropna(), expected)


def test_binned_noise_takes_no_times_from_other_features():
    times = np.arange(0, 30, 0.25)
    noise = np.random.default_rng(0).normal(0, 0.3, (2, 8, 120))
    values = 2 * np.cos(2 * np.pi * (times - 6) / 24) + noise
    values[0][:, times % 1 > 0] = np.nan
    data = xr.DataArray(values, {"time": times}, ("gene", "subject", "time"), "y")
    together = data.cosinor.fit_rts(noise="binned_ar1").isel(gene=0)
    hourly = data.isel(gene=0, time=slice(None, None, 4)).cosinor.fit_rts(noise="binned_ar1")
    for name in ("peak_time", "amplitude_se", "noise_timescale"):
        np.testing.assert_allclose(together[name], hourly[name], rtol=1e-8)
    assert together.peak_time.item() == pytest.approx(6, abs=0.1)
