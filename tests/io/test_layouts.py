"""Every layout gives the Dataset that its cells describe."""

import csv
import inspect
import io
import runpy
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from circxr.io.read import from_dataframe, preview, read_table


@pytest.fixture(scope="module")
def truth(samples):
    with (samples / "long.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {(r["group"], r["subject"], float(r["hour"])): float(r["cortisol"]) for r in rows}


def cells(array):
    """The filled cells as a dict, for a cube."""
    return array.reset_coords(drop=True).to_series().dropna().to_dict()


@pytest.mark.parametrize(
    ("name", "options", "layout"),
    [
        ("long.csv", {}, "long"),
        ("dated_semicolons.csv", {}, "long"),
        ("wide.csv", {"values": "cortisol"}, "wide"),
        ("sheet_per_cohort.xlsx", {"values": "cortisol"}, "wide"),
        ("file_per_subject", {"pattern": "{cohort}_{subject}"}, "long"),
        ("file_per_subject/*.csv", {"pattern": "{cohort}_{subject}"}, "long"),
    ],
)
def test_samples_hold_the_same_study(samples, truth, name, options, layout):
    ds = read_table(samples / name, **options)
    assert ds.cortisol.dims == ("cohort", "subject", "time")
    assert cells(ds.cortisol) == truth
    assert ds.attrs["layout"] == layout


def test_column_per_subject(samples, truth):
    ds = read_table(samples / "column_per_subject.tsv", subjects=samples / "subjects.csv")
    assert cells(ds.value) == {key[1:]: value for key, value in truth.items()}
    assert ds.age.sel(subject="S02") == 32


def test_stacked_sheets_start_a_subject_where_time_restarts(samples, truth):
    ds = read_table(samples / "stacked.xlsx")
    assert list(cells(ds.value).values()) == list(truth.values())
    assert ds.value.notnull().any("time").sum("subject").values.tolist() == [6, 6]
    assert ds.sizes["subject"] == 12


def test_matrix_by_pattern_and_by_sheet(samples):
    named = read_table(samples / "matrix.csv", pattern="{subject}_{cohort}_{time}")
    listed = read_table(samples / "matrix.csv", samples=samples / "matrix_samples.csv")
    xr.testing.assert_equal(named, listed.drop_vars("age"))
    frame = pd.read_csv(samples / "matrix.csv", index_col=0)
    found = named.value.sel(cohort="patient", subject="S08", time=15)
    assert found.to_series().to_dict() == frame["S08_patient_ZT15"].to_dict()
    assert named.time.attrs["units"] == "h"


def test_samples_are_what_their_script_makes(samples, tmp_path):
    runpy.run_path(str(samples / "make.py"))["write"](tmp_path)
    for made in tmp_path.rglob("*.?sv"):
        assert made.read_text() == (samples / made.relative_to(tmp_path)).read_text()
    for name in ("stacked.xlsx", "sheet_per_cohort.xlsx"):
        xr.testing.assert_equal(read_table(tmp_path / name), read_table(samples / name))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(
    "text",
    [
        "id,group,sex,time,c (ng/ml)\n1,a,F,2024-03-14 08:00,1\n1,a,F,2024-03-14 20:00,2\n"
        "Zoë,b,,2024-03-15 08:00,3\n1,b,F,2024-04-14 08:00,4\n",
        "id,age (days),time,y\n1,30,8,1\n1,30,8,2\n2,,9,3\n",
    ],
)
def test_survives_netcdf_and_zarr(read, text, tmp_path):
    ds = read(text)
    ds.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    ds.to_zarr(tmp_path / "a.zarr")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf"), ds)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "a.zarr").compute(), ds)


@pytest.mark.parametrize("subject", ["Subject", "ID", "participant_id", "Animal No."])
@pytest.mark.parametrize(("time", "cohort"), [("TIME", "Group"), ("ZT", "condition")])
def test_usual_names_are_found_and_recorded(read, subject, time, cohort):
    ds = read(f"y,{cohort},{time},{subject}\n1,a,8,s\n2,a,20,s\n")
    roles = [ds.attrs[f"{role}_column"] for role in ("subject", "time", "cohort")]
    assert roles == [subject, time, cohort]
    assert ds.attrs["value_columns"] == "y"


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("subject,patient,time,y", "subject='subject'"),
        ("subject,hour,time,y", "time='hour'"),
        ("subject,group,condition,time", "cohort='group'"),
        ("subject,a,reaction_time,y", "time="),
    ],
)
def test_ambiguity_lists_the_columns_and_the_argument(read, header, message):
    with pytest.raises(ValueError, match=message) as error:
        read(f"{header}\n1,4,8,5\n1,4,20,6\n2,4,8,7\n2,5,21,9\n")
    assert all(repr(name) in str(error.value) for name in header.split(","))


