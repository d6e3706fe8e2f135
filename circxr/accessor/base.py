"""What the parts of the accessor share."""

from typing import Any

from circxr._arguments import Arguments, picked
from circxr.analysis.results.labelling import as_made
from circxr.analysis.study import likelihood
from circxr.analysis.study.layout import Selection, Study, resolve
from circxr.core.settings import Model


class Accessor:
    def __init__(self, data: Any) -> None:
        self._given = data

    @property
    def _data(self) -> Any:
        """Measurements as they are; a result with the attrs and the order of what it now holds."""
        return as_made(self._given)

    def _study(self, arguments: Arguments) -> Study:
        return resolve(self._data, picked(Selection, arguments))

    def _study_and_model(self, arguments: Arguments, **fixed: Any) -> tuple[Study, Model]:
        study = self._study(arguments)
        period = study.clock.period(arguments["period"])
        model = picked(Model, {**arguments, "period": period, **fixed})
        study.clock.check(model.period)
        study = likelihood.with_exposure(study, self._data, arguments.get("exposure"), model)
        return study, likelihood.settled(study, model)
