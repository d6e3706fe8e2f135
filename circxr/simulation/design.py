"""The checked description of a simulated study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from circxr.core.harmonics import wrap
from circxr.core.settings import whole_number
from circxr.simulation.shapes import shape_table

NOISE_DISTRIBUTIONS = ("normal", "t3", "t4", "skewed")
DEFAULT_SUBJECTS = 10
DEFAULT_SAMPLES = 12
MOST_COUNT = 10**9  # of subjects, samples or trials: more than any machine could hold


@dataclass(frozen=True, eq=False)
class Cohort:
    """The population, the noise and the sampling plan of one cohort."""

    times: np.ndarray  # (subject, sample): ascending, padded with NaN
    midline: float
    midline_sd: float
    amplitude: np.ndarray  # (harmonic,), as are the next three
    amplitude_sd: np.ndarray
    phase: np.ndarray
    kappa: np.ndarray
    shape: np.ndarray | None  # one cycle from its peak; None for a cosine
    noise_sd: float
    noise_cv: float
    noise_sd_spread: float
    rho: float
    white_sd: float
    noise_distribution: str
    missing: float
    jitter: float

    @property
    def n_subjects(self) -> int:
        return self.times.shape[0]


def step_of(times: np.ndarray) -> float:
    """The median gap between a subject's times, which ``rho`` refers to."""
    gaps = np.diff(np.sort(times), axis=-1)
    gaps = gaps[gaps > 0]
    return float(np.median(gaps)) if gaps.size else 1.0


def cohort_labels(cohorts: Sequence[str] | None, values: Mapping[str, Any]) -> list[str] | None:
    """The cohorts as named, or else as the keys of the per-cohort values name them."""
    by_cohort = {name: value for name, value in values.items() if isinstance(value, Mapping)}
    if cohorts is None and not by_cohort:
        return None
    given = next(iter(by_cohort.values())) if cohorts is None else cohorts
    labels = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if not labels or not all(isinstance(label, str) for label in labels):
        raise ValueError(
            f"cohorts must be text labels, such as ['control', 'case'], got {labels or given!r}."
        )
    labels = [str(label) for label in labels]
    if len(set(labels)) < len(labels):
        raise ValueError(f"cohorts must all differ, got {labels}.")
    wrong = [f"{name} has {list(v)}" for name, v in by_cohort.items() if set(v) != set(labels)]
    if wrong:
        raise ValueError(
            f"A value given per cohort needs exactly the keys {labels}, but {'; '.join(wrong)}."
        )
    return labels


def build_cohorts(
    labels: list[str] | None, values: Mapping[str, Any], period: float, paired: bool
) -> tuple[Cohort, ...]:
    """Check the arguments of ``simulate``, and sort them by cohort."""
    cohorts = []
    for label in labels or [""]:
        own = {name: v[label] if isinstance(v, Mapping) else v for name, v in values.items()}
        try:
            cohorts.append(_cohort(own, period))
        except ValueError as error:
            where = f"In cohort {label!r}: " if labels else ""
            raise ValueError(f"{where}{error}") from None
    orders = [cohort.amplitude.size for cohort in cohorts]
    if len(set(orders)) > 1:
        raise ValueError(
            f"amplitude must list the same number of harmonics in every cohort, got {orders}. "
            "Give 0 for a harmonic that a cohort lacks."
        )
    sizes = [cohort.n_subjects for cohort in cohorts]
    if paired and (len(sizes) < 2 or len(set(sizes)) > 1):
        raise ValueError(
            f"paired=True needs two or more cohorts of the same size, got sizes {sizes}."
        )
    return tuple(cohorts)


