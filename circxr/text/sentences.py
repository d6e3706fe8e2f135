"""The findings of one feature, in plain words.

No sentence turns "not significant" into "the same", and none gives an estimate for a question that
the data cannot answer.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.results.labelling import with_cohorts
from circxr.analysis.study.clock import NO_UNIT
from circxr.analysis.study.time_values import HOURS_IN
from circxr.analysis.study.wording import counted
from circxr.text.tables import moment, number, with_p

PERIODS_IN_HOURS = (4, 72)  # those that are best told in hours
MOST_PAIRS = 3  # beyond this, pairs with nothing to report share one sentence

_FAILURES = {
    "no subjects": "it has no usable subject",
    "one subject": "it has only one usable subject, and can be analysed alone",
    "singular covariance": "its subjects are too few, or identical",
    "too few times": "its samples are at too few times of the cycle, or do not vary",
    "not converged": "its mixed model did not converge",
    "mean curve only": "its samples cannot tell subjects' differences from noise",
}


def joined(parts: Sequence[str], word: str = "and") -> str:
    """As in "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def sentences(findings: xr.Dataset) -> list[str]:
    """Paragraphs: on rhythms, on each cohort, and on differences."""
    words = _Words(with_cohorts(_in_hours(findings)), "cohort" in findings.dims)
    return [text for text in (words.rhythms(), *words.cohorts(), *words.differences()) if text]


def _in_hours(findings: xr.Dataset) -> xr.Dataset:
    """Times in minutes or days read better as hours, if the period is about a day."""
    attrs = findings.attrs
    hours = HOURS_IN.get(attrs["time_units"], 1.0)
    if hours == 1 or not PERIODS_IN_HOURS[0] <= attrs["period"] * hours <= PERIODS_IN_HOURS[1]:
        return findings
    times = [n for n in map(str, findings.data_vars) if "peak_time" in n and "value" not in n]
    findings = findings.assign({name: findings[name] * hours for name in times})
    return findings.assign_attrs(time_units="h", period=attrs["period"] * hours)


def _p(pvalue: xr.DataArray, n_resamples: int | None = None) -> str:
    return with_p(pvalue.item(), n_resamples)


