"""Spectral noise: against a literal implementation, in simulation, and in real noise."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import circxr
from circxr.core.inference.rhythmic import rhythmic
from circxr.core.samples import Samples
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.fits import Exclusion
from circxr.validation.calibration import real_null, wearables
from circxr.validation.calibration.real_noise import fit_cohort


def fitted(values, times, K=1, trend=0):
    return fit_cohort([Samples.of(values, np.atleast_2d(times))], Curve(K, 24.0, "spectral", trend))


def test_the_level_is_the_periodogram_beside_the_harmonic():
    """With a sample in each bin, the method is a weighted mean of the Fourier transform's power."""
    t = np.arange(0, 168, 3.0)
    y = np.random.default_rng(0).standard_normal(len(t)).cumsum()
    power, side = abs(np.fft.rfft(y)) ** 2 / len(t), np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    weights = 1 + side / 7 / 2
    level, df = (
        np.average(power[7 + side], weights=weights),
        2 * weights.sum() ** 2 / (weights @ weights),
    )
    fits = fitted(y[None, None], t)
    covariance = (fits.variance * fits.unit_covariance)[1:, 1:, 0, 0]
    assert_allclose(covariance, np.eye(2) * 2 * level / len(t), atol=1e-12)
    assert fits.residual_df.item() == pytest.approx(df)
    _, pvalue = rhythmic(fits, np.array([0]), (1,))
    assert pvalue.item() == pytest.approx(stats.f.sf(power[7] / level, 2, df))


def designs():
    rng, hours = np.random.default_rng(0), np.arange(0, 24 * 7.0)
    return {
        "part cycles": hours[:85],
        "random times": np.sort(rng.uniform(0, 120, 90)),
        "daytime only": hours[(hours % 24 > 6) & (hours % 24 < 23)],
        "two visits": np.concatenate([hours[:60], 5000 + hours[:50]]),
        "replicates": np.repeat(hours[:96:3], 2),
    }


@pytest.mark.parametrize("design", designs())
def test_white_noise_has_its_level_at_any_times(design):
    """One series for each sample, with a 1 there: their mean is the expectation, exactly."""
    t = designs()[design]
    impulses = np.eye(len(t))[:, None]
    fits, ordinary = (
        fitted(impulses, t, 2, 1),
        fit_cohort([Samples.of(impulses, t[None])], Curve(2, 24.0, trend=1)),
    )
    expected = (fits.variance * fits.unit_covariance).sum(axis=-1)
    assert_allclose(expected, ordinary.unit_covariance[..., 0], atol=1e-10)


@pytest.mark.parametrize("design", designs())
@pytest.mark.parametrize("K", [1, 3])
def test_size_at_any_times(design, K):
    t, rng = designs()[design], np.random.default_rng(1)
    root = np.linalg.cholesky(np.exp(-abs(t - t[:, None]) / 4) + np.eye(len(t)))
    fits = fitted(rng.standard_normal((2000, 6, len(t))) @ root.T, t, K)
    for members in (np.arange(1), np.arange(6)):
        rate = (rhythmic(fits, members, tuple(range(1, K + 1)))[1] <= 0.05).mean()
        assert 0.015 < rate < 0.075  # the standard error is 0.005


