"""``free_run()`` and noticing on real wearables, whose wearers live on a 24 h day.

Run ``python -m circxr.validation.calibration.free_run_real FOLDER``, for that of `real_null`.
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr

from circxr.core.types import Array
from circxr.validation.calibration import real_noise
from circxr.validation.calibration.free_run import flags
from circxr.validation.calibration.real_noise import Recordings

DAYS = (3, 5, 7, 10)
STRETCHES = 20  # from each subject's record
GROUPS = 500


def _stretches(recordings: Recordings, days: int, rng: np.random.Generator) -> Array:
    """(stretch, subject, time)."""
    blocks = recordings.stretches(24 * days, STRETCHES, 0.0, rng)
    return np.concatenate([block.values for block in blocks], axis=1)


def _labelled(values: Array, step: float) -> xr.DataArray:
    coords = {"time": step * np.arange(values.shape[2])}
    return xr.DataArray(values, coords, ("trial", "subject", "time"), "activity")


def _worn_days(hourly: Recordings) -> Recordings:
    """Without the days that have no step. Less the mean day, those are that day upside down."""
    series = []
    for values in hourly.series:
        day = np.arange(len(values)) // 24
        series.append(np.where(np.bincount(day, np.nan_to_num(values))[day] > 0, values, np.nan))
    return Recordings(series, hourly.step)


def false_rhythms(recordings: Recordings, days: int, rng: np.random.Generator) -> Array:
    """By subject, the share of stretches that are called rhythmic once the mean day is removed."""
    noise = _labelled(_stretches(recordings.less_mean_day(), days, rng), recordings.step)
    verdicts = noise.cosinor.free_run()["subject_verdict"]
    called = verdicts.isin(["rhythmic", "period out of range"])
    judged = called | (verdicts == "not rhythmic")
    return np.asarray(called.where(judged).mean("trial").dropna("subject"))


def noticed(
    recordings: Recordings, days: int, sizes: tuple[int, ...], groups: int, rng: np.random.Generator
) -> xr.Dataset:
    """The shares of random studies, with cohorts of ``sizes``, in which each thing is noticed."""
    values = _stretches(recordings, days, rng)
    who = rng.permuted(np.tile(np.arange(values.shape[1]), (groups, 1)), axis=1)[:, : sum(sizes)]
    studies = _labelled(values[rng.integers(STRETCHES, size=who.shape), who], recordings.step)
    cohorts = np.repeat(range(len(sizes)), sizes)
    return flags(studies.assign_coords(cohort=("subject", cohorts))).mean()


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m circxr.validation.calibration.free_run_real")
    parser.add_argument("folder", type=Path)
    folder, rng = parser.parse_args(arguments).folder, np.random.default_rng(0)
    sources = {
        "Psykose": real_noise.psykose(folder).binned(10),
        "Depresjon": real_noise.depresjon(folder),
        "Fitabase": real_noise.fitabase(folder),
    }
    sources["Fitabase, worn days"] = _worn_days(sources["Fitabase"])
    print("| Data | Days | Noise called rhythmic | One | Four | Eight | Two cohorts of 8 |")
    print("|---" * 7 + "|")
    for name, recordings in sources.items():
        for days in DAYS:
            rates = 100 * false_rhythms(recordings, days, rng)
            cells = [f"{rates.mean():.1f} ± {rates.std(ddof=1) / np.sqrt(len(rates)):.1f}"]
            for sizes in ((1,), (4,), (8,), (8, 8)):
                shares = noticed(recordings, days, sizes, GROUPS, rng).values()
                cells.append(" / ".join(f"{100 * share.item():.1f}" for share in shares))
            print(f"| {name} | {days} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
