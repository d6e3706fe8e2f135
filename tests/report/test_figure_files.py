"""Figures as files, and their numbers as Prism takes them."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import circxr
from circxr.report import figure_files
from circxr.report.figure_files import write_figures, zip_figures

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    pyplot.switch_backend("agg")
    monkeypatch.setattr(figure_files, "DPI", 50)


def test_each_figure_in_three_formats_with_its_numbers(tmp_path):
    data = circxr.simulate(cohorts=["WT", "=KO"], n_subjects=6, amplitude=2, rng=0)
    found, folder = data.cosinor.findings(), tmp_path / "new" / "figures"
    others = {"Data/fit": lambda: found.cosinor.plot.clock(), "no": data.cosinor.plot.heatmap}
    with pytest.warns(UserWarning, match="'no' is left out"):
        written = write_figures(data, found, folder, others=others)
    figures = ["value-means", "value-rayleigh", "Data_fit"]
    tables = ["value-means", "value-curves", "value-rayleigh", "value-rayleigh-vectors"]
    tables.append("Data_fit")
    expected = {f"{name}.{ending}" for name in figures for ending in ("svg", "pdf", "png")}
    expected |= {f"{name}.csv" for name in tables}
    assert {path.name for path in written} == expected | {"captions.txt"}
    assert "value-means: Mean ± SEM" in (folder / "captions.txt").read_text("utf-8")
    assert "SEM" not in (folder / "value-means.svg").read_text("utf-8")
    dots = pd.read_csv(folder / "Data_fit.csv").query("cohort == 'WT'")["subject_amplitude"]
    assert_allclose(dots, found.subject_amplitude.sel(cohort="WT", harmonic=1).dropna("subject"))
    assert set(folder.iterdir()) == set(written)
    assert not pyplot.get_fignums()
    assert "<text" in (folder / "Data_fit.svg").read_text()

    points = pd.read_csv(folder / "value-means.csv", index_col=0)
    assert list(points) == [f"{c} {part}" for c in ("WT", "'=KO") for part in ("mean", "SEM", "N")]
    wild = data.value.sel(cohort="WT").dropna("subject")
    assert_allclose(points.index, data.time)
    assert_allclose(points["WT mean"], wild.mean("subject"))
    assert_allclose(points["WT SEM"], stats.sem(wild))
    assert (points["WT N"] == 6).all()
    curves = pd.read_csv(folder / "value-curves.csv", index_col=0)
    assert_allclose(curves.T, found.cosinor.predict(curves.index.to_numpy()))
    peaks = pd.read_csv(folder / "value-rayleigh.csv", index_col=0).iloc[:, 0].dropna()
    angles = np.angle(wild.values @ np.exp(2j * np.pi * data.time.values / 24))
    assert_allclose(peaks, angles * 12 / np.pi % 24)


def test_any_label_gives_a_safe_name_of_its_own_in_the_zip():
    one = circxr.simulate(n_subjects=1, amplitude=3, rng=0).value
    labels = ["../Per 2", "PER:2", "???", "all", "é" * 300]
    data = one.to_dataset(name=labels[0]).assign(dict.fromkeys(labels[1:], one))
    found = data.cosinor.findings(labels[0])
    packed = zip_figures(data, [found.assign_attrs(variable=label) for label in labels])
    names = [name for name in zipfile.ZipFile(io.BytesIO(packed)).namelist() if "svg" in name]
    stems = ["Per_2", "PER_2_2", "value", "all", "é" * 50, "all_2"]
    assert names == [f"{stem}-means.svg" for stem in stems]


def test_a_file_is_no_folder(tmp_path):
    data = circxr.simulate(rng=0)
    (tmp_path / "taken").touch()
    with pytest.raises(NotADirectoryError, match="Name a folder"):
        write_figures(data, data.cosinor.fit_rts(), tmp_path / "taken")
