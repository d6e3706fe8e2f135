import datetime
import shutil
from pathlib import Path

import pytest
import xarray as xr

import circxr
from circxr.widgets import upload_explorer

SAMPLES = Path(__file__).parents[2] / "data" / "samples"


def send(explorer, name, content=None):
    content = (SAMPLES / name).read_bytes() if content is None else content
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    explorer._upload.value = [file | {"last_modified": datetime.datetime(2024, 1, 1)}]
    return explorer


@pytest.mark.parametrize("name", ["long.csv", "wide.csv", "sheet_per_cohort.xlsx"])
def test_from_a_file_to_a_fit(name):
    upload = send(upload_explorer(), name)
    expected = circxr.read_table(SAMPLES / name)
    xr.testing.assert_equal(upload.data, expected)
    assert "12 subjects in 2 cohorts (control: 6, patient: 6)" in upload._message.value
    assert "S01" in upload._preview.value
    upload._go.click()
    fit = expected.cosinor.fit_rts(next(iter(expected.data_vars)))
    xr.testing.assert_equal(upload.explorer.fits["rts"], fit)


def test_detected_columns_are_shown_and_can_be_changed(tmp_path, monkeypatch):
    upload = send(upload_explorer(), "long.csv")
    shown = [upload._inputs[role].label for role in ("subject", "time", "cohort")]
    assert shown == ["✓ subject", "✓ hour", "✓ group"]
    upload._inputs["cohort"].label, upload._inputs["values"].label = "(none)", "melatonin"
    assert list(upload.data.data_vars) == ["melatonin"]
    assert "cohort" not in upload.data.dims
    upload._go.click()
    shutil.copy(SAMPLES / "long.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    exec(upload.explorer.code.split("axes =")[0], made := {})
    xr.testing.assert_identical(made["rts"], upload.explorer.fits["rts"])
    assert "cohort" in send(upload, "long.csv").data.dims


def test_a_file_that_needs_an_option():
    upload = send(upload_explorer(), "matrix.csv")
    assert "pattern=" in upload._message.value
    assert upload._go.disabled
    assert upload._more.selected_index == 0
    upload._inputs["pattern"].value = "{subject}_{cohort}_ZT{time}"
    assert "for 3 features" in upload._message.value
    assert not upload._go.disabled


@pytest.mark.parametrize("content", [b"", b"\x00\x01\xff" * 50, b"a,b\n<b>,y\n", b"PK\x03\x04cut"])
def test_a_bad_file_gives_a_message_and_forgets_the_last(content):
    upload = send(send(upload_explorer(), "long.csv"), "bad.csv", content)
    assert "circxr-error" in upload._message.value
    assert upload.data is None
    assert upload._go.disabled
    assert "S01" not in upload._preview.value
    assert "<b><" not in upload._preview.value