def _cohort(values: Mapping[str, Any], period: float) -> Cohort:
    amplitude = _per_harmonic("amplitude", values["amplitude"], None, minimum=0)
    K = amplitude.size
    if values["peak_time"] is None:
        phase = _per_harmonic("phase", 0 if values["phase"] is None else values["phase"], K)
    elif values["phase"] is None:
        peak_time = _per_harmonic("peak_time", values["peak_time"], K)
        phase = -2 * np.pi * np.arange(1, K + 1) * peak_time / period
    else:
        raise ValueError("Give phase or peak_time, not both.")
    if values["noise_distribution"] not in NOISE_DISTRIBUTIONS:
        raise ValueError(
            f"noise_distribution must be one of {NOISE_DISTRIBUTIONS}, "
            f"got {values['noise_distribution']!r}."
        )
    spreads = ("midline_sd", "noise_sd", "noise_cv", "noise_sd_spread", "white_sd", "jitter")
    shape = shape_table(values["shape"])
    if shape is not None and K > 1:
        raise ValueError(f"A shape has one amplitude, half of its range, but amplitude lists {K}.")
    cohort = Cohort(
        shape=shape,
        times=_times(values["times"], values["n_subjects"], values["n_samples"], period),
        midline=_number("midline", values["midline"]),
        amplitude=amplitude,
        amplitude_sd=_per_harmonic("amplitude_sd", values["amplitude_sd"], K, minimum=0),
        phase=wrap(phase),
        kappa=_per_harmonic("kappa", values["kappa"], K, minimum=0, infinite=True),
        noise_distribution=values["noise_distribution"],
        rho=_fraction("rho", values["rho"]),
        missing=_fraction("missing", values["missing"]),
        **{name: _number(name, values[name], minimum=0) for name in spreads},
    )
    if cohort.noise_cv > 0 and cohort.midline <= 0:
        raise ValueError(
            f"noise_cv is a share of the level, so midline must be over 0, got {cohort.midline:g}."
        )
    return cohort


def _numbers(name: str, value: Any, minimum: float, infinite: bool = False) -> np.ndarray:
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be numeric, got {value!r}.")
    if np.isnan(array).any() or (np.isinf(array).any() and not infinite):
        raise ValueError(f"{name} must be finite, got {value!r}.")
    if (array < minimum).any():
        raise ValueError(f"{name} must be at least {minimum}, got {value!r}.")
    return array.astype(float)


def _number(name: str, value: Any, minimum: float = -np.inf) -> float:
    array = _numbers(name, value, minimum)
    if array.ndim:
        raise ValueError(
            f"{name} must be one number, or a dict with one for each cohort, got {value!r}."
        )
    return float(array)


def _fraction(name: str, value: Any) -> float:
    number = _number(name, value)
    if not 0 <= number < 1:
        raise ValueError(f"{name} must be at least 0 and below 1, got {value!r}.")
    return number


def _per_harmonic(
    name: str, value: Any, K: int | None, *, minimum: float = -np.inf, infinite: bool = False
) -> np.ndarray:
    array = _numbers(name, value, minimum, infinite)
    if array.ndim == 0:
        return np.full(K or 1, float(array))
    if array.ndim > 1 or array.size == 0 or K not in (None, array.size):
        expected = f" (amplitude has {K})" if K else ""
        raise ValueError(
            f"{name} must be one number, or one for each harmonic{expected}, got {value!r}. "
            "Values that differ by cohort go in a dict."
        )
    return array


def _times(times: Any, n_subjects: Any, n_samples: Any, period: float) -> np.ndarray:
    if n_subjects is not None:
        n_subjects = whole_number("n_subjects", n_subjects, MOST_COUNT)
    if times is None:
        n = whole_number(
            "n_samples", DEFAULT_SAMPLES if n_samples is None else n_samples, MOST_COUNT
        )
        # In lowest terms, so that grids of different sizes share their common times exactly.
        index = np.arange(n)
        common = np.gcd(index, n)
        times = period * (index // common) / (n // common)
    elif n_samples is not None:
        raise ValueError("Give times or n_samples, not both.")
    listed = list(times) if np.iterable(times) else []
    if not listed:
        raise ValueError(f"times must be a sequence, or one for each subject, got {times!r}.")
    if not np.iterable(listed[0]) or isinstance(listed[0], str):
        row = np.sort(_numbers("times", listed, -np.inf))
        return np.tile(row, (n_subjects or DEFAULT_SUBJECTS, 1))
    if n_subjects not in (None, len(listed)):
        raise ValueError(f"times lists {len(listed)} subjects, but n_subjects is {n_subjects}.")
    rows = [_numbers("times", row, -np.inf) for row in listed]
    if any(row.ndim != 1 or row.size == 0 for row in rows):
        raise ValueError("times per subject must give each subject a sequence of one or more.")
    padded = np.full((len(rows), max(row.size for row in rows)), np.nan)
    for subject, row in enumerate(rows):
        padded[subject, : row.size] = np.sort(row)
    return padded
