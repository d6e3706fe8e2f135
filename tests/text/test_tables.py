"""How numbers read in a summary."""

import pytest

from circxr.text.phrases import format_pvalue
from tests.studies import study


@pytest.mark.parametrize(
    ("p", "n_resamples", "text"),
    [
        (1 / 1001, 1000, "≤ 0.001"),
        (1 / 1000, 999, "≤ 0.001"),
        (1 / 301, 300, "≤ 0.0034"),
        (1 / 100_001, 100_000, "≤ 0.00001"),
        (2 / 1001, 1000, "0.002"),
        (1 / 1001, None, "0.001"),
        (3.2e-7, None, "3.2e-07"),
        (1e-200, None, "< 1e-15"),
        (0.0, None, "< 1e-15"),
    ],
)
def test_pvalues(p, n_resamples, text):
    assert format_pvalue(p, n_resamples) == text


def test_a_pvalue_adjusted_from_its_floor_is_a_bound_too():
    ds = study(sizes=(12, 12, 12))
    ds["y"] += 100 * ds.cohort.copy(data=[0, 1, 2])
    test = ds.cosinor.test("equal_midlines", inference="permutation", pairwise=True, rng=0)
    table = test.cosinor.summary().tables["Tests"]
    assert table[["p", "Holm p"]].to_numpy().tolist() == [["≤ 0.001", "≤ 0.003"]] * 3


def test_subjects_that_the_user_removed_are_listed():
    ds = study().assign_attrs(excluded_subjects='{"s98": "withdrew", "s99": "withdrew"}')
    table = ds.cosinor.fit_rts().cosinor.summary().tables["Excluded subjects"]
    assert table.to_numpy().tolist() == [["–", "removed: withdrew", "s98, s99"]]
