"""The bootstrap against the least that any bootstrap must do."""

import warnings
from contextlib import ExitStack
from functools import partial

import dask
import numpy as np

import circxr
from benchmarks.baselines import bare_fit, draw_and_gather, matrix_products, study
from benchmarks.measure import WORKER_MALLOC, at_most, fact, faster, medians, peak_gb

OPTIONS = {"rng": 0, "progress": False}


def bootstrap_features(n_features, n_resamples=1000):
    study(n_features=n_features).cosinor.test(n_resamples=n_resamples, **OPTIONS)


def compare_heart_rates(beats=None, n_resamples=1000):
    beats = circxr.datasets.load_heart_rate() if beats is None else beats
    beats.cosinor.test("equal_rhythms", K=13, n_resamples=n_resamples, **OPTIONS)


def dense():
    data = study(n_samples=192)
    times = medians(
        lambda: data.cosinor.test(K=3, **OPTIONS),
        lambda: draw_and_gather(data.values, 1000),
        repeats=31,
    )
    yield at_most("Bootstrap, 20 × 192, K = 3", "draw and gather", *times, 2)


def transcriptome(n, repeats):
    data = study(n_features=n)
    sample = [data.isel(trial=i) for i in range(100)]
    ours, each, bare = medians(
        lambda: data.cosinor.test(**OPTIONS),
        lambda: [one.cosinor.test(**OPTIONS) for one in sample],
        lambda: [bare_fit(data) for _ in range(20)],
        repeats=repeats,
    )
    work = f"Bootstrap, {n:,} features × 20 × 12"
    yield faster(work, "one call a feature (100 timed)", ours, each * n / 100, 15)
    yield at_most("The same", "1,000 bare NumPy fits (20 timed)", ours, bare * 50, 0.3)
    memory = peak_gb(bootstrap_features, n)
    yield fact("The same, peak memory", f"{memory:.2f} GB", "< 1 GB", memory < 1)


def two_cores(n, repeats):
    from distributed import Client, LocalCluster

    def chunked(n_samples, n_features, K):
        data = study(n_samples=n_samples, n_features=n_features).chunk(trial=n_features // 10)
        work = f"Bootstrap, {n_features:,} × 20 × {n_samples}, K = {K}, in 10 chunks"
        return work, data.cosinor.test(K=K, **OPTIONS)

    short, long = chunked(12, n, 1), chunked(192, n // 10, 3)
    for work, lazy in (long, short):
        runs = [partial(lazy.compute, num_workers=w) for w in (2, 1)]
        times = medians(
            *runs, partial(matrix_products, 2), partial(matrix_products, 1), repeats=repeats
        )
        against = f"one thread (plain matrix products gained {times[3] / times[2]:.2f}×)"
        yield faster(f"{work}, two threads", against, *times[:2], 1.7)
    with ExitStack() as stack:
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        stack.enter_context(dask.config.set(WORKER_MALLOC))
        clusters = [stack.enter_context(LocalCluster(n_workers=w, **options)) for w in (2, 1)]
        clients = [stack.enter_context(Client(c, set_as_default=False)) for c in clusters]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            times = medians(*(partial(lazy.compute, scheduler=c) for c in clients), repeats=repeats)
    yield faster("The same, two worker processes", "one worker", *times, 1.6)


def heart_beats(n_resamples, repeats):
    beats = circxr.datasets.load_heart_rate()
    rows = beats.heart_rate.values.reshape(-1, beats.sizes["sample"])
    series = [row[~np.isnan(row)] for row in rows if not np.isnan(row).all()]
    times = medians(
        lambda: compare_heart_rates(beats, n_resamples),
        lambda: draw_and_gather(series, n_resamples),
        repeats=repeats,
    )
    work = f"Equal rhythms, {sum(map(len, series)):,} heart beats, K = 13"
    yield at_most(work, "draw and gather", *times, 2.5)
    memory = peak_gb(compare_heart_rates, None, n_resamples)
    yield fact("The same, peak memory", f"{memory:.2f} GB", "< 2 GB", memory < 2)


def run(quick=False):
    repeats = 1 if quick else 3
    return [
        *dense(),
        *transcriptome(2000 if quick else 20_000, repeats),
        *two_cores(2000 if quick else 20_000, repeats),
        *heart_beats(100 if quick else 1000, 1),
    ]
