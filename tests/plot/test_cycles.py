"""Amplitude and peak time over days."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from circxr.plot.cycles import unwrap_peaks

PEAKS = np.array([20, 21.5, 23, 24.5, 26, 27.5])


@pytest.fixture(scope="module")
def drifting():
    """Ten subjects whose peak passes midnight, and who have no rhythm on day 5."""
    hours = np.arange(144.0)
    curve = np.repeat([3, 3, 3, 3, 0, 3], 24) * np.cos((hours - np.repeat(PEAKS, 24)) * np.pi / 12)
    values = curve + np.random.default_rng(0).normal(size=(10, 144))
    return xr.DataArray(values, {"subject": range(10), "time": hours}, name="activity")


def test_a_drift_through_midnight_is_one_line(drifting, drawn):
    fit = drifting.cosinor.by_cycle().cosinor.fit_rts().isel(harmonic=[0])
    for source in (drifting, drifting.cosinor.by_cycle(), fit):
        above, below = source.cosinor.plot.cycles()
        assert_allclose(drawn(above, "all, RTS")[0].get_ydata(), fit.amplitude[:, 0])
        expected = np.where(np.arange(6) == 4, np.nan, PEAKS)
        assert_allclose(drawn(below, "all, RTS")[0].get_ydata(), expected, atol=0.4)
        assert drawn(below, "faint")[0].get_xdata().tolist() == [5]
        bounds = np.delete(np.array(drawn(below, "interval")[0].get_segments())[..., 1], 4, 0)
        assert_allclose(bounds % 24, np.delete(fit.peak_time_ci.values[:, 0], 4, 0), atol=1e-6)


def test_a_day_without_a_rhythm_does_not_throw_off_the_next():
    peaks, evident = np.array([1, 12, np.nan, 22.0]), np.array([True, False, False, True])
    assert_allclose(unwrap_peaks(peaks, evident, 24, 1), [1, 12, np.nan, -2])


def test_one_wearer(drifting, drawn):
    below = drifting.isel(subject=0, drop=True).cosinor.plot.cycles()[1]
    assert_allclose(drawn(below, "all, STS")[0].get_ydata()[:4], PEAKS[:4], atol=1)


def test_a_part_day_is_left_out_as_by_cycle_leaves_it_out(drifting, drawn):
    above = drifting.isel(time=slice(-8)).cosinor.plot.cycles()[0]
    assert np.isnan(drawn(above, "all, RTS")[0].get_ydata()).tolist() == [False] * 5 + [True]
