"""origin="NAME": time counts from each subject's own marker."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import circxr
from tests.studies import curves, labelled, ragged, study

WAKE = np.array([6.0, 7.5, 22.5, 0.25])
TEXT = ["06:00", "7:30 am", "22:30", "00:15:00"]
DAY = pd.Timestamp("2024-03-01")
DATES = DAY + pd.to_timedelta(WAKE, "h")
MARKERS = {
    "hours": ("subject", WAKE),
    "minutes": ("subject", WAKE * 60, {"units": "min"}),
    "timedeltas": ("subject", pd.to_timedelta(WAKE, "h")),
    "clock times": ("subject", DATES.time),
    "text": ("subject", TEXT),
    "categories": ("subject", pd.Categorical(TEXT)),
    "dates": ("subject", DATES),
    "dates as text": ("subject", DATES.astype(str).tolist()),
}


def peaking_after_waking(times, period=24):
    """Amplitude 2 and a peak 3 hours after each subject's marker."""
    data = curves([0.0] * 4, 0.0)
    wave = np.cos(2 * np.pi * (data.time.values - WAKE[:, None] - 3) / period)
    data = data + np.array([1.5, 2.5, 1.0, 3.0])[:, None] * wave
    if times == "dates":
        return data.assign_coords(time=DAY + pd.to_timedelta(data.time.values, "h"))
    if times == "from start_date":
        return data.assign_coords(start_date=("subject", ["2024-03-01"] * 4))
    return data.assign_coords(time=data.time.assign_attrs(units="hours since 2024-03-01"))


@pytest.mark.parametrize("marker", MARKERS)
@pytest.mark.parametrize("times", ["dates", "from start_date", "since a date"])
def test_every_kind_of_marker(marker, times):
    data = peaking_after_waking(times, 25).assign_coords(wake=MARKERS[marker])
    fit = data.cosinor.fit_sts(period=25, origin="wake")
    assert_allclose([fit.amplitude.item(), fit.peak_time.item()], [2, 3])
    assert_allclose(fit.cosinor.predict(datetime.timedelta(hours=3)), 8)
    assert_allclose(data.isel(subject=[3, 1]).cosinor.residuals(fit), 0, atol=1e-9)


@pytest.mark.parametrize("layout", [lambda d: d, labelled, ragged, lambda d: d.chunk(subject=2)])
@pytest.mark.parametrize(
    "analyse",
    [
        lambda c, **origin: c.fit_rts(K=2, **origin).peak_time,
        lambda c, **origin: c.differences(paired=True, **origin).peak_time_difference,
        lambda c, **origin: c.test("equal_phases", paired=True, rng=0, **origin).statistic,
        lambda c, **origin: (
            c.select_order(max_K=1, inference="chi2", method="sts", **origin).pvalue
        ),
    ],
)
def test_a_marker_by_cohort_and_subject_equals_subtracting_it(layout, analyse):
    ds = study(sizes=(5, 6), paired=True)
    onset = np.random.default_rng(0).uniform(0, 4, (2, 6))
    ds = ds.assign_coords(onset=(("cohort", "subject"), onset))
    by_hand = ds.rename(time="sample").assign_coords(time=lambda d: d["sample"] - d.onset)
    ds.onset[0, 5] = np.nan  # this subject is not in the cohort
    assert_allclose(analyse(layout(ds).cosinor, origin="onset"), analyse(by_hand.cosinor))


def test_dates_have_a_place_on_the_subjects_curves_only(tmp_path):
    data = peaking_after_waking("dates").assign_coords(wake=MARKERS["text"])
    data.cosinor.fit_rts(origin="wake").to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    assert_allclose(fit.cosinor.predict(data.time, level="subject"), data)
    with pytest.raises(ValueError, match="each subject's own 'wake'"):
        fit.cosinor.predict(data.time)


def test_a_marker_in_another_zone_is_converted():
    data = peaking_after_waking("dates")
    data = data.assign_coords(
        time=data.indexes["time"].tz_localize("Asia/Tokyo"),
        wake=("subject", DATES.tz_localize("Asia/Tokyo").tz_convert("UTC")),
    )
    assert_allclose(data.cosinor.fit_rts(origin="wake").peak_time, 3)


def test_the_marker_names_the_scale():
    data = peaking_after_waking("dates")
    data = data.assign_coords(wake=("subject", WAKE, {"long_name": "wake time"}))
    fit = data.cosinor.fit_rts(origin="wake")
    assert fit.cosinor.to_frame()["time_scale"].tolist() == ["wake time"]
    assert "peak time, h after wake time  3.0 h" in repr(fit.cosinor.summary())


@pytest.mark.parametrize("marker", [TEXT, DATES.astype(str)])
def test_a_marker_from_a_table(marker):
    data = peaking_after_waking("dates").assign_coords(wake=("subject", list(marker)))
    ds = circxr.from_dataframe(data.to_dataframe().reset_index(), values="y", time="time")
    assert_allclose(ds.cosinor.fit_rts(origin="wake").peak_time, 3)


PLAIN = curves([1.0, 2.0, 3.0, 4.0], 0.0)
ZT = PLAIN.assign_coords(time=PLAIN.time.assign_attrs(time_scale="ZT"))
MINUTES = PLAIN.assign_coords(time=(PLAIN.time * 60).assign_attrs(units="min"))


@pytest.mark.parametrize(
    ("data", "marker", "period", "message"),
    [
        (PLAIN, ("subject", [6, np.nan, 7, 8]), 24, "missing for 1"),
        (PLAIN, ("subject", ["06:00", "07:00", "", None]), 24, "missing for 2, 3"),
        (PLAIN.chunk(), ("subject", [6, np.nan, 7, 8]), 24, "lacks the marker"),
        (PLAIN, ("subject", ["06:00", "early", "07:00", "08:00"]), 24, "'early', which is no time"),
        (PLAIN, ("subject", ["06:00", "7.30", "07:00", "08:00"]), 24, "one kind of time"),
        (PLAIN, ("subject", DATES), 24, "numbers with no date"),
        (PLAIN, ("time", np.arange(12)), 24, "one value for each subject"),
        (PLAIN, ("subject", TEXT), 1440, "unknown unit"),
        (MINUTES, ("subject", WAKE), 1440, "has no unit"),
        (ZT, ("subject", TEXT), 24, "on the scale 'ZT'"),
    ],
)
def test_a_marker_is_never_guessed(data, marker, period, message):
    with pytest.raises(ValueError, match=message):
        data.assign_coords(wake=marker).cosinor.fit_rts(origin="wake", period=period).compute()


@pytest.mark.parametrize("times", ["dates", "from start_date"])
def test_an_unknown_name(times):
    with pytest.raises(ValueError, match=r"coordinate.*'waking'"):
        peaking_after_waking(times).cosinor.fit_rts(origin="waking")
