"""What the findings of one feature claim, as values: of which cohorts, with which numbers.

Every front end words these same values, and decides nothing of its own. No claim turns "not
significant" into "the same", and none gives an estimate that the data cannot support.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import xarray as xr

from circxr.analysis.findings.choices import GIVEN
from circxr.analysis.findings.harmonics import SEARCH
from circxr.analysis.findings.parts import part
from circxr.analysis.results.labelling import with_cohorts

# A rhythm is called lost only if it cannot be more than this share of the other cohort's.
LOST_SHARE = 0.5
# Labels of a control group. They only choose words, such as "lost" or "gained", and no number.
_CONTROL = re.compile(
    r"(si|sh)?(wt|wild.?type|\+/\+|ctrl|ctl|[ck]ontrol\w*|vehicle|veh|dmso|neg\w*|sham|placebo"
    r"|baseline|untreated|mock)([\W_].*)?",
    re.IGNORECASE,
)

Row = dict[str, Any]
"""The values of one cohort or pair by name, with the result's attrs. See `rows`."""


def rows(result: xr.Dataset, dim: str, k: int = 1) -> list[Row]:
    """Along ``dim``, for harmonic ``k``. Selecting each from the Dataset would take far longer."""
    columns = {
        str(name): variable.isel(harmonic=k - 1, missing_dims="ignore").transpose(dim, ...).values
        for name, variable in result.variables.items()
        if dim in variable.dims and "subject" not in variable.dims
    }
    shared = {str(name): value for name, value in result.attrs.items()}
    shared |= {str(n): v.values for n, v in result.variables.items() if not v.dims}
    return [
        shared | {name: column[i] for name, column in columns.items()}
        for i in range(result.sizes[dim])
    ]


class Estimate(NamedTuple):
    """With its confidence interval. That of a time runs forward from `low`, round the clock."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, row: Row, name: str) -> Estimate:
        return cls(float(row[name]), *row[f"{name}_ci"].tolist())

    @property
    def size(self) -> Estimate:
        """Without its sign."""
        return self if self.value > 0 else Estimate(-self.value, -self.high, -self.low)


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


def is_control(label: Any) -> bool:
    return bool(_CONTROL.fullmatch(str(label)))


def named(label: str, noun: str) -> str:
    """A bare number would not read as a label."""
    return f"{noun} {label}" if label.lstrip("-").replace(".", "").isdigit() else label


class Step(NamedTuple):
    """A peak that moves within the record. Pairs are before and after."""

    day: int
    """The last at the old time."""
    peak_times: tuple[float, float]
    amplitudes: tuple[float, float]


@dataclass(frozen=True)
class Rhythm:
    """Of one cohort. Amplitude and peak time are those of the harmonic that has its `period`."""

    cohort: Any
    n_subjects: int
    replicates: bool
    """Whether its one series is really rows with no subject."""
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
    has_landmarks: bool
    """Whether the findings hold its waveform, and that is clearly not flat."""
    aligned: bool
    """Whether that waveform is a typical subject's, and not the mean curve."""
    separated: bool
    """Whether an outcome never varies in part of the cycle, so that no amplitude is finite."""
    step: Step | None
    other_period: float | None
    """The period that the data show, if they contradict the one that was given."""

    @property
    def detected(self) -> bool:
        return (self.evidence.detected or not self.steady) and not self.failure

    @property
    def steady(self) -> bool:
        """If not, one cosine gives an amplitude and a peak that it never had."""
        return self.step is None and self.other_period is None

    @property
    def name(self) -> str:
        """Its label within a sentence. That of a cell of crossed factors holds commas itself."""
        label = str(self.cohort)
        return f"({label})" if ", " in label else named(label, "cohort")


class Aspect(Enum):
    """The values are the stems of the variables."""

    PEAK_TIME = "peak_time"
    AMPLITUDE = "amplitude"
    MIDLINE = "midline"
    SYNCHRONY = "coherence"


