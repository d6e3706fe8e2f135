"""Laziness, storage, and the running of long work."""

import subprocess
import sys
import threading

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.base import tokenize

from circxr.analysis.calls import testing
from circxr.analysis.running import runner
from circxr.core.inference import distributed_bootstrap
from tests.studies import ragged, study

# These small studies draw advice about their length and their noise, which other tests cover.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The records are too short",
    "ignore:The best period.* is at the edge",
    "ignore:The residuals of .* contradict",
)
ANALYSES = {
    "fit": lambda ds: ds.cosinor.fit_rts(K=2, noise="ar1", debias=True, covariates="age"),
    "sts": lambda ds: ds.cosinor.fit_sts(),
    "bootstrap": lambda ds: ds.cosinor.test(n_resamples=200, keep_null=True),
    "permutation": lambda ds: ds.cosinor.test(
        "equal_rhythms", inference="permutation", pairwise=True
    ),
    "fdr": lambda ds: ds.cosinor.test("rhythmic").cosinor.fdr(),
    "order": lambda ds: ds.cosinor.select_order(n_resamples=50),
    "scan": lambda ds: ds.cosinor.scan_period(n_resamples=20),
    "differences": lambda ds: ds.cosinor.differences(),
}


def refuse(*args, **kwargs):
    raise AssertionError("something was computed")


@pytest.fixture
def ds():
    return study(features=3, missing=0.05).assign_coords(age=("subject", np.arange(13.0) % 5))


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.parametrize(
    "chunks", [{}, {"gene": 1}, {"time": 5}, {"subject": 4, "cohort": 1, "time": 3}]
)
def test_nothing_is_computed_until_asked(ds, name, chunks):
    lazy = ds.assign(y=ds.y.variable.chunk(chunks))
    with dask.config.set(scheduler=refuse):
        result = ANALYSES[name](lazy)
    assert all(variable.chunks is not None for variable in result.data_vars.values())
    computed = result.compute()
    for key, variable in result.data_vars.items():
        assert (variable.shape, variable.dtype) == (computed[key].shape, computed[key].dtype)
    xr.testing.assert_identical(computed, result.compute(scheduler="synchronous"))


def test_what_follows_from_a_lazy_fit_is_lazy(ds):
    lazy = ragged(ds)
    lazy = lazy.assign(y=lazy.y.variable.chunk({"gene": 2, "sample": 5}))
    with dask.config.set(scheduler=refuse):
        fit = lazy.cosinor.fit_rts(K=2, variance="between")
        band = fit.cosinor.confidence_band()
        derived = [
            fit.cosinor.predict(),
            band,
            fit.cosinor.acrophase(),
            lazy.cosinor.residuals(fit),
        ]
    assert all(array.chunks for array in derived)
    xr.testing.assert_allclose(band.compute(), fit.compute().cosinor.confidence_band())


