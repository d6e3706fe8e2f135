"""Every count and direction in the sentences about many features."""

import numpy as np
import pytest
from scipy import stats

from circxr.analysis.findings.features import with_qvalues
from circxr.analysis.findings.tally import Tally
from circxr.text import ranking
from tests.genes.mice import IN_B, mice, wave


@pytest.fixture(scope="module")
def planted():
    """Changes of 25 standard errors or more, each kind in another number of genes."""
    kinds = [
        (3, wave(np.where(IN_B, 40, 20))),
        (5, wave(np.where(IN_B, 0.01, 20))),
        (7, wave(20, np.where(IN_B, 10, 6))),
        (2, wave(np.where(IN_B, 20, 40), np.where(IN_B, 2, 6))),
        (4, 20.0 * IN_B),
        (6, wave(20)),
        (11, np.zeros(24)),
        (1, wave(np.where(IN_B, 20, 0.01))),
        (1, np.where(IN_B, np.nan, 0.0)),
    ]
    means = np.concatenate([np.tile(curve, (n, 1)) for n, curve in kinds])
    # The two mice of a time err equally and oppositely, so no estimate errs at all.
    errors = np.random.default_rng(0).normal(size=(len(means), 12)).repeat(2, axis=1)
    return mice(means + errors * np.tile([1, -1], 12)).cosinor.findings()


def test_the_tally_counts_what_was_planted(planted):
    tally = Tally.of(planted)
    assert (tally.n_features, tally.n_untested, tally.n_different) == (40, 1, 18)
    assert tally.n_rhythmic == {"a": 23, "b": 19}
    (pair,) = tally.pairs
    assert (pair.reference, pair.compared, pair.n_other_midline) == ("a", "b", 4)
    assert pair.classes == {
        "gained": 1,
        "lost": 5,
        "changed in amplitude": 3,
        "shifted": 9,
        "same": 6,
        "not rhythmic": 15,
        "unclear": 0,
    }
    words, counts = np.unique(planted.change, return_counts=True)
    assert dict(zip(words, counts, strict=True)) == {
        "": 22,
        "gained amplitude": 4,
        "lost amplitude": 5,
        "shifted": 7,
        "lost amplitude, shifted": 2,
    }


def test_the_sentences_give_the_tally(planted):
    assert ranking.sentences(planted)[:4] == [
        "Compared directly, the rhythm differs between cohorts in 18 features. At a false "
        "discovery rate of 5%, 23 of 40 features have a rhythm in a and 19 in b.",
        "In b against a, a lacks a rhythm that b has in 1, b lacks a rhythm that a has in 5, the "
        "amplitude changes in 3, the peak is shifted in 9 and the midline differs in 4. Of the "
        "rest, the rhythm is the same in 6 (to within a factor of 2 in amplitude and 3 h in peak "
        "time) and neither cohort shows a rhythm in 15.",
        "A rhythm that is detected in only one cohort is not thereby a difference.",
        "1 feature could not be tested in every cohort.",
    ]


def test_counts_are_of_qvalues_and_not_of_pvalues():
    found = mice(np.random.default_rng(1).normal(size=(1000, 24))).cosinor.findings()
    assert (found.midline_difference_pvalue <= 0.05).sum() > 30
    assert Tally.of(found).pairs[0].n_other_midline == 0
    assert Tally.of(found).n_rhythmic == {"a": 0, "b": 0}
    assert "no feature's rhythm is detectably different" in ranking.sentences(found)[0]


def test_a_lost_rhythm_is_not_called_shifted():
    rng = np.random.default_rng(2)
    lost = wave(np.where(IN_B, 0.6, 5), rng.uniform(0, 24, (2000, 1)))
    values = rng.normal(size=(2000, 24)) + lost * (np.arange(2000) < 600)[:, None]
    words = mice(values).cosinor.findings().change.values.ravel().tolist()
    assert sum("shifted" in word for word in words) <= 2
    assert words.count("lost amplitude") > 550


def test_any_pvalue_gets_a_qvalue(planted):
    more = planted.assign(new_pvalue=planted.midline_difference_pvalue.dropna("gene") ** 0.01)
    found = with_qvalues(more.isel(gene=slice(39)), ["gene"], 0.05)
    expected = stats.false_discovery_control(found.new_pvalue, axis=0)
    np.testing.assert_allclose(found.new_qvalue, expected)