class Landmark(Enum):
    """Of the waveform. The values are the stems of the variables."""

    ONSET = "waveform_onset"
    PEAK_TIME = "waveform_peak_time"
    OFFSET = "waveform_offset"
    DURATION = "waveform_duration"
    RANGE = "waveform_range"


@dataclass(frozen=True)
class Difference:
    """The compared cohort less the reference."""

    aspect: Aspect | Landmark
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
    landmarks: tuple[Difference, ...] = ()
    """Those that are shown to differ."""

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
        return Loss(weak, strong, whole, is_control(weak.cohort))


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
    mean_curves: Evidence | None = None
    """That their mean curves differ, where `overall` is of typical subjects."""

    @classmethod
    def of(cls, findings: xr.Dataset) -> Claims:
        """Of findings in memory, with no dimension of features."""
        found = with_cohorts(findings)
        cohorts = rows(found, "cohort")
        rhythms = tuple(map(_rhythm, cohorts))
        if "pair" not in found.dims:
            return cls(rhythms, None, ())
        by_label = {str(rhythm.cohort): rhythm for rhythm in rhythms}
        pairs = zip(*(rows(found, "pair", k + 1) for k in range(found.attrs["K"])), strict=True)
        comparisons = [_comparison(p, by_label) for p in pairs if not p[0]["difference_failure"]]
        overall, curves = (
            Evidence.of(cohorts[0], n) for n in ("difference", "mean_curve_difference")
        )
        return cls(rhythms, overall, tuple(comparisons), curves if curves.tested else None)


def free_run_in(findings: xr.Dataset) -> xr.Dataset | None:
    """The free run, if it is the answer. That of a feature selected from many may be none."""
    run = part(findings, "free_run")
    if run is None or was_given(findings, "free_period") or "noticed_period" in findings:
        return run
    low, high = run["free_period_ci"].transpose("bound", ...).values
    return (
        run
        if ((low > findings.attrs["period"]) | (high < findings.attrs["period"])).any()
        else None
    )


def was_given(findings: xr.Dataset, choice: str) -> bool:
    """Whether the user made this choice. Findings stored by 0.2 say so only in its reason."""
    if "given" in findings.attrs:
        return choice in json.loads(findings.attrs["given"])
    return bool(findings.attrs.get(f"{choice}_reason") == GIVEN)


def _rhythm(cohort: Row) -> Rhythm:
    period = float(cohort.get("ultradian_period", math.nan))
    shorter = math.isfinite(period) and Evidence.of(cohort, "ultradian").detected
    stem, several = "ultradian_" * shorter, cohort["K"] > 1
    amplitude, ratio = Estimate.of(cohort, f"{stem}amplitude"), None
    if (to_ln := _log_scale(cohort)) and several:
        height = float(cohort["curve_peak"] - cohort["curve_trough"])
        ratio = Estimate(_exp(to_ln * height), math.nan, math.nan)
    elif to_ln:
        ratio = Estimate(*(_exp(2 * to_ln * logs) for logs in amplitude))
    replicates = "replicates" in json.loads(cohort["limits"])
    separated = bool(cohort.get("separation", False))
    own_peaks = cohort["method"] == "rts" and cohort["n_subjects"] > 1 and not shorter
    scatter = Estimate.of(cohort, "peak_time_spread")
    # Findings stored by 0.2, which record no fitted_K, hold the mixed model's scatter throughout.
    slow = cohort["noise"] != "independent" and "fitted_K" in cohort
    evidence, step = Evidence.of(cohort, "ultradian" if shorter else "rhythm"), None
    if math.isfinite(day := float(cohort.get("step_day", math.nan))):
        peaks, sizes = (
            (float(cohort[f"{name}_before"]), float(cohort[f"{name}_after"]))
            for name in ("peak_time", "amplitude")
        )
        step = Step(int(day), peaks, sizes)
    other = float(cohort.get("noticed_period", math.nan))
    # A shape was found in the cohorts together, which shows no rhythm in one of several.
    shaped = evidence.detected or cohort["n_cohorts"] == 1
    return Rhythm(
        cohort=cohort["cohort"],
        n_subjects=int(cohort["n_subjects"]),
        replicates=replicates,
        failure=str(cohort["failure"]),
        evidence=evidence,
        period=period if shorter else float(cohort["period"]),
        harmonic=round(cohort["period"] / period) if shorter else 1,
        amplitude=amplitude,
        peak_time=Estimate.of(cohort, f"{stem}peak_time"),
        curve_peak_time=float(cohort["curve_peak_time"]) if several and not shorter else None,
        peak_trough_ratio=ratio,
        scatter=scatter if own_peaks and not separated else None,
        scatter_may_be_noise=slow and scatter.low == 0 < scatter.value < math.inf,
        has_landmarks=bool(cohort.get("waveform_evident", False)) and shaped and not shorter,
        aligned=not cohort.get("waveform_mean_only", True),
        separated=separated,
        step=step,
        other_period=other if math.isfinite(other) else None,
    )


