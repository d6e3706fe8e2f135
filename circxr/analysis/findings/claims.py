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
from circxr.analysis.findings.parts import part
from circxr.analysis.findings.rows import Estimate, Evidence, Row, by_harmonic, rows

# A rhythm is called lost only if it cannot be more than this share of the other cohort's.
LOST_SHARE = 0.5
# Labels of a control group. They only choose words, such as "lost" or "gained", and no number.
_CONTROL = re.compile(
    r"(si|sh)?(wt|wild.?type|\+/\+|ctrl|ctl|[ck]ontrol\w*|vehicle|veh|dmso|neg\w*|sham|placebo"
    r"|baseline|untreated|mock)([\W_].*)?",
    re.IGNORECASE,
)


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
    """Of the whole curve, on a log scale. Without landmarks, several harmonics give no interval."""
    scatter: Estimate | None
    """The SD of subjects' peak times, if subjects have their own."""
    scatter_may_be_noise: bool
    """Whether that is the SD of their own estimates, as slow noise could account for all of it."""
    has_landmarks: bool
    """Whether the findings hold its waveform, and that rises or peaks at a time that is known."""
    aligned: bool
    """Whether that waveform is a typical subject's, and not the mean curve."""
    separated: bool
    """Whether an outcome never varies in part of the cycle, so that no amplitude is finite."""
    step: Step | None
    other_period: float | None
    """The period that the data show, if they contradict the one that was given."""
    half_life: float | None
    """Of an amplitude that is shown to fade. That shows a rhythm, even where a cosine does not."""

    @property
    def detected(self) -> bool:
        otherwise = not self.steady or self.half_life is not None
        return (self.evidence.detected or otherwise) and not self.failure

    @property
    def steady(self) -> bool:
        """If not, one cosine gives an amplitude and a peak that it never had."""
        return self.step is None and self.other_period is None

    def is_trace_of(self, other: Rhythm) -> bool:
        """Whether it is barely detected and far smaller, so that its peak may well be noise."""
        marginal = self.evidence.detected and not self.evidence.stands_out
        return marginal and self.amplitude.high <= LOST_SHARE * other.amplitude.value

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
    antiphase: bool = False
    """Whether a shift may be half a cycle, so that neither cohort can be called the later."""

    @property
    def of_rhythm(self) -> bool:
        """Whether it is among what the overall test is of."""
        return self.aspect in (Aspect.PEAK_TIME, Aspect.AMPLITUDE)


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
        weak, strong = sorted((self.compared, self.reference), key=lambda own: own.amplitude.value)
        smaller = any(one.aspect is Aspect.AMPLITUDE for one in self.detected)
        if weak.detected and not weak.is_trace_of(strong):
            return None
        if not (strong.detected and smaller and self.evidence.detected):
            return None
        return Loss(weak, strong, whole=weak.amplitude.high <= LOST_SHARE * strong.amplitude.value)


class Loss(NamedTuple):
    """One cohort has a rhythm, and the other a smaller one or none."""

    weak: Rhythm
    strong: Rhythm
    whole: bool
    """Whether what may be left is small."""


@dataclass(frozen=True)
class Claims:
    rhythms: tuple[Rhythm, ...]
    overall: Evidence | None
    """That the cohorts' rhythms differ; None if they were not compared."""
    comparisons: tuple[Comparison, ...]
    mean_curves: Evidence | None = None
    """That their mean curves differ, where `overall` is of typical subjects."""

    @classmethod
    def of(cls, found: xr.Dataset) -> Claims:
        """Of findings in memory, with no dimension of features."""
        cohorts = rows(found)
        rhythms = tuple(map(_rhythm, cohorts))
        if "pair" not in found.dims:
            return cls(rhythms, None, ())
        by_label = {str(rhythm.cohort): rhythm for rhythm in rhythms}
        pairs = by_harmonic(found, "pair")
        comparisons = [_comparison(p, by_label) for p in pairs if not p[0]["difference_failure"]]
        overall, curves = (
            Evidence.of(cohorts[0], n) for n in ("difference", "mean_curve_difference")
        )
        return cls(rhythms, overall, tuple(comparisons), curves if curves.tested else None)

    def established(self, pair: Comparison) -> list[Difference]:
        """Where the overall test detects nothing, amplitude and peak time must stand out."""
        backed = self.overall is None or self.overall.detected or not self.overall.tested
        return [d for d in pair.detected if backed or not d.of_rhythm or d.evidence.stands_out]

    @property
    def differ(self) -> bool:
        """Whether the rhythms are shown to: as a whole, in a landmark, or in an aspect."""
        return (self.overall is not None and self.overall.detected) or any(
            pair.landmarks or any(one.of_rhythm for one in self.established(pair))
            for pair in self.comparisons
        )

    @property
    def loss(self) -> Loss | None:
        """Of a study with just two cohorts."""
        return self.comparisons[0].loss if len(self.rhythms) == 2 and self.comparisons else None


def free_run_in(findings: xr.Dataset) -> xr.Dataset | None:
    """The free run, if it is the answer. That of a feature selected from many may be none."""
    run = part(findings, "free_run")
    if run is None or was_given(findings, "free_period") or "noticed_period" in findings:
        return run
    low, high = run["free_period_ci"].transpose("bound", ...).values
    period = findings.attrs["period"]
    return run if ((low > period) | (high < period)).any() else None


