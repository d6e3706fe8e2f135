"""What the explorers show: figures as images, and text that stays text."""

from __future__ import annotations

import base64
import io
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from circxr._optional import require
from circxr.report.display import escape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 860
"""Of an explorer, in pixels: what JupyterLab leaves beside its file browser on a 1280 screen."""
DPI = 90
"""Pixels on the page for each inch of a figure."""
SHARPNESS = 1.5
"""Pixels drawn for each one on the page."""

_STYLE = """<style>
.circxr .widget-html-content {line-height: 1.4; min-width: 0}
.circxr .widget-html:has(> .widget-html-content:empty) {display: none}
.circxr .widget-tab > .widget-tab-contents {padding: 8px 10px}
.circxr .widget-tab > .lm-TabBar .lm-TabBar-tab {flex: 0 1 118px}
.circxr .widget-slider .widget-readout {min-width: 34px}
.circxr .widget-toggle-button.mod-active {box-shadow: none; color: white; background: #1976D2}
.circxr .circxr-method .widget-toggle-button {margin: 0 1px 4px 0}
.circxr .circxr-stale {opacity: .3; filter: grayscale(1)}
.circxr .circxr-cohorts .widget-toggle-button {color: inherit; background: #8882}
.circxr .circxr-cohorts .widget-toggle-button:not(.mod-active) {
  opacity: .45; text-decoration: line-through}
.circxr .widget-upload {font-size: 0}
.circxr .widget-upload::after {content: "Choose a file"; font-size: 13px}
</style>"""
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
        self.widget.layout = {
            "max_width": "100%",
            "display": "none",
            "align_self": "flex-start",
            "margin": "0",
        }
        self.figure: Figure | None = None

    def show(self, figure: Figure | None) -> None:
        self.widget.value = b"" if figure is None else to_png(figure)
        self.widget.layout.display = "none" if figure is None else None
        if figure is not None:
            self.widget.layout.width = f"{figure.get_figwidth() * DPI:.0f}px"
        self.figure = figure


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


def table(frame: pd.DataFrame, heading: str = "", *, grouped: bool = False) -> str:
    """A table of formatted cells. If ``grouped``, the first column names each group once."""
    rows = [list(values) for values in frame.itertuples(index=False)]
    if grouped:
        for i in range(len(rows) - 1, 0, -1):
            rows[i][0] = "" if rows[i][0] == rows[i - 1][0] else rows[i][0]
    cell = "text-align:left;padding:2px 16px 2px 0;border-bottom:1px solid #8883"

    def line(values: Any, tag: str) -> str:
        return (
            "<tr>" + "".join(f'<{tag} style="{cell}">{escape(v)}</{tag}>' for v in values) + "</tr>"
        )

    title = f'<p style="margin:8px 0 2px"><b>{escape(heading)}</b></p>' if heading else ""
    body = "".join(line(values, "td") for values in rows)
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.4;overflow-x:auto">'
        f'{title}<table style="border-collapse:collapse;font-variant-numeric:tabular-nums">'
        f"<thead>{line(frame.columns, 'th')}</thead><tbody>{body}</tbody></table></div>"
    )


def problem(error: Exception) -> str:
    """An error as a message in place. Those about the input already name their cause and fix."""
    expected = isinstance(error, ValueError | TypeError | ImportError | OSError)
    return notice(str(error) if expected else f"{type(error).__name__}: {error}", "error")


def caption(text: str) -> str:
    return f'<div style="font-size:12px;line-height:1.35;opacity:.75">{escape(text)}</div>'


def show_if(wanted: object, *widgets: Any) -> None:
    for widget in widgets:
        widget.layout.display = None if wanted else "none"


def labelled(label: str, *controls: Any, name: str = "") -> Any:
    """Controls in a row, under a small label. ``name`` gives them the CSS class circxr-NAME."""
    w = ipywidgets()
    words = w.HTML(caption(label), layout={"height": "17px", "margin": "0 2px"})
    box = w.VBox([words, w.HBox(controls, layout={"flex_flow": "row wrap"})])
    box.layout.margin, box.layout.max_width = "0 12px 4px 0", "100%"
    return box.add_class(f"circxr-{name or label.lower().replace(' ', '-')}")


def row(*widgets: Any) -> Any:
    return ipywidgets().HBox(widgets, layout={"flex_flow": "row wrap", "align_items": "flex-end"})


def page(*widgets: Any) -> Any:
    """The outermost box of an explorer."""
    w = ipywidgets()
    layout = {"max_width": f"{WIDTH}px", "overflow": "hidden"}
    return w.VBox([w.HTML(_STYLE), *widgets], layout=layout).add_class("circxr")


class Shown:
    """An explorer: a widget in a notebook, and a still picture where there is no kernel."""

    widget: Any

    def _still(self) -> bytes:
        return b""

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, Any]:
        bundle = self.widget._repr_mimebundle_() | {"text/plain": repr(self)}
        if png := self._still():
            bundle["image/png"] = base64.b64encode(png).decode()
        return bundle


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
        texts = ax.yaxis.get_major_formatter().format_ticks(ax.yaxis.get_majorticklocs())
        return 7.4 * max((len(line) for text in texts for line in text.split("\n")), default=0)

    left = min(label_width(first) + (32 if first.get_ylabel() else 12), width / 3)
    rows, columns = first.get_subplotspec().get_geometry()[:2]  # type: ignore[union-attr]
    if first.name == "polar":
        left = 48
    elif columns > 1 and axes[1].yaxis.get_tick_params().get("labelleft", True):
        gap = int(max(gap, label_width(axes[1]) + gap - 22))
    across = (width - left - right - gap * (columns - 1)) / columns
    down = (height - top - bottom - 72 * (rows - 1)) / rows
    figure.subplots_adjust(
        left / width, bottom / height, 1 - right / width, 1 - top / height, gap / across, 72 / down
    )