def test_the_graph_grows_with_chunks_alone():
    def tasks(n_subjects, n_resamples):
        lazy = study(sizes=(n_subjects,) * 2).chunk(subject=n_subjects // 2)
        return len(lazy.cosinor.test("equal_rhythms", n_resamples=n_resamples).pvalue.data.dask)

    assert tasks(8, 100) == tasks(800, 100) == tasks(8, 1_000_000)


def test_dask_names_follow_the_call(ds):
    def names():
        lazy = ds.copy(deep=True).chunk(gene=2)
        c, later = lazy.cosinor, lazy.assign_coords(time=lazy.time + 1).cosinor
        results = [
            c.fit_rts(),
            c.fit_sts(),
            c.fit_rts(paired=False),
            c.fit_rts(covariates="age"),
            lazy.assign_coords(age=lazy.age**2).cosinor.fit_rts(covariates="age"),
            later.fit_rts(),
            (lazy + 1).cosinor.fit_rts(),
            c.test("rhythmic"),
            c.test(rng=0),
            c.test(rng=1),
            *(c.test(lambda b, x=x: b[1] - x, rng=0) for x in (1, 2)),
            c.select_order(rng=0),
            c.select_order(inference="chi2", method="sts"),
            c.scan_period(rng=0),
        ]
        return [(result.failure.data.name, tokenize(result)) for result in results]

    first = names()
    assert first == names()
    assert len({name for name, _ in first}) == len(first)
    assert len({ds.chunk().cosinor.test().pvalue.data.name for _ in range(2)}) == 2


def test_the_recorded_seed_repeats_the_result(ds):
    for rng in (None, np.random.default_rng(0), 2**80):
        first = ds.cosinor.test("equal_rhythms", rng=rng)
        xr.testing.assert_identical(first, ds.cosinor.test("equal_rhythms", rng=first.attrs["rng"]))


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.parametrize("chunked", [False, True])
def test_results_survive_netcdf_and_zarr(ds, name, chunked, tmp_path):
    ds = ds.assign_coords(family=("gene", pd.Categorical(["x", "y", "x"])))
    result = ANALYSES[name](ds.assign(y=ds.y.variable.chunk({"gene": 2})) if chunked else ds)
    result.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    result.to_zarr(tmp_path / "result.zarr", consolidated=False)
    netcdf = xr.load_dataset(tmp_path / "result.nc", engine="h5netcdf")
    for stored in (netcdf, xr.open_zarr(tmp_path / "result.zarr", consolidated=False)):
        xr.testing.assert_identical(stored.compute(), result.compute())
        assert repr(stored.cosinor.summary()) == repr(result.cosinor.summary())
        if result.attrs["circxr_result"] == "fit":
            xr.testing.assert_allclose(
                stored.cosinor.confidence_band(), result.cosinor.confidence_band()
            )
            xr.testing.assert_allclose(ds.cosinor.residuals(stored), ds.cosinor.residuals(result))


def test_variables_carry_their_own_units(ds):
    fit = ds.cosinor.fit_rts()
    units = {name: fit[name].attrs.get("units") for name in fit.data_vars}
    assert units["midline"] == units["amplitude_ci"] == units["subject_amplitude"] == "mg/l"
    assert [units[name] for name in ("phase", "peak_time_se", "n_subjects")] == ["rad", "h", "1"]
    assert all(variable.attrs["long_name"] for variable in fit.data_vars.values())


def test_threads_do_not_change_the_result(ds, monkeypatch):
    threaded = ds.cosinor.test(n_resamples=10_000, rng=0)
    monkeypatch.setenv("CIRCXR_THREADS", "1")
    xr.testing.assert_identical(ds.cosinor.test(n_resamples=10_000, rng=0), threaded)


@pytest.mark.parametrize("allowed", [0, 1])
def test_resampling_goes_on_where_threads_cannot_start(ds, monkeypatch, allowed):
    monkeypatch.setenv("CIRCXR_THREADS", "3")
    expected = ds.cosinor.test(n_resamples=10_000, rng=0)
    start, attempts = threading.Thread.start, []

    def limited(thread):
        attempts.append(thread)
        if len(attempts) > allowed:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    xr.testing.assert_identical(ds.cosinor.test(n_resamples=10_000, rng=0), expected)
    assert len(attempts) > allowed


def test_progress_is_reported_and_an_interrupt_stops_the_work(ds):
    seen = []
    ds.cosinor.test(n_resamples=10_000, progress=lambda done, total: seen.append(done / total))
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)

    def interrupt(done, total):
        seen.append(done / total)
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ds.cosinor.test(n_resamples=10_000_000, progress=interrupt)
    assert seen[-1] < 0.01


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, True, True), (False, True, False), (True, False, False)],
)
def test_the_bar_shows_in_terminals_only(ds, monkeypatch, capsys, terminal, progress, shown):
    monkeypatch.setattr(runner, "QUIET_SECONDS", 0)
    monkeypatch.delenv("CIRCXR_PROGRESS", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    ds.cosinor.test(progress=progress)
    assert ("Resampling" in capsys.readouterr().err) == shown


def test_import_loads_nothing_heavy():
    code = (
        "import sys, xarray; before = set(sys.modules); import circxr; "
        "print(*set(sys.modules) - before)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"matplotlib", "ipywidgets", "scipy", "dask", "pooch"}
    rooms = "core.free_run core.shapes analysis.checks analysis.findings analysis.calls.search text"
    assert not (heavy | {f"circxr.{room}" for room in rooms.split()}) & set(loaded.stdout.split())


@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize("options", [{}, {"hypothesis": "equal_rhythms", "pairwise": True}])
def test_blocks_of_subjects_resample_in_rounds_of_bounded_size(ds, monkeypatch, small, options):
    options = options | {"n_resamples": 300, "rng": 0, "keep_null": True}
    expected = ds.cosinor.test(**options)
    monkeypatch.setattr(distributed_bootstrap, "ROUND", 1)
    monkeypatch.setattr(testing, "CHUNK", np.inf if small else 0)
    blank, held = distributed_bootstrap._blank, []
    monkeypatch.setattr(
        distributed_bootstrap, "_blank", lambda like, n: held.append(n[0]) or blank(like, n)
    )
    lazy = ds.assign(y=ds.y.variable.chunk({"subject": 2}))
    xr.testing.assert_allclose(lazy.cosinor.test(**options).compute(), expected, rtol=1e-8)
    assert max(held) <= distributed_bootstrap.LEAST_ROUND
