"""Studies with many cohorts, and features that some of them lack."""

import numpy as np
import pytest
import xarray as xr

from circxr._advice import AdviceError


def test_a_column_of_sample_labels_is_refused_as_the_cohort():
    rows = np.arange(24_000)
    coords = {"time": ("subject", rows % 24), "tube": ("subject", rows)}
    data = xr.DataArray(np.cos(rows), coords, "subject", "y")
    with pytest.raises(AdviceError, match=r"'tube' has 24,000 different values.*at most 100"):
        data.cosinor.fit_sts(cohort="tube", pooling="complete")
