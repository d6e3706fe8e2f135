"""Covariates and functions, in the forms that users give them."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.studies import labelled, study


@pytest.mark.parametrize("layout", [lambda ds: ds, labelled])
def test_number_codes_of_a_categorical_are_levels(layout):
    ds, site = layout(study(sizes=(9, 9))), np.tile([2, 10, 30], 6)
    coded = ds.assign_coords(site=("subject", pd.Categorical(site, [30, 2, 10, 99])))
    dummies = ds.assign_coords(a=("subject", site == 10), b=("subject", site == 30))
    fit = coded.cosinor.fit_rts(covariates="site")
    expected = dummies.cosinor.fit_rts(covariates=["a", "b"])
    assert list(fit.covariate) == ["site[10]", "site[30]"]
    assert_allclose(fit.midline_effect, expected.midline_effect)
    assert_allclose(fit.amplitude, expected.amplitude)


def test_a_missing_code_leaves_its_subject_out():
    site = pd.Categorical([None, *[1, 2] * 6])
    fit = study().assign_coords(site=("subject", site)).cosinor.fit_rts(covariates="site")
    assert list(fit.covariate) == ["site[2]"]
    assert fit.subject_exclusion[0, 0] == "no covariate"


@pytest.mark.parametrize("inference", ["chi2", "bootstrap"])
@pytest.mark.parametrize(
    "g", [lambda log, b: log(b[0] - 100), lambda log, b: [log(b[1]), log(b[0])]]
)
def test_the_math_module_serves_as_well_as_numpy(g, inference):
    ds = study(features=2) + 110
    ds["y"][1, 0, 0] = np.nan
    how = {"compare": True, "inference": inference, "n_resamples": 50, "rng": 0}
    found, expected = (
        ds.cosinor.test(lambda b, log=log: g(log, b), **how) for log in (math.log, np.log)
    )
    assert found.pvalue.notnull().all()
    assert_allclose(found.statistic, expected.statistic, rtol=1e-6)
    assert_allclose(found.pvalue, expected.pvalue, rtol=1e-6)