def test_heart_rate_is_not_the_hour(read):
    ds = read("id,sample time,HR\na,8,60\na,20,70\n")
    assert ds.HR.values.tolist() == [[60, 70]]


def test_unknown_column(read):
    with pytest.raises(ValueError, match=r"no column 'x'.*'id', 'time', 'y'.*values="):
        read("id,time,y\na,8,1\n", values="x")


def test_an_unrecognised_subject_column_is_not_pooled(read):
    text = "tier,time,y\nA,8,1\nA,20,2\nB,8,3\nB,20,4\n"
    with pytest.raises(ValueError, match="subject="):
        read(text)
    assert read(text, subject="tier").sizes == {"subject": 2, "time": 2}


def test_labels_stay_text(read):
    ds = read("time,id,group,y\n8,007,g1,1\n8,7,g10,2\n8,7.0,1e3,3\n9,007,g1,4\n")
    assert ds.subject.values.tolist() == ["007", "7", "7.0"]
    assert ds.cohort.values.tolist() == ["g1", "g10", "1e3"]


def test_lookalike_labels_warn_and_can_be_merged(read):
    text = "id,group,time,y\na,Control,8,1\na,control,9,2\n"
    with pytest.warns(UserWarning, match="both 'Control' and 'control'"):
        read(text)
    assert read(text, replace={"Control": "control"}).cohort.values.tolist() == ["control"]


def test_replicates_are_all_kept(read):
    ds = read("id,time,y\na,20,3\na,8,1\na,8,2\nb,8,4\n")
    assert_array_equal(ds.y, [[1, 2, 3], [4, np.nan, np.nan]])
    assert_array_equal(ds.time, [[8, 8, 20], [8, np.nan, np.nan]])
    assert ds.y.dims == ("subject", "sample")
    assert read("id,8,8,20\na,1,2,3\n").value.values.tolist() == [[1, 2, 3]]


def test_facts_become_coordinates(read):
    ds = read(
        "id,group,time,age,sex,zip,dose,note,y\n"
        "a,x,8,30,F,0123,1,ok,1\na,x,9,,F,0123,1,late,2\n"
        "a,z,8,30,F,0123,2,,3\nb,z,8,41,,0456,2,,4\n"
    )
    assert list(ds.data_vars) == ["y"]
    assert ds.age.values.tolist() == [30, 41]
    assert ds.sex.values.tolist() == ["F", ""]
    assert ds.zip.values.tolist() == ["0123", "0456"]
    assert_array_equal(ds.dose, [[1, np.nan], [2, 2]])
    assert_array_equal(ds.y.sel(subject="a"), [[1, 2], [3, np.nan]])
    assert ds.attrs["ignored_columns"] == "note"


def test_subject_sheet_is_joined_by_label(read):
    text = "id,time,y\n01,8,1\n01,9,2\n02,8,3\n03,8,4\n"
    sheet = io.StringIO("age,code\n50,02\n40,01\n")
    with pytest.warns(UserWarning, match="no row for the subjects '03'"):
        assert_array_equal(read(text, subjects=sheet).age, [40, 50, np.nan])


LONG_BY_ANALYTE = "id,time,{},y\n" + "".join(
    f"{s},{t},{a},{n + t}\n" for s in "ab" for t in (0, 8, 16, 20) for n, a in enumerate("pq")
)


