"""Bad input gets an error that names the cause, or an exclusion that the result states."""

import numpy as np
import pytest
import xarray as xr

from tests.studies import labelled, ragged, study

DS = study()
CROSSOVER = study(paired=True)
AGED = DS.assign_coords(age=("subject", np.arange(13.0)), arm=("subject", [0] * 6 + [1] * 7))
MINUTES = xr.Variable("time", np.arange(100) / 60, {"units": "h"})


def at(times):
    return study(n=len(times)).assign_coords(time=times)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DS, {"K": 7}, "too few samples.*at least 16.*lower K"),
        (study(n=6), {"K": 3}, "too few samples"),
        (at(MINUTES), {"noise": "binned_ar1"}, "count as one.*must span more"),
        (at(np.arange(12) * 4.0), {"K": 3}, "aliased times.*lower K"),
        (DS.sel(cohort="a", subject=["s00"]), {}, "only one usable subject"),
        (DS.sel(cohort="a", subject="s00"), {}, "at least two subjects"),
        (DS.isel(time=[0]), {}, "repeated measures"),
        (DS.isel(time=xr.Variable("subject", np.arange(13))), {}, "repeated measures"),
        (DS * np.nan, {}, "'a' is empty"),
        (DS.isel(subject=[]), {}, "empty along 'subject'"),
        (DS + np.inf, {}, "infinite value"),
        (DS * 0 + 0.1, {}, "constant series"),
        (DS.astype(str), {}, "real numbers"),
        (DS.assign_coords(time=DS.time.astype(str)), {}, "numbers, timedeltas or datetimes"),
        (DS, {"var": "z"}, "no variable 'z'.*'y'"),
        (DS.assign(z=DS.y), {}, "Name the variable.*'y', 'z'"),
        (DS, {"cohorts": ["a", "x"]}, "no cohort 'x'.*'a', 'b'"),
        (DS, {"cohorts": ["a", "a"]}, "twice"),
        (DS, {"cohort": "group"}, "no dimension or coordinate 'group'"),
        (DS.rename(subject="id"), {}, "Pass subject=.*'id'"),
        (DS.drop_vars("time"), {}, "has no values"),
        (DS.assign_coords(time=DS.time.where(DS.time > 0)), {}, "missing or infinite time"),
        (DS.assign_coords(subject=["s"] * 13), {}, "'s' appears twice"),
        (
            labelled(DS).assign_coords(cohort=("subject", ["a"] * 12 + [None])),
            {},
            "labels along 'subject' are missing",
        ),
        *(
            (DS, {"K": K}, "K must be a whole number from 1 to 100")
            for K in (0, -1, 1.5, True, "2", 5000)
        ),
        *(
            (DS, {"period": p}, "period must be a positive number")
            for p in (0, -24, np.nan, np.inf, "24")
        ),
        (DS, {"confidence_level": 95}, "between 0 and 1"),
        (DS, {"variance": "within"}, "'paper', 'between'"),
        (DS, {"noise": "ar2"}, "'independent', 'ar1'"),
        (DS, {"origin": "2024-01-01"}, "origin is for datetimes"),
        (at(np.arange(14) * 7000.0), {}, "look like seconds"),
        (at(1.7e9 + np.arange(14) * 3601.0), {}, "look like seconds"),
        (at(np.arange(1440)), {}, "seconds or minutes"),
        (at(np.arange(14) / 14), {}, "fractions of a day"),
        (DS.assign_coords(time=DS.time.assign_attrs(units="minutes")), {}, "period=1440"),
        (AGED, {"covariates": "weight"}, "Choose from: 'age', 'arm'"),
        (AGED, {"covariates": "arm"}, "'arm'.*cohort"),
        (AGED.assign_coords(age=AGED.age * 0), {"covariates": "age"}, "same for all subjects"),
        (study(features=2).rename(gene="harmonic"), {}, "rename that dimension"),
        (DS.cosinor.fit_rts(), {}, "a result, not measurements"),
    ],
)
def test_fit_errors(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        data.cosinor.fit_rts(**options)


@pytest.mark.parametrize(
    ("data", "hypothesis", "options", "message"),
    [
        (DS, "equal", {}, "'zero_amplitudes', 'rhythmic'"),
        (DS, "zero_amplitudes", {"inference": "permutation"}, "'bootstrap', 'chi2', 'f'"),
        (DS, "rhythmic", {"inference": "bootstrap"}, "one of 'chi2'"),
        (DS, "equal_rhythms", {"inference": "f"}, "method='sts'"),
        (
            DS,
            "equal_phases",
            {"inference": "f", "method": "sts", "variance": "between", "K": 2},
            "one harmonic",
        ),
        (DS, "zero_amplitudes", {"method": "sts", "debias": True}, "method='rts'"),
        (DS, "zero_amplitudes", {"harmonics": [2]}, "from 1 to 1"),
        (DS, "equal_midlines", {"harmonics": [1]}, "no meaning"),
        (DS, "zero_amplitudes", {"paired": True}, "comparisons of cohorts"),
        (DS, "zero_amplitudes", {"n_resamples": 1e12}, "10,000,000"),
        (DS, "zero_amplitudes", {"rng": "seed"}, "rng must be"),
        (DS, "equal_rhythms", {"cohorts": "a"}, "two or more cohorts"),
        (DS.where(DS.cohort == "a"), "equal_rhythms", {}, "'b' is empty"),
        (CROSSOVER, "equal_rhythms", {}, "same subjects.*paired=True.*reuse.*paired=False"),
        (DS, "equal_rhythms", {"paired": True}, "same subject labels"),
        (AGED, "equal_rhythms", {"paired": True, "covariates": "age"}, "cannot be combined"),
        (study(sizes=(3, 3)), "equal_rhythms", {"K": 3, "variance": "between"}, "singular"),
        (
            DS.sel(cohort="a").isel(subject=[0] * 5).drop_vars("subject"),
            "zero_amplitudes",
            {"variance": "between"},
            "singular",
        ),
        (DS, lambda b: [b[1], 2 * b[1]], {}, "singular"),
        (DS, lambda b: b[5], {}, "vector of 3 numbers"),
    ],
)
def test_test_errors(data, hypothesis, options, message):
    with pytest.raises(ValueError, match=message):
        data.cosinor.test(hypothesis, **options)


def test_times_marked_as_hours_are_believed():
    ds = at(np.arange(1440))
    ds.time.attrs["units"] = "hours"
    assert ds.cosinor.fit_rts().amplitude.notnull().all()


def test_lazy_errors_come_on_compute():
    lazy = CROSSOVER.chunk().cosinor.test("equal_rhythms")
    with pytest.raises(ValueError, match="paired=True"):
        lazy.compute()
    lazy = DS.chunk().cosinor.fit_rts(K=7)
    with pytest.raises(ValueError, match="too few samples"):
        lazy.compute()


def test_chi2_for_rts_zero_amplitudes_warns():
    with pytest.warns(UserWarning, match="invalid for RTS"):
        DS.cosinor.test(inference="chi2")


@pytest.mark.parametrize("noise", ["independent", "ar1"])
@pytest.mark.parametrize("layout", [lambda ds: ds, labelled, ragged])
def test_subjects_that_fall_short_are_left_out_with_the_reason(layout, noise):
    ds = study(sizes=(9,), n=16).assign_coords(time=np.arange(16) * 6.0)
    y = ds.y.values[0]
    y[0, 3:], y[1, 1::2], y[2], y[3, 5] = np.nan, np.nan, 1e9 + 0.1, -np.inf
    fit = layout(ds).cosinor.fit_rts(noise=noise).squeeze()
    reasons = ["too few samples", "aliased times", "constant series", "infinite value"]
    assert list(fit.subject_exclusion) == reasons + [""] * 5
    assert fit.n_subjects == 5
    assert fit.subject_amplitude[:4].isnull().all()
    without = ds.isel(subject=slice(4, None)).cosinor.fit_rts(noise=noise).squeeze()
    xr.testing.assert_allclose(fit.covariance, without.covariance)
    text = repr(fit.cosinor.summary())
    assert all(reason in text for reason in reasons)


@pytest.mark.parametrize("call", ["fit_rts", "fit_sts", "test", "select_order", "scan_period"])
@pytest.mark.filterwarnings("ignore:The records are too short to show a period")
def test_an_empty_cohort_warns_and_spares_the_other(call):
    with pytest.warns(UserWarning, match="'b' is empty") as caught:
        result = getattr(DS.where(DS.cohort == "a").cosinor, call)()
    assert list(result.failure) == ["", "no subjects"]
    assert caught[0].filename == __file__


@pytest.mark.parametrize("call", ["predict", "confidence_band", "acrophase", "fdr"])
def test_result_methods_refuse_measurements(call):
    with pytest.raises(ValueError, match="needs a result"):
        getattr(DS.cosinor, call)()


def test_a_result_from_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade"):
        DS.cosinor.fit_rts().assign_attrs(circxr_format=2).cosinor.predict()
