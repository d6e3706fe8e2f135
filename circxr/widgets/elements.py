"""What the explorers are built of: figures as images, text that stays text, and boxes."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from circxr._advice import Advice
from circxr._optional import require
from circxr.text.display import escape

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
.circxr .widget-tab > .lm-TabBar .lm-TabBar-tab {flex: 1 1 auto; max-width: 118px}
.circxr .widget-slider .slider-container {margin-left: 9px}
.circxr .widget-slider .widget-readout {min-width: 34px}
.circxr .widget-toggle-button.mod-active {box-shadow: none; color: white; background: #1976D2}
.circxr :is(.circxr-method, .circxr-analysis) .widget-toggle-button {margin: 0 1px 4px 0}
.circxr .circxr-stale {opacity: .3; filter: grayscale(1)}
.circxr .circxr-cohorts .widget-toggle-button {color: inherit; background: #8882}
.circxr .circxr-cohorts .widget-toggle-button:not(.mod-active) {
  opacity: .45; text-decoration: line-through}
.circxr .circxr-wraps {width: auto; max-width: 100%; height: auto; min-height: 28px;
  padding: 5px 10px; line-height: 1.35; white-space: normal; text-align: left}
.circxr .jupyter-widget-Collapse-header {padding: 3px 8px; font-weight: normal}
.circxr .jupyter-widget-Collapse-contents {padding: 8px 10px}
.circxr .circxr-findings {margin: 4px 2px; padding: 2px 8px; border-left: 3px solid #009E73;
  background: #009E7310}
.circxr .circxr-tab-subjects select {overflow-x: auto}
.circxr summary {display: list-item; cursor: pointer; opacity: .8}
.circxr .circxr-pickable {font-size: 12px}
.circxr .circxr-pickable > div {max-height: 175px}
.circxr .circxr-pickable :is(th, td) {padding-right: 8px !important}
.circxr .circxr-pickable th {position: sticky; top: 0; white-space: normal !important;
  background: var(--jp-layout-color1, white)}
.circxr .circxr-pickable tbody tr {cursor: pointer}
.circxr .circxr-pickable tbody tr:hover, .circxr .circxr-picked {background: #1976D230}
</style>"""
_NO_MATHS = "tex2jax_ignore mathjax_ignore"  # or "$5 to $9" would be set as a formula
_SHORT = 22  # letters in a cell that is never wrapped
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


def adopted(figure: Figure, zoom: float) -> Figure:
    """A figure that pyplot made, as a `blank_figure` that is shown ``zoom`` times as large."""
    require("matplotlib.backends.backend_agg", "widgets").FigureCanvasAgg(figure)
    figure.set_dpi(DPI * SHARPNESS * zoom)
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
            self.widget.layout.width = f"{figure.get_figwidth() * figure.dpi / SHARPNESS:.0f}px"
        self.figure = figure


def paragraph(text: str) -> str:
    return f'<p class="{_NO_MATHS}" style="margin:4px 0;line-height:1.4">{escape(text)}</p>'


def code_block(code: str) -> str:
    """One click selects all of it."""
    look = "margin:4px 0;padding:10px;background:#8881;white-space:pre-wrap;user-select:all"
    font = "font-family:monospace;overflow-wrap:anywhere"
    return f'<pre style="{look};{font}">{escape(code)}</pre>'


def folded_text(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>"


def notice(text: str, tone: str = "info") -> str:
    """A message in place. ``tone`` is "error", "warning" or "info"."""
    edge, fill = _TONES[tone]
    return (
        f'<div class="circxr-{tone} {_NO_MATHS}" role="status" '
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
        # A number such as "≤ 0.001" must stay on one line.
        looks = (cell + ";white-space:nowrap" if len(str(v)) <= _SHORT else cell for v in values)
        cells = zip(looks, map(escape, values), strict=True)
        return "<tr>" + "".join(f'<{tag} style="{look}">{v}</{tag}>' for look, v in cells) + "</tr>"

    title = f'<p style="margin:8px 0 2px"><b>{escape(heading)}</b></p>' if heading else ""
    body = "".join(line(values, "td") for values in rows)
    return (
        f'<div class="{_NO_MATHS}" style="line-height:1.4;overflow-x:auto">'
        f'{title}<table style="border-collapse:collapse;font-variant-numeric:tabular-nums">'
        f"<thead>{line(frame.columns, 'th')}</thead><tbody>{body}</tbody></table></div>"
    )


def problem(error: Exception, tone: str = "error") -> str:
    """An error as a message in place, without the fixes that `AdviceList` makes buttons of."""
    if isinstance(error, Advice):
        return notice(error.problem, tone)
    expected = isinstance(error, ValueError | TypeError | ImportError | OSError | Warning)
    return notice(str(error) if expected else f"{type(error).__name__}: {error}", tone)


def caption(text: str) -> str:
    look = "font-size:12px;line-height:1.35;opacity:.75"
    return f'<div class="{_NO_MATHS}" style="{look}">{escape(text)}</div>'


def button(words: str, pressed: Callable[[], object], **look: Any) -> Any:
    """As wide as its words, which wrap."""
    widget = ipywidgets().Button(description=words, **look).add_class("circxr-wraps")
    widget.on_click(lambda _: pressed())
    return widget


def checkbox(words: str, value: bool = False) -> Any:
    """As wide as its words."""
    layout = {"width": "auto", "margin": "0 16px 0 2px"}
    return ipywidgets().Checkbox(value, description=words, indent=False, layout=layout)


def replace_children(box: Any, children: Iterable[Any]) -> None:
    """Close the old ones too, because ipywidgets keeps every open widget for good."""
    old, box.children = box.children, tuple(children)
    for child in old:
        if hasattr(child, "children"):
            replace_children(child, ())
        for part in (child.layout, getattr(child, "style", None), child):
            if part is not None:
                part.close()


def grey_if(stale: object, widget: Any) -> None:
    (widget.add_class if stale else widget.remove_class)("circxr-stale")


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


def beside(group: Any, widget: Any) -> None:
    """Add to the controls of a `labelled` group."""
    group.children[1].children += (widget,)


def row(*widgets: Any) -> Any:
    return ipywidgets().HBox(widgets, layout={"flex_flow": "row wrap", "align_items": "flex-end"})


def folded(title: str, *widgets: Any) -> Any:
    w = ipywidgets()
    return w.Accordion([w.VBox(widgets)], titles=[title], layout={"margin": "2px"})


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