def was_given(findings: xr.Dataset, choice: str) -> bool:
    """Whether the user made this choice. Findings stored by 0.2 say so only in its reason."""
    if "given" in findings.attrs:
        return choice in json.loads(findings.attrs["given"])
    return bool(findings.attrs.get(f"{choice}_reason") == GIVEN)


def faster_period(cohort: Row) -> float | None:
    """That of a 12 h or 8 h rhythm which is found alone."""
    period = _optional(cohort, "ultradian_period")
    return period if period and Evidence.of(cohort, "ultradian").detected else None


def _optional(row: Row, name: str) -> float | None:
    value = float(row.get(name, math.nan))
    return value if math.isfinite(value) else None


def _rhythm(cohort: Row) -> Rhythm:
    period = faster_period(cohort) or float(cohort["period"])
    shorter = period != cohort["period"]
    stem, several = "ultradian_" if shorter else "", cohort["K"] > 1
    amplitude = Estimate.of(cohort, f"{stem}amplitude")
    replicates = "replicates" in json.loads(cohort["limits"])
    separated = bool(cohort.get("separation", False))
    own_peaks = cohort["method"] == "rts" and cohort["n_subjects"] > 1 and not shorter
    scatter = Estimate.of(cohort, "peak_time_spread")
    # Findings stored by 0.2, which record no fitted_K, hold the mixed model's scatter throughout.
    slow = cohort["noise"] != "independent" and "fitted_K" in cohort
    evidence, step = Evidence.of(cohort, "ultradian" if shorter else "rhythm"), None
    if (day := _optional(cohort, "step_day")) is not None:
        peaks, sizes = (
            (float(cohort[f"{name}_before"]), float(cohort[f"{name}_after"]))
            for name in ("peak_time", "amplitude")
        )
        step = Step(int(day), peaks, sizes)
    # A shape was found in the cohorts together, which shows no rhythm in one of several.
    shaped = evidence.detected or cohort["n_cohorts"] == 1
    has_landmarks = _has_landmarks(cohort) and shaped and not shorter
    height = Estimate(*(2 * x for x in amplitude))  # from the trough to the peak
    if has_landmarks and cohort.get("family", "normal") == "normal":
        height = Estimate.of(cohort, "waveform_range")
    elif several:
        height = Estimate(float(cohort["curve_peak"] - cohort["curve_trough"]), math.nan, math.nan)
    return Rhythm(
        cohort=cohort["cohort"],
        n_subjects=int(cohort["n_subjects"]),
        replicates=replicates,
        failure=str(cohort["failure"]),
        evidence=evidence,
        period=period,
        harmonic=round(cohort["period"] / period),
        amplitude=amplitude,
        peak_time=Estimate.of(cohort, f"{stem}peak_time"),
        curve_peak_time=float(cohort["curve_peak_time"]) if several and not shorter else None,
        peak_trough_ratio=_as_ratio(height, cohort),
        scatter=scatter if own_peaks and not separated else None,
        scatter_may_be_noise=slow and scatter.low == 0 < scatter.value < math.inf,
        has_landmarks=has_landmarks,
        aligned=not cohort.get("waveform_mean_only", True),
        separated=separated,
        step=step,
        other_period=_optional(cohort, "noticed_period"),
        half_life=_optional(cohort, "noticed_half_life"),
    )


def _has_landmarks(cohort: Row) -> bool:
    if not cohort.get("waveform_evident", False):
        return False
    times = (Estimate.of(cohort, f"waveform_{name}") for name in ("onset", "peak_time", "offset"))
    return any(math.isfinite(time.value) and not time.spans(cohort["period"]) for time in times)


def _as_ratio(logs: Estimate, row: Row) -> Estimate | None:
    """A difference as a ratio of the measurements; None unless their logarithms were analysed."""
    natural = row["transform"] or row.get("family", "normal") != "normal"
    if not (natural or row.get("normalize")):
        return None
    to_ln = 1 if natural else math.log(2)
    # An interval of two subjects can be too wide for a float.
    return Estimate(*(math.exp(min(to_ln * x, 700)) for x in logs))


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
    traces = compared.is_trace_of(reference) or reference.is_trace_of(compared)
    timed = all(rhythmic) and not traces
    has_synchrony = k == 1 and "coherence_difference_pvalue" in row
    wanted = {
        Aspect.PEAK_TIME: timed,
        Aspect.AMPLITUDE: any(rhythmic) and finite,
        Aspect.MIDLINE: finite and not row.get("events"),  # the time watched is unknown
        Aspect.SYNCHRONY: timed and finite and has_synchrony,
    }
    differences = tuple(difference(row, aspect) for aspect in Aspect if wanted[aspect])
    evidence = Evidence.of(row, "pair_difference")
    # A mean curve is flatter and wider than an aligned one, whatever the cohorts do.
    alike = compared.has_landmarks and reference.has_landmarks and not traces
    alike = alike and compared.aligned == reference.aligned
    landmarks = _landmarks(row, evidence) if alike else ()
    return Comparison(compared, reference, evidence, differences, landmarks)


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
    if aspect in (Aspect.MIDLINE, Aspect.AMPLITUDE):
        span = 2 if aspect is Aspect.AMPLITUDE else 1  # from trough to peak is two amplitudes
        ratio = _as_ratio(Estimate(*(span * x for x in estimate)), row)
    cycle = row["period"] / row.get("harmonic", 1)
    antiphase = aspect in (Aspect.PEAK_TIME, Landmark.PEAK_TIME)
    antiphase = antiphase and cycle / 4 < estimate.size.low < cycle / 2 < estimate.size.high
    return Difference(aspect, estimate, evidence, ratio, antiphase)
