"""The explorer on other designs and rhythms, and what it saves of several variables."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import circxr
from tests.widgets.driving import beside, go, move, press, rerun, text
from tests.widgets.messy import run_code_of


@pytest.fixture
def mice():
    """One sample each. The knockout loses its rhythm on the fat diet alone."""
    levels = [["WT", "KO"], ["chow", "fat"], range(0, 24, 4), range(3)]
    rows = pd.MultiIndex.from_product(levels, names=["cohort", "diet", "time", "n"]).to_frame(False)
    rhythm = np.cos(rows.time * np.pi / 12) * ((rows.cohort == "WT") | (rows.diet == "chow"))
    logs = rhythm.to_numpy() + np.random.default_rng(0).normal(0, 0.2, (2, len(rows)))
    coords = {name: ("subject", rows[name].to_numpy()) for name in ("cohort", "diet", "time")}
    coords["subject"] = [f"m{i}" for i in range(len(rows))]
    return xr.Dataset({"Per2": ("subject", np.exp(logs[0])), "Dbp": ("subject", logs[1])}, coords)


def test_cautions_are_buttons_that_cross_a_factor_and_take_logs(mice):
    mice.attrs["cohort_column"] = "genotype"
    explorer = mice.cosinor.explore()
    assert "cohort=" not in text(explorer)
    press(explorer, "Take logs")
    press(explorer, "To compare those groups too: cross the cohorts with diet")
    expected = mice.cosinor.findings("Per2", cohort=["genotype", "diet"], transform="log")
    xr.testing.assert_equal(explorer.findings, expected)
    assert "depends on diet" in text(explorer)
    shown = text(go(explorer, "Estimates").widget)
    assert shown.index("Main effects and interactions") < shown.index("Every pair of cells")
    assert len(explorer.figure.axes) == 3  # without the pairs, whose intervals the words do not use
    assert "Do these interact? genotype × diet" in text(go(explorer, "Tests").widget)
    explorer.save_table("contrasts.csv", table="contrasts")
    saved = pd.read_csv("contrasts.csv")["contrast_pvalue"]
    np.testing.assert_allclose(saved, expected.contrast_pvalue)
    go(explorer, "Subjects").box.value = True
    assert explorer.findings.n_subjects.values.tolist() == [17, 18, 18, 18]
    rerun(explorer, mice)
    explorer._bench.controls.factors["diet"].value = False
    assert explorer.findings.n_subjects.values.tolist() == [35, 36]


def test_clusters_and_a_masking_variable_are_controls():
    data = circxr.simulate(cohorts=["a", "b"], n_subjects=10, amplitude=2, rng=0)
    steps = data["value"].copy(data=np.random.default_rng(0).normal(size=data["value"].shape))
    data = data.assign(value=data["value"] + 3 * steps, steps=steps + 0 * data["value"])
    data = data.assign_coords(cage=("subject", [f"c{i // 2}" for i in range(20)]))
    explorer = data.cosinor.explore("value")
    move(explorer, cluster="cage")
    explorer._bench.controls.options.covariates["steps"].value = True
    expected = data.cosinor.findings("value", cluster="cage", covariates="steps")
    xr.testing.assert_allclose(explorer.findings.amplitude_ci, expected.amplitude_ci)
    np.testing.assert_allclose(explorer.findings.sample_effect, 3, atol=0.4)
    go(explorer, "Tests")
    press(explorer, "Run test")
    rerun(explorer, data)


def test_the_period_is_given_only_once_it_is_set():
    data = circxr.simulate(n_subjects=6, times=range(168), period=21, amplitude=5, rng=0)
    explorer = data.cosinor.explore()
    assert explorer.findings.free_period == pytest.approx(21, abs=0.1)
    assert explorer._bench.tab.title == "Figures"
    assert "Actograms" in explorer._bench.tab.choice.options
    assert explorer.figure is not None
    for title in ("Estimates", "Tests"):
        shown = text(go(explorer, title).widget)
        assert "Free-running rhythms" in shown
        assert "STS" not in shown
    assert "one fixed period, which does not suit" in text(explorer)
    explorer.save_table("estimates.csv")
    assert pd.read_csv("estimates.csv")["amplitude"].item() == pytest.approx(5, abs=0.3)
    explorer._bench.controls.period_kind.value = "fixed at"
    assert "free_period" not in explorer.findings
    assert "The data show another period" in text(explorer)
    press(explorer, "To estimate each subject's own")
    assert rerun(explorer, data)["found"].free_period == pytest.approx(21, abs=0.1)


def test_a_level_and_windows_are_typed():
    data = circxr.simulate(shape="pulse", midline=5, amplitude=4, n_samples=24, rng=0)
    explorer = data.cosinor.explore()
    tab = go(explorer, "Figures")
    tab.level.value, tab.windows.value = "6,5", "night 22:30-6, day 6 to 22:30"
    windows = data.cosinor.windows({"night": (22.5, 6), "day": (6, 22.5)})
    for result in (data.cosinor.waveform(level=6.5), windows):
        assert all(sentence in text(explorer) for sentence in result.cosinor.summary().lead)
    assert {"Waveform", "Landmarks", "Windows"} <= set(tab.choice.options)
    tab.windows.value = "night"
    assert "a name and two times" in text(explorer)


def test_a_report_of_all_variables_names_controls_and_what_was_taken_from_the_data(mice, tmp_path):
    mice.to_netcdf(path := tmp_path / "mice.nc")
    explorer = mice.assign_attrs(read_call=f"xr.load_dataset({str(path)!r})").cosinor.explore("Dbp")
    subjects = go(explorer, "Subjects")
    subjects.box.value, subjects.reason.value = True, "fever"
    press(explorer, "Select K")
    assert beside(explorer, "Save report").value == "of all variables"
    press(explorer, "Save report")
    page = (tmp_path / "circxr-report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Rhythms in Per2 and Dbp", "Difference q", "fever"))
    assert "in the explorer, set Scale to log" in page
    assert "For Per2, the number of harmonics was chosen from the data of Dbp" in page
    xr.testing.assert_equal(run_code_of(page)["found_2"], explorer.findings)


def test_the_figures_for_a_paper_come_with_their_numbers(mice):
    explorer = mice.cosinor.explore("Dbp")
    tab = go(explorer, "Figures")
    tab.error.label, tab.dark.value = "SD", "18:00-6"
    assert "Mean ± SD" in explorer.figure.get_supxlabel()
    assert len(explorer.figure.axes[0].patches) == 2
    beside(explorer, "Save for a paper").value = "of the one in view"
    press(explorer, "Save for a paper")
    with zipfile.ZipFile("circxr-figures.zip") as archive:
        assert {"Dbp-means.svg", "Dbp-means.pdf"} <= set(archive.namelist())
        table = pd.read_csv(archive.open("Dbp-means.csv"))
    means = mice.Dbp.where(mice.cohort == "WT").groupby("time").mean()
    np.testing.assert_allclose(table["WT mean"], means)
    assert "WT SD" in table


def test_all_variables_are_summarised_with_q_values(mice):
    explorer = mice.cosinor.explore()
    press(explorer, "Summarise all the variables")
    assert "Rhythm q Difference q Per2" in text(explorer)
    assert "false discovery rate" in text(explorer)


def test_a_gene_of_sequencing_counts_is_shown_corrected_for_depth(mice):
    rng, depth = np.random.default_rng(0), np.exp(np.cos(mice.time.values * np.pi / 12))
    means = np.geomspace(0.1, 1000, 150)[:, None] * depth
    coords = {**mice.drop_vars("diet").coords, "gene": [f"G{i}" for i in range(150)]}
    counts = xr.DataArray(rng.poisson(means), coords, ("gene", "subject"), name="count")
    explorer = counts.cosinor.explore()
    picker = explorer._bench.controls.features["gene"]
    picker.search.value = "G149"
    xr.testing.assert_equal(explorer.findings, counts.cosinor.findings().sel(gene="G149"))
    corrected = counts.cosinor.normalize().sel(gene="G149")
    drawn = [line for line in explorer.figure.axes[0].lines if line.get_gid() == "data"]
    np.testing.assert_allclose(drawn[0].get_ydata().mean(), corrected[counts.cohort == "KO"].mean())
    rerun(explorer, counts)
    move(explorer, shape=False)  # The ranking is now behind, and the gene is analysed alone.
    assert explorer.findings.amplitude.max() < 0.1
    subjects = go(explorer, "Subjects")
    subjects.box.value = True
    assert subjects.list.label.endswith("(excluded)")
    rerun(explorer, counts)
    move(explorer, normalize=False)
    assert explorer.findings.amplitude.min() > 500
    move(explorer, normalize=None)
    picker.search.value = "G0"
    assert "G0 count has too few counts to test" in text(explorer)


def test_counts_are_offered_as_rates_and_events_open_on_their_rose():
    rng, data = np.random.default_rng(0), circxr.simulate(amplitude=1, noise_sd=0.01, rng=0)
    counts = data["value"].copy(data=rng.poisson(np.exp(data["value"] - data["value"].mean())))
    explorer = counts.cosinor.explore()
    press(explorer, "To model them as rates")
    xr.testing.assert_equal(explorer.findings, counts.cosinor.findings(family="count"))
    move(explorer, K=2)
    for title in explorer._bench.book.titles:
        assert "circxr-error" not in go(explorer, title).message.value, title
    go(explorer, "Tests")
    press(explorer, "Run test")
    np.testing.assert_allclose(explorer.tests["rts"].pvalue, explorer.findings.rhythm_pvalue)
    rerun(explorer, counts)

    times = (rng.vonmises(0, 2, 80) * 12 / np.pi + 9) % 24
    events = xr.DataArray(np.ones(80), {"time": ("subject", times)}, "subject", attrs={"events": 1})
    explorer = events.cosinor.explore()
    assert "have a preferred time" in text(explorer)
    assert explorer.figure.axes[0].name == "polar"
    for title in explorer._bench.book.titles:
        assert "circxr-error" not in go(explorer, title).message.value, title
