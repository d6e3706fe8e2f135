"""Pooled comparisons against SciPy and literal formulas, and against each other."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats

from circxr.core.population import phases
from tests import reference
from tests.studies import curves, study

pooled = pytest.mark.parametrize("pooling", ["partial", "complete"])


def coefficients(ds, cohort):
    """In a balanced study, either pooling's mean curve is the mean of these."""
    return np.array([fit[0] for fit in reference.fit_cohort(ds.y, cohort, 1)])


def product(beta):
    """The sine and cosine coefficients, and the midline."""
    return [beta[1] * np.sin(beta[2]), beta[1] * np.cos(beta[2]), beta[0]]


def answer(test):
    return [test[name].item() for name in ("statistic", "df_denominator", "pvalue")]


def hotelling(squared, size, df):
    f = squared * (df - size + 1) / (size * df)
    return f, df - size + 1, stats.f.sf(f, size, df - size + 1)


@pooled
def test_midlines_are_welchs_t_test(pooling):
    ds = study((6, 11))
    peer = stats.ttest_ind(*(coefficients(ds, c)[:, 0] for c in "ba"), equal_var=False)
    found = answer(ds.cosinor.test("equal_midlines", pooling=pooling))
    assert_allclose(found, [peer.statistic**2, peer.df, peer.pvalue], rtol=1e-6)
    interval = ds.cosinor.differences(pooling=pooling).midline_difference_ci.squeeze()
    assert_allclose(interval, peer.confidence_interval(), rtol=1e-6)


@pooled
def test_a_crossover_is_the_paired_t_test_of_those_with_partners(pooling):
    ds = study((9, 9), paired=True)
    ds.y[0, 0] = ds.y[1, 8] = np.nan
    peer = stats.ttest_rel(coefficients(ds, "b")[1:, 0], coefficients(ds, "a")[:-1, 0])
    test = ds.cosinor.test("equal_midlines", paired=True, pooling=pooling)
    assert_allclose(answer(test), [peer.statistic**2, 6, peer.pvalue], rtol=1e-6)
    assert list(test.n_subjects) == [7, 7]
    assert (test.subject_exclusion == "unpaired").sum() == 2
    interval = ds.cosinor.differences(paired=True, pooling=pooling).midline_difference_ci
    assert_allclose(interval.squeeze(), peer.confidence_interval(), rtol=1e-6)


@pooled
def test_a_flat_mean_curve_is_hotellings_test(pooling):
    ds = study((8,))
    pairs = coefficients(ds, "a")[:, 1:]
    expected = hotelling(reference.wald(pairs.mean(axis=0), np.cov(pairs.T) / 8), 2, 7)
    found = ds.cosinor.test("zero_amplitudes", method="sts", pooling=pooling)
    assert_allclose(answer(found), expected, rtol=1e-6)


@pooled
@pytest.mark.parametrize("sizes", [(7, 12), (7, 12, 9)])
def test_vectors_are_compared_as_by_zhang(pooling, sizes):
    """For two cohorts this is the test of Krishnamoorthy and Yu."""
    ds, others = study(sizes), len(sizes) - 1
    own = [coefficients(ds, c) for c in ds.cohort.values]
    contrast = np.kron(np.c_[-np.ones(others), np.eye(others)], np.eye(3))
    columns = np.split(contrast, len(sizes), axis=1)
    parts = [C @ np.cov(x.T) @ C.T / len(x) for C, x in zip(columns, own, strict=True)]
    shares, size = [np.linalg.solve(sum(parts), part) for part in parts], 3 * others
    terms = [np.trace(share @ share) + np.trace(share) ** 2 for share in shares]
    df = size * (size + 1) / np.sum(terms / (np.array(sizes) - 1))
    squared = reference.wald(contrast @ np.ravel([x.mean(axis=0) for x in own]), sum(parts))
    found = ds.cosinor.test(product, compare=True, method="sts", pooling=pooling)
    assert_allclose(answer(found), hotelling(squared, size, df), rtol=1e-5)


@pytest.mark.parametrize("gap", [0.05, 0.6, -1.3])
def test_phases_are_compared_by_the_likelihood_ratio(gap):
    a, b = np.array([0.04]), np.array([0.11])

    def misfit(common):
        return (np.sin(common) ** 2 / a + np.sin(gap - common) ** 2 / b).item()

    least = optimize.minimize_scalar(misfit, bounds=sorted([0, gap]), options={"xatol": 1e-9}).fun
    assert_allclose(phases.linear_gap(gap, a, b, a + b) ** 2 / (a + b), least, rtol=1e-7)
    assert_allclose(phases.half_width(np.sqrt(least), a, b, a + b), abs(gap), rtol=1e-6)


def test_typical_amplitudes_are_compared_on_a_scale_that_bends_at_zero():
    ds = study((8, 11), missing=0.3)
    fit = ds.cosinor.fit_rts(pooling="partial").squeeze()
    bent = np.hypot(fit.amplitude, 8 * fit.amplitude_se.max())
    variance = (fit.amplitude / bent * fit.amplitude_se).values ** 2
    df = variance.sum() ** 2 / (variance**2 / fit.df.values).sum()
    statistic = np.diff(bent).item() ** 2 / variance.sum()
    found = ds.cosinor.test("equal_amplitudes", pooling="partial")
    assert_allclose(answer(found), hotelling(statistic, 1, df))


