"""The numbers that go with a figure's file."""

import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

import circxr
from circxr.plot.drawing.canvas import numbers_of


def numbers(axes):
    return numbers_of(np.ravel(axes)[0].figure)


def test_windows_have_each_subject_and_the_intervals(study):
    result = study.cosinor.windows({"day": (0, 12), "night": (12, 24)})
    table = numbers(result.cosinor.plot.windows()).query("cohort == 'night'")
    own = result.sel(cohort="night", window="day")
    assert_allclose(table["subject_mean in day"], own.subject_window_mean.dropna("subject"))
    assert_allclose(table["mean in day_ci_upper"], own.window_mean_ci[1])


def test_days_and_actograms_have_a_row_for_each_time():
    data = circxr.simulate(n_subjects=4, times=range(72), rng=0)
    days = data.cosinor.by_cycle().cosinor.fit_rts()
    assert_allclose(numbers(days.cosinor.plot.cycles())["amplitude"], days.amplitude.squeeze())
    assert_allclose(
        numbers(data.cosinor.plot.actogram()).T, [data.time, data.value.mean("subject")]
    )


def test_a_rose_has_the_shares_of_the_events():
    times = {"time": ("subject", [1.0, 1, 1, 7])}
    table = numbers(xr.DataArray(np.ones(4), times, "subject").cosinor.plot.rose())
    assert_allclose(table.set_index("time").loc[[1, 7]].squeeze(), [0.75, 0.25])


def test_classes_name_the_cohort_that_has_the_rhythm():
    data = circxr.simulate(n_subjects=6, amplitude={"a": 0, "b": 3}, n_trials=3, rng=0).compute()
    ax = data.cosinor.findings().cosinor.plot.classes()
    assert (ax.get_yticklabels()[0].get_text(), ax.patches[0].get_width()) == ("only in b", 3)
    assert numbers(ax)["gained"].item() == 3
