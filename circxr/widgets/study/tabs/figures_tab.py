"""The tab with the report's figures, and with its measures of shape, period and activity."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ipywidgets as w

from circxr._advice import Advice
from circxr.plot.drawing import journal
from circxr.report import descriptions, figures
from circxr.report.analysis import Analysis
from circxr.widgets import elements
from circxr.widgets.pictures import DPI, WIDTH, adopted
from circxr.widgets.remedies import typed_number
from circxr.widgets.study.state import State
from circxr.widgets.study.tabs.tab import Tab

_IN_OTHER_TABS = ("curves", "clock", "forest", "residuals")
_SPAN = r"(?P<start>[\d.:]+)\s*(?:-|–|to)\s*(?P<end>[\d.:]+)"
_WINDOW = re.compile(rf"(?P<name>.+?)\s+{_SPAN}")
_ERRORS = {"SEM": "sem", "confidence interval": "ci", "SD": "sd"}
_WIDTHS = {"automatic": ""} | {f"{mm} mm": name for name, mm in journal.WIDTHS.items()}
_EXAMPLE = "light 0-12, dark 12-24"
NARROWEST = 540  # pixels: a figure for one column of a journal is small on a screen


class FiguresTab(Tab):
    title = "Figures"

    def __init__(self, redraw: Callable[[], None], word: Callable[[Advice], str]) -> None:
        super().__init__()
        self._word = word
        self._kept: tuple[Analysis, dict[str, Any], Analysis] | None = None
        self.choice = w.Dropdown(layout={"width": "220px"})
        self.level = w.Text(continuous_update=False, layout={"width": "100px"})
        self.windows = w.Text(placeholder=_EXAMPLE, continuous_update=False)
        self.windows.layout.width = "240px"
        self.error = w.Dropdown(options=_ERRORS, layout={"width": "auto"})
        self.dark = w.Text(placeholder="19-7, or none", continuous_update=False)
        self.dark.layout.width = "110px"
        self.dark_as = w.Dropdown(options=journal.DARK_STYLES, layout={"width": "auto"})
        self.width = w.Dropdown(options=_WIDTHS, layout={"width": "auto"})
        self.double = elements.checkbox("double plot")
        self.watch(redraw, self.choice, self.level, self.windows)
        self.watch(redraw, self.error, self.dark, self.dark_as, self.width, self.double)
        self._of_means = elements.row(
            elements.labelled("Error bars", self.error),
            elements.labelled("Darkness", self.dark, self.dark_as),
            elements.labelled("Width in a journal", self.width, self.double, name="width"),
        )
        controls = elements.row(
            elements.labelled("Figure", self.choice),
            elements.labelled("Onset at the level", self.level, name="level"),
            elements.labelled("Means in windows of the cycle", self.windows, name="windows"),
        )
        self.widget.children = [controls, self._of_means, self.message, self.output]

    def asked(self) -> dict[str, Any]:
        """The options of a report that are typed here."""
        level, windows = self.level.value.strip(), self.windows.value.strip()
        asked: dict[str, Any] = {"level": typed_number(level)} if level else {}
        if windows:
            asked["windows"] = dict(map(_window, re.split(r"\s*[,;]\s*", windows.strip(",;"))))
        return asked

    def style(self) -> dict[str, Any]:
        """The options of the figure for a paper."""
        names, dark = ("error", "dark_as", "width", "double"), self.dark.value.strip()
        style = {name: getattr(self, name).value for name in names}
        if dark.casefold() == "none":
            style["dark"] = False
        elif found := re.fullmatch(_SPAN, dark):
            style["dark"] = _time(found["start"]), _time(found["end"])
        elif dark:
            raise ValueError(f"Write darkness as lights off and on, as in 19-7; got {dark!r}.")
        return style | {"width": style["width"] or None}

    def _described(self, analysis: Analysis) -> Analysis:
        asked = self.asked()
        if self._kept is None or self._kept[0] is not analysis or self._kept[1] != asked:
            self._kept = analysis, asked, descriptions.described(analysis, asked)
        return self._kept[2]

    def draw(self, state: State) -> None:
        if state.analysis is None:
            self.show(message=elements.paragraph("These figures wait for the findings above."))
            return
        analysis = self._described(state.analysis)
        wanted = sorted(figures.wanted(analysis), key=lambda one: one.folded)
        offered = {one.title: one for one in wanted if one.call not in _IN_OTHER_TABS}
        with self.quietly():
            chosen, self.choice.options = self.choice.value, list(offered)
            self.choice.value = chosen if chosen in offered else next(iter(offered), None)
        text = elements.paragraph(*descriptions.sentences(analysis))
        text += "".join(map(elements.page_table, descriptions.tables(analysis, self._word)))
        if not offered:
            self.show(text=text)
            return
        one = offered[self.choice.value]
        elements.show_if(one.call == "means", self._of_means)
        if one.call == "means":
            one = replace(one, keywords=one.keywords | self.style())
        with figures.drawing(one) as figure:
            width = figure.get_figwidth() * DPI
        zoom = min(max(width, NARROWEST), WIDTH) / width
        self.show(adopted(figure, zoom), elements.caption(one.caption) + text)


def _window(text: str) -> tuple[str, tuple[float, float]]:
    if (found := _WINDOW.fullmatch(text)) is None:
        raise ValueError(
            f"Write each window as a name and two times, as in {_EXAMPLE}; got {text!r}."
        )
    return found["name"], (_time(found["start"]), _time(found["end"]))


def _time(text: str) -> float:
    """A number, or hours and minutes."""
    hours, _, minutes = text.partition(":")
    return typed_number(hours) + typed_number(minutes) / 60 if minutes else typed_number(hours)
