"""Axes to draw on: the user's own, or new ones; and their time axes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from circxr._optional import require
from circxr.analysis.clock import format_time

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


def is_clock(period: float, unit: str) -> bool:
    """Whether a place in the cycle is a time of day."""
    return unit == "h" and period == 24


def time_label(period: float, unit: str) -> str:
    if is_clock(period, unit):
        return "clock time (h)"
    return f"time in the cycle of {period:g}" + ("" if unit == "unit of period" else f" ({unit})")


def time_ticks(
    axis: Axis, low: float, high: float, period: float, unit: str, most: int = 7
) -> None:
    """At most ``most`` ticks from ``low`` to ``high``: HH:MM on a 24-hour cycle, else numbers."""
    if not is_clock(period, unit):
        from matplotlib.ticker import MaxNLocator

        axis.set_major_locator(MaxNLocator(most - 1))
        return
    step = next((s for s in _HOUR_STEPS if (high - low) / s <= most - 1 + 1e-9), 24)
    ticks = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    axis.set_ticks(ticks, [format_time(round(tick, 6) % 24, "h") for tick in ticks])
