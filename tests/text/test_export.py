"""Results as tables and files."""

import csv
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from circxr import simulate
from circxr.text import writing

LABELS = ["=1+1", "+drug", "-drug", "@home", "#N/A", "<b>$x$</b>", "Zoë", "007"]


@pytest.fixture(scope="module")
def ds():
    ds = simulate(cohorts=["a", "b", "c"], n_subjects=5, amplitude=[2, 1], n_trials=2, rng=0)
    ds = ds.reset_coords(drop=True).compute()
    return ds.assign_coords(age=("subject", np.arange(15.0) % 4), symbol=("trial", ["p", "q"]))


@pytest.fixture(scope="module")
def fit(ds):
    return ds.cosinor.fit_rts(K=2, covariates="age")


def check(frame, result, prefix=""):
    """Each number in the frame is the one that its row's labels select."""
    checked = 0
    for name, array in result.data_vars.items():
        parts = {name: array}
        if "bound" in array.dims:
            parts = {f"{name}_{bound}": array.sel(bound=bound) for bound in ("lower", "upper")}
        for column, part in parts.items():
            column = column.removeprefix(prefix)
            if name.startswith(prefix) and column in frame:
                at = {dim: xr.DataArray(frame[dim].tolist(), dims="row") for dim in part.dims}
                np.testing.assert_array_equal(frame[column].tolist(), part.sel(at).values)
                checked += 1
    assert checked


def test_fit(fit):
    frame = fit.cosinor.to_frame()
    assert len(frame) == 2 * 3 * 2
    assert list(frame)[:7] == [
        "variable",
        "method",
        "trial",
        "symbol",
        "cohort",
        "harmonic",
        "midline",
    ]
    assert {"peak_time_ci_lower", "amplitude_se", "n_subjects", "failure"} <= set(frame)
    assert frame.loc[0, ["K", "period", "covariates"]].tolist() == [2, 24, "age"]
    check(frame, fit)


def test_subjects_appear_only_in_their_own_cohort(fit):
    frame = fit.cosinor.to_frame(level="subject")
    assert len(frame) == 2 * 15 * 2
    assert frame["amplitude"].notna().all()
    check(frame, fit, "subject_")


def test_an_excluded_subject_keeps_its_row(ds):
    thin = ds.isel(trial=0).copy(deep=True)
    thin.value[0, 0, 2:] = np.nan
    frame = thin.cosinor.fit_sts().cosinor.to_frame(level="subject")
    assert len(frame) == 15
    assert frame.loc[0, "exclusion"] == "too few samples"


def test_covariates(fit, ds):
    frame = fit.cosinor.to_frame(level="covariate")
    assert len(frame) == 2 * 2
    assert "amplitude_effect_pvalue" in frame
    check(frame, fit)
    with pytest.raises(ValueError, match="covariates="):
        ds.cosinor.fit_rts().cosinor.to_frame(level="covariate")


QUICK = {"n_resamples": 49, "rng": 0}


@pytest.mark.parametrize(
    ("make", "rows", "column"),
    [
        (lambda c: c.test("rhythmic").cosinor.fdr(), 6, "qvalue"),
        (lambda c: c.test(keep_null=True, **QUICK), 6, "n_extreme"),
        (lambda c: c.test("equal_rhythms", **QUICK), 2, "cohorts"),
        (lambda c: c.test("equal_phases", pairwise=True, **QUICK), 6, "pvalue_adjusted"),
        (lambda c: c.differences(K=2), 12, "peak_time_difference_ci_upper"),
        (lambda c: c.select_order(max_K=1, **QUICK), 12, "stop_reason"),
        (lambda c: c.scan_period(**QUICK), 6, "best_period"),
    ],
)
def test_other_results(ds, make, rows, column):
    result = make(ds.cosinor)
    frame = result.cosinor.to_frame()
    assert len(frame) == rows
    assert column in frame
    check(frame, result)