def test_a_column_of_analytes_gives_a_dimension(read):
    ds = read(LONG_BY_ANALYTE.format("analyte"))
    assert ds.y.sel(feature="q", subject="b").values.tolist() == [1, 9, 17, 21]
    with pytest.raises(ValueError, match=r"differ in 'what'.*feature="):
        read(LONG_BY_ANALYTE.format("what"))
    xr.testing.assert_equal(read(LONG_BY_ANALYTE.format("what"), feature="what"), ds)


@pytest.mark.parametrize(
    "times",
    ["0,8,16", "ZT0,ZT8,ZT16", "0h,8 h,16h", "T0,T8,T16", "X0,X8,X16", "12 AM,8 AM,4 PM"],
)
@pytest.mark.parametrize("first", ["id", "Name", "", "time", "Wer"])
def test_wide_headers(read, first, times):
    ds = read(f"{first},{times}\nann,1.1,2.1,3.1\nbob,4.1,,6.1\n")
    assert ds.time.values.tolist() == [0, 8, 16]
    assert ds.subject.values.tolist() == ["ann", "bob"]
    assert_array_equal(ds.value, [[1.1, 2.1, 3.1], [4.1, np.nan, 6.1]])


def test_wide_with_several_variables_and_days(read):
    ds = read(
        "id,day,cort_0,cort_8,cort_16,mel_0,mel_8,mel_16\na,1,1,2,3,4,5,6\na,2,7,8,9,10,11,12\n"
    )
    assert ds.time.values.tolist() == [0, 8, 16, 24, 32, 40]
    assert ds.mel.values.tolist() == [[4, 5, 6, 10, 11, 12]]


def test_wide_column_that_is_not_a_time(read):
    with pytest.raises(ValueError, match="'lunch' stands among the times"):
        read("id,0,8,lunch,16\na,1,2,3,4\n")
    assert read("id,0,8,lunch,16\na,1,2,3,4\n", replace={"lunch": 13}).value.sel(time=13) == 3
    with pytest.warns(UserWarning, match="'about 20' is next to the times"):
        read("id,0,8,16,about 20\na,1,2,3,4\n")


def test_summary_rows_and_columns_are_not_subjects(read):
    with pytest.warns(UserWarning, match="not data"):
        ds = read("id,0,8,16\ns1,1,2,3\ns2,3,4,5\nMean,2,3,4\nSD,1,1,1\n")
    assert ds.subject.values.tolist() == ["s1", "s2"]
    assert read("id,0,8,16\nAB,1,2,3\nSD,3,4,5\n").subject.values.tolist() == ["AB", "SD"]
    with pytest.warns(UserWarning, match="'Mean' is not taken as a subject"):
        assert read("time,S1,S2,Mean\n0,1,3,2\n8,2,4,3\n").sizes["subject"] == 2


def test_columns_that_may_be_subjects_or_variables(read):
    text = "time,ctl_ann,ko_bob\n0,1,3\n8,2,4\n"
    with pytest.raises(ValueError, match="layout='subject_columns'"):
        read(text)
    assert read(text, layout="subject_columns").value.values.tolist() == [[1, 2], [3, 4]]
    assert list(read(text, subject=False)) == ["ctl_ann", "ko_bob"]
    assert cells(read(text, pattern="{cohort}_{subject}").value)["ko", "bob", 8] == 4


def test_matrix_says_what_it_leaves_out(read):
    text = "gene,a_0,a_8,b_0,b8\ng,1,2,3,4\nh,5,6,7,8\n"
    with pytest.warns(UserWarning, match="'b8' hold numbers"):
        read(text, pattern="{subject}_{time}")
    sheet = pd.DataFrame({"s": ["b8", "a_0", "b_0", "a_8", "c"], "id": list("babac")})
    with pytest.warns(UserWarning, match="no column for the samples 'c'"):
        ds = read(text, samples=sheet.assign(hour=[8, 0, 0, 8, 0]))
    assert ds.value.sel(subject=["a", "b"], feature="h").values.tolist() == [[5, 6], [7, 8]]
    with pytest.raises(ValueError, match=r"the name 'a_x'.*is not a time"):
        read("gene,a_0,a_x\ng,1,2\n", pattern="{subject}_{time}")
    ds = read("gene,a_0,a_8,b_0\ng,1,2,3\n", pattern="{subject}_{time}", where={"subject": "b"})
    assert ds.value.values.tolist() == [[[3]]]


