"""Details that studies with one harmonic, a period of 24 and a clear rhythm never reach."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.studies import curves, study


def test_times_scale_with_the_period_and_the_harmonic():
    ds = study((8, 9))
    ds, hours = ds.assign_coords(time=ds.time * 7 / 24), np.array([7, 3.5]) / (2 * np.pi)
    fit, found = ds.cosinor.fit_rts(K=2, period=7), ds.cosinor.differences(K=2, period=7)
    assert_allclose(fit.peak_time_se, fit.phase_se * hours)
    assert_allclose(fit.peak_time_spread, np.sqrt(-2 * np.log(fit.phase_coherence)) * hours)
    assert_allclose(found.peak_time_difference, -found.phase_difference * hours)
    assert_allclose(found.peak_time_difference_se, found.phase_difference_se * hours)


def test_g_of_a_phase_near_the_wrap_is_bootstrapped_as_anywhere_else():
    rng = np.random.default_rng(0)
    data = curves(np.full(12, 2.0), rng.normal(0, 0.3, 12), noise=rng.normal(0, 0.3, (12, 12)))
    options = {"n_resamples": 100, "rng": 0, "keep_null": True}
    phase = data.cosinor.fit_rts().phase.item()
    nulls = [
        data.assign_coords(time=data.time + (phase - target) * 12 / np.pi)
        .cosinor.test(lambda beta: beta[2], **options)
        .null_statistic
        for target in (0.0, np.pi - 0.01)
    ]
    assert_allclose(*nulls, rtol=1e-4, atol=1e-8)


def test_a_debiased_amplitude_is_never_negative():
    noise = np.resize([1.0, -1.0], 12)
    fit = curves(0.01, np.linspace(0, 1, 8), noise=noise).cosinor.fit_rts(debias=True)
    assert fit.amplitude == 0
    assert (fit.amplitude_ci >= 0).all()


def wandering(n_subjects):
    values = np.random.default_rng(0).normal(size=(n_subjects, 120)).cumsum(axis=1)
    return xr.DataArray(values, {"subject": np.arange(n_subjects), "time": np.arange(120.0)})


@pytest.mark.parametrize(("pooling", "n_subjects"), [("none", 6), ("partial", 6), ("complete", 1)])
def test_slow_noise_draws_a_warning_whose_fix_works(pooling, n_subjects):
    data, options = wandering(n_subjects), {"pooling": pooling}
    with pytest.warns(UserWarning, match="contradict independent noise") as caught:
        assert data.cosinor.test("rhythmic", **options).noise_misfit
    mended = data.cosinor.test("rhythmic", **caught[0].message.fixes[0].apply(options))
    assert not mended.noise_misfit
    assert mended.pvalue > 0.01


def test_errors_clustered_by_subject_need_no_such_warning():
    assert not wandering(6).cosinor.test("rhythmic", pooling="complete").noise_misfit


def test_a_debiased_amplitude_below_zero_is_no_evidence():
    noise = np.resize([1.0, -1.0], 12)
    data = curves(0.01, np.linspace(0, 1, 8), noise=noise)
    assert data.cosinor.test(debias=True, n_resamples=50, rng=0).statistic == 0


def test_residuals_follow_the_period():
    data = curves([1.0, 2.0, 3.0], 0.4, noise=np.resize([0.1, -0.1], 12))
    data = data.assign_coords(time=data.time * 7 / 24)
    assert_allclose(abs(data.cosinor.residuals(data.cosinor.fit_rts(period=7))), 0.1)


def test_order_selection_stops_when_most_subjects_can_no_longer_be_fitted():
    ds = study((12,), n=15)
    sparse = (ds.subject > "s04") & xr.DataArray(np.arange(15) % 3 > 0, dims="time")
    found = ds.where(~sparse).cosinor.select_order(n_resamples=200, rng=0)
    assert (found.stop_reason == "limit of the data").all()
    assert found.K == 1


def test_effects_on_a_log_scale_are_ratios():
    logs = curves(np.repeat([0.2, 0.5], 6), 0.0, noise=np.resize([0.01, -0.01], 12))
    logs += xr.DataArray(np.repeat([0, np.log(3)], 6) + np.resize([0.1, -0.1], 12), dims="subject")
    logs *= xr.DataArray(np.resize([1.001, 1.0, 0.999], 12), dims="subject")
    data = np.exp(logs).assign_coords(cohort=("subject", np.repeat(["a", "b"], 6)))
    found = data.cosinor.findings(transform="log", n_resamples=50, rng=0)
    assert_allclose(found.peak_trough_ratio.squeeze(), np.exp([0.4, 1.0]), rtol=0.01)
    assert_allclose(found.swing_ratio, np.exp(0.6), rtol=0.01)
    assert_allclose(found.midline_ratio, 3, rtol=0.01)
