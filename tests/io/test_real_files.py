"""Real files, each checked against the csv module or openpyxl, and fitted against plain NumPy."""

import csv
from collections import defaultdict
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from circxr import read_table


def rows_of(path, skip=0):
    with path.open(newline="") as file:
        return list(csv.DictReader(list(file)[skip:]))


def check(array, expected, fit=True):
    """``expected`` lists (cohort, subject, hour, value), with None for no cohort."""
    series = array.reset_coords(drop=True).to_series().dropna()
    found = {(None,) * (3 - len(key)) + key: value for key, value in series.items()}
    assert len(found) == len(expected)
    assert_allclose([found[row[:3]] for row in expected], [row[3] for row in expected], rtol=1e-14)
    if not fit:
        return
    samples, estimates = defaultdict(list), defaultdict(list)
    for cohort, subject, hour, value in expected:
        samples[cohort, subject].append((hour, value))
    for (cohort, _), pairs in samples.items():
        t, y = np.array(pairs).T
        design = np.column_stack([t**0, np.cos(np.pi * t / 12), np.sin(np.pi * t / 12)])
        if len(t) > 3:
            estimates[cohort].append(np.linalg.lstsq(design, y, rcond=None)[0])
    sts, rts = array.cosinor.fit_sts(), array.cosinor.fit_rts()
    for cohort, each in estimates.items():
        at = {"cohort": cohort} if cohort else {}
        midline, cos, sin = np.array(each).T
        assert_allclose(sts.midline.sel(at), midline.mean())
        assert_allclose(sts.amplitude.sel(at), np.hypot(cos.mean(), sin.mean()))
        assert_allclose(sts.peak_time.sel(at), np.arctan2(sin.mean(), cos.mean()) * 12 / np.pi % 24)
        assert_allclose(rts.amplitude.sel(at), np.hypot(cos, sin).mean())


def test_positive_affect(real_data):
    path = real_data / "studies/cosinor2_positive_affect.csv"
    ds = read_table(path)
    assert ds.sizes == {"cohort": 2, "subject": 53, "time": 6}
    rows = [list(row.values()) for row in rows_of(path)]
    check(ds.positive_affect, [(c, s, float(t), float(y)) for s, c, t, y in rows])


def test_blood(real_data):
    path = real_data / "studies/blood_gse39445.csv"
    ds, rows = read_table(path), rows_of(path)
    assert list(ds) == list(rows[0])[4:]
    assert (len(ds), ds.sizes["subject"]) == (10, 24)
    assert ds.to_dataarray().notnull().any(["variable", "time"]).all("cohort").sum() == 18
    for name in ds:
        keys = [(r["group"], r["subject"], float(r["time_hoursawake"])) for r in rows]
        check(ds[name], [(*key, float(r[name])) for key, r in zip(keys, rows, strict=True)])


def test_time_restricted_feeding(real_data):
    path = real_data / "studies/trf_gse129843_wide.csv"
    ds, rows = read_table(path, pattern="{subject}.{cohort}.T{time}"), rows_of(path)
    assert ds.value.count() == 1145 * 125
    assert ds.feature.values.tolist() == [row["genes"] for row in rows]
    assert ds.Symbol.values.tolist() == [row["Symbol"] for row in rows]
    keys = {name: name.split(".") for name in list(rows[0])[3:]}
    for name, (subject, cohort, time) in keys.items():
        found = ds.value.sel(subject=subject, cohort=cohort, time=int(time[1:]))
        assert_allclose(found, [float(row[name]) for row in rows], rtol=1e-14)
    expected = [(c, s, float(t[1:]), float(rows[0][name])) for name, (s, c, t) in keys.items()]
    check(ds.value.isel(feature=0), expected)
    assert ds.cosinor.fit_rts().amplitude.notnull().all()


def test_depresjon(real_data):
    path, sheet = (real_data / f"studies/depresjon_{name}.csv" for name in ("hourly", "scores"))
    rows = rows_of(path)
    assert read_table(path).activity.count() == len(rows)
    ds = read_table(path, where={"within_study_days": 1}, values="activity", subjects=sheet)
    assert ds.activity.notnull().any("time").sum("subject").values.tolist() == [23, 32]
    expected = [
        (r["cohort"], r["subject"], 24 * (int(r["day"]) - 1) + int(r["hour"]), float(r["activity"]))
        for r in rows
        if r["within_study_days"] == "1"
    ]
    check(ds.activity, expected)

    scores = read_table(sheet, subject="number")
    for row in rows_of(sheet):
        own = scores.sel(subject=row["number"])
        assert (own.age, own.gender) == (row["age"], int(row["gender"]))
        assert_allclose(own.madrs1, float(row["madrs1"].replace("NA", "nan")))
    twice = read_table(path, where={"within_study_days": 1}, values="activity", subjects=scores)
    xr.testing.assert_equal(twice, ds)
    assert ds.cosinor.fit_rts(covariates="gender").amplitude_effect.notnull().all()


