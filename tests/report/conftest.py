import pytest

from circxr.report import figures


@pytest.fixture
def no_figures(monkeypatch):
    """They take most of the time."""
    monkeypatch.setattr(figures, "draw", lambda wanted: ([], []))
