"""Axes to draw on: the user's own, or new ones; and their time axes and dials."""

import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubplotParams

from circxr.core.harmonics import TAU
from circxr.plot.drawing import style, text
from circxr.plot.drawing.cycle import Cycle

_unfinished: weakref.WeakSet[Any] = weakref.WeakSet()
"""Figures made here, whose size is still ours to change."""
Numbers = Callable[[], pd.DataFrame]
"""Gives what a figure shows as a table, which only a file of it needs."""
_numbers: weakref.WeakKeyDictionary[Any, Numbers] = weakref.WeakKeyDictionary()


def new_figure(size: tuple[float, float], margins: tuple[float, float] = (0, 0)) -> Figure:
    """A pyplot figure, so that a notebook shows it. ``size`` is in inches.

    ``margins`` are added at the left and right, for labels wider than the usual numbers.
    """
    width = size[0] + sum(margins)
    # Near where the layout engine will put the panels, since labels are wrapped before it runs.
    left, right = (margins[0] + 0.7) / width, 1 - (margins[1] + 0.2) / width
    guess = SubplotParams(left=left, right=right)
    figure = pyplot.figure(figsize=(width, size[1]), layout="constrained", subplotpars=guess)
    _unfinished.add(figure)
    return figure


def one_axes(ax: Axes | None, size: tuple[float, float], polar: bool = False) -> Axes:
    return panels(ax, 1, "", size, polar=polar)[0]


def panels(
    ax: Any,
    n: int,
    what: str,
    size: tuple[float, float],
    *,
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
    if polar:  # The usual engine misjudges round axes, and clips the words around them.
        figure.set_layout_engine("compressed")
    made: list[Axes] = []
    for i in range(n):
        shared = made[0] if sharey and made else None
        made.append(figure.add_subplot(rows, columns, i + 1, polar=polar, sharey=shared))
    return made


def _checked(ax: Any, n: int, what: str, polar: bool) -> list[Axes]:
    axes = list(np.asarray(ax, object).ravel())
    if not all(isinstance(a, Axes) for a in axes):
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


def finish(
    axes: list[Axes],
    keys: style.Keys | None = None,
    lift: float = 0.0,
    numbers: Numbers | None = None,
) -> Any:
    """Put any legend above the panels. Returns one Axes as it is, or several as an array."""
    if numbers is not None:
        _numbers[axes[0].figure] = numbers
    if keys:
        style.legend_above(axes, keys, lift=lift)
    if (figure := axes[0].figure) in _unfinished:
        _unfinished.remove(figure)
        _grow_for_text(figure, axes)
    return axes[0] if len(axes) == 1 else np.array(axes, object)


def numbers_of(figure: Figure) -> pd.DataFrame | None:
    return _numbers[figure]() if figure in _numbers else None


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


def can_separate(ax: Any, n: int) -> bool:
    """Whether ``n`` things get a panel each. On a single Axes they are overlaid."""
    return n > 1 and (ax is None or np.size(np.asarray(ax, object)) > 1)


def room_for_ticks(ax: Axes, inches_each: float = 0.55) -> int:
    """How many time labels fit along the axes."""
    return int(np.clip(style.inches(ax)[0] / inches_each + 1, 3, 9))


def time_axis(ax: Axes, cycle: Cycle, start: float = 0.0) -> None:
    """One cycle along x."""
    ax.set_xlim(start, start + cycle.period)
    cycle.set_ticks(ax.xaxis, start, start + cycle.period, room_for_ticks(ax))


def dial(ax: Any, cycle: Cycle, n_marks: int, harmonic: int = 1) -> None:
    """One cycle of a harmonic round polar axes, clockwise from the top."""
    marks = np.arange(n_marks) / n_marks
    ax.set(theta_zero_location="N", theta_direction=-1)
    ax.set_xticks(TAU * marks, [cycle.tick(mark * cycle.period / harmonic) for mark in marks])
    ax.set_xlim(0, TAU)


def set_range(ax: Axes, values: Any) -> None:
    """Fit y to the finite ``values``, and to whatever else the axes were already set to show."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    if values.size:
        low, high = values.min(), values.max()
        margin = 0.05 * (high - low or abs(high) or 1)
        before = () if ax.get_autoscaley_on() else ax.get_ylim()
        ax.set_ylim(min((low - margin, *before)), max((high + margin, *before)))
