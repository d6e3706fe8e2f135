"""Studies with many cohorts, and features that some of them lack."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr

from circxr._advice import AdviceError, AdviceWarning
from tests.studies import study


def test_a_column_of_sample_labels_is_refused_as_the_cohort():
    rows = np.arange(24_000)
    coords = {"time": ("subject", rows % 24), "tube": ("subject", rows)}
    data = xr.DataArray(np.cos(rows), coords, "subject", "y")
    with pytest.raises(AdviceError, match=r"'tube' has 24,000 different values.*at most 100"):
        data.cosinor.fit_sts(cohort="tube", pooling="complete")


@pytest.mark.parametrize(
    "options",
    [
        {"pooling": "partial", "paired": False},
        {"pooling": "complete", "paired": False},
        {"pooling": "partial", "paired": True},
        {"pooling": "partial", "paired": False, "inference": "permutation"},
        {"paired": False, "inference": "bootstrap"},
    ],
    ids=str,
)
def test_a_feature_is_compared_among_the_cohorts_that_have_it(options):
    data = study((6, 6, 6), features=3, paired=True).y
    data[0, 2] = data[1, 0] = np.nan
    how = options | {"n_resamples": 49, "rng": 0}
    found = data.chunk(subject=4).cosinor.test("equal_rhythms", **how).compute()
    assert found.n_cohorts.values.tolist() == [2, 2, 3]
    for gene, cohorts in enumerate(("ab", "bc", "abc")):
        alone = data[gene].cosinor.test("equal_rhythms", cohorts=list(cohorts), **how)
        assert found.pvalue[gene] == pytest.approx(alone.pvalue.item())


def test_all_pairs_at_once_are_each_pair_alone():
    data = study((5, 6, 7, 8), missing=0.1)
    options = {"pooling": "partial", "K": 2}
    together = data.cosinor.differences(**options)
    tests = data.cosinor.test("equal_phases", pairwise=True, **options)
    for i, pair in enumerate(combinations("abcd", 2)):
        alone = data.cosinor.differences(cohorts=pair, **options)
        np.testing.assert_allclose(
            together.peak_time_difference_ci[i], alone.peak_time_difference_ci[0]
        )
        test = data.cosinor.test("equal_phases", cohorts=pair, **options)
        assert tests.pvalue[i] == pytest.approx(test.pvalue.item())


def test_permutation_of_unequally_sampled_cohorts_says_that_it_does_not_hold():
    data = study((8, 8), n=32).y
    options = {"pooling": "partial", "inference": "permutation", "n_resamples": 19}
    assert data.cosinor.test("equal_rhythms", **options).caveat == ""
    data[0, :, np.arange(32) % 4 > 0] = np.nan
    with pytest.warns(AdviceWarning, match="rejects a true null too often"):
        assert data.cosinor.test("equal_rhythms", **options).caveat == "unequal sampling"
