"""Batches, covariates that vary by sample, and clusters, against least squares and t tests."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats

import circxr  # noqa: F401  (registers the accessor)
from circxr._advice import AdviceError, AdviceWarning

COMPLETE = {"pooling": "complete"}


def waves(time):
    return np.column_stack(
        [np.ones(len(time)), np.sin(time * np.pi / 12), np.cos(time * np.pi / 12)]
    )


def animals(batch, time):
    y = 3.0 * batch + np.random.default_rng(0).normal(size=len(time))
    coords = {"time": ("subject", time), "batch": ("subject", batch.astype(str))}
    return xr.DataArray(y, coords, "subject", "y")


def test_a_batch_is_in_the_test_for_a_rhythm_as_in_least_squares():
    time = np.repeat(np.arange(0, 24, 4.0), 4)
    batch = (np.arange(24) + 6 * (np.arange(24) % 2)) // 10
    data = animals(batch, time)
    model = sm.OLS(data.values, np.column_stack([waves(time), batch == 1, batch == 2])).fit()
    found = data.cosinor.test("rhythmic", covariates="batch", **COMPLETE)
    assert found.pvalue == pytest.approx(model.f_test(np.eye(5)[1:3]).pvalue)
    assert data.cosinor.test("rhythmic", **COMPLETE).pvalue < 0.01 < found.pvalue
    fit = data.cosinor.fit_sts(covariates="batch", **COMPLETE)
    assert fit.amplitude.item() == pytest.approx(np.hypot(*model.params[1:3]))
    np.testing.assert_allclose(fit.midline_effect, model.params[3:])
    with_batch, without = model.normalized_cov_params, np.linalg.inv(waves(time).T @ waves(time))
    ratio = np.trace(with_batch[1:3, 1:3]) / np.trace(without[1:, 1:])
    assert fit.covariate_inflation == pytest.approx(ratio)


@pytest.mark.parametrize("call", ["fit_sts", "test", "findings"])
def test_a_batch_for_each_time_is_an_error(call):
    time = np.repeat(np.arange(0, 24, 4.0), 4)
    with pytest.raises(AdviceError, match=r"'batch'.*confounded with time"):
        getattr(animals(time // 4, time).cosinor, call)(covariates="batch", **COMPLETE)


def heart_rates(n_subjects=5):
    """Activity has the rhythm, and the heart only follows it. Times are out of order."""
    rng = np.random.default_rng(0)
    time = rng.permutation(np.arange(0, 96, 1.0))
    activity = 100 + 40 * np.cos(time * np.pi / 12) + rng.normal(0, 30, (n_subjects, 96))
    rate = 60 + 0.1 * activity + rng.normal(size=activity.shape)
    dims = ("subject", "time")
    return xr.Dataset({"rate": (dims, rate), "activity": (dims, activity)}, {"time": time})


def test_each_subject_is_fitted_with_a_covariate_that_varies_by_sample():
    data = heart_rates()
    data["activity"][0] = 80.0
    data["rate"][1, :7] = np.nan
    fit = data.cosinor.fit_rts(covariates="activity", variance="between")
    slopes = []
    for i in range(5):
        columns = np.column_stack(
            [waves(data.time.values), data.activity[i] - data.activity.mean()]
        )
        model = sm.OLS(data.rate[i].values, columns[:, : 4 if i else 3], missing="drop").fit()
        assert fit.subject_midline[i] == pytest.approx(model.params[0])
        assert fit.subject_amplitude[i, 0] == pytest.approx(np.hypot(*model.params[1:3]))
        assert fit.subject_residual_sd[i] == pytest.approx(np.sqrt(model.scale))
        slopes += list(model.params[3:])
    interval = stats.ttest_1samp(slopes, 0).confidence_interval()
    np.testing.assert_allclose(fit.sample_effect_ci[0], interval)


@pytest.mark.parametrize("noise", ["independent", "ar1", "binned_ar1", "spectral"])
@pytest.mark.parametrize(("pooling", "n_subjects"), [("partial", 5), ("complete", 1)])
def test_a_masking_covariate_takes_its_rhythm_with_it(noise, pooling, n_subjects):
    data, options = heart_rates(n_subjects), {"noise": noise, "pooling": pooling}
    fit = data.cosinor.fit_rts(covariates="activity", **options)
    assert fit.amplitude.item() < 0.6  # 4 without it
    assert fit.sample_effect.item() == pytest.approx(0.1, abs=0.01)
    assert fit.sample_effect_se.item() == pytest.approx(0.0034 / np.sqrt(n_subjects), rel=0.7)
    assert fit.covariate_inflation == pytest.approx(1 + 40**2 / 30**2 / 4, rel=0.2)
    lazy = data.chunk(subject=2, time=50).cosinor.fit_rts(covariates="activity", **options)
    np.testing.assert_allclose(lazy.amplitude_ci, fit.amplitude_ci, rtol=1e-6)


def test_samples_without_a_covariate_are_left_out_aloud():
    data = heart_rates()
    data["activity"][0, :3] = np.nan
    with pytest.warns(AdviceWarning, match="missing for 3 samples"):
        fit = data.cosinor.fit_sts(covariates="activity", **COMPLETE)
    assert fit.subject_n_samples.values.tolist() == [93, 96, 96, 96, 96]
    with pytest.raises(AdviceError, match="follow the time of the cycle"):
        data.assign(light=np.cos(data.time * np.pi / 12)).cosinor.fit_rts(
            "rate", covariates="light"
        )


def dishes(shared):
    """Two cohorts of five donors with three dishes each. The donors may be ``shared``."""
    rng, time = np.random.default_rng(0), np.arange(0, 24, 3.0)
    donor = np.arange(30) // 3 % (5 if shared else 10)
    level = rng.normal(5, 2, 10)[donor] + rng.normal(0, 0.3, 30)
    values = level[:, None] + np.cos(time * np.pi / 12) + rng.normal(0, 0.3, (30, 8))
    coords = {"time": time, "donor": ("subject", donor), "cohort": ("subject", np.arange(30) // 15)}
    return xr.Dataset({"y": (("subject", "time"), values)}, coords, {"cluster": "donor"})


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
def test_clusters_give_the_t_test_of_their_means(pooling, shared):
    data = dishes(shared)
    first, second = data.y.values.reshape(2, 5, -1).mean(axis=2)
    expected = (
        stats.ttest_rel(second, first)
        if shared
        else stats.ttest_ind(second, first, equal_var=False)
    )
    found = data.cosinor.differences(pooling=pooling)
    np.testing.assert_allclose(found.midline_difference_ci[0], expected.confidence_interval(), 1e-4)
    test = data.cosinor.test("equal_midlines", pooling=pooling)
    assert test.pvalue == pytest.approx(expected.pvalue, rel=1e-4)
    assert data.cosinor.fit_sts(pooling=pooling, cluster=False).df[0] == pytest.approx(14)


def test_clusters_of_one_subject_give_the_hc2_sandwich():
    data = dishes(False).assign_coords(age=("subject", np.random.default_rng(1).normal(size=30)))
    data = data.assign_coords(dish=("subject", np.arange(30)))
    options = {"covariates": "age", "variance": "between"}
    plain, own = (data.cosinor.fit_rts(cluster=c, **options) for c in (False, "dish"))
    np.testing.assert_allclose(own.df, plain.df)
    columns = np.column_stack([data.cohort == 0, data.cohort == 1, data.age - data.age.mean()])
    expected = sm.OLS(data.y.mean("time").values, columns).fit(cov_type="HC2").bse
    np.testing.assert_allclose([*own.midline_se, *own.midline_effect_se], expected)


def test_technical_replicates_count_as_one_animal():
    rng, time = np.random.default_rng(0), np.repeat(np.arange(0, 24, 4.0), 2)
    wells = (np.cos(time) + rng.normal(size=12))[:, None] + rng.normal(0, 0.1, (12, 3))
    coords = {"time": ("subject", np.repeat(time, 3)), "mouse": ("subject", np.arange(36) // 3)}
    data = xr.DataArray(wells.ravel(), coords, "subject", "y")
    expected = sm.OLS(wells.mean(axis=1), waves(time)).fit()
    found = data.cosinor.test("rhythmic", cluster="mouse", **COMPLETE)
    assert (found.pvalue, found.df_denominator) == (pytest.approx(expected.f_pvalue), 9)


def test_what_clusters_cannot_do_is_refused():
    data = dishes(False)
    with pytest.raises(ValueError, match="with clusters must be one of 'f'"):
        data.cosinor.test("equal_rhythms", inference="permutation")
    with pytest.raises(AdviceError, match="in one cluster"):
        data.cosinor.fit_rts(cluster="cohort")


def test_a_mixed_model_of_sparse_subjects_says_that_a_batch_is_in_its_curve():
    time = 4.0 * (np.arange(36)[:, None] // 6) + [0, 2, 4]
    batch = (np.arange(36) >= 18) ^ (np.arange(36) % 6 == 0)
    values = 2 * batch[:, None] + np.random.default_rng(0).normal(size=time.shape)
    coords = {"time": (("subject", "sample"), time), "batch": ("subject", batch)}
    data = xr.DataArray(values, coords, ("subject", "sample"), "y")
    with pytest.warns(AdviceWarning, match="passes into this curve"):
        data.cosinor.fit_sts(pooling="partial", covariates="batch")


def test_a_covariate_that_repeats_the_cohorts_is_named():
    data = dishes(False).assign_coords(site=("subject", ["north"] * 15 + ["south"] * 15))
    with pytest.raises(AdviceError, match=r"'site'.*confounded with the cohorts"):
        data.cosinor.differences(covariates="site", cluster=False)
