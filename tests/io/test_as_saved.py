"""Files as spreadsheets and people save them, and files that must be refused."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import unicodedata
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from circxr.io.read import from_dataframe, read_table

LONG = (
    "subject,group,time,value\n007,a,0,1.5\n007,a,8,1200.25\n007,a,16,-3\n"
    "Zoë,b,0,\nZoë,b,8,5\nZoë,b,16,6.125\n"
)
WIDE = "subject,group,0,8,16\n007,a,1.5,1200.25,-3\nZoë,b,,5,6.125\n"
NAN = [np.nan] * 3
EXPECTED = xr.Dataset(
    {
        "value": (
            ("cohort", "subject", "time"),
            [[[1.5, 1200.25, -3], NAN], [NAN, [np.nan, 5, 6.125]]],
        )
    },
    {"cohort": ["a", "b"], "subject": ["007", "Zoë"], "time": [0.0, 8, 16]},
)


def zipped(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("study.csv", data)
    return stream.getvalue()


def european(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def below_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


def with_missing(word):
    return lambda text: text.replace(",,", f",{word},").replace(",\n", f",{word}\n")


FORMS = {
    "clean": lambda t: t,
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf16 without a mark": lambda t: t.encode("utf-16-be"),
    "utf32": lambda t: t.encode("utf-32"),
    "cp1252": lambda t: t.encode("cp1252"),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", t),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bz2": lambda t: bz2.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
    "zip": zipped,
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last newline": str.strip,
    "pipes": lambda t: t.replace(",", "|"),
    "aligned with spaces": lambda t: with_missing("NA")(t).replace(",", "   "),
    "decimal commas": european,
    "decimal commas and tabs": lambda t: european(t).replace(";", "\t"),
    "thousands points": lambda t: european(t).replace("1200", "1.200"),
    "thousands spaces": lambda t: european(t).replace("1200", "1\xa0200"),
    "thousands commas": lambda t: t.replace("1200.25", '"1,200.25"'),
    "typographic minus": lambda t: t.replace("-", "−"),
    "sep line": lambda t: "sep=;\n" + european(t),
    "titles": lambda t: "Study, 2024\nSubject,all\n\n,,,\n" + t,
    "titles with commas": lambda t: "Study, 2024\nLab 3, floor 2\n" + european(t),
    "group names above": lambda t: "Who,,What,\n" + t,
    "units row": lambda t: below_header(t, ",,h,ng"),
    "empty rows": lambda t: below_header(t, "\n  \n,,,") + ",,,\n\n",
    "empty columns": lambda t: each_line(t, lambda line: f",{line},,"),
    "stray spaces": lambda t: each_line(t, lambda line: " " + line.replace(",", "\xa0, ") + " "),
    "quoted": lambda t: each_line(t, lambda line: '"' + line.replace(",", '","') + '"'),
    "repeated header": lambda t: t.replace("Zoë", t.splitlines()[0] + "\nZoë", 1),
    "footnote": lambda t: t + "\n* measured in saliva\n",
    "code fence": lambda t: f"```csv\n{t}```\n",
    **{f"missing {w}": with_missing(w) for w in ["NA", "n/a", "#N/A", ".", "-", "NULL", " NaN "]},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
def test_same_as_a_clean_file(read, text, form):
    xr.testing.assert_equal(read(FORMS[form](text)), EXPECTED)


@pytest.mark.parametrize("text", [LONG, WIDE], ids=["long", "wide"])
def test_workbook_parquet_and_row_numbers(read, text):
    frame = pd.read_csv(io.StringIO(text), dtype={"subject": str})
    book = io.BytesIO()
    frame.to_excel(book, startrow=2, startcol=1, index=False)
    xr.testing.assert_equal(read_table(book), EXPECTED)
    xr.testing.assert_equal(read(frame.to_parquet()), EXPECTED)
    xr.testing.assert_equal(read(frame.to_csv()), EXPECTED)
    xr.testing.assert_equal(read(frame.to_csv(index_label=False)), EXPECTED)


def test_other_code_pages_are_asked_for(read):
    data = LONG.replace("Zoë", "Ирина").encode("cp1251")
    with pytest.raises(ValueError, match=r"row 5.*'Ирина' .*?: pass encoding='cp1251'"):
        read(data)
    assert read(data, encoding="cp1251").subject[1] == "Ирина"


@pytest.mark.parametrize("cell", ["#DIV/0!", "inf", "12 ng", "1.2.3", "10³"])
@pytest.mark.parametrize(("text", "place"), [(LONG, "5, column 'value'"), (WIDE, "4, column '8'")])
def test_a_bad_cell_is_named_with_the_way_out(read, text, place, cell):
    text = "Title\n\n" + text.replace("1200.25", cell)
    with pytest.raises(ValueError, match=f"row {place}.*missing=.*replace=") as error:
        read(text)
    assert repr(cell) in str(error.value)
    assert read(text, replace={cell: 0.25}).value[0, 0, 1] == 0.25
    assert_array_equal(read(text, missing=cell).value[0, 0], [1.5, np.nan, -3])


def test_a_column_mostly_below_the_limit_is_not_dropped(read):
    with pytest.raises(ValueError, match="column 'z'"):
        read("id,time,y,z\na,0,1,<0.5\na,4,2,BLQ\na,8,3,BLQ\na,12,4,BLQ\na,16,5,0.7\n")


def test_a_bad_cell_far_down_a_large_file(read):
    rows = "".join(f"a,{n},{n}.5\n" for n in range(300_000))
    with pytest.raises(ValueError, match=r"row 300002, column 'y': 'lost'"):
        read(f"id,hour,y\n{rows}a,300000,lost\n")


def test_codes_for_missing(read):
    text = "id,time,y\na,0,1\na,8,-999\na,16,0\n"
    with pytest.warns(UserWarning, match=r"missing=\[-999\]"):
        read(text)
    ds = read(text, missing=[-999, 0])
    assert_array_equal(ds.y, [[1, np.nan, np.nan]])
    assert ds.time.values.tolist() == [0, 8, 16]


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("id\ttime\ty\na\t0\t1,234\na\t8\t987\n", 1234, 1.234),
        ("id;time;y\na;0;1.234\na;8;987\n", 1.234, 1234),
    ],
)
def test_thousands_or_decimals_are_not_guessed(read, text, point, comma):
    with pytest.raises(ValueError, match=r"row 2.*decimal="):
        read(text)
    assert read(text, decimal=".").y[0, 0] == point
    assert read(text, decimal=",").y[0, 0] == comma


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("id,time,y\n", "no rows"),
        ("id,time,y\na,0,1,5\na,8,2\n", "row 2 has more cells"),
        ("id,time,y\na,0,1,5\na,8,2,5\n", "row 2 has more cells"),
        ("id,time,y\n" + "a,0,1\n" * 300 + "a,8,2,5\n", "row 302 has more cells"),
        ('id,time,y\na,0,1\n"a,8,2\n', "row 3 opens a quotation mark"),
        ("id,time,y\na,0,1\n,8,2\n", "row 3, column 'id' is empty"),
        ("id,time,y,y\na,0,1,2\na,8,3,4\n", "two columns called 'y'"),
        ("id,time,y\na,0,low\na,8,high\n", "no column of numbers"),
        ("a,0,1.5\na,8,2.5\n", "no header"),
        ("<html><table></table></html>", "HTML"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(40)), "not a table"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "xls"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1\0 cut short", "damaged"),
        (gzip.compress(LONG.encode(), mtime=0)[:-12], "cannot be unpacked"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_broken_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_columns_by_position(read):
    ds = read("a,0,1.5\na,8,2.5\n", subject="column 1", time="column 2")
    assert ds["column 3"].values.tolist() == [[1.5, 2.5]]


@pytest.mark.parametrize(
    "option",
    [
        {"layout": "tall"},
        {"time_unit": "weeks"},
        {"timezone": "Mars/Base"},
        {"bin_width": 0},
        {"bin_width": "10 m"},
        {"max_size": "big"},
        {"pattern": "abc"},
        {"time": ["day", "hour"]},
        {"header_row": -1},
        {"delimiter": "::"},
        {"encoding": "klingon"},
        {"where": "a == 1"},
    ],
    ids=str,
)
def test_bad_arguments_are_named(read, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read(LONG, **option)


def test_sources(tmp_path):
    path = tmp_path / "my [1] study.XLSX"  # the content decides, not the name
    path.write_text(LONG, encoding="utf-8")
    with path.open("rb") as binary, path.open(encoding="utf-8") as text:
        for source in (path, str(path), binary, binary, text):
            xr.testing.assert_equal(read_table(source), EXPECTED)
    with pytest.raises(FileNotFoundError, match="does not exist"):
        read_table(tmp_path / "other.csv")


def test_workbook_merged_cells_and_padded_labels(read, workbook):
    def edit(book):
        book["s"].merge_cells("A2:A3")
        book["s"]["A2"].number_format = "000"

    ds = read(workbook(edit, s=[["id", "time", "y"], [7, 0, 1], [None, 8, 2], [7, 0, 3]]))
    assert ds.subject.values.tolist() == ["007", "7"]
    assert_array_equal(ds.y, [[1, 2], [3, np.nan]])


def test_a_formula_without_a_result_is_not_a_missing_value(read, workbook):
    with pytest.raises(ValueError, match="cell C3 has a formula"):
        read(workbook(s=[["id", "time", "y"], ["a", 0, 1], ["a", 8, "=C2*2"]]))


def test_too_large_a_dataset_is_refused_before_it_is_allocated():
    labels = np.arange(20_000).astype(str)
    frame = pd.DataFrame({"subject": labels, "gene": labels, "hour": 8.0, "y": 1.0})
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"3\.2 GB.*limit is 2 GB.*bin_width=.*max_size="):
            from_dataframe(frame, feature="gene")
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    with pytest.raises(ValueError, match="limit is 79 KB"):
        from_dataframe(frame[:100], feature="gene", max_size="79 kB")
    assert from_dataframe(frame[:100], feature="gene", max_size=80_000).y.nbytes == 80_000


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_text_that_unpacks_too_far(read, pack):
    with pytest.raises(ValueError, match="limit of 1 MB"):
        read(pack(b"0" * 2_000_000), max_size="1 MB")


def test_workbook_that_unpacks_too_far(read, workbook):
    rows = [["id", "time", "y"], ["a", 0, 1], ["a", 8, 2]]
    stream = io.BytesIO(workbook(s=rows))
    with zipfile.ZipFile(stream, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2_000_000)
    with pytest.raises(ValueError, match=r"unpacks to 2\.0\d MB.*max_size="):
        read(stream.getvalue(), max_size="4 MB")
