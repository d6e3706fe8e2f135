"""From an uploaded file, by way of a check of its columns, into the explorer."""

from __future__ import annotations

import io
import warnings
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.layout import Selection
from circxr.io.read import preview, read_table
from circxr.plot.style import shortened
from circxr.widgets import display
from circxr.widgets.explorer import Explorer
from circxr.widgets.source import Source

LIMIT_MB = 10
"""Jupyter's server drops a longer message, so the kernel never hears of a larger file."""
MOST_COLUMNS = 10
_INVITATION = (
    f"A CSV, TSV or xlsx file of up to {LIMIT_MB} MB. A larger one never arrives: run this cell "
    "again and choose a zipped copy, or read it with circxr.read_table."
)
_ROLES = ("subject", "time", "cohort", "values")
_COLUMNS = (*_ROLES, "day", "feature")
_CHOICES: dict[str, dict[str, Any]] = {
    "layout": {
        "a row for each sample": "long",
        "a row for each subject": "wide",
        "a column for each subject": "subject_columns",
        "features by samples": "matrix",
        "subjects stacked": "stacked",
    },
    "time_unit": {
        "hours": "h",
        "minutes": "min",
        "seconds": "s",
        "days": "d",
        "0830 is 08:30": "hhmm",
        "Excel dates": "excel",
        "Unix seconds": "unix",
    },
    "dayfirst": {"day/month": True, "month/day": False},
    "decimal": {"point": ".", "comma": ","},
}
_TEXTS = {
    "pattern": "{subject}_{cohort}_ZT{time}",
    "missing": "such as -999",
    "sheet": "all",
    "header_row": "detect",
    "timezone": "such as Europe/Berlin",
}


def upload_explorer() -> UploadExplorer:
    """Upload a CSV or xlsx file of up to 10 MB, confirm its columns, and explore it.

    Returns
    -------
    UploadExplorer
        It shows itself in a notebook. Its ``data`` is the Dataset once the file has been read, and
        its ``explorer`` is the study's explorer once that is open.
    """
    return UploadExplorer()


