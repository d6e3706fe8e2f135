"""What all figures promise, and their errors."""

import inspect
import io
import pickle
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.text import Text
from numpy.testing import assert_allclose

import circxr
from circxr.analysis.study.wording import with_units
from circxr.plot import Plotter

QUICK = {"n_resamples": 39, "rng": 0}


def genes(data):
    return xr.concat([data, -data], "gene")


# What each figure is called on, and how many axes it needs for three cohorts.
FIGURES = {
    "means": (lambda d: d, 1),
    "rayleigh": (lambda d: d, 1),
    "curves": (lambda d: d, 3),
    "clock": (lambda d: d, 2),
    "forest": (lambda d: d, 6),
    "subjects": (lambda d: d.isel(subject=[0, 1, 8, 9, 14, 15]), 6),
    "residuals": (lambda d: d, 3),
    "actogram": (lambda d: d, 3),
    "cycles": (lambda d: d, 2),
    "heatmap": (genes, 3),
    "peak_times": (genes, 3),
    "features": (genes, 2),
    "null": (lambda d: d.cosinor.test(keep_null=True, **QUICK), 3),
    "order": (lambda d: d.cosinor.select_order(**QUICK), 1),
    "periods": (lambda d: d.cosinor.scan_period(**QUICK), 1),
}
pytestmark = pytest.mark.filterwarnings("ignore:The records are too short to show a period")


@pytest.mark.parametrize("name", FIGURES)
def test_draws_on_the_given_axes_and_changes_nothing_else(study, plt, name):
    prepare, n = FIGURES[name]
    source = prepare(study)
    before, settings = source.copy(deep=True), dict(mpl.rcParams)
    figure, axes = plt.subplots(1, n, subplot_kw={"polar": name in ("clock", "rayleigh")})
    returned = getattr(source.cosinor.plot, name)(ax=axes)
    assert list(np.ravel(returned)) == list(np.ravel(axes))
    assert all(ax.has_data() for ax in np.ravel(axes))
    assert plt.get_fignums() == [figure.number]
    assert dict(mpl.rcParams) == settings
    xr.testing.assert_identical(source, before)


@pytest.mark.parametrize("name", FIGURES)
def test_odd_and_long_labels_stay_text_and_nothing_is_cut_off(study, name):
    long = " of rotating night shift workers with type 2 diabetes"
    data = study.assign_coords(cohort=["$\\nope$" + long, "<b>--\x01\x1b[31m" + long, "_first"])
    data["value"] = data.value.assign_attrs(long_name="$\\price$" + long, units="$\x00")
    data.time.attrs["time_scale"] = "$\\wake$"
    figure = np.ravel(getattr(FIGURES[name][0](data).cosinor.plot, name)())[0].figure
    figure.savefig(svg := io.BytesIO(), format="svg")  # It would raise on an unknown formula.
    ElementTree.fromstring(svg.getvalue())
    figure.canvas.draw()
    words = " ".join(text.get_text() for text in figure.findobj(Text))
    assert "_first" in words
    assert "…" not in words
    assert "wake" in words or name in ("null", "order", "periods")
    boxes = [figure.get_tightbbox().transformed(figure.dpi_scale_trans)]
    boxes += [ax.get_legend().get_window_extent() for ax in figure.axes if ax.get_legend()]
    labels = [label for ax in figure.axes for label in (ax.xaxis.label, ax.yaxis.label)]
    boxes += [label.get_window_extent() for label in labels if label.get_text()]
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())


def _to_pages(figure, file):
    with PdfPages(file) as pages:
        pages.savefig(figure)


@pytest.mark.parametrize("own_axes", [False, True])
@pytest.mark.parametrize(
    ("save", "keeps_text"),
    [
        (lambda figure, file: figure.savefig(file, format="pdf", bbox_inches="tight"), True),
        (lambda figure, file: pickle.loads(pickle.dumps(figure)).savefig(file, format="pdf"), True),
        (lambda figure, file: figure.canvas.print_figure(file, format="pdf"), False),
        (_to_pages, False),
    ],
)
def test_no_pdf_has_type_3_fonts(study, plt, save, keeps_text, own_axes):
    ax = plt.figure().subfigures(1, 2)[0].add_subplot(polar=True) if own_axes else None
    study.cosinor.fit_rts().cosinor.plot.clock(ax=ax)
    save(plt.gcf(), pdf := io.BytesIO())
    assert b"/Type3" not in pdf.getvalue()
    assert (b"/CIDFontType2" in pdf.getvalue()) == keeps_text
    assert mpl.rcParams["pdf.fonttype"] == 3


