"""Results stored by earlier releases still open and work. Never regenerate these files."""

from pathlib import Path

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

from tests import reference
from tests.studies import study

STORED = Path(__file__).parents[1] / "expected" / "stored"


def test_a_fit_of_format_1():
    fit = xr.load_dataset(STORED / "fit-format-1.nc", engine="h5netcdf")
    beta, _ = reference.second_stage(reference.fit_cohort(study().y, "a", 2), "rts")
    expected = beta[0] + beta[1::2] @ np.cos(beta[2::2])
    assert_allclose(fit.cosinor.predict(0.0).sel(cohort="a"), expected)
    assert_allclose(fit.cosinor.confidence_band(0.0).sel(cohort="a").mean(), expected)
    assert "amplitude 2" in repr(fit.cosinor.summary())
    assert len(fit.cosinor.to_frame()) == 4
    assert set(fit.variables) <= set(study().cosinor.fit_rts(K=2).variables)


def test_a_test_of_format_1():
    test = xr.load_dataset(STORED / "test-format-1.nc", engine="h5netcdf")
    assert "the same amplitudes and peak times" in repr(test.cosinor.summary())
    assert set(test.variables) <= set(study().cosinor.test("equal_rhythms").variables)
