"""What all tabs have."""

from collections.abc import Callable
from operator import attrgetter

import ipywidgets as w
from matplotlib.figure import Figure

from circxr.report import descriptions
from circxr.report.analysis import Analysis
from circxr.widgets import elements
from circxr.widgets.pictures import Panels, Picture
from circxr.widgets.study.state import State


class Tab(elements.Watcher):
    """A figure with text beneath. A tab with controls of its own adds them to its ``widget``."""

    title: str

    def __init__(self) -> None:
        self.panels = Panels()
        self.message, self.picture, self.text = w.HTML(), Picture(), w.HTML()
        self.output = w.VBox([self.picture.widget, self.text])
        self.widget = w.VBox([self.message, self.output])
        self.widget.add_class(f"circxr-tab-{self.title.lower()}")

    def draw(self, state: State) -> None:
        raise NotImplementedError

    def show(self, figure: Figure | None = None, text: str = "", message: str = "") -> None:
        """With no arguments, it empties the tab."""
        self.picture.show(figure)
        self.text.value, self.message.value = text, message

    def current_figure(self, state: State) -> Figure | None:
        return self.picture.figure


def description_tables(analysis: Analysis) -> str:
    """The tables of a `State.description`."""
    return "".join(map(elements.page_table, descriptions.tables(analysis, attrgetter("problem"))))


class CodeTab(Tab):
    title = "Code"

    def __init__(self, code: Callable[[], str]) -> None:
        super().__init__()
        self._code = code

    def draw(self, state: State) -> None:
        words = "Click the code to select it, and paste it into a cell to repeat this analysis."
        self.show(None, elements.caption(words) + elements.code_block(self._code()))
