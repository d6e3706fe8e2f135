"""Draw the manual's figures again: python -m docs.theme.figures [PAGE ...]

A picture that directly follows a page's code, or the text that it prints, is the last figure that
the code draws. Its PNG also holds a digest of the plotted numbers, by which a test knows that the
picture is up to date. Pixels would not serve, as they differ between versions of matplotlib.
Pictures named screen-* are those of screenshots.py.
"""

import json
import os
import re
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

from notebooks.refresh import reduced

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [
    *sorted(DOCS.glob("guides/*.md")),
    *(DOCS / "reference" / f"{name}.md" for name in ("figures", "reading", "simulation")),
]
BLOCK = re.compile(
    r"```python\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<shown>.*?)```\n)?"
    r"(?:\n!\[[^\]]*\]\((?![^)]*/screen-)(?P<picture>[^)]+)\))?",
    re.DOTALL,
)
DPI, COLOURS = 130, 96


def as_a_clone(folder: Path) -> None:
    """Put the files that the pages read where a clone has them."""
    shutil.copytree(ROOT / "data" / "samples", folder / "data" / "samples")
    (folder / "notebooks").mkdir()
    shutil.copy(ROOT / "notebooks" / "mice.csv", folder / "notebooks")


def digest(figure: Figure) -> list[float]:
    """For each panel, the mean size of its lines' and dots' coordinates, and of its colours."""
    sizes = []
    for ax in figure.axes:
        lines = [line.get_xydata() for line in ax.lines]
        dots = [marks.get_offsets() for marks in ax.collections]
        colours = [marks.get_array() for marks in (*ax.images, *ax.collections)]
        for arrays in (lines, dots, colours, [ax.dataLim.get_points()]):
            parts = [np.ma.masked_invalid(a).compressed() for a in arrays if a is not None]
            values = np.abs(np.concatenate([[0.0], *parts]))
            sizes.append(float(f"{values.sum() / max(len(values) - 1, 1):.5g}"))
    return sizes


def stored_digest(picture: Path) -> list[float]:
    with Image.open(picture) as image:
        return json.loads(image.info["digest"])


def save(figure: Figure, picture: Path) -> None:
    notes = PngImagePlugin.PngInfo()
    notes.add_text("digest", json.dumps(digest(figure)))
    figure.savefig(picture, dpi=DPI)
    reduced(Image.open(picture), COLOURS).save(picture, optimize=True, pnginfo=notes)
    print(f"{picture.name}: {picture.stat().st_size // 1000} kB", file=sys.stderr)


def draw(page: Path) -> None:
    names: dict[str, object] = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        as_a_clone(Path(folder))
        for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
            exec(compile(block["code"], page, "exec"), names)
            if block["picture"]:
                save(plt.gcf(), page.parent / block["picture"])
            plt.close("all")


if __name__ == "__main__":
    os.environ["CIRCXR_PROGRESS"] = "0"
    plt.switch_backend("agg")
    for path in sys.argv[1:] or PAGES:
        draw(Path(path).resolve())
