"""Calibration rows for ``free_run()``."""

from collections.abc import Callable, Iterable

from circxr.validation.calibration.measures import Case

SECTIONS: dict[str, Callable[[], Iterable[Case]]] = {}
