import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

HOURS = np.arange(0, 144, 0.5)
PERIODS = np.array([21, 21.2, 27, 27.2])


@pytest.fixture(scope="module")
def clean():
    return 5 + 4 * 0.5 ** (HOURS / 90) * np.cos(2 * np.pi * (HOURS - 6) / PERIODS[:, None])


@pytest.fixture(scope="module")
def data(clean):
    values = clean + np.random.default_rng(0).normal(0, 0.2, clean.shape)
    values[3, 200:] = 0
    coords = {"time": HOURS, "cohort": ("subject", ["fast", "fast", "slow", "slow"])}
    return xr.DataArray(values, coords, ("subject", "time"), "y")


def test_the_actogram_joins_the_peaks(data, drawn):
    ax = data.cosinor.plot.actogram(fit=data.cosinor.free_run(), subjects=0)
    x, y = np.hstack([line.get_data() for line in drawn(ax, "peaks")])
    on_rows = np.isfinite(x) & (y == np.round(y))
    cycles = (x[on_rows] + 24 * (y[on_rows] - 1) - 6) / 21
    assert on_rows.sum() > 10
    assert_allclose(cycles, np.round(cycles), atol=0.01)
    with pytest.raises(ValueError, match="result of free_run"):
        data.cosinor.plot.actogram(fit=data.cosinor.fit_rts())


def test_a_spike_does_not_flatten_the_actogram(data, drawn):
    ax = data.where(data.time != 50, 500).cosinor.plot.actogram(subjects=0)
    first = drawn(ax, "bars")[0].get_data()
    assert np.mean(first.baseline - first.values) > 0.4
    assert "are cut" in ax.get_legend().get_texts()[0].get_text()


def test_traces_show_the_curve_and_the_cut(data, clean, drawn):
    axes = data.cosinor.plot.traces()
    x, y = drawn(axes[0], "curve")[0].get_data()
    assert_allclose(y, np.interp(x, HOURS, clean[0]), atol=0.3)
    assert [len(drawn(ax, "cut")) for ax in axes] == [0, 0, 0, 1]


def test_periodograms_and_dots_are_at_the_periods(data, drawn):
    for ax, period in zip(data.cosinor.plot.periodograms(), (21.1, 27.1), strict=True):
        x, y = drawn(ax, "mean")[0].get_data()
        assert_allclose(x[y.argmax()], period, atol=0.4)
    for source in (data, data.cosinor.free_run()):
        dots = [line.get_xdata() for line in drawn(source.cosinor.plot.free_periods(), "subjects")]
        assert_allclose(np.ravel(dots), PERIODS, atol=0.1)
