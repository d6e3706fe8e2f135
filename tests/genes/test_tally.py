"""Every count and direction in the sentences about many features."""

import numpy as np
import pytest
from scipy import stats

from circxr.analysis.findings.features import PairTally, Tally, with_qvalues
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
        (13, np.zeros(24)),
        (1, np.where(IN_B, np.nan, 0.0)),
    ]
    means = np.concatenate([np.tile(curve, (n, 1)) for n, curve in kinds])
    # The two mice of a time err equally and oppositely, so no estimate errs at all.
    errors = np.random.default_rng(0).normal(size=(len(means), 12)).repeat(2, axis=1)
    return mice(means + errors * np.tile([1, -1], 12)).cosinor.findings()


def test_the_tally_counts_what_was_planted(planted):
    tally = Tally.of(planted)
    assert (tally.n_features, tally.n_untested, tally.n_different) == (41, 1, 17)
    assert tally.n_rhythmic == {"a": 23, "b": 18}
    assert tally.pairs == (
        PairTally("a", "b", gained_amplitude=3, lost_amplitude=7, shifted=9, other_midline=4),
    )


def test_the_sentences_give_the_tally(planted):
    assert ranking.sentences(planted)[:4] == [
        "At a false discovery rate of 5%, 23 of 41 features have a rhythm in a and 18 in b.",
        "1 feature could not be tested in every cohort.",
        "Compared directly, the rhythm differs between cohorts in 17 features.",
        "In b against a, amplitude is gained in 3, amplitude is lost in 7, the peak is shifted in "
        "9 and the midline differs in 4.",
    ]


def test_counts_are_of_qvalues_and_not_of_pvalues():
    found = mice(np.random.default_rng(1).normal(size=(1000, 24))).cosinor.findings()
    assert (found.midline_difference_pvalue <= 0.05).sum() > 30
    assert Tally.of(found).pairs == (PairTally("a", "b", 0, 0, 0, 0),)
    assert Tally.of(found).n_rhythmic == {"a": 0, "b": 0}
    assert "no feature's rhythm is detectably different" in ranking.sentences(found)[1]


def test_a_lost_rhythm_is_not_called_shifted():
    rng = np.random.default_rng(2)
    lost = wave(np.where(IN_B, 0.6, 5), rng.uniform(0, 24, (2000, 1)))
    values = rng.normal(size=(2000, 24)) + lost * (np.arange(2000) < 600)[:, None]
    tally = Tally.of(mice(values).cosinor.findings()).pairs[0]
    assert tally.shifted == 0
    assert tally.lost_amplitude > 550


def test_any_pvalue_gets_a_qvalue(planted):
    more = planted.assign(new_pvalue=planted.midline_difference_pvalue.dropna("gene") ** 0.01)
    found = with_qvalues(more.isel(gene=slice(40)), ["gene"], 0.05)
    expected = stats.false_discovery_control(found.new_pvalue, axis=0)
    np.testing.assert_allclose(found.new_qvalue, expected)
