"""``.cosinor`` on Dataset and DataArray. It keeps no state: it resolves arguments and delegates."""

import xarray as xr

from circxr.accessor.answering import Answering
from circxr.accessor.counting import Counting
from circxr.accessor.fitting import Fitting
from circxr.accessor.free_running import FreeRunning
from circxr.accessor.inspecting import Inspecting
from circxr.accessor.reporting import Reporting
from circxr.accessor.results import OnResults
from circxr.accessor.searching import Searching
from circxr.accessor.shapes import Shapes
from circxr.accessor.showing import Showing


@xr.register_dataset_accessor("cosinor")
@xr.register_dataarray_accessor("cosinor")
class CosinorAccessor(
    Answering,
    Reporting,
    Fitting,
    Searching,
    FreeRunning,
    Shapes,
    Counting,
    Inspecting,
    Showing,
    OnResults,
):
    """Two-stage cosinor analysis.

    Start with `findings` for the answers, and `report` for a page to hand on.

    On measurements: `fit_sts`, `fit_rts`, `test`, `differences`, `select_order`, `scan_period`,
    `residuals`, `check`, `keep_worn`, `by_cycle`, `rest_activity` and `explore`. On results:
    `predict`, `confidence_band`, `acrophase`, `fdr`, `to_frame` and `write`. On both: `summary`
    and `plot`.
    """
