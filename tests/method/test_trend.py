"""A polynomial drift, against dense least squares; and the check of the noise model."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import circxr
from circxr.core.inference import streams
from circxr.core.inference.replicates import Refits, Residuals
from circxr.core.inference.resampling import Job
from circxr.core.samples import Roster, Samples
from circxr.core.settings import Model
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.fits import Exclusion
from circxr.core.subjects.noise_check import contradicted, misfit
from circxr.validation.calibration import wearables
from circxr.validation.calibration.real_noise import fit_cohort

NOISES = ["independent", "ar1", "spectral"]


def drifting(gaps, n_features=3):
    rng = np.random.default_rng(0)
    times = 1000 + 1.7 * (np.arange(60) + rng.random((1 if gaps == "none" else 4, 60)) / 2)
    noise = wearables.autoregressive(rng.standard_normal((n_features, 4, 60)), 0.5)
    values = noise + np.cos(2 * np.pi * times / 24) + 0.002 * (times - 1020) ** 2
    if gaps != "none":
        lost = rng.random((n_features if gaps == "by feature" else 1, 4, 60)) < 0.3
        values = np.where(lost, np.nan, values)
    return Samples.of(values, times)


def dense(samples, fits, subject, feature, trend):
    """One series' whitened design, with the drift last; its whitened values; and its times."""
    y = samples.values[feature, subject]
    t, y = samples.times[subject % len(samples.times)][np.isfinite(y)], y[np.isfinite(y)]
    turns, negative = 2 * np.pi * t / 24, t - (t[0] + t[-1]) / 2
    powers = [negative**degree for degree in range(1, trend + 1)]
    design = np.column_stack([np.ones_like(t), np.sin(turns), np.cos(turns), *powers])
    correlation = np.eye(len(t))
    if fits.noise.whitens:
        correlation = np.exp(-abs(t - t[:, None]) / fits.noise.timescale[subject, feature])
    lower = np.linalg.cholesky(correlation)
    return np.linalg.solve(lower, design), np.linalg.solve(lower, y), t


@pytest.mark.parametrize("gaps", ["none", "by subject", "by feature"])
@pytest.mark.parametrize("noise", NOISES)
def test_fit_is_least_squares_with_a_polynomial(noise, gaps):
    samples = drifting(gaps)
    fits = fit_cohort([samples], Curve(1, 24.0, noise, 2))
    covariance = fits.variance * fits.unit_covariance
    for subject, feature in np.ndindex(4, 3):
        design, y, t = dense(samples, fits, subject, feature, 2)
        coef, (rss,), *_ = np.linalg.lstsq(design, y, rcond=None)
        assert_allclose(fits.coef[:, subject, feature], coef[:3], rtol=1e-7)
        assert_allclose(fits.drift[:, subject, feature], coef[3:], rtol=1e-7)
        assert fits.middle[subject, feature] == pytest.approx((t[0] + t[-1]) / 2)
        assert fits.variance[subject, feature] == pytest.approx(rss / (len(y) - 5))
        if noise != "spectral":
            expected = rss / (len(y) - 5) * np.linalg.inv(design.T @ design)[:3, :3]
            assert_allclose(covariance[..., subject, feature], expected, atol=1e-9)
            assert fits.residual_df[subject, feature] == len(y) - 5


@pytest.mark.parametrize(
    ("noise", "gaps", "same_gaps"),
    [
        ("independent", "by subject", True),
        ("independent", "by feature", False),
        ("ar1", "by feature", False),
    ],
)
def test_a_replicate_is_a_refit_with_the_drift(noise, gaps, same_gaps):
    samples, model = drifting(gaps), Model(noise=noise, trend=2)
    fits, entries, everything = fit_cohort([samples], model.curve), np.arange(4), slice(None)
    roster = Roster(
        np.zeros(4, int), entries, np.array(["a"]), entries, np.zeros((0, 4)), entries < 0
    )
    job = Job(0, (0,), [entries], np.arange(3), slice(0, 1), same_gaps)
    refits = Refits(Residuals(samples, fits, roster, model, 7), entries, job, with_midline=True)
    rhythms = refits(np.zeros((3, 4, 3)), entries[:, None], everything, everything, everything)
    for subject, feature in np.ndindex(4, 3):
        design, y, _ = dense(samples, fits, subject, feature, 2)
        residuals = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
        (drawn,) = streams.with_replacement(7, roster.key_of(subject), slice(0, 1), len(y))
        resampled = (residuals - residuals.mean())[drawn]
        coef, (rss,), *_ = np.linalg.lstsq(design, resampled, rcond=None)
        assert_allclose(rhythms.coef[:, subject, 0, feature], coef[:3], atol=1e-8)
        assert rhythms.variance[subject, 0, feature] == pytest.approx(rss / (len(y) - 5))


