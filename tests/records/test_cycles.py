"""by_cycle() against fits of each cycle's samples, picked out by hand."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.studies import ragged


def recording(time, period=24.0, shift=0.0, n=4, seed=0):
    """Peaks at 15, and `shift` later in each cycle."""
    rng, time = np.random.default_rng(seed), np.asarray(time, float)
    peak = 15 + shift * np.floor(time / period)
    values = 5 + 2 * np.cos(2 * np.pi * (time - peak) / period)
    values = values + rng.normal(0, 0.2, (n, time.shape[-1]))
    coords = {"subject": [f"s{i}" for i in range(n)]}
    if time.ndim == 1:
        return xr.DataArray(values, coords | {"time": time}, name="y")
    coords["time"] = (("subject", "sample"), time)
    return xr.DataArray(values, coords, ("subject", "sample"), name="y")


def dated(data, starts):
    first = xr.DataArray(pd.to_datetime(starts), dims="subject")
    data = data.rename(time="sample") if "time" in data.dims else data
    hours = data["time"] if "time" in data.coords else data["sample"]
    stamps = first + hours.variable * np.timedelta64(3600, "s")
    return data.drop_vars("sample", errors="ignore").assign_coords(time=stamps.variable)


RANDOM = np.random.default_rng(1).uniform(0, 96, (4, 90))


@pytest.mark.parametrize("period", [24, 23.37])
@pytest.mark.parametrize("start", [0, 12])
@pytest.mark.parametrize(
    "time",
    [np.arange(-24, 72, 1 / 3), RANDOM, np.repeat(np.arange(0, 96, 3), 2)],
    ids=["shared", "ragged", "replicates"],
)
def test_each_cycle_is_fitted_as_if_alone_on_the_same_clock(time, period, start):
    data = recording(time, period, shift=1.5)
    folded = data.cosinor.by_cycle(period=period, start=start, min_coverage=0)
    assert folded.count() == data.count()
    fit = folded.cosinor.fit_rts(period=period)
    for cycle in (1, 2, 3):
        begin = start + (cycle - 1) * period
        own = data.where((data.time >= begin - 1e-9) & (data.time < begin + period - 1e-9))
        if cycle == 3 and start:
            continue
        expected = own.cosinor.fit_rts(period=period)
        for name in ("subject_amplitude", "peak_time", "midline_se"):
            assert_allclose(fit[name].sel(cycle=cycle), expected[name], rtol=1e-6)


def test_a_shift_is_followed_and_labels_are_kept():
    ds = recording(np.arange(96), shift=2).to_dataset().assign_coords(age=("subject", [1, 2, 3, 4]))
    ds = ds.assign(twice=2 * ds.y).assign_coords(light=("time", np.arange(96) % 24 < 12))
    ds.time.attrs["time_scale"], ds.y.attrs["units"] = "ZT", "mg"
    folded = ds.cosinor.by_cycle()
    fit = folded.cosinor.fit_rts("y")
    assert_allclose(fit.peak_time.squeeze(), [15, 17, 19, 21], atol=0.2)
    assert (fit.attrs["time_scale"], fit.cycle.long_name, folded.y.units) == ("ZT", "day", "mg")
    assert folded.twice.dims == ("subject", "cycle", "time")
    assert folded.age.values.tolist() == [1, 2, 3, 4]
    assert folded.light.sum() == 48


def test_part_cycles_are_blanked_and_marked():
    data = recording(np.arange(15, 80.0))
    data[0, 33:45] = np.nan  # half of the third day
    folded = data.cosinor.by_cycle()
    assert folded.part_cycle.sum("subject").values.tolist() == [4, 0, 1, 4]
    assert folded.count("time").sel(subject="s0").values.tolist() == [0, 24, 0, 0]
    daytime = recording([24 * day + hour for day in range(3) for hour in (9, 12, 15, 18)])
    assert not daytime.cosinor.by_cycle().part_cycle.any()


def test_subjects_with_dates_of_their_own_count_from_their_first():
    plain = recording(np.arange(72), shift=2)
    data = dated(plain, ["2024-01-01", "2024-03-05", "2023-07-09", "2024-01-02"])
    assert_allclose(data.cosinor.by_cycle(), plain.cosinor.by_cycle())
    assert data.cosinor.by_cycle(align=False).sizes["cycle"] == 10


def test_a_shared_calendar_is_kept_unless_aligned():
    plain = recording(np.arange(48), n=2)
    parts = [
        plain[[i]].assign_coords(time=pd.date_range(day, periods=48, freq="h"))
        for i, day in enumerate(["2024-01-01", "2024-02-01"])
    ]
    data = xr.concat(parts, "subject", join="outer")
    with pytest.warns(UserWarning, match="align=True"):
        assert data.cosinor.by_cycle().cycle.values.tolist() == [1, 2, 32, 33]
    assert_allclose(data.cosinor.by_cycle(align=True), plain.cosinor.by_cycle())


def test_a_period_that_is_no_whole_number_of_steps_stays_small():
    period = 24.123456
    data = recording(np.arange(20 * 1440) / 60, period, n=2)
    folded = data.cosinor.by_cycle(period=period, min_coverage=0)
    assert folded.size < 7 * data.size
    assert folded.count() == data.count()
    expected = data.sel(time=slice(period, 2 * period)).cosinor.fit_rts(period=period).peak_time
    assert_allclose(folded.cosinor.fit_rts(period=period).peak_time.sel(cycle=2), expected, 1e-4)


@pytest.mark.parametrize("layout", [lambda d: d, ragged])
def test_it_is_lazy(layout):
    data = layout(recording(np.arange(10, 96))).expand_dims(gene=2)

    def refuse(*_, **__):
        raise AssertionError("computed")

    chunked = data.copy(data=data.chunk(dict(zip(data.dims, (1, 3, 20), strict=True))).data)
    with dask.config.set(scheduler=refuse):
        fit = (folded := chunked.cosinor.by_cycle()).cosinor.fit_rts()
    xr.testing.assert_identical(folded.compute(), data.cosinor.by_cycle())
    assert_allclose(fit.amplitude, data.cosinor.by_cycle().cosinor.fit_rts().amplitude)


def test_one_series():
    folded = recording(np.arange(48)).isel(subject=0, drop=True).cosinor.by_cycle()
    assert dict(folded.sizes) == {"cycle": 2, "time": 24}


def test_bad_input():
    data = recording(np.arange(48))
    with pytest.raises(ValueError, match="already have a 'cycle'"):
        data.cosinor.by_cycle().cosinor.by_cycle()
    with pytest.raises(ValueError, match="min_coverage must"):
        data.cosinor.by_cycle(min_coverage=75)
    with pytest.raises(ValueError, match="start must"):
        data.cosinor.by_cycle(start="noon")
    with pytest.raises(ValueError, match="have no time"):
        data.assign_coords(time=data.time.where(data.time != 3).values).cosinor.by_cycle()
