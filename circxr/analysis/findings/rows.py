"""The numbers of one feature's result as plain values: by row, as estimates and as evidence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from circxr.analysis.findings.harmonics import SEARCH

Row = dict[Any, Any]
"""The values of one cohort or pair by name, with the result's attrs. See `rows`."""


def rows(result: xr.Dataset, dim: str = "cohort", k: int = 1) -> list[Row]:
    """Along ``dim``, for harmonic ``k``. Selecting each from the Dataset would take far longer.

    Without that dimension there is one row. Subjects' own variables are left out.
    """
    shared, columns = {"cohort": "all"} | result.attrs, {}
    for name, variable in result.variables.items():
        if "subject" in variable.dims or (name in result.attrs and name in result.coords):
            continue
        if "harmonic" in variable.dims:
            variable = variable.isel(harmonic=k - 1)
        if dim in variable.dims:
            columns[name] = variable.transpose(dim, ...).values
        else:
            shared[name] = variable.values[()]
    return [
        shared | {name: column[i] for name, column in columns.items()}
        for i in range(result.sizes.get(dim, 1))
    ]


def by_harmonic(result: xr.Dataset, dim: str) -> list[Sequence[Row]]:
    """Along ``dim``, a row for each harmonic."""
    return list(zip(*(rows(result, dim, k + 1) for k in range(result.attrs["K"])), strict=True))


class Estimate(NamedTuple):
    """With its confidence interval. That of a time runs forward from `low`, round the clock."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, row: Row, name: str) -> Estimate:
        return cls(float(row[name]), *row[f"{name}_ci"].tolist())

    @property
    def negated(self) -> Estimate:
        return Estimate(-self.value, -self.high, -self.low)

    @property
    def size(self) -> Estimate:
        """Without its sign."""
        return self if self.value > 0 else self.negated

    def spans(self, cycle: float) -> bool:
        """Whether the interval of a time, or of a shift, excludes nothing."""
        return self.high - self.low >= 0.999 * cycle


@dataclass(frozen=True)
class Evidence:
    pvalue: float
    qvalue: float | None
    """For a feature that was selected from many. It then decides."""
    alpha: float

    @classmethod
    def of(cls, row: Row, name: str) -> Evidence:
        pvalue, qvalue = row.get(f"{name}_pvalue", math.nan), row.get(f"{name}_qvalue")
        alpha = 1 - float(row["confidence_level"])
        return cls(float(pvalue), None if qvalue is None else float(qvalue), alpha)

    @property
    def tested(self) -> bool:
        return not math.isnan(self.pvalue)

    @property
    def detected(self) -> bool:
        return (self.pvalue if self.qvalue is None else self.qvalue) <= self.alpha

    @property
    def stands_out(self) -> bool:
        """Whether it is detected even as one of several tests that nobody asked for."""
        return self.detected and self.pvalue * SEARCH <= self.alpha
