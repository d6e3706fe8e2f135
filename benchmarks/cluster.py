"""A week of minutes from 20,000 subjects, read from Zarr by two workers of 1 GB each."""

import tempfile
import time

import dask.array as da
import numpy as np
import xarray as xr

import circxr
from benchmarks.measure import fact, own_peak_gb

MINUTES, CHUNK = np.arange(7 * 1440) / 60, 250


def _subjects(block_id):
    # Even blocks are the first cohort, and odd ones, with a larger amplitude, the second.
    amplitude = 1.0 + 0.1 * (block_id[0] % 2)
    block = circxr.simulate(
        n_subjects=CHUNK,
        times=MINUTES,
        amplitude=amplitude,
        amplitude_sd=0.3,
        kappa=4,
        missing=0.05,
        rng=block_id[0],
    )
    return block.value.values


def write_biobank(path, n_subjects):
    chunks = ((CHUNK,) * (n_subjects // CHUNK), (len(MINUTES),))
    values = da.map_blocks(_subjects, chunks=chunks, meta=np.empty((0, 0)))
    cohort = np.array(["a", "b"], object)[np.arange(n_subjects) // CHUNK % 2]
    coords = {"subject": np.arange(n_subjects), "time": MINUTES, "cohort": ("subject", cohort)}
    ds = xr.Dataset({"activity": (("subject", "time"), values)}, coords)
    ds.to_zarr(path, consolidated=False)


def run(quick=False):
    from distributed import Client, LocalCluster

    n, rows = 1000 if quick else 20_000, []
    with tempfile.TemporaryDirectory() as folder:
        write_biobank(f"{folder}/biobank.zarr", n)
        options = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1GB"}
        with (
            LocalCluster(
                host="127.0.0.1", dashboard_address=None, local_directory=folder, **options
            ) as cluster,
            Client(cluster) as client,
        ):
            ds = xr.open_zarr(f"{folder}/biobank.zarr", consolidated=False)
            workers = set(client.nthreads())
            size = f"{n:,} subjects × 10,080 minutes ({ds.activity.nbytes / 1e9:.1f} GB)"
            for work, lazy in {
                f"Fit, {size}, two workers": ds.cosinor.fit_rts(),
                "The same, equal rhythms by permutation": ds.cosinor.test(
                    "equal_rhythms", inference="permutation", rng=0
                ),
                "The same, by bootstrap with 100 resamples": ds.cosinor.test(
                    "equal_rhythms", n_resamples=100, rng=0
                ),
            }.items():
                start = time.perf_counter()
                result = lazy.compute()
                elapsed, peak = time.perf_counter() - start, max(client.run(own_peak_gb).values())
                right = (
                    result.pvalue < 0.01
                    if "pvalue" in result
                    else abs(result.amplitude[:, 0] - [1, 1.1]) < 0.05
                )
                met = bool(right.all()) and peak < 1 and set(client.nthreads()) == workers
                rows.append(fact(work, f"{peak:.2f} GB a worker", "< 1 GB", met, elapsed))
    return rows
