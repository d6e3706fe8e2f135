"""Figures as images on the page, which are quick to draw again."""

import math
import struct
import zlib
from collections.abc import Sequence
from typing import Any

import ipywidgets as w
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from circxr.plot.drawing import style, text
from circxr.widgets import elements

WIDTH = elements.WIDTH - 30
"""Of a figure in a tab, in pixels."""
DPI = 90
"""Pixels on the page for each inch of a figure."""
SHARPNESS = 1.5
"""Pixels drawn for each one on the page."""
_LABEL_GAP = 0.13  # inches between an axis and its label, beside the tick labels


def blank_figure(width: int, height: int, layout: Any = "constrained") -> Figure:
    """A figure of this many pixels on the page, unknown to pyplot."""
    return adopted(Figure((width / DPI, height / DPI), layout=layout, facecolor="white"))


def adopted(figure: Figure, zoom: float = 1) -> Figure:
    """Any figure, made ready to be shown ``zoom`` times as large as it is."""
    FigureCanvasAgg(figure)
    figure.set_dpi(DPI * SHARPNESS * zoom)
    return figure


def to_png(figure: Figure) -> bytes:
    """Savefig draws twice, and Pillow's choice of filters takes twice as long as compressing."""
    canvas: Any = figure.canvas
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), [(0, 0), (1, 0)])  # A leading 0 means "no filter".
    png = b"\x89PNG\r\n\x1a\n"
    header = struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0)  # 8 bits each of RGBA
    for chunk in (b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 1), b"IEND"):
        png += struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return png


class Picture:
    """An image widget that shows a figure, or takes no room."""

    def __init__(self) -> None:
        layout = {"max_width": "100%", "display": "none", "align_self": "flex-start", "margin": "0"}
        self.widget = w.Image(format="png", layout=layout)
        self.figure: Figure | None = None

    def show(self, figure: Figure | None) -> None:
        self.widget.value = b"" if figure is None else to_png(figure)
        elements.show_if(figure, self.widget)
        if figure is not None:
            self.widget.layout.width = f"{figure.get_figwidth() * figure.dpi / SHARPNESS:.0f}px"
        self.figure = figure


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
            figure = self._kept[key] = blank_figure(width, height, layout=None)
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


def fit_margins(figure: Figure, *, bottom: int = 44, gap: int = 52, right: int = 24) -> None:
    """Make room for the labels and the legend, in a tenth of the time of a layout engine."""
    width, height = figure.get_size_inches() * DPI
    axes, canvas = figure.axes, figure.canvas
    renderer = canvas.get_renderer()  # type: ignore[attr-defined]
    first, key = axes[0], axes[0].get_legend()
    top = 26.0
    if key is not None:
        top = (key.get_window_extent(renderer).y1 - first.get_window_extent().y1) / SHARPNESS + 6

    def label_width(ax: Any) -> float:
        """Of the widest of y's tick labels, in pixels."""
        texts = ax.yaxis.get_major_formatter().format_ticks(ax.yaxis.get_majorticklocs())
        return DPI * max((text.width(label, style.SMALL) for label in texts), default=0)

    # Labels that are placed spare matplotlib from measuring every tick's a second time.
    for ax in axes:
        below = _LABEL_GAP + style.SMALL * text.LINE_HEIGHT * (1.6 if ax.name == "polar" else 1)
        ax.xaxis.set_label_coords(0.5, 0, offset_copy(ax.transAxes, figure, y=-below))
        beside = label_width(ax) / DPI + _LABEL_GAP if ax.get_ylabel() else 0
        ax.yaxis.set_label_coords(0, 0.5, offset_copy(ax.transAxes, figure, x=-beside))
    widest = max(label_width(ax) for ax in axes if style.starts_row(ax))
    left = min(widest + (32 if first.get_ylabel() else 12), width / 3)
    rows, columns = first.get_subplotspec().get_geometry()[:2]  # type: ignore[union-attr]
    if first.name == "polar":
        left = 48
    elif columns > 1 and axes[1].yaxis.get_tick_params().get("labelleft", True):
        gap = int(max(gap, label_width(axes[1]) + gap - 22))
    across = (width - left - right - gap * (columns - 1)) / columns
    title_lines = max(ax.get_title("left").count("\n") for ax in axes)  # beyond the first
    between = 72 + 15 * title_lines
    down = (height - top - bottom - between * (rows - 1)) / rows
    figure.subplots_adjust(
        left / width,
        bottom / height,
        1 - right / width,
        1 - top / height,
        gap / across,
        between / down,
    )
