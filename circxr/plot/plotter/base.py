"""What the groups of figures share: their data, and checks of common arguments."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

from circxr._optional import require
from circxr.analysis.study.layout import Data
from circxr.core.settings import is_number, whole_number
from circxr.plot import (
    curves,
)

Labels = Hashable | Sequence[Hashable] | None


class Figures:
    def __init__(self, data: Data) -> None:
        self._data = data

    def _source(self, needs_measurements: str = "") -> Data:
        require("matplotlib", "plot")
        if needs_measurements and "circxr_result" in self._data.attrs:
            raise ValueError(
                "This figure shows measurements, which a result does not hold. Call it on the "
                f"data: ds.cosinor.plot.{needs_measurements}."
            )
        return self._data


def checked_start(start: Any) -> float:
    if not (is_number(start) and math.isfinite(start)):
        raise ValueError(f"start must be a number, such as 12 for noon; got {start!r}.")
    return float(start)


def checked_columns(columns: int | None) -> int | None:
    return None if columns is None else whole_number("columns", columns, curves.MOST_PANELS)
