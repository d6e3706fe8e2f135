"""The noise check that keeps no fits, against the one that reads whole fits."""

import numpy as np
import pytest

from circxr.core.samples import Roster, Samples
from circxr.core.subjects import noise_check
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.types import call_now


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
