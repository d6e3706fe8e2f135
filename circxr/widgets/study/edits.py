"""What the user changes about the data themselves, and the code that does the same."""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from circxr.analysis.study.layout import EXCLUDED
from circxr.widgets.study.catalogue import Catalogue, Entry


@dataclass(frozen=True)
class Edits:
    """Empty text keeps what the data say."""

    excluded: tuple[tuple[Entry, str], ...] = ()
    """Each series that is left out, with the user's reason."""
    long_name: str = ""
    units: str = ""
    time_scale: str = ""
    beside: tuple[str, ...] = ()
    """Measured variables that become coordinates, to serve as covariates or as the exposure."""

    @property
    def left_out(self) -> dict[Entry, str]:
        return dict(self.excluded)

    def record(self, catalogue: Catalogue, var: Hashable) -> dict[str, str]:
        """Everyone who was removed, here or before, as results and reports state it."""
        reasons = catalogue.removed_before(var)
        for (cohort, subject), reason in self.excluded:
            words = f"by hand from {cohort}" if catalogue.outlines[var].grouped else "by hand"
            words += f" ({reason})" if reason else ""
            earlier = reasons.get(str(subject))
            reasons[str(subject)] = f"{earlier}; {words}" if earlier else words
        return reasons

    def apply(
        self, catalogue: Catalogue, var: Hashable, array: xr.DataArray, name: str = "chosen"
    ) -> tuple[xr.DataArray, list[str]]:
        """The edited ``array``, and lines of Python that edit the variable ``name`` likewise."""
        lines, selection = [], catalogue.selection
        array = array.assign_coords(
            {other: catalogue.data[other].variable for other in self.beside}
        )
        for (cohort, subject), _ in self.excluded:
            labels = catalogue.labels_of(cohort)
            keep, tests = _all_but(array, labels | {selection.subject or "subject": subject}, name)
            array = array.where(keep)
            lines.append(f"{name} = {name}.where({tests})  # excluded")
        record = self.record(catalogue, var)
        attrs = {"long_name": self.long_name, "units": self.units}
        attrs[EXCLUDED] = json.dumps(record) if record else ""
        if attrs := {key: text for key, text in attrs.items() if text}:
            array = array.assign_attrs(attrs)
            lines.append(f"{name} = {name}.assign_attrs({attrs!r})")
        if scale := self.time_scale:
            time = selection.time or "time"
            array = array.assign_coords({time: array[time].assign_attrs(time_scale=scale)})
            scaled = f"{name}[{time!r}].assign_attrs(time_scale={scale!r})"
            lines.append(f"{name} = {name}.assign_coords({{{time!r}: {scaled}}})")
        return array, lines


def _all_but(array: xr.DataArray, labels: dict[str, Any], name: str) -> tuple[xr.DataArray, str]:
    """Where some coordinate differs from its label, as an array and as code."""
    keep, tests = xr.DataArray(False), []
    for coord, label in labels.items():
        values, code = array[coord], f"{name}[{coord!r}]"
        if label not in values.values.tolist():  # Results show bytes and dates as text.
            values, code = values.astype(str), f"{code}.astype(str)"
        keep = keep | (values != label)
        tests.append(f"({code} != {label!r})")
    return keep, " | ".join(tests)
