"""python -m circxr."""

import ast
import inspect
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import circxr
from circxr.cli.arguments import make_parser, parse, reader_options
from circxr.cli.wording import as_flag, show
from circxr.report import record
from circxr.report.build import analyse_each


def test_the_example_needs_no_extra_and_no_unicode(tmp_path):
    extras = [
        "matplotlib",
        "ipywidgets",
        "openpyxl",
        "python_calamine",
        "pyreadstat",
        "pyarrow",
        "pooch",
        "rdata",
        "zarr",
        "h5netcdf",
    ]
    code = (
        f"import runpy, sys; sys.modules.update(dict.fromkeys({extras}));"
        "runpy.run_module('circxr', run_name='__main__')"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "simulated" in done.stdout.splitlines()[0]
    found = circxr.datasets.load_example().cosinor.findings()
    assert f"{found.amplitude[0].item():.1f}" in done.stdout.partition("RTS")[2]
    assert "\\" not in done.stdout


def test_a_file_gives_the_numbers_of_the_library(run, samples, tmp_path):
    out = tmp_path / "out.xlsx"
    options = "--values cortisol -K 2 --covariates age --debias --variance between --seed 3"
    status, text, _ = run(samples / "long.csv", *options.split(), "--n-resamples", 99, "-o", out)
    assert status == 0
    assert re.search(r"group +factor +control, patient\n +age +covariate", text)
    cosinor = circxr.read_table(samples / "long.csv").cortisol.cosinor
    model = {"K": 2, "covariates": "age", "debias": True, "variance": "between"}
    tables = str(cosinor.summary(**model, rng=3, n_resamples=99)).partition("Notes")[0]
    assert tables.partition("\n")[2] in text

    book = pd.read_excel(out, sheet_name=None, engine="openpyxl")
    assert list(book) == ["estimates", "tests", "differences", "subjects", "covariates", "findings"]
    written = book["estimates"].query("method == 'rts'")["amplitude"]
    np.testing.assert_allclose(written, cosinor.fit_rts(**model).amplitude.values.ravel())
    test = cosinor.test("equal_rhythms", **model, rng=3, n_resamples=99)
    row = book["tests"].query("hypothesis == 'equal_rhythms' and method == 'rts'")
    assert row["pvalue"].item() == pytest.approx(test.pvalue.item())


def test_every_feature_is_written_with_q_values(run, samples, tmp_path):
    out = tmp_path / "tests.csv"
    reading = [samples / "matrix.csv", "--pattern", "{subject}_{cohort}_{time}"]
    assert run(*reading, "--table", "tests", "-o", out)[0] == 0
    tests = pd.read_csv(out).query("hypothesis == 'rhythmic' and cohort == 'control'")
    assert (tests["qvalue"] < 0.001).tolist() == [True, True, False]  # gene_c is flat


def test_one_failing_variable_spares_the_others(run, samples, tmp_path):
    frame = pd.read_csv(samples / "long.csv")
    frame.loc[frame["hour"] > 3, "melatonin"] = np.nan
    frame.to_csv(tmp_path / "a.csv", index=False)
    status, text, errors = run(tmp_path / "a.csv", "-K", "auto", "--paper", "--n-resamples", 99)
    assert status == 0
    cortisol = circxr.read_table(samples / "long.csv").cortisol
    assert f"cortisol: K = {int(cortisol.cosinor.select_order(n_resamples=99, rng=0).K)}" in text
    assert re.search("warning: .*'melatonin'", errors)


def test_the_way_out_that_an_error_names_works(run, samples, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text((samples / "wide.csv").read_text().replace("14.17", "<LOD"))
    status, _, error = run(path)
    assert status == 1
    assert "row 2, column '03:00'" in error
    assert "--limit '<LOD' NUMBER" in error
    assert "1 values below a limit" in run(path, "--limit", "<LOD", 0.5, "--n-resamples", 9)[1]
    assert run(path, "--missing", "<LOD", -999, "--where", "group", "control")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "does not exist"),
        ("long.csv --time clock", "pass --time COLUMN"),
        ("long.csv -K 0", "K"),
        ("long.csv -K two", "whole number"),
        ("long.csv -K 4", "pass -K 3"),
        ("matrix.csv --samples matrix_samples.csv -K 4", "pass -K 3"),
        ("long.csv --period -1", "period"),
        ("long.csv --seed -1", "seed"),
        ("long.csv --cohorts nobody", "'control', 'patient'"),
        ("long.csv --covariates height", "'age'"),
        ("long.csv -o out.pdf", ".xlsx"),
        ("long.csv -o long.csv", "one of the input files"),
        ("long.csv --table covariates -o out.csv", "--covariates"),
        ("long.csv --table tests", "--output"),
        ("long.csv --colour", "unrecognized"),
        ("--subject id", "needs a FILE"),
        ("subjects.csv", "--pattern"),
        ("subjects.csv", "to go with a file of samples: pass --subjects FILE"),
        ("subjects.csv --subject subject", "no times"),
        ("file_per_subject/control_S01.csv --paper", "pass --pooling complete"),
        ("long.csv --pooling partial --debias", "--debias is for subjects fitted alone"),
        ("long.csv --pooling complete --noise ar1", "leave out --noise and --trend"),
        ("long.csv --noise spectral", "pass --rhythm-test common_peak, and leave out --noise"),
        ("long.csv --paired --covariates age", "leave out --covariates"),
        ("long.csv --max-zero-run 2", "pass --zeros-in COLUMN"),
        ("long.csv --table tests -o report.html", ".xlsx"),
        ("long.csv --table windows -o out.csv", "--window"),
        ("long.csv --window a 0 12 --window a 12 24", "a name of its own"),
        ("long.csv --window a dusk 12", "'dusk' is no number"),
        ("long.csv --figures wide.csv", "Name a folder"),
        ("long.csv --exposure age", "pass --family count"),
        ("matrix.csv --samples matrix_samples.csv --level 3", "--role COLUMN variable"),
        ("long.csv --double", "--figures FOLDER"),
        ("long.csv --figures out --dark dusk 7", "19:30"),
        ("long.csv --app", "goes alone"),
    ],
)
def test_errors_are_one_message(run, samples, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(shutil.copytree(samples, tmp_path / "samples"))
    status, text, error = run(*arguments.split())
    assert status in (1, 2)
    assert text == ""
    assert error.startswith("circxr: error: ")
    assert all(line.startswith("  - ") for line in error.splitlines()[1:])
    assert message in error
    assert not re.search(r"\w=\S|\bds\.", error)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("dayfirst", False),
        ("rollover", True),
        ("cohort", False),
        ("cohort", ["genotype", "age group"]),
        ("roles", {"header part 1": "variable", "lane": "ignored"}),
        ("limit", {"<LOD": "0.5"}),
        ("events", True),
        ("time_unit", "12h_am"),
        ("missing", ["-999", "<0.5"]),
        ("ignore", ["Mean of all", "it's"]),
        ("replace", {"time": {"+30 min": "8", "T2": "9"}}),
        ("replace", {"<0.5": "0.25"}),
        ("pattern", "{subject}_{time}"),
        ("missing", ["-", "---", "-1e3", "-9,9"]),
        ("missing", ["-nd", "-high", "--nd", "-o"]),
        ("replace", {"-nd": "0", "dose": {"-K": "--x"}}),
        ("where", {"site": ["-a", "-out"]}),
    ],
)
def test_a_fix_as_flags_gives_the_same_argument(name, value):
    args = make_parser().parse_args(shlex.split(as_flag(name, value)))
    assert reader_options(args) == {name: value}


