"""The data, and the few lines of NumPy that circxr is measured against."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

import circxr

# Products this thin are slower on several BLAS threads, which would flatter circxr.
one_blas_thread = partial(ThreadpoolController().wrap, limits=1, user_api="blas")


def study(n_subjects=20, n_samples=12, n_features=None, **more):
    """A study in memory, with a `trial` dimension standing in for genes."""
    return (
        circxr.simulate(
            n_subjects=n_subjects, n_samples=n_samples, n_trials=n_features, kappa=4, rng=0, **more
        )["value"]
        .reset_coords(drop=True)
        .compute()
    )


def cortisol_or_like_it():
    """The cortisol study or, where it cannot be had, a simulated one of its size."""
    try:
        return "the cortisol data", circxr.datasets.load_cortisol()
    except (OSError, ImportError):
        peaks = {"a": 12, "b": 12, "c": 14}
        like_it = circxr.simulate(n_subjects=12, n_samples=12, peak_time=peaks, rng=0)
        return "3 simulated cohorts of 12", like_it


@one_blas_thread()
def bare_fit(data: xr.DataArray):
    """Coefficients, residuals and their sum of squares."""
    angle = 2 * np.pi * data.time.values / 24
    design = np.column_stack([np.ones_like(angle), np.sin(angle), np.cos(angle)])
    values = data.values.reshape(-1, len(angle))
    coefficients = values @ np.linalg.pinv(design).T
    residuals = values - coefficients @ design.T
    return coefficients, np.einsum("ij,ij->i", residuals, residuals)


def draw_and_gather(series, n_resamples):
    """Draw each subject's resampling indices and gather its residuals, a million at a time."""
    rng = np.random.default_rng(0)
    for residuals in series:
        batch = max(1, 1_000_000 // len(residuals))
        for done in range(0, n_resamples, batch):
            residuals[
                rng.integers(len(residuals), size=(min(batch, n_resamples - done), len(residuals)))
            ]


@one_blas_thread()
def matrix_products(n_threads):
    """A fixed amount of work that shows what a second core is worth on this machine just now."""
    matrix = np.ones((400, 400))
    with ThreadPoolExecutor(n_threads) as pool:
        list(pool.map(lambda _: (matrix @ matrix)[0, 0], range(600)))
