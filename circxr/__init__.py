"""Two-stage cosinor analysis of circadian rhythms, as the xarray accessor ``.cosinor``."""

__version__ = "0.2.0"

from circxr import accessor, datasets  # noqa: F401  (importing the accessor registers it)
from circxr.io.read import from_dataframe, read_table
from circxr.simulation.generate import simulate
from circxr.simulation.planning import power, sample_size

__all__ = ["datasets", "from_dataframe", "power", "read_table", "sample_size", "simulate"]
