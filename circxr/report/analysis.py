"""The findings of one variable by both methods, and the calls that gave them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import xarray as xr

from circxr._advice import Advice
from circxr.analysis.findings.claims import free_run_in
from circxr.analysis.results.labelling import feature_dims
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Data
from circxr.analysis.study.wording import counted
from circxr.text import phrases, ranking, remarks
from circxr.text.cautions import cautions

_OTHER_METHOD = {"rts": "sts", "sts": "rts"}


@dataclass(frozen=True)
class Description:
    """A result that describes each subject and then averages, as that of ``waveform()`` does."""

    result: xr.Dataset
    options: dict[str, Any] | None = None
    """The keywords that gave it; None if the findings hold it."""
    folded: bool = False

    @property
    def is_further(self) -> bool:
        """Whether it is on show, and more than the findings say."""
        return self.options is not None and not self.folded


@dataclass(frozen=True)
class Analysis:
    data: Data
    var: Hashable | None
    """None for a DataArray."""
    results: dict[str, xr.Dataset]
    """Findings in memory, by method. The first is the one that is put in words."""
    options: dict[str, dict[str, Any]]
    """The keywords of ``findings()`` that gave each."""
    no_other_method: str = ""
    """Why there is only one result."""
    descriptions: dict[str, Description] = field(default_factory=dict)
    """By the name of their call."""
    searches: Sequence[xr.Dataset] = ()
    """From which the user took K or the period."""

    @property
    def found(self) -> xr.Dataset:
        return next(iter(self.results.values()))

    @property
    def given(self) -> dict[str, Any]:
        return next(iter(self.options.values()))

    @property
    def roles(self) -> dict[str, Any]:
        return {name: self.given.get(name) for name in ("subject", "time", "cohort")}

    @property
    def side_by_side(self) -> list[xr.Dataset]:
        """STS, then RTS."""
        return [self.results[method] for method in ("sts", "rts") if method in self.results]

    @property
    def measurements(self) -> Any:
        return self.data if self.var is None else self.data[self.var]

    @property
    def name(self) -> str:
        """Of what was measured, whatever scale it was analysed on."""
        array = self.measurements
        name = str(array.attrs.get("long_name", array.name or "value"))
        if not self.has_features or self.is_by_cycle:
            return name
        features = counted(self.n_features, "feature")
        return features if name == "value" else f"{name} ({features})"

    @property
    def is_by_cycle(self) -> bool:
        return ranking.is_by_cycle(self.found)

    @property
    def n_features(self) -> int:
        return math.prod(self.found.sizes[dim] for dim in feature_dims(self.found))

    @property
    def has_features(self) -> bool:
        return bool(feature_dims(self.found))

    @cached_property
    def runs_free(self) -> bool:
        """Whether the answer is each subject's own period."""
        return not self.has_features and free_run_in(self.found) is not None

    @property
    def has_cosinor(self) -> bool:
        """Whether a curve of one period is the answer, and not a free run or a mean time."""
        return not self.runs_free and self.found.attrs.get("events") != "few"

    @cached_property
    def cautions(self) -> list[Advice]:
        return [*cautions(self.found), *remarks.of_limits(self.found)]

    @property
    def shows_days(self) -> bool:
        """Whether the peak moves or the amplitude fades, so that the days are given apart."""
        return "daily_amplitude" in self.found and not self.runs_free

    @property
    def is_one_series(self) -> bool:
        """In each cohort."""
        return bool(self.found["n_subjects"].max() <= 1)

    @property
    def level(self) -> str:
        return phrases.level(self.found.attrs)


def analyse(
    data: Data, var: Hashable | None, options: Mapping[str, Any], progress: Progress
) -> Analysis:
    def findings(keywords: Mapping[str, Any]) -> xr.Dataset:
        return data.cosinor.findings(var, **keywords, progress=progress).compute()

    found = findings(options)
    method = found.attrs["method"]
    results, asked = {method: found}, {method: dict(options)}
    analysis = Analysis(data, var, results, asked)
    if found.attrs["pooling"] == "complete":
        return replace(analysis, no_other_method=_why_one_curve(found))
    if analysis.runs_free:
        return replace(analysis, no_other_method="Subjects have periods of their own.")
    other = _OTHER_METHOD[method]
    again = {**options, "K": int(found.attrs["K"]), "method": other, "debias": None}
    if other == "rts" and found.attrs["pooling"] == "none" and found.attrs["inference"] == "f":
        again["inference"] = None  # the classical F test is of STS alone
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the first call has given the same ones
            results[other], asked[other] = findings(again), again
    except ValueError as error:
        return replace(analysis, no_other_method=f"There is no {other.upper()} estimate. {error}")
    return Analysis(data, var, results, asked)


def _why_one_curve(found: xr.Dataset) -> str:
    cause = "all of a cohort's samples are fitted together"
    if found["n_subjects"].max() <= 1:
        cause = "each curve here is that of one series"
    elif found["subject_n_samples"].max() <= 1:
        cause = "each subject gave one sample"
    return (
        "STS and RTS cannot be set side by side. Both average the curves of several "
        f"subjects, but {cause}."
    )
