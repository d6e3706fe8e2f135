"""The numbers and the form of the figures for a paper, against plain xarray and SciPy."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose
from scipy import stats

import circxr
from circxr.plot.drawing import journal


def measured(values, times, scale="ZT"):
    """From (subject, time); times may differ by subject."""
    times = np.asarray(times, float)
    dims = ("subject", "time" if times.ndim == 1 else "sample")
    time = (dims[-times.ndim :], times, {"units": "h", "time_scale": scale})
    return xr.Dataset({"y": (dims, values)}, {"time": time})


def wave(times, n, seed=0):
    rng = np.random.default_rng(seed)
    noise = rng.normal(0, 0.3, (n, np.shape(times)[-1])) + rng.normal(size=(n, 1))
    return 8 + 2 * np.cos(2 * np.pi * (np.asarray(times) - 15) / 24) + noise


def points(ax, cohort=0):
    """Times, means, and the lower and upper ends of the bars."""
    markers, _, (bars,) = ax.containers[cohort]
    ends = [s[:, 1] if len(s) else [np.nan] * 2 for s in bars.get_segments()]
    return *np.array(markers.get_data(), float), *np.transpose(ends)


def note(ax):
    return ax.figure.get_supxlabel().replace("\n", " ")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def spans(ax, drawn):
    return [(box.get_x(), box.get_x() + box.get_width()) for box in drawn(ax, "dark")]


@pytest.fixture(scope="module")
def days():
    """Five subjects, every 4 hours for three days."""
    times = np.arange(0, 72, 4)
    return measured(wave(times, 5), times)


@pytest.fixture(scope="module")
def fit(days):
    return days.cosinor.fit_rts()


@pytest.mark.parametrize(
    ("error", "factor"), [("sem", 1), ("sd", 5**0.5), ("ci", stats.t.ppf(0.975, 4))]
)
def test_repeated_days_do_not_inflate_n(days, fit, error, factor):
    each = days.y.values.reshape(5, 3, 6).mean(axis=1)
    ax = days.cosinor.plot.means(fit=fit, error=error)
    times, means, lower, upper = points(ax)
    assert_allclose(times, np.arange(0, 24, 4))
    assert_allclose(means, each.mean(axis=0))
    assert_allclose([means - lower, upper - means], [factor * stats.sem(each)] * 2)
    assert legend(ax) == ["n = 5"]
    assert error.upper() in note(ax)
    assert "bins" not in note(ax)


def test_the_line_is_that_of_the_findings_and_colours_survive_a_choice(study, drawn):
    ax = study.cosinor.plot.means()
    lines = drawn(ax, "curve")
    expected = study.cosinor.findings().waveform.sel(cycle_time=slice(0, 23))
    curves = [np.interp(expected.cycle_time, *line.get_data()) for line in lines]
    assert_allclose(curves, expected, atol=0.005)
    assert {line.get_linestyle() for line in lines} == {"-"}
    assert_allclose(points(ax, 1)[1], study.value.sel(cohort="night").mean("subject"))
    assert len({bars[0].get_marker() for bars in ax.containers}) == 3
    (alone,) = drawn(study.cosinor.plot.means(cohorts="night"), "curve")
    assert alone.get_color() == lines[1].get_color()


def test_a_waveform_takes_the_place_of_the_cosinor(days, fit, drawn):
    shaped = fit.assign(waveform=("cycle_time", [1.0, 1, 5, 1]))
    ax = days.cosinor.plot.means(fit=shaped.assign_coords(cycle_time=[0.0, 6, 12, 18]))
    times, values = drawn(ax, "curve")[0].get_data()
    assert_allclose(values, np.maximum(5 - np.abs(times - 12) * 4 / 6, 1))
    assert "waveform" in note(ax)


def test_a_gap_in_a_waveform_stays_a_gap(days, fit, drawn):
    shaped = fit.assign(waveform=("cycle_time", [1.0, 1, 1, np.nan]))
    ax = days.cosinor.plot.means(fit=shaped.assign_coords(cycle_time=[0.0, 6, 12, 18]))
    times, values = drawn(ax, "curve")[0].get_data()
    assert_allclose(values[times < 12], 1)
    assert np.isnan(values[(times > 12.05) & (times < 24)]).all()


@pytest.mark.parametrize("without", [[], ["waveform"]])
def test_a_12_hour_rhythm_is_not_drawn_flat(drawn, without):
    times = np.arange(0, 24, 2)
    noise = np.random.default_rng(0).normal(0, 0.3, (8, 12))
    data = measured(3 * np.cos(2 * np.pi * (times - 2) / 12) + noise, times)
    ax = data.cosinor.plot.means(fit=data.cosinor.findings().drop_vars(without, errors="ignore"))
    x, y = drawn(ax, "curve")[0].get_data()
    assert_allclose(y, 3 * np.cos(2 * np.pi * (x - 2) / 12), atol=0.5)
    assert "no evidence" not in note(ax)


def test_mistimed_samples_are_binned_about_their_schedule_and_it_says_so():
    times = np.arange(0, 24, 4) + np.random.default_rng(1).uniform(-0.4, 0.4, (9, 6))
    data = measured(wave(times, 9), times)
    ax = data.cosinor.plot.means(start=-2)
    assert_allclose(points(ax)[:2], [times.mean(axis=0), data.y.mean("subject")])
    assert "in bins of 1 h" in note(ax)
    assert len(points(data.cosinor.plot.means(bins=3))[0]) == 3


def test_the_curve_is_dotted_across_a_night_without_samples(drawn):
    times = np.arange(8, 21, 2)
    ax = measured(wave(times, 6), times).cosinor.plot.means()
    x, y = drawn(ax, "curve")[0].get_data()
    assert_allclose(x[np.isfinite(y)][[0, -1]], [8, 20], atol=0.11)
    assert (np.isnan(y) == np.isfinite(drawn(ax, "unsampled")[0].get_ydata())).all()
    assert "Dotted: no samples" in note(ax)


def test_one_series_counts_its_cycles():
    times = np.arange(4 * 144) / 6
    data = measured(wave(times, 1), times).isel(subject=0)
    ax = data.cosinor.plot.means()
    hourly = data.y.values.reshape(4, 24, 6).mean(axis=2)
    _, means, lower, _ = points(ax)
    assert_allclose([means, means - lower], [hourly.mean(axis=0), stats.sem(hourly)])
    assert "across cycles" in note(ax)


def test_one_sample_an_animal():
    times = np.repeat(np.arange(2, 24, 4), 3)
    values = wave(times, 1)[0]
    data = measured(values[:, None], times[:, None])
    ax = data.cosinor.plot.means()
    assert_allclose(points(ax)[3] - points(ax)[1], stats.sem(values.reshape(6, 3), axis=1))
    assert legend(ax) == ["n = 3 at each time"]
    with pytest.raises(ValueError, match="peak of their own"):
        data.cosinor.plot.rayleigh()


def test_a_log_fit_gives_geometric_means_on_a_log_axis(days):
    ax = days.cosinor.plot.means(fit=days.cosinor.findings(transform="log"), dark_as="bars")
    each = np.log(days.y.values).reshape(5, 3, 6).mean(axis=1)
    _, means, lower, _ = points(ax)
    assert_allclose(np.log([means, means / lower]), [each.mean(axis=0), stats.sem(each)])
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "y")
    assert ax.get_ylim()[0] < lower.min()


@pytest.mark.parametrize(
    ("scale", "options", "expected"),
    [
        ("ZT", {}, [(12, 24)]),
        ("ZT", {"double": True, "dark_as": "bars"}, [(12, 24), (36, 48)]),
        ("ZT", {"start": 18}, [(18, 24), (36, 42)]),
        ("ZT", {"dark": False}, []),
        ("CT", {}, []),
        ("clock", {}, []),
        ("clock", {"dark": (19, 7)}, [(0, 7), (19, 24)]),
        ("CT", {"dark": (0, 24)}, [(0, 24)]),
    ],
)
def test_darkness(days, drawn, scale, options, expected):
    data = measured(days.y.values, days.time, scale)
    ax = data.cosinor.plot.means(fit=data.cosinor.fit_rts(), **options)
    assert spans(ax, drawn) == expected


@pytest.mark.parametrize(("scale", "first"), [("clock", 12), ("ZT", 0)])
def test_a_peak_in_the_night_is_not_cut_at_midnight(days, scale, first):
    data = measured(-days.y.values, days.time, scale)  # which peaks at 3
    assert points(data.cosinor.plot.means(fit=data.cosinor.fit_rts()))[0][0] == first


def test_a_cohort_without_a_rhythm_gets_no_waveform(days, fit, drawn):
    shaped = fit.assign(waveform=("cycle_time", [1.0, 1, 5, 1]), rhythm_pvalue=0.5)
    ax = days.cosinor.plot.means(fit=shaped.assign_coords(cycle_time=[0.0, 6, 12, 18]))
    times, values = drawn(ax, "curve")[0].get_data()
    assert_allclose(values, fit.cosinor.predict(times))


def test_a_free_run_is_not_folded(drawn):
    data = circxr.simulate(n_subjects=4, times=range(120), period=21, amplitude=5, rng=0)
    ax = data.cosinor.plot.means()
    times, means = drawn(ax, "all")[0].get_data()
    assert_allclose([times, means], [data.time, data.value.mean("subject")])
    edges = drawn(ax, "band")[0].get_paths()[0].vertices[:, 1]
    assert edges.max() == pytest.approx(np.max(means + stats.sem(data.value)))
    assert not drawn(ax, "curve")
    with pytest.raises(ValueError, match="periods of their own"):
        data.cosinor.plot.rayleigh()


def test_a_double_plot_repeats_the_points(days, fit):
    times, means, *_ = points(days.cosinor.plot.means(fit=fit, double=True))
    assert_allclose(times, np.arange(0, 48, 4))
    assert_allclose(means[:6], means[6:])


def test_panels_of_variables_and_of_features(days):
    data = days.assign(twice=2 * days.y, minus=-days.y)
    axes = data.cosinor.plot.means()
    assert [ax.get_ylabel() for ax in axes] == ["y", "twice", "minus"]
    genes = data.to_dataarray("gene").chunk(gene=1)
    minus, twice = genes.cosinor.plot.means(features=["minus", "twice"])
    assert (minus.get_title("left"), twice.get_title("left")) == ("minus", "twice")
    assert_allclose([points(minus)[1], points(twice)[1]], np.outer([-1, 2], points(axes[0])[1]))
    assert genes.cosinor.plot.rayleigh(features="minus").get_title("left") == "minus"
    assert genes.sel(gene="twice").cosinor.plot.means().get_title("left") == "twice"
    assert genes.sel(gene=["twice"]).cosinor.plot.rayleigh().get_title("left") == "twice"


def test_rayleigh_shows_unpooled_peaks_and_their_mean_vector(drawn):
    times, peaks = np.arange(0, 24, 3), np.array([22, 23.5, 1, 2, 5, 20, 0.5, 9])
    noise = np.random.default_rng(0).normal(0, 0.5, (8, 8))
    data = measured(np.cos(2 * np.pi * (times - peaks[:, None]) / 24) + noise, times)
    angles = np.angle(data.y.values @ np.exp(2j * np.pi * times / 24)) % (2 * np.pi)
    ax = data.cosinor.plot.rayleigh(fit=data.cosinor.fit_rts(pooling="partial"))
    assert_allclose(drawn(ax, "subjects")[0].get_xdata(), angles)
    length = 1 - stats.circvar(angles)
    assert_allclose(drawn(ax, "mean")[0].xy, [stats.circmean(angles), length])
    chance = np.exp(2j * np.pi * np.random.default_rng(1).random((100_000, 8))).mean(axis=1)
    shown = float(legend(ax)[0].split("p = ")[1])
    assert shown == pytest.approx((np.abs(chance) >= length).mean(), abs=0.004)


@pytest.mark.parametrize(("width", "millimetres"), [(None, 89), ("double", 183), (114, 114)])
def test_files_have_the_column_width_and_editable_text(days, fit, width, millimetres):
    figure = days.cosinor.plot.means(fit=fit, width=width).figure
    figure.savefig(svg := io.BytesIO(), format="svg")
    root = ElementTree.fromstring(svg.getvalue())
    assert float(root.get("width").removesuffix("pt")) / 72 * 25.4 == pytest.approx(millimetres)
    assert "zeitgeber time (h)" in [text.text for text in root.findall(".//{*}text")]
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/CIDFontType2" in pdf.getvalue()


def test_four_cohorts_differ_in_grey():
    greys = sorted(np.dot(to_rgb(color), [0.299, 0.587, 0.114]) for color in journal.PALETTE[:4])
    assert np.diff(greys).min() > 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": "se"}, "'sem', 'ci', 'sd'"),
        ({"dark": 12}, "lights off and on"),
        ({"dark": ("19:00", "07:00")}, "lights off and on"),
        ({"width": 3.5}, "millimetres"),
        ({"var": ["y", "z"]}, "needs one fit"),
        ({"features": "a"}, "one dimension of features"),
    ],
)
def test_errors_name_the_fix(days, fit, plt, options, message):
    with pytest.raises(ValueError, match=message):
        days.cosinor.plot.means(fit=fit, **options)
    assert not plt.get_fignums()


def test_a_result_alone_is_refused():
    with pytest.raises(ValueError, match=r"means\(fit=fit\)"):
        circxr.simulate(rng=0).cosinor.fit_rts().cosinor.plot.means()
