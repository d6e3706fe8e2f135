"""False alarms in real records: of another period, in runs of rest, and between random halves."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr import datasets, read_table
from circxr.core.types import Array, spans
from circxr.validation.calibration import real_noise
from circxr.validation.calibration.findings import each_trial
from circxr.validation.calibration.free_run import flags
from circxr.validation.calibration.measures import BLOCK, Table, standard_error
from circxr.validation.calibration.real_noise import Recordings

DAYS = (3, 5, 7, 10)
STRETCHES = 20  # from each subject's record
AT_REST = 50  # counts a minute; about a third of the controls' hours have fewer
GROUP = 12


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


def _false_rhythms(recordings: Recordings, days: int, rng: np.random.Generator) -> Array:
    """By subject, the share of stretches that are called rhythmic once the mean day is removed."""
    noise = _labelled(_stretches(recordings.less_mean_day(), days, rng), recordings.step)
    verdicts = noise.cosinor.free_run()["subject_verdict"]
    called = verdicts.isin(["rhythmic", "period out of range"])
    judged = called | (verdicts == "not rhythmic")
    return np.asarray(called.where(judged).mean("trial").dropna("subject"))


def _noticed(
    recordings: Recordings, days: int, sizes: tuple[int, ...], groups: int, rng: np.random.Generator
) -> xr.Dataset:
    """The shares of random studies, with cohorts of ``sizes``, in which each thing is noticed."""
    values = _stretches(recordings, days, rng)
    who = rng.permuted(np.tile(np.arange(values.shape[1]), (groups, 1)), axis=1)[:, : sum(sizes)]
    studies = _labelled(values[rng.integers(STRETCHES, size=who.shape), who], recordings.step)
    cohorts = np.repeat(range(len(sizes)), sizes)
    return flags(studies.assign_coords(cohort=("subject", cohorts))).mean()


def free_run_tables(folder: Path, groups: int = 500) -> list[Table]:
    """In percent. The wearers live on a 24 h day, so all that is noticed is a false alarm."""
    rng = np.random.default_rng(0)
    sources = {
        "Psykose": real_noise.psykose(folder).binned(10),
        "Depresjon": real_noise.depresjon(folder),
        "Fitabase": real_noise.fitabase(folder),
    }
    sources["Fitabase, worn days"] = _worn_days(sources["Fitabase"])
    rows = [["Data", "Days", "Noise called rhythmic", "One", "Four", "Eight", "Two cohorts of 8"]]
    for (name, recordings), days in product(sources.items(), DAYS):
        rates = 100 * _false_rhythms(recordings, days, rng)
        rows.append([name, str(days), f"{rates.mean():.1f} ± {standard_error(rates):.1f}"])
        for sizes in ((1,), (4,), (8,), (8, 8)):
            shares = _noticed(recordings, days, sizes, groups, rng).values()
            rows[-1].append(" / ".join(f"{100 * share.item():.1f}" for share in shares))
    return [rows]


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
        data = _labelled(values.reshape(*values.shape[:2], -1), 1)
        data["cohort"] = "subject", np.arange(values.shape[1]) // GROUP
        test = data.cosinor.test(hypothesis, family="binary", pooling="partial")
        return float((test.pvalue <= 0.05).sum() / test.pvalue.count())

    return rate(turned, "rhythmic"), rate(drawn, "equal_rhythms")


def _rate(share: float, trials: int) -> str:
    return f"{share:.3f} ± {np.sqrt(share * (1 - share) / trials):.3f}"


def rest_tables(folder: Path, trials: int = 1500) -> list[Table]:
    """Activity that is cut at a threshold is a yes or no that comes in runs."""
    rows = [["Days", "Rhythm", "Difference"]]
    for days in (1, 4):
        rates = false_alarms(at_rest(folder / "studies", days), trials, np.random.default_rng(0))
        rows.append([str(days), *(_rate(rate, trials) for rate in rates)])
    return [rows]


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


def split_tables(folder: Path, splits: int = 1000) -> list[Table]:
    """How often findings tells random halves of one real cohort apart."""
    rows = [["Cohort", "Subjects", "Halves differ ± SE"]]
    for name, cohort in _cohorts(folder / "studies"):
        rate = split_rate(cohort, splits, np.random.default_rng(0))
        rows.append([name, str(cohort.sizes["subject"]), _rate(rate, splits)])
    return [rows]
