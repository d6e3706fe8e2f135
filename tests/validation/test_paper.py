from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from circxr import simulate
from circxr.validation.paper import summary, trials
from circxr.validation.paper.__main__ import main
from circxr.validation.paper.settings import SETTINGS, Setting
from circxr.validation.paper.sharing import measure_sharing

DATA = Path(__file__).resolve().parents[2] / "data" / "paper"
WEAK = Setting("one_cohort", 1, "low", "small", "high")


def test_a_reduced_run_agrees_with_the_paper():
    """The settings where the methods differ most, at 500 trials of 200 resamples."""
    settings = [WEAK, Setting("two_cohorts", 1, "high", "small", "high")]
    tables = summary.summarise(trials.run(settings, n_trials=500, n_resamples=200))
    cells = summary.compare(tables, DATA)
    assert len(cells) == 8 + 16 + 4
    assert cells.agrees.all(), cells[~cells.agrees]


def test_amplitude_bias_with_three_harmonics_agrees_with_the_paper():
    setting = Setting("one_cohort", 3, "high", "small", "high")
    tables = summary.summarise(trials.run([setting], n_trials=500, n_resamples=1))
    cells = summary.compare(tables, DATA).query("kind == 'amplitude bias'")
    assert len(cells) == 12
    assert cells.agrees.all(), cells[~cells.agrees]


def test_the_null_of_two_cohorts_keeps_their_concentrations():
    setting = Setting("two_cohorts", 3, "low", "large", "low")
    ds = simulate(**setting.parameters(null=True, phases="different"))
    assert ds.value.shape == (2, 40, 192)
    assert ds.true_kappa.values.tolist() == [[8] * 3, [16] * 3]
    assert (ds.true_amplitude == 0.25).all()
    assert (ds.true_midline == 4).all()
    np.testing.assert_allclose(ds.true_phase / np.pi, [[0.25, 0.5, 0.75]] * 2)


def test_phases_do_not_matter_to_the_midline_test():
    """The study tests the midlines of one data set for both."""
    setting = Setting("two_cohorts", 3, "high", "small", "high")
    pvalues = []
    for phases in ("different", "same"):
        data = simulate(**setting.parameters(null=True, phases=phases), n_trials=20, rng=0)
        pvalues.append(trials.pvalues(data, "equal_midlines", 3, {}, 50, 0).values)
    np.testing.assert_array_equal(*pvalues)


def test_an_interrupted_run_resumes_with_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr(trials, "BLOCK_TRIALS", 5)
    command = ["--only", WEAK.name, "--trials", "8", "--resamples", "20", "--published", str(DATA)]
    main([*command, "--output", str(tmp_path / "whole")])
    run_block, started = trials.run_block, []

    def interrupted(setting, block, *rest):
        started.append(block)
        if started == [0, 1]:
            raise KeyboardInterrupt
        return run_block(setting, block, *rest)

    monkeypatch.setattr(trials, "run_block", interrupted)
    with pytest.raises(SystemExit, match="Interrupted"):
        main([*command, "--output", str(tmp_path / "resumed")])
    main([*command, "--output", str(tmp_path / "resumed")])
    assert started == [0, 1, 1]
    for name in ("estimates.csv", "tests.csv", "curves.csv", "comparison.csv"):
        assert (tmp_path / "resumed" / name).read_text() == (tmp_path / "whole" / name).read_text()


def test_an_unknown_setting_lists_the_valid_ones(capsys):
    with pytest.raises(SystemExit):
        main(["--only", "nothing"])
    assert WEAK.name in capsys.readouterr().err


def test_areas_and_bands_of_a_known_curve():
    p = np.linspace(0, 1, 1001)[1:] ** 2  # rejects √threshold of the time, so the area is 2/3
    tables = summary.summarise({WEAK: {"power/same/rts/zero_amplitudes": p}})
    row = tables["tests"].iloc[0]
    assert row.auc == pytest.approx(2 / 3, abs=1e-3)
    assert row.auc_se == pytest.approx(np.sqrt(4 / 45 / 1000), rel=0.1)
    curve = summary.curves_with_bands(tables["curves"]).set_index("threshold")
    np.testing.assert_allclose(curve.rate, np.sqrt(curve.index), atol=1.1e-3)
    margin = curve.upper[0.25] - curve.rate[0.25]
    assert 2 * np.exp(-2 * 1000 * margin**2) == pytest.approx(0.05)


def test_the_sharing_experiment_tests_the_same_trials_both_ways():
    table = measure_sharing(n_trials=4, n_resamples=400, seed=0, n_repeats=2)
    auc = table[table.quantity == "auc"]
    np.testing.assert_allclose(auc.independent, auc.shared_mean, atol=0.05)
    assert (auc.shared_sd > 0).all()


def test_the_stored_summary_is_whole_and_agrees_as_documented():
    tables = {name: pd.read_csv(DATA / f"{name}.csv") for name in ("estimates", "tests")}
    assert tables["tests"].groupby(summary.KEYS[:5]).ngroups == len(SETTINGS) == 32
    assert (tables["tests"].n_trials == 1000).all()
    cells = summary.compare(tables, DATA)
    assert len(cells) == 32 * 3 + 32 * 5 + 64 * 4
    held = cells[(cells.K == 1) | (cells.kind == "amplitude bias")]
    # One cell misses its target of 0.06. docs/validation/paper.md gives the figures.
    assert held[~held.agrees][[*summary.KEYS, "quantity"]].values.tolist() == [
        ["two_cohorts", 1, "low", "large", "high", "different", "sts", "equal_rhythms type1"]
    ]
