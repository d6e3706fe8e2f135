"""On dask.distributed, from Zarr, results equal the in-memory ones, also if a worker dies."""

import os
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client, LocalCluster

from circxr.analysis.running import execute
from tests.studies import labelled, study

# A killed worker leaves sockets for the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

ANALYSES = {
    "fit": lambda ds: ds.cosinor.fit_rts(K=2, noise="ar1"),
    "bootstrap": lambda ds: ds.cosinor.test(
        "equal_rhythms", n_resamples=200, keep_null=True, rng=0
    ),
    "permutation": lambda ds: ds.cosinor.test("equal_rhythms", inference="permutation", rng=0),
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    ds = labelled(study(sizes=(30, 34), n=96, missing=0.1))
    ds = ds.assign_coords({name: ds[name].astype(object) for name in ("subject", "cohort")})
    path = tmp_path_factory.mktemp("cluster") / "study.zarr"
    ds.assign(y=ds.y.variable.chunk({"subject": 8})).to_zarr(path, consolidated=False)
    return ds, xr.open_zarr(path, consolidated=False)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("name", ANALYSES)
def test_results_equal_those_in_memory(stored, client, name):
    ds, lazy = stored
    xr.testing.assert_allclose(ANALYSES[name](lazy).compute(scheduler=client), ANALYSES[name](ds))


def test_a_worker_dies_midway(stored, client, tmp_path):
    ds, lazy = stored
    marker = str(tmp_path / "died")

    def die_once(block, block_id=None):
        if block_id[0] == 5 and not Path(marker).exists():
            Path(marker).touch()
            os._exit(1)
        return block

    fragile = lazy.copy(data={"y": lazy.y.data.map_blocks(die_once, meta=lazy.y.data._meta)})
    result = ANALYSES["bootstrap"](fragile).compute(scheduler=client)
    assert Path(marker).exists()
    xr.testing.assert_allclose(result, ANALYSES["bootstrap"](ds))


@pytest.mark.parametrize("name", ANALYSES)
def test_no_task_holds_all_the_measurements(stored, name, monkeypatch):
    held, run = [], execute._task

    def watched(function, *arguments):
        flat = [
            a
            for argument in arguments
            for a in (argument if isinstance(argument, list) else [argument])
        ]
        held.append(sum(a.values.size for a in flat if isinstance(a, execute.Samples)))
        return run(function, *arguments)

    monkeypatch.setattr(execute, "_task", watched)
    ANALYSES[name](stored[1]).compute(scheduler="synchronous")
    assert max(held) == 8 * 96
