"""Buttons that save beside the notebook, under a new name, and offer a download."""

import base64
import itertools
import os
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import ipywidgets as w
from matplotlib.figure import Figure

from circxr._files import check_writable, replacing
from circxr.plot.drawing.text import literal
from circxr.widgets import elements

FORMATS = ("png", "pdf", "svg")
MOST_LINKED = 30_000_000  # bytes; a link holds the whole file, and a longer one stalls the page
_FOOTNOTE_WIDTH = 120  # letters, which fit under the narrowest figure


def in_app() -> bool:
    """Whether ``circxr --app`` shows this. Its user sees no notebook, and its folder is deleted."""
    return "CIRCXR_APP" in os.environ


def save_figure(figure: Figure | None, path: str | os.PathLike[str], footnote: str = "") -> None:
    target = Path(path).expanduser()
    if target.suffix.lower()[1:] not in FORMATS:
        raise ValueError(f"The name {os.fspath(path)!r} must end in .png, .pdf or .svg.")
    check_writable(target)
    if figure is None:
        raise ValueError("There is no current figure in view to save.")
    lines = textwrap.fill(literal(footnote), _FOOTNOTE_WIDTH)
    note = figure.text(0.01, 0, lines, va="top", size="small")
    try:
        with replacing(target) as file:
            figure.savefig(file, format=target.suffix.lower()[1:], dpi=300, bbox_inches="tight")
    finally:
        note.remove()


def _unused(name: str) -> Path:
    stem, ending = name.rsplit(".", 1)
    numbers = itertools.chain([""], (f"-{n}" for n in itertools.count(2)))
    paths = (Path(f"circxr-{stem}{number}.{ending}") for number in numbers)
    return next(path for path in paths if not path.exists())


class Saver:
    def __init__(self) -> None:
        self._row, self.message = elements.row(), w.HTML()
        self.widget = w.VBox([self._row, self.message]).add_class("circxr-save")

    def offer(
        self,
        words: str,
        name: str,
        write: Callable[[Path, str], None],
        choices: Sequence[str],
        **look: Any,
    ) -> None:
        """Add a button, and a list if there are choices. The one chosen fills a {} in ``name``."""
        choice = w.Dropdown(options=choices, layout={"width": "auto"})
        elements.show_if(len(choices) > 1, choice)

        def pressed() -> None:
            self._save(name.format(choice.value), lambda path: write(path, choice.value))

        parts = [elements.button(words, pressed, icon="download", **look), choice]
        self._row.children += (w.HBox(parts, layout={"margin": "2px 14px 2px 0"}),)

    def offer_tables(self, save: Callable[..., None], tables: Sequence[str]) -> None:
        self.offer("Save table", "{}.csv", lambda path, name: save(path, table=name), tables)

    def offer_figure(self, save: Callable[[Path], None], stem: str) -> None:
        self.offer("Save figure", stem + ".{}", lambda path, _: save(path), FORMATS)

    def _save(self, name: str, write: Callable[[Path], None]) -> None:
        self.message.value = "Saving…"
        try:
            write(path := _unused(name))
            content = path.read_bytes()
        except Exception as error:
            self.message.value = elements.problem(error)
            return
        message = f"{path} is ready." if in_app() else f"Saved {path} beside the notebook."
        if in_app() or len(content) <= MOST_LINKED:
            address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
            link = f'<a download="{path}" href="{address}" style="text-decoration:underline">'
            message += f" {link}Download</a>"
        self.message.value = message
