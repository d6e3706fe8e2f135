"""Selecting, reordering, joining and storing a result gives the right answer or a clear error."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.studies import study

DS = study(features=3)
ONE = study()
FIT = DS.cosinor.fit_rts(K=2)
TIMES = np.linspace(0, 24, 7)
OTHER_FITS = {
    "method": lambda c: c.fit_sts(),
    "K": lambda c: c.fit_rts(K=2),
    "period": lambda c: c.fit_rts(period=12),
    "variance": lambda c: c.fit_rts(variance="between"),
    "confidence_level": lambda c: c.fit_rts(confidence_level=0.5),
    "debias": lambda c: c.fit_rts(debias=True),
}
DERIVED = {
    "predict": lambda fit: fit.cosinor.predict(TIMES),
    "subjects": lambda fit: fit.cosinor.predict(TIMES, level="subject"),
    "band": lambda fit: fit.cosinor.confidence_band(TIMES),
    "residuals": lambda fit: ONE.cosinor.residuals(fit),
}


def join(results, dim="m"):
    return xr.concat(results, pd.Index(range(len(results)), name=dim), join="outer")


def assert_same(found, expected):
    xr.testing.assert_allclose(found.transpose(*expected.dims), expected)


@pytest.mark.parametrize("setting", OTHER_FITS)
@pytest.mark.parametrize("step", [1, -1])
def test_each_of_joined_fits_keeps_its_settings(setting, step):
    fits = [ONE.cosinor.fit_rts(), OTHER_FITS[setting](ONE.cosinor)][::step]
    joined = join(fits)
    frame = joined.cosinor.to_frame()
    for m, fit in enumerate(fits):
        part = joined.sel(m=m, drop=True)
        for derive in DERIVED.values():
            assert_same(derive(joined).sel(m=m, drop=True), derive(fit))
        assert_same(DERIVED["band"](part), DERIVED["band"](fit))
        rows = frame[frame["m"] == m].drop(columns="m").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, fit.cosinor.to_frame(), check_dtype=False)
        assert repr(part.cosinor.summary()) == repr(fit.cosinor.summary())
    with pytest.raises(ValueError, match=f"differ in '{setting}'.*along 'm'"):
        joined.cosinor.summary()


def test_joins_along_cohorts_and_features():
    sts, rts = DS.cosinor.fit_sts(), DS.cosinor.fit_rts()
    for dim in ("gene", "cohort"):
        first, rest = {dim: [0]}, {dim: slice(1, None)}
        joined = xr.concat([sts.isel(first), rts.isel(rest)], dim)
        frame = joined.cosinor.to_frame()
        assert ((frame["method"] == "sts") == (frame[dim] == sts[dim].values[0])).all()
        band = joined.cosinor.confidence_band()
        assert_same(band.isel(rest), rts.cosinor.confidence_band().isel(rest))
        assert_same(DS.cosinor.residuals(joined), DS.cosinor.residuals(rts))


@pytest.mark.parametrize("dim", ["method", "period", "K"])
def test_a_join_may_be_named_for_a_setting(dim):
    joined = join([ONE.cosinor.fit_sts(), ONE.cosinor.fit_rts(period=12)], dim)
    assert joined.cosinor.to_frame()[dim].tolist() == [0, 0, 1, 1]


def test_joined_variables_seeds_and_cohorts():
    a = ONE.cosinor.test(rng=1, n_resamples=99)
    b = ONE.rename(y="z").sel(cohort=["b"]).cosinor.test(rng=2, n_resamples=99)
    joined = join([a, b])
    rows = joined.cosinor.to_frame()[["variable", "cohort", "rng"]].to_numpy().tolist()
    assert rows == [["y", "a", "1"], ["y", "b", "1"], ["z", "b", "2"]]
    assert joined.cosinor.fdr()["qvalue"].count() == 3


@pytest.mark.filterwarnings("ignore:The residuals of .* contradict")
def test_unlike_tests_are_one_family_only_if_the_user_says_so():
    tests = [DS.cosinor.test("rhythmic", period=period) for period in (24, 12)]
    joined = join(tests)
    with pytest.raises(ValueError, match="differ in 'period'"):
        joined.cosinor.fdr()
    adjusted = joined.cosinor.fdr("gene")
    assert_allclose(adjusted.qvalue[1], tests[1].cosinor.fdr().qvalue)
    assert adjusted.cosinor.to_frame()["period"].tolist() == [24] * 6 + [12] * 6


def test_a_join_with_a_result_that_records_no_settings_warns():
    fit = ONE.cosinor.fit_rts()
    with pytest.warns(UserWarning, match="record no settings"):
        assert len(join([fit, fit.drop_vars("fit_settings")]).cosinor.to_frame()) == 4


def test_dates_on_joined_fits_warn_where_the_first_day_matters():
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(ONE.time.values, "h")
    fit = ONE.assign_coords(time=dates).cosinor.fit_rts(period=25)
    with pytest.warns(UserWarning, match="origin and time zone of the first"):
        join([fit, fit]).cosinor.predict(dates)


def test_masked_rows_stay_in_a_table():
    fit = ONE.cosinor.fit_rts()
    frame = fit.where(fit.cohort == "a").cosinor.to_frame()
    assert frame["midline"].isna().tolist() == [False, True]


def test_arrays_of_different_fits_still_combine():
    both = xr.Dataset({"sts": ONE.cosinor.fit_sts().midline, "rts": ONE.cosinor.fit_rts().midline})
    xr.testing.assert_allclose(both.sts, both.rts)


@pytest.mark.parametrize("dim", sorted(FIT.dims))
def test_order_changes_nothing(dim):
    moved = FIT.isel({dim: slice(None, None, -1)}).transpose(*reversed(list(FIT.dims)))
    for derive in (DERIVED["predict"], DERIVED["band"], DS.cosinor.residuals):
        assert_same(derive(moved).reindex_like(derive(FIT)), derive(FIT))
    if dim not in ("gene", "cohort"):
        assert repr(moved.cosinor.summary()) == repr(FIT.cosinor.summary())


def test_selections_of_a_results_own_dimensions():
    fit = ONE.cosinor.fit_rts()
    for derive in DERIVED.values():
        assert_same(derive(fit.squeeze(drop=True)), derive(fit))
        assert_same(derive(fit.squeeze()), derive(fit))
    assert "amplitude_ci_upper" in fit.sel(bound="upper").cosinor.to_frame()
    for refused, message in [
        (lambda: FIT.isel(harmonic=1, drop=True).cosinor.predict(), "labels of the harmonics"),
        (lambda: FIT.sel(harmonic=[1, 1]).cosinor.confidence_band(), "all of its harmonics"),
        (lambda: FIT.isel(parameter=[0]).cosinor.confidence_band(), "all of its parameters"),
        (lambda: DS.cosinor.residuals(FIT.sel(harmonic=1)), "all of its harmonics"),
        (lambda: FIT.sel(bound="upper").cosinor.summary(), "both ends"),
    ]:
        with pytest.raises(ValueError, match=message):
            refused()


STACKED = DS.drop_vars("gene").assign_coords(a=("gene", list("xyx")), b=("gene", [1, 1, 2]))


@pytest.mark.parametrize(
    "data",
    [
        DS,
        DS.assign_coords(gene=pd.Categorical([3, 1, 2])),
        STACKED,
        STACKED.set_index(gene=["a", "b"]),
    ],
)
@pytest.mark.parametrize("chosen", [1, [2, 0], [2, 1, 0]])
def test_residuals_match_features_by_label(data, chosen):
    found = data.isel(gene=chosen).cosinor.residuals(data.cosinor.fit_rts(K=2))
    expected = DS.y - FIT.cosinor.predict(DS.time, level="subject")
    assert_allclose(found, expected.isel(gene=chosen))


UNLABELLED = DS.drop_vars("subject")


@pytest.mark.parametrize(
    ("data", "fit", "message"),
    [
        (DS.sel(gene="g0"), FIT.sel(gene="g1"), "gene 'g1', but these data are of 'g0'"),
        (DS, FIT.sel(gene="g1"), "gene 'g1', but"),
        (DS.sel(gene="g0"), FIT.sel(gene=["g1", "g2"]), "no gene 'g0'"),
        (DS.sel(gene="g0", drop=True), FIT, "do not say which"),
        (DS, FIT.sel(gene="g0", drop=True), "of one feature"),
        (DS.drop_vars("gene"), FIT, "cannot be matched along 'gene'"),
        (DS.sel(cohort="a"), FIT.sel(cohort="b"), "no cohort 'a'"),
        (DS.rename(y="z"), FIT, "fit is of 'y'"),
        (UNLABELLED.isel(subject=[3, 4]), UNLABELLED.cosinor.fit_rts(), "no labels"),
    ],
)
def test_residuals_refuse_another_fit(data, fit, message):
    with pytest.raises(ValueError, match=message):
        data.cosinor.residuals(fit)


@pytest.mark.parametrize("name", ["period", "parameter", "resample", "pair", "harmonic", "bound"])
def test_features_may_have_a_name_that_other_results_use(name):
    expected = DS.cosinor.test("rhythmic").cosinor.fdr().cosinor.to_frame()
    found = DS.rename(gene=name).cosinor.test("rhythmic").cosinor.fdr().cosinor.to_frame()
    assert found["qvalue"].tolist() == expected["qvalue"].tolist()
    assert found[name].tolist() == expected["gene"].tolist()


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("call", ["fit_rts", "differences"])
def test_saving_twice_changes_nothing(version, call, tmp_path):
    data = DS.assign_coords(z=("gene", list("pqr")), a=("gene", list("stu")))
    stored = result = getattr(data.cosinor, call)()
    for name in ("first", "second"):
        stored.to_zarr(tmp_path / name, zarr_format=version, consolidated=False)
        stored = xr.open_zarr(tmp_path / name, consolidated=False)
    stored.to_netcdf(tmp_path / "third.nc", engine="h5netcdf")
    for again in (stored, xr.load_dataset(tmp_path / "third.nc")):
        pd.testing.assert_frame_equal(again.cosinor.to_frame(), result.cosinor.to_frame())


def test_a_comparison_names_all_its_cohorts_after_a_selection():
    test = study(sizes=(5, 5, 5)).cosinor.test("equal_midlines", inference="chi2")
    for part in (test.sel(cohort=["c", "b"]), test.sel(cohort="b")):
        assert part.cosinor.to_frame()["cohorts"].tolist() == ["a, b, c"]
        assert "a, b, c" in repr(part.cosinor.summary())
