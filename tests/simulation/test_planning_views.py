import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import circxr
from circxr.simulation.planning import power
from circxr.widgets import planning

QUICK = {"n_trials": 40, "null_check": False, "rng": 0}


def curves(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


@pytest.fixture
def small_search(monkeypatch):
    monkeypatch.setattr(planning, "N_TRIALS", 20)
    monkeypatch.setattr(planning, "N_SIZES", 2)
    monkeypatch.setattr(planning, "MOST_SUBJECTS", 4)


@pytest.fixture
def explorer(small_search):
    return planning._Explorer(None)


def test_the_plot_draws_every_method_and_number_of_samples():
    design = {"n_subjects": [5, 20], "n_samples": [6, 12], "amplitude": {"a": 1, "b": 2}}
    result = power("equal_rhythms", inference="chi2", kappa=2, **design, **QUICK)
    lines = curves(result.cosinor.plot.power(ax=Figure().add_subplot()))
    assert len(lines) == 4
    expected = result.power.sel(estimator="rts", n_samples=6)
    np.testing.assert_array_equal(lines["RTS, 6 samples"].get_xydata().T, [[5, 20], expected])


def test_one_cohort_size_is_drawn_over_samples_with_a_panel_for_each_cohort():
    result = power(n_subjects=5, n_samples=[6, 12], amplitude={"a": 0.3, "b": 2}, **QUICK)
    axes = result.cosinor.plot.power(ax=Figure().subplots(1, 2))
    assert axes[1].get_title("left").endswith(": b")
    assert axes[1].get_xlabel() == "samples from a subject"
    assert curves(axes[1])["STS and RTS, 5 subjects"].get_ydata().tolist() == [1, 1]


def test_the_explorer_follows_its_controls_and_its_code_repeats_it(explorer):
    before = explorer.picture.widget.value
    explorer.boxes["amplitude"][0].value = 3
    assert (explorer.result.power == 1).all()
    assert explorer.picture.widget.value != before
    explorer.question.value = "equal_amplitudes"
    assert explorer.result.attrs["hypothesis"] == "equal_amplitudes"
    xr.testing.assert_identical(eval(explorer.code, {"circxr": circxr}), explorer.result)


def test_the_explorer_resamples_only_on_request(explorer):
    explorer.question.value = "zero_amplitudes"
    explorer.inference.value = "bootstrap"
    assert explorer.result is None
    assert "Press Run" in explorer.messages.value
    explorer.run.click()
    assert explorer.result.estimator.values.tolist() == ["sts", "rts"]
    assert explorer.bar.value == 1


def test_the_explorer_shows_an_error_in_place_and_recovers(explorer):
    explorer.samples.value = "3"
    assert "more than 3 samples" in explorer.messages.value
    assert explorer.picture.figure is None
    explorer.samples.value = "8"
    assert explorer.result.n_samples.values.tolist() == [8]


def test_the_explorer_starts_from_a_pilot(small_search):
    study = circxr.datasets.load_example()
    started = circxr.widgets.planning_explorer(pilot=study.cosinor.fit_rts())
    assert (started.result.power == 1).all()
    assert [b.value for b in started.boxes["peak_time"]] == pytest.approx([3, 6], abs=1.2)
    with pytest.raises(ValueError, match="K=1"):
        planning.planning_explorer(pilot=study.cosinor.fit_rts(K=2))
