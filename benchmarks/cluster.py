"""A week of minutes from 20,000 subjects, read from Zarr by two workers of 1 GB each."""

import tempfile
import time
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

import circxr
from benchmarks.baselines import draw_and_gather
from benchmarks.measure import at_most, fact, own_peak_gb, seconds

MINUTES, CHUNK = np.arange(7 * 1440) / 60, 250
MISSING, RESAMPLES = 0.05, 100


def _subjects(block_id):
    # Even blocks are the first cohort, and odd ones, with a larger amplitude, the second.
    amplitude = 1.0 + 0.1 * (block_id[0] % 2)
    block = circxr.simulate(
        n_subjects=CHUNK,
        times=MINUTES,
        amplitude=amplitude,
        amplitude_sd=0.3,
        kappa=4,
        missing=MISSING,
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


def least_bootstrap_seconds(client, n_subjects):
    """Drawing and gathering on the same workers, scaled up from one chunk each."""
    series = [np.ones(round((1 - MISSING) * len(MINUTES)))] * CHUNK
    taken = seconds(partial(client.run, draw_and_gather, series, RESAMPLES))
    return taken * n_subjects / (CHUNK * len(client.nthreads()))


def is_right(result):
    if "pvalue" in result:
        return bool(result.pvalue < 0.01)
    return bool((abs(result.amplitude[:, 0] - [1, 1.1]) < 0.05).all())


def measured(client, work, call):
    """A row for ``call``, whose result must be right, with no worker lost on the way."""
    workers, start = set(client.nthreads()), time.perf_counter()
    result = call().compute()
    taken, peak = time.perf_counter() - start, max(client.run(own_peak_gb).values())
    met = is_right(result) and peak < 1 and set(client.nthreads()) == workers
    return fact(work, f"{peak:.2f} GB a worker", "< 1 GB", met, taken)


def run(quick=False):
    from distributed import Client, LocalCluster

    n = 1000 if quick else 20_000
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
            size = f"{n:,} subjects × 10,080 minutes ({ds.activity.nbytes / 1e9:.1f} GB)"
            compare = partial(ds.cosinor.test, "equal_rhythms", rng=0)
            yield measured(client, f"Fit, {size}, two workers", ds.cosinor.fit_rts)
            permutation = partial(compare, inference="permutation")
            yield measured(client, "The same, equal rhythms by permutation", permutation)
            work = f"The same, by bootstrap with {RESAMPLES} resamples"
            yield (bootstrap := measured(client, work, partial(compare, n_resamples=RESAMPLES)))
            least = least_bootstrap_seconds(client, n)
            against = f"draw and gather on both workers ({2 * CHUNK} subjects timed)"
            yield at_most("The same", against, bootstrap["ours"], least, 2.5)
            yield measured(client, "Findings of the same study", ds.cosinor.findings)
