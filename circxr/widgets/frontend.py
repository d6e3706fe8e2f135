"""The two widgets that ipywidgets lacks."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any

import anywidget
import traitlets


def _script(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


class PickableTable(anywidget.AnyWidget):
    """An HTML table. A click on a row calls ``picked`` with its number."""

    _esm = _script("pickable_table.js")
    html = traitlets.Unicode().tag(sync=True)
    marked = traitlets.Int(-1).tag(sync=True)
    picked: Callable[[int], None]

    def __init__(self) -> None:
        super().__init__()
        self.on_msg(lambda _, message, buffers: self.picked(message["row"]))


class FileButton(anywidget.AnyWidget):
    """Sends the chosen files in pieces, since Jupyter's server drops any message over 10 MB.

    ``receive(message, piece)`` is told of each step, and the browser waits for it to return. The
    steps are "begin", with the files' names and sizes; "piece"; and "end" or "fail". If it returns
    False, nothing more is sent.
    """

    _esm = _script("file_button.js")
    words = traitlets.Unicode().tag(sync=True)
    several = traitlets.Bool().tag(sync=True)

    def __init__(
        self, words: str, receive: Callable[[dict[str, Any], bytes], bool], several: bool = False
    ) -> None:
        super().__init__(words=words, several=several)
        self.receive = receive
        self.on_msg(self._heard)

    def _heard(self, _: Any, message: dict[str, Any], buffers: list[memoryview]) -> None:
        go_on = False
        try:
            go_on = self.receive(message, b"".join(buffers))
        finally:
            self.send({"id": message["id"], "go_on": go_on})
