"""What the findings of one feature claim, as values: of which cohorts, with which numbers.

Every front end words these same values, and decides nothing of its own. No claim turns "not
significant" into "the same", and none gives an estimate that the data cannot support.
"""

from __future__ import annotations

import json
import math
import re
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import xarray as xr

from circxr.analysis.findings.choices import GIVEN
from circxr.analysis.results.labelling import with_cohorts

# A rhythm is called lost only if it cannot be more than this share of the other cohort's.
LOST_SHARE = 0.5
# Labels of a control group. They only choose between the words "lost" and "gained".
_CONTROL = re.compile(
    r"wt|wild.?type|\+/\+|ctrl|ctl|[ck]ontrol\w*|vehicle|veh|sham|placebo|baseline|untreated|mock",
    re.IGNORECASE,
)


class Estimate(NamedTuple):
    """With its confidence interval. That of a time runs forward from `low`, round the clock."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, row: xr.Dataset, name: str) -> Estimate:
        return cls(float(row.variables[name].values), *row.variables[f"{name}_ci"].values.tolist())


@dataclass(frozen=True)
class Evidence:
    pvalue: float
    qvalue: float | None
    """For a feature that was selected from many. It then decides."""
    alpha: float

    @classmethod
    def of(cls, row: xr.Dataset, name: str) -> Evidence:
        pvalue, qvalue = (row.variables.get(f"{name}_{letter}value") for letter in "pq")
        return cls(
            math.nan if pvalue is None else float(pvalue.values),
            None if qvalue is None else float(qvalue.values),
            1 - float(row.attrs["confidence_level"]),
        )

    @property
    def tested(self) -> bool:
        return not math.isnan(self.pvalue)

    @property
    def detected(self) -> bool:
        return (self.pvalue if self.qvalue is None else self.qvalue) <= self.alpha


@dataclass(frozen=True)
class Rhythm:
    """Of one cohort. Amplitude and peak time are those of the harmonic that has its `period`."""

    cohort: Any
    n_subjects: int
    failure: str
    evidence: Evidence
    period: float
    harmonic: int
    """1, or 2 for a 12 h rhythm that has no 24 h part, and so on."""
    amplitude: Estimate
    peak_time: Estimate
    curve_peak_time: float | None
    """Of the sum of the harmonics, if several are reported."""
    peak_trough_ratio: Estimate | None
    """Of the whole curve, on a log scale. With several harmonics it has no interval."""
    scatter: Estimate | None
    """The SD of subjects' peak times, if subjects have their own."""
    scatter_may_be_noise: bool
    """Whether that is the SD of their own estimates, as slow noise could account for all of it."""

    @property
    def detected(self) -> bool:
        return self.evidence.detected and not self.failure


class Aspect(Enum):
    """The values are the stems of the variables."""

    PEAK_TIME = "peak_time"
    AMPLITUDE = "amplitude"
    MIDLINE = "midline"
    SYNCHRONY = "coherence"


@dataclass(frozen=True)
class Difference:
    """The compared cohort less the reference."""

    aspect: Aspect
    estimate: Estimate
    evidence: Evidence
    ratio: Estimate | None = None
    """The same on the scale of the measurements, if their logarithms were analysed."""


@dataclass(frozen=True)
class Comparison:
    """Of two cohorts, in those aspects that their rhythms allow."""

    compared: Rhythm
    reference: Rhythm
    evidence: Evidence
    """That their rhythms differ at all."""
    differences: tuple[Difference, ...]

    @property
    def detected(self) -> list[Difference]:
        return [one for one in self.differences if one.evidence.detected]

    @property
    def loss(self) -> Loss | None:
        """Only a direct test shows it, never a rhythm that is found in one cohort alone."""
        weak, strong = sorted((self.compared, self.reference), key=lambda own: own.detected)
        smaller = any(one.aspect is Aspect.AMPLITUDE for one in self.detected)
        if weak.detected or not (strong.detected and smaller and self.evidence.detected):
            return None
        if not weak.amplitude.value < strong.amplitude.value:
            return None
        whole = weak.amplitude.high <= LOST_SHARE * strong.amplitude.value
        return Loss(weak, strong, whole, bool(_CONTROL.fullmatch(str(weak.cohort))))


class Loss(NamedTuple):
    """One cohort has a rhythm, and the other a smaller one or none."""

    weak: Rhythm
    strong: Rhythm
    whole: bool
    """Whether what may be left is small."""
    weak_is_control: bool


