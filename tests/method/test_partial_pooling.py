"""Partial pooling against statsmodels' MixedLM, quadrature, and a loop that refits."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import integrate, linalg, optimize, stats

from circxr.core.subjects.pooling import reml
from circxr.core.subjects.pooling.lengths import expected_lengths
from circxr.core.subjects.pooling.mixed_model import Likelihood, Pattern, Reduced
from circxr.core.subjects.pooling.posteriors import Posteriors
from tests import reference
from tests.studies import curves, study

PARTIAL = {"pooling": "partial"}


def cohort(n_subjects, n_samples, missing=0.0, K=1, sd=0.6, seed=0):
    """Normal coefficients with the SD ``sd``, in noise of SD 0.5."""
    rng, time = np.random.default_rng(seed), np.arange(n_samples) * 24 / n_samples
    coef = rng.normal([5, 1.2, -0.8, 0.4, 0.3][: 2 * K + 1], sd, (n_subjects, 2 * K + 1))
    values = coef @ reference.design(time, K).T + rng.normal(0, 0.5, (n_subjects, n_samples))
    values[:, 1:][rng.random((n_subjects, n_samples - 1)) < missing] = np.nan
    return xr.DataArray(values, {"subject": np.arange(n_subjects), "time": time}, name="y")


def mixed_lm(data, K=1):
    """The peer's fit, and its posterior means."""
    subject, t, y = reference.long_form(data, None)
    W = reference.design(t, K)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of any small variance
        model = sm.MixedLM(y, W, subject, W)
        peer = model.fit(method="bfgs", gtol=1e-7, maxiter=500)
        if np.linalg.eigvalsh(peer.cov_re)[0] < 1e-3:  # its gradients stall near a singular D
            peer = model.fit(method="powell", xtol=1e-8, ftol=1e-13)
    means = [peer.fe_params + np.asarray(own) for own in peer.random_effects.values()]
    return peer, np.array(means)


def posteriors(data, mean, spread, noise, K=1):
    """Each subject's posterior mean and covariance, from the joint normal of their samples."""
    for t, y in reference.series(data).values():
        W = reference.design(t, K)
        gain = spread @ W.T @ np.linalg.inv(W @ spread @ W.T + noise * np.eye(len(t)))
        yield mean + gain @ (y - W @ mean), spread - gain @ W @ spread


def subject_coefficients(fit):
    amplitude, phase = fit.subject_amplitude.values, fit.subject_phase.values
    pairs = np.stack([-amplitude * np.sin(phase), amplitude * np.cos(phase)], axis=2)
    return np.column_stack([fit.subject_midline, pairs.reshape(len(pairs), -1)])


@pytest.mark.parametrize(
    ("design", "K"),
    [
        ({"n_subjects": 20, "n_samples": 12}, 1),
        ({"n_subjects": 25, "n_samples": 12, "missing": 0.65}, 1),
        ({"n_subjects": 20, "n_samples": 14, "missing": 0.3, "K": 2}, 2),
        ({"n_subjects": 15, "n_samples": 12, "missing": 0.3, "sd": [1, 0, 0]}, 1),
    ],
    ids=["balanced", "ragged", "two harmonics", "singular"],
)
def test_is_the_mixed_model_of_statsmodels(design, K):
    data = cohort(**design)
    (peer, means), fit = mixed_lm(data, K), data.cosinor.fit_sts(K=K, **PARTIAL)
    assert fit.random_effects == "unstructured"
    assert fit.n_subjects == design["n_subjects"]
    assert_allclose(reference.linear(reference.parameters(fit)), peer.fe_params, atol=1e-4)
    assert_allclose(subject_coefficients(fit), means, atol=1e-4)


