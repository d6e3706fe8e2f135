"""Workbooks, the files of statistics programs, and those of recorders."""

import datetime as dt
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xarray as xr
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

from circxr import from_dataframe, read_table

FRAME = pd.DataFrame(
    {
        "subject": ["007", "007", "Zoë", "Zoë"],
        "group": ["control", "control", "patient", "patient"],
        "hour": [8.0, 20, 8, 20],
        "y": [1.5, 2.25, np.nan, 4],
    }
)
EXPECTED = xr.Dataset(
    {
        "y": (
            ("cohort", "subject", "time"),
            [[[1.5, 2.25], [np.nan] * 2], [[np.nan] * 2, [np.nan, 4]]],
        )
    },
    {"cohort": ["control", "patient"], "subject": ["007", "Zoë"], "time": [8.0, 20]},
)


def xls(rows, far=None):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("s")
    for (row, column), cell in np.ndenumerate(np.array(rows, dtype=object)):
        if cell == cell:
            clock = xlwt.easyxf(num_format_str="h:mm" if isinstance(cell, dt.time) else "General")
            sheet.write(row, column, cell, clock)
    if far:
        sheet.write(*far, "x")
    book.save(stream)
    return stream.getvalue()


def test_xls_and_ods(read):
    xr.testing.assert_equal(read(xls([list(FRAME), *FRAME.to_numpy().tolist()])), EXPECTED)
    assert read(xls([["id", "time", "y"], ["a", dt.time(8, 30), 1]])).time == 8.5
    stream = io.BytesIO()
    FRAME.to_excel(stream, engine="odf", index=False, startrow=2)
    xr.testing.assert_equal(read(stream.getvalue()), EXPECTED)


def test_an_error_cell_is_not_a_missing_value(read, workbook):
    with pytest.raises(ValueError, match=r"row 3, column 'y': '#DIV/0!'"):
        read(workbook(s=[["id", "time", "y"], ["a", 0, 1], ["a", 8, "#DIV/0!"]]))


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_spss_and_stata_give_labels_for_codes(write, tmp_path):
    coded = FRAME.assign(group=[1, 1, 2, 2], hour=[1, 2, 1, 2], sex=[0, 0, 1, 1], kss=[1, 9, 3, 5])
    labels = {
        "group": {1: "control", 2: "patient"},
        "hour": {1: "08:00", 2: "20:00"},
        "sex": {0: "male", 1: "female"},
        "kss": {code: f"level {code}" for code in range(1, 10, 2)},
    }
    write(coded, str(tmp_path / "a"), variable_value_labels=labels)
    ds = read_table(tmp_path / "a")
    xr.testing.assert_equal(ds[["y"]].drop_vars("sex"), EXPECTED)
    assert ds.sex.values.tolist() == ["male", "female"]
    assert ds.kss.sum() == 18


def test_spss_codes_for_no_value_and_stamps(tmp_path):
    stamps = pd.to_datetime(["2024-03-14 22:00", "2024-03-15 06:00", "2024-03-15 07:00"])
    frame = pd.DataFrame({"id": "a", "time": stamps, "y": [1.0, 2, 77]})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), missing_ranges={"y": [77]})
    assert_array_equal(read_table(tmp_path / "a.sav").y.sel(time=[22, 30, 31]), [[1, 2, np.nan]])
    pyreadstat.write_sav(frame, str(tmp_path / "b.sav"), variable_value_labels={"y": {77: "lost"}})
    with pytest.warns(UserWarning, match=r"77 has the label 'lost'.*missing=\[77"):
        read_table(tmp_path / "b.sav")


def test_r_data_frames():
    """The files hold FRAME with its groups as a factor, as rdata 1.1 writes it."""
    saved = Path(__file__).parent / "saved"
    xr.testing.assert_equal(read_table(saved / "frame.rds"), EXPECTED)
    xr.testing.assert_equal(read_table(saved / "frames.rda", sheet="study"), EXPECTED)