@dataclass(frozen=True)
class Claims:
    rhythms: tuple[Rhythm, ...]
    overall: Evidence | None
    """That the cohorts' rhythms differ; None if they were not compared."""
    comparisons: tuple[Comparison, ...]

    @classmethod
    def of(cls, findings: xr.Dataset) -> Claims:
        """Of findings in memory, with no dimension of features."""
        found = with_cohorts(findings)
        rhythms = [_rhythm(found.isel(cohort=c)) for c in range(found.sizes["cohort"])]
        if "pair" not in found.dims:
            return cls(tuple(rhythms), None, ())
        by_label = {rhythm.cohort: rhythm for rhythm in rhythms}
        names = [n for n, v in found.data_vars.items() if "pair" in v.dims]
        pairs = found[names]
        comparisons = [
            _comparison(pairs.isel(pair=p), by_label)
            for p, failure in enumerate(found["difference_failure"].values)
            if not failure
        ]
        return cls(tuple(rhythms), Evidence.of(found, "difference"), tuple(comparisons))


def was_given(findings: xr.Dataset, choice: str) -> bool:
    """Whether the user made this choice. Findings stored by 0.2 say so only in its reason."""
    if "given" in findings.attrs:
        return choice in json.loads(findings.attrs["given"])
    return bool(findings.attrs.get(f"{choice}_reason") == GIVEN)


def _rhythm(cohort: xr.Dataset) -> Rhythm:
    attrs, first = cohort.attrs, cohort.isel(harmonic=0)
    period = float(cohort.get("ultradian_period", math.nan))
    shorter = math.isfinite(period) and Evidence.of(cohort, "ultradian").detected
    stem, several = "ultradian_" * shorter, attrs["K"] > 1
    amplitude, ratio = Estimate.of(first, f"{stem}amplitude"), None
    if attrs["transform"] and several:
        ratio = Estimate(
            _exp(float(cohort["curve_peak"] - cohort["curve_trough"])), math.nan, math.nan
        )
    elif attrs["transform"]:
        ratio = Estimate(*(_exp(2 * logs) for logs in amplitude))
    own_peaks = attrs["method"] == "rts" and cohort["n_subjects"] > 1 and not shorter
    scatter = Estimate.of(first, "peak_time_spread")
    # Findings stored by 0.2, which record no fitted_K, hold the mixed model's scatter throughout.
    slow = attrs["noise"] != "independent" and "fitted_K" in attrs
    return Rhythm(
        cohort=cohort["cohort"].item(),
        n_subjects=int(cohort["n_subjects"]),
        failure=str(cohort["failure"].item()),
        evidence=Evidence.of(cohort, "ultradian" if shorter else "rhythm"),
        period=period if shorter else float(attrs["period"]),
        harmonic=round(attrs["period"] / period) if shorter else 1,
        amplitude=amplitude,
        peak_time=Estimate.of(first, f"{stem}peak_time"),
        curve_peak_time=float(cohort["curve_peak_time"]) if several and not shorter else None,
        peak_trough_ratio=ratio,
        scatter=scatter if own_peaks else None,
        scatter_may_be_noise=slow and scatter.low == 0 < scatter.value < math.inf,
    )


def _exp(logarithm: float) -> float:
    return math.exp(min(logarithm, 700))  # an interval of two subjects can be too wide for a float


def _comparison(pair: xr.Dataset, rhythms: dict[Any, Rhythm]) -> Comparison:
    compared, reference = both = [rhythms[pair[role].item()] for role in ("compared", "reference")]
    # A harmonic that is not reported was not compared.
    harmonics = {own.harmonic for own in both if own.detected}
    k = min(harmonics, default=1)
    reported = k <= pair.attrs["K"]
    rhythmic = [own.detected and own.harmonic == k and reported for own in both]
    row = pair.isel(harmonic=k - 1 if reported else 0)
    wanted = {
        Aspect.PEAK_TIME: all(rhythmic),
        Aspect.AMPLITUDE: any(rhythmic),
        Aspect.MIDLINE: True,
        Aspect.SYNCHRONY: all(rhythmic) and k == 1 and "coherence_difference_pvalue" in row,
    }
    differences = tuple(_difference(row, aspect) for aspect in Aspect if wanted[aspect])
    return Comparison(compared, reference, Evidence.of(row, "pair_difference"), differences)


def _difference(row: xr.Dataset, aspect: Aspect) -> Difference:
    name = f"{aspect.value}_difference"
    evidence = Evidence.of(row, name)
    if aspect is Aspect.SYNCHRONY:  # findings stored by 0.2 lack its direction
        return Difference(
            aspect, Estimate(float(row.get(name, math.nan)), math.nan, math.nan), evidence
        )
    ratio = {Aspect.MIDLINE: "midline_ratio", Aspect.AMPLITUDE: "swing_ratio"}.get(aspect, "")
    as_ratio = Estimate.of(row, ratio) if ratio in row else None
    return Difference(aspect, Estimate.of(row, name), evidence, as_ratio)
