"""keep_worn(): limits in every form, runs of zeros, and the counts of what is dropped."""

import datetime

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import circxr
from tests.studies import ragged, study


@pytest.fixture
def ds():
    values = np.random.default_rng(0).uniform(1, 9, (2, 72))
    coords = {"subject": ["007", "b"], "time": np.arange(72.0)}
    return xr.Dataset({"steps": (("subject", "time"), values, {"units": "1/h"})}, coords)


def spans(data):
    kept = data.time.where(data.steps.notnull())
    return [(int(row.min()), int(row.max())) for row in kept.transpose("subject", ...)]


def test_limits_in_every_form(ds, tmp_path):
    table = pd.DataFrame({"age": [1, 2, 3], "id": ["b", "x", "007"], "Start": [10, 0, 5]})
    table["End"] = [np.nan, 1, 60]
    table.to_csv(tmp_path / "wear.csv", sep=";", index=False)
    table.to_excel(tmp_path / "wear.xlsx", index=False)
    marked = ds.assign_coords(on=("subject", [5, 10]), off=("subject", [60, np.nan]))
    for worn in (
        marked.cosinor.keep_worn(start="on", end="off"),
        ragged(marked).cosinor.keep_worn(start=marked.on[::-1], end="off"),
        ds.cosinor.keep_worn(
            start={"007": 5, "b": 10}, end={"007": pd.Timedelta("60h"), "b": None}
        ),
        ds.cosinor.keep_worn(table=table, start="Start", end="End"),
        ds.cosinor.keep_worn(table=tmp_path / "wear.csv"),
        ds.cosinor.keep_worn(table=tmp_path / "wear.xlsx"),
    ):
        assert spans(worn) == [(5, 60), (10, 71)]
        assert worn.n_outside_wear.values.tolist() == [16, 10]
        assert worn.steps.units == "1/h"
    assert ds.steps.notnull().all()


def test_days_count_from_the_start_or_the_first_sample(ds):
    ds.steps[1, :7] = np.nan
    assert spans(ds.cosinor.keep_worn(days=2)) == [(0, 47), (7, 54)]
    assert spans(ds.cosinor.keep_worn(days=1, start=12)) == [(12, 35), (12, 35)]
    minutes = ds.assign_coords(time=("time", ds.time.values * 60, {"units": "min"}))
    assert spans(minutes.cosinor.keep_worn(days=1)) == [(0, 23 * 60), (7 * 60, 30 * 60)]


def test_dates(ds):
    limits = {"start": "2024-03-01 09:00", "end": {"007": "2024-03-02", "b": "2024-03-02 00:00"}}
    for zone in (None, "Asia/Tokyo"):
        stamped = ds.assign_coords(time=pd.date_range("2024-03-01", periods=72, freq="h", tz=zone))
        worn = stamped.cosinor.keep_worn(**limits)
        assert spans(worn.assign_coords(time=ds.time)) == [(9, 47), (9, 24)]
    read = ds.assign_coords(start_date=("subject", ["2024-03-01", "2024-02-29"]))
    assert spans(read.cosinor.keep_worn(**limits)) == [(9, 47), (33, 48)]


def test_only_longer_runs_of_zeros_go_and_counts_add_up(ds):
    ds.steps[0, 10:13] = ds.steps[0, 20:24] = ds.steps[1, 66:] = 0
    ds["light"] = ds.steps + 1
    worn = ds.cosinor.keep_worn("steps", max_zero_run=datetime.timedelta(hours=3), end=69)
    assert np.flatnonzero(worn.light[0].isnull()).tolist() == [20, 21, 22, 23, 70, 71]
    assert worn.n_in_zero_runs.values.tolist() == [4, 4]
    again = worn.cosinor.keep_worn(start=1)
    assert (again.n_outside_wear + again.n_in_zero_runs == 72 - again.steps.count("time")).all()


