"""Each subject's samples of one feature."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from circxr._arguments import Labels
from circxr.analysis.study import likelihood
from circxr.analysis.study.layout import Study
from circxr.core.families.observations import EXPOSURE
from circxr.core.types import Array
from circxr.plot.inputs.results import choose, refuse_features

BINS = 144
"""In a cycle, for dense data: ten minutes each on a 24-hour clock."""


@dataclass(eq=False)
class Series:
    """One subject's samples in one cohort."""

    cohort: Any
    subject: Any
    row_times: Array
    row_values: Array
    row_marks: Array | None = None
    """−1 below a detection limit, +1 above, and 0 if measured."""
    _binned: dict[float, tuple[Array, Array]] = field(default_factory=dict)

    @cached_property
    def _places(self) -> Array:
        seen = np.flatnonzero(np.isfinite(self.row_values) & np.isfinite(self.row_times))
        return seen[np.argsort(self.row_times[seen], kind="stable")]

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Times and values, in order of time and without gaps."""
        return self.row_times[self._places], self.row_values[self._places].astype(float)

    @property
    def marks(self) -> Array:
        """Of the `samples`."""
        if self.row_marks is None:
            return np.zeros(len(self._places), np.int8)
        return self.row_marks[self._places]

    @property
    def name(self) -> str:
        return str(self.subject) if self.cohort == "all" else f"{self.subject}, {self.cohort}"

    def binned(self, period: float) -> tuple[Array, Array]:
        if period not in self._binned:
            self._binned = {period: bin_means(*self.samples, period)}
        return self._binned[period]


def bin_means(times: Array, values: Array, period: float, bins: int = BINS) -> tuple[Array, Array]:
    """The mean place in the cycle, and the mean value, of each bin that has samples."""
    turns = times / period
    turns -= np.floor(turns + 1e-9)
    index = (turns * bins + 1e-6).astype(np.intp).clip(0, bins - 1)
    count = np.bincount(index, minlength=bins)
    used = count > 0
    place, mean = (np.bincount(index, x, bins)[used] / count[used] for x in (turns, values))
    return place * period, mean


def cohort_labels(study: Study) -> list[Any]:
    """As `with_cohorts` names them in a result."""
    if not study.grouped and "cohort" in study.array.coords and not study.array["cohort"].ndim:
        return [study.array["cohort"].item()]
    return list(study.roster.cohort_labels.tolist())


def in_memory(study: Study) -> Study:
    """Of a study of one feature."""
    refuse_features(study.array, study.feature_dims)
    return replace(study, values=np.asarray(study.values))


def series_of(study: Study) -> list[Series]:
    """Those that have data, cohort by cohort, of a study `in_memory`. Counts become rates."""
    roster, cohorts = study.roster, cohort_labels(study)
    values, subjects = study.values.reshape(study.values.shape[-2:]), roster.subject_labels.tolist()
    times, found = np.broadcast_to(study.times, values.shape), likelihood.marks(study)
    marks: Any = [None] * len(values) if found is None else found.reshape(values.shape)
    if EXPOSURE in study.extras:
        values = values / np.where(study.extras[EXPOSURE] > 0, study.extras[EXPOSURE], np.nan)
    return [
        Series(
            cohorts[roster.cohort[i]], subjects[roster.subject[i]], times[i], values[i], marks[i]
        )
        for i in np.argsort(roster.cohort, kind="stable")
        if not np.isnan(values[i]).all()
    ]


def of_subjects(series: list[Series], subjects: Labels) -> list[Series]:
    """Those of these ``subjects``, in their order; all if it is None."""
    if subjects is None:
        return series
    chosen = choose(list(dict.fromkeys(s.subject for s in series)), subjects, "subject")
    return [s for label in chosen for s in series if s.subject == label]