def test_fitabase(real_data):
    path = real_data / "exports/fitabase_hourlySteps_merged.csv"
    ds = read_table(path)
    assert ds.sizes["subject"] == 33
    expected, midnights = [], {}
    for subject, stamp, steps in (row.values() for row in rows_of(path)):
        form = "%m/%d/%Y %I:%M:%S %p" if stamp.endswith("M") else "%m/%d/%Y %H:%M"
        moment = datetime.strptime(stamp, form)
        midnight = midnights.setdefault(subject, moment.replace(hour=0))
        expected.append((None, subject, (moment - midnight).total_seconds() / 3600, int(steps)))
    check(ds.StepTotal, expected)


def test_actigraph(real_data):
    path = real_data / "exports/actigraph_actilife.csv"
    ds, rows = read_table(path), rows_of(path, skip=10)
    assert list(ds) == ["axis1", "axis2", "axis3", "steps", "vm"]
    assert_allclose(ds.time, 15 + np.arange(len(rows)) / 3600)
    for name in ds:
        assert ds[name].values.tolist() == [[float(row[name]) for row in rows]]
    with pytest.raises(ValueError, match="subject"):
        ds.cosinor.fit_sts("vm")


def test_cosinorpy_wide(real_data):
    path = real_data / "exports/cosinorpy_cosinor2_wide.xlsx"
    expected = []
    for sheet in openpyxl.load_workbook(path):
        header, *rows = sheet.values
        for subject, *values in rows:
            pairs = zip(header[1:], values, strict=True)
            expected += [(sheet.title, subject, time, value) for time, value in pairs]
    assert len(expected) == 2 * 3 * (25 + 49)
    check(read_table(path).value, expected)


def test_cosinorpy_dependent(real_data):
    path = real_data / "exports/cosinorpy_dependent_data.xlsx"
    expected = []
    for sheet in openpyxl.load_workbook(path):
        number = 0
        for time, value in sheet.values:
            number += time == 0
            expected.append((sheet.title, f"{sheet.title}_{number}", time, value))
    ds = read_table(path)
    assert ds.sizes == {"cohort": 4, "subject": 12, "time": 49}
    check(ds.value, expected)


def test_mouse_liver_is_features_by_time(real_data):
    path = real_data / "studies/mouse_liver.csv"
    ds, rows = read_table(path), rows_of(path)
    assert ds.time.values.tolist() == list(range(18, 66))
    assert ds.time.time_scale == "CT"
    for gene, *values in (row.values() for row in rows):
        assert_allclose(ds.value.sel(feature=gene)[0], list(map(float, values)))


def test_the_names_of_a_matrix_need_no_pattern(real_data):
    path = real_data / "studies/trf_gse129843_wide.csv"
    xr.testing.assert_equal(
        read_table(path), read_table(path, pattern="{subject}.{cohort}.T{time}")
    )


def test_a_count_matrix_is_one_animal_a_column(real_data):
    path = real_data / "studies/liver_gse108688_counts.csv.gz"
    ds, frame = read_table(path), pd.read_csv(path, index_col=0)
    assert ds.value.dims == ("feature", "subject")
    assert_allclose(ds.value, frame)
    diets, times, _ = zip(*(name.split("_") for name in frame), strict=True)
    assert ds.cohort.values.tolist() == list(diets)
    assert ds.time.values.tolist() == [int(time[2:]) for time in times]


def test_card_and_psykose(real_data):
    path = real_data / "studies/card_triplets.csv"
    rows = [(None, r["patid"], float(r["hour"]), float(r["SDNN"])) for r in rows_of(path)]
    check(read_table(path).SDNN, rows, fit=False)
    ds = read_table(
        real_data / "studies/psykose_controls.zip", subjects=real_data / "studies/psykose_days.csv"
    )
    first = ds.sel(subject="control_1")
    assert (ds.sizes["subject"], first.days, first.activity.sel(time=15)) == (32, 8, 60)


def test_drosophila_monitor(real_data):
    ds = read_table(real_data / "exports/dam_M064.txt")
    assert (ds.sizes, ds.activity.sum()) == ({"subject": 32, "time": 3443}, 68_659)
    assert ds.start_date[0] == "2017-06-30"


def test_actiwatch(real_data):
    ds = read_table(real_data / "exports/actiwatch_example_01.AWD")
    assert ds.activity.sum() == 2_596_555
    assert_allclose(ds.time, 13 + (58 + np.arange(18_401)) / 60)


def test_actigraph_without_stamps(real_data):
    path = real_data / "exports/actigraph_no_stamps.csv"
    ds, counts = read_table(path), np.loadtxt(path, delimiter=",", skiprows=10)
    assert_allclose(ds.time, 21 + 35 / 60 + 5 * np.arange(len(counts)) / 3600)
    assert_allclose(ds[["axis1", "axis2", "axis3", "steps"]].to_dataarray()[:, 0].T, counts[:, :4])
    assert ds.start_date == "2016-08-15"


def test_an_r_data_frame(real_data):
    path = real_data / "sources/horm.cort.rda"
    with pytest.warns(UserWarning, match="fractions of a day"):
        read_table(path)
    ds = read_table(path, cohort="type", time_unit="d", start="08:00")
    assert ds.conc.notnull().any("time").sum("subject").values.tolist() == [9, 11, 16]
    assert (ds.conc.count(), ds.time.values.tolist()) == (425, list(range(10, 34, 2)))
