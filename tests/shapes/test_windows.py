"""Windows against integrals and SciPy's t tests."""

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

import circxr

HALVES = {"light": (0, 12), "dark": (12, 24)}


def series(times, values):
    return xr.DataArray(np.asarray(values, float), {"time": np.asarray(times, float)}, name="y")


def test_means_are_integrals_even_over_part_days():
    times = np.arange(5, 65, 0.1)
    found = series(times, 3 + np.sin(times * np.pi / 12)).cosinor.windows(HALVES)
    np.testing.assert_allclose(found.window_mean, [3 + 2 / np.pi, 3 - 2 / np.pi], atol=1e-3)
    np.testing.assert_allclose(found.window_area, 12 * found.window_mean)


def test_cohorts_are_tested_as_scipy_does():
    data = circxr.simulate(midline={"a": 9, "b": 10}, peak_time=6, paired=True, rng=0)
    found = data.cosinor.windows({"day": (6, 22), "night": ("22:00", "06:00")})
    day = integrate.trapezoid(data.value.sel(time=slice(6, 22)), dx=2) / 16
    night = integrate.trapezoid(data.value.sel(time=[22, 0, 2, 4, 6]), dx=2) / 8
    np.testing.assert_allclose(found.subject_window_mean, np.stack([day, night], -1))
    np.testing.assert_allclose(found.window_ratio[:, 0], stats.gmean(night / day, axis=1))
    within, between = stats.ttest_rel(night, day, axis=1), stats.ttest_rel(*(night - day))
    np.testing.assert_allclose(found.window_contrast_pvalue[:, 0], within.pvalue)
    np.testing.assert_allclose(found.window_contrast_difference_pvalue, between.pvalue)
    interval = stats.ttest_1samp(day[0], 0).confidence_interval()
    np.testing.assert_allclose(found.window_mean_ci[0, 0], interval)
    assert "night vs day" in found.cosinor.summary().lead[0]


def test_limits_may_be_a_subjects_own():
    times = np.arange(0, 24, 0.25)
    data = xr.DataArray([times] * 3, {"subject": list("abc"), "time": times}, name="y")
    data = data.assign_coords(wake=("subject", ["06:30", "08:00", ""]))
    found = data.cosinor.windows({"first hour": ("wake", "wake + 1")})
    np.testing.assert_allclose(found.subject_window_mean[:, 0], [7, 8.5, np.nan])
    assert found.subject_window_limitation[2, 0] == "no limits"


def test_a_window_that_is_hardly_sampled_has_a_reason():
    found = series([8, 10, 12, 14], [1, 2, 3, 4]).cosinor.windows(
        {"seen": (8, 14), "between": (8.5, 9.5), "late": (13, 20)}
    )
    assert list(found.subject_window_limitation[0]) == ["", "no sample", "under half covered"]
    np.testing.assert_allclose(found.window_mean, [2.5, np.nan, np.nan])
    assert "under half covered" in str(found.cosinor.summary())


def test_one_series_takes_its_interval_from_its_days():
    days = np.array([4.0, 6, 5, 9, 7])
    found = series(np.arange(120), np.repeat(days, 24)).cosinor.windows({"noon": (10, 14)})
    interval = stats.ttest_1samp(days, 0).confidence_interval()
    np.testing.assert_allclose(found.window_mean_ci[0], interval)


def test_chunks_and_storage_change_nothing(tmp_path):
    data = circxr.simulate(midline={"a": 9, "b": 8}, missing=0.2, n_trials=3, rng=0).value
    found = data.compute().cosinor.windows(HALVES)
    lazy = data.chunk(trial=1, subject=7).cosinor.windows(HALVES)
    xr.testing.assert_allclose(lazy.compute(), found)
    found.to_netcdf(tmp_path / "w.nc")
    stored = xr.load_dataset(tmp_path / "w.nc")
    assert str(stored.cosinor.summary()) == str(found.cosinor.summary())
    assert set(stored.cosinor.to_frame(level="subject").window.dropna()) == set(HALVES)


@pytest.mark.parametrize("bad", [[], {"a": (3,)}, {"a": (3, 3)}, {"a": (0, 30)}, {"a": ("bed", 3)}])
def test_bad_windows_are_refused(bad):
    with pytest.raises(ValueError, match=r"indow|limit"):
        series(range(24), range(24)).cosinor.windows(bad)


def test_clusters_count_once():
    data = circxr.simulate(n_subjects=12, midline=5, midline_sd=1, rng=0)
    data = data.assign_coords(cage=("subject", np.arange(12) // 3))
    found = data.cosinor.windows(HALVES, cluster="cage")
    cages = found.subject_window_mean[:, 0].values.reshape(4, 3).mean(axis=1)
    interval = stats.ttest_1samp(cages, 0).confidence_interval()
    np.testing.assert_allclose(found.window_mean_ci[0], interval)
    assert data.cosinor.waveform(cluster="cage").waveform_ci.notnull().all()


def test_one_sample_an_animal_joins_the_means_at_each_time():
    data = circxr.simulate(times=[[2 + 4 * (i % 6)] for i in range(24)], midline=5, rng=0)
    found, groups = data.cosinor.windows(HALVES), data.value.values.reshape(4, 6)
    weights = np.array([7, 8, 7, 1, 0, 1]) / 24  # the trapezoid rule from 0 to 12
    assert found.window_mean[0] == pytest.approx(weights @ groups.mean(axis=0))
    assert found.window_mean_se[0] ** 2 == pytest.approx(weights**2 @ groups.var(0, ddof=1) / 4)
    assert found.subject_window_mean.isnull().all()
    assert "one sample" in str(found.cosinor.summary())