def test_every_argument_of_a_fix_in_the_source_has_a_flag():
    """But for the range of ``free_run()``, which the findings set from the period."""
    flags, missing = make_parser()._option_string_actions, set()
    for path in Path(circxr.__file__).parent.rglob("*.py"):
        if {"widgets", "plot", "simulation"} & set(path.parts[-4:]):
            continue
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Fix":
                for given in (one for one in call.args[1:] if isinstance(one, ast.Dict)):
                    for key, value in zip(given.keys, given.values, strict=True):
                        if isinstance(key, ast.Constant):
                            negated = getattr(value, "value", None) is False
                            missing |= {as_flag(key.value, False if negated else None)} - set(flags)
    assert missing == {"--min-period", "--max-period"}


def test_help_opens_with_ten_options(run):
    first = run("--help")[1].split("\n\n")[2]
    assert len(re.findall(r"(?m)^  -", first)) == 10
    assert all(flag in first for flag in ("--app", "--output", "--figures", "--cohort"))


def test_every_keyword_of_the_reader_and_the_findings_has_a_flag():
    keywords = set(inspect.signature(circxr.read_table).parameters) - {"source"}
    keywords |= set(inspect.signature(circxr.datasets.load_example().cosinor.findings).parameters)
    assert keywords - {"var", "rng", "progress"} <= vars(make_parser().parse_args([])).keys()


