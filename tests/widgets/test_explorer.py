"""The study explorer, driven through its controls without a browser."""

import threading

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import circxr
from circxr.widgets import state

TABS = ["Curves", "Clock", "Estimates", "Tests", "Subjects", "Diagnostics", "Code"]


@pytest.fixture(autouse=True)
def _no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def study():
    return circxr.simulate(
        n_subjects={"a": 7, "b": 6, "c": 6}, amplitude=[2, 1.5], kappa=8, noise_sd=0.4, rng=0
    )


def go(explorer, title):
    explorer._book.selected_index = TABS.index(title)
    return explorer._tab


def press(explorer, button):
    button.click()
    explorer._job.wait()


def rerun(explorer, ds):
    """The code on show gives the results on show."""
    made = {"ds": ds}
    exec(explorer.code, made)
    for ending, results in (
        ("", explorer.fits),
        ("_differences", explorer.differences),
        ("_test", explorer.tests),
    ):
        for method, result in results.items():
            xr.testing.assert_identical(made[method + ending], result)
    return made


def test_controls_give_the_apis_results_and_code_that_repeats_them(study):
    explorer = study.cosinor.explore()
    controls, tests = explorer._controls, explorer._tests
    go(explorer, "Code")
    controls.K.value, controls.period.value, controls.noise.value = 2, 23.5, "ar1"
    controls.debias.value, controls.cohorts["b"].value = True, False
    subjects = go(explorer, "Subjects")
    subjects.list.value = ("c", left := str(study.subject.values[-1]))
    subjects.box.value = True
    tests.hypothesis.value, tests.inference.value = "equal_rhythms", "permutation"
    tests.n_resamples.value, tests.rng.value = 200, 7
    press(explorer, tests.run)

    options = {"K": 2, "period": 23.5, "noise": "ar1", "cohorts": ["a", "c"]}
    kept = study.drop_sel(subject=left).cosinor
    for name in ("amplitude", "peak_time_ci", "n_subjects"):
        xr.testing.assert_allclose(explorer.fits["sts"][name], kept.fit_sts(**options)[name])
        expected = kept.fit_rts(debias=True, **options)
        xr.testing.assert_allclose(explorer.fits["rts"][name], expected[name])
    assert set(explorer.tests) == set(explorer.differences) == {"sts", "rts"}
    assert explorer.tests["rts"].attrs["rng"] == 7
    rerun(explorer, study)
    explorer._restore.click()
    assert explorer.fits["rts"].n_subjects.values.tolist() == [7, 6]


def test_only_the_tab_in_view_is_drawn(study):
    explorer = study.cosinor.explore()
    for title in TABS:
        tab = go(explorer, title)
        assert "circxr-error" not in tab.message.value
        assert (explorer.figure is None) == (title in ("Tests", "Code"))
    go(explorer, "Clock")
    assert explorer.figure.axes[0].get_xlim() == (0, 2 * np.pi)
    explorer._controls.K.value = 2
    assert [tab.title for tab in explorer._tabs if len(tab.picture.widget.value)] == ["Clock"]
    assert not plt.get_fignums()


@pytest.mark.parametrize("title", ["Curves", "Clock", "Estimates", "Subjects", "Diagnostics"])
def test_a_redrawn_picture_keeps_nothing_of_the_last(study, title):
    data = study.sel(cohort=["a", "b"])
    data = data.assign(other=(1000 - 50 * data["value"]).assign_attrs(units="mg"))
    used, fresh = data.cosinor.explore("other", K=3, period=12), data.cosinor.explore()
    go(used, title)
    with used._controls.quietly():
        used._controls.K.value, used._controls.period.value = 1, 24
    used._controls.variable.list.value = 0
    assert used._tab.picture.widget.value == go(fresh, title).picture.widget.value


def test_a_figure_that_was_handed_out_is_left_alone(study):
    explorer = study.cosinor.explore()
    lines = list((figure := explorer.figure).axes[0].lines)
    explorer._controls.K.value = 2
    assert list(figure.axes[0].lines) == lines


def test_a_cohort_keeps_its_colour(study):
    explorer = study.cosinor.explore()

    def colour():
        lines = (line for ax in explorer.figure.axes for line in ax.lines)
        return next(line.get_color() for line in lines if line.get_label() == "c, RTS")

    before = colour()
    explorer._controls.cohorts["a"].value = False
    assert colour() == before


def test_K_is_limited_to_what_the_data_support(study):
    assert study.cosinor.explore()._controls.K.max == 5
    explorer = study.isel(time=slice(None, None, 2)).cosinor.explore(K=4)
    assert explorer.fits["rts"].attrs["K"] == explorer._controls.K.max == 2
    assert "K was lowered from 4 to 2" in explorer._advice.value
    # Many samples, but at only four times of day.
    assert circxr.simulate(times=np.arange(0, 240, 6), rng=0).cosinor.explore()._controls.K.max == 1


def test_select_K(study):
    explorer = study.cosinor.explore()
    explorer._tests.n_resamples.value = 200
    press(explorer, explorer._controls.select)
    expected = study.cosinor.select_order(n_resamples=200, rng=0)
    assert explorer._controls.K.value == expected.K == 2
    assert go(explorer, "Diagnostics").steps.figure is not None
    assert rerun(explorer, study)["order"].K == 2


def test_a_test_goes_stale_and_comes_back(study):
    explorer = study.cosinor.explore()
    tab = go(explorer, "Tests")
    tab.n_resamples.value = 200
    press(explorer, tab.run)
    for control, other in ((explorer._controls.K, 2), (tab.rng, 1)):
        before, control.value = control.value, other
        assert "Out of date" in tab.message.value
        assert "circxr-stale" in tab.output._dom_classes
        assert (explorer.tests, explorer.figure) == ({}, None)
        assert ".test(" not in explorer.code
        control.value = before
        assert not tab.message.value
        assert set(explorer.tests) == {"sts", "rts"}