def test_few_subjects_vary_by_harmonic():
    data = cohort(8, 14, missing=0.3, K=2)
    subject, t, y = reference.long_form(data, None)
    W, same = reference.design(t, 2), subject[:, None] == subject

    def model(x):
        root = linalg.block_diag(x[0], [[x[1], 0], [x[2], x[3]]], [[x[4], 0], [x[5], x[6]]])
        V = W @ root @ root.T @ W.T * same + x[7] ** 2 * np.eye(len(y))
        weighted = np.linalg.solve(V, W)
        mean = np.linalg.solve(W.T @ weighted, weighted.T @ y)
        deviance = np.linalg.slogdet(V)[1] + np.linalg.slogdet(W.T @ weighted)[1]
        deviance += (y - W @ mean) @ np.linalg.solve(V, y - W @ mean)
        return deviance, mean, root @ root.T, x[7] ** 2

    best = optimize.minimize(lambda x: model(x)[0], np.full(8, 0.5)).x
    fit = data.cosinor.fit_sts(K=2, **PARTIAL)
    assert fit.random_effects == "by harmonic"
    expected = [mean for mean, _ in posteriors(data, *model(best)[1:], K=2)]
    assert_allclose(subject_coefficients(fit), expected, atol=1e-4)


def test_subjects_errors_are_those_of_hendersons_equations():
    data = cohort(12, 10, missing=0.4)
    (peer, means), (subject, t, _) = mixed_lm(data), reference.long_form(data, None)
    W = reference.design(t, 1)
    X = np.hstack([W, *(W * (subject == s)[:, None] for s in range(12))])
    prior = linalg.block_diag(np.zeros((3, 3)), *[np.linalg.inv(peer.cov_re)] * 12)
    covariance = np.linalg.inv(X.T @ X / peer.scale + prior)
    radial = means * [0, 1, 1] / np.hypot(means[:, 1], means[:, 2])[:, None]
    rows = np.hstack([radial, linalg.block_diag(*radial)])
    found = data.cosinor.fit_sts(**PARTIAL).subject_amplitude_se.squeeze()
    assert_allclose(found, np.sqrt(np.diag(rows @ covariance @ rows.T)), rtol=1e-3)


def by_quadrature(mean, covariance):
    """E‖x‖ and E x/‖x‖, since a length is half the integral of |x·u| over half a turn."""

    def along(angle):
        u = np.array([np.cos(angle), np.sin(angle)])
        centre, sd = mean @ u, np.sqrt(u @ covariance @ u + 1e-30)
        sign = 2 * stats.norm.cdf(centre / sd) - 1
        return np.array([centre * sign + 2 * sd * stats.norm.pdf(centre / sd), *(sign * u)]) / 2

    return integrate.quad_vec(along, 0, np.pi, epsabs=1e-7)[0]


@pytest.mark.parametrize(
    ("mean", "covariance"),
    [
        ([0.0, 0.0], [[1.0, 0.0], [0.0, 1.0]]),
        ([1.0, -2.0], [[1.0, 0.6], [0.6, 2.0]]),
        ([0.5, 1.0], [[1.0, -1.0], [-1.0, 1.0]]),
        ([30.0, 4.0], [[0.01, 0.0], [0.0, 0.02]]),
    ],
)
def test_expected_length_and_direction(mean, covariance):
    mean, covariance = np.array(mean), np.array(covariance)
    found = expected_lengths(mean[:, None], covariance[..., None])
    direction = found.axes[..., 0].T @ found.first[:, 0]
    assert_allclose([found.length[0], *direction], by_quadrature(mean, covariance), 2e-4, 2e-4)


def test_derivatives_of_the_expected_length():
    mean, covariance = np.array([[0.7], [-1.1]]), np.array([[1.0, 0.4], [0.4, 0.6]])[..., None]
    found = expected_lengths(mean, covariance)
    for axis, step in enumerate(found.axes * 1e-4):
        ahead, behind = (expected_lengths(mean + h, covariance) for h in (step, -step))
        assert_allclose((ahead.first - behind.first) / 2e-4, found.second[axis], atol=1e-4)
        assert_allclose((ahead.second - behind.second) / 2e-4, found.third[axis], atol=1e-4)


