"""What the explorers show: figures as images, and text that stays text."""

from __future__ import annotations

import html
import io
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from circxr._optional import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 860
"""Of an explorer, in pixels: what JupyterLab leaves beside its file browser on a 1280 screen."""
DPI = 90
"""Pixels on the page for each inch of a figure."""
SHARPNESS = 1.5
"""Pixels drawn for each one on the page."""

_TONES = {
    "error": ("#B3261E", "#FDECEA"),
    "warning": ("#B26A00", "#FFF4E0"),
    "info": ("#0072B2", "#EAF4FB"),
}


def ipywidgets() -> Any:
    return require("ipywidgets", "widgets")


def blank_figure(width: int, height: int, *, layout: str | None = "constrained") -> Figure:
    """A figure of this many pixels on the page, unknown to pyplot."""
    figure = require("matplotlib.figure", "widgets").Figure(
        figsize=(width / DPI, height / DPI), dpi=DPI * SHARPNESS, layout=layout, facecolor="white"
    )
    require("matplotlib.backends.backend_agg", "widgets").FigureCanvasAgg(figure)
    return figure


def to_png(figure: Figure) -> bytes:
    """Of a `blank_figure`. Quicker than savefig, which draws twice and compresses hard."""
    from PIL import Image

    canvas: Any = figure.canvas
    canvas.draw()
    buffer = io.BytesIO()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(buffer, "png", compress_level=1)
    return buffer.getvalue()


class Picture:
    """An image widget that shows a figure, or takes no room."""

    def __init__(self) -> None:
        self.widget = ipywidgets().Image(format="png")
        self.widget.layout = {"max_width": "100%", "display": "none", "align_self": "flex-start"}
        self.figure: Figure | None = None

    def show(self, figure: Figure | None) -> None:
        self.widget.value = b"" if figure is None else to_png(figure)
        self.widget.layout.display = "none" if figure is None else None
        if figure is not None:
            self.widget.layout.width = f"{figure.get_figwidth() * DPI:.0f}px"
        self.figure = figure


def escape(text: Any) -> str:
    """Text that is read neither as HTML nor, by MathJax, as a formula."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


def paragraph(text: str) -> str:
    return f'<p style="margin:4px 0;line-height:1.4">{escape(text)}</p>'


def notice(text: str, tone: str = "info") -> str:
    """A message in place. ``tone`` is "error", "warning" or "info"."""
    edge, fill = _TONES[tone]
    return (
        f'<div class="circxr-{tone} tex2jax_ignore mathjax_ignore" role="status" '
        f'style="margin:3px 0;padding:5px 10px;line-height:1.4;color:#222;background:{fill};'
        f'border-left:3px solid {edge};overflow-wrap:anywhere">{escape(text)}</div>'
    )


def table(frame: pd.DataFrame, heading: str = "") -> str:
    """A table of cells that are already formatted."""
    cell = "text-align:left;padding:2px 16px 2px 0;border-bottom:1px solid #8883"

    def row(values: Any, tag: str) -> str:
        return (
            "<tr>" + "".join(f'<{tag} style="{cell}">{escape(v)}</{tag}>' for v in values) + "</tr>"
        )

    caption = f'<p style="margin:8px 0 2px"><b>{escape(heading)}</b></p>' if heading else ""
    body = "".join(row(values, "td") for values in frame.itertuples(index=False))
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.4;overflow-x:auto">'
        f'{caption}<table style="border-collapse:collapse;font-variant-numeric:tabular-nums">'
        f"<thead>{row(frame.columns, 'th')}</thead><tbody>{body}</tbody></table></div>"
    )
