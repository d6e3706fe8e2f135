"""``.cosinor`` on Dataset and DataArray. It keeps no state: it resolves arguments and delegates.

A call imports whatever a plain fit does not need, so that ``import circxr`` stays quick.
"""

import xarray as xr

from circxr.accessor.answering import Answering
from circxr.accessor.describing import Describing
from circxr.accessor.fitting import Fitting
from circxr.accessor.preparing import Preparing
from circxr.accessor.results import OnResults


@xr.register_dataset_accessor("cosinor")
@xr.register_dataarray_accessor("cosinor")
class CosinorAccessor(Answering, Fitting, Describing, Preparing, OnResults):
    """Two-stage cosinor analysis.

    Start with `findings` for the answers, and `report` for a page to hand on.

    On measurements: `fit_sts`, `fit_rts`, `test`, `differences`, `select_order` and `scan_period`
    for cosinors; `waveform`, `windows`, `free_run`, `rest_activity` and `events` for other
    measures; `check`, `keep_worn`, `by_cycle`, `normalize` and `event_counts` to prepare the data;
    `residuals` and `explore`. On results: `predict`, `confidence_band`, `acrophase`, `fdr`,
    `to_frame` and `write`. On both: `summary` and `plot`.
    """
