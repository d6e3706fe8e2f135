"""Several cohorts, pairs, covariates and effect sizes, against SciPy and plain regression."""

import math

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from tests import reference
from tests.studies import curves, study

BETWEEN = {"variance": "between"}
CLASSICAL = BETWEEN | {"method": "sts", "inference": "f"}


def column(ds, cohort, j):
    return np.array([reference.polar(fit[0])[j] for fit in reference.fit_cohort(ds.y, cohort, 1)])


def test_three_cohorts_wald_in_any_order():
    ds = study(sizes=(6, 7, 9))
    stages = [
        reference.second_stage(reference.fit_cohort(ds.y, c, 1), "rts", lambda b: b[1:])
        for c in "abc"
    ]
    weights = [np.linalg.inv(covariance) for _, covariance in stages]
    common = np.linalg.solve(
        sum(weights), sum(w @ v for w, (v, _) in zip(weights, stages, strict=True))
    )
    expected = sum(reference.wald(value - common, covariance) for value, covariance in stages)
    for order in ("abc", "cab"):
        ours = ds.cosinor.test("equal_rhythms", inference="chi2", cohorts=list(order))
        assert_allclose(
            [ours.statistic, ours.df, ours.pvalue],
            [expected, 4, stats.chi2.sf(expected, 4)],
            rtol=1e-6,
        )


def test_comparing_phases_across_the_wrap():
    ds = study(sizes=(6, 7, 9))
    statistics = [
        ds.assign_coords(time=ds.time + shift)
        .cosinor.test("equal_phases", inference="chi2")
        .statistic
        for shift in np.arange(0, 24, 0.5)
    ]
    assert_allclose(statistics, statistics[0])


def test_classical_tests_are_anova_and_manova():
    ds = study(sizes=(6, 7, 9), uneven=True)
    anova = stats.f_oneway(*(column(ds, c, 0) for c in "abc"))
    ours = ds.cosinor.test("equal_midlines", **CLASSICAL)
    assert_allclose([ours.statistic, ours.pvalue], anova)
    groups = [np.array([fit[0][1:] for fit in reference.fit_cohort(ds.y, c, 1)]) for c in "abc"]
    within = sum(np.cov(group.T) * (len(group) - 1) for group in groups)
    wilks = np.linalg.det(within) / np.linalg.det(np.cov(np.concatenate(groups).T) * 21)
    F = (1 / np.sqrt(wilks) - 1) * (22 - 3 - 1) / (3 - 1)  # exact for two variables
    assert_allclose(ds.cosinor.test("equal_rhythms", **CLASSICAL).pvalue, stats.f.sf(F, 4, 36))


def test_pairwise_follow_ups_are_the_single_tests_with_holm():
    ds = study(sizes=(6, 7, 9))
    result = ds.cosinor.test("equal_midlines", pairwise=True, rng=1)
    assert list(result.pair) == ["b - a", "c - a", "c - b"]
    single = [
        ds.cosinor.test("equal_midlines", cohorts=list(pair), rng=1).pvalue
        for pair in ("ab", "ac", "bc")
    ]
    assert_allclose(result.pvalue, single)
    holm = np.minimum(np.maximum.accumulate(np.sort(single) * [3, 2, 1]), 1)
    assert_allclose(result.pvalue_adjusted[np.argsort(single)], holm)


def test_differences_are_welch_intervals():
    ds = study(uneven=True)
    ours = ds.cosinor.differences(**BETWEEN).squeeze()
    for j, name in enumerate(["midline", "amplitude"]):
        welch = stats.ttest_ind(column(ds, "b", j), column(ds, "a", j), equal_var=False)
        assert_allclose(ours[f"{name}_difference_ci"], welch.confidence_interval())


def test_peak_time_difference_takes_the_short_way_round_midnight():
    noise = np.resize([0.1, -0.1], 12)
    early, late = (curves([1, 2, 3], -np.pi * peak / 12, noise=noise) for peak in (23, 1.5))
    data = xr.concat([early, late], "cohort")
    ours = data.cosinor.differences(paired=False).squeeze()
    assert ours.peak_time_difference == pytest.approx(2.5)
    assert ours.peak_time_difference_ci[0] < 2.5 < ours.peak_time_difference_ci[1]


def test_crossover_is_the_paired_t_test_on_complete_pairs():
    ds = study(sizes=(9, 7), paired=True, uneven=True)
    paired = stats.ttest_rel(column(ds, "b", 0), column(ds, "a", 0)[:7])
    with pytest.warns(UserWarning, match="so few subjects"):
        ours = ds.cosinor.test("equal_midlines", paired=True, inference="chi2", **BETWEEN)
    assert ours.statistic == pytest.approx(paired.statistic**2)
    assert list(ours.n_subjects) == [7, 7]
    assert list(ours.subject_exclusion.sel(cohort="a")[6:]) == ["", "unpaired", "unpaired"]
    assert ds.cosinor.test("equal_midlines", paired=True, **CLASSICAL).pvalue == pytest.approx(
        paired.pvalue
    )
    amplitude = stats.ttest_rel(column(ds, "b", 1), column(ds, "a", 1)[:7]).confidence_interval()
    assert_allclose(
        ds.cosinor.differences(paired=True, **BETWEEN).amplitude_difference_ci.squeeze(), amplitude
    )


