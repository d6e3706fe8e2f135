"""The paper's real-data tables, and the results of other implementations."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import circxr
from tests.reference import parameters

EXPECTED = Path(__file__).parents[1] / "expected"
PAPER = Path(__file__).parents[2] / "data" / "paper"
CORTISOL = json.loads((EXPECTED / "cortisol.json").read_text())
AFFECT = json.loads((EXPECTED / "positive_affect.json").read_text())
CLASSICAL = {"method": "sts", "variance": "between", "inference": "f"}
METHODS = pytest.mark.parametrize("method", ["rts", "sts"])


def fit(ds, method, **options):
    return getattr(ds.cosinor, f"fit_{method}")(**options)


@pytest.fixture(scope="module")
def cortisol(real_data):
    return circxr.datasets.load_cortisol()


@pytest.fixture(scope="module")
def heart_rate(real_data):
    return circxr.datasets.load_heart_rate()


@pytest.fixture(scope="module")
def affect(real_data):
    """The data as R holds them.

    The file has 7 decimals, which alone moves F by up to 5e-7. Each value is a mean of a few
    ratings of two decimals, so the 9 decimals that the reference used can be restored.
    """
    rounded = circxr.read_table(real_data / "studies" / "cosinor2_positive_affect.csv")
    rounded = rounded.positive_affect
    exact = rounded * np.nan
    for ratings in range(1, 15):
        mean = (rounded * 100 * ratings).round() / (100 * ratings)
        exact = exact.fillna(mean.where(abs(mean - rounded) < 5.1e-8))
    assert exact.count() == rounded.count()
    return exact.round(9)


@METHODS
@pytest.mark.parametrize(("study", "K", "count"), [("cortisol", 3, 14), ("heart_rate", 13, 54)])
def test_estimates_match_the_paper_to_three_decimals(request, study, K, count, method):
    table = pd.read_csv(PAPER / f"{study}_estimates.csv", index_col="parameter")
    table = table.filter(like=method)
    ours = fit(request.getfixturevalue(study), method, K=K)
    assert table.size == count
    for column in table:
        estimates = parameters(ours.sel(cohort=column.removeprefix(f"{method}_")))
        assert_allclose(estimates, table[column], rtol=0, atol=5e-4)


@METHODS
def test_cortisol_estimates_and_errors_match_the_reference(cortisol, method):
    ours = fit(cortisol, method, K=3)
    for cohort in ("control", "mdd", "cushing"):
        expected = CORTISOL[cohort][method]
        assert_allclose(parameters(ours.sel(cohort=cohort)), expected["estimate"], atol=1e-5)
        assert_allclose(parameters(ours.sel(cohort=cohort), "_se"), expected["se"], atol=1e-5)


def assert_same_test(result, expected):
    assert result.statistic.item() == pytest.approx(expected["statistic"], abs=1e-4)
    p = max(expected["pvalue"], 0.0005)  # the reference is rounded to three decimals
    error = np.sqrt(p * (1 - p) * (1 / 20_000 + 1 / CORTISOL["n_resamples"]))
    assert abs(result.pvalue.item() - expected["pvalue"]) < 3.5 * error + 0.0005


@METHODS
def test_cortisol_tests_match_the_reference(cortisol, method):
    options = {"K": 3, "method": method, "n_resamples": 20_000, "rng": 0}
    each = cortisol.cosinor.test(**options)
    for cohort in ("control", "mdd", "cushing"):
        assert_same_test(each.sel(cohort=cohort), CORTISOL[cohort][method]["zero_amplitudes"])
    for name, expected in CORTISOL["control_vs_mdd"][method].items():
        assert_same_test(
            cortisol.cosinor.test(name, cohorts=["control", "mdd"], **options), expected
        )


def test_cortisol_order_follows_the_printed_formulas(cortisol):
    # The paper reports 3; the independent implementation of its formulas finds 2.
    assert cortisol.cosinor.select_order(cohorts=["control", "mdd"], rng=0).K == 2


@pytest.mark.parametrize("cohort", ["extraverts", "introverts"])
def test_population_mean_cosinor_matches_cosinor2(affect, cohort):
    expected = AFFECT[cohort]
    ours = affect.cosinor.fit_sts(variance="between").sel(cohort=cohort).squeeze()
    test = affect.cosinor.test(**CLASSICAL).sel(cohort=cohort)
    pairs = {
        "k": ours.n_subjects,
        "mesor": ours.midline,
        "mesor_ci": ours.midline_ci,
        "amplitude": ours.amplitude,
        "amplitude_ci": ours.amplitude_ci,
        "acrophase": ours.cosinor.acrophase("cosinor2"),
        "acrophase_ci": ours.phase_ci % (2 * np.pi) - 2 * np.pi,
        "F": test.statistic,
        "df1": test.df,
        "df2": test.df_denominator,
        "p": test.pvalue,
    }
    for name, value in pairs.items():
        assert_allclose(value, expected[name], rtol=0, atol=1e-8, err_msg=name)


@pytest.mark.parametrize(
    ("hypothesis", "name"),
    [
        ("equal_midlines", "mesor"),
        ("equal_amplitudes", "amplitude"),
        ("equal_phases", "acrophase"),
        ("equal_rhythms", "joint_amplitude_acrophase"),
    ],
)
def test_classical_comparisons_match_catkit(affect, hypothesis, name):
    expected = AFFECT["extraverts_vs_introverts"][name]
    ours = affect.cosinor.test(hypothesis, **CLASSICAL)
    assert ours.pvalue.item() == pytest.approx(expected["p"], abs=1e-8)
    if hypothesis != "equal_rhythms":  # CATkit states that F on other degrees of freedom
        figures = [ours.statistic, ours.df, ours.df_denominator]
        assert_allclose(figures, [expected["F"], expected["df1"], expected["df2"]], atol=1e-8)
