import numpy as np
import pytest
from scipy import stats

from circxr.widgets import attenuation, attenuation_explorer


@pytest.mark.parametrize("spread", [0.5, 3, 6])
def test_the_factor_is_the_characteristic_function_of_the_phases(spread):
    phases = stats.vonmises(attenuation.kappa_of(spread))
    assert attenuation.shrinkage(spread) == pytest.approx(phases.expect(np.cos), rel=1e-6)


def test_the_lesson_holds():
    explorer = attenuation_explorer()
    spread, amplitude, noise, subjects, _ = explorer._sliders.values()
    spread.value, amplitude.value, noise.value, subjects.value = 4, 2, 2, 50
    mean = explorer.table.iloc[1]
    # The mean of 100 studies has a standard error of about 0.02.
    assert mean["Corollary 1"] == pytest.approx(2 * np.exp(-0.5 * (np.pi / 3) ** 2))
    assert mean["STS"] == pytest.approx(mean["Corollary 1"], abs=0.06)
    assert mean["RTS, debiased"] == pytest.approx(2, abs=0.06)
    assert mean["RTS"] == pytest.approx(stats.rice(2 / (s := 2 / 6**0.5), scale=s).mean(), abs=0.06)
    before = explorer.table
    explorer._another.click()
    assert explorer.table["STS"].iloc[0] != before["STS"].iloc[0]
    assert f"{explorer.table['STS'].iloc[0]:.2f}" in explorer._numbers.value


def test_the_ends_of_the_sliders():
    explorer = attenuation_explorer()
    for slider in explorer._sliders.values():
        slider.value = slider.min
    assert np.isfinite(explorer.table.to_numpy()).all()
    assert explorer.table["Corollary 1"].iloc[0] == pytest.approx(0.1)
