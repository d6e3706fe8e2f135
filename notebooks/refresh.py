"""Run notebooks again and store their outputs: python notebooks/refresh.py [NOTEBOOK ...]

An explorer is stored as its still picture, which a reader without a kernel can see. To keep the
files small, pictures are reduced to 256 colours, findings are stored without the arrays that are
folded beneath their words, and a report's page is not stored.
"""

import base64
import io
import os
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
WIDEST = 900  # pixels
FOLDED_ARRAYS = re.compile(r"<details><summary>All the numbers.*</details>", re.DOTALL)


def reduced(image: Image.Image, colours: int = 256) -> Image.Image:
    image = image.convert("RGB")
    image.thumbnail((WIDEST, image.height), Image.Resampling.LANCZOS)
    # Maximum coverage keeps small patches of colour, such as a legend's keys, true.
    return image.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)


def smaller(png: str) -> str:
    image = reduced(Image.open(io.BytesIO(base64.b64decode(png))))
    image.save(buffer := io.BytesIO(), "png", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()


def trim(data: dict[str, str]) -> None:
    """Reduce one output, given by MIME type, to what is worth storing."""
    data.pop("application/vnd.jupyter.widget-view+json", None)
    if "image/png" in data:
        data["image/png"] = smaller(data["image/png"])
    html = data.pop("text/html", "")
    if html and not html.startswith("<iframe"):
        data["text/html"] = FOLDED_ARRAYS.sub("", html)


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    where = {"metadata": {"path": path.parent}}
    options = {"record_timing": False, "store_widget_state": False, "coalesce_streams": True}
    NotebookClient(notebook, resources=where, **options).execute()
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            trim(output.get("data", {}))
    nbformat.write(notebook, path)
    print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    os.environ["CIRCXR_PROGRESS"] = "0"
    os.environ.pop("MPLBACKEND", None)  # Under any but the kernel's own, no figure is shown.
    for name in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(Path(name))
