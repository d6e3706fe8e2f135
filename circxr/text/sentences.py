"""The `Claims` of one feature, in plain words."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from circxr.analysis.findings.claims import (
    Claims,
    Comparison,
    Estimate,
    Evidence,
    Rhythm,
    Step,
    named,
    rows,
)
from circxr.analysis.results.labelling import with_cohorts
from circxr.analysis.study.clock import NO_UNIT
from circxr.analysis.study.time_values import HOURS_IN
from circxr.analysis.study.wording import counted
from circxr.text import rates
from circxr.text.tables import interval_numbers, moment, number, with_p
from circxr.text.waveform import landmarks

PERIODS_IN_HOURS = (4, 72)  # those that are best told in hours

_FAILURES = {
    "no subjects": "it has no usable subject",
    "one subject": "it has only one usable subject, and can be analysed alone",
    "singular covariance": "its subjects are too few, or identical",
    "too few times": (
        "its values do not vary (as when all are zero, or past a limit), or its samples are at too "
        "few times of the cycle"
    ),
    "confounded": "its covariates cannot be told from the time of the cycle",
    "one cluster": "all its subjects are in one cluster",
    "not converged": "its mixed model did not converge",
    "mean curve only": "its samples cannot tell subjects' differences from noise",
}


def joined(parts: Sequence[str], word: str = "and") -> str:
    """As in "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def in_hours(findings: xr.Dataset) -> xr.Dataset:
    """Times in minutes or days read better as hours, if the period is about a day."""
    attrs = findings.attrs
    hours = HOURS_IN.get(attrs["time_units"], 1.0)
    if hours == 1 or not PERIODS_IN_HOURS[0] <= attrs["period"] * hours <= PERIODS_IN_HOURS[1]:
        return findings
    times = {
        name: (array * hours).assign_attrs(array.attrs, units="h")
        for name, array in findings.data_vars.items()
        if array.attrs.get("units") == attrs["time_units"]
        and (attrs["variable_units"] != attrs["time_units"] or "_time" in str(name))
    }
    return findings.assign(times).assign_attrs(time_units="h", period=attrs["period"] * hours)


def with_evidence(evidence: Evidence, n_resamples: int | None = None) -> str:
    """As in "p = 0.002, q = 0.04"."""
    text = with_p(evidence.pvalue, n_resamples)
    return text if evidence.qvalue is None else f"{text}, {with_p(evidence.qvalue, letter='q')}"


def _labels(rhythms: Sequence[Rhythm], word: str = "and") -> str:
    return joined([rhythm.name for rhythm in rhythms], word)