@pytest.mark.parametrize(
    ("name", "units", "label"),
    [
        ("Cortisol (ug/dL)", "ug/dL", "Cortisol (ug/dL)"),
        ("Cortisol [µg / dl]", "ug/dL", "Cortisol [µg / dl]"),
        ("heart rate in bpm", "bpm", "heart rate in bpm"),
        ("steps", "steps", "steps"),
        ("Cortisol (free)", "nM", "Cortisol (free), nM"),
        ("vitamin C", "C", "vitamin C (C)"),
        ("length", "h", "length (h)"),
    ],
)
def test_units_appear_once(name, units, label):
    assert with_units(name, units) == label


def test_long_subject_labels_stay_whole(study):
    labels = [f"Northern_hospital_2024_participant_{i:02d}_first_visit" for i in range(21)]
    axes = study.assign_coords(subject=labels).cosinor.plot.subjects(subjects=labels[:6])
    titles = [ax.get_title("left").replace("\n", "") for ax in axes]
    assert all(title.startswith(label) for title, label in zip(titles, labels[:6], strict=True))


@pytest.mark.parametrize("name", FIGURES)
def test_one_group_without_cohorts(name):
    data = circxr.simulate(n_subjects=16, rng=0)
    assert np.ravel(getattr(FIGURES[name][0](data).cosinor.plot, name)())[0].has_data()


@pytest.mark.filterwarnings("ignore:Some results are NaN")
@pytest.mark.parametrize("name", FIGURES)
def test_a_cohort_that_cannot_be_fitted_leaves_the_others(study, name):
    data = study.where((study.cohort != "weak") | (study.time < 3))
    axes = np.ravel(getattr(FIGURES[name][0](data).cosinor.plot, name)())
    axes[0].figure.canvas.draw()
    assert axes[0].has_data()


def test_a_colour_for_each_cohort_and_a_line_for_each_method(study, drawn):
    whole = study.cosinor.plot.curves(overlay=True)
    lines = {line.get_label(): line for line in whole.lines if ", " in line.get_label()}
    assert len({line.get_color() for line in lines.values()}) == 3
    assert [lines[f"weak, {m}"].get_linestyle() for m in ("STS", "RTS")] == ["--", "-"]
    fit = study.cosinor.fit_rts(cohorts=["weak"])
    for ax in (
        study.cosinor.plot.curves(cohorts="weak"),
        study.cosinor.plot.clock(fit=fit),
        study.cosinor.fit_rts().cosinor.plot.forest(cohorts=["weak"])[0],
    ):
        assert drawn(ax, "weak, RTS")[0].get_color() == lines["weak, STS"].get_color()
    assert drawn(fit.cosinor.plot.curves(colors={"weak": "red"}), "weak, RTS")[0].get_c() == "red"


@pytest.mark.filterwarnings("ignore::UserWarning:zarr", "ignore::FutureWarning:zarr")
@pytest.mark.parametrize("store", ["netcdf", "zarr"])
def test_stored_results_still_plot(study, drawn, tmp_path, store):
    def reloaded(result, name):
        if store == "zarr":
            result.to_zarr(tmp_path / name, consolidated=False)
            return xr.open_zarr(tmp_path / name, consolidated=False)
        result.to_netcdf(tmp_path / name, engine="h5netcdf")
        return xr.load_dataset(tmp_path / name, engine="h5netcdf")

    fit = study.cosinor.fit_rts(K=2, debias=True)
    plot = reloaded(fit, "fit").cosinor.plot
    x, y = drawn(plot.curves()[0], "control, RTS, debiased")[0].get_data()
    assert_allclose(y, fit.cosinor.predict(x)[0])
    assert plot.clock().has_data()
    assert plot.forest().shape == (3,)
    assert reloaded(study.cosinor.differences(), "changes").cosinor.plot.forest().shape == (3,)
    for name in ("null", "order", "periods"):
        assert np.ravel(getattr(reloaded(FIGURES[name][0](study), name).cosinor.plot, name)())[0]


