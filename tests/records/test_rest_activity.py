"""Rest-activity measures against their formulas written out, and against pyActigraphy."""

import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import circxr

NAMES = ["IS", "IV", "RA", "L5", "M10", "L5_onset", "M10_onset"]


def literal(values, per_hour):
    """For whole days from midnight. A NaN is a missing sample."""
    hours = [values[i : i + per_hour] for i in range(0, len(values), per_hour)]
    x = {i: np.nanmean(h) for i, h in enumerate(hours) if 2 * np.isfinite(h).sum() >= per_hour}
    mean = sum(x.values()) / len(x)
    total = sum((v - mean) ** 2 for v in x.values())
    by_hour = [[v for i, v in x.items() if i % 24 == h] for h in range(24)]
    IS = len(x) * sum((np.mean(own) - mean) ** 2 for own in by_hour) / (24 * total)
    jumps = [(x[i] - x[i - 1]) ** 2 for i in x if i - 1 in x]
    IV = len(x) * sum(jumps) / (len(jumps) * total)
    day = np.nanmean(values.reshape(-1, 24 * per_hour), axis=0)
    five, ten = (
        [np.roll(day, -i)[: n * per_hour].mean() for i in range(len(day))] for n in (5, 10)
    )
    L5, M10 = min(five), max(ten)
    onsets = np.argmin(five) / per_hour, np.argmax(ten) / per_hour
    return [IS, IV, (M10 - L5) / (M10 + L5), L5, M10, *onsets]


def activity(per_hour=6, days=5, n=4):
    rng, time = np.random.default_rng(0), np.arange(days * 24 * per_hour) / per_hour
    level = np.exp(2 + np.cos(2 * np.pi * (time - rng.normal(12, 2, (n, 1))) / 24))
    coords = {"subject": list("abcdefgh"[:n]), "time": time}
    return xr.DataArray(rng.gamma(2, level), coords, name="counts")


def own(result, subject=0):
    return [result[f"subject_{name}"].isel(subject=subject).item() for name in NAMES]


@pytest.mark.parametrize("per_hour", [1, 6, 60])
@pytest.mark.parametrize("gaps", [False, True])
def test_against_the_formulas(per_hour, gaps):
    data = activity(per_hour)
    if gaps:
        data = data.where(
            ~((data.time > 30.3) & (data.time < 41.7)) & (np.arange(data.time.size) % 17 > 0)
        )
    result = data.cosinor.rest_activity()
    expected = np.array([literal(row, per_hour) for row in data.values])
    assert_allclose([own(result, s) for s in range(4)], expected)
    assert_allclose([result[name] for name in NAMES[:5]], expected[:, :5].mean(axis=0))
    assert_allclose(result.IV_sd, expected[:, 1].std(ddof=1))
    direction = np.exp(2j * np.pi * expected[:, 5] / 24).mean()
    assert_allclose(result.L5_onset, np.angle(direction) * 12 / np.pi % 24)


def test_units_and_order_of_times_do_not_matter():
    data = activity()
    expected = own(data.cosinor.rest_activity())
    minutes = data.assign_coords(time=("time", data.time.values * 60, {"units": "min"}))
    stamps = data.assign_coords(time=pd.date_range("2024-05-06", periods=720, freq="10min"))
    for other in (minutes, stamps, data[:, ::-1], data.isel(subject=0, drop=True)):
        assert_allclose(own(other.cosinor.rest_activity()), expected)


def test_what_a_record_cannot_give_is_nan_with_the_reason():
    data = activity(n=7)
    data[0, 200:] = np.nan
    data[1] = data[1].where(data.time % 24 > 6)
    data[2], data[3], data[4, 5] = 3.0, np.nan, -1.0
    data[5] = data[5].where(data.time % 2 == 0)
    result = data.cosinor.rest_activity()
    assert result.subject_limitation.values.tolist() == [
        *("under two days", "part of the day unseen", "constant series", "no data"),
        *("negative values", "sampled too seldom", ""),
    ]
    known = [
        [name for name, v in zip(NAMES, own(result, s), strict=True) if np.isfinite(v)]
        for s in range(7)
    ]
    assert known[:4] == [NAMES[1:], ["IV"], ["RA", "L5", "M10"], []]
    assert set(NAMES) - set(known[4]) == {"RA"}
    assert "under two days" in repr(result.cosinor.summary())


def test_lazy_cohorts_features_and_storage(tmp_path):
    data = activity().assign_coords(cohort=("subject", list("xyxy")))
    data = xr.concat([data, data**2], pd.Index(["p", "q"], name="feature"))

    def refuse(*_, **__):
        raise AssertionError("computed")

    chunked = data.copy(data=data.chunk(feature=1, subject=3, time=100).data)
    with dask.config.set(scheduler=refuse):
        lazy = chunked.cosinor.rest_activity(bin_width=pd.Timedelta("30min"))
    result = data.cosinor.rest_activity(bin_width=0.5)
    xr.testing.assert_allclose(lazy.compute(), result)
    assert_allclose(result.IS, result.subject_IS.mean("subject"))
    result.cosinor.write(tmp_path / "measures.csv", level="subject")
    table = pd.read_csv(tmp_path / "measures.csv")
    assert len(table) == 8
    written = table.query("feature == 'q' and subject == 'b'")["IS"]
    assert_allclose(written, result.subject_IS.sel(feature="q", cohort="y", subject="b"))
    assert_allclose(result.cosinor.to_frame()["RA"], result.RA.values.ravel())
    result.to_netcdf(tmp_path / "measures.nc", engine="h5netcdf")
    tables = xr.load_dataset(tmp_path / "measures.nc").cosinor.summary().tables
    assert [len(table) for table in tables.values()] == [4, 8, 14]


def test_bad_input():
    with pytest.raises(ValueError, match="typical step is 2 h"):
        activity(1)[:, ::2].cosinor.rest_activity()
    with pytest.raises(ValueError, match="must divide the day"):
        activity().cosinor.rest_activity(bin_width=60)


def test_against_pyactigraphy(real_data):
    lines = (real_data / "exports/actiwatch_example_01.AWD").read_text().splitlines()[7:]
    counts = [float(line.split()[0]) for line in lines]
    stamps = pd.date_range("1918-01-23 13:58", periods=len(counts), freq="min")
    data = xr.DataArray(counts, {"time": stamps}, name="counts")
    result = data.cosinor.rest_activity()
    assert result.RA.item() == pytest.approx(0.9169, abs=5e-5)
    # pyActigraphy starts its hours at the first sample, and divides each variance by n - 1.
    result = data.cosinor.rest_activity(origin="1918-01-23 13:58")
    n = 24 * result.subject_days.item()
    assert result.IV * (n - 1) / n == pytest.approx(0.7095, abs=5e-4)
    assert result.IS * 24 / 23 * (n - 1) / n == pytest.approx(0.4656, abs=5e-4)


def test_the_sd_is_of_the_subjects_that_the_mean_is_of():
    data = circxr.simulate(midline=5, times=range(72), n_subjects=5, rng=0)
    data["age"] = "subject", [30, 40, 55, 60, np.nan]
    with warnings.catch_warnings(action="ignore"):
        result = data.cosinor.rest_activity(covariates="age")
    assert_allclose(result.IV_sd, result.subject_IV[:4].std(ddof=1))