@pytest.mark.parametrize("design", [{}, {"paired": True}, {"covariates": "age"}], ids=str)
@pytest.mark.parametrize(
    ("pooling", "method"), [("partial", "rts"), ("partial", "sts"), ("complete", "sts")]
)
def test_intervals_p_values_and_tests_agree(pooling, method, design):
    ds = study((9, 12, 10), n=10, features=30, missing=0.2, paired="paired" in design)
    ds = ds.assign_coords(age=("subject", np.cos(np.arange(ds.sizes["subject"]))))
    options = design | {"pooling": pooling, "method": method}
    found = ds.cosinor.differences(confidence_level=0.7, **options).squeeze()
    for name in ("midline", "amplitude", "phase", "peak_time"):
        pvalue, bounds = found[f"{name}_difference_pvalue"], found[f"{name}_difference_ci"]
        assert 0 < (pvalue < 0.3).mean() < 1
        assert_allclose(bounds.prod("bound") > 0, pvalue < 0.3, err_msg=name)
        hypothesis = "equal_phases" if name == "peak_time" else f"equal_{name}s"
        test = ds.cosinor.test(hypothesis, pairwise=True, **options)
        assert_allclose(test.pvalue, pvalue, rtol=1e-7, err_msg=name)


@pytest.mark.parametrize("method", ["sts", "rts"])
@pytest.mark.parametrize("pooling", ["none", "partial", "complete"])
def test_the_same_noiseless_curve_does_not_differ_from_itself(pooling, method):
    data = curves(np.ones(13), 0.0, np.arange(14) * 24 / 14)
    data = data.assign_coords(cohort=("subject", np.arange(13) > 5))
    found = data.cosinor.differences(pooling=pooling, method=method)
    for name in ("midline", "amplitude", "phase"):
        assert not (found[f"{name}_difference_pvalue"] < 1).any()


def directions(ds, cohort):
    """Each subject's direction, along the mean of them all."""
    coef = coefficients(ds, cohort)
    unit = coef[:, 1:] / np.hypot(coef[:, 1], coef[:, 2])[:, None]
    return unit @ unit.mean(axis=0) / np.linalg.norm(unit.mean(axis=0))


def test_coherence_its_interval_and_the_spread_in_hours():
    ds = study((12,))
    along, fit = directions(ds, "a"), ds.cosinor.fit_rts().squeeze()
    assert_allclose([fit.phase_coherence, fit.phase_coherence_se], [along.mean(), stats.sem(along)])
    times = reference.polar(coefficients(ds, "a").T)[2] * 12 / np.pi
    assert_allclose(fit.peak_time_spread, stats.circstd(times, high=24))
    gap, se = 1 - along.mean(), stats.sem(along)
    base = max(gap, se * np.sqrt(11 / 2))
    factor, bonett = np.exp(stats.t.ppf(0.975, 11) * se / base), 12 / (12 - stats.norm.ppf(0.975))
    bounds = 1 - (gap - base + base * np.array([bonett * factor, 1 / factor]))
    assert_allclose(fit.phase_coherence_ci, bounds)
    assert_allclose(fit.peak_time_spread_ci, np.sqrt(-2 * np.log(bounds[::-1])) * 12 / np.pi)


def test_equal_coherence_of_equal_cohorts_is_welchs_t_test():
    ds = study((10, 10))
    peer = stats.ttest_ind(directions(ds, "a"), directions(ds, "b"), equal_var=False)
    assert_allclose(ds.cosinor.test("equal_coherence").pvalue, peer.pvalue)


def test_a_small_cohorts_coherence_borrows_the_variance_of_both():
    ds = study((6, 21))
    small, large = directions(ds, "a"), directions(ds, "b")
    both = (5 * small.var(ddof=1) + 20 * large.var(ddof=1)) / 25
    variance = (small.var(ddof=1) / 4 + both * 3 / 4) / 6 + stats.sem(large) ** 2
    found = ds.cosinor.test("equal_coherence").statistic
    assert_allclose(found, (small.mean() - large.mean()) ** 2 / variance)


@pytest.mark.parametrize("paired", [False, True])
def test_permutation_finds_a_doubled_amplitude_and_nothing_else(paired):
    ds = study((12, 12), missing=0.3, paired=paired)
    ds["y"] = 5 + (ds.y - 5) * xr.DataArray([1, 2.5], dims="cohort")
    options = {"pooling": "partial", "inference": "permutation", "paired": paired, "rng": 0}
    assert ds.cosinor.test("equal_amplitudes", **options).pvalue < 0.01
    assert ds.cosinor.test("equal_phases", **options).pvalue > 0.05


@pooled
def test_subjects_without_a_partner_lend_no_strength(pooling):
    ds = study((9, 9), paired=True, missing=0.4)
    ds.y[0, 0] = ds.y[1, 8] = np.nan
    found, expected = (
        data.cosinor.differences(paired=True, pooling=pooling)
        for data in (ds, ds.isel(subject=slice(1, 8)))
    )
    assert_allclose(found.amplitude_difference_ci, expected.amplitude_difference_ci, rtol=1e-6)


@pooled
def test_opposite_peaks_differ(pooling):
    ds = study((10, 10), n=12)
    ds.y[1] = ds.y[1].roll(time=6)
    assert ds.cosinor.test("equal_phases", pooling=pooling).pvalue < 1e-3


def test_a_shift_of_one_cohort_is_not_permuted_as_scatter():
    ds, options = study((8, 9), n=12), {"n_resamples": 20, "rng": 0, "keep_null": True}
    shifted = ds.copy(deep=True)
    shifted.y[1] = ds.y[1].roll(time=4)
    tests = [
        d.cosinor.test("equal_coherence", inference="permutation", **options) for d in (ds, shifted)
    ]
    assert_allclose(tests[0].null_statistic, tests[1].null_statistic, rtol=1e-6)
