"""How nbval runs the notebooks: in this environment, with the real data, and off the network."""

import os
from pathlib import Path

import pytest

from tests.conftest import REAL_DATA, ROOT

SOURCES = {"load_cortisol(": "horm.cort.rda", "load_heart_rate(": "MMASH.zip"}


def pytest_configure(config):
    if config.getoption("nbval", False):
        option = config.option
        option.nbval_current_env = not option.nbval_kernel_name
        own = str(Path(__file__).with_name("sanitize.cfg"))
        option.nbval_sanitize_with = option.nbval_sanitize_with or own


def pytest_collectstart(collector):
    """An output's plain text has the same numbers as its HTML, which is not stored whole."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)


def _set_for_kernels(patch):
    patch.setenv("CIRCXR_PROGRESS", "0")
    # A kernel runs in the notebooks' folder, where another installed circxr would come first.
    patch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    patch.delenv("MPLBACKEND", raising=False)


@pytest.fixture
def kernel_environment(monkeypatch):
    _set_for_kernels(monkeypatch)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """A notebook's kernel starts while its first cell is set up, and inherits these variables."""
    if item.path.suffix != ".ipynb":
        return (yield)
    folder = Path(os.environ.get("CIRCXR_DATA") or REAL_DATA / "sources").resolve()
    cells = item.parent.nb.cells
    code = "".join(cell.source for cell in cells if cell.cell_type == "code")
    for loader, name in SOURCES.items():
        if loader in code and not (folder / name).is_file():
            pytest.skip(f"{item.path.name} needs {name}: set CIRCXR_DATA to its folder")
    # On a new machine this builds the font cache, which a kernel would announce in its output.
    import matplotlib.font_manager  # noqa: F401

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CIRCXR_DATA", str(folder if folder.is_dir() else item.path.parent))
        _set_for_kernels(patch)
        return (yield)