@pytest.mark.parametrize("form", ["TIME5", "TIME11.2", "DTIME12"])
def test_spss_times_run_past_24_hours(tmp_path, form):
    frame = pd.DataFrame({"id": "a", "time": [8 * 3600.0, 32.5 * 3600], "y": [1.0, 2]})
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_format={"time": form})
    assert read_table(tmp_path / "a.sav").time.values.tolist() == [8, 32.5]


@pytest.mark.parametrize(
    ("form", "day", "leap_seconds"),
    [("%tcDDmonCCYY_HH:MM", 23449, 0), ("%-tc", 23449, 0), ("%tC", 23449, 27), ("%tcHH:MM", 0, 0)],
)
def test_stata_times_in_any_display_format(tmp_path, form, day, leap_seconds):
    """Day 23,449 from 1960 is 14 March 2024."""
    seconds = 86400.0 * day + 3600 * np.array([8, 32.5]) + leap_seconds
    frame = pd.DataFrame({"id": "a", "time": 1000 * seconds, "y": [1.0, 2]})
    pyreadstat.write_dta(frame, str(tmp_path / "a.dta"), variable_format={"time": form})
    ds = read_table(tmp_path / "a.dta")
    assert ds.time.values.tolist() == [8, 32.5]
    assert not day or ds.start_date == "2024-03-14"


@pytest.mark.parametrize("zone", ["Europe/Berlin", ""])
def test_r_time_stamps_keep_their_zone_or_ask_for_one(read, zone):
    def strings(*texts):
        return f"16\n{len(texts)}\n" + "".join(f"262153\n{len(t)}\n{t}\n" for t in texts)

    def attributes(**values):
        pairs = (f"1026\n1\n262153\n{len(name)}\n{name}\n{value}" for name, value in values.items())
        return "".join(pairs) + "254\n"

    stamps = "782\n2\n1710399600\n1710442800\n"  # 07:00 and 19:00 UTC
    stamps += attributes(**{"class": strings("POSIXct", "POSIXt"), "tzone": strings(zone)})
    frame = {"names": strings("time", "y"), "class": strings("data.frame")}
    frame["row.names"] = "13\n2\nNA\n-2\n"
    text = f"A\n2\n262914\n131840\n787\n2\n{stamps}14\n2\n1.5\n2.5\n{attributes(**frame)}"
    if not zone:
        with pytest.raises(ValueError, match=r"no time zone.*timezone="):
            read(text)
    ds = read(text, timezone=None if zone else "Europe/Berlin")
    assert ds.y.sel(time=[8, 20]).values.tolist() == [[1.5, 2.5]]


def test_levels_of_column_names_are_rows_of_a_header():
    turned = FRAME.pivot(index="hour", columns=["group", "subject"], values="y")
    xr.testing.assert_equal(from_dataframe(turned, values="y"), EXPECTED)


def monitor(kinds=("0",)):
    return "".join(
        f"{n}\t{n // 3 + 9} Jan 24\t{8 * n % 24:02}:00:00"
        + f"\t{51 if n == 1 else 1}\t0\t7\t0\t{kind}\t0\t1"
        + "".join(f"\t{n + channel + 100 * (kind == 'MT')}" for channel in range(32))
        + "\r\n"
        for n in range(5)
        for kind in kinds
    )


def test_a_folder_of_drosophila_monitors(tmp_path):
    (tmp_path / "Monitor7.txt").write_text(monitor())
    (tmp_path / "Monitor8.txt").write_text(monitor(["MT", "CT"]))
    ds = read_table(tmp_path)
    assert ds.sizes["subject"] == 64
    for fly in ("Monitor7_03", "Monitor8_03"):
        assert ds.activity.sel(subject=fly).to_series().to_dict() == {0: 2, 16: 4, 24: 5, 32: 6}
    assert "status is not 1" in ds.notes


