"""Times as people write them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from circxr.io.read import from_dataframe


@pytest.fixture
def hours(read):
    """The hours of one subject's time cells, in the order given."""

    def hours(*cells, name="time", **options):
        rows = "".join(f'a\t"{cell}"\t{n}\n' for n, cell in enumerate(cells))
        ds = read(f"id\t{name}\ty\n{rows}", values="y", **options)
        return ds.time.values.ravel()[np.argsort(ds.y.values.ravel())].tolist()

    return hours


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["8:30", "20:15:36", "24:00", "26:30", "-1:30"], [8.5, 20.26, 24, 26.5, -1.5]),
        (["12:00 AM", "12:30 am", "12 PM", "1:30p.m.", "8.30 pm"], [0, 0.5, 12, 13.5, 20.5]),
        (["ZT4", "zt 08", "CT18", "ZT22.5", "ZT-2"], [4, 8, 18, 22.5, -2]),
        (["8h30", "9h", "90 min", "noon", "0830h"], [8.5, 9, 1.5, 12, 8.5]),
        (["0800", "1230", "0000"], [8, 12.5, 0]),
        (["8", "12:30", "8,5"], [8, 12.5, 8.5]),
        (["0 days 08:00:00", "1 days 02:00:00"], [8, 26]),
        (["2024-03-14T08:00:00", "2024-03-15 00:30", "2024-03-16"], [8, 24.5, 48]),
        (["2024-03-14 08:00:01.8", "2024/3/14 24:00"], [8.0005, 24]),
        (["12/03/2024 08:00", "13/03/2024 8:30 PM"], [8, 44.5]),
        (["03/12/2024 08:00", "3/13/2024 8:30:00 PM"], [8, 44.5]),
        (["28.02.24 08.00", "01.03.24 08.30"], [8, 56.5]),
        (["14 Mar 2024 08:00", "March 15, 2024, 8 pm", "Sat, 16-Mar-24 01:00"], [8, 44, 49]),
        (["202402282300", "202403010030"], [23, 48.5]),
        (["20240314080036", "20240315000000"], [8.01, 24]),
        (["20240314T0800", "20240315T003000"], [8, 24.5]),
        (["20240314 0800", "14MAR2024:09:30:00"], [8, 9.5]),
        (["45365.3333333333", "45366.5"], [8, 36]),
        (["2024-03-14T08:00:00-05:00", "2024-03-14 23:00:00 -0500"], [8, 23]),
    ],
)
def test_spellings(hours, cells, expected):
    assert_allclose(hours(*cells), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ([30, 90], {"time_unit": "minutes"}, [0.5, 1.5]),
        ([30, 90], {"name": "Time (min)"}, [0.5, 1.5]),
        ([1800, 5400], {"name": "time_s"}, [0.5, 1.5]),
        ([0.25, 1.5], {"time_unit": "d"}, [6, 36]),
        ([8, 20], {"name": "time of day"}, [8, 20]),
        ([830, 2000], {"time_unit": "hhmm"}, [8.5, 20]),
        ([8.3, 20.45], {"time_unit": "hhmm"}, [8.5, 20.75]),
        ([45365.25, 45366.5], {"time_unit": "excel"}, [6, 36]),
        ([45365.25, 45366.5], {"name": "Date"}, [6, 36]),
        ([1704096000], {"time_unit": "unix", "timezone": "Asia/Tokyo"}, [17]),
        (["wake", "bed"], {"replace": {"wake": 7, "bed": "23:30"}}, [7, 23.5]),
        ([1, 2, 3], {"replace": {"time": {1: 8, 2: 14, 3: 20}}}, [8, 14, 20]),
        ([1, 2, 3], {"time_unit": "h"}, [1, 2, 3]),
    ],
)
def test_units(hours, cells, options, expected):
    assert_allclose(hours(*cells, **options), expected)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([800, 1200, 1600], "time_unit='hhmm'"),
        ([8.0, 8.3, 12.45], "time_unit='hhmm'"),
        ([45365.25, 45366.5], "time_unit='excel'"),
        ([1704096000, 1704099600], "time_unit='unix'"),
        (["T1", "T2", "T3"], "numbers of the samples"),
        (["2.02403E+11", "2.02403E+11"], "rounded"),
        (["8:00", "0.5"], "row 3.*bare number"),
        (["8:00", "8:75"], "row 3, column 'time': '8:75' is not a time"),
        (["00:00-04:00", "04:00-08:00"], "is not a time"),
        (["2024-03-14 08:00"] * 300 + ["2024-03-14 25:00"], "row 302.*not a valid date"),
        (["2024-03-14T08:00Z"] * 300 + ["2024-03-14T09:00"], "row 302.*no offset"),
        (["2024-03-14T08:00"] * 300 + ["2024-03-14T09:00Z"], "row 2.*no offset"),
        (["2024-03-14 08:00", ""], "row 3, column 'time' is empty"),
        (["8:00", ""], "row 3, column 'time' is empty"),
        (["2024-02-28 08:00", "2024-02-30 08:00"], "row 3.*not a valid date"),
        (["2024-02-28 08:00", "2024-02-29 08:00", "09:00"], "row 4.*not a valid date"),
        (["202402280800", "202402280861"], "row 3.*not a valid date"),
        (["01/02/2024 08:00", "02/02/2024 08:00"], "dayfirst=True"),
        (["13/02/2024 08:00", "02/14/2024 08:00"], "one order"),
        (["24-03-14 08:00", "24-03-15 08:00"], "two-digit year"),
        (["2024-03-14T08:00+01:00", "2024-03-14T09:00"], "row 3.*no offset"),
    ],
)
def test_doubtful_times_are_refused(hours, cells, message):
    with pytest.raises(ValueError, match=message):
        hours(*cells)


