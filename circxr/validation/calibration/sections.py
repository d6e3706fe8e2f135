"""All the calibration tables, by the name that marks their place in the manual."""

from collections.abc import Callable, Iterator
from importlib import import_module

from circxr.validation.calibration.measures import Case

_MODULES = (
    *("options", "free_run", "waveform", "pooling", "factors"),
    *("families", "wearables", "false_alarms", "findings", "genes"),
)
SECTIONS: dict[str, Callable[[], Iterator[Case]]] = {
    name: section
    for module in _MODULES
    for name, section in import_module(f"{__package__}.{module}").SECTIONS.items()
}
WIDE = SECTIONS.keys() - {"detection", "period"}
"""Those with a row for each setting and a column for each quantity."""