@pytest.fixture
def aged():
    rng = np.random.default_rng(0)
    ds = study(sizes=(11, 13), uneven=True)
    return ds.assign_coords(
        age=("subject", rng.normal(40, 9, 24) + np.arange(24)),
        sex=("subject", rng.choice(["f", "m"], 24)),
    )


@pytest.mark.parametrize(("j", "name"), [(0, "midline"), (1, "amplitude")])
def test_covariates_are_a_regression_with_a_variance_for_each_cohort(aged, j, name):
    y, second = np.concatenate([column(aged, c, j) for c in "ab"]), np.arange(24) >= 11
    x = np.column_stack([aged.age, aged.sex == "m"])
    X = np.column_stack([~second, second, x - x.mean(axis=0)])
    pseudo = np.linalg.pinv(X)
    coef, free = pseudo @ y, 1 - np.diag(X @ pseudo)
    squares = (y - X @ coef) ** 2
    variances = np.where(second, *(squares[g].sum() / free[g].sum() for g in (second, ~second)))
    covariance = pseudo * variances @ pseudo.T

    options = BETWEEN | {"covariates": ["age", "sex"]}
    fit = aged.cosinor.fit_rts(**options).squeeze()
    assert list(fit.covariate) == ["age", "sex[m]"]
    assert_allclose([*fit[name], *fit[f"{name}_effect"]], coef)
    assert_allclose([*fit[f"{name}_se"], *fit[f"{name}_effect_se"]], np.sqrt(np.diag(covariance)))
    contrast = np.array([-1, 1, 0, 0])
    test = aged.cosinor.test(f"equal_{name}s", inference="chi2", **options)
    assert test.statistic == pytest.approx(
        (contrast @ coef) ** 2 / (contrast @ covariance @ contrast)
    )
    assert aged.cosinor.differences(**options)[f"{name}_difference"].item() == pytest.approx(
        contrast @ coef
    )


@pytest.mark.parametrize("method", ["fit_sts", "fit_rts"])
def test_effect_on_peak_time_across_midnight(method):
    age = np.linspace(20, 60, 30)
    data = curves(2.0, -np.pi / 12 * 0.02 * (age - 40), noise=np.resize([0.1, -0.1], 12))
    fit = getattr(data.assign_coords(age=("subject", age)).cosinor, method)(covariates="age")
    assert fit.peak_time_effect.item() == pytest.approx(0.02, rel=0.01)
    assert fit.amplitude_effect.item() == pytest.approx(0, abs=1e-10)


def test_a_missing_covariate_excludes_its_subject(aged):
    lacking = aged.assign_coords(age=aged.age.where(aged.subject != "s03"))
    fit = lacking.cosinor.fit_rts(covariates="age")
    assert fit.subject_exclusion.sel(cohort="a", subject="s03") == "no covariate"
    assert fit.subject_amplitude.sel(cohort="a", subject="s03").isnull()
    assert_allclose(
        fit.amplitude_ci,
        aged.drop_sel(subject="s03").cosinor.fit_rts(covariates="age").amplitude_ci,
    )


@pytest.mark.parametrize("method", ["sts", "rts"])
@pytest.mark.parametrize(
    "g",
    [
        lambda b: b[1] / b[0] - 0.2,
        lambda b: np.array([b[1] - 2 * b[3], np.cos(b[2])]),
        lambda b: math.hypot(b[1], b[3]) - 1,  # takes no arrays
        lambda b: np.sum(b[1::2]) - 1,  # takes arrays, but would sum over all of them
    ],
)
def test_own_g(g, method):
    ds = study(uneven=True, n=20, missing=0.1)
    (a, va), (b, vb) = (
        reference.second_stage(reference.fit_cohort(ds.y, c, 2), method, g) for c in "ab"
    )
    options = {"K": 2, "method": method, "inference": "chi2"}
    assert_allclose(
        ds.cosinor.test(g, **options).statistic,
        [reference.wald(a, va), reference.wald(b, vb)],
        rtol=1e-5,
    )
    assert_allclose(
        ds.cosinor.test(g, compare=True, **options).statistic,
        reference.wald(a - b, va + vb),
        rtol=1e-5,
    )


def test_q_values_ignore_nan_and_match_scipy():
    ds = study(features=30)
    ds["y"][3] = np.nan
    result = ds.cosinor.test("equal_midlines", inference="chi2").cosinor.fdr()
    assert np.isnan(result.qvalue[3])
    assert_allclose(
        result.qvalue.dropna("gene"), stats.false_discovery_control(result.pvalue.dropna("gene"))
    )


def test_q_values_warn_of_too_few_resamples():
    ds = study(features=30)
    with pytest.warns(UserWarning, match="n_resamples=600"):
        ds.cosinor.test(n_resamples=100, rng=0).cosinor.fdr("gene")
    assert "qvalue" in ds.cosinor.test(n_resamples=600, rng=0).cosinor.fdr("gene")
