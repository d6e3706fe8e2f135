"""Small studies for tests, made without the package's own simulator."""

import numpy as np
import xarray as xr

import circxr  # noqa: F401  (registers the accessor)


def study(sizes=(6, 7), n=14, features=0, missing=0.0, uneven=False, seed=0, paired=False):
    """A cube with cohorts "a", "b", ..., two harmonics, and optionally a `gene` dimension."""
    rng = np.random.default_rng(seed)
    time = np.sort(rng.uniform(0, 30, n)) if uneven else np.arange(n) * 24 / n
    count = max(sizes) if paired else sum(sizes)
    shape = (max(features, 1), len(sizes), count, 1)
    values = rng.normal(5, 1, shape) + rng.normal(0, 0.5, (*shape[:-1], n))
    for k in (1, 2):
        phase = rng.normal(2.5, 0.6, shape)
        values += rng.uniform(0.5, 1.5, shape) / k * np.cos(2 * np.pi * k * time / 24 + phase)
    values[rng.random(values.shape) < missing] = np.nan
    for c, size in enumerate(sizes):
        first = 0 if paired else sum(sizes[:c])
        values[:, c, :first] = values[:, c, first + size :] = np.nan
    ds = xr.Dataset(
        {"y": (("gene", "cohort", "subject", "time"), values, {"units": "mg/l"})},
        {
            "gene": [f"g{i}" for i in range(len(values))],
            "cohort": list("abcdef"[: len(sizes)]),
            "subject": [f"s{i:02}" for i in range(count)],
            "time": time,
        },
    )
    return ds if features else ds.isel(gene=0, drop=True)


def labelled(cube):
    """Dimensions subject and time, with cohort as a coordinate."""
    parts = []
    for cohort in cube.cohort.values:
        part = cube.sel(cohort=cohort, drop=True).dropna("subject", how="all")
        parts.append(part.assign_coords(cohort=("subject", [cohort] * part.sizes["subject"])))
    return xr.concat(parts, "subject")


def ragged(ds, seed=0):
    """Each subject's samples in an order of its own, along `sample`."""
    positions = np.tile(np.arange(ds.sizes["time"]), (ds.sizes["subject"], 1))
    order = np.random.default_rng(seed).permuted(positions, axis=1)
    return ds.isel(time=xr.Variable(("subject", "sample"), order))


def curves(amplitudes, phases, time=None, midline=6.0, noise=None):
    """One group with exactly these first harmonics, plus `noise`."""
    time = np.arange(12) * 2.0 if time is None else np.asarray(time)
    amplitudes, phases = np.broadcast_arrays(amplitudes, phases)
    values = midline + amplitudes[:, None] * np.cos(2 * np.pi * time / 24 + phases[:, None])
    coords = {"subject": np.arange(len(values)), "time": time}
    return xr.DataArray(values if noise is None else values + noise, coords, name="y")
