"""What the explorers are built of: text that stays text, controls, and boxes."""

import base64
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as w
import pandas as pd

from circxr._advice import Advice
from circxr.report.parts import PageTable
from circxr.text.display import escape

WIDTH = 860
"""Of an explorer, in pixels: what JupyterLab leaves beside its file browser on a 1280 screen."""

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
_SHORT = 14  # letters in a cell that is never wrapped
_TONES = {
    "error": ("#B3261E", "#FDECEA"),
    "warning": ("#B26A00", "#FFF4E0"),
    "info": ("#0072B2", "#EAF4FB"),
}


def paragraph(*texts: str) -> str:
    opening = f'<p class="{_NO_MATHS}" style="margin:4px 0;line-height:1.4">'
    return "".join(f"{opening}{escape(text)}</p>" for text in texts)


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
        order = list(dict.fromkeys(row[0] for row in rows))
        rows.sort(key=lambda row: order.index(row[0]))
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


def page_table(own: PageTable) -> str:
    """A table of the report."""
    headed = any(group.heading for group in own.groups)
    rows = [[group.heading] * headed + row for group in own.groups for row in group.rows]
    frame = pd.DataFrame(rows, columns=[""] * headed + own.columns)
    title, notes = own.caption.removesuffix("."), "".join(map(caption, own.notes))
    if own.folded:
        return folded_text(title, table(frame, grouped=headed) + notes)
    return table(frame, title, grouped=headed) + notes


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
    widget = w.Button(description=words, **look).add_class("circxr-wraps")
    widget.on_click(lambda _: pressed())
    return widget


def checkbox(words: str, value: bool = False) -> Any:
    """As wide as its words."""
    layout = {"width": "auto", "margin": "0 16px 0 2px"}
    return w.Checkbox(value, description=words, indent=False, layout=layout)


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
    words = w.HTML(caption(label), layout={"height": "17px", "margin": "0 2px"})
    box = w.VBox([words, w.HBox(controls, layout={"flex_flow": "row wrap"})])
    box.layout.margin, box.layout.max_width = "0 12px 4px 0", "100%"
    return box.add_class(f"circxr-{name or label.lower().replace(' ', '-')}")


def beside(group: Any, widget: Any) -> None:
    """Add to the controls of a `labelled` group."""
    group.children[1].children += (widget,)


def row(*widgets: Any) -> Any:
    return w.HBox(widgets, layout={"flex_flow": "row wrap", "align_items": "flex-end"})


def folded(title: str, *widgets: Any) -> Any:
    return w.Accordion([w.VBox(widgets)], titles=[title], layout={"margin": "2px"})


def page(*widgets: Any) -> Any:
    """The outermost box of an explorer."""
    layout = {"max_width": f"{WIDTH}px", "overflow": "hidden"}
    return w.VBox([w.HTML(_STYLE), *widgets], layout=layout).add_class("circxr")


class Shown:
    """An explorer: a widget in a notebook, and a still picture where there is no kernel."""

    _name: str
    widget: Any
    picture: Any = None

    def __repr__(self) -> str:
        return f"<circxr {self._name}: run this cell in a notebook to use it>"

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, Any]:
        bundle = self.widget._repr_mimebundle_() | {"text/plain": repr(self)}
        if self.picture is not None and self.picture.figure is not None:
            bundle["image/png"] = base64.b64encode(self.picture.widget.value).decode()
        return bundle


class Watcher:
    """Hears the user move its controls, but not what the program does to them `quietly`."""

    _quiet = False

    def watch(self, changed: Callable[[], object], *controls: Any) -> None:
        for control in controls:
            control.observe(lambda _: self._quiet or changed(), "value")

    @contextmanager
    def quietly(self) -> Iterator[None]:
        before, self._quiet = self._quiet, True
        try:
            yield
        finally:
            self._quiet = before
