"""The upload explorer, sent what its button in the browser would send."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import circxr
from circxr.widgets import upload_explorer
from tests.widgets import messy
from tests.widgets.driving import beside, buttons, press, rerun, text

SAMPLES = Path(__file__).parents[2] / "data" / "samples"
PIECE = 1000


def send(upload, *names, to=None, **contents):
    files = {name: contents.get("content") for name in names}
    files = {n: (SAMPLES / n).read_bytes() if c is None else c for n, c in files.items()}
    receive = (upload._sheets[to] if to else upload._choose).receive
    listed = [{"name": Path(name).name, "size": len(data)} for name, data in files.items()]
    if receive({"step": "begin", "files": listed}, b""):
        for number, data in enumerate(files.values()):
            for start in range(0, len(data), PIECE):
                assert receive({"step": "piece", "file": number}, data[start : start + PIECE])
        receive({"step": "end"}, b"")
    return upload


@pytest.mark.parametrize("name", ["long.csv", "wide.csv", "sheet_per_cohort.xlsx"])
def test_from_a_file_to_a_fit_and_code_that_runs(name):
    upload = send(upload_explorer(), name)
    expected = circxr.read_table(SAMPLES / name)
    xr.testing.assert_equal(upload.data, expected)
    assert "12 subjects in 2 cohorts (control: 6, patient: 6)" in text(upload)
    assert "As read cohort subject time value control S01" in text(upload)
    first = next(iter(expected.data_vars))
    drawn = np.concatenate([line.get_ydata() for line in upload._sketch.figure.axes[0].lines])
    assert np.nansum(drawn) == pytest.approx(expected[first].sum())
    press(upload, "Explore")
    xr.testing.assert_equal(upload.explorer.fits["rts"], expected.cosinor.findings(first))
    rerun(upload.explorer)


def test_detected_columns_are_shown_and_can_be_changed():
    upload = send(upload_explorer(), "long.csv")
    inputs = upload._form.inputs
    shown = [inputs[role].label for role in ("subject", "time", "cohort")]
    assert shown == ["✓ subject", "✓ hour", "✓ group"]
    inputs["cohort"].label, inputs["values"].label = "(none)", "melatonin"
    assert list(upload.data.data_vars) == ["melatonin"]
    assert "cohort" not in upload.data.dims
    press(upload, "Undo")
    assert list(upload.data.data_vars) == ["cortisol", "melatonin"]
    press(upload, "Compare by group")
    assert upload.data.cohort.values.tolist() == ["control", "patient"]


def test_a_messy_workbook_by_clicks_alone_to_a_report_whose_code_runs(tmp_path):
    upload = send(upload_explorer(), messy.write(tmp_path / "messy.xlsx"))
    for answer in messy.ANSWERS:
        assert "=" not in text(upload._questions)
        press(upload, answer)
    assert "is kept" not in text(upload)
    np.testing.assert_array_equal(upload.data["cortisol"], messy.truth())
    assert "was not measured; -999 stands for no value" in text(upload)
    press(upload, "Explore")
    press(upload, "Save report")
    page = (tmp_path / "circxr-report.html").read_text(encoding="utf-8")
    assert "messy.xlsx" in page
    made = messy.run_code_of(page)
    xr.testing.assert_equal(made["found"], upload.explorer.findings)


def test_codes_and_limits_can_be_typed(tmp_path):
    upload = send(upload_explorer(), messy.write(tmp_path / "messy.xlsx"))
    inputs = upload._form.inputs
    inputs["cohort"].label = "visit"
    press(upload, "'n.d.' is below a limit")
    assert "Type the number first" in text(upload)
    beside(upload, "'n.d.' is below a limit").value = "0,5"
    press(upload, "'n.d.' is below a limit")
    assert upload.data.cortisol.sel(cohort="after", subject="P0", time=21) == 0.5
    press(upload, "Undo")
    inputs["missing"].value = "-999,n.d., -99"
    inputs["replace"].value = "<1.0"
    assert "Write '<1.0' as the cell" in text(upload)
    inputs["replace"].value = "<1.0 = 1"
    np.testing.assert_array_equal(upload.data["cortisol"], messy.truth())
    assert "cortisol_censored" not in upload.data


def test_a_role_is_mended_with_one_click(tmp_path):
    upload = send(upload_explorer(), messy.write(tmp_path / "messy.xlsx"))
    press(upload, messy.ANSWERS[0])

    def choose(column, role):
        upload._roles.inputs[column].value = role
        return {name: choice.value for name, choice in upload._roles.inputs.items()}

    assert choose("sex", "factor") == {
        "id": "subject",
        "sex": "factor",
        "visit": "factor",
        "time": "time",
        "cortisol": "value",
    }
    assert upload.data.cohort.values.tolist() == ["before, F", "after, F", "before, M", "after, M"]
    assert choose("sex", "ignored")["sex"] == "ignored"
    assert (upload.data.sizes["cohort"], "sex" in upload.data) == (2, False)
    assert choose("sex", "cluster")["visit"] == "factor"
    assert upload.data.cluster == "sex"


def test_several_files_and_a_subject_sheet(tmp_path):
    rows = pd.read_csv(SAMPLES / "long.csv")
    for subject, own in rows.groupby("subject"):
        own[["hour", "cortisol"]].to_csv(f"{subject}.csv", index=False)
    upload = send(upload_explorer(), *sorted(tmp_path.glob("S*.csv")))
    assert "Found 12 subjects, with" in text(upload)
    sheet = rows[["subject", "group"]].drop_duplicates().rename(columns={"group": "site"})
    send(upload, "people.csv", content=sheet.to_csv(index=False).encode(), to="subjects")
    upload._sheets["samples"].receive({"step": "fail", "reason": "it was moved"}, b"")
    assert "it was moved" in text(upload)
    press(upload, "Compare by site")
    press(upload, "Explore")
    expected = circxr.read_table(SAMPLES / "long.csv").cosinor.findings("cortisol")
    np.testing.assert_allclose(rerun(upload.explorer)["rts"].amplitude, expected.amplitude)


@pytest.mark.parametrize("by_sheet", [False, True])
def test_a_matrix_takes_a_pattern_or_a_sample_sheet(by_sheet):
    upload = send(upload_explorer(), "matrix.csv")
    if by_sheet:
        names = pd.read_csv(SAMPLES / "matrix.csv", index_col=0).columns.to_series()
        sheet = names.str.extract(r"(?P<subject>.*)_(?P<cohort>.*)_ZT(?P<time>.*)")
        content = sheet.to_csv(index_label="sample").encode()
        send(upload, "samples.csv", content=content, to="samples")
    else:
        upload._form.inputs["pattern"].value = "{subject}_{cohort}_ZT{time}"
    assert "for 3 features" in text(upload)
    assert not buttons(upload)["Explore"].disabled


def test_the_preview_speaks_of_the_columns_as_the_file_has_them():
    rows = pd.read_csv(SAMPLES / "long.csv").rename(columns={"cortisol": "Cortisol (nmol/L)"})
    rows = rows.drop(index=range(4, 8))  # Under even blocks, the reader would not need to ask.
    rows["subject"] = rows["subject"].mask(rows.index == 1)
    rows["Notes"] = pd.Series({3: "tube broke"})
    upload = send(upload_explorer(), "mine.csv", content=rows.to_csv(index=False).encode())
    press(upload, "An empty cell")
    assert "Your answers: subject: An empty cell" in text(upload)
    assert "Measured: Cortisol (nmol/L)" in text(upload)
    assert "Compare by Notes" not in buttons(upload)
    press(upload, "Explore")
    assert upload.explorer._bench.controls.variable.list.label == "Cortisol (nmol/L)"


def test_a_table_of_subjects_alone_is_sent_to_its_button():
    upload = send(upload_explorer(), "subjects.csv")
    assert "Sample sheet" in text(upload._questions)
    assert "It holds facts about subjects" not in buttons(upload)
    assert "add this one as Subject sheet" in text(upload._questions)


def test_the_example():
    upload = upload_explorer()
    press(upload, "Load an example")
    press(upload, "Explore")
    assert "shift_work peaks" in text(upload)


@pytest.mark.parametrize("content", [b"", b"\x00\x01\xff" * 50, b"a,b\n<b>,y\n", b"PK\x03\x04cut"])
def test_a_bad_file_gives_a_message_and_forgets_the_last(content):
    upload = send(send(upload_explorer(), "long.csv"), "bad.csv", content=content)
    assert "circxr-error" in upload._questions.widget.children[0].value
    assert upload.data is None
    assert buttons(upload)["Explore"].disabled
    assert "S01" not in text(upload)
    assert "<b><" not in upload._rows.value


@pytest.mark.parametrize(
    ("size", "then", "words"),
    [
        (150_000_000, [], "150 MB, over the limit of 100 MB"),
        (5, [{"step": "end"}], "did not arrive whole"),
        (5, [{"step": "fail", "reason": "it was moved"}], "it was moved"),
    ],
)
def test_a_file_that_does_not_arrive_is_refused_and_the_last_is_forgotten(size, then, words):
    upload = send(upload_explorer(), "long.csv")
    steps = [{"step": "begin", "files": [{"name": "next.csv", "size": size}]}, *then]
    assert not [upload._choose.receive(step, b"") for step in steps][-1]
    assert words in text(upload)
    assert upload.data is None
    assert "Explore" not in buttons(upload)
    assert [path.name for path in Path("circxr-uploads").iterdir()] == ["long.csv"]


def test_an_upload_never_replaces_another_file():
    upload, first = upload_explorer(), (SAMPLES / "long.csv").read_bytes()
    for content in (first, first, first.replace(b"S01", b"S99")):
        send(upload, "long.csv", content=content)
    kept = sorted(Path("circxr-uploads").rglob("*.csv"))
    assert [path.parts[1:] for path in kept] == [("2", "long.csv"), ("long.csv",)]
    assert kept[1].read_bytes() == first
    assert "S99" in upload.data.subject