@pytest.mark.parametrize("noise", NOISES)
def test_a_drift_changes_no_answer(noise):
    ds = circxr.simulate(n_subjects=6, times=np.arange(0, 97, 2), amplitude=0.6, rng=1)
    tilted = ds.assign(value=ds.value + 0.3 * (ds.time - 48) - 1e-4 * (ds.time - 48) ** 3)
    how = {"noise": noise, "trend": 3, "n_resamples": 99, "rng": 0}
    for call, name in (
        (lambda c: c.fit_rts(noise=noise, trend=3), "midline_ci"),
        (lambda c: c.test("zero_amplitudes", **how), "pvalue"),
        (lambda c: c.test("rhythmic", **how), "statistic"),
        (lambda c: c.select_order(max_K=2, **how), "pvalue"),
        (lambda c: c.scan_period(**how), "best_period_ci"),
    ):
        xr.testing.assert_allclose(call(tilted.cosinor)[name], call(ds.cosinor)[name], rtol=1e-5)


def test_a_drift_needs_samples_of_its_own():
    values = np.random.default_rng(0).standard_normal((1, 2, 6))
    values[0, 0, 0] = np.nan
    fits = fit_cohort([Samples.of(values, np.arange(6)[None] * 7.0)], Curve(1, 24.0, trend=2))
    assert fits.exclusion[:, 0].tolist() == [Exclusion.TOO_FEW_SAMPLES, Exclusion.NONE]


@pytest.mark.parametrize("gaps", ["none", "by subject", "by feature"])
@pytest.mark.parametrize("trend", [0, 1])
def test_the_noise_check_knows_the_autocorrelation_that_fitting_causes(gaps, trend):
    samples = drifting(gaps)
    negative = Samples(samples.values - np.nanmax(samples.values), samples.times)  # no closing pair
    fits = fit_cohort([negative], Curve(1, 24.0, trend=trend))
    for subject, feature in np.ndindex(4, 3):
        design, y, _ = dense(samples, fits, subject, feature, trend)
        hat = design @ np.linalg.pinv(design)
        residuals = y - hat @ y
        lag = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
        assert fits.autocorrelation[subject, feature] == pytest.approx(lag)
        assert fits.noise.lagged_leverage[subject, feature] == pytest.approx(np.trace(hat, 1))


def hourly_fits(shape, rho, noise="independent", white_sd=0.0):
    first, second = np.random.default_rng(2).standard_normal((2, *shape))
    values = wearables.autoregressive(first, rho) + white_sd * second
    times = np.arange(shape[2]) * max(24 / shape[2], 1.0)
    return fit_cohort([Samples.of(values, times[None])], Curve(1, 24.0, noise)), np.arange(shape[1])


@pytest.mark.parametrize(
    ("subjects", "samples", "noise", "rho"),
    [
        (300, 4, "independent", 0),
        (300, 6, "independent", 0),
        (1, 24, "independent", 0),
        (2, 1000, "independent", 0),
        (4, 48, "ar1", 0.5),
    ],
)
def test_clean_noise_is_not_contradicted(subjects, samples, noise, rho):
    fits, everyone = hourly_fits((1000, subjects, samples), rho, noise)
    assert (contradicted(fits, everyone) <= 0.05).mean() < 0.07  # three standard errors
    assert misfit(fits, everyone).mean() <= 0.004


def test_slow_noise_is_caught():
    assert (contradicted(*hourly_fits((200, 10, 24), 0.3)) <= 0.05).mean() > 0.9
    assert misfit(*hourly_fits((5, 12, 2000), 0.98, "ar1", white_sd=1.0)).all()
    assert (contradicted(*hourly_fits((5, 3, 96), 0.9, "spectral")) == 1).all()


def test_a_trifling_excess_draws_no_warning():
    fits, everyone = hourly_fits((3, 5000, 24), 0.03)
    assert (contradicted(fits, everyone) < 1e-6).all()
    assert not misfit(fits, everyone).any()
