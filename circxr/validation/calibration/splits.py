"""How often findings tells random halves of one real cohort apart.

Run ``python -m circxr.validation.calibration.splits FOLDER``, for the folder of the real studies.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from circxr import datasets, read_table
from circxr.core.types import spans
from circxr.validation.calibration.findings import each_trial
from circxr.validation.calibration.measures import BLOCK


def split_rate(cohort: xr.DataArray, n_splits: int, rng: np.random.Generator) -> float:
    """The share of splits with ``difference_pvalue`` at most 0.05, of (subject, time) data."""
    values, size = cohort.transpose("subject", "time").values, cohort.sizes["subject"]
    coords = {"time": cohort["time"], "cohort": ("subject", np.arange(size) % 2)}
    differ = []
    for block in spans(n_splits, BLOCK):
        shuffled = np.array([rng.permutation(values) for _ in range(block.start, block.stop)])
        trials = xr.Dataset({"value": (("trial", "subject", "time"), shuffled)}, coords)
        differ.append(each_trial(trials)["difference_pvalue"].values <= 0.05)
    return float(np.concatenate(differ).mean())


def _cohorts(folder: Path) -> Iterator[tuple[str, xr.DataArray]]:
    worn: dict[str, Any] = {"where": {"within_study_days": 1}, "values": "activity"}
    studies = {
        "Depresjon": read_table(folder / "depresjon_hourly.csv", **worn)["activity"],
        "Cortisol": datasets.load_cortisol()["cortisol"],
    }
    for name, study in studies.items():
        for label, cohort in study.groupby("cohort"):
            cohort = cohort.squeeze(drop=True).drop_vars("cohort", errors="ignore")
            yield f"{name}, {label}", cohort.dropna("subject", how="all")
    yield "Heart-rate variability", read_table(folder / "card_triplets.csv")["SDNN"]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m circxr.validation.calibration.splits")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=1000)
    options = parser.parse_args(arguments)
    print("| Cohort | Subjects | Halves differ ± SE |\n|---|---|---|")
    for name, cohort in _cohorts(options.folder):
        rate = split_rate(cohort, options.splits, np.random.default_rng(0))
        error = np.sqrt(rate * (1 - rate) / options.splits)
        print(f"| {name} | {cohort.sizes['subject']} | {rate:.3f} ± {error:.3f} |", flush=True)


if __name__ == "__main__":
    main()
