"""The time scale, facts about subjects, and the arguments that settle what a table means."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from circxr import read_table


@pytest.mark.parametrize(
    ("name", "cells", "scale"),
    [
        ("time", ("08:00", "20:00"), "clock"),
        ("time", ("2024-03-14 08:00", "2024-03-14 20:00"), "clock"),
        ("time of day", (8, 20), "clock"),
        ("time", ("ZT8", "ZT20"), "ZT"),
        ("ZT", ("08:00", "20:00"), "ZT"),
        ("Zeitgeber time", (8, 20), "ZT"),
        ("CT", (8, 20), "CT"),
        ("hours since dose", (8, 20), "dose"),
        ("time after waking (min)", (480, 1200), "waking"),
        ("hour", (8, 20), None),
    ],
)
def test_the_time_scale_is_recorded(read, name, cells, scale):
    text = f"id,{name},y\na,{cells[0]},1\na,{cells[1]},2\n"
    time = read(text).time
    assert (time.values.tolist(), time.attrs.get("time_scale")) == ([8, 20], scale)
    assert read(text, time_scale="zt").time.time_scale == "ZT"
    assert read(text, time_scale="lights off").time.time_scale == "lights off"


def test_the_time_scale_of_headers(read):
    assert read("id,CT0,CT8,CT16\na,1,2,3\n").time.time_scale == "CT"
    assert read(",ZT,,\nid,0,8,16\na,1,2,3\n").time.time_scale == "ZT"
    assert read("gene,a_ZT0,a_ZT8\ng,1,2\n", pattern="{subject}_ZT{time}").time.time_scale == "ZT"
    assert read(",Time (min),,\nid,0,30,90\na,1,2,3\n").time.values.tolist() == [0, 0.5, 1.5]


def test_times_and_dates_of_subjects_are_usable(read):
    ds = read(
        "id,time,y,wake,born,off,LD\n"
        "a,2024-03-14 22:00,1,7:30,1990-05-31,2024-03-15 12:00,12:12\n"
        "a,2024-03-15 18:00,2,7:30,1990-05-31,2024-03-15 12:00,12:12\n"
        "b,2024-06-01 22:00,3,,,2024-06-02 20:00,16:08\n"
        "b,2024-06-02 18:00,4,,,2024-06-02 20:00,16:08\n"
    )
    assert_array_equal(ds.wake, [7.5, np.nan])
    assert ds.born.dt.year[0] == 1990
    assert_array_equal(ds.y.where(ds.time < ds.off), [[1, np.nan], [3, 4]])
    assert ds.LD.values.tolist() == ["12:12", "16:08"]


def test_ignore_takes_columns_subjects_and_files(read, tmp_path):
    text = "id,time,y,z\na,8,1,x\na,20,2,5\nb,8,3,6\nb,20,4,7\n"
    ds = read(text, ignore=["z", "a"])
    assert (list(ds), ds.y.values.tolist()) == (["y"], [[3, 4]])
    assert list(json.loads(ds.excluded_subjects)) == ["a"]
    with pytest.raises(ValueError, match="is called 'w'"):
        read(text, ignore=["z", "w"])
    for name in ("a.csv", "b.csv", "README.txt", "old/c.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("time,y\n8,1\n20,2\n")
    with pytest.warns(UserWarning, match="folders 'old' are left out"):
        read_table(tmp_path)
    assert read_table(tmp_path, ignore=["old", "a.csv"]).subject.values.tolist() == ["b"]


def test_files_of_several_subjects_may_be_cohorts(tmp_path):
    for name, labels in (("north", "ab"), ("south", "cd")):
        rows = "".join(f"{label},8,1\n{label},20,2\n" for label in labels)
        (tmp_path / f"{name}.csv").write_text("id,time,y\n" + rows)
    with pytest.warns(UserWarning, match=r"cohort=\['file'\]"):
        read_table(tmp_path)
    assert read_table(tmp_path, tables="cohort").cohort.values.tolist() == ["north", "south"]
    assert read_table(tmp_path, tables="same").sizes == {"subject": 4, "time": 2}


def test_sheets_may_be_days_or_variables(read, workbook):
    first, second = ([["id", 0, 8, 16], ["a", n, n + 1, n + 2]] for n in (1, 4))
    assert read(workbook(**{"Day 1": first, "Day 2": second})).value.sel(time=32) == 5
    assert read(workbook(cort=first, mel=second), tables="variable").mel.sel(time=8) == 5


def test_a_header_that_describes_the_samples_of_a_matrix(read):
    ds = read("subject,a,a,b,b\ngroup,x,x,y,y\ntime,0,12,0,12\nPer1,1,2,3,4\nDbp,5,6,7,8\n")
    assert ds.value.sel(cohort="y", subject="b", feature="Dbp").values.tolist() == [7, 8]


def test_cohorts_in_the_names_of_a_wide_table(read):
    text = "id,pre_0,pre_8,post_0,post_8\na,1,2,3,4\n"
    assert read(text, pattern="{cohort}_{time}").value.sel(cohort="post", time=8) == 4
    genes = read(text.replace("id", "gene").replace("a,", "Per1,"), pattern="{cohort}_{time}")
    assert genes.value.sel(cohort="post", time=8, feature="Per1").sum() == 4


def test_variables_under_their_times(read):
    ds = read(",08:00,,14:00,,20:00,\nid,sbp,dbp,sbp,dbp,sbp,dbp\na,1,2,3,4,5,6\n")
    assert ds.dbp.sel(time=[8, 14, 20]).values.tolist() == [[2, 4, 6]]


def long_table(column, level, hours=range(0, 72, 4)):
    rng = np.random.default_rng(0)
    rows = (f"{s},{hour},{level(hour)},{rng.normal(10):.3f}\n" for s in "abc" for hour in hours)
    return f"id,hour,{column},y\n" + "".join(rows)


@pytest.mark.parametrize(
    ("column", "level"),
    [
        ("phase", lambda hour: "light" if hour % 24 < 12 else "dark"),
        ("weekday", lambda hour: ["Mon", "Tue", "Wed"][hour // 24]),
        ("early", lambda hour: int(hour < 48)),
        ("event", lambda hour: "meal" if hour == 12 else ""),
    ],
)
def test_columns_that_divide_no_profiles_are_quiet(read, column, level):
    assert read(long_table(column, level)).y.count() == 54


def test_stages_of_one_recording_warn(read):
    with pytest.warns(UserWarning, match="differ in 'light'"):
        read(long_table("light", lambda hour: "LD" if hour < 36 else "DD"))


@pytest.mark.parametrize(
    "text",
    [
        "id,time,y\na,20:00,1\na,00:00,2\na,08:00,3\na,14:00,5\na,20:00,4\n",
        "id,replicate,time,y\n"
        + "".join(f"a,{r},{t},{r * t + r}\n" for r in (1, 2) for t in (1, 4, 8, 12)),
        "id,time,y\na,8.5,1\na,12.25,2\na,16.33,3\n",
        "id,time,y,min,max\na,8,1.5,1,2\na,12,2.5,2,3\n",
        "group,id,time,y\npatient,a,8,1\npatient,a,20,2\ncontrol,b,8,3\ncontrol,b,20,4\n",
        "name,0,8,16\nAnn,1,2,3\nMax,2,3,5\nEva,3,1,4\n",
    ],
)
def test_clean_tables_that_resemble_faults_keep_every_row(read, text):
    ds, cells = read(text), text.count("\n") - 1
    assert ds[next(iter(ds))].count() == (cells if "y" in ds else 3 * cells)
    assert ds.time.max() <= 20


def test_minutes_under_an_unknown_name_warn(read):
    with pytest.warns(UserWarning, match="'perc' may hold the minutes"):
        read("id,hour,perc,y\na,8,15,1\na,12,45,2\na,16,30,4\n")


def test_minutes_that_were_measured(read):
    assert read("id,hour,minutes\na,8,12\na,9,47\n").minutes.values.tolist() == [[12, 47]]
    with pytest.warns(UserWarning, match="'minutes' is added to 'hour'.*values="):
        read("id,hour,minutes,steps\na,8,12,300\na,9,47,900\n")


def test_a_mean_under_an_unknown_word_is_known_by_its_numbers(read):
    rows = np.random.default_rng(0).normal(10, 1, (3, 6)).round(2)
    labelled = zip(["Anna", "Béla", "Éva", "Átlag"], [*rows, rows.mean(0).round(2)], strict=True)
    text = "subject,0,4,8,12,16,20\n" + "".join(
        f"{s},{','.join(map(str, r))}\n" for s, r in labelled
    )
    with pytest.warns(UserWarning, match=r"Átlag equals the mean.*ignore=\['Átlag'\]"):
        read(text)
    with pytest.raises(ValueError, match=r"No row of data is left.*leave out where="):
        read(text, where={"subject": "nobody"})
