"""What the parts of the accessor share."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from circxr.analysis.layout import Selection, Study, resolve
from circxr.core.settings import Model

if TYPE_CHECKING:
    pass

Labels = Hashable | Sequence[Hashable] | None
Names = str | Sequence[str] | None


class Accessor:
    def __init__(self, data: Any) -> None:
        self._data = data

    def _prepare(self, selection: Selection, period: Any, **settings: Any) -> tuple[Study, Model]:
        study = resolve(self._data, selection)
        model = Model(period=study.clock.period(period), **settings)
        study.clock.check(model.period)
        return study, model