@pytest.mark.parametrize(("method", "pairwise"), [("Both", True), ("RTS", False)])
def test_every_question_can_be_asked(study, method, pairwise):
    explorer = study.cosinor.explore()
    explorer._controls.method.value = method
    tab = go(explorer, "Tests")
    tab.n_resamples.value, tab.pairwise.value = 200, pairwise
    for hypothesis in tab.hypothesis.options.values():
        tab.hypothesis.value = hypothesis
        press(explorer, tab.run)
        assert explorer.tests["rts"].attrs["hypothesis"] == hypothesis
        assert ("Holm p" in tab.text.value) == (pairwise and hypothesis.startswith("equal"))
        assert not tab.message.value


def test_cancel(study, monkeypatch):
    explorer, started, resume = study.cosinor.explore(), threading.Event(), threading.Event()
    run = state.Call.run

    def held(call, data, **more):
        started.set()
        resume.wait()
        return run(call, data, **more)

    monkeypatch.setattr(state.Call, "run", held)
    explorer._tests.run.click()
    started.wait()
    assert explorer._tests.run.disabled
    explorer._job.cancel.click()
    resume.set()
    explorer._job.wait()
    assert "Cancelled" in explorer._job.message.value
    assert not explorer.tests
    assert not explorer._tests.run.disabled


@pytest.mark.parametrize(("period", "words"), [(0, "positive number"), (2, "aliased")])
def test_an_impossible_setting_replaces_the_figure(study, period, words):
    explorer = study.cosinor.explore()
    explorer._controls.period.value = period
    for title in TABS:
        tab = go(explorer, title)
        assert words in tab.message.value
        assert not len(tab.picture.widget.value)
        assert not tab.text.value
    with pytest.raises(ValueError, match=words):
        _ = explorer.fits
    explorer._controls.period.value = 24
    assert go(explorer, "Curves").picture.figure is not None


def test_no_cohort_and_a_cohort_that_fails(study):
    explorer = study.where((study.cohort != "c") | (study.time < 3)).cosinor.explore()
    assert "c could not be fitted: no subjects" in explorer._advice.value
    assert "too few samples" in go(explorer, "Diagnostics").text.value
    assert go(explorer, "Estimates").picture.figure is not None
    for button in explorer._controls.cohorts.values():
        button.value = False
    assert "No cohort is chosen" in explorer._tab.message.value


def test_advice_is_that_of_summary():
    data = circxr.simulate(n_samples=96, rho=0.8, rng=0)
    explorer = data.cosinor.explore()
    advice = data.cosinor.fit_rts().cosinor.summary().advice
    assert advice
    assert all(sentence[:40] in explorer._advice.value for sentence in advice)
    explorer._controls.noise.value = "ar1"
    assert "Residuals are autocorrelated" not in explorer._advice.value


def test_crossover_asks_about_pairing_and_excludes_one_series():
    data = circxr.simulate(cohorts=["a", "b"], midline_sd=2, paired=True, rng=0)
    explorer = data.cosinor.explore()
    assert explorer._controls._pairing.layout.display is None
    assert "crossover" in go(explorer, "Estimates").message.value
    explorer._tests.hypothesis.value = "equal_midlines"
    press(explorer, explorer._tests.run)
    assert "crossover" in explorer._job.message.value
    explorer._controls.paired.value = True
    press(explorer, explorer._tests.run)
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
    picker = explorer._controls.features["gene"]
    picker.search.value = "per1"
    found = [label for label, _ in picker.list.options]
    assert found == ["G19997 · PER1", "G19999 · PER10", "G19998 · XPER1"]
    assert loaded == {0, 19_900}
    assert explorer.fits["rts"].gene == "G19997"
    rerun(explorer, data)
    picker.search.value = "nothing"
    assert "No gene matches" in explorer._tab.message.value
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
    variable = explorer._controls.variable.list
    assert [label for label, _ in variable.options] == ["x", "<b>$y$"]
    variable.value, explorer._controls.features["site"].list.value = 1, 1
    go(explorer, "Subjects").box.value = True
    assert explorer.fits["rts"].n_subjects.sum() == 7
    rerun(explorer, data)
    text = go(explorer, "Estimates").text.value
    assert "&lt;b&gt; (n" in text
    assert "$a$" not in text


def test_saving(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    explorer = study.cosinor.explore()
    saver = explorer._saver
    saver.save_table.click()
    saver.save_table.click()
    table = pd.read_csv("circxr-estimates-2.csv")
    for method, fit in explorer.fits.items():
        assert np.allclose(table.amplitude[table.method == method], fit.amplitude.squeeze())
    explorer.save_table("subjects.xlsx", table="subjects")
    assert len(pd.read_excel("subjects.xlsx", engine="openpyxl")) == 19
    for ending, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        saver.format.value = ending
        saver.save_figure.click()
        assert (tmp_path / f"circxr-figure.{ending}").read_bytes().startswith(start)
    saver.table.value = "tests"
    saver.save_table.click()
    assert "no test of the current settings" in saver.message.value
    assert len(list(tmp_path.iterdir())) == 6


def test_without_a_kernel_it_shows_a_picture(study):
    assert study.cosinor.explore()._repr_mimebundle_()["image/png"].startswith("iVBOR")


def test_what_cannot_be_explored_raises(study):
    with pytest.raises(ValueError, match="no variable 'nope'"):
        study.cosinor.explore("nope")
    with pytest.raises(ValueError, match="Pass subject="):
        study.rename(subject="id").cosinor.explore()
    with pytest.raises(ValueError, match="not measurements"):
        study.cosinor.fit_rts().cosinor.explore()
