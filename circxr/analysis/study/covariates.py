"""Covariates as numeric columns, by subject or by sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from circxr.core.types import Array


@dataclass(frozen=True)
class Covariates:
    names: list[str]
    """A numeric covariate's name, or ``name[level]`` for all levels of any other but the first."""
    columns: Array
    """Standardised, with shape (column, entry)."""
    scales: Array
    missing: Array

    @classmethod
    def of(cls, values: Mapping[str, Array | pd.Categorical], n_entries: int) -> "Covariates":
        names: list[str] = []
        columns: list[Array] = []
        missing = np.zeros(n_entries, bool)
        for name, array in values.items():
            # A Categorical's numbers are codes for its levels, not amounts.
            series = pd.Series(array).infer_objects()
            if series.dtype.kind in "iufb":
                numbers = series.to_numpy(float)
                absent, coded = ~np.isfinite(numbers), {name: numbers}
            else:
                absent = series.isna().to_numpy() | (series == "").to_numpy()
                text = np.array([str(level) for level in series.array])
                levels = _levels(series[~absent])
                coded = {f"{name}[{level}]": (text == level) * 1.0 for level in levels[1:]}
            if series[~absent].nunique() < 2:
                raise ValueError(
                    f"The covariate {name!r} is the same for all subjects: leave it out."
                )
            missing |= absent
            names += coded
            columns += coded.values()
        if not names:
            return cls([], np.zeros((0, n_entries)), np.ones(0), missing)
        if missing.all():
            raise ValueError(f"No subject has all of the covariates {list(values)}: choose fewer.")
        known = np.array(columns)[:, ~missing]
        scales = np.where(known.std(axis=1) > 0, known.std(axis=1), 1.0)
        standard = (np.array(columns) - known.mean(axis=1)[:, None]) / scales[:, None]
        return cls(names, np.where(missing, 0.0, standard), scales, missing)


def _levels(known: pd.Series) -> list[str]:
    """In order: 2 before 10 for codes, and by the alphabet for anything else."""
    levels = set(known.array)
    numeric = all(isinstance(level, Real) for level in levels)
    return [str(level) for level in sorted(levels)] if numeric else sorted(set(map(str, levels)))


def by_subject(values: Array) -> Array | None:
    """Each entry's one value, of ``values`` (entry, sample); None if it varies within some."""
    codes, _ = pd.factorize(values.ravel())
    codes = np.where(values.ravel() == "", -1, codes) if values.dtype == object else codes
    codes = codes.reshape(values.shape)
    if ((codes >= 0) & (codes != codes.max(axis=1, keepdims=True))).any():
        return None
    return values[np.arange(len(values)), codes.argmax(axis=1)]
