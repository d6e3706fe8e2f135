"""Figures for the tabs, which are quick to draw again."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from circxr.widgets import elements

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = elements.WIDTH - 30


class Panels:
    """Empty panels. Making Axes and their ticks is slow, so it wipes the last ones."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Any, ...], Figure] = {}

    def release(self) -> None:
        """Leave the figures made so far as they are, because the user may hold one."""
        self._kept.clear()

    def grid(
        self, n: int, height: int, width: int = WIDTH, *, polar: bool = False
    ) -> tuple[Figure, list[Any]]:
        """``n`` panels, in rows of up to three or as two by two. ``height`` is of one row."""
        columns = 2 if n == 4 else min(n, 3)
        rows = math.ceil(n / columns)
        return self.rows(n, [1] * rows, height + (rows - 1) * (height - 50), width, polar=polar)

    def rows(
        self, n: int, shares: Sequence[float], height: int, width: int = WIDTH, polar: bool = False
    ) -> tuple[Figure, list[Any]]:
        """``n`` panels in rows whose heights are as ``shares``."""
        key = (n, *shares, height, width, polar)
        if (figure := self._kept.get(key)) is None:
            figure = self._kept[key] = elements.blank_figure(width, height, layout=None)
            cells = figure.add_gridspec(len(shares), -(-n // len(shares)), height_ratios=shares)
            for i in range(n):
                figure.add_subplot(cells[i], polar=polar)
        for ax in figure.axes:
            _wipe(ax)
        figure.subplots_adjust(0.07, 0.1, 0.97, 0.9, 0.2, 0.2)
        return figure, figure.axes


def _wipe(ax: Any) -> None:
    drawn = [*ax.lines, *ax.collections, *ax.patches, *ax.texts, *ax.artists, ax.get_legend()]
    for artist in filter(None, drawn):
        artist.remove()
    ax.set_title("", loc="left", y=1)
    ax.relim()
    ax.set_autoscale_on(True)