def test_the_typical_subject_is_read_from_the_posteriors():
    data = cohort(14, 10, missing=0.5, sd=0.8)
    peer, _ = mixed_lm(data)
    mean, spread = peer.fe_params, np.asarray(peer.cov_re)
    own = [(m[1:], C[1:, 1:]) for m, C in posteriors(data, mean, spread, peer.scale)]
    cloud = np.mean([C + np.outer(m - mean[1:], m - mean[1:]) for m, C in own], axis=0)
    normal, posterior = by_quadrature(mean[1:], cloud), np.mean([by_quadrature(*p) for p in own], 0)
    seen = np.mean([(1 - np.trace(C) / np.trace(spread[1:, 1:])) ** 3 for _, C in own])
    amplitude, sine, cosine = posterior
    amplitude += max(amplitude - normal[0], 0) * (1.05 / (seen + 0.05) - 1)
    fit = data.cosinor.fit_rts(**PARTIAL).squeeze()
    expected = mean[0], amplitude, np.arctan2(-sine, cosine), np.hypot(sine, cosine)
    assert_allclose([fit.midline, fit.amplitude, fit.phase, fit.phase_coherence], expected, 3e-4)


@pytest.mark.parametrize("method", ["fit_sts", "fit_rts"])
@pytest.mark.parametrize(("n_samples", "missing"), [(4, 0.0), (12, 0.0), (12, 0.6)])
def test_standard_errors_are_the_jackknifes(method, n_samples, missing):
    n = 150
    data = cohort(n, n_samples, missing, sd=[0.8, 0.5, 0.7])
    others = xr.DataArray(~np.eye(n, dtype=bool), dims=("left_out", "subject"))
    fit, refits = (getattr(d.cosinor, method)(**PARTIAL) for d in (data, data.where(others)))
    # Coherence is the furthest from linear, where the two kinds of error part.
    tolerances = {"midline": 0.03, "amplitude": 0.03, "phase": 0.03, "phase_coherence": 0.08}
    for name, rtol in tolerances.items():
        jackknife = refits[name].std("left_out") * np.sqrt(n - 1)
        assert_allclose(fit[f"{name}_se"], jackknife, rtol, err_msg=name)


def test_a_balanced_mean_curve_is_the_population_mean_cosinor():
    ds = study((9, 12))
    found, expected = ds.cosinor.fit_sts(**PARTIAL), ds.cosinor.fit_sts(variance="between")
    for name in ("midline_ci", "amplitude_ci", "peak_time_ci", "df"):
        assert_allclose(found[name], expected[name], rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"trend": 1}, {"noise": "ar1"}, {"noise": "spectral"}])
def test_with_rich_data_it_is_the_unpooled_fit(options):
    data = cohort(15, 400).assign_coords(time=lambda d: d.time + 24 * (np.arange(400) % 5))
    data = data.sortby("time")
    found = data.cosinor.fit_rts(**PARTIAL, **options)
    expected = data.cosinor.fit_rts(variance="between", **options)
    for name in ("midline", "amplitude", "phase", "phase_coherence"):
        assert_allclose(found[name], expected[name], rtol=0.01)
        assert_allclose(found[f"{name}_se"], expected[f"{name}_se"], rtol=0.06)


@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_a_harmonic_that_noiseless_curves_lack_has_no_amplitude(missing):
    gaps = np.where(np.random.default_rng(0).random((7, 12)) < missing, np.nan, 0.0)
    data = curves(np.arange(1.0, 8.0), np.linspace(0, 1, 7), noise=gaps)
    fit = data.cosinor.fit_rts(K=2, **PARTIAL)
    assert_allclose(fit.amplitude, [4, 0], atol=1e-4)
    assert fit.amplitude_se.sel(harmonic=2) < 1e-4


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(reml, "MOST_STEPS", 1)
    data = cohort(12, 10, missing=0.4)
    with pytest.raises(ValueError, match=r"did not converge.*pooling='complete'"):
        data.cosinor.fit_rts(**PARTIAL)
    lazy = data.expand_dims(gene=2).chunk(gene=1).cosinor.fit_sts(**PARTIAL).compute()
    assert (lazy.failure == "not converged").all()
    assert lazy.amplitude.isnull().all()
    assert lazy.subject_amplitude.isnull().all()