@dataclass(frozen=True)
class _Words:
    found: xr.Dataset
    grouped: bool

    @property
    def alpha(self) -> float:
        return 1 - float(self.found.attrs["confidence_level"])

    @property
    def interval(self) -> str:
        return f"{100 * self.found.attrs['confidence_level']:g}% CI"

    @property
    def hours(self) -> str:
        unit = self.found.attrs["time_units"]
        return " time units" if unit == NO_UNIT else f" {unit}"

    @property
    def units(self) -> str:
        attrs = self.found.attrs
        return " log units" if attrs["transform"] else f" {attrs['variable_units']}".rstrip()

    @property
    def plus_one(self) -> str:
        return ", with 1 added to the values" if self.found.attrs["transform"] == "log1p" else ""

    @property
    def tests_common_peak(self) -> bool:
        """Whether the test misses rhythms that subjects have at scattered times."""
        several = self.found["n_subjects"].max() > 1
        return bool(self.found.attrs["rhythm_test"] == "common_peak" and several)

    def _labels(self, chosen: xr.DataArray) -> list[str]:
        return [str(label) for label in self.found["cohort"].values[chosen.values]]

    def _rhythmic(self, cohort: object) -> bool:
        return bool(self.found["rhythm_pvalue"].sel(cohort=cohort) <= self.alpha)

    def rhythms(self) -> str:
        pvalues, attrs = self.found["rhythm_pvalue"], self.found.attrs
        yes, no = self._labels(pvalues <= self.alpha), self._labels(pvalues > self.alpha)
        rhythm = f"{attrs['period']:g}{self.hours} rhythm"
        of = f"{rhythm} in {attrs['variable_long_name']}"
        if not yes and not no:
            return f"The data cannot show whether there is a {of}."
        if pvalues.size == 1:
            return f"There is a {of}." if yes else f"There is no clear evidence of a {of}."
        if len(yes) == pvalues.size:
            return f"{'Both' if len(yes) == 2 else 'All'} cohorts have a {of}."
        if len(no) == pvalues.size:
            return f"{'Neither' if len(no) == 2 else 'No'} cohort shows clear evidence of a {of}."
        if not yes:
            return f"In {joined(no)}, there is no clear evidence of a {of}."
        text = f"In {joined(yes)}, there is a {of}."
        if no:
            text += (
                f" There is no clear evidence of one in {joined(no, 'or')}, which by itself does "
                "not show a difference."
            )
        return text

    def cohorts(self) -> Iterator[str]:
        for i, label in enumerate(self.found["cohort"].values):
            cohort = self.found.isel(cohort=i, harmonic=0)
            if failure := cohort["failure"].item():
                yield f"There are no estimates for {label}: {_FAILURES[failure]}."
                continue
            n = int(cohort["n_subjects"])
            facts = ["one series" if n == 1 else counted(n, "subject")]
            facts += [_p(cohort["rhythm_pvalue"])] if cohort["rhythm_pvalue"].notnull() else []
            lead = f"In {label if self.grouped else 'these data'} ({', '.join(facts)})"
            if cohort["rhythm_pvalue"] <= self.alpha:
                yield f"{lead}, {self._size_and_time(cohort)}"
            else:
                yield f"{lead}, {self._no_rhythm(cohort)}"

    def _no_rhythm(self, cohort: xr.Dataset) -> str:
        upper = cohort["amplitude_ci"].values[1]
        text = "amplitude and peak time cannot be told from noise"
        text += f"; an amplitude of up to {number(upper, upper)}{self.units} would fit the data."
        if self.tests_common_peak:
            text += " These data would not show rhythms that peak at scattered times."
        return text

    def _range(self, value: float, bounds: Any, unit: str = "") -> str:
        margin = 3 * (bounds[1] - bounds[0])  # one digit fewer than a table has
        low, high = (number(bound, margin) for bound in bounds)
        return f"{number(value, margin)}{unit} ({self.interval} {low} to {high})"

    def _estimate(self, row: xr.Dataset, name: str, unit: str = "") -> str:
        return self._range(row[name].item(), row[f"{name}_ci"].values, unit)

    def _size_and_time(self, cohort: xr.Dataset) -> str:
        attrs, several = self.found.attrs, cohort["n_subjects"] > 1
        whose = "the"
        if several:
            whose = "a typical subject's" if attrs["method"] == "rts" else "the mean curve's"
        which = "" if attrs["K"] == 1 else " (of the first harmonic)"
        text = f"{whose} amplitude{which} is {self._estimate(cohort, 'amplitude', self.units)}"
        if attrs["transform"]:
            ratio = self._estimate(cohort, "peak_trough_ratio", f" times the trough{self.plus_one}")
            text += f", a peak {ratio}"
        text += f". {self._peak(cohort)}"
        if not several:
            return text
        if attrs["method"] == "sts":
            return text
        return f"{text} {self._scatter(cohort)}"

    def _moment(self, value: float) -> str:
        return moment(value, self.found.attrs["period"], self.found)

    def _peak(self, cohort: xr.Dataset) -> str:
        attrs, (low, high) = self.found.attrs, cohort["peak_time_ci"].values
        if low == 0 and math.isclose(high, attrs["period"]):
            return "No common peak time can be given."
        scale = attrs.get("time_scale", "")
        after = "" if scale in ("", "clock", "ZT", "CT") else f" after {scale}"
        if attrs["time_units"] != "h":
            after = self.hours + after
        text = (
            f"It peaks at {self._moment(cohort['peak_time'].item())}{after} ({self.interval} "
            f"{self._moment(low)} to {self._moment(high)})"
        )
        if attrs["K"] > 1:
            text += f", and the whole curve at {self._moment(cohort['curve_peak_time'].item())}"
        return f"{text}."

    def _scatter(self, cohort: xr.Dataset) -> str:
        spread, (low, high) = (
            cohort["peak_time_spread"].item(),
            cohort["peak_time_spread_ci"].values,
        )
        if not np.isfinite(high):
            if low == 0 or not np.isfinite(spread):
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
        size = self._range(spread, (low, high), self.hours)
        return f"Subjects' peak times scatter with an SD of {size}."

    def differences(self) -> Iterator[str]:
        if "pair" not in self.found.dims:
            return
        attrs, overall = self.found.attrs, self.found["difference_pvalue"]
        names = dict.fromkeys(name.partition("[")[0] for name in json.loads(attrs["covariates"]))
        how = [f"adjusted for {joined(list(names))}"] if names else []
        how += ["each subject compared with itself"] if attrs["paired"] else []
        facts = ", ".join([_p(overall, attrs.get("n_resamples")), *how])
        aspects = "amplitude or timing" if attrs["K"] == 1 else "amplitude, timing or shape"
        if overall.isnull():
            yield "The rhythms cannot be compared as a whole: subjects are too few or alike."
        elif overall <= self.alpha:
            yield f"The cohorts' rhythms differ in {aspects} ({facts})."
        else:
            yield f"No difference in {aspects} is detected between the cohorts ({facts})."
        pairs = [self.found.isel(pair=i, harmonic=0) for i in range(self.found.sizes["pair"])]
        pairs_known = [pair for pair in pairs if not pair["difference_failure"].item()]
        told = [self._pair(pair, brief=len(pairs_known) > MOST_PAIRS) for pair in pairs_known]
        yield from filter(None, told)
        if quiet := told.count(""):
            others = "" if quiet == len(told) else "other "
            yield f"No difference is detected in the {others}{counted(quiet, 'pair')}."
        if attrs["K"] > 1:
            yield "These differences are of the first harmonic; the table has those of the others."
        if len(told) > 1:
            yield f"Intervals and p-values of pairs are adjusted for the {len(pairs)} comparisons."

    def _pair(self, pair: xr.Dataset, brief: bool) -> str:
        """If ``brief``, only what differs."""
        compared, reference = pair["compared"].item(), pair["reference"].item()
        rhythms = [self._rhythmic(label) for label in (compared, reference)]
        found, unseen = [], []
        for name, wanted, phrase in (
            ("peak_time", all(rhythms), self._shift),
            ("amplitude", any(rhythms), self._size),
            ("midline", True, self._size),
        ):
            if wanted and pair[f"{name}_difference_pvalue"] <= self.alpha:
                found.append(phrase(pair, name))
            elif wanted:
                unseen.append(self._undetected(pair, name))
        claims_rhythm = any(not text.startswith("has a midline") for text in found)
        if all(rhythms) and "coherence_difference_pvalue" in pair:
            found += self._synchrony(pair)
        parts = [f"Compared with {reference}, {compared} {joined(found)}."] if found else []
        if unseen and not brief:
            lead = "Its" if found else f"Between {reference} and {compared}, the"
            verb = "is" if len(unseen) == 1 else "are"
            parts.append(f"{lead} {joined(unseen)} {verb} not detectably different.")
        if not all(rhythms) and any(rhythms) and not brief:
            parts.append("Peak times cannot be compared without a rhythm in both.")
        if claims_rhythm and self.found["difference_pvalue"] > self.alpha:
            parts.append("By the overall test, a difference in amplitude or timing is a lead only.")
        return " ".join(parts)

    def _signed(self, pair: xr.Dataset, name: str, unit: str) -> tuple[bool, str]:
        """Whether a difference is positive, and its size."""
        value, bounds = pair[f"{name}_difference"].item(), pair[f"{name}_difference_ci"].values
        return value > 0, self._range(abs(value), np.sort(bounds * np.sign(value)), unit)

    def _shift(self, pair: xr.Dataset, name: str) -> str:
        way = "later" if pair[f"{name}_difference"] > 0 else "earlier"
        return f"peaks {self._signed(pair, name, f'{self.hours} {way}')[1]}"

    def _size(self, pair: xr.Dataset, name: str) -> str:
        if self.found.attrs["transform"] and name == "midline":
            ratio = self._estimate(pair, "midline_ratio", f" times as high{self.plus_one}")
            return f"has a midline {ratio}"
        if self.found.attrs["transform"]:
            ratio = self._estimate(pair, "swing_ratio", f" times as large{self.plus_one}")
            return f"has a peak-to-trough ratio {ratio}"
        rises, size = self._signed(pair, name, self.units)
        if name == "midline":
            return f"has a midline {'higher' if rises else 'lower'} by {size}"
        return f"has an amplitude {'larger' if rises else 'smaller'} by {size}"

    def _undetected(self, pair: xr.Dataset, name: str) -> str:
        """With the interval, which shows how large a difference could have been missed."""
        low, high = pair[f"{name}_difference_ci"].values
        unit = self.hours if name == "peak_time" else self.units
        noun = name.replace("_", " ")
        if not np.isfinite(high - low) or (
            name == "peak_time" and high - low >= 0.999 * self.found.attrs["period"]
        ):
            return f"{noun} (any shift fits the data)" if name == "peak_time" else noun
        value, margin = pair[f"{name}_difference"].item(), 3 * (high - low)
        size, least, most = (number(x, margin) for x in (value, low, high))
        return f"{noun} (difference {size}{unit}, {self.interval} {least} to {most})"

    def _synchrony(self, pair: xr.Dataset) -> list[str]:
        pvalue = pair["coherence_difference_pvalue"]
        if not pvalue <= self.alpha:
            return []
        compared, reference = (
            pair["phase_coherence"].sel(cohort=pair[role].item())
            for role in ("compared", "reference")
        )
        return [f"is {'less' if compared < reference else 'more'} synchronous ({_p(pvalue)})"]
