import numpy as np

import circxr
from circxr.plot.drawing import style
from circxr.plot.inputs.results import one_feature
from circxr.plot.subject_values import subject_values


def test_each_subject_has_a_dot_and_midnight_splits_nobody():
    ds = circxr.simulate(n_subjects=9, times=range(96), midline=9, amplitude=5, peak_time=4, rng=0)
    result = one_feature(ds.cosinor.rest_activity(), "values", "rest_activity")
    colors = style.cohort_colors(result["cohort"].values)
    axes = subject_values(result, {"RA": "RA", "M10_onset": "onset"}, colors, times=["M10_onset"])
    plain, times = ({line.get_gid(): line.get_xdata() for line in ax.lines} for ax in axes)
    np.testing.assert_allclose(plain["subjects"], np.sort(result["subject_RA"].values[0]))
    np.testing.assert_allclose(plain["interval"], result["RA_ci"].values[0])
    assert np.ptp(result["subject_M10_onset"].values) > 18 > np.ptp(times["subjects"])
    assert times["interval"][0] < times["mean"][0] < times["interval"][1]
