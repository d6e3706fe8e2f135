"""The study explorer, driven through its controls without a browser."""

import base64
import io
import threading

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import circxr
from circxr.core.subjects.noise import NOISE_MODELS
from circxr.widgets.study.calls import AccessorCall
from tests.widgets.driving import (
    as_the_paper,
    beside,
    buttons,
    go,
    move,
    press,
    rerun,
    run_test,
    text,
)

TABS = ["Curves", "Figures", "Clock", "Estimates", "Tests", "Subjects", "Diagnostics", "Code"]


def test_controls_give_the_apis_results_and_code_that_repeats_them(study):
    explorer = as_the_paper(study)
    go(explorer, "Code")
    move(explorer, K=2, period=23.5, noise="ar1", debias=True)
    explorer._bench.controls.cohorts["b"].value = False
    subjects = go(explorer, "Subjects")
    subjects.list.value = ("c", left := str(study.subject.values[-1]))
    subjects.box.value = True
    run_test(explorer, "equal_rhythms", inference="permutation", rng=7)

    options = {"K": 2, "period": 23.5, "noise": "ar1", "cohorts": ["a", "c"]}
    kept = study.drop_sel(subject=left).cosinor
    for name in ("amplitude", "peak_time_ci", "n_subjects"):
        xr.testing.assert_allclose(explorer.fits["sts"][name], kept.fit_sts(**options)[name])
        expected = kept.fit_rts(debias=True, **options)
        xr.testing.assert_allclose(explorer.fits["rts"][name], expected[name])
    assert set(explorer.tests) == set(explorer.differences) == {"sts", "rts"}
    assert explorer.tests["rts"].attrs["rng"] == 7
    rerun(explorer, study)
    press(explorer, "Include all")
    assert explorer.fits["rts"].n_subjects.values.tolist() == [7, 6]


def test_the_folded_options_give_the_apis_results_and_show_on_the_fold():
    data = circxr.simulate(cohorts=["a", "b"], midline=20, amplitude=4, n_samples=24, rng=0)
    data["age"] = ("subject", np.arange(20.0) % 7)
    explorer = as_the_paper(data, "value")
    options = explorer._bench.controls.options
    assert options.widget.selected_index is None
    assert options.by_argument["noise"].options.keys() >= NOISE_MODELS.keys()
    move(explorer, debias=True, pooling="partial", transform="log", trend=1)
    options.covariates["age"].value = True
    options.long_name.value, options.units.value = "Cortisol", "nmol/L"
    options.time_scale.label = "zeitgeber (ZT)"
    logs = data.assign(value=np.log(data["value"]))
    expected = logs.cosinor.fit_rts("value", pooling="partial", trend=1, covariates="age")
    for name in ("amplitude_ci", "midline_effect"):
        xr.testing.assert_allclose(explorer.fits["rts"][name], expected[name])
    assert options.widget.titles[0].endswith(
        "Scale log, Drift degree 1, Pooling partial, Debias RTS yes, Adjust for age"
    )
    axes = explorer.figure.axes[0]
    assert axes.get_ylabel() == "log Cortisol in nmol/L"
    assert axes.get_ylim()[1] < 4  # The samples too are drawn on that scale.
    assert "ZT" in text(go(explorer, "Estimates").widget)
    assert "Effect of one unit" in text(explorer)
    run_test(explorer, "equal_amplitudes")
    rerun(explorer, data)
    assert data["time"].attrs.get("time_scale") != "ZT"


def test_each_variable_keeps_its_own_label(study):
    explorer = study.assign(other=study["value"] * 2).cosinor.explore("value")
    controls = explorer._bench.controls
    controls.options.units.value = "mg"
    controls.variable.list.label = "other"
    assert explorer.fits["rts"].attrs["variable_units"] == ""
    controls.variable.list.label = "value"
    assert explorer.fits["rts"].attrs["variable_units"] == "mg"


