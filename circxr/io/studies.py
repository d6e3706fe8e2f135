"""The paper's two public studies, from their published files to Datasets."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from circxr._optional import require
from circxr.io.downloads import Source

CORTISOL = Source(
    name="horm.cort.rda",
    url="https://raw.githubusercontent.com/cran/assist/"
    "866a22f739a0e84d8631044225e3676651c987f2/data/horm.cort.rda",
    sha256="a4fc662663f263a0028f95f4773f05cbc91b51b77e1d833c7122fa37648c4a8a",
    citation="Wang and Brown (1996), Biometrics 52:588; from the R package assist 3.1.9",
    license="GPL-2",
)
HEART_RATE = Source(
    name="MMASH.zip",
    url="https://physionet.org/files/mmash/1.0.0/MMASH.zip",
    sha256="ef91ee1b36b5849a6366b1918de82686ab278915d33c7f62133f07f741f70726",
    citation="Rossi et al. (2020), Multilevel Monitoring of Activity and Sleep in Healthy People, "
    "PhysioNet, doi:10.13026/cerq-fc86",
    license="ODbL-1.0",
)

_TIME_ATTRS = {
    "long_name": "clock time from the first midnight",
    "units": "h",
    "time_scale": "clock",
}
_CORTISOL_COHORTS = {"normal": "control", "depression": "mdd", "cushing": "cushing"}
_STRESS_COHORTS = ["low_stress", "high_stress"]
_USERS = range(1, 23)
_USER_NOT_IN_PAPER = 9
_HIGHEST_LOW_STRESS = 30
_PLAUSIBLE_INTERVAL = (0.3, 2.0)  # seconds between beats
_SMOOTHING_BEATS = 60


def read_cortisol(path: Path) -> xr.Dataset:
    """The cortisol study as a cube."""
    rdata = require("rdata", "datasets")
    try:
        table = rdata.read_rda(path, default_encoding="ascii")["horm.cort"]
    except (KeyError, NotImplementedError, ValueError, EOFError, OSError) as error:
        raise _damaged(path, CORTISOL) from error
    cohorts = list(_CORTISOL_COHORTS.values())
    cohort = np.array([cohorts.index(_CORTISOL_COHORTS[kind]) for kind in table["type"]])
    subject, subjects = pd.factorize(table["ID"].to_numpy().astype(int))
    # The file counts time in days from 08:00, rounded in the 15th digit.
    hours, column = np.unique(np.round(24 * table["time"].to_numpy() + 8, 6), return_inverse=True)
    values = np.full((len(cohorts), subjects.size, hours.size), np.nan)
    values[cohort, subject, column] = table["conc"].to_numpy()
    attrs = {"long_name": "cortisol", "units": "ln concentration"}
    return xr.Dataset(
        {"cortisol": (("cohort", "subject", "time"), values, attrs)},
        {
            "cohort": cohorts,
            "subject": [str(label) for label in subjects],
            "time": ("time", hours, _TIME_ATTRS),
        },
        _credit("Cortisol in health, major depression and Cushing's syndrome", CORTISOL),
    )


def read_heart_rate(path: Path, *, all_subjects: bool, bin_minutes: float | None) -> xr.Dataset:
    """The heart-rate study: ragged beat by beat, or a cube of bins."""
    users = [user for user in _USERS if all_subjects or user != _USER_NOT_IN_PAPER]
    try:
        with zipfile.ZipFile(path) as archive:
            beats = [_beats(_member(archive, user, "RR.csv")) for user in users]
            answers = [_member(archive, user, "questionnaire.csv") for user in users]
            stress = np.array([int(table["Daily_stress"].iloc[0]) for table in answers])
    except (KeyError, zipfile.BadZipFile) as error:
        raise _damaged(path, HEART_RATE) from error
    cohort = (stress > _HIGHEST_LOW_STRESS).astype(int)

    if bin_minutes is None:
        dims = ("cohort", "subject", "sample")
        values = _spread([rate for _, rate in beats], cohort)
        time = xr.Variable(dims, _spread([hours for hours, _ in beats], cohort), _TIME_ATTRS)
    else:
        dims = ("cohort", "subject", "time")
        centres, means = _binned(beats, bin_minutes)
        values = _spread(means, cohort)
        time = xr.Variable("time", centres, _TIME_ATTRS)
    return xr.Dataset(
        {"heart_rate": (dims, values, {"long_name": "heart rate", "units": "bpm"})},
        {
            "cohort": _STRESS_COHORTS,
            "subject": [f"user_{user}" for user in users],
            "time": time,
            "daily_stress": ("subject", stress, {"long_name": "Daily Stress Inventory score"}),
        },
        _credit("Heart rate of healthy men under low and high daily stress (MMASH)", HEART_RATE),
    )


def _member(archive: zipfile.ZipFile, user: int, name: str) -> pd.DataFrame:
    """A user's table, under whatever folders the archive has put it."""
    ending = re.compile(rf"(^|/)user_{user}/{re.escape(name)}$")
    found = [member for member in archive.namelist() if ending.search(member)]
    if not found:
        raise KeyError(f"user_{user}/{name}")
    with archive.open(found[0]) as file:
        return pd.read_csv(file)


def _beats(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Hours and smoothed heart rate, from the intervals between beats."""
    interval = table["ibi_s"]
    rate = 60 / interval.where(interval.between(*_PLAUSIBLE_INTERVAL, inclusive="neither"))
    smoothed = rate.rolling(_SMOOTHING_BEATS, min_periods=1).mean().to_numpy()
    clock = pd.to_datetime(table["time"], format="%H:%M:%S").dt
    seconds = (3600 * clock.hour + 60 * clock.minute + clock.second).to_numpy()
    # Two users have day -29 where the second day is meant.
    hours = (seconds + 86400 * (table["day"].to_numpy() != 1)) / 3600
    keep = ~np.isnan(smoothed)
    return hours[keep], smoothed[keep]


def _binned(
    beats: list[tuple[np.ndarray, np.ndarray]], minutes: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The centres of bins counted from midnight, and each subject's mean in each."""
    bins = [(np.round(3600 * hours) // (60 * minutes)).astype(int) for hours, _ in beats]
    used = np.unique(np.concatenate(bins))
    means = [
        pd.Series(rate).groupby(own).mean().reindex(used).to_numpy()
        for own, (_, rate) in zip(bins, beats, strict=True)
    ]
    return (used + 0.5) * minutes / 60, means


def _spread(series: list[np.ndarray], cohort: np.ndarray) -> np.ndarray:
    """Each subject's series in their cohort's slab, NaN elsewhere."""
    out = np.full((len(_STRESS_COHORTS), len(series), max(row.size for row in series)), np.nan)
    for subject, row in enumerate(series):
        out[cohort[subject], subject, : row.size] = row
    return out


def _credit(title: str, source: Source) -> dict[str, str]:
    return {
        "title": title,
        "source": source.url,
        "citation": source.citation,
        "license": source.license,
    }


def _damaged(path: Path, source: Source) -> ValueError:
    return ValueError(f"{path} is damaged, or another file. Replace it with {source.url}.")
