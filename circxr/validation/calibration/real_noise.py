"""The noise of real wearables, in which no rhythm is left at the periods that are tested.

Each subject's own mean day is taken from their record. What remains is cut into stretches of a few
cycles of a period well away from 24 and 12 hours.
"""

import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from circxr.core.samples import Roster, Samples
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.first_stage import first_stage
from circxr.core.subjects.fits import SubjectFits
from circxr.core.types import Array, call_now

PERIODS = (17, 35)  # hours; neither is near 24 or one of its harmonics
LOST_BLOCKS = 4  # stretches in which time is lost: a few hours each, as when a device is charged


@dataclass(frozen=True)
class Recordings:
    series: list[Array]
    """Each subject's values at even steps, with NaN in the gaps."""
    step: float
    """In hours."""

    def binned(self, samples: int) -> "Recordings":
        whole = [values[: len(values) // samples * samples] for values in self.series]
        means = [values.reshape(-1, samples).mean(axis=1) for values in whole]
        return Recordings(means, self.step * samples)

    def less_mean_day(self) -> "Recordings":
        per_day, rest = round(24 / self.step), []
        for values in self.series:
            by_time_of_day = pd.Series(values).groupby(np.arange(len(values)) % per_day)
            rest.append(values - by_time_of_day.transform("mean").to_numpy())
        return Recordings(rest, self.step)

    def stretches(
        self, hours: float, count: int, lost: float, rng: np.random.Generator
    ) -> Iterator[Samples]:
        """For each subject whose record is long enough, ``count`` stretches as its features.

        They start at random, and have the share ``lost`` of their time blanked.
        """
        n = round(hours / self.step)
        for i, series in enumerate(values for values in self.series if len(values) >= n):
            starts = rng.integers(len(series) - n + 1, size=count)
            values = np.lib.stride_tricks.sliding_window_view(series, n)[starts]
            values[lost_in_blocks(values.shape, lost, rng)] = np.nan
            yield Samples(values[:, None], self.step * np.arange(n)[None], i)


def fit_cohort(blocks: Sequence[Samples], curve: Curve) -> SubjectFits:
    """The first stage of consecutive blocks of subjects, who form one cohort."""
    n = blocks[-1].subjects.stop
    cohort, subjects = np.zeros(n, int), np.arange(n)
    roster = Roster(cohort, subjects, cohort[:1], subjects, np.zeros((0, n)), np.zeros(n, bool))
    return first_stage(call_now, blocks, roster, curve)


def lost_in_blocks(shape: tuple[int, ...], share: float, rng: np.random.Generator) -> Array:
    """Where the last axis is lost: in `LOST_BLOCKS` blocks that make up ``share`` of it."""
    n = shape[-1]
    lengths = np.diff(np.round(np.linspace(0, share * n, LOST_BLOCKS + 1)).astype(int))
    starts = np.sort(rng.integers(n - lengths.sum() + 1, size=(*shape[:-1], LOST_BLOCKS)))
    starts += np.cumsum(lengths) - lengths
    lost, position = np.zeros(shape, bool), np.arange(n)
    for start, length in zip(np.moveaxis(starts, -1, 0)[..., None], lengths, strict=True):
        lost |= (start <= position) & (position < start + length)
    return lost


def psykose(folder: Path) -> Recordings:
    """Activity of 32 controls by the minute (Jakobsen et al. 2020), on the days it was worn."""
    days = pd.read_csv(folder / "studies" / "psykose_days.csv", index_col="id")["days"]
    with zipfile.ZipFile(folder / "studies" / "psykose_controls.zip") as archive:
        series = [
            pd.read_csv(
                archive.open(name), usecols=["activity"], nrows=days[Path(name).stem] * 1440
            )
            for name in sorted(archive.namelist())
        ]
    return Recordings([table["activity"].to_numpy(float) for table in series], 1 / 60)


def depresjon(folder: Path) -> Recordings:
    """Hourly activity of 55 patients and controls (Garcia-Ceja et al. 2018)."""
    table = pd.read_csv(folder / "studies" / "depresjon_hourly.csv").query("within_study_days == 1")
    return _hourly(table["subject"], 24 * table["day"] + table["hour"], table["activity"])


def fitabase(folder: Path) -> Recordings:
    """Hourly steps of 33 Fitbit wearers (Furberg et al. 2016)."""
    table = pd.read_csv(folder / "exports" / "fitabase_hourlySteps_merged.csv")
    moments = pd.to_datetime(table["ActivityHour"], format="mixed")
    hours = (moments - moments.min()) // pd.Timedelta(hours=1)
    return _hourly(table["Id"], hours, table["StepTotal"])


def _hourly(subject: pd.Series, hour: pd.Series, value: pd.Series) -> Recordings:
    table = value.groupby([subject, hour]).mean().unstack()
    table = table.reindex(columns=range(hour.min(), hour.max() + 1))
    rows = [
        row.loc[row.first_valid_index() : row.last_valid_index()] for _, row in table.iterrows()
    ]
    return Recordings([row.to_numpy(float) for row in rows], 1.0)