def test_dayfirst(hours):
    cells = ["01/02/2023 08:00", "02/02/2023 08:00"]
    assert hours(*cells, dayfirst=True) == [8, 32]
    assert hours(*cells, dayfirst=False) == [8, 8 + 31 * 24]


@pytest.mark.parametrize(
    ("header", "cells", "known"),
    [("time", (8, 20), False), ("hour", (8, 20), True), ("t", ("8:00", "20:00"), True)],
)
def test_units_are_stated_only_when_known(read, header, cells, known):
    ds = read(f"id,{header},y\na,{cells[0]},1\na,{cells[1]},2\n")
    assert ds.time.attrs.get("units") == ("h" if known else None)


@pytest.mark.parametrize(
    ("name", "days"),
    [
        ("day", (1, 2)),
        ("Day", ("Day 3", "Day 4")),
        ("date", ("2024-02-29", "2024-03-01")),
        ("date", (20240229, 20240301)),
        ("date", (45365, 45366)),
        ("collection date", ("31/12/2023", "01/01/2024")),
    ],
)
def test_separate_day_and_time(read, name, days):
    ds = read(f"id,{name},time,y\na,{days[0]},22:00,1\na,{days[1]},06:30,2\n")
    assert ds.time.values.tolist() == [22, 30.5]
    assert list(ds) == ["y"]


def test_running_hours_are_not_counted_twice(read):
    text = "id,day,hour,y\na,1,22,1\na,2,30,2\n"
    assert read(text).time.values.tolist() == [22, 30]
    assert read(text, day="day").time.values.tolist() == [22, 54]


def test_hour_and_minute_columns(read):
    assert read("id,hour,minute,y\na,8,0,1\na,8,30,2\n").time.values.tolist() == [8, 8.5]


def test_subjects_on_different_dates_share_one_axis(read):
    ds = read(
        "id,time,y\na,2020-01-01 22:00,1\na,2020-01-02 06:00,2\n"
        "b,2024-07-10 06:00,4\nb,2024-07-09 22:00,3\n"
    )
    assert ds.time.values.tolist() == [22, 30]
    assert ds.y.values.tolist() == [[1, 2], [3, 4]]
    assert ds.start_date.values.tolist() == ["2020-01-01", "2024-07-09"]


def test_daylight_saving(hours):
    naive = ["2024-03-30 08:00", "2024-03-31 08:00"]
    offsets = [naive[0] + "+01:00", naive[1] + "+02:00"]
    utc = ["2024-03-30T07:00Z", "2024-03-31T06:00Z"]
    berlin = {"timezone": "Europe/Berlin"}
    assert hours(*naive) == hours(*offsets) == hours(*utc, **berlin) == [8, 32]
    assert hours(*offsets, elapsed=True) == [8, 31]
    assert hours(*naive, elapsed=True, **berlin) == hours(*utc, elapsed=True, **berlin) == [8, 31]
    with pytest.raises(ValueError, match="timezone="):
        hours(*naive, elapsed=True)
    with pytest.raises(ValueError, match="skipped 2024-03-31 02:30"):
        hours("2024-03-31 02:30", elapsed=True, **berlin)