def test_files_are_named_by_their_folder_if_need_be(tmp_path):
    for number in (10, 2):
        (tmp_path / f"study/user_{number}").mkdir(parents=True)
        (tmp_path / f"study/user_{number}/RR.csv").write_text(f"time,y\n8,{number}\n9,0\n")
    archive = shutil.make_archive(tmp_path / "all", "zip", tmp_path / "study")
    for source in (tmp_path / "study/*/RR.csv", archive):
        ds = read_table(source)
        assert ds.y.sel(time=8).to_series().to_dict() == {"user_2": 2, "user_10": 10}


def test_files_that_reuse_subject_labels_warn():
    files = [io.StringIO(f"id,time,y\na,8,{y}\na,20,2\n") for y in (1, 3)]
    with pytest.warns(UserWarning, match="differ in 'file'"):
        read_table(files)


def test_sheets(read, workbook):
    head = ["id", "time", "y"]
    a, b = [head, ["s", 8, 1], ["s", 9, 2]], [head, ["t", 8, 3]]
    data = workbook(notes=[["Read me"], ["by", "the lab"]], a=a, b=b)
    assert cells(read(data).y) == {("a", "s", 8): 1, ("a", "s", 9): 2, ("b", "t", 8): 3}
    assert "cohort" not in read(data, sheet="a").dims
    assert "cohort" not in read(data, cohort=False).dims
    with pytest.raises(ValueError, match="Its sheets are 'notes', 'a', 'b'"):
        read(data, sheet="c")
    with pytest.raises(ValueError, match="sheet="):
        read(workbook(a=a, b=[["id", "time", "z"], ["s", 8, 3]]))
    each = workbook(ann=[r[1:] for r in a], bob=[r[1:] for r in b])
    assert read(each).subject.values.tolist() == ["ann", "bob"]


def test_dataframes(samples, truth):
    frame = pd.read_csv(samples / "long.csv")
    before = frame.copy()
    for form in (
        frame,
        frame.set_index(["subject", "hour"]),
        frame.sample(frac=1, random_state=0),
        frame.astype({"subject": "category", "hour": "category"}),
        frame.convert_dtypes(),
        frame.convert_dtypes(dtype_backend="pyarrow"),
    ):
        assert cells(from_dataframe(form).cortisol) == truth
    pd.testing.assert_frame_equal(frame, before)
    wide = frame.pivot(index=["group", "subject"], columns="hour", values="cortisol")
    assert cells(from_dataframe(wide).value) == truth


def test_both_readers_take_the_same_keywords():
    files, frames = (inspect.signature(f).parameters for f in (read_table, from_dataframe))
    only_files = {"source", "sheet", "header_row", "delimiter", "encoding"}
    assert {k: v for k, v in files.items() if k not in only_files} == {
        k: v for k, v in frames.items() if k != "df"
    }


@given(
    st.lists(
        st.tuples(st.sampled_from("xy"), st.sampled_from("abc"), st.integers(0, 30)), min_size=1
    )
)
def test_every_row_lands_once(rows):
    frame = pd.DataFrame(rows, columns=["cohort", "subject", "hour"]).assign(y=range(len(rows)))
    back = from_dataframe(frame, values="y").to_dataframe().reset_index().dropna(subset="y")
    found = back.sort_values("y")[["cohort", "subject", "time"]]
    assert list(found.itertuples(index=False, name=None)) == rows