def test_the_period_scan_finds_a_period_and_offers_it():
    data = circxr.simulate(period=22, times=np.arange(0, 144, 2), amplitude=2, rng=0)
    explorer = data.cosinor.explore()
    press(explorer, "Scan")
    assert explorer._bench.tab.title == "Periods"
    assert explorer.figure is not None
    press(explorer, "Use 2")
    assert explorer.fits["rts"].attrs["period"] == pytest.approx(22, abs=0.2)
    assert rerun(explorer, data)["scan"].best_period == pytest.approx(22, abs=0.2)
    move(explorer, trend=1)
    assert "Out of date" in text(explorer)
    assert explorer.figure is None


@pytest.mark.usefixtures("pixels")
def test_only_the_tab_in_view_is_drawn(study):
    explorer = study.cosinor.explore()
    for title in TABS:
        tab = go(explorer, title)
        assert "circxr-error" not in tab.message.value
        assert (explorer.figure is None) == (title in ("Tests", "Code"))
    go(explorer, "Clock")
    assert explorer.figure.axes[0].get_xlim() == (0, 2 * np.pi)
    explorer._bench.controls.K.value = 2
    assert [tab.title for tab in explorer._bench.tabs if len(tab.picture.widget.value)] == ["Clock"]
    assert not plt.get_fignums()


@pytest.mark.parametrize("title", ["Curves", "Clock", "Estimates", "Subjects", "Diagnostics"])
@pytest.mark.usefixtures("pixels")
def test_a_redrawn_picture_keeps_nothing_of_the_last(study, title):
    data = study.sel(cohort=["a", "b"])
    data = data.assign(other=(1000 - 50 * data["value"]).assign_attrs(units="mg"))
    used, fresh = data.cosinor.explore("other", K=3, period=12), data.cosinor.explore()
    go(used, title)
    with used._bench.controls.quietly():
        used._bench.controls.K.value, used._bench.controls.period.value = 1, 24
    used._bench.controls.variable.list.value = 0
    assert used._bench.tab.picture.widget.value == go(fresh, title).picture.widget.value


def test_a_figure_that_was_handed_out_is_left_alone(study):
    explorer = study.cosinor.explore()
    lines = list((figure := explorer.figure).axes[0].lines)
    explorer._bench.controls.K.value = 2
    assert list(figure.axes[0].lines) == lines


def test_a_cohort_keeps_its_colour(study):
    explorer = study.cosinor.explore()

    def colour():
        lines = (line for ax in explorer.figure.axes for line in ax.lines)
        return next(line.get_color() for line in lines if line.get_label() == "c, RTS")

    before = colour()
    explorer._bench.controls.cohorts["a"].value = False
    assert colour() == before


def test_K_is_limited_to_what_the_data_support(study):
    assert study.cosinor.explore()._bench.controls.K.max == 5
    explorer = study.isel(time=slice(None, None, 2)).cosinor.explore(K=4)
    assert explorer.fits["rts"].attrs["K"] == explorer._bench.controls.K.max == 2
    assert "K was lowered from 4 to 2" in text(explorer)
    # Many samples, but at only four times of day.
    assert (
        circxr.simulate(times=np.arange(0, 240, 6), rng=0).cosinor.explore()._bench.controls.K.max
        == 1
    )


def test_select_K(study):
    explorer = as_the_paper(study)
    explorer._bench.hypotheses.n_resamples.value = 200
    press(explorer, "Select K")
    expected = study.cosinor.select_order(n_resamples=200, rng=0)
    assert explorer._bench.controls.K.value == expected.K == 2
    assert go(explorer, "Diagnostics").steps.figure is not None
    assert rerun(explorer, study)["order"].K == 2


def test_a_test_goes_stale_and_comes_back(study):
    explorer = study.cosinor.explore()
    tab = run_test(explorer, "zero_amplitudes")
    for control, other in ((explorer._bench.controls.K, 2), (tab.rng, 1)):
        before, control.value = control.value, other
        assert "Out of date" in tab.message.value
        assert "circxr-stale" in tab.output._dom_classes
        assert (explorer.tests, explorer.figure) == ({}, None)
        assert "rts_test =" not in explorer.code
        control.value = before
        assert not tab.message.value
        assert set(explorer.tests) == {"sts", "rts"}


