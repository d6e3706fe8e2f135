"""Two-stage cosinor analysis of circadian rhythms, as the xarray accessor ``.cosinor``."""

__version__ = "0.3.0"

import importlib
import typing

from circxr import accessor, datasets  # noqa: F401  (importing the accessor registers it)
from circxr.simulation.generate import simulate

__all__ = ["datasets", "from_dataframe", "power", "read_table", "sample_size", "simulate"]

if typing.TYPE_CHECKING:
    from circxr.io.read import from_dataframe, read_table
    from circxr.simulation.planning import power, sample_size
else:
    # These are a third of the import, so they load on first use.
    _LATE = {
        "from_dataframe": "circxr.io.read",
        "read_table": "circxr.io.read",
        "power": "circxr.simulation.planning",
        "sample_size": "circxr.simulation.planning",
    }

    def __getattr__(name: str) -> object:
        if name not in _LATE:
            raise AttributeError(f"module 'circxr' has no attribute {name!r}")
        return getattr(importlib.import_module(_LATE[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LATE})
