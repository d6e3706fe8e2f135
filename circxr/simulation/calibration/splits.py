"""How often findings tells random halves of one real cohort apart.

Run ``python -m circxr.simulation.calibration.splits FOLDER``, for the folder of the real studies.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from circxr import datasets, read_table


def split_rate(cohort: xr.DataArray, n_splits: int, rng: np.random.Generator) -> float:
    """The share of splits with ``difference_pvalue`` at most 0.05."""
    halves = np.arange(cohort.sizes["subject"]) % 2
    pvalues = []
    for _ in range(n_splits):
        split = cohort.assign_coords(cohort=("subject", rng.permutation(halves)))
        pvalues.append(split.cosinor.findings(progress=False)["difference_pvalue"].item())
    return float(np.mean(np.array(pvalues) <= 0.05))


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
    parser = argparse.ArgumentParser(prog="python -m circxr.simulation.calibration.splits")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=400)
    options = parser.parse_args(arguments)
    print("| Cohort | Subjects | Halves differ ± SE |\n|---|---|---|")
    for name, cohort in _cohorts(options.folder):
        rate = split_rate(cohort, options.splits, np.random.default_rng(0))
        error = np.sqrt(rate * (1 - rate) / options.splits)
        print(f"| {name} | {cohort.sizes['subject']} | {rate:.3f} ± {error:.3f} |", flush=True)


if __name__ == "__main__":
    main()
