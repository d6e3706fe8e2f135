"""Times within a cycle: their labels and ticks, and their places on a straight axis."""

import math
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from circxr.analysis.study.clock import NO_UNIT, Clock, format_moment, scale_label
from circxr.analysis.study.wording import after_number, with_units
from circxr.core.harmonics import TAU
from circxr.core.types import Array

_HOUR_STEPS = (1 / 60, 1 / 30, 1 / 12, 1 / 6, 0.25, 0.5, 1, 2, 3, 4, 6, 12, 24)


@dataclass(frozen=True)
class Cycle:
    """A period, and how to write a time within it."""

    period: float
    unit: str
    scale: str = ""
    """As a result's ``time_scale``."""

    @classmethod
    def of(cls, result: xr.Dataset) -> Self:
        attrs = result.attrs
        scale = _scale(attrs.get("time_scale", ""), attrs["origin"])
        return cls(float(attrs["period"]), attrs["time_units"], scale)

    @classmethod
    def on(cls, clock: Clock, period: float) -> Self:
        return cls(float(period), clock.unit_label(period), _scale(clock.scale, clock.origin))

    @property
    def is_day(self) -> bool:
        return self.unit == "h" and self.period == 24

    @property
    def label(self) -> str:
        if self.is_day:
            return scale_label(self.unit, self.scale)
        if self.scale in ("", "clock"):
            return with_units(f"time in a cycle of {self.period:g}", self.unit)
        unit = self.unit.replace(NO_UNIT, "units")
        return f"{scale_label(unit, self.scale)}, in a cycle of {self.period:g}"

    @property
    def elapsed_label(self) -> str:
        """For times that run on past the cycle's end, which no clock shows."""
        return scale_label(self.unit, "" if self.scale == "clock" else self.scale)

    def peak_label(self, k: int = 1, K: int = 1) -> str:
        """For the peak time of harmonic ``k`` of ``K``."""
        name = f"peak time of harmonic {k}" if K > 1 else "peak time"
        if self.scale in ("ZT", "CT"):
            name += f" ({self.scale})" if self.unit == "h" else f" ({self.scale}, {self.unit})"
        elif self.scale not in ("", "clock"):
            name += f" ({scale_label(self.unit, self.scale)})"
        elif not (self.is_day and self.scale == "clock"):
            name = with_units(name, self.unit)
        return f"{name}, recurring every {self.duration(self.period / k)}" if k > 1 else name

    def format(self, time: float) -> str:
        """An estimate, as the tables write it."""
        return format_moment(time, "h", self.scale) if self.is_day else f"{time:.5g}"

    def tick(self, time: float) -> str:
        """A round time, on an axis whose label gives the unit."""
        if self.is_day and self.scale in ("", "clock"):
            return self.format(time)
        prefix = self.scale if self.is_day and self.scale in ("ZT", "CT") else ""
        return f"{prefix}{time:.5g}"

    def duration(self, length: float) -> str:
        return f"{length:.3g}" + after_number(self.unit)

    def set_ticks(self, axis: Axis, low: float, high: float, most: int) -> None:
        """At most ``most`` round times from ``low`` to ``high``, which restart with each cycle."""
        wrap = self.period
        step = float(np.diff(MaxNLocator(most - 1).tick_values(low, high))[0])
        if self.unit == "h" and high - low <= 24 * (most - 1):
            hours = next(s for s in _HOUR_STEPS if (high - low) / s <= most - 1 + 1e-9)
            # Ten minutes are round on a clock, but not as decimal hours.
            if hours >= 0.25 or ":" in self.tick(0):
                step = hours
        turns = range(math.floor(low / wrap), math.floor(high / wrap) + 1)
        within = np.arange(0, wrap - step / 2, step) if step < wrap else [0.0]
        slack = 1e-9 * wrap
        marks = [(n * wrap + t, t) for n in turns for t in within]
        marks = [(at, t) for at, t in marks if low - slack <= at <= high + slack]
        # The end of a cycle that closes the axis is 24:00, not 00:00.
        labels = [self.tick(wrap if not t and at > high - slack else t) for at, t in marks]
        axis.set_ticks([at for at, _ in marks], labels)


def _scale(scale: str, origin: str | None) -> str:
    """Hours from a date and time are clock times only if that is a midnight."""
    start = re.fullmatch(r"\d{4}-\d\d-\d\dT(\d\d:\d\d).*", origin or "")
    if start and scale in ("", "clock"):
        return "clock" if start[1] == "00:00" else start[1]
    return scale


def folded(times: Any, start: float, period: float) -> Any:
    """Moved by whole cycles into the one from ``start``, whatever the rounding at its edge."""
    return start + (times - start + 1e-9 * period) % period


def nearest(times: Any, centre: float, period: float) -> Any:
    """Moved by whole cycles to within half a cycle of ``centre``."""
    return centre + (times - centre + period / 2) % period - period / 2


def mean_time(times: Array, period: float) -> float:
    """The circular mean. About it, times can be laid out with no cut at midnight."""
    return float(np.angle(np.nansum(np.exp(1j * TAU * times / period))) * period / TAU % period)


def moved_intervals(times: Array, bounds: Array, moved: Array, period: float) -> Array:
    """The intervals of ``times``, unbroken, about where those have ``moved``. Bounds are last."""
    margins = np.stack([times - bounds[..., 0], bounds[..., 1] - times], axis=-1)
    margins = folded(margins, 0, period)
    margins[np.isclose(bounds[..., 1] - bounds[..., 0], period)] = period / 2
    return moved[..., None] + margins * [-1, 1]
