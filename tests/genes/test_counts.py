"""Sequencing counts are noticed, corrected for depth, checked, drawn and reported."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from circxr.analysis.findings.tally import Tally
from circxr.analysis.study.sequencing import recorded_depths
from tests.genes.mice import HOURS, IN_B, mice, wave

DEPTH = 2 ** wave(1.0, peak=4) * np.linspace(0.8, 1.2, 24)


@pytest.fixture(scope="module")
def counts():
    """Depth follows the time of day. Genes 0 to 19 swing fourfold in a, and 30 are all but off."""
    rng = np.random.default_rng(0)
    level = np.concatenate([2 ** rng.uniform(6, 12, 370), np.full(30, 0.3)])[:, None]
    rhythm = 2 ** (wave(np.where(IN_B, 0, 1.0), peak=15) * (np.arange(400) < 20)[:, None])
    return mice(rng.poisson(level * DEPTH * rhythm * rng.gamma(50, 1 / 50, (400, 24))))


@pytest.fixture(scope="module")
def found(counts):
    return counts.cosinor.findings()


def words(found):
    return " ".join(str(found).split())


def test_depth_is_not_taken_for_a_rhythm(counts, found):
    tally = Tally.of(found)
    assert (tally.n_features, tally.n_set_aside, tally.n_untested) == (370, 30, 0)
    assert 20 <= tally.n_rhythmic["a"] <= 23
    assert tally.n_rhythmic["b"] <= 1
    assert (found.failure[370:] == "too few counts").all()
    assert "too few counts to test were set aside: 30." in words(found)
    assert f"of {counts.sum('gene').min().item():,} to" in words(found)
    raw = counts.cosinor.findings(normalize=False)
    assert Tally.of(raw).n_rhythmic["b"] > 300
    assert "were not corrected for depth" in words(raw)


def test_amplitudes_are_fold_changes(found):
    rhythmic = found.isel(gene=slice(20), cohort=0, harmonic=0)
    assert rhythmic.peak_trough_ratio.mean() == pytest.approx(4, rel=0.1)
    assert rhythmic.peak_time.mean() == pytest.approx(15, abs=0.3)
    assert_allclose(rhythmic.peak_trough_ratio_ci, 4**rhythmic.amplitude_ci)
    assert (found.rhythm_class[:20] == "lost").sum() >= 17
    ratio = rhythmic.peak_trough_ratio[0].item()
    assert f"a peak {ratio:.1f}" in words(found.isel(gene=0))


def test_a_few_abundant_genes_do_not_move_the_rest(counts):
    changed = counts.copy()
    changed[20:25] *= np.where(IN_B, 300, 1)
    depths = recorded_depths(changed.cosinor.findings().attrs).set_index("subject")
    ratio = depths.loc[counts.subject.values, "effective"] / DEPTH
    assert_allclose(ratio / ratio.mean(), 1, atol=0.05)


def test_storeys_qvalues(found):
    p = found.rhythm_pvalue[:370, 0].values
    null_share = ((p > 0.05).sum() + 1) / (0.95 * 370)
    expected = [min(null_share * 370 * t / (p <= t).sum() for t in p[p >= own]) for own in p[:20]]
    assert_allclose(found.rhythm_qvalue[:20, 0], expected)


def test_the_recorded_calls_give_the_estimates(counts, found):
    names = {"ds": counts, "np": np}
    exec(found.attrs["calls"], names)
    assert_allclose(names["fit"].amplitude, found.amplitude)
    assert_allclose(counts.cosinor.residuals(found)[:370].mean("subject"), 0, atol=1e-6)


def test_a_transform_keeps_its_own_scale(counts, found):
    natural = counts.cosinor.findings(transform="log1p")
    assert_allclose(natural.amplitude[:20, 0], np.log(2) * found.amplitude[:20, 0], rtol=0.03)


def test_chunks_and_order_change_nothing(counts, found):
    lazy = counts[::-1, ::-1].chunk(gene=150, subject=10).cosinor.findings()
    assert lazy.rhythm_class.chunks
    assert lazy.attrs == found.attrs
    names = ["rhythm_qvalue", "rhythm_class", "peak_trough_ratio_ci", "failure"]
    xr.testing.assert_allclose(lazy[names].compute().sel(gene=found.gene), found[names])


@pytest.mark.filterwarnings("ignore:.*[Cc]onsolidated metadata")
def test_they_survive_storage(found, tmp_path):
    found.to_netcdf(tmp_path / "found.nc", engine="h5netcdf")
    found.to_zarr(tmp_path / "found.zarr")
    for path, engine in (("found.nc", "h5netcdf"), ("found.zarr", "zarr")):
        back = xr.load_dataset(tmp_path / path, engine=engine)
        assert repr(back.cosinor.summary()) == repr(found.cosinor.summary())


def test_other_values_are_left_alone(counts):
    per_million = counts[:370] / counts.sum("gene") * 1e6
    for data in (per_million, counts[:60], counts - 1, counts.clip(max=10)):
        assert "depth" not in [problem.kind for problem in data.cosinor.check()]
    as_they_are = per_million.cosinor.findings()
    assert "normalize" not in as_they_are.attrs
    assert words(as_they_are).count("transform='log'") == 1
    assert "transform=" not in words(np.log2(per_million).cosinor.findings())
    assert per_million.cosinor.findings(normalize=True).attrs["normalize"]
    with pytest.raises(ValueError, match="counts of 0 or more"):
        (counts - 1).cosinor.normalize()
    with pytest.raises(ValueError, match="Only 0 features"):
        counts.clip(max=1).cosinor.normalize()


def test_failed_and_shallow_samples_are_named(counts):
    harmed = counts.copy()
    harmed[:, 3], harmed[:, 6] = 0, harmed[:, 6] // 10
    found = harmed.cosinor.findings()
    assert found.n_subjects[0].values.tolist() == [11, 12]
    assert "were left out, of the subjects 'm3'" in words(found)
    assert "'m6' have under 25% of the median depth" in words(found)


def test_the_check_names_unequal_depth_and_an_odd_sample(counts):
    (depth,) = counts.cosinor.check()
    assert depth.kind == "depth"
    ends = [DEPTH[int(label[1:])] for label in depth.subjects]
    assert_allclose(ends, [DEPTH.min(), DEPTH.max()], rtol=0.03)
    swapped = counts.copy()
    swapped[:370, 7] = np.random.default_rng(0).permutation(swapped[:370, 7].values)
    for data in (swapped, swapped.chunk(gene=150), np.log1p(swapped / swapped.sum("gene") * 1e6)):
        odd = [problem for problem in data.cosinor.check() if problem.kind == "unlike_sample"]
        assert [problem.subjects for problem in odd] == [("m7",)]
        assert f"at {HOURS[7]:g} h" in odd[0].message


def test_the_figures_show_the_numbers(counts, found):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    bars = [bar.get_width() for bar in found.cosinor.plot.classes().patches]
    assert bars == list(Tally.of(found).pairs[0].classes.values())
    dots = np.concatenate([line.get_ydata() for line in found.cosinor.plot.depths().lines])
    assert_allclose(np.sort(dots) * 1e6, np.sort(counts.sum("gene")))
    wedges = counts.cosinor.plot.peak_clock(fit=found)[0].patches
    assert sum(wedge.get_height() ** 2 for wedge in wedges[14:16]) == pytest.approx(20, abs=2)
    panel = counts.cosinor.plot.features(fit=found, features="g0")
    assert panel.dataLim.y1 < np.log2(1e6)  # the points are on the scale of the curve
    pyplot.close("all")


def test_the_report_has_its_figures_and_the_full_table(counts, found, tmp_path):
    pytest.importorskip("matplotlib")
    page = counts.cosinor.report(tmp_path / "mice.html").html
    for title in ("Features by class", "Heat map", "Peak times", "Top features", "Sequencing dep"):
        assert title in page
    assert "could not be drawn" not in page
    assert "trimmed mean of M-values" in page
    table = pd.read_csv(tmp_path / "mice_features.csv", index_col="gene").loc[found.gene.values]
    assert_allclose(table["rhythm_qvalue a"], found.rhythm_qvalue[:, 0])
    assert_allclose(table["peak_time_ci b upper"], found.peak_time_ci[:, 1, 0, 1])
    assert (
        table["rhythm_class b - a"].fillna("").tolist() == found.rhythm_class[:, 0].values.tolist()
    )
