import numpy as np
import pytest

import circxr
from circxr.plot import canvas, inputs, style
from circxr.plot.subject_values import subject_values

pytest.importorskip("matplotlib")


def test_each_subject_has_a_dot_and_midnight_splits_nobody():
    ds = circxr.simulate(n_subjects=9, times=range(96), midline=9, amplitude=5, peak_time=4, rng=0)
    result = inputs.one_feature(ds.cosinor.rest_activity(), "values", "rest_activity")
    colors = style.cohort_colors(result["cohort"].values)
    titles, cycles = {"RA": "RA", "M10_onset": "onset"}, {"M10_onset": canvas.Cycle(24, "h")}
    axes = subject_values(result, titles, colors, cycles=cycles)
    plain, times = ({line.get_gid(): line.get_xdata() for line in ax.lines} for ax in axes)
    np.testing.assert_allclose(plain["subjects"], np.sort(result["subject_RA"].values[0]))
    np.testing.assert_allclose(plain["interval"], result["RA_ci"].values[0])
    assert np.ptp(result["subject_M10_onset"].values) > 18 > np.ptp(times["subjects"])
    assert times["interval"][0] < times["mean"][0] < times["interval"][1]