def _log_scale(row: Row) -> float:
    """What brings the values to natural logarithms; 0 if they are no logarithms."""
    if row["transform"] or row.get("family", "normal") != "normal":
        return 1.0
    return math.log(2) * row.get("normalize", 0)


def _exp(logarithm: float) -> float:
    return math.exp(min(logarithm, 700))  # an interval of two subjects can be too wide for a float


def _comparison(pair: Sequence[Row], rhythms: dict[str, Rhythm]) -> Comparison:
    """``pair`` has a row for each harmonic."""
    compared, reference = both = [rhythms[str(pair[0][role])] for role in ("compared", "reference")]
    # A harmonic that is not reported was not compared.
    harmonics = {own.harmonic for own in both if own.detected}
    k = min(harmonics, default=1)
    steady = all(own.steady for own in both)
    reported = k <= len(pair)
    rhythmic = [own.detected and own.harmonic == k and reported and steady for own in both]
    row = pair[k - 1 if reported else 0]
    finite = not any(own.separated for own in both)
    wanted = {
        Aspect.PEAK_TIME: all(rhythmic),
        Aspect.AMPLITUDE: any(rhythmic) and finite,
        Aspect.MIDLINE: finite
        and not row.get("events"),  # how long they were watched for is unknown
        Aspect.SYNCHRONY: all(rhythmic)
        and finite
        and k == 1
        and "coherence_difference_pvalue" in row,
    }
    differences = tuple(difference(row, aspect) for aspect in Aspect if wanted[aspect])
    evidence = Evidence.of(row, "pair_difference")
    # A mean curve is flatter and wider than an aligned one, whatever the cohorts do.
    if (
        not (compared.has_landmarks and reference.has_landmarks)
        or compared.aligned != reference.aligned
    ):
        return Comparison(compared, reference, evidence, differences)
    return Comparison(compared, reference, evidence, differences, _landmarks(row, evidence))


def _landmarks(row: Row, of_cosines: Evidence) -> tuple[Difference, ...]:
    """Several are tested, so one must stand out unless the cosines are known to differ."""
    found = [difference(row, landmark) for landmark in Landmark]
    found = [one for one in found if one.evidence.detected]
    stands_out = any(one.evidence.stands_out for one in found)
    return tuple(found) if stands_out or of_cosines.detected else ()


def difference(row: Row, aspect: Aspect | Landmark, kind: str = "difference") -> Difference:
    """``kind`` is "contrast" for an effect of a factor."""
    name = f"{aspect.value}_{kind}"
    evidence = Evidence.of(row, name)
    if aspect is Aspect.SYNCHRONY:  # findings stored by 0.2 lack its direction
        estimate = Estimate(float(row.get(name, math.nan)), math.nan, math.nan)
        return Difference(aspect, estimate, evidence)
    estimate, ratio = Estimate.of(row, name), None
    if _log_scale(row) and aspect in (Aspect.MIDLINE, Aspect.AMPLITUDE):
        span = 2 if aspect is Aspect.AMPLITUDE else 1  # from trough to peak is two amplitudes
        ratio = Estimate(*(_exp(span * _log_scale(row) * logs) for logs in estimate))
    return Difference(aspect, estimate, evidence, ratio)
