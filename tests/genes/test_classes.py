"""Each class comes from a direct test, and is seldom wrong."""

import numpy as np
import pytest

from circxr.analysis.findings.tally import Tally
from circxr.text import ranking
from tests.genes.mice import IN_B, mice, wave


def planted(kinds, seed=0):
    """From (name, number, amplitude in a, amplitude in b, shift). The noise has an SD of 1."""
    rng = np.random.default_rng(seed)
    curves = [
        wave(np.where(IN_B, b, a), rng.uniform(0, 24, (n, 1)) + shift * IN_B)
        for _, n, a, b, shift in kinds
    ]
    truth = np.repeat([kind[0] for kind in kinds], [kind[1] for kind in kinds])
    return mice(np.concatenate(curves) + rng.normal(size=(len(truth), 24))), truth


def test_classes_are_found_and_seldom_wrong():
    data, truth = planted(
        [
            ("gained", 200, 0, 3.5, 0),
            ("lost", 200, 3.5, 0, 0),
            ("changed in amplitude", 200, 7, 3, 0),
            ("shifted", 200, 3.5, 3.5, 5),
            ("same", 200, 4.5, 4.5, 0),
            ("not rhythmic", 2000, 0, 0, 0),
        ]
    )
    called = data.cosinor.findings().rhythm_class.values.ravel()
    for name in np.unique(truth):
        assert (called[truth == name] == name).mean() > 0.85, name
        # A rhythm that is gained or lost has changed in amplitude too.
        also = ["gained", "lost"] if name == "changed in amplitude" else []
        assert np.isin(truth[called == name], [name, *also]).mean() > 0.93, name


def test_a_lack_of_difference_is_not_sameness():
    data, _ = planted([("weak", 500, 1.5, 1.5, 0)])
    classes = Tally.of(data.cosinor.findings()).pairs[0].classes
    assert classes["same"] <= 5
    assert classes["unclear"] > 400


@pytest.mark.parametrize("margin", [(8, 4, 0), (4, 8, 0), (8, 8, 3), (8, 8, -3)])
def test_equivalence_has_its_level_at_the_margins(margin):
    data, _ = planted([("edge", 2000, *margin)])
    assert 0.03 < (data.cosinor.findings().equivalence_pvalue <= 0.05).mean() < 0.065


def test_a_least_amplitude_is_tested_and_not_cut():
    data, _ = planted([("at it", 1500, 2, 2, 0), ("over it in a", 100, 6, 0, 0)])
    found = data.cosinor.findings(least_amplitude=2)
    assert 0.03 < (found.large_rhythm_pvalue[:1500] <= 0.05).mean() < 0.065
    assert (found.rhythm_class[:1500] == "not rhythmic").mean() > 0.97
    # As without a least amplitude, any hint of a rhythm in b keeps it from being called lost.
    hinted = found.rhythm_pvalue[1500:].sel(cohort="b").values <= 0.05
    expected = np.where(hinted, "changed in amplitude", "lost")
    assert (found.rhythm_class[1500:].values.ravel() == expected).all()
    a, b = (found.large_rhythm_qvalue <= 0.05).sum("gene").values
    assert a >= 100 > 5 * b
    assert f"shown to be over 2 for {a} in a and {b} in b." in ranking.sentences(found)[0]
    with pytest.raises(ValueError, match="For one, leave it out"):
        data[0].cosinor.findings(least_amplitude=2)
    with pytest.raises(ValueError, match="positive number"):
        data.cosinor.findings(least_amplitude=-1)


def test_two_factors_are_moderated():
    data, _ = planted([("lost", 100, 2.5, 0, 0), ("flat", 1400, 0, 0, 0)])
    data = data.rename(cohort="genotype").assign_coords(diet=("subject", ["x", "y"] * 12))
    found, plain = (
        data.cosinor.findings(cohort=["genotype", "diet"], moderate=m) for m in (True, False)
    )
    assert (found.term_pvalue[100:] <= 0.05).mean() == pytest.approx(0.05, abs=0.015)
    gained, had = ((one.term_qvalue.sel(term="genotype") <= 0.05).sum() for one in (found, plain))
    assert gained > 1.5 * had
