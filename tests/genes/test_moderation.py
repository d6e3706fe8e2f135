"""Empirical Bayes moderation: limma's numbers, its level, and the same under any chunking."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import circxr
from circxr.core.genes.prior import Prior
from tests.genes.mice import HOURS, IN_B, mice, wave


def noise(n_genes, shape=(24,), seed=0):
    """Variances as Smyth (2004) models them, with 4 prior degrees of freedom."""
    rng = np.random.default_rng(seed)
    sd = np.sqrt(4 / rng.chisquare(4, n_genes)).reshape(-1, *[1] * len(shape))
    return 8 + sd * rng.normal(size=(n_genes, *shape))


def size(pvalue):
    return float((pvalue <= 0.05).mean())


def test_the_prior_that_made_the_variances_is_found():
    rng, level = np.random.default_rng(0), np.linspace(0, 3, 20_000)
    variance = np.exp(-level) * 6 / rng.chisquare(6, 20_000) * rng.chisquare(5, 20_000) / 5
    prior = Prior.of(variance, np.full(20_000, 5.0), level)
    assert prior.df == pytest.approx(6, abs=0.4)
    assert_allclose(prior.scale(level), np.exp(-level), rtol=0.06)


def test_one_cohort_gets_the_moderated_f_test():
    data = mice(noise(300) + wave(0.5)).isel(subject=~IN_B)
    angle = 2 * np.pi * HOURS[:12] / 24
    design = np.column_stack([np.ones(12), np.sin(angle), np.cos(angle)])
    coef, squares, *_ = np.linalg.lstsq(design, data.values.T, rcond=None)
    prior = Prior.of(squares / 9, np.full(300, 9.0), coef[0])
    variance = (prior.df * prior.scale(coef[0]) + squares) / (prior.df + 9)
    found = data.cosinor.findings().squeeze()
    f = 6 * (coef[1:] ** 2).sum(axis=0) / 2 / variance
    assert_allclose(found.rhythm_pvalue, stats.f.sf(f, 2, 9 + prior.df))
    assert_allclose(found.midline_se**2, variance / 12)
    plain = data.cosinor.findings(moderate=False).squeeze()
    assert_allclose(plain.rhythm_pvalue, stats.f.sf(f * variance / (squares / 9), 2, 9))
    assert_allclose(found.amplitude, plain.amplitude)


@pytest.mark.parametrize("moderate", [True, False])
def test_tests_have_their_full_level_though_one_cohort_is_noisier(moderate):
    found = mice(noise(3000) * np.where(IN_B, 2, 1)).cosinor.findings(moderate=moderate)
    for pvalue in (found.difference_pvalue, *found.rhythm_pvalue.T):
        assert size(pvalue) == pytest.approx(0.05, abs=0.015)


def test_a_gene_that_is_wild_in_one_cohort_alone_is_no_discovery():
    values = noise(3000)
    values[:60] = 8 + (values[:60] - 8) * np.where(IN_B, 10, 1)
    found = mice(values).cosinor.findings()
    assert (found.rhythm_pvalue[:60, 1] < 0.001).sum() <= 2


def test_batches_are_moderated_too():
    batch = np.isin(HOURS, [12, 16, 20]) ^ np.isin(np.arange(24) % 12, [0, 2, 9, 11])
    effect = np.random.default_rng(1).normal(0, 3, (2000, 1)) * batch
    rhythm = wave(np.where(IN_B, 0, 2.0)) * (np.arange(2000) < 400)[:, None]
    data = mice(noise(2000) + effect + rhythm, batch=np.where(batch, "x", "y"))
    found, plain = (data.cosinor.findings(covariates="batch", moderate=m) for m in (True, False))
    assert size(found.rhythm_pvalue[400:]) == pytest.approx(0.05, abs=0.015)
    assert size(found.difference_pvalue[400:]) == pytest.approx(0.05, abs=0.02)
    assert (found.rhythm_qvalue[:400, 0] <= 0.05).sum() > 1.2 * (plain.rhythm_qvalue <= 0.05).sum()
    assert (found.df > plain.df + 2).all()


def people(n_genes=600):
    """Two cohorts of 6, with 6 samples each. A third of the genes have a rhythm in the first."""
    hours, first = np.arange(0, 24, 4), np.arange(12) < 6
    rng = np.random.default_rng(2)
    rhythm = np.outer(np.arange(n_genes) < n_genes // 3, first)[..., None] * np.cos(
        np.pi * hours / 12
    )
    values = noise(n_genes, (12, 6)) + rng.normal(0, 1, (n_genes, 12, 1)) + rhythm
    coords = {"time": hours, "cohort": ("subject", np.where(first, "a", "b"))}
    return xr.DataArray(values, coords, ("gene", "subject", "time"))


def test_repeated_measures_gain_power_and_keep_their_level():
    found, plain = (people().cosinor.findings(moderate=m) for m in (True, False))
    assert found.attrs["pooling"] == "partial"
    for name in ("rhythm", "mean_curve_difference"):
        gained, had = ((one[f"{name}_qvalue"][:200] <= 0.05).sum() for one in (found, plain))
        assert gained > 1.1 * had, name
        assert size(found[f"{name}_pvalue"][200:]) == pytest.approx(0.05, abs=0.03)


@pytest.mark.parametrize("repeated", [False, True])
def test_chunks_order_and_empty_features_change_nothing(repeated):
    data = people(70) if repeated else mice(noise(200) + wave(0.7))
    data = data.assign_coords(gene=range(len(data)))
    found = data.cosinor.findings()
    names = [name for name in found if name.endswith(("value", "_class")) or name == "amplitude_ci"]
    other = data[:, ::-1].reindex(gene=range(len(data) + 30, -1, -1)).chunk(gene=60, subject=7)
    lazy = other.cosinor.findings()
    assert lazy.attrs["moderate"]
    assert all(lazy[name].chunks for name in names)
    xr.testing.assert_allclose(lazy[names].compute().sel(gene=data.gene.values), found[names], 1e-4)


def test_moderation_that_cannot_be_had_is_refused():
    assert "moderate" not in mice(noise(20)).cosinor.findings().attrs
    with pytest.raises(ValueError, match="50 or more features"):
        mice(noise(20)).cosinor.findings(moderate=True)
    with pytest.raises(ValueError, match="pooled model"):
        people(60).cosinor.findings(moderate=True, pooling="none", inference="chi2")


def test_one_gene_is_compared_by_its_coefficients():
    """Welch's test, from its textbook form for equal and balanced designs."""
    gene = mice(noise(1) + wave(np.where(IN_B, 0, 2)))[0]
    angle = 2 * np.pi * HOURS[:12] / 24
    design = np.column_stack([np.ones(12), np.sin(angle), np.cos(angle)])
    coef, squares, *_ = np.linalg.lstsq(design, gene.values.reshape(2, 12).T, rcond=None)
    f = 6 * (np.diff(coef[1:]) ** 2).sum() / 2 / (squares.sum() / 9)
    expected = stats.f.sf(f, 2, 9 * squares.sum() ** 2 / (squares**2).sum())
    assert gene.cosinor.findings().difference_pvalue.item() == pytest.approx(expected)


def test_only_the_mean_curves_differ_when_peaks_scatter_unequally():
    kappa = {"a": 20.0, "b": 0.5}
    data = circxr.simulate(cohorts=["a", "b"], n_subjects=40, amplitude=2.0, kappa=kappa, rng=0)
    found = data.cosinor.findings()
    assert found.mean_curve_difference_pvalue < 1e-4 < 0.01 < found.difference_pvalue