def test_the_test_of_a_rhythm_when_no_subject_can_be_fitted_alone():
    """With the same three times for all, it is a weighted sum of within-subject contrasts."""
    data = cohort(8, 3)
    waves, centred = reference.design(data.time.values, 1)[:, 1:], data - data.mean("time")
    variance = data.var("time", ddof=1).values
    weight = 6 / (2 * variance + 4 * variance.mean())
    score = weight @ centred.values @ waves
    statistic = score @ np.linalg.solve((weight**2 @ variance) * waves.T @ waves, score)
    hotelling = data.cosinor.test(method="sts", **PARTIAL).pvalue.item()
    expected = min(stats.chi2.sf(statistic, 2) / 0.9, hotelling / 0.1)
    assert_allclose(data.cosinor.test("rhythmic", **PARTIAL).pvalue, expected)


def test_a_rhythm_is_found_though_peaks_scatter_all_round_the_cycle():
    data = cohort(10, 12, sd=1.5)
    flat = data - data.mean("subject")
    assert flat.cosinor.test("rhythmic", **PARTIAL).pvalue < 1e-6
    assert flat.cosinor.test("zero_amplitudes", method="sts", **PARTIAL).pvalue > 0.99


def test_a_subjects_weight_sets_their_error_and_the_degrees_of_freedom():
    data = cohort(12, 10, missing=0.4)
    (peer, _), precision, scores = mixed_lm(data), [], []
    for t, y in reference.series(data).values():
        W = reference.design(t, 1)
        weighted = np.linalg.solve(W @ peer.cov_re @ W.T + peer.scale * np.eye(len(t)), W)
        precision.append(W.T @ weighted)
        scores.append(weighted.T @ (y - W @ peer.fe_params))
    inverse = np.linalg.inv(sum(precision))
    leverage = np.array([np.trace(inverse @ own) / 3 for own in precision])
    without_each = scores @ inverse[0] / (1 - leverage)
    fit = data.cosinor.fit_sts(**PARTIAL)
    assert_allclose(fit.midline_se, np.sqrt(11) * without_each.std(), rtol=1e-4)
    assert_allclose(fit.df, (leverage**2).sum() ** 2 / (leverage**4).sum() - 1, rtol=1e-4)
    residuals = data.cosinor.residuals(fit)
    assert_allclose(fit.subject_residual_sd, np.sqrt((residuals**2).mean("time")))
    turns = np.exp(1j * data.time * np.pi / 12).where(data.notnull())
    assert_allclose(fit.subject_time_clustering, abs(turns.mean("time")), atol=1e-12)


def balanced_model(spread, R, n):
    """``n`` subjects with the design ``R``, no residuals, and noise of variance 1."""
    zeros, pattern = np.zeros((n, 1)), Pattern.full(3)
    design, values = np.tile(R[..., None, None], (n, 1)), np.zeros((3, n, 1))
    data = Reduced(design, values, values == 0, zeros, zeros)
    return Likelihood(data, pattern, np.append(pattern.pack(spread), 1.0)[:, None])


def test_the_information_of_a_balanced_study_is_that_of_reml():
    R, spread = np.triu(np.arange(1.0, 10).reshape(3, 3)) / 4, np.eye(3) + 0.2
    model, X = balanced_model(spread, R, 4), np.tile(R, (4, 1))
    inverse = np.kron(np.eye(4), np.linalg.inv(R @ spread @ R.T + np.eye(3)))
    P = inverse - inverse @ X @ np.linalg.solve(X.T @ inverse @ X, X.T @ inverse)
    steps = [R @ step @ R.T for step in model.pattern.unpack(np.eye(6)).T] + [np.eye(3)]
    slopes = [P @ np.kron(np.eye(4), step) for step in steps]
    expected = [[np.trace(a @ b) / 2 for a in slopes] for b in slopes]
    assert_allclose(model.information()[..., 0], expected, atol=1e-12)


def test_a_variance_at_zero_moves_a_third_as_much():
    model = balanced_model(np.diag([1.0, 1.0, 0.0]), np.eye(3), 4)
    held, free = Posteriors(model)._held_information(), model.information()
    assert_allclose(np.diag(held[..., 0]) / np.diag(free[..., 0]), [1, 1, 1, 1, 1, 3, 1])


