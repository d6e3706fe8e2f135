"""What a program may rely on, and results of every kind, from whichever circxr is imported.

To pin a release, run this file with that release first on the path. It adds to
tests/expected/stored, and what is there must never be regenerated.
"""

import argparse
import contextlib
import functools
import importlib
import inspect
import json
import runpy
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import circxr
import circxr.widgets

STORED = Path(__file__).parents[1] / "expected" / "stored"
COMMANDS = ("circxr", "circxr.simulation.paper", "circxr.simulation.calibration")
QUICK = {"n_resamples": 49, "rng": 0}


def data():
    ds = circxr.simulate(cohorts=["a", "b"], n_subjects=5, amplitude=[3, 2], rng=0)
    return ds.reset_coords(drop=True).assign_coords(age=("subject", np.arange(10.0) % 4))


def genes(ds):
    powers = xr.DataArray([0.1, 0.2], {"gene": ["p", "q"]})
    return np.exp(ds.value * powers).rename("value")


def week():
    return circxr.simulate(cohorts=["a", "b"], n_subjects=4, times=range(168), midline=30, rng=0)


def dated(ds):
    return ds.assign_coords(time=pd.Timestamp("2024-03-01") + pd.to_timedelta(ds.time.values, "h"))


PLAN = {"amplitude": 1.0, "n_trials": 100, "rng": 0, "progress": False}
RESULTS = {
    "fit": lambda ds: ds.cosinor.fit_rts(K=2, noise="ar1", covariates="age"),
    "dated_fit": lambda ds: dated(ds).cosinor.fit_sts(period=25),
    "test": lambda ds: ds.cosinor.test("equal_rhythms", pairwise=True, keep_null=True, **QUICK),
    "f_test": lambda ds: ds.cosinor.test(method="sts", variance="between", inference="f"),
    "adjusted_test": lambda ds: (
        ds.expand_dims(gene=["p", "q"]).cosinor.test("rhythmic").cosinor.fdr()
    ),
    "differences": lambda ds: ds.cosinor.differences(),
    "order": lambda ds: ds.cosinor.select_order(max_K=2, **QUICK),
    "period_scan": lambda ds: ds.cosinor.scan_period(n_periods=5, **QUICK),
    "power": lambda ds: circxr.power("rhythmic", n_subjects=[4, 8], **PLAN),
    "sample_size": lambda ds: circxr.sample_size("rhythmic", **PLAN),
}
SINCE_0_2 = {
    "findings": lambda ds: ds.cosinor.findings(progress=False),
    "gene_findings": lambda ds: genes(ds).cosinor.findings(K=2, transform="log"),
    "partial_fit": lambda ds: ds.cosinor.fit_rts(pooling="partial", covariates="age"),
    "complete_fit": lambda ds: ds.cosinor.fit_sts(pooling="complete"),
    "pooled_test": lambda ds: ds.cosinor.test("equal_rhythms", pooling="partial"),
    "pooled_differences": lambda ds: ds.cosinor.differences(pooling="partial"),
    "spectral_fit": lambda ds: week().cosinor.fit_rts(noise="spectral", trend=1),
    "binned_fit": lambda ds: week().cosinor.fit_sts(noise="binned_ar1"),
    "rest_activity": lambda ds: week().cosinor.rest_activity(),
}
RELEASES = {"0.1.0": RESULTS, "0.2.0": RESULTS | SINCE_0_2}
"""The results that each release stored."""


def _functions(owner):
    members = inspect.getmembers_static(owner)
    return {name: member for name, member in members if not name.startswith("_")}


@functools.cache
def signatures():
    """Each public name with its parameters' names, kinds and defaults; None if it has none."""
    ds = data()
    owners = {
        "Dataset.cosinor": type(ds.cosinor),
        "DataArray.cosinor": type(ds.value.cosinor),
        "cosinor.plot": type(ds.cosinor.plot),
        "Summary": type(ds.cosinor.fit_rts().cosinor.summary()),
    }
    if hasattr(ds.cosinor, "report"):
        owners |= {"Report": type(ds.cosinor.report()), "Problems": type(ds.cosinor.check())}
    found = {f"{at}.{n}": f for at, owner in owners.items() for n, f in _functions(owner).items()}
    for name in ("circxr", "circxr.datasets", "circxr.widgets"):
        module = importlib.import_module(name)
        loaders = [n for n in dir(module) if n.startswith("load_")]
        found |= {f"{name}.{n}": getattr(module, n) for n in getattr(module, "__all__", loaders)}
    return {
        name: [
            [p.name, p.kind.name, repr(p.default)] for p in inspect.signature(f).parameters.values()
        ]
        if inspect.isfunction(f)
        else None
        for name, f in found.items()
    }


def flags(command):
    """Each flag of ``python -m command``, with its number of values and its choices."""
    parsers = []

    def stop(parser, *arguments, **keywords):
        parsers.append(parser)
        raise SystemExit

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_known_args", stop),
        mock.patch.dict(sys.modules),
        contextlib.suppress(SystemExit),
    ):
        for name in [name for name in sys.modules if name.endswith(".__main__")]:
            del sys.modules[name]
        runpy.run_module(command, run_name="__main__")
    return {
        flag: {"nargs": action.nargs, "choices": action.choices and list(action.choices)}
        for action in parsers[0]._actions
        for flag in action.option_strings or [action.dest]
    }


def store(release):
    folder = STORED / release
    folder.mkdir()
    pinned = {"signatures": signatures(), "flags": {name: flags(name) for name in COMMANDS}}
    lines = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in items.items())
        + "\n}"
        for part, items in pinned.items()
    ]
    (folder / "public.json").write_text("{" + ",\n".join(lines) + "}\n")
    made = {"data": data()} | {name: make(data()) for name, make in RELEASES[release].items()}
    with tempfile.TemporaryDirectory() as stores:
        for name, result in made.items():
            result.to_netcdf(folder / f"{name}.nc", engine="h5netcdf")
            for version in (2, 3):
                path = Path(stores, f"{name}-{version}.zarr")
                result.to_zarr(path, zarr_format=version, consolidated=False)
        # As one file, since the stores hold over a thousand small ones.
        shutil.make_archive(folder / "zarr", "xztar", stores, owner="root", group="root")


if __name__ == "__main__":
    store(circxr.__version__)
