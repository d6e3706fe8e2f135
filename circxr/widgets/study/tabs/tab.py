"""What all tabs have."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from circxr.plot.style import Colors
from circxr.widgets import elements
from circxr.widgets.panels import Panels
from circxr.widgets.study.state import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tab:
    """Controls of its own, a figure, and text beneath."""

    title: str

    def __init__(self, colors: Colors, redraw: Callable[[], None]) -> None:
        w = elements.ipywidgets()
        self.colors, self.redraw, self.panels = colors, redraw, Panels()
        self._quiet = False
        self.message, self.picture, self.text = w.HTML(), elements.Picture(), w.HTML()
        self.output = w.VBox([self.picture.widget, self.text])
        self.widget = w.VBox(self.arrange(w)).add_class(f"circxr-tab-{self.title.lower()}")

    def arrange(self, w: Any) -> list[Any]:
        return [self.message, self.output]

    def watch(self, *controls: Any, then: Callable[[], None] | None = None) -> None:
        for control in controls:
            control.observe(lambda _: self._quiet or (then or self.redraw)(), "value")

    @contextmanager
    def quietly(self) -> Iterator[None]:
        """For the tab to move its own controls."""
        before, self._quiet = self._quiet, True
        try:
            yield
        finally:
            self._quiet = before

    def draw(self, state: State) -> None:
        raise NotImplementedError

    def show(self, figure: Figure | None = None, text: str = "", message: str = "") -> None:
        """With no arguments, it empties the tab."""
        self.picture.show(figure)
        self.text.value, self.message.value = text, message

    def current_figure(self, state: State) -> Figure | None:
        return self.picture.figure


class CodeTab(Tab):
    title = "Code"
    code: Callable[[], str]

    def draw(self, state: State) -> None:
        words = "Click the code to select it, and paste it into a cell to repeat this analysis."
        self.show(None, elements.caption(words) + elements.code_block(self.code()))
