"""The gallery, the pictures and the menu agree with the pages."""

import json
import re
from collections import Counter

from docs.theme.figures import BLOCK, DOCS, PAGES, ROOT

PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")


def pictures(page):
    return {(page.parent / path).resolve() for path in PICTURE.findall(page.read_text("utf-8"))}


def test_the_gallery_leads_to_every_guide_from_a_picture_of_its_own():
    gallery = (DOCS / "gallery.md").read_text(encoding="utf-8")
    tiles = re.findall(rf"\[{PICTURE.pattern}[^\]]+\]\(([^)#]+)", gallery)
    assert {DOCS / page for _, page in tiles} >= set(DOCS.glob("guides/*.md"))
    assert [
        tile for tile in tiles if (DOCS / tile[0]).resolve() not in pictures(DOCS / tile[1])
    ] == []


def test_every_picture_is_shown_drawn_by_code_and_small():
    files = {path.resolve() for path in DOCS.glob("images/*")}
    assert files == set().union(*map(pictures, DOCS.rglob("*.md")))
    drawn = {
        (page.parent / picture).resolve()
        for page in PAGES
        for _, _, picture in BLOCK.findall(page.read_text(encoding="utf-8"))
    }
    assert [path.name for path in files - drawn if not path.name.startswith("screen-")] == []
    assert [path.name for path in files if path.stat().st_size > 80_000] == []


def test_no_two_pages_share_a_title():
    texts = [page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md")]
    for notebook in ROOT.glob("notebooks/*.ipynb"):
        texts.append("".join(json.loads(notebook.read_bytes())["cells"][0]["source"]))
    titles = Counter(text.splitlines()[0] for text in texts)
    assert [title for title, count in titles.items() if count > 1] == []
