"""Data to start from: the paper's two public studies, and a simulated example."""

import numbers as _numbers

import xarray as _xr

from circxr.io import downloads as _downloads
from circxr.io import studies as _studies
from circxr.simulation import generate as _generate

__all__ = ["load_cortisol", "load_example", "load_heart_rate"]


def load_cortisol() -> _xr.Dataset:
    """Load two-hourly blood cortisol from 36 people in three cohorts.

    The file (4 kB) is downloaded once, checked and cached. If the environment variable
    ``CIRCXR_DATA`` names a folder, ``horm.cort.rda`` is read from there instead.

    Returns
    -------
    xarray.Dataset
        ``cortisol``, the natural logarithm of the concentration, along ``cohort``, ``subject`` and
        ``time``. The cohorts are ``control`` (9 people), ``mdd`` (major depressive disorder, 11)
        and ``cushing`` (16). Time is in clock hours from 10 to 32, which is 08:00 on the next day.
        The attributes hold the citation and the licence.

    References
    ----------
    Wang and Brown (1996), Biometrics 52:588, by way of the R package assist (GPL-2).
    """
    study = _studies.read_cortisol(_downloads.fetch(_studies.CORTISOL))
    return study.assign_attrs(read_call="circxr.datasets.load_cortisol()")


def load_heart_rate(*, all_subjects: bool = False, bin_minutes: float | None = None) -> _xr.Dataset:
    """Load a day of beat-by-beat heart rate from men under low and high stress.

    The archive is downloaded once, checked and cached. If the environment variable
    ``CIRCXR_DATA`` names a folder, ``MMASH.zip`` is read from there instead.

    As in the paper, intervals between beats outside 0.3 to 2 s are left out, and the rate is the
    mean over the last 60 beats. Neighbouring values are therefore strongly correlated.

    Parameters
    ----------
    all_subjects : bool, default False
        Include ``user_9`` (high stress), whom the paper's estimates leave out: 22 men, not 21.
    bin_minutes : float, optional
        Average over bins of this length, counted from midnight and timed at their centres. This is
        much quicker to work with, but weights every bin alike, so estimates differ a little from
        the paper's.

    Returns
    -------
    xarray.Dataset
        ``heart_rate`` in beats a minute along ``cohort``, ``subject`` and ``sample`` (``time``, if
        binned). The cohorts are ``low_stress`` (a ``daily_stress`` score up to 30) and
        ``high_stress``. Time is in hours from the midnight before the recording began. The
        attributes hold the citation and the licence.

    References
    ----------
    Rossi et al. (2020), PhysioNet, doi:10.13026/cerq-fc86 (ODbL 1.0).
    """
    if bin_minutes is not None and (
        isinstance(bin_minutes, bool)
        or not isinstance(bin_minutes, _numbers.Real)
        or not 0 < float(bin_minutes) <= 1440
    ):
        raise ValueError(
            f"bin_minutes must be a number above 0 and up to 1440, got {bin_minutes!r}."
        )
    path = _downloads.fetch(_studies.HEART_RATE)
    study = _studies.read_heart_rate(path, all_subjects=all_subjects, bin_minutes=bin_minutes)
    arguments = f"all_subjects={all_subjects}, bin_minutes={bin_minutes}"
    return study.assign_attrs(read_call=f"circxr.datasets.load_heart_rate({arguments})")


def load_example() -> _xr.Dataset:
    """Load a simulated study of melatonin in day and shift workers. It needs no network.

    Both cohorts have the same mean amplitude, 20 pg/mL. The day workers peak together, at about
    03:00. The shift workers peak at about 06:00, but far apart, which flattens their average
    curve: STS reports a weaker rhythm for them, and RTS does not.

    Returns
    -------
    xarray.Dataset
        ``melatonin`` along ``cohort`` (``day_work``, ``shift_work``; 20 people each), ``subject``
        and ``time`` (every two hours), with the coordinates ``true_midline``, ``true_amplitude``
        and ``true_peak_time``. It is the same on every call.
    """
    study = _generate.simulate(
        n_subjects=20,
        n_samples=12,
        midline=45,
        midline_sd=4,
        amplitude=20,
        amplitude_sd=3,
        peak_time={"day_work": 3, "shift_work": 6},
        kappa={"day_work": 16, "shift_work": 1.5},
        noise_sd=4,
        rng=0,
    ).isel(harmonic=0, drop=True)
    kept = {"cohort", "subject", "time", "true_midline", "true_amplitude", "true_peak_time"}
    study = study.drop_vars([name for name in study.coords if name not in kept])
    study = study.rename(value="melatonin")
    study["melatonin"].attrs = {"long_name": "melatonin (simulated)", "units": "pg/mL"}
    study["time"].attrs["time_scale"] = "clock"
    study.attrs = {
        "title": "Simulated melatonin in day and shift workers (not real measurements)",
        "source": "circxr.simulate",
        "read_call": "circxr.datasets.load_example()",
    }
    return study