def test_tests_gather_in_a_table_with_their_settings(study):
    explorer = as_the_paper(study)
    run_test(explorer, "rhythmic")
    move(explorer, K=2)
    run_test(explorer, "equal_midlines", inference="chi2")
    tab = run_test(explorer, "equal_phases")
    press(explorer, "Run test")  # The same test again adds no row.
    history = text(tab.history)
    assert "All 3 tests" in history
    assert history.count("K = 1") == 1
    expected = study.cosinor.test("equal_midlines", K=2, inference="chi2").pvalue.item()
    assert f"{expected:.3f} K = 2, period 24, χ²" in history
    assert rerun(explorer, study)["rts_test_2"].pvalue == expected
    explorer.save_table("tests.csv", table="tests")
    assert set(pd.read_csv("tests.csv").hypothesis) == {"equal_midlines", "equal_phases"}


@pytest.mark.parametrize(
    ("method", "pooling", "pairwise"),
    [("Both", "none", True), ("RTS", "partial", False), ("Both", "complete", False)],
)
def test_every_question_and_inference_on_offer_can_be_run(study, method, pooling, pairwise):
    explorer = as_the_paper(study)
    move(explorer, method=method, pooling=pooling)
    tab = go(explorer, "Tests")
    tab.n_resamples.value, tab.pairwise.value = 200, pairwise
    assert len(tab.hypothesis.options) == (6 if pooling == "complete" else 7)
    for _, hypothesis in tab.hypothesis.options:
        tab.hypothesis.value = hypothesis
        inferences = [inference for _, inference in tab.inference.options]
        for inference in inferences if hypothesis == "equal_amplitudes" else inferences[-1:]:
            tab.inference.value = inference
            press(explorer, "Run test")
            test = list(explorer.tests.values())[-1]
            assert (test.attrs["hypothesis"], test.attrs["inference"]) == (hypothesis, inference)
            assert ("Holm p" in tab.text.value) == (pairwise and hypothesis.startswith("equal"))
            assert not tab.message.value


@pytest.mark.parametrize(
    ("hypothesis", "words", "button"),
    [
        ("zero_amplitudes", "even in pure noise", "Resample"),
        ("equal_rhythms", "so few subjects", "Use"),
    ],
)
def test_a_test_that_rejects_too_often_says_so(study, hypothesis, words, button):
    explorer = as_the_paper(study)
    move(explorer, variance="between")
    run_test(explorer, hypothesis, inference="chi2")
    assert words in text(explorer)
    press(explorer, button)
    press(explorer, "Run test")
    assert words not in text(explorer)


def test_cancel(study, monkeypatch):
    explorer, started, resume = study.cosinor.explore(), threading.Event(), threading.Event()
    run = AccessorCall.run

    def held(call, data, **more):
        started.set()
        resume.wait()
        return run(call, data, **more)

    monkeypatch.setattr(AccessorCall, "run", held)
    explorer._bench.hypotheses.run.click()
    started.wait()
    assert explorer._bench.hypotheses.run.disabled
    explorer._bench.worker.cancel.click()
    resume.set()
    explorer._bench.worker.wait()
    assert "Cancelled" in explorer._bench.worker.message.value
    assert not explorer.tests
    assert not explorer._bench.hypotheses.run.disabled


@pytest.mark.parametrize(("period", "words"), [(0, "positive number"), (2, "well separated times")])
def test_an_impossible_setting_replaces_the_figure(study, period, words):
    explorer = study.cosinor.explore()
    explorer._bench.controls.period.value = period
    for title in TABS:
        tab = go(explorer, title)
        assert words in tab.message.value
        assert not len(tab.picture.widget.value)
        assert not tab.text.value
    with pytest.raises(ValueError, match=words):
        _ = explorer.fits
    explorer._bench.controls.period.value = 24
    assert go(explorer, "Curves").picture.figure is not None


