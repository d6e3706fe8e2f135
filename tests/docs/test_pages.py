"""The code of the README and the guides runs, and prints and draws what they show."""

import re

import matplotlib.pyplot as plt
import pytest

import circxr
from docs.theme.figures import BLOCK, DOCS, PAGES, ROOT, as_a_clone, digest, stored_digest

README = ROOT / "README.md"


def one_line(text):
    return " ".join(text.split())


@pytest.fixture
def clone(tmp_path, monkeypatch):
    as_a_clone(tmp_path)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.usefixtures("clone")
@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.stem)
def test_the_code_of_a_page(page, capsys):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    assert blocks
    names = {}
    for code, shown, picture in blocks:
        exec(compile(code, page, "exec"), names)
        printed = one_line(capsys.readouterr().out)
        for excerpt in shown.split("…"):
            assert one_line(excerpt) in printed
        if picture and page != README:
            stored = pytest.approx(stored_digest(page.parent / picture), rel=1e-3, abs=1e-9)
            assert digest(plt.gcf()) == stored, f"run python -m docs.theme.figures {page}"
        plt.close("all")


def test_the_links_of_the_readme():
    """The build of the site checks those of all other pages."""
    links = re.findall(r"\]\(([^)#]+)#?([^)]*)\)", README.read_text(encoding="utf-8"))
    assert links
    for path, anchor in links:
        assert (ROOT / path).exists()
        if anchor:
            heading = f"# {anchor.replace('-', ' ')}\n"
            assert heading in (ROOT / path).read_text(encoding="utf-8").lower()


def test_the_version_is_the_same_everywhere():
    changelog, citation = (
        (ROOT / name).read_text(encoding="utf-8") for name in ("CHANGELOG.md", "CITATION.cff")
    )
    assert re.search(r"^## (\S+)", changelog, re.MULTILINE)[1] == circxr.__version__
    assert re.search(r"^version: (\S+)", citation, re.MULTILINE)[1] == circxr.__version__


def test_the_architecture_names_files_that_exist():
    page = (DOCS / "architecture.md").read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+(?:\.py|/))`", page)
    parts = ("", "analysis", "core", "core/subjects", "io")
    places = [ROOT, *(ROOT / "circxr" / part for part in parts)]
    assert named
    assert [name for name in named if not any((place / name).exists() for place in places)] == []
