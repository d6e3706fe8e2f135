"""Complete pooling against ordinary least squares, and a loop that leaves out each subject."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from circxr.analysis.study.layout import Selection, resolve
from circxr.core.samples import Samples
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.types import call_now
from tests import reference
from tests.studies import study

COMPLETE = {"pooling": "complete"}


def one_sample_each(sizes):
    ds = study(sizes, n=17, uneven=True)
    own = np.arange(ds.sizes["subject"])[:, None] % 17 == np.arange(17)
    return ds.where(xr.DataArray(own, dims=("subject", "time")))


def with_age(ds):
    n = ds.sizes["subject"]
    return ds.assign_coords(age=("subject", np.random.default_rng(3).normal(np.arange(n), 9)))


def ols(ds, cohort, K):
    _, t, y = reference.long_form(ds.y, cohort)
    return sm.OLS(y, reference.design(t, K)).fit()


def ancova(ds):
    """The design with a curve for each cohort and one for age; the values; the subjects."""
    rows = ds.y.to_dataframe().dropna().reset_index()
    age = rows.age - rows.groupby("subject").age.first().mean()
    terms = [*(rows.cohort == c for c in ds.cohort.values), age]
    W = reference.design(rows.time.values, 1)
    return np.hstack([term.values[:, None] * W for term in terms]), rows.y.values, rows


def leave_one_out(X, y, subject, who):
    """Deviations whose products add up to the jackknife's covariance."""
    coef = np.array([np.linalg.lstsq(X[subject != s], y[subject != s], None)[0] for s in who])
    return (coef - coef.mean(axis=0)) * np.sqrt(1 - 1 / len(coef))


def assert_curve(fit, coef, covariance, rtol=1e-8):
    assert_allclose(reference.parameters(fit), reference.polar(coef), rtol=1e-8)
    assert_allclose(fit.covariance, reference.polar_covariance(coef, covariance), rtol, rtol / 1e3)


@pytest.mark.parametrize("K", [1, 2])
@pytest.mark.parametrize("ds", [study((1, 1), uneven=True), one_sample_each((20, 31))])
def test_is_ordinary_least_squares(ds, K):
    peer, fit = ols(ds, "b", K), ds.cosinor.fit_sts(K=K, **COMPLETE).sel(cohort="b")
    assert_curve(fit, peer.params, peer.cov_params())
    assert_allclose(fit.midline_ci, peer.conf_int()[0], rtol=1e-8)
    assert fit.phase_coherence.isnull().all()
    assert_allclose(fit.subject_midline.dropna("subject"), peer.params[0])
    for hypothesis in ("rhythmic", "zero_amplitudes"):
        test = ds.cosinor.test(hypothesis, K=K, **COMPLETE).sel(cohort="b")
        found = test.statistic, test.df, test.df_denominator, test.pvalue
        assert_allclose(found, [peer.fvalue, 2 * K, peer.df_resid, peer.f_pvalue], rtol=1e-8)
    last = ds.cosinor.test(K=K, harmonics=[K], **COMPLETE).sel(cohort="b")
    assert_allclose(last.pvalue, peer.f_test(np.eye(2 * K + 1)[-2:]).pvalue, rtol=1e-8)


def test_one_series_is_its_own_typical_subject():
    ds = study((1,), uneven=True)
    peer, fit = ols(ds, "a", 1), ds.cosinor.fit_rts(**COMPLETE).sel(cohort="a")
    assert_curve(fit, peer.params, peer.cov_params())
    assert_allclose(fit.subject_r_squared, peer.rsquared)
    assert_allclose(fit.subject_residual_sd, np.sqrt(peer.scale))


def test_peak_time_interval_ends_where_the_t_test_of_that_direction_does():
    ds = one_sample_each((60,))
    peer = ols(ds, "a", 1)
    bounds = ds.cosinor.fit_sts(**COMPLETE).peak_time_ci.values.ravel() * np.pi / 12
    across = [[0, np.cos(angle), -np.sin(angle)] for angle in bounds]
    assert_allclose(peer.t_test(np.array(across)).pvalue, 0.05, rtol=1e-7)


def test_covariates_are_one_regression():
    ds = with_age(one_sample_each((20, 25, 18)))
    X, y, _ = ancova(ds)
    peer, options = sm.OLS(y, X).fit(), COMPLETE | {"covariates": "age"}
    fit = ds.cosinor.fit_sts(**options)
    assert_curve(fit.sel(cohort="b"), peer.params[3:6], peer.cov_params()[3:6, 3:6])
    found = fit.midline_effect, fit.midline_effect_se, fit.midline_effect_pvalue
    assert_allclose(np.ravel(found), [peer.params[9], peer.bse[9], peer.pvalues[9]], rtol=1e-8)
    slopes = [peer.params[10:] @ c[1:] / np.hypot(*c[1:]) for c in peer.params[:9].reshape(3, 3)]
    assert_allclose(fit.amplitude_effect, np.mean(slopes), rtol=1e-8)
    contrasts = np.eye(12)[[3, 6, 6]] - np.eye(12)[[0, 0, 3]]
    differences, each = ds.cosinor.differences(**options), peer.t_test(contrasts)
    assert_allclose(differences.midline_difference_ci, each.conf_int(), rtol=1e-8)
    assert_allclose(differences.midline_difference_pvalue, each.pvalue, rtol=1e-8)
    overall = ds.cosinor.test("equal_midlines", **options)
    assert_allclose(overall.pvalue, peer.f_test(contrasts[:2]).pvalue, rtol=1e-8)