def test_no_cohort_and_a_cohort_that_fails(study):
    explorer = as_the_paper(study.where((study.cohort != "c") | (study.time < 3)))
    assert "c could not be fitted: no subjects" in text(explorer)
    assert "too few samples" in go(explorer, "Diagnostics").text.value
    assert go(explorer, "Estimates").picture.figure is not None
    for button in explorer._bench.controls.cohorts.values():
        button.value = False
    assert "No cohort is chosen" in explorer._bench.tab.message.value


def test_advice_is_a_button_and_no_python():
    explorer = as_the_paper(circxr.simulate(n_samples=96, rho=0.8, rng=0))
    assert "Residuals are autocorrelated" in text(explorer._bench.advice)
    assert "=" not in text(explorer._bench.advice) + "".join(buttons(explorer))
    press(explorer, "With fewer, model")
    assert explorer.fits["rts"].attrs["noise"] == "ar1"
    assert "Residuals are autocorrelated" not in text(explorer._bench.advice)


def test_an_error_comes_with_buttons_that_mend_it(study):
    explorer = as_the_paper(study.clip(min=0))
    move(explorer, transform="log")
    assert "no logarithm" in text(explorer)
    assert "transform" not in text(explorer)
    press(explorer, "If they are true zeros")
    xr.testing.assert_allclose(explorer.data, np.log1p(study["value"].clip(min=0)))

    move(explorer, transform=None, noise="spectral")
    press(explorer, "So short a record")
    assert explorer._bench.tab.title == "Tests"
    press(explorer, "Run test")
    assert explorer.tests["sts"].attrs["inference"] == "f"

    in_minutes = study.assign_coords(time=(study.time * 60).assign_attrs(units="min"))
    explorer = as_the_paper(in_minutes)
    assert "period=" not in text(explorer)
    press(explorer, "For a day")
    xr.testing.assert_allclose(explorer.fits["rts"].amplitude, study.cosinor.fit_rts().amplitude)


