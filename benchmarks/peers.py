"""Fits against CosinorPy, which needs an environment of its own and gets one on first use."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.baselines import study
from benchmarks.measure import faster, medians

PINS = (
    "CosinorPy==3.1 numpy==1.26.4 pandas==2.2.3 scipy==1.13.1 statsmodels==0.14.4 "
    "matplotlib==3.9.4 seaborn"
)
TIMER = """
import json, statistics, sys, timeit, warnings
import pandas as pd
from CosinorPy import cosinor
warnings.simplefilter("ignore")
table, function, K, repeats = pd.read_csv(sys.argv[1]), sys.argv[2], *map(int, sys.argv[3:])
work = lambda: getattr(cosinor, function)(table, n_components=K, period=24, plot=False)
print(json.dumps(statistics.median(timeit.repeat(work, number=1, repeat=repeats))))
"""


def peer_python():
    home = Path(os.environ.get("COSINORPY_ENV", ".venv-cosinorpy"))
    python = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not python.exists():
        subprocess.check_call([sys.executable, "-m", "venv", home])
    subprocess.check_call([python, "-m", "pip", "install", "--quiet", *PINS.split()])
    return python


def peer_seconds(python, data, function, K, repeats):
    table = (
        (data if "trial" in data.dims else data.expand_dims(trial=[0])).to_dataframe().reset_index()
    )
    # CosinorPy picks a feature's rows by the start of their label, so all have one length.
    table["test"] = [f"g{g:05}_rep{s}" for g, s in zip(table.trial, table.subject, strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        table.rename(columns={"time": "x", "value": "y"})[["test", "x", "y"]].to_csv(
            path, index=False
        )
        command = [python, "-c", TIMER, path, function, str(K), str(repeats)]
        output = subprocess.check_output(command, text=True, env=os.environ | {"MPLBACKEND": "Agg"})
    return json.loads(output.splitlines()[-1])


def run(quick=False):
    python, n = peer_python(), 20 if quick else 200
    dense, many = study(n_samples=192), study(n_features=n)
    ours = medians(lambda: dense.cosinor.fit_rts(K=3), many.cosinor.fit_rts, repeats=51)
    single = peer_seconds(python, dense, "population_fit", 3, 11)
    group = peer_seconds(python, many, "population_fit_group", 1, 1)
    return [
        faster("Fit, 20 × 192, K = 3", "CosinorPy `population_fit`", ours[0], single, 30),
        faster(
            f"Fit, {n} features × 20 × 12", "CosinorPy `population_fit_group`", ours[1], group, 1000
        ),
    ]
