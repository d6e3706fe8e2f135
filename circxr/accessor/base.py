"""What the parts of the accessor share."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, Literal

from circxr.analysis.results.labelling import as_made
from circxr.analysis.study import likelihood
from circxr.analysis.study.layout import Selection, Study, resolve
from circxr.core.settings import Model

Labels = Hashable | Sequence[Hashable] | None
Names = str | Sequence[str] | None
Cluster = str | Literal[False] | None


class Accessor:
    def __init__(self, data: Any) -> None:
        self._given = data

    @property
    def _data(self) -> Any:
        """Measurements as they are; a result with the attrs and the order of what it now holds."""
        return as_made(self._given)

    def _prepare(self, selection: Selection, period: Any, **settings: Any) -> tuple[Study, Model]:
        study = resolve(self._data, selection)
        model = Model(period=study.clock.period(period), **settings)
        study.clock.check(model.period)
        study = likelihood.with_exposure(study, self._data, selection.exposure, model)
        return study, likelihood.settled(study, model)
