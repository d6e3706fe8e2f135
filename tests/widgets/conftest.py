import ipywidgets
import matplotlib.pyplot as plt
import pytest
from dask.base import tokenize

import circxr
from circxr.report import figure_files, figures
from circxr.report.analysis import analyse
from circxr.widgets import pictures
from circxr.widgets.study import headlines

_ANALYSES = {}


@pytest.fixture(autouse=True)
def _no_windows_and_no_litter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")
    ipywidgets.Widget.close_all()  # or all are kept, and the garbage collector slows every test


@pytest.fixture(autouse=True)
def _each_analysis_once(monkeypatch):
    """Most explorers open on the same study, and its findings are half of the cost of that."""

    def remembered(data, var, options, progress):
        if (key := tokenize(data, var, options)) not in _ANALYSES:
            _ANALYSES[key] = analyse(data, var, options, progress)
        return _ANALYSES[key]

    monkeypatch.setattr(headlines, "analyse", remembered)


@pytest.fixture
def pixels():
    """Ask for this to have figures rendered, which is half of the cost of a redraw."""


@pytest.fixture(autouse=True)
def _unrendered(request, monkeypatch):
    if "pixels" not in request.fixturenames:
        monkeypatch.setattr(pictures, "to_png", lambda figure: b"unrendered")
        monkeypatch.setattr(figures, "draw", lambda wanted: ([], []))  # those of a report
        monkeypatch.setattr(figure_files, "DPI", 50)


@pytest.fixture
def study():
    return circxr.simulate(
        n_subjects={"a": 7, "b": 6, "c": 6}, amplitude=[2, 1.5], kappa=8, noise_sd=0.4, rng=0
    )
