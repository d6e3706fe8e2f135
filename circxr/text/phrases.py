"""How numbers, times and lists are written, in sentences and in the cells of tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from circxr.analysis.findings.rows import Estimate, Evidence
from circxr.analysis.study.clock import NO_UNIT, format_moment

BLANK = "–"
# Below this, a p-value says more about the tails of an approximation than about the data.
SMALLEST_PVALUE = 1e-15
MOST_EXTRA_DIGITS = 6  # a bound that is still closer to 0 is 0 for any purpose
PLAIN_SCALES = ("", "clock", "ZT", "CT")
"""Those on which a time, such as 08:00 or ZT8.0, needs no word of when time 0 is."""

Attrs = Mapping[Any, Any]
"""A result's attrs, or a `Row`, which includes them."""


def joined(parts: Iterable[Any], word: str = "and", most: int | None = None) -> str:
    """As in "a, b and c", or with ``most=2`` "a, b and 1 more"."""
    texts = [str(part) for part in parts]
    if most is not None and len(texts) > most:
        texts[most:] = [f"{len(texts) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def level(attrs: Attrs) -> str:
    """As in "95%"."""
    return f"{100 * attrs['confidence_level']:g}%"


def alpha(attrs: Attrs) -> float:
    return 1 - float(attrs["confidence_level"])


def format_pvalue(p: float, n_resamples: int | None = None) -> str:
    """At the least that ``n_resamples`` allow, a p-value is only an upper bound."""
    if not np.isfinite(p):
        return BLANK
    if n_resamples is not None and np.isclose(p * (n_resamples + 1), 1):
        # Rounded up, to two digits, so that the bound holds.
        decimals = 1 - math.floor(math.log10(p))
        bound = math.ceil(round(p * 10**decimals, 6)) / 10**decimals
        return f"≤ {np.format_float_positional(bound)}"
    if p < SMALLEST_PVALUE:
        return f"< {SMALLEST_PVALUE:.0e}"
    return f"{p:.3f}" if p >= 0.00095 else f"{p:.1e}"


def with_p(p: float, n_resamples: int | None = None, letter: str = "p") -> str:
    """As in "p = 0.02" or "p ≤ 0.001"."""
    text = format_pvalue(p, n_resamples)
    return f"{letter} {text}" if text[0] in "<≤" else f"{letter} = {text}"


def with_evidence(evidence: Evidence, n_resamples: int | None = None) -> str:
    """As in "p = 0.002, q = 0.04"."""
    text = with_p(evidence.pvalue, n_resamples)
    return text if evidence.qvalue is None else f"{text}, {with_p(evidence.qvalue, letter='q')}"


def number(value: float, margin: float = np.nan) -> str:
    """With three significant digits, or more if the margin of error earns them."""
    if not np.isfinite(value):
        return BLANK
    scale = margin if 0 < margin < np.inf else abs(value) / 10 or 0.1
    decimals = 2 - math.floor(math.log10(max(scale, abs(value) * 1e-12) * 3))
    if decimals >= 8:
        return f"{value:.3e}"
    decimals = max(decimals, 0)
    return f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0


def interval_numbers(estimate: Sequence[float], margin: float) -> list[str]:
    """A value and its bounds. A bound that excludes 0 or 1 gets the digits to show that.

    Those are the values of no difference and, among positive numbers, of no ratio.
    """
    value, low, high = estimate
    texts, nulls = [number(value, margin)], (0, 1) if low > 0 else (0,)
    for bound in (low, high):
        own = margin
        for _ in range(MOST_EXTRA_DIGITS if np.isfinite([bound, margin]).all() else 0):
            shown = float(number(bound, own))
            if shown == bound or shown not in nulls or low <= shown <= high:
                break
            own /= 10
        texts.append(number(bound, own))
    return texts


def rounded(estimate: Estimate) -> list[str]:
    """For a paper: to about two digits of the interval's width, or else of the value."""
    width = estimate.high - estimate.low
    return interval_numbers(estimate, 3 * width if 0 < width < math.inf else abs(estimate.value))


def interval_cell(estimate: Estimate) -> str:
    """As in "3.2 [2.1, 4.4]". An interval with no width is not shown, as it cannot be true."""
    value, low, high = rounded(estimate)
    if not (estimate.low < estimate.high and math.isfinite(estimate.value)):
        return value
    if math.isinf(estimate.high):
        return f"{value} [any value]" if estimate.low == 0 else f"{value} [{low} upwards]"
    return f"{value} [{low}, {high}]"


def moment(value: float, attrs: Attrs, cycle: float | None = None) -> str:
    """A time that rounds up to the end of its cycle, by default the period, reads as the start."""
    unit, scale = attrs["time_units"], attrs.get("time_scale", "")
    text = format_moment(value, unit, scale)
    at_end = unit == "h" and text == format_moment(cycle or attrs["period"], unit, scale)
    return format_moment(0.0, unit, scale) if at_end else text


def time_cell(time: Estimate, attrs: Attrs, cycle: float | None = None) -> str:
    """As in "08:00 [07:10, 08:50]"."""
    value, low, high = (moment(x, attrs, cycle) for x in time)
    if not math.isfinite(time.value):
        return BLANK
    whole = time.spans(cycle or attrs["period"])
    return f"{value} [any time]" if whole else f"{value} [{low}, {high}]"


@dataclass(frozen=True)
class Phrases:
    """Parts of sentences, in the units of one result."""

    attrs: Attrs

    @property
    def interval(self) -> str:
        return f"{level(self.attrs)} CI"

    @property
    def hours(self) -> str:
        """The unit of time, as it follows a number."""
        unit = self.attrs["time_units"]
        return " time units" if unit == NO_UNIT else f" {unit}"

    @property
    def family(self) -> str:
        """Empty for measurements, and otherwise "count" or "binary"."""
        return str(self.attrs.get("family", "")).removeprefix("normal")

    @property
    def units(self) -> str:
        """Of the values, as they follow a number."""
        if self.attrs.get("transform") or self.family:
            return " log units"
        if self.attrs.get("normalize"):
            return " log2 units"
        return f" {self.attrs['variable_units']}".rstrip()

    def estimate(self, estimate: Estimate, unit: str = "", test: Evidence | None = None) -> str:
        """As in "2.0 h later (95% CI 1.1 to 2.9)", where the unit is " h later"."""
        value, low, high = rounded(estimate)
        if not estimate.low < estimate.high:
            return f"{value}{unit}"
        bounds = f"{low} upwards" if math.isinf(estimate.high) else f"{low} to {high}"
        evidence = "" if test is None else f", {with_evidence(test)}"
        return f"{value}{unit} ({self.interval} {bounds}{evidence})"

    def time(self, time: Estimate, cycle: float | None = None) -> str:
        """As in "5.9 h after waking (95% CI 5.3 h to 6.6 h)"."""
        text, low, high = (moment(x, self.attrs, cycle) for x in time)
        text += self.hours if self.attrs["time_units"] != "h" else ""
        if (scale := self.attrs.get("time_scale", "")) not in PLAIN_SCALES:
            text += f" after {scale}"
        if time.spans(cycle or self.attrs["period"]):
            return f"{text} (very uncertain)"
        return text if math.isnan(time.low) else f"{text} ({self.interval} {low} to {high})"
