"""Debiasing, the closed-form test, AR(1) noise and the searches, against direct computations."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special, stats

import circxr
from circxr.analysis.study.layout import Selection, resolve
from circxr.core.inference import streams
from circxr.core.subjects import debias
from tests import reference
from tests.studies import curves, study


def test_debiasing_coefficients_solve_their_stated_problem():
    a, r = np.linspace(0, 8, 81)[:, None], (np.arange(320) + 0.5) * 0.05
    rice = r * np.exp(-((r - a) ** 2) / 2) * special.i0e(r * a) * 0.05
    variance = stats.chi2.ppf((np.arange(400) + 0.5) / 400, 9)[:, None]
    s = np.sqrt(variance / variance.mean())
    z = 4 / (4 + (r / s) ** 2)
    # The estimate is linear in (1, b₁, ..., b₄), so its bias² and variance are quadratic forms.
    parts = np.array([r - s * np.sqrt(z) / 4, *(-s * np.sqrt(z) / 2 * z**j for j in range(1, 5))])
    means, weights = rice @ parts.mean(axis=1).T, np.minimum(a, 1) ** 2
    squares = np.einsum("isr,jsr,r->ij", parts, parts, (weights * rice).sum(axis=0)) / 400
    bias = means - a * np.eye(5)[0]
    form = bias.T @ (weights * bias) + 0.003 * (squares - means.T @ (weights * means))
    assert_allclose(debias.COEFFICIENTS[1:], np.linalg.solve(form[1:, 1:], -form[1:, 0]), atol=2e-3)


@pytest.mark.parametrize("phase", [0.0, 0.8, 1.6])
def test_debiasing_follows_elliptical_noise(phase):
    time, n = np.linspace(6, 20, 12), 40_000
    noise = np.random.default_rng(0).normal(size=(n, 12))
    data = curves(np.full(n, 1.5), phase, time, noise=noise)
    plain, debiased = (data.cosinor.fit_rts(debias=d, variance="between") for d in (False, True))
    assert plain.amplitude - 1.5 > 10 * plain.amplitude_se
    assert abs(debiased.amplitude - 1.5) < 0.015 + 3 * debiased.amplitude_se


def test_debiasing_leaves_noiseless_amplitudes_alone():
    assert curves([1.0, 2.0], 0.3).cosinor.fit_rts(debias=True).amplitude.item() == pytest.approx(
        1.5
    )


@pytest.mark.parametrize(("K", "harmonics"), [(1, [1]), (3, [1, 2, 3]), (3, [3])])
@pytest.mark.parametrize("design", [{}, {"uneven": True, "missing": 0.1}])
def test_rhythmic_against_scipy(K, harmonics, design):
    ds = study(n=16, **design)
    rows = [i for k in harmonics for i in (2 * k - 1, 2 * k)]
    scores, weights, df = [], [], len(rows)
    for t, y in reference.series(ds.y, "a").values():
        coef, covariance, _ = reference.fit_subject(t, y, K)
        coef, covariance = coef[rows], covariance[np.ix_(rows, rows)]
        blocks = [
            np.linalg.inv(linalg.sqrtm(covariance[i : i + 2, i : i + 2])) for i in range(0, df, 2)
        ]
        rounding = linalg.block_diag(*blocks)
        white = np.linalg.solve(
            np.linalg.cholesky(rounding @ covariance @ rounding), rounding @ coef
        )
        p = stats.f.sf(reference.wald(coef, covariance) / df, df, len(y) - 2 * K - 1)
        scores.append(white / np.linalg.norm(white) * np.sqrt(stats.chi2.isf(p, df)))
        weights.append(np.sqrt(len(y)))
    shared = np.sum((weights @ np.array(scores)) ** 2) / np.sum(np.square(weights))
    parts = [stats.chi2.sf(shared, df), stats.chi2.sf(np.sum(np.square(scores)) - shared, 5 * df)]
    ours = ds.cosinor.test("rhythmic", K=K, harmonics=harmonics).sel(cohort="a")
    assert_allclose([ours.statistic, ours.pvalue], stats.combine_pvalues(parts), rtol=1e-6)


@pytest.mark.parametrize("K", [1, 3, 40])
def test_rhythmic_survives_perfect_rhythms(K):
    assert (
        0 < curves([1.0, 2.0], 0.3, np.arange(96) / 4).cosinor.test("rhythmic", K=K).pvalue < 1e-100
    )


def generalised(t, y, timescale):
    """Whitened design and values, and the log determinant of the correlation matrix."""
    root = np.linalg.cholesky(np.exp(-abs(t[:, None] - t) / timescale))
    whitened = np.linalg.solve(root, np.column_stack([reference.design(t, 1), y]))
    return whitened[:, :-1], whitened[:, -1], 2 * np.log(np.diag(root)).sum()


@pytest.fixture(scope="module")
def wearable():
    return circxr.simulate(
        n_subjects=5, n_samples=60, rho=0.7, jitter=0.15, missing=0.2, noise_sd_spread=0.5, rng=0
    )


def test_ar1_is_reml_and_generalised_least_squares(wearable):
    subjects = reference.series(wearable.value).values()

    def deviance(log_timescale):
        total = 0
        for t, y in subjects:
            W, z, log_det = generalised(t, y, np.exp(log_timescale))
            rss = np.linalg.lstsq(W, z, rcond=None)[1][0]
            total += (len(y) - 3) * np.log(rss) + log_det + np.linalg.slogdet(W.T @ W)[1]
        return total

    fit = wearable.cosinor.fit_rts(noise="ar1")
    best = optimize.minimize_scalar(deviance, bounds=(-3, 3))
    # The maximum is interpolated; 0.0025 in deviance is a twentieth of a standard error.
    assert deviance(np.log(fit.noise_timescale.item())) - best.fun < 0.0025
    fits = []
    for t, y in subjects:
        W, z, _ = generalised(t, y, fit.noise_timescale.item())
        coef, (rss,), *_ = np.linalg.lstsq(W, z, rcond=None)
        fits.append((coef, rss / (len(y) - 3) * np.linalg.inv(W.T @ W)))
    beta, covariance = reference.second_stage(fits, "rts")
    assert_allclose(reference.parameters(fit), beta)
    assert_allclose(fit.covariance, covariance, rtol=1e-5)
    assert fit.residual_autocorrelation > 0.4 > 0.15 > abs(fit.whitened_autocorrelation)


def test_ar1_bootstrap_resamples_the_whitened_residuals(wearable):
    timescale = wearable.cosinor.fit_rts(noise="ar1").noise_timescale.item()
    roster = resolve(wearable, Selection()).roster
    whitened = [
        generalised(t, y, timescale)[:2] for t, y in reference.series(wearable.value).values()
    ]
    coefs = np.array([np.linalg.lstsq(W, z, rcond=None)[0] for W, z in whitened])
    amplitudes = np.hypot(coefs[:, 1], coefs[:, 2])[:, None]
    offered = coefs * np.where(np.arange(3) > 0, 1 - amplitudes.mean() / amplitudes, 1)
    fits = []
    for i, drawn in enumerate(streams.with_replacement(3, roster.key([0]), slice(0, 1), 5)[0]):
        W, z = whitened[i]
        residuals = z - W @ coefs[i]
        indices = streams.with_replacement(3, roster.key_of(i), slice(0, 1), len(z))[0]
        new = W @ offered[drawn] + (residuals - residuals.mean())[indices]
        coef, (rss,), *_ = np.linalg.lstsq(W, new, rcond=None)
        fits.append((coef, rss / (len(z) - 3) * np.linalg.inv(W.T @ W)))
    expected = reference.wald(*reference.second_stage(fits, "rts", lambda beta: beta[1]))
    ours = wearable.cosinor.test(noise="ar1", n_resamples=1, rng=3, keep_null=True)
    assert ours.null_statistic.item() == pytest.approx(expected, rel=1e-5)


def test_ar1_averages_samples_that_share_a_time():
    ds = study(n=24, missing=0.1)
    with xr.set_options(keep_attrs=True):
        twice = xr.concat([ds - 0.3, ds + 0.3], "time")
    xr.testing.assert_allclose(twice.cosinor.fit_rts(noise="ar1"), ds.cosinor.fit_rts(noise="ar1"))


def test_each_step_of_order_selection_is_the_test_of_its_harmonic():
    ds = study(sizes=(12, 12), n=24)
    result = ds.cosinor.select_order(rng=5)
    assert result.K == 2  # the study has two harmonics
    assert (result.stop_reason == "not significant").all()
    for k in (1, 2, 3):
        single = ds.cosinor.test(K=k, harmonics=k, rng=5)
        step = result.sel(estimator="rts", harmonic=k)
        assert_allclose(step.pvalue, single.pvalue.where(step.order + 1 >= k))
    assert result.pvalue.sel(harmonic=slice(4, None)).isnull().all()


def test_order_selection_says_which_limit_stopped_it():
    ds = circxr.simulate(amplitude=[3, 3, 3], n_samples=8, noise_sd=0.1, rng=0)
    limited = ds.cosinor.select_order(rng=0)
    assert limited.K == 3
    assert (limited.stop_reason == "limit of the data").all()
    assert "highest order that the sampling can support" in repr(limited.cosinor.summary())
    assert (ds.cosinor.select_order(max_K=1, rng=0).stop_reason == "limit requested").all()
    aliased = circxr.simulate(amplitude=[3, 3], times=np.arange(0, 72, 4), noise_sd=0.1, rng=0)
    assert (aliased.cosinor.select_order(rng=0).stop_reason == "limit of the data").all()


def test_period_scan_is_least_squares_at_each_period():
    ds = circxr.simulate(
        period=25.5, times=np.arange(0, 120, 3), kappa=0, missing=0.1, noise_sd=0.5, rng=0
    )
    scan = ds.cosinor.scan_period(n_resamples=99, rng=0)
    shares, weights = [], []
    for t, y in reference.series(ds.value).values():
        shares.append(
            [1 - reference.fit_subject(t, y, 1, p)[2].var() / y.var() for p in scan.period.values]
        )
        weights.append(len(y) - 1)
    assert_allclose(scan.subject_variance_explained, shares)
    assert_allclose(scan.variance_explained, np.average(shares, axis=0, weights=weights))
    assert scan.best_period == pytest.approx(25.5, abs=0.3)
    assert scan.pvalue == 0.01
