"""The check of the noise model, and tests in noise of uneven size."""

import numpy as np
import pytest

from circxr.core.inference.rhythmic import rhythmic
from circxr.core.samples import Roster, Samples
from circxr.core.subjects import noise_check
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.types import call_now
from circxr.validation.calibration.real_noise import fit_cohort


@pytest.mark.parametrize("missing", [0, 0.2])
def test_tiles_and_blocks_add_up_to_the_excess_of_whole_fits(missing):
    rng, times = np.random.default_rng(0), np.arange(0, 48, 2.0)[None]
    values = rng.standard_normal((900, 12, 24)).cumsum(axis=2)
    values[rng.random(values.shape) < missing] = np.nan
    values[0, 0], values[1, 1] = 3.0, np.cos(2 * np.pi * times / 12)  # constant, and noiseless
    if missing:
        values[2, 2, 4:], values[3, 3, 0] = np.nan, np.inf
    entries = np.arange(12)
    roster = Roster(entries % 2, entries, np.arange(2), entries, np.zeros((0, 12)), entries == 5)
    blocks = [Samples(values[:, :9], times), Samples(values[:, 9:], times, 9)]
    curve = Curve(2, 24.0)

    found = np.sum(noise_check.cohort_excesses(call_now, blocks, roster, curve), axis=0)
    fits = first_stage(call_now, blocks, roster, curve)
    used = fits.included & (fits.r_squared < 1)
    each = np.where(used, fits.noise.excess(fits), 0.0)
    expected = np.stack([each[:, roster.members(c)].sum(axis=1) for c in range(2)], axis=1)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_noise_that_grows_with_a_pulse_at_the_ends_is_not_taken_for_autocorrelation():
    rng, times = np.random.default_rng(0), np.arange(24.0)
    level = 0.1 + np.exp(2 * np.cos(np.pi * (times - rng.normal(0, 1.5, (400, 20, 1))) / 12))
    values = level * rng.lognormal(0, 0.25, level.shape)
    fits = fit_cohort([Samples(values, times[None])], Curve(4, 24.0))
    assert np.mean(noise_check.contradicted(fits, np.arange(20)) <= 0.05) < 0.1


def test_days_of_random_sign_are_no_rhythm_under_spectral_noise():
    """Each day has a wave of its own size and sign, in noise that is quiet at night."""
    rng, times = np.random.default_rng(0), np.arange(72.0)
    awake = np.maximum(np.cos(np.pi * (times - rng.uniform(0, 24, (400, 12, 1))) / 12), 0.1)
    values = awake * (
        0.5 * rng.normal(size=(400, 12, 3)).repeat(24, -1) + rng.normal(size=awake.shape)
    )
    fits = fit_cohort([Samples(values, times[None])], Curve(1, 24.0, "spectral"))
    assert np.mean(rhythmic(fits, np.arange(12), (1,))[1] <= 0.05) < 0.075
