"""Axes to draw on: the user's own, or new ones; and their time axes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from circxr._optional import require
from circxr.analysis.clock import format_time
from circxr.plot.style import with_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_HOUR_STEPS = (1 / 60, 1 / 30, 1 / 12, 1 / 6, 0.25, 0.5, 1, 2, 3, 4, 6, 12, 24)


def new_figure(size: tuple[float, float]) -> Figure:
    """A pyplot figure, so that a notebook shows it. ``size`` is in inches."""
    return require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")


def one_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4), *, polar: bool = False) -> Axes:
    if ax is None:
        return new_figure(size).add_subplot(projection="polar" if polar else None)
    return _checked(ax, 1, "", polar)[0]


def panels(
    ax: Any,
    n: int,
    what: str,
    *,
    size: tuple[float, float],
    columns: int | None = None,
    polar: bool = False,
    sharey: bool = False,
) -> list[Axes]:
    """``n`` axes, each of ``size`` if they are new. ``what`` says what they are for."""
    if ax is not None:
        return _checked(ax, n, what, polar)
    columns = min(columns or n, n)
    rows = math.ceil(n / columns)
    figure = new_figure((size[0] * columns, size[1] * rows))
    made: list[Axes] = []
    for i in range(n):
        shared = made[0] if sharey and made else None
        projection = "polar" if polar else None
        made.append(figure.add_subplot(rows, columns, i + 1, projection=projection, sharey=shared))
    return made


def _checked(ax: Any, n: int, what: str, polar: bool) -> list[Axes]:
    axes = list(np.asarray(ax, object).ravel())
    if not all(isinstance(a, require("matplotlib.axes", "plot").Axes) for a in axes):
        raise TypeError(f"ax must be matplotlib Axes, as from plt.subplots(); got {ax!r}.")
    if len(axes) < n:
        raise ValueError(
            f"This figure needs {n} axes ({what}), but ax has {len(axes)}. Pass those of "
            f"plt.subplots(1, {n}), or leave ax out."
        )
    if any((a.name == "polar") != polar for a in axes[:n]):
        raise ValueError(
            "This figure needs polar axes: make them with plt.subplots(subplot_kw={'polar': True})."
            if polar
            else "This figure needs ordinary axes, but ax is polar."
        )
    return axes[:n]


def drawn_on(axes: list[Axes]) -> Any:
    """One Axes as it is, and several as an array."""
    return axes[0] if len(axes) == 1 else np.array(axes, object)


def spread(ax: Any, n: int) -> bool:
    """Whether ``n`` things get a panel each. On a single Axes they are overlaid."""
    return n > 1 and (ax is None or np.size(np.asarray(ax, object)) > 1)


@dataclass(frozen=True)
class Cycle:
    """A period, and how to write a time within it."""

    period: float
    unit: str

    @classmethod
    def of(cls, period: float, unit: str, origin: str | None) -> Cycle:
        """Hours are clock times only if they are counted from a midnight."""
        start = (origin or "").partition("T")[2]
        shifted = start not in ("", "00:00:00")
        return cls(float(period), f"{unit} after {start[:5]}" if shifted else unit)

    @property
    def is_clock(self) -> bool:
        return self.unit == "h" and self.period == 24

    @property
    def label(self) -> str:
        if self.is_clock:
            return "clock time"
        return with_units(f"time in a cycle of {self.period:g}", self.unit)

    def format(self, time: float) -> str:
        return format_time(time, "h") if self.is_clock else f"{time:.5g}"

    def set_ticks(
        self, axis: Axis, low: float, high: float, most: int, wrap: float | None = None
    ) -> None:
        """At most ``most`` round times from ``low`` to ``high``, which restart at ``wrap``."""
        from matplotlib.ticker import MaxNLocator

        wrap = wrap or self.period
        if self.unit == "h" and high - low <= 24 * (most - 1):
            steps = [next(s for s in _HOUR_STEPS if (high - low) / s <= most - 1 + 1e-9)]
        else:
            steps = np.diff(MaxNLocator(most - 1).tick_values(low, high)).tolist()
        turns = range(math.floor(low / wrap), math.floor(high / wrap) + 1)
        within = np.arange(0, wrap - steps[0] / 2, steps[0]) if steps[0] < wrap else [0.0]
        slack = 1e-9 * wrap
        marks = [(n * wrap + t, t) for n in turns for t in within]
        marks = [(at, t) for at, t in marks if low - slack <= at <= high + slack]
        # The end of a cycle that closes the axis is 24:00, not 00:00.
        labels = [self.format(wrap if not t and at > high - slack else t) for at, t in marks]
        axis.set_ticks([at for at, _ in marks], labels)


def room_for_ticks(ax: Axes, inches_each: float = 0.55) -> int:
    """How many time labels fit along the axes."""
    width = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    return int(np.clip(width / inches_each + 1, 3, 9))


def time_axis(ax: Axes, cycle: Cycle, start: float = 0.0) -> None:
    """One cycle along x."""
    ax.set_xlim(start, start + cycle.period)
    cycle.set_ticks(ax.xaxis, start, start + cycle.period, room_for_ticks(ax))


def set_range(ax: Axes, values: Any) -> None:
    """Fit y to the finite ``values``, and to whatever else the axes were already set to show."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    if values.size:
        low, high = values.min(), values.max()
        margin = 0.05 * (high - low or abs(high) or 1)
        before = () if ax.get_autoscaley_on() else ax.get_ylim()
        ax.set_ylim(min((low - margin, *before)), max((high + margin, *before)))
