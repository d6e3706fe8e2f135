"""Figures of many features."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

HOURS = np.arange(8) * 3.0


def genes(amplitudes, peaks, noise=1.0):
    """``amplitudes`` and ``peaks`` are by (gene, cohort)."""
    amplitudes, peaks = (np.asarray(x, float)[:, :, None, None] for x in (amplitudes, peaks))
    rng, shape = np.random.default_rng(0), (*amplitudes.shape[:2], 10)
    values = amplitudes * np.cos(2 * np.pi * (HOURS - peaks) / 24)
    values = values + 9 * rng.normal(size=(*shape, 1)) + noise * rng.normal(size=(*shape, 8))
    coords = {"gene": [f"id{i}" for i in range(shape[0])], "cohort": ["a", "b"][: shape[1]]}
    return xr.DataArray(values, coords | {"subject": range(10), "time": HOURS}, name="level")


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def cells(ax):
    return np.asarray(ax.collections[0].get_array())


def note(ax):
    return ax.get_legend().get_texts()[0].get_text().replace("\n", " ")


@pytest.mark.parametrize("source", ["data", "chunked", "fit", "some"])
def test_heatmap_rows_follow_peak_time(source):
    data = genes([[1], [1], [0], [1]], [[20], [2], [0], [12]], noise=0.02)
    fit = data.cosinor.fit_rts()
    ax = {
        "data": data.cosinor.plot.heatmap,
        "chunked": data.chunk(gene=1).cosinor.plot.heatmap,
        "fit": fit.cosinor.plot.heatmap,
        "some": lambda: data.cosinor.plot.heatmap(fit=fit.sel(gene=["id3", "id0", "id1"])),
    }[source]()
    assert names(ax) == ["id1", "id3", "id0"]
    assert ("3 of 4" in ax.get_ylabel()) == (source != "some")
    edges = ax.collections[0].get_coordinates()[0, :, 0]
    expected = np.cos(2 * np.pi * ((edges[1:] + edges[:-1]) / 2 - np.c_[[2, 12, 20]]) / 24)
    assert_allclose(cells(ax), np.sqrt(2) * expected, atol=0.08)


@pytest.mark.parametrize("of_fit", [False, True])
def test_noise_looks_like_noise(of_fit):
    data = genes(np.zeros((400, 2)), np.zeros((400, 2)))
    axes = (data.cosinor.fit_rts() if of_fit else data).cosinor.plot.heatmap()
    assert note(axes[0]).startswith("None of these 400")
    for values in map(cells, axes):
        assert abs(np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]) < 0.15
        assert values.std() < 0.45


def test_the_heatmap_favours_no_cohort():
    rng = np.random.default_rng(1)
    data = genes(2 * rng.integers(2, size=(30, 2)), rng.uniform(0, 24, (30, 2)))
    ab, ba = data.cosinor.plot.heatmap(), data.isel(cohort=[1, 0]).cosinor.plot.heatmap()
    assert names(ab[0]) == names(ba[0])
    assert_allclose(cells(ab[0]), cells(ba[1]))


def test_rows_without_a_rhythm_come_on_request_and_unsorted():
    data = genes([[0, 0], [0, 3], [0, 0], [3, 0]], [[0, 0], [0, 15], [0, 0], [4, 0]])
    assert names(data.cosinor.plot.heatmap()[0]) == ["id3", "id1"]
    first = data.cosinor.plot.heatmap(features="all")[0]
    assert names(first) == ["id3", "id1", "id0", "id2"]
    assert note(first).startswith("Above the line, 2 with evidence")


def test_symbols_name_and_choose_features():
    data = genes(np.full((4, 1), 3), [[2], [6], [10], [14]])
    data = data.assign_coords(Symbol=("gene", np.array(["PER1", np.nan, "X", "X"], object)))
    assert names(data.cosinor.plot.heatmap()) == ["PER1", "id1", "X (id2)", "X (id3)"]
    axes = data.cosinor.plot.features(features=["X", "id0"])
    assert [ax.get_title("left").split("\n")[0] for ax in axes] == ["X (id2)", "X (id3)", "PER1"]


def test_the_qvalues_of_findings_choose_the_features(drawn):
    fit = genes(np.full((3, 2), 3), np.tile([[2.5], [9.5], [20.5]], 2), 0.1).cosinor.fit_rts()
    q = (("gene", "cohort"), [[0.01, 0.5], [0.5, 0.5], [0.01, 0.001]])
    found = fit.assign(rhythm_pvalue=q, rhythm_qvalue=q).assign_attrs(circxr_result="findings")
    assert names(found.cosinor.plot.heatmap()[0]) == ["id0", "id2"]
    counts = [drawn(ax, "counts")[0].get_data().values for ax in found.cosinor.plot.peak_times()]
    assert [np.flatnonzero(count).tolist() for count in counts] == [[2, 20], [20]]
    top = found.cosinor.plot.features()[0]
    assert top.get_title("left") == "id2\nrhythm q = 0.001"


def test_the_grid_draws_the_strongest_features_over_their_data(drawn):
    data = genes(np.c_[np.arange(20), np.zeros(20)] ** 2 / 50, np.zeros((20, 2)))
    axes = data.cosinor.plot.features()
    assert len(axes) == 12
    assert axes[0].get_title("left").startswith("id19")
    x, y = drawn(axes[0], "curve")[0].get_data()
    assert_allclose(y, data.cosinor.fit_rts().cosinor.predict(x).sel(gene="id19", cohort="a"))
    assert_allclose(drawn(axes[0], "data")[1].get_ydata(), data[19, 1].values.ravel())