@pytest.mark.parametrize("step", [0.5, 1])
def test_the_hour_that_comes_twice(hours, step):
    moments = pd.date_range("2024-10-27", periods=8, freq=f"{step}h", tz="Europe/Berlin")
    cells = moments.strftime("%Y-%m-%d %H:%M")
    assert hours(*cells) == (moments.hour + moments.minute / 60).tolist()
    assert hours(*cells, elapsed=True, timezone="Europe/Berlin") == (step * np.arange(8)).tolist()


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_pandas_types(unit):
    moments = pd.to_datetime(["2024-03-30 08:00", "2024-03-31 08:00"]).as_unit(unit)
    aware = moments.tz_localize("Europe/Berlin")
    spans = pd.to_timedelta([8, 32], "h").as_unit(unit)
    for time in (moments, aware, spans, aware.astype(object)):
        ds = from_dataframe(pd.DataFrame({"id": 1, "y": [1, 2]}, index=time))
        assert ds.time.values.tolist() == [8, 32]
    frame = pd.DataFrame({"id": 1, "when": aware, "y": [1, 2]})
    assert from_dataframe(frame, elapsed=True).time.values.tolist() == [8, 31]


@pytest.mark.parametrize("year", [1900, 1904])
def test_excel_cells(read, workbook, year):
    def edit(book):
        if year == 1904:
            book.epoch = dt.datetime(1904, 1, 1)
        book["s"]["B4"].number_format = "h:mm"

    rows = [["id", "time", "y"], ["a", dt.time(8, 30), 1], ["a", dt.timedelta(hours=26), 2]]
    ds = read(workbook(edit, s=[*rows, ["a", 1.25, 3]]))
    assert ds.time.values.tolist() == [8.5, 26, 30]
    rows = [["a", dt.date(2024, 3, day), dt.time(day), day] for day in (1, 2)]
    assert read(workbook(s=[["id", "date", "time", "y"], *rows])).time.values.tolist() == [1, 26]
    wide = [["id", dt.time(0), dt.time(8), dt.time(16, 30)], ["a", 1, 2, 3]]
    assert read(workbook(s=wide)).time.values.tolist() == [0, 8, 16.5]


def test_times_that_few_share_give_a_ragged_layout():
    times = np.random.default_rng(0).uniform(0, 24, (5, 4))
    frame = pd.DataFrame({"id": np.repeat(range(5), 4), "hour": times.ravel(), "y": -times.ravel()})
    ds = from_dataframe(frame)
    assert ds.y.dims == ds.time.dims == ("subject", "sample")
    assert_array_equal(ds.time, np.sort(times))
    assert_array_equal(ds.y, -ds.time)


@pytest.mark.parametrize("width", ["10min", 1 / 6, dt.timedelta(minutes=10)])
def test_binning_averages_and_keeps_the_phase(width):
    moments = pd.date_range("2024-03-14", periods=1440, freq="min")
    y = np.cos(2 * np.pi * (np.arange(1440) / 60 - 7) / 24)
    ds = from_dataframe(pd.DataFrame({"id": "a", "time": moments, "y": y}), bin_width=width)
    assert_allclose(ds.y[0], y.reshape(144, 10).mean(axis=1))
    wave = (ds.y[0] * np.exp(2j * np.pi * ds.time / 24)).sum().item()
    assert np.angle(wave) * 24 / (2 * np.pi) == pytest.approx(7, abs=1e-8)


def test_binning_skips_missing_values_and_keeps_subjects_apart(read):
    ds = read("id,hour,y\na,0,1\na,1,\na,2,3\na,3,5\nb,0,\nb,1,\nb,2,7\nb,3,7\n", bin_width=2)
    assert_array_equal(ds.y, [[1, 4], [np.nan, 7]])
    assert ds.time.values.tolist() == [0.5, 2.5]
