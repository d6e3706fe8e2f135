"""Axes to draw on: the user's own, or new ones; and their time axes."""

from __future__ import annotations

import math
import re
import weakref
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from circxr._optional import require
from circxr.analysis.study.clock import NO_UNIT, format_moment, scale_label
from circxr.analysis.study.wording import after_number, with_units
from circxr.plot import style, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_HOUR_STEPS = (1 / 60, 1 / 30, 1 / 12, 1 / 6, 0.25, 0.5, 1, 2, 3, 4, 6, 12, 24)
_unfinished: weakref.WeakSet[Any] = weakref.WeakSet()
"""Figures made here, whose size is still ours to change."""


def new_figure(size: tuple[float, float], margins: tuple[float, float] = (0, 0)) -> Figure:
    """A pyplot figure, so that a notebook shows it. ``size`` is in inches.

    ``margins`` are added at the left and right, for labels wider than the usual numbers.
    """
    pyplot = require("matplotlib.pyplot", "plot")
    width = size[0] + sum(margins)
    # Near where the layout engine will put the panels, since labels are wrapped before it runs.
    left, right = (margins[0] + 0.7) / width, 1 - (margins[1] + 0.2) / width
    guess = pyplot.matplotlib.figure.SubplotParams(left=left, right=right)
    figure: Figure = pyplot.figure(
        figsize=(width, size[1]), layout="constrained", subplotpars=guess
    )
    _unfinished.add(figure)
    return figure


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
    margins: tuple[float, float] = (0, 0),
) -> list[Axes]:
    """``n`` axes, each of ``size`` if they are new. ``what`` says what they are for."""
    if ax is not None:
        return _checked(ax, n, what, polar)
    columns = min(columns or n, n)
    rows = math.ceil(n / columns)
    figure = new_figure((size[0] * columns, size[1] * rows), margins)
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
    """Finish a figure, and return one Axes as it is, or several as an array."""
    if (figure := axes[0].figure) in _unfinished:
        _unfinished.remove(figure)
        _grow_for_text(figure, axes)
    return axes[0] if len(axes) == 1 else np.array(axes, object)


def _grow_for_text(figure: Any, axes: list[Axes]) -> None:
    """Add height for wrapped titles and a tall legend, so that they do not squeeze the panels."""
    titles: dict[float, int] = {}  # the most lines in each row, by its height on the figure
    for ax in axes:
        row = ax.get_position().y1
        titles[row] = max(titles.get(row, 1), text.n_lines(ax.get_title("left")))
    extra = sum(lines - 1 for lines in titles.values()) * style.SMALL * text.LINE_HEIGHT
    if (legend := axes[0].get_legend()) is not None:
        rise = (legend.get_window_extent().y1 - axes[0].bbox.y1) / figure.dpi
        two_rows = 0.45  # inches, which the sizes of new figures allow for
        extra += max(rise - style.title_height(axes[0]) - two_rows, 0)
    figure.set_figheight(figure.get_figheight() + extra)


def spread(ax: Any, n: int) -> bool:
    """Whether ``n`` things get a panel each. On a single Axes they are overlaid."""
    return n > 1 and (ax is None or np.size(np.asarray(ax, object)) > 1)


@dataclass(frozen=True)
class Cycle:
    """A period, and how to write a time within it."""

    period: float
    unit: str
    scale: str = ""
    """As a result's ``time_scale``."""

    @classmethod
    def of(cls, period: float, unit: str, origin: str | None, scale: str = "") -> Cycle:
        """Hours from a date and time are clock times only if that is a midnight."""
        start = re.fullmatch(r"\d{4}-\d\d-\d\dT(\d\d:\d\d).*", origin or "")
        if start and scale in ("", "clock"):
            scale = "clock" if start[1] == "00:00" else start[1]
        return cls(float(period), unit, scale)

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
        from matplotlib.ticker import MaxNLocator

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


def room_for_ticks(ax: Axes, inches_each: float = 0.55) -> int:
    """How many time labels fit along the axes."""
    return int(np.clip(style.inches(ax)[0] / inches_each + 1, 3, 9))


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
