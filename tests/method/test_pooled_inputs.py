"""Pooled answers do not depend on the form of the data, and refusals name what works."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from circxr._advice import AdviceError
from circxr.core.subjects.pooling import partial, regression
from tests.studies import labelled, ragged, study

pooled = pytest.mark.parametrize("pooling", ["partial", "complete"])
DS = study((7, 8), n=10, features=3, missing=0.35)
DS = DS.assign_coords(age=("subject", np.cos(np.arange(15))))
FORMS = {
    "labelled": labelled,
    "ragged": lambda ds: ragged(labelled(ds)),
    "reversed": lambda ds: ds.isel(subject=slice(None, None, -1), time=slice(None, None, -1)),
    "transposed": lambda ds: ds.transpose("time", "subject", "gene", "cohort"),
    "chunks of features": lambda ds: ds.chunk(gene=2),
    "chunks of subjects": lambda ds: labelled(ds).chunk(subject=4, time=6),
}


def fit(ds, pooling, **options):
    method = ds.cosinor.fit_rts if pooling == "partial" else ds.cosinor.fit_sts
    return method(pooling=pooling, **options)


def answers(ds, pooling):
    return [
        fit(ds, pooling),
        ds.cosinor.differences(pooling=pooling, covariates="age"),
        ds.cosinor.test("rhythmic", pooling=pooling),
        ds.cosinor.test("equal_rhythms", pooling=pooling),
    ]


def assert_same(found, expected, rtol=1e-6):
    found = found.compute().reindex_like(expected)
    for name, values in expected.items():
        if values.dtype.kind == "f":
            assert_allclose(found[name].transpose(*values.dims), values, rtol, 1e-9, err_msg=name)
    assert (found.failure == expected.failure).all()


@pooled
@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_the_data(pooling, form):
    results = answers(FORMS[form](DS), pooling)
    assert all(bool(result.chunks) == form.startswith("chunks") for result in results)
    for found, expected in zip(results, answers(DS, pooling), strict=True):
        assert_same(found, expected)


@pooled
def test_tiles_of_features_change_nothing(pooling, monkeypatch):
    whole = answers(DS, pooling)
    monkeypatch.setattr(partial, "TILE", 1)
    monkeypatch.setattr(regression, "TILE", 1)
    for found, expected in zip(answers(DS, pooling), whole, strict=True):
        assert_same(found, expected)


@pooled
@pytest.mark.parametrize(("factor", "offset"), [(1e9, 0), (1e-9, 0), (1, 1e9)])
def test_any_unit(pooling, factor, offset):
    found, expected = answers(DS * factor + offset, pooling), answers(DS, pooling)
    assert_allclose((found[0].midline - offset) / factor, expected[0].midline, rtol=1e-5)
    for name in ("midline_se", "amplitude_ci", "subject_amplitude", "subject_residual_sd"):
        assert_allclose(found[0][name] / factor, expected[0][name], rtol=1e-4)
    assert_allclose(found[0].peak_time_ci, expected[0].peak_time_ci, rtol=1e-4)
    for ours, usual in zip(found[1:], expected[1:], strict=True):
        for name in (name for name in usual if name.endswith("pvalue")):
            assert_allclose(ours[name], usual[name], rtol=1e-3)


@pooled
def test_odd_features_fail_alone(pooling):
    ds = study((7, 8), features=6).assign_coords(age=DS.age)
    blank, wave = ds.y[0].values * 0, np.cos(ds.time.values * np.pi / 12)
    ds.y[0], ds.y[1], ds.y[2, 0, 0, 0] = np.nan, blank + 3.3, np.inf
    ds.y[3], ds.y[4] = blank + np.arange(1, 16)[:, None] * wave, blank + np.arange(15)[:, None]
    results = answers(ds, pooling)
    for found, expected in zip(results, answers(ds.isel(gene=5), pooling), strict=True):
        assert_same(found.isel(gene=5), expected)
        assert (found.failure[:2] != "").all()
    first = results[0].sel(cohort="a")
    assert first.amplitude[:2].isnull().all()
    assert first.subject_exclusion[2, 0] == "infinite value"
    assert_allclose(
        first.amplitude[2], fit(ds.isel(gene=2, subject=slice(1, None)), pooling).amplitude[0]
    )
    assert_allclose(first.amplitude[3:5].squeeze(), [4, 0], atol=1e-3)
    assert not (results[2].pvalue[4] < 0.05).any()


@pooled
@pytest.mark.parametrize("covariates", [None, "age"])
def test_an_empty_cohort_fails_alone(pooling, covariates):
    ds = DS.reindex(cohort=["a", "empty", "b"])
    with pytest.warns(UserWarning, match="'empty' is empty"):
        found = fit(ds, pooling, covariates=covariates)
    assert (found.failure.sel(cohort="empty") == "no subjects").all()
    assert_same(found.drop_sel(cohort="empty"), fit(DS, pooling, covariates=covariates))


@pooled
@pytest.mark.parametrize(("sizes", "K"), [((2, 2), 1), ((11,), 13)])
def test_fewer_subjects_than_coefficients(pooling, sizes, K):
    ds = study(sizes, n=48)
    found = ds.cosinor.fit_sts(K=K, pooling=pooling)
    assert_allclose(
        found.amplitude_ci, ds.cosinor.fit_sts(K=K, variance="between").amplitude_ci, 1e-5
    )


@pooled
@pytest.mark.parametrize("store", ["netcdf", "zarr"])
def test_results_survive_storage(pooling, store, tmp_path):
    for i, result in enumerate(answers(DS, pooling)):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            warnings.filterwarnings("ignore", "numpy.ndarray size changed")  # importing netCDF4
            getattr(result, f"to_{store}")(tmp_path / str(i))
            back = xr.load_dataset(tmp_path / str(i), engine="zarr" if store == "zarr" else None)
        xr.testing.assert_equal(back, result)
        assert back.attrs["pooling"] == pooling


def samples_each(n):
    """Each subject has ``n`` of eight times."""
    own = (np.arange(48)[:, None] + 3 * np.arange(8)) % 8 < n
    return study((24, 24), n=8).where(xr.DataArray(own, dims=("subject", "time")))


REFUSED = {
    "one series": study((1, 1), n=20),
    "one sample each": samples_each(1),
    "three samples each": samples_each(3),
}


@pytest.mark.parametrize("more", [{}, {"trend": 1}, {"noise": "ar1"}, {"debias": True}], ids=str)
@pytest.mark.parametrize("call", ["fit_rts", "differences", "rhythmic", "equal_rhythms"])
@pytest.mark.parametrize("design", REFUSED)
def test_a_refusal_names_a_pooling_that_works(design, call, more):
    ds, is_test = REFUSED[design], call in ("rhythmic", "equal_rhythms")
    options = more | ({"hypothesis": call} if is_test else {})
    function = ds.cosinor.test if is_test else getattr(ds.cosinor, call)
    with pytest.raises(AdviceError) as refusal:
        function(**options)
    fixes = refusal.value.fixes
    assert fixes[-1].arguments["pooling"] == "complete"
    for fix in fixes:
        retry = ds.cosinor.fit_sts if "fit_sts" in fix.words else function
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The residuals of")
            assert (retry(**fix.apply(options)).failure == "").all()


@pytest.mark.parametrize(
    ("pooling", "hypothesis"),
    [("complete", "rhythmic"), ("complete", "equal_rhythms"), ("partial", "equal_rhythms")],
)
def test_too_few_subjects_for_an_f_test_names_a_test_that_works(pooling, hypothesis):
    ds, options = study((6, 6), n=24), {"K": 6, "pooling": pooling, "n_resamples": 50, "rng": 0}
    with pytest.raises(AdviceError, match="singular") as refusal:
        ds.cosinor.test(hypothesis, **options)
    assert (
        ds.cosinor.test(hypothesis, **refusal.value.fixes[0].apply(options)).pvalue.notnull().all()
    )


@pooled
@pytest.mark.parametrize("ds", [samples_each(1), study((12, 12), n=3)], ids=["one", "same three"])
def test_where_only_the_mean_curve_can_be_known(pooling, ds):
    with pytest.raises(AdviceError, match=r"only the mean curve can be known.*fit_sts"):
        ds.cosinor.fit_rts(pooling=pooling)
    found = ds.cosinor.fit_sts(pooling=pooling)
    assert found.amplitude_se.notnull().all()
    assert found.phase_coherence.isnull().all()
    assert ds.cosinor.test("equal_midlines", pooling=pooling).pvalue.notnull()


@pytest.mark.parametrize("ds", [study((1, 1)), samples_each(1)], ids=["series", "one each"])
def test_coherence_is_offered_no_option_that_cannot_give_it(ds):
    with pytest.raises(AdviceError) as refusal:
        ds.cosinor.test("equal_coherence", pooling="partial")
    assert not any(fix.arguments for fix in refusal.value.fixes)
    with pytest.raises(ValueError, match="pooling='partial'"):
        ds.cosinor.test("equal_coherence", pooling="complete")


def test_two_times_of_day_determine_no_curve():
    for pooling in ("partial", "complete"):
        with pytest.raises(AdviceError, match="3 well separated times"):
            study((8, 8), n=2).cosinor.fit_sts(pooling=pooling)


@pytest.mark.parametrize("options", [{"noise": "ar1"}, {"trend": 1}], ids=str)
def test_complete_pooling_of_several_subjects_has_no_noise_model(options):
    with pytest.raises(ValueError, match=r"one series a cohort.*pooling='partial'"):
        study().cosinor.fit_sts(pooling="complete", **options)


def test_a_fit_does_not_blame_pairing_for_an_empty_feature():
    with pytest.raises(AdviceError) as refusal:
        DS.where(DS.gene != "g0").cosinor.fit_rts(pooling="complete")
    assert "compared" not in str(refusal.value)
