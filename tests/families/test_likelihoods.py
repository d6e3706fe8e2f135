"""Counts, yes or no and censored values, against other implementations and in hard cases."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats

from circxr._advice import AdviceError, AdviceWarning
from circxr.validation.calibration import real_records
from circxr.validation.calibration.families import Design

COUNTS = Design("count", 12, 12, 0.5, 0.8, trouble="exposure")
YES_OR_NO = Design("binary", 12, 24, 0.0, 1.5)
CENSORED = Design("normal", 12, 12, 0.0, 1.5, 0.4, "limits")
EACH = pytest.mark.parametrize("design", [COUNTS, YES_OR_NO, CENSORED], ids=lambda d: d.family)
POOLINGS = pytest.mark.parametrize("pooling", ["partial", "complete"])


def one(design, **changes):
    return Design(**vars(design) | changes).data(1, 0).isel(trial=0)


def columns(data, K=1):
    angles = np.outer(data.time.values, np.arange(1, K + 1)) * np.pi / 12
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(angles), -1)
    return sm.add_constant(waves)


def coefficients(fit):
    waves = (fit.amplitude * np.exp(-1j * fit.phase)).values
    return [fit.midline.item(), *np.column_stack([waves.imag, waves.real]).ravel()]


@pytest.mark.parametrize("K", [1, 2])
def test_counts_agree_with_statsmodels(K):
    data = one(COUNTS)
    fit = data.cosinor.fit_sts(K=K, **COUNTS.options("complete"))
    y, x, exposure = data.values.ravel(), columns(data, K), data.watched.values.ravel()
    family = sm.families.NegativeBinomial(alpha=fit.dispersion.item())
    theirs = sm.GLM(y, x, family, exposure=exposure).fit(tol=1e-12)
    assert_allclose(coefficients(fit), theirs.params, atol=1e-6)
    joint = sm.NegativeBinomial(y, x, exposure=exposure).fit(
        [*theirs.params, 1], disp=0, gtol=1e-7, maxiter=500
    )
    assert_allclose(fit.dispersion, joint.params[-1], atol=1e-5)


def test_counts_without_overdispersion_are_poisson():
    times = np.arange(20.0)
    data = xr.DataArray(np.round(np.exp(3 + np.cos(times * np.pi / 12))), {"time": times}, "time")
    fit = data.cosinor.fit_sts(family="count", pooling="complete")
    theirs = sm.GLM(data.values, columns(data), sm.families.Poisson()).fit(tol=1e-12)
    assert_allclose(coefficients(fit), theirs.params, atol=1e-6)


def test_yes_or_no_agrees_with_statsmodels():
    data = one(YES_OR_NO, n_subjects=90, n_samples=1)
    fit = data.astype(bool).cosinor.fit_sts(family="binary", pooling="complete")
    theirs = sm.GLM(data.values.ravel(), columns(data), sm.families.Binomial()).fit(tol=1e-12)
    assert_allclose(coefficients(fit), theirs.params, atol=1e-6)
    assert_allclose(fit.midline_se, theirs.bse[0], rtol=1e-5)


def test_the_censored_fit_maximises_its_likelihood():
    data = one(CENSORED)
    data = data.clip(max=1.5).assign_coords(y_censored=data.y_censored + (data > 1.5))
    y, x, side = data.values.ravel(), columns(data), data.y_censored.values.ravel()

    def deviance(p):
        z = (y - x @ p[:3]) / np.exp(p[3])
        return -np.where(side == 0, stats.norm.logpdf(z) - p[3], stats.norm.logcdf(-side * z)).sum()

    best = optimize.minimize(deviance, np.zeros(4), jac="3-point", tol=1e-9).x
    fit = data.cosinor.fit_sts(pooling="complete")
    assert_allclose([*coefficients(fit), np.log(fit.dispersion.item()) / 2], best, atol=1e-5)
    assert fit.n_censored == np.count_nonzero(side)


@pytest.mark.parametrize(
    ("design", "theirs", "errors"),
    [  # glmmTMB(y ~ s + c + (s + c | subject)), as benchmarks/families.py calls it
        (Design("count", 30, 12, 1.0, 0.8), [1.0788, 0.5266, 0.0409], [0.0913, 0.0889, 0.09]),
        (Design("binary", 30, 24, 0.0, 1.5), [0.332, 0.9983, 0.0064], [0.1302, 0.184, 0.2307]),
    ],
)
def test_mean_curves_agree_with_glmmtmb(design, theirs, errors):
    fit = one(design).cosinor.fit_sts(**design.options("partial"))
    assert (np.abs(np.subtract(coefficients(fit), theirs)) < 0.2 * np.array(errors)).all()


@POOLINGS
def test_a_value_above_a_very_low_limit_is_as_good_as_missing(pooling):
    data = one(CENSORED, censored=0.0, trouble="").drop_vars("y_censored")
    lost = (data.subject == 0) & (data.sample == 0)
    marked = data.where(~lost, -9).assign_coords(y_censored=lost.astype("int8"))
    ours, plain = (own.cosinor.fit_sts(pooling=pooling) for own in (marked, data.where(~lost)))
    assert ours.attrs["censored_values"] == "modelled"
    assert_allclose(coefficients(ours), coefficients(plain), atol=1e-3)
    assert_allclose(ours.amplitude_se, plain.amplitude_se, rtol=0.02)


@pytest.mark.parametrize(
    "design",
    [
        Design("count", 20, 12, np.log(8), 0.6),
        Design("binary", 30, 24, 0.0, 1.5),
        Design("normal", 20, 12, 0.0, 1.5, 0.6),
    ],
    ids=lambda design: design.family,
)
def test_the_typical_amplitude_is_not_attenuated(design):
    fit = design.data(80, 0).cosinor.fit_rts(**design.options("partial"))
    assert (fit.failure == "").all()
    assert_allclose(fit.amplitude.mean(), design.amplitude, rtol=0.07)
    assert_allclose(fit.amplitude_se.mean(), fit.amplitude.std(), rtol=0.25)


@pytest.mark.parametrize(
    "design",
    [
        Design("count", 10, 12, -1.0, 0, 0, "bursts"),
        Design("count", 10, 12, 0.0, 0, 0, "exposure"),
        Design("binary", 10, 24, 0.0, 0, 0, "runs"),
        Design("normal", 15, 12, 0.0, 0, 0.3, "limits"),
    ],
    ids=lambda design: design.trouble,
)
@pytest.mark.filterwarnings("ignore:The residuals of the study contradict")
def test_false_rhythms(design):
    test = design.data(100, 0).cosinor.test("rhythmic", **design.options("partial"))
    assert (test.pvalue <= 0.05).mean() < 0.05 + 3 * 0.022


def test_rhythms_that_peak_all_round_the_clock_are_found():
    times, rng = np.arange(24.0), np.random.default_rng(0)
    rates = np.exp(1 + np.cos(np.pi * (times - 2 * np.arange(12)[:, None]) / 12))
    data = xr.DataArray(rng.poisson(rates), {"time": times}, ("subject", "time"))
    assert data.cosinor.test("rhythmic", family="count", pooling="partial").pvalue < 1e-6


@EACH
@POOLINGS
def test_chunks_order_and_other_features_change_nothing(design, pooling):
    data = Design(**vars(design) | {"n_cohorts": 2, "n_subjects": 7}).data(3, 0)
    data = data.assign_coords(subject=np.arange(14), trial=np.arange(3))
    data[1, 0], data[2, :, 3], options = np.nan, np.nan, design.options(pooling)
    whole = data.cosinor.differences(**options)
    shuffled = data.isel(subject=slice(None, None, -1), sample=slice(None, None, -1))
    lazy = shuffled.chunk(subject=5, trial=2, sample=7).cosinor.differences(**options)
    assert lazy.amplitude_difference.chunks
    for name in ("amplitude_difference", "peak_time_difference_se"):
        assert_allclose(lazy[name], whole[name], rtol=1e-5)


@POOLINGS
def test_pairs_and_clusters(pooling):
    """Identical conditions differ by nothing, and copies of subjects add no evidence."""
    data = one(COUNTS).assign_coords(subject=np.arange(12))
    options = COUNTS.options(pooling)
    twice = xr.concat([data, 2 * data], pd.Index(["a", "b"], name="cohort"))
    paired, apart = (twice.cosinor.differences(paired=p, **options) for p in (True, False))
    assert paired.midline_difference_se < 0.6 * apart.midline_difference_se
    copies = xr.concat([data] * 3, "subject").assign_coords(
        subject=np.arange(36), cage=("subject", np.arange(36) % 12)
    )
    caged, plain = (
        copies.cosinor.fit_sts(cluster="cage", **options),
        data.cosinor.fit_sts(**options),
    )
    assert_allclose(caged.midline_se, plain.midline_se, rtol=0.1)


def test_a_subject_without_events_is_ordinary():
    data = one(COUNTS)
    data[:2] = 0
    fit = data.cosinor.fit_rts(**COUNTS.options("partial"))
    assert (fit.n_subjects, fit.failure) == (12, "")
    assert set(np.argsort(fit.subject_midline.values)[:2]) == {0, 1}


@POOLINGS
def test_perfect_separation_is_ordinary(pooling):
    times, bedtimes = np.arange(24.0), np.array([22, 23, 23, 23, 24, 23, 22, 24])[:, None]
    bedtimes = bedtimes if pooling == "partial" else np.full((8, 1), 23)
    asleep = xr.DataArray((times - bedtimes) % 24 < 8, {"time": times}, ("subject", "time"))
    found = asleep.cosinor.findings(family="binary", pooling=pooling)
    assert found.separation
    assert found.rhythm_pvalue < 1e-4
    assert_allclose(found.peak_time, 2.5, atol=0.1)
    assert "has no finite estimate" in " ".join(repr(found).split())


@POOLINGS
def test_what_cannot_be_fitted_says_why(pooling):
    data = CENSORED.data(3, 0)
    data["y_censored"][1] = -1
    data["y_censored"][2, :, 2:] = -1
    failures = data.cosinor.fit_sts(pooling=pooling).failure.values.tolist()
    assert failures == ["", "too few times", "too few times"]
    with pytest.raises(AdviceError, match="values that vary"):
        (0 * one(COUNTS)).cosinor.fit_sts(**COUNTS.options(pooling))


def test_one_sample_a_subject_gives_no_typical_subject():
    with pytest.raises(AdviceError, match="only the mean curve"):
        one(YES_OR_NO, n_subjects=90, n_samples=1).cosinor.fit_rts(**YES_OR_NO.options("partial"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pooling": "none"}, "partial or complete pooling"),
        ({"noise": "ar1"}, "no noise model"),
        ({"trend": 1}, "no drift"),
        ({"inference": "permutation"}, "must be one of 'f'"),
        ({"inference": "bootstrap"}, "must be one of 'f'"),
        ({"family": "poisson"}, "'count', 'binary'"),
        ({"family": "binary", "exposure": None}, "must be 1 or 0"),
        ({"family": "normal"}, "exposure is for counts"),
        ({"exposure": "hours"}, "Choose from: .*watched"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ValueError, match=words):
        one(COUNTS, n_cohorts=2).cosinor.test(
            "equal_rhythms", **COUNTS.options("partial") | options
        )


def test_values_and_exposures_that_counts_cannot_have():
    data, options = one(COUNTS), COUNTS.options("partial")
    with pytest.raises(AdviceError, match="whole numbers"):
        (data / 3).cosinor.fit_rts(**options)
    unwatched = data.assign_coords(watched=data.watched.where(data.sample > 0, 0))
    with pytest.raises(AdviceError, match="not above 0"):
        unwatched.cosinor.fit_rts(**options)
    fit = unwatched.where(data.sample > 0, 0).cosinor.fit_rts(**options)
    assert (fit.subject_n_samples == 11).all()


def test_calls_that_cannot_use_limits_say_so():
    data = one(CENSORED)
    with pytest.warns(AdviceWarning, match="taken to equal it"):
        fit = data.cosinor.fit_rts()
    assert fit.attrs["censored_values"] == "taken to equal their limits"
    assert "taken to equal it" in " ".join(repr(fit.cosinor.summary()).split())
    assert_allclose(fit.amplitude, data.drop_vars("y_censored").cosinor.fit_rts().amplitude)


def test_marks_follow_variables_into_features():
    data = one(CENSORED)
    both = xr.Dataset({"y": data, "plain": data}).to_dataarray("feature")
    fit = both.cosinor.fit_rts(pooling="partial")
    assert fit.n_censored.values.tolist() == [np.count_nonzero(data.y_censored), 0]
    for name, alone in (("y", data), ("plain", data.drop_vars("y_censored"))):
        expected = alone.cosinor.fit_rts(pooling="partial").amplitude
        assert_allclose(fit.amplitude.sel(feature=name), expected, rtol=1e-3)


def test_residuals_are_on_the_scale_of_the_counts():
    data = one(COUNTS).assign_coords(subject=np.arange(12))
    fit = data.cosinor.fit_sts(**COUNTS.options("complete"))
    expected = data.watched * np.exp(columns(data) @ coefficients(fit)).reshape(data.shape)
    assert_allclose(data.cosinor.residuals(fit).transpose(*data.dims), data - expected, atol=1e-9)


def test_real_activity_cut_at_a_threshold(real_data):
    rest = real_records.at_rest(real_data / "studies", 2)
    assert max(real_records.false_alarms(rest, 40, np.random.default_rng(0))) < 0.05 + 3 * 0.035