def test_a_series_is_fitted_as_if_it_were_alone():
    rng, t = np.random.default_rng(0), np.arange(200.0)
    values = rng.standard_normal((3, 4, 200)).cumsum(axis=-1)
    values[(rng.random(values.shape) < 0.2) | (t > rng.uniform(60, 200, (3, 4, 1)))] = np.nan
    together = fitted(values, t, 2, 1)
    for feature, subject in np.ndindex(3, 4):
        seen = np.isfinite(values[feature, subject])
        alone = fitted(values[feature, subject, seen][None, None], t[seen], 2, 1)
        for name in ("coef", "unit_covariance", "residual_df", "midline_df"):
            own = getattr(together, name)[..., subject, feature]
            assert_allclose(own, getattr(alone, name)[..., 0, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("times", "exclusion"),
    [
        (np.arange(48.0), Exclusion.NONE),
        (np.arange(40.0), Exclusion.RECORD_TOO_SHORT),
        (np.append(np.arange(24.0), 500), Exclusion.RECORD_TOO_SHORT),
    ],
)
def test_two_cycles_are_needed(times, exclusion):
    values = np.random.default_rng(0).standard_normal((1, 1, len(times)))
    assert fitted(values, times).exclusion.item() == exclusion


def test_a_drift_needs_half_a_cycle_a_degree():
    values = np.random.default_rng(0).standard_normal((1, 1, 72))
    assert fitted(values, np.arange(72.0), trend=2).included
    assert not fitted(values, np.arange(72.0), trend=3).included


@pytest.mark.parametrize("hypothesis", ["rhythmic", "zero_amplitudes", "equal_rhythms"])
def test_chunks_change_nothing(hypothesis):
    ds = circxr.simulate(
        n_subjects={"a": 5, "b": 4},
        times=np.arange(0, 90, 2),
        amplitude=0.3,
        missing=0.1,
        n_trials=4,
        rng=0,
    ).compute()
    lazy, eager = (
        data.cosinor.test(hypothesis, K=2, noise="spectral", trend=1, n_resamples=99, rng=0)
        for data in (ds.chunk(subject=2, trial=3, time=20), ds)
    )
    assert lazy.pvalue.chunks
    xr.testing.assert_allclose(lazy.compute(), eager)


@pytest.mark.parametrize("section", ["spectral-power", "spectral-bootstrap"])
def test_calibration(section):
    for case in wearables.SECTIONS[section]():
        value, error = case.run(250)
        assert case.low - 3 * error <= value <= case.high + 3 * error, case


@pytest.fixture(scope="module")
def recordings(real_data):
    return real_null.sources(real_data)


@pytest.mark.parametrize("lost", [0.0, 0.2])
@pytest.mark.parametrize("cycles", real_null.CYCLES)
def test_few_false_rhythms_in_real_noise(recordings, cycles, lost):
    """The study of docs/validation/wearables.md, with fewer stretches and the periods pooled."""
    rng = np.random.default_rng(0)
    for source in recordings.values():
        fits = [
            fit_cohort(list(source.stretches(p * cycles, 12, lost, rng)), Curve(1, p, "spectral"))
            for p in real_null.PERIODS
        ]
        for size in (1, real_null.GROUP):
            assert np.mean([real_null.false_rhythms(f, size, rng)[0] for f in fits]) <= 0.075


def test_a_rhythm_in_real_noise_is_recovered(recordings):
    rng = np.random.default_rng(0)
    plain, debiased = real_null.amplitude_bias(recordings["Depresjon, hours"], 17, 3, 100, rng)
    assert abs(debiased[0]) < 0.05 < plain[0]


@pytest.mark.parametrize("noise", ["independent", "ar1"])
@pytest.mark.parametrize("source", ["Psykose, minutes", "Psykose, 10 minutes"])
def test_real_noise_contradicts_the_simpler_models(recordings, source, noise):
    rng = np.random.default_rng(0)
    fits = fit_cohort(list(recordings[source].stretches(168, 1, 0.0, rng)), Curve(1, 17, noise))
    assert real_null.caught(fits, 24, rng)[0] > 0.95


def test_binned_ar1_is_least_squares_on_means_with_ar1_errors():
    """With K = 2 and a period of 12 hours, a stretch is 15 minutes."""
    times = np.arange(0, 10, 1 / 20)
    ds = circxr.simulate(n_subjects=4, times=times, period=12, rho=0.9, white_sd=1, rng=0)
    means, how = ds.value.reset_coords(drop=True).coarsen(time=5).mean(), {"K": 2, "period": 12}
    ours, ar1 = (
        ds.cosinor.fit_rts(noise="binned_ar1", **how),
        means.cosinor.fit_rts(noise="ar1", **how),
    )
    np.testing.assert_allclose(ours.amplitude, means.cosinor.fit_rts(**how).amplitude)

    t = means.time.values
    waves = [f(2 * np.pi * k * t / 12) for k in (1, 2) for f in (np.sin, np.cos)]
    weights = np.linalg.pinv(np.column_stack([np.ones(len(t)), *waves]))[1:3]
    covariance = weights @ np.exp(-abs(t[:, None] - t) / ar1.noise_timescale.item()) @ weights.T
    radial = weights @ means.values[0]
    se = np.sqrt(radial @ covariance @ radial / (radial @ radial)) * ar1.subject_residual_sd[0]
    np.testing.assert_allclose(ours.subject_amplitude_se[0, 0], se)
