"""What the explorer opens with: the findings, the ranking, and methods that suit the design."""

import asyncio

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import circxr
from circxr.text.findings import in_words
from circxr.text.phrases import with_p
from circxr.widgets import background
from tests.widgets.driving import beside, buttons, go, move, press, rerun, run_test, text, visible


def says(explorer, found):
    return all(sentence in text(explorer) for sentence in in_words(found))


def test_the_tabs_show_the_findings_and_the_papers_defaults_are_one_switch_away(study):
    explorer = study.cosinor.explore()
    shown, bench, found = list(visible(explorer.widget)), explorer._bench, study.cosinor.findings()
    assert says(explorer, found)
    assert shown.index(bench.findings.widget) < shown.index(bench.book)
    assert text(explorer).startswith("Harmonics (K) Method")
    xr.testing.assert_equal(explorer.fits["rts"], found)
    xr.testing.assert_equal(explorer.fits["sts"], study.cosinor.findings(method="sts"))
    assert with_p(found.difference_pvalue.item(), 1000) in text(go(explorer, "Tests").widget)
    press(explorer, "Run test")
    np.testing.assert_allclose(explorer.tests["rts"].pvalue, found.rhythm_pvalue)
    rerun(explorer, study)
    assert "The tabs show the defaults" not in text(explorer)

    bench.controls.paper.label = "Defaults of Gorczyca et al."
    assert "The tabs show the defaults" in text(explorer)
    xr.testing.assert_equal(explorer.fits["rts"], study.cosinor.fit_rts())
    assert says(explorer, found)


def test_the_findings_follow_the_controls_after_a_pause(study, monkeypatch):
    monkeypatch.setattr(background, "PAUSE", 0)

    async def in_a_kernel():
        explorer = study.cosinor.explore()
        move(explorer, pooling="complete")
        move(explorer, K=3)
        move(explorer, K=2)
        assert "a first fit" in text(explorer)
        assert "circxr-stale" in explorer._bench.findings.body._dom_classes
        assert "Update the findings" not in buttons(explorer)
        await asyncio.sleep(0.05)
        return explorer

    explorer = asyncio.run(in_a_kernel())
    assert "a first fit" not in text(explorer)
    assert "circxr-stale" not in explorer._bench.findings.body._dom_classes
    assert says(explorer, study.cosinor.findings(K=2, pooling="complete", rng=0))


def test_where_they_cannot_follow_a_button_updates_them(study):
    explorer = study.cosinor.explore()
    move(explorer, K=2)
    press(explorer, "Update the findings")
    assert says(explorer, study.cosinor.findings(K=2, rng=0))


def one_series():
    data = circxr.simulate(times=np.arange(0, 168, 0.5), amplitude=3, rho=0.6, rng=0)
    return data.isel(subject=0, drop=True)


def one_sample_each():
    time = np.tile(np.arange(0, 24, 3.0), 6)
    value = 3 * np.cos((time - 6) * np.pi / 12) + np.random.default_rng(0).normal(size=48)
    coords = {"time": ("subject", time), "cohort": ("subject", np.repeat(["wt", "ko"], 24))}
    return xr.Dataset({"value": ("subject", value)}, coords)


def sparse():
    data = circxr.simulate(n_subjects=40, amplitude=3, kappa=8, rng=0)
    kept = np.random.default_rng(0).random((40, 12)).argsort(axis=1) < 3
    kept[:3] = True  # The paper's method would answer, from these three alone.
    return data.where(xr.DataArray(kept, dims=("subject", "time")))


@pytest.mark.parametrize(
    ("design", "pooling", "noise"),
    [
        (one_series, "complete", "spectral"),
        (one_sample_each, "complete", "independent"),
        (sparse, "partial", "independent"),
    ],
)
@pytest.mark.usefixtures("pixels")
def test_it_opens_rightly_where_the_papers_method_cannot_serve(design, pooling, noise):
    data = design()
    explorer = data.cosinor.explore(K=2)
    fit = list(explorer.fits.values())[-1]
    assert (fit.attrs["pooling"], fit.attrs["noise"], fit.attrs["K"]) == (pooling, noise, 2)
    np.testing.assert_allclose(fit.amplitude.sel(harmonic=1), 3, atol=0.6)
    assert says(explorer, data.cosinor.findings(K=2, rng=0))
    for title in explorer._bench.book.titles:
        assert "circxr-error" not in go(explorer, title).message.value, title
    press(explorer, "Select K")
    assert explorer._bench.controls.K.value == 1
    run_test(explorer, "rhythmic")
    assert (next(iter(explorer.tests.values())).pvalue < 1e-3).all()
    rerun(explorer, data)


@pytest.fixture
def genes():
    data = circxr.simulate(cohorts=["a", "b"], n_subjects=5, amplitude=0, n_trials=30, rng=0)
    values = data["value"].reset_coords(drop=True).compute().rename(trial="gene")
    values = values.assign_coords(gene=[f"G{i}" for i in range(30)])
    return values + (values.gene == "G17") * 3 * np.cos(values.time * np.pi / 12)


def test_the_ranked_table_picks_the_feature_in_view(genes, tmp_path):
    explorer = genes.cosinor.explore()
    table = explorer._bench.ranking.table
    assert "<th" in table.html
    assert "difference q" in table.html
    table.picked(0)
    assert explorer.fits["rts"].gene == "G17"
    assert table.marked == 0
    assert "rhythm in G17" in text(explorer._bench.findings)
    assert explorer.figure.axes[0].get_ylabel().startswith("G17")
    expected = genes.cosinor.findings(rng=0)
    xr.testing.assert_identical(rerun(explorer, genes)["ranked"], expected)
    xr.testing.assert_equal(explorer.findings, expected.sel(gene="G17"))
    explorer.save_table("ranking.csv", table="ranking")
    assert pd.read_csv("ranking.csv").rhythm_qvalue.min() == pytest.approx(
        expected.rhythm_qvalue.min().item(), abs=0, rel=1e-9
    )
    beside(explorer, "Save report").value = "of the one in view"
    press(explorer, "Save report")
    assert "G17" in (tmp_path / "circxr-report.html").read_text(encoding="utf-8")


def test_chunked_features_are_ranked_on_request(genes):
    explorer = genes.chunk(gene=15).cosinor.explore()
    assert not explorer._bench.ranking.table.html
    press(explorer, "Rank all")
    assert "<td" in explorer._bench.ranking.table.html
