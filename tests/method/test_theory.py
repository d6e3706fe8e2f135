"""Section 2.2 of the paper: how, and by how much, STS attenuates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from tests.studies import curves


def example(n_subjects, spread):
    time = np.arange(6) * 4.0
    # Orthogonal to the design, so the estimates are exact, and with a residual variance of 1.
    noise = np.array([1, -1, 1, -1, 1, -1]) / np.sqrt(2)
    return curves(0.5, np.resize([-spread, spread], n_subjects), time, noise=noise)


def test_numeric_example_estimates():
    data = example(12, np.pi / 4)
    sts, rts = data.cosinor.fit_sts().squeeze(), data.cosinor.fit_rts().squeeze()
    assert_allclose([sts.midline, sts.amplitude, sts.phase], [6, 1 / np.sqrt(8), 0], atol=1e-12)
    assert_allclose([rts.midline, rts.amplitude, rts.phase], [6, 0.5, 0], atol=1e-12)


@pytest.mark.parametrize(("spread", "slope", "needed"), [(np.pi / 4, 3 / 8, 12), (0, 3 / 4, 6)])
def test_numeric_example_statistic_and_subjects_needed(spread, slope, needed):
    for n_subjects in (needed - 2, needed):
        result = example(n_subjects, spread).cosinor.test(method="sts", inference="chi2")
        assert result.statistic.item() == pytest.approx(slope * n_subjects)
        assert (result.pvalue < 0.05) == (n_subjects == needed)


def simulated(draw, phase=0.9, n_subjects=40_000):
    rng = np.random.default_rng(0)
    amplitudes = rng.uniform(1, 3, n_subjects)
    noise = rng.normal(0, 0.1, (n_subjects, 12))
    return curves(amplitudes, phase + draw(rng, n_subjects), noise=noise)


# Each distribution of phase shifts, with its characteristic function at 1.
SHIFTS = {
    "von Mises": (lambda rng, n: rng.vonmises(0, 2, n), special.i1(2) / special.i0(2)),
    "uniform": (lambda rng, n: rng.uniform(-2, 2, n), np.sin(2) / 2),
    "skewed": (lambda rng, n: rng.exponential(1, n) - 1, np.exp(-1j) / (1 - 1j)),
}


@pytest.mark.parametrize("name", SHIFTS)
def test_proposition_1_and_corollary_1(name):
    draw, characteristic = SHIFTS[name]
    data = simulated(draw)
    sts = data.cosinor.fit_sts(variance="between").squeeze()
    expected = 2 * np.exp(0.9j) * characteristic  # cosine coefficient − i × sine coefficient
    monte_carlo_error = np.sqrt((4 + 1 / 3) / data.sizes["subject"])
    assert abs(sts.amplitude * np.exp(1j * sts.phase) - expected) < 3 * monte_carlo_error
    assert abs(sts.midline - 6) < 4 * sts.midline_se
    assert abs(sts.amplitude - 2 * abs(characteristic)) < 4 * sts.amplitude_se
    assert abs(sts.phase - np.angle(expected)) < 4 * sts.phase_se
    rts = data.cosinor.fit_rts(variance="between").squeeze()
    assert abs(rts.amplitude - 2) < 4 * rts.amplitude_se
    assert rts.phase_coherence == pytest.approx(abs(characteristic), abs=0.015)
