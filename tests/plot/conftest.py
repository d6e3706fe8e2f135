import pytest

import circxr


@pytest.fixture(autouse=True)
def plt():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")


@pytest.fixture(scope="session")
def study():
    """Three cohorts with gaps, one of which peaks at midnight."""
    data = circxr.simulate(
        n_subjects={"control": 8, "night": 6, "weak": 7},
        amplitude={"control": [2, 0.8], "night": [2, 0.8], "weak": [0.4, 0.1]},
        peak_time={"control": [15, 3], "night": [23.9, 3], "weak": [20, 3]},
        kappa=4,
        midline=5,
        noise_sd=0.5,
        missing=0.05,
        rng=3,
    )
    data["value"].attrs = {"long_name": "level", "units": "nM"}
    return data


@pytest.fixture
def drawn():
    """The artists of one Axes that have this id or label."""

    def find(ax, name):
        return [a for a in ax.get_children() if name in (a.get_gid(), a.get_label())]

    return find
