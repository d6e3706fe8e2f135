"""The summary of ``free_run()``."""

import xarray as xr

from circxr.text.display import Summary


def summarise(result: xr.Dataset) -> Summary:
    raise NotImplementedError
