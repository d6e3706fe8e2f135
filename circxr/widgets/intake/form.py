"""The arguments of read_table as controls, which show what was detected or has been chosen."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as w
import xarray as xr

from circxr.io.options import EACH
from circxr.widgets import elements
from circxr.widgets.remedies import typed_number

MOST_COLUMNS = 200  # in a list; a table with more is a matrix, whose columns have no roles
COLUMNS = {
    "subject": "Subject",
    "time": "Time",
    "cohort": "Cohort",
    "values": "Values",
    "day": "Day or date",
    "feature": "Gene or analyte",
}
_MAY_BE_NONE = ("subject", "cohort", "day", "feature")
_IN_VIEW = ("layout", "subject", "time", "cohort", "values")
_CHOICES: dict[str, tuple[str, dict[str, Any]]] = {
    "layout": (
        "Layout",
        {
            "a row for each sample": "long",
            "a row for each subject": "wide",
            "a column for each subject": "subject_columns",
            "features by samples": "matrix",
            "subjects stacked": "stacked",
        },
    ),
    "tables": (
        "Each sheet or file is",
        {f"a {role}": role for role in ("cohort", "subject", "variable", "day")}
        | {"more of the same": "same"},
    ),
    "time_unit": (
        "Times are",
        {"hours": "h", "minutes": "min", "seconds": "s", "days": "d", "0830 for 08:30": "hhmm"}
        | {"Excel dates": "excel", "Unix seconds": "unix"},
    ),
    "dayfirst": ("Dates are", {"day/month": True, "month/day": False}),
    "decimal": ("Decimal mark", {"point": ".", "comma": ","}),
}
# Each has a title and an example.
_TEXTS = {
    "missing": ("Codes for no value", "-999; n.d."),
    "replace": ("Cells that stand for numbers", "trace = 0.5"),
    "ignore": ("Leave out columns or subjects", "notes; P07"),
    "pattern": ("Column or file names are like", "{subject}_{cohort}_ZT{time}"),
    "sheet": ("Sheets", "all"),
    "header_row": ("Header row", "detect"),
    "timezone": ("Time zone", "Europe/Berlin"),
    "bin_width": ("Average in bins of", "10min"),
}
_TITLES = COLUMNS | {name: title for name, (title, _) in (_CHOICES | _TEXTS).items()}
_LISTS = ("missing", "ignore", "sheet")


class ReaderForm(elements.Watcher):
    """``chosen(name, value)`` hears each change. None leaves the argument to the reader."""

    def __init__(
        self, chosen: Callable[[str, Any], None], failed: Callable[[Exception], None]
    ) -> None:
        self._chosen, self._failed = chosen, failed
        self._given: Mapping[str, Any] = {}
        self.inputs = {name: w.Dropdown(layout={"width": "118px"}) for name in COLUMNS | _CHOICES}
        self.inputs["layout"].layout.width = "170px"
        for name, (_, example) in _TEXTS.items():
            size = {"width": "185px" if len(_TITLES[name]) > 15 else "115px"}
            self.inputs[name] = w.Text(placeholder=example, continuous_update=False, layout=size)
        for name, control in self.inputs.items():
            self.watch(partial(self._changed, name), control)
        boxes = {n: elements.labelled(_TITLES[n], c, name=n) for n, c in self.inputs.items()}
        in_view = elements.row(*map(boxes.pop, _IN_VIEW))
        folded = elements.folded("More options", elements.row(*boxes.values()))
        self.widget = w.VBox([in_view, folded])

    def _changed(self, name: str) -> None:
        value = self.inputs[name].value
        try:
            value = self._parsed(name, value.strip()) if name in _TEXTS else value
        except ValueError as error:
            self._failed(error)
        else:
            self._chosen(name, value)

    def _parsed(self, name: str, text: str) -> Any:
        if name == "replace":
            return _swaps(text) | _by_column(self._given.get("replace", {})) or None
        if not text:
            return None
        if name == "header_row":
            return typed_number(text)
        return _items(text) if name in _LISTS else text

    def in_words(self, name: str) -> str:
        """What a control says."""
        control = self.inputs[name]
        return f"{_TITLES[name]}: {(control.value if name in _TEXTS else control.label) or 'none'}"

    def fill(
        self, given: Mapping[str, Any], data: xr.Dataset | None, columns: Sequence[str]
    ) -> None:
        """Show what was detected wherever the user has not chosen."""
        self._given = given
        attrs = {} if data is None else data.attrs
        for name in COLUMNS:
            choices: dict[str, Any] = {column: column for column in columns[:MOST_COLUMNS]}
            choices |= {"(none)": False} if name in _MAY_BE_NONE else {}
            choices |= {"(an animal a sample)": EACH} if name == "subject" else {}
            found = attrs.get("value_columns" if name == "values" else f"{name}_column")
            if name == "cohort" and data is not None and name not in data.coords:
                found = "none"
            self._list(name, choices, found)
        for name, (_, choices) in _CHOICES.items():
            detected = [label for label in choices if choices[label] == attrs.get(name)]
            self._list(name, choices, detected[0] if detected else None)
        with self.quietly():
            for name in _TEXTS:
                self.inputs[name].value = _as_text(given.get(name, ""))

    def _list(self, name: str, choices: dict[str, Any], found: str | None) -> None:
        value = self._given.get(name)
        options = [(f"✓ {found}" if found and value is None else "detect", None), *choices.items()]
        if value not in (known for _, known in options):  # An answer can go beyond the list.
            options.append((_as_text(value), value))
        with self.quietly():
            self.inputs[name].options = options
            self.inputs[name].index = [known for _, known in options].index(value)


def _items(text: str) -> list[str]:
    """Parted by semicolons, or by commas where there is none and they are no decimal marks."""
    parts = text.split(";") if ";" in text else re.split(r",(?!\d\d?\b)", text)
    return [part.strip() for part in parts if part.strip()]


def _swaps(text: str) -> dict[str, Any]:
    swaps: dict[str, Any] = {}
    for item in _items(text):
        cell, _, meaning = (part.strip() for part in item.rpartition("="))
        if not (cell and meaning):
            raise ValueError(f"Write {item!r} as the cell, = and what it stands for: <1.0 = 0.5.")
        swaps[cell] = meaning
        with suppress(ValueError):
            swaps[cell] = typed_number(meaning)
    return swaps


def _by_column(swaps: Mapping[Any, Any]) -> dict[Any, Any]:
    """Those that came from an answer about one column, which the box cannot show."""
    return {column: own for column, own in swaps.items() if isinstance(own, Mapping)}


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        plain = (cell for cell in value if cell not in _by_column(value))
        return "; ".join(f"{cell} = {value[cell]}" for cell in plain)
    return "; ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