def test_selections_one_group_and_lazy_results(ds, fit):
    one = fit.sel(trial=1, cohort="b", harmonic=2).cosinor.to_frame()
    assert one[["trial", "cohort", "harmonic"]].to_numpy().tolist() == [[1, "b", 2]]
    assert one["amplitude"].item() == fit.amplitude.sel(trial=1, cohort="b", harmonic=2)
    assert "cohort" not in simulate(rng=0).cosinor.fit_sts().cosinor.to_frame()
    lazy = ds.chunk(trial=1).cosinor.fit_rts(K=2, covariates="age")
    pd.testing.assert_frame_equal(lazy.cosinor.to_frame(), fit.cosinor.to_frame())


def test_refusals(ds, fit, tmp_path):
    with pytest.raises(ValueError, match="result"):
        ds.cosinor.to_frame()
    with pytest.raises(ValueError, match="'population', 'subject', 'covariate'"):
        fit.cosinor.to_frame(level="cohort")
    with pytest.raises(ValueError, match=r"\.csv, \.tsv or \.xlsx"):
        fit.cosinor.write(tmp_path / "fit.xls")
    with pytest.raises(FileNotFoundError, match="folder"):
        fit.cosinor.write(tmp_path / "absent" / "fit.csv")


@pytest.mark.parametrize("name", ["fit.csv", "fit.TSV", "fit.xlsx"])
def test_files_hold_the_numbers(fit, tmp_path, name):
    path = tmp_path / name
    fit.cosinor.write(path)
    if name.endswith("xlsx"):
        back = pd.read_excel(path, engine="openpyxl")
    else:
        back = pd.read_csv(path, sep="," if name.endswith("csv") else "\t")
    frame = fit.cosinor.to_frame()
    assert list(back) == list(frame)
    numbers = frame.select_dtypes("number")
    assert (numbers < 0).any().any()
    np.testing.assert_allclose(back[list(numbers)], numbers, rtol=1e-12)
    assert os.listdir(tmp_path) == [name]


def test_labels_stay_text(tmp_path):
    fit = simulate(cohorts=LABELS, n_subjects=2, rng=0).cosinor.fit_sts()
    fit.cosinor.write(tmp_path / "fit.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "fit.xlsx").active.rows
    cells = [row[[cell.value for cell in header].index("cohort")] for row in rows]
    assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in LABELS]

    fit.cosinor.write(tmp_path / "fit.csv")
    with (tmp_path / "fit.csv").open(encoding="utf-8-sig", newline="") as file:
        written = [row["cohort"] for row in csv.DictReader(file)]
    assert written == ["'=1+1", "'+drug", "'-drug", "'@home", *LABELS[4:]]
    assert fit.cosinor.to_frame()["cohort"].tolist() == LABELS

    page = fit.cosinor.summary()._repr_html_()
    assert "&lt;b&gt;" in page
    assert "$x$" not in page


@pytest.mark.parametrize("name", ["fit.csv", "fit.xlsx"])
def test_a_failed_write_leaves_the_file_whole(fit, tmp_path, monkeypatch, name):
    path = tmp_path / name
    path.write_text("precious")

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="could not be written: No space"):
        fit.cosinor.write(path)
    assert path.read_text() == "precious"
    assert os.listdir(tmp_path) == [name]


def test_too_many_rows_for_a_sheet(tmp_path):
    with pytest.raises(ValueError, match=r"Write a \.csv"):
        writing.write_frames({"a": pd.DataFrame({"x": np.zeros(2**20)})}, tmp_path / "a.xlsx")
    assert not os.listdir(tmp_path)


def test_numbers_by_cohort_and_by_pair_get_rows_of_their_own(ds):
    fit, differences = ds.cosinor.fit_rts(), ds.cosinor.differences()
    overall = ds.cosinor.test("equal_rhythms", inference="chi2").pvalue
    result = fit.assign(shift=differences.peak_time_difference, overall=overall)
    frame = result.cosinor.to_frame()
    by_cohort, by_pair = frame[frame["cohort"].notna()], frame[frame["pair"].notna()]
    assert (len(frame), len(by_cohort), len(by_pair)) == (12, 6, 6)
    check(by_cohort, result[["amplitude", "overall"]])
    check(by_pair, result[["shift", "overall"]])
