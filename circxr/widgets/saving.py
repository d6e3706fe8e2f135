"""Saving the explorer's table and figure."""

from __future__ import annotations

import base64
import itertools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from circxr.core.settings import one_of
from circxr.report.export import to_frame
from circxr.report.writing import write_frames
from circxr.widgets import display

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from circxr.widgets.explorer import Explorer

TABLES = ("estimates", "differences", "tests", "subjects")
FORMATS = ("png", "pdf", "svg")
MOST_LINKED = 5_000_000  # bytes
_MISSING = {
    "differences": "There are no differences: choose two cohorts, and say if they are paired.",
    "tests": "There is no test of the current settings. Run one under Tests.",
}


def save_table(explorer: Explorer, path: str | os.PathLike[str], table: str) -> None:
    level = "subject" if one_of("table", table, TABLES) == "subjects" else "population"
    results = list(getattr(explorer, table if table in _MISSING else "fits").values())
    if not results:
        raise ValueError(_MISSING[table])
    # The subjects' own estimates are the same for both methods.
    frames = [to_frame(result, level=level) for result in results[-(level == "subject") :]]
    write_frames({table: pd.concat(frames, ignore_index=True)}, path)


def save_figure(figure: Figure | None, path: str | os.PathLike[str]) -> None:
    target = Path(path).expanduser()
    if target.suffix.lower()[1:] not in FORMATS:
        raise ValueError(f"The name {os.fspath(path)!r} must end in .png, .pdf or .svg.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    if figure is None:
        raise ValueError("This tab has no current figure to save.")
    with tempfile.TemporaryDirectory(prefix=".circxr-", dir=target.parent) as folder:
        whole = Path(folder, target.name)
        figure.savefig(whole, dpi=300, bbox_inches="tight")
        os.replace(whole, target)


def _unused(stem: str, ending: str) -> Path:
    numbers = itertools.chain([""], (f"-{n}" for n in itertools.count(2)))
    return next(p for n in numbers if not (p := Path(f"circxr-{stem}{n}.{ending}")).exists())


class Saver:
    """Buttons that save beside the notebook, under a new name, and offer a download."""

    def __init__(self, explorer: Explorer) -> None:
        w = display.ipywidgets()
        self.table = w.Dropdown(options=TABLES, layout={"width": "115px"})
        self.format = w.Dropdown(options=FORMATS, layout={"width": "65px"})
        size = {"icon": "download", "layout": {"width": "115px"}}
        self.save_table = w.Button(description="Save table", **size)
        self.save_figure = w.Button(description="Save figure", **size)
        self.save_figure.layout.margin = "2px 2px 2px 16px"
        self.message = w.HTML(layout={"flex": "1", "margin": "2px 10px"})

        def table(path: Path) -> None:
            explorer.save_table(path, table=self.table.value)

        self.save_table.on_click(lambda _: self._save(table, self.table.value, "csv"))
        self.save_figure.on_click(
            lambda _: self._save(explorer.save_figure, "figure", self.format.value)
        )
        parts = [self.save_table, self.table, self.save_figure, self.format, self.message]
        self.widget = w.HBox(parts, layout={"align_items": "center"}).add_class("circxr-save")

    def _save(self, write: Callable[[Path], None], stem: str, ending: str) -> None:
        try:
            write(path := _unused(stem, ending))
            content = path.read_bytes()
        except Exception as error:
            self.message.value = display.problem(error)
            return
        self.message.value = f"Saved {path} beside the notebook."
        if len(content) <= MOST_LINKED:
            address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
            link = f'<a download="{path}" href="{address}" style="text-decoration:underline">'
            self.message.value += f" {link}Download</a>"
