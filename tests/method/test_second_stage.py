"""The second stage of any per-subject quantity, against SciPy and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import circxr
from circxr.core.inference.second_stage import second_stage
from circxr.core.population.quantities import Quantity, Scale
from circxr.core.samples import Roster


def roster(sizes, crossover=False, covariate=None):
    cohort = np.repeat(np.arange(len(sizes)), sizes)
    subject = np.concatenate([np.arange(n) for n in sizes]) if crossover else np.arange(sum(sizes))
    covariates = np.zeros((0, len(cohort))) if covariate is None else covariate[None]
    labels = np.arange(len(sizes)), np.arange(subject.max() + 1)
    return Roster(cohort, subject, *labels, covariates, np.zeros(len(cohort), bool))


def run(values, of, paired=None, **quantity):
    values = values.reshape(len(values), -1)
    return second_stage({"x": Quantity(values, **quantity)}, of, np.isfinite(values), paired)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_two_cohorts_are_welchs_test(rng):
    a, b = rng.normal(5, 1, 7), rng.normal(6, 3, 12)
    found, welch = run(np.r_[a, b], roster([7, 12])), stats.ttest_ind(b, a, equal_var=False)
    assert_allclose(found["x_ci"][0, :, 0], stats.ttest_1samp(a, 0).confidence_interval())
    assert_allclose(found["x_difference_ci"].ravel(), welch.confidence_interval())
    assert_allclose(found["x_difference_pvalue"], welch.pvalue)
    assert found["n_paired"] == 0


def test_a_crossover_is_paired_by_itself_and_without_the_unpartnered(rng):
    a = rng.normal(5, 3, 9)
    b = a + rng.normal(1, 1, 9)
    b[0] = np.nan
    found = run(np.r_[a, b], roster([9, 9], crossover=True))
    assert_allclose(found["x_difference_pvalue"], stats.ttest_rel(b[1:], a[1:]).pvalue)
    assert_allclose(found["x"][0], a.mean())
    assert found["n_paired"] == 8
    apart = run(np.r_[a, b], roster([9, 9], crossover=True), paired=False)
    assert_allclose(apart["x_difference_pvalue"], stats.ttest_ind(b[1:], a, equal_var=False).pvalue)


def test_pairs_are_adjusted_and_a_missing_cohort_costs_the_others_nothing(rng):
    values = rng.normal(size=(18, 2)) + np.repeat([0, 2, 1], 6)[:, None]
    values[12:, 1] = np.nan
    found = run(values, roster([6, 6, 6]))
    welch = stats.ttest_ind(values[6:12], values[:6], equal_var=False)
    assert_allclose(found["x_difference_pvalue"][0], 3 * welch.pvalue)
    assert_allclose(found["x_difference_ci"][0], welch.confidence_interval(1 - 0.05 / 3))
    assert_allclose(found["x_overall_pvalue"][1], welch.pvalue[1])


def test_a_covariate_is_adjusted_for_as_in_least_squares(rng):
    group = np.repeat([0, 1], 10)
    age = stats.zscore(rng.normal(size=20) + group)
    values = 2 * age + group + rng.normal(size=20)
    ols = sm.OLS(values, np.c_[np.ones(20), group, age]).fit()
    found = run(values, roster([10, 10], covariate=age))
    assert_allclose(found["x_difference"].item(), ols.params[1])
    assert_allclose(found["x_difference_se"].item(), ols.bse[1], rtol=0.05)


def test_one_series_a_cohort_uses_its_own_variance():
    own = {"variance": np.array([[0.09], [0.16]]), "df": 20.0}
    found = run(np.array([1.0, 2.0]), roster([1, 1]), **own)
    assert_allclose(found["x_ci"][0, :, 0], stats.t.interval(0.95, 20, 1, 0.3))
    assert_allclose(found["x_difference_se"], 0.5)


def test_jackknife_influences_of_a_mean_give_the_mean(rng):
    values, of = rng.normal(size=(12, 1)), roster([5, 7])
    means = of.totals(values) / [[5], [7]]
    given = run(values - means[of.cohort], of, estimate=means)
    for name, expected in run(values, of).items():
        assert_allclose(given[name], expected)


@pytest.mark.parametrize("crossover", [False, True])
def test_times_round_midnight_have_valid_intervals_and_tests(rng, crossover):
    trials = 4000  # the Monte Carlo error of each rate is 0.0035
    times = rng.normal(23.5, 1.5, (36, trials)) + crossover * np.tile(
        rng.normal(0, 1, (12, trials)), (3, 1)
    )
    found = run(times % 24, roster([12] * 3, crossover), scale=Scale.CIRCULAR, cycle=24)
    low, high = found["x_ci"][0]
    assert 0.935 < np.mean((23.5 - low) % 24 <= (high - low) % 24) < 0.965
    assert 0.03 < np.mean(found["x_overall_pvalue"] < 0.05) < 0.065
    assert abs(found["x_difference"].mean()) < 0.05


def test_a_ratio_covers_the_truth_and_agrees_with_the_difference(rng):
    values = rng.gamma(8, np.repeat([1, 1.5], 12)[:, None], (24, 4000))
    found = run(values, roster([12, 12]), scale=Scale.POSITIVE)
    low, high = found["x_ratio_ci"][0]
    assert 0.935 < np.mean((low < 1.5) & (high > 1.5)) < 0.965
    assert np.array_equal((low > 1) | (high < 1), found["x_difference_pvalue"][0] < 0.05)


def test_rest_activity_compares_cohorts():
    ds = circxr.simulate(cohorts=["a", "b"], n_subjects=7, times=range(168), midline=30, rng=0)
    found = ds.cosinor.rest_activity()
    for name in ("IS", "IV", "RA", "L5", "M10"):
        a, b = (own.dropna("subject") for own in found[f"subject_{name}"])
        welch = stats.ttest_ind(b, a, equal_var=False)
        assert_allclose(found[f"{name}_difference_ci"][0], welch.confidence_interval())
    assert len(found.cosinor.to_frame()) == 2
    assert_allclose(found.cosinor.to_frame(level="pair")["IS_difference"], found.IS.diff("cohort"))
    table = found.cosinor.summary().tables["Differences between cohorts"]
    assert table["measure"].tolist()[:2] == ["IS", "IV"]
