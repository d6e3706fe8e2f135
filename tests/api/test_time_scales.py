"""Any way of writing a time leads to the same place on a fit's scale."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from circxr.analysis.study.clock import format_moment, scale_label
from tests.studies import curves

# Exactly 6 + 2 cos(2π(t − 15) / 24), on average.
DATA = curves([1.5, 2.0, 2.5], -2 * np.pi * 15 / 24)
DAY = pd.Timestamp("2024-03-01")
HOURS = pd.to_timedelta(DATA.time.values, "h")
NEW_YORK = (DAY + HOURS).tz_localize("America/New_York")


def truth(hours):
    return 6 + 2 * np.cos(2 * np.pi * (np.asarray(hours) - 15) / 24)


def in_units(units, per_hour):
    return DATA.assign_coords(time=("time", DATA.time.values * per_hour, {"units": units}))


@pytest.mark.parametrize(
    ("units", "per_hour"), [("h", 1), ("min", 60), ("days", 1 / 24), ("s since 2024-02-03", 3600)]
)
@pytest.mark.parametrize(
    "when",
    [
        HOURS,
        DAY + HOURS,
        list(HOURS.to_pytimedelta()),
        list((DAY + HOURS).time),
        in_units("minutes", 60).time,
        in_units("days since 2023-05-05", 1 / 24).time,
    ],
)
def test_times_are_converted_to_the_unit_of_the_fit(units, per_hour, when):
    fit = in_units(units, per_hour).cosinor.fit_rts(period=24 * per_hour)
    assert_allclose(fit.cosinor.predict(when), truth(DATA.time))
    assert_allclose(fit.cosinor.confidence_band(when).mean("bound"), truth(DATA.time))
    assert_allclose(DATA.assign_coords(time=when).cosinor.residuals(fit), 0, atol=1e-9)


def test_a_fit_of_unknown_unit_takes_numbers_only():
    fit = DATA.assign_coords(time=DATA.time * 60).cosinor.fit_rts(period=1440)
    assert_allclose(fit.cosinor.predict(900), 8)
    with pytest.raises(ValueError, match="cannot be converted"):
        fit.cosinor.predict(HOURS)


def test_days_since_a_date_are_not_hours():
    data = in_units("days since 2024-03-01 06:00", 1 / 24)
    with pytest.raises(ValueError, match=r"period=1\b"):
        data.cosinor.fit_rts()
    fit = data.cosinor.fit_rts(period=datetime.timedelta(hours=24))
    assert_allclose(fit.peak_time, 15 / 24)
    assert_allclose(fit.cosinor.predict(pd.Timestamp("2024-03-05 21:00")), 8)
    assert_allclose(data.cosinor.fit_rts(period=1, origin="2024-03-01").peak_time, 21 / 24)


@pytest.mark.parametrize("zone", ["America/New_York", "UTC", "Asia/Kolkata"])
@pytest.mark.parametrize(
    "form",
    [
        lambda t: t[2:3],
        lambda t: t[2],
        lambda t: t[2].to_pydatetime(),
        lambda t: [t[2]],
        lambda t: pd.Series(t[2:3]),
        lambda t: DATA.assign_coords(time=t).time[2:3],
    ],
)
def test_one_instant_gives_one_answer(zone, form):
    data, elsewhere = DATA.assign_coords(time=NEW_YORK), NEW_YORK.tz_convert(zone)
    fit = data.cosinor.fit_rts()
    assert_allclose(fit.cosinor.predict(form(elsewhere)), truth(4))
    assert_allclose(data.assign_coords(time=elsewhere).cosinor.residuals(fit), 0, atol=1e-9)


@pytest.mark.parametrize("zone", ["America/New_York", "UTC"])
def test_an_origin_is_converted_to_the_zone_of_the_times(zone):
    data = DATA.assign_coords(time=NEW_YORK)
    for origin in (NEW_YORK.tz_convert(zone)[2], data.time[2:3], "2024-03-01 04:00", "04:00"):
        fit = data.cosinor.fit_rts(origin=origin)
        assert_allclose(fit.peak_time, 11)
        assert fit.attrs["time_scale"] == "04:00"


@pytest.mark.parametrize("zone", ["Europe/Berlin", "dateutil/Europe/Berlin", "UTC+01:00"])
def test_the_zone_survives_storage(zone, tmp_path):
    local = (DAY + HOURS).tz_localize(zone)
    DATA.assign_coords(time=local).cosinor.fit_rts().to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    assert_allclose(fit.cosinor.predict(local.tz_convert("Asia/Tokyo")), truth(DATA.time))


@pytest.mark.parametrize("zones", [["America/New_York"] * 3, ["UTC", "Asia/Tokyo", "UTC"]])
def test_ragged_dates_follow_each_subjects_wall_clock(zones):
    stamps = np.array([list((DAY + HOURS).tz_localize(zone)) for zone in zones], object)
    time = xr.Variable(("subject", "sample"), stamps, fastpath=True)
    data = DATA.drop_vars("time").rename(time="sample").assign_coords(time=time)
    assert_allclose(data.cosinor.fit_rts().peak_time, 15)


def test_one_date_selected_by_xarray_is_in_utc():
    data = DATA.assign_coords(time=NEW_YORK)
    fit = data.cosinor.fit_rts()
    with pytest.warns(UserWarning, match="taken to be in UTC"):
        assert_allclose(fit.cosinor.predict(data.time[2]), truth(4))
    for local in (DAY + HOURS[2], np.datetime64("2024-03-01T04")):
        assert_allclose(fit.cosinor.predict(local), truth(4))


def test_a_zone_is_never_dropped():
    naive = DATA.assign_coords(time=DAY + HOURS)
    with pytest.raises(ValueError, match="has a time zone"):
        naive.cosinor.fit_rts().cosinor.predict(NEW_YORK)
    with pytest.raises(ValueError, match="has a time zone"):
        naive.cosinor.fit_rts(origin=NEW_YORK[0])


def test_zeitgeber_time_is_not_shown_as_clock_time():
    data = DATA.assign_coords(time=DATA.time.assign_attrs(time_scale="ZT"))
    fit = data.cosinor.fit_rts()
    assert "ZT15.0 [" in repr(fit.cosinor.summary())
    assert fit.cosinor.to_frame()["time_scale"].tolist() == ["ZT"]
    with pytest.raises(ValueError, match="scale 'ZT'"):
        fit.cosinor.predict(DAY)
    with pytest.raises(ValueError, match="scale 'ZT', but these are on 'clock'"):
        DATA.assign_coords(time=DATA.time.assign_attrs(time_scale="clock")).cosinor.residuals(fit)


@pytest.mark.parametrize(
    ("unit", "scale", "moment", "label"),
    [
        ("h", "clock", "08:30", "clock time"),
        ("h", "", "08:30", "time (h)"),
        ("h", "CT", "CT8.5", "circadian time (h)"),
        ("h", "wake time", "8.5 h", "h after wake time"),
        ("min", "wake time", "8.5", "min after wake time"),
    ],
)
def test_words_for_each_scale(unit, scale, moment, label):
    assert (format_moment(8.5, unit, scale), scale_label(unit, scale)) == (moment, label)