@dataclass(frozen=True)
class Words:
    """Phrases in the units of some findings."""

    found: xr.Dataset
    claims: Claims

    @classmethod
    def of(cls, findings: xr.Dataset) -> Words:
        found = in_hours(findings)
        return cls(found, Claims.of(found))

    @property
    def attrs(self) -> Mapping[Any, Any]:
        return self.found.attrs

    @property
    def interval(self) -> str:
        return f"{100 * self.attrs['confidence_level']:g}% CI"

    @property
    def hours(self) -> str:
        unit = self.attrs["time_units"]
        return " time units" if unit == NO_UNIT else f" {unit}"

    @property
    def family(self) -> str:
        """ "count", "binary", or empty for measurements."""
        return str(self.attrs.get("family", "")).removeprefix("normal")

    @property
    def units(self) -> str:
        logs = self.attrs["transform"] or self.family
        if self.attrs.get("normalize") and not logs:
            return " log2 units"
        return " log units" if logs else f" {self.attrs['variable_units']}".rstrip()

    @property
    def plus_one(self) -> str:
        return ", with 1 added to the values" if self.attrs["transform"] == "log1p" else ""

    @property
    def name(self) -> str:
        """Of the variable, or the label of a feature that was selected from many."""
        name = str(self.attrs.get("measured_long_name", self.attrs["variable_long_name"]))
        dims = json.loads(self.attrs.get("feature_dims", "[]"))
        labels = [
            str(self.found[d].item()) for d in dims if d in self.found.coords and d != "cycle"
        ]
        if not labels:
            return name
        return ", ".join(labels) + ("" if name == "value" else f" ({name})")

    def estimate(self, estimate: Estimate, unit: str = "") -> str:
        if math.isnan(estimate.low):
            return f"{number(estimate.value, estimate.value)}{unit}"
        value, low, high = rounded(estimate)
        return f"{value}{unit} ({self.interval} {low} to {high})"

    def rhythm(self, period: float) -> str:
        return (
            f"{period:.3g}{self.hours} rhythm"
            if period < 100
            else f"{period:.0f}{self.hours} rhythm"
        )

    def headline(self) -> str:
        """Who has a rhythm, led or followed by what the comparison shows."""
        losses = [(pair, pair.loss) for pair in self.claims.comparisons if pair.loss]
        if len(self.claims.rhythms) == 2 and losses:
            return self._loss(losses[0][0])
        shaped = any(own.has_landmarks for own in self.claims.rhythms)
        shape = "Its shape is no cosine." if shaped and self.found["waveform_K"] > 1 else ""
        differ = self.claims.overall is not None and self.claims.overall.detected
        return " ".join(filter(None, [self.who_has_a_rhythm(differ), shape, self.overall()]))

    def _loss(self, pair: Comparison) -> str:
        assert pair.loss is not None
        weak, strong, whole, weak_is_control = pair.loss
        rhythm, facts = f"{self.rhythm(strong.period)} of {self.name}", self._facts()
        if not whole:
            return f"{weak.name} has a weaker {rhythm} than {strong.name}, or none ({facts})."
        if weak_is_control:
            return f"{strong.name} has gained a {rhythm} that {weak.name} lacks ({facts})."
        return f"{weak.name} has lost the {rhythm} that {strong.name} has ({facts})."

    def who_has_a_rhythm(self, shown_to_differ: bool) -> str:
        rhythms, usual = self.claims.rhythms, self.rhythm(self.attrs["period"])
        periods = dict.fromkeys(own.other_period or own.period for own in rhythms if own.detected)
        lacking = [own for own in rhythms if own.evidence.tested and not own.detected]
        every = "Both" if len(rhythms) == 2 else "All"
        if not periods and not lacking:
            return f"The data cannot show whether there is a {usual} in {self.name}."
        if not periods:
            of = f"clear evidence of a {usual} in {self.name}."
            if len(rhythms) == 1:
                return f"There is no {of}"
            if len(lacking) == len(rhythms):
                return f"{'Neither' if len(rhythms) == 2 else 'No'} cohort shows {of}"
            return f"In {_labels(lacking)}, there is no {of}"
        told = []
        for period in periods:
            having = [
                own
                for own in rhythms
                if own.detected and period == (own.other_period or own.period)
            ]
            lead = f"In {_labels(having)}, there is"
            if len(having) == len(rhythms):
                lead = "There is" if len(rhythms) == 1 else f"{every} cohorts have"
            article = "an" if self.rhythm(period).startswith(("8", "11", "18")) else "a"
            alone = "" if having[0].harmonic == 1 else ", with no clear evidence of a slower one"
            told.append(f"{lead} {article} {self.rhythm(period)} in {self.name}{alone}.")
        if lacking:
            caveat = "" if shown_to_differ else ", which by itself does not show a difference"
            told.append(f"There is no clear evidence of one in {_labels(lacking, 'or')}{caveat}.")
        return " ".join(told)

    def _facts(self) -> str:
        assert self.claims.overall is not None
        evidence = with_evidence(self.claims.overall, self.attrs.get("n_resamples"))
        return ", ".join([evidence, *self.design()])

    def design(self) -> list[str]:
        """What the comparisons allow for."""
        covariates = json.loads(self.attrs["covariates"])
        names = list(dict.fromkeys(name.partition("[")[0] for name in covariates))
        facts = [f"adjusted for {joined(names)}"] if names else []
        facts += (
            ["each subject compared with itself" + " where it repeats" * ("factors" in self.attrs)]
            if self.attrs["paired"]
            else []
        )
        cluster = self.attrs.get("cluster")
        return facts + ([f"counting each {cluster} once"] if cluster else [])

    def overall(self) -> str:
        overall, rhythms = self.claims.overall, self.claims.rhythms
        detected = [own.harmonic for own in rhythms if own.detected]
        if overall is None or (detected and min(detected) > self.attrs["K"]):
            return ""  # the test is of harmonics that hold no rhythm
        if not all(own.steady for own in rhythms):
            return "One steady cosine does not describe them all, so only midlines are compared."
        aspects = "amplitude or timing" if self.attrs["K"] == 1 else "amplitude, timing or shape"
        if not overall.tested:
            lacking = any(own.failure for own in rhythms)
            why = "a cohort has no estimates" if lacking else "subjects are too few or alike"
            return f"The rhythms cannot be compared as a whole: {why}."
        if overall.detected:
            return f"The cohorts' rhythms differ in {aspects} ({self._facts()})."
        if any(pair.landmarks for pair in self.claims.comparisons):
            return (
                "The cohorts' rhythms differ in shape, though no difference is detected between "
                f"their cosines ({self._facts()})."
            )
        curves = self.claims.mean_curves
        if curves is not None and curves.stands_out:
            return (
                f"The cohorts' mean curves differ ({with_evidence(curves)}), but the data cannot "
                f"tell whether in a typical subject's rhythm ({self._facts()}) or only in how far "
                "peak times scatter."
            )
        return f"No difference in {aspects} is detected between the cohorts ({self._facts()})."

    def cohort(self, rhythm: Rhythm) -> str:
        if rhythm.failure:
            why = _FAILURES.get(rhythm.failure, rhythm.failure)
            return f"There are no estimates for {rhythm.cohort}: {why}."
        n = rhythm.n_subjects
        facts = ["one series" if n == 1 else counted(n, "subject")]
        facts = ["replicates"] if rhythm.replicates else facts
        facts += (
            [with_evidence(rhythm.evidence)] if rhythm.evidence.tested and rhythm.steady else []
        )
        place = named(str(rhythm.cohort), "cohort") if "cohort" in self.found.dims else "these data"
        lead = f"In {place} ({', '.join(facts)}),"
        if rhythm.other_period is not None:
            own, fitted = (
                f"{x:.4g}{self.hours}" for x in (round(rhythm.other_period, 1), rhythm.period)
            )
            lead = f"{lead} the period is {own}. Fitted at {fitted},"
        if rhythm.step is not None:
            return f"{lead} {self._step(rhythm.step)}"
        if rhythm.has_landmarks:
            cohort = with_cohorts(self.found).sel(cohort=rhythm.cohort)
            who = "the series" if n == 1 else "a typical subject"
            who = who if rhythm.aligned and not rhythm.replicates else "the mean curve"
            lead = f"{lead} {who} {landmarks(cohort)}. As a cosine,"
        if not rhythm.evidence.detected:
            return f"{lead} {self._no_rhythm(rhythm)}"
        return " ".join(
            filter(None, [lead, self._size(rhythm), self._peak(rhythm), self._scatter(rhythm)])
        )

    def _step(self, step: Step) -> str:
        before, after = (moment(t, self.attrs["period"], self.found) for t in step.peak_times)
        first, second = (number(size, size) + self.units for size in step.amplitudes)
        return (
            f"the peak moves from {before} to {after} after day {step.day}, so no one peak time "
            f"holds. The amplitude is {first} before and {second} after."
        )

    def _no_rhythm(self, rhythm: Rhythm) -> str:
        upper = rhythm.amplitude.high
        text = "amplitude and peak time cannot be told from noise"
        text += f"; an amplitude of up to {number(upper, upper)}{self.units} would fit the data."
        if self.attrs["rhythm_test"] == "common_peak" and rhythm.n_subjects > 1:
            text += " These data would not show rhythms that peak at scattered times."
        return text

    def _size(self, rhythm: Rhythm) -> str:
        if self.family and rhythm.peak_trough_ratio is not None:
            cohorts = rows(with_cohorts(self.found), "cohort")
            row = next(row for row in cohorts if row["cohort"] == rhythm.cohort)
            return f"{rates.swing(self.found, row, rhythm.peak_trough_ratio, self.estimate)}."
        whose = "the"
        if rhythm.n_subjects > 1:
            whose = "a typical subject's" if self.attrs["method"] == "rts" else "the mean curve's"
        several = self.attrs["K"] > 1
        which = f" (of the {rhythm.period:.4g}{self.hours} harmonic)" if several else ""
        text = f"{whose} amplitude{which} is {self.estimate(rhythm.amplitude, self.units)}"
        if rhythm.peak_trough_ratio is None:
            return f"{text}."
        ratio = self.estimate(rhythm.peak_trough_ratio, f" times the trough{self.plus_one}")
        return (
            f"{text}, and the whole curve's peak is {ratio}."
            if several
            else f"{text}, a peak {ratio}."
        )

    def _peak(self, rhythm: Rhythm) -> str:
        def at(time: float, cycle: float = rhythm.period) -> str:
            return moment(time, cycle, self.found)

        peak, low, high = rhythm.peak_time
        if low == 0 and math.isclose(high, rhythm.period):
            return "No common peak time can be given."
        scale = self.attrs.get("time_scale", "")
        after = "" if scale in ("", "clock", "ZT", "CT") else f" after {scale}"
        if self.attrs["time_units"] != "h":
            after = self.hours + after
        text = f"It peaks at {at(peak)}{after} ({self.interval} {at(low)} to {at(high)})"
        if rhythm.harmonic > 1:
            text += f", and again every {rhythm.period:.4g}{self.hours}"
        if rhythm.curve_peak_time is not None and not rhythm.has_landmarks:
            text += f", and the whole curve at {at(rhythm.curve_peak_time)}"
        return f"{text}."

    def _scatter(self, rhythm: Rhythm) -> str:
        if rhythm.scatter is None:
            return ""
        spread, low, high = rhythm.scatter
        if rhythm.scatter_may_be_noise:
            return (
                f"Subjects' own peak times scatter with an SD of {number(spread, 3 * spread)}"
                f"{self.hours}, but these records cannot tell how much of that is slow noise."
            )
        if not math.isfinite(high):
            if low == 0 or not math.isfinite(spread):
                return (
                    "How much subjects' peak times scatter is unknown: it may be the whole cycle."
                )
            least, size = number(low, 3 * spread), number(spread, 3 * spread)
            return (
                f"Subjects' peak times scatter with an SD of {size}{self.hours} ({self.interval} "
                f"{least} upwards)."
            )
        if low == 0:
            return (
                "Scatter of subjects' peak times cannot be told from noise; their SD may be up to "
                f"{number(high, 3 * high)}{self.hours}."
            )
        size = self.estimate(rhythm.scatter, self.hours)
        return f"Subjects' peak times scatter with an SD of {size}."


def rounded(estimate: Estimate) -> list[str]:
    margin = 3 * (estimate.high - estimate.low)  # one digit fewer than a table has
    return interval_numbers(estimate, margin)
