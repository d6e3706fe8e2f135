"""What is drawn is what the API computes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.path import Path
from numpy.testing import assert_allclose
from scipy import stats

import circxr
from circxr.plot.clock import region


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def test_curves_bands_subjects_and_data(study, drawn):
    axes = study.cosinor.plot.curves(K=2, start=12)
    fits = {"STS": study.cosinor.fit_sts(K=2), "RTS": study.cosinor.fit_rts(K=2)}
    for ax, cohort in zip(axes, study.cohort.values, strict=True):
        for (name, fit), band in zip(fits.items(), drawn(ax, "band"), strict=True):
            x, y = drawn(ax, f"{cohort}, {name}")[0].get_data()
            assert_allclose(y, fit.cosinor.predict(x).sel(cohort=cohort))
            edges = fit.cosinor.confidence_band(x).sel(cohort=cohort).values
            assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(edges))
        own = fits["RTS"].cosinor.predict(x, level="subject").sel(cohort=cohort).dropna("subject")
        assert_allclose(np.array(drawn(ax, "subjects")[0].get_segments())[..., 1], own)
        rows = study.value.sel(cohort=cohort).to_series().dropna()
        x, y = drawn(ax, "data")[0].get_data()
        assert_allclose(y, rows)
        assert_allclose(x, (rows.index.get_level_values("time") - 12) % 24 + 12)
        assert ticks(ax)[0] == "12:00"
        assert "00:00" in ticks(ax)
    assert axes[0].get_ylabel() == "level (nM)"


def test_dense_data_are_binned(drawn):
    data = circxr.simulate(n_subjects=4, times=np.arange(28_800) / 600, rng=0)
    ax = data.cosinor.plot.curves()
    expected = data.value.values.reshape(4, 2, 144, 100).mean(axis=(1, 3))
    assert_allclose(drawn(ax, "data")[0].get_ydata(), expected.ravel())
    assert "10-min means" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_large_cohort_says_how_many_subjects_are_drawn(drawn):
    ax = circxr.simulate(n_subjects=1000, n_samples=48, rng=0).cosinor.plot.curves()
    assert "200 of 1,000 subjects" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert drawn(ax, "data")[0].get_rasterized()


def test_datetimes_fall_on_the_fits_clock(drawn):
    data = circxr.simulate(n_subjects=4, noise_sd=0.01, peak_time=6, rng=0)
    data["time"] = pd.Timestamp("2024-03-01") + pd.to_timedelta(data.time.values, "h")
    for origin, peak, label in ((None, 6, "clock time"), ("2024-03-01 04:00", 2, "after 04:00")):
        ax = data.cosinor.plot.curves(fit=data.cosinor.fit_rts(origin=origin))
        for name in ("data", "all, RTS"):
            x, y = drawn(ax, name)[0].get_data()
            assert x[y.argmax()] == pytest.approx(peak)
        assert label in ax.get_xlabel()


def test_other_periods_are_not_written_as_clock_times(study):
    ax = study.cosinor.plot.curves(period=12)[0]
    assert ax.get_xlabel() == "time in a cycle of 12 (h)"
    assert (ticks(ax)[0], ticks(ax)[-1]) == ("0", "12")


@pytest.mark.parametrize("k", [1, 2])
def test_the_clock_points_at_the_peak_time(study, drawn, k):
    fit = study.cosinor.fit_rts(K=2)
    ax, own = fit.cosinor.plot.clock(harmonic=k), fit.sel(cohort="control", harmonic=k)
    ax.figure.canvas.draw()

    def hours(line):
        """As read off the picture: clockwise from the top."""
        x, y = (ax.transData.transform(line.get_xydata()) - ax.transData.transform((0, 0))).T
        return np.arctan2(x, y) % (2 * np.pi) * 24 / k / (2 * np.pi)

    hand, dots = drawn(ax, "control, RTS")[0], drawn(ax, "subjects")[0]
    assert_allclose([hours(hand)[1], hand.get_ydata()[1]], [own.peak_time, own.amplitude])
    assert_allclose(hours(dots), own.subject_peak_time)
    assert_allclose(dots.get_ydata(), own.subject_amplitude)
    assert ticks(ax)[2] == ("06:00" if k == 1 else "03:00")


def test_the_classical_region_is_hotellings_ellipse(study):
    fit = study.cosinor.fit_sts(variance="between")
    own = fit.sel(cohort="control", harmonic=1)
    z = (own.subject_amplitude * np.exp(-1j * own.subject_phase)).dropna("subject").values
    theta, r = region(fit, 0, 1)
    edge, n = r * np.exp(1j * theta) - z.mean(), len(z)
    offsets = np.array([edge.real, edge.imag])
    t2 = n * (offsets * np.linalg.solve(np.cov(z.real, z.imag), offsets)).sum(axis=0)
    assert_allclose(t2, 2 * (n - 1) / (n - 2) * stats.f.ppf(0.95, 2, n - 2))


def test_the_rts_region_covers_the_truth():
    n = 400
    data = circxr.simulate(
        n_subjects=30, amplitude_sd=0.2, kappa=4, noise_sd=0.1, phase=3, n_trials=n, rng=0
    )
    fit = data.cosinor.fit_rts(variance="between").compute().expand_dims(cohort=["all"])
    outlines = (region(fit.isel(trial=i), 0, 1) for i in range(n))
    inside = [
        Path(np.column_stack([r * np.cos(theta), r * np.sin(theta)])).contains_point(
            (np.cos(-3), np.sin(-3))
        )
        for theta, r in outlines
    ]
    assert np.mean(inside) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / n))


def test_forest_intervals_also_across_midnight(study, drawn):
    axes = study.cosinor.plot.forest(method="rts")
    fit, changes = study.cosinor.fit_rts().squeeze(), study.cosinor.differences().squeeze()
    lower, upper = fit.peak_time_ci.sel(cohort="night").values
    assert lower > upper
    for column, name in enumerate(("midline", "amplitude", "peak_time")):
        bounds = np.array([line.get_xdata() for line in drawn(axes[0, column], "interval")])
        points = [drawn(axes[0, column], f"{c}, RTS")[0].get_xdata()[0] for c in fit.cohort.values]
        assert ((bounds[:, 0] < points) & (points < bounds[:, 1])).all()
        assert_allclose(bounds % 24, fit[f"{name}_ci"], atol=1e-6)
        assert_allclose(np.mod(points, 24), fit[name])
        bounds = [line.get_xdata() for line in drawn(axes[1, column], "interval")]
        assert_allclose(bounds, changes[f"{name}_difference_ci"])
    for at, label in zip(axes[0, 2].get_xticks(), ticks(axes[0, 2]), strict=True):
        assert int(label[:2]) % 24 == at % 24


def test_an_unknown_peak_time_spans_the_cycle(drawn):
    fit = circxr.simulate(amplitude=0, rng=1).cosinor.fit_sts(variance="between")
    assert_allclose(fit.peak_time_ci.squeeze(), [0, 24])
    assert np.ptp(drawn(fit.cosinor.plot.forest()[2], "interval")[0].get_xdata()) == pytest.approx(
        24
    )


def test_subject_grid_shows_own_curves_and_reasons(study, drawn):
    first, second = study.subject.values[:2]
    data = study.where((study.subject != second) | (study.time < 5))
    axes = data.cosinor.plot.subjects(K=2, subjects=[first, second])
    x, y = drawn(axes[0], "subject")[0].get_data()
    own = data.cosinor.fit_rts(K=2).cosinor.predict(x, level="subject")
    assert_allclose(y, own.sel(cohort="control", subject=first))
    assert "too few samples" in axes[1].texts[0].get_text()


def test_residuals(study, drawn):
    fit = study.cosinor.fit_rts(cohorts=["night"])
    against, qq, lagged = study.cosinor.plot.residuals(fit=fit)
    left = study.sel(cohort=["night"]).cosinor.residuals(fit).squeeze()
    assert_allclose(drawn(against, "data")[0].get_ydata(), left.to_series().dropna())
    scaled = (left / np.sqrt((left**2).mean("time"))).to_series().dropna()
    assert_allclose(drawn(qq, "quantiles")[0].get_ydata(), np.sort(scaled))
    assert_allclose(drawn(lagged, "night")[0].get_ydata()[0], fit.residual_autocorrelation)


@pytest.mark.parametrize("how", [{}, {"hypothesis": "equal_rhythms", "pairwise": True}])
def test_null_holds_every_resample(study, drawn, how):
    test = study.cosinor.test(**how, n_resamples=99, keep_null=True, rng=0)
    for i, ax in enumerate(test.cosinor.plot.null()):
        assert drawn(ax, "null")[0].get_data().values.sum() == 99
        assert drawn(ax, "observed")[0].get_xdata()[0] == test.statistic[i]
        assert ax.artists[0].get_texts()[0].get_text() == f"RTS: p = {test.pvalue[i]:.3f}"


@pytest.mark.filterwarnings("ignore:The records are too short to show a period")
def test_order_and_periods(study, drawn):
    order = study.cosinor.select_order(n_resamples=99, rng=0)
    line = drawn(order.cosinor.plot.order(), "night, RTS")[0]
    assert_allclose(line.get_ydata(), order.pvalue.sel(cohort="night", estimator="rts"))
    scan = study.cosinor.scan_period(n_resamples=19, rng=0)
    ax = scan.cosinor.plot.periods()
    assert_allclose(drawn(ax, "night")[0].get_ydata(), 100 * scan.variance_explained[1])
    assert_allclose([dot.get_xdata()[0] for dot in drawn(ax, "best")], scan.best_period)


def test_a_scan_shows_its_interval_or_why_it_has_none(drawn):
    def scanned(hours, **options):
        data = circxr.simulate(n_subjects=6, times=np.arange(hours), rng=0)
        scan = data.cosinor.scan_period(n_resamples=19, rng=0, **options)
        ax = scan.cosinor.plot.periods()
        return scan, ax, ax.get_legend().get_texts()[0].get_text().replace("\n", " ")

    scan, ax, words = scanned(120)
    (span,) = drawn(ax, "interval")
    x = span.get_patch_transform().transform(span.get_path().vertices)[:, 0]
    assert_allclose([x.min(), x.max()], scan.best_period_ci)
    assert f"{x.min():.2f} to {x.max():.2f}" in words
    with pytest.warns(UserWarning, match="too short"):
        assert scanned(22)[2] == "all subjects: the records are too short to show a period"
    with pytest.warns(UserWarning, match="edge"):
        assert "at the edge" in scanned(120, min_period=25)[2]


def test_actogram_repeats_each_day_beside_the_one_before(drawn):
    hours = np.arange(72.0)
    active = np.isin(hours, [5, 24 + 7, 48 + 9])
    data = xr.DataArray([active, active], {"subject": ["a", "b"], "time": hours})
    bars = [bar.get_data() for bar in drawn(data.cosinor.plot.actogram(subjects="a"), "bars")]
    starts = [bar.edges[:-1][bar.values < bar.baseline].tolist() for bar in bars]
    assert starts == [[5, 31], [7, 33], [9]]


def test_rounded_times_leave_no_bin_of_the_actogram_empty(drawn):
    data = xr.DataArray(np.arange(288.0), {"time": np.round(np.arange(288) / 6, 2)})
    assert (
        np.diff(drawn(data.cosinor.plot.actogram(bins=144), "bars")[0].get_data().values[:200]) < 0
    ).all()


def test_an_actogram_in_zeitgeber_time_has_bars_for_darkness(drawn):
    data = circxr.simulate(n_subjects=2, times=np.arange(48.0), rng=0)
    assert not drawn(data.cosinor.plot.actogram(), "dark")
    data.time.attrs["time_scale"] = "ZT"
    assert [bar.get_x() for bar in drawn(data.cosinor.plot.actogram(), "dark")] == [12, 36]


def test_actogram_says_where_few_subjects_remain(drawn):
    data = circxr.simulate(n_subjects=11, times=np.arange(96.0), rng=0).value
    data[1:, 48:] = np.nan
    data[0, 60] = 100
    ax = data.cosinor.plot.actogram()
    assert ax.get_title("left") == "all subjects (mean of 1 to 11)"
    assert [t.get_text() for t in drawn(ax, "count")] == ["n = 11", "n = 1"]
    assert all(
        (bar.get_data().values == bar.get_data().baseline).all() for bar in drawn(ax, "bars")[2:]
    )
    assert len(drawn(ax, "few")) == 3
    assert (
        f"to {data[:, :48].mean('subject').max():.4g}" in ax.get_legend().get_texts()[0].get_text()
    )


@pytest.mark.parametrize(("step", "words"), [(1, "hourly"), (0.5, "30-min"), (2, "2-h")])
def test_folded_data_are_named_by_their_own_interval(step, words):
    ax = circxr.simulate(n_subjects=20, times=np.arange(336) * step, rng=0).cosinor.plot.curves()
    assert f"{words} means" in [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("scale", "label", "six", "peak"),
    [
        ("clock", "clock time", "06:00", "angle: peak time\n"),
        ("ZT", "zeitgeber time (h)", "ZT6", "peak time (ZT)"),
        ("CT", "circadian time (h)", "CT6", "peak time (CT)"),
        ("wake time", "h after wake time", "6", "peak time (h after wake time)"),
        ("", "time (h)", "06:00", "peak time (h)"),
    ],
)
def test_the_time_scale_is_on_axes_and_dials(scale, label, six, peak):
    data = circxr.simulate(rng=0)
    data.time.attrs["time_scale"] = scale
    plot = data.cosinor.fit_rts().cosinor.plot
    curves, dial = plot.curves(), plot.clock()
    assert curves.get_xlabel() == plot.forest()[2].get_xlabel() == label
    assert data.cosinor.plot.actogram().get_xlabel().startswith(label)
    assert ticks(curves)[2] == ticks(dial)[2] == six
    assert peak in dial.get_xlabel()


def test_a_crowd_does_not_bury_the_estimate(drawn):
    data = circxr.simulate(n_subjects=300, kappa=2, rng=0)
    data.value[0] *= 50
    fit = data.cosinor.fit_sts()
    ax = fit.cosinor.plot.clock()
    assert ax.get_ylim()[1] < 4 * fit.subject_amplitude.median()
    assert (
        len(drawn(ax, "beyond")[0].get_xdata()) == (fit.subject_amplitude > ax.get_ylim()[1]).sum()
    )
    assert drawn(ax, "region")[0].get_zorder() > drawn(ax, "subjects")[0].get_zorder()


def test_a_higher_harmonic_says_that_it_recurs(study):
    fit = study.cosinor.fit_rts(K=2)
    assert "every 12 h" in fit.cosinor.plot.forest(harmonic=2)[2].get_xlabel()
    assert "every 12 h" in fit.cosinor.plot.clock(harmonic=2).get_xlabel().replace("\n", " ")


@pytest.mark.parametrize("spread", [1.01, 30, 1e3, 1e8])
def test_the_null_has_several_ticks(spread):
    test = circxr.simulate(rng=0).cosinor.test(n_resamples=99, keep_null=True, rng=0)
    test["null_statistic"][:] = np.geomspace(3, 3 * spread, 99)
    test["statistic"][...] = 3
    ax = test.cosinor.plot.null()
    low, high = ax.get_xlim()
    assert 3 <= sum(low <= tick <= high for tick in ax.get_xticks()) <= 8


def test_residuals_leave_out_a_fitted_drift(drawn):
    hours = np.arange(72.0)
    data = circxr.simulate(n_subjects=3, times=hours, rng=0).value + hours
    ax = data.cosinor.plot.residuals(fit=data.cosinor.fit_rts(trend=1))[0]
    design = np.c_[np.ones(72), hours, np.sin(hours * np.pi / 12), np.cos(hours * np.pi / 12)]
    expected = data.values.T - design @ np.linalg.lstsq(design, data.values.T, rcond=None)[0]
    assert_allclose(drawn(ax, "data")[0].get_ydata(), expected.T.ravel(), atol=1e-8)