def awd(code, clock="23:59"):
    return f"ann\n31-Dec-2023\n{clock}\n {code} \n30\nV1\nF\n5 , 0.5\n7 , 1.5 M\n0 , 2\n"


def test_a_folder_of_actiwatches(tmp_path, read):
    (tmp_path / "ann.AWD").write_text(awd(2))
    (tmp_path / "bob.awd").write_text(awd(2, "23:59:30"))
    ds = read_table(tmp_path)
    assert_allclose(ds.time, 24 + np.arange(-2, 2) / 120)
    assert_array_equal(ds.activity, [[5, 7, 0, np.nan], [np.nan, 5, 7, 0]])
    assert ds.light[0, 1] == 1.5
    with pytest.raises(ValueError, match="epoch=LENGTH"):
        read(awd(77))
    assert read(awd(77), epoch="1h", start="06:00").time.values.tolist() == [6, 7, 8]


def test_the_dialects_of_actiwatches(read, tmp_path):
    assert read(awd(4, "09:30:00 PM ")).time[0] == 21.5
    assert read(awd(4, "12:30 am")).time[0] == 0.5
    warm = read(awd(4).replace("V1", "T446").replace(".", ","))
    assert warm.temperature.values.tolist() == [[0.5, 1.5, 2]]
    with pytest.raises(ValueError, match="row 11: 'off' is not a count"):
        read(awd(4) + "off\n")
    (tmp_path / "a.AWD").write_text(awd(4, "noon"))
    with pytest.raises(ValueError, match="begin an AWD file"):
        read_table(tmp_path / "a.AWD")


@pytest.mark.parametrize(
    ("order", "date"), [("dd/MM/yyyy", "2024-04-03"), ("M/d/yyyy", "2024-03-04")]
)
@pytest.mark.parametrize("names", ["", "axis1,axis2,axis3,steps\n"])
def test_actigraph_counts(read, order, date, names):
    ds = read(
        f"------ Data File Created By ActiGraph GT3X+ ActiLife v6 date format {order} ------\n"
        "Serial Number: X\nStart Time 09:00:00\nStart Date 03/04/2024\n"
        "Epoch Period (hh:mm:ss) 00:30:00\nDownload Time 10:00:00\nDownload Date 05/04/2024\n"
        "Current Memory Address: 0\nCurrent Battery Voltage: 4.1     Mode = 13\n------\n"
        f"{names}10,20,30,1\n11,21,31,4\n"
    )
    assert ds.steps.sel(time=[9, 9.5]).values.tolist() == [[1, 4]]
    assert ds.start_date == date


def test_a_start_and_an_epoch_serve_any_device(read, tmp_path):
    with pytest.raises(ValueError, match="epoch=LENGTH and start=START"):
        read("5\n7\n\n3\n")
    ds = read("5\n7\n\n3\n", start="2024-03-14 23:00", epoch="30min")
    assert ds.value.to_series().droplevel(0).to_dict() == {23: 5, 23.5: 7, 24.5: 3}
    assert read("Logger 7\ncounts\n5\n7\n2\n9\n", epoch=2).time.time_scale == "the start"
    ds = read("id,on,y\na,08:00,1\na,08:00,2\nb,09:00,3\nb,09:00,4\n", epoch="1h", start="on")
    assert_array_equal(ds.y, [[1, 2, np.nan], [np.nan, 3, 4]])
    for name in "ab":
        (tmp_path / f"{name}.txt").write_text("1\n2\n")
    sheet = pd.DataFrame({"id": ["b", "a"], "on": ["09:00", "08:00"]})
    ds = read_table(tmp_path, epoch="1h", start="on", subjects=sheet)
    assert (ds.time.values.tolist(), ds.value[1, 1]) == ([8, 9, 10], 1)
    assert read("elapsed (s),y\n0,1\n1800,2\n", time="elapsed (s)", start=8).time[1] == 8.5
