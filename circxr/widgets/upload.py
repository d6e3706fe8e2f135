"""From uploaded files, by way of the reader's questions and a preview, into the explorer."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import xarray as xr

from circxr._advice import Fix
from circxr.analysis.study.layout import Selection
from circxr.io.dataset.record_roles import recorded
from circxr.io.read import preview as first_rows
from circxr.io.read import read_table
from circxr.plot.drawing.style import shortened
from circxr.report.script import READ_CALL
from circxr.simulation.generate import simulate
from circxr.widgets import elements
from circxr.widgets.explorer import Explorer
from circxr.widgets.frontend import FileButton
from circxr.widgets.intake import fix_buttons, preview
from circxr.widgets.intake.form import COLUMNS, ReaderForm
from circxr.widgets.intake.receiving import FOLDER, LIMIT_MB, Receiver, keep
from circxr.widgets.intake.role_table import RoleTable
from circxr.widgets.pictures import Picture
from circxr.widgets.remedies import AdviceList, Notice
from circxr.widgets.saving import in_app
from circxr.widgets.study.catalogue import Catalogue
from circxr.widgets.study.code_listing import Preamble

_INVITATION = (
    f"One file or several, each of up to {LIMIT_MB} MB: CSV, Excel, a recorder's export and more."
)
_SIDE_SHEETS = {"samples": "Sample sheet", "subjects": "Subject sheet"}


def upload_explorer() -> UploadExplorer:
    """Upload files of up to 100 MB, answer the reader's questions, and explore the data.

    Returns
    -------
    UploadExplorer
        It shows itself in a notebook. Its ``data`` is the Dataset once the files have been read,
        and its ``explorer`` is the study's explorer once that is open.
    """
    return UploadExplorer()


class UploadExplorer(elements.Shown):
    _name = "upload explorer"

    def __init__(self) -> None:
        self.data: xr.Dataset | None = None
        self.explorer: Explorer | None = None
        self._paths: list[Path] = []
        self._answers: list[tuple[str, dict[str, Any]]] = []
        """Each in words, with all the arguments of read_table so far. It detects the rest."""
        self._columns: list[str] = []
        self._previewed: object = None

        receiver = Receiver(self._forget, self._open, self._refuse)
        self._choose = FileButton("Choose a file", receiver, several=True)
        self._example = elements.button("Load an example", lambda: self._open([_example()]))
        self._back = elements.button("Back to the file", lambda: self._step(checking=True))
        self._sheets = {
            name: FileButton(
                words, Receiver(self._unread, partial(self._add, name), self._lose_sheet)
            )
            for name, words in _SIDE_SHEETS.items()
        }
        self._words = w.HTML(layout={"margin": "0 10px", "flex": "1 1 300px"})
        self._form = ReaderForm(self._chosen, self._refuse)
        self._rows, self._as_read, self._said, self._found = w.HTML(), w.HTML(), w.HTML(), w.HTML()
        self._said.layout.flex = "1"
        self._roles = RoleTable(self._answer)
        self._sketch = Picture()
        self._questions = AdviceList(self._take, lambda _: True)
        self._undo = elements.button("Undo the last", self._take_back, icon="undo")
        self._go = elements.button("Explore", self._explore, button_style="primary", icon="play")
        above = w.VBox([self._rows, self._form.widget, w.HBox([self._said, self._undo])])
        as_read = elements.row(self._as_read, self._sketch.widget)
        below = w.VBox([self._roles.widget, as_read, self._found, w.HBox([self._go])])
        self._checking = above, below
        self._holder = w.VBox()
        top = elements.row(
            self._choose, *self._sheets.values(), self._example, self._back, self._words
        )
        top.layout.align_items = "center"
        self.widget = elements.page(top, above, self._questions.widget, below, self._holder)
        self._forget()

    @property
    def _given(self) -> dict[str, Any]:
        return self._answers[-1][1] if self._answers else {}

    @property
    def _files(self) -> str:
        return shortened(", ".join(path.name for path in self._paths), 80)

    def _step(self, *, checking: bool) -> None:
        elements.show_if(checking, self._choose, self._questions.widget)
        elements.show_if(checking and self._paths, *self._checking, *self._sheets.values())
        elements.show_if(not self._paths, self._example)
        elements.show_if(not checking, self._back, self._holder)
        kept = "" if in_app() else f" A copy is kept beside the notebook, in {FOLDER}."
        self._words.value = elements.paragraph(self._files or _INVITATION + kept)

    def _unread(self) -> None:
        """So that no earlier reading can be taken for the present one."""
        self.data, self.explorer, self._go.disabled = None, None, True
        self._as_read.value = self._found.value = ""
        self._sketch.show(None)
        self._roles.fill([], {})
        self._questions.show([])
        self._holder.children = ()

    def _forget(self) -> None:
        self._paths, self._answers, self._previewed, self._rows.value = [], [], None, ""
        self._unread()
        self._step(checking=True)

    def _refuse(self, error: Exception) -> None:
        self._unread()
        self._questions.show([(error, "error")])

    def _lose_sheet(self, error: Exception) -> None:
        self._read()
        self._found.value += elements.problem(error)

    def _open(self, paths: list[Path]) -> None:
        self._forget()
        self._paths = paths
        self._step(checking=True)
        self._read()

    def _answer(self, words: str, given: dict[str, Any]) -> None:
        self._answers.append((words, {k: v for k, v in given.items() if v is not None}))
        self._read()

    def _take(self, fix: Fix, answers: list[Any]) -> None:
        self._answer(fix_buttons.in_words(fix, answers), fix.apply(self._given, *answers))

    def _take_back(self) -> None:
        del self._answers[-1:]
        self._read()

    def _add(self, sheet: str, paths: list[Path]) -> None:
        given = self._given | {sheet: paths[0].as_posix()}
        if sheet == "samples":  # It takes the place of these.
            given |= {"pattern": None, "layout": None}
        self._answer(f"{_SIDE_SHEETS[sheet]}: {paths[0].name}", given)

    def _chosen(self, name: str, value: Any) -> None:
        given = self._given | {name: value}
        if name == "layout":  # The columns have other roles in another layout.
            given |= dict.fromkeys([*COLUMNS, "roles"])
        self._answer(self._form.in_words(name), given)

    def _read(self) -> None:
        self._unread()
        self._found.value = elements.paragraph("Reading…")
        said = "; ".join(words for words, _ in self._answers)
        self._said.value = elements.paragraph(f"Your answers: {said}.") if said else ""
        elements.show_if(said, self._undo)
        self._show_rows()
        notices: list[Notice]
        try:
            data, issued = _read_files(self._paths, self._given)
            self._show_data(data)
        except Exception as error:
            self._found.value, notices = "", [(error, "error")]
        else:
            notices = [(warning, "warning") for warning in issued]
            notices += [(offer, "info") for offer in fix_buttons.other_cohorts(data)]
        facts = [] if self.data is None else fix_buttons.subject_facts(self.data)
        columns = list(dict.fromkeys([*facts, *self._columns]))
        self._form.fill(self._given, self.data, columns)
        self._questions.show([(fix_buttons.clickable(one, columns), tone) for one, tone in notices])

    def _show_rows(self) -> None:
        sheet = self._given.get("sheet")
        if self._previewed == [sheet]:
            return
        self._previewed, self._columns, self._rows.value = [sheet], [], ""
        try:
            head = first_rows(self._paths[0], rows=4, sheet=sheet)
        except (ValueError, OSError, ImportError):  # Reading says why, unless an answer mends it.
            return
        self._columns = [str(column) for column in head.columns]
        self._rows.value = preview.file_rows(head, self._paths[0].name)

    def _show_data(self, data: xr.Dataset) -> None:
        named = data.assign_attrs({"source": self._files} | data.attrs)  # for the report
        self._catalogue = Catalogue(named, Selection())
        feature = preview.first_feature(self._catalogue)
        self._sketch.show(preview.sketch(feature))
        self._as_read.value = preview.rows_as_read(feature)
        self._found.value = elements.notice(preview.described(self._catalogue, feature))
        roles, notes = recorded(data.attrs)
        self._roles.fill(roles, self._given)
        if notes:
            lines = "".join(map(elements.caption, notes))
            self._found.value += elements.folded_text("What the reader decided", lines)
        self.data, self._go.disabled = data, False

    def _explore(self) -> None:
        if self.data is None:
            return
        call = self.data.attrs.get(READ_CALL)
        preamble = Preamble("ds", f"ds = {call}") if call else Preamble()
        try:
            self.explorer = self.explorer or Explorer(self._catalogue, preamble)
        except Exception as error:
            self._found.value = elements.problem(error)
            return
        self._holder.children = [self.explorer.widget]
        self._step(checking=False)


def _read_files(paths: list[Path], given: dict[str, Any]) -> tuple[xr.Dataset, list[UserWarning]]:
    names = [path.as_posix() for path in paths]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        data = read_table(names[0] if len(names) == 1 else names, **given)
    return data, [each.message for each in caught if isinstance(each.message, UserWarning)]


def _example() -> Path:
    """A simulated study, as a file with a row for each sample."""
    study = simulate(
        n_subjects=10,
        midline=45,
        amplitude=20,
        peak_time={"day_work": 3, "shift_work": 6},
        kappa=8,
        midline_sd=4,
        noise_sd=5,
        rng=0,
    )
    rows = study["value"].to_series().dropna().round(1).rename("melatonin (simulated)")
    text = rows.rename_axis(index={"cohort": "group", "time": "hour"}).to_csv()
    return keep("simulated_example.csv", text.encode())
