"""Place simulated cohorts in one Dataset, at once or lazily by blocks of trials."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from circxr.core.harmonics import peak_time
from circxr.simulation import draws
from circxr.simulation.design import Cohort

MAX_BLOCK_TRIALS = 250
MAX_BLOCK_VALUES = 2**23

Draw = Callable[..., np.ndarray]


@dataclass(frozen=True, eq=False)
class SimulatedStudy:
    """All that is needed to draw any block of trials."""

    labels: list[str] | None
    cohorts: tuple[Cohort, ...]
    period: float
    paired: bool
    entropy: int

    def seeds(self, cohort: int, block: int) -> draws.Seeds:
        return draws.Seeds(self.entropy, block, cohort, 0 if self.paired else cohort)

    def rows(self, cohort: int) -> slice:
        """Where a cohort lies along the subject dimension."""
        start = 0 if self.paired else sum(c.n_subjects for c in self.cohorts[:cohort])
        return slice(start, start + self.cohorts[cohort].n_subjects)

    def subject_labels(self) -> list[str]:
        shared = self.paired or self.labels is None
        prefixes = ["s"] if shared else [f"{label}_" for label in self.labels or []]
        width = max(2, *(len(str(cohort.n_subjects)) for cohort in self.cohorts))
        return [
            f"{prefix}{number:0{width}}"
            for prefix, cohort in zip(prefixes, self.cohorts, strict=False)
            for number in range(1, cohort.n_subjects + 1)
        ]


def to_dataset(study: SimulatedStudy, n_trials: int | None) -> xr.Dataset:
    """The measurements of a study, with its truth as coordinates."""
    times = [draws.sampling_times(c, study.seeds(i, 0)) for i, c in enumerate(study.cohorts)]
    subjects = study.subject_labels()
    grid = (len(study.cohorts), len(subjects))
    last, time, columns = _time_axis(study, times, grid)
    shape = (*grid, time.shape[-1])
    block = int(np.clip(MAX_BLOCK_VALUES // np.prod(shape), 1, MAX_BLOCK_TRIALS))
    lead = ("cohort", "subject") if n_trials is None else ("trial", "cohort", "subject")
    K = study.cohorts[0].amplitude.size

    def per_subject(draw: Draw, harmonics: bool) -> xr.Variable:
        size = (*grid, K) if harmonics else grid
        data = _trials(partial(_subject_block, study, draw, size), size, n_trials, block)
        return xr.Variable((*lead, "harmonic") if harmonics else lead, data)

    def per_cohort(name: str) -> xr.Variable:
        data = np.array([getattr(cohort, name) for cohort in study.cohorts])
        return xr.Variable(("cohort", "harmonic")[: data.ndim], data)

    truth = {
        "midline": per_cohort("midline"),
        "amplitude": per_cohort("amplitude"),
        "phase": per_cohort("phase"),
        "kappa": per_cohort("kappa"),
        "subject_midline": per_subject(draws.midlines, harmonics=False),
        "subject_amplitude": per_subject(draws.amplitudes, harmonics=True),
        "subject_phase": per_subject(draws.phases, harmonics=True),
        "subject_noise_sd": per_subject(draws.noise_sds, harmonics=False),
    }
    truth["peak_time"] = truth["phase"].copy(data=peak_time(truth["phase"].data.T, study.period).T)
    truth["subject_peak_time"] = per_subject(partial(draws.peak_times, period=study.period), True)
    for level in ("", "subject_"):
        truth[f"{level}peak_time"].attrs["units"] = "h"
        truth[f"{level}phase"].attrs["units"] = "rad"
    for name, variable in truth.items():
        variable.attrs["long_name"] = "true " + name.replace("_", " ")

    values = _trials(partial(_value_block, study, times, columns, shape), shape, n_trials, block)
    coords: dict[str, Any] = {} if n_trials is None else {"trial": np.arange(n_trials)}
    coords |= {"cohort": study.labels or [""], "subject": subjects, "time": time}
    coords |= {"harmonic": np.arange(1, K + 1)}
    coords |= {f"true_{name}": truth[name] for name in sorted(truth, key=lambda n: "subject" in n)}
    dataset = xr.Dataset(
        {"value": ((*lead, last), values, {"long_name": "simulated value"})},
        coords,
        {"title": "Simulated study", "source": "circxr.simulate", "period": study.period},
    )
    return dataset if study.labels else dataset.isel(cohort=0).drop_vars("cohort")


def _time_axis(
    study: SimulatedStudy, times: list[np.ndarray], grid: tuple[int, int]
) -> tuple[str, xr.Variable, list[np.ndarray]]:
    """The last dimension, the time coordinate, and each cohort's columns."""
    attrs = {"long_name": "time", "units": "h"}
    if all((own == own[0]).all() and (np.diff(own[0]) > 0).all() for own in times):
        shared = np.unique(np.concatenate([own[0] for own in times]))
        columns = [np.searchsorted(shared, own[0]) for own in times]
        return "time", xr.Variable("time", shared, attrs), columns
    ragged = np.full((*grid, max(own.shape[1] for own in times)), np.nan)
    for index, own in enumerate(times):
        ragged[index, study.rows(index), : own.shape[1]] = own
    time = xr.Variable(("cohort", "subject", "sample"), ragged, attrs)
    return "sample", time, [np.arange(own.shape[1]) for own in times]


def _trials(draw: Draw, shape: tuple[int, ...], n_trials: int | None, block: int) -> Any:
    """One trial as a NumPy array, or many as a dask array with a chunk for each block."""
    if n_trials is None:
        return draw(0, 1)[0]
    import dask.array as da
    from dask.base import tokenize

    sizes = tuple(min(block, n_trials - first) for first in range(0, n_trials, block))
    name, others = f"simulate-{tokenize(draw, sizes)}", [0] * len(shape)
    tasks: Any = {(name, i, *others): (draw, i, n) for i, n in enumerate(sizes)}
    return da.Array(tasks, name, (sizes, *((size,) for size in shape)), dtype=float)


def _subject_block(
    study: SimulatedStudy, draw: Draw, shape: tuple[int, ...], block: int, n: int
) -> np.ndarray:
    out = np.full((n, *shape), np.nan)
    for index, cohort in enumerate(study.cohorts):
        out[:, index, study.rows(index)] = draw(cohort, study.seeds(index, block), n)
    return out


def _value_block(
    study: SimulatedStudy,
    times: list[np.ndarray],
    columns: list[np.ndarray],
    shape: tuple[int, ...],
    block: int,
    n: int,
) -> np.ndarray:
    out = np.full((n, *shape), np.nan)
    for index, cohort in enumerate(study.cohorts):
        seeds = study.seeds(index, block)
        own = out[:, index, study.rows(index)]
        own[..., columns[index]] = draws.measurements(cohort, seeds, n, times[index], study.period)
    return out
