"""What the findings of one feature claim of each cohort, in plain words."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass

import xarray as xr

from circxr.analysis.findings.claims import Claims, Rhythm, Step, named
from circxr.analysis.findings.rows import Row, rows
from circxr.analysis.study.time_values import HOURS_IN
from circxr.analysis.study.wording import counted
from circxr.text import families
from circxr.text.phrases import Attrs, Phrases, joined, moment, number, with_evidence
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


def covariate_names(attrs: Attrs, kind: str = "covariates") -> list[str]:
    """Each once: a categorical one has a column for each level, which is named in brackets."""
    return list(dict.fromkeys(name.partition("[")[0] for name in json.loads(attrs.get(kind, "[]"))))


@dataclass(frozen=True)
class Words(Phrases):
    """The findings of one feature, with their claims and the phrases for them."""

    found: xr.Dataset
    claims: Claims

    @classmethod
    def of(cls, findings: xr.Dataset) -> Words:
        found = in_hours(findings)
        return cls(found.attrs, found, Claims.of(found))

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

    def design(self) -> list[str]:
        """What the comparisons allow for."""
        facts = []
        if covariates := covariate_names(self.attrs):
            facts.append(f"adjusted for {joined(covariates)}")
        if self.attrs["paired"]:
            where = " where it repeats" if "factors" in self.attrs else ""
            facts.append(f"each subject compared with itself{where}")
        if cluster := self.attrs.get("cluster"):
            facts.append(f"counting each {cluster} once")
        return facts

    def throughout(self) -> list[str]:
        """The same as a paragraph, if there is anything."""
        return [f"Throughout: {'; '.join(facts)}."] if (facts := self.design()) else []


def of_cohorts(words: Words) -> Iterator[str]:
    """A paragraph for each."""
    for rhythm, row in zip(words.claims.rhythms, rows(words.found), strict=True):
        if rhythm.failure:
            why = _FAILURES.get(rhythm.failure, rhythm.failure)
            yield f"There are no estimates for {rhythm.cohort}: {why}."
        else:
            yield " ".join(filter(None, _of_cohort(words, rhythm, row)))


def _of_cohort(words: Words, rhythm: Rhythm, row: Row) -> Iterator[str]:
    n = rhythm.n_subjects
    facts = "replicates" if rhythm.replicates else "one series" if n == 1 else counted(n, "subject")
    if rhythm.evidence.tested and rhythm.steady:
        facts += f", {with_evidence(rhythm.evidence)}"
    place = named(str(rhythm.cohort), "cohort") if "cohort" in words.found.dims else "these data"
    yield f"In {'the group ' * (', ' in place)}{place} ({facts}),"
    if rhythm.other_period is not None:
        own, fitted = round(rhythm.other_period, 1), rhythm.period
        yield f"the period is {own:.4g}{words.hours}. Fitted at {fitted:.4g}{words.hours},"
    if rhythm.step is not None:
        yield _step(words, rhythm.step)
        return
    if rhythm.has_landmarks:
        who = "the series" if n == 1 else "a typical subject"
        who = who if rhythm.aligned and not rhythm.replicates else "the mean curve"
        yield f"{who} {landmarks(row)}. As a cosine,"
    elif rhythm.half_life is not None and rhythm.steady:
        life = number(rhythm.half_life, rhythm.half_life)
        yield f"the amplitude halves in {life}{words.hours}. Over the whole record,"
    if rhythm.evidence.detected:
        yield from (_size(words, rhythm, row), _peak(words, rhythm), _scatter(words, rhythm))
    else:
        yield _no_rhythm(words, rhythm)


def _step(words: Words, step: Step) -> str:
    before, after = (moment(time, words.attrs) for time in step.peak_times)
    first, second = (number(size, size) + words.units for size in step.amplitudes)
    return (
        f"the peak moves from {before} to {after} after day {step.day}, so no one peak time "
        f"holds. The amplitude is {first} before and {second} after."
    )


def _no_rhythm(words: Words, rhythm: Rhythm) -> str:
    upper = rhythm.amplitude.high
    text = "amplitude and peak time cannot be told from noise"
    text += f"; an amplitude of up to {number(upper, upper)}{words.units} would fit the data."
    repeated = words.found["subject_n_samples"].max() > 1  # or else a caution says as much
    if words.attrs["rhythm_test"] == "common_peak" and rhythm.n_subjects > 1 and repeated:
        text += " These data would not show rhythms that peak at scattered times."
    return text


def _size(words: Words, rhythm: Rhythm, row: Row) -> str:
    if words.family and rhythm.peak_trough_ratio is not None:
        return f"{families.swing(row, rhythm.peak_trough_ratio)}."
    whose, several = "the", words.attrs["K"] > 1
    if rhythm.n_subjects > 1:
        whose = "a typical subject's" if words.attrs["method"] == "rts" else "the mean curve's"
    which = f" (of the {rhythm.period:.4g}{words.hours} harmonic)" if several else ""
    text = f"{whose} amplitude{which} is {words.estimate(rhythm.amplitude, words.units)}"
    if rhythm.peak_trough_ratio is None:
        return f"{text}."
    peak = "and the whole curve's peak is" if several or rhythm.has_landmarks else "a peak"
    ratio = words.estimate(rhythm.peak_trough_ratio, f" times the trough{words.plus_one}")
    return f"{text}, {peak} {ratio}."


def _peak(words: Words, rhythm: Rhythm) -> str:
    if rhythm.peak_time.spans(rhythm.period):
        return "No common peak time can be given."
    text = f"It peaks at {words.time(rhythm.peak_time, rhythm.period)}"
    if rhythm.harmonic > 1:
        text += f", and again every {rhythm.period:.4g}{words.hours}"
    if rhythm.curve_peak_time is not None and not rhythm.has_landmarks:
        text += f", and the whole curve at {moment(rhythm.curve_peak_time, words.attrs)}"
    return f"{text}."


def _scatter(words: Words, rhythm: Rhythm) -> str:
    if rhythm.scatter is None:
        return ""
    spread, low, high = rhythm.scatter
    if rhythm.scatter_may_be_noise:
        return (
            f"Subjects' own peak times scatter with an SD of {number(spread, 3 * spread)}"
            f"{words.hours}, but these records cannot tell how much of that is slow noise."
        )
    if not math.isfinite(high) and not (low > 0 and math.isfinite(spread)):
        return "How much subjects' peak times scatter is unknown: it may be the whole cycle."
    if low == 0:
        bound = f"; their SD may be up to {number(high, 3 * high)}{words.hours}" if high else ""
        return f"Scatter of subjects' peak times cannot be told from noise{bound}."
    size = words.estimate(rhythm.scatter, words.hours)
    return f"Subjects' peak times scatter with an SD of {size}."
