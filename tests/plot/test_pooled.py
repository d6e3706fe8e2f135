"""Figures of one series, of one sample a subject, and of sparse subjects."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import circxr


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def animals(n=240):
    hours = np.arange(n) % 6 * 4.0
    values = 5 + 2 * np.cos((hours - 8) * np.pi / 12) + np.random.default_rng(0).normal(size=n)
    return xr.DataArray(values, {"subject": range(n), "time": ("subject", hours)}, "subject", "x")


def series():
    return circxr.simulate(n_subjects=2, times=np.arange(72.0), rng=0).value[0].drop_vars("subject")


def sparse():
    return circxr.simulate(n_subjects=30, amplitude=2, kappa=4, missing=0.7, rng=0).value


@pytest.mark.parametrize("name", ["curves", "clock", "forest", "subjects", "residuals", "actogram"])
@pytest.mark.parametrize(
    ("make", "pooling"), [(lambda: animals(12), None), (series, None), (sparse, "partial")]
)
def test_every_figure_of_one_feature_is_drawn(name, make, pooling):
    options = {} if name == "actogram" else {"pooling": pooling}
    data = make().isel(subject=slice(12), missing_dims="ignore")
    ax = np.ravel(getattr(data.cosinor.plot, name)(**options))[0]
    assert ax.has_data()


def test_one_sample_a_subject_is_points_under_the_least_squares_curve(drawn):
    data = animals()
    ax = data.cosinor.plot.curves()
    assert_allclose(drawn(ax, "data")[0].get_ydata(), data)
    assert legend(ax) == ["single cosinor", "95% band", "data"]

    def design(hours):
        return np.c_[np.ones(len(hours)), np.sin(hours * np.pi / 12), np.cos(hours * np.pi / 12)]

    x, y = drawn(ax, "all, STS")[0].get_data()
    assert_allclose(
        y, design(x) @ np.linalg.lstsq(design(data.time.values), data.values, rcond=None)[0]
    )
    assert not drawn(data.cosinor.plot.clock(), "subjects")
    _, qq = data.cosinor.plot.residuals()
    assert drawn(qq, "quantiles")[0].get_ydata().max() > 2
    with pytest.raises(ValueError, match="Leave out method"):
        data.cosinor.plot.curves(method="rts")


def test_the_heatmap_of_one_sample_a_subject_keeps_the_rhythm():
    ax = xr.concat([animals(), -animals()], "gene").cosinor.plot.heatmap()
    assert np.argmax(ax.collections[0].get_array(), axis=1).tolist() == [2, 5]


def test_partial_pooling_draws_everyone(drawn):
    data = sparse()
    ax = data.cosinor.plot.curves(pooling="partial")
    x, y = drawn(ax, "all, RTS")[0].get_data()
    assert_allclose(y, data.cosinor.fit_rts(pooling="partial").cosinor.predict(x))
    assert len(drawn(ax, "data")[0].get_xdata()) == data.count()
    assert "RTS, partial pooling" in legend(ax)


def test_the_band_of_an_autocorrelated_series_carries_a_caution():
    wander = np.random.default_rng(0).normal(size=72).cumsum()
    assert "95% band" in legend(series().cosinor.plot.curves())
    assert any("too narrow" in words for words in legend((series() + wander).cosinor.plot.curves()))


def test_one_series_in_each_cohort_is_compared():
    data = circxr.simulate(n_subjects={"a": 2, "b": 2}, rng=0).isel(subject=[0, 2])
    axes = data.cosinor.plot.forest()
    assert axes.shape == (2, 3)
    assert legend(axes[0, 0])[0].startswith("single cosinor")
