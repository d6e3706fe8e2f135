"""No feature changes the answer for another, and neither does any order or chunking."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from circxr.analysis.findings import feature_sample
from tests.studies import study

CHOICES = ("pooling", "noise", "rhythm_test", "inference", "paired", "fitted_K", "limits", "skewed")
NUMBERS = ["rhythm_pvalue", "rhythm_qvalue", "amplitude_ci", "difference_pvalue"]


def genes(values, times):
    n_genes, n_subjects, _ = values.shape
    coords = {"gene": np.arange(n_genes), "subject": np.arange(n_subjects), "time": times}
    return xr.DataArray(values, coords, name="y")


def borderline(seed):
    """Features whose noise is slow enough that some samples of them would show it, and some not."""
    rng, times = np.random.default_rng(seed), np.arange(0, 24, 1.5)
    noise = rng.normal(size=(90, 8, 16))
    noise[:40] = lfilter([1], [1, -0.4], noise[:40])
    data = genes(10 + np.cos(np.pi * times / 12) + noise, times)
    return data.assign_coords(cohort=("subject", list("abababab")))


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([np.nan, 0.0]))
def test_order_chunks_and_empty_features_change_nothing(seed, filler):
    data, rng = borderline(seed), np.random.default_rng(seed)
    empty = xr.full_like(data, filler).assign_coords(gene=data.gene + 1000)
    other = xr.concat([empty, data], "gene")
    other = other.isel({dim: rng.permutation(size) for dim, size in other.sizes.items()})
    other = other.transpose("time", "gene", "subject").chunk(gene=70, subject=5, time=9)
    expected, found = data.cosinor.findings(), other.cosinor.findings()
    assert [found.attrs[name] for name in CHOICES] == [expected.attrs[name] for name in CHOICES]
    assert found.attrs["checks"].count("kind") == expected.attrs["checks"].count("kind")
    found = found[NUMBERS].compute().sel(gene=data.gene)
    for name in NUMBERS:
        assert_allclose(found[name], expected[name], rtol=1e-4, atol=1e-6)


def test_several_dimensions_of_features_are_sampled_alike():
    data = borderline(0)
    square = data.coarsen(gene=9).construct(gene=("plate", "well")).drop_vars("gene")
    expected = data.cosinor.findings()
    for own in (square, square.chunk(plate=4)):
        found = own.cosinor.findings()
        assert_allclose(
            found.difference_pvalue.values.ravel(), expected.difference_pvalue, rtol=1e-5
        )


def test_features_of_zeros_do_not_switch_off_the_noise_model():
    noise = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(200, 1, 220)))
    values = 10 + noise[..., 100:]
    values[::5] = 0
    found = genes(values, np.arange(120.0)).cosinor.findings()
    assert found.attrs["noise"] == "spectral"
    assert (found.rhythm_qvalue <= 0.05).sum() <= 2


@pytest.mark.parametrize("n_genes", [2, 3, 100])
def test_one_drifting_feature_costs_the_others_nothing(n_genes):
    rng, times = np.random.default_rng(0), np.arange(24.0)
    phases = rng.uniform(0, 2 * np.pi, (n_genes, 10, 1))
    values = 10 + np.cos(np.pi * times / 12 + phases) + rng.normal(0, 0.7, (n_genes, 10, 24))
    values[0] = 10 + np.cumsum(rng.normal(size=(10, 24)), axis=1)  # a random walk, with no rhythm
    found = genes(values, times).cosinor.findings()
    assert (found.rhythm_qvalue[1:] <= 0.05).all()
    assert found.noise_misfit[0]
    assert found.rhythm_pvalue[0] > 0.01


@pytest.mark.parametrize("features", [0, 3])
@pytest.mark.parametrize("transform", [None, "log"])
def test_a_large_study_is_never_loaded_whole(monkeypatch, features, transform):
    data = study(sizes=(90, 80), features=features, n=24).y + 5
    data = data.assign_coords(sex=("subject", np.resize(["F", "M"], data.sizes["subject"])))
    options = {"transform": transform}
    monkeypatch.setattr(feature_sample, "MOST_VALUES", 1000)
    loaded, to_numpy = [], da.Array.__array__

    def watched(array, *arguments, **keywords):
        loaded.append(array.size)
        return to_numpy(array, *arguments, **keywords)

    monkeypatch.setattr(da.Array, "__array__", watched)
    chunked = data.isel(subject=slice(None, None, -1)).chunk(subject=50).cosinor.findings(**options)
    assert max(loaded) == 60 * 24 * max(features, 1)
    assert chunked.attrs["n_subjects_sampled"] == 60
    in_memory = data.cosinor.findings(**options)
    assert [chunked.attrs[name] for name in CHOICES] == [in_memory.attrs[name] for name in CHOICES]
    # The sample makes the choices, and the estimates are of everyone.
    settings = {name: chunked.attrs[name] for name in ("noise", "pooling")}
    values = np.log(data) if transform else data
    fit = values.cosinor.fit_rts(K=chunked.attrs["fitted_K"], **settings)
    assert_allclose(chunked.amplitude, fit.amplitude.isel(harmonic=[0]), rtol=1e-6)
    assert (chunked.n_subjects == xr.DataArray([90, 80], dims="cohort")).all()
    assert "rhythm" in str(chunked.compute().cosinor.summary())