def test_a_label_that_looks_like_a_keyword_is_not_reworded(run, tmp_path):
    (tmp_path / "a.csv").write_text("id,time,y\na,0,1\na,8,see time=3\n")
    assert "'see time=3' is not a finite number" in run(tmp_path / "a.csv")[2]


def test_genotypes_are_labels_and_not_flags():
    args = make_parser().parse_args(["--cohorts", "+/+", "-/-", "-K2", "-o", "a.csv"])
    assert (args.cohorts, args.K, args.output) == (["+/+", "-/-"], 2, "a.csv")


def test_units_stay_readable_in_ascii():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii", newline="\n")
    show("0.4 °C, 3 µg", stream)
    assert stream.buffer.getvalue() == b"0.4 degC, 3 ug\n"


def test_standard_input_is_not_overwritten(run, samples, tmp_path, monkeypatch):
    path = shutil.copy(samples / "long.csv", tmp_path / "a.csv")
    with path.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "one of the input files" in run("-", "-o", path)[2]
    assert path.read_bytes() == (samples / "long.csv").read_bytes()


def test_the_lock_file_of_excel(run, samples, tmp_path):
    (lock := tmp_path / "~$a.xlsx").write_bytes(
        b"\x03Ann".ljust(54) + b"\x03\0A\0n\0n\0" + b" \0" * 52
    )
    assert "Excel's lock file" in run(lock)[2]
    assert "lock file, and is left out" in circxr.read_table([lock, samples / "wide.csv"]).notes
    for content in (lock.read_bytes(), lock.read_bytes()[:54]):
        (tmp_path / "a.xlsx").write_bytes(content)
        assert run(tmp_path / "a.xlsx")[2].startswith("circxr: error: ")


@pytest.mark.skipif(sys.platform == "win32", reason="it has no cap on the size of files")
def test_a_workbook_that_cannot_be_written_is_one_message(tmp_path):
    code = (
        "import resource, pandas; from circxr.text.writing import write_frames\n"
        "for size, rows in ((1000, 5000), (1000, 100), (3000, 1)):\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (size, -1))\n"
        "    frame = pandas.DataFrame({'y': range(rows)})\n"
        "    try: write_frames({'a': frame, 'b': frame}, 'a.xlsx')\n"
        "    except OSError as error: print(error)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path
    )
    assert (done.stdout.count("a.xlsx could not be written"), done.stderr) == (3, "")
    assert not list(tmp_path.iterdir())


def test_the_cohort_may_stand_before_the_file(samples):
    args = parse(["--cohort", "group", "sex", str(samples / "long.csv")])
    assert (args.cohort, args.files) == (["group", "sex"], [str(samples / "long.csv")])


def test_a_question_has_a_line_for_each_offer(run, tmp_path):
    (tmp_path / "a.csv").write_text("ZT,y\n0,1\n0,2\n8,3\n8,5\n16,2\n16,1\n")
    lines = run(tmp_path / "a.csv")[2].splitlines()
    assert (
        lines[1]
        == "  - Each row is another animal (6 subjects, 1 sample each): pass --subject each."
    )


def test_the_report_shows_the_roles(samples):
    named, _ = analyse_each(circxr.read_table(samples / "long.csv"), ["cortisol"], {})
    table = record.how_read(named["cortisol"])[0]
    assert table.groups[0].rows[1] == ["group", "factor", "control, patient"]