def test_layouts_names_and_selections_give_the_same_curve(study, drawn):
    night = study.value.sel(cohort="night").dropna("subject", how="all")
    renamed = night.assign_coords(arm=("subject", ["night"] * 6)).drop_vars("cohort")
    renamed = renamed.rename(subject="id", time="hour").T
    expected = drawn(study.cosinor.plot.curves()[1], "night, RTS")[0].get_ydata()
    for ax in (
        night.cosinor.plot.curves(),
        renamed.cosinor.plot.curves(subject="id", time="hour", cohort="arm"),
        genes(night).chunk(gene=1).isel(gene=[0]).cosinor.plot.curves(),
        study.cosinor.fit_rts().sel(cohort="night").cosinor.plot.curves(),
    ):
        assert_allclose(drawn(ax, "night, RTS")[0].get_ydata(), expected)


def test_crossover_differences_need_to_know_the_pairing():
    data = circxr.simulate(cohorts=["a", "b"], paired=True, rng=0)
    with pytest.raises(ValueError, match="paired=True"):
        data.cosinor.plot.forest()
    assert data.cosinor.plot.forest(paired=True).shape == (2, 3)
    assert data.cosinor.plot.forest(differences=False).shape == (3,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, f: genes(d).cosinor.plot.curves(), r"\.sel\(gene=0\)"),
        (lambda d, f: genes(d).cosinor.fit_rts().cosinor.plot.clock(), "one feature"),
        (lambda d, f: d.cosinor.plot.heatmap(), "one dimension of features"),
        (lambda d, f: genes(d).cosinor.plot.features(features="x"), "no gene 'x'"),
        (lambda d, f: f.cosinor.plot.cycles(), "by_cycle"),
        (lambda d, f: f.cosinor.plot.curves(pooling="partial"), "leave out pooling"),
        (lambda d, f: f.cosinor.plot.residuals(), r"residuals\(fit=fit\)"),
        (lambda d, f: f.cosinor.plot.curves(K=2), "leave out K"),
        (lambda d, f: d.cosinor.plot.curves(fit=f, period=12), "leave out period"),
        (lambda d, f: d.cosinor.plot.curves(fit=[f, f]), "differ in method"),
        (lambda d, f: d.rename(value="x").cosinor.plot.curves(fit=f), "these data are of 'x'"),
        (lambda d, f: d.cosinor.plot.curves(cohorts="nope"), "no cohort 'nope'"),
        (lambda d, f: d.cosinor.plot.curves(show=["dots"]), "'data', 'subjects', 'band'"),
        (lambda d, f: d.cosinor.plot.curves(start="noon"), "must be a number"),
        (lambda d, f: d.cosinor.plot.subjects(subjects="nope"), "no subject 'nope'"),
        (lambda d, f: f.cosinor.plot.clock(harmonic=2), "With K = 1, harmonic"),
        (lambda d, f: f.sel(harmonic=1).cosinor.plot.curves(), "all of its harmonics"),
        (lambda d, f: f.cosinor.plot.order(), "a fit result"),
        (lambda d, f: d.cosinor.test("rhythmic").cosinor.plot.null(), "keep_null=True"),
    ],
)
def test_errors_name_the_fix(study, plt, call, message):
    with pytest.raises(ValueError, match=message):
        call(study, study.cosinor.fit_rts())
    assert not plt.get_fignums()


def test_a_fit_of_another_feature_is_refused(study):
    data = genes(study).assign_coords(gene=["a", "b"])
    with pytest.raises(ValueError, match="gene 'a', but these data are of 'b'"):
        data.sel(gene="b").cosinor.plot.curves(fit=data.cosinor.fit_rts().sel(gene="a"))


def test_long_titles_do_not_overlap(study):
    names = [f"a cohort with a very long name, as some have, number {i}" for i in range(3)]
    axes = study.assign_coords(cohort=names).cosinor.plot.curves()
    axes[0].figure.canvas.draw()
    titles = [t for ax in axes for t in ax.findobj(Text) if "(n = " in t.get_text()]
    assert all(
        f"number {i}" in title.get_text().replace("\n", " ") for i, title in enumerate(titles)
    )
    first, second, _ = (title.get_window_extent() for title in titles)
    assert not first.overlaps(second)


def test_unsuitable_axes(study, plt):
    with pytest.raises(ValueError, match="polar"):
        study.cosinor.plot.clock(ax=plt.subplots()[1])
    with pytest.raises(ValueError, match="needs 3 axes"):
        study.cosinor.plot.residuals(ax=plt.subplots()[1])


def test_every_argument_is_documented():
    for name, method in inspect.getmembers(Plotter, inspect.isfunction):
        arguments = [] if name.startswith("_") else list(inspect.signature(method).parameters)[1:]
        assert all(f"\n{argument} : " in method.__doc__ for argument in arguments)
