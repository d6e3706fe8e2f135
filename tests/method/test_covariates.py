"""Covariates with rare levels, and with more than two cohorts."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose

from tests.studies import curves, labelled, study

separate_subjects = pytest.mark.parametrize("pooling", ["none", "partial"])


def two_cohorts(n, gap):
    """Of ``n`` subjects in all, with midlines ``gap`` SDs apart."""
    rng, second = np.random.default_rng(0), np.arange(n) >= n // 2
    noise = rng.normal(gap * second)[:, None] + rng.normal(0, 0.5, (n, 12))
    return curves(np.full(n, 2.0), 0.0, noise=noise).assign_coords(cohort=("subject", second))


@pytest.mark.parametrize("smokers", [[0], [0, 20], [0, 1, 20]])
def test_a_rare_level_leaves_the_bootstrap_its_power(smokers):
    data = two_cohorts(40, 3).assign_coords(smoker=("subject", np.isin(np.arange(40), smokers)))
    test = data.cosinor.test("equal_midlines", covariates="smoker", n_resamples=299, rng=0)
    assert test.n_singular == 0
    assert test.pvalue == 1 / 300


def test_singular_resamples_are_counted_as_extreme_and_told():
    data, options = two_cohorts(6, 100), {"n_resamples": 300, "rng": 0, "keep_null": True}
    data = data.assign_coords(age=("subject", [1, 5, 2, 6, 3, 9]), sex=("subject", list("fmffmm")))
    with pytest.warns(UserWarning, match="resamples were singular") as caught:
        test = data.cosinor.test("equal_midlines", covariates=["age", "sex"], **options)
    singular = test.null_statistic.isnull().sum().item()
    assert test.n_singular == singular > 3
    assert test.n_extreme == singular + (test.null_statistic >= test.statistic).sum()
    assert f"cannot fall below {(singular + 1) / 301:.3f}" in str(caught[0].message)


@pytest.fixture
def aged():
    ds = labelled(study((10, 12, 11)))
    age = np.random.default_rng(0).normal(np.repeat([30, 45, 60], [10, 12, 11]), 6)
    return (ds + xr.DataArray(age / 10, dims="subject")).assign_coords(age=("subject", age))


@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
def test_three_cohorts_are_one_ancova(aged, pooling):
    X = np.column_stack([*(aged.cohort == c for c in "abc"), aged.age - aged.age.mean()])
    a, b, c, slope = sm.OLS(aged.y.mean("time").values, X).fit().params
    options = {"covariates": "age", "pooling": pooling}
    fit = aged.cosinor.fit_sts(**options)
    assert_allclose([*fit.midline, *fit.midline_effect], [a, b, c, slope], rtol=1e-6)
    found = aged.cosinor.differences(method="sts", **options)
    assert_allclose(found.midline_difference, [b - a, c - a, c - b], rtol=1e-6)
    for name in ("amplitude", "phase"):
        a, b, c = fit[name].values
        assert_allclose(found[f"{name}_difference"], [b - a, c - a, c - b], rtol=1e-6)


def test_pairwise_tests_use_the_model_of_all_cohorts(aged):
    found = aged.cosinor.differences(covariates="age")
    test = aged.cosinor.test("equal_midlines", covariates="age", pairwise=True, inference="chi2")
    assert_allclose(test.statistic, (found.midline_difference / found.midline_difference_se) ** 2)


@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
def test_a_level_in_one_cohort_only(aged, pooling):
    site = np.array(list("xy" * 11 + "xyz" * 3 + "xy"))
    X = np.column_stack([*(aged.cohort == c for c in "abc"), site == "y", site == "z"])
    a, b, c, *_ = sm.OLS(aged.y.mean("time").values, X.astype(float)).fit().params
    data = aged.assign_coords(site=("subject", site))
    found = data.cosinor.differences(covariates="site", pooling=pooling)
    assert_allclose(found.midline_difference, [b - a, c - a, c - b], rtol=1e-6)
    assert found.midline_difference_se.notnull().all()


@separate_subjects
def test_a_cohort_of_one_leaves_the_others_as_they_would_be(aged, pooling):
    data, options = aged.isel(subject=slice(23)), {"covariates": "age", "pooling": pooling}
    with pytest.warns(UserWarning, match="'c' has only one usable subject"):
        found = data.cosinor.fit_rts(**options)
    expected = data.isel(subject=slice(22)).cosinor.fit_rts(**options)
    assert list(found.failure) == ["", "", "one subject"]
    for name in ("midline_ci", "amplitude_ci", "peak_time_ci", "midline_effect_ci"):
        assert_allclose(found.drop_sel(cohort="c")[name], expected[name], rtol=1e-6)


@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
@pytest.mark.parametrize("twin", ["age", "cohort"])
def test_a_covariate_that_repeats_another_or_the_cohorts_is_refused(aged, pooling, twin):
    data = aged.assign_coords(twin=("subject", aged[twin].values))
    with pytest.raises(ValueError, match="No result"):
        data.cosinor.differences(covariates=["age", "twin"], pooling=pooling)


@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
@pytest.mark.parametrize("lacking", ["covariate", "values"])
def test_a_subject_who_lacks_something_is_as_if_absent(aged, pooling, lacking):
    aged = aged.assign_coords(sex=("subject", np.resize(["f", "m"], 33)))
    others, options = aged.subject != "s00", {"covariates": ["age", "sex"], "pooling": pooling}
    if lacking == "covariate":
        data = aged.assign_coords(sex=aged.sex.where(others, ""))
    else:
        data = aged.where(others)
    found, expected = (d.cosinor.fit_sts(**options) for d in (data, aged.drop_sel(subject="s00")))
    assert_allclose(found.midline_ci, expected.midline_ci, rtol=1e-6)


def test_the_papers_variance_adds_subjects_noise_to_an_adjusted_fit(aged):
    paper, between = (
        aged.cosinor.fit_rts(covariates="age", variance=v) for v in ("paper", "between")
    )
    noise = (paper.subject_residual_sd**2 / 14).mean("subject") / paper.n_subjects
    assert (paper.midline_se**2 - between.midline_se**2 >= noise * 0.999).all()


def test_a_pair_of_adjusted_peaks_is_compared_the_short_way_round():
    phases = np.repeat([0.0, 1.9, -1.9], 6) + np.resize([0.1, 0.0, -0.1], 18)
    data = curves(2.0, phases, noise=np.resize([0.1, -0.1], 12)).assign_coords(
        cohort=("subject", np.repeat(list("abc"), 6)), age=("subject", np.resize([30, 50], 18))
    )
    found = data.cosinor.differences(covariates="age")
    assert_allclose(found.phase_difference.squeeze(), [1.9, -1.9, 2 * np.pi - 3.8])
    assert (list(found.reference), list(found.compared)) == (list("aab"), list("bcc"))
