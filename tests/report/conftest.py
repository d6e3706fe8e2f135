import pytest

from circxr.report import figures


@pytest.fixture
def no_figures(monkeypatch):
    """They take most of the time."""
    monkeypatch.setattr(figures, "draw", lambda wanted: ([], []))


@pytest.fixture
def unsaved_figures(monkeypatch):
    """They are drawn, but not laid out and turned into images, which takes longer."""
    monkeypatch.setattr(figures, "_image", lambda figure: "")
