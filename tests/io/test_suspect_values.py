"""Slips that get a warning, and fixes that must not be offered because they would mislead."""

import pandas as pd
import pyreadstat
import pytest
import xlwt

from circxr import read_table
from circxr._advice import AdviceError, AdviceWarning


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("K2,99,7.5,nM", "time 99 looks like a code"),
        ("K 2,20,7.5,nM", "both 'K2' and 'K 2'"),
        ("K2,20,7.5,pM", "marks rows as 'nM', 'pM'"),
    ],
)
def test_a_slip_in_the_last_row(read, last, message):
    rows = [f"K2,{hour},{7 + hour / 7:.2f},nM" for hour in (0, 4, 8, 12, 16)]
    with pytest.warns(AdviceWarning, match=message):
        read("\n".join(["id,hour,y,unit", *rows, last]))


def test_unlabelled_means_are_not_to_be_given_to_the_last_subject(read):
    with pytest.raises(AdviceError, match="no subject") as caught:
        read("rat,0,8,16\nK1,1.1,2.3,3.1\nK2,2.1,3.3,5.1\n,1.6,2.8,4.1\n")
    assert not any(fix.arguments for fix in caught.value.fixes)


def test_only_encodings_that_fit_the_whole_file_are_offered(read):
    data = "编号,时间,体温\n1,8,36.5\n1,20,37.1\n".encode("gbk")
    with pytest.raises(AdviceError) as caught:
        read(data)
    pages = [f.arguments["encoding"] for f in caught.value.fixes if f.arguments and not f.blanks]
    assert "gbk" in pages
    assert all(data.decode(page) for page in pages)


def test_times_beside_other_spans_are_no_pairs(read):
    rows = [f"a,{hour},{hour % 7}.5,{hour % 5}.5,{hour % 3}.5,{hour % 9}.5" for hour in range(9)]
    ds = read("\n".join(["id,hour,time_in,time_out,steps_in,steps_out", *rows]))
    assert list(ds) == ["time_in", "time_out", "steps_in", "steps_out"]


def test_a_sheet_for_each_time(read, workbook):
    sheets = {f"ZT{h}": [["mouse", "y"], ["a", h + 0.5], ["b", 30.5 - h]] for h in (2, 10, 18)}
    ds = read(workbook(**sheets))
    assert ds.y.sel(subject="b").to_series().to_dict() == {2: 28.5, 10: 20.5, 18: 12.5}
    assert ds.time.time_scale == "ZT"


def test_times_in_the_labels_of_spss_columns(tmp_path):
    frame = pd.DataFrame({"id": ["S1", "S2"], "c1": [9.5, 8], "c2": [4, 5.5], "c3": [1.5, 2]})
    labels = ["", "Cortisol 08:00", "Cortisol 14:30", "Cortisol 22:00"]
    pyreadstat.write_sav(frame, str(tmp_path / "wide.sav"), column_labels=labels)
    ds = read_table(tmp_path / "wide.sav")
    assert ds.Cortisol.sel(subject="S1").to_series().to_dict() == {8: 9.5, 14.5: 4, 22: 1.5}


def test_an_error_cell_of_an_xls_file_is_named(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([["id", "hour", "y"], ["a", 0, 1.5], ["a", 8], ["a", 16, 2.5]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(2, "#DIV/0!")
    book.save(tmp_path / "error.xls")
    with pytest.warns(AdviceWarning, match="read as empty: 'C3'"):
        read_table(tmp_path / "error.xls")