class UploadExplorer(display.Shown):
    def __init__(self) -> None:
        w = display.ipywidgets()
        self.data: xr.Dataset | None = None
        self.explorer: Explorer | None = None
        self._name, self._content, self._filling = "", b"", False
        self._given: dict[str, Any] = {}
        """The arguments of read_table that the user has set. It detects the rest."""
        self._upload = w.FileUpload(
            accept=".csv,.tsv,.txt,.awd,.xlsx,.xls,.ods,.sav,.dta,.rds,.rda,.parquet,.gz,.zip",
            description="Choose a file",  # The style repeats this, to hide a count of files.
            button_style="primary",
            layout={"width": "170px", "flex": "none"},
        )
        self._upload.observe(self._received, "value")
        size = {"layout": {"width": "138px"}}
        self._inputs = {name: w.Dropdown(**size) for name in _COLUMNS}
        self._inputs |= {
            n: w.Dropdown(options={"detect": None, **c}, **size) for n, c in _CHOICES.items()
        }
        self._inputs |= {
            name: w.Text(placeholder=example, continuous_update=False, **size)
            for name, example in _TEXTS.items()
        }
        self._inputs["layout"].layout.width = self._inputs["pattern"].layout.width = "190px"
        for name, control in self._inputs.items():
            control.observe(lambda change, name=name: self._chosen(name, change["new"]), "value")
        boxes = {name: display.labelled(name, control) for name, control in self._inputs.items()}
        main = display.row(*(boxes.pop(name) for name in ("layout", *_ROLES)))
        self._more = w.Accordion([display.row(*boxes.values())], titles=["More options"])
        self._preview, self._message = w.HTML(), w.HTML()
        self._go = w.Button(description="Explore", button_style="primary", icon="arrow-right")
        self._go.on_click(self._explore)
        self._back = w.Button(description="Back to the columns", layout={"width": "170px"})
        self._back.on_click(lambda _: self._step(checking=True))
        self._check = w.VBox([self._preview, main, self._more, self._message, self._go])
        self._holder = w.VBox()
        self._words = w.HTML(display.paragraph(_INVITATION), layout={"margin": "0 10px"})
        top = w.HBox([self._upload, self._back, self._words], layout={"align_items": "center"})
        self.widget = display.page(top, self._check, self._holder)
        display.show_if(False, self._check, self._back)

    def __repr__(self) -> str:
        return "<circxr upload explorer: run this cell in a notebook to use it>"

    def _step(self, *, checking: bool) -> None:
        display.show_if(checking, self._check, self._upload)
        display.show_if(not checking, self._back, self._holder)
        self._words.value = display.paragraph(_INVITATION if checking else self._name)

    def _received(self, _: Any) -> None:
        if not self._upload.value:
            return
        file = self._upload.value[0]
        self._name, self._content, self._given = file["name"], bytes(file["content"]), {}
        self._upload.value = ()  # or the same file, mended, could not be chosen again
        self._filling = True
        for name in _TEXTS:
            self._inputs[name].value = ""
        self._filling = False
        self._step(checking=True)
        self._read()

    def _chosen(self, name: str, value: Any) -> None:
        if self._filling:
            return
        if name == "layout":  # The columns have other roles in another layout.
            self._given = {k: v for k, v in self._given.items() if k not in _COLUMNS}
        value = value.strip() if name in _TEXTS else value
        if name == "header_row" and value.isdecimal():
            value = int(value)
        self._given[name] = value
        if value is None or value == "":
            del self._given[name]
        self._read()

    def _file(self) -> io.BytesIO:
        file = io.BytesIO(self._content)
        file.name = self._name
        return file

    def _read(self) -> None:
        self.data, self.explorer, self._preview.value, columns = None, None, "", []
        try:
            head = preview(self._file(), rows=5, sheet=self._given.get("sheet"))
            columns = [str(column) for column in head.columns]
            part = f" and {MOST_COLUMNS} of {len(columns):,} columns" * (
                len(columns) > MOST_COLUMNS
            )
            cells = head.iloc[:, :MOST_COLUMNS].map(lambda cell: shortened(cell, 24))
            self._preview.value = display.table(cells, f"{self._name}: the first rows{part}")
        except Exception as error:  # Reading says it again below, unless an option mends it.
            self._preview.value = display.caption(
                f"No preview of {self._name}: {type(error).__name__}"
            )
        try:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always", UserWarning)
                data = read_table(self._file(), **self._given)
            self._source = Source(data, Selection())
            message = display.notice(_described(data, self._source))
            message += "".join(display.notice(str(d.message), "warning") for d in doubts)
            self.data = data
        except Exception as error:
            message = display.problem(error)
            if any(f"{name}=" in str(error) for name in self._inputs if name not in _ROLES):
                self._more.selected_index = 0
        self._fill(columns)
        self._message.value, self._go.disabled = message, self.data is None

    def _fill(self, columns: list[str]) -> None:
        """Show what was detected wherever the user has not chosen."""
        attrs = {} if self.data is None else self.data.attrs
        self._filling = True
        for name in (*_COLUMNS, *_CHOICES):
            if name in _COLUMNS:
                none = {"(none)": False} if name in ("cohort", "day", "feature") else {}
                choices = {column: column for column in columns[:200]} | none
                found = attrs.get("value_columns" if name == "values" else f"{name}_column")
                if name == "cohort" and self.data is not None and name not in self.data.dims:
                    found = "none"
            else:
                choices = _CHOICES[name]
                found = next((k for k, v in choices.items() if v == attrs.get(name)), None)
            known = found and name not in self._given
            options = [(f"✓ {found}" if known else "detect", None), *choices.items()]
            given = self._given.get(name)
            self._inputs[name].options = options
            self._inputs[name].index = next((i for i, o in enumerate(options) if o[1] == given), 0)
        self._filling = False

    def _explore(self, _: Any) -> None:
        arguments = "".join(f", {name}={value!r}" for name, value in self._given.items())
        opening = f"ds = circxr.read_table({self._name!r}{arguments})"
        try:
            self.explorer = self.explorer or Explorer(self._source, 1, 24, opening, "ds")
        except Exception as error:
            self._message.value = display.problem(error)
            return
        self._holder.children = [self.explorer.widget]
        self._step(checking=False)


def _described(data: xr.Dataset, source: Source) -> str:
    study = source.outlines[source.first]
    present = data[source.first].notnull()
    counts = present.sum([d for d in present.dims if d not in ("cohort", "subject")])
    who = f"{data.sizes['subject']:,} subject" + "s" * (data.sizes["subject"] > 1)
    if "cohort" in counts.dims:
        sizes = (counts > 0).sum("subject").to_series()
        who += f" in {len(sizes)} cohort{'s' * (len(sizes) > 1)} ("
        who += shortened(", ".join(f"{name}: {n}" for name, n in sizes.items()), 120) + ")"
    n_features = int(np.prod(study.feature_shape))
    what = shortened(", ".join(map(str, source.outlines)), 120)
    what += f" for {n_features:,} features" * bool(study.feature_dims)
    each = np.median(counts.values[counts.values > 0]) / n_features
    low, high = np.nanmin(study.times), np.nanmax(study.times)
    unit = f" {study.clock.unit}" if study.clock.unit else ""
    return (
        f"Found {who}, with about {each:,.0f} samples each at times from {low:g} to {high:g}"
        f"{unit}. Measured: {what}. If that is right, press Explore."
    )
