"""False alarms in real activity that is cut at a threshold, and so comes in runs.

Run ``python -m circxr.validation.calibration.real_rest FOLDER``, for the real studies' folder.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from circxr.core.types import Array

AT_REST = 50  # counts a minute; about a third of the controls' hours have fewer
GROUP = 12


def at_rest(folder: Path, n_days: int) -> Array:
    """(subject, day, hour): the first whole days of the controls of Garcia-Ceja et al. (2018)."""
    rows = pd.read_csv(folder / "depresjon_hourly.csv").query("cohort == 'control'")
    days = rows.pivot_table("activity", ["subject", "day"], "hour").dropna()
    return days.groupby("subject").head(n_days).to_numpy().reshape(-1, n_days, 24) < AT_REST


def false_alarms(rest: Array, n_trials: int, rng: np.random.Generator) -> tuple[float, float]:
    """Of a rhythm, with each day turned at random; and of a difference, between random groups."""
    drawn = rest[[rng.permutation(len(rest))[: 2 * GROUP] for _ in range(n_trials)], ...]
    hours = (np.arange(24) + rng.integers(24, size=(*drawn.shape[:-1], 1))) % 24
    turned = np.take_along_axis(drawn, hours, axis=-1)[:, :GROUP]

    def rate(values: Array, hypothesis: str) -> float:
        values = values.reshape(*values.shape[:2], -1)
        cohort = np.arange(values.shape[1]) // GROUP
        coords = {"time": np.arange(values.shape[2]), "cohort": ("subject", cohort)}
        data = xr.DataArray(values, coords, ("trial", "subject", "time"))
        test = data.cosinor.test(hypothesis, family="binary", pooling="partial")
        return float((test.pvalue <= 0.05).sum() / test.pvalue.count())

    return rate(turned, "rhythmic"), rate(drawn, "equal_rhythms")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--trials", type=int, default=1500)
    options = parser.parse_args(arguments)
    print("| Days | Rhythm | Difference |\n|---|---|---|")
    for n_days in (1, 4):
        rates = false_alarms(
            at_rest(options.folder, n_days), options.trials, np.random.default_rng(0)
        )
        cells = [f"{p:.3f} ± {np.sqrt(p * (1 - p) / options.trials):.3f}" for p in rates]
        print(f"| {n_days} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