def test_it_is_lazy_in_a_cube_with_features():
    cube = study(features=3, missing=0.1).y
    cube[..., 4:9] *= 0

    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        worn = cube.chunk(gene=2, subject=5, time=4).cosinor.keep_worn(days=0.9, max_zero_run=4)
        worn.cosinor.fit_rts()
    xr.testing.assert_identical(worn.compute(), cube.cosinor.keep_worn(days=0.9, max_zero_run=4))
    assert not (worn == 0).any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Say what to keep"),
        ({"start": "begin"}, "cannot be 'begin'"),
        ({"start": "01/02/2024"}, "such as '2024-03-14"),
        ({"start": "2024-01-02"}, "the times have none"),
        ({"start": [1, 2]}, "one for each subject"),
        ({"start": 22, "end": 6}, "ends before it starts"),
        ({"days": {"b": 1}}, "lacks the subjects '007'"),
        ({"days": pd.Series([1, 1, 2], ["007", "b", "b"])}, "several values"),
        ({"table": pd.DataFrame({"id": ["b"], "nights": [1]})}, "'nights'"),
        ({"max_zero_run": 0}, "positive"),
    ],
)
def test_bad_input(ds, options, words):
    with pytest.raises(ValueError, match=words):
        ds.cosinor.keep_worn(**options)


def test_the_days_after_the_study_lower_the_midline(real_data):
    ds = circxr.read_table(real_data / "studies/psykose_controls.zip")
    worn = ds.cosinor.keep_worn(table=real_data / "studies/psykose_days.csv")
    assert [round(data.cosinor.fit_rts().midline.item()) for data in (ds, worn)] == [208, 280]
    flat = [{p.kind: p for p in data.cosinor.check()}["flat_run"] for data in (ds, worn)]
    assert "stays at 0" in flat[0].message
    assert "stays at 0" not in flat[1].message


@pytest.mark.parametrize(
    "start", ["2024-03-01 12:00+09:00", "2024-03-01 03:00Z", "2024-03-01 12:00"]
)
def test_one_instant_is_one_limit_in_any_zone(ds, start):
    stamps = pd.date_range("2024-03-01", periods=72, freq="h", tz="Asia/Tokyo")
    table = pd.DataFrame({"id": "a", "time": stamps.tz_convert("UTC"), "steps": ds.steps[0]})
    for data in (
        ds.assign_coords(time=stamps),
        circxr.from_dataframe(table, timezone="Asia/Tokyo"),
    ):
        assert (data.cosinor.keep_worn(start=start).n_outside_wear == 12).all()


@pytest.mark.parametrize("rows", ['""', "row"])
def test_row_numbers_are_not_the_subjects(ds, tmp_path, rows):
    numbered, path = ds.assign_coords(subject=[1, 2]), tmp_path / "wear.csv"
    path.write_text(f"{rows},Mouse ID,days\n1,2,1\n2,1,2\n")
    assert spans(numbered.cosinor.keep_worn(table=path)) == [(0, 47), (0, 23)]
    path.write_text("row,Tier,days\n1,2,1\n2,1,2\n")
    with pytest.raises(ValueError, match=r"'row', 'Tier'.*could each"):
        numbered.cosinor.keep_worn(table=path)


@pytest.mark.parametrize(
    ("ends", "last"),
    [
        ([datetime.date(2024, 3, 2)] * 2, [47, 47]),
        ([datetime.date(2024, 3, 2), datetime.datetime(2024, 3, 2, 6)], [47, 30]),
        ([datetime.datetime(2024, 3, 2), datetime.datetime(2024, 3, 2, 6)], [24, 30]),
    ],
)
def test_a_date_in_a_workbook_is_its_whole_day(ds, tmp_path, ends, last):
    table = pd.DataFrame({"subject": ["007", "b"], "end": pd.Series(ends, dtype=object)})
    table.to_excel(tmp_path / "wear.xlsx", index=False)
    dated = ds.assign_coords(start_date=("subject", ["2024-03-01"] * 2))
    assert [end for _, end in spans(dated.cosinor.keep_worn(table=tmp_path / "wear.xlsx"))] == last