def test_repeated_subjects_are_left_out_in_turn():
    ds = study((9,), uneven=True, missing=0.5)
    subject, t, y = reference.long_form(ds.y, "a")
    deviations = leave_one_out(reference.design(t, 2), y, subject, range(9))
    fit = ds.cosinor.fit_sts(K=2, **COMPLETE).sel(cohort="a")
    assert_curve(fit, ols(ds, "a", 2).params, deviations.T @ deviations)
    counts = np.bincount(subject)
    assert fit.df == pytest.approx(counts.sum() ** 2 / (counts**2).sum() - 1)


def test_repeated_subjects_with_a_covariate_are_left_out_in_turn():
    ds = with_age(study((8, 11), uneven=True, missing=0.3))
    X, y, rows = ancova(ds)
    own = rows.groupby("cohort").subject.unique()
    deviations = np.vstack([leave_one_out(X, y, rows.subject.values, who) for who in own])
    coef, covariance = np.linalg.lstsq(X, y, None)[0], deviations.T @ deviations
    fit = ds.cosinor.fit_sts(covariates="age", **COMPLETE)
    assert_curve(fit.sel(cohort="b"), coef[3:6], covariance[3:6, 3:6], rtol=1e-6)
    assert_allclose(fit.midline_effect_se, np.sqrt(covariance[6, 6]), rtol=1e-6)


def test_the_slopes_use_up_degrees_of_freedom():
    fit = with_age(study((8, 12))).cosinor.fit_sts(covariates="age", **COMPLETE)
    assert_allclose(fit.df, [7 - 0.4, 11 - 0.6])


def test_a_cohort_of_one_does_not_stop_the_adjustment_of_the_others():
    ds = with_age(study((8, 9, 1), missing=0.2))
    options = COMPLETE | {"covariates": "age"}
    with pytest.warns(UserWarning, match="Some results are NaN"):
        found = ds.cosinor.differences(**options)
    assert list(found.failure == "") == [True, False, False]
    expected = ds.cosinor.differences(cohorts=["a", "b"], **options)
    for name in ("midline_difference", "midline_difference_se"):
        assert_allclose(found[name][0], expected[name][0], rtol=1e-6)
    # Welch's degrees of freedom depend a little on the age to which the cohorts are moved.
    assert_allclose(found.midline_difference_ci[0], expected.midline_difference_ci[0], rtol=1e-3)


@pytest.mark.parametrize("noise", ["independent", "ar1", "spectral"])
def test_a_series_has_the_degrees_of_freedom_of_its_noise_model(noise):
    time = np.arange(24.0 * 7)
    values = np.cos(time * np.pi / 12) + np.random.default_rng(0).normal(size=(2, len(time)))
    coords = {"subject": [0, 1], "time": time, "cohort": ("subject", ["a", "b"])}
    data = xr.DataArray(values, coords, ("subject", "time"), name="y")
    options = COMPLETE | {"noise": noise, "trend": 1}
    inner = resolve(data.to_dataset(), Selection())
    samples = Samples.of(inner.values, inner.times, 0)
    alone = first_stage(call_now, [samples], inner.roster, Curve(1, 24.0, noise, 1))
    fit, differences = data.cosinor.fit_rts(**options), data.cosinor.differences(**options)
    assert_allclose(fit.midline, alone.coef[0, :, 0])
    shared = np.ravel([alone.noise.shared_df(entry) for entry in (0, 1)])
    assert_allclose(fit.df, 1 / (1 / alone.residual_df[:, 0] + 1 / shared))
    df, variance = 1 / (1 / alone.midline_df[:, 0] + 1 / shared), fit.midline_se.values**2
    assert_allclose(fit.midline_ci[:, 1], fit.midline + stats.t.ppf(0.975, df) * fit.midline_se)
    welch = variance.sum() ** 2 / (variance**2 / df).sum()
    pvalue = 2 * stats.t.sf(abs(np.diff(fit.midline)) / np.sqrt(variance.sum()), welch)
    assert_allclose(differences.midline_difference_pvalue, pvalue)
    assert_allclose(data.cosinor.test("equal_midlines", **options).pvalue, pvalue)


def test_a_crossover_with_one_sample_a_condition_leaves_out_whole_subjects():
    ds = study((17, 17), n=17, paired=True).where(
        xr.DataArray(np.eye(17, dtype=bool), dims=("subject", "time"))
    )
    (subject, t, a), (_, _, b) = (reference.long_form(ds.y, cohort) for cohort in "ab")
    deviations = leave_one_out(reference.design(t, 1), b - a, subject, range(17))
    found = ds.cosinor.differences(paired=True, **COMPLETE).midline_difference_se
    assert_allclose(found, np.linalg.norm(deviations[:, 0]), rtol=1e-8)