def test_six_subjects_are_enough_for_six_covariances():
    found = study((5, 6)).cosinor.fit_sts(**PARTIAL).random_effects
    assert list(found) == ["by harmonic", "unstructured"]


def test_with_a_trend_a_longer_record_still_counts_for_more():
    data = cohort(15, 200).assign_coords(time=lambda d: d.time + 24 * (np.arange(200) % 5))
    data = data.where((data.subject > 6) | xr.DataArray(np.arange(200) % 3 == 0, dims="time"))
    found, alone = (data.cosinor.fit_rts(trend=1, pooling=p) for p in ("partial", "none"))
    ratios = [
        fit.subject_amplitude_se[:7].mean() / fit.subject_amplitude_se[7:].mean()
        for fit in (found, alone)
    ]
    assert_allclose(*ratios, rtol=0.1)


def test_a_vague_peak_time_has_a_wider_interval_than_walds():
    fit = cohort(8, 12, sd=1.2).cosinor.fit_rts(**PARTIAL).squeeze()
    half = reference.wrap(fit.phase_ci.sel(bound="upper") - fit.phase)
    assert_allclose(np.sin(half), stats.t.ppf(0.975, 7) * fit.phase_se)


def test_with_one_sample_each_the_test_of_a_rhythm_is_a_robust_score_test():
    data = cohort(30, 10)
    data = data.where(data.subject % 10 == xr.DataArray(np.arange(10), dims="time"))
    _, t, y = reference.long_form(data, None)
    scores = reference.design(t, 1)[:, 1:] * (y - y.mean())[:, None]
    pvalue = stats.chi2.sf(reference.wald(scores.sum(axis=0), scores.T @ scores), 2)
    hotelling = data.cosinor.test(method="sts", **PARTIAL).pvalue.item()
    expected = min(pvalue / 0.9, hotelling / 0.1)
    assert_allclose(data.cosinor.test("rhythmic", **PARTIAL).pvalue, expected)


def test_subjects_who_can_all_be_fitted_alone_get_the_exact_test_of_a_rhythm():
    data = cohort(4, 8)
    assert_allclose(
        data.cosinor.test("rhythmic", **PARTIAL).pvalue, data.cosinor.test("rhythmic").pvalue
    )


def test_a_strong_rhythm_in_few_samples_is_beyond_doubt():
    rng = np.random.default_rng(0)
    time = rng.uniform(0, 24, (15, 3))
    values = 3 * np.cos(time * np.pi / 12) + rng.normal(0, 0.8, time.shape)
    data = xr.DataArray(values, {"time": (("subject", "sample"), time)}, ("subject", "sample"))
    assert data.cosinor.test("rhythmic", **PARTIAL).pvalue < 1e-5


def test_a_harmonic_is_tested_apart_from_the_others():
    test = cohort(12, 12).cosinor.test("rhythmic", K=2, harmonics=[2], **PARTIAL)
    assert test.pvalue > 0.01
    assert_allclose(test.pvalue, stats.chi2.sf(test.statistic, 4))


def test_a_covariate_that_decides_the_number_of_samples_has_its_slope_on_the_midline():
    rng, time = np.random.default_rng(0), np.arange(12) * 2.0
    age = rng.normal(size=60)
    wave = np.cos(time * np.pi / 12)
    values = age[:, None] * (1 + 0.3 * wave) + 2 * wave + rng.normal(0, 0.3, (200, 60, 1))
    values = values + rng.normal(size=values.shape)
    count = np.where(abs(age) > 0.7, 3, 12)
    values[rng.random(values.shape).argsort(axis=-1) >= count[:, None]] = np.nan
    coords = {"time": time, "age": ("subject", age)}
    data = xr.DataArray(values, coords, ("trial", "subject", "time"))
    fit = data.cosinor.fit_sts(pooling="partial", covariates="age")
    assert fit.midline_effect.mean() == pytest.approx(1, abs=0.025)