def test_without_threads_the_work_is_done_at_once(study, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    explorer = study.cosinor.explore()
    run_test(explorer, "equal_rhythms")
    assert set(explorer.tests) == {"sts", "rts"}
    assert not buttons(explorer)["Run test"].disabled


def test_crossover_asks_about_pairing_and_excludes_one_series():
    data = circxr.simulate(cohorts=["a", "b"], midline_sd=2, paired=True, rng=0)
    explorer = as_the_paper(data)
    assert explorer._bench.controls._pairing.layout.display is None
    assert "crossover" in go(explorer, "Estimates").message.value
    go(explorer, "Tests").hypothesis.value = "equal_midlines"
    press(explorer, "Run test")
    assert "crossover" in text(explorer)
    press(explorer, "They are the same people")
    press(explorer, "Run test")
    expected = data.cosinor.test("equal_midlines", paired=True, rng=0)
    assert explorer.tests["rts"].pvalue == expected.pvalue
    go(explorer, "Subjects").box.value = True
    assert explorer.fits["rts"].n_subjects.values.tolist() == [9, 10]
    rerun(explorer, data)


def test_search_loads_only_the_chosen_gene():
    n, loaded = 20_000, set()

    def block(block_info=None):
        start, stop = block_info[None]["array-location"][0]
        loaded.add(start)
        return np.random.default_rng(start).normal(size=(stop - start, 5, 8))

    values = da.map_blocks(block, chunks=((100,) * 200, 5, 8), meta=np.empty((0, 0, 0)))
    coords = {"gene": [f"G{i}" for i in range(n)], "time": np.arange(8) * 3}
    data = xr.DataArray(values, coords, ("gene", "subject", "time"), name="count")
    symbols = ["PER10", "XPER1", "PER1", *[""] * (n - 3)][::-1]
    data = data.assign_coords(symbol=("gene", symbols))
    explorer = data.cosinor.explore()
    picker = explorer._bench.controls.features["gene"]
    picker.search.value = "per1"
    found = [label for label, _ in picker.list.options]
    assert found == ["G19997 · PER1", "G19999 · PER10", "G19998 · XPER1"]
    assert loaded == {0, 19_900}
    assert explorer.fits["rts"].gene == "G19997"
    rerun(explorer, data)
    picker.search.value = "nothing"
    assert "No gene matches" in explorer._bench.tab.message.value
    picker.search.value = ""
    assert len(picker.list.options) == 50


def test_variables_and_the_users_own_names():
    rng = np.random.default_rng(0)
    data = xr.Dataset(
        {
            "x": (("id", "visit"), rng.normal(size=(8, 6))),
            "<b>$y$": (("id", "visit", "site"), rng.integers(9, size=(8, 6, 2))),
            "hour": (("id", "visit"), np.arange(6) * 4 + rng.random((8, 6))),
            "arm": ("id", [b"<b>", b"$a$"] * 4),
            "age": ("id", np.arange(8)),
        }
    )
    explorer = data.cosinor.explore(subject="id", time="hour", cohort="arm")
    variable = explorer._bench.controls.variable.list
    assert [label for label, _ in variable.options] == ["x", "<b>$y$"]
    variable.value, explorer._bench.controls.features["site"].list.value = 1, 1
    go(explorer, "Subjects").box.value = True
    assert explorer.fits["rts"].n_subjects.sum() == 7
    rerun(explorer, data)
    table = go(explorer, "Estimates").text.value
    assert "&lt;b&gt; (n" in table
    assert "$a$" not in table


def test_saving(study, tmp_path):
    explorer = study.cosinor.explore()
    press(explorer, "Save table")
    press(explorer, "Save table")
    table = pd.read_csv("circxr-estimates-2.csv")
    for method, fit in explorer.fits.items():
        assert np.allclose(table.amplitude[table.method == method], fit.amplitude.squeeze())
    explorer.save_table("subjects.xlsx", table="subjects")
    assert len(pd.read_excel("subjects.xlsx", engine="openpyxl")) == 19
    for ending, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        beside(explorer, "Save figure").value = ending
        press(explorer, "Save figure")
        assert (tmp_path / f"circxr-figure.{ending}").read_bytes().startswith(start)
    beside(explorer, "Save table").value = "tests"
    press(explorer, "Save table")
    assert "no test of the current settings" in text(explorer)
    assert len(list(tmp_path.iterdir())) == 6


def test_an_excluded_subject_is_in_every_output(study, tmp_path):
    study.attrs["excluded_subjects"] = '{"gone": "withdrew"}'
    explorer = study.cosinor.explore()
    subjects = go(explorer, "Subjects")
    subjects.list.value, subjects.box.value = ("b", "b_02"), True
    subjects.reason.value = "had a fever"
    run_test(explorer, "rhythmic")
    outputs = [str(rerun(explorer, study)["rts"].cosinor.summary())]
    outputs.append(text(go(explorer, "Diagnostics").widget))
    outputs.append(text(explorer._bench.findings))
    for table in ("estimates", "differences", "tests", "subjects", "findings"):
        explorer.save_table(f"{table}.csv", table=table)
    explorer.save_figure("figure.svg")
    press(explorer, "Save report")
    outputs += [file.read_text(encoding="utf-8") for file in tmp_path.iterdir()]
    assert len(outputs) == 10
    for output in outputs:
        assert all(words in output for words in ("b_02", "had a fever", "gone", "withdrew"))


@pytest.mark.usefixtures("pixels")
def test_without_a_kernel_it_shows_a_picture(study):
    explorer = study.cosinor.explore()
    png = base64.b64decode(explorer._repr_mimebundle_()["image/png"])
    np.testing.assert_array_equal(Image.open(io.BytesIO(png)), explorer.figure.canvas.buffer_rgba())


def test_what_cannot_be_explored_raises(study):
    with pytest.raises(ValueError, match="no variable 'nope'"):
        study.cosinor.explore("nope")
    with pytest.raises(ValueError, match="Pass subject="):
        study.rename(subject="id").cosinor.explore()
    with pytest.raises(ValueError, match="not measurements"):
        study.cosinor.fit_rts().cosinor.explore()
