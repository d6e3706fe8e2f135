import asyncio

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import circxr
from circxr.simulation.spread import kappa_of, spread_of
from circxr.widgets import planning
from tests.widgets.driving import beside, press, text


@pytest.fixture
def planner(monkeypatch):
    monkeypatch.setattr(planning, "N_TRIALS", 40)
    monkeypatch.setattr(planning, "N_SIZES", 2)
    return planning.planning_explorer()


@pytest.mark.parametrize("hours", [0.5, 2, 5])
def test_the_spread_in_hours_is_the_circular_sd_of_peak_times(hours):
    angles = stats.vonmises(kappa_of(hours)).rvs(40_000, random_state=0)
    assert stats.circstd(angles) * 12 / np.pi == pytest.approx(hours, rel=0.02)
    assert spread_of(kappa_of(hours)) == pytest.approx(hours)


def test_it_states_the_subjects_that_sample_size_finds_and_saves_them(planner, tmp_path):
    planner.boxes["spread"][0].value = 0
    expected = circxr.sample_size(
        n_samples=[6, 12],
        amplitude=0.5,
        amplitude_sd=0.1,
        peak_time=6,
        kappa=1e9,
        midline=0,
        midline_sd=1,
        n_trials=40,
        null_check=False,
        rng=0,
    ).n_subjects.sel(estimator="rts")
    few, many = expected.values.astype(int)
    assert f"you need {few} subjects with 6 samples each, or {many} with 12" in text(planner)
    press(planner, "Save table")
    saved = pd.read_csv("circxr-subjects.csv")
    assert saved.n_subjects.tolist() == [few, many]
    assert '"amplitude": 0.5' in saved.parameters[0]
    beside(planner, "Save table").value = "power"
    press(planner, "Save table")
    press(planner, "Save figure")
    assert len(list(tmp_path.iterdir())) == 3


def test_one_sample_a_subject_is_planned_by_a_button(planner):
    planner.boxes["amplitude"][0].value = 2
    planner.samples.value = "1"
    assert "pooling=" not in text(planner)
    fixes = planner._fixes.widget.children[-1].children
    fixes[-1].click()
    assert planner.result.attrs["pooling"] == "complete"
    assert planner.needed.n_subjects.item() < 30


def test_cancel(planner):
    async def in_a_kernel():
        planner.question.value = "equal_rhythms"
        planner.inference.value = "bootstrap"
        planner.run.click()
        planner._worker.cancel.click()
        return planner.needed

    assert asyncio.run(in_a_kernel()) is None
    assert "Cancelled" in text(planner)
    assert not planner.run.disabled