def test_preview_needs_no_roles():
    upload = io.BytesIO(b"My study\n\nwho;a;b\n007;1,50;x\n008;;y\n009;3;z\n")
    frame = preview(upload, rows=2)
    assert list(frame) == ["who", "a", "b"]
    assert frame.to_numpy().tolist() == [["007", "1,50", "x"], ["008", "", "y"]]
    assert upload.tell() == 0


def test_headers_that_group_repeated_times(read):
    text = ",cortisol,,,melatonin,,\nid,0,8,16,0,8,16\na,1,2,3,4,5,6\n"
    assert read(text).melatonin.values.tolist() == [[4, 5, 6]]
    text = text.replace("cortisol", "DHEA").replace("melatonin", "aMT6s")
    with pytest.raises(ValueError, match=r"'DHEA', 'aMT6s'.*tables='variable'"):
        read(text)
    assert read(text, tables="variable").aMT6s.values.tolist() == [[4, 5, 6]]
    renamed = pd.read_csv(io.StringIO("id,0,0,8,8\na,1,2,3,4\n"))
    with pytest.warns(UserWarning, match="renamed a replicate"):
        from_dataframe(renamed)
    with pytest.raises(ValueError, match="several columns called 'rep1'"):
        read("time,rep1,rep2,rep1\n0,1,2,3\n8,4,5,6\n")


def test_a_last_subject_with_late_samples_is_not_a_footnote(read):
    times = ",".join(str(n / 4) for n in range(96))
    ds = read(f"id,{times}\nrat 1{',1' * 96}\nrat 2{',' * 95},7\n")
    assert ds.value.sel(subject="rat 2", time=23.75) == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,IL6,IL8,IL10,when\na,1,2,3,8\na,2,3,4,12\n", "time="),
        ("gene,GSM11,GSM12,GSM13\ng,1,2,3\nh,2,3,4\n", "samples="),
        ("time,0,4,8\n1,1.5,2,3\n2,2.5,3,4\n5,1,1,1\n", "layout='wide'"),
    ],
)
def test_numbers_in_names_are_not_always_times(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_row_of_cohorts_below_the_subjects(read):
    ds = read("time,S1,S2\ngroup,a,b\n0,1,2\n8,3,4\n")
    assert cells(ds.value) == {
        ("a", "S1", 0): 1,
        ("a", "S1", 8): 3,
        ("b", "S2", 0): 2,
        ("b", "S2", 8): 4,
    }


def test_an_unnamed_index_counts_where_nothing_else_can():
    frame = pd.DataFrame(np.arange(6.0).reshape(2, 3), index=[101, 105], columns=[0, 8, 16])
    assert from_dataframe(frame).value.sel(subject="105", time=8) == 4
    turned = frame.T.add_prefix("S")
    assert from_dataframe(turned, layout="subject_columns").value.sel(subject="S105", time=8) == 4
    with pytest.raises(ValueError, match="time="):
        from_dataframe(turned.reset_index(drop=True), layout="subject_columns")


def test_a_dataframe_of_one_series_needs_no_subject_column():
    ds = from_dataframe(pd.DataFrame({"time": [0, 6, 12, 18], "y": [1.5, 2.5, 4.0, 3.0]}))
    assert ds.y.values.tolist() == [[1.5, 2.5, 4.0, 3.0]]


def test_the_cohort_may_be_in_the_table_of_subjects():
    rows = pd.DataFrame({"id": list("aabb"), "time": [0, 12] * 2, "y": [1.5, 2.5, 4.0, 3.0]})
    sheet = pd.DataFrame({"id": ["b", "a"], "diet": ["fat", "lean"]})
    assert from_dataframe(rows, subjects=sheet, cohort="diet").cohort.values.tolist() == [
        "lean",
        "fat",
    ]
    own = from_dataframe(rows.assign(diet=list("xxyy")), subjects=sheet, cohort="diet")
    assert own.cohort.values.tolist() == ["x", "y"]
    with pytest.warns(UserWarning, match="no row for the subjects 'a'"):
        some = from_dataframe(rows, subjects=sheet[:1], cohort="diet")
    assert (some.cohort.values.tolist(), some.y.count()) == (["", "fat"], 4)
