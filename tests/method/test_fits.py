"""Fits against the literal implementation, and on hard designs."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from tests import reference
from tests.reference import parameters
from tests.studies import curves, study


@pytest.mark.parametrize("method", ["sts", "rts"])
@pytest.mark.parametrize("variance", ["paper", "between"])
@pytest.mark.parametrize("design", [{}, {"uneven": True, "missing": 0.15, "n": 20}])
def test_estimates_and_covariance(method, variance, design):
    ds = study(features=9, **design)
    period = 23.0 if design else 24.0
    fit = getattr(ds.cosinor, f"fit_{method}")(K=2, period=period, variance=variance)
    for gene in ("g0", "g8"):
        subjects = reference.fit_cohort(ds.y.sel(gene=gene), "b", 2, period)
        beta, covariance = reference.second_stage(subjects, method, variance=variance)
        ours = fit.sel(gene=gene, cohort="b")
        assert_allclose(parameters(ours), beta, rtol=1e-9)
        assert_allclose(ours.covariance, covariance, rtol=1e-5, atol=1e-9)
        quantile = (stats.norm if variance == "paper" else stats.t(6)).ppf([0.025, 0.975])
        assert_allclose(ours.midline_ci, beta[0] + quantile * np.sqrt(covariance[0, 0]))


@pytest.mark.parametrize("features", [1, 12])
def test_subject_diagnostics_step_over_gaps(features):
    ds = study(n=24, missing=0.2, uneven=True, features=features)
    fit = ds.cosinor.fit_rts().sel(gene="g0", cohort="a")
    for label, (t, y) in reference.series(ds.y.sel(gene="g0"), "a").items():
        coef, covariance, e = reference.fit_subject(t, y, 1)
        radial = coef[1:] / np.hypot(*coef[1:])
        expected = {
            "n_samples": len(y),
            "r_squared": 1 - e.var() / y.var(),
            "residual_sd": np.sqrt(e @ e / (len(y) - 3)),
            "autocorrelation": e[1:] @ e[:-1] / (e @ e),
            "amplitude_se": np.sqrt(radial @ covariance[1:, 1:] @ radial),
            "time_clustering": abs(np.exp(2j * np.pi * t / 24).mean()),
        }
        for name, value in expected.items():
            assert_allclose(fit[f"subject_{name}"].sel(subject=label), value, err_msg=name)


def test_repeated_times_are_all_used():
    ds = study().assign_coords(time=np.repeat(np.arange(7) * 3.0, 2))
    expected, _ = reference.second_stage(reference.fit_cohort(ds.y, "a", 2), "rts")
    assert_allclose(parameters(ds.cosinor.fit_rts(K=2).sel(cohort="a")), expected)


def test_values_near_1e9():
    ds = study(missing=0.1)
    plain, shifted = (d.cosinor.fit_rts(K=2) for d in (ds, ds + 1e9))
    for name in ("amplitude", "phase", "midline_se", "amplitude_se", "subject_r_squared"):
        assert_allclose(shifted[name], plain[name], atol=1e-6)
    plain, shifted = (d.cosinor.test("equal_midlines", rng=0) for d in (ds, ds + 1e9))
    assert shifted.n_extreme == plain.n_extreme


@pytest.mark.parametrize("padded", [False, True])
def test_part_day_coverage_is_as_accurate_as_qr(padded):
    time, rng = np.linspace(9, 14, 30), np.random.default_rng(0)
    W = reference.design(time, 3)
    assert np.linalg.cond(W) > 1e4  # the normal equations alone would lose 8 digits
    coef = rng.normal(size=(5, 7))
    data = xr.DataArray(coef @ W.T, {"subject": range(5), "time": time})
    if padded:
        data = data.reindex(time=[0.0, 3.0, *time, 20.0])
    expected = np.array([reference.polar(row) for row in coef])
    assert_allclose(data.cosinor.fit_rts(K=3).subject_amplitude, expected[:, 1::2], atol=1e-9)


@pytest.mark.parametrize("method", ["fit_sts", "fit_rts"])
@pytest.mark.parametrize("peak", [0, 6, 12, 18, 3.5, 23.9])
def test_phases_on_the_axes_and_between(method, peak):
    fit = getattr(curves([1.0, 2.0, 3.0], -2 * np.pi * peak / 24).cosinor, method)().squeeze()
    assert fit.peak_time.item() == pytest.approx(peak, abs=1e-9)
    assert -np.pi < fit.phase <= np.pi
    assert abs(reference.wrap(fit.phase + 2 * np.pi * peak / 24)) < 1e-12
    assert fit.cosinor.acrophase("cosinor2") == pytest.approx(-2 * np.pi * peak / 24, abs=1e-9)
    assert abs(reference.wrap(fit.cosinor.acrophase("GLMMcosinor") - np.pi * peak / 12)) < 1e-12


def test_phases_either_side_of_pi_average_to_pi():
    noise = np.resize([0.1, -0.1], 12)
    fit = curves(1.0, [np.pi - 0.1, 0.1 - np.pi] * 3, noise=noise).cosinor.fit_rts().squeeze()
    assert abs(fit.phase) == pytest.approx(np.pi)
    half = 1.959964 * fit.phase_se.item()
    assert_allclose(fit.phase_ci, [np.pi - half, half - np.pi], atol=1e-6)
    assert_allclose(fit.peak_time_ci, 12 + np.array([-half, half]) * 12 / np.pi, atol=1e-6)


@pytest.mark.parametrize("variance", ["paper", "between"])
def test_an_unknown_phase_has_the_whole_cycle_as_its_interval(variance):
    noise = np.random.default_rng(0).normal(0, 0.1, (8, 12))
    fit = curves(1.0, np.arange(8) * np.pi / 4, noise=noise).cosinor.fit_sts(variance=variance)
    assert_allclose(fit.phase_ci.squeeze(), [-np.pi, np.pi])
    assert_allclose(fit.peak_time_ci.squeeze(), [0, 24])


def test_a_subject_without_the_harmonic_has_no_say_in_its_phase():
    data = curves([1.0, 1.0, 0.0], 1.0, noise=np.resize([1.0, -1.0], 12))
    fit = data.cosinor.fit_rts().squeeze()
    assert_allclose([fit.amplitude, fit.phase], [2 / 3, 1.0])
    assert np.isnan(fit.subject_phase[2]) and np.isfinite(fit.phase_se)  # noqa: PT018
    assert_allclose(fit.cosinor.predict([5.0], level="subject")[2], 6)


def test_peak_and_trough_of_the_whole_curve():
    fit = study(features=40, n=24).cosinor.fit_rts(K=4)
    curve = fit.cosinor.predict(np.arange(0, 24, 0.001))
    assert_allclose(fit.curve_peak, curve.max("time"), atol=1e-6)
    assert_allclose(fit.curve_trough, curve.min("time"), atol=1e-6)
    assert_allclose(fit.curve_peak_time, curve.idxmax("time"), atol=1e-3)
    assert_allclose(fit.curve_trough_time, curve.idxmin("time"), atol=1e-3)


def test_predictions_residuals_and_band():
    ds = study(uneven=True, missing=0.1)
    fit, at = ds.cosinor.fit_sts(K=2, variance="between"), np.array([0.0, 7.5, 31.0])
    subjects = reference.fit_cohort(ds.y, "a", 2)
    each = np.array([reference.design(at, 2) @ coef for coef, _, _ in subjects])
    assert_allclose(fit.cosinor.predict(at, level="subject").sel(cohort="a")[:6], each)
    assert_allclose(fit.cosinor.predict(at).sel(cohort="a"), each.mean(axis=0))
    band = np.column_stack(stats.ttest_1samp(each, 0).confidence_interval())
    assert_allclose(fit.cosinor.confidence_band(at).sel(cohort="a"), band)
    residuals = ds.cosinor.residuals(fit)
    assert residuals.dims == ds.y.dims
    assert_allclose(residuals.sel(cohort="a", subject="s02").dropna("time"), subjects[2][2])


def test_an_unknown_phase_widens_the_band_by_no_more_than_its_harmonic_can_move():
    phases = np.arange(8) * np.pi / 4 + np.array([0.05] + [0] * 7)
    fit = curves(1.0, phases).cosinor.fit_rts()
    assert fit.phase_se > 10
    assert abs(fit.cosinor.confidence_band() - fit.cosinor.predict()).max() < 2
