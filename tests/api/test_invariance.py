"""What must not change a result: layout, order, names, units, chunks and other features."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.reference import wrap
from tests.studies import labelled, ragged, study

# These small studies draw advice about their length and their noise, which other tests cover.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The records are too short",
    "ignore:The best period.* is at the edge",
    "ignore:The residuals of .* contradict",
)
studies = st.builds(
    study,
    sizes=st.tuples(st.integers(4, 7), st.integers(4, 7)),
    n=st.integers(12, 20),
    features=st.sampled_from([0, 2, 9]),
    missing=st.sampled_from([0.0, 0.1]),
    uneven=st.booleans(),
    seed=st.integers(0, 1000),
)
RESAMPLED = {"n_resamples": 30, "rng": 0}
analyses = st.sampled_from(
    [
        lambda ds, **names: ds.cosinor.fit_rts(K=2, **names),
        lambda ds, **names: ds.cosinor.fit_sts(variance="between", **names),
        lambda ds, **names: ds.cosinor.fit_rts(debias=True, noise="ar1", **names),
        lambda ds, **names: ds.cosinor.differences(**names),
        lambda ds, **names: ds.cosinor.test("rhythmic", K=2, **names),
        lambda ds, **names: ds.cosinor.test(keep_null=True, debias=True, **RESAMPLED, **names),
        lambda ds, **names: ds.cosinor.test(noise="ar1", keep_null=True, **RESAMPLED, **names),
        lambda ds, **names: ds.cosinor.test(
            lambda b: b[1] - 1, keep_null=True, **RESAMPLED, **names
        ),
        lambda ds, **names: ds.cosinor.test("equal_rhythms", keep_null=True, **RESAMPLED, **names),
        lambda ds, **names: ds.cosinor.test(
            "equal_phases", inference="permutation", **RESAMPLED, **names
        ),
        lambda ds, **names: ds.cosinor.select_order(**RESAMPLED, **names),
        lambda ds, **names: ds.cosinor.scan_period(n_periods=5, **RESAMPLED, **names),
    ]
)


def assert_same(ours, expected):
    ours = ours.compute().reindex_like(expected)
    xr.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-9)


@given(studies, analyses)
def test_the_layouts_agree(ds, analyse):
    expected = analyse(ds)
    backwards = ds.transpose(*reversed(ds.y.dims))
    for other in (labelled(ds), ragged(ds), ragged(labelled(ds)), ds.y, backwards):
        assert_same(analyse(other), expected)


@given(studies, analyses, st.randoms(use_true_random=False))
def test_subject_order_changes_nothing(ds, analyse, random):
    order = random.sample(range(ds.sizes["subject"]), ds.sizes["subject"])
    assert_same(analyse(ds.isel(subject=order)), analyse(ds))


@given(studies, analyses, st.data())
def test_chunking_changes_nothing(ds, analyse, data):
    ds = data.draw(st.sampled_from([lambda d: d, labelled, ragged]))(ds)
    chunks = {dim: data.draw(st.integers(-(-size // 3), size)) for dim, size in ds.sizes.items()}
    assert_same(analyse(ds.chunk(chunks)), analyse(ds))


@given(analyses, st.sampled_from([0.0, 0.3]))
def test_other_features_change_nothing(analyse, missing):
    ds = study(features=9, missing=missing, n=16)
    ds["y"][0], ds["y"][1], ds["y"][2, 0, :2] = np.nan, ds.y[1] * 0, np.inf
    together = analyse(ds)
    assert (together.failure[:2] == "no subjects").all()
    for gene in (2, 5):
        assert_same(together.isel(gene=gene), analyse(ds.isel(gene=gene)))


@given(analyses)
def test_own_names(analyse):
    ds = study()
    renamed = labelled(ds).rename(subject="row", time="step", cohort="arm")
    renamed = renamed.assign_coords(id=renamed.row, hour=renamed.step).drop_vars(["row", "step"])
    assert_same(analyse(renamed, subject="id", time="hour", cohort="arm"), analyse(ds))


@pytest.mark.parametrize("inference", ["bootstrap", "permutation"])
@pytest.mark.parametrize("design", [{"paired": True}, {"paired": False, "covariates": "age"}])
def test_designs_in_every_layout_and_chunking(design, inference):
    ds = study(sizes=(8, 7, 8), paired=True, features=2, missing=0.1)
    ds = ds.assign_coords(age=("subject", np.arange(8.0) ** 2))

    def analyse(data):
        return data.cosinor.test(
            "equal_rhythms",
            inference=inference,
            pairwise=True,
            keep_null=True,
            **design,
            **RESAMPLED,
        )

    for other in (
        labelled(ds),
        ragged(ds),
        ds.chunk(subject=3, cohort=1),
        labelled(ds).chunk(subject=5),
    ):
        assert_same(analyse(other), analyse(ds))


@given(studies, st.sampled_from([1e-9, 1e-3, 1e12]), st.sampled_from(["sts", "rts"]))
def test_units_change_nothing(ds, factor, method):
    with xr.set_options(keep_attrs=True):
        scaled = (ds * factor).assign_coords(time=ds.time * 60)
    plain, other = (
        getattr(d.cosinor, f"fit_{method}")(period=p) for d, p in ((ds, 24), (scaled, 1440))
    )
    assert_allclose(other.amplitude_ci / factor, plain.amplitude_ci, rtol=1e-8)
    assert_allclose(other.peak_time / 60, plain.peak_time, rtol=1e-8)
    plain, other = (
        d.cosinor.test("equal_rhythms", method=method, period=p, **RESAMPLED)
        for d, p in ((ds, 24), (scaled, 1440))
    )
    assert_same(other, plain)


@given(studies, st.floats(-100, 100), st.sampled_from(["fit_sts", "fit_rts"]))
def test_a_time_shift_moves_only_the_phase(ds, shift, method):
    plain, later = (
        getattr(d.cosinor, method)(K=2) for d in (ds, ds.assign_coords(time=ds.time + shift))
    )
    moved = later.phase - plain.phase + 2 * np.pi * plain.harmonic * shift / 24
    assert_allclose(wrap(moved), 0, atol=1e-7)
    assert ((later.peak_time >= 0) & (later.peak_time < 24 / later.harmonic)).all()
    for name in ("midline", "amplitude", "covariance", "curve_peak", "phase_coherence"):
        assert_allclose(later[name], plain[name], rtol=1e-6, atol=1e-9)


@given(studies)
def test_rts_amplitude_is_never_below_sts(ds):
    assert (ds.cosinor.fit_rts(K=2).amplitude >= ds.cosinor.fit_sts(K=2).amplitude - 1e-12).all()


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_datetimes_and_timedeltas_count_from_midnight(unit):
    ds = study(n=16).assign_coords(time=7.25 + 2.5 * np.arange(16))
    elapsed = pd.to_timedelta(ds.time.values, "h").as_unit(unit)
    for time in (elapsed, (pd.Timestamp("2024-05-06") + elapsed).as_unit(unit)):
        fit = ds.assign_coords(time=time).cosinor.fit_rts(period=datetime.timedelta(days=1))
        assert_same(fit, ds.cosinor.fit_rts())
        assert_allclose(fit.cosinor.predict(time), fit.cosinor.predict(ds.time.values))


def test_clock_time_holds_across_daylight_saving():
    ds = study(n=16).assign_coords(time=4.0 * np.arange(16))
    local = pd.date_range("2024-03-30", periods=16, freq="4h").tz_localize("Europe/Berlin")
    assert_same(ds.assign_coords(time=local).cosinor.fit_rts(), ds.cosinor.fit_rts())


def test_origin_is_used_and_recorded():
    ds = study(n=16).assign_coords(time=30.0 + 3 * np.arange(16))
    dated = ds.assign_coords(time=pd.Timestamp("2024-05-06") + pd.to_timedelta(ds.time.values, "h"))
    assert dated.cosinor.fit_rts(period=25).attrs["origin"] == "2024-05-07T00:00:00"
    fit = dated.cosinor.fit_rts(period=25, origin="2024-05-06")
    assert_same(fit, ds.cosinor.fit_rts(period=25))
    assert_allclose(
        dated.cosinor.residuals(fit), ds.cosinor.residuals(ds.cosinor.fit_rts(period=25))
    )


def test_residuals_keep_each_layout():
    ds = study(features=2, missing=0.1)
    fit = ds.cosinor.fit_rts()
    expected = ds.cosinor.residuals(fit).to_dataset()
    for change in (
        labelled,
        ragged,
        lambda d: d.sel(cohort="b"),
        lambda d: d.isel(gene=[1]).chunk(subject=4),
    ):
        xr.testing.assert_allclose(
            change(ds).cosinor.residuals(fit).compute(), change(expected).y.compute()
        )


@given(studies, analyses)
def test_input_is_never_changed(ds, analyse):
    before = ds.copy(deep=True)
    ds.y.values.flags.writeable = False
    analyse(ds)
    xr.testing.assert_identical(ds, before)
