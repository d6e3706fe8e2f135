"""Two-stage cosinor analysis of circadian rhythms, as the xarray accessor ``.cosinor``."""

__version__ = "0.1.0"
