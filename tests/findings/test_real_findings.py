"""On real studies: the answers that their authors gave, and no differences in random halves."""

import numpy as np
import pytest

import circxr
from circxr.validation.calibration.real_records import split_rate


@pytest.fixture(scope="module")
def depresjon(real_data):
    path = real_data / "studies/depresjon_hourly.csv"
    return circxr.read_table(path, where={"within_study_days": 1}, values="activity")


def test_cushing_patients_have_high_and_flat_cortisol(real_data):
    """As Wang and Brown (1996) found."""
    found = circxr.datasets.load_cortisol().cosinor.findings().sel(harmonic=1)
    assert (found.rhythm_pvalue.sel(cohort=["control", "mdd"]) < 0.001).all()
    cushing = found.sel(pair="cushing - control")
    assert cushing.amplitude_difference_ci.max() < 0 < cushing.midline_difference_ci.min()
    assert found.pair_difference_pvalue.sel(pair="mdd - control") > 0.05


def test_depressed_patients_move_less(depresjon):
    """As the data set's authors report (Garcia-Ceja et al. 2018)."""
    found = depresjon.cosinor.findings()
    assert found.attrs["noise"] == "spectral"
    assert (found.rhythm_pvalue < 1e-6).all()
    assert found.midline_difference_pvalue < 0.05


def test_clock_genes_of_the_liver_are_rhythmic(real_data):
    found = circxr.read_table(real_data / "studies/mouse_liver.csv").cosinor.findings()
    assert (found.rhythm_qvalue < 0.05).all()


def test_random_halves_seldom_differ(depresjon):

    controls = depresjon.activity.sel(cohort="control", drop=True).dropna("subject", how="all")
    assert split_rate(controls, 200, np.random.default_rng(0)) <= 0.07 + 2 * np.sqrt(
        0.05 * 0.95 / 200
    )


def test_the_heart_rate_amplitude_is_near_the_papers(real_data):
    found = circxr.datasets.load_heart_rate(bin_minutes=10).cosinor.findings()
    assert found.amplitude.values.ravel() == pytest.approx([11.5, 12.4], rel=0.15)
